"""Covariates with labels, matrices by group and time, and classes of animals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formula_grammar import Covariate, SentenceError, design

CELLS = {"g": [1, 1, 1, 2, 2, 2], "t": [1, 2, 3, 1, 2, 3]}
LEVELS = {"g": ["north", "south"], "t": [2001, 2002, 2003]}
WIDE = pd.DataFrame([[1, 2, 3], [4, 5, 6]], LEVELS["g"], LEVELS["t"])


def slope(sentence, values, levels=LEVELS):
    found = design(sentence, CELLS, levels=levels, covariates={"rain": values})
    return found.matrix[:, 0].tolist(), found.notes


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.permutations(range(1999, 2006)), st.sampled_from([int, float, str]))
def test_the_order_spelling_and_number_of_years_do_not_matter(years, spell):
    rain = pd.Series([year - 2000 if year > 2000 else np.nan for year in years], map(spell, years))
    for values in (rain, rain.to_dict(), rain.to_frame(), Covariate.of(rain).to_plain()):
        assert slope("t*x", values) == slope("[t.g]*x", values) == ([1, 2, 3] * 2, ())


@pytest.mark.parametrize("sentence", ["[g.t]*x", "[t.g]*x"])
@pytest.mark.parametrize(
    "values", [WIDE.to_numpy(), WIDE.iloc[::-1, ::-1], WIDE.T, WIDE.stack()[::-1], WIDE.to_dict()]
)
def test_by_group_and_time(sentence, values):
    assert slope(sentence, values) == ([1, 2, 3, 4, 5, 6], ())


def test_names_tell_numbered_groups_from_numbered_occasions():
    wide = pd.DataFrame(np.arange(1, 10).reshape(3, 3), pd.Index([1, 2, 3], name="group"), [1, 2, 3])
    for values in (wide, wide.T, wide.stack(), wide.T.stack()):
        assert slope("[g.t]*x", values, {"g": [1, 2], "t": [1, 2, 3]})[0] == [1, 2, 3, 4, 5, 6]


def test_what_went_by_position_still_does():
    for values in ([3, 2, 1], pd.Series([3, 2, 1])):
        assert slope("t*x", values) == ([3, 2, 1] * 2, ())
    column, [note] = slope("t*x", pd.Series([3, 2, 1], [1993, 1992, 1991]))
    assert column == [3, 2, 1] * 2 and "goes by position" in note
    column, [note] = slope("t*x", pd.Series([3, 2, 1], [1, 2, 3]), {"t": [2, 3, 4]})  # capture's levels
    assert column == [3, 2, 1] * 2 and "goes by position" in note
    assert slope("[g.t]*x", pd.concat([WIDE.loc["north"], WIDE.loc["south"]]))[0] == [1, 2, 3, 4, 5, 6]
    assert slope("g*x", pd.Series([7, 8], [2002, 2001]))[0] == [7] * 3 + [8] * 3


def test_groups_go_by_label_too():
    assert slope("g*x", pd.Series({"south": 8, "north": 7}))[0] == [7] * 3 + [8] * 3


@pytest.mark.parametrize(
    ("sentence", "values", "words"),
    [
        ("t*x", pd.Series([1, 2, 3], [2002, 2003, 2004]), "only in part: it has no value for 2001"),
        ("t*x", pd.Series([1, 2, 3, 4], [2001, 2002, 2003, 2003]), "several values for 2003"),
        ("t*x", {2001: 1, 2002: None, 2003: 3}, "the value for 2002 of covariate 'rain' is missing"),
        ("t*x", {1991: 1, 1992: 2}, "has 2 values, but needs 3.*not those of the occasions"),
        ("[g.t]*x", WIDE.rename({"south": "east"}), "no value for south at 2001"),
        ("[g.t]*x", WIDE.T.to_numpy(), r"needs \(2, 3\)"),
    ],
)
def test_refusals(sentence, values, words):
    with pytest.raises(SentenceError, match=words):
        slope(sentence, values)


def test_a_class_of_animals_is_a_factor():
    names = ["stage=a", "stage=b", "stage=c"]
    found = design("stage", CELLS, individual_covariates=names)
    for number, name in enumerate(names):
        assert (found.matrix + found.layers.get((name,), 0) == np.eye(3)[number]).all()
    assert design("g+stage", CELLS, individual_covariates=names).columns == ("g(1)", "g(2)", *names[1:])
    with pytest.raises(SentenceError, match="takes no list"):
        design("stage", CELLS, individual_covariates=names, fixed={"stage(1)": 0})
