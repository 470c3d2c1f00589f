"""Standard errors by the delta method, and the status that says when there can be none.

The covariance is 2 H⁻¹, for the Hessian H of −2logL, on the directions along which H is curved. The other
directions are of three kinds, which `Uncertainty` lists. Each quantity takes its status from how its
gradient lies among them: along a redundant or a flat direction it is not identifiable, and along one that
leads to the boundary it is on the boundary.

The arrays here have a first axis for the data sets of a batch, or none for one fit. This rule looks only
at the estimate, so it is cheap enough for batches; `ridges` checks a single fit further.
"""

from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped

from msmodel.inference.pipeline.newton import Expansions
from msmodel.inference.pipeline.rank import Identifiability
from msmodel.likelihood.designs import Means
from msmodel.likelihood.problem import Batch
from msmodel.model.parameterisation import Floats
from msmodel.model.scales import Scale

ESTIMATED, FIXED, BOUNDARY, UNIDENTIFIABLE = "estimated", "fixed", "boundary", "not identifiable"
_STATUSES = np.array([FIXED, UNIDENTIFIABLE, BOUNDARY, ESTIMATED], object)
_NO_CURVATURE = 2e-5  # of −2logL: a standard error above 300 on the working scale
SHARE = 1e-3  # of a gradient that must lie along a direction for it to count
_ON, _NEAR = 1e-7, 1e-3  # gaps from a bound: to be on it, and to be on it if there is no curvature
_REDUNDANT = 1e-6  # as `SHARE`, for a redundant direction, which is known far more precisely
Directions = Float[np.ndarray, "*set coefficient direction"]


class Quantities(NamedTuple):
    """Functions of the working coefficients, with their Jacobians at the estimate and at a generic point."""

    values: Float[np.ndarray, "*set quantity"]
    jacobian: Float[np.ndarray, "*set quantity coefficient"]
    generic_values: Float[np.ndarray, "*set quantity"]
    generic_jacobian: Float[np.ndarray, "*set quantity coefficient"]

    def unclipped(self) -> "Quantities":
        """The same cells, with the direction of its slope given back to any that a link has clipped."""
        clipped = ~self.jacobian.any(axis=-1, keepdims=True)
        return self._replace(jacobian=np.where(clipped, 1e-30 * self.generic_jacobian, self.jacobian))


class Judged(NamedTuple):
    """Quantities with their statuses. The standard error is NaN unless one is estimated or fixed."""

    values: Float[np.ndarray, "*set quantity"]
    se: Float[np.ndarray, "*set quantity"]
    status: Shaped[np.ndarray, "*set quantity"]

    def unless(self, absorbed: Bool[np.ndarray, " quantity"]) -> "Judged":
        """The same, but that the quantities which depend on the order of the terms are not identifiable."""
        status = np.where(absorbed, UNIDENTIFIABLE, self.status)
        return Judged(self.values, np.where(absorbed, np.nan, self.se), status)


class Uncertainty(NamedTuple):
    """The directions of the working coefficients, by what the data say of them. Spare ones are 0."""

    root: Directions  # the covariance is root @ root.T
    redundant: Directions  # at the generic point: no data of this design could tell them
    edge: Directions  # at the estimate: they lead to the boundary
    flat: Directions  # at the estimate: these data do not tell them

    def judge(self, quantities: Quantities) -> Judged:
        """The status of each quantity, and its standard error by the delta method."""
        values, slopes, _, generic = quantities
        slopes = np.where(np.isfinite(slopes), slopes, 0)
        generic_size = norm(generic)
        vanishes = norm(slopes) <= _ON * generic_size
        fixed = (generic_size == 0) & vanishes
        unknown = (share(slopes, self.flat) > SHARE) | (share(generic, self.redundant) > _REDUNDANT)
        at_edge = (share(slopes, self.edge) > SHARE) | vanishes
        se = np.where(unknown | at_edge, np.nan, norm(slopes @ self.root))
        return Judged(values, se, _STATUSES[np.select([fixed, unknown, at_edge], [0, 1, 2], 3)])


def coefficients_at(basis: Floats, z: Floats, generic: Floats) -> Quantities:
    """The coefficients β = basis @ z that users see, as quantities."""
    return Quantities(z @ basis.T, basis, generic @ basis.T, basis)


def assess_uncertainty(
    batch: Batch, points: Expansions, identified: Identifiability, means: Means | None = None
) -> tuple[Uncertainty, Quantities, Judged]:
    """The uncertainty of each data set's fit, and the model's own parameters with their statuses."""
    engine, curvatures, listed = batch.engine, points.curvatures, batch.engine.layout.parameters
    generic, which = np.unique(identified.point, axis=0, return_inverse=True)
    if means is not None:  # then no two data sets have the same parameters
        generic, which = identified.point, np.arange(len(means))
    parameters = Quantities(
        *engine.slopes(points.z, means), *(part[which.ravel()] for part in engine.slopes(generic, means))
    ).unclipped()
    gap, moves = listed.gaps(parameters.values), parameters.generic_jacobian.any(axis=-1)

    # Where the boundary is a turning point, its curvature is not counted in the rank.
    turning = moves & (gap < _ON) & listed.where(lambda link: link.turns)
    curved = curvatures > _NO_CURVATURE + 1e-13 * curvatures.max(axis=1, initial=0, keepdims=True)
    curved &= np.arange(engine.n) >= engine.n - (identified.rank + turning.sum(axis=1))[:, None]
    root = points.axes * np.sqrt(2 * curved / np.where(curved, curvatures, 1))[:, None]
    flat = (points.axes * ~curved[:, None])[:, :, : (~curved).sum(axis=1).max()]

    # A parameter is *loose* if it moves along a direction without curvature.
    along = _along(parameters.jacobian, flat)
    loose = norm(along) > SHARE
    identifiable = share(parameters.generic_jacobian, identified.redundant) <= _REDUNDANT
    at_edge = moves & identifiable & ((gap < _ON) | ((gap < _NEAR) & loose))
    if (tested := at_edge & loose).any():
        at_edge[tested] = _is_held(batch, points, parameters, along @ flat.swapaxes(1, 2), tested, means)

    # The flat directions along which those parameters move lead to the boundary.
    edge, towards = np.zeros_like(flat), np.where((at_edge & loose)[:, :, None], along, 0)
    if len(some := np.flatnonzero(towards.any(axis=(1, 2)))):
        squares, directions = np.linalg.eigh(towards[some].swapaxes(1, 2) @ towards[some])
        turned, is_edge = flat[some] @ directions, (squares > SHARE**2)[:, None]
        edge[some], flat[some] = turned * is_edge, turned * ~is_edge
    turns = at_edge & ~loose & turning  # these get there along a curved direction
    if (ever := turns.any(axis=0)).any():
        leading = unit(unit(parameters.jacobian[:, ever]) @ root @ root.swapaxes(1, 2))
        edge = np.concatenate([edge, (leading * turns[:, ever, None]).swapaxes(1, 2)], axis=2)
    # Curvature away from a maximum says nothing about precision.
    root[~points.is_minimum] = np.nan
    uncertainty = Uncertainty(root, identified.redundant, edge, flat)

    judged = uncertainty.judge(parameters)
    judged.status[judged.status == BOUNDARY] = UNIDENTIFIABLE
    judged.status[at_edge], judged.se[at_edge] = BOUNDARY, np.nan
    return uncertainty, parameters, judged


def _is_held(
    batch: Batch,
    points: Expansions,
    parameters: Quantities,
    along: Float[np.ndarray, "set parameter coefficient"],
    tested: Bool[np.ndarray, "set parameter"],
    means: Means | None,
) -> Bool[np.ndarray, " tested"]:
    """Whether the data hold each parameter at the boundary: pulling it back must lower the likelihood.

    One that the data say nothing of can end there too, carried along by the search.
    """
    (data_set, row), listed = np.nonzero(tested), batch.engine.layout.parameters
    near, along, each = (
        Quantities._make(part[tested] for part in parameters),
        along[tested],
        np.arange(len(row)),
    )
    scales = [listed.rows[at].scale for at in row]
    # `steepness` is how fast the parameter's logit, or its log, changes with the coefficients.
    steepness = norm(near.generic_jacobian) / by_scale(scales, Scale.slope, near.generic_values)
    is_low = by_scale(scales, lambda scale, x: x - scale.lower < scale.upper - x, near.values) > 0
    inwards = along * (np.where(is_low, 1, -1) / (steepness * norm(along) ** 2))[:, None]
    # The gap is taken from the slope, which keeps its precision where 1 − p has rounded to 0.
    per_gap = (
        by_scale(scales, Scale.distance, near.generic_values) / listed.gaps(parameters.generic_values)[tested]
    )
    gap = norm(near.jacobian) / steepness / per_gap
    z, least, distance = points.z[data_set], points.value[data_set] + 1e-5, np.log(0.2 / gap)
    pulled = z + distance[:, None] * inwards
    held = batch.evaluate(pulled, data_set)[0] > least
    # That distance suits the logit. With a link that is flatter near the boundary, it falls short.
    if len(at := np.flatnonzero(~held)):
        values = batch.engine.values(pulled[at], None if means is None else means[data_set[at]])
        reached = values[each[: len(at)], row[at]]
        bound = np.array([scales[one].lower if is_low[one] else scales[one].upper for one in at])
        left = np.abs(reached - bound) / per_gap[at]
        at, left = at[left < 0.01], left[left < 0.01]
        if len(at):
            further = distance[at] ** 2 / np.log(np.maximum(left, 2 * gap[at]) / gap[at])
            held[at] = batch.evaluate(z[at] + further[:, None] * inwards[at], data_set[at])[0] > least[at]
    return held


def by_scale(scales: Sequence[Scale], function: Callable[..., Floats], *arrays: Floats) -> Floats:
    """function(scale, *arrays), where each position along the arrays' last axis has a scale of its own."""
    numbers: dict[Scale, int] = {}
    which, found = (
        np.array([numbers.setdefault(one, len(numbers)) for one in scales]),
        np.empty(arrays[-1].shape),
    )
    for scale, number in numbers.items():
        found[..., which == number] = function(scale, *(array[..., which == number] for array in arrays))
    return found


def wald(
    values: Floats, se: Floats, scales: Sequence[Scale], level: float, df: Floats | float = np.inf
) -> tuple[Floats, Floats]:
    """Limits that are symmetric on each scale's line, such as the logit, by the normal or by Student's t."""
    quantile: Floats | float = NormalDist().inv_cdf((1 + level) / 2)
    if np.isfinite(df).any():
        from scipy.special import stdtrit

        quantile = np.where(np.isfinite(df), stdtrit(df, (1 + level) / 2), quantile)
    lower, upper = by_scale(scales, Scale.wald, values, quantile * np.stack([-se, se]))
    return lower, upper


def norm(rows: Floats) -> Floats:
    """The length of each row."""
    size = np.sqrt(np.einsum("...i,...i->...", rows, rows))
    tiny = size < 1e-100  # near the boundary, where the squares of slopes underflow
    size[tiny] = np.linalg.norm(rows[tiny] * 1e200, axis=-1) / 1e200
    return size


def unit(rows: Floats) -> Floats:
    """Each row brought to length one, unless it is 0."""
    size = norm(rows)[..., None]
    return rows / np.where(size > 0, size, 1)


def distinct_directions(rows: Floats) -> Floats:
    """Unit vectors without those that repeat an earlier one, or its negative."""
    return rows[~np.tril(np.abs(rows @ rows.T) > 1 - 1e-6, -1).any(axis=1)]


def _along(rows: Floats, directions: Directions) -> Floats:
    """Each row, brought to length one, in terms of the directions."""
    if not directions.shape[-1]:
        return np.zeros((*directions.shape[:-2], rows.shape[-2], 0))
    size = norm(rows)[..., None]
    return rows @ directions / np.where(size > 0, size, 1)


def share(rows: Floats, directions: Directions) -> Floats:
    """How much of each row lies in the span of some orthonormal directions, from 0 to 1."""
    return np.linalg.norm(_along(rows, directions), axis=-1)
