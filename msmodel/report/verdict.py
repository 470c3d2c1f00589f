"""The verdict on AS: the advice from the tests of fit, with what the comparison of the fits adds."""

from collections.abc import Mapping

import gof
from msmodel.inference.ratio_tests import LikelihoodRatio, f_test, likelihood_ratio
from msmodel.inference.result import Fit
from msmodel.report.advice import advice_on, not_states
from msmodel.report.advice.evidence import LEVEL, joined, p_of, p_words, rejects
from msmodel.report.advice.steps import Line, TestStep
from msmodel.report.findings import unconverged
from msmodel.simulation.bootstrap import Bootstrap

_NOR_AS = " So AS, a special case of it, does not fit either."


def conclude(
    tests: gof.Suite,
    unequal: gof.Heterogeneity | None,
    fits: Mapping[str, Fit],
    lrt: LikelihoodRatio | None,
    bootstrap: Bootstrap | None,
) -> list[Line]:
    assert tests.outline is not None
    if lines := not_states(tests.outline):
        return lines
    failure = f"the fit of {joined(failed)} did not converge" if (failed := unconverged(fits)) else None
    if "Burnham" in fits and "recoveries" in fits:
        if failure:
            return [*advice_on(tests, None), f"Emigration is not tested, since {failure}."]
        return _on_emigration(tests, likelihood_ratio(fits["recoveries"], fits["Burnham"], 1.0)[0])
    if tests.model == "CJS" or tests.outline.deaths:
        return advice_on(tests, unequal)
    p, source = (bootstrap.p_value, "bootstrap ") if bootstrap else (lrt.p_value if lrt else None, "")
    if rejects(tests.total):
        scaled = None if lrt is None else _allowing_for_c_hat(tests, lrt)
        verdict, *lines = advice_on(tests, unequal, "jmv" if scaled is not None and scaled < LEVEL else "as")
        if scaled is not None:
            gain = "still fits better than" if scaled < LEVEL else "is no better than"
            lines.append(f"Allowing for the lack of fit, JMV {gain} AS (F test, {p_words(scaled)}).")
        return [f"{verdict}{_NOR_AS}", *lines]
    if p is None:
        why = "these data do not tell it from JMV" if lrt else "JMV is too large to fit and compare with it"
        return [f"There is no verdict on AS, since {failure or why}.", *advice_on(tests, unequal)]
    against = f"{source}{p_words(p)}"
    if p < LEVEL:
        verdict = f"The AS model does not fit: capture depends on the previous state too ({against})."
    elif p_of(tests.total) is None:
        verdict = f"AS is not rejected, though its fit is only partly tested: JMV is no better ({against})."
    else:
        verdict = f"The AS model fits: JMV is no better ({against})."
    lines = [verdict, *advice_on(tests, unequal, "jmv" if p < LEVEL else "as")]
    if bootstrap is None and LEVEL / 2 < p < 3 * LEVEL:
        lines += [
            "The p of AS against JMV is near 0.05, and χ² is rough for it. A bootstrap settles it:",
            TestStep("assess", options={"bootstrap": 199}),
        ]
    return lines


def _on_emigration(tests: gof.Suite, lrt: LikelihoodRatio) -> list[Line]:
    p = _allowing_for_c_hat(tests, lrt) if rejects(tests.total) else lrt.p_value
    if p is None:
        return [*advice_on(tests, None), "These data cannot show whether animals emigrate."]
    verdict, *lines = advice_on(tests, None, "burnham" if p < LEVEL else "recoveries")
    # Fidelity is 1 under the smaller model, which is on its boundary, so χ² errs on the safe side.
    sign = "Animals emigrate" if p < LEVEL else "There is no sign of emigration"
    return [verdict, f"{sign} (Burnham's model against fidelity of 1, {p_words(p)}).", *lines]


def _allowing_for_c_hat(tests: gof.Suite, lrt: LikelihoodRatio) -> float | None:
    """The p of the F test, with the calibrated ĉ."""
    df = max(round(tests.total.calibrated_mean or 0), 1)
    return f_test(lrt, (tests.calibrated_c_hat or 0) * df, df).p_value
