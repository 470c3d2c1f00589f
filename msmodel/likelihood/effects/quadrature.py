"""Gauss-Hermite quadrature over each animal's own effects. The nodes are further lanes."""

from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from msmodel.likelihood.forward import Histories

# For one effect and for two: the orders to try in turn. The last serves only to check the one before.
ORDERS = {1: (40, 120, 480, 1920, 7680), 2: (20, 40, 120, 300)}
AGREE = 2e-3  # in −2logL, between one order and the next


@cache
def rule(order: int, n_effects: int) -> tuple[Float[np.ndarray, "effect node"], Float[np.ndarray, " node"]]:
    """Nodes and log-weights for independent standard normals.

    Most nodes of a high order lie where no animal does, so those are left out. The reach grows with the
    order, and checking against the next order therefore checks it too.
    """
    from scipy.special import roots_hermitenorm

    x, weights = roots_hermitenorm(order)
    reach = 3.5 + np.log(order) * 0.6
    x, weights = x[np.abs(x) < reach], weights[np.abs(x) < reach]
    index = np.indices((len(x),) * n_effects).reshape(n_effects, -1)
    index = index[:, (x[index] ** 2).sum(axis=0) < reach**2]
    weights = weights[index].prod(axis=0)
    return x[index], np.log(weights / weights.sum())


def at_nodes(chunk: Histories, n_nodes: int) -> Histories:
    """The same histories, with each lane's data once for each of its nodes."""
    wide = jax.tree.map(lambda a: a if a.shape[-1] == 1 else jnp.repeat(a, n_nodes, axis=-1), chunk)
    return replace(wide, count=chunk.count)


def log_sum(logs: Float[Array, "history lane node"]) -> Float[Array, "history lane"]:
    """log Σ exp, whose derivative is 0 for a history that cannot occur."""
    top = jax.lax.stop_gradient(logs.max(axis=-1))
    possible = top > -jnp.inf
    total = jnp.exp(logs - jnp.where(possible, top, 0)[..., None]).sum(axis=-1)
    return top + jnp.log(jnp.where(possible, total, 1))
