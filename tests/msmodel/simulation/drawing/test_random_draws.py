import numpy as np
import pytest
from integrals import GRID, WEIGHTS, cjs
from scipy.special import logit
from scipy.stats import chisquare

import msmodel


def test_histories_have_the_frequencies_of_correlated_effects():
    model = msmodel.cjs("i+ind(correlated)", "i+ind(correlated)")
    values = {"survival:i": 1, "capture:i": 0, "survival:sd(ind)": 1.5, "capture:sd(ind)": 1}
    values["capture:cor(ind)"] = 0.6
    data = msmodel.simulate(model, msmodel.Setting(4), values, releases=[40_000, 0, 0, 0])[0]
    x, y = GRID[None, :, None], GRID[None, None]
    expected = cjs(data.histories, 1 + 1.5 * x, 0.6 * x + 0.8 * y) @ WEIGHTS @ WEIGHTS
    assert chisquare(data.counts[:, 0], 40_000 * expected).pvalue > 0.01


def test_each_replicate_and_year_draws_an_effect_of_its_own():
    model = msmodel.cjs("i+random(t)", "i", fixed={"capture": {"i": 1}})
    values = {"survival": 0.5, "survival:sd(random(t))": 0.7}
    replicates = msmodel.simulate(model, msmodel.Setting(3), values, releases=1500, replicates=200)
    arrays = [data.marray() for data in replicates]
    effects = logit([one.recaptures.sum(axis=(0, 2, 3, 4)) / one.releases.ravel() for one in arrays])
    assert effects.mean() == pytest.approx(0, abs=0.1) and effects.std() == pytest.approx(0.7, abs=0.07)
    assert abs(np.corrcoef(effects.T)[0, 1]) < 0.2


def test_a_standard_deviation_must_be_given_and_not_below_0():
    model, values = msmodel.cjs("i+ind", "i"), {"survival": 0.5, "capture": 0.5}
    with pytest.raises(msmodel.ModelError, match=r"undecided: survival:sd\(ind\)"):
        msmodel.simulate(model, msmodel.Setting(3), values, releases=10)
    with pytest.raises(msmodel.ModelError, match="at or above 0"):
        msmodel.simulate(model, msmodel.Setting(3), values | {"survival:sd(ind)": -1}, releases=10)
