"""Rows of text cells, from delimited text. Workbooks give the same."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from msmodel.data.conventions.spelling import restored
from msmodel.data.reading.rows.bulk import Cells, parse_in_bulk
from msmodel.data.reading.rows.text import Text
from msmodel.data.wording import plural

Row = tuple[int, list[str]]  # its line, from 1, and its cells

BULK_FROM = 500_000  # characters from which pandas' parser repays its import
_HEAD = 200
_SPACED_NUMBERS = re.compile(r"[\d.]+(?: +-?[\d.]+)+")


@dataclass(frozen=True)
class Sheet:
    """`rows` leaves out blank rows. `bulk` reads the columns from a line on at once, or returns None."""

    name: str
    rows: Callable[[], Iterator[Row]]
    place: Callable[[int], str]
    decimal: str = "."
    bulk: Callable[[int, list[list[str]]], list[Cells] | None] = lambda line, sample: None

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), _HEAD))


def usual(sizes: Iterable[int]) -> int:
    """The commonest size, and the first of those that tie."""
    return Counter(sizes).most_common(1)[0][0]


def first_lines(content: str, most: int = 60) -> list[str]:
    """The first lines that hold more than separators."""
    lines = (found[0] for found in re.finditer(r"[^\n]+", content))
    return list(islice((line for line in lines if line.strip(' \t,;|"')), most))


def text_sheet(text: Text, body: str, notices: list[str]) -> Sheet:
    """Split `body`, which is the text without its comments."""
    if "#" in body:
        body, skipped = re.subn(r"(?m)^#(?:[ #].*)?$", "", body)
        if skipped:
            notices.append(f"skipped {plural(skipped, 'line')} beginning with #")
    if re.match(r"\s*\[,1\]", body):  # a matrix as R prints it
        body = re.sub(r"\[(\d+),\]", r"\1", re.sub(r"\[,(\d+)\]", r"V\1", body))
    if declared := re.match(r'"?sep=([^\w\n"])"?[^\w\n]*\n', body, re.I):
        separator, body = declared[1], body[declared.end() - 1 :]
    else:
        separator = _separator(first_lines(body))
    if separator == " ":
        body = body.replace("\t", " ").replace(";\n", "\n").removesuffix(";")
    marked = "'" in body

    def clean(cells: Iterable[str]) -> list[str]:
        stripped = map(str.strip, cells)
        return list(map(restored, stripped) if marked else stripped)

    def rows() -> Iterator[Row]:
        lines: Iterator[str] = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", body))
        if separator == " ":
            lines = (line.strip().removesuffix(";").rstrip() + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if reader.line_num > line and _swallows_rows(cells, separator):
                    raise text.error(line, "a quotation mark opens here and is not closed")
                if any(cells := clean(cells)):
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise text.error(line, "a cell is too long, or its quotation mark is not closed") from None

    def bulk(line: int, sample: list[list[str]]) -> list[Cells] | None:
        columns = parse_in_bulk(body, separator, line, sample) if len(body) >= BULK_FROM else None
        return columns and [(clean(levels), codes) for levels, codes in columns]

    return Sheet(text.name, rows, text.place, "," if separator == ";" else ".", bulk)


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(line.count(separator) >= max(len(cells) - 1, 1) for line in inner)


def _separator(lines: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    for separator in "\t;|,":
        rows = [line.strip(" ").removesuffix(separator).split(separator) for line in unquoted]
        split = [row for row in rows if len(row) > 1]
        # Spaces may be the separator, with a decimal comma or a tab further on.
        if len(split) * 2 < len(rows) or all(_SPACED_NUMBERS.fullmatch(row[0]) for row in split):
            continue
        names = unquoted[0].casefold().split()
        if len(rows[0]) == 1 and "ch" in names and all(len(line.split()) == len(names) for line in unquoted):
            continue  # the marks are inside the histories
        if separator == "\t":
            uneven = len({line.count("\t") for line in unquoted}) > 1
            if uneven and len({len(line.split()) for line in unquoted}) == 1:
                break  # the tabs only line the columns up
            if all(sum(map(bool, row)) == 1 for row in rows):
                continue
        return separator
    return " "
