import json
import re
import subprocess
import sys
from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser
from importlib.metadata import version
from xml.etree import ElementTree

import pytest
from matplotlib import pyplot

import gof
import msmodel
from msmodel import MsmodelError
from msmodel.cli import main
from msmodel.report.contents import digest
from msmodel.report.figures import figures_of
from msmodel.report.findings import sheets_of_fits
from msmodel.report.methods import methods


class Page(HTMLParser):
    """A report as a browser would take it: its tags, its text, and the words in each picture."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.pictures = [], "", {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, attributes := dict(attributes)))
        if tag == "img":
            svg = ElementTree.fromstring(
                b64decode(attributes["src"].removeprefix("data:image/svg+xml;base64,"))
            )
            words = [element.text for element in svg.iter("{http://www.w3.org/2000/svg}text")]
            self.pictures.setdefault(attributes["alt"], []).extend(words)

    def handle_data(self, text):
        self.text += text


@pytest.fixture(scope="module")
def page(assessment, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "out.html"
    replace(assessment, data=replace(assessment.data, source="/home/private/<u>.inp")).write_report(path)
    assert not pyplot.get_fignums()
    return Page(path)


@pytest.fixture
def run(monkeypatch, capsys):
    def command(*arguments, name="assess"):
        monkeypatch.setattr(sys, "argv", ["msmodel", name, *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command


def test_the_verdict_comes_first_and_the_figures_are_the_results(page, assessment):
    fit = assessment.fits["AS"]
    parts = [*assessment.advice, "Figures", "Tables", f"{assessment.gof.total.statistic:.3f}"]
    parts += [f"{fit.neg2loglik:.3f}", f"{fit.estimates['estimate'][0]:.4f}", "Methods"]
    parts += ["Pradel, R., Wintrebert", "Seed 7", f"jax {version('jax')}"]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert list(page.pictures) == [figure.name for figure in figures_of(assessment)]
    assert "movement-arrows-group-female" in page.pictures


def test_labels_are_shown_as_written_and_never_obeyed(page, awkward):
    assert not {tag for tag, _ in page.tags} & {"script", "b", "i", "u", "text"}
    for label in (*awkward.states, *awkward.groups, *awkward.occasions, "<u>.inp"):
        assert label in page.text
    for name, words in page.pictures.items():
        assert any(awkward.states[0] in word for word in words), name
    assert awkward.groups[1] in " ".join(page.pictures["survival"])
    assert "private" not in page.text


def test_the_page_refers_to_nothing_outside_itself(page):
    links = [
        value for _, attributes in page.tags for name, value in attributes.items() if name in ("src", "href")
    ]
    assert links and all(link.startswith("data:") for link in links)
    assert not re.search(r"url\(|@import", page.text)


def test_the_methods_claim_only_what_was_done(assessment, awkward):
    paragraph, references = methods(assessment)
    assert "summed over groups" in paragraph and f"ĉ = {assessment.calibrated_c_hat:.2f}" in paragraph
    assert [work.split(",")[0] for work in references] == ["Arnason", "Brownie", "Choquet", "Pradel"]
    paragraph, _ = methods(replace(assessment, gof=gof.jmv(awkward.marray()), deviance=None))
    assert "does not allow 3G.SR, WBWA and 3G.Sm" in paragraph
    assert "ĉ" not in paragraph


def test_the_methods_mention_gaps_only_when_there_are_some(assessment):
    gap = msmodel.Data([[1, 2, 0, 1]]).with_unsampled([3])
    assert "without fieldwork" in methods(replace(assessment, data=gap))[0]
    assert "without fieldwork" not in methods(assessment)[0]


def test_a_comparison_without_df_shows_a_dash(assessment):
    shown = replace(assessment, lrt=replace(assessment.lrt, statistic=0.0, df=0))
    assert sheets_of_fits(shown)[-1].rows[0][:3] == ("AS against JMV (LRT)", "-", "0")


def test_an_marray_alone_says_what_cannot_be_drawn(awkward, tmp_path):
    msmodel.assess(awkward.marray(), starts=4).write_report(tmp_path / "out.html")
    page = Page(tmp_path / "out.html")
    assert "memory" not in page.pictures and "m-array" in page.pictures
    assert "memory. Not drawn: WBWA could not be run" in page.text


def test_the_command_reports_on_tiny_data_and_keeps_json_clean(run, tmp_path):
    (source := tmp_path / "tiny.inp").write_text("110 2;\n100 1;\n010 1;\n")
    code, out, err = run(source, "--report", tmp_path / "out.html", "--json", "--starts", 4)
    assert code == 0 and "wrote" in err
    page = Page(tmp_path / "out.html")
    assert json.loads(out)["advice"][0] in page.text
    assert list(page.pictures) == ["m-array", "survival", "capture"]
    assert "no test of the fit of CJS" in page.text and "JMV" not in page.text


@pytest.mark.parametrize(("target", "message"), [("in.inp", "is an input"), ("no/out.html", "cannot write")])
def test_a_bad_target_is_refused_before_the_file_is_read(run, tmp_path, target, message):
    (source := tmp_path / "in.inp").write_text("not histories")
    code, out, err = run(source, "--report", tmp_path / target)
    assert (code, out) == (2, "") and message in err
    assert source.read_text() == "not histories"


def test_python_does_not_write_over_the_data_either(assessment, tmp_path):
    (source := tmp_path / "in.inp").write_text("110 2;\n")
    with pytest.raises(MsmodelError, match="is an input"):
        replace(assessment, data=msmodel.read(source)).write_report(source)
    assert source.read_text() == "110 2;\n"


def test_a_failure_leaves_the_old_report(assessment, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "out.html").write_text("old")
    monkeypatch.setattr("msmodel.report.contents.figures_of", lambda _: [])
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(MsmodelError, match="No space left"):
        assessment.write_report(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_comparison_shows_its_averages_and_claims_no_test(weather, tmp_path):
    table = msmodel.compare([weather["g"], weather["t"]], c_hat=1.5)
    msmodel.write_report(table, tmp_path / "out.html")
    text = Page(tmp_path / "out.html").text
    assert f"{table.average()['estimate'][0]:.4f}" in text and "ranked by QAICc" in text
    assert "multiplied by ĉ = 1.50" in text and "not tested here" in text and "No ĉ" not in text
    assert digest(table.best.data) in text and digest(table.best.data.pool_groups()) not in text
    with pytest.raises(MsmodelError, match="use compare"):
        msmodel.write_report(list(table.fits), tmp_path / "out.html")


def test_a_study_has_a_page(small_study, tmp_path):
    small_study.write_report(tmp_path / "out.html")
    page = Page(tmp_path / "out.html")
    assert list(page.pictures) == ["power", "bias", "coverage", "rmse"]
    assert "20 data sets under “$x^$ small”" in page.text


def test_constant_models_have_figures_and_are_averaged_only_if_asked(run, tmp_path):
    (source := tmp_path / "in.inp").write_text("110 20;\n111 15;\n101 9;\n100 30;\n011 20;\n010 25;\n")
    files = ["--report", tmp_path / "out.html", "--figure", f"capture={tmp_path}/p.pdf"]
    assert run(source, "--survival", "i", "--survival", "t", "--capture", "i", *files, name="fit")[0] == 0
    page = Page(tmp_path / "out.html")
    assert "survival" in page.pictures and "averaged" not in page.text
    assert "msmodel fit in.inp" in page.text and str(tmp_path) not in page.text
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")
    for bad, message in [("bais=x.pdf", "start with survival"), ("x.jpg", "ends in .pdf")]:
        code, out, err = run(source, "--figure", bad, name="fit")
        assert (code, out) == (2, "") and message in err


def test_matplotlib_is_not_loaded_until_a_picture_is_wanted():
    code = "import sys, msmodel.cli, msmodel.report.assessment; print('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
