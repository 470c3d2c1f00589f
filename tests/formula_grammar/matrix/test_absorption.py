"""Reference levels are told from the effects that another term absorbs, in any order of the terms."""

from itertools import permutations

import numpy as np
import pytest

from formula_grammar import design

t, a, g, f = np.indices((6, 6, 3, 2)).reshape(4, -1) + 1
CELLS = {name: codes[a <= t] for name, codes in {"t": t, "a": a, "g": g, "f": f, "c": t - a + 1}.items()}
RAIN = np.array([3, 1, 5, 4, 4.5, 3.3])
COVARIATES = {
    "rain": RAIN,
    "tiny": 1e-9 * (RAIN + 3),
    "year": np.arange(2001, 2007),
    "size": [1, 2, 7],
    "same": [2] * 6,
    "zero": [0] * 6,
}


def in_every_order(text):
    options = {"covariates": COVARIATES, "individual_covariates": ["mass", "stage=a", "stage=b"]}
    return [design("+".join(terms), CELLS, **options) for terms in permutations(text.split(" + "))]


@pytest.mark.parametrize(
    "text",
    [
        "i + t",
        "g + t + f",
        "i + g + g.t",
        "g.t + g.a",
        "g.t + t.g",
        "i+a + t + a.t",
        "a(1,2:6).t + a",
        "a(1).t + a(2:6).t + t",
        "g.f(1) + g.f(2) + g.t",
        "g.[t(1)+others] + t",
        "[g.f](2_4).t + g.f",
        "i + t*x(rain) + g.t*x(rain)",
        "g + xind(mass) + g.xind(mass)",
        "g + stage + g.stage",
        "i + t*x(rain) + random(t)",
    ],
)
def test_reference_levels_are_not_absorbed(text):
    assert not any(one._absorbed.columns for one in in_every_order(text))


@pytest.mark.parametrize(
    ("text", "absorbers", "rest"),
    [
        ("i + t*x(rain) + t", "t", "t*x(rain)"),
        ("g + t*x(year) + t", "t", "t*x(year)"),
        ("t*x(tiny) + g.t", "g.t", "t*x(tiny)"),
        ("i + g*x(size) + g", "g", "g*x(size)"),
        ("g + t(1:2) + t", "t", "t(1:2)"),
        ("i + t(3) + t", "t", "t(3)"),
        ("i + t*x(same)", "i", "t*x(same)"),
        ("a + t + c", "a c t", ""),
        ("t + a(1).t", "a(1).t t", ""),
        ("i + t*x(rain) + t*x(tiny)", "t*x(rain) t*x(tiny)", ""),
        ("g + t*x(rain) + t*x(tiny)", "t*x(rain) t*x(tiny)", ""),
        ("i + t*x(zero)", "t*x(zero)", ""),
    ],
)
def test_an_absorbed_effect_has_the_same_terms_in_any_order(text, absorbers, rest):
    for one in in_every_order(text):
        absorbed = one._absorbed
        [column] = absorbed.columns
        terms = absorbed.terms_in(absorbed.weights[:, 0], column)
        assert terms == {*absorbers.split(), *rest.split()}
        assert absorbed.absorbers(terms) == absorbers.split()


def test_only_the_cells_whose_covariate_changes_are_undecided():
    for one in in_every_order("i + t*x(year) + t"):
        moved = one.with_covariates({"year": [2003] * 6})
        assert one._absorbed.undecided(moved._recipe).tolist() == (CELLS["t"] != 3).tolist()
