"""The public data sets read to what their sources say."""

import re

import numpy as np
import pytest

from msmodel.data import read

# Choquet et al. (2005), figure 6 and section 2.4: R, then m from the next occasion on.
MALES = [
    [12, 6, 1, 0, 0, 0, 0],
    [26, 11, 0, 0, 0, 0],
    [37, 17, 1, 0, 0],
    [39, 22, 0, 1],
    [45, 25, 0],
    [48, 28],
]
FEMALES = [
    [10, 5, 1, 0, 0, 0, 0],
    [34, 13, 1, 0, 0, 0],
    [41, 17, 1, 0, 0],
    [41, 23, 1, 1],
    [43, 26, 0],
    [50, 24],
]
POOLED = [
    [22, 11, 2, 0, 0, 0, 0],
    [60, 24, 1, 0, 0, 0],
    [78, 34, 2, 0, 0],
    [80, 45, 1, 2],
    [88, 51, 0],
    [98, 52],
]


def triangle(marray, group):
    return [[marray.releases[group, i, 0], *marray.recaptures[group, i, 0, i:, 0]] for i in range(6)]


def test_dipper_marrays_are_those_of_the_manual(public_data):
    data = read(public_data / "dipper.inp")
    assert data.n_animals == 294
    assert [triangle(data.marray(), group) for group in (0, 1)] == [MALES, FEMALES]
    assert triangle(data.pool_groups("{1 2}").marray(), 0) == POOLED
    assert triangle(data.marray().pool_groups(), 0) == POOLED


def test_dipper_table_has_the_same_birds(public_data):
    data = read(public_data / "dipper.csv", group_by="sex", covariates="wing_length")
    assert data.groups == ("F", "M")
    assert [triangle(data.marray(), group) for group in (1, 0)] == [MALES, FEMALES]
    assert data.covariates["wing_length"][:3].tolist() == [95, 88, 94]


@pytest.mark.parametrize("name", ["geese_headed.txt", "geese_semicolon.csv"])
def test_geese_are_the_same_in_every_form(public_data, animals, name):
    geese, other = read(public_data / "geese.inp"), read(public_data / name)
    assert (geese.n_animals, geese.n_states, geese.n_occasions) == (21_435, 3, 6)
    assert animals(other) == animals(geese)


@pytest.mark.parametrize(
    ("name", "occasions", "states", "groups"),
    [
        ("capsid.inp", 13, "1", 1),
        ("dipper.inp", 7, "1", 2),
        ("geese.inp", 6, "123", 1),
        ("live_dead.inp", 16, "1", 2),
        ("ms_gof.inp", 8, "12", 1),
        ("mssurv.inp", 4, "ABC", 1),
        ("roedeer.txt", 29, "12", 1),
        ("sooty.inp", 7, "12", 1),
        ("two_optima.inp", 7, "12", 1),
        ("wolf.inp", 35, "1", 1),
    ],
)
def test_mark_files_equal_a_plain_split_of_their_text(public_data, lines, name, occasions, states, groups):
    text = re.sub(r"/\*.*?\*/", "", (public_data / name).read_text(), flags=re.S)
    data = read(public_data / name)
    assert lines(data) == [" ".join(record.split()) for record in text.split(";") if record.strip()]
    assert (data.n_occasions, data.states, data.n_groups) == (occasions, tuple(states), groups)


def test_last_column_of_the_shearwaters_is_an_occasion(public_data):
    data = read(public_data / "sooty_uncertain.txt")
    assert np.array_equal(data.histories, np.loadtxt(public_data / "sooty_uncertain.txt"))
    assert data.n_animals == read(public_data / "sooty.inp").n_animals


def test_live_and_dead_pairs(public_data):
    assert any("--live-dead" in notice for notice in read(public_data / "live_dead.inp").notices)
    data = read(public_data / "live_dead.inp", live_dead=True)
    assert (data.n_occasions, data.states, data.n_groups) == (9, ("1", "dead"), 2)
    assert data.unsampled.tolist() == [[False] * 8 + [True]] * 2
