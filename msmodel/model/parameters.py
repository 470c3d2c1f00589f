"""The distinct parameters of a model, each on its own scale, with their labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel._arguments import as_label
from msmodel.errors import ModelError
from msmodel.model.cells import Cells
from msmodel.model.links import DEFAULT_LINK, LINKS, Link
from msmodel.model.scales import Scale

HEADINGS = {"f": "from", "to": "to", "t": "occasion", "a": "age", "c": "cohort", "g": "group"}
_ORDERED = ("occasion", "age", "cohort")


@dataclass(frozen=True)
class Parameter:
    """One row of the estimates."""

    name: str
    levels: Mapping[str, tuple[str, ...]]  # by heading, the levels that it serves
    labels: Mapping[str, str]  # the same in words, for the factors that set it apart
    place: int  # in the vector of all cells of all blocks
    complement: bool = False
    fixed: bool = False
    link: Link = LINKS[DEFAULT_LINK]
    typical: float = 0.0  # the linear predictor that searches start around

    @property
    def scale(self) -> Scale:
        return self.link.scale

    @property
    def is_of_a_class(self) -> bool:
        """Hidden classes are numbered arbitrarily, so such a row cannot be matched between fits."""
        return "class" in self.labels

    def __str__(self) -> str:
        at = ", ".join(f"{heading} {label}" for heading, label in self.labels.items())
        return f"{self.name} ({at})" if at else self.name


@dataclass(frozen=True, eq=False)
class Parameters:
    rows: tuple[Parameter, ...]
    row_of_cell: tuple[Int[np.ndarray, "*cell"], ...] = ()  # for each block; −1 for a cell that is not listed

    @property
    def places(self) -> Int[np.ndarray, "parameter"]:
        return np.array([row.place for row in self.rows], dtype=np.intp)

    @property
    def scales(self) -> list[Scale]:
        return [row.scale for row in self.rows]

    @cached_property
    def _by_link(self) -> dict[Link, Int[np.ndarray, " row"]]:
        found: dict[Link, list[int]] = {}
        for number, row in enumerate(self.rows):
            found.setdefault(row.link, []).append(number)
        return {link: np.array(numbers) for link, numbers in found.items()}

    def where(self, test: Callable[[Link], bool]) -> Bool[np.ndarray, " parameter"]:
        """Which rows have a link that passes the test."""
        found = np.zeros(len(self.rows), bool)
        for link, numbers in self._by_link.items():
            found[numbers] = test(link)
        return found

    def gaps(self, values: Float[np.ndarray, "*point parameter"]) -> Float[np.ndarray, "*point parameter"]:
        """How far each value is from its nearer bound, without units; NaN where it has no bound."""
        found, typical = np.empty(values.shape), np.array([row.typical for row in self.rows])
        for link, numbers in self._by_link.items():
            found[..., numbers] = link.gap(values[..., numbers], typical[numbers])
        return found

    def table(self) -> dict[str, list[object]]:
        """The columns that name each row."""
        headings = dict.fromkeys([*HEADINGS.values(), *(name for row in self.rows for name in row.levels)])
        return {
            "parameter": [row.name for row in self.rows],
            **{heading: [row.labels.get(heading) for row in self.rows] for heading in headings},
            "complement": [row.complement for row in self.rows],
        }

    def select(self, name: str, levels: Mapping[str, object]) -> list[int]:
        """The rows of a parameter that serve the given levels, which are labels. `from_` is `from`."""
        found = [number for number, row in enumerate(self.rows) if row.name == name]
        if not found:
            known = ", ".join(dict.fromkeys(row.name for row in self.rows))
            raise ModelError(f"no parameter {name!r}; there are {known}")
        for given, label in levels.items():
            heading = given.rstrip("_")
            if heading == "complement":
                found = [number for number in found if self.rows[number].complement == label]
                continue
            served = {number: self.rows[number].levels.get(heading, ()) for number in found}
            found = [number for number in found if as_label(label) in served[number]]
            if not found:
                known = ", ".join(dict.fromkeys(level for some in served.values() for level in some))
                hint = f"it has {heading} {known}" if known else f"it has no factor {heading!r}"
                raise ModelError(f"no {name} with {heading} {label!r}: {hint}")
        return found

    def select_one(self, name: str, levels: Mapping[str, object]) -> int:
        found = self.select(name, levels)
        if len(found) > 1:
            some = first_few([self.rows[number] for number in found], 4, "; ")
            raise ModelError(f"{len(found)} parameters match, so give more levels: {some}")
        return found[0]


def in_words(heading: str, levels: Sequence[str], order: Sequence[str] = ()) -> str:
    """List the levels. Three or more that follow one another in `order` are named by their ends."""
    is_long = heading in _ORDERED and len(levels) > 2
    if is_long and order and order.index(levels[-1]) - order.index(levels[0]) == len(levels) - 1:
        return f"{levels[0]} to {levels[-1]}"
    return ", ".join(levels)


def levels_by_heading(cells: Cells) -> dict[str, tuple[str, ...]]:
    return {HEADINGS.get(name, name): levels for name, levels in cells.levels.items()}


def first_few(items: Sequence[object], most: int, joint: str = ", ") -> str:
    shown = joint.join(map(str, items[:most]))
    return f"{shown}{joint}and {len(items) - most} more" if len(items) > most else shown


def list_parameters(blocks: Sequence[Cells]) -> Parameters:
    rows: list[Parameter] = []
    row_of_cell, offset = [], 0
    for cells in blocks:
        listed, members = _distinct_cells(cells)
        numbers = np.full(cells.exists.size, -1)
        numbers[listed] = members + len(rows)
        row_of_cell.append(numbers.reshape(cells.shape))
        rows += _label(cells, listed, members, offset)
        offset += cells.exists.size
    return Parameters(tuple(rows), tuple(row_of_cell))


def _distinct_cells(cells: Cells) -> tuple[Int[np.ndarray, "listed"], Int[np.ndarray, "listed"]]:
    """The flat positions of the cells to list, in reading order, and which parameter each one is.

    Under a sentence, cells are one parameter when they, and the other cells of their rows, have the same
    design. Without one, every cell is a parameter.
    """
    # A complement is of interest when it leads somewhere with a name, unlike death or a miss.
    block, wanted = cells.block, cells.exists.copy()
    if block.link.has_complement:
        columns = [factor.codes for factor in block.factors.values() if factor.of == "column"]
        named = np.any([codes[block.slots[:, -1]] > 0 for codes in columns], axis=0).reshape(-1, 1, 1, 1)
        wanted[:, :, -1] &= named & (cells.is_open.any(axis=2) | (block.sentence is None))
    listed = np.flatnonzero(wanted)
    if block.sentence is None:
        return listed, np.arange(len(listed))

    design = np.column_stack([*cells.design.layers.values(), np.nan_to_num(cells.design.fixed, nan=-1)]) + 0.0
    known: dict[bytes, int] = {}
    own = cells.spread(np.array([known.setdefault(row.tobytes(), len(known) + 1) for row in design], int))
    beside = np.moveaxis(np.sort(own, axis=2), 2, -1)
    row_kind = np.unique(beside.reshape(-1, beside.shape[-1]), axis=0, return_inverse=True)[1]
    row_kind = row_kind.reshape(beside.shape[:-1])[:, :, None] + 1
    # A fixed cell is the same whatever stands beside it.
    free = np.where(cells.is_open, row_kind, 0) * (len(known) + 2) + own
    key = np.concatenate([free, row_kind * (len(known) + 2) + len(known) + 1], axis=2)
    key = key[:, :, : cells.shape[2]]

    previous, row, slot, time, group, cohort = np.unravel_index(listed, cells.shape)
    listed = listed[np.lexsort((time, cohort, block.slots[row, slot], row, previous, group))]
    _, first, members = np.unique(key.ravel()[listed], return_index=True, return_inverse=True)
    return listed, np.argsort(np.argsort(first))[members]


def _label(
    cells: Cells, listed: Int[np.ndarray, "listed"], members: Int[np.ndarray, "listed"], offset: int
) -> list[Parameter]:
    """A row for each parameter, with the levels that it serves and those that set it apart in words."""
    block, first = cells.block, listed[np.unique(members, return_index=True)[1]]
    served = {}
    for name, labels in cells.levels.items():
        served[name] = np.zeros((len(first), len(labels) + 1), bool)
        if name in cells.codes:
            served[name][members, np.broadcast_to(cells.codes[name], cells.shape).ravel()[listed]] = True
        else:
            served[name][:] = True
        served[name] = served[name][:, 1:]
    if cells.shape[-1] == 1 and block.sentence is not None:
        served["a"][:] = served["c"][:] = True
    in_use = {name: table.any(axis=0).sum() for name, table in served.items()}

    rows, typical = [], cells.spread(cells.typical)
    for number, cell in enumerate(zip(*np.unravel_index(first, cells.shape), strict=True)):
        complement = bool(cell[2] == block.width)
        no_fieldwork = not complement and cells.index[cell] < 0
        telling = cells.named | set(block.factors) | ({"t", "g"} if no_fieldwork else set())
        levels, words = {}, {}
        for name, table in served.items():
            heading, at = HEADINGS.get(name, name), np.flatnonzero(table[number]).tolist()
            levels[heading] = tuple(cells.levels[name][level] for level in at)
            if name in telling and (0 < len(at) < in_use[name] or (block.shape and block.sentence is None)):
                words[heading] = in_words(heading, levels[heading], cells.levels[name])
        fixed = not complement and not np.isnan(cells.fixed_or_nan[cell])
        place, eta = offset + int(first[number]), 0.0 if complement else typical[cell]
        rows.append(Parameter(block.name, levels, words, place, complement, fixed, block.link, eta))
    return rows
