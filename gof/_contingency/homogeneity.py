"""The test of homogeneity of one table, and the signed statistics that go with some tables."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gof._input import Counts
from gof._results.component import upper_tail
from gof._tables.fisher import chi_square_quantile, fisher
from gof._tables.table import Table, independent

Fields = dict[str, Any]


def chi_squares(observed: NDArray[Any], expected: NDArray[Any]) -> tuple[float, float]:
    """Pearson's X² and G². An empty cell is taken apart, since nothing may be expected in it."""
    # On the few cells of a pooled table, a loop is faster than NumPy.
    x2 = g2 = 0.0
    for count, mean in zip(observed.ravel().tolist(), expected.ravel().tolist(), strict=True):
        if count:
            x2 += (count - mean) ** 2 / mean
            g2 += count * math.log(count / mean) - count + mean
        else:
            x2 += mean
            g2 += mean
    return x2, max(2 * g2, 0.0)


def homogeneity_fields(raw: Table, pooled: Table, threshold: float) -> Fields:
    """The fields of a Component for a pooled table without empty lines."""
    counts = pooled.counts
    if min(counts.shape) < 2:
        lacking = "no animals" if not counts.size else "one row" if len(counts) < 2 else "one column"
        return {"raw": raw, "pooled": pooled, "g2": 0.0, "note": f"the table has {lacking}"}
    df = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    expected = independent(counts)
    fields: Fields = {"raw": raw, "pooled": pooled, "expected": Table(expected, pooled.rows, pooled.columns)}
    fields |= {"df": df, "low_cells": int(np.count_nonzero(expected < threshold))}
    if not fields["low_cells"]:
        x2, g2 = chi_squares(counts, expected)
        return fields | {"method": "Pearson", "statistic": x2, "g2": g2}
    exact = fisher(counts)
    statistic = chi_square_quantile(exact.log_p, df)
    if exact.draws and exact.p_value < 1.5 / exact.draws:
        fields["note"] = (
            f"none of {exact.draws} random tables was as extreme, so the statistic is a lower bound"
        )
    return fields | {"method": exact.method, "statistic": statistic, "g2": statistic}


def two_by_two_fields(counts: Counts, statistic: float, sign: int) -> Fields:
    """z, the log odds ratio and Cochran's p. With sign 1, an excess in the first cell is positive."""
    (a, b), (c, d) = counts.tolist()
    cross = sign * (a * d - b * c)
    return {
        "z": math.copysign(math.sqrt(statistic), cross) if cross and statistic else 0.0,
        "log_odds_ratio": sign * math.log((a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5))) + 0.0,
        "log_odds_se": math.sqrt(sum(1 / (cell + 0.5) for cell in (a, b, c, d))),
        "cochran_p": upper_tail(_cochran(a, b, c, d), 1),
    }


def _cochran(a: int, b: int, c: int, d: int) -> float:
    """X² with |observed − expected| moved halfway to the next smaller value that the margins allow."""
    n, rows, columns = a + b + c + d, (a + b, c + d), (a + c, b + d)
    # Both are n times their value, to stay in integers.
    gap, smallest_expected = abs(a * d - b * c), min(rows) * min(columns)
    corrected = gap / n - 0.5 if gap > smallest_expected else max((2 * gap - 1) // n, 0) / 2
    return n**3 * max(corrected, 0) ** 2 / (math.prod(rows) * math.prod(columns))


def return_z(counts: Counts) -> float | None:
    """The standardised excess on the diagonal of a square table, from its exact moments given the margins."""
    rows, columns = counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist()
    n = sum(rows)
    chance = sum(r * c for r, c in zip(rows, columns, strict=True))
    spread = n * n * chance + chance**2 - n * sum(r * c * (r + c) for r, c in zip(rows, columns, strict=True))
    return (n * int(counts.trace()) - chance) * math.sqrt((n - 1) / spread) if spread else None
