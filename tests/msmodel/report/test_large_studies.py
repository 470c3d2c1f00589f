"""`assess` gives its tests first, and leaves out the models that are too large, saying so at once."""

import re
import shlex
import sys
import time

import numpy as np
import pytest
from running import run

import gof
import msmodel
from msmodel import MsmodelError, MsmodelWarning
from msmodel.report import assessment, size
from msmodel.report.methods import methods

MODELS = {
    "CJS": msmodel.cjs,
    "AS": msmodel.arnason_schwarz,
    "JMV": msmodel.jmv,
    "Seber": msmodel.seber,
    "recoveries": msmodel.recoveries,
    "Burnham": msmodel.burnham,
}


def shaped(occasions, states, groups=1):
    histories = np.repeat(np.arange(1, states + 1)[:, None], occasions, axis=1)
    return msmodel.Data(histories, np.ones((states, groups), int))


def columns(model, data):
    return sum(len(design.columns) for design in model.design(data).values())


def limited(data, limit):
    with pytest.warns(MsmodelWarning, match="not fitted"):
        return msmodel.assess(data, max_coefficients=limit)


@pytest.mark.parametrize(
    "data",
    [
        shaped(7, 1, 2),
        shaped(10, 5),
        shaped(4, 2, 3),
        msmodel.Data([[1, 2, 0, 3], [2, 1, 4, 0]], [[1, 1], [1, 1]], deaths=[3, 4]),
        msmodel.Data([[1, 0, 2, 0]], deaths=[2]),
        msmodel.Data([[1, 2, 0, 3, 1]], [[1, 1]]).with_unsampled([3], [1]),
    ],
)
def test_the_counts_are_those_of_the_designs(data):
    counts = size.coefficients(data)
    assert counts and counts == {name: columns(MODELS[name](), data) for name in counts}


def test_the_limit_is_the_one_documented():
    found = [size.too_large(shaped(*shape), 1000) for shape in ((10, 5), (21, 5), (25, 5), (40, 10))]
    assert found == [{}, {}, {"JMV": 1200}, {"AS": 4290, "JMV": 7800}]


@pytest.mark.parametrize("shape", [(40, 10), (12, 4, 6), (3, 33), (30, 1, 20), (600, 1)])
def test_the_models_offered_instead_are_within_the_limit(shape):
    data = shaped(*shape)
    assert size.too_large(data, 1000)
    for step in size.instead(data):
        model = MODELS[step.model.upper()](**{name: sentence for name, (sentence,) in step.sentences.items()})
        assert 0 < columns(model, data) <= 1000


def test_the_warning_comes_before_the_tests_and_no_design_is_built(monkeypatch):
    def stop(data, **_):
        raise KeyboardInterrupt

    monkeypatch.setattr(gof, "jmv", stop)
    monkeypatch.setattr(assessment, "prepare", None)
    with pytest.warns(MsmodelWarning, match="4,290 and 7,800") as seen, pytest.raises(KeyboardInterrupt):
        msmodel.assess(shaped(40, 10))
    assert seen[0].filename == __file__


def test_as_is_fitted_alone_and_gets_no_verdict_that_needs_jmv(constant):
    data = msmodel.simulate(constant, seed=1)[0]
    result = limited(data, 60)
    assert (list(result.fits), result.not_fitted) == (["AS"], {"JMV": 90})
    assert result.lrt is None and result.deviance is None and result.fits["AS"].rank == 57
    assert result.advice[0].startswith("There is no verdict on AS")
    assert "msmodel.jmv()" not in " ".join(result.advice)
    paragraph, _ = methods(result)
    assert "We fitted the Arnason-Schwarz model (AS; Arnason 1973) by" in paragraph
    assert "not tested against JMV" in paragraph and "Cormack" not in paragraph
    offered = [line for line in result.advice if line.startswith("msmodel.fit(")]
    assert msmodel.lrt(*(eval(call, {"msmodel": msmodel, "data": data}) for call in offered)).df == 6


def test_without_fits_the_tests_still_reject_as_and_the_page_says_what_is_missing(sites, tmp_path):
    result = limited(sites, 59)
    assert result.fits == {} and result.c_hat == gof.jmv(sites).c_hat
    assert result.advice[0].endswith("So AS, a special case of it, does not fit either.")
    result.write_report(tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    for words in (
        "Does the Arnason-Schwarz model fit?",
        "no model was fitted",
        "JMV is not fitted: it has 90",
    ):
        assert words in page
    assert not re.search("We fitted|Cormack|Wald|Analysis of deviance", page)


def test_one_state_keeps_its_tests_of_heterogeneity(birds):
    result = limited(birds, 0)
    assert (result.fits, result.not_fitted) == ({}, {"CJS": 24}) and result.heterogeneity is not None
    assert (
        "msmodel.cjs(survival='t+g', capture='t+g')" in " ".join(result.advice)
        and "AS" not in methods(result)[0]
    )


def test_the_command_offers_lines_that_run_as_they_are(sites, tmp_path):
    sites.write(path := tmp_path / "three sites.inp")
    done = run("assess", path, "--states", "1=a,2=b,3=c", "--max-coefficients", 0, "--json")
    found = done.json()
    assert (found["fits"], found["lrt"], found["deviance"]) == ({}, None, None)
    assert (found["not_fitted"], found["max_coefficients"]) == ({"AS": 60, "JMV": 90}, 0)
    lines = [shlex.split(line) for line in done.err.splitlines() if line.startswith("  msmodel fit")]
    fits = [run(*words[1:], "--json").json() for words in lines]
    assert [(fit["rank"], fit["converged"]) for fit in fits] == [(20, True), (26, True)]
    assert fits[0]["data"]["states"] == ["a", "b", "c"]


def test_the_tests_are_printed_while_a_slow_fit_is_still_running(monkeypatch):
    real, early = assessment.fit_problem, []

    def waiting(*arguments):
        deadline = time.monotonic() + 60
        while b"Carothers" not in sys.stdout.buffer.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        early.append(sys.stdout.buffer.getvalue().decode())
        return real(*arguments)

    monkeypatch.setattr(assessment, "fit_problem", waiting)
    monkeypatch.setattr("msmodel.cli.assess._SLOW", 0)
    monkeypatch.setattr("msmodel.cli.assess.data_of", lambda *_: msmodel.example("birds"))
    shown = run("assess", "--example").out
    assert "Fit of the CJS model" in early[0] and "Carothers" in early[0] and "Fits, with" not in early[0]
    assert shown.count("Fit of the CJS model") == 1 and "\n\nFits, with" in shown


@pytest.mark.parametrize("given", [{"max_coefficients": -1}, {"starts": 0, "max_coefficients": 0}])
def test_bad_arguments_are_refused_even_if_nothing_is_fitted(sites, given):
    with pytest.raises(MsmodelError, match=next(iter(given))):
        msmodel.assess(sites, **given)
