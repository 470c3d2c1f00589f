"""A function is fitted, and its rank found, wherever its parameters lie and whatever their units."""

import jax.numpy as jnp
import numpy as np
import pytest
from by_hand import estimates, neg2loglik, one_site, one_site_data
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import msmodel
from msmodel import Block, Data, ModelError, Setting, from_function

REAL, POSITIVE = Block(scale="real"), Block(scale="positive")
WINTER = np.linspace(-12, -2, 15)


def expit(x, xp):
    return 1 / (1 + xp.exp(-x))


def breakpoint_in(x):
    return lambda p, xp=jnp: one_site(expit(p["a"] - p["b"] * xp.maximum(x - p["knot"], 0), xp), p["p"], xp)


def line_in(x):
    return lambda p, xp=jnp: one_site(expit(p["a"] + p["b"] * x, xp), p["p"], xp)


def gompertz_in(x):
    def matrices(p, xp=jnp):
        hazard = p["a"] / p["b"] * xp.diff(xp.exp(p["b"] * (x - x[0])))
        return one_site(xp.exp(-hazard), p["p"], xp)

    return matrices


def siler_in(x):
    def matrices(p, xp=jnp):
        age = x - x[0]
        total = (
            p["c"] * age - p["y"] / p["d"] * xp.exp(-p["d"] * age) + p["a"] / p["b"] * xp.exp(p["b"] * age)
        )
        return one_site(xp.exp(-xp.diff(total)), p["p"], xp)

    return matrices


def rate_in(x):
    return lambda p, xp=jnp: one_site(xp.exp(-p["h"] * xp.diff(x)), p["p"], xp)


def power_in(x):
    return lambda p, xp=jnp: one_site(p["s"] ** xp.diff(x), p["p"], xp)


AGES = np.arange(11.0)
# By name: the function of x, x in its plain units, the blocks other than capture, and their true values.
CURVES = {
    "line": (line_in, WINTER[:8], {"a": REAL, "b": REAL}, {"a": 3, "b": 0.25}),
    "breakpoint": (
        breakpoint_in,
        WINTER,
        dict.fromkeys(["a", "b", "knot"], REAL),
        {"a": 1.5, "b": 0.4, "knot": -7.3},
    ),
    "gompertz": (gompertz_in, AGES[:6], dict.fromkeys("ab", POSITIVE), {"a": 0.05, "b": 0.2}),
    "siler": (
        siler_in,
        AGES,
        dict.fromkeys("ydcab", POSITIVE),
        {"y": 0.8, "d": 1.0, "c": 0.1, "a": 0.005, "b": 0.5},
    ),
    "rate": (rate_in, AGES[:5], {"h": POSITIVE}, {"h": 0.3}),
    "power": (power_in, AGES[:5], {"s": Block()}, {"s": 0.7}),
}


def plain_maximum(matrices, data, truth):
    """By SciPy on the plain likelihood, in plain units, from the truth."""
    names, start = list(truth), np.array(list(truth.values()))

    def value(x):
        with np.errstate(all="ignore"):
            return np.nan_to_num(
                neg2loglik(data, matrices(dict(zip(names, x * start, strict=True)), np)), nan=1e12
            )

    return minimize(value, np.ones(len(start)), method="SLSQP", options={"ftol": 1e-9, "eps": 1e-7}).fun


def check_curve(name, unit, offset):
    make, x, blocks, truth = CURVES[name]
    truth = truth | {"p": 0.8}
    survival = make(x)(truth, np)["transition"][:, 0, 0]
    data, matrices = (
        one_site_data(survival, 0.8, releases=[3000, *[0] * 5, 3000, *[0] * 9][: len(survival)]),
        make(x * unit + offset),
    )
    fit = msmodel.fit(from_function(matrices, blocks | {"p": ()}, 2), data)
    assert fit.converged and fit.rank == len(truth)
    assert fit.neg2loglik == pytest.approx(neg2loglik(data, matrices(estimates(fit), np)), rel=1e-10)
    assert fit.neg2loglik < plain_maximum(make(x), data, truth) + 1e-4
    return fit


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.sampled_from(list(CURVES)), st.sampled_from([1e-3, 1, 12, 365, 3.15e7]), st.sampled_from([0, 7, 2000])
)
@example("siler", 1, 0)
@example("breakpoint", 1, 2000)
def test_curves_in_any_units_and_offsets_have_the_plain_likelihoods_maximum(name, unit, offset):
    fit = check_curve(name, max(unit, 1) if name == "power" else unit, offset * unit)
    assert name == "siler" or set(fit.estimates["status"]) == {"estimated"}


@pytest.mark.slow
def test_gompertz_by_the_day_needs_no_values():
    assert set(check_curve("gompertz", 365, 0).estimates["status"]) == {"estimated"}


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, 7])
def test_a_breakpoint_has_its_full_rank_wherever_it_lies(offset):
    truth = expit(1.5 - 0.4 * np.maximum(WINTER + 7.3, 0), np)
    data = one_site_data(truth, 0.7, releases=200)
    fit = msmodel.fit(
        from_function(breakpoint_in(WINTER + offset), CURVES["breakpoint"][2] | {"p": ()}, 2), data
    )
    assert (fit.rank, fit.neg2loglik) == (4, pytest.approx(15370.633, abs=1e-3))
    assert set(fit.estimates["status"]) == {"estimated"}


@pytest.mark.slow
def test_the_rank_is_taken_near_the_estimate_when_the_typical_values_hide_a_parameter(tmp_path):
    def capped(p):
        """Only a first survival above 0.9 lets the second differ from it."""
        return one_site(
            jnp.array([1, 1, 1]) * p["s"]
            - jnp.array([0, 1, 0]) * 5 * p["fall"] * jnp.maximum(p["s"] - 0.9, 0),
            0.9,
        )

    model = from_function(capped, {"s": Block(value=0.4), "fall": Block(value=0.5)}, 2)
    data = one_site_data([0.97, 0.8, 0.97], 0.9, releases=3000)
    fit = msmodel.fit(model, data)
    fit.save(tmp_path / "fit.json")
    assert fit.rank == msmodel.load(tmp_path / "fit.json", function=capped).rank == 2
    assert set(fit.estimates["status"]) == {"estimated"}
    assert msmodel.fit_many(model, [data, data], se=True, starts=32).rank.tolist() == [2, 2]


@pytest.mark.slow
def test_a_product_of_two_parameters_counts_once_in_any_units():
    model = from_function(
        lambda p: one_site(jnp.exp(-p["a"] * p["b"] * 365), p["p"]),
        {"a": POSITIVE, "b": POSITIVE, "p": ()},
        2,
    )
    fit = msmodel.fit(model, one_site_data([0.7] * 4))
    assert (fit.rank, fit.estimates["status"].tolist()) == (2, ["not identifiable"] * 2 + ["estimated"])


@pytest.mark.slow
def test_movement_by_distances_in_metres():
    sites = np.random.default_rng(1).uniform(0, 40_000, (4, 2))
    distance, away = np.linalg.norm(sites[:, None] - sites, axis=2), 1 - np.eye(4)

    def matrices(p, xp=jnp):
        weight = away * xp.exp(-distance / p["scale"])
        moves = p["stay"] * np.eye(4) + (1 - p["stay"]) * weight / weight.sum(axis=1, keepdims=True)
        transition = xp.block([[p["s"] * moves, (1 - p["s"]) * np.ones((4, 1))], [np.eye(5)[4:]]])
        seen = p["p"] * np.eye(5, 4)
        return {"transition": transition, "event": xp.column_stack([1 - seen.sum(axis=1), seen])}

    truth = {"scale": 9000, "stay": 0.6, "s": 0.8, "p": 0.6}
    model = from_function(matrices, {"scale": POSITIVE, "stay": (), "s": (), "p": ()}, 5)
    data = msmodel.simulate(model, Setting(4, 4), truth, releases=200)[0]
    fit = msmodel.fit(model, data)
    assert fit.rank == 4 and fit.neg2loglik == pytest.approx(plain_maximum(matrices, data, truth), abs=1e-4)
    assert fit.estimates["lower"][0] < 9000 < fit.estimates["upper"][0]


def test_intervals_in_hours_do_not_make_the_data_impossible():
    data = one_site_data([0.7] * 4)
    yearly, hourly = (msmodel.fit(msmodel.cjs("i", "i"), data.with_intervals([n] * 4)) for n in (1, 8760))
    assert (hourly.rank, hourly.neg2loglik) == (2, pytest.approx(yearly.neg2loglik, abs=1e-6))
    assert hourly.estimates["estimate"][0] ** 8760 == pytest.approx(yearly.estimates["estimate"][0])


@pytest.mark.slow
def test_an_error_blames_the_data_only_for_a_zero_that_is_proved():
    data, blocks = Data([[1, 0, 1], [1, 1, 0]]), {"h": Block(scale="positive", value=1e14)}
    with pytest.raises(ModelError, match=r"next seen as 1 at occasion 3 is impossible under function"):
        msmodel.fit(from_function(lambda p: one_site(1 / (1 + p["h"]), 1.0), blocks, 2), data)
    with pytest.raises(ModelError, match=r"its arithmetic overflows.*typical values") as raised:
        msmodel.fit(from_function(lambda p: one_site(jnp.exp(-p["h"]), 0.5), blocks, 2), data)
    assert "impossible" not in str(raised.value)


def test_a_function_that_is_valid_nowhere_shows_its_row():
    model = from_function(lambda p: one_site(1 + p["h"] + 1e-3, 0.5), {"h": POSITIVE}, ["alive", "dead"])
    with pytest.raises(ModelError, match=r"row for alive of 'transition' is \[2.001, -1.001\].*at h = 1\."):
        msmodel.fit(model, Data([[1, 1]]))


@pytest.mark.slow
def test_a_maximum_beyond_valid_probabilities_is_not_passed_off_as_one():
    """Every animal is seen again, so a survival above one would fit better than any probability."""
    model = from_function(lambda p: one_site(p["s"], 0.8), {"s": Block(scale="real", value=0.5)}, 2)
    with pytest.warns(msmodel.MsmodelWarning, match="did not converge"):
        fit = msmodel.fit(model, Data([[1, 1, 1], [1, 0, 1]], [50, 2]))
    assert estimates(fit)["s"] <= 1 + 1e-8 and fit.estimates["se"].isna().all()
    with pytest.raises(ModelError, match="nothing can be simulated"):
        msmodel.simulate(from_function(model.function, {"s": REAL}, 2), Setting(3), {"s": 1.2}, releases=9)[0]
