"""Every kind of model in batches: equal to single fits, in few compiled calls, and ready for a GPU."""

import gc
import re
from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from kernels import lower_for_cuda, record

import msmodel
from msmodel import Data, ModelError, MsmodelWarning, Scenario, Setting, _runtime, fit_many, simulate


def on_mass(p, animal):
    s, c = 1 / (1 + jnp.exp(-p["line"][0] - p["line"][1] * animal["x"])), p["capture"]
    return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.array([[1 - c, c], [1, 0]])}


def weighed(releases):
    """The covariate has the same mean in every replicate, so that all estimates are for one animal."""
    values = {"survival:i": 1, "survival:xind(x)": 0.7, "capture": 0.6}
    x = np.tile(np.linspace(-1, 1, releases), 6)
    return Scenario(
        msmodel.cjs("i+xind(x)", "i"), Setting(4, 1, 2), values, releases=releases, covariates={"x": x}
    )


def uncertain():
    values = {"survival": 0.8, "movement": 0.3, "capture": 0.6, "ascertainment": 0.6, "initial": 0.4}
    return Scenario(
        msmodel.multievent("i", "i", "i", "i", "i"), Setting(4, 3), values, releases=8, removals=0.05
    )


def sparse():
    return Scenario(
        msmodel.cjs("i", "i"), Setting(5), {"survival": 0.8, "capture": 0.5}, releases=[6, 1, 0, 5]
    )


CASES = {
    "m-array": (msmodel.cjs("t", "t"), sparse),
    "hidden": (msmodel.multievent("t", "i", "t", "f", "to"), uncertain),
    "covariate": (msmodel.cjs("t+xind(x)", "t.g"), lambda: weighed(12)),
    "function": (
        msmodel.from_function(
            on_mass, {"line": msmodel.Block(2, "real"), "capture": ()}, 2, covariates=["x"]
        ),
        lambda: weighed(12),
    ),
}


@pytest.fixture
def calls(monkeypatch):
    return record(monkeypatch)


@pytest.mark.parametrize("case", CASES)
def test_ranks_statuses_and_errors_equal_those_of_single_fits(case):
    model, scenario = CASES[case]
    replicates = simulate(scenario(), replicates=12, seed=1)
    fits = fit_many(model, replicates, se=True, starts=16)
    assert fits.converged.all()
    for at, data in enumerate(replicates):
        alone, ours = msmodel.fit(model, data), fits.estimates.query("replicate == @at")
        assert (fits.neg2loglik[at], fits.rank[at]) == (pytest.approx(alone.neg2loglik, abs=1e-5), alone.rank)
        assert ours["status"].tolist() == alone.estimates["status"].tolist()
        usable = (ours["status"] == "estimated").to_numpy()
        np.testing.assert_allclose(
            ours[["estimate", "se"]][usable], alone.estimates[["estimate", "se"]][usable], atol=1e-5
        )
    if case in ("m-array", "hidden"):  # the data are sparse enough to try the rules
        assert {"estimated", "boundary", "not identifiable"} <= set(fits.estimates["status"])


@pytest.mark.parametrize("case", ["hidden", "covariate"])
def test_drawn_replicates_are_fitted_as_their_data_sets_are(case):
    model, scenario = CASES[case]
    replicates = simulate(scenario(), replicates=12, seed=1)
    drawn, listed = (fit_many(model, given, starts=16) for given in (replicates[::-1], list(replicates)))
    np.testing.assert_allclose(drawn.neg2loglik[::-1], listed.neg2loglik, atol=1e-6)


def test_a_replicate_that_cannot_be_used_spoils_no_other():
    model, good = CASES["covariate"][0], list(simulate(weighed(12), replicates=12, seed=1))
    x = good[3].covariates["x"].copy()
    x[4] = np.nan
    unreleased = Data([[0, 0, 0, 1]], [[1, 1]], covariates={"x": [0.0]})
    with pytest.warns(MsmodelWarning, match="2 of 14 fits failed"):
        fits = fit_many(model, [*good[:7], good[3].with_covariates(x=x), unreleased, *good[7:]], se=True)
    assert (
        "'x' is missing for the animal in row 5" in fits.failures[7] and "nothing to fit" in fits.failures[8]
    )
    np.testing.assert_allclose(
        fits.neg2loglik[fits.converged], fit_many(model, good, se=True).neg2loglik, atol=1e-6
    )
    with pytest.raises(ModelError, match="replicate 1 differs from the first in its covariate 'x'"):
        fit_many(model, [good[0], Data(good[1].histories, good[1].counts)])


def test_a_replicate_that_the_model_rules_out_is_named():
    model = msmodel.cjs("t", "t(1)+t(2:4)", fixed={"capture": {"t(1)": 1}})
    possible, missed = [[1, 1, 0, 1, 0], [1, 0, 0, 0, 0], [0, 1, 1, 0, 1]], [[1, 0, 1, 0, 0]]
    with pytest.warns(
        MsmodelWarning, match="replicate 1: an animal released in state 1 at occasion 1 and next"
    ):
        fits = fit_many(model, [Data(possible), Data(possible + missed), Data(possible)], se=True)
    assert fits.converged.tolist() == [True, False, True] and fits.neg2loglik[0] == fits.neg2loglik[2]
    assert fits.estimates.query("replicate == 1")[["estimate", "status"]].isna().all(axis=None)


@pytest.mark.parametrize(
    "scenario",
    [
        lambda: weighed(60),
        lambda: Scenario(msmodel.cjs("i", "i"), Setting(5), {"survival": 0.8, "capture": 0.5}, releases=100),
        lambda: Scenario(**{**uncertain().__getstate__(), "releases": 100}),
    ],
    ids=["covariate", "m-array", "hidden"],
)
def test_compiled_calls_grow_with_batches_and_not_with_replicates(scenario, calls):
    scenarios = {"one": scenario()}

    def count(replicates, batch):
        calls.clear()
        msmodel.run_study(scenarios, {"fit": scenarios["one"].model}, replicates=replicates, batch=batch)
        return Counter(kernel.function.__name__ for kernel, _ in calls)

    few, many, batches = count(32, 32), count(256, 256), count(256, 32)
    assert {"draw", "search", "derivatives", "value_slopes"} <= set(few)
    assert many.total() <= 1.5 * few.total() and batches.total() >= 4 * few.total()


def test_every_kernel_lowers_for_cuda(calls, birds):
    for case, (model, scenario) in CASES.items():
        fits = fit_many(model, simulate(scenario(), replicates=12, seed=1), se=case == "hidden")
        assert fits.converged.all()
    fit = msmodel.fit(model := msmodel.cjs("i+xind(mass)", "i"), birds)
    fit.profile("capture"), fit.decode(), msmodel.log_likelihood(model, birds).by_history(np.zeros(3))
    msmodel.fit(msmodel.cjs("i", "i"), birds, optimiser=optax.sgd(1e-3), starts=1, max_iterations=5)

    lowered = lower_for_cuda(calls)
    others = [one for one in gc.get_objects() if isinstance(one, _runtime.Kernel) and one not in lowered]
    names = [f"{one.function.__module__}.{one.function.__qualname__}" for one in others]
    # Those of random effects are lowered where they are tested.
    assert [name for name in names if not re.search(r"<locals>|\.effects\.|\.value_at$", name)] == []


def test_the_sizes_chosen_for_an_accelerator_give_the_same_fits(monkeypatch):
    model, scenario = CASES["m-array"]
    expected = fit_many(model, simulate(scenario(), replicates=3, seed=1), se=True, starts=16)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    found = fit_many(model, simulate(scenario(), replicates=3, seed=1), se=True, starts=16)
    np.testing.assert_allclose(found.neg2loglik, expected.neg2loglik, atol=1e-6)
    assert found.rank.tolist() == expected.rank.tolist()
