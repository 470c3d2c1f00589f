"""What the structure of the data and the tests of fit say about the next model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gof import Outline, Result, Suite, Table
from msmodel.report.advice import structure
from msmodel.report.advice.causes import (
    Cause,
    HeterogeneityTest,
    causes_in,
    likeliest_cause,
    looks,
    mimicked,
    unequal_capture,
    weak_signs,
)
from msmodel.report.advice.evidence import (
    LARGE_C_HAT,
    LEVEL,
    explained,
    figures,
    joined,
    p_of,
    p_words,
    parts_of,
    ratio,
    reason,
    rejects,
)
from msmodel.report.advice.steps import (
    Line,
    TestStep,
    age_step,
    as_python,
    fit_step,
    simplest,
    spelt,
    with_simpler,
)
from msmodel_display import with_code

# Overdispersion raises every component alike, so one whose ĉ is this many times the others' is not that.
_UNEVEN = 2
# A weak sign is played down only if chance may give one as strong in this share of studies.
_COMMON = 0.15
_NAMES = {
    "cjs": "CJS",
    "as": "AS",
    "jmv": "JMV",
    "recoveries": "the model of recoveries without emigration",
    "burnham": "Burnham's model",
    "seber": "Seber's model",
}


def advise(tests: Suite, heterogeneity: HeterogeneityTest | None = None) -> tuple[str, ...]:
    """The verdict, its causes, the next steps and what was not tested, from the calibrated figures.

    Each item is a sentence, or a line of Python to paste, in which the data set is called `data`.

    Args:
        tests: The result of `gof.cjs` or `gof.jmv`.
        heterogeneity: The result of `gof.heterogeneity`, or of one of its tests. The first is best, since
            Carothers' test then tells heterogeneity from capture that changes over time.

    >>> import gof
    >>> tests = gof.cjs([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]], [30, 10, 10, 30])
    >>> verdict, cause, _, step, *_ = advise(tests)
    >>> print(verdict, step, sep="\\n")
    The CJS model does not fit (calibrated p < 0.0001, ĉ = 20.00).
    msmodel.fit(msmodel.transients(survival='t', capture='t', transience='i'), data)
    """
    return spelt(advice_on(tests, heterogeneity), as_python)


def advice_on(tests: Suite, heterogeneity: HeterogeneityTest | None, start: str | None = None) -> list[Line]:
    """`start` is the model to start from, where fits have shown that the simplest will not do."""
    study = tests.outline or _unknown(tests)
    if lines := not_states(study):
        return lines
    start = start or ("burnham" if tests.emigration else simplest(study))
    causes, total = causes_in(tests), tests.total
    unequal, on_capture = unequal_capture(tests, heterogeneity, causes)
    young = structure.stages(study)
    lines = [_verdict(tests, study), *_stages(young), *_findings(tests, causes), *on_capture]
    if young and (causes or rejects(total) or structure.AT_MARKING in young.values()):
        lines += [
            "The young differ by age, which the tests can read as lack of fit. Model age, and apply no ĉ:",
            age_step(study, start, list(young)),
        ]
        return [*lines, *_cautions(tests)]
    if any(cause.model == "burnham" for cause in causes):
        lines += [
            "Emigrants can be found dead but not captured. Allow for them, in the tests and in the model:",
            TestStep("gof", options={"emigration": True}),
            fit_step(study, "burnham"),
        ]
        return [*lines, *_cautions(tests)]

    has_mixture = unequal and not study.deaths
    if has_mixture and mimicked(causes):
        why = "unequal capture alone can look like both transients and trap-happiness"
        lines += [f"Try hidden classes of capture first, since {why}:", fit_step(study, "heterogeneity")]
    if rejects(total):
        lines += _after_rejection(tests, study, causes, start)
    else:
        if p_of(total) is not None:
            lines += [f"Start from {_NAMES[start]}, with no ĉ:", with_simpler(fit_step(study, start))]
        for cause in causes:
            why = "A total can hide one effect, so compare by AIC" if p_of(total) is not None else "Try"
            lines += _model_for(f"{why} a model with {cause.effect}", cause, study, start)
        if young:
            lines += ["Compare by AIC a model with age:", age_step(study, start, list(young))]
    if has_mixture and not mimicked(causes):
        lines += ["Allow for unequal capture with hidden classes:", fit_step(study, "heterogeneity")]
    return [*lines, *_cautions(tests)]


def not_states(study: Outline) -> list[Line]:
    """A code for death or "unknown" that is read as a site spoils every figure, so no more is said."""
    if label := structure.unknown_state(study):
        return [
            f"State {label} seems to mean that the state was not ascertained. The tests, AS and JMV take it "
            "for a real one, so they give no verdict.",
            "Fit a model with uncertain states, and test it with a bootstrap of its deviance:",
            with_simpler(fit_step(study, "multievent")),
        ]
    if not (ends := structure.final_states(study)):
        return []
    which = f"state {joined(list(ends), 'or')}"
    return [
        f"None of the {sum(ends.values()):,} animals that reach {which} is seen again, so it is probably "
        "death, and the models of live sites do not apply.",
        "If it stands for dead recoveries, say so and start again:",
        TestStep("assess", dead=[*study.deaths, *ends]),
        "If animals are alive there, they cannot be told from dead ones, and their survival will be 0.",
    ]


def _unknown(tests: Suite) -> Outline:
    """For a suite that was put together by hand, or is one group's."""
    states = ("1", "2") if tests.model == "JMV" else ("1",)
    moves = Table(np.zeros((len(states), len(states) + 1), int), states, (*states, "never"))
    return Outline(states, (), ("1",), ("1", "2", "3"), moves)


def _verdict(tests: Suite, study: Outline) -> str:
    if tests.model is None:
        return "There is no verdict, since the tests that were run do not make up the test of one model."
    model = f"the {tests.model} model"
    if study.deaths and tests.model == "CJS":
        model += " of the live captures"
    elif study.deaths:
        model = _NAMES["burnham" if tests.emigration else simplest(study)]
    if p_of(tests.total) is None:
        why = "an m-array supports only some of its tests" if tests.unavailable else "no table is testable"
        return f"The fit of {model} could not be tested, since {why}; there is no ĉ."
    if rejects(tests.total):
        return f"{model[0].upper()}{model[1:]} does not fit ({figures(tests.total)})."
    return f"The tests do not reject {model} ({figures(tests.total)})."


def _stages(young: dict[str, str]) -> Iterator[str]:
    for state, sign in young.items():
        yield f"State {state} {sign}, so it is probably a stage of life."


def _findings(tests: Suite, causes: Sequence[Cause]) -> Iterator[str]:
    for cause in causes:
        yield f"{explained(cause.test)} points to {cause.explanations} ({p_words(cause.p)}): {cause.meaning}."
    named, weak = {cause.test.name for cause in causes}, weak_signs(tests)
    for test in parts_of(tests):
        if rejects(test) and test.name not in named and test.name not in weak:
            yield f"{explained(test)} shows lack of fit ({p_words(p_of(test))}), but names no cause."
    for name, p in weak.items():
        sign = f"{name} ({'directional ' * (p != p_of(tests[name]))}{p_words(p)})"
        # Bonferroni's bound holds however the tests depend on each other.
        if (chance := looks(tests) * p) >= _COMMON:
            yield (
                f"Do not read much into {sign}: among {looks(tests)} tests, chance alone gives so small a p "
                f"in up to {min(chance, 1):.0%} of studies."
            )
        else:
            likeliest = likeliest_cause(tests, name)
            what = likeliest.explanations if likeliest else "lack of fit"
            yield (
                f"{sign} may point to {what}, but falls just short of the {LEVEL:.0%} level once "
                f"{looks(tests)} tests are allowed for."
            )


def _after_rejection(tests: Suite, study: Outline, causes: Sequence[Cause], start: str) -> Iterator[Line]:
    c_hat = ratio(tests.total)
    if not causes and c_hat <= LARGE_C_HAT:
        yield from _uneven(tests)
        yield f"No test names a cause, so keep {_NAMES[start]} and allow for overdispersion with ĉ:"
        yield with_simpler(fit_step(study, start, max(c_hat, 1)))
    elif not causes:
        yield from _uneven(tests)
        yield "A ĉ above 3 is a wrong model, not overdispersion. Look for what is missing: groups, or age:"
        yield age_step(study, start)
    else:
        first, *others = causes
        rest, rest_c_hat = tests.without(first.test.name), None
        # With several states the ready-made models extend AS, not JMV, and memory has no exact test at all.
        judges = f"The other tests, which judge that model{'' if tests.model == 'CJS' else ' roughly'},"
        if p_of(rest) is None:
            after = "No test is left to judge the fit of that model."
        elif not rejects(rest):
            after = f"{judges} do not reject it ({figures(rest)})."
        elif ratio(rest) > LARGE_C_HAT:
            after = (
                f"{judges} still reject it ({figures(rest)}). A ĉ above 3 is a wrong model: do not apply it."
            )
        else:
            after, rest_c_hat = (
                f"{judges} still reject it ({figures(rest)}), hence that ĉ.",
                max(ratio(rest), 1),
            )
        yield from _model_for(f"Try a model with {first.effect}", first, study, start, rest_c_hat)
        yield after
        for cause in others:
            # AIC compares models only under one ĉ.
            yield from _model_for(f"Compare one with {cause.effect}", cause, study, start, rest_c_hat)
        if c_hat > LARGE_C_HAT:
            yield f"Do not keep {_NAMES[start]} with ĉ = {c_hat:.2f}: above 3, it is the model that is wrong."


def _model_for(
    words: str, cause: Cause, study: Outline, start: str, c_hat: float | None = None
) -> Iterator[Line]:
    if cause.model == "age" or (study.deaths and cause.model == "transients"):
        yield f"{words}, as survival that differs just after marking:"
        yield age_step(study, start, c_hat=c_hat)
    elif study.deaths:
        yield f"No ready-made model has both deaths and {cause.effect}: declare your own, from this one:"
        yield fit_step(study, start, c_hat)
    else:
        yield f"{words}:"
        step = fit_step(study, cause.model, c_hat)
        # A trap effect added to time is often not identifiable where few animals are missed.
        yield with_simpler(step) if cause.model == "trap-dependence" else step
        if cause.model == "transients":
            yield "If the animals were marked young, or marking harms them, model age instead:"
            yield age_step(study, start, c_hat=c_hat)


def _uneven(tests: Suite) -> Iterator[str]:
    """A reason not to take the lack of fit for overdispersion."""
    worst: Result | None = max(filter(rejects, parts_of(tests)), key=ratio, default=None)
    if worst is None or p_of(others := tests.without(worst.name)) is None:
        return
    if ratio(worst) > _UNEVEN * max(ratio(others), 1):
        yield (
            f"The lack of fit is uneven (ĉ is {ratio(worst):.2f} for {worst.name} and {ratio(others):.2f} "
            f"for the rest), so look at the tables of {worst.name} before you take it for overdispersion."
        )


def _cautions(tests: Suite) -> Iterator[str]:
    parts = parts_of(tests)
    not_run: dict[str, list[str]] = {}
    for part in parts:
        if p_of(part) is None:
            not_run.setdefault(reason(part), []).append(part.name)
    for why, names in not_run.items():
        because = why.replace("(it needs", "(they need") if len(names) > 1 else why
        yield f"{joined(names)} could not be run{because}."
    if partly := [p.name for p in parts if p.df and any(c.empty_bases and not c.df for c in p.components)]:
        yield f"{joined(partly)} could not be run at every occasion, since some state has no releases there."
    if failed := [part.name for part in parts if not part.converged]:
        yield f"A fit in {joined(failed)} did not converge, so its χ² by U-CARE's rule is unreliable."
    # What the tests left out, or should perhaps have left out, bears on the verdict.
    yield from with_code("left out", (note for part in parts for note in part.notes))
