"""The likelihood against enumeration of hidden paths, and its derivatives against finite differences."""

import brute
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msmodel
from msmodel import Data, ModelError

K, SITES = 4, 2


def random_data(rng, n=12, sites=SITES, **options):
    histories = brute.all_histories(K, sites)
    counts = rng.integers(1, 9, (n, 2)) * rng.choice([1, 1, -1], (n, 2))
    return Data(
        histories[rng.choice(len(histories), n, replace=False)], counts, states=range(1, sites + 1), **options
    )


def enumerated(data, step_of, start=brute.observed, n_states=SITES + 1):
    return sum(
        abs(count)
        * np.log(
            brute.probability(data.histories[row], start, step_of(row, group), n_states, removed=count < 0)
        )
        for (row, group), count in np.ndenumerate(data.counts)
        if count
    )


def value(model, data, coefficients, method="auto"):
    loglik = msmodel.log_likelihood(model, data, method=method)
    return float(jax.jit(loglik)(np.array([coefficients[name] for name in loglik.names])))


def random_coefficients(model, data, rng):
    return {name: rng.normal() for name in msmodel.log_likelihood(model, data).names}


@pytest.mark.parametrize("method", ["m-array", "forward"])
def test_jmv_with_ages_groups_removals_and_intervals_equals_enumeration(method):
    rng = np.random.default_rng(1)
    data = random_data(rng, 40, intervals=[1, 2.5, 0.5])
    model = msmodel.jmv("f.g+a(2:3)", "f.to.c", "f.to+t")
    b = random_coefficients(model, data, rng)

    def step_of(row, group):
        def survival(first, time, site):
            eta = b[f"survival:f({site + 1}).g({group + 1})"] + b["survival:a(2:3)"] * (time > first)
            return brute.expit(eta) ** data.intervals[time]

        def movement(first, time, site, then):
            leaves = brute.expit(b[f"movement:f({site + 1}).to({2 - site}).c({first + 1})"])
            return 1 - leaves if then == site else leaves

        def capture(first, time, site, then):
            return brute.expit(
                b[f"capture:f({site + 1}).to({then + 1})"] + b.get(f"capture:t({time + 1})", 0)
            )

        return brute.multistate(survival, movement, capture, SITES)

    assert value(model, data, b, method) == pytest.approx(enumerated(data, step_of), abs=1e-9)


def test_covariates_by_animal_and_time_and_a_skipped_occasion_equal_enumeration():
    rng = np.random.default_rng(2)
    histories = brute.all_histories(K, SITES)
    histories = histories[histories[:, 2] == 0]
    n, rain = len(histories), [310.0, 250.0, 480.0]
    mass, fat = rng.normal(900, 50, n), rng.normal(size=(n, K))
    data = Data(histories, rng.choice([1, 2, -1], n), covariates={"mass": mass, "fat": fat}).with_unsampled(
        [3]
    )
    model = msmodel.arnason_schwarz(
        "i+xind(mass)+t*x(rain)", "i+xind(fat)", "to+xind(fat)", covariates={"rain": rain}
    )
    b = random_coefficients(model, data, rng) | {"survival:xind(mass)": 0.002, "survival:t*x(rain)": -0.003}

    def step_of(row, group):
        def movement(first, time, site, then):
            leaves = brute.expit(b["movement:i"] + b["movement:xind(fat)"] * fat[row, time])
            return 1 - leaves if then == site else leaves

        return brute.multistate(
            lambda first, time, site: brute.expit(b["survival:i"] + 0.002 * mass[row] - 0.003 * rain[time]),
            movement,
            lambda first, time, site, then: (
                (time != 1)
                * brute.expit(b[f"capture:to({then + 1})"] + b["capture:xind(fat)"] * fat[row, time + 1])
            ),
            SITES,
        )

    assert value(model, data, b) == pytest.approx(enumerated(data, step_of), abs=1e-9)


def test_a_multievent_model_by_time_equals_enumeration():
    rng = np.random.default_rng(3)
    data = random_data(rng, 30, sites=3)
    model = msmodel.multievent("f", "i", "t", "f.t", "to.t")
    b = random_coefficients(model, data, rng)
    p = {name: brute.expit(eta) for name, eta in b.items()}

    def told(occasion, state, code):
        right = p[f"ascertainment:f({state + 1}).t({occasion + 1})"]
        return right if code == state + 1 else (1 - right) * (code == 3)

    def start(first, state, code):
        share = p[f"initial:to(1).t({first + 1})"]
        return state < 2 and [share, 1 - share][state] * told(first, state, code)

    def step(first, time, state, then, code):
        if then == 2 or state == 2:
            return (code == 0) * (then == 2) * (1 - p.get(f"survival:f({state + 1})", 0))
        seen = p[f"capture:nexte.t({time + 2})"]
        moved = p["movement:i"] if then != state else 1 - p["movement:i"]
        return (
            p[f"survival:f({state + 1})"] * moved * (seen * told(time + 1, then, code) if code else 1 - seen)
        )

    assert value(model, data, b) == pytest.approx(enumerated(data, lambda *_: step, start), abs=1e-9)


@pytest.fixture(scope="module")
def both_methods():
    data = random_data(np.random.default_rng(4), 60, sites=3)
    pairs = []
    for model in (
        msmodel.jmv(),
        msmodel.arnason_schwarz(transition="f.to+a"),
        msmodel.trap_dependence(),
        msmodel.unobservable(),
    ):
        pair = [msmodel.log_likelihood(model, data, method=method) for method in ("m-array", "forward")]
        pairs.append((len(pair[0].names), *map(jax.jit, pair)))
    return pairs


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), spread=st.sampled_from([0.3, 2, 8]))
@pytest.mark.slow
def test_forward_algorithm_and_marray_agree(both_methods, seed, spread):
    for size, marray, forward in both_methods:
        beta = np.random.default_rng(seed).normal(size=size) * spread
        assert abs(marray(beta) - forward(beta)) < 1e-8


def test_200_occasions_do_not_underflow():
    history = np.arange(200) % 4 != 1
    data, s, p = Data([history.astype(int)]), 0.01, 0.02
    closed_form = 199 * np.log(s) + 149 * np.log(p) + 50 * np.log(1 - p)
    assert np.exp(closed_form) == 0
    b = {"survival:i": np.log(s / (1 - s)), "capture:i": np.log(p / (1 - p))}
    for method in ("m-array", "forward"):
        assert value(msmodel.cjs("i", "i"), data, b, method) == pytest.approx(closed_form, abs=1e-8)


@pytest.mark.parametrize(
    "model",
    [msmodel.jmv("f+t", "f.to", "f.to"), msmodel.memory("f", "previous.f.to", "to")],
    ids=["m-array", "forward"],
)
@pytest.mark.slow
def test_gradient_and_hessian_equal_finite_differences(model):
    rng = np.random.default_rng(5)
    loglik = msmodel.log_likelihood(model, random_data(rng, 40))
    beta, h = rng.normal(size=len(loglik.names)), 1e-5
    steps = np.stack([beta + h * np.eye(len(beta)), beta - h * np.eye(len(beta))]).reshape(-1, len(beta))
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(loglik)))(np.vstack([steps, beta]))
    n = len(beta)
    np.testing.assert_allclose(gradients[-1], (values[:n] - values[n:-1]) / (2 * h), rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(
        jax.jit(jax.hessian(loglik))(beta), (gradients[:n] - gradients[n:-1]) / (2 * h), atol=1e-6
    )


@pytest.mark.slow
def test_the_pure_function_goes_straight_into_optax():
    data = Data([[1, 1], [1, 0]], [30, 70])
    loglik, adam = (
        msmodel.log_likelihood(msmodel.cjs("i", "i", fixed={"capture": {"i": 0.5}}), data),
        optax.adam(0.05),
    )

    def step(carry, _):
        move, state = adam.update(-jax.grad(loglik)(carry[0]), carry[1])
        return (carry[0] + move, state), None

    start = jnp.asarray(loglik.coefficients())
    beta = jax.lax.scan(step, (start, adam.init(start)), length=500)[0][0]
    np.testing.assert_allclose(loglik.parameters(beta), [0.6, 0.5], atol=1e-6)


def test_a_missing_covariate_is_refused_only_where_it_is_needed():
    model, histories = msmodel.cjs("i+xind(fat)", "i"), [[0, 1, 1], [1, 0, 1]]
    before_marking = Data(histories, covariates={"fat": [[np.nan, 1], [2, 3]]})
    assert msmodel.log_likelihood(model, before_marking).names[1] == "survival:xind(fat)"
    with pytest.raises(ModelError, match="'fat' is missing at time 2 for the animal in row 2"):
        msmodel.log_likelihood(model, Data(histories, covariates={"fat": [[0, 1], [2, np.nan]]}))


def test_data_that_the_model_rules_out_is_named():
    model = msmodel.arnason_schwarz("i", "f(1).to(2)+others", "i", fixed={"movement": {"others": 0}})
    with pytest.raises(
        ModelError, match="released in state 1 at occasion 1 and next seen as 3 at occasion 2 is impossible"
    ):
        msmodel.fit(model, msmodel.example())
