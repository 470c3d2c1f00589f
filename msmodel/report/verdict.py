"""The verdict on AS: the advice from the tests of fit, with what the comparison with JMV adds."""

import gof
from msmodel.data import Data, MArray
from msmodel.inference.ratio_tests import DevianceAnalysis, LikelihoodRatio
from msmodel.report import size
from msmodel.report.advice import advise
from msmodel_display import p_equals

_LEVEL = 0.05
_NOR_AS = " So AS, a special case of it, does not fit either."


def conclude(
    data: Data | MArray,
    tests: gof.Suite,
    unequal: gof.Heterogeneity | None,
    lrt: LikelihoodRatio | None,
    deviance: DevianceAnalysis | None,
) -> list[str]:
    advice = list(advise(tests, unequal))
    if lrt is None or deviance is None:
        return advice
    if lrt.p_value is None:
        advice.append("AS cannot be tested against JMV: these data do not tell them apart.")
    elif _rejected(tests):
        advice[0] += _NOR_AS
        gain = "still fits better than" if (deviance.p_value or 0) < _LEVEL else "is no better than"
        advice.append(f"Allowing for the lack of fit, JMV {gain} AS (F test, {p_equals(deviance.p_value)}).")
    elif lrt.p_value < _LEVEL:
        advice.insert(
            0,
            "The AS model does not fit: capture depends on the previous state too "
            f"(against JMV, {p_equals(lrt.p_value)}).",
        )
    else:
        verdict = (
            "The AS model fits"
            if tests.total.df
            else "The AS model is not rejected, though its fit is only partly tested"
        )
        advice = [
            line.replace("Start from msmodel.jmv()", "Start from msmodel.arnason_schwarz()")
            for line in advice
        ]
        advice.insert(0, f"{verdict}: JMV is no better ({p_equals(lrt.p_value)}).")
    return advice + _final_states(data)


def conclude_without_fits(
    data: Data | MArray, tests: gof.Suite, unequal: gof.Heterogeneity | None, reason: str
) -> list[str]:
    """Where CJS or JMV is too large to fit. The tests of fit need no fit, so their verdict stands."""
    general = "CJS" if data.n_states == 1 else "JMV"
    smaller = size.calls(data)[general]
    advice = [line.replace(f"msmodel.{general.lower()}()", smaller) for line in advise(tests, unequal)]
    others = any("()" in line for line in advice)
    advice += [reason, size.instead(data)]
    if others:
        advice.append("Give the other models named here such sentences too: by default they are as large.")
    if general == "CJS":
        return advice
    if _rejected(tests):
        advice[0] += _NOR_AS
    else:
        advice.insert(0, "There is no verdict on AS, since JMV is too large to fit and compare with it.")
    return advice + _final_states(data)


def _rejected(tests: gof.Suite) -> bool:
    return tests.total.p_value is not None and tests.total.p_value < _LEVEL


def _final_states(data: Data | MArray) -> list[str]:
    """A code for dead recoveries that is read as a site would spoil every figure without a sign."""
    table = data.marray() if isinstance(data, Data) else data
    arrivals = table.recaptures[:, :, :, :-1].sum(axis=(0, 1, 2, 3))
    later = table.recaptures.sum(axis=(0, 1, 3, 4))
    return [
        f"No animal is seen again after state {state}. If it stands for dead recoveries, AS and JMV do not "
        "apply: use msmodel.recoveries()."
        for state, arrived, seen in zip(data.states, arrivals, later, strict=True)
        if arrived >= 10 and not seen
    ]
