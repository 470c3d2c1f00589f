"""Dead recoveries and single animals' dots, in the tests of fit."""

from types import SimpleNamespace

import numpy as np
import pytest

import gof


def recovered(fidelity, animals=6000, occasions=6):
    """Simulated histories in which 2 is a recovery. An emigrant is never captured, but can be found dead."""
    rng = np.random.default_rng(2)
    first, histories = rng.integers(occasions - 1, size=animals), np.zeros((animals, occasions), int)
    alive, here = np.ones(animals, bool), np.ones(animals, bool)
    for i in range(occasions):
        dies = alive & (first < i) & (rng.random(animals) > 0.75)
        alive &= ~dies
        here &= (first >= i) | (rng.random(animals) < fidelity)
        histories[:, i] = (first == i) | ((first < i) & alive & here & (rng.random(animals) < 0.5))
        histories[dies & (rng.random(animals) < 0.5), i] = 2
    return SimpleNamespace(histories=histories, states=["alive", "shot"], deaths=["shot"])


def figures(tests):
    return [(test.statistic, test.df, test.calibrated_p) for test in tests.tests.values()]


def test_the_tests_for_one_state_use_live_captures_alone():
    data = recovered(0.7)
    live = data.histories % 2
    # The dead are often written as removed, though they were released at their last live capture.
    data.counts = np.where((data.histories == 2).any(axis=1), -1, 1)
    assert figures(gof.cjs(data)) == figures(gof.cjs(live))
    assert "live captures alone" in gof.cjs(data)["3.SR"].notes[0]
    assert gof.carothers(data).statistic == gof.carothers(live).statistic


@pytest.mark.parametrize(("fidelity", "is_rejected"), [(1, False), (0.6, True)])
def test_emigration_is_lack_of_fit_unless_it_is_allowed_for(fidelity, is_rejected):
    data = recovered(fidelity)
    without, allowed = gof.jmv(data), gof.jmv(data, emigration=True)
    assert (without.total.calibrated_p < 0.001) == is_rejected and allowed.total.calibrated_p > 0.05
    assert "emigration=True" in " ".join(without["M.ITEC"].notes)
    assert repr(allowed).startswith("Fit of the JMV model with dead recoveries and emigration")
    assert allowed["3G.Sm"].statistic == without["3G.Sm"].statistic
    assert allowed["M.ITEC"].statistic == pytest.approx(gof.two_ct(data.histories % 2).statistic)


def test_an_animal_with_a_dot_after_marking_is_left_out(simulate):
    histories = simulate(1, 500, 6)
    dots = (np.random.default_rng(1).random(histories.shape) < 0.05) & (histories == 0)
    gone = np.array([row[history.argmax() :].any() for row, history in zip(dots, histories, strict=True)])
    tests = gof.cjs(SimpleNamespace(histories=histories, unsearched=dots))
    assert figures(tests) == figures(gof.cjs(histories[~gone]))
    assert f"{gone.sum()} of the animals" in " ".join(tests["2.CT"].notes)


def test_the_outline_counts_moves_alike_in_histories_and_in_an_marray():
    import msmodel

    data = msmodel.Data([[1, 3, 0, 3], [3, 0, 0, 0], [0, 1, 1, 0]], [2, 3, 5], states=["a", "unused", "c"])
    for form in (data, data.marray()):
        moves = gof.jmv(form).outline.moves
        assert moves.rows == data.states and moves.counts.tolist() == [[5, 0, 2, 5], [0] * 4, [0, 0, 2, 3]]


@pytest.mark.parametrize("fault", [{"deaths": ["x"]}, {"unsearched": [[0, 1]]}])
def test_bad_deaths_and_dots_are_refused(fault):
    with pytest.raises(gof.InputError, match=next(iter(fault))):
        gof.cjs(SimpleNamespace(histories=[[1, 0, 1]], **fault))
