from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.patches import FancyArrowPatch

import msmodel
from msmodel import MsmodelError, plot
from msmodel.inference.quantities.profile import Profile


@pytest.fixture(scope="module")
def full(assessment):
    return assessment.fits["AS"]


@pytest.fixture(scope="module")
def pooled(awkward):
    model = msmodel.arnason_schwarz("t(1 3 4,2)", "i", "t", fixed={"capture": {"t(4)": 0.5}})
    return msmodel.fit(model, awkward, starts=4)


@pytest.fixture(scope="module")
def birds():
    model = msmodel.cjs("a(1,2:6)+t+xind(mass)", "g+xind(mass)")
    return msmodel.fit(model, msmodel.example("birds"), starts=4)


def marks(ax, marker):
    return np.array([line.get_xydata()[0] for line in ax.lines if line.get_marker() == marker]).reshape(-1, 2)


def bars(ax):
    return np.array([bar.get_segments()[0][:, 1] for bar in ax.collections])


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_estimates_stand_at_their_occasions_with_their_intervals(full):
    table = full.estimates.query("parameter == 'capture' and group == 'female' and status == 'estimated'")
    ax = plot.estimates(full, "capture", group="female")
    x, y = marks(ax, "o").T
    occasions = [label.get_text() for label in ax.get_xticklabels()]
    assert [occasions[round(at)] for at in x] == table["occasion"].tolist()
    np.testing.assert_array_equal(y, table["estimate"])
    np.testing.assert_array_equal(bars(ax), table[["lower", "upper"]])
    assert (occasions[0], ax.get_xlabel()) == ("2002", "occasion")


def test_an_arbitrary_value_is_never_on_the_scale(full):
    table = full.estimates.query("parameter == 'survival'")
    ax = plot.estimates(full)
    crosses = [line for line in ax.lines if line.get_marker() == "x"]
    assert len(crosses) == (table["status"] == "not identifiable").sum() > 0
    ax.figure.canvas.draw()
    for cross in crosses:
        assert (cross.get_transform() - ax.transData).transform(cross.get_xydata())[0, 1] < -0.04
    assert "not identifiable" in key(ax)


def test_boundary_and_fixed_estimates_have_marks_of_their_own(full, pooled):
    edge = full.estimates.query("parameter == 'movement' and status == 'boundary'")["estimate"]
    ax = plot.estimates(full, "movement")
    assert len(edge) and sorted(marks(ax, "^")[:, 1]) == sorted(edge)
    ax = plot.estimates(pooled, "capture")
    assert marks(ax, "s").tolist() == [[3, 0.5]]
    assert key(ax) == ["fixed"]


def test_a_pooled_estimate_spans_its_own_occasions_only(pooled):
    shared, second = pooled.estimates.query("parameter == 'survival'")["estimate"]
    assert marks(plot.estimates(pooled), "o").tolist() == [[0, shared], [2.5, shared], [1, second]]


def test_one_rate_for_all_moves_is_not_given_to_staying(pooled):
    rate = pooled.estimates.query("parameter == 'movement' and not complement")["estimate"].item()
    ax = plot.estimates(pooled, "movement", from_=pooled.data.states[1])
    heights = dict(
        zip((label.get_text() for label in ax.get_xticklabels()), marks(ax, "o")[:, 1], strict=True)
    )
    assert heights == pytest.approx({r"to \$x^\$ <b>": rate, 'to _"&amp;</text>': 1 - rate})
    words = [text.get_text() for text in plot.movement(pooled).texts]
    assert words.count(f"{rate:.2f}") == words.count(f"stay {1 - rate:.2f}") == 2


@pytest.mark.slow
def test_an_age_class_is_one_series_though_early_occasions_have_part_of_it(birds):
    ax = plot.estimates(birds)
    assert key(ax) == ["age 1", "age 2 to 6"]
    assert len(marks(ax, "o")) == 11
    assert "at the mean mass" in ax.get_title("left")


@pytest.mark.slow
def test_arrows_run_from_the_state_left_and_show_their_status(full):
    table = full.estimates.query("parameter == 'movement' and group == 'female' and occasion == '2002'")
    out, back = (row for _, row in table[~table["complement"]].iterrows())
    assert (out["status"], back["status"]) == ("estimated", "boundary")
    ax = plot.movement(full, occasion=2002, group="female")
    arrows = {patch.get_linestyle(): patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)}
    first = np.array(ax.patches[0].center)
    tail, head = np.linalg.norm(np.array(arrows["-"]._posA_posB) - first, axis=1)
    assert tail < head and set(arrows) == {"-", "--"}
    assert [text.get_text() for text in ax.texts][-2:] == [f"{out['estimate']:.2f}", "0"]
    assert "?" in [text.get_text() for text in plot.movement(full, occasion="<i>2004", group="female").texts]


@pytest.mark.slow
def test_a_band_is_the_prediction_in_order_of_the_covariate(birds):
    ax = plot.prediction(birds, "capture", {"mass": [70, 50, 60]}, group="male")
    table = birds.predict("capture", {"mass": [50, 60, 70]}).query("group == 'male'")
    np.testing.assert_allclose(ax.lines[0].get_xydata(), table[["mass", "estimate"]])
    [band] = ax.collections
    limits = np.unique(band.get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(limits, np.unique(table[["lower", "upper"]]))
    assert key(plot.prediction(birds, "capture", {"mass": [50, 60]})) == ["group female", "group male"]


def test_c_hat_and_a_failed_fit_are_on_the_picture(pooled):
    assert "ĉ = 2.00" in plot.estimates(pooled.with_c_hat(2)).get_ylabel()
    for draw in (plot.estimates, plot.movement):
        assert "DID NOT CONVERGE" in draw(replace(pooled, converged=False)).get_title("left")


@pytest.mark.parametrize(
    ("rise", "estimate", "limits", "marker"),
    [
        (lambda p: ((p - 0.5) / 0.05) ** 2, 0.5, (0.402, 0.598), "o"),
        (lambda p: 20 * p, 0.0, (0.0, 0.192), "^"),
        (lambda p: 100 * np.maximum(0.5 - p, 0) ** 2, 0.7, (0.304, 1.0), None),
    ],
    ids=["inside", "boundary", "flat"],
)
def test_a_profile_shows_its_interval_and_only_a_meaningful_estimate(rise, estimate, limits, marker):
    values = np.linspace(0, 1, 51)
    curve = pd.DataFrame({"value": values, "rise": rise(values)})
    ax = plot.profile(Profile("survival", estimate, *limits, 0.95, 3.84, curve, ("Several peaks.",)))
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, rise(x))
    [band] = ax.patches
    assert (band.get_x(), band.get_x() + band.get_width()) == pytest.approx(limits)
    assert [(line.get_marker(), *line.get_xdata()) for line in ax.lines[2:]] == [(marker, estimate)] * bool(
        marker
    )
    assert "Several peaks." in ax.get_title("left")


def test_given_axes_are_used_and_keep_their_size(full):
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3))
    assert plot.estimates(full, ax=right) is right
    assert right.has_data() and not left.has_data()
    assert figure.get_size_inches().tolist() == [9, 3]
    assert pyplot.get_fignums() == [figure.number]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda fit, _: plot.estimates(fit.data), "takes a comparison or a fit from msmodel.fit, not Data"),
        (lambda fit, _: plot.estimates(fit, "Phi"), "no parameter 'Phi'"),
        (lambda fit, _: plot.estimates(fit, group="young"), "no survival with group 'young'"),
        (lambda fit, _: plot.estimates(fit, along="group"), "along is one of"),
        (lambda fit, _: plot.estimates(fit, ax=[1, 2]), "one Matplotlib Axes"),
        (lambda fit, _: plot.movement(fit), "varies by occasion and group.*occasion='2001'"),
        (lambda fit, _: plot.movement(fit, "capture"), "not a step that moves"),
        (lambda fit, _: plot.profile(fit), "takes a profile"),
        (lambda _, birds: plot.prediction(birds, "capture", {"mass": 50}), "several values of one"),
        (lambda _, birds: plot.prediction(birds, "survival", {"mass": [50, 60]}), "11 series.*occasion="),
    ],
)
def test_unsuitable_input_is_refused_before_a_figure_opens(full, birds, draw, message):
    with pytest.raises(MsmodelError, match=message):
        draw(full, birds)
    assert not pyplot.get_fignums()
