"""Histories drawn animal by animal, for hidden states and individual covariates."""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from msmodel._runtime import compiled
from msmodel.likelihood.animals import contexts
from msmodel.likelihood.designs import Arrays
from msmodel.likelihood.matrices import Matrices, Numbers, true_in_rows
from msmodel.likelihood.objective import Encounters, in_lanes
from msmodel.likelihood.steps import Animals
from msmodel.model.chain import Support
from msmodel.model.parameterisation import Floats
from msmodel.simulation.drawing.seeds import Seeds
from msmodel.simulation.drawing.truth import Truth


class Plan(NamedTuple):
    arrays: Arrays
    z: Float[Numbers, "coefficient 1"]
    context: Int[Numbers, " animal"]
    first: Int[Numbers, " animal"]
    event: Int[Numbers, " animal"]  # at marking, from 0
    group: Int[Numbers, " animal"]
    removal: Float[Numbers, "group occasion event"] | None  # with "not seen" first


class Wanted(NamedTuple):
    indices: Int[Numbers, " replicate"]
    covariates: tuple[Float[Numbers, "replicate ... animal 1"], ...]
    unsearched: Bool[Numbers, "replicate occasion animal 1"] | None
    shared: Float[Numbers, "replicate effect 1"] | None  # random effects; 0 for those of single animals
    effects: Float[Numbers, "replicate animal effect"] | None


_Step = tuple[tuple[Array, Array], Array]  # each animal's state and whether it is gone; and its event


def plan(truth: Truth) -> Plan:
    engine, (group, first, state) = truth.engine, truth.animals
    removal = np.pad(truth.removal[:, :, np.argsort(engine.codes)], ((0, 0), (0, 0), (1, 0)))
    removal[:, -1] = 0
    context = contexts(engine.layout, group, first)
    return Plan(
        engine.arrays,
        truth.z[:, None],
        context,
        first,
        engine.codes[state],
        group,
        removal if removal.any() else None,
    )


def random_effects(truth: Truth, rngs: Iterable[np.random.Generator]) -> tuple[Floats | None, Floats | None]:
    """`shared` and `effects` of `Wanted`, drawn afresh for each replicate."""
    effects = truth.engine.layout.effects
    if not effects:
        return None, None
    deviations, n_own = truth.z[list(effects.spread.deviations)], len(effects.individual)
    shape = len(truth.animals[0]), n_own
    pairs = [(rng.normal(size=effects.n_shared), rng.normal(size=shape)) for rng in rngs]
    shared, own = map(np.array, zip(*pairs, strict=True))
    if (angle := effects.spread.angle) is not None:
        own[..., 1] = own @ [np.sin(truth.z[angle]), np.cos(truth.z[angle])]
    shared *= deviations[: len(effects.shared)].repeat(effects.widths)
    own *= deviations[len(effects.shared) :]
    return np.pad(shared, ((0, 0), (0, n_own)))[..., None], own if n_own else None


@compiled(4)
def draw(
    encounters: Encounters,
    draws_first_event: bool,
    n_occasions: int,
    lanes: int,
    plan: Plan,
    seeds: Seeds,
    wanted: Wanted,
    count: Numbers,
) -> tuple[Int[Array, "replicate animal occasion"], Bool[Array, "replicate animal"]]:
    """For each replicate: the events, and whether each animal was removed.

    An event is −1 where the model has no valid matrix to draw it from.
    """
    support, n = encounters.support, len(plan.first)
    state_of, event_of, possible = _outcomes(support)
    origin = np.arange(support.n_states)[:, None]

    def one(key: Array, its: Wanted) -> tuple[Array, Array]:
        own = its.covariates, its.unsearched, its.effects
        animals = Animals(plan.context[:, None], *own) if jax.tree.leaves(own) else None
        z = plan.z if its.shared is None else jnp.vstack([plan.z, its.shared])
        matrices = encounters.kernel.matrices(jnp.asarray(z), None, plan.arrays, animals)
        context = jnp.asarray(plan.context) if animals is None else jnp.arange(n)
        table = matrices.kernel(origin, state_of, event_of)[..., 0] * possible[:, :, None, None]
        ladders = jnp.cumsum(
            table.transpose(2, 3, 0, 1), axis=-1
        )  # (time or 1, context or 1, state, outcome)
        keys = jax.random.split(key, (2, n_occasions))
        born, marked_as = _start(matrices, support, draws_first_event, plan, context, keys[0, 0])

        def record(occasion: Array | int, state: Array, event: Array | int, gone: Array, key: Array) -> _Step:
            new = plan.first == occasion
            event = jnp.where(new, marked_as + 1, jnp.where((plan.first < occasion) & ~gone, event, 0))
            if plan.removal is not None:
                gone |= jax.random.uniform(key, (n,), float) < plan.removal[plan.group, occasion, event]
            return (jnp.where(new, born, state), gone), event.astype(jnp.int16)

        def advance(carry: tuple[Array, Array], now: tuple[Array, Array]) -> _Step:
            (state, gone), (occasion, pair) = carry, now
            ladder = ladders[0] if len(ladders) == 1 else ladders[occasion - 1]
            ladder = ladder[context % len(ladder), state]
            outcome = _pick(ladder, pair[0])
            event = jnp.where(ladder[:, -1] > 0, jnp.asarray(event_of)[state, outcome], -1)
            return record(occasion, jnp.asarray(state_of)[state, outcome], event, gone, pair[1])

        carry, opening = record(0, born, 0, jnp.zeros(n, bool), keys[1, 0])
        (_, gone), later = jax.lax.scan(advance, carry, (jnp.arange(1, n_occasions), keys.T[1:]))
        return jnp.vstack([opening, later]).T, gone

    size = len(wanted.indices)
    none = jnp.zeros((size, n, n_occasions), jnp.int16), jnp.zeros((size, n), bool)
    return in_lanes(lambda some: jax.vmap(one)(seeds.keys(some.indices), some), lanes, wanted, count, none)


def _outcomes(support: Support) -> tuple[np.ndarray, ...]:
    """For each state, the pairs of next state and event that it can lead to, padded to one number."""
    can = (np.array(support.transition)[:, :, None] & np.array(support.event)).reshape(support.n_states, -1)
    order, is_real = true_in_rows(can)
    return *np.divmod(order, support.n_events + 1), is_real


def _pick(ladder: Array, key: Array) -> Array:
    """One outcome for each row of cumulative weights. One of weight 0 is never picked."""
    level = jax.random.uniform(key, (len(ladder), 1), float) * ladder[:, -1:]
    return (ladder[:, :-1] <= level).sum(axis=1)


def _start(
    matrices: Matrices, support: Support, draws_event: bool, plan: Plan, context: Array, key: Array
) -> tuple[Array, Array]:
    if matrices.start is None:
        return jnp.asarray(support.state_of_event)[plan.event], jnp.asarray(plan.event)
    start = jnp.moveaxis(matrices.start[..., 0], (2, 3), (0, 1))
    joint = start[plan.first % start.shape[0], context % start.shape[1]]
    if not draws_event:
        joint = joint * (jnp.arange(support.n_events) == plan.event[:, None])[:, :, None]
    event, state = jnp.divmod(_pick(jnp.cumsum(joint.reshape(len(joint), -1), axis=1), key), support.n_states)
    return state, jnp.where(joint.sum(axis=(1, 2)) > 0, event, -2)
