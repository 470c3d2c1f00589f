"""The likelihood by segments against the forward algorithm, which follows each history whole."""

import brute
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msmodel
from msmodel import Data
from msmodel.likelihood import tracks


def random_data(seed, n, occasions, sites, seen=0.5):
    rng = np.random.default_rng(seed)
    histories = rng.integers(1, sites + 1, (n, occasions)) * (rng.random((n, occasions)) < seen)
    histories[np.arange(n), rng.integers(0, occasions, n)] = 1
    counts = rng.integers(1, 9, (n, 2)) * rng.choice([1, 1, 1, -1], (n, 2))
    return Data(histories, counts, states=range(1, sites + 1))


def history_by_history(loglik, data, beta):
    return np.nansum(np.abs(data.counts) * loglik.by_history(beta))


def ambiguous_death(p):
    """Event 2 is an animal that is alive or has just died."""
    s, c, r = p["survival"], p["capture"], p["recovery"]
    return {
        "transition": jnp.array([[s, 1 - s, 0], [0, 0, 1], [0, 0, 1]]),
        "event": jnp.array([[1 - c, c / 2, c / 2], [1 - r, 0, r], [1, 0, 0]]),
        "initial": jnp.array([1.0, 0, 0]),
    }


MODELS = {
    "multievent": (msmodel.multievent(), 3),
    "memory": (msmodel.memory("previous.f+a", "previous.f.to", "to.t.g"), 2),
    "mixture": (msmodel.heterogeneity("class+t", "f.to", "class.to", "class.f.g", classes=3), 2),
    "function": (
        msmodel.from_function(ambiguous_death, dict.fromkeys(["survival", "capture", "recovery"], ()), 3),
        2,
    ),
}


@pytest.fixture(scope="module", params=MODELS)
def hidden(request):
    model, sites = MODELS[request.param]
    data = random_data(1, 150, 6, sites)
    loglik = msmodel.log_likelihood(model, data)
    return data, loglik, jax.jit(loglik)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), spread=st.sampled_from([0.3, 2, 6]))
@pytest.mark.slow
def test_counted_pieces_give_the_likelihood_of_whole_histories(hidden, seed, spread):
    data, loglik, compiled = hidden
    beta = np.random.default_rng(seed).normal(size=len(loglik.names)) * spread
    assert compiled(beta) == pytest.approx(history_by_history(loglik, data, beta), rel=1e-12)


def test_an_event_from_the_living_or_the_dead_equals_enumeration():
    data, (s, c, r) = random_data(2, 30, 4, 2), (0.7, 0.6, 0.2)
    loglik = msmodel.log_likelihood(MODELS["function"][0], data)
    given = {
        name: np.array(m) for name, m in ambiguous_death({"survival": s, "capture": c, "recovery": r}).items()
    }

    def step(first, time, state, then, code):
        return given["transition"][state, then] * given["event"][then, code]

    expected = sum(
        abs(count)
        * np.log(
            brute.probability(data.histories[row], lambda f, s, e: (s == 0) / 2, step, 3, removed=count < 0)
        )
        for (row, _), count in np.ndenumerate(data.counts)
    )
    beta = loglik.coefficients({"survival": s, "capture": c, "recovery": r})
    assert jax.jit(loglik)(beta) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "model", [msmodel.jmv("f+a", "f.to", "f.to+t"), MODELS["mixture"][0]], ids=["JMV", "mixture"]
)
@pytest.mark.slow
def test_a_table_cut_to_the_data_and_links_in_chunks_change_nothing(model, monkeypatch):
    data = random_data(3, 900, 12, 2, seen=0.8)
    whole = msmodel.log_likelihood(model, data)
    monkeypatch.setattr(tracks, "_SMALL_TABLE", 0)
    monkeypatch.setattr(tracks, "_CHUNK", 1)
    cut = msmodel.log_likelihood(model, data)
    statistics = cut._problem.inputs.statistics
    assert statistics.table.longest_lag < 11 and (statistics.links.shape[1] > 1 or model.name == "JMV")

    beta, along = np.random.default_rng(4).normal(size=(2, len(cut.names)))
    (value, gradient), (slope, curve) = jax.jit(lambda b: jax.jvp(jax.value_and_grad(cut), (b,), (along,)))(
        beta
    )
    assert value == pytest.approx(history_by_history(whole, data, beta), rel=1e-12)
    ends = [history_by_history(whole, data, beta + h * along) for h in (1e-4, -1e-4)]
    assert [slope, gradient @ along] == pytest.approx([(ends[0] - ends[1]) / 2e-4] * 2, rel=1e-6)
    assert curve @ along == pytest.approx((sum(ends) - 2 * float(value)) / 1e-8, rel=1e-4)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 8)), min_size=1, max_size=60))
def test_pieces_never_overlap_on_their_tracks(pieces):
    owner, lengths = np.array(sorted(pieces, key=lambda piece: piece[0])).T
    track, place = tracks._pack(owner, lengths, 8)
    taken = [
        (o, t, p + step) for o, t, p, n in zip(owner, track, place, lengths, strict=True) for step in range(n)
    ]
    assert len(set(taken)) == len(taken) and (place + lengths).max() <= 8
    assert track.max() <= 2 * np.bincount(owner, lengths).max() / 8
