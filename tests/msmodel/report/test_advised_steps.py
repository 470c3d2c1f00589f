"""Every step that `assess` proposes for the public data sets runs, as a command and as Python."""

import shlex

import pytest
from running import run

import gof
import msmodel

# Every file of histories, with the options that it needs.
FILES = {
    "capsid.inp": "",
    "dipper.csv": "--group-by sex --covariates wing_length",
    "dipper.inp": "",
    "frailty.inp": "",
    "geese.inp": "",
    "geese_headed.txt": "",
    "geese_semicolon.csv": "",
    "live_dead.inp": "--dead pairs",
    "ms_gof.inp": "",
    "mssurv.inp": "",
    "roedeer.txt": "",
    "ruff.inp": "",
    "ruff_age.inp": "",
    "sooty.inp": "",
    "sooty_uncertain.txt": "",
    "stork.txt": "",
    "two_optima.inp": "",
    "wolf.inp": "",
}


def follow(words):
    """Run a command and every one that it proposes. Returns all the advice."""
    found = run(*words, *["--starts", 2] * (words[0] != "gof"), "--json").json()
    if words[0] == "fit":
        assert found["converged"], words
        return []
    steps = [shlex.split(line)[1:] for line in found["advice"] if line.startswith("msmodel ")]
    assert steps
    return [*found["advice"], *(line for step in steps for line in follow(step))]


@pytest.mark.parametrize("name", FILES)
def test_every_advised_command_runs(public_data, name):
    # On these, the fits of assess are slow and do not bear on its steps.
    command = ["gof", "--heterogeneity"] if name.startswith(("roedeer", "ruff")) else ["assess"]
    said = follow([*command, public_data / name, *FILES[name].split()])
    if name == "roedeer.txt":
        assert "probably death" in said[0] and "--model transients" not in " ".join(said)
    if name in ("stork.txt", "dipper.inp"):
        assert "points to" not in " ".join(said)
    if name == "mssurv.inp":
        assert "--model as " in " ".join(said) and "--model jmv" not in " ".join(said)


@pytest.mark.parametrize("name", ["dipper.inp", "wolf.inp"])
def test_the_advised_python_fits(public_data, name):
    data = msmodel.read(public_data / name)
    steps = [line for line in msmodel.advise(gof.cjs(data)) if line.startswith("msmodel.")]
    results = [eval(line, {"msmodel": msmodel, "data": data}) for line in steps]
    assert results and all(getattr(result, "best", result).converged for result in results)
