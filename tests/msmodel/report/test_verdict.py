"""What the fits add to the verdict: the bootstrap of AS against JMV, and emigration."""

import pytest
from running import run

import msmodel


def test_the_bootstrap_of_as_against_jmv_gives_the_verdict(constant, tmp_path):
    data = msmodel.simulate(constant, seed=1)[0]
    data.write(path := tmp_path / "sites.inp")
    found = run("assess", path, "--bootstrap", 19, "--json").json()
    test, drawn = found["lrt"], found["bootstrap"]["simulated"]
    assert found["bootstrap"]["statistic"] == test["statistic"] and len(drawn) == 19
    p = (1 + sum(value >= test["statistic"] for value in drawn)) / 20
    assert f"(bootstrap p = {p:.2g})" in found["advice"][0]
    assert sum(drawn) / 19 == pytest.approx(test["df"], rel=0.25)


def test_a_bootstrap_that_cannot_be_run_says_so(birds):
    result = msmodel.assess(birds, bootstrap=9)
    assert result.bootstrap is None and "There is no bootstrap" in " ".join(result.advice)


@pytest.mark.parametrize(("fidelity", "model"), [(0.7, "burnham"), (1 - 1e-9, "recoveries")])
def test_with_deaths_the_simplest_model_of_recoveries_is_advised(fidelity, model, tmp_path):
    values = {"survival": 0.8, "capture": 0.5, "recovery": 0.4, "fidelity": fidelity}
    setting = msmodel.Setting(5, states=["alive", "dead"])
    data = msmodel.simulate(msmodel.burnham("i", "i", "i", "i"), setting, values, releases=500, seed=2)[0]
    result = msmodel.assess(data, starts=4)
    assert list(result.fits) == ["recoveries", "Burnham"] and result.gof.emigration
    assert result.advice[0].startswith("The tests do not reject Burnham's model")
    assert f"msmodel.fit_grid(msmodel.{model}," in " ".join(result.advice)
    if model == "burnham":
        result.write_report(tmp_path / "out.html")
        page = (tmp_path / "out.html").read_text(encoding="utf-8")
        assert "so as to allow for emigration" in page and "<pre><code>msmodel.fit_grid" in page
