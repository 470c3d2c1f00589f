"""Whether a table with a header lists sightings or histories, by the evidence for each."""

import re

from msmodel.data.reading.columns import roles
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.dates import holds_times
from msmodel.data.reading.columns.names import (
    ATTRIBUTE,
    COUNT,
    HISTORY,
    MEASURED,
    key,
    names_occasions,
    of_animals,
    of_times,
)
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.options import Options
from msmodel.data.wording import option
from msmodel.errors import DataError


def is_records(table: Table, options: Options) -> bool:
    """Records have the same animal at several times. Histories have a `ch`, or a series with zeros."""
    if options.records or options.history:
        return bool(options.records)
    names = [column.name for column in table.columns]
    if any(key(name) in HISTORY for name in names):
        return False
    every = range(len(names))
    series = [s for s in roles.named_series(table, every) if roles.symbols_of(table.at(s)) & {"0", "."}]
    others = [j for j in every if not any(j in members for members in series)]
    animals, times = of_animals(names, others), of_times(names, others)
    asked = (
        options.period
        or options.date_format
        or options.not_seen
        or (options.repeats and not options.pool_secondary)
    )
    if asked and (not series or (animals and times)):
        return True
    if not series:
        return bool(times) and any(len(table.columns[j].values) < table.n_rows for j in animals)

    timelike = [members for members in series if names_occasions(names[members[0]])]
    named = bool(animals and times)
    if not named and (timelike or not table.named):
        return False
    times = times or [j for j in others if holds_times(table.columns[j])]
    if not (animals or times):
        return False
    unnamed = [j for j in others if j not in (*animals, *times) and _holds_labels(table.columns[j])]
    pairs = [
        (a, t)
        for a in animals or unnamed
        for t in times or unnamed
        if _returns(table, a, t, named, bool(timelike))
    ]
    if not pairs or (named and not timelike):
        return bool(pairs)
    members = (timelike or series)[0]
    together = members == list(range(members[0], members[-1] + 1))
    spelled = list(map(table.spelled, members))
    history = f"{spelled[0]}:{spelled[-1]}" if together else ",".join(spelled)
    uncounted = f" and {option('count', 'none')}" if COUNT.isdisjoint(map(key, names)) else ""
    raise DataError(
        f"{table.source} could be field records, since column {table.names(pairs[0][:1])} repeats at "
        f"different times, or histories in the columns {table.names(members, 4)}. For records give "
        f"{option('records', ','.join(map(table.spelled, pairs[0])))}; for histories give "
        f"{option('history', history)}{uncounted}"
    )


def _returns(table: Table, animal: int, time: int, named: bool, doubted: bool) -> bool:
    """Whether animals come back at other times. In doubt, more must than slips of the pen would explain."""
    distinct = roles.n_distinct(table.at([animal, time]))
    returns = distinct - len(table.columns[animal].values)
    if not named and distinct < 0.8 * table.n_rows:  # a class has many rows at each time
        return False
    return returns > 0 and (returns >= table.n_rows / 20 or (named and not doubted))


def _holds_labels(column: Column) -> bool:
    measured = any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in column.symbols)
    return len(column.values) > 1 and not measured and key(column.name) not in MEASURED | ATTRIBUTE | COUNT
