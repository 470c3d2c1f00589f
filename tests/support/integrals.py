"""CJS likelihoods with random effects in plain NumPy, which shares no code with the engine."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

GRID = np.linspace(-8, 8, 161)
WEIGHTS = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()


def cjs(histories, survival, capture):
    """Each history's probability, as (history, ...), from logits that broadcast to (interval, ...)."""
    n = histories.shape[1] - 1
    phi, p = np.broadcast_arrays(expit(survival), expit(capture))
    phi, p = (np.broadcast_to(one, (n, *one.shape[1:])) for one in (phi, p))
    never = [np.ones(phi.shape[1:])]
    for t in reversed(range(n)):
        never.insert(0, 1 - phi[t] + phi[t] * (1 - p[t]) * never[0])
    found = []
    for history in histories:
        first, last = np.flatnonzero(history)[[0, -1]]
        chance = never[last]
        for t in range(first, last):
            chance = chance * phi[t] * (p[t] if history[t + 1] else 1 - p[t])
        found.append(chance)
    return np.array(found)


def curvature(function, x, step):
    """The Hessian of a function that takes points along its last axis, by central differences."""
    a, b = step * np.eye(len(x))[:, :, None], step * np.eye(len(x))[:, None]
    corners = [(x[:, None, None] + move).reshape(len(x), -1) for move in (a + b, a - b, b - a, -a - b)]
    return (np.array([1, -1, -1, 1]) @ [function(at) for at in corners]).reshape(len(x), -1) / (4 * step**2)


def laplace(deviance, n_effects):
    """−2logL, the likeliest standard normal effects, and their covariance. `deviance` is of those."""

    def joint(u):
        return deviance(u) + (u**2).sum(axis=0)

    def with_slope(u):
        values = joint(u[:, None] + 1e-4 * np.hstack([0 * u[:, None], np.eye(len(u)), -np.eye(len(u))]))
        return values[0], np.subtract(*np.split(values[1:], 2)) / 2e-4

    best = minimize(with_slope, np.zeros(n_effects), jac=True, method="BFGS", options={"gtol": 1e-7})
    half = curvature(joint, best.x, 2e-3) / 2
    return best.fun + np.linalg.slogdet(half)[1], best.x, np.linalg.inv(half)
