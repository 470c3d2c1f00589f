"""Which tables each kind of result has."""

from collections.abc import Sequence
from functools import partial
from typing import cast

from msmodel.errors import MsmodelError
from msmodel_display import ResultTable, Shown, Tables


def tables_of(result: object, names: str | Sequence[str] | None = None) -> dict[str, ResultTable]:
    """Make the named tables, or else the main one."""
    known = makers(result)
    asked = list(known)[:1] if names is None else names if isinstance(names, list | tuple) else [names]
    if not asked or any(name not in list(known) for name in asked):
        raise MsmodelError(f"the tables of this result are {', '.join(known)}, not {names!r}")
    return {str(name): known[str(name)]() for name in asked}


def makers(result: object) -> Tables:
    """Return a result's own tables, or those that are gathered from fits and from collections of results."""
    if isinstance(result, Shown) and (declared := result._tables()):
        return declared

    # Tests of fit alone do not wait for JAX.
    import pandas as pd

    from msmodel.inference.ratio_tests import DevianceAnalysis, LikelihoodRatio, ratio_table
    from msmodel.inference.result import Fit
    from msmodel.inference.selection import Comparison
    from msmodel.report.export import of_fits
    from msmodel.report.findings import Findings

    match result:
        case Fit():
            return {
                "estimates": partial(of_fits.estimates, result),
                "coefficients": partial(of_fits.coefficients, result),
            }
        case Comparison():
            random = [fit for fit in result.fits if fit._solution.layout.effects]
            return {
                "models": result._ranking,
                **makers(result.best),
                "averages": partial(of_fits.averages, result),
                **({"deviations": partial(of_fits.deviations, random)} if random else {}),
            }
        case Findings():
            found = makers(result.gof)
            if result.fits:
                found["models"] = partial(of_fits.assessed, result.fits)
            for part in (result.heterogeneity, result.lrt, result.deviance, result.bootstrap):
                found |= {} if part is None else makers(part)
            return found
        case [_, *_] if all(isinstance(one, LikelihoodRatio) for one in result):
            return {"lrt": partial(ratio_table, cast("list[LikelihoodRatio]", result))}
        case dict() if result and all(isinstance(one, DevianceAnalysis) for one in result.values()):
            return {"deviance": partial(of_fits.deviances, result)}
        case pd.DataFrame():
            return {"estimates": partial(of_fits.of_frame, result)}
    raise MsmodelError(
        "a table is made from a fit, a comparison, an assessment, a study, a test, a list of "
        f"likelihood-ratio tests or a DataFrame of estimates, not from {type(result).__name__}. "
        "For several fits, use compare"
    )
