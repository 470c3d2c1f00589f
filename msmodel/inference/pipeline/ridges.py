"""The statuses of one fit where curvature cannot settle them, from other points that fit as well.

Near 0 and 1 the Hessian misleads both ways. Where φ × p is 0, either seems held there though each is free
once the other is 0. And a direction can be flat though the bounds leave it no length. So each parameter near
a bound is pulled inside, the others follow as in a profile, and it is let go. If the search then ends as
high as the estimate, whatever differs between the two is not identifiable.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from msmodel import _progress
from msmodel.inference.pipeline import uncertainty as local
from msmodel.inference.pipeline.maximise import SAME
from msmodel.inference.pipeline.pull import Pulls
from msmodel.inference.pipeline.search import BARRIER, Jobs, run_jobs
from msmodel.inference.pipeline.uncertainty import (
    BOUNDARY,
    ESTIMATED,
    FIXED,
    UNIDENTIFIABLE,
    Directions,
    Judged,
    Quantities,
    Uncertainty,
    norm,
    share,
)
from msmodel.likelihood.problem import Batch, Points
from msmodel.model.parameterisation import Floats, Layout

_AS_HIGH = 1e-4  # in −2logL; a search stops about 10⁻⁵ short
_CLOSE, AT_BOUND = 1e-2, 3e-3  # distances from 0 or 1: to be tested, and to be on the boundary if held
_PULL = 0.05  # weak, so that it follows a ridge but climbs no hill
_HARD_PULL = 5.0  # for a turning point or a clipped cell, which hold out against the weak one
_WORK = 20_000_000  # the most for one gradient of every search; see `Batch.work`
Elsewhere = Float[np.ndarray, "point quantity"]


class Ridges(NamedTuple):
    """Points that fit as well as the estimate, which is the first."""

    points: Points
    # The parameters and the coefficients there, without the noise in those that the data pin down.
    parameters: Elsewhere
    coefficients: Elsewhere
    edge: Directions  # they move a parameter that is near a bound
    flat: Directions  # they move none, so they are ridges without a search
    units: Floats  # of each coefficient: a change that moves a probability as 1 does under the logit
    better: Floats | None  # a point that fits better than the estimate, if the searches came upon one
    overrules: bool  # whether the searches could show that what seems free is not

    def judge(self, uncertainty: Uncertainty, quantities: Quantities, elsewhere: Elsewhere) -> Judged:
        """The status of quantities whose values at the points are `elsewhere`.

        One that differs among the points is not identifiable. One that has all but stopped moving, or that
        moves mostly with a parameter near a bound, is on the boundary.
        """
        slopes = np.where(np.isfinite(quantities.jacobian), quantities.jacobian, 0)
        # `usual` is the change for one unit of a coefficient: about 0.2 for a probability.
        size, usual, se = norm(slopes), norm(quantities.generic_jacobian), norm(slopes @ uncertainty.root)
        outwards = share(slopes, self.edge)
        settles = (size <= 1e-7 * usual) | ((outwards > 0.3) & (size < 0.02 * usual))
        at_edge = settles | (outwards * size > 0.05 * usual)
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(np.abs(elsewhere - elsewhere[0]), nan=0).max(axis=0)
        stride = norm(quantities.generic_jacobian * self.units)
        unknown = change > np.where(at_edge, 0.05 * stride, np.maximum(0.015 * stride, 0.05 * se))
        unknown |= ~settles & (share(slopes, self.flat) > local.SHARE)
        first = uncertainty.judge(quantities).status
        if not self.overrules:
            unknown |= first == UNIDENTIFIABLE
        status = np.select([unknown, first == FIXED, at_edge], [UNIDENTIFIABLE, FIXED, BOUNDARY], ESTIMATED)
        return Judged(quantities.values, np.where(unknown | at_edge, np.nan, se), status.astype(object))


def follow_ridges(
    batch: Batch, z: Floats, value: float, uncertainty: Uncertainty, parameters: Quantities, judged: Judged
) -> tuple[Ridges | None, Judged]:
    """The ridges of one converged fit, if it needs them, and its parameters judged by them.

    `judged` stands if the data hold all that is on a bound, and only the design leaves other directions flat.
    """
    layout, root = batch.engine.layout, uncertainty.root
    gap, slopes = layout.parameters.gaps(parameters.values), parameters.jacobian
    with_link = layout.parameters.where
    # Of the directions without curvature, only those that are really there.
    level = _basis(np.hstack([uncertainty.flat, uncertainty.edge]), without=root)
    loose = share(slopes, level) > local.SHARE
    # Where the likelihood levels out just as it meets the bound, a search stops short with some curvature.
    levels_out = (gap > 1e-12) & (gap < AT_BOUND) & (norm(slopes @ root) > 100 * gap)
    turns = ~loose & (levels_out | (with_link(lambda link: link.turns) & (gap < 1e-5)))
    turns = np.where(with_link(lambda link: link.is_spread), ~loose & (gap < 1e-7), turns)
    near = slopes.any(axis=1) & (((gap < _CLOSE) & loose) | turns)
    rows, on_bound = local.unit(slopes), near & (gap < AT_BOUND)
    firm = on_bound & ~turns & (judged.status == BOUNDARY)
    explained = uncertainty.redundant.shape[1] + _basis(rows[firm].T).shape[1]
    by_design = share(parameters.generic_jacobian, uncertainty.redundant) > 1e-6
    in_doubt = (on_bound & ~firm) | ((judged.status == UNIDENTIFIABLE) & ~by_design)
    if not in_doubt.any() and level.shape[1] <= explained:
        return None, judged

    _progress.stage("checking the boundary")
    edge = level @ _basis((rows[near & loose] @ level).T)
    flat = _basis(level - edge @ (edge.T @ level))
    edge = np.hstack([edge, local.unit(rows[near & turns] @ root @ root.T).T])
    pulled = local.distinct_directions(rows[near][np.argsort(judged.status[near] == BOUNDARY, kind="stable")])
    most = max(_WORK // batch.work, 32)
    steep = with_link(lambda link: link.safe_range < np.inf)
    stiff = local.distinct_directions(rows[near & (turns | steep)])
    points, better, settled = _equals(batch, z, value, pulled[:most], stiff[:most], flat)
    values = batch.engine.values(points)
    kept = ~_is_relabelled(layout, values, share(slopes, flat) <= local.SHARE)
    points, values = points[kept], values[kept]

    units = 0.25 / np.abs(parameters.generic_jacobian[steep]).max(axis=0, initial=0.25)
    ridges = Ridges(points, values, points, edge, flat, units, better, settled and 0 < len(pulled) <= most)
    status = ridges.judge(uncertainty, parameters, values).status
    pinned = status != UNIDENTIFIABLE
    status[pinned & (status != FIXED)] = ESTIMATED
    status[pinned & (status != FIXED) & (on_bound | (gap < 1e-7))] = BOUNDARY
    se = np.where((status == ESTIMATED) | (status == FIXED), norm(slopes @ root), np.nan)
    # A coefficient on its way to infinity stops anywhere, which is no sign of a ridge.
    held = _basis(rows[pinned].T)
    coefficients = (points - (points - z) @ held @ held.T) @ layout.basis.T
    ridges = ridges._replace(parameters=np.where(pinned, values[0], values), coefficients=coefficients)
    return ridges, Judged(parameters.values, se, status)


def _equals(
    batch: Batch, z: Floats, value: float, rows: Points, stiff: Points, flat: Directions
) -> tuple[Points, Floats | None, bool]:
    """The estimate and the points found as high; any that is higher; and whether every search settled.

    Each of `rows` is pulled to where it is at the centre, and each of `stiff` is pulled there hard.
    Two more searches go along the flat directions.
    """
    rows = np.vstack([stiff, rows])
    targets = rows @ batch.engine.layout.centre
    if flat.shape[1]:
        along = flat @ (flat.T @ np.random.default_rng(2003).normal(size=len(z)))
        along, far = along / np.linalg.norm(along), 1.5 * np.sqrt(flat.shape[1])
        rows, targets = np.vstack([rows, along, along]), np.append(targets, along @ z + [-far, far])
    data_set = np.zeros(len(rows), int)
    starts = z + rows * (targets - rows @ z)[:, None]
    # The identity link can clip a start to where the data are impossible, and no search leaves that.
    for _ in range(4 * any(cells.block.link.clips for cells in batch.engine.layout.blocks)):
        impossible = ~np.isfinite(batch.evaluate(starts, data_set)[0])
        starts[impossible] = z + (starts[impossible] - z) / 4
    pulls = np.where(np.arange(len(rows)) < len(stiff), _HARD_PULL + value, _PULL)  # more data hold harder
    pulled = Pulls.of(targets, pulls, batch.engine.pad(rows))
    ends = run_jobs(batch, Jobs(starts, data_set + BARRIER, data_set, pulled), 1000)
    ends = run_jobs(batch, Jobs(ends.z, data_set + 0.0, data_set), 1000)
    as_high = np.abs(ends.value - value) < _AS_HIGH
    better = ends.z[ends.value.argmin()] if ends.value.min(initial=np.inf) < value - SAME else None
    return np.vstack([z, ends.z[as_high]]), better, bool((ends.converged | as_high).all())


def _is_relabelled(
    layout: Layout, values: Elsewhere, among: Bool[np.ndarray, " parameter"]
) -> Bool[np.ndarray, " point"]:
    """Whether each point is the first with its hidden classes in another order, which is the same answer."""
    classes = values[:, among & [row.is_of_a_class for row in layout.parameters.rows]]
    ordered = np.sort(np.minimum(classes, 1 - classes), axis=1)
    moved, differs = (np.abs(some - some[0]).max(axis=1, initial=0) > 0.01 for some in (classes, ordered))
    return moved & ~differs


def _basis(columns: Directions, without: Directions | None = None) -> Directions:
    """Orthonormal columns with the same span, from those that are at right angles to `without`."""
    if without is not None:
        columns = columns[:, share(columns.T, local.unit(without.T).T) < 0.5]
    if not columns.size:
        return columns[:, :0]
    directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return directions[:, sizes > local.SHARE]
