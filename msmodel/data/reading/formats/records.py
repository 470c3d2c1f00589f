"""Reading field records: one row for each sighting, with the animal, the time and perhaps the site."""

import re
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Int

from msmodel.data.conventions.spelling import MISSING, symbol
from msmodel.data.limits import check_limit, check_size
from msmodel.data.reading.columns.codes import group_codes, spread_counts
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.dates import read_times
from msmodel.data.reading.columns.names import ANIMAL, DETECTED, SITE, TIME, key
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.formats.history_table import given_layout, has_history_columns
from msmodel.data.reading.options import Options
from msmodel.data.wording import look_alikes, option, plural, quote
from msmodel.errors import DataError

_OPTIONS = ("records", "period", "date_format", "repeats", "group_by", "group_names", "covariates", "header")


def is_records(table: Table) -> bool:
    animals = [column for column in table.columns if key(column.name) in ANIMAL]
    timed = any(key(column.name) in TIME for column in table.columns)
    return timed and any(len(c.values) < table.n_rows for c in animals) and not has_history_columns(table)


def read_records(table: Table, options: Options, notices: list[str]) -> Draft:
    options.allow(table.source, "field records", *_OPTIONS)
    layout = given_layout(table, options)
    chosen = _record_columns(table, options, layout.free(table), notices)
    if unused := [j for j in layout.filled(table) if j not in chosen]:
        notices.append(f"did not use column {table.names(unused)}")
    animal, time, *site = (table.columns[j].distinct() for j in chosen)
    for column, what in zip((animal, time, *site), ("animal", "time", "site"), strict=False):
        column.refuse(column.holds(MISSING), f"the {what} ({quote(column.name)}) is missing")
    animal = _in_order_of_appearance(animal)
    if twins := look_alikes(animal.levels, lambda name: re.sub(r"^0+|\s+|\.0$", "", name.casefold())):
        both = " and ".join(map(quote, twins))
        notices.append(f"{both} were read as two animals; if they are one, spell them alike")
    times = read_times(time, options, table.source, notices)
    n_animals, n_occasions = len(animal.levels), len(times.labels)
    check_size(n_animals, n_occasions, 1, table.source)

    spelled = [symbol(level) for level in site[0].levels] if site else ["1"]
    symbols = list(dict.fromkeys(["0", *spelled]))
    check_limit("states", len(symbols) - 1, table.source)
    numbers = np.array([symbols.index(each) for each in spelled])
    state = numbers[site[0].codes] if site else np.ones(table.n_rows, int)
    cell = animal.codes.astype(np.int64) * n_occasions + times.occasion
    if state.all():
        _refuse_absences(table, unused, complete=len(np.unique(cell)) == n_animals * n_occasions)
    order = np.lexsort((times.moment, cell))  # stable, so the file's order settles ties
    kept = _one_each(order[state[order] > 0], cell, state, animal, options.repeats, notices)
    codes = np.zeros((n_animals, n_occasions), np.int16)
    codes.ravel()[cell[kept]] = state[kept]

    first = _first_rows(order, animal)
    draft = Draft(
        codes, np.ones((n_animals, 1), np.int64), lambda row: animal.place(int(first[row])), symbols
    )
    draft.occasions, draft.intervals = times.labels, times.intervals
    if layout.group_by:
        classes = [_class_of(table.columns[j].distinct(), order, animal) for j in layout.group_by]
        groups, draft.groups = group_codes(classes, options.group_names)
        draft.counts = spread_counts(draft.counts[:, 0], groups, len(draft.groups), table.source)
    for name, j in layout.covariates.items():
        values = table.columns[j].numbers(f"covariate {name}")
        draft.covariates[name] = values[_first_rows(order, animal, np.isnan(values))]
        if (~np.isnan(values) & (values != draft.covariates[name][animal.codes])).any():
            notices.append(f"covariate {quote(name)} changes between sightings; each animal has its earliest")
    return draft


def _record_columns(table: Table, options: Options, free: list[int], notices: list[str]) -> list[int]:
    if options.records is not None:
        chosen = table.select(options.records, "records")
        if len(chosen) not in (2, 3):
            raise DataError(
                f"{option('records')} takes two or three columns: ANIMAL,TIME or ANIMAL,TIME,SITE"
            )
        return chosen
    keys = {j: key(table.columns[j].name) for j in free}
    animals = [j for j in free if keys[j] in ANIMAL]
    sites = [j for j in free if keys[j] in SITE] or [j for j in free if keys[j] in DETECTED]
    times = [j for j in free if keys[j] in TIME]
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
    if any(keys[j] in ("month", "day", "week") for j in free) and keys[times[0]] == "year":
        notices.append("occasions are calendar years, whatever the month")
    chosen = [*animals, *times, *sites]
    notices.append(f"read as field records from the columns {table.names(chosen)}; see {option('records')}")
    return chosen


def _refuse_absences(table: Table, unused: list[int], complete: bool) -> None:
    """Refuse a table that also has rows for animals that were not seen."""
    for column in table.at(unused):
        absences = {level.casefold() for level in column.symbols} & {"0", "no", "n"}
        if absences and (complete or key(column.name) in DETECTED):
            raise DataError(
                f"{table.source}: column {quote(column.name)} seems to say that some rows are not "
                "sightings; delete those rows, or give that column, with 0 for not seen, as the site in "
                f"{option('records')}"
            )


def _in_order_of_appearance(column: Column) -> Column:
    order = np.unique(column.codes, return_index=True)[1].argsort()
    return replace(
        column, levels=[column.levels[code] for code in order], codes=order.argsort()[column.codes]
    )


def _one_each(
    rows: Int[np.ndarray, "sighting"],
    cell: Int[np.ndarray, "record"],
    state: Int[np.ndarray, "record"],
    animal: Column,
    rule: str | None,
    notices: list[str],
) -> Int[np.ndarray, "kept"]:
    """One of the sightings `rows`, which are in order of time, for each animal and occasion."""
    again = cell[rows[1:]] == cell[rows[:-1]]
    moved = again & (state[rows[1:]] != state[rows[:-1]])
    if moved.any() and rule is None:
        before, after = rows[moved.argmax() :][:2].tolist()
        raise DataError(
            f"{animal.place(after)}: animal {quote(animal.cell(after))} is at another site in the same "
            f"occasion at {animal.place(before)}; say which to keep with {option('repeats')}: first or last"
        )
    if again.any():
        kept = f", keeping the {rule} site" if moved.any() else ""
        notices.append(f"merged {plural(int(again.sum()), 'repeated sighting')} within an occasion{kept}")
    if not len(rows):
        return rows
    return rows[np.append(~again, True) if rule == "last" else np.append(True, ~again)]


def _first_rows(
    order: Int[np.ndarray, "record"], animal: Column, missing: Bool[np.ndarray, "record"] | None = None
) -> Int[np.ndarray, "animal"]:
    """Each animal's earliest row, or its earliest with a value if it has one."""
    if missing is not None:
        order = order[np.argsort(missing[order], kind="stable")]
    return order[np.unique(animal.codes[order], return_index=True)[1]]


def _class_of(column: Column, order: Int[np.ndarray, "record"], animal: Column) -> Column:
    """A column with one row an animal. The value need only be noted at one of its sightings."""
    missing = column.holds(MISSING)
    first = _first_rows(order, animal, missing)
    changed = ~missing & (column.codes != column.codes[first][animal.codes])
    if changed.any():
        earlier = int(first[animal.codes[changed.argmax()]])
        column.refuse(
            changed,
            f"{quote(column.name)} is {{cell}}, but {quote(column.cell(earlier))} for the same animal at "
            f"{column.place(earlier)}; an animal stays in one group",
        )
    return column.take(first)
