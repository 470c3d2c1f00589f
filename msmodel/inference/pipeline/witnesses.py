"""Finding the estimates whose standard errors make them look far surer than the likelihood does.

A standard error comes from the curvature at the maximum, with estimates on the boundary taken as known. That
misleads when a model is nearly redundant: the likelihood has a long and almost level ridge, whose end a
boundary pins. It misleads too when another peak is nearly as high.

A *witness* is a point that fits nearly as well as the estimate, and so lies within every profile interval. If
a quantity is far outside its Wald interval there, that interval is too short. Witnesses are looked for only
where they can be expected, so a fit with no boundary, no weak direction and no other optimum pays nothing.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from msmodel.inference.pipeline.newton import Expansions
from msmodel.inference.pipeline.pull import Pulls
from msmodel.inference.pipeline.search import BARRIER, Jobs, run_jobs
from msmodel.inference.pipeline.starts import has_few_recaptures
from msmodel.inference.pipeline.uncertainty import (
    BOUNDARY,
    Directions,
    Judged,
    Quantities,
    by_scale,
    distinct_directions,
    norm,
    unit,
)
from msmodel.likelihood.designs import Means
from msmodel.likelihood.problem import Batch, DataSetIndex, Points
from msmodel.model.exchanges import has_alike_states, labelled_like
from msmodel.model.parameterisation import Floats
from msmodel.model.scales import Scale

_CUTOFF = 3.84  # the rise in −2logL at the limits of a 95% profile interval
_TOO_SHORT = 2.0  # Wald's interval is withheld if the profile's is at least this many times as long
_NOTICEABLE = 0.05  # and if, for a parameter with two bounds, it is wrong by this share of the range
_WEAK = 1.0  # a standard error on the working scale, above which the likelihood may be far from quadratic
_WEAK_PULL, _FARTHEST = 1.0, 4.0  # along that direction
_INWARD_PULL = 0.4  # on a parameter that is on the boundary
_BEYOND = 2.0  # how far past the centre that pull aims, since half of a ridge may move the others too little
_MOST_INWARD = 8
_PART_WAY, _WON_BACK = 2.0, 0.7  # from the centre towards the boundary, on the working scale; and a share
# What is said of the replicates of a batch that are affected.
WITHHELD = (
    "some estimates have no standard error or interval, because very different values fit nearly as well. "
    "A single fit would give their profile intervals."
)


class Witnesses(NamedTuple):
    """Points that fit nearly as well as the estimates of their data sets."""

    points: Points
    data_set: DataSetIndex
    rise: Float[np.ndarray, " point"]  # in −2logL; below 0 if the point is better than the estimate
    parameters: Float[np.ndarray, "point parameter"]
    coefficients: Points

    def contradict(
        self, there: Float[np.ndarray, "point quantity"], judged: Judged, scales: list[Scale] | None = None
    ) -> Bool[np.ndarray, "set quantity"]:
        """Which quantities are too many standard errors from their values `there`, on the scales' lines."""
        values, se = judged.values[self.data_set], judged.se[self.data_set]
        with np.errstate(all="ignore"):
            distance = np.abs(there - values)
            if scales is not None:
                width = np.array([one.upper - one.lower if one.n_bounds == 2 else 0 for one in scales])
                is_noticeable = distance - np.sqrt(_CUTOFF) * se > _NOTICEABLE * width
                # Near a bound the line exaggerates a change, so it must be large on both scales.
                on_line = np.abs(
                    by_scale(scales, Scale.to_line, there) - by_scale(scales, Scale.to_line, values)
                )
                distance = (
                    np.minimum(distance, on_line * by_scale(scales, Scale.slope, values)) * is_noticeable
                )
            is_far = distance > _TOO_SHORT * se * np.sqrt(np.maximum(self.rise, _CUTOFF))[:, None]
        found = np.zeros(judged.values.shape, bool)
        np.logical_or.at(found, self.data_set, is_far & (se > 0))
        return found


def find_witnesses(
    batch: Batch,
    points: Expansions,
    root: Directions,
    parameters: Quantities,
    judged: Judged,
    other_optima: tuple[Points, DataSetIndex],
    means: Means | None = None,
) -> Witnesses | None:
    """Pull each estimate that is on the boundary inside, and go both ways along the weakest direction.

    The other parameters follow as in a profile. The other optima of the search are tried as they are.
    In rich data with one optimum, a weak direction shows in the standard errors, and only a boundary
    can hide one.
    """
    engine, layout = batch.engine, batch.engine.layout
    # The same fit under other labels is no witness, and only for patterns can the labels be put back.
    if not layout.chain.stages and has_alike_states(layout):
        return None
    # Each pull has a data set, a direction, a start and a target along that, and a weight.
    pulls: list[tuple[int, Floats, float, float, float]] = []
    on_boundary = (judged.status == BOUNDARY) & ~layout.parameters.where(lambda link: link.is_spread)
    errors = np.nan_to_num(norm(root.swapaxes(1, 2)))
    is_poor = has_few_recaptures(batch) | np.isin(np.arange(batch.n_sets), other_optima[1])
    is_weak = is_poor & (errors.max(axis=1, initial=0) > _WEAK)
    is_suspect = on_boundary.any(axis=1) | is_weak
    for at in np.flatnonzero(points.is_minimum & is_suspect).tolist():
        inward = distinct_directions(unit(parameters.jacobian[at, on_boundary[at]]))[:_MOST_INWARD]
        for row, middle in zip(inward, inward @ layout.centre, strict=True):
            beyond = middle + _BEYOND * np.sign(middle - row @ points.z[at])
            pulls.append((at, row, middle, beyond, _INWARD_PULL))
        if is_weak[at]:
            error = errors[at].max()
            weakest = root[at, :, errors[at].argmax()] / error
            far = min(2 * error, _FARTHEST)
            pulls += [(at, weakest, end, end, _WEAK_PULL) for end in weakest @ points.z[at] + [-far, far]]
    z, data_set = other_optima
    if pulls:
        sets, rows, firsts, targets, weights = map(np.array, zip(*pulls, strict=True))
        starts = points.z[sets] + rows * (firsts - (rows * points.z[sets]).sum(axis=1))[:, None]
        if (is_rich := ~(kept := is_poor[sets])).any():
            kept[is_rich] = _may_drag_others(batch, points, root, starts[is_rich], sets[is_rich])
        if kept.any():
            wanted = Pulls.of(targets[kept], weights[kept], engine.pad(rows[kept]))
            ends = run_jobs(batch, Jobs(starts[kept], np.full(kept.sum(), BARRIER), sets[kept], wanted), 300)
            z, data_set = np.vstack([z, ends.z]), np.append(data_set, sets[kept])
    if not len(z):
        return None
    z = labelled_like(layout, z, points.z[data_set])
    rise = batch.evaluate(z, data_set)[0] - points.value[data_set]
    z, data_set, rise = (part[rise < 2 * _CUTOFF] for part in (z, data_set, rise))
    if not len(z):
        return None
    values = engine.values(z, None if means is None else means[data_set])
    return Witnesses(z, data_set, rise, values, z @ layout.basis.T)


def _may_drag_others(
    batch: Batch, points: Expansions, root: Directions, inside: Points, sets: DataSetIndex
) -> Bool[np.ndarray, " point"]:
    """Whether moving an estimate from the boundary to `inside` could take others far along a level ridge.

    The move alone must cost much, and one Newton step in the others must win most of a short move back.
    That takes two gradients, where following the ridge takes a search.
    """
    part_way = inside + _PART_WAY * unit(points.z[sets] - inside)
    value, gradient = batch.evaluate(np.vstack([part_way, inside]), np.tile(sets, 2))
    short, whole = value.reshape(2, -1) - points.value[sets]
    won_back = np.square(np.einsum("pc,pcd->pd", gradient[: len(sets)], root[sets])).sum(axis=1) / 4
    return (whole > 2 * _CUTOFF) & ~(won_back < _WON_BACK * short)


def without_errors(judged: Judged, withheld: np.ndarray) -> Judged:
    """The same quantities, with no standard error for those that are withheld."""
    return judged._replace(se=np.where(withheld, np.nan, judged.se))
