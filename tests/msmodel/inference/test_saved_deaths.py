"""From a file with deaths or dots to a fit, and through a saved fit."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import msmodel

HERE = Path(__file__).parent
CASES = HERE.parent / "data" / "fixtures" / "cases"


def test_a_declared_code_gives_the_right_survival_and_is_saved(tmp_path):
    data = msmodel.read(CASES / "dead_code_2.inp", dead=2)
    fit = msmodel.fit(msmodel.recoveries("i", capture="i"), data, starts=2)
    fit.save(tmp_path / "fit.json")
    for each in (fit, msmodel.load(tmp_path / "fit.json"), msmodel.load(HERE / "fixtures" / "fit_v2.json")):
        rows = each.estimates.query("parameter == 'survival' and not complement")
        assert each.data.deaths == ("2",) and rows.estimate.item() == pytest.approx(0.549, abs=5e-4)


def test_a_released_fit_that_took_the_dead_for_a_site_opens_and_says_so():
    path = HERE / "fixtures" / "fit_v1_live_dead_state.json"
    fit = msmodel.load(path)
    assert fit.neg2loglik == json.loads(path.read_text())["results"]["neg2loglik"]
    assert "does not treat the state dead as a death" in fit.data.notices[-1]


@pytest.mark.slow
def test_dots_from_a_file_fix_capture_at_zero():
    histories = (CASES / "dots_per_animal.inp").read_text().split()[::2]

    def neg2loglik(parameters):
        (s, p), total = parameters, 0.0
        for history in histories:
            alive, dead = 1.0, 0.0
            for cell in history[history.index("1") + 1 :]:
                dead = (dead + alive * (1 - s)) * (cell != "1")
                alive *= s * {"1": p, "0": 1 - p, ".": 1}[cell]
            total -= 2 * np.log(alive + dead)
        return total

    best = minimize(neg2loglik, [0.8, 0.6], bounds=[(0.01, 1), (0.01, 0.99)], tol=1e-12)
    fit = msmodel.fit(msmodel.cjs("i", "i"), msmodel.read(CASES / "dots_per_animal.inp"), starts=2)
    assert fit.neg2loglik == pytest.approx(best.fun, abs=1e-5)
