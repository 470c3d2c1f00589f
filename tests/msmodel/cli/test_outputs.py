"""No output replaces an input, or another output."""

import os
from pathlib import Path

import pytest
from running import run

import msmodel
from msmodel._files import note_input, one_command, write_atomically

STUDY = """
replicates = 2
[scenarios.saved]
fit = "../fit.json"
[analyses.own]
fit = "model.toml"
"""


@pytest.fixture(scope="module")
def fit():
    model, values = msmodel.cjs("i", "i"), {"survival": 0.8, "capture": 0.5}
    return msmodel.fit(model, msmodel.simulate(model, msmodel.Setting(5), values, releases=100)[0], c_hat=2)


@pytest.fixture(autouse=True)
def folder(fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit.save("fit.json")
    fit.data.write("data.csv")
    os.mkdir("in")
    Path("in/study.toml").write_text(STUDY)
    Path("in/model.toml").write_text('model = "cjs"\nsurvival = "i"\ncapture = "i"\n')
    os.symlink("fit.json", "soft.json")
    os.symlink("in/model.toml", "model.csv")
    os.symlink("new.json", "dangling.json")
    os.link("fit.json", "hard.json")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate in/study.toml --out fit.json", "is an input"),
        ("simulate in/study.toml --out soft.json", "is an input"),
        ("simulate in/study.toml --out hard.json", "is an input"),
        ("simulate in/study.toml --out model.csv", "is an input"),
        ("simulate in/study.toml --store fit.json", "is an input"),
        ("simulate in/study.toml --store in/study.toml", "is an input"),
        ("simulate in/study.toml --store new.json --out in/../new.json", "a file of its own"),
        ("fit data.csv --out data.csv", "is an input"),
        ("fit data.csv --start fit.json --out fit.json", "is an input"),
        ("fit data.csv --start soft.json --decode hard.json", "is an input"),
        ("fit data.csv --model in/model.toml --out model.csv", "is an input"),
        ("fit data.csv --out new.json --save dangling.json", "a file of its own"),
        ("fit data.csv --out fit.json --decode hard.json", "a file of its own"),
        ("assess data.csv --report in/../data.csv", "is an input"),
    ],
)
def test_a_clash_is_refused_before_any_work(command, message):
    before, done = contents(), run(*command.split())
    assert (done.code, done.out) == (2, "") and message in done.err
    assert contents() == before


def test_a_fit_may_be_refitted_in_place():
    command = "fit data.csv --survival i --capture i --start fit.json --save fit.json"
    assert run(*command.split()).code == 0
    assert msmodel.load("fit.json").c_hat == 1


def test_a_study_resumes_and_replaces_its_own_earlier_output():
    for replicates in (2, 3):
        done = run("simulate", "in/study.toml", "--out", "all.csv", "--replicates", replicates, "--json")
        assert "ĉ = 2.000 is not applied" in done.json()["notes"][0]
        assert len(Path("all.csv").read_text().splitlines()) == 1 + 4 * replicates


def test_an_output_that_nobody_reserved_is_still_checked():
    with one_command():
        note_input("fit.json", "a fit")
        write_atomically("new.json", "first")
        for path, message in (("soft.json", "is an input"), ("dangling.json", "a file of its own")):
            with pytest.raises(msmodel.MsmodelError, match=message):
                write_atomically(path, "second")
    assert Path("new.json").read_text() == "first"
    msmodel.load("fit.json").save("fit.json")  # outside a command, that is the program's own choice


@pytest.mark.parametrize(
    "write",
    [
        lambda fit: msmodel.load("fit.json").data.write("soft.json", format="csv"),
        lambda fit: msmodel.read_model("in/model.toml") and fit.save("in/model.toml"),
        lambda fit: msmodel.read_model("in/model.toml") and fit.data.write("model.csv"),
        lambda fit: msmodel.read("data.csv") and fit.save("data.csv"),
    ],
)
def test_a_program_does_not_replace_what_it_read_by_another_kind_of_file(write, fit):
    before = contents()
    with pytest.raises(msmodel.MsmodelError, match="is an input, read as"):
        write(fit)
    assert contents() == before


def test_results_that_were_read_are_spared_until_their_file_holds_something_else(fit):
    msmodel.run_study({"s": fit.with_c_hat(1)}, {"x": "3.SR"}, replicates=2, store="s.json")
    msmodel.load_study("s.json")
    with pytest.raises(msmodel.MsmodelError, match="read as study results"):
        fit.save("s.json")
    Path("s.json").write_text("")
    fit.save("s.json")
    assert msmodel.load("s.json").c_hat == 2
