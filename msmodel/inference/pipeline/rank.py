"""The number of identifiable parameters, as the rank of the Jacobian of the cell probabilities.

The cells are all that can follow the data's releases (Catchpole and Morgan 1997). The Jacobian is taken at
*generic* points, which are interior and otherwise arbitrary. The Hessian at the estimate would not do: it
loses a dimension for every parameter on the boundary, though the data identify them.

The Jacobian itself is never made. The gradient of the likelihood with random numbers in place of the counts
is a random combination of its rows, and enough of those span the same space. They are called a *sketch*.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from msmodel._workers import padded
from msmodel.inference.pipeline import algebra
from msmodel.likelihood.observed import Counts
from msmodel.likelihood.problem import Batch, DataSetIndex, Points
from msmodel.model.parameterisation import Layout

UNDEFINED = -1  # the rank, where the likelihood has no gradient at any of the points
_ROUNDING = 1e-11  # singular values below this share of the largest are zero
_ROUNDING_NEAR_ESTIMATE = 1e-8  # the same where probabilities may be near 0 or 1, and so less precise
_SPARE = 4  # combinations that must add nothing, before the space counts as spanned
_MORE = 8  # combinations to add at first; then twice as many each time
_REMEMBERED = 1000  # patterns of releases
_INTERIOR = 6.0  # how far from the centre a coefficient with two bounds can be in a generic point


class Identifiability(NamedTuple):
    """What the design identifies, for each data set or for one. Directions beyond a set's own are 0."""

    rank: Int[np.ndarray, " *set"]
    point: Float[np.ndarray, "*set coefficient"]  # a generic point at which the Jacobian has that rank
    redundant: Float[np.ndarray, "*set coefficient direction"]  # they change no cell probability at `point`


def generic_points(layout: Layout) -> Points:
    """Points about the centre. They are the same for every fit, so that the rank does not depend on the seed.

    A function may be valid, or well behaved, only near its typical values, so it gets nearer points too.
    """
    noise = np.random.default_rng(2003).uniform(-1.2, 1.2, size=(2, len(layout.names)))
    return layout.scatter(noise if layout.chain.is_analytic else np.vstack([noise / 3, noise, noise / 30]))


def identifiability(batch: Batch, known: dict[bytes, Identifiability] | None = None) -> Identifiability:
    """The rank of each data set.

    It depends only on the releases, and `known` keeps what is found, by those.
    """
    keys = batch.observed.release_keys()
    if keys is None or known is None:
        return _at_generic_points(batch, np.arange(batch.n_sets))
    distinct = {key: at for at, key in enumerate(keys)}
    found = {key: one for key in distinct if (one := known.get(key)) is not None}
    if new := sorted(at for key, at in distinct.items() if key not in found):
        for at, rank, point, redundant in zip(new, *_at_generic_points(batch, np.array(new)), strict=True):
            found[keys[at]] = Identifiability(rank, point, redundant[:, : len(point) - rank].copy())
        if len(known) < _REMEMBERED:
            known.update(found)
    number = {key: at for at, key in enumerate(found)}
    ranks, points, directions = zip(*found.values(), strict=True)
    width = max(some.shape[1] for some in directions)
    columns = ranks, points, [padded(some.T, width).T for some in directions]
    return Identifiability._make(np.array(column)[[number[key] for key in keys]] for column in columns)


def near_estimates(batch: Batch, found: Identifiability, estimates: Points) -> Identifiability:
    """The same ranks, raised wherever the Jacobian has a higher one near the data set's estimate.

    An analytic model has one rank almost everywhere. A function with a breakpoint, say, can lose a parameter
    over a whole region, and that region may hold all the generic points.
    """
    layout = batch.engine.layout
    if layout.chain.is_analytic:
        return found
    has_two_bounds = layout.with_link(lambda link: link.scale.n_bounds == 2)
    offsets = np.nan_to_num(estimates - layout.centre)
    inside = layout.centre + np.where(has_two_bounds, np.clip(offsets, -_INTERIOR, _INTERIOR), offsets)
    for noise in generic_points(layout)[[0, -1]] - layout.centre:
        found = _raised(batch, np.arange(batch.n_sets), found, inside + noise, True, _ROUNDING_NEAR_ESTIMATE)
    return found


def _at_generic_points(batch: Batch, sets: DataSetIndex) -> Identifiability:
    """The highest rank at the generic points, since an unlucky point can only lower it."""
    layout, n = batch.engine.layout, batch.engine.n
    points = generic_points(layout)[:, None].repeat(len(sets), axis=1)
    found = Identifiability(np.full(len(sets), UNDEFINED), points[0], np.zeros((len(sets), n, 0)))
    for number, point in enumerate(points):
        # A sample of the animals can miss the few that have a rare value of a covariate.
        every = number > 0 and bool(layout.individual_covariates)
        found = _raised(batch, sets, found, point, every, _ROUNDING)
    return found


def _raised(
    batch: Batch, sets: DataSetIndex, found: Identifiability, points: Points, every: bool, rounding: float
) -> Identifiability:
    """What is known of these data sets, with that at each one's point in its place if the rank is higher."""
    n, rank, point = batch.engine.n, found.rank.copy(), found.point.copy()
    if not len(short := np.flatnonzero(rank < n)):
        return found
    new_rank, directions = _sketched_rank(batch, sets[short], points[short], every, rounding)
    is_higher = new_rank > rank[short]
    at = short[is_higher]
    rank[at], point[at] = new_rank[is_higher], points[at]
    width = n - max(rank.min(), 0)
    redundant = padded(found.redundant.T[:width], width).T
    least_telling = directions[is_higher, ::-1][:, :width].swapaxes(1, 2)
    redundant[at] = least_telling * (np.arange(width) < n - rank[at, None])[:, None]
    return Identifiability(rank, point, redundant)


def _sketched_rank(
    batch: Batch, sets: DataSetIndex, z: Points, every: bool, rounding: float
) -> tuple[Int[np.ndarray, " set"], Float[np.ndarray, "set direction coefficient"]]:
    """The rank at each data set's point, and the directions from the most to the least telling.

    The cells that were seen mostly settle it. Only if they fall short are the others added, which are far
    more, and then sketches are added until the last few have raised the rank no further.
    """
    n = z.shape[1]
    rank, sizes, directions = _decompose(batch, batch.sketch(z, sets, range(1, 1 + n + _SPARE)), rounding)
    capacity = batch.capacity if isinstance(batch.observed, Counts) else max(batch.capacity // 16, 1)
    short = np.flatnonzero((rank < n) & (rank != UNDEFINED))
    for some in np.split(short, range(capacity, len(short), capacity)) if len(short) else ():
        cells = batch.cells(sets[some], capacity, every=every)
        going, seeds = np.arange(len(some)), range(1 + n + _SPARE, 1 + n + _SPARE + _MORE)
        while len(going):
            at = some[going]
            so_far, before = sizes[at, :, None] * directions[at], rank[at]
            rows = np.concatenate([so_far, cells.sketch(z[at], going, seeds)], axis=1)
            rank[at], sizes[at], directions[at] = _decompose(batch, rows, rounding)
            going = going[(rank[at] < n) & (rank[at] - before > len(seeds) - _SPARE)]
            seeds = range(seeds.stop, seeds.stop + 2 * len(seeds))
    return rank, directions


def _decompose(
    batch: Batch, rows: Float[np.ndarray, "set row coefficient"], rounding: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rank of each sketch, its singular values and its right singular vectors."""
    sizes, directions = algebra.svd(batch, np.where(np.isfinite(rows), rows, 0))
    rank = np.sum(sizes > rounding * sizes.max(axis=1, initial=1, keepdims=True), axis=1)
    return np.where(np.isfinite(rows).all(axis=(1, 2)), rank, UNDEFINED), sizes, directions
