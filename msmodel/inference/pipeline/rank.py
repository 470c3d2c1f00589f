"""The number of identifiable parameters, from the Jacobian of the cell probabilities.

The Jacobian is taken at generic interior points. The Hessian at the estimate would not do: it loses a
dimension for every parameter on the boundary, though the data identify them.

The Jacobian itself is never made. The gradient of the likelihood with random counts is a random
combination of its rows, and enough of those span the same space.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from msmodel._workers import padded
from msmodel.inference.pipeline import algebra
from msmodel.likelihood.animals import Layout
from msmodel.likelihood.observed import Counts
from msmodel.likelihood.problem import Batch, Owners, Points

UNDEFINED = -1  # the rank, where the likelihood has no gradient at either point
_ROUNDING = 1e-11  # singular values below this share of the largest are zero
_SPARE = 4  # combinations that must add nothing, before the space counts as spanned
_MORE = 8  # combinations to add at first; then twice as many each time
_REMEMBERED = 1000


class Structure(NamedTuple):
    """For each data set, or for one. Directions beyond a set's own are 0."""

    rank: Int[np.ndarray, " *set"]
    point: Float[np.ndarray, "*set coefficient"]
    redundant: Float[np.ndarray, "*set coefficient direction"]  # they change no cell probability at `point`


def generic_points(layout: Layout) -> Points:
    """They are the same for every fit, so that the rank does not depend on the seed."""
    return layout.scatter(np.random.default_rng(2003).uniform(-1.2, 1.2, size=(2, len(layout.names))))


def structure(batch: Batch, known: dict[bytes, Structure] | None = None) -> Structure:
    """The rank depends on the data only through its releases. `known` keeps what is found, by those."""
    keys = batch.observed.release_keys()
    if keys is None or known is None:
        return _structure(batch, np.arange(batch.n_sets))
    distinct = {key: at for at, key in enumerate(keys)}
    found = {key: one for key in distinct if (one := known.get(key)) is not None}
    if new := sorted(at for key, at in distinct.items() if key not in found):
        for at, rank, point, redundant in zip(new, *_structure(batch, np.array(new)), strict=True):
            found[keys[at]] = Structure(rank, point, redundant[:, : len(point) - rank].copy())
        if len(known) < _REMEMBERED:
            known.update(found)
    number = {key: at for at, key in enumerate(found)}
    ranks, points, directions = zip(*found.values(), strict=True)
    width = max(some.shape[1] for some in directions)
    columns = ranks, points, [padded(some.T, width).T for some in directions]
    return Structure._make(np.array(column)[[number[key] for key in keys]] for column in columns)


def _structure(batch: Batch, sets: Owners) -> Structure:
    """The higher rank of two points, since an unlucky point can only lower it."""
    (first, second), n = generic_points(batch.engine.layout), batch.engine.n
    rank, directions = _at(batch, sets, first, every=False)
    point = np.tile(first, (len(sets), 1))
    if len(short := np.flatnonzero(rank < n)):
        # A sample of the animals can miss the few that have a rare value of a covariate.
        every = bool(batch.engine.layout.individual_covariates)
        other_rank, other_directions = _at(batch, sets[short], second, every=every)
        higher = other_rank > rank[short]
        at = short[higher]
        rank[at], directions[at], point[at] = other_rank[higher], other_directions[higher], second
    width = n - max(rank.min(), 0)
    redundant = directions[:, ::-1][:, :width] * (np.arange(width) < n - rank[:, None])[:, :, None]
    return Structure(rank, point, redundant.swapaxes(1, 2))


def _at(
    batch: Batch, sets: Owners, z: np.ndarray, *, every: bool
) -> tuple[Int[np.ndarray, " set"], Float[np.ndarray, "set direction coefficient"]]:
    """The rank, and the directions from the most to the least telling."""
    n = len(z)
    # The cells that were seen mostly settle it. The others that a release can lead to are far more.
    rank, sizes, directions = _decompose(batch, batch.sketch(z, sets, range(1, 1 + n + _SPARE)))
    capacity = batch.capacity if isinstance(batch.observed, Counts) else max(batch.capacity // 16, 1)
    short = np.flatnonzero((rank < n) & (rank != UNDEFINED))
    for some in np.split(short, range(capacity, len(short), capacity)) if len(short) else ():
        cells = batch.cells(sets[some], capacity, every=every)
        going, seeds = np.arange(len(some)), range(1 + n + _SPARE, 1 + n + _SPARE + _MORE)
        while len(going):
            at = some[going]
            rows = np.concatenate(
                [sizes[at, :, None] * directions[at], cells.sketch(z, going, seeds)], axis=1
            )
            before = rank[at]
            rank[at], sizes[at], directions[at] = _decompose(batch, rows)
            going = going[(rank[at] < n) & (rank[at] - before > len(seeds) - _SPARE)]
            seeds = range(seeds.stop, seeds.stop + 2 * len(seeds))
    return rank, directions


def _decompose(batch: Batch, rows: Float[np.ndarray, "set row coefficient"]) -> tuple[np.ndarray, ...]:
    sizes, directions = algebra.svd(batch, np.where(np.isfinite(rows), rows, 0))
    rank = np.sum(sizes > _ROUNDING * sizes.max(axis=1, initial=1, keepdims=True), axis=1)
    return np.where(np.isfinite(rows).all(axis=(1, 2)), rank, UNDEFINED), sizes, directions
