import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from formula_grammar import design

TIMES = {"t": [1, 2, 3, 4, 5]}
RAIN = {"rain": [2, 0, 5, 1, 3], "frost": [1, 1, 0, 4, 9]}
NAN = np.nan


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("i", {"i": "11111"}),
        ("t(1,2:5)", {"t(1)": "10000", "t(2:5)": "01111"}),
        ("t(1 4 5, 2 3)", {"t(1 4 5)": "10011", "t(2 3)": "01100"}),
        ("t(1:3 2 5)+others", {"t(1:3 2 5)": "11101", "others": "00010"}),
        ("t(1:3,4_5)", {"t(1:3)": "11100", "t(4)": "00010", "t(5)": "00001"}),
        (" time ( 1 : 3 ,\n4 - 5 ) ", {"t(1:3)": "11100", "t(4)": "00010", "t(5)": "00001"}),
        ("t(1,2,3)&t(4:5)", {"[t(1)&t(4:5)]": "10011", "t(2)": "01000", "t(3)": "00100"}),
        ("i&t(2)", {"[i&t(2)]": "12111"}),
        ("[t(5)+t(1_4)](1:2,3:5)", {"[t(5)+t(1_4)](1:2)": "10001", "[t(5)+t(1_4)](3:5)": "01110"}),
        ("${t(2_5)}{2}+others", {"t(3)": "00100", "others": "11011"}),
        ("[i+t](2)+others", {"t(1)": "10000", "others": "01111"}),
        ("t*x(rain)", {"t*x(rain)": "20513"}),
        ("t*x(2)", {"t*x(frost)": "11049"}),
        ("t*x(1,frost)", {"t*x(rain)": "20513", "t*x(frost)": "11049"}),
        ("t*x(1).t*x(2)", {"t*x(rain).t*x(frost)": [2, 0, 0, 4, 27]}),
        ("others", {"others": "11111"}),
    ],
)
def test_columns(text, columns):
    found = design(text, TIMES, covariates=RAIN)
    assert found.columns == tuple(columns)
    assert found.matrix.T.tolist() == [[int(value) for value in column] for column in columns.values()]


def test_binding(study):
    def matrix(text):
        return design(text, study(4, g=2), covariates={1: [3, 1, 2]}).matrix

    assert_array_equal(matrix("i+a&g.t*x"), matrix("i+[a&[g.[t*x]]]"))
    for other in ("[i+a]&g.t*x", "i+[a&g].t*x"):
        assert not np.array_equal(matrix("i+a&g.t*x"), matrix(other))


def test_a_shortcut_is_one_operand_and_may_end_in_others(study):
    cells = study(4, g=2)
    assert_array_equal(design("g.s", cells, shortcuts={"s": "a+t"}).matrix, design("g.[a+t]", cells).matrix)
    assert design("t(1)+s", TIMES, shortcuts={"s": "t(2)+others"}).columns == ("t(1)", "t(2)", "others")


def test_columns_are_counted_before_any_is_dropped():
    f, to = np.indices((2, 2)).reshape(2, -1) + 1
    found = design("[f.to](2,3)", {"f": f, "to": to}, complement=f == to)
    assert found.columns == ("f(1).to(2)", "f(2).to(1)")
    assert design("t&g", {"t": [1, 3], "g": [0, 0]}, levels={"t": 3, "g": 2}).columns == (
        "[t(1)&g(1)]",
        "t(3)",
    )


def test_first_and_later_encounters(study):
    cells = study(4)
    found = design("firste+nexte.t", cells, first_encounter=True, fixed={"firste": 1})
    assert found.columns == ("nexte.t(2)", "nexte.t(3)")
    assert_array_equal(found.fixed, np.where(cells["a"] == 1, 1, NAN))


@pytest.mark.parametrize(
    ("cells", "options", "size"),
    [({}, {}, 1), ({}, {"complement": [False] * 3}, 3), (pd.DataFrame(index=range(4)), {}, 4)],
)
def test_a_table_without_factors(cells, options, size):
    assert_array_equal(design("i", cells, **options).matrix, np.ones((size, 1)))


def test_a_table_without_cells():
    found = design(
        "i+t+xind+others", {"t": []}, levels={"t": 2}, individual_covariates=["m"], fixed={"t(1)": 0}
    )
    assert (found.matrix.shape, found.fixed.shape, list(found.layers)) == ((0, 0), (0,), [()])
    assert found.to_frame().shape == (0, 0)


def test_level_0_belongs_to_no_column():
    found = design("f+others", pd.DataFrame({"f": [1, 0, 2]}))
    assert found.matrix.tolist() == [[1, 0, 0], [0, 0, 1], [0, 1, 0]]


def test_a_fixed_column_takes_its_cells_from_every_term(study):
    cells = study(5, g=2)
    found = design("g+t", cells, fixed={"t(1)": 0.25})
    assert found.columns == ("g(1)", "g(2)", "t(3)", "t(4)")
    assert (found.fixed_columns, found.dropped) == ({"t(1)": 0.25}, (("t(2)", "intercept"),))
    assert_array_equal(found.fixed, np.where(cells["t"] == 1, 0.25, NAN))
    assert_array_equal(found.matrix.any(axis=1), cells["t"] > 1)


def test_a_term_that_aliasing_would_drop_can_be_fixed():
    found = design("i+t(1:2)+t(3:5)", TIMES, fixed={"t(3:5)": 1})
    assert (found.columns, found.fixed_columns) == (("i",), {"t(3:5)": 1})


@pytest.mark.parametrize("key", ["t(2)", "g.t(2)", "time(2).group"])
def test_a_fixed_term_may_stand_for_several_columns(study, key):
    assert design("g.t", study(3, g=2), fixed={key: 0}).fixed_columns == {"g(1).t(2)": 0, "g(2).t(2)": 0}


def test_a_column_emptied_by_another_fixed_term_is_reported(study):
    found = design("a+t", study(4), fixed={"t(3)": 1})
    assert (found.fixed_columns, dict(found.dropped)["a(3)"]) == ({"t(3)": 1}, "fixed")


def test_complement_cells_are_never_fixed():
    found = design("t(1)+others", TIMES, complement=np.arange(5) == 2, fixed={"others": 0})
    assert_array_equal(found.fixed, [NAN, 0, NAN, 0, 0])


def test_layers_give_the_predictor_of_an_animal():
    found = design(
        "i+xind(mass).[g+xind(mass)]+xind(2).xind(1).g*x",
        {"g": [1, 2]},
        individual_covariates=["mass", "body size"],
        covariates={1: [3, 7]},
    )
    assert list(found.layers) == [(), ("body size", "mass"), ("mass",), ("mass", "mass")]
    assert found.columns[-1] == 'xind("body size").xind(mass).g*x(1)'
    animal, beta = {"mass": 2.0, "body size": 5.0}, np.array([1, 10, 100, 1000, 10000])
    eta = sum(np.prod([animal[name] for name in key]) * layer @ beta for key, layer in found.layers.items())
    assert eta.tolist() == [1 + 20 + 4000 + 300000, 1 + 200 + 4000 + 700000]


def test_aliasing_of_individual_covariates():
    found = design("xind+g.xind", {"g": [1, 2]}, individual_covariates=["mass"])
    assert found.columns == ("xind(mass)", "g(1).xind(mass)")
    assert not found.matrix.any()


def test_positions_given_as_keys_ignore_order():
    assert design("t*x(1)", {"t": [1, 2]}, covariates={2: [5, 6], 1: [7, 8]}).matrix.tolist() == [[7], [8]]


def test_a_covariate_of_zero_still_covers():
    found = design("t*x+others", {"t": [1, 2]}, covariates={1: [0, 4]})
    assert (found.columns, found.dropped) == (("t*x(1)",), (("others", "empty"),))
    assert design("i+t*x", {"t": [1, 2]}, covariates={1: [0, 0]}).dropped == (("t*x(1)", "zero"),)


def test_other_values_keep_the_columns():
    given = {**RAIN, "unused": [1]}
    fitted = design(
        "i+t*x(rain)+t*x(frost).xind+t(5)",
        TIMES,
        covariates=given,
        individual_covariates=["m"],
        fixed={"t(5)": 1},
    )
    changed = fitted.with_covariates({"frost": [0] * 5, "unused": [2]}).with_covariates({"rain": [7] * 5})
    assert (changed.columns, changed.covariates) == (fitted.columns, ("rain", "frost"))
    assert changed.matrix.tolist() == [[1, 7, 0]] * 4 + [[0, 0, 0]]
    assert not changed.layers["m",].any()
    assert fitted.matrix[:, 1].tolist() == [2, 0, 5, 1, 0]


def test_a_design_does_not_follow_later_changes_to_its_input():
    times, rain = np.array([1, 2]), np.array([3.0, 4.0])
    found = design("t*x", {"t": times}, covariates={"rain": rain})
    times[:], rain[:] = 1, 0
    assert pickle.loads(pickle.dumps(found)).with_covariates({}).matrix.tolist() == [[3], [4]]


def test_frame():
    found = design(
        "g+xind.g*x",
        {"g": [1, 2, 3], "t": [1, 1, 1]},
        individual_covariates=["mass"],
        covariates={1: [1, 2, 3]},
        fixed={"g(3)": 0.5},
    )
    frame = found.to_frame()
    assert list(frame.index.names) == ["g", "t"]
    assert list(frame.columns) == [*found.columns, "fixed"]
    assert frame["xind(mass).g*x(1)"].tolist() == ["mass", "2*mass", "0"]
    assert_array_equal(frame["fixed"], [NAN, NAN, 0.5])


def test_displays():
    found = design("i+t(1)&t(2)+t+xind", TIMES, individual_covariates=["<b>"], fixed={"t(5)": 0})
    page = found._repr_html_()
    assert "<b>" not in page and "&lt;b&gt;" in page and "t(1)&amp;t(2)" in page
    assert "fixed: t(5) = 0" in repr(found) and "dropped (intercept): t(1)" in repr(found)
    assert "first 40 cells and 30 columns" in design("t", {"t": np.arange(1, 101)})._repr_html_()


def test_the_package_stands_alone():
    code = "import sys, formula_grammar as f; f.design('i', {}); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "lark" in loaded and not loaded & {"pandas", "scipy", "jax", "msmodel", "gof"}
