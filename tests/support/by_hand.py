"""Small models written for any array library, and their likelihood by the plain algorithm."""

import jax.numpy as jnp
import numpy as np

import msmodel
from msmodel.likelihood.plain import history_probability


def one_site(s, c, xp=jnp):
    """The matrices of a survival and a capture, either of which may be by time."""
    s, c = xp.asarray(s), xp.asarray(c)
    return {
        "transition": xp.stack([xp.stack([s, 1 - s], -1), xp.stack([0 * s, 0 * s + 1], -1)], -2),
        "event": xp.stack([xp.stack([1 - c, c], -1), xp.stack([0 * c + 1, 0 * c], -1)], -2),
    }


def neg2loglik(data, matrices):
    """`matrices` is a dictionary as a function gives it, or a function of a row and group that gives one."""
    total, k = 0.0, data.n_occasions
    for row, group in np.argwhere(data.counts):
        history, count = data.histories[row], data.counts[row, group]
        m = matrices(row, group) if callable(matrices) else matrices
        transition, event = (
            np.broadcast_to(m[name], (k - 1, *m[name].shape[-2:])) for name in ("transition", "event")
        )
        start = m.get("initial", np.eye(transition.shape[-1])[history[history > 0][0] - 1])
        total -= 2 * abs(count) * np.log(history_probability(history, start, transition, event, count < 0))
    return total


def estimates(fit):
    """By block, as the function receives them."""
    table = fit.estimates
    return {
        name: table["estimate"][table["parameter"] == name].to_numpy().reshape(block.shape)
        for name, block in fit.model.blocks
    }


def one_site_data(survival, capture=0.6, releases=300, seed=1):
    """Simulated by a ready-made model, so that no function is involved."""
    values = {"survival": survival, "capture": capture}
    setting = msmodel.Setting(len(survival) + 1)
    return msmodel.simulate(msmodel.cjs("t", "i"), setting, values, releases=releases, seed=seed)[0]
