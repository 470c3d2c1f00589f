"""Tables as plain lists, for programs that cannot take a DataFrame."""

import math
from typing import TYPE_CHECKING

from msmodel.errors import MsmodelError

if TYPE_CHECKING:
    import pandas as pd

Cell = bool | int | float | str

_LARGEST = 2**31 - 1  # of R's integers


def to_columns(result: object) -> dict[str, list[Cell]]:
    """A DataFrame, or the main table of a result, as a list for each column. R's `data.frame` takes it.

    Each list holds one type, so that reticulate makes it a vector whatever the versions of NumPy and pandas.
    A missing number is NaN, and a missing label is "". Labels of rows become the first columns.

    >>> import msmodel
    >>> to_columns(msmodel.MArray([[11, 2], [0, 24]], [22, 60]))
    {'occasion': ['1', '2'], 'released': [22, 60], '2': [11, 0], '3': [2, 24], 'never seen again': [9, 36]}
    """
    import pandas as pd

    table = _table(result)
    if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
        table = table.reset_index(allow_duplicates=True)
    columns: dict[str, list[Cell]] = {}
    for position, label in enumerate(table.columns):
        name = ":".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)
        while name in columns:
            name += "_"
        column = table.iloc[:, position].astype(object)
        cells = [None if absent else cell for cell, absent in zip(column, column.isna(), strict=True)]
        numeric = pd.api.types.is_numeric_dtype(table.dtypes.iloc[position])
        kind = pd.api.types.infer_dtype(column.dropna())
        columns[name] = _of_one_type(cells, "floating" if numeric and kind == "empty" else kind)
    return columns


def _table(result: object) -> "pd.DataFrame":
    import pandas as pd

    if isinstance(result, pd.DataFrame):
        return result
    for name in ("to_frame", "table", "estimates", "curve", "probabilities"):
        found = getattr(result, name, None)
        found = found() if callable(found) else found
        if isinstance(found, pd.DataFrame) and not (found.empty and hasattr(result, "statistic")):
            return found
    if hasattr(result, "statistic") and hasattr(result, "to_dict"):  # a single test is one row
        single = {
            name: value for name, value in result.to_dict().items() if not isinstance(value, list | dict)
        }
        return pd.DataFrame([single])
    raise MsmodelError(
        "to_columns takes a DataFrame, or a result with a table, such as a fit, a comparison or tests of "
        f"fit, not {type(result).__name__}"
    )


def _of_one_type(cells: list, kind: str) -> list[Cell]:
    if kind == "boolean" and None not in cells:
        return [bool(cell) for cell in cells]
    if kind == "integer" and all(cell is not None and abs(cell) <= _LARGEST for cell in cells):
        return [int(cell) for cell in cells]
    if kind in ("boolean", "integer", "floating", "mixed-integer-float"):
        return [math.nan if cell is None else float(cell) for cell in cells]
    return ["" if cell is None else str(cell) for cell in cells]
