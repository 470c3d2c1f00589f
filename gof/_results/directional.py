"""Tests for a departure in one direction, combined over tables."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from scipy.special import ndtr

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

    >>> shift = Directional(-1.581, "trap-shyness", "trap-happiness")
    >>> round(shift.p_value, 3), round(shift.p_negative, 3)
    (0.114, 0.057)
    """

    z: float
    positive: str
    negative: str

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

    def to_dict(self) -> dict[str, Json]:
        """Plain values for JSON."""
        return asdict(self) | {name: getattr(self, name) for name in ("p_value", "p_positive", "p_negative")}


@dataclass(frozen=True)
class LogOdds(Directional):
    """The `mean` log odds ratio of k tables, its standard error `se`, and z = mean / se.

    `compound` is their sum over √k, which U-CARE prints for 3.SR. In 2.CT, minus the mean estimates
    logit p* − logit p, the effect of a capture on the next one.
    """

    mean: float
    se: float
    compound: float


def directional(name: str, signed: Sequence[float]) -> Directional | None:
    """The test from the z of each table."""
    if name not in _MEANINGS or not signed:
        return None
    return Directional(math.fsum(signed) / math.sqrt(len(signed)), *_MEANINGS[name])


def log_odds(name: str, ratios: Sequence[float], errors: Sequence[float]) -> LogOdds | None:
    """The test from the log odds ratio of each table and its standard error."""
    if name not in _MEANINGS or not ratios:
        return None
    total, spread, k = math.fsum(ratios), math.hypot(*errors), len(ratios)
    return LogOdds(total / spread, *_MEANINGS[name], total / k, spread / k, total / math.sqrt(k))
