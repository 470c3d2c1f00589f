"""Results as JSON, as frames and as text."""

import io
import pickle

import pytest
from rich.console import Console

import gof
from msmodel.data import Data


def test_json_and_frames_hold_the_same_figures(simulate):
    tests = gof.cjs(simulate(1, 400, 6))
    found, frame = tests.to_dict(), tests.to_frame()
    assert list(found["tests"]) == list(frame.index) == ["3.SR", "3.Sm", "2.CT", "2.CL", "total"]
    for name, entry in found["tests"].items():
        assert entry["statistic"] == frame.loc[name, "statistic"] == tests[name].statistic
        assert {"df", "p_value", "components", "g2"} <= set(entry)
    assert found["c_hat"] == tests.total.statistic / tests.total.df
    assert tests["3.SR"].to_frame()["statistic"].sum() == pytest.approx(tests["3.SR"].statistic)
    assert pickle.loads(pickle.dumps(tests)).to_dict("full") == tests.to_dict("full")


def test_labels_are_never_read_as_markup(simulate):
    data = Data(simulate(1, 300, 6, states=3), states=["<b>", "[/red]", "\x1b[2J"], groups=["<b>[/red]"])
    for report in (gof.wbwa(data).report("full"), gof.heterogeneity(data).report("full")):
        console = Console(file=io.StringIO(), width=100)
        console.print(report)
        assert "[/red]" in console.file.getvalue()
        assert "\x1b" not in console.file.getvalue() + repr(report)
        assert "<b>" not in report._repr_html_()
        assert "&lt;b&gt;" in report._repr_html_()


def test_a_narrow_terminal_cuts_no_figure(simulate):
    result = gof.three_sr(simulate(1, 400, 6))
    console = Console(file=io.StringIO(), width=50)
    console.print(result)
    assert set(repr(result).split()) <= set(console.file.getvalue().split())


def test_a_test_that_could_not_run_shows_a_dash_and_keeps_its_zero():
    tests = gof.cjs([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]], [30, 10, 10, 30])
    rows = {line.split()[0]: line.split()[1:] for line in repr(tests).splitlines() if line.strip()}
    assert rows["3.Sm"] == rows["2.CT"] == ["-", "0", "-", "-", "-", "-"]
    assert rows["total"][:2] == ["20.000", "1"]
    for shown in (tests.report("full"), tests["3.Sm"].components[0], gof.heterogeneity([[1, 1, 1]])):
        assert "0.000" not in repr(shown).split()
        assert ">0.000<" not in shown._repr_html_() and ">-<" in shown._repr_html_()
    assert tests["3.Sm"].statistic == tests.to_dict()["tests"]["3.Sm"]["statistic"] == 0


def test_a_perfect_fit_still_shows_its_zero():
    result = gof.three_sr([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]], [10, 10, 10, 10])
    assert ["3.SR", "0.000", "1"] in [line.split()[:3] for line in repr(result).splitlines()]
