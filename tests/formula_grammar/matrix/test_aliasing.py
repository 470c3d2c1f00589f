import numpy as np
import pytest

from formula_grammar import design

YEARS = np.arange(2001.0, 2011.0)


@pytest.mark.parametrize(
    ("text", "dropped"),
    [
        ("t+i", ["i"]),
        ("g+[a+t]", ["a(1)", "t(1)"]),
        ("g.[a+t]", ["g(1).t(1)", "g(2).t(1)"]),
        ("g(1)+a(1)+a(2:3)+t", ["t(1)"]),
        ("t+[a(1)+g]", ["g(1)"]),
        ("a(2:3)+t", []),
        ("t+a(2_3)", []),
        ("a(1,1,2)+t", []),
    ],
)
def test_the_intercept_rule(study, text, dropped):
    assert design(text, study(4, g=2), aliasing="intercept").dropped == tuple(
        (c, "intercept") for c in dropped
    )


def test_the_intercept_rule_takes_the_first_column_that_has_cells():
    f, to, t = np.indices((2, 2, 2)).reshape(3, -1) + 1
    found = design("t+f.to", {"f": f, "to": to, "t": t}, complement=f == to, aliasing="intercept")
    assert found.columns == ("t(1)", "t(2)", "f(2).to(1)")


def test_a_factor_that_some_cells_lack_does_not_span_the_intercept():
    assert design("i+f", {"f": [0, 1, 2]}, aliasing="intercept").columns == ("i", "f(1)", "f(2)")


def test_names_stay_distinct_when_a_column_is_kept_twice():
    assert design("i+t(1)+t(1)", {"t": [1, 2]}, aliasing="intercept").columns == ("i", "t(1)", "t(1)#2")


@pytest.mark.parametrize("values", [YEARS, YEARS * 1e-6, YEARS * 1e-30, YEARS * 1e30, (YEARS - 2004) * 1e-6])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_polynomial_in_any_units_displaces_as_many_times(study, values, degree):
    powers = [".".join(["t*x"] * power) for power in range(1, degree + 1)]
    found = design("+".join(["g", *powers, "a", "t"]), study(11, g=2), covariates={1: values})
    redundant = [name for name, why in found.dropped if why == "redundant"]
    assert redundant == [f"t({level})" for level in range(11 - degree, 11)]


@pytest.mark.parametrize("other", [(YEARS - YEARS.mean()) / YEARS.std(), YEARS * 1e-6, YEARS / 3 + 0.1])
def test_a_rescaled_covariate_is_redundant(study, other):
    found = design("i+t*x(1)+t*x(2)", study(11), covariates={1: YEARS, 2: other})
    assert found.dropped == (("t*x(2)", "redundant"),)


def test_small_differences_on_a_large_offset_are_kept(study):
    found = design("i+t*x", study(11), covariates={1: 1.7e9 + np.arange(10)})
    assert found.columns == ("i", "t*x(1)")


@pytest.mark.parametrize("lead", ["i", "t*x"])
def test_a_large_design_has_the_rank_of_its_last_term(study, lead):
    cells = study(16, f=5, to=5)
    found = design(
        f"{lead}+f.t+to.t+f.to+f.to.t",
        cells,
        complement=cells["f"] == cells["to"],
        covariates={1: np.arange(2001, 2016)},
    )
    assert len(found.columns) == np.linalg.matrix_rank(found.matrix) == 20 * 15


def test_indicators_that_are_nearly_dependent():
    # Each column overlaps the next and the third next, so the inverse grows exponentially.
    pools = [" ".join(str(level) for level in (n, n + 1, n + 3) if level <= 40) for n in range(1, 41)]
    found = design(f"t({','.join(pools)})+t", {"t": np.arange(1, 41)})
    assert len(found.columns) == 40
    assert [name for name, _ in found.dropped] == [f"t({level})" for level in range(1, 41)]
