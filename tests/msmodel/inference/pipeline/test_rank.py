"""The rank from random combinations, against the whole Jacobian by finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msmodel
from msmodel import Data
from msmodel.inference.fitting import prepare
from msmodel.inference.pipeline.rank import identifiability

K = 4


def cells_of(histories, codes):
    """Each past that ends in a release, then each next sighting, as a removal, or none; and each marking."""
    cells = set()
    for history in histories:
        for code in codes:
            cells.add(((0,) * int(np.argmax(history > 0)) + (code,), -1))
        for release in np.flatnonzero(history[:-1]):
            past = tuple(history[: release + 1])
            cells.add((past, 1))
            cells |= {
                ((*past, *[0] * missed, code), -1) for missed in range(K - 1 - release) for code in codes
            }
    return Data(
        [[*events, *[0] * (K - len(events))] for events, _ in cells],
        [sign for _, sign in cells],
        states=codes,
    )


@pytest.mark.parametrize(
    ("model", "codes"),
    [(msmodel.jmv(), [1, 2]), (msmodel.multievent(), [1, 2, 3])],
    ids=["JMV", "multievent"],
)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), animals=st.sampled_from([2, 4]))
@pytest.mark.slow
def test_the_rank_of_a_few_animals_is_that_of_all_the_cells_of_their_releases(model, codes, seed, animals):
    rng = np.random.default_rng(seed)
    histories = rng.choice([0, *codes], (animals, K))
    histories[np.arange(animals), rng.integers(0, 2, animals)] = rng.choice(codes, animals)
    loglik = msmodel.log_likelihood(model, cells_of(histories, codes))
    beta = rng.uniform(-1, 1, len(loglik.names))
    jacobian = [loglik.by_history(beta + h) - loglik.by_history(beta - h) for h in 1e-5 * np.eye(len(beta))]
    sizes = np.linalg.svd(np.hstack(jacobian) / 2e-5, compute_uv=False)
    assert not np.any((sizes > 1e-9) & (sizes < 1e-7))  # or differences could not tell
    assert identifiability(prepare(model, Data(histories, states=codes))).rank[0] == np.sum(sizes > 1e-8)
