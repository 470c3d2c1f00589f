"""What the fits add to the verdict: the bootstrap of AS against JMV, and emigration."""

from dataclasses import replace

import pytest
from running import run

import gof
import msmodel
from msmodel.report import assessment
from msmodel.report.figures import figures_of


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


def fail_to_converge(monkeypatch, *places):
    """The fits that `assess` makes at these places in its order say that they did not converge."""
    real, made = assessment.fit_problem, []

    def fit_problem(*arguments, **options):
        made.append(real(*arguments, **options))
        return replace(made[-1], converged=len(made) - 1 not in places)

    monkeypatch.setattr(assessment, "fit_problem", fit_problem)


@pytest.mark.slow
@pytest.mark.parametrize(("places", "names"), [([0], "AS"), ([1], "JMV"), ([0, 1], "AS and JMV")])
def test_no_conclusion_rests_on_a_fit_that_did_not_converge(places, names, constant, monkeypatch, tmp_path):
    fail_to_converge(monkeypatch, *places)
    result = msmodel.assess(msmodel.simulate(constant, seed=1)[0], starts=2, bootstrap=9)
    assert result.advice[0] == f"There is no verdict on AS, since the fit of {names} did not converge."
    assert result.lrt is result.deviance is result.bootstrap is None
    table = msmodel.journal_table(result, "models")
    assert table["Weight"].isna().all() and table["AIC"].isna().tolist() == [0 in places, 1 in places]
    captions = " ".join(figure.caption for figure in figures_of(result))
    assert ("under AS" in captions, "under JMV" in captions) == (0 not in places, places == [0])
    result.write_report(tmp_path / "out.html")
    for text in (repr(result), (tmp_path / "out.html").read_text(encoding="utf-8")):
        assert "did not converge, so it has no figures" in text
        assert not any(words in text for words in ("Analysis of deviance", "no better", "was tested against"))


@pytest.mark.slow
def test_the_tests_still_reject_as_when_a_fit_did_not_converge(sites, monkeypatch):
    fail_to_converge(monkeypatch, 1)
    advice = msmodel.assess(sites, starts=2).advice
    assert advice[0].endswith("does not fit either.") and "F test" not in " ".join(advice)


@pytest.mark.slow
def test_emigration_is_not_judged_by_a_fit_that_did_not_converge(monkeypatch):
    values = {"survival": 0.8, "capture": 0.5, "recovery": 0.4, "fidelity": 0.7}
    setting = msmodel.Setting(5, states=["alive", "dead"])
    data = msmodel.simulate(msmodel.burnham("i", "i", "i", "i"), setting, values, releases=500, seed=2)[0]
    fail_to_converge(monkeypatch, 0)
    said = " ".join(msmodel.assess(data, starts=4).advice)
    assert "Emigration is not tested, since the fit of recoveries did not converge." in said
    assert "fidelity of 1" not in said


@pytest.mark.slow
def test_a_mixture_that_did_not_converge_gives_no_residual_deviance(sites, monkeypatch):
    tests = gof.jmv(sites)
    first, *others = tests["M.ITEC"].components
    failed = replace(tests["M.ITEC"], components=(replace(first, converged=False), *others))
    parts = tuple(failed if part.name == "M.ITEC" else part for part in tests.total._parts)
    tests = replace(
        tests, tests={**tests.tests, "M.ITEC": failed, "total": replace(tests.total, _parts=parts)}
    )
    monkeypatch.setattr(gof, "jmv", lambda *_, **__: tests)
    result = msmodel.assess(sites, starts=2)
    assert not tests.total.converged and result.deviance is None and result.lrt.p_value is not None
    assert "fit of AS (sum)" not in repr(result) and "one of its tests did not converge" in repr(result)
