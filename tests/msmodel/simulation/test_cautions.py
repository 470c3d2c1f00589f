"""ĉ, models that are not nested, and covariates' means: each is dealt with, or named."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import msmodel
from msmodel import MsmodelWarning, run_study, simulate


@pytest.fixture(scope="module")
def pair(small):
    data = simulate(replace(small, releases=2000), seed=3)[0]
    return [msmodel.fit(msmodel.cjs(survival, "i"), data) for survival in ("i", "t")]


def test_the_bootstrap_of_the_lrt_undoes_animals_that_come_in_threes(pair):
    data = replace(pair[0].data, counts=3 * pair[0].data.counts)
    tripled = [msmodel.fit(fit.model, data, c_hat=3) for fit in pair]
    with warnings.catch_warnings():
        warnings.simplefilter("error", MsmodelWarning)
        found, test = msmodel.bootstrap_lrt(*tripled, replicates=999, seed=1), msmodel.lrt(*pair)
    assert found.statistic == pytest.approx(test.statistic, abs=1e-4)
    assert abs(found.p_value - test.p_value) < 3.5 * found.p_value_se
    assert "divided by ĉ = 3.000" in found.notes[-1]


def test_the_larger_fits_c_hat_decides_as_in_lrt(pair):
    fits = pair[1].with_c_hat(2), pair[0].with_c_hat(4)
    found = msmodel.bootstrap_lrt(*fits, replicates=9)
    assert found.statistic == msmodel.lrt(*fits).statistic and "4.000 is not applied" in found.notes[-1]


def test_the_bootstrap_of_the_deviance_names_c_hat_as_not_applied(pair):
    plain, found = (msmodel.bootstrap_deviance(pair[0].with_c_hat(c), replicates=9) for c in (1, 2))
    assert (found.statistic, found.c_hat) == (plain.statistic, plain.c_hat)
    assert "ĉ = 2.000 is not applied" in found.notes[-1] and not plain.notes


@pytest.mark.parametrize(
    "use",
    [
        lambda fit: simulate(fit),
        lambda fit: simulate(msmodel.Scenario(fit, releases=100)),
        lambda fit: run_study({"s": fit}, {"x": "3.SR"}, replicates=2, store="s").notes,
        lambda fit: run_study({"s": fit}, {"x": "3.SR"}, replicates=2, store="s") and msmodel.load_study("s"),
        lambda fit: msmodel.animals_needed(fit, "3.SR", power=0.8, replicates=2, most=400).notes,
    ],
)
def test_what_simulates_from_a_fit_names_c_hat_as_not_applied(use, pair, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(MsmodelWarning, match="ĉ = 2.000 is not applied"):
        assert "ĉ = 2.000 is not applied" in repr(use(pair[0].with_c_hat(2)))


@pytest.mark.parametrize(
    ("null", "alternative", "nested"),
    [
        (("t(1,2 3 4)", "i"), ("i", "t"), False),
        (("t(1 2,3 4)", "i"), ("t(1,2 3,4)", "i"), False),
        (("t", "i"), ("i", "t"), False),  # of equal rank
        (("i", "t(1,2 3 4)"), ("t", "i"), False),
        (("t(1 2,3 4)", "i"), ("t", "i"), True),
    ],
)
@pytest.mark.slow
def test_a_study_names_a_pair_that_is_not_nested(null, alternative, nested, small, tmp_path):
    analyses = {"pair": (msmodel.cjs(*null), msmodel.cjs(*alternative))}
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        run_study({"s": small}, analyses, replicates=2, store=tmp_path / "s")
    for said in (msmodel.load_study(tmp_path / "s").notes, [str(one.message) for one in warned]):
        assert any("pair, in s: the models are not nested" in note for note in said) != nested


@pytest.mark.parametrize("se", [False, True])
@pytest.mark.slow
def test_many_fits_are_each_at_their_own_means(se):
    """Moving a covariate's zero moves its mean too, and so changes no estimate there."""
    model, values = msmodel.cjs("i+xind(x)", "i"), {"survival:i": 1, "survival:xind(x)": 0.7, "capture": 0.6}
    x = np.random.default_rng(0).normal(size=1000)
    data = simulate(model, msmodel.Setting(5), values, releases=250, covariates={"x": x})[0]
    data_sets = [replace(data, covariates={"x": data.covariates["x"] + shift}) for shift in (0, -2, 1)]
    fits = msmodel.fit_many(model, data_sets, se=se)
    a, b, _ = fits.coefficients.query("replicate == 0")["estimate"]
    survival = fits.estimates.query("parameter == 'survival'")
    np.testing.assert_allclose(survival["estimate"], 1 / (1 + np.exp(-a - b * x.mean())), atol=1e-4)
    if se:
        np.testing.assert_allclose(survival["se"], survival["se"].iloc[0], rtol=1e-4, equal_nan=False)


@pytest.mark.slow
def test_own_means_agree_with_single_fits_for_products_and_values_by_time():
    model, rng = msmodel.cjs("i+xind(x)+xind(x).xind(y)", "i+xind(y)"), np.random.default_rng(1)
    plain, values = msmodel.cjs("i", "i"), {"survival": 0.7, "capture": 0.6}
    data_sets = []
    for shift, data in enumerate(simulate(plain, msmodel.Setting(5), values, releases=400, replicates=3)):
        x, y = rng.normal(shift, size=len(data.histories)), rng.normal(-shift, size=data.histories.shape)
        y[np.cumsum(data.histories, axis=1) == 0] = np.nan
        data_sets.append(replace(data, covariates={"x": x, "y": y}))
    fits = msmodel.fit_many(model, data_sets, se=True)
    for at, data in enumerate(data_sets):
        many, one = fits.estimates[fits.estimates["replicate"] == at], msmodel.fit(model, data).estimates
        np.testing.assert_allclose(
            many[["estimate", "se"]], one[["estimate", "se"]], rtol=1e-4, equal_nan=False
        )
