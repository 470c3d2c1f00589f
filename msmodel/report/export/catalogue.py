"""Which tables each kind of result has."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import gof
from msmodel.errors import MsmodelError
from msmodel.report.export import of_tests
from msmodel.report.export.table import Table

Makers = dict[str, Callable[[], Table]]


def tables_of(result: object, names: str | Sequence[str] | None = None) -> list[Table]:
    """The named tables, or else the main one."""
    known = makers(result)
    asked = list(known)[:1] if names is None else names if isinstance(names, list | tuple) else [names]
    if not asked or any(name not in list(known) for name in asked):
        raise MsmodelError(f"the tables of this result are {', '.join(known)}, not {names!r}")
    return [known[str(name)]() for name in dict.fromkeys(asked)]


def makers(result: object) -> Makers:
    """By name, the main table first. They are made only when asked for, as not all models can be averaged."""
    if isinstance(result, gof.Suite):
        tests = list(result.tests.values())
        return {"tests": partial(of_tests.of_suite, result), **_directional(tests)}
    if isinstance(result, gof.Result):
        return {"tests": partial(of_tests.tests, [result]), **_directional([result])}
    if isinstance(result, gof.Association):
        return {"heterogeneity": partial(of_tests.heterogeneity, [result])}
    if isinstance(result, gof.Heterogeneity):
        own = [*result.by_occasion.values(), result.association]
        return {"heterogeneity": partial(of_tests.heterogeneity, own, [result.leslie, result.carothers])}
    return _of_models(result)


def _directional(tests: Sequence[gof.Result]) -> Makers:
    return {"directional": partial(of_tests.directional, tests)} if any(t.directional for t in tests) else {}


def _of_models(result: object) -> Makers:
    # Tests of fit alone do not wait for JAX.
    import pandas as pd

    from msmodel.inference.ratio_tests import DevianceAnalysis, LikelihoodRatio
    from msmodel.inference.result import Fit
    from msmodel.inference.selection import Comparison, compare
    from msmodel.report.export import of_fits, of_studies
    from msmodel.report.findings import Findings
    from msmodel.simulation.bootstrap import Bootstrap
    from msmodel.simulation.study_results import StudyResults

    match result:
        case Fit():
            return {
                "estimates": partial(of_fits.estimates, result),
                "coefficients": partial(of_fits.coefficients, result),
            }
        case Comparison():
            random = [fit for fit in result.fits if fit._solution.layout.effects]
            return {
                "models": partial(of_fits.models, result),
                **makers(result.best),
                "averages": partial(of_fits.averages, result),
                **({"deviations": partial(of_fits.deviations, random)} if random else {}),
            }
        case Findings():
            found = makers(result.gof)
            if fits := result.fits:
                found["models"] = lambda: of_fits.models(compare(fits, criterion="AIC"))
            for part in (result.heterogeneity, result.lrt, result.deviance, result.bootstrap):
                found |= {} if part is None else makers(part)
            return found
        case StudyResults():
            found = {
                "estimates": partial(of_studies.estimates, result),
                "rejections": partial(of_studies.rejections, result),
            }
            return {name: make for name, make in found.items() if make().columns["Scenario"]} or found
        case LikelihoodRatio():
            return makers([result])
        case [_, *_] if all(isinstance(one, LikelihoodRatio) for one in result):
            return {"lrt": partial(of_fits.likelihood_ratios, cast("list[LikelihoodRatio]", result))}
        case DevianceAnalysis():
            return {"deviance": partial(of_fits.deviance, result)}
        case dict() if result and all(isinstance(one, DevianceAnalysis) for one in result.values()):
            return {"deviance": partial(of_fits.deviances, result)}
        case Bootstrap():
            return {"bootstrap": partial(of_fits.bootstrap, result)}
        case pd.DataFrame():
            return {"estimates": partial(of_fits.of_frame, result)}
    raise MsmodelError(
        "a table is made from a fit, a comparison, an assessment, a study, a test, a list of "
        f"likelihood-ratio tests or a DataFrame of estimates, not from {type(result).__name__}. "
        "For several fits, use compare"
    )
