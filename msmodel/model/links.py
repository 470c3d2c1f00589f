"""Links from the linear predictor η to the cells of a block. They work on NumPy and JAX arrays alike.

A block's cells stand in rows. Under a `RowLink` each row ends in a complement, and sums to one.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from jaxtyping import Float

from msmodel.model.scales import LARGEST_EXPONENT, POSITIVE, PROBABILITY, A, Scale

DEFAULT_LINK = "generalised_logit"


@dataclass(frozen=True)
class Link:
    """The link of cells that stand alone, which is the map of their scale onto the real line."""

    scale: Scale

    has_complement: ClassVar[bool] = False
    centre: ClassVar[float] = 0.0  # the η of a middling value
    safe_range: ClassVar[float] = np.inf  # how far η can go from the centre and stay clear of the bounds
    turns: ClassVar[bool] = False  # whether a bound is a turning point, reached at a finite η
    clips: ClassVar[bool] = False  # whether η can pass a bound, where the value then stays
    is_spread: ClassVar[bool] = False  # whether it is of a standard deviation or a correlation

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    def cells(
        self, eta: Float[A, "row free *rest"], is_open: A, fixed: A | np.ndarray
    ) -> Float[A, "row slot *rest"]:
        """The values of the cells. `is_open` is 1 where η decides a cell, and 0 where `fixed` does."""
        return is_open * self.scale.from_line(eta) + fixed

    def predictor(self, value: np.ndarray, complement: np.ndarray) -> np.ndarray:
        """The η that gives a value, beside this complement if the row has one."""
        return self.scale.to_line(value)

    def gap(self, value: np.ndarray, typical: np.ndarray) -> np.ndarray:
        """The distance from the nearer bound, as a share of twice that at the `typical` η.

        So it has no unit, and a rate is not taken to be on the boundary because it is given per second.
        """
        if not self.scale.n_bounds:
            return value * np.nan
        return self.scale.distance(value) / (2 * self.scale.distance(self.scale.from_line(typical)))


@dataclass(frozen=True)
class Deviation(Link):
    """A standard deviation is |η|. The likelihood is even in η, so searches can reach 0 and pass it."""

    scale: Scale = POSITIVE
    centre = 0.6
    turns = is_spread = True

    def cells(self, eta: A, is_open: A, fixed: A | np.ndarray) -> A:
        return eta.__array_namespace__().where(eta < 0, -eta, eta)  # unlike abs, this has a slope at 0

    def predictor(self, value: np.ndarray, complement: np.ndarray) -> np.ndarray:
        return value

    def gap(self, value: np.ndarray, typical: np.ndarray) -> np.ndarray:
        """That of the variance, which nears 0 as a probability does under the sine link."""
        return (value * self.centre / typical) ** 2


@dataclass(frozen=True)
class Correlation(Link):
    """A correlation is sin η."""

    scale: Scale = Scale(-1.0, 1.0)  # noqa: RUF009
    turns = is_spread = True

    def cells(self, eta: A, is_open: A, fixed: A | np.ndarray) -> A:
        return eta.__array_namespace__().sin(eta)

    def predictor(self, value: np.ndarray, complement: np.ndarray) -> np.ndarray:
        return np.arcsin(value)

    def gap(self, value: np.ndarray, typical: np.ndarray) -> np.ndarray:
        return self.scale.distance(value)


@dataclass(frozen=True)
class RowLink(Link):
    """The generalised logit: each free cell is exp η times its row's complement."""

    scale: Scale = PROBABILITY
    has_complement = True

    def cells(self, eta: A, is_open: A, fixed: A | np.ndarray) -> A:
        """The open cells and the complement, which comes last, share what the fixed cells leave."""
        xp = eta.__array_namespace__()
        free, complement = self.shares(eta, is_open)
        rest = xp.maximum(1 - fixed.sum(axis=1, keepdims=True), 0)
        return xp.concat([fixed + rest * free, rest * complement], axis=1)

    def shares(self, eta: A, is_open: A) -> tuple[A, A]:
        """Those of the open cells and of the complement. Neither is found by subtracting from one."""
        xp = eta.__array_namespace__()
        odds = is_open * xp.exp(xp.minimum(eta, LARGEST_EXPONENT))
        complement = 1 / (1 + odds.sum(axis=1, keepdims=True))
        return odds * complement, complement

    def predictor(self, value: np.ndarray, complement: np.ndarray) -> np.ndarray:
        return np.log(value) - np.log(complement)

    def information(self, p: A) -> A | float:
        """The Fisher information about η in one trial whose probability is p."""
        return p * (1 - p)

    def gap(self, value: np.ndarray, typical: np.ndarray) -> np.ndarray:
        return self.scale.distance(value)


class Sine(RowLink):
    """p = (1 + sin η) / 2, for rows with one free cell."""

    safe_range = 1.3
    turns = True

    def shares(self, eta: A, is_open: A) -> tuple[A, A]:
        xp, angle = eta.__array_namespace__(), eta / 2 + np.pi / 4
        return _where_open(is_open, xp.sin(angle) ** 2, xp.cos(angle) ** 2)

    def predictor(self, value: np.ndarray, complement: np.ndarray) -> np.ndarray:
        return np.arcsin((value - complement) / (value + complement))

    def information(self, p: A) -> A | float:
        return 1.0


class LogLog(RowLink):
    """p = exp(−exp(−η)), for rows with one free cell."""

    safe_range = 1.8

    def shares(self, eta: A, is_open: A) -> tuple[A, A]:
        xp = eta.__array_namespace__()
        hazard = xp.exp(xp.minimum(-eta, LARGEST_EXPONENT))
        return _where_open(is_open, xp.exp(-hazard), -xp.expm1(-hazard))

    def predictor(self, value: np.ndarray, complement: np.ndarray) -> np.ndarray:
        return -np.log(np.log1p(complement / value))

    def information(self, p: A) -> A | float:
        return p * p.__array_namespace__().log(p + 1e-300) ** 2 / (1 - p + 1e-12)


class Identity(RowLink):
    """p = η, held between 0 and 1, for rows with one free cell."""

    centre, safe_range = 0.5, 0.45
    clips = True

    def shares(self, eta: A, is_open: A) -> tuple[A, A]:
        held = eta.__array_namespace__().clip(eta, 0, 1)
        return _where_open(is_open, held, 1 - held)

    def predictor(self, value: np.ndarray, complement: np.ndarray) -> np.ndarray:
        return value / (value + complement)

    def information(self, p: A) -> A | float:
        return 1 / (p * (1 - p) + 0.01)


def _where_open(is_open: A, free: A, complement: A) -> tuple[A, A]:
    return is_open * free, is_open * complement + (1 - is_open)


# The links of steps. Only the default can share a row among several free cells.
LINKS = {
    DEFAULT_LINK: RowLink(),
    "logit": RowLink(),
    "sine": Sine(),
    "loglog": LogLog(),
    "identity": Identity(),
}


def with_precise_slopes(cells: Float[A, "row slot *rest"]) -> Float[A, "row slot *rest"]:
    """The same rows, with a cell near 1 taken from the others, so that its tiny derivative is not noise."""
    xp = cells.__array_namespace__()
    large = cells > 0.75
    return xp.where(large, 1 - xp.where(large, 0, cells).sum(axis=1, keepdims=True), cells)


def over_interval(cells: Float[A, "row slot *rest"], length: A) -> Float[A, "row slot *rest"]:
    """Raise the total of each row's free cells to the power `length`, keeping their shares."""
    xp = cells.__array_namespace__()
    free, complement = cells[:, :-1], cells[:, -1:]
    total = free.sum(axis=1, keepdims=True)
    high = total > 0.5
    some = total > 1e-100  # below this, the derivatives of the logarithm overflow
    log_total = xp.where(high, xp.log1p(-xp.where(high, complement, 0)), xp.log(xp.where(some, total, 1)))
    lost = xp.where(some, -xp.expm1(length * log_total), 1)
    return xp.concat([free * xp.exp((length - 1) * log_total), lost], axis=1)
