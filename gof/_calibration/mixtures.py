"""The statistic of a mixture table, among tables in which animals of one hidden state swap their futures.

Were the state of each missed animal known, those in a state and that state's base would form a contingency
table, whose margins give an exact reference. So each replicate draws the states from their posterior,
shuffles the columns within each state, and hides the states again. Both margins of the whole table are
kept. Drawing from the fitted table instead keeps only the rows, and on sparse data rejects far too often.
"""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from gof._calibration.margins import Margins
from gof._calibration.sums import DRAWS, RARE, RICH, Draws, Term, draws_of
from gof._tables.fisher import shuffled
from gof._tables.pooling import pool_mixture
from gof._tables.table import Table

# Draws times weights times columns. Large tables get fewer draws, since they come many to a test.
_WORK = 100_000
_FEWEST_DRAWS = 49


@dataclass(frozen=True)
class _Shuffle:
    counts: tuple[tuple[int, ...], ...]
    n_bases: int

    def entropy(self) -> list[int]:
        return [count for row in self.counts for count in row]

    def draw(self, rng: np.random.Generator) -> Draws:
        counts, s = np.array(self.counts), self.n_bases
        missed, seen = counts[:-s], counts[-s:]
        draws = min(max(_WORK // (missed.size * s), _FEWEST_DRAWS), DRAWS)
        weights, bases = (part[..., 0] for part in _fit(counts[..., None], s))
        posterior = weights[:, None] * bases.T + 1e-300
        posterior /= posterior.sum(axis=2, keepdims=True)
        # By row, column, state and replicate, with each base as one more row in its own state.
        hidden = np.moveaxis(rng.multinomial(missed, posterior, (draws, *missed.shape)), 0, -1)
        hidden = np.concatenate([hidden, np.broadcast_to(seen.T[None, ..., None], (1, *hidden.shape[1:]))])
        hidden = shuffled(hidden.sum(axis=1), hidden.sum(axis=0), rng)
        return _pearson(np.concatenate([hidden[:-1].sum(axis=2), hidden[-1].swapaxes(0, 1)]), s)


@dataclass(frozen=True, eq=False)
class Mixed:
    """The reference of a table whose last rows are bases, with X² and what is `expected` at the maximum."""

    table: Table
    n_bases: int
    split: int
    statistic: float
    expected: Float[np.ndarray, "row column"] | None

    def term(self, seed: int) -> Term | None:
        """Pearson's X², all but unpooled."""
        s = self.n_bases
        if s == 1:
            return Margins(self.table).term(seed)
        counts = pool_mixture(self.table, s, RARE, self.split)[0].counts
        if self.expected is not None and self.expected.shape == counts.shape and self.expected.min() >= RICH:
            shares = self.expected / self.expected.sum(axis=1, keepdims=True)
            weights = np.linalg.lstsq(shares[-s:].T, shares[:-s].T)[0]
            # A weight that ends at 0 was not free, and gives back its df.
            df = (len(counts) - s) * (counts.shape[1] - s) + int((weights < 1e-6).sum())
            return Term(self.statistic, df, 2 * df)
        law = _Shuffle(tuple(map(tuple, counts.tolist())), s)
        draws = draws_of(law, seed, 0)
        return Term(float(_pearson(counts[..., None], s)[0]), float(draws.mean()), float(draws.var()), law)


def _em_steps(animals: int) -> int:
    """The same for the data and its replicates, so the test holds its level short of the maximum.

    What EM leaves undone falls geometrically, and counts in X² in proportion to the animals. More steps than
    that needs only fit the noise of a small table, which makes the test conservative.
    """
    return max(round(6 * math.log2(animals / 24)), 8)


def _fit(
    counts: Int[np.ndarray, "row column lane"], s: int
) -> tuple[Float[np.ndarray, "mixture base lane"], Float[np.ndarray, "base column lane"]]:
    """The weights and the bases, as shares, after some EM steps."""
    missed, seen = counts[:-s].astype(float), counts[-s:].astype(float)
    totals = missed.sum(axis=1, keepdims=True)
    weights = np.full((len(missed), s, counts.shape[2]), 1 / s)
    bases = seen + missed.sum(axis=0) / s
    bases /= bases.sum(axis=1, keepdims=True)
    for _ in range(_em_steps(int(counts[..., 0].sum()))):
        ratio = missed / (np.einsum("msl,scl->mcl", weights, bases) + 1e-300)
        explained = np.einsum("msl,mcl->scl", weights, ratio)
        weights = weights * np.einsum("mcl,scl->msl", ratio, bases) / totals
        bases = seen + bases * explained
        bases /= bases.sum(axis=1, keepdims=True)
    return weights, bases


def _pearson(counts: Int[np.ndarray, "row column lane"], s: int) -> Draws:
    weights, bases = _fit(counts, s)
    shares = np.concatenate([np.einsum("msl,scl->mcl", weights, bases), bases])
    expected = shares * counts.sum(axis=1, keepdims=True)
    return np.asarray(((counts - expected) ** 2 / (expected + 1e-300)).sum(axis=(0, 1)))
