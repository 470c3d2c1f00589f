"""The two kinds of test, on a table of counts that the user already has."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from gof._contingency.homogeneity import compare_rows
from gof._errors import InputError, check_threshold, check_whole
from gof._mixtures.components import pose, solve
from gof._results.component import Component
from gof._tables.pooling import pool_ends, pool_smallest, unpooled
from gof._tables.table import Table, as_table

_RULES = {"none": unpooled, "smallest": pool_smallest, "ends": pool_ends}


def homogeneity(
    table: Table | ArrayLike, *, threshold: float = 2.0, pooling: Literal["none", "smallest", "ends"] = "none"
) -> Component:
    """Test whether the rows of a table share one distribution, by Pearson's X² or by Fisher's test.

    Args:
        table: as an array, a DataFrame or a Table. Empty rows and columns are dropped.
        threshold: Fisher's test is used if an expected count is still below this after pooling.
        pooling: "smallest" merges the line of the smallest expected count, and "ends" merges ordered
            columns from the ends.

    >>> component = homogeneity([[1, 2, 0], [1, 10, 27]], pooling="smallest")
    >>> component.pooled.counts.tolist(), component.method, round(component.statistic, 3)
    ([[3, 0], [11, 27]], 'Fisher', 4.487)
    """
    check_threshold(threshold)
    if not isinstance(pooling, str) or pooling not in _RULES:
        raise InputError(f"pooling must be 'none', 'smallest' or 'ends', not {pooling!r}")
    raw = as_table(table, "table")
    return compare_rows({}, raw, _RULES[pooling](raw, threshold), threshold)


def mixture(
    table: Table | ArrayLike, *, bases: int, threshold: float = 2.0, bootstrap: int = 0, seed: int = 0
) -> Component:
    """Test whether each of the first rows of a table is a mixture of its last rows. Nothing is pooled.

    Args:
        table: as an array, a DataFrame or a Table.
        bases: The number of rows, at the bottom, that are the bases.
        threshold: The expected count below which a cell is counted as low.
        bootstrap: The number of replicates for a parametric-bootstrap p.
        seed: The seed of that bootstrap.

    >>> component = mixture([[20, 20, 20], [30, 20, 10], [10, 20, 30]], bases=2)
    >>> round(component.statistic, 6), component.df
    (0.0, 1)
    """
    check_threshold(threshold)
    bases, bootstrap, seed = map(check_whole, ("bases", "bootstrap", "seed"), (bases, bootstrap, seed))
    raw = as_table(table, "table")
    if not 0 < bases < len(raw.rows):
        raise InputError(f"bases must be at least 1 and fewer than the {len(raw.rows)} rows, not {bases}")
    posed = pose({}, raw, raw, int(bases))
    if isinstance(posed, Component):
        return posed
    return solve([[posed]], threshold, bootstrap, seed)[posed].component
