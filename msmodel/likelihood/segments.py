"""The likelihood from segments, which generalise the m-array to hidden states.

A segment leads from one sighting, through the misses, to the next sighting or to the end of the study.
Their probabilities are tabulated once. A history is then a chain of small matrices, its links, with one
for each sighting. Where a sighting tells the state, a link is one number: a cell of the m-array.
"""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from msmodel.likelihood.matrices import Matrices, Numbers, gather, safe_log, sum_over_chunks, weighted
from msmodel.model.chain import Support

ZERO, ONE = 0, 1  # the first two entries of the table
_MANY_STATES = 6  # from which a library's matrix product is the faster


@dataclass(frozen=True)
class SegmentTable:
    """Where each probability stands in the table. Segments are tabulated up to a lag of `longest_lag`."""

    support: Support
    n_times: int
    n_contexts: int
    longest_lag: int

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The axes are the time of release, the live state then, the fate, and the context.

        The fates are never being seen again, and then for each lag every pair of state and event.
        """
        n_columns = 1 + self.longest_lag * int(self.support.emits.sum())
        return self.n_times, int(self.support.live.sum()), n_columns, self.n_contexts

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def never(self, time: np.ndarray, state: np.ndarray, context: np.ndarray) -> np.ndarray:
        """Where χ stands: the probability of never being seen again after a release in `state` at `time`."""
        return np.where(self.support.live[state], self._row(time, state) + context, ONE)

    def next_seen(
        self,
        time: np.ndarray,
        state: np.ndarray,
        lag: np.ndarray,
        event: np.ndarray,
        then: np.ndarray,
        context: np.ndarray,
    ) -> np.ndarray:
        """Where π stands: the probability of being next seen `lag` occasions on, in `then`, as `event`."""
        emits = self.support.emits
        outcome = emits.cumsum().reshape(emits.shape)[then, event]
        at = self._row(time, state) + ((lag - 1) * emits.sum() + outcome) * self.n_contexts + context
        return np.where(self.support.live[state] & (lag > 0), at, ZERO)

    def marked(
        self, time: np.ndarray, event: np.ndarray, state: np.ndarray, context: np.ndarray
    ) -> np.ndarray:
        """Where the probability of this event and state at marking stands."""
        cell = (event * self.support.n_states + state) * (self.n_times + 1) + time
        return 2 + self.size + cell * self.n_contexts + context

    def _row(self, time: np.ndarray, state: np.ndarray) -> np.ndarray:
        _, n_live, n_columns, n_contexts = self.shape
        return 2 + (time * n_live + self.support.live.cumsum()[state] - 1) * n_columns * n_contexts


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tracks:
    """Chains of links, laid end to end. A link that begins a chain has equal rows, so it forgets the last.

    In a batch the data sets lie along a first axis; in a kernel they are the lanes, along the last.
    Either axis has length 1 in an array that they all share.
    """

    links: Int[Numbers, "chunk link before after track lane"]  # positions in the table
    count: Float[Numbers, "chunk link track lane"]  # the animals that pass through each link
    table: SegmentTable = field(metadata={"static": True})


def tabulate(matrices: Matrices, table: SegmentTable) -> Float[Array, "entry lane"]:
    """The table, as a vector: 0, 1, the segments, and then any probabilities at marking.

    For a release at time i, π and χ come from the backward recursions of Pradel et al. (2003):

    π[i, 1] = α[i], π[i, lag + 1] = β[i] π[i+1, lag], and χ[i] = δ[i] + β[i] χ[i+1],

    where α is surviving and being seen, β is surviving unseen, and δ is leaving the live states unseen.
    χ is a sum of positive terms, so it keeps its precision when nearly every animal is seen again.
    """
    support, (n_times, n_live, n_columns, n_contexts) = table.support, table.shape
    live, gone = np.flatnonzero(support.live), np.flatnonzero(~support.live)
    seen_in, seen_as = np.nonzero(support.emits)
    state = np.concatenate([live, seen_in, gone])
    event = np.concatenate([0 * live, seen_as + 1, 0 * gone])
    kernel = jnp.moveaxis(matrices.kernel(live[:, None], state, event), 2, 0)
    lanes = max(kernel.shape[-1], 1 if matrices.start is None else matrices.start.shape[-1])
    rest = (kernel.shape[-2], lanes)

    def earlier(later: Array, cells: Array) -> tuple[Array, Array]:
        """The fates of one release, from those of the next and from β, α and δ of the interval between."""
        missed, seen, lost = jnp.split(cells, [n_live, n_live + len(seen_in)], axis=1)
        later = later[:, : n_columns - len(seen_in)]
        if n_live < _MANY_STATES:
            ahead = (missed[:, :, None] * later).sum(axis=1)
        else:
            ahead = jnp.einsum("abl,bjl->ajl", missed, later)
        now = jnp.concatenate([ahead[:, :1] + lost.sum(axis=1, keepdims=True), seen, ahead[:, 1:]], axis=1)
        return now, now

    kernel = jnp.broadcast_to(kernel, (n_times, n_live, len(state), *rest)).reshape(
        n_times, n_live, len(state), -1
    )
    end = jnp.broadcast_to(np.eye(n_columns, 1), (n_live, n_columns, kernel.shape[-1]))
    segments = jax.lax.scan(earlier, end, kernel, reverse=True)[1].reshape(-1, *rest)
    parts = [
        jnp.broadcast_to(np.array([[0.0], [1.0]]), (2, lanes)),
        jnp.broadcast_to(segments, (len(segments), n_contexts, lanes)),
    ]
    if matrices.start is not None:
        shape = (support.n_events, support.n_states, n_times + 1, n_contexts, lanes)
        parts.append(jnp.broadcast_to(matrices.start, shape))
    return jnp.concatenate([part.reshape(-1, lanes) for part in parts])


def loglik(matrices: Matrices, tracks: Tracks) -> Float[Array, " lane"]:
    """Σ count × log P(history | first capture)."""
    return sum_over_chunks(_along_tracks, tabulate(matrices, tracks.table), None, tracks)


def _along_tracks(entries: Float[Array, "entry lane"], _: None, chunk: Tracks) -> Float[Array, " lane"]:
    """Σ count × log c over the links, where c α′ = α M, and α′ sums to one.

    α is the state at a sighting given the past, M is the next link, and c is its probability.
    """

    def follow(alpha: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        link, count = step
        ahead = (alpha[:, None] * link).sum(axis=0)
        # A link that no animal passes is left out. Its probability may be 0, or so small that its derivatives
        # overflow, and neither must spoil the sum or the chain that comes after it.
        chance = jnp.where(count != 0, ahead.sum(axis=0), 0)
        return jnp.where(chance > 0, ahead / jnp.where(chance > 0, chance, 1), 1 / len(alpha)), chance

    lanes = entries.shape[-1]
    if chunk.links.shape[-1] == 1:
        links = gather(entries, chunk.links[..., 0])
    else:
        links = gather(entries.ravel(), chunk.links * lanes + np.arange(lanes, dtype=np.int32))
    first = jnp.full(links.shape[2:], 1 / links.shape[1])
    return weighted(chunk.count, safe_log(jax.lax.scan(follow, first, (links, jnp.asarray(chunk.count)))[1]))
