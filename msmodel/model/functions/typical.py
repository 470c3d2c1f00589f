"""Typical values and units for the parameters of a user's function.

A search needs a start at which the matrices are valid, far from 0 and 1, and sensitive to every parameter.
The rank needs such a point too. A linear predictor of 0 will not do for a rate by the day, a distance in
metres or a breakpoint at a calendar year. So the function is tried at values of every magnitude, and at the
numbers that it holds itself, without looking at the capture histories.

Here a *point* has the linear predictor η of every free cell of the function's blocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from msmodel._runtime import compiled
from msmodel._workers import padded
from msmodel.model.functions.arguments import Argument
from msmodel.model.functions.form import TOLERANCE, TOLERANCE_32, are_probabilities, entries_of, standard
from msmodel.model.functions.tracing import Traced
from msmodel.model.links import Link
from msmodel.model.parameterisation import residual_of
from msmodel_jax.jaxprs import constants_in

Point = Float[np.ndarray, " cell"]
Points = Float[np.ndarray, "point cell"]
_AT_ONCE = 32  # points in one compiled call
_MOST_WATCHED = 4096  # cells of the matrices, beside eight for each parameter
_MOST_LEVERS = 24
_CANDIDATES, _ROUNDS = 128, 10
_GOOD_ENOUGH = 1.0  # a badness that is not worth improving
_INVALID = 1000.0  # the badness of matrices that are not probabilities
_LOST = 4.0  # a rise in badness that means that a parameter has been lost
_MOST_HALVINGS = 16
_MOST_MIXED = 64  # real coefficients that are made orthogonal to the others
NEGLIGIBLE = 1e-13  # a cell that never exceeds this is taken for rounding


class Probed(NamedTuple):
    """What is seen of the function's matrices at some points, for the sampled animals."""

    cells: Float[np.ndarray, "point watched"]
    slopes: Float[np.ndarray, "point watched"]  # along one direction
    is_valid: Bool[np.ndarray, " point"]  # for the mean animal
    largest: dict[str, Float[np.ndarray, "point row column"]]  # over animals, groups and times


class Typical(NamedTuple):
    """A well-behaved point, and what is known around it."""

    point: Point
    units: Point  # for each cell, a change in η that changes the logits of the matrices by about 1
    directions: Float[np.ndarray, "cell direction"]  # the same, with nearly collinear ones made orthogonal
    is_valid: bool
    occurs: dict[str, Bool[np.ndarray, "row column"]]  # the cells of each matrix that were ever above 0


@dataclass(frozen=True, eq=False)
class Explorer:
    """A function with its blocks and some animals, ready to be tried at points."""

    traced: Traced
    blocks: Sequence[Argument]
    animals: tuple[Float[np.ndarray, "animal ..."], ...]  # for each covariate; the mean animal is the first
    is_unknown: Bool[np.ndarray, " output"]  # the cells that can change, in all the outputs laid end to end

    def by_cell(self, by_block: Sequence[object]) -> np.ndarray:
        """Each block's value, or its array, for each of its free cells."""
        pairs = zip(self.blocks, by_block, strict=True)
        return np.concatenate([np.broadcast_to(one, block.held.shape).ravel() for block, one in pairs])  # type: ignore[call-overload]

    def probe(self, points: Points, directions: Points) -> Probed:
        """The matrices at each point, and their slopes along its direction."""
        n_animals = len(self.animals[0]) if self.animals else 1
        watched = np.flatnonzero(np.tile(self.is_unknown, n_animals))
        watched = np.random.default_rng(0).permutation(watched)[: _MOST_WATCHED + 8 * points.shape[1]]
        forms = tuple((block.link, block.declared.scale == "simplex") for block in self.blocks)
        run = partial(_probe, self.traced, forms, [one.held for one in self.blocks], self.animals, watched)
        parts = [
            run(
                padded(points[at : at + _AT_ONCE], _AT_ONCE), padded(directions[at : at + _AT_ONCE], _AT_ONCE)
            )
            for at in range(0, len(points), _AT_ONCE)
        ]
        return jax.tree.map(lambda *some: np.concatenate(some)[: len(points)], *parts)

    def jacobians(
        self, points: Points, directions: Points
    ) -> tuple[Probed, Float[np.ndarray, "point watched direction"]]:
        """The matrices at each point, and roughly the slopes of their logits along each of the directions.

        The divisor has a floor, so that a cell next to 0 or 1 counts for little.
        """
        found = self.probe(points.repeat(len(directions), axis=0), np.tile(directions, (len(points), 1)))
        with np.errstate(all="ignore"):
            slopes = found.slopes / (np.abs(found.cells * (1 - found.cells)) + 0.01)
        slopes = np.where(np.abs(slopes) < 1e100, slopes, 0).reshape(len(points), len(directions), -1)
        return jax.tree.map(lambda part: part[:: len(directions)], found), slopes.swapaxes(1, 2)


@compiled(2, "brief")
def _probe(
    traced: Traced,
    forms: tuple[tuple[Link, bool], ...],
    held: Sequence[np.ndarray],
    animals: tuple[np.ndarray, ...],
    watched: Int[np.ndarray, " watched"],
    points: Points,
    directions: Points,
) -> Probed:
    def matrices(point: Array) -> dict[str, Float[Array, "animal group time row column"]]:
        entries, etas = [], jnp.split(point, np.cumsum([fixed.size for fixed in held])[:-1])
        for (link, is_simplex), fixed, eta in zip(forms, held, etas, strict=True):
            cells = link.cells(eta.reshape(fixed.shape), jnp.isnan(fixed) * 1.0, jnp.nan_to_num(fixed))
            entries.append(entries_of(cells, is_simplex))
        of_animal = partial(traced, jnp.concatenate(entries))
        return jax.vmap(lambda one: standard(of_animal(one)), axis_size=None if animals else 1)(animals)

    def at(point: Array, direction: Array) -> Probed:
        values, slopes = jax.jvp(matrices, (point,), (direction,))
        cells, along = (
            jnp.concatenate([one.reshape(len(one), -1) for one in both.values()], axis=1).ravel()[watched]
            for both in (values, slopes)
        )
        tolerance = TOLERANCE_32 if traced.has_32_bits else TOLERANCE
        is_valid = jnp.array([are_probabilities(one[0], tolerance).all() for one in values.values()]).all()
        largest = {name: jnp.nan_to_num(one).max(axis=(0, 1, 2)) for name, one in values.items()}
        return Probed(cells, along, is_valid, largest)  # type: ignore[arg-type]

    return jax.vmap(at)(jnp.asarray(points), jnp.asarray(directions))


def find_typical(explorer: Explorer, start: Point, is_given: Bool[np.ndarray, " cell"]) -> Typical:
    """The point nearest to `start` at which the function behaves well. Cells that are given do not move."""
    is_open = np.isnan(explorer.by_cell([block.held for block in explorer.blocks]))
    is_real = explorer.by_cell([not block.link.scale.n_bounds for block in explorer.blocks])
    movable = (
        is_open & ~is_given & explorer.by_cell([one.declared.scale != "simplex" for one in explorer.blocks])
    )
    # A lever is a set of cells that move together: each cell on its own, unless there are very many.
    lever_of = (
        explorer.by_cell(range(len(explorer.blocks)))
        if is_open.sum() > _MOST_LEVERS
        else np.arange(len(start))
    )
    levers = (np.unique(lever_of[is_open])[:, None] == lever_of) & is_open
    point = _Search(explorer, start, levers, is_real, movable).best() if movable.any() else start
    return _around(explorer, point, is_open, is_real)


@dataclass(frozen=True, eq=False)
class _Search:
    """A seeded random search for the point of least badness, which keeps the best and varies it."""

    explorer: Explorer
    start: Point
    levers: Bool[np.ndarray, "lever cell"]
    is_real: Bool[np.ndarray, " cell"]
    movable: Bool[np.ndarray, " cell"]

    def best(self) -> Point:
        rng, best = np.random.default_rng(2008), self.start
        if self.badness(best[None], True)[0][0] < _GOOD_ENOUGH:
            return best
        matters: np.ndarray | bool = False
        for number in range(_ROUNDS):
            points = np.vstack([best, self.candidates(best, rng, is_first=not number)])
            badness, matters = self.badness(points, matters)
            gain, best = badness[0] - badness.min(), points[badness.argmin()]
            if badness.min() < _GOOD_ENOUGH or (number > 2 and gain < 0.05 and badness[0] < _INVALID):
                break
        return best

    def badness(
        self, points: Points, matters: np.ndarray | bool
    ) -> tuple[Float[np.ndarray, " point"], Bool[np.ndarray, " watched"]]:
        """How poor a start each point is; and the cells that matter, which have been seen to exceed 0.

        Badness adds up cells near 0, parameters that move nothing, parameters that move the cells as
        others do, and a little for the distance from the start. All but the first two are in log units.
        """
        found, jacobians = self.explorer.jacobians(points, self.levers * 1.0)
        cells = np.where(found.cells <= 1 + TOLERANCE_32, np.maximum(found.cells, 1e-300), 1e-300)
        matters = matters | (cells[found.is_valid] > NEGLIGIBLE).any(axis=0) | ~found.is_valid.any()
        near_zero = (
            5 * (np.log1p(np.maximum(-np.log(cells) - 4, 0)) * matters).sum(axis=1) / max(matters.sum(), 1)
        )

        # A real parameter has no natural unit, so its effect is judged by its own size, unless it is 0.
        first = self.levers.argmax(axis=1)
        sizes, values = np.abs(jacobians).max(axis=1, initial=0), np.abs(points[:, first])
        effects = np.where(self.is_real[first], np.where(values > 0, sizes * values, sizes > 0), sizes)
        idle = -np.log(np.clip(effects / 0.7, 1e-12, 1)).sum(axis=1)

        moved = np.where(self.is_real, 4.0 * (points != self.start), np.abs(points - self.start))[:, first]
        return near_zero + idle + _degeneracy(found, jacobians) + 0.03 * moved.sum(axis=1), matters

    def candidates(self, best: Point, rng: np.random.Generator, *, is_first: bool) -> Points:
        """Points that differ from the best in some levers, by a modest factor or by a wholly new value."""
        shape, n_movable = (_CANDIDATES - 1, len(self.levers)), (self.levers & self.movable).any(axis=1).sum()
        numbers = rng.choice([-1, 1], shape) * 10 ** rng.uniform(-9, 7, shape)
        numbers = np.where(rng.random(shape) < 0.5, numbers, self.own_numbers(rng, shape))
        chosen = rng.random(shape) < (0.7 if is_first else min(1.5 / n_movable, 0.7))
        if is_first:  # when every cell has underflowed, only a change of all levers at once shows any gain
            numbers[:17], chosen[:17] = np.logspace(-9, 7, 17)[:, None], True
        numbers, nearby = numbers @ self.levers, rng.normal(size=shape) @ self.levers
        fresh = np.where(self.is_real, numbers, np.log(np.abs(numbers) + 1e-300))
        varied = np.where(self.is_real, best * np.exp(nearby), best + nearby)
        is_fresh = (rng.random(shape) < (1 if is_first else 0.5)) @ self.levers
        return np.where((chosen @ self.levers) & self.movable, np.where(is_fresh, fresh, varied), best)

    def own_numbers(
        self, rng: np.random.Generator, shape: tuple[int, int]
    ) -> Float[np.ndarray, "point lever"]:
        """Values within the range of an array that the function reads, where a breakpoint or a scale lies."""
        arrays = [
            one[np.isfinite(one)]
            for one in (*constants_in(self.explorer.traced.jaxpr), *self.explorer.animals)
        ]
        ranges = {
            (one.min(), one.max()) for one in arrays if one.dtype.kind in "fi" and np.unique(one).size > 1
        }
        ends = rng.choice(sorted(ranges) or [(-1, 1)], shape).astype(float)
        return ends[..., 0] + rng.uniform(0.1, 0.9, shape) * (ends[..., 1] - ends[..., 0])


def _degeneracy(
    found: Probed, jacobians: Float[np.ndarray, "point watched direction"]
) -> Float[np.ndarray, " point"]:
    """The badness of invalid matrices, and of Jacobian columns that lie in the span of earlier ones."""
    lengths = np.linalg.norm(jacobians, axis=1, keepdims=True)
    columns = np.pad(jacobians / np.where(lengths > 0, lengths, 1), ((0, 0), (0, jacobians.shape[2]), (0, 0)))
    sines = np.abs(np.diagonal(np.linalg.qr(columns, mode="r"), axis1=1, axis2=2))
    return -np.log(np.clip(sines / 0.02, 1e-6, 1)).sum(axis=1) / 2 + _INVALID * ~found.is_valid


def _around(
    explorer: Explorer, point: Point, is_open: Bool[np.ndarray, " cell"], is_real: Bool[np.ndarray, " cell"]
) -> Typical:
    """The units and working directions at a point, from the Jacobian of the matrices' logits there."""
    axes = np.eye(len(point))
    at_point, (jacobian,) = explorer.jacobians(point[None], axes)
    noise = np.random.default_rng(2008).normal(size=(8, len(point))) * is_open
    nearby = point + 0.5 * noise * _units(jacobian, is_real)
    if (is_idle := is_open & ~jacobian.any(axis=0)).any():  # as a breakpoint is while its slope is 0
        jacobian[:, is_idle] = explorer.jacobians(nearby[:1], axes[is_idle])[1][0]
    units = _units(jacobian, is_real)
    directions = np.diag(units)
    is_plain = is_open & explorer.by_cell([block.sentence is None for block in explorer.blocks])
    settled = is_plain & ~is_real
    for cell in np.flatnonzero(is_plain & is_real)[:_MOST_MIXED]:
        others = jacobian @ directions[:, settled]
        column = jacobian[:, cell] * units[cell]
        slopes, size = residual_of(column, others, rounding=1e-8)
        if size < 0.05 * np.abs(column).max(
            initial=0
        ):  # as for the slope of a calendar year beside an intercept
            directions[:, cell] = (directions[:, cell] - directions[:, settled] @ slopes) / size
        settled[cell] = True
    if is_open.sum() <= _MOST_LEVERS:
        shares = _safe_shares(explorer, point, directions.T[is_open])
        directions[:, is_open] *= shares
        units[is_open] *= shares
    found = explorer.probe(np.vstack([point, nearby]), np.zeros((1 + len(nearby), len(point))))
    occurs = {name: (one[found.is_valid] > NEGLIGIBLE).any(axis=0) for name, one in found.largest.items()}
    return Typical(point, units, directions, bool(at_point.is_valid[0]), occurs)


def _safe_shares(explorer: Explorer, point: Point, directions: Points) -> Float[np.ndarray, " direction"]:
    """How much of each direction can be gone either way, with valid matrices and no parameter lost.

    The slope at a point cannot show, say, that a breakpoint has no effect beyond the range of its covariate.
    """
    shares, unsafe = np.ones(len(directions)), np.arange(len(directions))
    for _ in range(_MOST_HALVINGS):
        steps = directions[unsafe] * shares[unsafe, None]
        points = point + np.vstack([0 * point, steps, -steps])
        badness = _degeneracy(*explorer.jacobians(points, directions))
        unsafe = unsafe[badness[1:].reshape(2, -1).max(axis=0, initial=0) > badness[0] + _LOST]
        if not len(unsafe):
            return shares
        shares[unsafe] /= 2
    shares[unsafe] = 1  # the point is on the very edge of a region, and so tells nothing of its size
    return shares


def _units(jacobian: Float[np.ndarray, "watched cell"], is_real: Bool[np.ndarray, " cell"]) -> Point:
    """A unit stays 1 unless it is far off. On a log or logit scale, 1 is never too small."""
    sizes = np.abs(jacobian).max(axis=0, initial=0)
    is_off = (sizes > 4) | (is_real & (sizes > 0) & (sizes < 1 / 8))
    return np.where(is_off, 1 / np.where(is_off, sizes, 1), 1)
