"""Whether a table with a header lists sightings or histories, by the evidence for each."""

import re

from msmodel.data.reading.columns import roles
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.names import HISTORY, is_date, key, names_occasions, of_animals, of_times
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
    asked = options.period or options.date_format or (options.repeats and not options.pool_secondary)
    if asked and (not series or (animals and times)):
        return True
    if not series:
        return bool(times) and any(len(table.columns[j].values) < table.n_rows for j in animals)

    timelike = [members for members in series if names_occasions(names[members[0]])]
    named = bool(animals and times)
    if not named and (timelike or not table.named):
        return False
    times = times or [j for j in others if _holds_times(table.columns[j])]
    animals = animals or [j for j in others if j not in times and _holds_marks(table.columns[j])]
    pairs = [
        (a, t) for a in animals for t in times if _returns(table, a, t, clearly=bool(timelike) or not named)
    ]
    if not pairs or (named and not timelike):
        return bool(pairs)
    members = (timelike or series)[0]
    together = members == list(range(members[0], members[-1] + 1))
    history = f"{members[0] + 1}:{members[-1] + 1}" if together else ",".join(str(j + 1) for j in members)
    raise DataError(
        f"{table.source} could be field records, since column {table.names(pairs[0][:1])} repeats at different "
        f"times, or histories in the columns {table.names(members, 4)}. For records give "
        f"{option('records', ','.join(str(j + 1) for j in pairs[0]))}; for histories give "
        f"{option('history', history)}"
    )


def _returns(table: Table, animal: int, time: int, clearly: bool) -> bool:
    """Whether animals come back at other times: any, or more than slips of the pen would explain."""
    distinct = roles.n_distinct(table.at([animal, time]))
    returns = distinct - len(table.columns[animal].values)
    return returns > 0 and (not clearly or returns >= table.n_rows / 20)


def _holds_times(column: Column) -> bool:
    return all(is_date(cell) or re.fullmatch(r"(?:19|20)\d\d", cell) for cell in column.symbols - {"."})


def _holds_marks(column: Column) -> bool:
    """Whether there are too many different labels for a class, and they are no measurements."""
    labels = all(not re.fullmatch(r"-?\d{1,3}|-?\d*[.,]\d+", cell) for cell in column.values)
    return labels and len(column.values) >= max(3, len(column.codes) / 10)
