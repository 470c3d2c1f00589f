"""The search, the rank, and what each estimate is said to be."""

import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msmodel
from msmodel import Data, MArray, MsmodelError, MsmodelWarning
from msmodel.inference.pipeline import maximise

CONSTANT = msmodel.arnason_schwarz("f", "f.to", "to")


def three_occasions(m12, m13, m23, r1, r2):
    return MArray([[m12, m13], [0, m23]], [r1, r2])


def test_cjs_has_its_closed_form_estimates_and_errors(birds):
    """Those of Cormack (1964), as Pollock et al. (1990) write them."""
    table = birds.marray()
    m_array, released = table.recaptures.sum(axis=0)[:, 0, :, 0], table.releases.sum(axis=0)[:, 0]
    r, m = m_array.sum(axis=1), np.append(0, m_array.sum(axis=0))[:-1]
    z = np.array([m_array[:i, i:].sum() for i in range(6)])
    marked = m + released * z / r
    capture = m[1:] / marked[1:]
    variance = (capture * (1 - capture)) ** 2 * (1 / r - 1 / released)[1:] + (
        capture * (1 - capture)
    ) ** 2 * (1 / m[1:] + 1 / z[1:])
    estimates = msmodel.fit(msmodel.cjs("t", "t"), birds).estimates.query("status == 'estimated'")
    np.testing.assert_allclose(
        estimates["estimate"], [*(marked[1:] / (marked - m + released)[:-1]), *capture], atol=1e-8
    )
    np.testing.assert_allclose(estimates["se"][5:], np.sqrt(variance), rtol=1e-6)


def test_ranks_follow_the_formulas_of_pradel_2003(sites):
    k, s = 6, 3
    assert msmodel.fit(msmodel.arnason_schwarz(), sites).rank == (k - 1) * (s * s + s) - s
    assert msmodel.fit(msmodel.jmv(), sites).rank == (2 * k - 3) * s * s


def test_the_rank_counts_only_releases_that_the_data_has():
    assert msmodel.fit(msmodel.cjs(), three_occasions(30, 10, 40, 100, 100)).rank == 3
    fit = msmodel.fit(msmodel.cjs(), three_occasions(30, 10, 0, 100, 0))
    assert fit.rank == 2 and set(fit.estimates["status"]) == {"not identifiable"}


def test_a_boundary_keeps_its_rank_and_gets_no_wald_interval():
    fit = msmodel.fit(msmodel.cjs(), three_occasions(30, 0, 40, 100, 100))
    assert fit.rank == 3
    assert fit.estimates["status"].tolist() == [
        "estimated",
        "not identifiable",
        "boundary",
        "not identifiable",
    ]
    assert fit.estimates["se"].iloc[0] == pytest.approx(np.sqrt(0.3 * 0.7 / 100))
    assert fit.estimates[["se", "lower", "upper", "interval"]].iloc[1:].isna().all(axis=None)
    assert fit.coefficients["status"].tolist() == fit.estimates["status"].tolist()
    assert fit.covariance.notna().to_numpy().sum() == 1


def test_a_parameter_that_these_data_say_nothing_of_is_not_identifiable():
    """Nobody from the first release is seen again, so capture at occasion 2 could be anything."""
    estimates = msmodel.fit(msmodel.cjs(), three_occasions(0, 0, 40, 100, 100)).estimates
    assert estimates["status"].tolist() == ["boundary", *["not identifiable"] * 3]


@pytest.mark.slow
def test_a_covariate_that_only_repeats_the_group_adds_no_parameter(birds):
    data = birds.with_covariates(mass=np.where(birds.counts[:, 0], 50.0, 60.0))
    fit = msmodel.fit(msmodel.cjs("g+xind(mass)", "i"), data)
    assert fit.rank == 3 and set(fit.coefficients["status"][:3]) == {"not identifiable"}


@pytest.mark.slow
def test_the_units_of_a_covariate_change_only_its_coefficient(birds):
    model = msmodel.cjs("i+xind(mass)", "i")
    grams, odd = (
        msmodel.fit(model, birds.with_covariates(mass=a + b * birds.covariates["mass"]))
        for a, b in ((0, 1), (1e7, 1e4))
    )
    assert (odd.rank, odd.neg2loglik) == (3, pytest.approx(grams.neg2loglik, abs=1e-7))
    slopes = [
        fit.coefficients.loc["survival:xind(mass)", ["estimate", "se"]].to_numpy(float)
        for fit in (grams, odd)
    ]
    np.testing.assert_allclose(slopes[0], slopes[1] * 1e4, rtol=1e-6)
    assert abs(slopes[0][0] - 0.09) < 3 * slopes[0][1]


@pytest.mark.parametrize("link", ["sine", "loglog", "identity"])
@pytest.mark.slow
def test_the_link_of_a_saturated_step_changes_nothing(link):
    data = three_occasions(30, 10, 40, 100, 100)
    usual, other = (
        msmodel.fit(msmodel.cjs("i", "i", links=links), data)
        for links in ({}, {"survival": link, "capture": link})
    )
    pd.testing.assert_frame_equal(usual.estimates, other.estimates, atol=1e-6)


def test_a_tie_gives_two_kinds_of_parameter_one_value():
    fit = msmodel.fit(
        msmodel.cjs("i", "i", ties=[["survival:i", "capture:i"]]), three_occasions(0, 0, 36, 0, 100)
    )
    assert fit.rank == 1 and fit.estimates["estimate"].tolist() == pytest.approx([0.6, 0.6])


def test_estimates_carry_the_users_labels_and_complements(sites):
    data = sites.with_labels(states=["coast", "lake", "marsh"], occasions=range(2001, 2007))
    estimates = msmodel.fit(msmodel.arnason_schwarz("t(1:3,4 5)", "f.to", "to.t"), data).estimates
    assert estimates["occasion"][:2].tolist() == ["2001 to 2003", "2004, 2005"]
    moves = estimates.query("parameter == 'movement'")
    assert moves.query("complement")[["from", "to"]].to_numpy().tolist() == [
        [site] * 2 for site in data.states
    ]
    np.testing.assert_allclose(moves.groupby("from")["estimate"].sum(), 1)
    assert estimates.query("parameter == 'capture'")["occasion"].iloc[0] == "2002"
    assert (
        (estimates["lower"] > 0) & (estimates["lower"] < estimates["upper"]) & (estimates["upper"] < 1)
    ).all()


def test_the_same_seed_gives_the_same_result(sites):
    first, second = (msmodel.fit(msmodel.jmv(), sites, seed=7) for _ in range(2))
    assert first.to_dict() == second.to_dict()


def test_an_marray_gives_the_fit_of_its_histories(sites, constant):
    pd.testing.assert_frame_equal(msmodel.fit(CONSTANT, sites.marray()).estimates, constant.estimates)


def test_starts_from_values_and_from_another_fit(sites, constant):
    from_fit = msmodel.fit(CONSTANT, sites, start=constant, starts=0)
    assert from_fit.search.starts == 1 and from_fit.search.iterations < constant.search.iterations / 3
    from_values = msmodel.fit(CONSTANT, sites, start={"survival": 0.7}, starts=0)
    assert [from_fit.neg2loglik, from_values.neg2loglik] == pytest.approx([constant.neg2loglik] * 2, abs=1e-7)


def test_a_fit_that_did_not_converge_says_so(sites):
    with pytest.warns(MsmodelWarning, match="did not converge"):
        fit = msmodel.fit(msmodel.jmv(), sites, starts=2, max_iterations=1)
    assert not fit.converged and "ran out of steps" in fit.search.stopped and "did not converge" in repr(fit)
    assert fit.estimates["se"].isna().all() and fit.coefficients["se"].isna().all()


def test_more_starts_are_tried_and_then_a_warning_given():
    """A likelihood with a hundred peaks of different heights."""

    def rugged(p):
        s = 0.45 + 0.2 * jnp.cos(150 * p["x"]) + 0.1 * jnp.tanh(p["x"])
        return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.array([[0, 1], [1, 0]])}

    model = msmodel.from_function(rugged, {"x": msmodel.Block((), "real")}, 2)
    with pytest.warns(MsmodelWarning, match="Only one of 16 starts"):
        fit = msmodel.fit(model, Data([[1, 1], [1, 0]], [9900, 100]), starts=2)
    assert (fit.search.starts, fit.search.at_best) == (16, 1) and len(fit.search.optima) > 5


def test_any_optax_optimiser_and_the_path_for_large_models(monkeypatch):
    data, model = three_occasions(30, 10, 40, 100, 100), msmodel.cjs("i", "i")
    expected = msmodel.fit(model, data).neg2loglik
    assert msmodel.fit(model, data, optimiser=optax.adam(0.05), starts=2).neg2loglik == pytest.approx(
        expected, abs=1e-8
    )
    monkeypatch.setattr(maximise, "_LARGE", 1)
    large = msmodel.fit(model, data, starts=2)
    assert large.converged and large.neg2loglik == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_a_function_model_equals_the_declared_one(sites, constant):
    def matrices(p):
        alive = p["survival"][:, None] * p["movement"]
        transition = jnp.block([[alive, 1 - p["survival"][:, None]], [jnp.zeros((1, 3)), jnp.ones((1, 1))]])
        seen = jnp.diag(jnp.append(p["capture"], 0))[:, :3]
        return {"transition": transition, "event": jnp.column_stack([1 - seen.sum(axis=1), seen])}

    blocks = {"survival": 3, "movement": msmodel.Block((3, 3), "simplex"), "capture": 3}
    fit = msmodel.fit(msmodel.from_function(matrices, blocks, 4), sites)
    assert (fit.rank, fit.neg2loglik) == (12, pytest.approx(constant.neg2loglik, abs=1e-7))
    np.testing.assert_allclose(
        fit.estimates[["estimate", "se"]], constant.estimates[["estimate", "se"]], atol=1e-7
    )


@pytest.mark.slow
def test_a_function_of_an_unscaled_covariate_equals_the_declared_model(birds):
    def matrices(p, animal):
        s, c = 1 / (1 + jnp.exp(-p["line"][0] - p["line"][1] * animal["mass"])), p["capture"]
        return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.array([[1 - c, c], [1, 0]])}

    model = msmodel.from_function(
        matrices, {"line": msmodel.Block(2, "real"), "capture": ()}, 2, covariates=["mass"]
    )
    ours, declared = msmodel.fit(model, birds), msmodel.fit(msmodel.cjs("i+xind(mass)", "i"), birds)
    np.testing.assert_allclose(
        ours.coefficients[["estimate", "se"]], declared.coefficients[["estimate", "se"]], rtol=1e-5
    )


def test_a_function_whose_rows_do_not_sum_to_one_is_refused():
    def leaky(p):
        return {"transition": jnp.array([[p["s"], 0.9], [0, 1]]), "event": jnp.array([[0.5, 0.5], [1, 0]])}

    with pytest.raises(msmodel.ModelError, match="the row for alive of 'transition'"):
        msmodel.fit(msmodel.from_function(leaky, {"s": ()}, ["alive", "dead"]), Data([[1, 1]]))


@pytest.mark.parametrize(
    "option",
    [{"starts": 0}, {"seed": -1}, {"level": 95}, {"c_hat": None}, {"optimiser": "adam"}, {"start": 3}],
)
def test_bad_options_are_named(sites, option):
    with pytest.raises(MsmodelError, match=next(iter(option))):
        msmodel.fit(CONSTANT, sites, **option)


@pytest.fixture(scope="module")
def no_unasked_profiles():
    """They would take most of the time of a test with many tiny studies."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("msmodel.inference.solution._UNASKED", 0)
        yield


@pytest.mark.usefixtures("no_unasked_profiles")
@settings(max_examples=20)
@given(
    st.lists(
        st.tuples(st.lists(st.integers(0, 3), min_size=6, max_size=6), st.sampled_from([1, 1, 5, -1])),
        min_size=1,
        max_size=8,
    )
)
def test_tiny_studies_never_give_a_negative_lrt_or_an_interval_outside_the_range(rows):
    data = Data(
        [[1, 0, 0, 0, 0, 0], *(row for row, _ in rows)], [1, *(count for _, count in rows)], states=[1, 2, 3]
    )
    result = msmodel.assess(data, starts=4)
    assert result.lrt.statistic >= 0 and result.lrt.df >= 0
    for fit in result.fits.values():
        estimates = fit.estimates
        assert np.isfinite(fit.neg2loglik) and estimates["estimate"].between(0, 1).all()
        has_error = (estimates["status"] == "estimated") & fit.converged
        has_error[fit._solution.too_sure] = False
        assert (estimates["se"].notna() == has_error).all()
        assert (
            estimates["lower"].dropna().between(0, 1).all()
            and estimates["upper"].dropna().between(0, 1).all()
        )


@pytest.mark.parametrize("link", ["logit", "sine", "loglog", "identity"])
def test_the_boundary_is_found_with_every_link(link):
    histories = [[1, 1, 1], [1, 0, 1], [0, 1, 1], [1, 1, 0], [1, 0, 0], [0, 1, 0]]
    model = msmodel.cjs("i", "i", links={"survival": link, "capture": link})
    table = msmodel.fit(model, msmodel.Data(histories, [20, 20, 20, 5, 2, 10])).estimates
    assert table["status"].tolist() == ["boundary", "estimated"]
    # With survival at 1, capture is binomial: 85 sightings in 124 chances.
    assert table["estimate"].tolist() == pytest.approx([1, 85 / 124])
    assert table["se"][1] == pytest.approx(np.sqrt(85 * 39 / 124**3))


@pytest.mark.slow
def test_a_state_that_is_never_seen_is_pointed_out(sites, constant):
    kept = ~(sites.histories == 3).any(axis=1)
    data = msmodel.Data(sites.histories[kept], sites.counts[kept], states=sites.states)
    for form in (data, data.marray()):
        assert "No animal is ever recorded as 3" in " ".join(msmodel.fit(constant.model, form).notes)
    assert not constant.notes


@pytest.mark.parametrize(
    ("survival", "lacks"),
    [("xind(mass)", True), ("g+xind(mass)", False), ("t*x(year)", True), ("i+t*x(year)", False)],
)
@pytest.mark.slow
def test_a_slope_without_an_intercept_is_pointed_out(birds, survival, lacks):
    fit = msmodel.fit(msmodel.cjs(survival, "i", covariates={"year": range(2001, 2007)}), birds)
    assert ("survival has no intercept" in " ".join(fit.notes)) == lacks
    assert f"survival:{survival.split('+')[-1]}" in repr(fit)


@pytest.mark.slow
def test_the_rank_counts_a_covariate_that_few_animals_have(birds, monkeypatch):
    monkeypatch.setattr("msmodel.likelihood.observed._MOST_PASTS", 1)
    rare = np.zeros(len(birds.histories))
    rare[np.flatnonzero(birds.histories.sum(axis=1) == 1)[7]] = 1
    data = birds.with_covariates(oiled=rare)
    assert msmodel.fit(msmodel.cjs("i+xind(mass)+xind(oiled)", "i"), data).rank == 4
