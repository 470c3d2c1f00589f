"""What the tests of fit say about the next model, after Tables 1 and 13 of the U-CARE manual."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gof import Association, Heterogeneity, Result, Suite

_LEVEL = 0.05
_SUMS = ("total", "3G+M")
_MIXTURES = ("M.ITEC", "M.LTEC", "M")
# Overdispersion raises every component alike, so one whose χ²/df is this many times the others' is not that.
_UNEVEN = 2
_LARGE_C_HAT = 3

HeterogeneityTest = Heterogeneity | Association | Result


@dataclass(frozen=True)
class _Cause:
    """A component that points to a particular departure, and the model that allows for it."""

    test: Result
    effect: str
    meaning: str
    model: str
    p: float


def advise(tests: Suite, heterogeneity: HeterogeneityTest | None = None) -> tuple[str, ...]:
    """A few sentences at the 5% level: the verdict, its causes, the model to try, and what was not tested.

    Args:
        tests: The result of `gof.cjs` or `gof.jmv`.
        heterogeneity: The result of `gof.heterogeneity`, or of one of its tests. The first is best, since
            Carothers' test then tells heterogeneity from capture that changes over time.

    >>> import gof
    >>> tests = gof.cjs([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]], [30, 10, 10, 30])
    >>> print(*advise(tests)[:2], sep="\\n")
    The CJS model does not fit (χ² = 20.0 on 1 df, p < 0.0001).
    3.SR points to transients (p < 0.0001): newly marked animals are seen again less often than others.
    """
    causes = sorted(_causes(tests), key=lambda cause: -_ratio(cause.test))
    findings = [f"{c.test.name} points to {c.effect} ({_p(c.p)}): {c.meaning}." for c in causes]
    unequal, on_capture = _capture(tests, heterogeneity, causes)
    total, model = tests.total, f"msmodel.{(tests.model or '').lower()}()"
    if not total.df:
        verdict, steps = _no_verdict(tests), list(_without_total(tests, causes))
    elif _rejects(total):
        verdict = f"The {tests.model} model does not fit ({_chi_square(total)})."
        steps = list(_after_rejection(tests, causes, model))
    else:
        verdict = f"The tests do not reject the {tests.model} model ({_chi_square(total)})."
        rivals = [cause.model for cause in causes]
        if unequal:
            rivals.append("msmodel.heterogeneity()")
        compared = f"; since a total can hide one effect, compare it with {joined(rivals)}" if rivals else ""
        steps = [f"Start from {model}, with no correction for overdispersion{compared}."]
    if unequal and (not total.df or _rejects(total)):
        if _mimicked(causes):
            reason = "unequal capture alone can look like both transients and trap-happiness"
            steps.insert(0, f"Try msmodel.heterogeneity() before anything else, since {reason}.")
        else:
            steps.append("Allow for unequal capture with msmodel.heterogeneity().")
    return (verdict, *findings, *on_capture, *steps, *_cautions(tests))


def _causes(tests: Suite) -> Iterator[_Cause]:
    for test in _parts(tests):
        if (overall := _best_p(test)) is None:
            continue
        name, signed = test.name, test.directional
        if name in ("3.SR", "3G.SR") and signed:
            if signed.p_positive < _LEVEL:
                meaning = "newly marked animals are seen again less often than others"
                yield _Cause(test, "transients", meaning, "msmodel.transients()", signed.p_positive)
            elif overall < _LEVEL:
                meaning = "new and old animals differ in being seen again, though not as transients would"
                yield _Cause(test, "an effect of age", meaning, "a model with age in survival", overall)
        elif name == "WBWA":
            if signed and signed.p_positive < _LEVEL:
                meaning = "animals tend to return to the state that they were in before"
                yield _Cause(test, "memory", meaning, "msmodel.memory()", signed.p_positive)
            elif overall < _LEVEL:
                meaning = "an animal's next state depends on its previous one"
                yield _Cause(test, "memory", meaning, "msmodel.memory()", overall)
        elif name in ("2.CT", "M.ITEC"):
            if signed and signed.p_value < _LEVEL:
                effect, way = ("trap-happiness", "more") if signed.z < 0 else ("trap-shyness", "less")
                meaning = f"an animal just seen is {way} likely to be seen at the next occasion"
                yield _Cause(test, effect, meaning, "msmodel.trap_dependence()", signed.p_value)
            elif overall < _LEVEL:
                meaning = "being seen at one occasion changes the chance of being seen at the next"
                yield _Cause(test, "a trap effect", meaning, "msmodel.trap_dependence()", overall)


def _after_rejection(tests: Suite, causes: Sequence[_Cause], model: str) -> Iterator[str]:
    c_hat = _ratio(tests.total)
    if not causes:
        yield f"No component names a cause, so keep {model} and {_correct(c_hat)}."
        yield from _doubts(_parts(tests))
        return
    first, *others = causes
    parts = [part for part in _parts(tests) if part is not first.test]
    rest = _sum(parts)
    step = f"Try {first.model} next"
    if others:
        step += f", for the strongest effect, then {joined([cause.model for cause in others])}"
    yield f"{step}."
    # With several states the ready-made models extend AS, not JMV, and memory has no exact test at all.
    test_of = "the test of" if tests.model == "CJS" else "a rough test of"
    without = f"The components other than {first.test.name}, {test_of} {first.model},"
    if not rest.df:
        yield f"No component is left to test the fit of {first.model}."
    elif _rejects(rest):
        yield f"{without} still reject it ({_chi_square(rest)}), so with it {_correct(_ratio(rest))}."
        if not others:
            yield from _doubts(parts)
    else:
        yield f"{without} do not reject it ({_chi_square(rest)})."
    large = "; a value this high means that its structure is wrong" if c_hat > _LARGE_C_HAT else ""
    yield f"If you keep {model} instead, {_correct(c_hat)}{large}."


def _doubts(parts: Sequence[Result]) -> Iterator[str]:
    """Reasons not to take the lack of fit for overdispersion."""
    worst = max((part for part in parts if _rejects(part)), key=_ratio, default=None)
    others = _sum([part for part in parts if part is not worst])
    if worst is not None and others.df and _ratio(worst) > _UNEVEN * max(_ratio(others), 1):
        yield (
            f"The lack of fit is uneven (χ²/df is {_ratio(worst):.2f} for {worst.name} and "
            f"{_ratio(others):.2f} for the rest), so look at the tables of {worst.name} before you take it "
            "for overdispersion."
        )
    elif _ratio(_sum(parts)) > _LARGE_C_HAT:
        yield "A c_hat this high suggests a missing effect, such as groups or age, and not overdispersion."


def _no_verdict(tests: Suite) -> str:
    if tests.model is None:
        return "There is no verdict, since the tests that were run do not make up the test of one model."
    reason = "an m-array supports only some of its tests" if tests.unavailable else "no table is testable"
    return f"The fit of the {tests.model} model could not be tested, since {reason}; there is no c_hat."


def _without_total(tests: Suite, causes: Sequence[_Cause]) -> Iterator[str]:
    explained = {cause.test.name for cause in causes}
    if failed := [part.name for part in _parts(tests) if _rejects(part) and part.name not in explained]:
        yield f"There is lack of fit in {joined(failed)}, with no particular cause."
    if causes:
        yield f"Try {joined([cause.model for cause in causes])} next."


def _capture(
    tests: Suite, given: HeterogeneityTest | None, causes: Sequence[_Cause]
) -> tuple[bool, list[str]]:
    """Whether capture seems to differ among animals, and the sentences that say so."""
    effects = {cause.effect for cause in causes}
    test: Association | Result | None
    if isinstance(given, Heterogeneity):
        check = given.carothers
        test = given.association if given.association.p_value is not None or not check.df else check
    else:
        test, check = given, None
    if test is None or test.p_value is None:
        said = [] if test is None else [f"Heterogeneity in capture could not be tested{_reason(test)}."]
        return _mimicked(causes), said

    name = "The test of positive association" if isinstance(test, Association) else f"The {test.name} test"
    if test.p_value >= _LEVEL:
        if check is None or not _rejects(check):
            return False, [f"{name} finds no heterogeneity in capture ({_p(test.p_value)})."]
        return True, [
            f"The Carothers test points to heterogeneity in capture ({_p(check.p_value)}), though the test "
            f"of positive association does not ({_p(test.p_value)})."
        ]
    is_global = isinstance(test, Association) and test.occasion is None and not test.closed
    confirmed = check is not None and _rejects(check)
    if is_global and check is not None and check.p_value is not None and not confirmed:
        return False, [
            f"{name} is significant ({_p(test.p_value)}) but the Carothers test is not "
            f"({_p(check.p_value)}), so the cause may be capture that changes over time, not heterogeneity."
        ]
    rivals = []
    if effects & {"trap-happiness", "a trap effect"}:
        rivals.append("trap-happiness")
    if is_global and not confirmed:
        rivals.append("capture that changes over time")
    if tests.model == "JMV":
        rivals.append("capture that differs between states")
    doubt = f", though {joined(rivals, 'or')} can give the same result" if rivals else ""
    return True, [f"{name} points to heterogeneity in capture ({_p(test.p_value)}){doubt}."]


def _mimicked(causes: Sequence[_Cause]) -> bool:
    """Whether the causes are the pair that heterogeneity in capture gives (Jeyam et al. 2017, Table 8)."""
    return {cause.effect for cause in causes} == {"transients", "trap-happiness"}


def _cautions(tests: Suite) -> Iterator[str]:
    parts = _parts(tests)
    not_run: dict[str, list[str]] = {}
    for part in parts:
        if not part.df:
            not_run.setdefault(_reason(part), []).append(part.name)
    for reason, names in not_run.items():
        because = reason.replace("(it needs", "(they need") if len(names) > 1 else reason
        yield f"{joined(names)} could not be run{because}."
    if failed := [part.name for part in parts if not part.converged]:
        yield f"A fit in {joined(failed)} did not converge, so that statistic and the total are unreliable."
    mixtures = [part for part in parts if part.name in _MIXTURES and part.low_cells]
    if shaky := [part.name for part in mixtures if part.bootstrap_p is None and _rejects(part)]:
        yield (
            f"Low expected counts remain in {joined(shaky)}, so confirm that result with a bootstrap p "
            "(bootstrap=999 in gof.jmv, or --bootstrap 999 in msmodel gof)."
        )
    if refuted := [part.name for part in mixtures if not _rejects(part) and (part.p_value or 0) < _LEVEL]:
        yield f"The bootstrap does not confirm the χ² p of {joined(refuted)}, so the total may be too high."
    tables = [component for part in parts for component in part.components if component.df]
    exact = sum(component.method.startswith("Fisher") for component in tables)
    if 2 * exact > len(tables):
        yield (
            f"The data are sparse ({exact} of {len(tables)} tables needed Fisher's test), so lack of fit can "
            "go unnoticed and c_hat tends to be too low."
        )


def _reason(test: Result | Association) -> str:
    if isinstance(test, Result) and test.components:
        return " (no table is testable)"
    return f" ({test.notes[0][0].lower()}{test.notes[0][1:].rstrip('.')})" if test.notes else ""


def _parts(tests: Suite) -> list[Result]:
    """The components of the model's total or, without a model, every test."""
    single = tests.model == "CJS"
    return [
        test
        for name, test in tests.tests.items()
        if name not in _SUMS
        and (tests.model is None or (name not in ("3G", "M") and name.startswith(("2.", "3.")) == single))
    ]


def _sum(parts: Sequence[Result]) -> Result:
    return Result("sum", sum(part.statistic for part in parts), sum(part.df for part in parts))


def _best_p(test: Result) -> float | None:
    return test.p_value if test.bootstrap_p is None else test.bootstrap_p


def _rejects(test: Result) -> bool:
    return (p := _best_p(test)) is not None and p < _LEVEL


def _ratio(test: Result) -> float:
    return test.statistic / test.df


def _correct(c_hat: float) -> str:
    return f"pass c_hat={c_hat:.2f} to msmodel.compare"


def _chi_square(test: Result) -> str:
    return f"χ² = {test.statistic:.1f} on {test.df} df, {_p(test.p_value)}"


def _p(p: float | None) -> str:
    assert p is not None
    # A third digit near the level, so that a rejection is not printed as 0.05.
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.{3 if abs(p - _LEVEL) < 1e-3 else 2}g}"


def joined(words: Sequence[str], joint: str = "and") -> str:
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if len(words) > 1 else "".join(words)
