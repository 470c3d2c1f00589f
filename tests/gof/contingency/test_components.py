"""Tables against a count animal by animal, and their tests against SciPy."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import special, stats

import gof

STATES, OCCASIONS = (1, 2, 3), 6


def around(histories, counts, i):
    """Animals by last state before occasion i, state at i, and next occasion and state."""
    found = Counter()
    for history, count in zip(histories.tolist(), counts.tolist(), strict=True):
        before = next((state for state in reversed(history[:i]) if state), 0)
        after = next(((j, history[j]) for j in range(i + 1, len(history)) if history[j]), None)
        if after or count > 0:
            found[before, history[i], after] += abs(count)
    return found


def test_raw_tables_match_a_count_animal_by_animal(simulate):
    histories = simulate(1, 600, OCCASIONS, states=3)
    counts = np.random.default_rng(1).choice([-2, 1, 3], len(histories))
    tests = gof.run(histories, counts, tests=["JMV", "3G", "M"])

    for component in (c for name in tests for c in tests[name].components):
        name = next(name for name in tests if component in tests[name].components)
        i, here = int(component.occasion) - 1, int(component.state or 0)
        found, later = around(histories, counts, i), range(i + 1, OCCASIONS)
        futures = list(itertools.product(later, STATES))
        each, origins = [[future] for future in futures], [[(state, here)] for state in STATES]
        ages = [[(0, here)], [(state, here) for state in STATES]]
        mixed = [[(state, 0)] for state in STATES] + [[(b, state) for b in range(4)] for state in STATES]
        by_state = [[(j, state) for j in later] for state in STATES]
        rows, columns = {
            "3G": ([ages[0], *origins], [*each, [None]]),
            "3G.SR": (ages, [futures, [None]]),
            "WBWA": (origins, by_state),
            "a": (ages, each),
            "b": (origins, [futures, [None]]),
            **{f"c({state})": (origins, each[state - 1 :: 3]) for state in STATES},
            "M": (mixed, each),
            "M.ITEC": (mixed, each[:3] + [column[1:] for column in by_state]),
            "M.LTEC": (mixed, each[3:]),
        }[component.part or name]
        expected = [[sum(found[*past, f] for past in r for f in c) for c in columns] for r in rows]
        assert component.raw.counts.tolist() == expected


@given(arrays(int, st.tuples(st.integers(2, 4), st.integers(2, 5)), elements=st.integers(1, 60)))
def test_pearson_and_g2_match_scipy(counts):
    component = gof.homogeneity(counts, threshold=0)
    pearson = stats.chi2_contingency(counts, correction=False)
    g2 = stats.chi2_contingency(counts, correction=False, lambda_="log-likelihood")
    assert (component.statistic, component.g2) == pytest.approx((pearson.statistic, g2.statistic), abs=1e-9)
    assert (component.df, component.p_value) == (pearson.dof, pytest.approx(pearson.pvalue, abs=1e-6))
    np.testing.assert_allclose(component.expected.counts, pearson.expected_freq)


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


def test_ends_pooling_turns_to_the_emptier_end():
    pooled = gof.homogeneity([[1, 20, 20, 9, 1], [1, 20, 20, 9, 1]], pooling="ends").pooled
    assert pooled.columns == ("1 + 2", "3", "4 + 5")


@given(
    arrays(int, st.tuples(st.integers(2, 4), st.integers(2, 6)), elements=st.integers(0, 12)),
    st.sampled_from(["smallest", "ends"]),
)
def test_pooled_cells_are_the_sums_that_their_labels_say(counts, pooling):
    component = gof.homogeneity(counts, pooling=pooling)
    pooled = component.pooled
    rows, columns = (
        [[int(line) - 1 for line in label.split(" + ")] for label in labels]
        for labels in (pooled.rows, pooled.columns)
    )
    assert pooled.counts.tolist() == [[counts[np.ix_(r, c)].sum() for c in columns] for r in rows]
    assert pooled.counts.sum() == counts.sum()
    assert not component.low_cells or len(columns) == 2


def pooled_by_the_book(counts, threshold):
    """The rule "smallest" cell by cell, with exact expected counts."""
    while max(counts.shape) > 2 and counts.any():
        rows, columns = counts.sum(axis=1), counts.sum(axis=0)
        product, j, i = min((r * c, j, i) for j, c in enumerate(columns) for i, r in enumerate(rows))
        if product >= threshold * counts.sum():
            break
        by_column = len(rows) <= 2 or (len(columns) > 2 and counts[i].mean() > counts[:, j].mean())
        lines, line = (counts.T.copy(), j) if by_column else (counts.copy(), i)
        _, other = min((total, k) for k, total in enumerate(lines.sum(axis=1)) if k != line)
        lines[line] += lines[other]
        lines = np.delete(lines, other, axis=0)
        counts = lines.T if by_column else lines
    return counts[counts.any(axis=1)][:, counts.any(axis=0)]


def test_wide_tables_with_many_empty_lines_are_pooled_by_the_rule():
    rng = np.random.default_rng(0)
    for _ in range(300):
        rows, columns = rng.integers(2, 7), rng.integers(2, 30)
        counts = rng.poisson(np.outer(rng.choice([0, 1, 3], rows), rng.choice([0, 0, 0.3, 4], columns)))
        found = gof.homogeneity(counts, pooling="smallest").pooled.counts
        wanted = pooled_by_the_book(counts, 2)
        # The order of the pooled lines is free.
        assert sorted(map(sorted, found.tolist())) == sorted(map(sorted, wanted.tolist()))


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
