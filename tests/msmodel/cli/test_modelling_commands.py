"""`msmodel assess`, `fit` and `simulate`, against the library."""

import json
from pathlib import Path

import pandas as pd
import pytest
from running import run

import msmodel

CONSTANT = ["--survival", "f", "--movement", "f.to", "--capture", "to"]
STUDY = Path(__file__).parents[1] / "simulation" / "fixtures" / "study_v1.toml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, sites):
    monkeypatch.chdir(tmp_path)
    sites.write("sites.inp")


@pytest.mark.slow
def test_assess_gives_the_tests_both_fits_and_the_model_to_try():
    found = run("assess", "sites.inp", "--json").json()
    fits, lrt = found["fits"], found["lrt"]
    assert [fit["rank"] for fit in fits.values()] == [57, 81] and lrt["df"] == 24
    assert lrt["statistic"] == pytest.approx(fits["AS"]["neg2loglik"] - fits["JMV"]["neg2loglik"])
    assert found["gof"]["tests"]["WBWA"]["p_value"] < 1e-4
    assert "--model memory" in " ".join(found["advice"])
    shown = run("assess", "sites.inp").out
    assert all(
        text in shown for text in ("6,000 animals", "M.LTEC", f"{lrt['statistic']:.3f}", "what to do next")
    )


def test_assess_on_one_state_adds_heterogeneity():
    msmodel.example("heterogeneity").write("one.inp")
    found = run("assess", "one.inp", "--json").json()
    assert list(found["fits"]) == ["CJS"] and found["lrt"] is None
    assert found["heterogeneity"]["association"]["p_value"] < 0.001
    assert "--model heterogeneity" in " ".join(found["advice"])


def test_assess_accepts_as_where_it_is_true(constant):
    result = msmodel.assess(msmodel.simulate(constant, seed=1)[0])
    assert result.advice[0].startswith("The AS model fits")
    assert result.c_hat == pytest.approx(1, abs=0.25)


def test_assess_on_an_marray_says_what_it_could_not_test(sites):
    whole, table = msmodel.assess(sites), msmodel.assess(sites.marray())
    assert table.lrt.statistic == pytest.approx(whole.lrt.statistic, abs=1e-6)
    assert table.c_hat is None and "WBWA" in table.gof.unavailable and table.deviance.p_value is None


def test_fit_writes_what_the_library_gives(constant):
    done = run(
        "fit", "sites.inp", *CONSTANT, "--json", "--out", "e.csv", "--save", "f.json", "--decode", "d.csv"
    )
    assert done.json()["neg2loglik"] == msmodel.load("f.json").neg2loglik == constant.neg2loglik
    assert pd.read_csv("e.csv")["se"].tolist() == pytest.approx(constant.estimates["se"].tolist())
    decoded = pd.read_csv("d.csv")
    assert decoded.filter(like="P(").sum(axis=1).tolist() == pytest.approx([1] * len(decoded))


def test_fit_compares_every_combination_and_averages():
    done = run(
        "fit",
        "--example",
        *CONSTANT,
        "--survival",
        "i",
        "--capture",
        "i",
        "--c-hat",
        2,
        "--average",
        "--json",
    )
    comparison = done.json()["comparison"]
    assert comparison["criterion"] == "QAICc"
    assert sorted(row["rank"] for row in comparison["models"]) == [8, 10, 10, 12]
    assert done.json()["rank"] == comparison["models"][0]["rank"] and done.json()["averaged"]


def test_a_table_of_models_keeps_each_ones_figures_on_one_line(constant, monkeypatch):
    monkeypatch.setenv("COLUMNS", "72")
    lines = run("fit", "--example", *CONSTANT, "--survival", "i").out.splitlines()
    assert ["survival", "rank", "−2logL", "AICc", "delta", "weight"] in map(str.split, lines)
    assert "All have movement(f.to), capture(to)." in lines
    assert any(f"12  {constant.neg2loglik:.3f}" in line for line in lines) and max(map(len, lines)) <= 72


@pytest.mark.slow
def test_fit_starts_from_a_saved_fit_and_adds_profiles_and_a_bootstrap():
    Path("sure.inp").write_text("111 20;\n101 20;\n011 20;\n110 5;\n100 2;\n010 10;\n")
    given = ["fit", "sure.inp", "--survival", "i", "--capture", "i"]
    assert run(*given, "--save", "f.json").code == 0
    found = run(*given, "--start", "f.json", "--profile", "boundary", "--bootstrap", 19, "--json").json()
    assert found["search"]["starts"] == 17 and len(found["bootstrap"]["simulated"]) == 19
    assert [row["interval"] for row in found["estimates"]] == ["profile", "Wald"]


def test_options_change_a_model_file():
    Path("m.toml").write_text(
        'model = "as"\nsurvival = "far"\nmovement = "f.to"\n[shortcuts]\nfar = "f(1 2,3)"'
    )
    found = run(
        "fit", "sites.inp", "--model", "m.toml", "--capture", "to", "--fix", "capture:to(1)=0.6", "--json"
    )
    fixed = [row["estimate"] for row in found.json()["estimates"] if row["status"] == "fixed"]
    assert found.json()["rank"] == 2 + 6 + 2 and fixed == [0.6]


def test_labels_stay_text_in_a_spreadsheet():
    assert run("fit", "sites.inp", *CONSTANT, "--states", "@SUM(A1),b,c", "--out", "e.csv").code == 0
    assert "'@SUM(A1)" in Path("e.csv").read_text() and ",@" not in Path("e.csv").read_text()


@pytest.mark.slow
def test_simulate_summarises_and_writes_the_table():
    done = run("simulate", STUDY, "--store", "s.jsonl", "--out", "all.json", "--json")
    # With one cohort, 3.SR has no table to test.
    assert [row["n"] for row in done.json()["rejections"]] == [2, 2, 2, 0]
    assert len(json.loads(Path("all.json").read_text())["rows"]) == len(msmodel.load_study("s.jsonl").table)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["assess"], "give either a FILE"),
        (["assess", "absent.inp"], "absent.inp"),
        (["assess", "sites.inp", "--report", "sites.inp"], "is an input"),
        (["fit", "sites.inp", "--survival", "f..t"], "f..t"),
        (["fit", "sites.inp", "--survival", "t(9)"], "t(9)"),
        (["fit", "sites.inp", "--survival", "sex"], "groups are g"),
        (["fit", "sites.inp", "--survival", "i+xind(mass)"], "--covariates NAME"),
        (["fit", "sites.inp", "--model", "cjs"], "CJS is for one state"),
        (["fit", "sites.inp", "--model", "jvm"], "no ready-made model 'jvm'"),
        (["fit", "sites.inp", "--sentence", "survivl=f"], "did you mean 'survival'"),
        (["fit", "sites.inp", "--fix", "capture=1"], "STEP:TERM=VALUE"),
        (["fit", "sites.inp", "--out", "e.xlsx"], "end its name in .csv or .json"),
        (["fit", "sites.inp", "--level", "95"], "between 0 and 1"),
        (["simulate", "sites.inp"], "not valid TOML"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(arguments, message):
    done = run(*arguments)
    assert (done.code, done.out) == (2, "") and message in done.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("releases = 100", "release = 100", "[scenarios.few]: a scenario has no key 'release'"),
        ("a = 2", "a = -2", "[scenarios.uneven]: the distribution of capture cannot be drawn from"),
        ("transients.test", "transients.tests", "[analyses.transients]"),
        ('"3.SR"', '"3.XX"', "3.XX"),
        ("version = 1", "version = 2", "reads up to version 1"),
    ],
)
@pytest.mark.slow
def test_a_fault_in_a_study_file_is_named_and_leaves_no_results_in_the_way(old, new, message):
    Path("s.toml").write_text(STUDY.read_text().replace(old, new))
    done = run("simulate", "s.toml")
    assert done.code == 2 and message in done.err
    Path("s.toml").write_text(STUDY.read_text())
    assert run("simulate", "s.toml").code == 0
