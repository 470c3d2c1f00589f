"""Tables from DataFrames, arrays and lists."""

import math
from collections.abc import Mapping

import numpy as np
from jaxtyping import Int

from msmodel.data.checks import R_NA
from msmodel.data.limits import check_limit
from msmodel.data.reading.columns.column import Column, Place
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.rows.workbook import cell_text
from msmodel.errors import DataError


def memory_table(source: object, file: str = "") -> Table:
    """A DataFrame that was made from a `file` has its rows numbered from 0, and its unnamed columns too."""
    import pandas as pd

    name = file or "the DataFrame"
    if not isinstance(source, pd.DataFrame | pd.Series | np.ndarray | list | tuple | Mapping):
        raise DataError(
            f"read takes a path, an open file, a DataFrame or an array, not {type(source).__name__}"
        )
    named = isinstance(source, pd.DataFrame | Mapping) and not file
    if not named:
        name = file or "the array"
        check_limit("history cells", math.prod(getattr(source, "shape", ())), name)
    if isinstance(source, list | tuple):
        lengths = [len(row) for row in source if isinstance(row, list | tuple | np.ndarray)]
        if wrong := [row for row, length in enumerate(lengths) if length != lengths[0]]:
            raise DataError(f"{name}, row {wrong[0] + 1} has {lengths[wrong[0]]} cells, not {lengths[0]}")
    try:
        frame = pd.DataFrame(source)
        named = named or all(isinstance(label, str) for label in frame.columns)
        if any(level is not None for level in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        check_limit("columns", frame.shape[1], name)
        factors = [pd.factorize(frame.iloc[:, j]) for j in range(frame.shape[1])]
    except DataError:
        raise
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} is not a table of numbers or text ({error})") from None
    if frame.empty:
        raise DataError(f"{name} is empty")

    def place(row: int) -> str:
        if file:
            return f"{name}, row {frame.index[row] + 1}"
        return f"{name}, row {row + 1}" + (f" (index {frame.index[row]!r})" if named else "")

    labels = map(_label, frame.columns) if named else map(str, range(1, frame.shape[1] + 1))
    return Table(
        name,
        [
            _column(n, codes, values.tolist(), place)
            for n, (codes, values) in zip(labels, factors, strict=True)
        ],
        named,
    )


def _label(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return ":".join(filter(None, map(cell_text, parts)))


def _column(name: str, codes: Int[np.ndarray, "row"], values: list[object], place: Place) -> Column:
    levels = [
        "NA" if isinstance(value, int | float) and value == R_NA else cell_text(value) for value in values
    ]
    if codes.min() < 0:
        codes, levels = codes + 1, ["NA", *levels]
    return Column(name, levels, codes, place)
