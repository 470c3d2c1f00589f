"""Text and HTML views of data."""

from collections.abc import Sequence
from html import escape

from msmodel.data.wording import listing, plural, printable

Grid = Sequence[Sequence[str]]


def labelled(labels: Sequence[str], noun: str) -> str:
    """How many there are, and their labels unless these are just 1, 2, ..."""
    plain = tuple(labels) == tuple(map(str, range(1, len(labels) + 1)))
    return plural(len(labels), noun) + (
        "" if plain else f" ({listing(labels, 5 if noun == 'occasion' else 8)})"
    )


def as_text(summary: str, grid: Grid, notes: Sequence[str]) -> str:
    cells = [[printable(cell) for cell in row] for row in grid]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rows = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in cells]
    return "\n".join([summary, *rows, *notes])


def as_html(summary: str, grid: Grid, notes: Sequence[str]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row(cells, "td") for cells in grid[1:])
    table = f"<table><thead>{row(grid[0], 'th')}</thead><tbody>{body}</tbody></table>" if grid else ""
    footer = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return f"<div><p><b>{escape(summary)}</b></p>{table}{footer}</div>"
