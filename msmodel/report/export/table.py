"""A table as a journal prints it, before it has a format."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from msmodel_display import Sheet, figure, printable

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


def number(value: float | None, digits: int, is_p: bool = False) -> Number | None:
    return None if value is None or math.isnan(value) else Number(float(value), digits, is_p)


def numbers(values: Iterable[float | None], digits: int) -> list[Cell]:
    return [number(value, digits) for value in values]


def p_values(values: Iterable[float | None]) -> list[Cell]:
    return [number(value, 3, is_p=True) for value in values]


def limit_names(level: float) -> tuple[str, str]:
    return f"Lower {100 * level:g}% CI", f"Upper {100 * level:g}% CI"


@dataclass(frozen=True)
class Table:
    """`name` is the one that users ask for. With a `level`, the columns hold the limits of an interval."""

    name: str
    title: str
    columns: Mapping[str, Sequence[Cell]]
    notes: Sequence[str] = ()
    level: float | None = None

    def frame(self) -> "pd.DataFrame":
        """Rounded numbers, with a column for each limit."""
        import pandas as pd

        def series(column: Sequence[Cell]) -> "pd.Series":
            if all(isinstance(cell, int) for cell in column):
                return pd.Series(column, dtype="int64")
            cells = [cell.rounded() if isinstance(cell, Number) else cell for cell in column]
            if any(isinstance(cell, int) for cell in cells):
                return pd.Series(cells, dtype="Int64")
            return pd.Series(cells, dtype=None if any(isinstance(cell, str) for cell in cells) else float)

        return pd.DataFrame({name: series(column) for name, column in self.columns.items()})

    def sheet(self) -> Sheet:
        """Every row as text, with the interval in one column."""
        texts = {
            name: ["" if cell is None else printable(str(cell)) for cell in column]
            for name, column in self.columns.items()
        }
        header = list(texts)
        if self.level is not None:
            lower, upper = limit_names(self.level)
            joint = " to " if any("−" in cell for cell in texts[lower]) else "–"
            pairs = zip(texts[lower], texts.pop(upper), strict=True)
            texts[lower] = [f"{a or '?'}{joint}{b or '?'}" if a or b else "" for a, b in pairs]
            header = [name.removeprefix("Lower ") if name == lower else name for name in texts]
        words = [any(isinstance(cell, str) for cell in column) for column in self.columns.values()]
        return Sheet(
            printable(self.title),
            list(map(printable, header)),
            list(zip(*texts.values(), strict=True)),
            list(map(printable, self.notes)),
            [*words, False].index(False),
        )


def if_any(columns: Mapping[str, Sequence[Cell]]) -> dict[str, Sequence[Cell]]:
    """Those of the columns that have something in them."""
    return {name: column for name, column in columns.items() if any(cell is not None for cell in column)}
