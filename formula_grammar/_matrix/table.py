"""The table of cells, checked, with the number of levels of each factor."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TypeVar

import numpy as np
from jaxtyping import Bool, Int, Shaped
from numpy.typing import ArrayLike

from formula_grammar._errors import Place
from formula_grammar._limits import MAX_COLUMNS, MAX_ENTRIES
from formula_grammar._tree import KEYWORDS, SPELLINGS

T = TypeVar("T")
Levels = Mapping[str, int | Sequence[object]]  # for each factor, their number or their labels


@dataclass(frozen=True, eq=False)
class Table:
    size: int
    codes: dict[str, Int[np.ndarray, "cell"]]
    counts: dict[str, int]  # may have factors that `codes` lacks
    labels: dict[str, tuple[str, ...]]

    def take(self, rows: Int[np.ndarray, "kept"]) -> "Table":
        return replace(self, size=len(rows), codes={name: codes[rows] for name, codes in self.codes.items()})

    def describe(self, row: int) -> str:
        """A cell, written as the term that picks it out, and then by its labels if those differ."""
        at = {name: int(codes[row]) for name, codes in self.codes.items() if codes[row]}
        named = [
            f"{name}={self.labels[name][level - 1]}"
            for name, level in at.items()
            if name in self.labels and self.labels[name][level - 1] != str(level)
        ]
        term = ".".join(f"{name}({level})" for name, level in at.items()) or "with no level of any factor"
        return term + (f" ({', '.join(named)})" if named else "")


def read_table(
    cells: Mapping[str, ArrayLike], levels: Levels | None, complement: ArrayLike | None, place: Place
) -> tuple[Table, Bool[np.ndarray, "cell"]]:
    """The table, and the mask of its complement cells."""
    is_frame = hasattr(cells, "columns") and hasattr(cells, "index")
    if not is_frame and not isinstance(cells, Mapping):
        raise place.error("cells must be a DataFrame, or map each factor to an array of levels")
    if not isinstance(levels, Mapping | None):
        raise place.error("levels must map each factor to a number of levels or a list of labels")
    codes = {name: _codes(name, column, place) for name, column in _by_factor(cells, place).items()}
    sizes = {len(column) for column in codes.values()} | ({len(cells)} if is_frame else set())
    if len(sizes) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in codes.items())
        raise place.error(f"every factor needs one level for each cell, but {lengths}")
    mask = None if complement is None else _vector(complement, "complement", place)
    if not sizes:
        sizes = {1 if mask is None else len(mask)}
    size = sizes.pop()
    place.limit(size, MAX_ENTRIES, "cells")
    if mask is not None and (len(mask) != size or (size and mask.dtype != bool)):
        raise place.error(f"complement needs True or False for each of the {size} cells")

    counts = {name: int(column.max(initial=0)) for name, column in codes.items()}
    labels = {}
    for name, given in _by_factor(levels or {}, place).items():
        count = _count(name, given, place)
        if counts.get(name, 0) > count:
            raise place.error(f"a cell has level {counts[name]} of {name}, which has only {count}")
        counts[name] = count
        if isinstance(given, Collection):
            labels[name] = tuple(map(str, given))
    return Table(size, codes, counts, labels), np.zeros(size, bool) if mask is None else mask.astype(bool)


def _by_factor(given: Mapping[str, T], place: Place) -> dict[str, T]:
    named = {}
    for spelling, value in given.items():
        name = SPELLINGS.get(spelling, spelling)
        if not isinstance(name, str) or name in KEYWORDS:
            raise place.error(f"{spelling!r} cannot name a factor")
        if name in named:
            raise place.error(f"the factor {name} is given twice")
        named[name] = value
    return named


def _vector(values: ArrayLike, what: str, place: Place) -> Shaped[np.ndarray, "cell"]:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = None
    if array is None or array.ndim != 1 or np.ma.is_masked(values):
        raise place.error(f"{what} must be a flat list, with one value for each cell")
    return array


def _codes(name: str, column: ArrayLike, place: Place) -> Int[np.ndarray, "cell"]:
    codes = _vector(column, f"the factor {name}", place)
    place.limit(len(codes), MAX_ENTRIES, "cells")
    if not len(codes):
        return np.zeros(0, np.intp)
    if codes.dtype.kind not in "iuf" or not np.all(
        np.isfinite(codes) & (codes >= 0) & (codes == np.floor(codes))
    ):
        raise place.error(f"the levels of {name} must be whole numbers from 1, or 0 for a cell that has none")
    place.limit(int(codes.max()), MAX_COLUMNS, f"levels of {name}")
    return codes.astype(np.intp)


def _count(name: str, given: object, place: Place) -> int:
    if isinstance(given, Integral) and int(given) >= 0:
        count = int(given)
    elif isinstance(given, Collection) and not isinstance(given, str) and getattr(given, "ndim", 1) == 1:
        count = len(given)
    else:
        raise place.error(f"the levels of {name} must be a number or a list of labels, not {given!r}")
    place.limit(count, MAX_COLUMNS, f"levels of {name}")
    return count
