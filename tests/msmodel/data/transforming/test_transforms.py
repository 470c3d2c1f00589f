"""The worked examples are from sections 3.1 to 3.3 of Choquet et al. (2005)."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from msmodel.data import Data
from msmodel.errors import DataError


def data(*rows, **fields):
    histories = [list(map(int, row.split()[0])) for row in rows]
    return Data(histories, [list(map(int, row.split()[1:])) for row in rows], **fields)


@pytest.mark.parametrize(
    ("before", "method", "arguments", "after"),
    [
        (["0100200 1", "0000000 4", "0110000 0"], "clean", [], ["0100200 1"]),
        (["0100200 1"], "suppress_first_encounter", [], ["0000200 1"]),
        (["1234567 1"], "select_occasions", ["{1,3,4,6}"], ["1346 1"]),
        (["1234567 1"], "select_occasions", ["{2:6}"], ["23456 1"]),
        (["1234567 1"], "select_occasions", ["{2:2:6}"], ["246 1"]),
        (["1234567 1"], "select_occasions", ["{2 4 6}"], ["246 1"]),
        (["1234567 1"], "select_occasions", ["1: 3: 6"], ["14 1"]),
        (["111000010 1"], "gather_occasions", [3], ["301 1"]),
        (["0210100 1"], "reverse_time", [], ["0010120 1"]),
        (["0200300 1"], "collapse_states", [], ["0100100 1"]),
        (["0200300 1"], "recode_states", ["2=3,3=2"], ["0300200 1"]),
        (["0100100 5", "0100100 3", "0100100 -1"], "history_layout", [], ["0100100 8", "0100100 -1"]),
        (["11 2 -1"], "individual_layout", [], ["11 1 0", "11 1 0", "11 0 -1"]),
        (["11 4 5 6"], "extract_groups", ["2:3"], ["11 5 6"]),
        (["11 4 5 6"], "pool_groups", ["{1 2}; {3}"], ["11 9 6"]),
        (["11 4 5 6"], "pool_groups", ["{1 2}"], ["11 9"]),
        (["0300120 5"], "split_trap_dependence", [], ["0300100 -5", "0000120 -5", "0000020 5"]),
        (["0300120 -5"], "split_trap_dependence", [], ["0300100 -5", "0000120 -5"]),
        (
            ["0300120 5"],
            "split_trap_dependence_by_age",
            [],
            # The manual prints 0000010 for the last.
            ["0300100 -5 0 0 0 0 0 0", "0000120 0 0 0 -5 0 0 0", "0000020 0 0 0 0 5 0 0"],
        ),
        (["0102300 5"], "split_fletcher", [], ["0101000 0 -5 0", "0001100 0 0 5"]),
    ],
)
def test_the_manual(lines, before, method, arguments, after):
    assert lines(getattr(data(*before), method)(*arguments)) == after


def test_a_negative_count_is_a_removal_at_the_last_sighting():
    assert data("010010 -1").marray().releases.ravel().tolist() == [0, 1, 0, 0, 0]


def test_dropped_groups_are_renumbered(lines):
    three = data("11 4 5 6")
    ways = [
        three.drop_groups(3).drop_groups(1),
        three.drop_groups(1).drop_groups(2),
        three.drop_groups("{1 3}"),
    ]
    assert [lines(way) for way in ways] == [["11 5"]] * 3


def test_cohorts(lines):
    cohorts = data("1101 2", "1000 9", "0110 -1", "0001 3", occasions=list("abcd")).split_by_cohort()
    assert {label: lines(part) for label, part in cohorts.items()} == {"a": ["0101 2"], "b": ["0010 -1"]}


def test_pooling_does_not_cancel_removals(lines):
    assert lines(data("110 3 -3").pool_groups()) == ["110 3", "110 -3"]


def test_removals_when_occasions_are_dropped(lines):
    removed = data("1101 -2")
    assert lines(removed.select_occasions("1:3")) == ["110 2"]
    inside = data("1110 -2").select_occasions("1 2 4")
    assert lines(inside) == ["110 -2"] and "bias" in inside.notices[0]


def test_timing_and_covariates_follow_the_occasions():
    covariates = {"by_interval": [[1, 2, 3]], "by_occasion": [[1, 2, 3, 4]]}
    full = data("1101 1", covariates=covariates, intervals=[1, 2, 4], occasions=range(2001, 2005))
    kept = full.with_unsampled(3).select_occasions([2001, 2003, 2004])
    assert (kept.intervals.tolist(), kept.unsampled.tolist()) == ([3, 4], [[False, True, False]])
    assert [values.tolist() for values in kept.covariates.values()] == [[[1, 3]], [[1, 3, 4]]]
    back = full.reverse_time()
    assert (back.intervals.tolist(), back.covariates["by_interval"].tolist()) == ([4, 2, 1], [[3, 2, 1]])


def test_merging_and_erasing_states(lines):
    sites = data("1230 1", "0030 4", states=["a", "b", "c"])
    assert lines(sites.recode_states({"a": "x", "b": "x"})) == ["xxc0 1", "00c0 4"]
    erased = sites.recode_states("c=0")
    assert lines(erased) == ["ab00 1"] and "4 animals" in erased.notices[0]


def test_fletcher_keeps_single_sightings_and_removals(lines):
    assert lines(data("020 3", "120 -1").split_fletcher()) == ["010 0 3", "110 0 -1"]


def test_no_history_begins_with_a_recovery(lines):
    found = data("120 1", "112 1", states=["1", "dead"])
    assert lines(found.suppress_first_encounter()) == ["01dead 1"]
    assert lines(found.split_trap_dependence()) == ["1dead0 -1", "110 -1", "01dead -1"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.reverse_time(), "removals"),
        (lambda d: d.select_occasions("3 1"), "in order"),
        (lambda d: d.select_occasions("1:9"), "no occasion"),
        (lambda d: d.select_occasions("1:999999999"), "too long"),
        (lambda d: d.gather_occasions(2), "single-state"),
        (lambda d: d.recode_states("7=1"), "no state"),
        (lambda d: d.recode_states("1=0,2=0"), "no animal"),
        (lambda d: d.pool_groups("{1 2}; {2}"), "twice"),
        (lambda d: d.pool_groups([1, 2]), "a list for each"),
        (lambda d: d.drop_groups("1:2"), "no group"),
        (lambda d: d.with_labels(states=["1", "dead"]).collapse_states(), "dead"),
        (lambda d: data("11 10000000000").individual_layout(), "limit"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(DataError, match=message):
        change(data("120 1 -1"))


studies = st.builds(
    Data,
    arrays(int, (6, 4), elements=st.integers(0, 2)),
    arrays(int, (6, 2), elements=st.integers(-3, 5)),
    states=st.just(("a", "b")),
    covariates=st.fixed_dictionaries({"x": arrays(float, 6, elements=st.sampled_from([0.5, 2, np.nan]))}),
)


@given(studies)
def test_layouts_keep_every_animal(animals, study):
    grouped, single = study.history_layout(), study.individual_layout()
    assert animals(grouped) == animals(single) == animals(study)
    assert (np.abs(single.counts).sum(axis=1) == 1).all()
    assert len(grouped.clean().counts) == len({(h, removed, x) for h, _, removed, x in animals(study)})


@given(studies)
def test_splits_and_pooling_keep_the_marray(study):
    assume(study.n_animals)
    whole = study.marray()
    for other in (study.split_trap_dependence(), study.split_trap_dependence_by_age(), study.pool_groups()):
        assert np.array_equal(other.marray().recaptures.sum(axis=0), whole.recaptures.sum(axis=0))
        assert np.array_equal(other.marray().releases.sum(axis=0), whole.releases.sum(axis=0))


@given(st.text("0123456789:{};, -a=", max_size=12))
def test_mangled_lists_raise_only_our_errors(text):
    study = data("1211 1 2 3")
    for change in (study.select_occasions, study.pool_groups, study.drop_groups, study.recode_states):
        try:
            assert change(text).n_animals <= study.n_animals
        except DataError as error:
            assert str(error)
