"""The calibrated figures, against enumeration, a shuffle of the animals themselves, and simulation."""

import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gof
from gof._calibration.margins import Margins
from gof._calibration.mixtures import _Shuffle
from gof._calibration.sums import Term, add_up
from gof._tables.table import as_table

NEW_AND_OLD = [[0, 1, 1], [0, 1, 0], [1, 1, 1], [1, 1, 0]]


def pearson(table):
    return stats.chi2_contingency(table, correction=False).statistic


def every_table(counts):
    """One for each way to give the animals their columns."""
    rows, columns = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    for order in set(itertools.permutations(columns)):
        table = np.zeros_like(counts)
        np.add.at(table, (rows, order), 1)
        yield table


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), min_size=2, max_size=6))
def test_the_moments_are_those_of_all_tables_with_the_margins(animals):
    counts = stats.contingency.crosstab(*zip(*animals, strict=True)).count
    term = Margins(as_table(counts, "table")).term(0)
    if min(counts.shape) < 2:
        assert term is None
        return
    values = [pearson(table) for table in every_table(counts)]
    assert term[:3] == pytest.approx((pearson(counts), np.mean(values), np.var(values)), abs=1e-9)


@pytest.mark.parametrize("counts", [[1, 5, 4, 2], [2, 9, 7, 3], [6, 1, 3, 3], [0, 3, 5, 1]])
def test_one_table_has_its_hypergeometric_p(counts):
    table = np.reshape(counts, (2, 2))
    corner = stats.hypergeom(table.sum(), table[0].sum(), table[:, 0].sum())
    values = np.arange(table[0].sum() + 1)
    either = corner.pmf(values)[abs(values - corner.mean()) >= abs(counts[0] - corner.mean()) - 1e-9].sum()
    results = [gof.cjs(NEW_AND_OLD, counts, seed=seed)["3.SR"] for seed in range(20)]
    found = [
        (
            r.calibrated_p,
            *(getattr(r.directional, f"calibrated_p{side}") for side in ("", "_positive", "_negative")),
        )
        for r in results
    ]
    # Twenty seeds make 20,000 draws, and each counts the data as one more.
    exact = 0.001 + 0.999 * np.array([either, either, corner.cdf(counts[0]), corner.sf(counts[0] - 1)])
    assert (abs(np.mean(found, axis=0) - exact) <= 4 * np.sqrt(exact * (1 - exact) / 20_000) + 1e-9).all()


def test_tables_that_are_alike_are_drawn_independently():
    # In each of six groups the one new animal is lost, which has a chance of 1/2.
    result = gof.cjs(NEW_AND_OLD, np.tile([[0], [1], [2], [1]], 6))["3.SR"]
    assert result.directional.calibrated_p_positive == pytest.approx(0.5**6, abs=0.012)


def test_rich_tables_keep_their_asymptotic_p_and_draw_nothing(simulate, monkeypatch):
    monkeypatch.setattr("gof._calibration.sums.draws_of", None)
    tests = gof.cjs(simulate(1, 20_000, 5))
    for test in tests.tests.values():
        assert test.calibrated_p == pytest.approx(test.p_value, rel=1e-9)
    assert tests.calibrated_c_hat == pytest.approx(tests.c_hat)
    assert tests["2.CT"].directional.calibrated_p == pytest.approx(
        tests["2.CT"].directional.p_value, abs=1e-3
    )


def test_a_rich_mixture_gains_a_df_for_a_weight_at_zero():
    inside, beyond = ([row, [600, 250, 150], [150, 250, 600]] for row in ([400, 270, 330], [700, 200, 100]))
    terms = [gof.mixture(table, bases=2)._reference.term(0) for table in (inside, beyond)]
    assert [(term.mean, term.law) for term in terms] == [(1, None), (2, None)]
    assert terms[1].statistic == pytest.approx(pearson(beyond[:2]), rel=1e-4)


def test_with_bases_that_share_no_column_the_shuffle_is_that_of_two_contingency_tables():
    counts = ((3, 1, 2, 2), (4, 5, 0, 0), (0, 0, 6, 2))
    draws = np.concatenate([_Shuffle(counts, 2).draw(np.random.default_rng(seed)) for seed in range(5)])
    # Each 2 × 2 table of n animals has a mean X² of n / (n − 1).
    assert draws.mean() == pytest.approx(13 / 12 + 12 / 11, abs=4 * draws.std() / np.sqrt(len(draws)))


def test_a_p_beyond_the_draws_follows_the_tail():
    class Drawn:
        def entropy(self):
            return []

        def draw(self, rng):
            return rng.chisquare(30, 999)

    found = add_up([Term(80.0, 30, 60, Drawn())], 0).at_least(80.0)
    assert abs(np.log10(found / stats.chi2.sf(80, 30))) < 1


@pytest.mark.parametrize(("states", "animals", "studies"), [(1, 120, 200), (2, 200, 50)])
@pytest.mark.slow
def test_sparse_studies_have_uniform_p_and_c_hat_of_one(simulate, states, animals, studies):
    data = [simulate(seed, animals, 6, states) for seed in range(studies)]
    suites = gof.run_many(data, tests="CJS" if states == 1 else "JMV")
    assert stats.kstest([suite.total.calibrated_p for suite in suites], "uniform").pvalue > 0.01
    assert stats.ttest_1samp([suite.calibrated_c_hat for suite in suites], 1).pvalue > 0.01
    assert np.mean([suite.c_hat for suite in suites]) < 0.93


def test_the_figures_depend_on_the_seed_alone(simulate):
    histories = simulate(3, 300, 6, states=3)
    tests = gof.jmv(histories, seed=4)
    for name in ("WBWA", "M.ITEC"):
        alone = gof.run(histories[::-1], tests=name, threshold=5, pooling="none", seed=4)[name]
        assert alone.calibrated_p == tests[name].calibrated_p != gof.jmv(histories)[name].calibrated_p
    assert pickle.loads(pickle.dumps(tests)).to_dict() == tests.to_dict()
    assert tests.to_dict()["calibrated_c_hat"] == tests.calibrated_c_hat
    assert "calibrated p" in repr(tests) and f"{tests.total.calibrated_p:.4f}" in repr(tests)


def test_a_total_without_some_tests_sums_the_others(simulate):
    tests = gof.cjs(simulate(3, 300, 7))
    rest, kept = tests.without("3.SR", "2.CT"), [tests["3.Sm"], tests["2.CL"]]
    for name in ("statistic", "df", "calibrated_statistic", "calibrated_mean"):
        assert getattr(rest, name) == pytest.approx(sum(getattr(test, name) for test in kept))
    with pytest.raises(gof.InputError, match="'WBWA' is not a part of the total"):
        tests.without("WBWA")


def test_a_test_that_cannot_run_has_no_calibrated_figures():
    tests = gof.cjs(np.eye(5, dtype=int))
    assert tests.calibrated_c_hat is None and tests.to_dict()["tests"]["2.CT"]["calibrated_p"] is None


def test_the_calibrated_contingency_tests_need_no_jax():
    code = (
        "import gof, sys; r = gof.wbwa([[1, 1, 1], [1, 1, 2], [2, 1, 1], [2, 1, 2]], [3, 1, 1, 3]); "
        "assert r.calibrated_p and r.directional.calibrated_p and 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
