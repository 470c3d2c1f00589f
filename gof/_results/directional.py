"""Tests for a departure in one direction, combined over tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

from scipy.special import ndtr

from gof._calibration.margins import diagonal
from gof._calibration.sums import Sum, Term, add_up
from gof._results.component import Component
from msmodel_display import Json

_TRANSIENCE = ("transience", "an excess of new animals seen again")
# What a positive and a negative z point to.
_MEANINGS = {
    "3.SR": _TRANSIENCE,
    "3G.SR": _TRANSIENCE,
    "2.CT": ("trap-shyness", "trap-happiness"),
    "WBWA": ("memory", "avoidance of the previous state"),
}


@dataclass(frozen=True)
class Directional:
    """A statistic `z` that is standard normal under the model, and what each of its signs points to.

    The calibrated p hold on sparse tables too. They are None for log odds, and where no table has a choice.

    >>> shift = Directional(-1.581, "trap-shyness", "trap-happiness")
    >>> round(shift.p_value, 3), round(shift.p_negative, 3)
    (0.114, 0.057)
    """

    z: float
    positive: str
    negative: str
    _terms: Sequence[Term] = field(default=(), kw_only=True, repr=False, compare=False)
    _seed: int = field(default=0, kw_only=True, repr=False, compare=False)

    @property
    def p_value(self) -> float:
        """The two-sided p."""
        return 2 * float(ndtr(-abs(self.z)))

    @property
    def p_positive(self) -> float:
        """The one-sided p against what `positive` names."""
        return float(ndtr(-self.z))

    @property
    def p_negative(self) -> float:
        """The one-sided p against what `negative` names."""
        return float(ndtr(self.z))

    @cached_property
    def _sum(self) -> Sum | None:
        return add_up(self._terms, self._seed)

    @property
    def calibrated_p(self) -> float | None:
        """The two-sided p, given the tables' margins."""
        if (found := self._sum) is None:
            return None
        return min(found.at_least(abs(found.statistic)) + found.at_most(-abs(found.statistic)), 1.0)

    @property
    def calibrated_p_positive(self) -> float | None:
        """The one-sided p against what `positive` names, given the tables' margins."""
        return None if self._sum is None else self._sum.at_least(self._sum.statistic)

    @property
    def calibrated_p_negative(self) -> float | None:
        """The one-sided p against what `negative` names, given the tables' margins."""
        return None if self._sum is None else self._sum.at_most(self._sum.statistic)

    def to_dict(self) -> dict[str, Json]:
        """Plain values for JSON."""
        names = [field.name for field in fields(self) if field.repr] + ["p_value", "p_positive", "p_negative"]
        if self._terms:
            names += ["calibrated_p", "calibrated_p_positive", "calibrated_p_negative"]
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class LogOdds(Directional):
    """The `mean` log odds ratio of k tables, its standard error `se`, and z = mean / se.

    `compound` is their sum over √k, which U-CARE prints for 3.SR. In 2.CT, minus the mean estimates
    logit p* − logit p, the effect of a capture on the next one.
    """

    mean: float
    se: float
    compound: float


def directional(name: str, components: Sequence[Component], seed: int) -> Directional | None:
    """The test from the z of each table."""
    signed = [component.z for component in components if component.z is not None]
    if name not in _MEANINGS or not signed:
        return None
    # Transients fill the cell of new animals that are never seen again, so that column goes first.
    order = -1 if _MEANINGS[name] is _TRANSIENCE else 1
    terms = [term for c in components if c.raw.counts.size and (term := diagonal(c.raw.counts[:, ::order]))]
    return Directional(math.fsum(signed) / math.sqrt(len(signed)), *_MEANINGS[name], _terms=terms, _seed=seed)


def log_odds(name: str, ratios: Sequence[float], errors: Sequence[float]) -> LogOdds | None:
    """The test from the log odds ratio of each table and its standard error."""
    if name not in _MEANINGS or not ratios:
        return None
    total, spread, k = math.fsum(ratios), math.hypot(*errors), len(ratios)
    return LogOdds(total / spread, *_MEANINGS[name], total / k, spread / k, total / math.sqrt(k))
