"""Profiles, derived quantities, predictions and hidden states."""

import brute
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import msmodel
from msmodel import Data, MArray, ModelError, MsmodelError

CUTOFF = 3.841458820694124


def binomial(seen, released, **options):
    """Survival is then a binomial proportion."""
    model = msmodel.cjs("i", "i", fixed={"capture": {"i": 1}})
    return msmodel.fit(model, MArray([[0, 0], [0, seen]], [0, released]), **options)


@pytest.mark.parametrize("c_hat", [1, 2.5])
def test_profile_limits_of_a_binomial_proportion(c_hat):
    def rise(p):
        return -2 * (7 * np.log(p / 0.35) + 13 * np.log((1 - p) / 0.65)) / c_hat

    profile = binomial(7, 20, c_hat=c_hat).profile("survival")
    limits = [optimize.brentq(lambda p: rise(p) - CUTOFF, *ends) for ends in ((1e-6, 0.35), (0.35, 1 - 1e-6))]
    assert [profile.lower, profile.upper] == pytest.approx(limits, abs=1e-5) and not profile.notes
    np.testing.assert_allclose(profile.curve["rise"], rise(profile.curve["value"]), atol=1e-4)
    assert profile.curve["value"].between(profile.lower, profile.upper).sum() > 10
    assert ("ĉ = 2.500" in repr(profile)) == (c_hat > 1)


def test_profile_limits_at_either_boundary():
    none, all_of_them = (binomial(seen, 20).with_profiles().estimates.iloc[0] for seen in (0, 20))
    reach = np.exp(-CUTOFF / 40)
    assert [none["lower"], none["upper"]] == pytest.approx([0, 1 - reach], abs=1e-5)
    assert [all_of_them["lower"], all_of_them["upper"]] == pytest.approx([reach, 1], abs=1e-5)


def test_profile_limits_are_where_a_refit_with_the_value_fixed_rises_by_the_cutoff(birds):
    fit = msmodel.fit(msmodel.cjs("t", "i"), birds)
    profile = fit.profile("survival", occasion=2)
    for limit in (profile.lower, profile.upper):
        held = msmodel.fit(msmodel.cjs("t", "i", fixed={"survival": {"t(2)": limit}}), birds)
        assert held.neg2loglik - fit.neg2loglik == pytest.approx(CUTOFF, abs=2e-3)


def test_profiles_of_a_function_and_of_a_coefficient_transform_the_limits():
    fit = binomial(7, 20)
    limits = np.array([(profile := fit.profile(0)).lower, profile.upper])
    life = fit.profile(lambda p: -1 / jnp.log(p.at("survival")), scale="positive")
    np.testing.assert_allclose([life.lower, life.upper], -1 / np.log(limits), rtol=1e-3)
    coefficient = fit.profile("survival:i")
    np.testing.assert_allclose(
        brute.expit(np.array([coefficient.lower, coefficient.upper])), limits, atol=1e-4
    )
    with pytest.raises(MsmodelError, match="is fixed"):
        fit.profile("capture")


def test_life_expectancy_has_the_delta_method_error(constant):
    survival = constant.estimates.query("parameter == 'survival'")
    life = constant.with_c_hat(4).derive(lambda p: {"life": -1 / jnp.log(p["survival"])}, scale="positive")
    s = survival["estimate"].to_numpy()
    assert life.index.tolist() == ["life[0]", "life[1]", "life[2]"]
    np.testing.assert_allclose(life["se"], 2 * survival["se"] / (s * np.log(s) ** 2))
    np.testing.assert_allclose(np.sqrt(life["lower"] * life["upper"]), -1 / np.log(s))


def test_a_difference_uses_the_covariance(constant):
    found = constant.derive(lambda p: p["survival:f(1)"] - p["capture:to(1)"]).iloc[0]
    block = constant.covariance.loc[
        ["survival:f(1)", "capture:to(1)"], ["survival:f(1)", "capture:to(1)"]
    ].to_numpy()
    assert block[0, 1] < 0 and found["se"] == pytest.approx(np.sqrt([1, -1] @ block @ [1, -1]))


def test_derived_quantities_inherit_what_cannot_be_estimated(birds):
    fit = msmodel.fit(msmodel.cjs("t", "t"), birds)
    found = fit.derive(lambda p: {"all": p["survival"].mean(), "early": p["survival"][:5].mean(), "one": 1.0})
    assert found["status"].tolist() == ["not identifiable", "estimated", "fixed"]
    assert binomial(20, 20).derive(lambda p: -1 / jnp.log(p.at("survival")))["status"].item() == "boundary"
    with pytest.raises(ModelError, match="6 parameters match"):
        fit.derive(lambda p: p.at("survival"))
    with pytest.raises(MsmodelError, match=r"jax\.numpy"):
        fit.derive(lambda p: np.log(p["survival"]))


@pytest.mark.parametrize(
    ("sentence", "name", "at"), [("i+xind(mass)", "mass", [45, 57, 70]), ("i+t*x(rain)", "rain", [100, 900])]
)
def test_predictions_follow_the_line_and_its_band(birds, sentence, name, at):
    fit = msmodel.fit(msmodel.cjs(sentence, "i", covariates={"rain": [300, 820, 790, 350, 410, 280]}), birds)
    found, x = fit.predict("survival", {name: at}), np.column_stack([np.ones(len(at)), at])
    eta = x @ fit.coefficients["estimate"].to_numpy()[:2]
    se = np.sqrt(np.einsum("ij,jk,ik->i", x, fit.covariance.to_numpy()[:2, :2], x))
    assert found[name].tolist() == at and found["occasion"].isna().all()
    np.testing.assert_allclose(
        found[["lower", "estimate", "upper"]],
        brute.expit(eta[:, None] + np.outer(se, [-1.959964, 0, 1.959964])),
        atol=1e-7,
    )
    with pytest.raises(ModelError, match="does not depend on 'wind'"):
        fit.predict("survival", {"wind": 1})


def test_decoding_equals_enumeration(sites, constant):
    p = constant.estimates["estimate"].to_numpy()
    step = brute.multistate(
        lambda _, t, a: p[a], lambda _, t, a, b: p[3 + 3 * a + b], lambda _, t, a, b: p[12 + b], 3
    )
    decoded = constant.decode()
    for row in range(0, len(sites.histories), 40):
        history = sites.histories[row]
        paths, weights = map(np.array, zip(*brute.paths(history, brute.observed, step, 4), strict=True))
        expected = np.einsum("p,pts->ts", weights / weights.sum(), np.eye(4)[paths])
        np.testing.assert_allclose(decoded.probabilities.loc[row + 1], expected, atol=1e-12)
        assert decoded.paths.loc[row + 1].iloc[0].dropna().tolist() == [
            constant.model.states[s] for s in paths[weights.argmax()]
        ]


def test_a_removed_animal_is_not_followed_after_its_removal():
    decoded = msmodel.fit(
        msmodel.cjs("i", "i"), Data([[1, 0, 1], [1, 1, 0], [1, 1, 0], [1, 0, 0]], [5, 9, -2, 7])
    ).decode()
    assert decoded.paths.notna().sum(axis=1).tolist() == [3, 3, 2, 3]
    assert decoded.probabilities.loc[1, "1"]["1"].tolist() == [1, 1, 1]


def test_predicted_curves_keep_the_labels_that_tell_them_apart(birds):
    model = msmodel.cjs("t(1:3,4:6)+t*x(rain)", "i", covariates={"rain": [31, 25, 48, 39, 28, 30]})
    assert msmodel.fit(model, birds).predict("survival", {"rain": 20})["occasion"].tolist() == [
        "1, 2, 3",
        "4, 5, 6",
    ]
