"""Simulated data against closed forms. `test_catalogue` holds the history frequencies of every model."""

from dataclasses import replace

import numpy as np
import pytest
from brute import expit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import msmodel
from msmodel import ModelError, Setting, simulate


def same(a, b):
    return np.array_equal(a.histories, b.histories) and np.array_equal(a.counts, b.counts)


def near(hits, trials, p):
    return abs(hits - trials * p) < 4 * np.sqrt(trials * p * (1 - p))


@settings(max_examples=15)
@given(seed=st.integers(0, 2**63 - 1), index=st.integers(0, 150), more=st.integers(1, 100))
def test_a_replicate_depends_only_on_the_seed_and_its_index(small, seed, index, more):
    last = simulate(small, replicates=index + 1, seed=seed)[-1]
    many = simulate(small, replicates=index + more + 1, seed=seed)
    assert not same(last, many[-1])
    assert same(last, many[index]) and same(last, many[index:][0])
    assert not same(last, simulate(small, replicates=index + 1, seed=seed ^ 2**40)[-1])


def test_the_marray_that_is_drawn_directly_is_that_of_the_histories(small):
    replicates = simulate(replace(small, removals=0.1), replicates=3)
    for at, data in enumerate(replicates):
        assert np.array_equal(replicates.marray(at).recaptures, data.marray().recaptures)
        assert np.array_equal(replicates.marray(at).releases, data.marray().releases)


def test_an_marray_of_a_billion_animals_needs_no_histories(small):
    replicates = simulate(replace(small, releases=10**9))
    first = replicates.marray(0).recaptures[0, 0, 0, :, 0]
    assert all(near(count, 10**9, 0.4 ** (later + 1)) for later, count in enumerate(first))
    with pytest.raises(ModelError, match="too many for histories"):
        replicates[0]


@pytest.mark.parametrize(
    "individual", [{}, {"capture": lambda rng, n: np.full(n, 0.5)}], ids=["m-array", "animals"]
)
def test_removals_end_histories_at_the_given_rate(model, individual):
    values = {"survival": 0.8} | ({} if individual else {"capture": 0.5})
    data = simulate(
        model, Setting(5), values, releases=[20_000, 0, 0, 0], removals=[0, 0.3, 0, 0], individual=individual
    )[0]
    counts = data.counts[:, 0]
    assert (data.histories[counts < 0] == [1, 1, 0, 0, 0]).all()
    assert near(-counts[counts < 0].sum(), 20_000, 0.8 * 0.5 * 0.3)


def test_capture_drawn_from_a_distribution_stays_with_the_animal(model):
    beta = stats.beta(2, 3)
    data = simulate(
        model, Setting(5), {"survival": 0.8}, releases=[20_000, 0, 0, 0], individual={"capture": beta}
    )[0]
    always = data.counts[data.histories.all(axis=1)].sum()
    assert near(always, 20_000, 0.8**4 * beta.moment(4)) and not near(
        always, 20_000, 0.8**4 * beta.mean() ** 4
    )
    assert not data.covariates


def test_a_covariate_drives_the_animal_that_has_it():
    values = {"survival:i": -4, "survival:xind(mass)": 0.1, "capture": 0.5}
    data = simulate(
        msmodel.cjs("i+xind(mass)", "i"),
        Setting(5),
        values,
        releases=[20_000, 0, 0, 0],
        covariates={"mass": lambda rng, n: rng.choice([30, 60], n)},
    )[0]
    for mass in (30, 60):
        seen = data.histories[data.covariates["mass"] == mass, 1]
        assert near(seen.sum(), len(seen), expit(-4 + 0.1 * mass) * 0.5)


def test_intervals_groups_and_occasions_without_fieldwork():
    setting = Setting(4, groups=["f", "m"], intervals=[2, 1, 0.5], unsampled=[False, False, True, False])
    values = {"survival": [0.9, 0.6], "capture": 0.5}
    table = simulate(msmodel.cjs("g", "i"), setting, values, releases=10**6).marray(0)
    for group, s in enumerate(values["survival"]):
        now, skipped, later = table.recaptures[group, 0, 0, :, 0]
        assert near(now, 10**6, s**2 * 0.5) and skipped == 0 and near(later, 10**6, s**3.5 * 0.25)


def test_a_fit_supplies_the_fieldwork_and_a_replicate_can_be_saved(constant, sites, tmp_path):
    data = simulate(constant, replicates=2, seed=1)[1]
    assert data.n_animals == sites.n_animals
    assert np.array_equal(data.marray().releases[:, 0], sites.marray().releases[:, 0])
    assert "simulated" in data.summary()
    data.write(tmp_path / "one.inp")
    assert same(msmodel.read(tmp_path / "one.inp"), data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": {"survival": 0.8}}, "capture"),
        ({"values": {"survival": 1.2, "capture": 0.5}}, "survival"),
        ({"values": {"survival": 0.8, "capture": 0.5, "recapture": 0.5}}, "recapture"),
        ({"releases": None}, "give releases"),
        ({"releases": [10, 10]}, r"releases has the shape \(2,\)"),
        ({"releases": 2.5}, "whole numbers"),
        ({"removals": 2}, "between 0 and 1"),
        ({"setting": None}, "give a setting"),
        ({"individual": {"capture": stats.beta(2, 2)}}, "takes no values"),
    ],
)
def test_a_bad_scenario_names_the_cause(small, change, message):
    with pytest.raises(ModelError, match=message):
        replace(small, **change)
