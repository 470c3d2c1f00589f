"""The test of homogeneity of one table, and the signed statistics that go with some tables."""

import math
from dataclasses import replace

import numpy as np

from gof._calibration.margins import Margins
from gof._results.component import Component, Place
from gof._tables.chi_square import chi_square_quantile, chi_squares, independent, upper_tail
from gof._tables.fisher import fisher
from gof._tables.table import Table


def compare_rows(place: Place, raw: Table, pooled: Table, threshold: float) -> Component:
    """Test a pooled table, which has no empty lines."""
    counts, note = pooled.counts, None
    n_rows, n_columns = counts.shape
    if not counts.size:
        note = "the table has no animals"
    elif n_rows == 1:
        note = "the table has one row"
    elif n_columns == 1:
        note = "the table has one column"
    if note:
        return Component(**place, raw=raw, pooled=pooled, g2=0.0, note=note, _reference=Margins(raw))

    df, expected = (n_rows - 1) * (n_columns - 1), independent(counts)
    low_cells = int(np.count_nonzero(expected < threshold))
    if low_cells:
        exact = fisher(counts)
        method = exact.method
        statistic = g2 = chi_square_quantile(exact.log_p, df)
        if exact.draws and exact.p_value < 1.5 / exact.draws:
            note = f"none of {exact.draws} random tables was as extreme, so the statistic is a lower bound"
    else:
        method = "Pearson"
        statistic, g2 = chi_squares(counts, expected)
    return Component(
        **place,
        raw=raw,
        pooled=pooled,
        expected=Table(expected, pooled.rows, pooled.columns),
        statistic=statistic,
        g2=g2,
        df=df,
        method=method,
        low_cells=low_cells,
        note=note,
        _reference=Margins(raw),
    )


def with_direction(component: Component, sign: int) -> Component:
    """Add a 2 × 2 table's z, log odds ratio and Cochran's p. With sign 1, a full first cell is positive."""
    if not component.df:
        return component
    (a, b), (c, d) = component.raw.counts.tolist()
    cross, statistic = sign * (a * d - b * c), component.statistic
    return replace(
        component,
        z=math.copysign(math.sqrt(statistic), cross) if cross and statistic else 0.0,
        log_odds_ratio=sign * math.log((a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5))) + 0.0,
        log_odds_se=math.sqrt(sum(1 / (cell + 0.5) for cell in (a, b, c, d))),
        cochran_p=upper_tail(_cochran(a, b, c, d), 1),
    )


def _cochran(a: int, b: int, c: int, d: int) -> float:
    """X² with |observed − expected| moved halfway to the next smaller value that the margins allow."""
    n, rows, columns = a + b + c + d, (a + b, c + d), (a + c, b + d)
    # Both are n times their value, to stay in integers.
    gap, smallest_expected = abs(a * d - b * c), min(rows) * min(columns)
    corrected = gap / n - 0.5 if gap > smallest_expected else max((2 * gap - 1) // n, 0) / 2
    return n**3 * max(corrected, 0) ** 2 / (math.prod(rows) * math.prod(columns))
