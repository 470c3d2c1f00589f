"""Which columns are combinations of those to their left (Algorithm 1 of Choquet 2008)."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float

from formula_grammar._errors import Place
from formula_grammar._limits import MAX_ENTRIES, MAX_OVERLAPPING
from formula_grammar._matrix.block import Entries, Indices, count_pairs, pairs

_PANEL = 64  # columns handled together, so that most work is in matrix products
_ROUNDING = 1e-13  # relative change to the columns that is put down to rounding
_CLEARLY_ZERO, _CLEARLY_POSITIVE = 1e-11, 1e-6  # squared sines, from the cross-products of indicators


def redundant(entries: Entries, width: int, place: Place) -> Bool[np.ndarray, "column"]:
    """`entries` are non-zero, one for each place, and in order of column."""
    found = np.zeros(width, bool)
    # Columns are functions of the individual covariates too, so each layer adds rows of its own.
    rows = _renumbered(entries.layer * (int(entries.row.max(initial=0)) + 1) + entries.row)
    for part in _overlapping(rows, entries.column, width):
        columns, column = np.unique(entries.column[part], return_inverse=True)
        place.limit(len(columns), MAX_OVERLAPPING, "columns that overlap one another")
        row, value = _renumbered(rows[part]), entries.value[part]
        kept = _by_cross_products(row, column) if np.all(value == 1) else None
        found[columns] = ~(_by_projection(row, column, value) if kept is None else kept)
    return found


def _renumbered(keys: Indices) -> Indices:
    return np.unique(keys, return_inverse=True)[1]


def _times(matrix: Float[np.ndarray, "m n"], vector: Float[np.ndarray, "n"]) -> Float[np.ndarray, "m"]:
    """Not `@`: on a busy machine, waking BLAS's threads costs far more than a product this small."""
    return np.einsum("ij,j->i", matrix, vector)


def _overlapping(row: Indices, column: Indices, width: int) -> Iterator[Indices]:
    """The entries of each set of columns linked by shared rows. A column on its own needs no test."""
    leader = np.arange(width)
    while True:
        lowest = np.full(row.max(initial=0) + 1, width)
        np.minimum.at(lowest, row, leader[column])
        if np.array_equal(lowest[row], leader[column]):
            break
        np.minimum.at(leader, leader[column], lowest[row])
        while not np.array_equal(leader, leader[leader]):
            leader = leader[leader]
    shared = np.flatnonzero(np.bincount(leader)[leader[column]] > 1)
    if shared.size:
        shared = shared[np.argsort(leader[column[shared]], kind="stable")]
        yield from np.split(shared, np.flatnonzero(np.diff(leader[column[shared]])) + 1)


def _by_cross_products(row: Indices, column: Indices) -> Bool[np.ndarray, "column"] | None:
    """Gram-Schmidt on X'X, which for indicators is exact and has no more rows than columns.

    Squaring halves the digits, so this gives up, with None, on any decision that is not clear.
    """
    if count_pairs(row, row) > MAX_ENTRIES:
        return None
    width = int(column.max()) + 1
    i, j = pairs(row, row)
    scale = 1 / np.sqrt(np.bincount(column).astype(float))
    counts = np.bincount(column[i] * width + column[j], minlength=width**2).reshape(width, width)
    factor, kept, rank = np.zeros((width, width)), np.zeros(width, bool), 0
    for start in range(0, width, _PANEL):
        panel, first = slice(start, start + _PANEL), rank
        rest = counts[panel, start:] * scale[panel, None] * scale[start:]
        rest -= factor[:rank, panel].T @ factor[:rank, start:]
        for k, line in enumerate(rest):
            line -= _times(factor[first:rank, start:].T, factor[first:rank, start + k])
            if line[k] > _CLEARLY_POSITIVE:
                factor[rank, start + k :] = line[k:] / np.sqrt(line[k])
                kept[start + k], rank = True, rank + 1
            elif abs(line[k]) > _CLEARLY_ZERO:
                return None
    return kept if _confirmed(factor[:rank], kept, row, column, scale) else None


def _confirmed(
    factor: Float[np.ndarray, "rank column"],
    kept: Bool[np.ndarray, "column"],
    row: Indices,
    column: Indices,
    scale: Float[np.ndarray, "column"],
) -> bool:
    """Whether, in X itself, the columns on their left do cancel an arbitrary mixture of those dropped."""
    weights = np.where(kept, 0, 2 + np.cos(np.arange(len(kept))))
    for line, pivot in zip(factor[::-1], np.flatnonzero(kept)[::-1], strict=True):
        weights[pivot] = -(line @ weights) / line[pivot]
    residual = np.bincount(row, (weights * scale)[column])
    return bool(np.linalg.norm(residual) <= _ROUNDING * np.abs(weights).sum())


def _by_projection(
    row: Indices, column: Indices, value: Float[np.ndarray, "entry"]
) -> Bool[np.ndarray, "column"]:
    width, height = int(column.max()) + 1, int(row.max()) + 1
    value = value / np.maximum.reduceat(np.abs(value), np.searchsorted(column, np.arange(width)))[column]
    value /= np.sqrt(np.bincount(column, value**2))[column]

    # Columns that share no row are already orthonormal, so they make cheap axes for the others.
    start, stop = _longest_disjoint_run(row, column, width)
    is_axis = (start <= np.arange(width)) & (np.arange(width) < stop)
    on_axis = is_axis[column]
    rest = np.zeros((width - (stop - start), height))
    rest[_renumbered(column[~on_axis]), row[~on_axis]] = value[~on_axis]
    row, axis, value = row[on_axis], column[on_axis] - start, value[on_axis]
    along = np.zeros((len(rest), stop - start))
    for vector, total in zip(rest, along, strict=True):
        for _ in range(2):
            step = np.bincount(axis, value * vector[row])
            vector[row] -= value * step[axis]
            total += step
    if start == 0:
        return np.concatenate([np.ones(stop, bool), _gram_schmidt(rest)])

    # The same lengths and angles, in no more dimensions than there are columns.
    coordinates = np.hstack([along, np.transpose(np.linalg.qr(rest.T, mode="r"))])
    vectors = np.zeros((width, coordinates.shape[1]))
    vectors[~is_axis] = coordinates
    vectors[np.arange(start, stop), np.arange(stop - start)] = 1
    return _gram_schmidt(vectors)


def _longest_disjoint_run(row: Indices, column: Indices, width: int) -> tuple[int, int]:
    order = np.argsort(row, kind="stable")
    same_row = np.flatnonzero(np.diff(row[order]) == 0)
    starts = np.zeros(width, np.intp)  # of the longest run that ends at each column
    np.maximum.at(starts, column[order[same_row + 1]], column[order[same_row]] + 1)
    starts = np.maximum.accumulate(starts)
    last = int(np.argmax(np.arange(width) - starts))
    return int(starts[last]), last + 1


def _gram_schmidt(vectors: Float[np.ndarray, "column axis"]) -> Bool[np.ndarray, "column"]:
    """Which rows to keep; each is what remains of a unit vector. The basis overwrites them.

    A residual is compared with the size of the combination that left it. A fixed threshold would either
    drop the square of a calendar year, or keep rounding noise from the columns that follow it.
    """
    basis, kept, rank = vectors, np.zeros(len(vectors), bool), 0
    inverse = np.zeros((min(vectors.shape),) * 2)  # of R, in X = QR
    for start in range(0, len(vectors), _PANEL):
        panel, first = vectors[start : start + _PANEL].copy(), rank
        along = np.zeros((len(panel), rank + len(panel)))
        for _ in range(2):
            step = panel @ basis[:rank].T
            panel -= step @ basis[:rank]
            along[:, :rank] += step
        earlier = along[:, :first] @ inverse[:first, :first].T
        for k, vector in enumerate(panel):
            before, since = np.linalg.norm(vector), first
            for _ in range(2):
                step = _times(basis[since:rank], vector)
                vector -= _times(basis[since:rank].T, step)
                along[k, since:rank] += step
                residual = np.linalg.norm(vector)
                # Heavy cancellation brings back a trace of the earlier panels.
                since = 0 if _ROUNDING < residual < 1e-2 * before else first
            weights = _times(inverse[:rank, first:rank], along[k, first:rank])
            weights[:first] += earlier[k]
            if rank < len(inverse) and residual > _ROUNDING * (1 + np.abs(weights).sum()):
                basis[rank] = vector / residual
                inverse[: rank + 1, rank] = np.append(-weights, 1) / residual
                kept[start + k], rank = True, rank + 1
    return kept
