"""What cannot be identified is said in words, and never looks estimated."""

import re

import numpy as np
import pytest
from scipy.special import expit, logit

import msmodel
from msmodel.model import single_levels
from msmodel.model.patterned import lay_out_model

E, N = "estimated", "not identifiable"
RAIN = [3.0, 1.0, 5.0, 4.0, 4.5, 3.3]
ORDERS = "i+t*x(rain)+t", "i+t+t*x(rain)"
SLOPE = "survival:t*x(rain)"


def model(survival):
    return msmodel.cjs(survival, "i", covariates={"rain": RAIN, "inches": np.divide(RAIN, 25.4)})


def notes_with(fit, words):
    return [note for note in fit.notes if words in note]


def products(fit):
    """By name, the estimate, the standard error and the limits that the notes give."""
    pattern = r"The product (.+?) is (\S+) \(SE (\S+), 95% interval (\S+) to (\S+)\)"
    return {name: list(map(float, rest)) for name, *rest in re.findall(pattern, " ".join(fit.notes))}


@pytest.fixture(scope="module")
def by_time(birds):
    return msmodel.fit(model("i+t"), birds)


@pytest.fixture(scope="module", params=ORDERS)
def absorbed(request, birds):
    return msmodel.fit(model(request.param), birds)


@pytest.mark.slow
def test_a_slope_beside_time_changes_no_probability_and_leaves_no_contrast(absorbed, by_time):
    assert (absorbed.rank, absorbed.neg2loglik) == (7, pytest.approx(by_time.neg2loglik, abs=1e-6))
    assert np.allclose(absorbed.estimates[["estimate", "se"]], by_time.estimates[["estimate", "se"]])
    assert absorbed.coefficients["status"].tolist() == [N] * 6 + [E]
    assert absorbed.coefficients["se"].notna().sum() == absorbed.covariance.notna().sum().sum() == 1
    [note] = absorbed.notes
    assert "survival, t absorbs some or all of the effect of t*x(rain)." in note
    assert set(by_time.coefficients["status"]) == {E} and not by_time.notes


@pytest.mark.slow
def test_only_a_prediction_at_a_years_own_rain_is_estimated(absorbed, by_time, birds):
    found = absorbed.predict("survival", {"rain": [1, 2]})
    assert found["status"].tolist() == [N, N, E] + [N] * 9 and found["se"].notna().sum() == 1
    assert found["se"][2] == pytest.approx(by_time.estimates["se"][1], rel=1e-4)
    both = msmodel.compare([absorbed, msmodel.fit(model("i+t*x(rain)"), birds)])
    assert set(both.predict("survival", {"rain": [2]})["status"]) == {N}
    assert any("t absorbs" in note for note in both.notes)


@pytest.mark.slow
def test_a_plot_draws_no_absorbed_curve(absorbed):
    from matplotlib.figure import Figure

    ax = msmodel.plot.prediction(absorbed, "survival", {"rain": [1.5, 2, 2.5]}, ax=Figure().subplots())
    assert not any(line.get_linestyle() != "None" for line in ax.lines)
    assert all(N in text.get_text() for text in ax.get_legend().get_texts())


@pytest.mark.slow
def test_functions_and_profiles_of_an_absorbed_slope(birds, by_time):
    fit = msmodel.fit(model(ORDERS[0]), birds)
    found = fit.derive(lambda p: {"slope": p[SLOPE], "first year": p["survival:i"] + RAIN[0] * p[SLOPE]})
    assert found["status"].tolist() == [N, E]
    assert found["se"]["first year"] == pytest.approx(by_time.coefficients["se"]["survival:i"], rel=1e-4)
    for profile in (fit.profile(SLOPE), fit.profile(lambda p: 2 * p[SLOPE])):
        assert (profile.lower, profile.upper) == (-np.inf, np.inf) and not profile.curve["rise"].any()
        assert N in profile.notes[0]
    assert np.isfinite(fit.profile("capture:i").upper)


@pytest.mark.slow
def test_many_fits_have_the_same_statuses(birds):
    fits = msmodel.fit_many(model(ORDERS[0]), [birds, birds], se=True)
    found = fits.coefficients
    assert "t absorbs" in " ".join(repr(fits).split())
    assert found["status"].tolist() == ([N] * 6 + [E]) * 2 and found["se"].notna().sum() == 2


@pytest.mark.slow
def test_a_study_gives_an_absorbed_slope_no_interval(birds):
    declared = model(f"{ORDERS[0]}+xind(mass)")
    scenario = msmodel.Scenario(msmodel.fit(declared, birds))
    table = msmodel.run_study({"truth": scenario}, {"both": declared}, replicates=2, seed=1).estimates()
    intervals = dict(zip(table["quantity"], table["intervals"], strict=True))
    assert (intervals[SLOPE], intervals["survival:xind(mass)"]) == (0, 2)


@pytest.mark.slow
def test_a_move_that_is_undecided_takes_the_rest_of_its_row_with_it(sites):
    movement = "f.to+f(1).to(2).[t+t*x(rain)]"
    fit = msmodel.fit(msmodel.arnason_schwarz("f", movement, "to", covariates={"rain": RAIN[:5]}), sites)
    found = fit.predict("movement", {"rain": [2]})
    assert found["status"].tolist() == [N if site == "1" else E for site in found["from"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sentence", "estimated", "words"),
    [
        ("i+t(2 3)+t", ["i", "t(4)", "t(5)", "t(6)"], "t absorbs some or all of the effect of t(2 3)."),
        ("i+t+t(2 3)", ["i", "t(4)", "t(5)", "t(6)"], "t absorbs some or all of the effect of t(2 3)."),
        ("i+t*x(rain,inches)", ["i"], "t*x(inches) and t*x(rain) absorb"),
        ("trueage+a", ["trueage(1)"], "a and trueage absorb"),
        ("i+g+xind(size)", [], "g absorbs some or all of the effect of xind(size)."),
        ("i+xind(size)+g", [], "g absorbs some or all of the effect of xind(size)."),
    ],
)
def test_other_effects_that_are_absorbed(birds, sentence, estimated, words):
    fit = msmodel.fit(model(sentence), birds.with_covariates(size=np.where(birds.counts[:, 0], 5e3, 6e3)))
    found = fit.coefficients.query("status == @E").index.tolist()
    assert found == [f"survival:{name}" for name in estimated] + ["capture:i"]
    assert len(notes_with(fit, "absorb")) == len(notes_with(fit, words)) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("last", "c_hat"), [(1, 1), (1, 2.5), (3, 1)])
def test_the_last_product_is_the_share_of_the_last_release_that_is_seen(birds, last, c_hat):
    data = msmodel.Data(birds.histories, birds.counts, groups=birds.groups, intervals=[1] * 5 + [last])
    found = products(msmodel.fit(msmodel.cjs(), data).with_c_hat(c_hat))
    assert len(found) == 2
    for counts, group in zip(birds.counts.T, birds.groups, strict=True):
        released = counts @ birds.histories[:, -2]
        share = counts @ birds.histories[:, -2:].all(axis=1) / released
        se = np.sqrt(c_hat * share * (1 - share) / released)
        limits = expit(logit(share) + np.array([-1, 1]) * 1.959964 * se / (share * (1 - share)))
        power = f"^{last}" if last > 1 else ""
        name = f"survival (occasion 6, group {group}){power} × capture (occasion 7, group {group})"
        assert found[name] == pytest.approx([share, se, *limits], abs=6e-5)


@pytest.mark.slow
def test_each_state_has_its_product(sites):
    fit = msmodel.fit(msmodel.arnason_schwarz("f.t", "f.to", "to.t"), sites)
    last = fit.derive(lambda p: p["survival"][4::5] * p["capture"][4::5], scale="probability")
    found = products(fit)
    assert list(found) == [f"survival (from {s}, occasion 5) × capture (to {s}, occasion 6)" for s in "123"]
    assert np.allclose(list(found.values()), last[["estimate", "se", "lower", "upper"]], rtol=0, atol=6e-5)
    assert len(notes_with(fit, "Confounded")) == 1


@pytest.mark.slow
def test_age_classes_that_leave_capture_constant_are_noted(birds):
    [note] = msmodel.fit(msmodel.cjs("ageclass", "ageclass", age_cuts=[1]), birds).notes
    assert note.startswith("The sentence for capture names ageclass, but it has only one level there (1+)")


def single(declared, setting):
    blocks = lay_out_model(declared.on(setting) if hasattr(declared, "on") else declared, setting)
    return [re.search(r"names (\w+)", note)[1] for one in blocks for note in single_levels.notes(one, {})]


def test_each_factor_with_one_level_is_noted_once():
    assert single(msmodel.cjs("f+g+g.t", "to.t"), msmodel.Setting(5)) == ["f", "g", "to"]
    assert single(msmodel.cjs("a.t.g", "t", age_classes=1), msmodel.Setting(5)) == ["a"]
    assert single(msmodel.cjs("stage", "i"), msmodel.Setting(5, covariates=["stage=big"])) == ["stage"]
    survival = msmodel.Step("survival", "s * / - *", "coast", row_factors={"coast": ["east", None]})
    own = msmodel.Model(["alive", "dead"], [survival], [msmodel.CaptureStep("capture", "* p / * -")])
    assert single(own, msmodel.Setting(5)) == ["coast"]


@pytest.mark.parametrize(
    "name", ["cjs", "arnason_schwarz", "jmv", "transients", "trap_dependence", "heterogeneity"]
)
def test_default_sentences_are_quiet(name):
    assert not single(getattr(msmodel, name)(), msmodel.Setting(5))
