"""The likelihood from the forward algorithm, which follows each animal through every occasion.

It is `plain.history_probability` for many histories and lanes at once, with two changes. The probabilities
are rescaled at each occasion, so that they cannot underflow. And the states from which no animal is seen
again, which are called *gone*, are kept only as their sum. It serves where animals have matrices of their
own, so that no table of segments can be shared.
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
        """The animals of one chunk, if they have matrices of their own."""
        are_alike = not self.covariates and self.unsearched is None
        return None if are_alike else Animals(self.context, self.covariates, self.unsearched)

    def of_each(self, array: Float[Array, "... #context #lane"]) -> Float[Array, "... #history #lane"]:
        """Each history's entry of an array by context.

        Animals with their own matrices are contexts already.
        """
        return of_animals(array, self.context) if self.animals is None else array


class _Forward(NamedTuple):
    """P(the events so far, and the state now), for each history, divided by 2 ** `exponent`."""

    alpha: Float[Array, "live history lane"]  # for each live state
    gone: Float[Array, "history lane"]  # summed over the others
    exponent: Int[Array, "history lane"]


class _Arrival(NamedTuple):
    """How some states are reached in each interval, each from the few live states that lead to it."""

    moves: Float[Array, "#time state origin #context #lane"]  # P(state | origin)
    seen: Float[Array, "#time state #origin event #context #lane"]  # P(event | state, origin)
    events: Int[np.ndarray, "state event"]  # those that each state can give, padded with −1

    @classmethod
    def of(
        cls,
        matrices: Matrices,
        support: Support,
        state: Indices,
        origin: Indices,
        is_origin: np.ndarray | bool,
    ) -> "_Arrival":
        events, is_event = true_in_rows(np.array(support.event))
        events, is_event = np.where(is_event, events, -1)[state], is_event[state]
        moves = matrices.transition.take(np.zeros((), int), origin, state[:, None], is_origin)
        previous = origin[..., None] if len(matrices.event.index) > 1 else np.zeros((), int)
        seen = matrices.event.take(previous, state[:, None, None], events[:, None], is_event[:, None])
        return cls(jnp.moveaxis(moves, -3, 0), jnp.moveaxis(seen, -3, 0), events)

    def reached(
        self,
        before: Float[Array, "#state origin history lane"],
        time: Array,
        event: Numbers,
        chunk: Histories,
    ) -> Float[Array, "state history lane"]:
        """Σ α[origin] P(state | origin) P(event | state, origin) over the origins, in one interval."""
        moves, seen = (chunk.of_each(part[0] if len(part) == 1 else part[time]) for part in self[:2])
        seen = jnp.where(self.events[:, None, :, None, None] == event, seen, 0).sum(axis=2)
        if seen.shape[1] == 1:
            return (before * moves).sum(axis=1) * seen[:, 0]
        return (before * moves * seen).sum(axis=1)


def begin(
    matrices: Matrices, support: Support, chunk: Histories
) -> tuple[Float[Array, "state history #lane"], Bool[Array, "time history #lane"]]:
    """For each history: α at marking, and whether the animal is followed through each interval."""
    occasion = jnp.arange(len(chunk.events))[:, None, None]
    is_first = occasion == chunk.first
    marked_as = (chunk.events * is_first).sum(axis=0) == np.arange(1, support.n_events + 1)[:, None, None]
    if matrices.start is None:
        start = jnp.asarray(support.emits.T[:, :, None, None], float)
    elif matrices.start.shape[2] == 1:
        start = chunk.of_each(matrices.start[:, :, 0])
    else:
        start = (chunk.of_each(matrices.start) * is_first).sum(axis=2)
    followed = (occasion[:-1] >= chunk.first) & (occasion[:-1] < chunk.last)
    return (start * marked_as[:, None]).sum(axis=0), followed


def log_probabilities(matrices: Matrices, support: Support, chunk: Histories) -> Float[Array, "history lane"]:
    """log P(history | first capture), from α[t+1] = (α[t] Φ[t]) ∘ P(event at t + 1 | state)."""
    live, gone = np.flatnonzero(support.live), np.flatnonzero(~support.live)
    leads_to = np.array(support.transition)[np.ix_(live, live)].T
    origins, is_origin = true_in_rows(leads_to)
    if 2 * origins.shape[1] > len(live):  # too many to gain by leaving any out
        origins, is_origin = np.indices(leads_to.shape)[1], leads_to
    into_live = _Arrival.of(matrices, support, live, live[origins], is_origin)
    into_gone = _Arrival.of(matrices, support, gone, live[None], True) if len(gone) else None

    def advance(now: _Forward, interval: tuple[Array, Numbers, Array]) -> tuple[_Forward, None]:
        time, event, is_followed = interval
        before = now.alpha if origins.shape[1] == len(live) else rows_of(now.alpha, origins)
        gone_next = jnp.where(event == 0, now.gone, 0)  # an animal that was already gone cannot be seen
        if into_gone is not None:
            gone_next += into_gone.reached(now.alpha, time, event, chunk).sum(axis=0)
        alpha = jnp.where(is_followed, into_live.reached(before, time, event, chunk), now.alpha)
        return _rescaled(alpha, jnp.where(is_followed, gone_next, now.gone), now.exponent), None

    start, followed = begin(matrices, support, chunk)
    lanes = max(part.shape[-1] for part in (start, *into_live[:2], *(into_gone or ())[:2]))
    start = jnp.broadcast_to(start, (*start.shape[:2], lanes))
    gone_first = (start * ~support.live[:, None, None]).sum(axis=0)
    first = _Forward(rows_of(start, live), gone_first, jnp.zeros(gone_first.shape, jnp.int64))
    last = jax.lax.scan(advance, first, (jnp.arange(len(followed)), chunk.events[1:], followed))[0]
    return safe_log(last.alpha.sum(axis=0) + last.gone) + np.log(2) * last.exponent


def _rescaled(alpha: Array, gone: Array, exponent: Array) -> _Forward:
    """α and the sum for the gone, divided by the power of two that brings their total between 1 and 2.

    That power is read from the bits of the total. Scaling by it is exact, and needs no derivative.
    """
    total = jax.lax.stop_gradient(alpha.sum(axis=0) + gone)
    stored = jax.lax.bitcast_convert_type(total, jnp.int64) >> 52 & 2047  # the exponent, plus 1023
    factor = jax.lax.bitcast_convert_type((2046 - stored) << 52, jnp.float64)
    return _Forward(alpha * factor, gone * factor, exponent + stored - 1023)
