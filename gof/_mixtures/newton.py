"""Newton's method for mixtures of multinomials, compiled. This is the only module that imports JAX.

The expected counts of the bases are a non-negative matrix P, and those of the mixtures are W P with W
non-negative. The Poisson likelihood of that model has the same maximum as the multinomial one, and no
sums to constrain. Given W, the columns of P do not interact, so each is eliminated on its own and a
step costs time in proportion to the number of columns.

A lane is one start on one table, and is the last axis. Padding is zero in both counts and parameters.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, Shaped

from msmodel_jax import compiler_options, on_cpu, our_settings

_MOST_STEPS = 500
_TOLERANCE = 1e-8
# Multiplications in one compiled call: a fraction of a second, since Ctrl-C must wait for its end.
_WORK_IN_A_CALL = 10**9

Cells = Float[Array, "row column lane"]
Weights = Float[Array, "mixture base lane"]
Bases = Float[Array, "base column lane"]


class Search(NamedTuple):
    """Where the starts have got to. Those of a team take their steps together."""

    weights: Float[Array, "*team mixture base lane"]
    bases: Float[Array, "*team base column lane"]
    damping: Float[Array, "*team lane"]
    converged: Bool[Array, "*team lane"]
    steps: Int[Array, "*team"]


def _times(left: Float[Array, "i k lane"], right: Float[Array, "k j lane"]) -> Float[Array, "i j lane"]:
    """The matrix product in each lane."""
    if left.shape[-1] == 1:
        return (left[..., 0] @ right[..., 0])[..., None]
    return (left[:, :, None] * right).sum(axis=1)


def _expected(weights: Weights, bases: Bases) -> Cells:
    return jnp.concatenate([_times(weights, bases), bases])


def _loss(expected: Cells, counts: Cells) -> Cells:
    """Half the Poisson deviance of each cell."""
    ratio = jnp.where(counts > 0, expected / jnp.maximum(counts, 1), 1)
    return expected - counts - counts * jnp.log(ratio)


def _inverse(matrix: Float[Array, "n n *each"]) -> Float[Array, "n n *each"]:
    """By Gauss-Jordan elimination. Flipping negative pivots keeps Newton's step downhill."""
    size, ones = len(matrix), [1] * (matrix.ndim - 2)
    index = np.arange(size).reshape(size, 1, *ones)
    identity = jnp.broadcast_to(np.eye(size).reshape(size, size, *ones), matrix.shape)

    def sweep(k: Int[Array, ""], rows: Float[Array, "n 2*n *each"]) -> Float[Array, "n 2*n *each"]:
        row = lax.dynamic_index_in_dim(rows, k, 0)
        row = row / (jnp.abs(lax.dynamic_index_in_dim(row, k, 1)) + 1e-300)
        return jnp.where(index == k, row, rows - lax.dynamic_index_in_dim(rows, k, 1) * row)

    return lax.fori_loop(0, size, sweep, jnp.concatenate([matrix, identity], axis=1))[:, size:]


def _solve(hessian: Float[Array, "weight weight lane"], gradient: Weights) -> Weights:
    """H⁻¹g. The weights of one mixture are eliminated at a time, which makes it mostly matrix products."""
    m, s, lanes = gradient.shape

    def sweep(i: Int[Array, ""], rows: Float[Array, "n n+1 lane"]) -> Float[Array, "n n+1 lane"]:
        own = lax.dynamic_slice_in_dim(rows, i * s, s, 0)
        own = _times(_inverse(lax.dynamic_slice_in_dim(own, i * s, s, 1)), own)
        rows = rows - _times(lax.dynamic_slice_in_dim(rows, i * s, s, 1), own)
        return lax.dynamic_update_slice_in_dim(rows, own, i * s, 0)

    system = jnp.concatenate([hessian, gradient.reshape(m * s, 1, lanes)], axis=1)
    return lax.fori_loop(0, m, sweep, system)[:, -1].reshape(m, s, lanes)


def _bounds(
    value: Float[Array, "i j lane"],
    gradient: Float[Array, "i j lane"],
    reach: Float[Array, "#i #j lane"],
    damping: Float[Array, " lane"],
) -> tuple[Float[Array, "i j lane"], Float[Array, " lane"]]:
    """Extra curvature for each parameter, and how far each start is from the conditions for a maximum.

    A parameter pushed towards zero gets gradient / value (Coleman and Li's scaling), so that its step
    ends on the boundary. `reach` is the number of expected animals that one unit of it brings.
    """
    live, animals = value > 0, value * reach
    extra = jnp.maximum(gradient, 0) / value + damping * reach * reach / (animals + 0.1)
    fault = jnp.maximum(-gradient, gradient * jnp.minimum(animals, 1)) / reach
    return jnp.where(live, extra, 1e100), jnp.where(live, fault, 0).max(axis=(0, 1))


def _move(value: Float[Array, "i j lane"], step: Float[Array, "i j lane"]) -> Float[Array, "i j lane"]:
    return jnp.where(value > 0, jnp.maximum(value - step, 0.01 * value + 1e-60), 0)


def _over_columns(
    left: Float[Array, "a b column lane"], right: Float[Array, "c d column lane"]
) -> Float[Array, "a b c d lane"]:
    """Σⱼ left[a, b, j] right[c, d, j]."""
    columns, lanes = left.shape[2:]
    product = _times(left.reshape(-1, columns, lanes), right.reshape(-1, columns, lanes).swapaxes(0, 1))
    return product.reshape(*left.shape[:2], *right.shape[:2], lanes)


def _reduced_hessian(
    weights: Weights,
    bases: Bases,
    slope: Float[Array, "mixture column lane"],
    curve: Float[Array, "mixture column lane"],
    inverse: Float[Array, "base base column lane"],
) -> Float[Array, "weight weight lane"]:
    """The Hessian in W when P follows it: H_ww − Σⱼ Bⱼᵀ Aⱼ Bⱼ, where Aⱼ is the `inverse` for column j of P.

    The cross derivative in P[k, j] and W[i, l] is Bⱼ = W[i, k] curve[i, j] P[l, j] + (k = l) slope[i, j].
    Multiplying out its two terms gives the three sums below, and B, which is large, is never formed.
    """
    m, s, lanes = weights.shape
    wa = _times(weights, inverse.reshape(s, -1, lanes)).reshape(m, s, -1, lanes)
    waw = (wa[:, None] * weights[:, :, None]).sum(axis=2)
    own = jnp.eye(m)[:, :, None, None]
    curves = _over_columns((own - waw * curve) * curve[:, None], bases[:, None] * bases)
    slopes = _over_columns(slope[:, None] * slope, inverse)
    mixed = _over_columns(wa * curve[:, None], slope[:, None] * bases)
    hessian = (curves - slopes).swapaxes(1, 2) - mixed.swapaxes(1, 3) - mixed.swapaxes(0, 2)
    return hessian.reshape(m * s, m * s, lanes)


def _step(counts: Cells, search: Search) -> Search:
    weights, bases, damping, _, steps = search
    m, s, lanes = weights.shape
    expected = _expected(weights, bases)
    slope_of = jax.grad(lambda cells: _loss(cells, counts).sum())
    slopes, curves = jax.jvp(slope_of, (expected,), (jnp.ones_like(expected),))
    slope, curve = slopes[:m], curves[:m]

    # Expected counts are bilinear in W and P, which carries those derivatives to the parameters.
    gradient_p = _times(weights.swapaxes(0, 1), slope) + slopes[m:]
    gradient_w = _times(slope, bases.swapaxes(0, 1))
    extra_p, fault_p = _bounds(bases, gradient_p, 1 + weights.sum(axis=0)[:, None], damping)
    extra_w, fault_w = _bounds(weights, gradient_w, bases.sum(axis=1), damping)
    pairs = (weights[:, :, None] * weights[:, None]).reshape(m, s * s, lanes)
    hessian_p = _times(pairs.swapaxes(0, 1), curve).reshape(s, s, -1, lanes)
    inverse = _inverse(hessian_p + np.eye(s)[:, :, None, None] * (curves[m:] + extra_p))

    # The step that P would take alone; then that of W, with P following; then what P owes to it.
    alone = (inverse * gradient_p).sum(axis=1)
    shift_w = _times(curve * _times(weights, alone), bases.swapaxes(0, 1))
    shift_w += _times(slope, alone.swapaxes(0, 1))
    hessian_w = _reduced_hessian(weights, bases, slope, curve, inverse)
    hessian_w += np.eye(m * s)[:, :, None] * extra_w.reshape(m * s, lanes)
    step_w = _solve(hessian_w, gradient_w - shift_w)
    shift_p = _times(weights.swapaxes(0, 1), curve * _times(step_w, bases))
    shift_p += _times(step_w.swapaxes(0, 1), slope)
    step_p = alone - (inverse * shift_p).sum(axis=1)

    new_weights, new_bases = _move(weights, step_w), _move(bases, step_p)
    change = _loss(_expected(new_weights, new_bases), counts) - _loss(expected, counts)
    converged = jnp.maximum(fault_p, fault_w) < _TOLERANCE
    # The last steps gain less than the loss can resolve, so a rise within rounding is let through.
    better = ((change - 1e-15 * counts).sum(axis=(0, 1)) <= 0) & ~converged
    return Search(
        jnp.where(better, new_weights, weights),
        jnp.where(better, new_bases, bases),
        jnp.clip(damping * jnp.where(better, 0.2, 8.0), 1e-10, 1e10),
        converged,
        steps + 1,
    )


def climb(counts: Float[Array, "team row column lane"], search: Search, allowed: int) -> Search:
    """Take each team in turn to its maxima, and stop after `allowed` steps in all."""

    def one_team(left: Int[Array, ""], team: tuple[Cells, Search]) -> tuple[Int[Array, ""], Search]:
        counts, start = team
        limit = jnp.minimum(start.steps + left, _MOST_STEPS)
        end = lax.while_loop(
            lambda now: ~now.converged.all() & (now.steps < limit), lambda now: _step(counts, now), start
        )
        return left - (end.steps - start.steps), end

    return lax.scan(one_team, jnp.asarray(allowed), (counts, search))[1]


@cache
def _compiled() -> Callable[..., Search]:
    # On these small arrays, XLA's older code generator compiles in half the time and runs twice as fast.
    return jax.jit(climb, compiler_options=compiler_options("small"))


def _lanes(m: int, s: int, room: int) -> int:
    """The size of a team. Small tables need company to fill a processor's vectors; large ones only wait."""
    if not on_cpu():
        return room
    return 8 if m * s <= 16 else 1


def maximise(
    counts: Float[np.ndarray, "start row column"],
    weights: Float[np.ndarray, "start mixture base"],
    bases: Float[np.ndarray, "start base column"],
    room: int,
) -> tuple[
    Float[np.ndarray, "start mixture base"],
    Float[np.ndarray, "start base column"],
    Bool[np.ndarray, " start"],
]:
    """From each start: W, P, and whether the conditions for a maximum hold there.

    The code is compiled for `room` starts, a power of two, however many of them are given.
    """
    (n, m, s), columns = weights.shape, counts.shape[2]
    lanes = _lanes(m, s, room)
    # Roughly the multiplications in one step of one start. An accelerator does its wider team at once.
    work = 10_000 + (m * s) ** 3 + 3 * columns * (m * s) ** 2 + 10 * columns * s**3
    allowed = max(1, _WORK_IN_A_CALL // (work * min(lanes, 8)))

    def in_teams(
        array: Shaped[np.ndarray, "start ..."], padding: float = 0
    ) -> Shaped[np.ndarray, "team ... lane"]:
        padded = np.full((room, *array.shape[1:]), padding, array.dtype)
        padded[:n] = array
        return np.moveaxis(padded.reshape(-1, lanes, *array.shape[1:]), 1, -1)

    def by_start(array: Shaped[np.ndarray, "team ... lane"]) -> Shaped[np.ndarray, "start ..."]:
        used = array[: math.ceil(n / lanes)]
        return np.moveaxis(used, -1, 1).reshape(-1, *array.shape[1:-1])[:n]

    tables, steps = in_teams(counts), np.zeros(room // lanes, np.int64)
    weights, bases = in_teams(weights), in_teams(bases)
    damping, converged = in_teams(np.full(n, 0.01)), in_teams(np.zeros(n, bool), padding=True)
    with our_settings():
        while (~converged.all(axis=1) & (steps < _MOST_STEPS)).any():
            search = Search._make([weights, bases, damping, converged, steps])
            weights, bases, damping, converged, steps = map(np.asarray, _compiled()(tables, search, allowed))
    return by_start(weights), by_start(bases), by_start(converged)
