"""Single animals' dots, against enumeration and against groups with occasions without fieldwork."""

from dataclasses import replace

import brute
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from lives import CASES

import msmodel
from msmodel import Data, Model, ModelError, Step
from msmodel.data.histories import UNSEARCHED
from msmodel.inference.comparable import same_animals
from msmodel.simulation.bootstrap import saturated
from msmodel.simulation.fitter import make_fitter

K = 5
GAPS = np.array([[0, 0, 0, 0, 0], [0, 0, 1, 0, 0], [0, 1, 0, 0, 1]], bool)
CONSTANT, VALUES = msmodel.cjs("i", "i"), {"survival": 0.8, "capture": 0.6}


def both_ways(case, each=20):
    """The same animals with dots of their own, and as one group for each pattern of dots."""
    data = case.simulate(K, each, seed=1, cohorts=[0, 3])
    group = np.arange(len(GAPS)).repeat(len(data.histories))
    histories, counts = np.tile(data.histories, (len(GAPS), 1)), np.tile(data.counts, (len(GAPS), 1))
    states = ["1", "2", "dead"] if case.model.name == "Burnham" else data.states
    histories = histories * (~GAPS[group] | (np.array(["", *states])[histories] == "dead"))
    return (
        Data(histories, counts, states=states, covariates={UNSEARCHED: GAPS[group]}),
        Data(histories, counts * np.eye(len(GAPS), dtype=int)[group], states=states, unsampled=GAPS),
    )


def by_history(model, data, values):
    loglik = msmodel.log_likelihood(model, data)
    return np.nansum(loglik.by_history(loglik.coefficients(values)), axis=1)


# Capture by previous state, as a transition, at marking too, and beside recoveries, which need no fieldwork.
@pytest.mark.parametrize("name", ["jmv", "trap_dependence", "multievent", "burnham"])
@pytest.mark.slow
def test_dots_are_occasions_without_fieldwork(name):
    case = CASES[name]
    dotted, grouped = (by_history(case.model, data, case.values) for data in both_ways(case))
    assert np.isfinite(grouped).all()
    np.testing.assert_allclose(dotted, grouped, rtol=1e-12, atol=1e-14)


@pytest.mark.slow
def test_hidden_states_with_dots_share_no_table_of_segments():
    case = CASES["heterogeneity"]
    dotted, grouped = (msmodel.log_likelihood(case.model, data) for data in both_ways(case))
    beta = dotted.coefficients(case.values)
    assert float(jax.jit(dotted)(beta)) == pytest.approx(float(jax.jit(grouped)(beta)), rel=1e-12)


def with_capture_of_zero(p, animal):
    s, c = p["survival"], p["capture"] * (1 - animal[UNSEARCHED][1:])
    rows = jnp.array([[1 - c, c], [jnp.ones_like(c), 0 * c]])
    return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.moveaxis(rows, -1, 0)}


BLOCKS = {"survival": (), "capture": ()}


@pytest.mark.parametrize(
    ("model", "slope"),
    [
        (msmodel.cjs("i", "i+xind"), 0.7),
        (msmodel.from_function(with_capture_of_zero, BLOCKS, 2, covariates=[UNSEARCHED]), 0),
    ],
)
def test_dots_equal_enumeration(model, slope):
    rng, histories = np.random.default_rng(2), brute.all_histories(K, 1)
    dots, mass = (rng.random(histories.shape) < 0.4) & (histories == 0), rng.normal(size=len(histories))
    counts = rng.choice([1, 1, -1], len(histories))
    data = Data(histories, counts, covariates={UNSEARCHED: dots, "mass": mass})

    def enumerated(row):
        def capture(first, time, state, then):
            return brute.expit(slope * mass[row]) * ~dots[row, time + 1]

        step = brute.multistate(lambda *_: 0.8, lambda *_: 1, capture, 1)
        return np.log(brute.probability(histories[row], brute.observed, step, 2, removed=counts[row] < 0))

    capture = {"capture:i": 0, "capture:xind(mass)": slope} if slope else {"capture": 0.5}
    found = by_history(model, data, {"survival": 0.8, **capture})
    np.testing.assert_allclose(found, [*map(enumerated, range(len(histories)))], rtol=1e-12, atol=1e-14)


@pytest.mark.slow
def test_a_fit_and_what_follows_from_it_are_as_for_groups(tmp_path):
    # No animal is looked for at occasion 3, so its capture does not count in the rank.
    dotted, grouped = both_ways(CASES["cjs"], 100)
    rows = grouped.counts[:, 1] > 0
    dotted = Data(
        dotted.histories[rows], dotted.counts[rows], covariates={UNSEARCHED: dotted.unsearched[rows]}
    )
    grouped = Data(dotted.histories, dotted.counts, unsampled=GAPS[1])
    ours, theirs = (msmodel.fit(msmodel.cjs("i", "t"), data) for data in (dotted, grouped))
    assert (ours.method, ours.rank, theirs.rank) == ("forward", 4, 4)
    assert ours.neg2loglik == pytest.approx(theirs.neg2loglik, abs=1e-6)
    assert ours.estimates["status"][2] == "not identifiable"
    np.testing.assert_allclose(
        *(fit.estimates[["estimate", "se"]].drop(2) for fit in (ours, theirs)), atol=1e-4
    )
    assert msmodel.compare([ours]).sample_size == msmodel.compare([theirs]).sample_size
    np.testing.assert_allclose(ours.decode().probabilities, theirs.decode().probabilities, atol=1e-4)
    ours.save(tmp_path / "fit.json")
    assert np.array_equal(msmodel.load(tmp_path / "fit.json").data.unsearched, dotted.unsearched)


def test_simulated_animals_keep_their_dots():
    dotted = both_ways(CASES["cjs"])[0]
    data = msmodel.simulate(CONSTANT, dotted, VALUES, releases=3000, seed=1)[0]
    assert not data.histories[data.unsearched].any()
    assert {*map(tuple, GAPS)} <= {*map(tuple, data.unsearched)}
    first = data.histories[:, 0] > 0
    searched = ~data.unsearched[first]
    shares = data.histories[first].sum(axis=0) / searched.sum(axis=0)
    np.testing.assert_allclose(shares[1:], 0.6 * 0.8 ** np.arange(1, K), atol=0.035)


def test_dots_are_no_covariate_and_are_refused_where_they_cannot_be_heeded():
    dotted = both_ways(CASES["cjs"])[0]
    plain = Model(2, [Step("survival", "s * / - *", "i")], [Step("capture", "* p / * -", "i")])
    for act, message in (
        (lambda: msmodel.fit(msmodel.cjs("i+xind"), dotted), "xind needs"),
        (lambda: msmodel.fit(CONSTANT, dotted, method="m-array"), "m-array cannot hold the dots"),
        (lambda: msmodel.fit(plain, dotted), "needs_fieldwork=True"),
        (lambda: msmodel.Scenario(plain, dotted, VALUES), "needs_fieldwork=True"),
    ):
        with pytest.raises(ModelError, match=message):
            act()
    heeding = replace(plain, events=[replace(plain.events[0], needs_fieldwork=True)])
    assert len(msmodel.log_likelihood(heeding, dotted).names) == 2

    def blind(p):
        return with_capture_of_zero(p, {UNSEARCHED: jnp.zeros(K)})

    with pytest.raises(ModelError, match=r"covariates=\['\(unsearched\)'\]"):
        msmodel.fit(msmodel.from_function(blind, BLOCKS, 2), dotted)


def test_dots_count_as_groups_do_in_the_saturated_model_and_in_comparisons():
    dotted, grouped = both_ways(CASES["cjs"])
    assert saturated(dotted, False) == pytest.approx(saturated(grouped, False))
    assert same_animals(dotted, grouped)
    assert (
        make_fitter(CONSTANT, [Data(dotted.histories, dotted.counts), dotted]).engine.algorithm == "forward"
    )
