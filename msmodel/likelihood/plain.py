"""The likelihood of one history, written to be read. The fast likelihoods are tested against it.

An animal moves through hidden states, the dead included, and gives one event at each occasion. That is a
hidden Markov model, and the probability of its history is found by the forward algorithm.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float


def history_probability(
    history: Sequence[int],
    start: Float[np.ndarray, " state"],
    transition: Float[np.ndarray, "interval state state"],
    event: Float[np.ndarray, "interval state event"],
    removed: bool = False,
) -> float:
    """P(history | first capture).

    Args:
        history: The event at each occasion, where 0 is "not seen".
        start: `start[i]` is the probability that the animal is in state i when it is marked. If the model
            also explains what was recorded then, it is the joint probability of that and of state i.
        transition: `transition[t, i, j]` is P(state j at occasion t + 1 | state i at occasion t).
        event: `event[t, j, e]` is P(event e at occasion t + 1 | state j then).
        removed: Whether the animal was taken out of the study at its last sighting.
    """
    seen = np.flatnonzero(history)
    last = seen[-1] if removed else len(history) - 1
    alpha = np.asarray(start)  # P(the events so far, and each state now)
    for t in range(seen[0], last):
        alpha = (alpha @ transition[t]) * event[t, :, history[t + 1]]
    return float(alpha.sum())
