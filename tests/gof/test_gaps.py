"""Occasions without fieldwork, against the same animals with those occasions removed by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

import gof
from msmodel.data import Data

EVERY_TEST = ["CJS", "JMV", "3G", "M"]


def without_notes(found):
    if isinstance(found, dict):
        return {key: without_notes(value) for key, value in found.items() if key != "notes"}
    return found


def everything(data, **options):
    """Every figure, label and table of every test."""
    return without_notes(gof.run(data, tests=EVERY_TEST, **options).to_dict("full"))


def spread(histories, worked, length):
    """The histories on a longer calendar whose other occasions are declared gaps; and without them."""
    wide = np.zeros((len(histories), length), int)
    wide[:, np.array(worked) - 1] = histories
    gaps = [i for i in range(1, length + 1) if i not in worked]
    return Data(wide).with_unsampled(gaps), Data(histories, occasions=list(map(str, worked)))


@pytest.fixture(scope="module")
def trap_happy():
    rng, n, k = np.random.default_rng(3), 3000, 7
    histories = np.zeros((n, k), int)
    for history, first in zip(histories, rng.integers(0, k - 1, n), strict=True):
        history[first] = 1
        for t in range(first + 1, k):
            if rng.random() > 0.85:
                break
            history[t] = rng.random() < (0.7 if history[t - 1] else 0.4)
    return histories


@pytest.mark.parametrize("worked", [[1, 2, 3, 5, 6, 7, 8], [1, 3, 5, 7, 9, 11, 13]])
def test_a_gap_costs_no_df_and_hides_no_trap_effect(trap_happy, worked):
    tests = gof.cjs(spread(trap_happy, worked, worked[-1])[0])
    assert (tests.total.df, tests["2.CT"].statistic) == (25, pytest.approx(188.0, abs=0.05))
    assert tests["2.CT"].z == gof.two_ct(trap_happy).z < -10
    assert [part.occasion for part in tests["2.CT"].components] == list(map(str, worked[1:5]))


@pytest.mark.parametrize("states", [1, 3])
@pytest.mark.parametrize(
    "worked",
    [[4, 5, 6, 7, 8, 9], [1, 2, 3, 4, 5, 6], [1, 2, 3, 7, 8, 9], [2, 3, 5, 6, 7, 8], [1, 3, 4, 5, 7, 9]],
    ids=["start", "end", "in a row", "all three", "next to the ends"],
)
@pytest.mark.slow
def test_every_test_steps_over_gaps(simulate, states, worked):
    gaps, by_hand = spread(simulate(1, 900, 6, states, survival=0.9), worked, 9)
    assert gof.m_ltec(by_hand).df
    assert everything(gaps, bootstrap=9) == everything(by_hand, bootstrap=9)
    assert everything(gaps.marray()) == everything(by_hand.marray())
    for closed in (False, True):
        found, expected = (gof.heterogeneity(data, closed=closed) for data in (gaps, by_hand))
        assert without_notes(found.to_dict("full")) == without_notes(expected.to_dict("full"))


def test_the_table_next_to_a_gap_by_hand():
    histories = [[1, 1, 0, 1, 0], [1, 1, 0, 0, 1], [1, 0, 0, 1, 0], [1, 0, 0, 0, 1]]
    data = Data(histories, [30, 10, 10, 30], occasions=["2001", "2002", "2003", "2004", "2005"])
    result = gof.two_ct(data.with_unsampled(["2003"]))
    (component,) = result.components
    assert (component.occasion, component.raw.columns) == ("2002", ("at 2004", "later"))
    assert (component.raw.counts.tolist(), result.statistic) == ([[10, 30], [30, 10]], 20)
    assert result.notes == ("Left out, as having no fieldwork: occasion 2003.",)


def grouped(parts):
    counts = np.repeat(np.eye(len(parts), dtype=int), [len(part.histories) for part in parts], axis=0)
    unsampled = [part.unsampled[0] for part in parts]
    return Data(np.vstack([part.histories for part in parts]), counts, unsampled=unsampled)


def figures(tests):
    return {
        name: [(c.occasion, c.state, c.part, round(c.statistic, 6), c.df) for c in tests[name].components]
        for name in tests
    }


@pytest.mark.parametrize("form", [lambda data: data, Data.marray], ids=["histories", "m-array"])
def test_each_group_has_its_own_gaps(simulate, form):
    calendars = [[1, 2, 4, 5, 6, 8], [2, 3, 4, 6, 7, 8]]
    pairs = [spread(simulate(g, 900, 6, 3), worked, 8) for g, worked in enumerate(calendars)]
    tests = gof.run(form(grouped([gaps for gaps, _ in pairs])), tests=EVERY_TEST)
    for own, (_, by_hand) in zip(tests.by_group().values(), pairs, strict=True):
        assert figures(own) == figures(gof.run(form(by_hand), tests=EVERY_TEST))
    assert tests["2.CT"].notes[-2:] == (
        "Left out, as having no fieldwork in group 1: occasions 3, 7.",
        "Left out, as having no fieldwork in group 2: occasions 1, 5.",
    )


def test_a_group_with_too_little_fieldwork_says_so_and_takes_no_figures_from_another(simulate):
    short, long = spread(simulate(1, 400, 3), [1, 3, 6], 6)[0], Data(simulate(2, 400, 6))
    tests = gof.cjs(grouped([short, long]))
    first, second = tests.by_group().values()
    assert (first["2.CT"].df, first.total.df, second.total.df) == (0, 1, gof.cjs(long).total.df)
    assert "at least 4 occasions with fieldwork" in first["2.CT"].notes[0]
    assert "group 1: it needs at least 4 occasions" in repr(tests.report("full"))
    assert gof.two_ct(short).notes[0] == "It needs at least 4 occasions with fieldwork."


def test_a_group_without_any_fieldwork_adds_nothing(simulate):
    histories = simulate(1, 400, 6)
    data = Data(histories, [[1, 0]] * 400, unsampled=[[False] * 6, [True] * 6])
    assert gof.cjs(data).total.statistic == gof.cjs(histories).total.statistic
    assert gof.m(data).statistic == gof.m(histories).statistic


def test_dead_recoveries_in_a_gap_count_at_the_next_occasion(simulate):
    rng = np.random.default_rng(1)
    wide = np.zeros((1500, 9), int)
    wide[:, [0, 1, 3, 4, 5]] = simulate(1, 1500, 5)
    for history in wide[:600]:
        history[rng.integers(np.flatnonzero(history)[-1] + 1, 8)] = 2
    by_hand = np.column_stack([wide[:, :2], wide[:, 2] + wide[:, 3], wide[:, 4:6], wide[:, 6] + wide[:, 7]])
    gaps, by_hand = Data(wide).with_unsampled([3, 7, 8, 9]), Data(by_hand, occasions=list("124568"))
    assert everything(gaps) == everything(by_hand)
    assert everything(gaps.marray()) == everything(by_hand.marray())
    result = gof.m_itec(gaps)
    assert result.df and "occasions 3, 7, 9" in repr(result) and "Dead recoveries" in repr(result)


def test_an_empty_occasion_that_is_not_declared_stays_and_is_pointed_out(trap_happy):
    histories = np.insert(trap_happy, 3, 0, axis=1)
    for data in (histories, Data(histories), Data(histories).marray()):
        result = gof.two_ct(data)
        assert [(c.occasion, c.df) for c in result.components] == list(
            zip("23456", [1, 0, 0, 1, 1], strict=True)
        )
        assert result.notes[0].startswith("Nobody is seen at occasion 4. If there was no fieldwork")
    assert gof.carothers(histories).notes == result.notes
    assert gof.two_ct(trap_happy).notes == ()


def test_any_data_set_can_declare_gaps_by_occasion(trap_happy):
    histories, gap = np.insert(trap_happy, 3, 0, axis=1), np.arange(8) == 3
    recaptures = Data(histories).marray().recaptures
    declared = [
        SimpleNamespace(histories=histories, unsampled=gap),
        SimpleNamespace(recaptures=recaptures, unsampled=gap),
    ]
    found = [tests["2.CT"].statistic for tests in gof.run_many(declared, tests="2.CT")]
    assert found == [gof.two_ct(trap_happy).statistic] * 2


@pytest.mark.parametrize(
    ("unsampled", "message"),
    [
        ([0, 1, 0], r"unsampled\[1\] .* captured alive"),
        ([[0, 0, 1]], r"unsampled\[0, 2\] .* captured alive"),
        ([0, 1], r"needs the shape \(1, 3\) or \(3,\)"),
    ],
)
def test_a_declaration_that_the_data_contradict_is_refused(unsampled, message):
    recaptures = Data([[1, 1, 1]]).marray().recaptures
    for fields in ({"histories": [[1, 1, 1]]}, {"recaptures": recaptures}):
        with pytest.raises(gof.InputError, match=message):
            gof.cjs(SimpleNamespace(**fields, unsampled=unsampled))


def test_the_tests_of_heterogeneity_say_what_they_left_out(trap_happy):
    data = spread(trap_happy, [1, 2, 3, 5, 6, 7, 8], 8)[0]
    tests = gof.heterogeneity(data)
    for test in (tests.association, tests.leslie, tests.carothers):
        assert "Left out, as having no fieldwork: occasion 4." in test.notes
    assert gof.positive_association(data, occasion=4).notes == ("That occasion had no fieldwork.",)
