import pickle
import tracemalloc

import numpy as np
import pytest

from formula_grammar import SentenceError, design, parse

CELLS = {"t": [1, 2, 3, 1, 2, 3], "g": [1, 1, 1, 2, 2, 2]}
OPTIONS = {
    "levels": {"t": ["2001", "2002", "2003"], "g": ["female", "male"], "c": 3},
    "covariates": {
        "rain": [1, 2, 4],
        "short": [1, 2],
        "gap": [1, np.nan, 2],
        "huge": [1e100] * 3,
        "text": "abc",
    },
    "individual_covariates": ["mass", "wing"],
    "shortcuts": {"early": "t(1:2)", "one": "g+two", "two": "t.one", "broken": "g.t(9)"},
}


def failure(text, cells=CELLS, **options):
    with pytest.raises(SentenceError) as caught:
        design(text, cells, **{**OPTIONS, **options})
    return caught.value


# A bar stands where the caret should.
@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("|", "empty"),
        ("g+|tme", "did you mean 'time'"),
        ("g+|erly", "did you mean 'early'"),
        ("${|erly}", "unknown shortcut 'erly' (did you mean 'early'"),
        ("|T", "a trend is t*x"),
        ("g.|to", "does not apply here"),
        ("|c", "no column for the factor c"),
        ("i+|mass", "write xind(mass)"),
        ("i+|rain", "t*x(rain)"),
        ("t(1,|2:4)", "level 4 is out of range: t has levels 1 to 3"),
        ("t(|0)", "level 0 is out of range"),
        ("t(|2002)", "2002 is the label of level 2"),
        ("g(|male)", "male is the label of level 2"),
        ("[g.t](|7)", "[g.t] has columns 1 to 6"),
        ("t(|3:1)", "backwards"),
        ("t(1 2|_3)", "stands alone"),
        ("t(1|.3)", "a list is written"),
        ("t(|)", "a list is written"),
        ("t(1|", "before '(' is closed"),
        ("[t+g|)", "'[' is closed by ']'"),
        ("t|]", "no bracket is open"),
        ("t+|", "a term should follow"),
        ("t+|+g", "a term should stand"),
        ("t |g", "joined by"),
        ("t|:g", "with a dot"),
        ("|(t+g)", "square brackets"),
        ("|1", "written i"),
        ("g*|t", "takes a dot"),
        ("t*|xind", "t.xind"),
        ("i+|x", "as in t*x"),
        ("t*|x", "say which"),
        ("t*|x(short)", "has 2 values, but needs 3"),
        ("t*|x(gap)", "value 2 of covariate 'gap' is missing"),
        ("t*|x(text)", "list of numbers"),
        ("t*x(huge).t*|x(huge)", "too large"),
        ("t*x(|rian)", "did you mean 'rain'"),
        ("t*x(|9)", "covariate 9 is out of range"),
        ("t*x(|1:2)", "cannot be pooled"),
        ("|xind", "say which, as in xind(mass)"),
        ("xind(|mas)", "did you mean 'mass'"),
        ("xind(|3)", "1 (mass), 2 (wing)"),
        ("t(1)+g.|others", "term of a sum"),
        ("t(1)&|others", "term of a sum"),
        ("|firste+nexte", "event steps"),
        ("i+|one", "cycle: one -> two -> one"),
        ("early|", "the cell t(3).g(1) (t=2003, g=female), nor 1 more"),
        ("early|", "+others"),
    ],
)
def test_cause_and_place(marked, cause):
    error = failure(marked.replace("|", ""))
    assert cause in error.cause
    assert error.position == marked.index("|")


def test_an_error_inside_a_shortcut_shows_both_places():
    error = pickle.loads(pickle.dumps(failure("i+broken")))
    assert str(error).splitlines()[1:] == [
        "    i+broken",
        "      ^",
        "in shortcut broken:",
        "    g.t(9)",
        "        ^",
    ]
    assert isinstance(error, ValueError) and error.sentence == "i+broken"


def test_the_caret_keeps_its_place_in_a_long_sentence_with_line_breaks():
    _, shown, caret = str(failure("t +\n\t" * 100 + "?" + "+g" * 100)).splitlines()
    assert shown[caret.index("^")] == "?" and len(shown) < 110


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("t", {"fixed": {"others": 0}}, "not a term or column"),
        ("t", {"fixed": {"g(1)": 0}}, "not a term or column"),
        ("t(1:2,3)", {"fixed": {"t(2)": 0}}, "some of: t(1:2), t(3)"),
        ("t", {"fixed": {"t(4)": 0}}, "out of range"),
        ("t+others", {"fixed": {"other": 0}}, "did you mean 'others'"),
        ("t+g", {"fixed": {"t(1)": 0, "g(2)": 1}}, "t(1).g(2) (t=2001, g=male) is fixed both to 0 and to 1"),
        ("t", {"fixed": {"t(1)": 1}, "complement": [True, False, False] * 2}, "no cell to fix"),
        *[("t", {"fixed": {"t(1)": value}}, "probability") for value in (1.5, -0.1, np.nan, "0", None)],
        ("t", {"fixed": ["t"]}, "fixed maps"),
        ("t", {"aliasing": "none"}, "'full' or 'intercept'"),
        ("t", {"complement": [0, 1, 0, 0, 0, 2]}, "True or False"),
        ("t", {"complement": [True]}, "each of the 6 cells"),
        ("t", {"levels": {"t": 2}}, "level 3 of t"),
        ("t", {"levels": {"t": "abc"}}, "list of labels"),
        ("t", {"shortcuts": {"age": "t"}}, "word of the language"),
        ("t", {"shortcuts": {"a b": "t"}}, "cannot name a shortcut"),
        ("t", {"shortcuts": {"s": 3}}, "must be text"),
        ("trap", {"shortcuts": {"trap": "t"}, "levels": {"trap": 2}}, "both a shortcut and a factor"),
        ("t*x", {"covariates": None}, "none was given"),
        ("t*x", {"covariates": [1, 2, 3]}, "map names to values"),
        ("t*x", {"covariates": {0: [1, 2, 3]}}, "position from 1"),
        ("t*x", {"covariates": {1: np.ma.masked_equal([1, -9, 3], -9)}}, "missing"),
        ("t*x", {"covariates": {1: [1, None, 3]}}, "missing"),
        ("t*x(1)", {"covariates": {"2": [1, 2, 3], "1": [3, 1, 2]}}, "the position of another"),
        ("xind", {"individual_covariates": "mass"}, "distinct names"),
        ("firste", {"first_encounter": True}, "needs the factor a"),
        (None, {}, "is text"),
    ],
)
def test_bad_arguments(text, options, cause):
    assert cause in failure(text, **options).cause


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        *[({"t": codes}, "whole numbers") for codes in ([1.5], [-1], [np.nan], ["1"], [True])],
        ({"t": [[1]]}, "flat list"),
        ({"t": [1], "g": [1, 2]}, "t has 1, g has 2"),
        ({"t": [1], "time": [1]}, "given twice"),
        ({"x": [1]}, "cannot name a factor"),
        ([1, 2], "cells must be"),
    ],
)
def test_bad_cells(cells, cause):
    assert cause in failure("i", cells).cause


@pytest.mark.parametrize(("values", "cause"), [({"rian": [1, 2, 3]}, "'rain'"), ({"rain": [1]}, "needs 3")])
def test_bad_values_for_a_prediction(values, cause):
    with pytest.raises(SentenceError, match=cause):
        design("t*x(rain)", CELLS, **OPTIONS).with_covariates(values)


DOUBLING = {f"s{n}": f"s{n + 1}+s{n + 1}" for n in range(40)} | {"s40": "t"}
CHAIN = {f"s{n}": f"s{n + 1}" for n in range(5000)}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        pytest.param("t+" * 60_000 + "t", {}, "characters", id="length"),
        pytest.param("[" * 3000 + "t" + "]" * 3000, {}, "nested", id="brackets"),
        pytest.param("t" + "(1)" * 3000, {}, "nested", id="lists"),
        pytest.param("t(" + "9" * 5000 + ")", {}, "digits", id="digits"),
        ("s0", {"shortcuts": DOUBLING}, "shortcuts are written out"),
        ("s0", {"shortcuts": CHAIN}, "nested"),
        ("t(1_999999999)", {}, "out of range"),
        ("t*x(1_999999999)", {}, "out of range"),
        ("t.t.t", {"levels": {"t": 1000}}, "too many columns"),
        ("t", {"levels": {"t": 10**12}}, "levels of t"),
        ("t", {"cells": {"t": np.arange(1, 20_001)}, "levels": None}, "numbers in the design matrix"),
        ("i+t", {"cells": {"t": np.arange(1, 12_001)}, "levels": None}, "overlap"),
        ("s.s", {"cells": {"t": [1] * 1000}, "shortcuts": {"s": "&".join("i" * 200)}}, "non-zero entries"),
        ("xind(1_50).xind(1_50)", {"individual_covariates": [f"m{n}" for n in range(50)]}, "products"),
    ],
)
@pytest.mark.slow
def test_limits_come_before_large_allocations(text, options, cause):
    tracemalloc.start()
    try:
        error = failure(text, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert cause in error.cause
    assert peak < 100e6


def test_the_deepest_and_longest_sentences_work():
    assert design("g" + "(1,2)" * 100, CELLS).columns == ("g(1)", "g(2)")
    assert design("[i." * 49 + "g" + "]" * 49 + "(1:2)", CELLS).matrix.tolist() == [[1]] * 6
    assert parse("+".join(["t(1)"] * 5000)).factors == {"t"}
