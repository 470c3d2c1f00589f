"""Columns of text cells, and their strict conversion to numbers and histories."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel.data.conventions.spelling import MISSING, NUMBER, symbol
from msmodel.data.indicators import is_word
from msmodel.data.limits import LIMITS, check_size
from msmodel.data.wording import plural, quote
from msmodel.errors import DataError

_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SYMBOLS = b".0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

Place = Callable[[int], str]  # from a row to the file, line and text that it came from


def whole_number(cell: str) -> str:
    """A number such as 140.0 as "140". Other cells, and 1.000, which may be a thousand, stay as they are."""
    return symbol(cell) if NUMBER.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell) else cell


@dataclass(frozen=True)
class Column:
    """Row i holds `levels[codes[i]]`, so that work on text is done once for each distinct cell."""

    name: str
    levels: Sequence[str]
    codes: Int[np.ndarray, "row"]
    place: Place
    decimal: str = "."  # the decimal mark that the file's separator suggests

    @classmethod
    def of(cls, name: str, cells: Sequence[str], place: Place, decimal: str = ".") -> "Column":
        index = dict(zip(dict.fromkeys(cells), count()))
        codes = np.fromiter(map(index.__getitem__, cells), np.intp, len(cells))
        return cls(name, list(index), codes, place, decimal)

    @cached_property
    def values(self) -> frozenset[str]:
        return frozenset(self.levels)

    @cached_property
    def symbols(self) -> frozenset[str]:
        return frozenset(map(symbol, self.values))

    @property
    def is_blank(self) -> bool:
        return self.values == {""}

    def distinct(self) -> "Column":
        """The same column with no level twice."""
        if len(self.values) == len(self.levels):
            return self
        merged = Column.of(self.name, self.levels, self.place)
        return replace(self, levels=merged.levels, codes=merged.codes[self.codes])

    def take(self, rows: Bool[np.ndarray, "row"] | Int[np.ndarray, "kept"]) -> "Column":
        """Some of the rows, which keep their places in the file."""
        rows = np.arange(len(self.codes))[rows]
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        levels = [self.levels[code] for code in used.tolist()]
        return replace(self, levels=levels, codes=codes, place=lambda row: self.place(int(rows[row])))

    def sighted(self) -> Bool[np.ndarray, "row"]:
        """The rows whose cell is neither zero nor missing."""
        return self.where(lambda cell: symbol(cell) not in ("0", "."))

    def cell(self, row: int) -> str:
        return self.levels[self.codes[row]]

    def where(self, test: Callable[[str], object]) -> Bool[np.ndarray, "row"]:
        """The rows whose cell passes `test`, as a mask."""
        return np.fromiter(map(bool, map(test, self.levels)), bool, len(self.levels))[self.codes]

    def holds(self, cells: Collection[str]) -> Bool[np.ndarray, "row"]:
        return self.where(lambda cell: cell in cells)

    def refuse(self, wrong: Bool[np.ndarray, "row"], message: str) -> None:
        """Stop at the first wrong row. "{cell}" in the message stands for its text."""
        if wrong.any():
            row = int(wrong.argmax())
            raise DataError(f"{self.place(row)}: {message.replace('{cell}', quote(self.cell(row)))}")

    def is_numeric(self) -> bool:
        return all(level in MISSING or NUMBER.fullmatch(level) for level in self.levels)

    def numbers(self, what: str) -> Float[np.ndarray, "row"]:
        """The cells as floats, with NaN where they are missing."""
        if not self.is_numeric():
            wrong = self.where(lambda cell: cell not in MISSING and not NUMBER.fullmatch(cell))
            self.refuse(wrong, f"{what} is {{cell}}, which is not a number")
        marked = {m: [c for c in self.levels if m in c and c not in MISSING] for m in ".,"}
        foreign = "," if self.decimal == "." else "."
        if marked["."] and marked[","]:
            self.refuse(
                self.holds(set(marked[foreign])),
                f"{what} is {{cell}}, but its column mixes decimal points and commas; use one of them",
            )
        if marked[foreign] and all(map(_MAYBE_THOUSANDS.fullmatch, marked[foreign])):
            self._refuse_thousands(what)
        parsed = [np.nan if cell in MISSING else float(cell.replace(",", ".")) for cell in self.levels]
        values = np.array(parsed)[self.codes]
        self.refuse(np.isinf(values), f"{what} is {{cell}}, which is too large")
        return values

    def numbers_or_words(self, what: str) -> np.ndarray:
        """A column with no number in it holds classes."""
        if self.is_numeric() or not all(level in MISSING or is_word(level) for level in self.levels):
            return self.numbers(what)
        return np.array([None if level in MISSING else level for level in self.levels], object)[self.codes]

    def counts(self) -> Int[np.ndarray, "row"]:
        """The cells as numbers of animals."""
        if len(self.values) < len(self.levels):
            return self.distinct().counts()
        self._refuse_thousands("the count")
        values = self.numbers("the count")
        self.refuse(np.isnan(values), "the count is missing or not a number: {cell}")
        self.refuse(values != np.rint(values), "the count is {cell}, which is not a whole number")
        self.refuse(np.abs(values) > LIMITS["animals"], "the count is {cell}, which is too large")
        return values.astype(np.int64)

    def _refuse_thousands(self, what: str) -> None:
        self.refuse(
            self.where(_MAYBE_THOUSANDS.fullmatch),
            f"{what} is {{cell}}, where the mark could be for decimals or for thousands; "
            f'write numbers without thousands separators, and decimals with "{self.decimal}"',
        )

    def characters(self, source: str) -> Int[np.ndarray, "row occasion"]:
        """Histories written as one word, as a (rows, occasions) array of ASCII codes."""
        lengths = np.fromiter(map(len, self.levels), np.intp, len(self.levels))[self.codes]
        usual = int(lengths[0])
        if (lengths != usual).sum() * 2 > len(lengths):
            usual = int(np.bincount(lengths).argmax())
        wrong = lengths != usual
        self.refuse(
            wrong,
            f"the history {{cell}} has {plural(int(lengths[wrong.argmax()]), 'occasion')}, "
            f"but others have {usual}",
        )
        check_size(len(lengths), usual, 1, source)
        joined = "".join(self.levels).encode("ascii", "replace")
        if joined.translate(None, _SYMBOLS):
            wrong = self.where(lambda cell: cell.encode("ascii", "replace").translate(None, _SYMBOLS))
            self.refuse(wrong, "the history {cell} may hold only digits, letters and dots")
        return np.frombuffer(joined, np.uint8).reshape(len(self.levels), usual)[self.codes]
