"""The finish of a search: Newton steps on the exact Hessian, for many points at once.

Along an eigenvector of the Hessian with curvature λ and slope g, the step is −g / (|λ| + damping), as in
Levenberg's method. Taking |λ| makes it go downhill at a saddle too. Several dampings and lengths are tried
together, and the best is kept.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel.inference.pipeline import algebra
from msmodel.likelihood.problem import Batch, DataSetIndex, Points

_LEAST_DAMPING = 1e-8
_FLAT = 1e-3  # curvature below which a direction leads to the boundary, where Newton steps are too short
_GAIN = 1e-6  # a point is a minimum when the next step promises less
_LEVEL = 1e-7  # a gradient below this needs no further step
_SADDLE = 1e-4  # a curvature below minus this is no rounding error
_LONGEST = 3  # step along any one eigenvector
_OFF_SADDLE = 0.3  # the step along the lowest curvature, tried both ways
_SHORT = 1e-7  # a step so short leaves the Hessian as it was
# (damping, length along curved directions, length along flat ones), with the likeliest first
_TRIALS = np.array(
    [
        *[(_LEAST_DAMPING, 1, flat) for flat in (1, 3, 8)],
        *[(1e-5, 1, 1), (1e-3, 1, 1), (1e-3, 0.4, 0.4), (0.1, 1, 1), (10, 1, 1)],
        *[(1e-5, 2, 2), (1e-5, 0.2, 0.2), (0.1, 0.2, 0.2), (1, 0.5, 0.5), (100, 0.2, 0.2), (1e4, 0.1, 0.1)],
    ]
)


class Expansions(NamedTuple):
    """−2logL to second order at some points. A Hessian is its eigenvalues, ascending, and eigenvectors."""

    z: Points
    value: Float[np.ndarray, " point"]
    gradient: Points
    curvatures: Float[np.ndarray, "point direction"]
    axes: Float[np.ndarray, "point coefficient direction"]

    @classmethod
    def blank(cls, count: int, n: int) -> "Expansions":
        vectors = np.zeros((3, count, n))
        return cls(vectors[0], np.full(count, np.inf), vectors[1], vectors[2], np.zeros((count, n, n)))

    def at(self, chosen: np.ndarray) -> "Expansions":
        return Expansions._make(part[chosen] for part in self)

    def put(self, chosen: np.ndarray, others: "Expansions") -> None:
        for ours, theirs in zip(self, others, strict=True):
            ours[chosen] = theirs

    @property
    def slopes(self) -> Float[np.ndarray, "point direction"]:
        """The gradient along each eigenvector."""
        return (self.gradient[:, None] @ self.axes)[:, 0]

    @property
    def promised(self) -> Float[np.ndarray, " point"]:
        """The fall in −2logL that a Newton step would bring."""
        return np.sum(self.slopes**2 / (np.abs(self.curvatures) + 1e-6), axis=1) / 2

    @property
    def is_saddle(self) -> Bool[np.ndarray, " point"]:
        return self.curvatures.min(axis=1, initial=0) < -_SADDLE - 1e-11 * self.curvatures.max(
            axis=1, initial=0
        )

    @property
    def is_minimum(self) -> Bool[np.ndarray, " point"]:
        """Whether a point is no saddle and leaves next to nothing to gain, which is to have converged."""
        return (
            np.isfinite(self.value) & (self.promised < _GAIN + 1e-14 * np.abs(self.value)) & ~self.is_saddle
        )


def expand(batch: Batch, z: Points, data_set: DataSetIndex) -> Expansions:
    """The second-order expansion at each point. Where it is undefined, the gradient is NaN."""
    z = batch.engine.layout.effects.spread.folded(z)
    value, gradient, hessian = batch.hessians(z, data_set)
    undefined = ~(np.isfinite(hessian).all(axis=(1, 2)) & np.isfinite(value))
    value[~np.isfinite(value)], gradient[undefined], hessian[undefined] = np.inf, np.nan, 0
    return Expansions(z, value, gradient, *algebra.eigh(batch, hessian))


def finish(
    batch: Batch, z: Points, data_set: DataSetIndex, max_steps: int
) -> tuple[Expansions, Int[np.ndarray, " point"]]:
    """The local minimum near each point, and the number of steps taken."""
    points, steps, going = expand(batch, z, data_set), np.zeros(len(z), int), np.arange(len(z))
    for _ in range(max_steps):
        steepest = _steepest(points.gradient[going])
        going = going[np.isfinite(steepest) & ((steepest >= _LEVEL) | points.is_saddle[going])]
        if not len(going):
            break
        before = points.at(going)
        after, moved = _step(batch, before, data_set[going])
        points.put(going, after)
        if len(far := going[_steepest(after.z - before.z) > _SHORT]):
            points.put(far, expand(batch, points.z[far], data_set[far]))
        going = going[moved]
        steps[going] += 1
    # A last step, too short to change the derivatives, may have crossed a standard deviation's 0.
    points.z[:] = batch.engine.layout.effects.spread.folded(points.z)
    return points, steps


def _step(
    batch: Batch, points: Expansions, data_set: DataSetIndex
) -> tuple[Expansions, Bool[np.ndarray, " point"]]:
    """The points after the best of some trial steps, with the Hessians of before; and which have moved."""
    trials, steepest = points.z[:, None] + _moves(points), _steepest(points.gradient)
    after = points._replace(z=points.z.copy(), value=points.value.copy(), gradient=points.gradient.copy())
    noise, moved = 8 * (1e-15 * np.abs(points.value) + 1e-13), np.zeros(len(data_set), bool)
    # Plain Newton comes first, and settles it if the gradient all but vanishes.
    for tried in (trials[:, :1], trials[:, :8], trials[:, 8:]):
        if not len(left := np.flatnonzero(~moved)):
            break
        z, n_tried = tried[left].reshape(-1, tried.shape[2]), tried.shape[1]
        values, gradients = batch.evaluate(z, data_set[left].repeat(n_tried))
        slopes = np.where(np.isfinite(values), _steepest(gradients), np.inf)
        # Near the minimum the values differ only by rounding, and the gradient tells which is better.
        is_low = values <= (values.reshape(-1, n_tried).min(axis=1) + noise[left]).repeat(n_tried)
        best = np.where(is_low, slopes, np.inf).reshape(-1, n_tried).argmin(axis=1)
        best += n_tried * np.arange(len(left))
        gain = points.value[left] - values[best]
        if n_tried == 1:
            better = (gain > -noise[left]) & (slopes[best] < steepest[left] / 100)
        else:
            better = (gain > noise[left]) | ((gain > -noise[left]) & (slopes[best] < steepest[left] / 2))
        left, best = left[better], best[better]
        after.z[left], after.value[left], after.gradient[left] = z[best], values[best], gradients[best]
        moved[left] = True
    return after, moved


def _moves(points: Expansions) -> Float[np.ndarray, "point trial coefficient"]:
    """Damped Newton steps, which go downhill whatever the sign of the curvature, and two off a saddle."""
    size = np.abs(points.curvatures)[:, None]
    damping, curved, flat = _TRIALS.T[:, :, None]
    along = np.clip(-points.slopes[:, None] / (size + damping), -_LONGEST, _LONGEST)
    moves = (along * np.where(size < _FLAT, flat, curved)) @ points.axes.swapaxes(1, 2)
    lowest = points.axes[:, None, :, 0]
    return np.concatenate([moves, _OFF_SADDLE * lowest, -_OFF_SADDLE * lowest], axis=1)


def _steepest(vectors: Points) -> Float[np.ndarray, " point"]:
    """The largest entry of each vector, in size."""
    return np.abs(vectors).max(axis=1, initial=0)
