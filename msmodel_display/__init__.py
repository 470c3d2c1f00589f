"""How the results of msmodel, gof and formula_grammar are shown. It is internal to those three.

A result declares each of its tables once, as a `ResultTable` of values. A `Sheet` is a table whose cells have
become text, and only this package lays sheets out: as text, for a terminal through Rich, and as HTML. The
formats of journals are in `msmodel.report.export`. Labels are never read as markup. Rich is imported only
when a terminal is written to.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from html import escape
from shutil import get_terminal_size
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

from msmodel_display._narrow import Line, aligned, within

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderableType

Json: TypeAlias = "bool | int | float | str | Sequence[Json] | Mapping[str, Json] | None"
# A result's tables by the names that users ask for, the main one first. Each is made only when it is needed.
Tables: TypeAlias = "dict[str, Callable[[], ResultTable]]"

_STYLES = {"header": "underline", "heading": "italic"}


class Note(str):
    """A sentence for the reader, with a `code` by which a program knows it however it is worded."""

    code: str

    def __new__(cls, text: str, code: str = "") -> Self:
        note = super().__new__(cls, text)
        note.code = code
        return note


def with_code(code: str, notes: Iterable[str]) -> list[str]:
    """Pick out the notes that have this code, each once."""
    return list(dict.fromkeys(note for note in notes if isinstance(note, Note) and note.code == code))


@dataclass(frozen=True)
class Sheet:
    """A titled grid with notes below it. The first `labels` columns are words, the others figures."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    labels: int = 1

    def lines(self) -> list[str]:
        """The grid as text, however wide."""
        return aligned(self._printable(), self.labels) if self.header else []

    def text(self) -> str:
        lines = [line for line, _ in self._within(max(get_terminal_size().columns, 80))]
        return "\n".join([printable(self.title), *lines, *map(printable, self.notes)])

    def html(self) -> str:
        """Words to the left, and figures to the right."""

        def row(tag: str, cells: Sequence[str]) -> str:
            left = tagged(tag, cells[: self.labels], ' style="text-align:left"')
            return f"""<tr>{left}{tagged(tag, cells[self.labels :], ' style="text-align:right"')}</tr>"""

        body = "".join(row("td", cells) for cells in self.rows)
        table = f"<table><thead>{row('th', self.header)}</thead><tbody>{body}</tbody></table>" if body else ""
        # The classes keep MathJax from typesetting a label that holds dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{tagged("strong", [self.title])}</p>'
            f"{table}{tagged('p', self.notes)}</div>"
        )

    def _printable(self) -> list[list[str]]:
        return [[printable(cell) for cell in row] for row in (self.header, *self.rows)]

    def _within(self, width: int) -> Iterable[Line]:
        header, *rows = self._printable()
        return within(width, header, rows, self.labels) if rows else ()

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[RenderableType]:
        from rich.text import Text

        yield Text(printable(self.title), style="bold")
        for line, kind in self._within(options.max_width):
            yield Text(line, style=_STYLES.get(kind, ""), overflow="fold")
        for note in self.notes:
            yield Text(printable(note))


@dataclass(frozen=True)
class Column:
    """One column of a table, with its values in full. None and NaN are missing.

    Attributes:
        name: The heading on a screen.
        rounding: The decimals that a paper prints, for all rows or for each; "p" for p-values; or None for
            words and counts.
        heading: The heading in a paper, if it is not the name with a capital. Symbols such as df get none.
        optional: Whether the column is left out when it has no value. A screen also drops any blank column.
        only: Where the column appears, if not in both places.
        show: The text of a value on a screen, if it is not that of `figure` or `p_value`.
    """

    name: str
    values: Sequence[Any]
    rounding: int | Sequence[int | None] | Literal["p"] | None = None
    heading: str | None = None
    optional: bool = False
    only: Literal["screen", "paper"] | None = None
    show: Callable[[Any], str] | None = None


@dataclass(frozen=True)
class ResultTable:
    """A result's figures before they have a format.

    Attributes:
        legend: Notes that explain a paper's headings. They come first there, and a screen has none.
        level: The level of the interval whose limits are the columns "lower" and "upper".
    """

    title: str
    columns: Sequence[Column]
    notes: Sequence[str] = ()
    legend: Sequence[str] = ()
    level: float | None = None

    def columns_for(self, place: Literal["screen", "paper"]) -> list[Column]:
        """Return the columns that appear in that place."""
        here = (column for column in self.columns if column.only in (None, place))
        return [column for column in here if not column.optional or not all(map(is_missing, column.values))]

    def sheet(self, most_rows: int | None = 400) -> Sheet:
        """Turn the values into the text that a screen shows."""
        shown, cells = [], []
        for column in self.columns_for("screen"):
            show = column.show or (p_value if column.rounding == "p" else figure)
            if any(texts := list(map(show, column.values))):
                shown.append(column)
                cells.append(texts)
        rows = list(zip(*cells, strict=True))
        hidden = len(rows) - len(rows[:most_rows])
        notes = [f"... and {hidden:,} more rows", *self.notes] if hidden else self.notes
        return Sheet(self.title, [column.name for column in shown], rows[:most_rows], notes, n_labels(shown))


def n_labels(columns: Sequence[Column]) -> int:
    """Count the leading columns of words, which are set to the left."""
    return [*(any(isinstance(cell, str) for cell in column.values) for column in columns), False].index(False)


class Shown:
    """Gives a result its text, terminal and notebook forms, and its tables for a paper.

    A result defines `_tables`. It defines `_sheets` only if a screen should show something else.
    """

    def _tables(self) -> Tables:
        return {}

    def _sheets(self) -> Sequence[Sheet]:
        return [make().sheet() for make in self._tables().values()]

    def __repr__(self) -> str:
        return "\n\n".join(sheet.text() for sheet in self._sheets())

    def _repr_html_(self) -> str:
        return "".join(sheet.html() for sheet in self._sheets())

    def __rich__(self) -> RenderableType:
        from rich.console import Group

        parts: list[RenderableType] = []
        for sheet in self._sheets():
            parts += ["", sheet] if parts else [sheet]
        return Group(*parts)


@dataclass(frozen=True, repr=False, eq=False)
class Record(Shown):
    """A result whose fields are its JSON."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for strict JSON."""
        return plain(asdict(self))


@dataclass(frozen=True, repr=False)
class Report(Shown):
    """A result at a chosen level of detail. Print it, or leave it as the value of a notebook cell."""

    sheets: Sequence[Sheet]

    def _sheets(self) -> Sequence[Sheet]:
        return self.sheets


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def tagged(tag: str, texts: Iterable[str], attributes: str = "") -> str:
    """An HTML element for each text, which stays text."""
    return "".join(f"<{tag}{attributes}>{escape(text)}</{tag}>" for text in texts)


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def figure(value: object, digits: int = 4) -> str:
    """A cell of a table; what is missing is left blank."""
    if is_missing(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    if abs(value) >= 1e9:
        return f"{value:.3g}"
    return f"{round(value, digits) + 0.0:.{digits}f}"


def p_value(value: float | None) -> str:
    return "<0.0001" if value is not None and value < 1e-4 else figure(value)


def p_equals(value: float | None) -> str:
    return f"p = {p_value(value)}".replace("= <", "< ")


def sheet(title: str, columns: Mapping[str, Sequence[object]], notes: Sequence[str] = ()) -> Sheet:
    """Make a sheet from named columns, for what is shown only on a screen."""
    return ResultTable(title, [Column(name, values) for name, values in columns.items()], notes).sheet()


def plain(value: Any) -> Any:
    """Turn arrays and tuples into lists, and NaN and infinity into None."""
    if getattr(value, "ndim", 0) == 1 and value.dtype.kind == "f":  # a long column, without a call for each
        return [number if math.isfinite(number) else None for number in value.tolist()]
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if item is None or type(item) in (str, int) else plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Note) else value
