"""`msmodel fit --external` and `--deviance`."""

from pathlib import Path

import numpy as np
import pytest
from running import run

import msmodel
from msmodel.cli.models import ages_of, external_of, models_of


def test_rain_explains_the_survival_of_storks(tmp_path, public_data):
    kita = np.loadtxt(public_data / "stork_rain.txt")[:, 5] / 1000
    rows = [f"{year},{rain}\n" for year, rain in enumerate(kita, 1956)]
    (table := tmp_path / "rain.csv").write_text("year,rain\n" + "".join(rows[::-1]))
    sentences = [f"--survival={sentence}" for sentence in ("t", "i", "i+t*x(rain)")]
    options = ["--occasions=1956:1972", "--capture=i", "--starts=2", "--deviance", "--json"]
    result = run("fit", public_data / "stork.txt", "--external", table, *sentences, *options).json()
    [test] = result["analysis_of_deviance"]
    assert result["neg2loglik"] == pytest.approx(1334.8892, abs=1e-3)
    assert (round(test["explained"], 3), round(test["statistic"], 2)) == (0.461, 11.96)
    assert (test["df"], test["residual_df"]) == (1, 14)


@pytest.fixture
def ponds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ponds.inp").write_text("101 3 4;\n110 5 2;\n011 2 2;\n")
    return "fit", "ponds.inp", "--group-names=a,b", "--external=rain.csv", "--capture=i"


def test_a_table_by_group_and_occasion(ponds):
    Path("rain.csv").write_text("occasion;group;rain\n1;b;3,5\n2;b;4\n2;a;2\n1;a;1\n")
    data = msmodel.read("ponds.inp", group_names="a,b")
    rain, ages = external_of(Path("rain.csv"), data), ages_of("1,3", "b=1, a=0")
    others = dict.fromkeys(["shortcuts", "fixed", "age_classes"])
    [model] = models_of("cjs", {"survival": ["[g.t]*x(rain)"]}, ages, covariates=rain, **others)
    assert model.design(data)["survival"].matrix.ravel().tolist() == [1, 3.5, 2, 4]
    assert (model.on(data).age_cuts, model.on(data).age_at_marking) == ((1, 3), {"a": 0, "b": 1})


@pytest.mark.parametrize(
    ("text", "more", "words"),
    [
        ("year,rain\n2001,1\n2002,2\n", [], "--occasions 2001:2003"),
        ("year,rain\n2002,1\n2003,2\n", ["--occasions=2001:2003"], "no value for 2001"),
        ("year,rain\n1,1\n1,2\n", [], "a second row"),
        ("when,rain\n1,1\n2,2\n", [], "a column named year or occasion"),
        ("year,rain\n1,1\n2,wet\n", [], "not a number"),
        ("year,rain\n1,1\n2,2\n", ["--capture=t*x(rain)"], "cannot be matched by label"),
        ("year,rain\n1,1\n2,2\n", ["--out=rain.csv"], "rain.csv"),
        ("year,rain\n1,1\n2,2\n", ["--deviance"], "three or more nested models"),
    ],
)
def test_refusals_leave_the_table_alone(ponds, text, more, words):
    Path("rain.csv").write_text(text)
    done = run(*ponds, "--survival=i+t*x(rain)", *more)
    assert done.code == 2 and words in " ".join(done.err.split())
    assert not done.out and Path("rain.csv").read_text() == text
