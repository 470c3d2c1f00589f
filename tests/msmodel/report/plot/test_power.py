from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import msmodel
from msmodel import MsmodelError, plot


def scenario(transience):
    values = {"transience": transience, "survival": 0.8, "capture": 0.6}
    model = msmodel.transients("i", capture="i", transience="i")
    return msmodel.Scenario(model, msmodel.Setting(4), values, releases=200)


@pytest.fixture(scope="module")
def study():
    scenarios = {"many": scenario(0.7), "few": scenario(0.1)}
    return msmodel.run_study(scenarios, {"_new $x^$": "3.SR", "trap": "2.CT"}, replicates=20)


def key(ax):
    ax.figure.canvas.draw()
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def test_a_curve_follows_x_and_has_wilson_intervals(study):
    many, few = study.rejections(0.1).query("quantity == '3.SR'")["rejected"]
    ax = plot.power(study, {"many": 0.7, "few": 0.1}, tests="3.SR", alpha=0.1)
    assert many == 1 and ax.lines[0].get_xydata().tolist() == [[0.1, few], [0.7, many]]
    wilson = [stats.binomtest(round(20 * rate), 20).proportion_ci(method="wilson") for rate in (few, many)]
    np.testing.assert_allclose([bar[:, 1] for bar in ax.collections[0].get_segments()], wilson, atol=1e-12)
    assert key(ax) == [r"_new \$x^\$", "level 0.1"]


def test_scenarios_without_a_scale_are_not_joined(study):
    ax = plot.power(study)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["many", "few"]
    assert [line.get_linestyle() for line in ax.lines[:2]] == ["None", "None"]


def test_replicates_that_gave_no_test_are_counted(study):
    table = study.table.copy()
    table.loc[(table["analysis"] == "trap") & (table["replicate"] < 3), "p_value"] = np.nan
    assert key(plot.power(replace(study, table=table)))[1] == "trap (could not be run on 6 of 40)"


def test_the_search_for_a_size_shows_each_trial_and_the_answer():
    search = msmodel.animals_needed(scenario(0.3), "3.SR", power=0.8, replicates=10)
    ax = plot.power(search)
    tried, target, found = ax.lines
    np.testing.assert_array_equal(tried.get_xydata(), search.curve[["animals", "power"]])
    assert (target.get_ydata()[0], found.get_xdata()[0]) == (0.8, search.animals)
    assert "target 0.8, not reached" in key(plot.power(replace(search, animals=None)))
    with pytest.raises(MsmodelError, match="already chosen"):
        plot.power(search, alpha=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": [1, 2]}, "x maps scenarios"),
        ({"x": {"none": 0}}, "the scenarios are many, few"),
        ({"x": {"many": 1, "few": 1}}, "a number of its own"),
        ({"tests": ["trap", "WBWA"]}, "tests must be among"),
        ({"alpha": 5}, "between 0 and 1"),
    ],
)
def test_unsuitable_options_are_refused(study, options, message):
    with pytest.raises(MsmodelError, match=message):
        plot.power(study, **options)
