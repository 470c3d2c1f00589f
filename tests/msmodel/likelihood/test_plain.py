"""The plain likelihood equals enumeration, the fast ones equal it, and an objective is a sum of terms."""

from dataclasses import dataclass, replace

import brute
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from by_hand import neg2loglik, one_site_data
from hypothesis import given, settings
from hypothesis import strategies as st

import msmodel
from msmodel import Block, Data, ModelError
from msmodel.inference.fitting import fit_problem
from msmodel.likelihood.engine import make_engine
from msmodel.likelihood.forward import Histories
from msmodel.likelihood.plain import history_probability
from msmodel.likelihood.problem import bind
from msmodel.likelihood.segments import Tracks

K = 4


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans())
def test_the_plain_likelihood_sums_over_every_hidden_path(seed, removed):
    rng = np.random.default_rng(seed)
    start, transition, event = (rng.dirichlet(np.ones(3), shape) for shape in ((), (K - 1, 3), (K - 1, 3)))
    history = rng.permutation([1, *rng.integers(0, 3, K - 1)])

    def step(first, time, state, then, code):
        return transition[time, state, then] * event[time, then, code]

    expected = brute.probability(history, lambda first, state, code: start[state], step, 3, removed=removed)
    assert history_probability(history, start, transition, event, removed) == pytest.approx(
        expected, rel=1e-12
    )


def hidden(p, xp=jnp):
    """Two hidden states that are seen alike, and the dead."""
    seen = xp.concatenate([p["seen"], xp.zeros((K - 1, 1))], axis=1)
    return {
        "transition": xp.concatenate([p["moves"], np.tile([0, 0, 1.0], (K - 1, 1, 1))], axis=1),
        "event": xp.stack([1 - seen, seen], axis=2),
        "initial": xp.stack([p["first"], 1 - p["first"], 0]),
    }


def told(p, xp=jnp):
    """Two states, each of which is seen as itself."""
    seen = p["seen"][:, None] * np.eye(3, 2)
    event = xp.concatenate([1 - seen.sum(axis=2, keepdims=True), seen], axis=2)
    return {"transition": hidden(p, xp)["transition"], "event": event}


@pytest.fixture(
    scope="module", params=[(hidden, "auto"), (hidden, "forward"), (told, "m-array"), (told, "forward")]
)
def fast(request):
    (matrices, method), rng = request.param, np.random.default_rng(1)
    histories = brute.all_histories(K, 1 if matrices is hidden else 2)
    data = Data(histories, rng.choice([1, 2, 7, -1], len(histories)))
    blocks = {"moves": Block((K - 1, 2, 3), "simplex"), "seen": (K - 1, 2), "first": ()}
    loglik = msmodel.log_likelihood(msmodel.from_function(matrices, blocks, 3), data, method=method)
    assert type(loglik._problem.inputs.statistics) is (Histories if method == "forward" else Tracks)
    return matrices, data, loglik, jax.jit(loglik)


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
@pytest.mark.slow
def test_each_algorithm_gives_the_plain_likelihood(fast, seed):
    (matrices, data, loglik, compiled), rng = fast, np.random.default_rng(seed)
    p = {
        "moves": rng.dirichlet(np.ones(3), (K - 1, 2)),
        "seen": rng.random((K - 1, 2)),
        "first": rng.random(),
    }
    assert -2 * compiled(loglik.coefficients(p)) == pytest.approx(
        neg2loglik(data, matrices(p, np)), rel=1e-11
    )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Trials:
    count: np.ndarray  # of successes and of failures


@dataclass(frozen=True)
class Binomial:
    """Animals known to be present, some of which were seen: direct data on the second coefficient."""

    explains = "trials"

    @property
    def for_rank(self):
        return self

    def __call__(self, z, nudge, arrays, data):
        return -2 * (data.count * jax.nn.log_sigmoid(jnp.stack([z[1], -z[1]]))).sum(axis=0)


@pytest.mark.slow
def test_a_further_term_is_fitted_ranked_and_kept_from_comparison():
    """Two occasions show only survival times capture, until the further term tells the capture."""
    data, model = one_site_data([0.7]), msmodel.cjs("i", "i")
    alone, trials = msmodel.fit(model, data), Trials(np.array([[30.0, 20.0]]))
    joint = fit_problem(bind(replace(make_engine(model, data), further=((Binomial(), trials),)), data))
    assert (alone.rank, joint.rank) == (1, 2)
    assert joint.neg2loglik == pytest.approx(alone.neg2loglik - 2 * (30 * np.log(0.6) + 20 * np.log(0.4)))
    capture = joint.estimates.iloc[1]
    assert (capture["estimate"], capture["se"]) == pytest.approx((0.6, np.sqrt(0.6 * 0.4 / 50)))
    with pytest.raises(ModelError, match="do not compare"):
        msmodel.compare(alone, joint)
