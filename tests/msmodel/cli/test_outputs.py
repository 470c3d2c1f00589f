"""No output replaces an input, or another output."""

import os
import stat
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


def read_only(path):
    Path(path).write_text("precious")
    os.chmod(path, 0o444)


def link_to_read_only(path):
    read_only("kept")
    os.symlink("kept", path)


def fifo(path):
    if not hasattr(os, "mkfifo"):
        pytest.skip("this system has no FIFOs")
    os.mkfifo(path)


def link_to_fifo(path):
    fifo("pipe")
    os.symlink("pipe", path)


def device(path):
    try:  # a node of the test's own, with no driver behind it
        os.mknod(path, stat.S_IFCHR | 0o666, os.makedev(0, 0))
    except (AttributeError, PermissionError):
        pytest.skip("this user cannot make a device")


def states():
    return {path: (found := path.lstat(), found.st_ino, found.st_mode)[1:] for path in Path().rglob("*")}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (read_only, "is read-only"),
        (link_to_read_only, "is read-only"),
        (fifo, "a pipe"),
        (link_to_fifo, "a pipe"),
        (device, "a device"),
        (lambda path: os.symlink(path, path), "cannot write kept"),
    ],
)
@pytest.mark.parametrize("suffix", [".inp", ".json", ".md", ".html"])
def test_what_is_not_an_ordinary_writable_file_is_never_replaced(fit, make, message, suffix):
    write = {".inp": fit.data.write, ".json": fit.save, ".html": fit.write_report}
    make(f"kept{suffix}")
    before = contents(), states()
    with pytest.raises(msmodel.MsmodelError, match=message):
        write.get(suffix, lambda path: msmodel.write_table(fit, path))(f"kept{suffix}")
    assert (contents(), states()) == before


def in_read_only_folder(name):
    os.mkdir("shut", 0o555)
    return f"shut/{name}"


@pytest.mark.parametrize(
    "place",
    [
        lambda name: read_only(name) or name,
        lambda name: fifo(name) or name,
        in_read_only_folder,
        lambda name: f"data.csv/{name}",
        lambda name: "x" * 300 + name,
    ],
    ids=["read-only", "FIFO", "read-only folder", "under a file", "too long"],
)
@pytest.mark.parametrize(
    "command",
    [
        *(f"fit data.csv --{one}" for one in ("out a.csv", "save a.json", "decode a.csv", "table a.md")),
        *(f"fit data.csv --{one}" for one in ("write-model a.toml", "report a.html", "figure a.pdf")),
        *(f"assess data.csv --{one}" for one in ("report a.html", "table a.tex", "figure a.svg")),
        *(f"simulate in/study.toml --{one}" for one in ("out a.csv", "store a.jsonl", "report a.html")),
        *(f"simulate in/study.toml --{one}" for one in ("table a.docx", "figure a.png")),
        "gof data.csv --table a.xlsx",
    ],
)
def test_an_output_that_cannot_be_written_is_found_before_the_data_are_read(command, place):
    *words, name = command.split()
    path, before = place(name), states()
    refused = run(*words, path)
    assert refused.code == 2 and refused.err.startswith(f"error: cannot write {path}: ") and not refused.out
    assert states() == before


def test_a_protected_file_among_a_set_of_figures_is_found_before_the_fit():
    read_only("out-survival.pdf")
    refused = run("fit", "data.csv", "--figure", "out.pdf")
    assert refused.code == 2 and "out-survival.pdf: it is read-only" in refused.err and not refused.out


def test_states_that_cannot_be_decoded_are_refused_before_the_fit(fit):
    fit.data.marray().write("m.csv")
    refused = run("fit", "m.csv", "--decode", "states.csv")
    assert refused.code == 2 and "needs histories" in refused.err and not refused.out


def test_a_long_name_in_another_script_is_written():
    write_atomically(name := "鳥" * 83 + ".md", "text")
    assert Path(name).read_text() == "text"
