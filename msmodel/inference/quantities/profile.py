"""Profile likelihoods, which need no curvature and so work at a boundary.

The quantity is pulled towards each of some targets, as `pipeline.pull` describes. That is done on the line of
its scale, such as the logit of a probability.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from msmodel._arguments import as_int
from msmodel._progress import progress_bar, stage
from msmodel._runtime import compiled
from msmodel.errors import MsmodelError
from msmodel.inference.fitted import F, Fitted, at_best_point
from msmodel.inference.pipeline.maximise import SAME
from msmodel.inference.pipeline.pull import Pull, Pulls
from msmodel.inference.pipeline.search import BARRIER, Jobs, run_jobs
from msmodel.inference.pipeline.starts import random_starts
from msmodel.inference.pipeline.uncertainty import BOUNDARY, ESTIMATED, FIXED
from msmodel.inference.quantities import derived
from msmodel.inference.tables import Limits
from msmodel.likelihood.designs import Arrays
from msmodel.likelihood.effects.quadrature import AGREE
from msmodel.likelihood.matrices import Numbers
from msmodel.likelihood.objective import ByLane, Encounters
from msmodel.model import absorption
from msmodel.model.parameterisation import Floats, find_coefficient
from msmodel.model.scales import REAL, SCALES, Scale
from msmodel_display import Sheet, Shown, sheet

if TYPE_CHECKING:
    import pandas as pd

_FAR = 14.0  # on the logit scale: within a millionth of 0 or 1
_TINY = 1e-12
_MOST_TARGETS = 24  # at one time
_ABSORBED = (
    "It is not identifiable, since one term of its sentence absorbs another: every value fits as well."
)


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Shown):
    """A profile likelihood. `curve` gives the rise in −2logL, over ĉ, at each value of the quantity.

    The interval holds every value whose rise is below `cutoff`. If the profile came upon a higher maximum
    than the fit's, `better_fit` is the fit there.
    """

    quantity: str
    estimate: float
    lower: float
    upper: float
    level: float
    cutoff: float
    curve: "pd.DataFrame"
    notes: tuple[str, ...]
    c_hat: float = 1.0
    better_fit: Fitted | None = None

    def _sheets(self) -> Sequence[Sheet]:
        columns = {name: [getattr(self, name)] for name in ("quantity", "estimate", "lower", "upper")}
        title = f"{100 * self.level:g}% profile-likelihood interval"
        if self.c_hat > 1:
            title += f", with ĉ = {self.c_hat:.3f}"
        return [sheet(title, columns, self.notes)]


@dataclass(frozen=True)
class _OnLine:
    """A function of the model's cells and working coefficients, or else the cell at a pull's place."""

    encounters: Encounters
    scale: Scale
    margin: float  # by which the scale's bounds are moved out, so that the quantity is finite at them
    function: Callable[[jax.Array, jax.Array], jax.Array] | None = None

    def __call__(self, z: ByLane, arrays: Arrays, pulls: Pulls) -> jax.Array:
        cells = self.encounters.values(z, arrays)
        if self.function is not None:
            return self.scale.to_line(jax.vmap(self.function, -1)(cells, jnp.asarray(z)), self.margin)
        return self.scale.to_line(jnp.take_along_axis(cells, pulls.place[None], axis=0)[0], self.margin)


@compiled(1, "brief")
def _attained(pull: Pull, z: Numbers, arrays: Arrays, pulls: Pulls) -> jax.Array:
    """The value that the pulled quantity has in each lane."""
    return pull.quantity(jnp.asarray(z), arrays, pulls)


class _Quantity(NamedTuple):
    """What is profiled: its estimate, and how to pull it."""

    name: str
    value: float
    se: float
    status: str
    pull: Pull = Pull()
    scale: Scale = REAL  # on whose line it is pulled
    margin: float = _TINY
    place: int = 0
    row: Floats | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)  # on that line
    unit: float | None = None  # a modest change, for one that has no standard error
    is_absorbed: bool = False  # by another term, so that a column which aliasing dropped would change it


def _identify(
    fit: Fitted, parameter: str | int | derived.Quantity, scale: str, levels: Mapping[str, object]
) -> _Quantity:
    solution = fit._solution
    engine = solution.engine
    layout, rows = engine.layout, engine.layout.parameters.rows
    if callable(parameter):
        names, judged, _ = derived.judge(solution, parameter, scale)
        if len(names) != 1:
            raise MsmodelError(f"a profile is of one number, and the function gives {len(names)}")

        def function(cells: jax.Array, z: jax.Array) -> jax.Array:
            vector = jnp.concatenate([cells[engine.places], layout.basis @ z[: engine.n]])
            return jnp.ravel(jax.tree.leaves(parameter(derived.Values(layout, vector)))[0])[0]

        value, se, status = (part[0] for part in judged)
        pull = Pull(_OnLine(engine.encounters, SCALES[scale], _TINY, function))
        return _Quantity(
            names[0],
            value,
            se,
            status,
            pull,
            SCALES[scale],
            is_absorbed=derived.is_absorbed(solution, parameter),
        )
    if isinstance(parameter, str) and ":" in parameter and layout.number_of(_tidy(parameter)) is None:
        at = find_coefficient(parameter, layout.names)
        value, se, status = (part[at] for part in solution.judged_coefficients)
        return _Quantity(
            layout.names[at],
            value,
            se,
            status,
            row=layout.basis[at],
            is_absorbed=absorption.of_coefficients(layout)[at],
        )
    at = (
        int(parameter)
        if isinstance(as_int(parameter), Integral)
        else layout.parameters.select_one(_tidy(parameter), levels)
    )
    if not 0 <= at < len(rows):
        raise MsmodelError(f"the estimates have rows 0 to {len(rows) - 1}, not {at}")
    value, se, status = (part[at] for part in solution.judged)
    row = rows[at]
    # A standard deviation or a correlation reaches its bounds with finite coefficients, and needs no line.
    line = REAL if row.link.is_spread else row.scale
    margin = _TINY * (
        float(line.distance(line.from_line(np.array(row.typical)))) if line.n_bounds == 1 else 1
    )
    pull = Pull(_OnLine(engine.encounters, line, margin))
    found = _Quantity(str(row), value, se, status, pull, line, margin, engine.places[at])
    if not row.link.is_spread:
        return found
    unit = next((effect.unit for effect in layout.effects.all if effect.name == row.name), 1.0)
    return found._replace(
        bounds=(row.scale.lower, min(row.scale.upper, 8 * unit + 2 * abs(value))), unit=unit / 8
    )


def _tidy(name: object) -> str:
    return str(name).replace(": ", ":").strip() if ":" in str(name) else str(name)


def _points(fit: Fitted, quantity: _Quantity, weight: float, targets: Floats) -> Floats:
    """Rows of (target, value reached on the link scale, rise, converged, error of quadrature, then z).

    Each is the best of several starts.
    """
    solution, problem = fit._solution, fit._solution.problem
    engine, centre = problem.engine, problem.engine.layout.centre
    # Far out on the logit scale the pull has no grip, so one start is brought in.
    starts = [
        solution.z,
        centre + np.clip(solution.z - centre, -6, 6),
        *solution.others,
        *random_starts(engine.layout, fit.search.seed, 0, 2).z[0],
    ]
    row = np.zeros(engine.n) if quantity.row is None else quantity.row
    pulls = Pulls.of(targets.repeat(len(starts)), weight, engine.pad(row[None])[0], quantity.place)
    barrier = np.tile(np.where(np.arange(len(starts)) == 0, 0, BARRIER), len(targets))
    jobs = Jobs(np.tile(starts, (len(targets), 1)), barrier, np.zeros(len(barrier), int), pulls)
    ends = run_jobs(problem, jobs, 1000, quantity.pull)
    best = ends.value.reshape(len(targets), -1).argmin(axis=1) + len(starts) * np.arange(len(targets))
    lanes = best[np.arange(_MOST_TARGETS) % len(best)]
    chosen = Pulls._make(part[lanes].T for part in pulls)
    reached = np.asarray(_attained(quantity.pull, engine.pad(ends.z[lanes]).T, engine.arrays, chosen))[
        : len(best)
    ]
    rise = (ends.value[best] - weight * (reached - targets) ** 2 - solution.value) / fit.c_hat
    errors = problem.quadrature_error(ends.z[best], np.zeros(len(best), int))
    points = np.column_stack([targets, reached, rise, ends.converged[best], errors, ends.z[best]])
    return points[np.isfinite(points).all(axis=1)]


def _bracket(points: Floats, side: int, cutoff: float) -> Floats | None:
    """The outermost point inside the interval and the next one, or None if none lies beyond."""
    ordered = points[np.argsort(side * points[:, 0], kind="stable")]
    last = np.flatnonzero(ordered[:, 2] <= cutoff)[-1]
    return ordered[last : last + 2] if last + 1 < len(ordered) else None


def _crossing(pair: Floats, cutoff: float) -> Floats:
    """Target and value at the cutoff. The root of the rise is nearly a straight line."""
    inner, outer = np.sqrt(np.maximum(pair[:, 2], 0))
    return pair[0, :2] + (pair[1, :2] - pair[0, :2]) * (np.sqrt(cutoff) - inner) / (outer - inner)


def _explore(
    fit: Fitted, quantity: _Quantity, cutoff: float, *, filled: bool
) -> tuple[Floats, Floats, list[str]]:
    """The points of the curve, the two limits on the link scale, and what is in doubt."""
    scale, value = quantity.scale, np.array(quantity.value)
    centre = float(scale.to_line(value, quantity.margin))
    se = quantity.se / scale.slope(value) * np.sqrt(fit.c_hat) if np.isfinite(quantity.se) else np.nan
    if scale.n_bounds == 2:
        centre, span = float(np.clip(centre, -_FAR, _FAR)), np.array([0.4, 1.2, 2.2, 3.5, 5, 8, _FAR])
        targets = np.concatenate([-span, span])
    else:
        unit = se if se > 0 else quantity.unit or max(abs(centre), 1) / 8
        targets = centre + unit * np.outer([-1, 1], [0.5, 4, 7, 9, 16, 40]).ravel()
    if se > 0:
        near = centre + se * np.outer([-1, 1], [1, 2, 3]).ravel()
        targets = np.append(targets, near[np.abs(near) < _FAR] if scale.n_bounds == 2 else near)
    weight = 25 * fit.c_hat / se**2 if se > 0 else 100
    if quantity.unit:
        targets = np.unique(np.clip(targets, *quantity.bounds))
        weight = 25 * fit.c_hat / np.fmin(se, quantity.unit) ** 2
    more = partial(_points, fit, quantity, max(weight, 100) if scale.n_bounds else weight)
    points = np.vstack([[centre, centre, 0, 1, 0, *fit._solution.z], more(targets)])

    def open_brackets() -> list[Floats]:
        pairs = [_bracket(points, side, cutoff) for side in (-1, 1)]
        return [pair for pair in pairs if pair is not None and np.abs(pair[:, 2] - cutoff).min() > 1e-3]

    for _ in range(10):
        if not (pairs := open_brackets()):
            break
        points = np.vstack(
            [points, more(np.ravel([(_crossing(pair, cutoff)[0], pair[:, 0].mean()) for pair in pairs]))]
        )
    ends = [_bracket(points, side, cutoff) for side in (-1, 1)]
    limits = np.array(
        [
            side * np.inf if pair is None else _crossing(pair, cutoff)[1]
            for side, pair in zip((-1, 1), ends, strict=True)
        ]
    )
    notes = []
    if quantity.unit:  # only a standard deviation's upper bound is no more than the end of the search
        limits = np.clip(limits, quantity.bounds[0], 1 if quantity.bounds[0] else np.inf)
    if points[points[:, 2] < cutoff + 1e-2, 4].max() > 10 * AGREE:
        solution = fit._solution
        if finer := solution.engine.refined():  # a standard deviation above the estimate can need more nodes
            refined = replace(
                fit, _solution=replace(solution, problem=replace(solution.problem, engine=finer))
            )
            return _explore(refined, quantity, cutoff, filled=filled)
        notes.append("The quadrature over ind has too few nodes near a limit, so the limits are rough.")
    if (fall := -points[:, 2].min() * fit.c_hat) > SAME:
        notes.append(
            f"The profile found a −2logL lower by {fall:.3f}: the fit is not the maximum. The better fit is "
            "this profile's better_fit."
        )
    if np.any((points[:, 2] > cutoff + 1e-2) & (limits[0] < points[:, 1]) & (points[:, 1] < limits[1])):
        notes.append(
            "The likelihood has several peaks, and the interval spans values between them that it rejects."
        )
    if open_brackets() or not all(pair is None or pair[:, 3].all() for pair in ends):
        notes.append("The search for a limit did not converge, so the limits are rough.")
    if filled:
        shown = points[points[:, 2] < 4 * cutoff, 1]
        least, most = _from_line(np.array([shown.min(), shown.max()]), scale)
        even = np.linspace(least, most, 26)[1:-1]
        points = np.vstack([points, more(scale.to_line(even, quantity.margin))])
    return points[np.argsort(points[:, 1])], limits, notes


def _flat(quantity: _Quantity) -> tuple[Floats, Floats, list[str]]:
    """The same for what is absorbed. A search cannot move a dropped column, and would find false limits."""
    centre = float(quantity.scale.to_line(np.array(quantity.value), quantity.margin))
    values = centre + max(abs(centre), 1) * np.linspace(-1, 1, 5)
    return np.column_stack([values, values, np.zeros(5)]), np.array([-np.inf, np.inf]), [_ABSORBED]


def _from_line(values: Floats, scale: Scale) -> Floats:
    """Values on their own scale, where an infinite one stands for a bound."""
    with np.errstate(over="ignore"):
        return np.where(values == -np.inf, scale.lower, scale.from_line(values))


def _cutoff(fit: Fitted) -> float:
    if not fit.converged:
        raise MsmodelError("the fit did not converge, so there is no maximum to profile from")
    return NormalDist().inv_cdf((1 + fit.level) / 2) ** 2


def profile(
    fit: Fitted, parameter: str | int | derived.Quantity, scale: str, levels: Mapping[str, object]
) -> Profile:
    import pandas as pd

    with progress_bar("Profiling", None, None):
        quantity, cutoff = _identify(fit, parameter, scale, levels), _cutoff(fit)
        if quantity.status == FIXED:
            raise MsmodelError(f"{quantity.name} is fixed, so it has no profile")
        points, limits, notes = (
            _flat(quantity) if quantity.is_absorbed else _explore(fit, quantity, cutoff, filled=True)
        )
    lower, upper = _from_line(limits, quantity.scale).tolist()
    curve = pd.DataFrame({"value": _from_line(points[:, 1], quantity.scale), "rise": points[:, 2]})
    better = _better_point(fit, points)
    figures = float(quantity.value), lower, upper, fit.level, cutoff
    better_fit = None if better is None else at_best_point(fit, better)
    return Profile(quantity.name, *figures, curve, tuple(notes), fit.c_hat, better_fit)


def _better_point(fit: Fitted, points: Floats) -> Floats | None:
    """The lowest point of a profile, if it is lower than the fit."""
    lowest = points[points[:, 2].argmin()]
    return lowest[5:] if lowest[2] * fit.c_hat < -SAME else None


def with_profiles(fit: F, which: str) -> F:
    """The fit with profile intervals. If they find a better maximum, it is the fit there, with its own."""
    if which not in ("boundary", "all"):
        raise MsmodelError(f"profiles are for 'boundary' or 'all', not {which!r}")
    _cutoff(fit)
    wanted = (BOUNDARY, ESTIMATED) if which == "all" else (BOUNDARY,)
    rows = [row for row, status in enumerate(fit._solution.judged.status) if status in wanted]
    limits, better = profile_limits(fit, [*rows, *fit._solution.too_sure])
    if better is None or not (moved := at_best_point(fit, better)).converged or moved.aic > fit.aic - SAME:
        return replace(fit, _profiled={**fit._profiled, **limits})
    return with_profiles(moved, which)


def profile_limits(fit: Fitted, rows: Sequence[int]) -> tuple[dict[int, Limits], Floats | None]:
    """The limits of those rows that lack them, with what is in doubt; and any better point."""
    found, better = {}, None
    rows = [row for row in dict.fromkeys(rows) if row not in fit._profiled]
    with progress_bar("Profiling", None, None):
        for number, row in enumerate(rows, 1):
            stage(f"parameter {number} of {len(rows)}")
            quantity = _identify(fit, row, "real", {})
            points, limits, notes = _explore(fit, quantity, _cutoff(fit), filled=False)
            lower, upper = _from_line(limits, quantity.scale).tolist()
            found[row] = lower, upper, tuple(f"Profile of {quantity.name}: {note}" for note in notes)
            better = _better_point(fit, points) if better is None else better
    return found, better
