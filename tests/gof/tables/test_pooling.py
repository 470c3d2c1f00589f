"""Pooling against its rules, followed cell by cell."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import gof


def test_ends_pooling_turns_to_the_emptier_end():
    pooled = gof.homogeneity([[1, 20, 20, 9, 1], [1, 20, 20, 9, 1]], pooling="ends").pooled
    assert pooled.columns == ("1 + 2", "3", "4 + 5")


@given(
    arrays(int, st.tuples(st.integers(2, 4), st.integers(2, 6)), elements=st.integers(0, 12)),
    st.sampled_from(["smallest", "ends"]),
)
def test_pooled_cells_are_the_sums_that_their_labels_say(counts, pooling):
    component = gof.homogeneity(counts, pooling=pooling)
    pooled = component.pooled
    rows, columns = (
        [[int(line) - 1 for line in label.split(" + ")] for label in labels]
        for labels in (pooled.rows, pooled.columns)
    )
    assert pooled.counts.tolist() == [[counts[np.ix_(r, c)].sum() for c in columns] for r in rows]
    assert pooled.counts.sum() == counts.sum()
    assert not component.low_cells or len(columns) == 2


def pooled_by_the_book(counts, threshold):
    """The rule "smallest" cell by cell, with exact expected counts."""
    while max(counts.shape) > 2 and counts.any():
        rows, columns = counts.sum(axis=1), counts.sum(axis=0)
        product, j, i = min((r * c, j, i) for j, c in enumerate(columns) for i, r in enumerate(rows))
        if product >= threshold * counts.sum():
            break
        by_column = len(rows) <= 2 or (len(columns) > 2 and counts[i].mean() > counts[:, j].mean())
        lines, line = (counts.T.copy(), j) if by_column else (counts.copy(), i)
        _, other = min((total, k) for k, total in enumerate(lines.sum(axis=1)) if k != line)
        lines[line] += lines[other]
        lines = np.delete(lines, other, axis=0)
        counts = lines.T if by_column else lines
    return counts[counts.any(axis=1)][:, counts.any(axis=0)]


def test_wide_tables_with_many_empty_lines_are_pooled_by_the_rule():
    rng = np.random.default_rng(0)
    for _ in range(300):
        rows, columns = rng.integers(2, 7), rng.integers(2, 30)
        counts = rng.poisson(np.outer(rng.choice([0, 1, 3], rows), rng.choice([0, 0, 0.3, 4], columns)))
        found = gof.homogeneity(counts, pooling="smallest").pooled.counts
        wanted = pooled_by_the_book(counts, 2)
        # The order of the pooled lines is free.
        assert sorted(map(sorted, found.tolist())) == sorted(map(sorted, wanted.tolist()))
