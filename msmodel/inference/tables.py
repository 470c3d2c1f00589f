"""Tables of estimates. They stay plain columns until a DataFrame is asked for, as pandas loads slowly."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from msmodel.inference.pipeline import freedom
from msmodel.inference.pipeline.uncertainty import ESTIMATED, Judged, wald
from msmodel.inference.solution import Solution
from msmodel.model.parameterisation import Floats
from msmodel.model.scales import Scale

if TYPE_CHECKING:
    import pandas as pd

Limits = tuple[float, float, tuple[str, ...]]  # of a profile, with what is in doubt
Columns = dict[str, list[Any]]


def interval_columns(
    judged: Judged, scales: Sequence[Scale], c_hat: float, level: float, df: Floats | float = np.inf
) -> Columns:
    se = judged.se * np.sqrt(c_hat)
    lower, upper = wald(judged.values, se, scales, level, df)
    columns = {"estimate": judged.values, "se": se, "lower": lower, "upper": upper, "status": judged.status}
    return {name: column.tolist() for name, column in columns.items()}


def estimate_columns(
    solution: Solution, c_hat: float, level: float, profiled: Mapping[int, Limits]
) -> Columns:
    parameters = solution.layout.parameters
    scales, df = parameters.scales, freedom.of_parameters(solution.layout)
    columns = interval_columns(solution.judged, scales, c_hat, level, df)
    columns["interval"] = ["Wald" if np.isfinite(se) else None for se in columns["se"]]
    for row, (lower, upper, _) in profiled.items():
        columns["lower"][row], columns["upper"][row], columns["interval"][row] = lower, upper, "profile"
    return {**parameters.table(), **columns}


def estimated(coefficients: Columns) -> dict[str, float]:
    """From a table of coefficients, by name, those that are identifiable and not on their way to a bound."""
    rows = zip(coefficients["coefficient"], coefficients["estimate"], coefficients["status"], strict=True)
    return {name: value for name, value, status in rows if status == ESTIMATED}


def records(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd

    words = [name for name, column in columns.items() if all(isinstance(cell, str | None) for cell in column)]
    return with_words(pd.DataFrame(columns), words)


def with_words(table: "pd.DataFrame", names: Sequence[str]) -> "pd.DataFrame":
    """These columns as text, with NaN where missing. Left to itself, pandas 2 writes "None" there."""
    table = table.copy(deep=False)
    for name in names:
        table[name] = table[name].astype("str").where(table[name].notna())
    return table
