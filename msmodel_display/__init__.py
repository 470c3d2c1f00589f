"""How the results of msmodel, gof and formula_grammar are shown. It is internal to those three.

A result says what to show, as sheets. Only this module lays them out: as text, for a terminal through Rich,
and as HTML. Labels are never read as markup. Rich is imported only when a terminal is written to.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from textwrap import wrap
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderableType

__all__ = [
    "Json",
    "Report",
    "Sheet",
    "Shown",
    "figure",
    "p_equals",
    "p_value",
    "plain",
    "printable",
    "sheet",
    "tagged",
]

Json: TypeAlias = "bool | int | float | str | Sequence[Json] | Mapping[str, Json] | None"

_MOST_ROWS = 400


@dataclass(frozen=True)
class Sheet:
    """A titled grid with notes below it. The first `labels` columns are words, the others figures."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    labels: int = 1

    def lines(self) -> list[str]:
        """The grid as text. Rich's Table gives the same lines, but takes a hundred times as long."""
        if not self.header:
            return []
        grid = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        return [
            "  ".join(
                cell.ljust(width) if index < self.labels else cell.rjust(width)
                for index, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in grid
        ]

    def text(self) -> str:
        lines = self.lines() if self.rows else []
        return "\n".join([printable(self.title), *lines, *map(printable, self.notes)])

    def html(self) -> str:
        """For results: words to the left, and figures to the right."""

        def row(tag: str, cells: Sequence[str]) -> str:
            left = tagged(tag, cells[: self.labels], ' style="text-align:left"')
            return left + tagged(tag, cells[self.labels :], ' style="text-align:right"')

        table = self._table(row) if self.rows else ""
        return f"<p>{tagged('strong', [self.title])}</p>{table}{tagged('p', self.notes)}"

    def bare_html(self) -> str:
        """For data: the notebook chooses the alignment."""
        table = self._table(tagged) if self.header else ""
        return f"<div><p>{tagged('b', [self.title])}</p>{table}{tagged('p', self.notes)}</div>"

    def matrix_html(self) -> str:
        """For designs: the labels head their rows."""
        rows = [tagged("th", row[: self.labels]) + tagged("td", row[self.labels :]) for row in self.rows]
        body = "".join(f"<tr>{row}</tr>" for row in [tagged("th", self.header), *rows])
        return f"<div><table>{tagged('caption', [self.title])}{body}</table>{tagged('p', self.notes)}</div>"

    def _table(self, row: Callable[[str, Sequence[str]], str]) -> str:
        body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in self.rows)
        return f"<table><thead><tr>{row('th', self.header)}</tr></thead><tbody>{body}</tbody></table>"

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[RenderableType]:
        """A grid too wide for the terminal continues below, where Rich's Table would cut its figures."""
        from rich.text import Text

        yield Text(printable(self.title), style="bold")
        if self.rows:
            for block in _blocks(_folded(self, options.max_width), options.max_width):
                for index, line in enumerate(block.lines()):
                    yield Text(line, style="" if index else "underline", overflow="fold")
        for note in self.notes:
            yield Text(printable(note))


class Shown:
    """Gives a result its text, terminal and notebook forms, all from its sheets."""

    def _sheets(self) -> Sequence[Sheet]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(sheet.text() for sheet in self._sheets())

    def _repr_html_(self) -> str:
        # The classes keep MathJax from typesetting a label that holds dollar signs.
        sheets = "".join(sheet.html() for sheet in self._sheets())
        return f'<div class="tex2jax_ignore mathjax_ignore">{sheets}</div>'

    def __rich__(self) -> RenderableType:
        from rich.console import Group

        parts: list[RenderableType] = []
        for sheet in self._sheets():
            parts += ["", sheet] if parts else [sheet]
        return Group(*parts)


@dataclass(frozen=True, repr=False)
class Report(Shown):
    """A result at a chosen level of detail. Print it, or leave it as the value of a notebook cell."""

    sheets: Sequence[Sheet]

    def _sheets(self) -> Sequence[Sheet]:
        return self.sheets


def _folded(sheet: Sheet, width: int) -> Sheet:
    """The sheet with long labels, such as the names of models, run over several lines to leave room."""
    if sheet.labels != 1:
        return sheet
    label, *figures = (max(map(len, column)) + 2 for column in zip(sheet.header, *sheet.rows, strict=True))
    if label - 2 <= (room := max(width - sum(figures), width // 3)):
        return sheet
    rows: list[Sequence[str]] = []
    for name, *cells in sheet.rows:
        first, *more = wrap(printable(name), room, subsequent_indent="  ", break_on_hyphens=False) or [""]
        rows += [[first, *cells], *([line, *[""] * len(cells)] for line in more)]
    return replace(sheet, rows=rows)


def _blocks(sheet: Sheet, width: int) -> Iterator[Sheet]:
    """The sheet cut into runs of columns that fit the width, each with the label columns."""
    grid = [sheet.header, *sheet.rows]
    widths = [max(map(len, column)) + 2 for column in zip(*grid, strict=True)]
    start = sheet.labels
    while start < len(widths):
        stop = start + 1
        while stop < len(widths) and sum(widths[: sheet.labels] + widths[start : stop + 1]) - 2 <= width:
            stop += 1
        header, *rows = ([*row[: sheet.labels], *row[start:stop]] for row in grid)
        yield Sheet("", header, rows, labels=sheet.labels)
        start = stop


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def tagged(tag: str, texts: Iterable[str], attributes: str = "") -> str:
    """An HTML element for each text, which stays text."""
    return "".join(f"<{tag}{attributes}>{escape(text)}</{tag}>" for text in texts)


def figure(value: object, digits: int = 4) -> str:
    """A cell of a table; what is missing is left blank."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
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


def sheet(
    title: str,
    columns: Mapping[str, Sequence[object]],
    notes: Sequence[str] = (),
    formats: Mapping[str, Callable[[Any], str]] | None = None,
) -> Sheet:
    """A sheet from named columns. Empty columns are left out, and the leading ones of words are labels."""
    cells = {name: list(map((formats or {}).get(name, figure), column)) for name, column in columns.items()}
    cells = {name: column for name, column in cells.items() if any(column)}
    words = [any(isinstance(cell, str) for cell in columns[name]) for name in cells]
    rows = list(zip(*cells.values(), strict=True))
    more = [f"... and {len(rows) - _MOST_ROWS:,} more rows"] if len(rows) > _MOST_ROWS else []
    labels = words.index(False) if False in words else len(words)
    return Sheet(title, list(cells), rows[:_MOST_ROWS], [*more, *notes], labels)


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
    return value
