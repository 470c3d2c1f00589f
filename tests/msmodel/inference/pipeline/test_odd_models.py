"""Models and data that the engine's short cuts could get wrong."""

import jax.numpy as jnp
import numpy as np
import pytest

import msmodel
from msmodel import Block, Data, ModelError, Setting, fit_many, from_function


def test_a_state_that_is_seen_only_at_marking():
    def with_transients(p):
        s, c, t = p["s"], p["c"], p["t"]
        return {
            "initial": jnp.array([1 - t, t, 0]),
            "first_event": jnp.array([[0, 1.0], [0, 1], [1, 0]]),
            "transition": jnp.array([[s, 0, 1 - s], [0, 0, 1], [0, 0, 1]]),
            "event": jnp.array([[1 - c, c], [1, 0], [1, 0]]),
        }

    histories = [
        [1, 0, 0, 0],
        [1, 1, 0, 0],
        [1, 1, 1, 0],
        [1, 1, 1, 1],
        [1, 0, 1, 1],
        [0, 1, 1, 1],
        [0, 1, 0, 0],
    ]
    data = Data(histories, [100, 10, 8, 20, 9, 25, 90])
    fit = msmodel.fit(from_function(with_transients, dict.fromkeys("sct", ()), 3), data)
    declared = msmodel.fit(msmodel.transients("i", capture="i", transience="i"), data)
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(declared.neg2loglik, abs=1e-7), 3)


def test_a_move_that_the_mean_animal_cannot_make():
    def males_move(p, animal):
        s, m = p["s"], jnp.where(animal["sex"] == 1, p["m"], 0)
        return {
            "transition": jnp.array([[s * (1 - m), s * m, 1 - s], [0, s, 1 - s], [0, 0, 1]]),
            "event": jnp.array([[0.2, 0.8], [1, 0], [1, 0]]),
        }

    data = Data([[1, 0], [1, 0]], covariates={"sex": [0, 1]})
    loglik = msmodel.log_likelihood(
        from_function(males_move, {"s": (), "m": ()}, 3, covariates=["sex"]), data
    )
    found = np.exp(loglik.by_history(loglik.coefficients({"s": 0.8, "m": 0.25})))
    np.testing.assert_allclose(found[:, 0], [1 - 0.8 * 0.8, 1 - 0.8 * 0.75 * 0.8])


def test_a_lone_start_is_not_left_on_the_saddle_between_two_classes():
    def two_classes(p):
        s, c, w = p["s"], jnp.append(p["c"], 0), p["w"]
        return {
            "initial": jnp.array([w, 1 - w, 0]),
            "transition": jnp.array([[s, 0, 1 - s], [0, s, 1 - s], [0, 0, 1]]),
            "event": jnp.column_stack([1 - c, c]),
        }

    model = from_function(two_classes, {"s": (), "c": 2, "w": ()}, 3)
    values = {"s": 0.9, "c": [0.2, 0.8], "w": 0.5}
    replicates = msmodel.simulate(model, Setting(6), values, releases=200, replicates=4)
    one, many = (fit_many(model, replicates, starts=starts) for starts in (1, 8))
    assert one.converged.all()
    np.testing.assert_allclose(one.neg2loglik, many.neg2loglik, atol=1e-3)


def test_the_rank_of_a_model_with_dead_recoveries_whose_dead_count_as_released():
    values = {"survival": 0.7, "capture": 0.5, "recovery": 0.3}
    data = msmodel.simulate(msmodel.recoveries("i", None, "i", "i"), Setting(5, 2), values, releases=100)[0]
    assert (data.counts >= 0).all()
    # Of four intervals with three parameters each, the last shows only two probabilities.
    assert msmodel.fit(msmodel.recoveries(), data).rank == 11


def test_a_removed_animal_needs_no_covariate_afterwards():
    histories, counts = (
        [[1, 1, 0, 0], [1, 0, 1, 1], [0, 1, 1, 0], [1, 1, 1, 1], [0, 0, 1, 1], [1, 0, 0, 0]],
        [-2, 5, 6, 4, 3, 7],
    )
    x = np.random.default_rng(1).normal(size=(6, 3))
    gaps = x.copy()
    gaps[0, 1:] = np.nan
    model = msmodel.cjs("t+xind(x)+xind(one)", "i")
    whole, found = (
        msmodel.fit(model, Data(histories, counts, covariates={"x": v, "one": np.ones(6)})) for v in (x, gaps)
    )
    assert (found.neg2loglik, found.rank) == (pytest.approx(whole.neg2loglik, abs=1e-7), 5)


def test_a_function_with_no_value_at_most_starts_is_still_fitted():
    def narrow(p):
        s = 0.5 + jnp.sqrt(0.04 - p["x"] ** 2)
        return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.array([[0.5, 0.5], [1, 0]])}

    fit = msmodel.fit(from_function(narrow, {"x": Block((), "real")}, 2), Data([[1, 1], [1, 0]], [33, 67]))
    assert (fit.rank, abs(fit.estimates["estimate"][0]), fit.search.unfinished) == (1, pytest.approx(0.12), 0)


def test_a_grid_finds_an_impossible_model_before_its_first_fit(monkeypatch):
    monkeypatch.setattr("msmodel.inference.selection.fit_problem", None)

    def family(capture):
        return msmodel.cjs("i", capture, fixed={"capture": {"t(1)": 1}} if "t" in capture else {})

    with pytest.raises(ModelError, match="is impossible under CJS"):
        msmodel.fit_grid(family, Data([[1, 0, 1]]), {"capture": ["i", "t(1)+t(2)"]})
