"""Decompositions of one small matrix for each data set.

For a batch of replicates they are made on the devices, which would otherwise wait for the host. One fit
has too few to repay compiling.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from msmodel._runtime import compiled
from msmodel._workers import in_queues, power_of_two
from msmodel.likelihood.matrices import Numbers
from msmodel.likelihood.objective import in_lanes
from msmodel.likelihood.problem import Batch
from msmodel_jax import on_cpu

Sizes = Float[np.ndarray, "set direction"]


def eigh(
    batch: Batch, hessians: Float[np.ndarray, "set coefficient coefficient"]
) -> tuple[Sizes, Float[np.ndarray, "set coefficient direction"]]:
    """The eigenvalues of each matrix, ascending, and its eigenvectors as columns."""
    return np.linalg.eigh(hessians) if batch.capacity == 1 else _on_devices(batch, True, hessians)


def svd(
    batch: Batch, rows: Float[np.ndarray, "set row coefficient"]
) -> tuple[Sizes, Float[np.ndarray, "set direction coefficient"]]:
    """The singular values of each matrix, descending, and its right singular vectors as rows."""
    return (
        np.linalg.svd(rows, full_matrices=False)[1:]
        if batch.capacity == 1
        else _on_devices(batch, False, rows)
    )


def _on_devices(batch: Batch, symmetric: bool, matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    length = power_of_two((1 << 18) // matrices[0].size, 1, batch.capacity)
    lanes = 1 if on_cpu() else min(length, 256)  # a CPU takes them one at a time in any case
    sizes, directions = in_queues(partial(_decompose, symmetric, lanes), matrices, length, lanes)
    return np.asarray(sizes), np.asarray(directions)


@compiled(2, "quick")
def _decompose(symmetric: bool, lanes: int, matrices: Numbers, count: Numbers) -> tuple[jax.Array, jax.Array]:
    def of(some: Numbers) -> tuple[jax.Array, jax.Array]:
        *_, sizes, directions = (
            jnp.linalg.eigh(some) if symmetric else jnp.linalg.svd(some, full_matrices=False)
        )
        return sizes, directions

    length, _, n = matrices.shape
    return in_lanes(of, lanes, matrices, count, (jnp.zeros((length, n)), jnp.zeros((length, n, n))))
