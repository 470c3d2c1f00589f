"""The figures that the advice reads, and the words in which it gives them."""

from collections.abc import Sequence

from gof import Association, Result, Suite

LEVEL = 0.05
# Above this, lack of fit is a wrong model and not overdispersion (Lebreton et al. 1992).
LARGE_C_HAT = 3

_SUMS = ("total", "3G+M")
_ASKS = {
    "3.SR": "whether new animals are seen again as often as old ones",
    "3.Sm": "whether new animals are seen again as soon as old ones",
    "2.CT": "whether a capture changes the chance of the next",
    "2.CL": "whether a capture still matters two occasions later",
    "WBWA": "where before, where after",
    "3G.Sm": "whether the past matters in other ways",
    "3G": "whether the future depends on the past",
    "M": "whether being missed changes the future",
}
_ASKS |= {"3G.SR": _ASKS["3.SR"], "M.ITEC": _ASKS["2.CT"], "M.LTEC": _ASKS["2.CL"]}


def parts_of(tests: Suite) -> list[Result]:
    """The components of the model's total or, without a model, every test."""
    single = tests.model == "CJS"
    return [
        test
        for name, test in tests.tests.items()
        if name not in _SUMS
        and (tests.model is None or (name not in ("3G", "M") and name.startswith(("2.", "3.")) == single))
    ]


def p_of(test: Result) -> float | None:
    """The calibrated p. The tests of heterogeneity have only their own."""
    return test.p_value if test.calibrated_p is None else test.calibrated_p


def rejects(test: Result) -> bool:
    return (p := p_of(test)) is not None and p < LEVEL


def ratio(test: Result) -> float:
    """ĉ, for a test that could be run."""
    return test.statistic / max(test.df, 1) if test.calibrated_c_hat is None else test.calibrated_c_hat


def explained(test: Result) -> str:
    return f"{test.name} ({_ASKS[test.name]})" if test.name in _ASKS else test.name


def reason(test: Result | Association) -> str:
    """Why a test could not be run, in brackets."""
    if isinstance(test, Result) and test.components:
        return " (no table is testable)"
    return f" ({test.notes[0][0].lower()}{test.notes[0][1:].rstrip('.')})" if test.notes else ""


def figures(test: Result) -> str:
    return f"calibrated {p_words(p_of(test))}, ĉ = {ratio(test):.2f}"


def p_words(p: float | None) -> str:
    assert p is not None
    # A third digit near the level, so that a rejection is not printed as 0.05.
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.{3 if abs(p - LEVEL) < 1e-3 else 2}g}"


def joined(words: Sequence[str], joint: str = "and") -> str:
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if len(words) > 1 else "".join(words)
