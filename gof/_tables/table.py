"""A table of counts with labelled rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Int, Real

from gof._errors import InputError, as_int
from gof._input import Labels, labels, whole_numbers
from msmodel_display import Json, Sheet, Shown, figure

if TYPE_CHECKING:
    import pandas as pd

Sets = Sequence[Sequence[int]]


@dataclass(frozen=True, repr=False, eq=False)
class Table(Shown):
    """Observed or expected `counts`, with labels for the `rows` and `columns`.

    >>> import numpy as np
    >>> table = Table(np.array([[5, 1, 2], [7, 3, 0]]), ("new", "old"), ("a", "b", "c"))
    >>> table.pool(columns=[[1, 2]])
    Table
         a  b + c
    new  5      3
    old  7      3
    """

    counts: Real[np.ndarray, "row column"]
    rows: Labels
    columns: Labels

    def pool(self, rows: Sets = (), columns: Sets = ()) -> "Table":
        """Merge each given set of rows, and of columns, by position from 0. The others stay as they are."""
        return merged(
            self, _complete(rows, len(self.rows), "row"), _complete(columns, len(self.columns), "column")
        )

    def to_dict(self) -> dict[str, Json]:
        """Labels and counts as plain lists."""
        return {"rows": list(self.rows), "columns": list(self.columns), "counts": self.counts.tolist()}

    def to_frame(self) -> "pd.DataFrame":
        """The counts as a labelled DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.counts, index=list(self.rows), columns=list(self.columns), copy=True)

    def _sheets(self) -> list[Sheet]:
        return [table_sheet("Table", self)]


def table_sheet(title: str, table: Table) -> Sheet:
    """The table for display. Long labels of pooled lines go to notes, to keep the grid readable."""
    notes: list[str] = []

    def short(label: str) -> str:
        if len(label) <= 32:
            return label
        notes.append(f"[{len(notes) + 1}] {label}")
        return f"[{len(notes)}]"

    header = ["", *map(short, table.columns)]
    rows = [
        [short(name), *(figure(count, 3) for count in row)]
        for name, row in zip(table.rows, table.counts.tolist(), strict=True)
    ]
    return Sheet(title, header, rows, notes)


def as_table(values: object, name: str) -> Table:
    """A user's Table, DataFrame or array, checked."""
    rows, columns = None, None
    if isinstance(values, Table):
        rows, columns = values.rows, values.columns
        values = values.counts
    elif hasattr(values, "columns") and hasattr(values, "index"):
        rows, columns = values.index, values.columns
    counts = whole_numbers(values, name)
    if counts.ndim != 2 or not counts.size:
        raise InputError(f"{name} needs rows and columns, not shape {counts.shape}")
    return Table(counts, labels(rows, counts.shape[0], "rows"), labels(columns, counts.shape[1], "columns"))


def merged(table: Table, rows: Sets, columns: Sets) -> Table:
    """One line for each set. Lines that are in no set are left out."""
    counts, row_labels = _merge(table.counts, table.rows, rows, axis=0)
    counts, column_labels = _merge(counts, table.columns, columns, axis=1)
    return Table(counts, row_labels, column_labels)


def margins(counts: Int[np.ndarray, "row column"]) -> tuple[list[int], list[int]]:
    return counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist()


def _merge(
    counts: Real[np.ndarray, "row column"], names: Labels, sets: Sets, axis: int
) -> tuple[Real[np.ndarray, "_ _"], Labels]:
    order: list[int] = []
    starts, joined = [], []
    for lines in sets:
        starts.append(len(order))
        order += lines
        joined.append(names[lines[0]] if len(lines) == 1 else " + ".join([names[line] for line in lines]))
    counts = counts.take(order, axis)
    if len(order) > len(sets):
        counts = np.add.reduceat(counts, starts, axis)
    return counts, tuple(joined)


def _complete(sets: Sets, size: int, kind: str) -> list[list[int]]:
    try:
        given = [list(map(as_int, lines)) for lines in sets]
    except TypeError:
        raise InputError(f"give the {kind}s to pool as lists of positions, such as [[1, 2]]") from None
    seen: set[int] = set()
    for line in (line for lines in given for line in lines):
        if isinstance(line, bool) or not isinstance(line, Integral) or not 0 <= line < size:
            raise InputError(f"cannot pool {kind} {line!r}: the table has {kind}s 0 to {size - 1}")
        if line in seen:
            raise InputError(f"{kind} {line} is pooled twice")
        seen.add(line)
    alone = [[line] for line in range(size) if line not in seen]
    return sorted([sorted(lines) for lines in given if lines] + alone)
