"""What is carried from a fit to a simulation, and from the truth to an estimate, is matched by meaning."""

from dataclasses import replace

import numpy as np
import pytest

import msmodel
from msmodel import ModelError, Setting, simulate


def test_other_releases_keep_each_groups_and_cohorts_covariates(birds):
    male, first = birds.counts[:, 1] > 0, (birds.histories > 0).argmax(axis=1)
    data = birds.with_covariates(mass=100.0 * male + first)
    values = {"survival": 0.6, "capture": 0.7}
    drawn = simulate(msmodel.cjs("i", "i"), data, values, releases=30)[0]
    expected = 100 * (drawn.counts[:, 1] > 0) + (drawn.histories > 0).argmax(axis=1)
    assert drawn.n_animals == 360 and np.array_equal(drawn.covariates["mass"], expected)


def test_groups_in_another_order_than_the_fits_are_refused(birds):
    fit = msmodel.fit(msmodel.cjs("g", "i"), birds)
    with pytest.raises(ModelError, match="groups in the order of the fit: female, male"):
        simulate(fit, Setting(7, groups=["male", "female"]), releases=10)


def test_a_fixed_value_is_part_of_the_truth_unless_the_fit_has_it_too(small, model):
    fixed = msmodel.cjs("i", "t(2)+others", fixed={"capture": {"t(2)": 0.95}})
    study = msmodel.run_study({"s": replace(small, model=fixed)}, {"i": model, "same": fixed}, replicates=2)
    capture = study.estimates().query("quantity.str.startswith('capture')").set_index("analysis")["truth"]
    assert np.isnan(capture["i"]) and capture["same"] == pytest.approx(0.5)


def test_hidden_classes_are_matched_to_the_truth_but_not_between_fits():
    model = msmodel.heterogeneity("i", capture="class", mixture="class")
    values = {"mixture": 0.6, "survival": 0.85, "capture": [0.25, 0.8]}
    scenario = msmodel.Scenario(model, Setting(6), values, releases=1000)
    study = msmodel.run_study({"s": scenario}, {"fit": model}, replicates=2)
    capture = study.estimates().query("quantity.str.startswith('capture')")
    assert capture["truth"].tolist() == pytest.approx([0.25, 0.8]) and capture["rmse"].max() < 0.1
    fit = msmodel.fit(model, simulate(scenario)[0])
    assert msmodel.compare([fit]).average()["parameter"].tolist() == ["survival"]
