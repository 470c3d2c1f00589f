"""A quadratic penalty that pulls one quantity towards a target, for profiles and for following ridges.

Where −2logL + weight × (quantity − target)² is least, the other parameters are at their best for the value
that the quantity has there. So that point lies on the quantity's profile, though it misses the target.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from msmodel.likelihood.designs import Arrays
from msmodel.likelihood.matrices import Numbers
from msmodel.likelihood.objective import ByLane


class Pulls(NamedTuple):
    """What each search is told of its pull. In a kernel, the axis of jobs is the last."""

    target: Float[Numbers, " job"]
    weight: Float[Numbers, " job"]
    row: Float[Numbers, "job coefficient"]  # of the combination row · z, if that is the quantity
    place: Int[Numbers, " job"]  # among the cells of the blocks, if one of those is

    @classmethod
    def of(cls, target: np.ndarray, weight: np.ndarray | float, row: np.ndarray, place: int = 0) -> "Pulls":
        """A pull for each target. The other arguments may be the same for all."""
        each = np.ones(len(target), int)
        return cls(target, weight * each * 1.0, row * each[:, None], place * each)


def combination(z: ByLane, arrays: Arrays, pulls: Pulls) -> Float[Array, " lane"]:
    """The quantity row · z."""
    return (z * jnp.asarray(pulls.row)).sum(axis=0)


@dataclass(frozen=True)
class Pull:
    """The term weight × (quantity − target)² of an objective."""

    quantity: Callable[[ByLane, Arrays, Pulls], Float[Array, " lane"]] = combination

    def __call__(self, z: ByLane, nudge: ByLane | None, arrays: Arrays, data: Pulls) -> Float[Array, " lane"]:
        return (self.quantity(z, arrays, data) - data.target) ** 2 * data.weight
