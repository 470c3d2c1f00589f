"""A grid as lines of text, each row on one line of a given width.

A grid that is too wide gives way in this order, and no further than it must: its header takes two lines;
labels that repeat become headings; long labels are cut, and spelt out below. If the figures alone are too
wide, as a large contingency table is, their columns continue below with the labels repeated.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Literal

Grid = Sequence[Sequence[str]]
Line = tuple[str, Literal["header", "heading", "row", "key"]]

_GAP = 2
_SHORTEST_LABEL = 12


def aligned(grid: Grid, labels: int) -> list[str]:
    """Rich's Table gives the same lines, but takes a hundred times as long."""
    widths = _widths(grid)
    return [
        (" " * _GAP)
        .join(
            cell.ljust(width) if index < labels else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        .rstrip()
        for row in grid
    ]


def within(width: int, header: Sequence[str], rows: Grid, labels: int) -> Iterator[Line]:
    def excess(head: Grid, start: int) -> int:
        return _span(_widths([*head, *rows])[start:]) + _GAP * bool(start) - width

    head: Grid = [header]
    lifted = 0
    while excess(_stacked(header, rows), lifted) > 0 and lifted < labels - 1 and _repeats(rows, lifted + 1):
        lifted += 1
    if excess(head, lifted) > 0:
        head = _stacked(header, rows)
    headings = [_named(header[:lifted], row) for row in rows]
    indent, labels = " " * _GAP * bool(lifted), labels - lifted
    grid: Grid = [row[lifted:] for row in (*head, *rows)]
    widths, room = _widths(grid), width - len(indent)
    if labels > 1 and _span([_SHORTEST_LABEL, *widths[labels:]]) <= room < _span(widths):
        # One key for a row reads better than one for each of its labels.
        names = ["", *header[lifted + 1 : lifted + labels]]
        firsts = [row[0] for row in grid[: len(head)]] + [_named(names, row) for row in grid[len(head) :]]
        grid, labels = [[first, *row[labels:]] for first, row in zip(firsts, grid, strict=True)], 1
    grid, keys = _shortened(grid, len(head), labels, room)
    for block in _blocks(grid, labels, room):
        lines = [indent + line for line in aligned(block, labels)]
        yield from ((line, "header") for line in lines[: len(head)] if line.strip())
        for heading, run in groupby(zip(headings, lines[len(head) :], strict=True), lambda pair: pair[0]):
            if lifted:  # rows without a level must not seem to belong to the heading above
                yield heading or f"any {header[0]}", "heading"
            yield from ((line, "row") for _, line in run)
    yield from ((f"[{number}] {label}", "key") for label, number in keys.items())


def _named(names: Sequence[str], row: Sequence[str]) -> str:
    return ", ".join(f"{name} {cell}".strip() for name, cell in zip(names, row, strict=False) if cell)


def _widths(grid: Grid) -> list[int]:
    return [max(map(len, column)) for column in zip(*grid, strict=True)]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _stacked(header: Sequence[str], rows: Grid) -> Grid:
    """The header on two lines, where a name is wider than its column."""
    parts = [
        name.rpartition(" ")[::2] if len(name) > width else ("", name)
        for name, width in zip(header, _widths(rows), strict=True)
    ]
    return list(zip(*parts, strict=True))


def _repeats(rows: Grid, count: int) -> bool:
    """Whether the first `count` labels stay the same for long enough to serve as headings."""
    return len(list(groupby(row[:count] for row in rows))) <= max(1, 2 * len(rows) // 3)


def _shortened(grid: Grid, head: int, labels: int, width: int) -> tuple[Grid, dict[str, int]]:
    """The grid with its longest labels cut and numbered, and the number of each."""
    widths = _widths(grid)

    def span(most: int) -> int:
        return _span([min(one, most) for one in widths[:labels]] + widths[labels:])

    longest = max(widths[:labels], default=0)
    fitting = (most for most in range(min(longest, width), _SHORTEST_LABEL - 1, -1) if span(most) <= width)
    most = next(fitting, max(width // (2 * labels or 1), _SHORTEST_LABEL))
    keys: dict[str, int] = {}

    def cut(label: str) -> str:
        if len(label) <= most:
            return label
        mark = f"… [{keys.setdefault(label, len(keys) + 1)}]"
        return label[: most - len(mark)] + mark

    return [*grid[:head], *([*map(cut, row[:labels]), *row[labels:]] for row in grid[head:])], keys


def _blocks(grid: Grid, labels: int, width: int) -> Iterator[Grid]:
    """The grid cut into runs of columns that fit the width, each with the labels."""
    widths, start = _widths(grid), labels
    while True:
        stop = start + 1
        while stop < len(widths) and _span(widths[:labels] + widths[start : stop + 1]) <= width:
            stop += 1
        yield [[*row[:labels], *row[start:stop]] for row in grid]
        if (start := stop) >= len(widths):
            return
