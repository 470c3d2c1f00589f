"""`msmodel fit` with E-SURGE's files."""

import shutil
from pathlib import Path

import pytest
from running import run

import msmodel

FIXTURES = Path(__file__).parents[1] / "model" / "esurge" / "fixtures"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    rows = [f"{n:05b} {1 + n * 7 % 11} {2 + n * 5 % 13};" for n in range(1, 32)]
    Path("voles.inp").write_text("\n".join(rows))


@pytest.mark.slow
def test_every_kind_of_file_gives_the_fit_of_the_ready_made_model():
    own = msmodel.fit(msmodel.cjs("g.a(1,2:4)", "t"), msmodel.read("voles.inp"))
    assert run("fit", "--model", "voles.out", "--write-model", "voles.toml").code == 0
    rest = ["--fix", "E:firste=1", "--age-classes", 2]
    sentences = ["--sentence", "phi=sex.a", "--sentence", "E=firste+nexte.t", "--shortcuts", "shortcuts.out"]
    for options in (["voles.toml"], ["voles.def", *rest], ["voles.pat", *rest, *sentences], ["voles.out"]):
        found = run("fit", "voles.inp", "--json", "--save", "fit.json", "--model", *options).json()
        assert (found["neg2loglik"], found["rank"]) == (pytest.approx(own.neg2loglik, abs=1e-6), own.rank)
    assert [(row["deviance"], row["rank"]) for row in found["esurge"]] == [(9000.125, 8)]
    assert msmodel.load("fit.json").model.age_classes == 2
    shown = " ".join(run("fit", "voles.inp", "--model", "voles.out").out.split())
    assert shown.count(f"deviance 9000.125 and rank 8; here −2logL is {own.neg2loglik:.3f}") == 1


@pytest.mark.parametrize("target", ["voles.def", "shortcuts.out"])
def test_a_model_is_not_written_over_an_input(target):
    done = run("fit", "--model", "voles.def", "--shortcuts", "shortcuts.out", "--write-model", target)
    assert done.code == 2 and "is an input" in done.err
    assert Path(target).read_bytes() == (FIXTURES / target).read_bytes()


@pytest.mark.slow
def test_the_ruffs_have_esurges_deviance_and_rank(public_data):
    found = run("fit", public_data / "ruff.inp", "--model", public_data / "ruff.out", "--starts", 1, "--json")
    assert (found.json()["neg2loglik"], found.json()["rank"]) == (pytest.approx(14600.923, abs=5e-4), 28)
