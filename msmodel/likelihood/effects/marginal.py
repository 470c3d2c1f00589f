"""−2logL of a model with random effects, as an objective like any other."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from msmodel.likelihood.effects import laplace, quadrature
from msmodel.likelihood.forward import Histories
from msmodel.likelihood.matrices import Matrices, Numbers, sum_over_chunks, weighted
from msmodel.likelihood.objective import ByLane, Deviance, Inputs, KernelArrays
from msmodel.likelihood.steps import Animals
from msmodel.model.effects import Effects


@dataclass(frozen=True)
class Marginal(Deviance):
    """Its `matrices` and `values` are those with every effect at 0.

    The kernel's coefficients are z, then the shared effects, then an animal's own. In the names here,
    `shared` has the first two of those.
    """

    widths: tuple[int, ...]  # of the terms random(A)
    n_individual: int
    correlated: bool
    units: tuple[float, ...]  # of the standard deviations
    order: int  # of the quadrature; 0 without one

    @classmethod
    def of(cls, plain: Deviance, effects: Effects) -> "Marginal":
        n, units = len(effects.individual), tuple(effect.unit for effect in effects.all)
        order = quadrature.ORDERS[n][0] if n else 0
        return cls(plain.kernel, plain.support, effects.widths, n, bool(effects.correlation), units, order)

    @property
    def given(self) -> Deviance:
        """−2logL of the kernel's coefficients."""
        return Deviance(self.kernel, self.support)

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
    def at_median(self) -> "Marginal":
        """With the shared effects held at 0, so that it is a sum over histories again."""
        return _AtMedian(**vars(self))

    def __call__(self, z: ByLane, nudge: ByLane | None, inputs: Inputs) -> Float[Array, " lane"]:
        if not self.widths:
            return self._given_shared(z, nudge, inputs)
        value = _by_laplace(self, z, inputs)
        if nudge is None:
            return value
        # This adds 0, whose derivative in the nudge is the information that the search scales its steps by.
        nudged = self.at_median(jax.lax.stop_gradient(z), nudge, inputs)
        return value + (nudged - jax.lax.stop_gradient(nudged))

    def matrices(
        self, z: Numbers, nudge: ByLane | None, arrays: KernelArrays, animals: Animals | None
    ) -> Matrices:
        return self.given.matrices(_longer(z, self.n_shared + self.n_individual), None, arrays, animals)

    def values(self, z: Numbers, arrays: KernelArrays) -> Float[Array, "cell lane"]:
        """The cells, then the standard deviations and any correlation."""
        spread = self._spread(z)
        signs = jnp.where(spread[: len(self.units)] < 0, -1, 1)  # unlike abs, it has a slope at 0
        parts = [self.given.values(_longer(z, self.n_shared + self.n_individual), arrays)]
        parts.append(spread[: len(self.units)] * signs * np.array(self.units)[:, None])
        if self.correlated:
            parts.append(jnp.sin(spread[-1:]) * signs[-1] * signs[-2])
        return jnp.vstack(parts)

    def by_history(self, z: Numbers, arrays: KernelArrays, chunk: Histories) -> Float[Array, "history lane"]:
        """With the shared effects at 0."""
        if not self.n_individual:
            return super().by_history(z, arrays, chunk)
        return quadrature.log_sum(self.by_node(_longer(z, self.n_shared), None, arrays, chunk))

    def shared_effects(self, z: Numbers, u: Numbers) -> Float[Array, "effect lane"]:
        """From standard normals."""
        return self._spread(z)[np.repeat(np.arange(len(self.widths)), self.widths)] * u

    def own_effects(self, z: Numbers, x: Float[Numbers, "effect node"]) -> Float[Array, "effect lane node"]:
        """From standard normals."""
        spread, each = self._spread(z)[len(self.widths) :, :, None], list(x)
        if self.correlated:
            each[1] = jnp.sin(spread[2]) * x[0] + jnp.cos(spread[2]) * x[1]
        return jnp.stack([spread[n] * one for n, one in enumerate(each)])

    def by_node(
        self, shared: Array, nudge: Array | None, arrays: KernelArrays, chunk: Histories
    ) -> Float[Array, "history lane node"]:
        """The log of each node's weight times the probability of each history there."""
        x, log_weights = quadrature.rule(self.order, self.n_individual)
        own = self.own_effects(shared[: len(shared) - self.n_shared], x).reshape(len(x), -1)
        repeated = partial(jnp.repeat, repeats=self.n_nodes, axis=-1)
        nudge = None if nudge is None else _longer(repeated(nudge), len(x))
        logs = self.given.nudged_by_history(
            jnp.vstack([repeated(shared), own]), nudge, arrays, quadrature.at_nodes(chunk, self.n_nodes)
        )
        return logs.reshape(len(logs), -1, self.n_nodes) + log_weights

    def joint(self, inputs: Inputs, stacked: Array) -> Float[Array, " lane"]:
        """The f of Laplace's method."""
        z, u = jnp.split(stacked, [len(stacked) - self.n_shared])
        return self._given_shared(jnp.vstack([z, self.shared_effects(z, u)]), None, inputs) + (u * u).sum(
            axis=0
        )

    def _spread(self, z: Numbers) -> Array:
        return jnp.asarray(z)[-len(self.units) - self.correlated :]

    def _given_shared(self, shared: Array, nudge: Array | None, inputs: Inputs) -> Float[Array, " lane"]:
        if not self.n_individual:
            return self.given(shared, nudge, inputs)
        assert isinstance(inputs.statistics, Histories)
        return -2 * sum_over_chunks(self._of_chunk, (shared, nudge), inputs.arrays, inputs.statistics)

    def _of_chunk(self, at: tuple[ByLane, ByLane | None], arrays: KernelArrays, chunk: Histories) -> Array:
        return weighted(chunk.count, quadrature.log_sum(self.by_node(*at, arrays, chunk)))


class _AtMedian(Marginal):
    def __call__(self, z: ByLane, nudge: ByLane | None, inputs: Inputs) -> Float[Array, " lane"]:
        nudge = None if nudge is None else _longer(nudge, self.n_shared)
        return self._given_shared(_longer(z, self.n_shared), nudge, inputs)


def _longer(z: Numbers, count: int) -> Array:
    return jnp.pad(z, ((0, count), (0, 0)))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _by_laplace(marginal: Marginal, z: ByLane, inputs: Inputs) -> Array:
    return laplace.find_mode(partial(marginal.joint, inputs), z, marginal.n_shared).marginal


@_by_laplace.defjvp
def _laplace_slope(
    marginal: Marginal, primals: tuple[ByLane, Inputs], tangents: tuple[ByLane, Inputs]
) -> tuple[Array, Array]:
    z, inputs = primals
    joint = partial(marginal.joint, inputs)
    mode = laplace.find_mode(joint, z, marginal.n_shared)
    return mode.marginal, (laplace.gradient_at(joint, z, mode) * tangents[0]).sum(axis=0)
