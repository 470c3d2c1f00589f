"""Which columns of field records hold the animal, the time and the site."""

from typing import NamedTuple

from msmodel.data.conventions.spelling import MISSING
from msmodel.data.reading.columns.date_parts import month_and_day
from msmodel.data.reading.columns.dates import holds_times, year_in
from msmodel.data.reading.columns.names import DETECTED, SITE, is_date, key, of_animals, of_times
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.options import Options
from msmodel.data.wording import option, quote
from msmodel.errors import DataError


class RecordColumns(NamedTuple):
    """The positions of the columns. The time is one column, or a year, a month and perhaps a day."""

    animal: int
    time: list[int]
    site: list[int]  # one or none

    @property
    def positions(self) -> list[int]:
        return [self.animal, *self.time, *self.site]

    def spelled(self, table: Table) -> list[str]:
        """The words of the option `records` that chooses these columns."""
        time = "+".join(map(table.spelled, self.time))
        return [table.spelled(self.animal), time, *map(table.spelled, self.site)]


def record_columns(table: Table, options: Options, free: list[int], notices: list[str]) -> RecordColumns:
    """The columns that the user gave or else that their names suggest, among those that are `free`."""
    chosen = _given(table, options.records) if options.records is not None else _by_name(table, options, free)
    if len(chosen.time) == 1:
        others = [j for j in free if j not in chosen.positions]
        needed = options.period not in (None, "year")
        parts = month_and_day(table, chosen.time[0], others, is_needed=needed)
        if options.period == "day" and len(parts) < 2:
            parts = []
        if parts and (needed or (options.period and not any(c.values & MISSING for c in table.at(parts)))):
            chosen = chosen._replace(time=chosen.time + parts)
            notices.append(f"read the year, month and any day from the columns {table.names(chosen.time)}")
        elif parts and options.period is None:
            notices.append(f"occasions are calendar years, whatever the month; see {option('period')}")
    if options.records is None:
        names = table.names(chosen.positions)
        notices.append(f"read as field records from the columns {names}; see {option('records')}")
    return chosen


def _given(table: Table, words: tuple[str, ...]) -> RecordColumns:
    is_joined = len(words) > 1 and "+" in words[1] and not table.matches(words[1])
    time = words[1].split("+") if is_joined else words[1:2]
    positions = table.select([*words[:1], *time, *words[2:]], "records")
    n_parts = len(time) if is_joined else 1
    if len(positions) - n_parts not in (1, 2) or n_parts > 3:
        raise DataError(
            f"{option('records')} takes two or three columns: ANIMAL,TIME or ANIMAL,TIME,SITE, where the "
            "time can be YEAR+MONTH+DAY"
        )
    return RecordColumns(positions[0], positions[1 : n_parts + 1], positions[n_parts + 1 :])


def _by_name(table: Table, options: Options, free: list[int]) -> RecordColumns:
    keys = {j: key(table.columns[j].name) for j in free}
    names = [column.name for column in table.columns]
    animals = of_animals(names, free)
    sites = [j for j in free if keys[j] in SITE] or [j for j in free if keys[j] in DETECTED]
    times = of_times(names, free)
    dates = [j for j in times if "date" in keys[j]]
    if options.period and dates:
        times = dates
    elif len(times) > 1:
        times = [j for j in times if j not in dates and keys[j] != "time"] or dates
    if len(animals) != 1 or len(times) != 1 or len(sites) > 1:
        raise DataError(
            f"{table.source}: cannot tell the animal, the time and the site among the columns "
            f"{table.names(free, 12)}; give them in {option('records')}, as ANIMAL,TIME or ANIMAL,TIME,SITE"
        )
    return RecordColumns(animals[0], times, sites)


def one_occasion(table: Table, chosen: RecordColumns, label: str) -> DataError:
    """The refusal of records that all fall in one occasion, with the options that would part them."""
    start = f"{table.source}: every record is in the one occasion {quote(label)}, and a study needs two"
    others = [j for j in range(len(table.columns)) if j not in chosen.positions]
    options = [chosen.time, chosen.time + month_and_day(table, chosen.time[0], others, is_needed=True)]
    for time in options + [[j] for j in others if holds_times(table.columns[j])]:
        column = table.columns[time[0]]
        records = option("records", ",".join(chosen._replace(time=time).spelled(table)))
        if len({year_in(level) for level in column.levels} - {0}) > 1 and time != chosen.time:
            period = f" and {option('period', 'year')}" * any(map(is_date, column.levels))
            return DataError(
                f"{start}. Column {quote(column.name)} has several years; give {records}{period}"
            )
        if len(time) > 1 or (len(column.values) > 1 and any(map(is_date, column.levels))):
            return DataError(
                f"{start}. To part them by their dates, give {records} and {option('period', 'month')}, or "
                "day there"
            )
    return DataError(
        f"{start}; give the column of the times in {option('records')}, and see {option('period')}"
    )
