"""−2 log-likelihood as a function of working coefficients, and its compiled derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from msmodel._runtime import compiled
from msmodel.likelihood import forward, segments
from msmodel.likelihood.designs import Arrays
from msmodel.likelihood.forward import Histories
from msmodel.likelihood.function import FunctionKernel
from msmodel.likelihood.matrices import Matrices, Numbers, gather, sum_over_chunks, weighted
from msmodel.likelihood.segments import Tracks
from msmodel.likelihood.steps import Animals, StepKernel
from msmodel.model.chain import Support

T = TypeVar("T")
R = TypeVar("R")
KernelArrays = Arrays | Numbers  # the designs of steps, or the scales of a function's coefficients
Statistics = Tracks | Histories
References = tuple[Float[Numbers, "job layer"], ...]  # for each step; none keeps those of the designs
ByLane = Float[Array, "coefficient lane"]


class Inputs(NamedTuple):
    arrays: KernelArrays
    statistics: Statistics
    own: Float[Numbers, "number lane"] | None = None  # what else an objective is told of each lane's job

    def in_lanes(self, owner: Int[Numbers, " lane"]) -> "Inputs":
        """From a batch, the data set of each lane."""

        def pick(array: Array) -> Array:
            return jnp.moveaxis(array if len(array) == 1 else gather(array, owner), 0, -1)

        picked = jax.tree.map(pick, self.statistics)
        count = jnp.broadcast_to(picked.count, (*picked.count.shape[:-1], len(owner)))
        return self._replace(statistics=replace(picked, count=count))


class Objective(Protocol):
    """Something to minimise. It is hashable, and equal objectives share compiled code.

    See `steps` for `nudge`.
    """

    def __call__(self, z: ByLane, nudge: ByLane | None, inputs: Inputs) -> Float[Array, " lane"]: ...

    def __hash__(self) -> int: ...


@dataclass(frozen=True)
class Deviance:
    """−2 Σ count × log P(history | first capture)."""

    kernel: StepKernel | FunctionKernel
    support: Support

    def __call__(self, z: ByLane, nudge: ByLane | None, inputs: Inputs) -> Float[Array, " lane"]:
        if isinstance(inputs.statistics, Histories):
            return -2 * sum_over_chunks(self._of_chunk, (z, nudge), inputs.arrays, inputs.statistics)
        return -2 * segments.loglik(self.matrices(z, nudge, inputs.arrays, None), inputs.statistics)

    def _of_chunk(self, at: tuple[ByLane, ByLane | None], arrays: KernelArrays, chunk: Histories) -> Array:
        return weighted(chunk.count, self.nudged_by_history(*at, arrays, chunk))

    def by_history(self, z: Numbers, arrays: KernelArrays, chunk: Histories) -> Float[Array, "history lane"]:
        """log P(history | first capture)."""
        return self.nudged_by_history(z, None, arrays, chunk)

    def nudged_by_history(
        self, z: Numbers, nudge: ByLane | None, arrays: KernelArrays, chunk: Histories
    ) -> Float[Array, "history lane"]:
        return forward.log_probabilities(self.matrices(z, nudge, arrays, chunk.animals), self.support, chunk)

    def matrices(
        self, z: Numbers, nudge: ByLane | None, arrays: KernelArrays, animals: Animals | None
    ) -> Matrices:
        return self.kernel.matrices(z, nudge, arrays, animals)  # type: ignore[arg-type]

    def values(self, z: Numbers, arrays: KernelArrays) -> Float[Array, "cell lane"]:
        return self.kernel.values(z, arrays)  # type: ignore[arg-type]


@partial(jax.jit, static_argnums=0)  # so that the search and the Hessians trace it once between them
def with_gradient(
    objective: Objective, inputs: Inputs, z: ByLane
) -> tuple[Float[Array, " lane"], ByLane, ByLane]:
    """The value, its gradient, and the complete-data information."""
    value, pull_back = jax.vjp(lambda x, nudge: objective(x, nudge, inputs), z, jnp.zeros_like(z))
    gradient, information = pull_back(jnp.ones_like(value))
    return value, gradient, information


class Probes(NamedTuple):
    """Points at which to take derivatives."""

    z: Float[Numbers, "job coefficient"]
    owner: Int[Numbers, " job"]  # the data set
    axis: Int[Numbers, " job"]  # the coefficient to differentiate along
    sketch: Int[Numbers, " job"]  # above 0, the seed of random weights that replace the counts

    @classmethod
    def along_axes(cls, z: np.ndarray, owner: np.ndarray, n_axes: int) -> "Probes":
        axis = np.tile(np.arange(n_axes), len(z))
        return cls(z.repeat(n_axes, axis=0), owner.repeat(n_axes), axis, 0 * axis)

    @property
    def tangent(self) -> ByLane:
        return (jnp.arange(self.z.shape[1])[:, None] == self.axis).astype(float)


def in_lanes(function: Callable[[T], R], lanes: int, jobs: T, count: Numbers, results: R) -> R:
    """Fill `results` for the first `count` jobs, with `function` taking `lanes` of them at a time."""

    def fill(group: Array, found: R) -> R:
        some = jax.tree.map(lambda array: jax.lax.dynamic_slice_in_dim(array, group * lanes, lanes), jobs)
        put = partial(jax.lax.dynamic_update_slice_in_dim, start_index=group * lanes, axis=0)
        return jax.tree.map(put, found, function(some))

    return jax.lax.fori_loop(0, (count + lanes - 1) // lanes, fill, results)


@compiled(3)
def derivatives(
    objective: Objective, lanes: int, second: bool, inputs: Inputs, probes: Probes, count: Numbers
) -> Float[Array, "job entry"]:
    """The value, the gradient and, if `second`, one column of the exact Hessian."""

    def of(some: Probes) -> Array:
        own = inputs.in_lanes(some.owner)
        weights = _sketched(own.statistics.count, some.sketch)
        own = own._replace(statistics=replace(own.statistics, count=weights))
        if not second:
            return jnp.vstack(with_gradient(objective, own, jnp.transpose(some.z))[:2]).T
        first, along = jax.jvp(partial(with_gradient, objective, own), (some.z.T,), (some.tangent,))
        return jnp.vstack([*first[:2], along[1]]).T

    n_jobs, size = probes.z.shape
    return in_lanes(of, lanes, probes, count, jnp.zeros((n_jobs, 1 + (1 + second) * size)))


@compiled(1, "brief")
def value_at(
    objective: Objective, inputs: Inputs, z: Float[Numbers, "lane coefficient"], owner: Numbers
) -> Array:
    return objective(jnp.transpose(z), None, inputs.in_lanes(owner))


@compiled(2)
def value_slopes(
    deviance: Deviance,
    lanes: int,
    arrays: KernelArrays,
    places: Numbers,
    jobs: tuple[Probes, References],
    count: Numbers,
) -> Float[Array, "job entry"]:
    """The model's parameters, then their derivatives."""

    def of(some: tuple[Probes, References]) -> Array:
        (probes, references), own = some, arrays
        if references and isinstance(arrays, Arrays):
            pairs = zip(arrays.steps, references, strict=True)
            own = arrays._replace(steps=tuple(step._replace(reference=one.T) for step, one in pairs))

        def values(z: Array) -> Array:
            return gather(deviance.values(z, own), places)

        return jnp.vstack(jax.jvp(values, (probes.z.T,), (probes.tangent,))).T

    return in_lanes(of, lanes, jobs, count, jnp.zeros((len(jobs[0].z), 2 * len(places))))


def _sketched(count: Float[Numbers, "... lane"], seed: Int[Numbers, " lane"]) -> Array:
    """In lanes with a seed, weights between −1 and 1 for the cells that have animals.

    They come from the mixing function of SplitMix64, which compiles far faster than JAX's generator.
    """
    cell = jnp.arange(count.size // len(seed), dtype=jnp.uint64).reshape(*count.shape[:-1], 1)
    bits = (cell + (seed.astype(jnp.uint64) << 32)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> shift)) * np.uint64(factor)
    return jnp.where((seed > 0) & (count > 0), bits.astype(float) / 2.0**63 - 1, count)
