"""What a fit minimises, as a sum of terms, and its compiled derivatives.

Each term is on the scale of −2 log-likelihood. The first is always `Encounters`, for the marked animals.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from msmodel._runtime import compiled
from msmodel.likelihood import forward, segments
from msmodel.likelihood.designs import Arrays
from msmodel.likelihood.forward import Histories
from msmodel.likelihood.matrices import Matrices, Numbers, gather, sum_over_chunks, weighted
from msmodel.likelihood.segments import Tracks
from msmodel.likelihood.steps import Animals, StepKernel
from msmodel.model.chain import Conditioning, Support

T = TypeVar("T")
R = TypeVar("R")
Statistics = Tracks | Histories
References = tuple[Float[Numbers, "job layer"], ...]  # for each block; none keeps those of the designs
ByLane = Float[Array, "coefficient lane"]


class Term(Hashable, Protocol):
    """One term of an objective. Equal terms share compiled code, so whatever varies is in their `data`."""

    def __call__(self, z: ByLane, nudge: ByLane | None, arrays: Arrays, data: Any) -> Float[Array, " lane"]:
        """Its value in each lane. A term that ignores the nudge adds nothing to the search's scaling."""


class LikelihoodTerm(Term, Protocol):
    """A term that explains observations, as −2 Σ count × log P. `count` is a field of its data."""

    @property
    def explains(self) -> Hashable:
        """What it is the likelihood of. Fits compare only if their terms explain the same things."""

    @property
    def for_rank(self) -> Term:
        """The term as a sum over its cells. With random counts, its gradient is a row for the rank."""


class Inputs(NamedTuple):
    """The arrays that an objective is evaluated on."""

    arrays: Arrays
    data: tuple[Any, ...]  # for each term; the first axis of each array is for data sets, or has length 1

    @property
    def statistics(self) -> Statistics:
        """The data of the first term."""
        return self.data[0]

    def in_lanes(self, data_set: Int[Numbers, " lane"]) -> "Inputs":
        """From a batch, the data set of each lane, along the last axis."""

        def pick(array: Array) -> Array:
            return jnp.moveaxis(array if len(array) == 1 else gather(array, data_set), 0, -1)

        def with_lanes(data: Any) -> Any:
            return replace(data, count=jnp.broadcast_to(data.count, (*data.count.shape[:-1], len(data_set))))

        return self._replace(data=tuple(map(with_lanes, jax.tree.map(pick, self.data))))


@dataclass(frozen=True)
class Objective:
    """The sum of some terms."""

    terms: tuple[Term, ...]

    def __call__(self, z: ByLane, nudge: ByLane | None, inputs: Inputs) -> Float[Array, " lane"]:
        pairs = zip(self.terms, inputs.data, strict=True)
        return reduce(jnp.add, [term(z, nudge, inputs.arrays, data) for term, data in pairs])

    def plus(self, term: Term) -> "Objective":
        return Objective((*self.terms, term))


@dataclass(frozen=True)
class Encounters:
    """The term of the marked animals: −2 Σ count × log P(history | first capture)."""

    kernel: StepKernel
    support: Support
    conditioning: Conditioning

    def __call__(
        self, z: ByLane, nudge: ByLane | None, arrays: Arrays, data: Statistics
    ) -> Float[Array, " lane"]:
        if isinstance(data, Histories):
            return -2 * sum_over_chunks(self._of_chunk, (z, nudge), arrays, data)
        return -2 * segments.loglik(self.matrices(z, nudge, arrays, None), data)

    @property
    def explains(self) -> Conditioning:
        """With one kind of sighting, there is nothing to explain about what was recorded at marking."""
        return self.conditioning if self.support.n_events > 1 else Conditioning.FIRST_SIGHTING

    @property
    def for_rank(self) -> Term:
        return self

    def _of_chunk(self, at: tuple[ByLane, ByLane | None], arrays: Arrays, chunk: Histories) -> Array:
        return weighted(chunk.count, self.nudged_by_history(*at, arrays, chunk))

    def by_history(self, z: Numbers, arrays: Arrays, chunk: Histories) -> Float[Array, "history lane"]:
        """log P(history | first capture)."""
        return self.nudged_by_history(z, None, arrays, chunk)

    def nudged_by_history(
        self, z: Numbers, nudge: ByLane | None, arrays: Arrays, chunk: Histories
    ) -> Float[Array, "history lane"]:
        return forward.log_probabilities(self.matrices(z, nudge, arrays, chunk.animals), self.support, chunk)

    def matrices(self, z: Numbers, nudge: ByLane | None, arrays: Arrays, animals: Animals | None) -> Matrices:
        return self.kernel.matrices(jnp.asarray(z), nudge, arrays, animals)

    def values(self, z: Numbers, arrays: Arrays) -> Float[Array, "cell lane"]:
        """Every cell of every block."""
        return self.kernel.values(jnp.asarray(z), arrays)


@partial(jax.jit, static_argnums=0)  # so that the search and the Hessians trace it once between them
def with_gradient(
    objective: Objective, inputs: Inputs, z: ByLane
) -> tuple[Float[Array, " lane"], ByLane, ByLane]:
    """The value, its gradient, and the diagonal of the complete-data information, up to its sign.

    The lanes do not interact, so one backward pass on their sum gives every lane's gradient.
    """
    value, pull_back = jax.vjp(lambda x, nudge: objective(x, nudge, inputs), z, jnp.zeros_like(z))
    gradient, information = pull_back(jnp.ones_like(value))
    return value, gradient, information


class Probes(NamedTuple):
    """Jobs that each ask for derivatives at one point."""

    z: Float[Numbers, "job coefficient"]
    data_set: Int[Numbers, " job"]
    axis: Int[Numbers, " job"]  # the coefficient to differentiate along
    sketch: Int[Numbers, " job"]  # above 0, the seed of random weights that replace the counts

    @classmethod
    def along_axes(cls, z: np.ndarray, data_set: np.ndarray, n_axes: int) -> "Probes":
        """For each point, a job along each of the first `n_axes` coefficients."""
        axis = np.tile(np.arange(n_axes), len(z))
        return cls(z.repeat(n_axes, axis=0), data_set.repeat(n_axes), axis, 0 * axis)

    @property
    def tangent(self) -> ByLane:
        """Each job's axis, as a unit vector."""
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
    """For each job: the value, the gradient and, if `second`, one column of the exact Hessian."""

    def of(some: Probes) -> Array:
        data = enumerate(inputs.in_lanes(some.data_set).data)
        chosen = inputs._replace(data=tuple(_sketched(one, some.sketch, number) for number, one in data))
        if not second:
            return jnp.vstack(with_gradient(objective, chosen, jnp.transpose(some.z))[:2]).T
        first, along = jax.jvp(partial(with_gradient, objective, chosen), (some.z.T,), (some.tangent,))
        return jnp.vstack([*first[:2], along[1]]).T

    n_jobs, size = probes.z.shape
    return in_lanes(of, lanes, probes, count, jnp.zeros((n_jobs, 1 + (1 + second) * size)))


@compiled(1, "brief")
def value_at(
    objective: Objective, inputs: Inputs, z: Float[Numbers, "lane coefficient"], data_set: Numbers
) -> Float[Array, " lane"]:
    """The value alone, which is far less to compile than its derivatives."""
    return objective(jnp.transpose(z), None, inputs.in_lanes(data_set))


@compiled(2)
def value_slopes(
    encounters: Encounters,
    lanes: int,
    arrays: Arrays,
    places: Numbers,
    jobs: tuple[Probes, References],
    count: Numbers,
) -> Float[Array, "job entry"]:
    """For each job: the cells of the blocks at these `places`, then their derivatives along its axis."""

    def of(some: tuple[Probes, References]) -> Array:
        (probes, references), designs = some, arrays
        if references:
            pairs = zip(arrays.blocks, references, strict=True)
            designs = arrays._replace(blocks=tuple(block._replace(reference=one.T) for block, one in pairs))

        def values(z: Array) -> Array:
            return gather(encounters.values(z, designs), places)

        return jnp.vstack(jax.jvp(values, (probes.z.T,), (probes.tangent,))).T

    return in_lanes(of, lanes, jobs, count, jnp.zeros((len(jobs[0].z), 2 * len(places))))


def _sketched(data: Any, seed: Int[Numbers, " lane"], term: int) -> Any:
    """A term's data with, in lanes that have a seed, weights between −1 and 1 in place of counts above 0.

    They come from the mixing function of SplitMix64, which compiles far faster than JAX's generator.
    """
    count = data.count
    cell = jnp.arange(count.size // len(seed), dtype=jnp.uint64).reshape(*count.shape[:-1], 1)
    bits = (cell + np.uint64(term << 56) + (seed.astype(jnp.uint64) << 32)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> shift)) * np.uint64(factor)
    return replace(data, count=jnp.where((seed > 0) & (count > 0), bits.astype(float) / 2.0**63 - 1, count))
