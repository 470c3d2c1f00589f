"""From rows of cells to named columns: titles, the header, blank rows and totals."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise

import numpy as np
from jaxtyping import Bool

from msmodel.data.conventions.series import find_series
from msmodel.data.conventions.spelling import symbol
from msmodel.data.limits import check_limit
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.dates import across_2000
from msmodel.data.reading.columns.names import COUNT, HISTORY, OCCASION, is_date, key
from msmodel.data.reading.columns.titles import after_titles, is_name
from msmodel.data.reading.rows.delimited import Row, Sheet, usual
from msmodel.data.wording import listing, option, plural, quote
from msmodel.errors import DataError

_AMOUNT = re.compile(r"-?[0-9]{1,12}(?:[.,][0-9]+)?")
_TOTAL = re.compile(r"(?:grand )?(?:totals?|totaux|sum|summe|somme)\b.*", re.I | re.S)


@dataclass(frozen=True)
class Table:
    """Columns without a header are named by their number, from 1."""

    source: str
    columns: list[Column]
    named: bool

    @property
    def n_rows(self) -> int:
        return len(self.columns[0].codes)

    @cached_property
    def _times_named(self) -> Counter[str]:
        return Counter(column.name for column in self.columns)

    def at(self, positions: Iterable[int] | None) -> list[Column]:
        return [self.columns[j] for j in positions or ()]

    def select(self, wanted: Sequence[str], name: str) -> list[int]:
        """The positions of columns given by name, by number or as a range FIRST:LAST."""
        ranges = [
            [word] if self.matches(word) or word.count(":") != 1 else word.split(":") for word in wanted
        ]
        numbers = [end.strip() for ends in ranges for end in ends if self._is_position(end.strip())]
        # Columns may be named by numbers. One option never takes some numbers as names and others not.
        by_position = not all(map(self.matches, numbers))
        found: list[int] = []
        for word, ends in zip(wanted, ranges, strict=True):
            first, last = (self._position(end.strip(), name, by_position) for end in (ends[0], ends[-1]))
            if last < first:
                raise DataError(f"{option(name)}: the range {quote(word)} runs backwards")
            found += range(first, last + 1)
        if len(set(found)) < len(found):
            raise DataError(f"{option(name)} names a column twice: {listing(wanted)}")
        return found

    def select_covariates(self, wanted: Sequence[str]) -> dict[str, int]:
        """The same for covariates, where "mass" also stands for mass1, mass2, ..."""
        names = [column.name for column in self.columns]
        found: dict[str, int] = {}
        for word in wanted:
            if not self.matches(word) and (series := find_series(names, word)):
                found |= {f"{word}_{i}": names.index(name) for i, name in enumerate(series, 1)}
            else:
                for j in self.select([word], "covariates"):
                    spelled = word if key(word) == key(names[j]) else names[j]
                    found[spelled if self.named else f"x{len(found) + 1}"] = j
        return found

    def matches(self, word: str) -> list[int]:
        names = [column.name for column in self.columns]
        exact = [j for j, name in enumerate(names) if name == word]
        loose = key(word) if ":" not in word else ""
        return exact or [j for j, name in enumerate(names) if loose and key(name) == loose]

    def _is_position(self, word: str) -> bool:
        return bool(re.fullmatch(r"[0-9]{1,9}", word)) and 1 <= int(word) <= len(self.columns)

    def _position(self, word: str, name: str, by_position: bool) -> int:
        if by_position and self._is_position(word):
            return int(word) - 1
        found = self.matches(word)
        if len(found) > 1:
            raise DataError(f"{self.source} has {len(found)} columns named {quote(word)}; give a number")
        if found:
            return found[0]
        raise DataError(
            f"{option(name)}: {self.source} has no column {quote(word)}; its columns are "
            f"{self.names(range(len(self.columns)), 30)}"
        )

    def spelled(self, position: int) -> str:
        """How an option can give this column: by its name if that serves, or else by its number."""
        name = self.columns[position].name
        serves = self._times_named[name] == 1 and re.fullmatch(r'[^,:=+"\\\n]{1,60}', name)
        return name if serves else str(position + 1)

    def take(self, rows: Bool[np.ndarray, "row"]) -> "Table":
        """Some of the rows, which keep their places in the file."""
        return self if rows.all() else replace(self, columns=[column.take(rows) for column in self.columns])

    def unused_notices(self, unused: Sequence[int], advice: str) -> list[str]:
        """Name every column that was ignored, but for empty ones without a name."""
        shown = [j for j in unused if not self.columns[j].is_blank or (self.named and self.columns[j].name)]
        return [f"did not use column {self.names(shown, len(shown))}{advice}"] if shown else []

    def names(self, positions: Sequence[int], most: int = 8) -> str:
        return listing((self.columns[j].name or j + 1 for j in positions), most)


def to_table(sheet: Sheet, header: bool | None, notices: list[str]) -> Table:
    if not sheet.head:
        raise DataError(f"{sheet.name} is empty")
    head = after_titles(sheet, notices)
    width = padded = usual(len(cells) for _, cells in head)
    while width > 1 and not any(any(cells[width - 1 :]) for _, cells in head):
        width -= 1
    line, names = head[0]
    sample = [cells for _, cells in head[1:]]
    if sample and len(names) == len(sample[0]) - 1 and _has_row_names(sample) and all(map(is_name, names)):
        names, width = ["", *names], len(sample[0])  # as R's write.table leaves it
    if header is None:
        header = _is_header(names, sample, sheet.place(line))
    if header:
        if not sample:
            raise DataError(f"{sheet.name} has a header but no rows of data")
        if any(names[width:]) or len(names) < width:
            raise DataError(
                f"{sheet.place(head[1][0])}: the header has {plural(len(names), 'name')}, "
                f"but this row has {plural(len(sample[0]), 'cell')}"
            )
        line = head[1][0]
    else:
        names, sample = [str(j + 1) for j in range(width)], [names, *sample]
    check_limit("columns", width, sheet.name)
    columns = _columns(sheet, line, names[:width], sample, padded if header else None, notices)
    return Table(sheet.name, _without_extras(columns, header, notices), header)


def _is_note(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) == 1 and bool(re.search(r"[^\W\d]{2}", filled[0]) and re.search(r"[\s:]", filled[0]))


def _has_row_names(sample: list[list[str]]) -> bool:
    return len({cells[0] for cells in sample} - {"0", ""}) == len(sample)


def _is_header(first: list[str], sample: list[list[str]], place: str) -> bool:
    filled = [cell for cell in first if cell]
    below = [{row[j] for row in sample if j < len(row)} for j in range(len(first))]
    pool = set().union(*below)
    if any(key(cell) in HISTORY | COUNT and len(cell) > 1 and cell not in pool for cell in filled):
        return True
    if len(set(filled)) < len(filled) and not all(map(is_name, filled)):
        return False

    def stands_out(cell: str, column: set[str]) -> bool:
        if not cell or cell in column:
            return False
        if re.fullmatch(r"(?:19|20)\d\d(?:\.\d)?", cell) or is_date(cell):
            return all(len(symbol(other)) <= 2 or other.isalpha() for other in column)
        plain = all(len(other) == 1 or not is_name(other) or is_date(other) for other in column)
        return is_name(cell) and cell not in pool and plain and not re.fullmatch(r"[A-Z]*0[0-9A-Z.]*", cell)

    odd = sum(map(stands_out, first, below))
    if "0" not in filled and (odd >= 2 or (odd and all(map(is_name, filled)))):
        return True
    if sample and len(filled) > 1 and all(is_name(cell) and cell not in pool for cell in filled):
        return True
    numbers = [
        (j, int(symbol(cell))) for j, cell in enumerate(first) if re.fullmatch(r"[0-9]{1,2}", symbol(cell))
    ]
    years = sorted(across_2000([number for _, number in numbers]))
    if odd and len(years) >= 3 and years[0] < 100 <= years[-1] and len(set(years)) == len(years):
        return True
    if len(numbers) >= 3 and all(b == a + 1 for (_, a), (_, b) in pairwise(numbers)):
        states = set().union(*(below[j] for j, _ in numbers[:-1]))
        if odd or sum(str(number) not in states for _, number in numbers[:-1]) >= 2:
            return True
        raise DataError(
            f"{place}: this row could be a history or the numbers of the occasions; "
            "give --header or --no-header (header= in Python)"
        )
    return False


def _columns(
    sheet: Sheet, line: int, names: list[str], sample: list[list[str]], padded: int | None, notices: list[str]
) -> list[Column]:
    """Under a header, rows have `padded` cells with the empty ones at their end."""
    width = len(names)
    last = {row[width - 1] for row in sample if len(row) == width}

    def has_remark(row: list[str]) -> bool:
        """Whether the cells beyond the header are a stray column, rather than pushed there by a slip."""
        words = all(is_name(cell) and cell not in last for cell in row[width:] if cell)
        in_place = row[width - 1] in last or not any(map(is_name, last))
        return padded is not None and (len(row) == padded or (words and in_place))

    def rows() -> Iterator[Row]:
        return (row for row in sheet.rows() if row[0] >= line)

    def place(row: int) -> str:
        return sheet.place(next(islice(rows(), row, None))[0])

    parsed = sheet.bulk(line, sample)
    if parsed and len(parsed) >= width and not any(any(levels) for levels, _ in parsed[width:]):
        columns = [
            Column(name, levels, codes, place, sheet.decimal)
            for name, (levels, codes) in zip(names, parsed, strict=False)
        ]
        blank = _rows_where(columns, lambda column: "")
        return [replace(c.take(~blank), place=place) for c in columns] if blank.any() else columns

    cells: list[str] = []
    strays = []
    for number, row in rows():
        if any(row[width:]) and has_remark(row):
            strays.append(number)
        elif len(row) != width and not (len(row) > width and not any(row[width:])):
            if not _is_note(row[:width]) or any(row[width:]):
                raise DataError(
                    f"{sheet.place(number)}: this row has {plural(len(row), 'cell')}, but others have {width}"
                )
            row = row + [""] * width
        cells += row[:width]
    if strays:
        notices.append(
            f"did not use the cells after column {width}, which lack a name, as at {sheet.place(strays[0])}"
        )
    return [Column.of(name, cells[j::width], place, sheet.decimal) for j, name in enumerate(names)]


def _rows_where(columns: list[Column], text: Callable[[Column], str]) -> Bool[np.ndarray, "row"]:
    """The rows in which every column holds its `text`."""
    found = np.ones(len(columns[0].codes), bool)
    for column in sorted(columns, key=lambda column: len(column.levels)):
        if text(column) not in column.levels:
            return np.zeros_like(found)
        found &= column.holds([text(column)])
    return found


def _without_extras(columns: list[Column], named: bool, notices: list[str]) -> list[Column]:
    """Drop repeats of the header, and totals and notes under the table."""
    place = columns[0].place
    extra = np.zeros(len(columns[0].codes), bool)
    if named and any(is_name(column.name) for column in columns):
        extra = _rows_where(columns, lambda column: column.name)
        if extra.any():
            notices.append(f"skipped a repeat of the header at {place(int(extra.argmax()))}")
    for row in range(len(extra) - 1, max(len(extra) - 20, 0), -1):
        cells = [column.cell(row) for column in columns]
        total = bool(_TOTAL.fullmatch(next(filter(None, cells)))) and _is_sum(columns, row)
        if not (total or _is_note(cells)):
            break
        extra[row] = True
        notices.append(f"skipped {'1 row of totals' if total else 'a note'} at {place(row)}")
    if extra.all():
        raise DataError(f"{place(0)}: the table has no rows of data")
    return [column.take(~extra) for column in columns] if extra.any() else columns


def _is_sum(columns: list[Column], row: int) -> bool:
    """Whether a row sums a column, so that an animal or a state named Total is not taken for a total."""
    if any(OCCASION.fullmatch(column.name) for column in columns):
        return False
    exceeds = []
    for column in columns:
        values = [float(cell.replace(",", ".")) if _AMOUNT.fullmatch(cell) else 0 for cell in column.levels]
        above, last = np.array(values)[column.codes[:row]], values[column.codes[row]]
        filled = np.count_nonzero(above)
        if filled > 1 and np.isclose(last, [above.sum(), np.abs(above).sum(), filled], rtol=1e-12).any():
            return True
        if filled and _AMOUNT.fullmatch(column.cell(row)):
            exceeds.append(last > above.max())
    return len(exceeds) > 2 and all(exceeds)  # a total that is out of date
