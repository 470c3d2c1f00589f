"""Covariates, intervals and ages, against a CJS likelihood that is written out here."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import msmodel
from msmodel import DataError, ModelError, Setting

FIXTURES = Path(__file__).parent / "fixtures"
HISTORIES = np.array([h for h in product((0, 1), repeat=4) if any(h[:3])] * 2)
GROUP = np.repeat([0, 1], len(HISTORIES) // 2)
FRAME = pd.DataFrame({"ch": ["".join(map(str, h)) for h in HISTORIES], "pond": np.array(["a", "b"])[GROUP]})
LENGTHS = np.array([[1, 2, 0.5], [0.5, 0.5, 2]])
YEARS = ["2001", "2002", "2003", "2004"]


def by_hand(survival):
    """`survival(row, first, t)` is for the whole interval, and capture is a half."""
    total = 0.0
    for row, history in enumerate(HISTORIES):
        first, last = np.flatnonzero(history)[[0, -1]]
        never = 1.0
        for t in range(2, last - 1, -1):
            never = 1 - survival(row, first, t) * (1 - never / 2)
        total += np.log(never) + sum(np.log(survival(row, first, t) / 2) for t in range(first, last))
    return total


def ours(model, data, *beta):
    return float(msmodel.log_likelihood(model, data)(np.array([*beta, 0.0])))


@pytest.mark.slow
def test_intervals_by_group_with_true_ages():
    data = msmodel.read(FRAME, group_by="pond", intervals="1,2,0.5; 0.5,0.5,2")
    model = msmodel.cjs("ageclass", "i", age_cuts=[1], age_at_marking={"b": 0, "a": 0.5})

    def survival(row, first, t):
        age = [0.5, 0][GROUP[row]] + LENGTHS[GROUP[row], first:t].sum()
        return expit(-1 if age < 1 else 2) ** LENGTHS[GROUP[row], t]

    assert ours(model, data, -1, 2) == pytest.approx(by_hand(survival), abs=1e-9)
    assert "pass the cut at age 1 inside an interval" in model.design(data)["survival"].notes[0]


def test_a_class_that_changes_and_values_that_no_term_uses():
    rng = np.random.default_rng(0)
    stage, size = rng.choice(["small", "big"], (len(FRAME), 3)), rng.normal(size=len(FRAME))
    at_marking = (np.arange(3) == HISTORIES.argmax(axis=1)[:, None]) & (GROUP == 0)[:, None]
    columns = {f"stage{t + 1}": stage[:, t] for t in range(3)}
    columns |= {f"size{t + 1}": np.where(at_marking[:, t], size, np.nan) for t in range(3)}
    data = msmodel.read(FRAME.assign(**columns), group_by="pond", covariates="stage,size", intervals=LENGTHS)

    def survival(row, first, t):
        eta = (1.5 if stage[row, t] == "big" else -0.5) + (0.7 * size[row] if at_marking[row, t] else 0)
        return expit(eta) ** LENGTHS[GROUP[row], t]

    model = msmodel.cjs("stage+g(1).a(1).xind(size)", "i")
    assert ours(model, data, 1.5, -0.5, 0.7) == pytest.approx(by_hand(survival), abs=1e-9)
    assert np.array_equal(data.with_covariates(stage=stage).covariates["stage=big"], stage == "big")
    for sentence in ("i+a(1).xind(size)", "i+g(1).xind(size)"):
        with pytest.raises(ModelError, match="'size' is missing"):
            msmodel.log_likelihood(msmodel.cjs(sentence, "i"), data)


def test_intervals_follow_their_groups(tmp_path):
    data = msmodel.read(FRAME, group_by="pond", intervals=LENGTHS)
    assert data.extract_groups([2]).intervals.tolist() == [0.5, 0.5, 2]
    assert data.extract_groups([2, 1]).marray().intervals.tolist() == LENGTHS[::-1].tolist()
    assert data.select_occasions([1, 3, 4]).intervals.tolist() == [[3, 0.5], [1, 2]]
    assert data.reverse_time().intervals.tolist() == LENGTHS[:, ::-1].tolist()
    assert data.with_intervals([[1, 2, 3]] * 2).intervals.shape == (3,)
    with pytest.raises(DataError, match="cannot be pooled"):
        data.pool_groups()
    with pytest.raises(DataError, match="no format holds intervals by group"):
        data.write(tmp_path / "ponds.inp")


def test_the_first_year_among_unequal_intervals():
    setting = Setting(6, intervals=np.diff(np.array([0, 3, 6, 12, 24, 36]) / 12))
    classes = msmodel.cjs("ageclass", "i", age_cuts=1)
    spelt_out = msmodel.cjs("[c(1).a(1:3)&c(2).a(1:3)&c(3).a(1:2)&c(4:5).a(1)]+others", "i")
    for time in range(1, 6):
        for age in range(1, time + 1):
            found, expected = (
                model.matrices(setting, {"survival": [0.3, 0.85], "capture": 0.6}, time=time, age=age)["Phi"]
                for model in (classes, spelt_out)
            )
            assert np.allclose(found, expected)
    assert "a counts intervals" in msmodel.cjs("a(1,2:5)").design(setting)["survival"].notes[0]
    assert not msmodel.cjs("a(1,2:5)").design(Setting(6, intervals=[2] * 5))["survival"].notes
    assert "bear only on" in msmodel.cjs("a", age_cuts=1).design(Setting(6))["survival"].notes[0]
    for model in (msmodel.transients("i"), msmodel.trap_dependence("i")):
        assert not any(design.notes for design in model.design(setting).values())


def test_a_slope_on_true_age():
    model = msmodel.cjs("trueage*x(trueage)", "trueage*x", age_at_marking=2)
    designs = model.design(Setting(3, intervals=[0.25, 1]))
    assert designs["survival"].matrix.ravel().tolist() == [2, 2.25]
    assert designs["capture"].matrix.ravel().tolist() == [2.25, 3, 3.25]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "say at which ages"),
        ({"age_cuts": [3, 1]}, "rising order"),
        ({"age_cuts": 1, "age_at_marking": -1}, "numbers from 0"),
        ({"age_cuts": 1, "age_at_marking": {"young": 0}}, "the data has 1"),
        ({"covariates": pd.DataFrame({"yr": [2001], "rain": [1]})}, "needs its occasions"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ModelError, match=words):
        msmodel.cjs("ageclass", "i", **options).design(Setting(4))


def test_an_interval_has_its_first_year_and_a_capture_its_own(tmp_path):
    table = pd.DataFrame({"Year": [2004, 2003, 2002, 2001, 2000], "rain": [4, 3, 2, 1, np.nan]})
    model = msmodel.cjs("t*x(rain)", "t*x(rain)", covariates=table).on(Setting(YEARS))
    msmodel.write_model(model, tmp_path / "rain.toml")
    assert (tmp_path / "rain.toml").read_text().startswith("version = 2")
    for one in (model, *map(msmodel.read_model, (tmp_path / "rain.toml", FIXTURES / "model_v2.toml"))):
        designs = one.design(Setting(YEARS))
        assert [design.matrix.ravel().tolist() for design in designs.values()] == [[1, 2, 3], [2, 3, 4]]


@pytest.fixture(scope="module")
def wet(birds):
    rain = pd.Series([99, 5, 3, 4, 1, 2, 6], range(2000, 2007))
    model = msmodel.cjs("i+t*x(rain)", "i", covariates={"rain": rain[::-1]})
    return msmodel.fit(model, birds.with_labels(occasions=range(2001, 2008)))


def test_a_labelled_fit_is_that_of_the_list_and_reopens(wet, birds, tmp_path):
    plain = msmodel.fit(msmodel.cjs("i+t*x(rain)", "i", covariates={"rain": [5, 3, 4, 1, 2, 6]}), birds)
    assert wet.neg2loglik == pytest.approx(plain.neg2loglik, abs=1e-8)
    for fit in (plain, wet):
        fit.save(tmp_path / "fit.json")
    again = msmodel.load(tmp_path / "fit.json")
    assert again.notes == wet.notes and any("by label: rain" in note for note in again.notes)
    assert np.allclose(again.coefficients["estimate"], plain.coefficients["estimate"])


def test_version_4_opens_whole():
    fit = msmodel.load(FIXTURES / "fit_v4.json")
    stored = json.loads((FIXTURES / "fit_v4.json").read_text())["results"]
    assert fit.data.intervals.tolist() == LENGTHS.tolist() and fit.model.age_cuts == (1,)
    assert np.allclose(fit.estimates["estimate"], [row["estimate"] for row in stored["estimates"]])


def test_yearly_points_stand_at_their_own_rain(wet):
    yearly = msmodel.fit(msmodel.cjs("t", "i"), wet.data)
    ax = msmodel.plot.prediction(wet, "survival", "rain", yearly=yearly)
    assert (ax.lines[0].get_xdata().min(), ax.lines[0].get_xdata().max()) == (1, 6)
    drawn = {tuple(point) for line in ax.lines[1:] for point in line.get_xydata().round(9)}
    estimates = yearly.estimates.query("parameter == 'survival'")["estimate"].round(9)
    assert set(zip([5, 3, 4, 1, 2, 6], estimates, strict=True)) <= drawn


def test_simulating_needs_the_labels_of_the_fit(wet):
    six = {"rain": wet.model.covariates["rain"].drop(2000)}  # which could go by position
    fit = msmodel.fit(msmodel.cjs("i+t*x(rain)", "i", covariates=six), wet.data)
    with pytest.raises(ModelError, match="give the setting such labels"):
        msmodel.Scenario(fit, Setting(7, groups=wet.data.groups), releases=10)
