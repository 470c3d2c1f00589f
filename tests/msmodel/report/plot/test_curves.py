from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import msmodel
from msmodel import MsmodelError, plot

RAIN = "i+t*x(rain)"


def dots(ax):
    return np.array([line.get_xydata()[0] for line in ax.lines if line.get_marker() == "o"])


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def survival(table):
    return table.query("parameter == 'survival'")


def test_averaged_estimates_are_those_of_the_table(weather):
    table = msmodel.compare([weather["g"], weather["t"]], c_hat=1.5)
    ax, rows = plot.estimates(table), survival(table.average()).sort_values(["group", "occasion"])
    np.testing.assert_array_equal(dots(ax)[:, 1], rows["estimate"])
    assert (dots(ax)[:, 0].round() + 1).tolist() == rows["occasion"].astype(int).tolist()
    bars = [bar.get_segments()[0][:, 1] for bar in ax.collections]
    np.testing.assert_array_equal(bars, rows[["lower", "upper"]])
    assert key(ax) == ["group female", "group male"] and "ĉ = 1.50" in ax.get_ylabel()
    assert ax.get_title("left").startswith("Average of 2 models by QAICc")
    failed = msmodel.compare([weather["g"], replace(weather["t"], converged=False)])
    assert "1 OF THE FITS DID NOT CONVERGE" in plot.estimates(failed).get_title("left")


def test_an_averaged_band_is_the_averaged_prediction(weather):
    table = msmodel.compare([weather["g"], weather[RAIN]], c_hat=2)
    ax = plot.prediction(table, "survival", "rain", group="male")
    x = ax.lines[0].get_xdata()
    rows = table.predict("survival", {"rain": x}).query("group == 'male'")
    assert (x[0], x[-1]) == (380, 700)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), rows["estimate"])
    [band] = ax.collections
    np.testing.assert_allclose(
        np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(rows[["lower", "upper"]])
    )


def test_each_year_stands_at_its_own_rain(weather):
    ax = plot.prediction(weather[RAIN], "survival", "rain", yearly=weather["t"])
    rows = survival(weather["t"].estimates)
    np.testing.assert_array_equal(dots(ax).T, [weather[RAIN].model.covariates["rain"], rows["estimate"]])
    bars = [bar.get_segments()[0][:, 1] for bar in ax.collections[1:]]
    np.testing.assert_array_equal(bars, rows[["lower", "upper"]])
    assert key(ax) == ["fitted curve", "yearly estimate"]


def test_only_the_estimates_that_the_covariate_bears_on_are_points(weather):
    curve, yearly = weather["a(1,2:6)+a(2:6).t*x(rain)"], weather["a(1,2:6).t"]
    older = survival(yearly.estimates).query("age != '1'")
    ax = plot.prediction(curve, "survival", "rain", yearly=yearly)
    np.testing.assert_array_equal(dots(ax).T, [curve.model.covariates["rain"][1:], older["estimate"]])


def test_groups_that_share_a_curve_keep_their_own_points(weather):
    ax = plot.prediction(weather[RAIN], "survival", "rain", yearly=weather["g.t"].with_c_hat(2))
    assert key(ax) == ["fitted curve", "yearly, group female", "yearly, group male"]
    for group, mark in zip(("female", "male"), ax.get_legend().legend_handles[1:], strict=True):
        drawn = [line.get_ydata()[0] for line in ax.lines if line.get_color() == mark.get_color()]
        assert drawn == survival(weather["g.t"].estimates).query(f"group == '{group}'")["estimate"].tolist()
    assert "its own 95% interval (ĉ = 2.00)" in ax.get_title("left")


@pytest.mark.slow
def test_points_that_would_mislead_are_refused(weather, assessment):
    with_time = msmodel.compare([weather[RAIN], weather["t"]])
    for curve, yearly, message in [
        (weather[RAIN], weather["g"], "one estimate for several values of rain"),
        (weather[RAIN], assessment.fits["AS"], "other data"),
        (with_time, weather["t"], "no one curve"),
        (weather[RAIN], with_time, "one time-dependent fit"),
        (weather["t"], weather["t"], "does not depend on 'rain'"),
    ]:
        with pytest.raises(MsmodelError, match=message):
            plot.prediction(curve, "survival", "rain", yearly=yearly)
    assert not pyplot.get_fignums()
