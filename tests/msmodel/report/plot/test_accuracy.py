from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from msmodel import MsmodelError, plot


@pytest.mark.parametrize("measure", ["bias", "coverage", "rmse"])
@pytest.mark.slow
def test_each_row_has_its_summary_and_monte_carlo_interval(small_study, measure):
    table = small_study.estimates().set_index(["quantity", "scenario"])
    ax = plot.accuracy(small_study, measure)
    ax.figure.canvas.draw()
    names = [tuple(label.get_text().replace("\\", "").split(": ")) for label in ax.get_yticklabels()]
    rows = table.loc[names]
    assert [quantity for quantity, _ in names] == ["survival", "survival", "capture", "capture"]
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [rows[measure], range(4)])
    if measure == "coverage":
        counts = zip(rows["coverage"], rows["intervals"], strict=True)
        limits = [stats.binomtest(round(rate * n), n).proportion_ci(method="wilson") for rate, n in counts]
    else:
        limits = np.transpose(stats.norm.interval(0.95, rows[measure], rows[f"{measure}_se"]))
    np.testing.assert_allclose([bar[:, 0] for bar in ax.collections[0].get_segments()], limits, atol=1e-12)


def test_a_curve_follows_x(small_study):
    large, small = small_study.estimates().query("quantity == 'capture'")["rmse"]
    ax = plot.accuracy(small_study, "rmse", {"large": 200, "$x^$ small": 8}, quantities="capture")
    assert ax.lines[0].get_xydata().tolist() == [[8, small], [200, large]]


def test_replicates_that_are_left_out_are_on_the_picture(small_study):
    table = small_study.table.copy()
    table.loc[(table["quantity"] == "capture") & (table["replicate"] < 5), "lower"] = np.nan
    study = replace(small_study, table=table)
    title = plot.accuracy(study, "coverage", scenarios="large").get_title("left").replace("\n", " ")
    assert "1 of 2 points leave out replicates with no interval, up to 25%" in title
    assert "leave out" not in plot.accuracy(study, "bias", scenarios="large").get_title("left")


def test_unsuitable_options_are_refused(small_study):
    only_tests = replace(small_study, table=small_study.table.query("analysis == 'new'"))
    for study, options, message in [
        (small_study, {"measure": "power"}, "one of bias, coverage, rmse"),
        (small_study, {"quantities": "aic"}, "quantities must be among survival; capture"),
        (small_study, {"analyses": []}, "analyses must be among constant"),
        (only_tests, {}, "give run_study a model"),
    ]:
        with pytest.raises(MsmodelError, match=message):
            plot.accuracy(study, **options)
