"""Fisher's test against SciPy and enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import special, stats

import gof


@given(arrays(int, (2, 2), elements=st.integers(0, 30)).filter(lambda t: t.any(0).all() and t.any(1).all()))
def test_fishers_test_matches_scipy(counts):
    component = gof.homogeneity(counts, threshold=1000)
    assert component.method == "Fisher"
    assert component.p_value == pytest.approx(stats.fisher_exact(counts).pvalue, rel=1e-6)


def test_fishers_test_of_a_larger_table_matches_enumeration():
    counts = np.array([[3, 0, 1], [0, 2, 1], [1, 1, 3]])
    rows, columns = counts.sum(axis=1), counts.sum(axis=0)
    null, p = stats.random_table(rows, columns), 0
    for a, b, c, d in itertools.product(range(5), repeat=4):
        top = np.array([[a, b, rows[0] - a - b], [c, d, rows[1] - c - d]])
        table = np.vstack([top, columns - top.sum(axis=0)])
        if table.min() >= 0 and null.pmf(table) <= null.pmf(counts) * (1 + 1e-9):
            p += null.pmf(table)
    assert gof.homogeneity(counts).p_value == pytest.approx(p)


def test_a_large_table_gets_a_monte_carlo_p():
    counts = np.array([[30, 22, 18, 9, 1], [20, 31, 15, 14, 0], [25, 20, 28, 8, 2], [19, 24, 17, 15, 1]])
    null = stats.random_table(counts.sum(axis=1), counts.sum(axis=0), seed=1)
    p = np.mean(null.logpmf(null.rvs(40_000)) <= null.logpmf(counts) + 1e-9)
    component = gof.homogeneity(counts)
    assert (component.method, component.p_value) == ("Fisher, Monte Carlo", pytest.approx(p, abs=0.015))


def test_a_monte_carlo_p_at_its_floor_is_called_a_bound():
    counts = 90 * np.eye(4, 5, dtype=int) + [9, 9, 9, 9, 1]
    assert "lower bound" in gof.homogeneity(counts).note


def test_a_p_too_small_for_a_float_gives_a_finite_statistic():
    component = gof.homogeneity([[300, 0], [0, 100_000]])
    log_p = stats.hypergeom.logpmf(300, 100_300, 300, 300)
    assert np.log(2) + special.log_ndtr(-np.sqrt(component.statistic)) == pytest.approx(log_p)
