import numpy as np
import pytest


@pytest.fixture(scope="session")
def simulate():
    """Histories under the AS model. `capture` may hold one probability for each animal."""

    def histories(seed, animals, occasions, states=1, survival=0.8, capture=0.5):
        rng = np.random.default_rng(seed)
        first = rng.integers(occasions - 1, size=animals)[:, None]
        last = first + rng.geometric(1 - survival, (animals, 1)) - 1
        steps = (rng.random((animals, occasions)) < 0.4) * rng.integers(states, size=(animals, occasions))
        state = (rng.integers(states, size=(animals, 1)) + steps.cumsum(axis=1)) % states + 1
        i = np.arange(occasions)
        caught = rng.random((animals, occasions)) < np.reshape(capture, (-1, 1))
        return state * ((i == first) | ((first < i) & (i <= last) & caught))

    return histories


@pytest.fixture
def compiled_calls(monkeypatch):
    """A list that gains the shape of the tables at each call of the mixtures' kernel."""
    from gof._mixtures import newton

    kernel, calls = newton._compiled(), []

    def counted(tables, *others):
        calls.append(tables.shape)
        return kernel(tables, *others)

    monkeypatch.setattr(newton, "_compiled", lambda: counted)
    return calls
