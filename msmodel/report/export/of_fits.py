"""The tables of fits: models, estimates, averages, coefficients and tests between models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from msmodel.errors import MsmodelError
from msmodel.inference import summary
from msmodel.inference.ratio_tests import DevianceAnalysis, LikelihoodRatio
from msmodel.inference.result import Fit
from msmodel.inference.selection import Comparison
from msmodel.inference.showing import estimates as shown
from msmodel.report.export.table import Cell, Table, if_any, limit_names, number, numbers, p_values
from msmodel.simulation.bootstrap import Bootstrap

if TYPE_CHECKING:
    import pandas as pd


def models(comparison: Comparison) -> Table:
    own, criterion = comparison._columns, comparison.criterion
    columns = {
        "Model": own["model"],
        "K": own["rank"],
        "−2logL": numbers(own["neg2loglik"], 2),
        criterion: numbers(own[criterion], 2),
        f"Δ{criterion}": numbers(own["delta"], 2),
        "Weight": numbers(own["weight"], 3),
        **if_any({"Status": [None if converged else "not converged" for converged in own["converged"]]}),
    }
    note = "K is the number of identifiable parameters."
    if criterion.endswith("c"):
        note += f" The effective sample size is {comparison.sample_size:,}."
    if criterion.startswith("Q"):
        note += f" {criterion} uses ĉ = {comparison.c_hat:.3f}, which is not counted in K."
    return Table("models", f"Models ranked by {criterion}", columns, [note, *comparison.notes])


def estimates(fit: Fit) -> Table:
    notes = [*summary.doubts(fit), *summary.remarks(fit, as_shown=True)]
    return _of_estimates("estimates", f"Estimates under {fit.model!r}", shown.of_fit(fit), fit.level, notes)


def coefficients(fit: Fit) -> Table:
    title = f"Coefficients on the link scale, under {fit.model!r}"
    notes = [*summary.doubts(fit), *_inflated(fit.c_hat)]
    return _of_estimates("coefficients", title, shown.of_coefficients(fit), fit.level, notes)


def averages(comparison: Comparison) -> Table:
    title = f"Estimates averaged over {len(comparison.fits)} models by {comparison.criterion} weight"
    notes = ["Standard errors include the choice of model.", *_inflated(comparison.c_hat), *comparison.notes]
    return _of_estimates("averages", title, comparison._averages(), comparison.best.level, notes)


def deviations(fits: Sequence[Fit]) -> Table:
    """Of the random effects of every model that has any, the best or not."""
    import pandas as pd

    each = {repr(fit.model): fit.standard_deviations.assign(converged=fit.converged) for fit in fits}
    table = of_frame(pd.concat(each, names=["model"]).drop(columns="interval"))
    notes = [
        *table.notes,
        f"The intervals are at {100 * fits[0].level:g}%.",
        *dict.fromkeys(note for fit in fits for note in fit.notes if "may be 0" in note),
    ]
    return replace(table, name="deviations", title="Random effects, on the link scale", notes=notes)


def of_frame(frame: "pd.DataFrame") -> Table:
    """What `derive`, `predict` and `average` return. It does not say its level, so none is claimed."""
    if missing := [name for name in (*shown.FIGURES, "status") if name not in frame]:
        raise MsmodelError(
            f"a DataFrame must be one of estimates, as from derive or predict, but this has no {missing[0]!r}"
        )
    frame = frame.reset_index(drop=not any(frame.index.names))
    columns = {
        str(name): (own if name in shown.FIGURES else own.astype(object).where(own.notna(), None)).tolist()
        for name, own in frame.items()
    }
    converged = columns.pop("converged", [True] * len(frame))
    found = shown.readable(columns)
    found.remarks[:] = [
        words if ok else "not converged" for words, ok in zip(found.remarks, converged, strict=True)
    ]
    return _of_estimates("estimates", "Estimates", found, None, [])


def _inflated(c_hat: float) -> list[str]:
    return [f"Variances are multiplied by ĉ = {c_hat:.3f}."] if c_hat > 1 else []


def _of_estimates(
    name: str, title: str, found: shown.Readable, level: float | None, notes: Sequence[str]
) -> Table:
    columns: dict[str, Sequence[Cell]] = {}
    own = ["Estimate", "SE", *(("Lower CI", "Upper CI") if level is None else limit_names(level))]
    for heading, labels in found.labels.items():
        heading = heading.capitalize() if heading.islower() else heading
        while heading in (*own, "Status", *columns):  # a user's factor must not replace another column
            heading += "'"
        columns[heading] = [_label(cell) for cell in labels]
    digits = [_digits(se) for se in found.figures["se"]]
    for heading, values in zip(own, found.figures.values(), strict=True):
        columns[heading] = list(map(number, values, digits))
    return Table(name, title, columns | if_any({"Status": found.remarks}), [*notes, *found.notes], level)


def _label(cell: str | float | None) -> Cell:
    """The value of a covariate stays a number."""
    if not isinstance(cell, float):
        return cell
    return number(cell, len(f"{cell:.6f}".rstrip("0").partition(".")[2]))


def _digits(se: float) -> int:
    """Three decimals, or enough for two digits of a smaller error, as that of a slope per gram may be."""
    return min(1 - math.floor(math.log10(se)), 12) if 0 < se < 0.001 else 3


def likelihood_ratios(tests: Sequence[LikelihoodRatio]) -> Table:
    columns: dict[str, Sequence[Cell]] = {
        "Null model": [test.null for test in tests],
        "Alternative": [test.alternative for test in tests],
        "χ²": numbers((test.statistic if test.df else None for test in tests), 2),
        "df": [test.df for test in tests],
        "p": p_values(test.p_value for test in tests),
    }
    notes = [
        f"{test.null} against {test.alternative}: {note}" if len(tests) > 1 else note
        for test in tests
        for note in test.notes
    ]
    if any(test.c_hat > 1 for test in tests):
        columns["ĉ"] = numbers((test.c_hat for test in tests), 3)
        notes.insert(0, "χ² is the fall in −2logL divided by ĉ.")
    return Table("lrt", f"Likelihood-ratio test{'s' * (len(tests) > 1)}", columns, notes)


def deviance(test: DevianceAnalysis) -> Table:
    columns: dict[str, Sequence[Cell]] = {
        "Source": ["Between the models", "Residual"],
        "Deviance": numbers([test.deviance, test.residual], 2),
        "df": [test.df, test.residual_df],
        "F": numbers([test.statistic, None], 2),
        "p": p_values([test.p_value, None]),
    }
    return Table("deviance", "Analysis of deviance", columns, test._remarks)


def deviances(tests: Mapping[str, DevianceAnalysis]) -> Table:
    """A row for each model that was tested, by its name."""
    each = tests.values()
    columns: dict[str, Sequence[Cell]] = {
        "Model": list(tests),
        "Deviance": numbers([test.deviance for test in each], 2),
        "df": [test.df for test in each],
        "Residual": numbers([test.residual for test in each], 2),
        "Residual df": [test.residual_df for test in each],
        "F": numbers([test.statistic for test in each], 2),
        "p": p_values([test.p_value for test in each]),
        "Share explained": numbers([test.explained for test in each], 3),
    }
    notes = [f"{name}: {note}" for name, test in tests.items() for note in test.notes]
    return Table("deviance", "Analysis of deviance", columns, notes)


def bootstrap(test: Bootstrap) -> Table:
    columns: dict[str, Sequence[Cell]] = {
        "Statistic": numbers([test.statistic], 2),
        "p": p_values([test.p_value]),
        "MCSE of p": numbers([test.p_value_se], 3),
        **if_any({"ĉ": numbers([test.c_hat], 3)}),
        "Replicates": [len(test.simulated)],
        "Failed": [test.failed],
    }
    return Table("bootstrap", test.title, columns, ["MCSE is the Monte Carlo standard error.", *test.notes])
