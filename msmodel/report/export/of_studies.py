"""The tables of a simulation study, with Monte Carlo errors (Morris et al. 2019)."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from msmodel.report.export.table import Cell, Table, if_any, numbers
from msmodel.simulation.study_results import StudyResults

if TYPE_CHECKING:
    import pandas as pd

_MCSE = "MCSE is the Monte Carlo standard error, and n the number of replicates that gave a value."
_PERFORMANCE = {
    "truth": ("Truth", 4),
    "mean": ("Mean", 4),
    "bias": ("Bias", 4),
    "bias_se": ("Bias MCSE", 4),
    "rmse": ("RMSE", 4),
    "rmse_se": ("RMSE MCSE", 4),
    "coverage": ("Coverage", 3),
    "coverage_se": ("Coverage MCSE", 3),
}


def estimates(study: StudyResults) -> Table:
    rows = study.estimates()
    rows = rows[~rows["quantity"].isin(["neg2loglik", "aic"])]
    columns, notes = _columns(rows, _PERFORMANCE), [_MCSE]
    if len(rows) and rows["truth"].isna().any():  # elsewhere it is the error of the bias
        columns = _columns(
            rows, dict([*_PERFORMANCE.items()][:2]) | {"mean_se": ("Mean MCSE", 4)} | _PERFORMANCE
        )
    if "Coverage" in columns:
        notes.append(f"Coverage is that of {100 * study.level:g}% intervals.")
        if ((rows["intervals"] < rows["n"]) & rows["coverage"].notna()).any():
            columns["Intervals"] = rows["intervals"].tolist()
            notes.append("It is among the replicates that have one, which those on the boundary do not.")
    return Table("estimates", "Performance of the estimates in simulation", columns, [*notes, *study.notes])


def rejections(study: StudyResults) -> Table:
    columns = _columns(study.rejections(), {"rejected": ("Rejection rate", 3), "rejected_se": ("MCSE", 3)})
    return Table("rejections", "Rejections at the 5% level in simulation", columns, [_MCSE, *study.notes])


def _columns(rows: "pd.DataFrame", figures: Mapping[str, tuple[str, int]]) -> dict[str, Sequence[Cell]]:
    columns = {name.capitalize(): rows[name].tolist() for name in ("scenario", "analysis", "quantity")}
    if not len(rows):
        return columns
    own = {heading: numbers(rows[name], digits) for name, (heading, digits) in figures.items()}
    return {**columns, "n": rows["n"].tolist(), **if_any(own)}
