"""Fits with random effects. Those with random(t) have the storks' shape, and so share compiled code."""

import json
from pathlib import Path

import numpy as np
import pytest
from integrals import GRID, WEIGHTS, cjs, curvature, laplace
from kernels import lower_for_cuda, record
from scipy.optimize import minimize
from scipy.stats import chi2, t

import msmodel
from msmodel import MsmodelError
from msmodel.inference.quantities import effects
from msmodel.report import methods
from msmodel.report.figures import figures_of

RAIN = np.random.default_rng(3).normal(10, 2, 16)
YEARS, SLOPE = "survival:sd(random(t))", "survival:t*x(rain)"
FIXTURE = Path(__file__).parent / "fixtures" / "fit_v3.json"


def by_rain(rain=RAIN, more="+random(t)"):
    return msmodel.cjs(f"i+t*x(rain){more}", "i", covariates={"rain": rain})


def simulated(sd, seed):
    values = {"survival:i": -1.2, SLOPE: 0.2, YEARS: sd, "capture": 0.8}
    return msmodel.simulate(by_rain(), msmodel.Setting(17), values, releases=30, seed=seed)[0]


@pytest.fixture(scope="module")
def years():
    return msmodel.fit(by_rain(), simulated(0.5, 1), starts=2)


@pytest.fixture(scope="module")
def animals():
    """Simulated, with a standard deviation of 2.5 in capture, for which the first nodes are too few."""
    return msmodel.load(FIXTURE)


def test_the_storks_agree_with_tmb(public_data):
    rain = np.loadtxt(public_data / "stork_rain.txt")[:, 5] / 1000
    fit = msmodel.fit(by_rain(rain), msmodel.read(public_data / "stork.txt"), starts=2)
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(1334.5095, abs=1e-3), 4)
    found = fit.coefficients.estimate[["survival:i", SLOPE, YEARS]]
    assert found.tolist() == pytest.approx([-1.1683, 0.1884, 0.1414], abs=1e-3)


def test_their_kernels_lower_for_cuda(years, animals, monkeypatch):
    calls = record(monkeypatch)
    for fit in (years, animals):
        msmodel.fit(fit.model, fit.data, starts=2)
    assert len(years.random_effects) and len(animals.individual_effects)
    assert {kernel.function.__name__ for kernel in lower_for_cuda(calls)} >= {
        "_at_mode",
        "_given_histories",
        "value_at",
    }


def test_the_methods_of_a_report_say_how_each_effect_was_integrated(years, animals):
    for fit, words in ((years, ["Laplace"]), (animals, ["Hermite"])):
        paragraph, _ = methods.of_fits([fit], None, False, None)
        assert [word for word in ("Laplace", "Hermite") if word in paragraph] == words


def test_a_set_of_models_keeps_its_deviations_and_its_yearly_points(years):
    fixed = [msmodel.fit(model, years.data, starts=2) for model in (by_rain(more=""), msmodel.cjs("t", "i"))]
    models = msmodel.compare([years, *fixed])
    table = msmodel.journal_table(models, "deviations")
    assert table["Estimate"].tolist() == pytest.approx(
        years.standard_deviations["estimate"].tolist(), abs=1e-3
    )
    captions = [figure.caption for figure in figures_of(models, average=False)]
    assert any("Points are the yearly estimates" in caption for caption in captions)


def test_a_weak_deviation_points_to_its_profile_and_a_small_slope_keeps_its_digits():
    fit = msmodel.fit(by_rain(1e4 * RAIN), simulated(0.25, 1), starts=2)
    value, se = fit.standard_deviations.loc[YEARS, ["estimate", "se"]]
    assert value < 3 * se and f"{YEARS} may be 0" in " ".join(fit.notes)
    assert f"{fit.coefficients.loc[SLOPE, 'se']:.2e}" in repr(fit)


def test_the_hessian_is_that_of_finite_differences(years):
    problem, z, owner = years._solution.problem, years._solution.z + 0.1, np.zeros(4, int)
    ahead, behind = (problem.evaluate(z + step * np.eye(4), owner)[1] for step in (1e-5, -1e-5))
    assert problem.hessians(z[None], owner[:1])[2][0] == pytest.approx((ahead - behind) / 2e-5, abs=1e-5)


def test_each_years_effect_and_its_error(years):
    data, beta = years.data, years.coefficients.estimate.to_numpy()

    def mode(beta):
        def given(u):
            logits = beta[0] + beta[1] * RAIN[:, None] + beta[3] * u
            return -2 * data.counts[:, 0] @ np.log(cjs(data.histories, logits, beta[2]))

        _, u, covariance = laplace(given, 16)
        return beta[3] * u, beta[3] ** 2 * np.diag(covariance)

    (means, variances), found = mode(beta), years.random_effects
    slopes = np.array([(mode(beta + step)[0] - means) / 1e-4 for step in 1e-4 * np.eye(4)])
    variances += np.diag(slopes.T @ years.covariance.to_numpy() @ slopes)
    assert found.estimate.tolist() == pytest.approx(means, abs=1e-5)
    assert found.se.tolist() == pytest.approx(np.sqrt(variances), rel=5e-3)
    assert found.occasion.tolist() == list(data.occasions[:-1]) and years.individual_effects.empty


def test_intervals_that_rest_on_the_years_use_students_t(years):
    table = years.coefficients
    reach = (table.upper - table.estimate) / table.se
    assert reach[[SLOPE, "capture:i"]].tolist() == pytest.approx([t.ppf(0.975, 14), 1.959964])
    predicted, first = years.predict("survival", {"rain": RAIN[0]}).iloc[0], years.estimates.iloc[0]
    assert (predicted.lower, predicted.upper) == pytest.approx((first.lower, first.upper))
    assert years.derive(lambda p: p[SLOPE]).upper.item() == pytest.approx(table.upper[SLOPE])
    assert "median level of t" in effects.remarks(years)[0]


def test_a_variance_is_tested_against_the_mixture(years):
    plain = msmodel.fit(by_rain(more=""), years.data, starts=2)
    test = msmodel.lrt(plain, years)
    assert test.df == 1 and test.p_value == pytest.approx(chi2.sf(test.statistic, 1) / 2)
    assert len(test.notes) == 1 and "mixture" in test.notes[0]
    with pytest.raises(MsmodelError, match=r"random\(t\) in survival"):
        msmodel.analysis_of_deviance(plain, years, test)


def test_no_variation_between_years_is_a_boundary_that_still_counts():
    data = simulated(0, 2)  # as for about half of all seeds, the years vary less than chance would have them
    fit, plain = (msmodel.fit(model, data, starts=2) for model in (by_rain(), by_rain(more="")))
    row = fit.standard_deviations.loc[YEARS]
    assert row.status == "boundary" == fit.coefficients.status[YEARS] and 0 <= row.estimate < 1e-4
    assert fit.rank == 4 and msmodel.lrt(plain, fit).p_value == pytest.approx(1, abs=1e-3)
    assert fit.coefficients.se[:3].tolist() == pytest.approx(plain.coefficients.se.tolist(), rel=1e-4)
    assert fit.random_effects.se.isna().all()


def test_what_cannot_allow_for_the_effects_refuses_them(years):
    for call in (years.decode, lambda: msmodel.bootstrap_deviance(years)):
        with pytest.raises(MsmodelError, match=r"random effect random\(t\) in survival"):
            call()


def by_node(data, beta):
    return cjs(data.histories, beta[0], beta[1] + beta[2] * GRID[None]) * WEIGHTS


def dense(data, beta):
    return -2 * data.counts[:, 0] @ np.log(by_node(data, beta).sum(axis=1))


def test_nodes_are_added_until_the_fit_is_that_of_dense_quadrature(animals, tmp_path):
    data, fit = animals.data, msmodel.fit(animals.model, animals.data, starts=2)
    best = minimize(lambda beta: dense(data, beta), [1, 0, 2])
    assert fit._solution.engine.order > 40 and not effects.doubts(fit)
    assert fit.neg2loglik == pytest.approx(best.fun, abs=2e-3)
    assert fit.coefficients.estimate.tolist() == pytest.approx(best.x, abs=2e-3)
    hessian = curvature(lambda points: [dense(data, one) for one in points.T], best.x, 1e-3)
    assert fit.coefficients.se.tolist() == pytest.approx(
        np.sqrt(2 * np.diag(np.linalg.inv(hessian))), rel=5e-3
    )

    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["quadrature"] > 40
    for other in (animals, msmodel.load(tmp_path / "fit.json")):
        assert other.estimates.se.tolist() == pytest.approx(fit.estimates.se.tolist(), rel=1e-5)


def test_each_animals_effect(animals):
    beta, found = animals.coefficients.estimate.to_numpy(), animals.individual_effects
    weights = by_node(animals.data, beta) / by_node(animals.data, beta).sum(axis=1, keepdims=True)
    means = weights @ GRID * beta[2]
    spread = np.sqrt(weights @ (GRID * beta[2]) ** 2 - means**2)
    assert found.row.tolist() == list(range(1, len(means) + 1))
    assert found.estimate.tolist() == pytest.approx(means, abs=2e-3)
    assert np.all((spread - 2e-3 < found.se) & (found.se < 1.2 * spread))


def test_the_profile_of_a_standard_deviation_stops_at_0():
    data = msmodel.Data([[1, *map(int, f"{n:03b}")] for n in range(8)], [150, 9, 22, 15, 75, 15, 40, 30])
    fit = msmodel.fit(msmodel.cjs("i", "i+ind"), data, starts=1)
    found = fit.profile("capture:sd(ind)")
    rises = [
        minimize(lambda beta, sd=limit: dense(data, [*beta, sd]), [1, 0]).fun - fit.neg2loglik
        for limit in (found.lower, found.upper)
    ]
    assert found.lower == 0 and rises[0] < found.cutoff
    assert rises[1] == pytest.approx(found.cutoff, abs=0.02)


def test_a_saved_fit_needs_the_name_of_a_file(animals):
    for call in (msmodel.load, animals.save):
        with pytest.raises(MsmodelError, match="needs the name of a file"):
            call(None)
