"""Scales: the range that a parameter lies in, and the map from that range onto the whole real line.

The map is the logit between two bounds, the logarithm of the distance from a single bound, and the identity
where there is none. Wald intervals and profiles are made on the line, so that they stay inside the range.
The methods work on NumPy and JAX arrays alike.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

if TYPE_CHECKING:
    import jax

A = TypeVar("A", np.ndarray, "jax.Array")  # either kind of array, and the same kind comes back
LARGEST_EXPONENT = 200.0  # exp of this can still be cubed


@dataclass(frozen=True)
class Scale:
    """The values from `lower` to `upper`, either of which may be infinite."""

    lower: float = -np.inf
    upper: float = np.inf

    @property
    def n_bounds(self) -> int:
        return int(np.isfinite([self.lower, self.upper]).sum())

    def to_line(self, value: A, margin: float = 0.0) -> A:
        """The transformed value η. A `margin` moves the bounds outwards, which keeps η finite at them."""
        if not self.n_bounds:
            return value
        log = value.__array_namespace__().log
        above = log(value - self.lower + margin) if self.lower > -np.inf else 0 * value
        return above - log(self.upper - value + margin) if self.upper < np.inf else above

    def from_line(self, eta: A) -> A:
        """The inverse of `to_line`. At η = 0 it gives the scale's typical value."""
        xp = eta.__array_namespace__()
        if self.n_bounds == 2:
            return self.lower + (self.upper - self.lower) / (1 + xp.exp(xp.minimum(-eta, LARGEST_EXPONENT)))
        if self.n_bounds == 1:
            return self.lower + xp.exp(eta) if self.lower > -np.inf else self.upper - xp.exp(-eta)
        return eta

    def slope(self, value: A) -> A:
        """The Jacobian d value / dη at a value, such as p (1 − p) for a probability."""
        if self.n_bounds == 2:
            return (value - self.lower) * (self.upper - value) / (self.upper - self.lower)
        return self.distance(value) if self.n_bounds else 0 * value + 1

    def distance(self, value: A) -> A:
        """How far a value is from the nearer bound, which is infinite if there is none."""
        xp = value.__array_namespace__()
        return xp.minimum(xp.abs(value - self.lower), xp.abs(self.upper - value))

    def holds(self, value: np.ndarray) -> bool:
        """Whether all the values lie in the range or on its bounds."""
        return bool(np.all((self.lower <= value) & (value <= self.upper)))

    def wald(self, value: np.ndarray, half_width: np.ndarray) -> np.ndarray:
        """A limit of a Wald interval, from ± a quantile times the standard error of the value."""
        with np.errstate(all="ignore"):
            return self.from_line(self.to_line(value) + half_width / self.slope(value))

    def __str__(self) -> str:
        if self.n_bounds == 2:
            return f"between {self.lower:g} and {self.upper:g}".replace("-", "−")
        return f"at or above {self.lower:g}" if self.lower > -np.inf else f"at or below {self.upper:g}"


REAL, POSITIVE, PROBABILITY = Scale(), Scale(0.0), Scale(0.0, 1.0)
SCALES = {"real": REAL, "positive": POSITIVE, "probability": PROBABILITY}  # by the names that users give
