"""The tables of estimates with the titles and notes of a paper, and the tables of several results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from msmodel.errors import MsmodelError
from msmodel.inference import summary
from msmodel.inference.ratio_tests import DevianceAnalysis
from msmodel.inference.result import Fit
from msmodel.inference.selection import Comparison, compare
from msmodel.inference.showing import estimates as shown
from msmodel_display import Column, ResultTable, with_code

if TYPE_CHECKING:
    import pandas as pd


def estimates(fit: Fit) -> ResultTable:
    notes = [*summary.doubts(fit), *summary.remarks(fit, as_shown=True)]
    return replace(shown.of_fit(fit), title=f"Estimates under {fit.model!r}", legend=notes)


def coefficients(fit: Fit) -> ResultTable:
    title = f"Coefficients on the link scale, under {fit.model!r}"
    notes = [*summary.doubts(fit), *_inflated(fit.c_hat)]
    return replace(shown.of_coefficients(fit), title=title, legend=notes)


def averages(comparison: Comparison) -> ResultTable:
    title = f"Estimates averaged over {len(comparison.fits)} models by {comparison.criterion} weight"
    notes = ["Standard errors include the choice of model.", *_inflated(comparison.c_hat), *comparison.notes]
    return replace(comparison._averages(), title=title, legend=notes)


def assessed(fits: Mapping[str, Fit]) -> ResultTable:
    """Rank the fits of an assessment by AIC. If one did not converge, they are listed and not ranked."""
    if all(fit.converged for fit in fits.values()):
        return compare(fits, criterion="AIC")._ranking()
    each = fits.values()
    columns = [
        Column("model", list(fits)),
        Column("K", [fit.rank for fit in each]),
        Column("−2logL", [fit.neg2loglik if fit.converged else None for fit in each], 2),
        Column("AIC", [fit.aic if fit.converged else None for fit in each], 2),
        *(Column(name, [None] * len(fits)) for name in ("ΔAIC", "weight")),
        Column("status", [None if fit.converged else "not converged" for fit in each]),
    ]
    return ResultTable("Models", columns, ["They are not ranked, since a fit did not converge."])


def deviations(fits: Sequence[Fit]) -> ResultTable:
    """Tabulate the random effects of every model that has any, the best or not."""
    import pandas as pd

    each = {repr(fit.model): fit.standard_deviations.assign(converged=fit.converged) for fit in fits}
    table = of_frame(pd.concat(each, names=["model"]).drop(columns="interval"))
    near_zero = with_code("sd near 0", (note for fit in fits for note in fit.notes))
    notes = [f"The intervals are at {100 * fits[0].level:g}%.", *near_zero]
    return replace(table, title="Random effects, on the link scale", notes=notes)


def of_frame(frame: "pd.DataFrame") -> ResultTable:
    """Tabulate what `derive`, `predict` and `average` return, which does not say its level."""
    if missing := [name for name in (*shown.FIGURES, "status") if name not in frame]:
        raise MsmodelError(
            f"a DataFrame must be one of estimates, as from derive or predict, but this has no {missing[0]!r}"
        )
    frame = frame.reset_index(drop=not any(frame.index.names))
    columns = {
        str(name): (own if name in shown.FIGURES else own.astype(object).where(own.notna(), None)).tolist()
        for name, own in frame.items()
    }
    return shown.readable(columns, None)


def _inflated(c_hat: float) -> list[str]:
    return [f"Variances are multiplied by ĉ = {c_hat:.3f}."] if c_hat > 1 else []


def deviances(tests: Mapping[str, DevianceAnalysis]) -> ResultTable:
    """Give a row to each model that was tested, by its name."""
    each = tests.values()
    columns = [
        Column("model", list(tests)),
        Column("deviance", [test.deviance for test in each], 2),
        Column("df", [test.df for test in each]),
        Column("residual", [test.residual for test in each], 2),
        Column("residual df", [test.residual_df for test in each]),
        Column("F", [test.statistic for test in each], 2),
        Column("p", [test.p_value for test in each], "p"),
        Column("share explained", [test.explained for test in each], 3),
    ]
    notes = [f"{name}: {note}" for name, test in tests.items() for note in test.notes]
    return ResultTable("Analysis of deviance", columns, notes)
