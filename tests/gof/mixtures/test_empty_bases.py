"""Sites that open late, close early or are missed, against the study without them and against simulation."""

import json

import numpy as np
import pytest
from scipy import stats

import gof
from msmodel.data import Data

MIXTURES = ["M.ITEC", "M.LTEC", "M"]
LATE, EARLY, MIDDLE = (4, 5, 6, 7), (1, 2, 3), (1, 2, 5, 6, 7)


def study(seed, visits, enter, leave, animals=3000):
    """Seven occasions of a true AS model. Site 3 always holds animals, but is seen only at the `visits`."""
    rng = np.random.default_rng(seed)
    worked = np.ones((7, 3), bool)
    worked[:, 2] = np.isin(np.arange(1, 8), visits)
    moves = np.array([[0, 0.15, enter], [0.15, 0, enter], [leave, leave, 0]])
    below = (moves + np.diag(1 - moves.sum(axis=1))).cumsum(axis=1)[:, :2]
    first, site = np.resize(np.argwhere(worked[:-1]), (animals, 2)).T
    last, histories = first + rng.geometric(0.2, animals) - 1, np.zeros((animals, 7), int)
    for i in range(7):
        site = np.where(first < i, (rng.random((animals, 1)) > below[site]).sum(axis=1), site)
        caught = (first < i) & (i <= last) & worked[i, site] & (rng.random(animals) < 0.5)
        histories[:, i] = (site + 1) * (caught | (first == i))
    return histories


def assert_same(component, other):
    assert component.df == other.df > 0
    assert component.pooled.to_dict() == other.pooled.to_dict()
    assert component.statistic == pytest.approx(other.statistic, abs=1e-5)


def test_six_animals_at_a_late_site_do_not_hide_a_trap_effect():
    rng, rows = np.random.default_rng(6), []
    for first in np.repeat(range(4), 1000):
        site, history = rng.integers(1, 3), [0] * 5
        history[first] = site
        for t in range(first + 1, 5):
            if rng.random() > 0.85:
                break
            if rng.random() < 0.2:
                site = 3 - site
            history[t] = site * int(rng.random() < (0.8 if history[t - 1] else 0.3))
        rows.append(history)
    result = gof.m_itec(rows + [[0, 0, 0, 3, 3]] * 3 + [[0, 0, 0, 3, 0]] * 3)
    assert (round(result.statistic), result.df) == (392, 8)
    assert result.statistic == pytest.approx(gof.m_itec(rows).statistic)
    assert "At occasions 2, 3: left out state 3 (no base)." in result.notes
    written = json.loads(json.dumps(result.to_dict()))["components"][0]
    assert written["empty_bases"] == written["left_out"] == ["3"]


@pytest.mark.parametrize("visits", [LATE, EARLY, MIDDLE])
@pytest.mark.parametrize(("enter", "leave"), [(0, 0), (0.15, 0), (0, 0.15)], ids=["apart", "in", "out"])
def test_a_site_that_nobody_passes_through_is_left_out_only_where_it_has_no_base(visits, enter, leave):
    histories = study(1, visits, enter, leave)
    # By hand: forget site 3. An animal that came from it is then new, and one that went there is lost.
    by_hand = gof.run(np.where(histories == 3, 0, histories), tests=MIXTURES)
    for data in (histories, Data(histories).marray()):
        tests = gof.run(data, tests=MIXTURES)
        for name in MIXTURES:
            for component, other in zip(tests[name].components, by_hand[name].components, strict=True):
                if component.raw.counts[5].any():
                    assert component.left_out is None and "seen in 3" in component.pooled.rows
                else:
                    assert component.left_out == ("3",)
                    assert_same(component, other)
        assert {c.occasion for c in tests["M"].components if c.left_out} >= set("2345") - set(
            map(str, visits)
        )


def test_a_site_visited_once_is_not_taken_for_dead_recoveries():
    # Nobody is recaptured from it, but the animals found there had been gathering unseen.
    histories = study(1, (4,), 0.15, 0)
    by_hand = gof.m(np.where(histories == 3, 0, histories))
    for component, other in zip(gof.m(histories).components, by_hand.components, strict=True):
        assert_same(component, other)


@pytest.mark.parametrize("visits", [LATE, EARLY, MIDDLE, (4,), (7,), (1,)])
def test_a_site_that_missed_animals_may_pass_through_stops_the_test_there(visits):
    tests = gof.run(study(1, visits, 0.15, 0.15), tests=MIXTURES)
    for name in MIXTURES:
        for component in tests[name].components:
            if int(component.occasion) in visits:
                assert component.df
            else:
                assert (component.df, component.empty_bases, component.left_out) == (0, ("3",), None)
        assert "not testable, since missed animals may have been in state 3" in " ".join(tests[name].notes)


def test_dropping_that_base_anyway_would_reject_a_true_model():
    component = gof.m_itec(study(1, MIDDLE, 0.15, 0.15, animals=20_000)).components[1]
    assert component.p_value is None
    assert gof.mixture(component.raw.counts[[0, 1, 3, 4]], bases=2).p_value < 1e-6


def test_sites_linked_to_the_empty_one_go_with_it_and_the_others_are_tested(simulate):
    apart, linked = simulate(1, 2000, 7, states=2), study(1, LATE, 0.15, 0.15)
    result = gof.m_itec(np.vstack([apart, np.where(linked > 0, linked + 2, 0)]))
    for component, other in zip(result.components[:2], gof.m_itec(apart).components, strict=False):
        assert_same(component, other)
    assert (
        "At occasions 2, 3: left out state 5 (no base) and states 3, 4 (linked by movement)." in result.notes
    )


def test_one_site_closes_and_another_opens_while_recoveries_stay_a_column(simulate):
    core = simulate(1, 2000, 7, states=2)
    for history in core[:500]:
        if (after := np.flatnonzero(history)[-1] + 1) < 7:
            history[after] = 3
    others = [[4, 4, 0, 0, 0, 0, 0], [4, 0, 0, 3, 0, 0, 0], [0, 0, 0, 0, 0, 5, 5]]
    result = gof.m_itec(np.vstack([core, others]))
    for component, other in zip(result.components, gof.m_itec(core).components, strict=True):
        assert component.left_out == ("4", "5")
        assert any("in 3" in column for column in component.pooled.columns)
        assert_same(component, other)


def test_each_group_is_judged_by_its_own_moves_and_gaps_do_not_matter():
    histories = np.vstack([study(1, LATE, 0, 0), study(2, LATE, 0.15, 0.15)])
    data = Data(np.insert(histories, 2, 0, axis=1), np.repeat(np.eye(2, dtype=int), 3000, axis=0))
    notes = gof.m_itec(data.with_unsampled([3])).notes
    assert "At occasions 2, 4 in group 1: left out state 3 (no base)." in notes
    assert any(note.startswith("At occasions 2, 4 in group 2: not testable") for note in notes)


@pytest.mark.parametrize(("visits", "enter", "leave"), [(LATE, 0.15, 0), (EARLY, 0, 0.15), (MIDDLE, 0.15, 0)])
@pytest.mark.slow
def test_tables_without_a_site_keep_their_size(visits, enter, leave):
    suites = gof.run_many((study(seed, visits, enter, leave, 6000) for seed in range(200)), tests="M.ITEC")
    p = [c.p_value for suite in suites for c in suite["M.ITEC"].components if c.left_out]
    assert len(p) == 400
    assert stats.binomtest(sum(value <= 0.05 for value in p), len(p), 0.05).pvalue > 0.01
    assert stats.kstest(p, "uniform").pvalue > 0.01
