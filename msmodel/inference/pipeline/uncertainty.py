"""Standard errors by the delta method, and the status that says when there can be none.

The arrays here have a first axis for the data sets of a batch, or none for one fit. This rule looks only
at the estimate, so it is cheap enough for batches; `ridges` checks a single fit further.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped

from msmodel.inference.pipeline.newton import Expansions
from msmodel.inference.pipeline.rank import Structure
from msmodel.likelihood.animals import Layout
from msmodel.likelihood.designs import Means
from msmodel.likelihood.problem import Batch
from msmodel.model.effects import CORRELATION, SD
from msmodel.model.parameterisation import Floats, Parameterisation

ESTIMATED, FIXED, BOUNDARY, UNIDENTIFIABLE = "estimated", "fixed", "boundary", "not identifiable"
_STATUSES = np.array([FIXED, UNIDENTIFIABLE, BOUNDARY, ESTIMATED], object)
_NO_CURVATURE = 2e-5  # of −2logL: a standard error above 300 on the working scale
SHARE = 1e-3  # of a gradient that must lie along a direction for it to count
_ON, _NEAR = 1e-7, 1e-3  # distances from 0 or 1
Directions = Float[np.ndarray, "*set coefficient direction"]


class Quantities(NamedTuple):
    """Functions of the working coefficients, with their Jacobians at the estimate and at a generic point."""

    values: Float[np.ndarray, "*set quantity"]
    jacobian: Float[np.ndarray, "*set quantity coefficient"]
    generic_values: Float[np.ndarray, "*set quantity"]
    generic_jacobian: Float[np.ndarray, "*set quantity coefficient"]

    def unclipped(self) -> "Quantities":
        """For cells. One that the identity link has clipped gets back the direction of its slope."""
        clipped = ~self.jacobian.any(axis=-1, keepdims=True)
        return self._replace(jacobian=np.where(clipped, 1e-30 * self.generic_jacobian, self.jacobian))


class Judged(NamedTuple):
    values: Float[np.ndarray, "*set quantity"]
    se: Float[np.ndarray, "*set quantity"]
    status: Shaped[np.ndarray, "*set quantity"]


class Uncertainty(NamedTuple):
    """The directions of the working coefficients, by what the data say of them. Spare ones are 0."""

    root: Directions  # the covariance is root @ root.T
    redundant: Directions  # at the generic point: no data of this design could tell them
    edge: Directions  # at the estimate: they lead to the boundary
    flat: Directions  # at the estimate: these data do not tell them

    def judge(self, quantities: Quantities) -> Judged:
        values, slopes, _, generic = quantities
        slopes = np.where(np.isfinite(slopes), slopes, 0)
        generic_size = norm(generic)
        vanishes = norm(slopes) <= _ON * generic_size
        fixed = (generic_size == 0) & vanishes
        unknown = (share(slopes, self.flat) > SHARE) | (share(generic, self.redundant) > 1e-6)
        at_edge = (share(slopes, self.edge) > SHARE) | vanishes
        se = np.where(unknown | at_edge, np.nan, norm(slopes @ self.root))
        return Judged(values, se, _STATUSES[np.select([fixed, unknown, at_edge], [0, 1, 2], 3)])


def coefficients_at(basis: Floats, z: Floats, generic: Floats) -> Quantities:
    """The coefficients that users see."""
    return Quantities(z @ basis.T, basis, generic @ basis.T, basis)


def assess_uncertainty(
    batch: Batch, points: Expansions, structure: Structure, means: Means | None = None
) -> tuple[Uncertainty, Quantities, Judged]:
    """The uncertainty of each data set's fit, and the model's own parameters with their statuses."""
    engine, curvatures = batch.engine, points.curvatures
    generic, which = np.unique(structure.point, axis=0, return_inverse=True)
    if means is not None:  # then no two data sets have the same parameters
        generic, which = structure.point, np.arange(len(means))
    parameters = Quantities(
        *engine.slopes(points.z, means), *(part[which.ravel()] for part in engine.slopes(generic, means))
    ).unclipped()
    gap, moves = gaps(engine.layout, parameters.values), parameters.generic_jacobian.any(axis=-1)

    # Where the boundary is a turning point, its curvature is not counted in the rank.
    turning = moves & (gap < _ON) & (with_link(engine.layout, "sine") | of_spread(engine.layout))
    curved = curvatures > _NO_CURVATURE + 1e-13 * curvatures.max(axis=1, initial=0, keepdims=True)
    curved &= np.arange(engine.n) >= engine.n - (structure.rank + turning.sum(axis=1))[:, None]
    root = points.axes * np.sqrt(2 * curved / np.where(curved, curvatures, 1))[:, None]
    flat = (points.axes * ~curved[:, None])[:, :, : (~curved).sum(axis=1).max()]

    along = _along(parameters.jacobian, flat)
    loose = norm(along) > SHARE
    identifiable = share(parameters.generic_jacobian, structure.redundant) <= 1e-6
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
    uncertainty = Uncertainty(root, structure.redundant, edge, flat)

    judged = uncertainty.judge(parameters)
    judged.status[judged.status == BOUNDARY] = UNIDENTIFIABLE
    judged.status[at_edge], judged.se[at_edge] = BOUNDARY, np.nan
    return uncertainty, parameters, judged


def gaps(layout: Layout, values: Floats) -> Floats:
    """How far each parameter is from its nearest bound; NaN if it has none.

    For a standard deviation it is the working variance, which nears 0 as a sine link's probability does.
    """
    ends = [{"probability": 1, "positive": np.inf}.get(row.scale, np.nan) for row in layout.parameters.rows]
    found = np.minimum(np.abs(values), np.abs(np.array(ends) - values))
    for at, effect in enumerate(layout.effects.all, -len(layout.effects.names)):
        found[..., at] = (values[..., at] / effect.unit) ** 2
    if layout.effects.correlation:
        found[..., -1] = 1 - np.abs(values[..., -1])
    return found


def of_spread(layout: Layout) -> Bool[np.ndarray, " parameter"]:
    """The standard deviations and correlations of random effects."""
    return np.array([row.scale in (SD, CORRELATION) for row in layout.parameters.rows], bool)


def with_link(layout: Layout, *links: str) -> Bool[np.ndarray, " parameter"]:
    steps = layout.steps if isinstance(layout, Parameterisation) else ()
    names = {cells.stage.name for cells in steps if cells.stage.step.link in links}
    return np.array([row.name in names for row in layout.parameters.rows], bool)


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
    (owner, row), near, along = (
        np.nonzero(tested),
        Quantities._make(p[tested] for p in parameters),
        along[tested],
    )
    generic, is_low = np.abs(near.generic_values), near.values < 0.5
    steepness = norm(near.generic_jacobian) / np.where(generic < 1, generic * (1 - generic), generic)
    inwards = along * (np.where(is_low, 1, -1) / (steepness * norm(along) ** 2))[:, None]
    gap = norm(near.jacobian) / steepness  # keeps its precision where 1 − p has rounded to 0
    z, least, distance = points.z[owner], points.value[owner] + 1e-5, np.log(0.2 / gap)
    pulled = z + distance[:, None] * inwards
    held = batch.evaluate(pulled, owner)[0] > least
    # That distance suits the logit. With a link that is flatter near the boundary, it falls short.
    if len(at := np.flatnonzero(~held)):
        values = batch.engine.values(pulled[at], None if means is None else means[owner[at]])
        reached = values[np.arange(len(at)), row[at]]
        left = np.where(is_low[at], reached, 1 - reached)
        at, left = at[left < 0.01], left[left < 0.01]
        if len(at):
            reach = distance[at] ** 2 / np.log(np.maximum(left, 2 * gap[at]) / gap[at])
            held[at] = batch.evaluate(z[at] + reach[:, None] * inwards[at], owner[at])[0] > least[at]
    return held


def wald(
    values: Floats, se: Floats, scales: Sequence[str], level: float, df: Floats | float = np.inf
) -> tuple[Floats, Floats]:
    """Limits symmetric on the logit scale for probabilities, and the log scale for positive values."""
    quantile: Floats | float = NormalDist().inv_cdf((1 + level) / 2)
    if np.isfinite(df).any():
        from scipy.special import stdtrit

        quantile = np.where(np.isfinite(df), stdtrit(df, (1 + level) / 2), quantile)
    reach = quantile * np.stack([-se, se])
    kinds = np.array(scales)
    with np.errstate(all="ignore"):
        odds = values / (1 - values) * np.exp(reach / (values * (1 - values)))
        limits = np.where(np.isin(kinds, ("positive", SD)), values * np.exp(reach / values), values + reach)
        if CORRELATION in scales:
            fisher = np.tanh(np.arctanh(values) + reach / (1 - values**2))
            limits = np.where(kinds == CORRELATION, fisher, limits)
        lower, upper = np.where(kinds == "probability", 1 / (1 + 1 / odds), limits)
    return lower, upper


def norm(rows: Floats) -> Floats:
    size = np.sqrt(np.einsum("...i,...i->...", rows, rows))
    tiny = size < 1e-100  # near the boundary, where the squares of slopes underflow
    size[tiny] = np.linalg.norm(rows[tiny] * 1e200, axis=-1) / 1e200
    return size


def unit(rows: Floats) -> Floats:
    size = norm(rows)[..., None]
    return rows / np.where(size > 0, size, 1)


def _along(rows: Floats, directions: Directions) -> Floats:
    """Each row, brought to length one, in terms of the directions."""
    if not directions.shape[-1]:
        return np.zeros((*directions.shape[:-2], rows.shape[-2], 0))
    size = norm(rows)[..., None]
    return rows @ directions / np.where(size > 0, size, 1)


def share(rows: Floats, directions: Directions) -> Floats:
    return np.linalg.norm(_along(rows, directions), axis=-1)
