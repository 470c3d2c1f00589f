"""Where searches start: about the centre, far from it, and across the boundary from the best point so far.

Searches that are all drawn towards the centre tend to end at one optimum, which need not be the best. So
where there may be several, most starts are *explorers*, which lie far out and are held there at first by a
barrier of their own.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from msmodel.inference.pipeline.search import BARRIER, Jobs, central_anchor
from msmodel.likelihood.problem import Batch, DataSetIndex, Points
from msmodel.model.parameterisation import Layout

_SPREADS = 1.0, 1.5, 0.7, 2.0  # the standard deviations of the central starts, in turn
_EXPLORER_SPREAD, _EXPLORER_BARRIER = 3.0, 1.0
_FAR = 5.0  # from the centre, beyond which a coefficient is taken to be on its way to a bound
_MOST_FLIPS = 8
_SPARSE = 40  # recaptures for each coefficient, below which local optima are common


class Starts(NamedTuple):
    """Some starts for each data set, or the same for all."""

    z: Float[np.ndarray, "#set start coefficient"]
    explores: Bool[np.ndarray, "#set start"]

    def jobs(self, layout: Layout, sets: DataSetIndex, barrier: float = BARRIER) -> Jobs:
        """A search from each start on each of these data sets. `barrier` is for those that do not explore."""
        shape = len(sets), self.z.shape[1]
        z = np.broadcast_to(self.z, (*shape, self.z.shape[2])).reshape(math.prod(shape), self.z.shape[2])
        explores = np.broadcast_to(self.explores, shape).ravel()
        anchors = np.where(explores[:, None], z, central_anchor(layout))
        barriers = np.where(explores, _EXPLORER_BARRIER, barrier)
        return Jobs(z.copy(), barriers, sets.repeat(shape[1]), None, anchors)


def random_starts(
    layout: Layout, seed: int, first: int, stop: int, may_explore: Bool[np.ndarray, " #set"] | bool = True
) -> Starts:
    """A part of a seeded sequence. It has the centre and two points near it, and then mostly explorers.

    Explorers take more steps, so a data set that may not explore has central starts in their place.
    """
    number = np.arange(stop)
    explores = (number >= 3) & (number % 8 != 0) & np.reshape(may_explore, (-1, 1))
    explores = explores if (explores != explores[0]).any() else explores[:1]
    spreads = np.where(explores, _EXPLORER_SPREAD, np.resize(_SPREADS, stop)) * (number > 0)
    noise = np.random.default_rng(seed).normal(size=(stop, len(layout.names)))
    z = np.array([layout.scatter(noise * spread[:, None]) for spread in spreads])
    return Starts(z[:, first:], explores[:, first:])


def flipped(layout: Layout, best: Points) -> tuple[Points, DataSetIndex]:
    """For each point, restarts that each bring one far coefficient across the centre; and whose they are.

    An estimate on the boundary is often there at the cost of another, and no small step can exchange the two.
    """
    offsets = best - layout.centre
    farthest = np.argsort(-np.abs(offsets), axis=1)[:, :_MOST_FLIPS]
    point, turn = np.nonzero(np.abs(np.take_along_axis(offsets, farthest, 1)) > _FAR)
    moved, at = np.clip(offsets[point], -_FAR, _FAR), (np.arange(len(point)), farthest[point, turn])
    moved[at] *= -2 / _FAR
    return layout.centre + moved, point


def is_sparse(batch: Batch) -> Bool[np.ndarray, " set"]:
    """Whether a data set has so few recaptures that its likelihood may well have several peaks.

    With one live state and no function it hardly ever has, however few they are.
    """
    layout = batch.engine.layout
    if layout.chain.is_analytic and layout.support.live.sum() == 1:
        return np.zeros(batch.n_sets, bool)
    return has_few_recaptures(batch)


def has_few_recaptures(batch: Batch) -> Bool[np.ndarray, " set"]:
    return batch.observed.n_recaptures() < _SPARSE * batch.engine.n
