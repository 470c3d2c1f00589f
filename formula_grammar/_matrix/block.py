"""Sparse blocks of named columns, and the algebra of the operators on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

Indices = Int[np.ndarray, "entry"]  # a row, a column or a layer for each entry of a sparse matrix


class Entries(NamedTuple):
    """Entries at one place add up. One of value 0 is kept, because it still covers its cell."""

    row: Indices
    column: Indices
    layer: Indices  # which product of individual covariates; 0 for none
    value: Float[np.ndarray, "entry"]

    @property
    def size(self) -> int:
        return len(self.row)

    def take(self, which: Int[np.ndarray, "kept"] | Bool[np.ndarray, "entry"]) -> "Entries":
        return Entries(self.row[which], self.column[which], self.layer[which], self.value[which])

    def summed(self) -> "Entries":
        """One entry for each place, in order of column."""
        rows, layers = int(self.row.max(initial=0)) + 1, int(self.layer.max(initial=0)) + 1
        keys = (self.column.astype(np.int64) * layers + self.layer) * rows + self.row
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return self.take(first)._replace(value=np.bincount(inverse, self.value).astype(float))


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of a part of a sentence. None is removed here: `&` and lists count them all."""

    names: list[str]
    entries: Entries
    plain: Bool[np.ndarray, "column"]  # the columns with no covariate
    aliased: Bool[np.ndarray, "column"]  # the columns that the intercept rule has condemned
    unit: Bool[np.ndarray, "column"] | None = None  # columns known to add up to the intercept

    @classmethod
    def of(cls, names: list[str], entries: Entries, plain: Bool[np.ndarray, "column"] | bool) -> "Block":
        return cls(names, entries, np.broadcast_to(plain, len(names)), np.zeros(len(names), bool))

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def filled(self) -> Bool[np.ndarray, "column"]:
        return np.bincount(self.entries.column, minlength=self.width) > 0

    def covered(self, n_cells: int) -> Bool[np.ndarray, "cell"]:
        return np.bincount(self.entries.row, minlength=n_cells) > 0


def ones(rows: Indices, columns: Indices | int = 0, layer: int = 0) -> Entries:
    return Entries(rows, np.zeros_like(rows) + columns, np.full_like(rows, layer), np.ones(len(rows)))


def chained(parts: Sequence[Entries]) -> Entries:
    return Entries(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def count_pairs(left: Indices, right: Indices) -> int:
    """The length of what `pairs` would return."""
    return int(np.bincount(right, minlength=left.max(initial=0) + 1)[left].sum())


def pairs(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """Every (i, j) with left[i] == right[j]."""
    counts = np.bincount(right, minlength=left.max(initial=0) + 1)
    starts, matches = np.cumsum(counts) - counts, counts[left]
    i = np.repeat(np.arange(len(left)), matches)
    within = np.arange(len(i)) - (np.cumsum(matches) - matches)[i]
    return i, np.argsort(right, kind="stable")[starts[left[i]] + within]


def side_by_side(blocks: Sequence[Block]) -> Block:
    starts = np.cumsum([0, *(block.width for block in blocks[:-1])])
    shifted = [b.entries._replace(column=b.entries.column + at) for b, at in zip(blocks, starts, strict=True)]
    return Block(
        [name for block in blocks for name in block.names],
        chained(shifted),
        np.concatenate([block.plain for block in blocks]),
        np.concatenate([block.aliased for block in blocks]),
    )


def merged(blocks: Sequence[Block]) -> Block:
    """`&`: add column to column; the extra columns of wider blocks stay as they are."""
    parts: list[list[str]] = [[] for _ in range(max(block.width for block in blocks))]
    plain = np.ones(len(parts), bool)
    for block in blocks:
        plain[: block.width] &= block.plain
        for part, name in zip(parts, block.names, strict=False):
            part.append(name)
    names = [part[0] if len(part) == 1 else f"[{'&'.join(part)}]" for part in parts]
    return Block.of(names, chained([block.entries for block in blocks]), plain)


def pooled(
    block: Block, old: Int[np.ndarray, "pair"], new: Int[np.ndarray, "pair"], names: list[str]
) -> Block:
    """Add each column `old[k]` into the column `new[k]`."""
    i, k = pairs(block.entries.column, old)
    plain = np.ones(len(names), bool)
    plain[new[~block.plain[old]]] = False
    return Block.of(names, block.entries.take(i)._replace(column=new[k]), plain)


def weighted(block: Block, values: Float[np.ndarray, "entry"], name: str) -> Block:
    """`*x`: one column, with each entry times its value."""
    old = block.entries
    entries = old._replace(column=np.zeros_like(old.column), value=old.value * values)
    return Block.of([name], entries, False)


def crossed(left: Block, right: Block, layer_of: Int[np.ndarray, "left right"]) -> Block:
    """`.`: every column times every column; `layer_of[m, n]` is the product of layers m and n."""
    i, j = pairs(left.entries.row, right.entries.row)
    a, b = left.entries.take(i), right.entries.take(j)
    entries = Entries(a.row, a.column * right.width + b.column, layer_of[a.layer, b.layer], a.value * b.value)
    unit = None
    if left.unit is not None and right.unit is not None:
        unit = np.logical_and.outer(left.unit, right.unit).ravel()
    return Block(
        [n if m == "i" else m if n == "i" else f"{m}.{n}" for m in left.names for n in right.names],
        entries,
        np.logical_and.outer(left.plain, right.plain).ravel(),
        # A multiple of a redundant column is redundant among the multiples of the others.
        np.logical_or.outer(left.aliased, right.aliased).ravel(),
        unit,
    )
