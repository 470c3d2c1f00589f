"""The departures that the tests point to, after Tables 1 and 13 of the U-CARE manual."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gof import Association, Heterogeneity, Result, Suite
from msmodel.report.advice.evidence import LEVEL, joined, p_of, p_words, parts_of, ratio, reason, rejects

HeterogeneityTest = Heterogeneity | Association | Result


@dataclass(frozen=True)
class Cause:
    """A test that points to a particular departure, and the ready-made model that allows for it."""

    test: Result
    effect: str
    meaning: str
    model: str  # "age" stands for the simplest model, with age in survival
    p: float

    @property
    def explanations(self) -> str:
        """Name every departure that gives this result. Low first survival looks exactly like transience."""
        return "transients or an effect of age" if self.effect == "transients" else self.effect


def looks(tests: Suite) -> int:
    """The number of p that are read for a cause: each test's, and that of its direction."""
    return sum((p_of(test) is not None) + (test.directional is not None) for test in parts_of(tests))


def causes_in(tests: Suite) -> list[Cause]:
    """Those that stand out among all the p that are read (Bonferroni's rule), the strongest first."""
    level = LEVEL / max(looks(tests), 1)
    found = [next((c for c in _candidates(tests, test) if c.p < level), None) for test in parts_of(tests)]
    return sorted(filter(None, found), key=lambda cause: -ratio(cause.test))


def weak_signs(tests: Suite) -> dict[str, float]:
    """The tests with a p that is below the level, but not once the number of tests is allowed for."""
    least = {
        test.name: min([p, *(cause.p for cause in _candidates(tests, test))])
        for test in parts_of(tests)
        if (p := p_of(test)) is not None
    }
    return {name: p for name, p in least.items() if LEVEL / looks(tests) <= p < LEVEL}


def likeliest_cause(tests: Suite, name: str) -> Cause | None:
    """Return what the named test points to most strongly, significant or not."""
    return min(_candidates(tests, tests[name]), key=lambda cause: cause.p, default=None)


def _candidates(tests: Suite, test: Result) -> Iterator[Cause]:
    """What the test would point to if it were significant, the more specific first."""
    if (overall := p_of(test)) is None:
        return
    signed = test.directional
    positive, negative, either = (
        (None, None, None)
        if signed is None
        else (signed.calibrated_p_positive, signed.calibrated_p_negative, signed.calibrated_p)
    )
    if test.name in ("3.SR", "3G.SR"):
        if positive is not None:
            meaning = (
                "newly marked animals are seen again less often than others, as when some only pass through, "
                "or when the young survive less well. The tests cannot tell the two apart"
            )
            yield Cause(test, "transients", meaning, "transients", positive)
        meaning = "new and old animals differ in being seen again, though not as transients would"
        yield Cause(test, "an effect of age", meaning, "age", overall)
    elif test.name == "WBWA":
        if positive is not None:
            meaning = "animals tend to return to the state that they were in before"
            yield Cause(test, "memory", meaning, "memory", positive)
        yield Cause(test, "memory", "an animal's next state depends on its previous one", "memory", overall)
    elif test.name.startswith("M") and _counts_emigrants(tests):
        meaning = "animals that were missed have another future than those that were seen"
        yield Cause(test, "emigration", meaning, "burnham", overall)
    elif test.name in ("2.CT", "M.ITEC"):
        if positive is not None and negative is not None and either is not None:
            effect, way = ("trap-happiness", "more") if negative < positive else ("trap-shyness", "less")
            meaning = f"an animal just seen is {way} likely to be seen at the next occasion"
            yield Cause(test, effect, meaning, "trap-dependence", either)
        meaning = "being seen at one occasion changes the chance of being seen at the next"
        yield Cause(test, "a trap effect", meaning, "trap-dependence", overall)


def _counts_emigrants(tests: Suite) -> bool:
    study = tests.outline
    return bool(study and study.deaths and study.recaptures and not tests.emigration)


def unequal_capture(
    tests: Suite, given: HeterogeneityTest | None, causes: Sequence[Cause]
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
        said = [] if test is None else [f"Heterogeneity in capture could not be tested{reason(test)}."]
        return mimicked(causes), said

    name = "The test of positive association" if isinstance(test, Association) else f"The {test.name} test"
    least = min(test.p_value, 1.0 if check is None or check.p_value is None else check.p_value)
    if LEVEL / (looks(tests) + 2) <= least < LEVEL and not mimicked(causes):
        return False, [f"A sign of unequal capture ({p_words(least)}) is too weak among so many tests."]
    if test.p_value >= LEVEL:
        if check is None or not rejects(check):
            return False, [f"{name} finds no heterogeneity in capture ({p_words(test.p_value)})."]
        return True, [
            f"The Carothers test points to heterogeneity in capture ({p_words(check.p_value)}), though "
            f"the test of positive association does not ({p_words(test.p_value)})."
        ]
    is_global = isinstance(test, Association) and test.occasion is None and not test.closed
    confirmed = check is not None and rejects(check)
    if is_global and check is not None and check.p_value is not None and not confirmed:
        return False, [
            f"{name} is significant ({p_words(test.p_value)}) but the Carothers test is not "
            f"({p_words(check.p_value)}), so the cause may be capture that changes over time."
        ]
    rivals = []
    if effects & {"trap-happiness", "a trap effect"}:
        rivals.append("trap-happiness")
    if is_global and not confirmed:
        rivals.append("capture that changes over time")
    if tests.model == "JMV":
        rivals.append("capture that differs between states")
    doubt = f", though {joined(rivals, 'or')} can give the same result" if rivals else ""
    return True, [f"{name} points to heterogeneity in capture ({p_words(test.p_value)}){doubt}."]


def mimicked(causes: Sequence[Cause]) -> bool:
    """Whether the causes are the pair that heterogeneity in capture gives (Jeyam et al. 2017, Table 8)."""
    return {cause.effect for cause in causes} == {"transients", "trap-happiness"}
