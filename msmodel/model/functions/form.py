"""The step that makes a model's matrices by calling a user's function on the values of its blocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from msmodel.model.chain import Support
from msmodel.model.functions.tracing import Traced
from msmodel.model.links import with_precise_slopes
from msmodel.model.scales import A

# How far a row may be from probabilities that sum to one, in 64 bits and with constants in 32.
TOLERANCE, TOLERANCE_32 = 1e-8, 1e-6


def standard(outputs: Mapping[str, A]) -> dict[str, Float[A, "#group #time row column"]]:
    """A function's outputs, each with axes for group and time. The initial states are a single row."""
    rows = {name: one[..., None, :] if name == "initial" else one for name, one in outputs.items()}
    return {name: one.reshape((1,) * (4 - one.ndim) + one.shape) for name, one in rows.items()}


def entries_of(cells: Float[Array, "row slot *rest"], is_simplex: bool) -> Float[Array, "entry *rest"]:
    """A block's cells as the entries of the array that the function receives."""
    if cells.shape[1] > 1:
        cells = with_precise_slopes(cells)
    return cells.reshape(-1, *cells.shape[2:]) if is_simplex else cells[:, 0]


def are_probabilities(matrix: Float[A, "*rows column"], tolerance: float) -> Bool[A, "*rows"]:
    """Whether each row has no entry below 0, and sums to one. One that has a NaN does not."""
    return (abs(matrix.sum(axis=-1) - 1) <= tolerance) & (matrix >= -tolerance).all(axis=-1)


@dataclass(frozen=True)
class FunctionForm:
    """The function takes the model's first blocks, one for each of `is_simplex`.

    `known` has its outputs wherever they are the same for all parameters, and NaN elsewhere. It follows
    from the function and the `fixed` entries. With `is_outline`, the form stands in for the function with
    only what is known, so that the data are impossible under it only if they are so whatever the parameters.
    """

    traced: Traced
    is_simplex: tuple[bool, ...]
    fixed: bytes
    support: Support
    n_occasions: int
    n_cohorts: int
    known: Mapping[str, Float[np.ndarray, "#group #time row column"]] = field(compare=False)
    is_outline: bool = False

    is_analytic: ClassVar[bool] = False

    @property
    def outline(self) -> "FunctionForm":
        return replace(self, is_outline=True)

    def __call__(self, entries: Float[Array, " entry"], covariates: Sequence[Array]) -> dict[str, Array]:
        """The matrices for one set of values.

        One that is not valid is all 0, so that no search goes there.
        """
        if self.is_outline:
            return {name: jnp.asarray(np.nan_to_num(one, nan=0.5)) for name, one in self.known.items()}
        is_rough, matrices = self.traced.has_32_bits, {}
        for name, matrix in standard(self.traced(entries, tuple(covariates))).items():
            if name == "event":  # where the model has no initial states, it needs these zeros to hold
                matrix = jnp.where(np.array(self.support.event), matrix, 0)
            is_valid = are_probabilities(matrix, TOLERANCE_32 if is_rough else TOLERANCE).all(axis=-1)
            if is_rough:
                matrix = matrix / matrix.sum(axis=-1, keepdims=True)
            matrices[name] = jnp.where(is_valid[..., None, None] & (matrix >= 0), matrix, 0)
        return matrices
