"""The blocks of a function have values, bounds, fixed entries and sentences, as those of any model."""

import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from by_hand import estimates, neg2loglik, one_site, one_site_data

import msmodel
from msmodel import Block, ModelError, Setting, from_function

BIRDS, FIGURES = msmodel.example("birds"), ["estimate", "se", "lower", "upper"]


def plain(p):
    return one_site(p["survival"], p["capture"])


def model(survival, capture=()):
    return from_function(plain, {"survival": survival, "capture": capture}, 2)


def assert_same(fit, other, columns=FIGURES):
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(other.neg2loglik, abs=1e-6), other.rank)
    np.testing.assert_allclose(fit.estimates[columns], other.estimates[columns], atol=1e-5)
    assert fit.estimates["status"].tolist() == other.estimates["status"].tolist()


@pytest.mark.slow
def test_fixed_entries_are_not_estimated_and_survive_saving(tmp_path):
    fit = msmodel.fit(
        model(Block(6, fixed=[0.5, np.nan, np.nan, 0.5, np.nan, np.nan]), Block(fixed=0.8)), BIRDS
    )
    ready = msmodel.cjs("t", "i", fixed={"survival": {"t(1)": 0.5, "t(4)": 0.5}, "capture": {"i": 0.8}})
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(msmodel.fit(ready, BIRDS).neg2loglik, abs=1e-7), 4)
    assert (fit.estimates["status"] == "fixed").tolist() == [1, 0, 0, 1, 0, 0, 1]
    assert fit.derive(lambda p: p["survival"][3])["estimate"].item() == 0.5
    fit.save(tmp_path / "fit.json")
    loaded = msmodel.load(tmp_path / "fit.json", function=plain)
    assert loaded.model == fit.model
    pd.testing.assert_frame_equal(loaded.estimates, fit.estimates)
    with pytest.raises(ModelError, match=r"the block is fixed at \[0.8\]"):
        msmodel.simulate(fit, values={"capture": 0.5})


def test_a_version_5_file_opens_whole():
    path = Path(__file__).parent / "fixtures" / "fit_v5.json"
    fit, stored = msmodel.load(path, function=plain), json.loads(path.read_text())
    assert stored["version"] == 5 and fit.model == model(
        Block(6, value=0.6, bounds=(0.1, 0.95), fixed=[0.5, *[np.nan] * 5]), Block(sentence="g")
    )
    for found, saved in zip(fit.to_dict()["estimates"], stored["results"]["estimates"], strict=True):
        assert found == pytest.approx(saved, abs=1e-7)


@pytest.mark.slow
def test_bounds_hold_the_estimate_its_intervals_and_its_profile():
    free = msmodel.fit(msmodel.cjs("i", "i"), BIRDS)
    inside = msmodel.fit(model(Block(bounds=(0.3, 0.62))), BIRDS)
    assert_same(inside, free, ["estimate", "se"])
    assert 0.3 < inside.estimates["lower"][0] < inside.estimates["upper"][0] < 0.62
    assert inside.profile("survival").lower == pytest.approx(free.profile("survival").lower, abs=1e-4)

    held = msmodel.fit(model(Block(bounds=(None, 0.55))), BIRDS)
    at_bound = msmodel.fit(msmodel.cjs("i", "i", fixed={"survival": {"i": 0.55}}), BIRDS)
    assert (held.neg2loglik, held.rank) == (pytest.approx(at_bound.neg2loglik, abs=1e-5), 2)
    assert held.estimates["status"].tolist() == ["boundary", "estimated"]
    assert held.profile("survival").upper == pytest.approx(0.55)


@pytest.mark.slow
def test_starts_are_taken_around_a_value_or_a_start():
    """Survival is periodic in x, so a search finds the maximum nearest to where it starts."""
    data = one_site_data([0.7] * 3)

    def fitted(block, **options):
        periodic = from_function(lambda p: one_site(0.5 + 0.4 * jnp.sin(p["x"] / 10), 0.6), {"x": block}, 2)
        return estimates(msmodel.fit(periodic, data, **options))["x"]

    near_zero, far = fitted(Block(scale="real")), 2000 * np.pi
    assert fitted(Block(scale="real", value=far)) == pytest.approx(near_zero + far, abs=1e-4)
    assert fitted(Block(scale="real"), start={"x": far}) == pytest.approx(near_zero + far, abs=1e-4)


@pytest.mark.slow
def test_blocks_with_sentences_give_the_ready_made_fit_and_its_predictions():
    sentences = "i+xind(mass)", "g+t"
    fit = msmodel.fit(model(*(Block(sentence=one) for one in sentences)), BIRDS)
    ready = msmodel.fit(msmodel.cjs(*sentences), BIRDS)
    assert_same(fit, ready)
    ours, theirs = (one.predict("survival", {"mass": [45, 65]})[FIGURES] for one in (fit, ready))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert msmodel.plot.prediction(fit, "survival", {"mass": [45, 65]}).get_lines()


@pytest.mark.slow
@pytest.mark.parametrize("sentence", ["a(1,2:6)", "i+ind", "i+random(t)"])
def test_ages_and_random_effects_in_a_block(sentence):
    fit, ready = (
        msmodel.fit(model(Block(sentence=sentence)), BIRDS),
        msmodel.fit(msmodel.cjs(sentence, "i"), BIRDS),
    )
    assert_same(fit, ready)
    ours, theirs = (msmodel.simulate(one, seed=3)[0] for one in (fit, ready))
    assert (ours.histories == theirs.histories).mean() > 0.999


@pytest.mark.slow
def test_a_block_by_time_meets_the_functions_own_times_groups_and_covariates():
    lengths, effort = np.linspace(0.5, 2, 6), np.array([[0.9], [0.6]])

    def matrices(p, animal, xp=jnp):
        hazard = p["hazard"] * (animal["mass"] / 50) ** p["power"]
        return one_site(xp.exp(-hazard * lengths), p["capture"] * effort, xp)

    blocks = {"hazard": Block(scale="positive", sentence="t"), "power": Block(scale="real"), "capture": ()}
    fit = msmodel.fit(from_function(matrices, blocks, 2, covariates=["mass"]), BIRDS)
    values = fit.estimates["estimate"].to_numpy()

    def of_animal(row, group):
        p = {"hazard": values[:6], "power": values[6], "capture": values[7]}
        found = matrices(p, {"mass": BIRDS.covariates["mass"][row]}, np)
        return found | {"event": found["event"][group]}

    assert (fit.rank, fit.neg2loglik) == (8, pytest.approx(neg2loglik(BIRDS, of_animal), rel=1e-12))


@pytest.mark.slow
def test_models_of_one_function_are_compared_averaged_and_reported(tmp_path):
    fits = [msmodel.fit(model(Block(sentence=one)), BIRDS) for one in ("i", "g", "t")]
    ready = [msmodel.fit(msmodel.cjs(one, "i"), BIRDS) for one in ("i", "g", "t")]
    np.testing.assert_allclose(
        *(msmodel.compare(each).average()[FIGURES] for each in (fits, ready)), atol=1e-5
    )
    assert msmodel.lrt(fits[0], fits[2]).p_value == pytest.approx(msmodel.lrt(ready[0], ready[2]).p_value)
    with pytest.warns(msmodel.MsmodelWarning, match="not nested"):
        msmodel.lrt(fits[1], fits[2])
    with pytest.raises(ModelError, match="give average a function"):
        msmodel.compare(fits[0], ready[2]).average()
    msmodel.compare(fits).write_report(tmp_path / "report.html")
    assert "survival(t)" in (tmp_path / "report.html").read_text()


def test_a_simplex_with_a_fixed_entry_shares_what_is_left():
    def shares(p):
        return one_site(p["w"][0] + p["w"][1], 0.5)

    loglik = msmodel.log_likelihood(
        from_function(shares, {"w": Block(3, "simplex", fixed=[0.2, None, None])}, 2), BIRDS
    )
    assert loglik.names == ("w:1",)
    np.testing.assert_allclose(loglik.parameters(np.log([3.0])), [0.2, 0.6, 0.2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": 1}, "between 0 and 1, but not on a bound"),
        ({"value": "high"}, "must be numbers"),
        ({"value": [0.1, 0.2]}, r"needs the block's shape, \(\)"),
        ({"scale": "positive", "value": 9, "bounds": (1, 5)}, "between 1 and 5"),
        ({"scale": "positive", "bounds": (-1, 5)}, "suit its scale"),
        ({"bounds": (0.5, 0.2)}, "a lower and a higher"),
        ({"bounds": 0.5}, "a lower and a higher"),
        ({"fixed": 2}, "between 0 and 1"),
        ({"fixed": True}, "as in fixed=0.5"),
        ({"scale": "real", "fixed": np.inf}, "finite"),
        ({"fixed": 0.5, "sentence": "t"}, "not both"),
        ({"shape": 3, "scale": "simplex", "bounds": (0, 1)}, "takes no bounds"),
        ({"shape": 3, "scale": "simplex", "value": 0.5}, "sum to one"),
        ({"shape": 3, "scale": "simplex", "fixed": [None, None, 0.5]}, "last entry"),
    ],
)
def test_bad_blocks_are_refused_by_name(options, message):
    with pytest.raises(ModelError, match=message):
        Block(**options)


@pytest.mark.slow
def test_a_replicate_keeps_every_field_of_its_setting():
    setting = Setting(
        ["a", "b", "c", "d"], ["A", "shot", "other"], ["f", "m"], deaths=["shot", "other"],
        intervals=[[1, 2, 1], [1, 1, 3]], unsampled=[False, False, True, False],
    )  # fmt: skip
    truth = msmodel.recoveries("i", capture="i", recovery="i", cause="i")
    values = {"survival": 0.7, "capture": 0.5, "recovery": 0.6, "cause": 0.5}
    replicates = msmodel.simulate(truth, setting, values, releases=4000, seed=1)
    for data in (replicates[0], replicates.marray(0)):
        np.testing.assert_equal(data.setting._frame(), setting._frame())
    fit = msmodel.fit(msmodel.recoveries("i", capture="i", recovery="i"), replicates[0])
    assert fit.estimates["estimate"][0] == pytest.approx(0.7, abs=0.01)


@pytest.mark.slow
def test_a_study_with_deaths_under_other_names_holds_the_level_of_its_tests():
    setting = Setting(7, ["A", "shot", "other"], deaths=["shot", "other"])
    truth = msmodel.recoveries("i", capture="i", recovery="i", cause="i")
    values = {"survival": 0.7, "capture": 0.5, "recovery": 0.6, "cause": 0.5}
    scenario = msmodel.Scenario(truth, setting, values, releases=500)
    rates = msmodel.run_study({"deaths": scenario}, {"tests": "CJS"}, replicates=200).rejections()
    assert rates["rejected"].max() < 0.11
