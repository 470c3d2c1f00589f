import numpy as np
import pytest

from formula_grammar import SentenceError, design, parse

CELLS = {"t": [1, 2, 3, 1, 2, 3], "g": [1, 1, 1, 2, 2, 2]}


@pytest.mark.parametrize(
    ("sentence", "plain", "terms"),
    [
        ("i+ind", "i", {"ind": "i"}),
        ("random(time)+g", "g", {"random(t)": "t"}),
        ("i+random(g.t)+random (g)", "i", {"random(g.t)": "g.t", "random(g)": "g"}),
        ("t(1)+ind+others", "t(1)+others", {"ind": "i"}),
        ("g(1).[i+ind+random(t)]+g(2)", "g", {"g(1).ind": "g(1)", "random(g(1).t)": "g(1).t"}),
        ("i+years", "i", {"random(t(2_3))": "t(2_3)"}),
        ("i+random(g.[t*x])", "i", {"random(g.t*x)": "g.[t*x]"}),
    ],
)
def test_random_terms_leave_the_fixed_design_alone_and_have_their_own(sentence, plain, terms):
    options = {"shortcuts": {"years": "random(t(2_3))"}, "covariates": {"rain": [2, 3, 5]}}
    found = design(sentence, CELLS, **options)
    assert np.array_equal(found.matrix, design(plain, CELLS, **options).matrix)
    assert [term.name for term in found.random] == list(terms)
    for term, columns in zip(found.random, terms.values(), strict=True):
        assert np.array_equal(
            term.matrix, design(columns + "+others", CELLS, **options).matrix[:, : len(term.columns)]
        )
        assert term.individual == term.name.endswith("ind")


def test_fixed_cells_have_no_effect():
    [term] = design("t(1 2,3)+random(t)", CELLS, fixed={"t(3)": 1}).random
    assert term.columns == ("t(1)", "t(2)") and not term.matrix[[2, 5]].any()


def test_a_factor_named_random_keeps_its_list():
    found = design("random(1,2)+ind(2)", {"random": [1, 2, 2], "ind": [1, 1, 2]})
    assert found.columns == ("random(1)", "random(2)", "ind(2)") and not found.random
    assert parse("i+random(g.t)").factors == {"g", "t"}


@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("|random(t)", r"as in i\+random\(t\)"),
        ("i+|random", "names its columns"),
        ("i+random(|)", "a term should stand here"),
        ("i+ind(|2)", "no list but"),
        ("i+g.|ind", "has 2 columns"),
        ("i+ind+|ind", "twice"),
        ("i+t&|ind", "term of a sum"),
        ("i+random(|ind)", "term of a sum"),
        ("i+ind.|random(t)", "another random effect"),
        ("i+|random(t.xind)", "individual covariate"),
        ("t(1)+random(t)|", "no term covers"),
    ],
)
def test_refusals(marked, cause):
    with pytest.raises(SentenceError, match=cause) as caught:
        design(marked.replace("|", ""), CELLS, individual_covariates=["mass"])
    assert caught.value.position == marked.index("|")
