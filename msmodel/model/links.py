"""Links from the linear predictor η to probabilities. They work on NumPy and JAX arrays alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from jaxtyping import Float

if TYPE_CHECKING:
    import jax

A = TypeVar("A", np.ndarray, "jax.Array")  # either kind of array, and the same kind comes back
DEFAULT_LINK = "generalised_logit"
_LARGEST = 200.0  # exp of this can still be cubed


def _logit(eta: A, is_open: A | float) -> tuple[A, A]:
    xp = eta.__array_namespace__()
    odds = is_open * xp.exp(xp.minimum(eta, _LARGEST))
    complement = 1 / (1 + odds.sum(axis=1, keepdims=True))
    return odds * complement, complement


def _where_open(is_open: A | float, free: A, complement: A) -> tuple[A, A]:
    return is_open * free, is_open * complement + (1 - is_open)


def _sine(eta: A, is_open: A | float) -> tuple[A, A]:
    xp = eta.__array_namespace__()
    # Equal to (1 ± sin η)/2, without its cancellation near the boundary.
    angle = eta / 2 + np.pi / 4
    return _where_open(is_open, xp.sin(angle) ** 2, xp.cos(angle) ** 2)


def _loglog(eta: A, is_open: A | float) -> tuple[A, A]:
    xp = eta.__array_namespace__()
    hazard = xp.exp(xp.minimum(-eta, _LARGEST))
    return _where_open(is_open, xp.exp(-hazard), -xp.expm1(-hazard))


def _identity(eta: A, is_open: A | float) -> tuple[A, A]:
    xp = eta.__array_namespace__()
    held = xp.clip(eta, 0, 1)
    return _where_open(is_open, held, 1 - held)


@dataclass(frozen=True)
class Link:
    """`inverse` maps η and a 0/1 mask, both (row, free cell, ...), to the free cells and the complement."""

    inverse: Callable[[A, A | float], tuple[A, A]]
    predictor: Callable[[np.ndarray, np.ndarray], np.ndarray]  # η from a cell and its row's complement
    information: Callable[[A], A | float]  # of one trial about η, from the probability
    multinomial: bool = False
    centre: float = 0.0  # η of a middling probability
    reach: float = np.inf  # how far η can go from the centre and stay clear of 0 and 1


def _log_ratio(p: Float[np.ndarray, "*shape"], q: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    return np.log(p) - np.log(q)


def _loglog_information(p: A) -> A:
    return p * p.__array_namespace__().log(p + 1e-300) ** 2 / (1 - p + 1e-12)


LINKS = {
    DEFAULT_LINK: Link(_logit, _log_ratio, lambda p: p * (1 - p), multinomial=True),
    "logit": Link(_logit, _log_ratio, lambda p: p * (1 - p)),
    "sine": Link(_sine, lambda p, q: np.arcsin((p - q) / (p + q)), lambda p: 1.0, reach=1.3),
    "loglog": Link(_loglog, lambda p, q: -np.log(np.log1p(q / p)), _loglog_information, reach=1.8),
    "identity": Link(
        _identity, lambda p, q: p / (p + q), lambda p: 1 / (p * (1 - p) + 0.01), centre=0.5, reach=0.45
    ),
}


def row_probabilities(
    link: str, eta: Float[A, "row free *rest"], is_open: A | float, fixed: A | np.ndarray
) -> Float[A, "row slot *rest"]:
    """The cells of each row, with the complement last: open cells share what fixed cells leave.

    `is_open` and `fixed` broadcast against `eta`, and `fixed` is 0 at open cells.
    """
    xp = eta.__array_namespace__()
    free, complement = LINKS[link].inverse(eta, is_open)
    rest = xp.maximum(1 - fixed.sum(axis=1, keepdims=True), 0)
    return xp.concat([fixed + rest * free, rest * complement], axis=1)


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
    log_total = xp.where(
        high, xp.log1p(-xp.where(high, complement, 0)), xp.log(xp.where(total > 0, total, 1))
    )
    lost = xp.where(total > 0, -xp.expm1(length * log_total), 1)
    return xp.concat([free * xp.exp((length - 1) * log_total), lost], axis=1)
