"""The sum of several tables' statistics, set against its distribution under the model."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Float
from scipy.special import gammainc, gammaincc, ndtr

DRAWS = 999
# With every expected count at least this, a table's statistic is taken to be χ², or normal.
RICH = 5
# Lines are merged only below this expected count. One animal in such a cell would swamp the other tables.
RARE = 0.05
# A table with less of the sum's variance enters by its moments alone, which bounds the work.
_SMALL_SHARE = 0.01
_TIE = 1e-7

Draws = Float[np.ndarray, " draw"]


class Law(Protocol):
    """How a statistic varies under the model. Laws are hashed, so tables that are alike share their draws."""

    def __hash__(self) -> int: ...

    def entropy(self) -> list[int]: ...

    def draw(self, rng: np.random.Generator) -> Draws: ...


class Term(NamedTuple):
    """One table's statistic, with its moments under the model. Without a `law`, the moments are enough."""

    statistic: float
    mean: float
    variance: float
    law: Law | None = None


@lru_cache(maxsize=2048)
def draws_of(law: Law, seed: int, copy: int) -> Draws:
    """The stream depends on the counts alone, so a result does not change with labels or with other tests."""
    return law.draw(np.random.default_rng([seed, copy, *law.entropy()]))


@dataclass(frozen=True, eq=False)
class Sum:
    """The `drawn` part of the sum, with the data first; and the moments of the rest, which is smooth."""

    statistic: float
    mean: float
    drawn: Draws
    rest: tuple[float, float, float]  # mean, variance and third central moment
    fewest_draws: int

    def at_least(self, value: float) -> float:
        return _tail(value, self.drawn, self.rest, self.fewest_draws)

    def at_most(self, value: float) -> float:
        mean, variance, third = self.rest
        return _tail(-value, -self.drawn, (-mean, variance, -third), self.fewest_draws)


def add_up(terms: Sequence[Term], seed: int) -> Sum | None:
    if not terms:
        return None
    scales = [_weight(term) for term in terms]
    least = _SMALL_SHARE * math.fsum(w * w * term.variance for w, term in zip(scales, terms, strict=True))
    drawn, rest, fewest, observed, expected = np.zeros(1 + DRAWS), np.zeros(3), DRAWS, 0.0, 0.0
    copies: Counter[Law] = Counter()
    for weight, (statistic, mean, variance, law) in zip(scales, terms, strict=True):
        statistic, mean, variance = weight * statistic, weight * mean, weight**2 * variance
        observed, expected = observed + statistic, expected + mean
        if law is None or variance <= least:
            # The third moment is that of a scaled χ². A signed statistic has mean 0, and is symmetric.
            rest += mean, variance, 2 * variance**2 / mean if mean else 0
            continue
        own = draws_of(law, seed, copies[law])
        if len(own) < DRAWS:
            fewest = min(fewest, len(own))
            rng = np.random.default_rng([seed, copies[law], *law.entropy()])
            own = rng.permutation(np.resize(own, DRAWS))
        copies[law] += 1
        drawn[0] += statistic
        drawn[1:] += weight * own
    return Sum(observed, expected, drawn if copies else drawn[:1], (rest[0], rest[1], rest[2]), fewest)


def _weight(term: Term) -> float:
    """Scales an X² that varies more than χ² does down to χ²'s spread, so that one odd animal cannot rule."""
    return 2 * term.mean / term.variance if 0 < 2 * term.mean < term.variance else 1.0


def _tail(value: float, drawn: Draws, rest: tuple[float, float, float], fewest: int) -> float:
    """The chance of a sum of at least `value`. The data count as one draw, which keeps the test's level."""
    chances = _smooth_tail(value - drawn, *rest)
    if len(drawn) == 1 or chances[1:].sum() >= 0.5:
        return float(chances.mean())
    # Beyond the reach of the draws, only a curve with the sum's three moments can say how far.
    mean = drawn[1:].mean()
    moments = np.add(rest, [mean, drawn[1:].var(), ((drawn[1:] - mean) ** 3).mean()])
    return min(float(_smooth_tail(np.array([value]), *moments)[0]), 1 / (1 + fewest))


def _smooth_tail(values: Draws, mean: float, variance: float, third: float) -> Draws:
    """The upper tail of the shifted gamma with these moments. It has χ² and the normal as special cases."""
    if variance < _TIE:
        return (values <= mean + _TIE * (1 + abs(mean))).astype(float)
    z, skew = (values - mean) / math.sqrt(variance), third / variance**1.5
    if abs(skew) < 1e-3:
        return np.asarray(ndtr(-z))
    shape = 4 / skew**2
    return np.asarray((gammaincc if skew > 0 else gammainc)(shape, np.maximum(shape + 2 * z / skew, 0)))
