"""A date that field records give in three columns: the year, the month and the day."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msmodel.data.conventions.spelling import symbol
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.names import MONTHS, words
from msmodel.data.reading.columns.table import Table

_MONTH_NAMES = frozenset({"month", "mon", "mo", "mm", "mois", "monat", "mes", "mês", "mese", "maand"})
_DAY_NAMES = frozenset({"day", "dy", "dd", "jour", "tag", "dia", "día", "giorno", "dag"})
_MONTH_NUMBERS = {name: n for n, month in enumerate(MONTHS, 1) for name in (month, month[:3], str(n))}
_MONTH_NUMBERS["sept"] = 9
_DAYS = frozenset(map(str, range(1, 32)))


def month_and_day(table: Table, year: int, free: Sequence[int], is_needed: bool) -> list[int]:
    """The columns of the month and, if there is one, the day that go with a column of years.

    They are known by their names or, if the month `is_needed`, by standing beside the year.
    """
    if not all(cell.isdecimal() and len(cell) in (1, 2, 4) for cell in table.columns[year].symbols - {"."}):
        return []
    held = {
        j: {cell.casefold() for cell in table.columns[j].symbols}
        for j in free
        if len(table.columns[j].values) < 99
    }
    months = [j for j in held if held[j] - {"."} <= set(_MONTH_NUMBERS) and held[j] != {"."}]
    days = [j for j in held if held[j] - {"."} <= _DAYS and held[j] != {"."}]
    # Where the month is needed, a slip in a named column must be reported, and not hide the column.
    named_months, named_days = (
        [j for j in (free if is_needed else fitting) if names.intersection(words(table.columns[j].name)[-1:])]
        for names, fitting in ((_MONTH_NAMES, months), (_DAY_NAMES, days))
    )
    if len(named_months) == 1:
        return named_months + (named_days if len(named_days) == 1 else [])
    triples = [
        [month, day]
        for month in months
        for day in days
        if day not in months and max(year, month, day) - min(year, month, day) == 2
    ]
    return triples[0] if is_needed and len(triples) == 1 else []


def joined_date(year: Column, month: Column, day: Column | None = None) -> Column:
    """One column of dates in the form 2014-11-20. Without a day, each is the first of its month."""
    parts = [column.distinct() for column in (year, month, day) if column]
    sizes = [len(part.levels) for part in parts]
    keys, codes = np.unique(np.ravel_multi_index([part.codes for part in parts], sizes), return_inverse=True)
    dates = []
    for levels in zip(*np.unravel_index(keys, sizes), strict=True):
        cells = [symbol(part.levels[level]) for part, level in zip(parts, levels, strict=True)]
        number = _MONTH_NUMBERS.get(cells[1].casefold(), cells[1])
        dates.append("" if "." in cells else f"{cells[0]:0>2}-{number:0>2}-{cells[2] if day else 1:0>2}")
    return replace(year, name="+".join(part.name for part in parts), levels=dates, codes=codes).distinct()
