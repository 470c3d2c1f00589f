"""`others` before further terms, and inside brackets."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from formula_grammar import SentenceError, design, parse

CELLS = {"g": [1, 1, 1, 2, 2, 2], "t": [1, 2, 3, 1, 2, 3]}


@pytest.mark.parametrize(
    ("text", "written_out"),
    [
        ("t(1)+others+g", "t(1)+t(2:3)+g"),
        ("others+t", "i+t"),
        ("g.[t(1)+others]", "g.[t(1)+t(2:3)]"),
        ("g(1).[t(2)+others]+others", "g(1).[t(2)+t(1 3)]+g(2)"),
        ("g(1)+[t(1)+others]+t(3)", "g(1)+t(1)+g(2).t(2:3)+t(3)"),
        ("g(1).t(1)+g(2).[others]+others", "g(1).t(1)+g(2)+g(1).t(2:3)"),
        ("t+others+g", "t+g"),
    ],
)
def test_others_is_what_the_earlier_terms_of_its_sum_leave(text, written_out):
    assert_array_equal(design(text, CELLS).matrix, design(written_out, CELLS).matrix)


@given(st.lists(st.tuples(st.integers(1, 2), st.integers(1, 3)), unique=True, min_size=1, max_size=5))
def test_others_has_the_cells_that_were_not_listed(listed):
    terms = "+".join(f"g({g}).t({t})" for g, t in listed)
    found = design(f"{terms}+others+t*x", CELLS, covariates={1: [3, 5, 11]})
    left = [cell not in listed for cell in zip(*CELLS.values(), strict=True)]
    assert_array_equal(found.matrix[:, found.columns.index("others")], left)


@pytest.mark.parametrize(
    ("text", "term", "held"),
    [
        ("t(1)+others+g", "others", "011011"),
        ("g.[t(1)+others]", "others", "011011"),
        ("g.[t(1)+others]", "g(2).others", "000011"),
        ("g(1).[t(1)+others]+others", "others", "000111"),
        ("g(1).[t(1)+others]+others", "g(1).others", "011000"),
    ],
)
def test_others_can_be_fixed_wherever_it_stands(text, term, held):
    fixed = design(text, CELLS, fixed={term: 0.25}).fixed
    assert_array_equal(fixed, [0.25 if digit == "1" else np.nan for digit in held])


def test_others_cannot_be_fixed_where_there_is_none():
    with pytest.raises(SentenceError, match="not a term or column"):
        design("g.t", CELLS, fixed={"g(1).others": 0})


def test_a_factor_or_shortcut_may_still_be_named_ind_or_random():
    assert design("ind+random", {"ind": [1, 2]}, shortcuts={"random": "i"}).columns == ("ind(1)", "ind(2)")


def test_a_mirrored_product_has_its_left_side_fastest():
    found = design(parse("sex.t(1,2)+others", {"sex": "g"})._mirrored, CELLS)
    assert found.columns == ("t(1).g(1)", "t(1).g(2)", "t(2).g(1)", "t(2).g(2)", "others")
