"""How the results of msmodel, gof and formula_grammar are shown. It is internal to those three.

A result says what to show, as sheets. Only this package lays them out: as text, for a terminal through Rich,
and as HTML. Labels are never read as markup. Rich is imported only when a terminal is written to.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from shutil import get_terminal_size
from typing import TYPE_CHECKING, Any, TypeAlias

from msmodel_display._narrow import Line, aligned, within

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
_STYLES = {"header": "underline", "heading": "italic"}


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


class Shown:
    """Gives a result its text, terminal and notebook forms, all from its sheets."""

    def _sheets(self) -> Sequence[Sheet]:
        raise NotImplementedError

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
