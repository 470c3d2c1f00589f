"""Tables for a paper, each read back by another program than the one that laid it out."""

import csv
import shutil
import subprocess
from dataclasses import dataclass
from html import escape

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from running import run

import gof
import msmodel
from msmodel import MsmodelError, journal_table, write_table
from msmodel.report.export.catalogue import makers
from msmodel.report.export.rounding import Number, as_sheet
from msmodel_display import Column, Record, ResultTable

NAMES = ["=1+1", r"[a]|*b* _c_ <i>&amp; `d` $e$ \input{f} 5% #~^ -- é", "#N/A"]


@pytest.fixture(scope="module")
def birds():
    return msmodel.example("birds")


@pytest.fixture(scope="module")
def fits(birds):
    return [msmodel.fit(msmodel.cjs(*pair), birds) for pair in (("i", "i"), ("t", "i"), ("t", "t"))]


@pytest.fixture(scope="module")
def models(fits):
    return msmodel.compare(dict(zip(NAMES, fits, strict=True)), c_hat=1.5)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_table_of_models_follows_burnham_and_anderson(models):
    table = journal_table(models)
    assert list(table) == ["Model", "K", "−2logL", "QAICc", "ΔQAICc", "Weight"]
    k, n = table["K"], models.sample_size
    qaicc = np.array([fit.neg2loglik for fit in models.fits]) / 1.5 + 2 * k * n / (n - k - 1)
    assert table["QAICc"].tolist() == qaicc.round(2).tolist()
    assert table["ΔQAICc"].tolist() == (qaicc - qaicc.min()).round(2).tolist()


def test_what_is_not_identifiable_has_no_value(fits):
    for name, whole in (("estimates", fits[2].estimates), ("coefficients", fits[2].coefficients)):
        table, unknown = journal_table(fits[2], name), (whole["status"] == "not identifiable").to_numpy()
        assert unknown.sum() == 2 and set(table["Status"][unknown]) == {"not identifiable"}
        assert table["Estimate"].isna().tolist() == unknown.tolist()
        assert table["Upper 95% CI"][~unknown].tolist() == whole["upper"][~unknown].round(3).tolist()


def test_small_figures_are_not_rounded_to_nothing():
    slope = {"estimate": [-0.000412], "se": [0.000103], "lower": [-0.000614], "upper": [-0.00021]}
    table = journal_table(pd.DataFrame({"mass": [52.5], **slope, "status": ["estimated"]}))
    assert table.iloc[0].tolist() == [52.5, -0.00041, 0.0001, -0.00061, -0.00021]
    assert (str(p := Number(1.234e-9, 3, is_p=True)), p.rounded()) == ("<0.001", 1.2e-9)


def test_csv_and_excel_hold_numbers_and_no_formula(models):
    write_table(models, "a.csv")
    with open("a.csv", encoding="utf-8-sig") as file:
        assert {row[0] for row in csv.reader(file)} == {"Model", "'=1+1", *NAMES[1:]}
    pd.testing.assert_frame_equal(pd.read_csv("a.csv").iloc[:, 1:], journal_table(models).iloc[:, 1:])
    write_table(models, "a.xlsx", ["models", "averages"])
    book = openpyxl.load_workbook("a.xlsx")
    assert book.sheetnames == ["models", "averages", "notes"]
    for row, own in zip(list(book["models"])[1:], models.table.itertuples(), strict=True):
        assert "".join(cell.data_type for cell in row) == "snnnnn" and row[0].value == own.model
        assert row[3].value == pytest.approx(own.QAICc, rel=1e-14) and row[3].number_format == "0.00"


def test_word_and_markdown_show_labels_as_they_are(models):
    write_table(models, "a.docx", ["models", "estimates"])
    first, second = docx.Document("a.docx").tables
    assert [cell.text for cell in first.columns[0].cells] == ["Model", *models.table["model"]]
    best = models.best.estimates.iloc[0]
    assert f"{best['lower']:.3f}–{best['upper']:.3f}" in [cell.text for cell in second.rows[1].cells]
    write_table(models, "a.md")
    with open("a.md", encoding="utf-8") as file:
        html = MarkdownIt().enable("table").render(file.read())
    assert all(f">{escape(name)}</td>" in html for name in NAMES) and html.count("<td") == 18


def test_latex_compiles_and_obeys_no_label(models, fits, birds, tmp_path):
    write_table(models, "a.tex", ["models", "coefficients"])
    write_table(gof.heterogeneity(birds), "b.tex")
    write_table(gof.cjs(birds), "c.tex")
    write_table(pd.concat([fits[2].estimates] * 6), "d.tex")
    text = (tmp_path / "a.tex").read_text(encoding="utf-8")
    assert text.isascii() and r"\input" not in text and r"5\% \#" in text
    if (
        not shutil.which("pdflatex")
        or subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode
    ):
        pytest.skip("pdflatex with booktabs is not installed")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}"
        r"\begin{document}\input{a}\input{b}\input{c}\input{d}\end{document}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, input=b"", timeout=60)
    assert done.returncode == 0, done.stdout


def test_tests_have_their_calibrated_p_and_no_statistic_without_df(fits):
    tests = gof.cjs([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]], [30, 10, 10, 30])
    table = journal_table(tests).set_index("Test")
    assert table.loc["3.SR", "χ²"] == 20 and table.loc["3.SR", "p"] == 7.7e-6
    assert table.loc["3.SR", "Calibrated p"] == pytest.approx(tests["3.SR"].calibrated_p, rel=0.05)
    assert np.isnan(table.loc["2.CT", "χ²"]) and table.loc["2.CT", "Status"] == "not testable"
    ratios = journal_table([msmodel.lrt(fits[0], one) for one in fits[1:]])
    assert ratios["χ²"].tolist() == [round(fits[0].neg2loglik - one.neg2loglik, 2) for one in fits[1:]]


def test_every_table_of_every_result_is_a_full_sheet(models, fits, birds):
    values = {"survival": 0.8, "capture": 0.5}
    scenario = msmodel.Scenario(msmodel.cjs("i", "i"), msmodel.Setting(5), values, releases=50)
    study = msmodel.run_study(
        {"small": scenario}, {"fit": msmodel.cjs("i", "i"), "test": "3.SR"}, replicates=5
    )
    own = study.estimates().dropna(subset="truth")
    assert journal_table(study)["Bias"].dropna().tolist() == own["bias"].dropna().round(4).tolist()
    deviance = msmodel.analysis_of_deviance(*fits[:2], gof.cjs(birds))
    for result in (models, models.average(), study, deviance, gof.heterogeneity(birds).association):
        for name, make in makers(result).items():
            sheet = as_sheet(make())
            assert len(sheet.rows) == len(journal_table(result, name)) > 0
            assert {len(row) for row in sheet.rows} == {len(sheet.header)}


def test_a_result_that_declares_one_table_has_every_form(tmp_path):
    @dataclass(frozen=True, repr=False)
    class Count(Record):
        animals: float
        p_value: float

        def _tables(self):
            columns = [
                Column("site", ["coast"]),
                Column("animals", [self.animals], 1, heading="N"),
                Column("p", [self.p_value], "p"),
                Column("status", [None], optional=True),
                Column("seed", [3], only="screen"),
            ]
            return {"count": lambda: ResultTable("Count", columns, ["A note."], ["N counts animals."])}

    result = Count(123.456, 0.00002)
    assert repr(result).splitlines() == [
        "Count",
        "site    animals        p  seed",
        "coast  123.4560  <0.0001     3",
        "A note.",
    ]
    assert result.to_dict() == {"animals": 123.456, "p_value": 0.00002}
    assert journal_table(result).to_dict("records") == [{"Site": "coast", "N": 123.5, "p": 0.00002}]
    write_table(result, "a.md", "count")
    assert (tmp_path / "a.md").read_text().endswith("Note. N counts animals. A note.\n")


def test_wrong_requests_say_what_is_possible(models, fits, tmp_path):
    for arguments, message in (
        ((models, "a.pdf"), ".xlsx, .docx"),
        ((fits[0], "a.md", "models"), "are estimates, coefficients, not 'models'"),
        ((models, "a.csv", ["models", "averages"]), "can hold one table"),
        ((fits, "a.md"), "use compare"),
        (("a.md", models), "a result and then"),
        ((models.table, "a.md"), "has no 'estimate'"),
    ):
        with pytest.raises(MsmodelError, match=message):
            write_table(*arguments)
    assert not list(tmp_path.iterdir())


def test_the_commands_write_what_they_show(birds):
    birds.write("birds.csv")
    fit = ["fit", "birds.csv", "--survival", "i", "--survival", "t", "--capture", "i"]
    done = run(*fit, "--average", "--table", "all.xlsx", "--table", "averages=a.csv", "--json").json()
    assert openpyxl.load_workbook("all.xlsx").sheetnames == ["models", "averages", "estimates", "notes"]
    assert pd.read_csv("a.csv")["SE"].tolist() == [round(row["se"], 3) for row in done["averaged"]]
    for command in ("gof", "assess"):
        assert run(command, "birds.csv", "--table", f"{command}.csv").code == 0
        assert pd.read_csv(f"{command}.csv")["Test"].tolist() == list(gof.cjs(birds))
    for wrong, message in (("birds.csv", "is an input"), ("a.pdf", ".docx"), ("tests=a.md", "are models")):
        refused = run(*fit, "--table", wrong)
        assert refused.code == 2 and message in refused.err and not refused.out
