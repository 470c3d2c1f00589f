"""Titles and legends, which stand above a table and are no part of it."""

import re
from itertools import pairwise, zip_longest

from msmodel.data.conventions.spelling import MISSING, NUMBER
from msmodel.data.reading.columns.names import ANIMAL, COUNT, HISTORY, TIME, is_date, key
from msmodel.data.reading.rows.delimited import Row, Sheet, usual

_LONGEST_LEGEND = 40  # rows
_DEFINITION = re.compile(r"=|: ")


def is_name(cell: str) -> bool:
    return cell not in MISSING and not NUMBER.fullmatch(cell)


def after_titles(sheet: Sheet, notices: list[str]) -> list[Row]:
    """The first rows of the table itself."""
    head = sheet.head
    width = usual(len(cells) for _, cells in head[::-1])
    filled = usual(sum(map(bool, cells)) for _, cells in head[::-1])

    def is_title(cells: list[str], following: list[str]) -> bool:
        words = [word for cell in cells for word in cell.split()]
        if "0" in words or not any(re.search(r"[^\W\d]{3}", word) for word in words):
            return False
        header_follows = "0" not in following and sum(map(is_name, following)) * 2 > width
        sparse = sum(map(bool, cells)) <= (1 if filled < 5 else 2) < max(filled, sum(map(bool, following)))
        below = set(map(key, following))
        if not all(cells) and (below & HISTORY or (below & ANIMAL and below.intersection(TIME))):
            return True  # the upper row of a header of two
        if len(cells) == width or sparse:
            return sparse
        if {key(cell) for cell in cells} & (HISTORY | COUNT) and not header_follows:
            return False
        # A row of names that is one or two off is a faulty header, and skipping it would hide that.
        return header_follows or not _like_header(cells)

    start = _legend_length([cells for _, cells in head])
    while start + 1 < len(head) and is_title(head[start][1], head[start + 1][1]):
        start += 1
    notices += [f"skipped a title at {sheet.place(line)}" for line, _ in head[:start]]
    return head[start:]


def _legend_length(rows: list[list[str]]) -> int:
    """How many rows of prose stand above an unmistakable header. Unlike a title, they may hold any code."""
    for length in range(min(_LONGEST_LEGEND, len(rows) - 1)):
        header, sample = rows[length], rows[length + 1 :]
        if all(_is_prose(cells, header) for cells in rows[:length]) and _is_plain_header(header, sample):
            return length
    return 0


def _is_prose(cells: list[str], header: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if not any(re.search(r"[^\W\d]{2}", cell) for cell in filled):
        return False
    if _DEFINITION.search(" ".join(filled)):
        return True
    is_phrase = all(is_name(cell) and not is_date(cell) for cell in filled) and " " in "".join(filled)
    return (is_phrase or len(filled) < sum(map(bool, header))) and not _like_header(cells)


def _is_plain_header(header: list[str], sample: list[list[str]]) -> bool:
    """Whether a row names every column of the sample, in words that none of their cells holds."""

    def names(cell: str, below: set[str]) -> bool:
        if is_name(cell) and not is_date(cell):
            return cell not in below and not _DEFINITION.search(cell)
        return len(cell) > 3 and all(len(other) <= 2 for other in below)  # a year or a date above codes

    def is_coded(below: set[str]) -> bool:
        return sum(is_name(cell) and not is_date(cell) for cell in below) * 2 < len(below)

    n_filled = usual(sum(map(bool, cells)) for cells in sample)
    if len(header) != usual(map(len, sample)) or sum(map(bool, header)) < max(n_filled, 2):
        return False
    columns = zip(header, map(set, zip_longest(*sample, fillvalue="")), strict=False)
    named = [(cell, below) for cell, below in columns if cell]
    return all(names(cell, below) for cell, below in named) and any(is_coded(below) for _, below in named)


def _like_header(cells: list[str]) -> bool:
    shapes = [re.sub(r"\d+|(?<=^H:).*", "#", cell) for cell in cells if re.search(r"\d|^H:", cell)]
    return any(first == second for first, second in pairwise(shapes))
