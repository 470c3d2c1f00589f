from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest
from matplotlib import pyplot

import msmodel
from msmodel import MsmodelError
from msmodel.report.figures import figures_of
from msmodel.report.rendering import write_figures


def names(result):
    return [figure.name for figure in figures_of(result)]


def test_each_result_has_the_figures_that_suit_it(weather, small_study, assessment):
    assert names(weather["i+t*x(rain)"]) == ["survival", "survival-by-rain", "diagram"]
    assert names(small_study) == ["power", "bias", "coverage", "rmse"]
    assert names(assessment)[:5] == ["components", "memory", "m-array", "survival", "movement-group-female"]
    assert "movement-group-script-alert-1-script" in names(assessment)
    with pytest.raises(MsmodelError, match="not Data"):
        figures_of(assessment.data)


def test_a_comparison_with_a_yearly_model_gives_the_curve_its_points(weather):
    table = msmodel.compare([weather[name] for name in ("g", "t", "i+t*x(rain)")])
    averaged, curve, _ = figures_of(table)
    assert "averaged over 3 models" in averaged.caption and repr(weather["t"].model) in curve.caption
    heights = [line.get_ydata()[0] for line in curve.draw(ax=None).lines if line.get_marker() == "o"]
    assert heights == weather["t"].estimates["estimate"][:6].tolist()


def test_split_figures_hold_every_estimate_once(assessment):
    fit = assessment.fits["AS"]
    parts = [one.draw(ax=None) for one in figures_of(fit) if one.name.startswith("movement")]
    drawn = [line.get_ydata()[0] for ax in parts for line in ax.lines if line.get_marker() == "o"]
    table = fit.estimates.query("parameter == 'movement' and status == 'estimated'")
    assert len(parts) == 2 and sorted(drawn) == sorted(table["estimate"])


@pytest.mark.parametrize(("extension", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml"), ("PNG", b"\x89PNG")])
def test_the_extension_chooses_the_format(weather, tmp_path, extension, start):
    path = tmp_path / f"one.{extension}"
    assert write_figures(figures_of(weather["t"]), path, "diagram") == ({"diagram": path}, {})
    content = path.read_bytes()
    assert content.startswith(start) and b"/Type3" not in content
    assert content == figures_of(weather["t"])[-1].render(extension.lower()) and not pyplot.get_fignums()


def test_all_are_written_with_labels_as_text_and_the_rest_explained(small_study, tmp_path):
    tests = small_study.table.query("analysis == 'new'")
    table = small_study.table.query("analysis != 'new'")
    written = write_figures(figures_of(replace(small_study, table=table)), tmp_path / "out.svg")
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "out-bias.svg",
        "out-coverage.svg",
        "out-rmse.svg",
    ]
    assert "survival: $x^$ small" in ElementTree.parse(written.paths["bias"]).getroot().itertext()

    crowded = pd.concat([tests.assign(quantity=str(number)) for number in range(11)])
    with pytest.raises(MsmodelError, match="no figure could be drawn; power-new: 11 series"):
        write_figures(figures_of(replace(small_study, table=crowded)), tmp_path / "many.svg")


def test_bad_names_are_refused_and_nothing_is_written(weather, tmp_path):
    (tmp_path / "out-diagram.pdf").mkdir()
    for path, name, message in [
        ("out.jpg", None, r"ends in \.pdf, \.svg or \.png"),
        ("out.pdf", "bias", "no figure 'bias'; there are survival, diagram"),
        ("out.pdf", None, "cannot write"),
    ]:
        with pytest.raises(MsmodelError, match=message):
            write_figures(figures_of(weather["t"]), tmp_path / path, name)
    assert len(list(tmp_path.iterdir())) == 1
