"""The term of the marked animals with random effects integrated out."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from msmodel.likelihood.designs import Arrays
from msmodel.likelihood.effects import laplace, quadrature
from msmodel.likelihood.forward import Histories
from msmodel.likelihood.matrices import Matrices, Numbers, sum_over_chunks, weighted
from msmodel.likelihood.objective import ByLane, Encounters, Statistics, Term
from msmodel.likelihood.steps import Animals
from msmodel.model.effects import Effects, Spread


@dataclass(frozen=True)
class Marginal(Encounters):
    """−2 log ∫ P(data | effects) φ(effects), where φ is the normal density.

    Its `matrices` and `values` are those with every effect at 0. The kernel's coefficients are z, then the
    shared effects, then an animal's own. An argument named `shared` has the first two of those.
    """

    widths: tuple[int, ...]  # the number of effects in each term random(A)
    n_individual: int
    spread: Spread
    order: int  # of the quadrature; 0 without one

    @classmethod
    def of(cls, plain: Encounters, effects: Effects) -> "Marginal":
        n = len(effects.individual)
        order = quadrature.ORDERS[n][0] if n else 0
        return cls(plain.kernel, plain.support, plain.conditioning, effects.widths, n, effects.spread, order)

    @property
    def given(self) -> Encounters:
        """The term given the effects, as a function of the kernel's coefficients."""
        return Encounters(self.kernel, self.support, self.conditioning)

    @property
    def n_shared(self) -> int:
        return sum(self.widths)

    @property
    def n_nodes(self) -> int:
        return len(quadrature.rule(self.order, self.n_individual)[1]) if self.n_individual else 1

    @property
    def higher_orders(self) -> list[int]:
        return [order for order in quadrature.ORDERS.get(self.n_individual, ()) if order > self.order]

    @property
    def for_rank(self) -> Term:
        """With the shared effects held at 0, the likelihood is a sum over histories again."""
        return _AtMedian(**vars(self)) if self.widths else self

    def __call__(
        self, z: ByLane, nudge: ByLane | None, arrays: Arrays, data: Statistics
    ) -> Float[Array, " lane"]:
        if not self.widths:
            return self._given_shared(z, nudge, arrays, data)
        value = _by_laplace(self, z, arrays, data)
        if nudge is None:
            return value
        # This adds 0, whose derivative in the nudge is the information that the search scales its steps by.
        nudged = self.for_rank(jax.lax.stop_gradient(z), nudge, arrays, data)
        return value + (nudged - jax.lax.stop_gradient(nudged))

    def matrices(self, z: Numbers, nudge: ByLane | None, arrays: Arrays, animals: Animals | None) -> Matrices:
        return self.given.matrices(_longer(z, self.n_shared + self.n_individual), None, arrays, animals)

    def values(self, z: Numbers, arrays: Arrays) -> Float[Array, "cell lane"]:
        signed = self.spread.with_signs(jnp.asarray(z))
        return self.given.values(_longer(signed, self.n_shared + self.n_individual), arrays)

    def by_history(self, z: Numbers, arrays: Arrays, chunk: Histories) -> Float[Array, "history lane"]:
        """log P(history | first capture), integrated over `ind`, with the shared effects at 0."""
        if not self.n_individual:
            return super().by_history(z, arrays, chunk)
        return quadrature.log_sum(self.by_node(_longer(z, self.n_shared), None, arrays, chunk))

    def shared_effects(self, z: Numbers, u: Numbers) -> Float[Array, "effect lane"]:
        """The shared effects σ u, for standard normal values u."""
        return jnp.asarray(z)[np.repeat(self.spread.deviations[: len(self.widths)], self.widths)] * u

    def own_effects(self, z: Numbers, x: Float[Numbers, "effect node"]) -> Float[Array, "effect lane node"]:
        """An animal's effects, with their deviations and correlation, for independent standard normals x."""
        z, normals = jnp.asarray(z)[..., None], list(x)
        if (angle := self.spread.angle) is not None:
            normals[1] = jnp.sin(z[angle]) * x[0] + jnp.cos(z[angle]) * x[1]
        deviations = self.spread.deviations[len(self.widths) :]
        return jnp.stack([z[at] * normal for at, normal in zip(deviations, normals, strict=True)])

    def by_node(
        self, shared: Array, nudge: Array | None, arrays: Arrays, chunk: Histories
    ) -> Float[Array, "history lane node"]:
        """The log of each node's weight times the probability of each history there."""
        x, log_weights = quadrature.rule(self.order, self.n_individual)
        effects = self.own_effects(shared, x).reshape(len(x), -1)
        repeated = partial(jnp.repeat, repeats=self.n_nodes, axis=-1)
        nudge = None if nudge is None else _longer(repeated(nudge), len(x))
        logs = self.given.nudged_by_history(
            jnp.vstack([repeated(shared), effects]), nudge, arrays, quadrature.at_nodes(chunk, self.n_nodes)
        )
        return logs.reshape(len(logs), -1, self.n_nodes) + log_weights

    def joint(self, arrays: Arrays, data: Statistics, stacked: Array) -> Float[Array, " lane"]:
        """The f of Laplace's method: −2logL given the shared effects, plus u·u, for z and u stacked."""
        z, u = jnp.split(stacked, [len(stacked) - self.n_shared])
        shared = jnp.vstack([z, self.shared_effects(z, u)])
        return self._given_shared(shared, None, arrays, data) + (u * u).sum(axis=0)

    def _given_shared(
        self, shared: Array, nudge: Array | None, arrays: Arrays, data: Statistics
    ) -> Float[Array, " lane"]:
        """−2logL given the shared effects, with any effects of single animals integrated out."""
        if not self.n_individual:
            return self.given(shared, nudge, arrays, data)
        assert isinstance(data, Histories)
        return -2 * sum_over_chunks(self._of_chunk, (shared, nudge), arrays, data)

    def _of_chunk(self, at: tuple[ByLane, ByLane | None], arrays: Arrays, chunk: Histories) -> Array:
        return weighted(chunk.count, quadrature.log_sum(self.by_node(*at, arrays, chunk)))


class _AtMedian(Marginal):
    """The same term with the shared effects at 0."""

    def __call__(
        self, z: ByLane, nudge: ByLane | None, arrays: Arrays, data: Statistics
    ) -> Float[Array, " lane"]:
        nudge = None if nudge is None else _longer(nudge, self.n_shared)
        return self._given_shared(_longer(z, self.n_shared), nudge, arrays, data)


def _longer(z: Numbers, count: int) -> Array:
    """The coefficients followed by `count` effects of 0."""
    return jnp.pad(z, ((0, count), (0, 0)))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _by_laplace(marginal: Marginal, z: ByLane, arrays: Arrays, data: Statistics) -> Array:
    """Laplace's approximation. Its gradient is worked out at the mode, and not through the search for it."""
    return laplace.find_mode(partial(marginal.joint, arrays, data), z, marginal.n_shared).marginal


@_by_laplace.defjvp
def _laplace_slope(
    marginal: Marginal, primals: tuple[ByLane, Arrays, Statistics], tangents: tuple[ByLane, object, object]
) -> tuple[Array, Array]:
    z, arrays, data = primals
    joint = partial(marginal.joint, arrays, data)
    mode = laplace.find_mode(joint, z, marginal.n_shared)
    return mode.marginal, (laplace.gradient_at(joint, z, mode) * tangents[0]).sum(axis=0)
