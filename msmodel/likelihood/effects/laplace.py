"""Laplace's method, for effects that animals share (Skaug and Fournier 2006).

With standard normal effects u, let f(z, u) be −2logL given them, plus u·u. Then the marginal −2logL is
about f + log det(H / 2) at the û that minimises f, where H is the Hessian of f in u.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from msmodel.likelihood.objective import ByLane

Joint = Callable[[Array], Array]  # f, of z and u stacked
_MOST_STEPS = 60
_LONGEST_STEP = 2.0
_SHORT = 1e-6  # after a Newton step so short, the error is about its square


class Mode(NamedTuple):
    """The best effects found so far in each lane, with f and its derivatives there."""

    u: Float[Array, "effect lane"]
    value: Float[Array, " lane"]  # f
    gradient: Float[Array, "stacked lane"]
    rows: Float[Array, "effect stacked lane"]  # of the Hessian in z and u
    inverse: Float[Array, "effect effect lane"]  # of H
    log_det: Float[Array, " lane"]  # of H / 2; NaN where that is no minimum
    length: Float[Array, " lane"]  # the share of the next Newton step to try
    done: Bool[Array, " lane"]

    @property
    def marginal(self) -> Float[Array, " lane"]:
        """Laplace's approximation, or NaN where the mode was not found."""
        return jnp.where(self.done, self.value + self.log_det, jnp.nan)


def find_mode(joint: Joint, z: ByLane, n_effects: int) -> Mode:
    """Newton's method from u = 0, in every lane. Derivatives in `z` pass through it."""
    (n, lanes), q = z.shape, n_effects

    def improve(state: tuple[Mode, Array]) -> tuple[Mode, Array]:
        best, steps = state
        full = -(best.inverse * best.gradient[n:]).sum(axis=1)
        size = jax.lax.stop_gradient(jnp.abs(full).max(axis=0))
        u = best.u + full * best.length * jnp.minimum(1, _LONGEST_STEP / size)
        along = partial(_with_curvature, joint, jnp.vstack([z, u]))
        value, gradient, rows = jax.vmap(along, out_axes=(None, None, 0))(_axes(n, q, lanes))
        # A lane whose first point is undefined has nowhere to go.
        done = jnp.where(steps > 0, size < _SHORT, ~jnp.isfinite(value))
        trial = Mode(u, value, gradient, rows, *_inverted(rows[:, n:]), jnp.ones(lanes), done)
        is_better = (value <= best.value + 1e-12 * jnp.abs(value) + 1e-10) | done
        kept = best._replace(length=best.length / 3)
        return jax.tree.map(partial(jnp.where, is_better & ~best.done), trial, kept), steps + 1

    zeros = partial(jnp.zeros, dtype=float)
    start = Mode(
        zeros((q, lanes)), jnp.full(lanes, jnp.inf, float), zeros((n + q, lanes)), zeros((q, n + q, lanes)),
        zeros((q, q, lanes)), zeros(lanes), zeros(lanes), jnp.zeros(lanes, bool),
    )  # fmt: skip
    return jax.lax.while_loop(
        lambda state: ~state[0].done.all() & (state[1] < _MOST_STEPS), improve, (start, jnp.array(0))
    )[0]


def gradient_at(joint: Joint, z: ByLane, mode: Mode) -> ByLane:
    """The exact gradient of the marginal. That of log det H is Σ f‴(eₖ, H⁻¹eₖ, ·), and û follows z."""
    n, (q, lanes) = len(z), mode.u.shape

    def third(axis: Array, column: Array) -> Array:
        return jax.jvp(lambda x: _with_curvature(joint, x, axis)[2], (jnp.vstack([z, mode.u]),), (column,))[1]

    slope = jax.vmap(third)(_axes(n, q, lanes), jnp.pad(mode.inverse, ((0, 0), (n, 0), (0, 0)))).sum(axis=0)
    return mode.gradient[:n] + slope[:n] + (drift(mode) * slope[n:, None]).sum(axis=0)


def drift(mode: Mode) -> Float[Array, "effect coefficient lane"]:
    """The derivative of û in z."""
    return -(mode.inverse[:, :, None] * mode.rows[:, : -len(mode.u)]).sum(axis=1)


def _axes(n: int, q: int, lanes: int) -> Float[Array, "effect stacked lane"]:
    """The unit vector of each of the q effects, which follow the n coefficients."""
    return jnp.broadcast_to(np.eye(q, n + q, n)[..., None], (q, n + q, lanes))


def _with_curvature(joint: Joint, x: Array, axis: Array) -> tuple[Array, Array, Array]:
    """f, its gradient, and its Hessian times `axis`."""

    def first(at: Array) -> tuple[Array, Array]:
        value, pull_back = jax.vjp(joint, at)
        return pull_back(jnp.ones_like(value))[0], value

    gradient, row, value = jax.jvp(first, (x,), (axis,), has_aux=True)
    return value, gradient, row


def _inverted(matrix: Float[Array, "effect effect lane"]) -> tuple[Array, Array]:
    """The inverse and log det(matrix / 2), by sweeping. A library's routine would not keep the lanes last.

    A pivot that is not positive is replaced, which keeps Newton's step downhill.
    """

    def sweep(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        swept, log_det = state
        row, is_own = swept[k], (jnp.arange(len(matrix)) == k)[:, None]
        is_positive = row[k] > 1e-6
        pivot = jnp.where(is_positive, row[k], 2 - row[k])
        edge = jnp.where(is_own, -1, row) / pivot
        inner = swept - row[:, None] * row / pivot
        swept = jnp.where(is_own[:, None], edge, jnp.where(is_own, edge[:, None], inner))
        return swept, log_det + jnp.where(is_positive, jnp.log(pivot / 2), jnp.nan)

    swept, log_det = jax.lax.fori_loop(0, len(matrix), sweep, (matrix, jnp.zeros(matrix.shape[-1])))
    return -swept, log_det
