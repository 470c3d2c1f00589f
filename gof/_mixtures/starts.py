"""Maximum-likelihood expected counts for many mixture tables at once: padding, starts and the best fit."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import xlogy

from gof._tables.chi_square import independent

_STARTS = 8
_EM_STEPS = 5
_TABLES_IN_A_BATCH = 128
_CELLS_IN_A_BATCH = 100_000
# With more weights than this, padding a table costs more time than compiling another shape.
_MANY_WEIGHTS = 36
# Starts whose deviances are this close found the same maximum.
_SAME = 1e-6
# Beyond this size, a table's many maxima differ by little beside its df, and each start is dear.
_SMALL_TABLE = 100


class Shape(NamedTuple):
    mixtures: int
    bases: int
    columns: int


class Mixture(NamedTuple):
    """A table whose last rows are the bases and in which no row is empty, and the shape to pad it to."""

    counts: Int[np.ndarray, "row column"]
    n_bases: int
    shape: Shape


@dataclass(frozen=True)
class Fitted:
    """The best of several starts on one table, and how many of them found it."""

    expected: Float[np.ndarray, "row column"]
    converged: bool = True
    deviance: float = 0.0
    hits: int = _STARTS


def padded(tables: Sequence[tuple[Int[np.ndarray, "row column"], int]]) -> list[Mixture]:
    """Give shapes to the tables of one data set: few, and rounded up so that similar data reuse code.

    Other data sets have no say, since padding changes the rounding and a result must not depend on them.
    """
    if not tables:
        return []
    s = max(n_bases for _, n_bases in tables)
    if s * s <= _MANY_WEIGHTS:
        m = max(s, *(len(counts) - n_bases for counts, n_bases in tables))
        widest = max(counts.shape[1] for counts, _ in tables)
        return [Mixture(*table, Shape(m, s, _doubled(8, widest))) for table in tables]
    widths = [_doubled(s + 2, counts.shape[1]) for counts, _ in tables]
    mixtures: dict[int, int] = defaultdict(int)
    for (counts, n_bases), width in zip(tables, widths, strict=True):
        m = len(counts) - n_bases
        rounded = min(3 * math.ceil(m / 3), s)
        mixtures[width] = max(mixtures[width], m, rounded)
    return [
        Mixture(*table, Shape(mixtures[width], s, width)) for table, width in zip(tables, widths, strict=True)
    ]


def _doubled(size: int, needed: int) -> int:
    while size < needed:
        size *= 2
    return size


def fit_mixtures(tables: Sequence[Mixture]) -> list[Fitted]:
    """Fit the tables, those of one shape together."""
    best: dict[int, Fitted] = {}
    by_shape = defaultdict(list)
    for i, table in enumerate(tables):
        if table.n_bases == 1:
            # Every row then has the distribution of that base.
            best[i] = Fitted(independent(table.counts))
        else:
            by_shape[table.shape].append(i)

    for shape, chosen in by_shape.items():
        best.update(zip(chosen, _rounds([(tables[i], 0) for i in chosen], shape), strict=True))
        # Starts that disagree show several maxima, and the highest may not be among them yet. In a table
        # with fewer animals than cells, they may all agree on a lower one. More bases make more maxima.
        doubtful = [i for i in chosen if best[i].hits < _STARTS or _is_small_and_bare(tables[i])]
        _improve(best, tables, shape, [(i, r) for i in doubtful for r in range(1, _n_rounds(tables[i]))])
        # A maximum that few starts find may have a higher one beside it that fewer still would.
        doubtful = [i for i in doubtful if best[i].hits < _STARTS and tables[i].counts.size <= _SMALL_TABLE]
        _improve(best, tables, shape, [(i, r) for i in doubtful for r in range(_n_rounds(tables[i]), 64)])
    return [best[i] for i in range(len(tables))]


def _is_small_and_bare(table: Mixture) -> bool:
    return bool(table.counts.sum() < table.counts.size <= _SMALL_TABLE)


def _n_rounds(table: Mixture) -> int:
    return 8 if table.n_bases < 4 else 16


def _improve(
    best: dict[int, Fitted], tables: Sequence[Mixture], shape: Shape, rounds: Sequence[tuple[int, int]]
) -> None:
    """Run more rounds of starts, each given as the index of a table and the number of the round."""
    for (i, _), other in zip(rounds, _rounds([(tables[i], r) for i, r in rounds], shape), strict=True):
        better = min(best[i], other, key=lambda fit: fit.deviance - _SAME * fit.converged)
        is_tie = abs(other.deviance - best[i].deviance) < _SAME
        best[i] = replace(better, hits=best[i].hits + other.hits) if is_tie else better


def _rounds(rounds: Sequence[tuple[Mixture, int]], shape: Shape) -> Iterator[Fitted]:
    """The best fit from each round of starts, given as a table and the number of the round."""
    size = _TABLES_IN_A_BATCH
    while size > 1 and size * (shape.mixtures + shape.bases) * shape.columns > _CELLS_IN_A_BATCH:
        size //= 2
    for first in range(0, len(rounds), size):
        yield from _batch(rounds[first : first + size], size, shape)


def _batch(rounds: Sequence[tuple[Mixture, int]], size: int, shape: Shape) -> Iterator[Fitted]:
    # Imported late, so that the other tests run without JAX.
    from gof._mixtures.newton import maximise

    (m, s, columns), n = shape, len(rounds)
    counts, shares = np.zeros((n, 1, m + s, columns)), np.zeros((n, _STARTS, m, s))
    places = []
    for i, ((table, n_bases, _), number) in enumerate(rounds):
        n_mixtures = len(table) - n_bases
        places.append(([*range(n_mixtures), *range(m, m + n_bases)], slice(table.shape[1])))
        counts[i, 0][places[i]] = table
        shares[i, :, :n_mixtures, :n_bases] = _starting_shares(n_mixtures, n_bases, number)

    weights, bases = _em(counts[:, :, :m], counts[:, :, m:], shares)
    weights, bases, converged = maximise(
        np.repeat(counts[:, 0], _STARTS, axis=0),
        weights.reshape(-1, m, s),
        bases.reshape(-1, s, columns),
        room=size * _STARTS,
    )
    expected = np.concatenate([weights @ bases, bases], axis=1).reshape(n, _STARTS, m + s, columns)
    converged = converged.reshape(n, _STARTS)
    deviance = 2 * (xlogy(counts, _ratio(counts, expected)) - counts + expected).sum(axis=(2, 3))
    hits = (converged & (deviance < deviance.min(axis=1, keepdims=True) + _SAME)).sum(axis=1)
    for i, k in enumerate(np.argmin(deviance - _SAME * converged, axis=1)):
        yield Fitted(expected[i, k][places[i]], bool(converged[i, k]), deviance[i, k], int(hits[i]))


@cache
def _starting_shares(n_mixtures: int, n_bases: int, number: int) -> Float[np.ndarray, "start mixture base"]:
    """Fixed mixing proportions, by turns near the corners and spread out; rival maxima lie in both."""
    rng = np.random.default_rng([n_mixtures, n_bases, number])
    if number % 2:
        return (rng.dirichlet(np.full(n_bases, 0.5), (_STARTS, n_mixtures)) + 0.002) / (1 + 0.002 * n_bases)
    # Each mixture goes through the bases in turn, so that every pairing is tried.
    turns = math.ceil(_STARTS / n_bases)
    corners = [np.concatenate([rng.permutation(n_bases) for _ in range(turns)]) for _ in range(n_mixtures)]
    shares = np.eye(n_bases)[np.transpose(corners)[:_STARTS]]
    shares += 0.05 * rng.random(shares.shape)
    shares[-1] = rng.dirichlet(np.ones(n_bases), n_mixtures)
    return shares / shares.sum(axis=2, keepdims=True)


def _ratio(above: Float[np.ndarray, "..."], below: Float[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
    return above / np.where(below > 0, below, 1)


def _em(
    mixtures: Float[np.ndarray, "table 1 mixture column"],
    observed: Float[np.ndarray, "table 1 base column"],
    shares: Float[np.ndarray, "table start mixture base"],
) -> tuple[Float[np.ndarray, "table start mixture base"], Float[np.ndarray, "table start base column"]]:
    """A few EM steps from the shares; then W and P, positive everywhere but in the padding."""
    bases = observed + shares.swapaxes(2, 3) @ mixtures
    weights = _ratio(shares * mixtures.sum(axis=3, keepdims=True), bases.sum(axis=3)[:, :, None])
    for _ in range(_EM_STEPS):
        explained = weights.swapaxes(2, 3) @ _ratio(mixtures, weights @ bases)
        bases = (observed + bases * explained) / (1 + weights.sum(axis=2)[..., None])
        explained = _ratio(mixtures, weights @ bases) @ bases.swapaxes(2, 3)
        weights = _ratio(weights * explained, bases.sum(axis=3)[:, :, None])
    in_table = (
        observed.any(axis=3, keepdims=True) & ((mixtures.sum(axis=2) + observed.sum(axis=2)) > 0)[:, :, None]
    )
    return weights + 1e-9 * (shares > 0), bases + 1e-6 * in_table
