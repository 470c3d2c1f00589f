"""Fits in batches against fits one at a time, and the bootstraps that rest on them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import gof
import msmodel
from msmodel import Data, ModelError, MsmodelWarning, fit_many, simulate
from msmodel.simulation.bootstrap import saturated


@pytest.mark.slow
def test_each_replicate_gets_the_fit_that_it_would_get_alone(constant):
    replicates = simulate(constant, replicates=40, seed=1)
    fits, quick = (fit_many(msmodel.jmv(), replicates, se=se) for se in (True, False))
    assert fits.converged.all() and not fits.failures
    np.testing.assert_allclose(quick.neg2loglik, fits.neg2loglik, atol=2e-3)
    for at in (0, 17, 39):
        alone, ours = msmodel.fit(msmodel.jmv(), replicates[at]), fits.estimates.query("replicate == @at")
        assert (fits.neg2loglik[at], fits.rank[at]) == (pytest.approx(alone.neg2loglik, abs=1e-5), 81)
        assert ours["status"].tolist() == alone.estimates["status"].tolist()
        usable = (ours["status"] == "estimated").to_numpy()
        np.testing.assert_allclose(
            ours[["estimate", "se"]][usable], alone.estimates[["estimate", "se"]][usable], atol=1e-4
        )


def test_a_fit_does_not_depend_on_its_neighbours_in_the_batch(model, small):
    replicates = simulate(small, replicates=90)
    every = fit_many(model, replicates).neg2loglik
    np.testing.assert_allclose(fit_many(model, replicates[70:]).neg2loglik, every[70:], atol=1e-9)
    np.testing.assert_allclose(fit_many(model, list(replicates[:5])).neg2loglik, every[:5], atol=1e-9)


def test_replicates_with_covariates_recover_the_slope():
    model, values = msmodel.cjs("i+xind(x)", "i"), {"survival:i": 1, "survival:xind(x)": 0.7, "capture": 0.6}
    replicates = simulate(
        model, msmodel.Setting(5), values, releases=250, covariates={"x": stats.norm()}, replicates=4
    )
    slopes = fit_many(model, replicates, se=True).coefficients.query("coefficient == 'survival:xind(x)'")
    assert (abs(slopes["estimate"] - 0.7) < 3.5 * slopes["se"]).all() and slopes["se"].max() < 0.2
    assert slopes["estimate"].nunique() == 4


def test_failures_are_counted_and_keep_their_place(model, small):
    good = list(simulate(small, replicates=2))
    with pytest.warns(MsmodelWarning, match="1 of 3 fits failed.*replicate 1: no animal is released"):
        fits = fit_many(model, [good[0], Data([[0, 0, 0, 0, 1]]), good[1]])
    assert fits.converged.tolist() == [True, False, True] and np.isnan(fits.neg2loglik[1])
    assert "2 of 3 replicates converged" in repr(fits)
    assert fits.estimates.query("replicate == 1")["estimate"].isna().all()


def test_unlike_data_sets_are_refused(model, small):
    with pytest.raises(ModelError, match="replicate 1 differs from the first in its occasions"):
        fit_many(model, [simulate(small)[0], Data([[1, 1]])])


@pytest.fixture(scope="module")
def rich(small):
    data = simulate(replace(small, releases=2000), seed=3)[0]
    return [msmodel.fit(msmodel.cjs(survival, "i"), data) for survival in ("i", "t")]


def test_on_rich_data_the_bootstrap_of_the_lrt_is_chi_squared(rich):
    found, test = msmodel.bootstrap_lrt(*rich, replicates=999, seed=1), msmodel.lrt(*rich)
    assert found.failed == 0 and found.statistic == test.statistic
    assert stats.kstest(found.simulated, stats.chi2(3).cdf).pvalue > 0.01
    assert abs(found.p_value - test.p_value) < 3.5 * found.p_value_se


def test_the_bootstrap_of_the_deviance_finds_animals_that_come_in_threes(model, rich):
    data = rich[0].data
    once, thrice = (
        msmodel.bootstrap_deviance(msmodel.fit(model, Data(data.histories, data.counts * n)), replicates=200)
        for n in (1, 3)
    )
    # The cohorts have 15 + 7 + 3 + 1 free frequencies, and the model has 2 parameters.
    assert once.simulated.mean() == pytest.approx(24, abs=1.5)
    assert thrice.c_hat == pytest.approx(3 * once.c_hat, rel=0.1)
    assert once.p_value > 0.05 > thrice.p_value


def test_the_deviance_of_cjs_from_the_marray_is_the_g2_of_test_2(rich):
    fit = msmodel.fit(msmodel.cjs(), rich[0].data)
    tests = gof.cjs(fit.data)
    assert fit.neg2loglik - saturated(fit.data.marray(), False) == pytest.approx(
        tests["2.CT"].g2 + tests["2.CL"].g2, abs=1e-5
    )
