"""Random sentences, checked against dense algebra and exact ranks that are worked out here."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from formula_grammar import SentenceError, design

ROWS = np.array([row for row in product((1, 2, 3), (1, 2, 3), (1, 2), (0, 1, 2)) if row[1] <= row[0]])
CELLS = dict(zip("tagf", ROWS.T, strict=True))
COVARIATES = {f"v{n}": [(7 * k * k + 3) % 5 - 1 for k in range(n)] for n in range(1, 40)}
OPTIONS = {"covariates": COVARIATES, "individual_covariates": ["mass"]}
# Enough masses to tell apart the polynomials that these sentences can make.
MASSES = range(-3, 4)
MASS = np.repeat(MASSES, len(ROWS))[:, None]


def for_every_mass(matrix):
    return np.tile(matrix, (len(MASSES), 1)).astype(int)


LEAVES = [
    (name, for_every_mass(np.equal.outer(codes, range(1, codes.max() + 1)))) for name, codes in CELLS.items()
]
LEAVES += [("i", np.ones_like(MASS)), ("xind", MASS)]


@st.composite
def combined(draw, parts):
    (text, left), (other, right) = draw(parts), draw(parts)
    m, n = left.shape[1], right.shape[1]
    operator = draw(st.sampled_from("++..&*(("))
    if operator == "+" and m + n < 40:
        return f"[{text}+{other}]", np.hstack([left, right])
    if operator == "." and m * n < 40:
        return f"[{text}.{other}]", (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
    if operator == "&":
        padded = [np.pad(side, [(0, 0), (0, max(m, n) - side.shape[1])]) for side in (left, right)]
        return f"[{text}&{other}]", sum(padded)
    if operator == "*":
        return f"[{text}*x(v{m})]", left @ np.array(COVARIATES[f"v{m}"])[:, None]
    pools = draw(st.lists(st.lists(st.integers(1, m), min_size=1, unique=True), min_size=1, max_size=3))
    written = ",".join(" ".join(map(str, pool)) for pool in pools)
    return f"[{text}]({written})", np.column_stack(
        [left[:, np.array(pool) - 1].sum(axis=1) for pool in pools]
    )


TERM = st.recursive(st.sampled_from(LEAVES), combined, max_leaves=6)
TERMS = st.lists(TERM, min_size=1, max_size=4).map(lambda terms: [*terms, LEAVES[2]])
MASKS = st.sets(st.integers(0, len(ROWS) - 1)).map(lambda rows: np.isin(np.arange(len(ROWS)), list(rows)))


def independent(matrix):
    """For each column, whether it adds to those on its left, in exact arithmetic."""
    basis, answers = [], []
    for column in np.unique(matrix, axis=0).T:
        vector = np.array([Fraction(int(value)) for value in column])
        for pivot, known in basis:
            if vector[pivot]:
                vector = vector - vector[pivot] * known
        answers.append(bool(vector.any()))
        if answers[-1]:
            pivot = np.flatnonzero(vector)[0]
            basis.append((pivot, vector / vector[pivot]))
    return answers


def rank(*matrices):
    return sum(independent(np.hstack(matrices)))


def stacked(found):
    return np.vstack(
        [sum(mass ** len(key) * layer for key, layer in found.layers.items()) for mass in MASSES]
    )


def sentence(terms):
    return "+".join(text for text, _ in terms)


def written_out(terms, left_out):
    return np.hstack([matrix for _, matrix in terms]) * for_every_mass(~left_out[:, None])


@given(TERMS, MASKS)
def test_the_result_has_full_column_rank_and_the_whole_span(terms, complement):
    found = stacked(design(sentence(terms), CELLS, complement=complement, **OPTIONS))
    expected = written_out(terms, complement)
    assert found.shape[1] == rank(found) == rank(expected) == rank(found, expected)


@given(TERMS, st.data())
def test_reordering_terms_keeps_the_span(terms, data):
    first = stacked(design(sentence(terms), CELLS, **OPTIONS))
    second = stacked(design(sentence(data.draw(st.permutations(terms))), CELLS, **OPTIONS))
    assert first.shape[1] == second.shape[1] == rank(first, second)


@given(TERMS, MASKS)
@pytest.mark.slow
def test_the_intercept_rule_keeps_the_span(terms, complement):
    found = stacked(design(sentence(terms), CELLS, complement=complement, aliasing="intercept", **OPTIONS))
    expected = written_out(terms, complement)
    assert rank(found) == rank(expected) == rank(found, expected)


@given(TERMS)
def test_gram_schmidt_keeps_the_leftmost_columns(terms):
    partial = stacked(design(sentence(terms), CELLS, aliasing="intercept", **OPTIONS))
    assert_array_equal(stacked(design(sentence(terms), CELLS, **OPTIONS)), partial[:, independent(partial)])


@given(TERMS, st.integers(1, 3))
def test_fixed_cells_take_no_part_in_aliasing(terms, time):
    terms = [*terms, LEAVES[0]]
    found = stacked(design(sentence(terms), CELLS, fixed={f"t({time})": 0.5}, **OPTIONS))
    expected = written_out(terms, CELLS["t"] == time)
    assert found.shape[1] == rank(found) == rank(expected) == rank(found, expected)


@given(TERM)
def test_the_name_of_a_column_is_a_sentence_for_it(term):
    options = {**OPTIONS, "shortcuts": {"s": term[0]}}
    found = design("s+g", CELLS, **options)
    for name, column in zip(found.columns, stacked(found).T, strict=True):
        assert_array_equal(stacked(design(f"{name}+others", CELLS, **options))[:, 0], column)


PIECES = st.sampled_from(
    [*"+&.*()[]{},:_- 0129\"'$\n\0é²٣", "${", "others", "x", "xind", "firste", "s", "to", "9" * 30, ""]
)


@st.composite
def mangled(draw):
    text = sentence(draw(TERMS))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        text = text[:at] + draw(PIECES) + text[at + draw(st.integers(0, 3)) :]
    return text


@settings(max_examples=400)
@given(
    mangled() | st.lists(PIECES).map("".join) | st.text(), st.sampled_from(["sentence", "shortcut", "fixed"])
)
@pytest.mark.slow
def test_mangled_text_raises_only_sentence_errors(text, role):
    whole = {"sentence": text, "shortcut": "g+s", "fixed": "t+g"}[role]
    try:
        found = design(
            whole, CELLS, shortcuts={"s": text}, fixed={text: 0} if role == "fixed" else None, **OPTIONS
        )
    except SentenceError as error:
        assert error.sentence == whole
        assert "^" in str(error) or not whole
    else:
        assert found.matrix.shape == (len(ROWS), len(found.columns))
