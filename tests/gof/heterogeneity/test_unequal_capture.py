"""The tests of unequal capture against their definitions, worked animal by animal."""

import itertools
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import gof


def ends(history):
    seen = np.flatnonzero(history)
    return int(seen[0]), int(seen[-1])


def shares(histories, occasion, closed):
    found = []
    for history in histories.tolist():
        first, last = (-1, len(history)) if closed else ends(history)
        i = (first + last) // 2 if occasion is None else occasion - 1
        past, future = history[first + 1 : i + 1], history[i + 1 : last]
        if len(past) >= 2 and len(future) >= 2:
            found.append((Fraction(sum(past), len(past)), Fraction(sum(future), len(future))))
    return np.array(found, float).T


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("occasion", [None, 4, 6])
def test_association_matches_a_count_of_pairs_and_scipy(simulate, occasion, closed):
    histories = simulate(1, 500, 10, survival=0.9)
    past, future = shares(histories, occasion, closed)
    signs = np.sign(past[:, None] - past) * np.sign(future[:, None] - future)
    result = gof.positive_association(histories, occasion=occasion, closed=closed)
    assert result.animals == len(past)
    assert (result.concordant, result.discordant) == ((signs > 0).sum() / 2, (signs < 0).sum() / 2)
    # Somers' D has the numerator of γ, and SciPy tests it with Brown and Benedetti's variance.
    assert result.p_value == pytest.approx(stats.somersd(past, future, alternative="greater").pvalue)
    assert stats.norm.sf(result.statistic) == pytest.approx(result.p_value)


def test_the_permutation_p_matches_every_permutation(simulate):
    histories = simulate(3, 400, 9, survival=0.95)
    histories = histories[(histories[:, 0] > 0) & (histories[:, -1] > 0)][:7]
    past, future = shares(histories, 4, closed=False)
    orders = np.array(list(itertools.permutations(future)))
    excess = (np.sign(past[:, None] - past) * np.sign(orders[:, :, None] - orders[:, None])).sum(axis=(1, 2))
    result = gof.positive_association(histories, occasion=4)
    assert (result.animals, result.method, result.normal_p) == (7, "permutation", None)
    assert result.p_value == pytest.approx(np.mean(excess >= excess[0]), abs=0.02)


def test_the_permutation_p_of_many_animals_is_fishers_one_sided_p():
    histories = [[1, 1, 1, 1, 1, 1], [1, 1, 1, 0, 0, 1], [1, 0, 0, 1, 1, 1], [1, 0, 0, 0, 0, 1]]
    result = gof.positive_association(histories, [55, 45, 47, 53], permutations=9999)
    exact = stats.fisher_exact([[55, 45], [47, 53]], alternative="greater").pvalue
    assert (result.method, result.permutation_p) == ("normal", pytest.approx(exact, abs=0.015))


@pytest.mark.parametrize(("animals", "method"), [(29, "permutation"), (30, "normal")])
def test_the_normal_p_needs_30_animals(animals, method):
    histories = [[1, 1, 1, 1, 1, 1], [1, 1, 1, 0, 0, 1], [1, 0, 0, 0, 0, 1]]
    assert gof.positive_association(histories, [10, 10, animals - 20]).method == method


def test_a_variance_of_zero_falls_back_on_permutations():
    result = gof.positive_association([[1, 1, 1, 1, 1, 1], [1, 0, 0, 0, 0, 1]], [20, 20])
    assert (result.gamma, result.statistic, result.p_value) == (1, None, 1e-4)


def test_leslie_matches_friedmans_test(simulate):
    # On zeros and ones, Friedman's statistic with its correction for ties is Cochran's Q.
    histories = simulate(2, 1200, 8, survival=0.9)
    windows = np.array([ends(history) for history in histories])
    expected = {}
    for first, last in itertools.combinations(range(8), 2):
        chosen = histories[(windows == (first, last)).all(axis=1), first + 1 : last]
        if len(chosen) >= 20 and chosen.shape[1] >= 3:
            q = stats.friedmanchisquare(*chosen).statistic
            expected.setdefault(str(first + 1), []).append((q, len(chosen) - 1))
    found = gof.leslie(histories).by("occasion")
    assert len(expected) > 2
    assert {first for first, result in found.items() if result.df} == set(expected)
    for first, parts in expected.items():
        assert (found[first].statistic, found[first].df) == pytest.approx(np.sum(parts, axis=0))


@pytest.mark.parametrize("closed", [False, True])
def test_carothers_matches_its_formula(simulate, closed):
    histories = simulate(3, 300, 8).tolist()
    spans = [(h, range(8) if closed else range(ends(h)[0] + 1, ends(h)[1])) for h in histories]
    spans = [(history, span) for history, span in spans if len(span) >= 3]
    p = {i: np.mean(seen) for i in range(8) if (seen := [h[i] for h, span in spans if i in span])}
    terms = [sum(h[i] - p[i] for i in span) ** 2 / sum(p[i] * (1 - p[i]) for i in span) for h, span in spans]
    result = gof.carothers(histories, closed=closed)
    assert (result.statistic, result.df) == (pytest.approx(sum(terms)), len(terms) - 1)

    (component,) = result.components
    captures = np.arange(len(component.raw.columns))
    assert component.expected.counts.sum() == pytest.approx(len(terms))
    assert component.expected.counts @ captures == pytest.approx(component.raw.counts @ captures)


def test_two_classes_of_animals_are_detected_unless_they_are_groups(simulate):
    low = np.arange(2000) < 600
    histories = simulate(1, 2000, 10, survival=0.9, capture=np.where(low, 0.35, 0.82))
    assert gof.heterogeneity(histories).to_frame()["p_value"].max() < 0.01
    apart = gof.heterogeneity(histories, np.column_stack([low, ~low]))
    assert min(apart.association.p_value, apart.leslie.p_value, apart.carothers.p_value) > 0.05


def test_counts_stand_for_repeated_rows_and_removal_changes_nothing(simulate):
    histories = simulate(4, 300, 8, survival=0.9)
    counts = np.random.default_rng(4).choice([-2, 0, 1, 3], 300)
    weighted, repeated = (
        gof.heterogeneity(histories, counts),
        gof.heterogeneity(histories.repeat(abs(counts), 0)),
    )
    np.testing.assert_allclose(weighted.to_frame().astype(float), repeated.to_frame().astype(float))


def test_in_a_closed_population_a_removed_animal_is_not_missed_afterwards():
    result = gof.positive_association([[1, 1, 1, 1, 1, 0, 0, 0]], [-1], occasion=2, closed=True)
    assert result.tables["1"].columns == ("1",)


def test_an_occasion_without_fieldwork_is_left_out(simulate):
    histories = simulate(5, 900, 8, survival=0.9)
    gap = SimpleNamespace(
        histories=np.insert(histories, 4, 0, axis=1),
        occasions=[*"1234", "gap", *"5678"],
        unsampled=[np.arange(9) == 4],
    )
    assert gof.heterogeneity(gap).to_frame().equals(gof.heterogeneity(histories).to_frame())


def test_a_short_study_says_why_nothing_ran(simulate):
    tests = gof.heterogeneity(simulate(1, 200, 4))
    assert (tests.association.p_value, tests.leslie.p_value, tests.carothers.p_value) == (None, None, None)
    assert "6 occasions" in tests.association.notes[0]
    assert "5 occasions" in tests.leslie.notes[0]
