"""The contingency tests against SciPy, enumeration and each other."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import gof


@given(arrays(int, st.tuples(st.integers(2, 4), st.integers(2, 5)), elements=st.integers(1, 60)))
def test_pearson_and_g2_match_scipy(counts):
    component = gof.homogeneity(counts, threshold=0)
    pearson = stats.chi2_contingency(counts, correction=False)
    g2 = stats.chi2_contingency(counts, correction=False, lambda_="log-likelihood")
    assert (component.statistic, component.g2) == pytest.approx((pearson.statistic, g2.statistic), abs=1e-9)
    assert (component.df, component.p_value) == (pearson.dof, pytest.approx(pearson.pvalue, abs=1e-6))
    np.testing.assert_allclose(component.expected.counts, pearson.expected_freq)


def test_the_z_for_memory_uses_the_moments_of_every_shuffle():
    before, after = [1, 1, 1, 2, 2, 3, 3], [1, 1, 2, 2, 3, 3, 1]
    returns = (np.array(list(itertools.permutations(after))) == before).sum(axis=1)
    result = gof.wbwa([[b, 1, a] for b, a in zip(before, after, strict=True)], pooling="none")
    assert result.z == pytest.approx((returns[0] - returns.mean()) / returns.std())


@pytest.mark.parametrize("seed", range(3))
def test_on_one_state_the_multistate_tests_are_the_single_state_ones(simulate, seed):
    histories = simulate(seed, 150, 7)
    multi, single = gof.jmv(histories), gof.cjs(histories)
    for name in ("statistic", "df", "z", "g2"):
        assert getattr(multi["3G.SR"], name) == getattr(single["3.SR"], name)
    pearson = gof.two_ct(histories, threshold=0)
    assert (multi["M.ITEC"].statistic, multi["M.ITEC"].df) == (pytest.approx(pearson.statistic), pearson.df)
    assert pearson.df > 0
    assert multi["WBWA"].df == 0


def test_the_corrected_tests_lose_z_squared_and_one_df(simulate):
    tests = gof.cjs(simulate(1, 800, 7))
    squares = {name: tests[name].z ** 2 for name in ("3.SR", "2.CT")}
    for name, less, lost in [
        *((name, z2, 1) for name, z2 in squares.items()),
        ("total", sum(squares.values()), 2),
    ]:
        corrected = tests.corrected[name]
        assert corrected.statistic == pytest.approx(tests[name].statistic - less)
        assert corrected.df == tests[name].df - lost


def test_groups_are_tested_apart_and_summed(simulate):
    histories = simulate(2, 900, 6, states=3)
    member = np.arange(900) % 2
    both = gof.jmv(histories, np.eye(2, dtype=int)[member])
    alone = [gof.jmv(histories[member == g]).total for g in range(2)]
    assert [s.total.statistic for s in both.by_group().values()] == pytest.approx(
        [t.statistic for t in alone]
    )
    assert both.total.df == sum(total.df for total in alone)
