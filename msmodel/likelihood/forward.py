"""The likelihood from the scaled forward algorithm, which follows each animal through every occasion.

It serves where animals have matrices of their own, so that no table of segments can be shared.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from msmodel.likelihood.matrices import (
    Indices,
    Matrices,
    Numbers,
    of_animals,
    rows_of,
    safe_log,
    true_in_rows,
)
from msmodel.likelihood.steps import Animals
from msmodel.model.chain import Support


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Histories:
    """Distinct histories, in equal chunks. Data sets and lanes lie as they do in `Tracks`."""

    events: Int[Numbers, "chunk occasion history lane"]
    first: Int[Numbers, "chunk history lane"]  # the occasion of marking
    last: Int[Numbers, "chunk history lane"]  # the occasion of removal, or the study's last
    context: Int[Numbers, "chunk history lane"]
    count: Float[Numbers, "chunk history lane"]
    covariates: tuple[Float[Numbers, "chunk ... history lane"], ...]
    unsearched: Bool[Numbers, "chunk occasion history lane"] | None

    @property
    def animals(self) -> Animals | None:
        """Those of one chunk, if they have matrices of their own."""
        are_alike = not self.covariates and self.unsearched is None
        return None if are_alike else Animals(self.context, self.covariates, self.unsearched)


class _Arrival(NamedTuple):
    """How some states are reached in one interval, from the live states that lead to them."""

    moves: Float[Array, "#time state origin #context #lane"]
    seen: Float[Array, "#time state #origin event #context #lane"]  # for the events that a state can give


_Carry = tuple[Array, Array, Array]


def own(array: Float[Array, "... #context #lane"], chunk: Histories) -> Float[Array, "... #history #lane"]:
    """Animals with matrices of their own are contexts already."""
    return of_animals(array, chunk.context) if chunk.animals is None else array


def begin(
    matrices: Matrices, support: Support, chunk: Histories
) -> tuple[Float[Array, "state history #lane"], Bool[Array, "time history #lane"]]:
    """For each history: its state at marking, and whether it is followed through each interval."""
    occasion = jnp.arange(len(chunk.events))[:, None, None]
    is_first = occasion == chunk.first
    marked_as = (chunk.events * is_first).sum(axis=0) == np.arange(1, support.n_events + 1)[:, None, None]
    if matrices.start is None:
        start = jnp.asarray(support.emits.T[:, :, None, None], float)
    elif matrices.start.shape[2] == 1:
        start = own(matrices.start[:, :, 0], chunk)
    else:
        start = (own(matrices.start, chunk) * is_first).sum(axis=2)
    followed = (occasion[:-1] >= chunk.first) & (occasion[:-1] < chunk.last)
    return (start * marked_as[:, None]).sum(axis=0), followed


def log_probabilities(matrices: Matrices, support: Support, chunk: Histories) -> Float[Array, "history lane"]:
    """log P(history | first capture), from α[t+1] = α[t] Φ[t] ∘ P(event). Rescaling prevents underflow.

    α is kept for the live states. The others, from which no animal is seen again, need only their sum.
    """
    live, gone = np.flatnonzero(support.live), np.flatnonzero(~support.live)
    leads = np.array(support.transition)[np.ix_(live, live)].T
    origins, is_origin = true_in_rows(leads)
    if 2 * origins.shape[1] > len(live):  # too many to gain by leaving any out
        origins, is_origin = np.indices(leads.shape)[1], leads
    events, is_event = true_in_rows(np.array(support.event))
    events = np.where(is_event, events, -1)

    def arrival(state: Indices, origin: Indices, keep: np.ndarray | bool) -> _Arrival:
        moves = matrices.transition.take(np.zeros((), int), origin, state[:, None], keep)
        previous = origin[..., None] if len(matrices.event.index) > 1 else np.zeros((), int)
        seen = matrices.event.take(previous, state[:, None, None], events[state, None], is_event[state, None])
        return _Arrival(jnp.moveaxis(moves, -3, 0), jnp.moveaxis(seen, -3, 0))

    def arrive(before: Array, now: _Arrival, state: Indices, event: Numbers) -> Array:
        seen = jnp.where(events[state, None, :, None, None] == event, own(now.seen, chunk), 0).sum(axis=2)
        if seen.shape[1] == 1:
            return (before * own(now.moves, chunk)).sum(axis=1) * seen[:, 0]
        return (before * own(now.moves, chunk) * seen).sum(axis=1)

    arrivals = [arrival(live, live[origins], is_origin)]
    if len(gone):
        arrivals.append(arrival(gone, live[None], True))

    def advance(carry: _Carry, now: tuple[Array, Numbers, Array]) -> tuple[_Carry, None]:
        (alpha, left, halvings), (time, event, on) = carry, now
        into = jax.tree.map(lambda part: part[0] if len(part) == 1 else part[time], arrivals)
        before = alpha if origins.shape[1] == len(live) else rows_of(alpha, origins)
        lost = jnp.where(event == 0, left, 0)
        if len(gone):
            lost += arrive(alpha, into[1], gone, event).sum(axis=0)
        alpha, left = jnp.where(on, arrive(before, into[0], live, event), alpha), jnp.where(on, lost, left)
        exponent, factor = _power_of_two(alpha.sum(axis=0) + left)
        return (alpha * factor, left * factor, halvings + exponent), None

    start, followed = begin(matrices, support, chunk)
    lanes = max(part.shape[-1] for part in jax.tree.leaves([start, arrivals]))
    start = jnp.broadcast_to(start, (*start.shape[:2], lanes))
    left = (start * ~support.live[:, None, None]).sum(axis=0)
    carry = rows_of(start, live), left, jnp.zeros(left.shape, jnp.int64)
    by_time = jnp.arange(len(followed)), chunk.events[1:], followed
    alpha, left, halvings = jax.lax.scan(advance, carry, by_time)[0]
    return safe_log(alpha.sum(axis=0) + left) + np.log(2) * halvings


def _power_of_two(total: Array) -> tuple[Array, Array]:
    """The binary exponent and 2 to minus it. Scaling by that is exact, and needs no derivative."""
    stored = jax.lax.bitcast_convert_type(jax.lax.stop_gradient(total), jnp.int64) >> 52 & 2047
    return stored - 1023, jax.lax.bitcast_convert_type((2046 - stored) << 52, jnp.float64)
