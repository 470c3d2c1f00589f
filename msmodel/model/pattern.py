"""Pattern matrices: which cells are free, zero, or the complement of their row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Int

from msmodel.errors import ModelError

FREE, ZERO, COMPLEMENT = "x", "-", "*"
PatternText = str | Sequence[str] | Sequence[Sequence[str]]


@dataclass(frozen=True)
class Pattern:
    """One string for each row, of `x`, `-` and `*`."""

    rows: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    @cached_property
    def support(self) -> Bool[np.ndarray, "row column"]:
        return np.array([list(row) for row in self.rows]) != ZERO

    @cached_property
    def free_rows(self) -> Int[np.ndarray, "free_row"]:
        return np.flatnonzero([FREE in row for row in self.rows])

    @cached_property
    def slots(self) -> Int[np.ndarray, "free_row slot"]:
        """For each row with free cells: their columns, padded with −1, then the complement's column."""
        width = max(row.count(FREE) for row in self.rows)
        slots = np.full((len(self.free_rows), width + 1), -1)
        for slot, r in zip(slots, self.free_rows, strict=True):
            free = [column for column, cell in enumerate(self.rows[r]) if cell == FREE]
            slot[: len(free)] = free
            slot[-1] = self.rows[r].index(COMPLEMENT)
        return slots

    @property
    def width(self) -> int:
        """The most free cells in one row."""
        return self.slots.shape[1] - 1

    @cached_property
    def places(self) -> Int[np.ndarray, "row column"]:
        """For each cell, its position in the flattened `slots`, or −1 if it is a constant 0 or 1."""
        places = np.full(self.shape, -1)
        row, slot = np.nonzero(self.slots >= 0)
        places[self.free_rows[row], self.slots[row, slot]] = row * self.slots.shape[1] + slot
        return places

    def __str__(self) -> str:
        return " / ".join(" ".join(row) for row in self.rows)


def parse_pattern(text: PatternText | Pattern, step: str) -> Pattern:
    """Read rows parted by new lines, `/` or `;`, or given as a list. Any word is a free cell."""
    if isinstance(text, Pattern):
        return text
    try:
        lines = re.split(r"[\n/;]", text) if isinstance(text, str) else list(text)
        rows = [line.split() if isinstance(line, str) else [str(cell) for cell in line] for line in lines]
    except TypeError:
        raise ModelError(f"step {step!r}: a pattern is text or a list of rows, not {text!r}") from None
    rows = [row for row in rows if row]
    if not rows:
        raise ModelError(f"step {step!r}: the pattern is empty")
    for number, row in enumerate(rows, 1):
        if fault := _fault(row, len(rows[0])):
            raise ModelError(f"step {step!r}, pattern row {number} ({' '.join(row)}): {fault}")
    return Pattern(tuple("".join(c if c in (ZERO, COMPLEMENT) else FREE for c in row) for row in rows))


def _fault(row: list[str], width: int) -> str | None:
    for cell in row:
        if cell not in (ZERO, COMPLEMENT) and not cell.isidentifier():
            return (
                f"{cell!r} is not a cell. Write a letter for a free cell, - for zero and * for the "
                "complement, with spaces between; give constants through fixed="
            )
    if len(row) != width:
        return f"it has {len(row)} cells and row 1 has {width}"
    if row.count(COMPLEMENT) != 1:
        return f"it needs exactly one complement * to sum to one, and has {row.count(COMPLEMENT)}"
    return None
