"""M-arrays drawn directly, at a cost that does not depend on the number of animals.

Where a sighting tells the state, an animal's future does not depend on how it came to be released. So
histories that are drawn afterwards, by dealing out the fates of each release at random, have exactly the
model's distribution, and exactly that m-array.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from msmodel._runtime import compiled
from msmodel.likelihood.animals import contexts
from msmodel.likelihood.matrices import Numbers
from msmodel.likelihood.objective import in_lanes
from msmodel.likelihood.observed import Counts, Ints
from msmodel.likelihood.probabilities import cell_probabilities
from msmodel.simulation.drawing.seeds import Seeds
from msmodel.simulation.drawing.truth import Truth


class Plan(NamedTuple):
    """A capture has one of these fates: removal, next seen at each later time and state, or never seen."""

    chances: Float[np.ndarray, "time fate context state"]  # of each fate, given none of those before it
    marked: Float[np.ndarray, "time context state"]


def plan(truth: Truth) -> Plan:
    again, never = cell_probabilities(truth.engine, truth.z)
    n_cohorts, n_times, n_states = never.shape[1:]
    fates = np.concatenate([again.reshape(*never.shape, -1), never[..., None]], axis=-1)
    fates = fates.reshape(-1, n_times, n_states, fates.shape[-1]).transpose(1, 3, 0, 2)
    left = np.cumsum(fates[:, ::-1], axis=1)[:, ::-1]
    if not np.allclose(left[:, 0], 1):
        raise truth.refusal()
    removal = truth.removal[:, :-1].repeat(n_cohorts, axis=0).swapaxes(0, 1)
    chances = np.concatenate([removal[:, None], fates / np.where(left > 0, left, 1)], axis=1)
    own_cohort = np.eye(n_times, n_cohorts) if n_cohorts > 1 else np.ones((n_times, 1))
    marked = np.einsum("gis,ic->igcs", truth.marked[:, :-1], own_cohort)
    return Plan(np.clip(chances, 0, 1), marked.reshape(n_times, -1, n_states))


@compiled(1)
def draw(
    lanes: int, plan: Plan, seeds: Seeds, indices: Numbers, count: Numbers
) -> Int[jax.Array, "replicate time fate context state"]:
    """For each replicate, the number of animals with each fate."""
    n_times, n_fates, n_contexts, n_states = plan.chances.shape

    def one_fate(left: jax.Array, now: tuple[jax.Array, Numbers]) -> tuple[jax.Array, jax.Array]:
        taken = jax.random.binomial(now[0], left, now[1], dtype=float)
        return left - taken, taken

    def one_time(seen: jax.Array, now: tuple[jax.Array, jax.Array, Numbers]) -> tuple[jax.Array, jax.Array]:
        time, key, chances = now
        fates = jax.lax.scan(one_fate, seen[time], (jax.random.split(key, n_fates), chances))[1]
        again = fates[1:-1].sum(axis=-1).reshape(n_times, n_states, n_contexts).swapaxes(1, 2)
        return seen.at[1:].add(again[:-1]), fates

    def one(key: jax.Array) -> jax.Array:
        by_time = jnp.arange(n_times), jax.random.split(key, n_times), plan.chances
        return jax.lax.scan(one_time, jnp.asarray(plan.marked), by_time)[1].astype(int)

    none = jnp.zeros((len(indices), *plan.chances.shape), int)
    return in_lanes(lambda some: jax.vmap(one)(seeds.keys(some)), lanes, indices, count, none)


def as_marrays(fates: Int[np.ndarray, "replicate time fate context state"], n_groups: int) -> Counts:
    n, n_times, _, n_contexts, s = fates.shape
    kept = (
        fates[:, :, 1:]
        .reshape(n, n_times, -1, n_groups, n_contexts // n_groups, s)
        .transpose(0, 3, 4, 1, 5, 2)
    )
    return Counts(kept[..., :-1].reshape(*kept.shape[:-1], n_times, s), kept.sum(axis=-1))


def deal(truth: Truth, fates: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """One replicate's histories, and whether each animal was removed."""
    group, first, state = truth.animals
    n_times, n_fates, n_contexts, n_states = fates.shape
    context = contexts(truth.engine.layout, group, first)
    histories, removed = np.zeros((len(first), n_times + 1), np.int16), np.zeros(len(first), bool)
    histories[np.arange(len(first)), first] = state + 1
    for time in range(n_times):
        seen = rng.permutation(np.flatnonzero(histories[:, time]))
        seen = seen[np.argsort(context[seen] * n_states + histories[seen, time], kind="stable")]
        fate = np.tile(np.arange(n_fates), n_contexts * n_states).repeat(
            np.moveaxis(fates[time], 0, -1).ravel()
        )
        removed[seen[fate == 0]] = True
        again = (fate > 0) & (fate < n_fates - 1)
        then, where = np.divmod(fate[again] - 1, n_states)
        histories[seen[again], then + 1] = where + 1
    return histories, removed
