"""A table with the headings and the rounding that a journal prints, before it has a format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from msmodel_display import Column, ResultTable, Sheet, figure, is_missing, n_labels, printable

if TYPE_CHECKING:
    import pandas as pd

SMALLEST_P = 0.001


@dataclass(frozen=True)
class Number:
    """A figure in full, with the decimals that it is shown to."""

    value: float
    digits: int
    is_p: bool = False

    def rounded(self) -> float:
        """A small p keeps two significant digits, as it must not become 0."""
        if self.is_p and self.value < SMALLEST_P:
            return float(f"{self.value:.2g}")
        return round(self.value, self.digits) + 0.0

    def __str__(self) -> str:
        if self.is_p and self.value < SMALLEST_P:
            return f"<{SMALLEST_P}"
        return figure(self.value, self.digits).replace("-", "−")


Cell: TypeAlias = str | int | Number | None


def cells_of(table: ResultTable) -> dict[str, list[Cell]]:
    """Return the columns that a paper has, by their headings there."""
    return {_heading(column): _cells(column) for column in table.columns_for("paper")}


def _heading(column: Column) -> str:
    is_word = column.name.islower() and len(column.name) > 2
    return column.heading or (column.name.capitalize() if is_word else column.name)


def _cells(column: Column) -> list[Cell]:
    is_p = column.rounding == "p"
    digits = 3 if isinstance(column.rounding, str) else column.rounding
    each = digits if isinstance(digits, Sequence) else [digits] * len(column.values)
    return [
        None if is_missing(value) else value if decimals is None else Number(float(value), decimals, is_p)
        for value, decimals in zip(column.values, each, strict=True)
    ]


def as_frame(table: ResultTable) -> "pd.DataFrame":
    """Return rounded numbers, with a column for each limit of an interval."""
    import pandas as pd

    def series(column: Sequence[Cell]) -> "pd.Series":
        if all(isinstance(cell, int) for cell in column):
            return pd.Series(column, dtype="int64")
        cells = [cell.rounded() if isinstance(cell, Number) else cell for cell in column]
        if any(isinstance(cell, int) for cell in cells):
            return pd.Series(cells, dtype="Int64")
        return pd.Series(cells, dtype=None if any(isinstance(cell, str) for cell in cells) else float)

    return pd.DataFrame({name: series(column) for name, column in cells_of(table).items()})


def as_sheet(table: ResultTable) -> Sheet:
    """Return every row as text, with the interval in one column."""
    texts = {
        heading: ["" if cell is None else printable(str(cell)) for cell in cells]
        for heading, cells in cells_of(table).items()
    }
    header = list(texts)
    if table.level is not None:
        lower, upper = (_heading(column) for column in table.columns if column.name in ("lower", "upper"))
        joint = " to " if any("−" in cell for cell in texts[lower]) else "–"
        pairs = zip(texts[lower], texts.pop(upper), strict=True)
        texts[lower] = [f"{a or '?'}{joint}{b or '?'}" if a or b else "" for a, b in pairs]
        header = [name.removeprefix("Lower ") if name == lower else name for name in texts]
    return Sheet(
        printable(table.title),
        list(map(printable, header)),
        list(zip(*texts.values(), strict=True)),
        list(map(printable, (*table.legend, *table.notes))),
        n_labels(table.columns_for("paper")),
    )
