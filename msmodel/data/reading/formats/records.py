"""Reading field records: one row for each sighting, with the animal, the time and perhaps the site."""

import re
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Int

from msmodel.data.conventions.spelling import MISSING, symbol
from msmodel.data.labels import DEAD
from msmodel.data.limits import check_limit, check_size
from msmodel.data.reading.columns.codes import group_codes, spread_counts
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.dates import Times, read_times
from msmodel.data.reading.columns.fates import flagged, unused_notices
from msmodel.data.reading.columns.names import DETECTED, SITE, key, of_animals, of_times, words
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.formats.history_table import given_layout
from msmodel.data.reading.options import RECOVERIES, Options
from msmodel.data.wording import look_alikes, option, plural, quote
from msmodel.errors import DataError

_OPTIONS = ("records", "period", "date_format", "repeats", "group_by", "group_names", "covariates", "header")
_TOTAL = re.compile(r"(?:\S+ )?(?:sub-?)?totals?(?:\W.*)?", re.I)
_SUMMARY = re.compile(r"(?:sum|mean|average|count|n|min|max|sd|somme|summe)\b.*", re.I)
_UNMARKED = re.compile(r"(?:un|not? ?)-?(?:mark|ring|band|tag)(?:g?ed)?|unknown|unk|none|[-?–]+", re.I)


def read_records(table: Table, options: Options, notices: list[str]) -> Draft:
    options.allow(table.source, "field records", *_OPTIONS, "removed", "at_marking")
    layout = given_layout(table, options)
    chosen = _record_columns(table, options, layout.free(table), notices)
    table = _sightings(table, table.columns[chosen[0]], table.columns[chosen[1]], notices)
    unused = [j for j in layout.free(table) if j not in chosen]
    places = [j for j in unused if len(chosen) == 2 and SITE.intersection(words(table.columns[j].name))]
    with_site = option("records", ",".join(str(j + 1) for j in chosen + places[:1]))
    advice = f"; if {table.names(places[:1])} is the state, give {with_site}" if places else ""
    notices += unused_notices(table, unused, advice)
    dead, removed = (
        np.zeros(table.n_rows, bool) if j is None else flagged(table.columns[j], given or (), name)
        for j, given, name in (
            (layout.dead, options.dead, "dead"),
            (layout.removed, options.removed, "removed"),
        )
    )
    animal, time, *site = (table.columns[j].distinct() for j in chosen)
    for column, what, needed in zip((time, *site), ("time", "site"), (np.True_, ~dead), strict=False):
        column.refuse(column.holds(MISSING) & needed, f"the {what} ({quote(column.name)}) is missing")
    animal = _in_order_of_appearance(animal)
    if twins := look_alikes(animal.levels, lambda name: re.sub(r"^0+|\s+|\.0$", "", name.casefold())):
        both = " and ".join(map(quote, twins))
        notices.append(f"{both} were read as two animals; if they are one, spell them alike")
    times = read_times(time, options, table.source, notices)
    n_animals, n_occasions = len(animal.levels), len(times.labels)
    check_size(n_animals, n_occasions, 1, table.source)

    spelled = [symbol(level) for level in site[0].levels] if site else ["1"]
    symbols = list(dict.fromkeys(["0", *spelled, DEAD]))
    check_limit("states", len(symbols) - 2, table.source)
    numbers = np.array([symbols.index(each) for each in spelled])
    state = numbers[site[0].codes] if site else np.ones(table.n_rows, int)
    if RECOVERIES in (options.dead or ()):
        dead = state > 0
        dead[_first_rows(np.lexsort((times.moment, times.occasion)), animal, ~dead)] = False
    state[dead] = symbols.index(DEAD)
    if options.dead != ():
        coded = {DEAD, *(code.casefold() for code in options.dead or () if layout.dead is None)}
        dead = np.array([each.casefold() in coded for each in symbols])[state]
    if state.all():
        pairs = np.unique(animal.codes.astype(np.int64) * n_occasions + times.occasion)
        _refuse_absences(table, unused, complete=len(pairs) == n_animals * n_occasions)
    live = (state > 0) & ~dead
    if dead.any():
        times = _deaths_in_place(times, animal, live, dead, notices)
        n_occasions = len(times.labels)
    cell = animal.codes.astype(np.int64) * n_occasions + times.occasion
    order = np.lexsort((times.moment, cell))  # stable, so the file's order settles ties
    kept = _one_each(order[state[order] > 0], cell, state, animal, options.repeats, notices)
    codes = np.zeros((n_animals, n_occasions), np.int16)
    codes.ravel()[cell[kept]] = state[kept]

    last = np.zeros(n_animals, int)
    np.maximum.at(last, animal.codes[state > 0], times.occasion[state > 0])
    animal.refuse(
        removed & (times.occasion < last[animal.codes]), "animal {cell} is removed here, but seen later"
    )
    counts = np.ones((n_animals, 1), np.int64)
    counts[animal.codes[removed]] = -1

    first = _first_rows(order, animal)
    draft = Draft(codes, counts, lambda row: animal.place(int(first[row])), symbols)
    draft.occasions, draft.intervals = times.labels, times.intervals
    draft.dead_by_column = layout.dead is not None
    if dead.any():  # an occasion that only recoveries have made had no captures
        idle = np.bincount(times.occasion[live], minlength=n_occasions) == 0
        draft.unsampled = (
            idle & (not options.occasions or np.arange(n_occasions) >= len(options.occasions))
        )[None]
    if layout.group_by:
        classes = [
            _class_of(table.columns[j].distinct(), order, animal, options, notices) for j in layout.group_by
        ]
        groups, draft.groups = group_codes(classes, options.group_names)
        draft.counts = spread_counts(draft.counts[:, 0], groups, len(draft.groups), table.source)
    for name, j in layout.covariates.items():
        values = table.columns[j].numbers(f"covariate {name}")
        draft.covariates[name] = values[_first_rows(order, animal, np.isnan(values))]
        if (~np.isnan(values) & (values != draft.covariates[name][animal.codes])).any():
            notices.append(f"covariate {quote(name)} changes between sightings; each animal has its earliest")
    return draft


def _sightings(table: Table, animal: Column, time: Column, notices: list[str]) -> Table:
    """The table without its totals, and without the animals that have no mark."""
    totals = animal.where(_TOTAL.fullmatch) | time.where(_TOTAL.fullmatch)
    totals |= animal.where(_SUMMARY.fullmatch) & time.holds(MISSING)
    unmarked = (animal.holds(MISSING) | animal.where(_UNMARKED.fullmatch)) & ~totals
    for rows, what in ((totals, "of totals"), (unmarked, f"without a mark in {quote(animal.name)}")):
        if rows.any():
            where = animal.place(int(rows.argmax()))
            notices.append(f"left out {plural(int(rows.sum()), 'row')} {what}, first at {where}")
    kept = ~(totals | unmarked)
    if not kept.any():
        raise DataError(f"{table.source} has no marked animal in column {quote(animal.name)}")
    return table if kept.all() else replace(table, columns=[column.take(kept) for column in table.columns])


def _deaths_in_place(
    times: Times,
    animal: Column,
    live: Bool[np.ndarray, "record"],
    dead: Bool[np.ndarray, "record"],
    notices: list[str],
) -> Times:
    """Move each death that follows its period's captures to the next occasion, which ends its interval."""
    n_occasions = len(times.labels)
    ends = np.full(n_occasions, -1)
    np.maximum.at(ends, times.occasion[live], times.season[live])
    ends[ends < 0] = np.median(ends[ends >= 0]) if live.any() else 0
    cell = animal.codes.astype(np.int64) * n_occasions + times.occasion
    died = np.full(len(animal.levels), np.inf)
    np.minimum.at(died, animal.codes[dead], times.moment[dead])
    animal.refuse(live & (times.moment > died[animal.codes]), "animal {cell} is seen after it was found dead")
    late = dead & ((times.season > ends[times.occasion]) | np.isin(cell, cell[live]))
    notices.append(
        f"a death stands at the occasion that ends its interval: {int((dead & ~late).sum()):,} at that of "
        f"their record, and {int(late.sum()):,} that follow its captures at the next"
    )
    if late.any() and (dead & ~late).any() and not times.season.any():
        notices[-1] += "; only dates could show whether the others follow them too, which can bias survival"
    times = replace(times, occasion=times.occasion + late)
    if times.occasion.max() < n_occasions:
        return times
    end = times.labels[-1]
    return replace(
        times,
        labels=[*times.labels, str(int(end) + 1) if end.isdecimal() else f"after {end}"],
        intervals=None if times.intervals is None else np.append(times.intervals, 1),
    )


def _record_columns(table: Table, options: Options, free: list[int], notices: list[str]) -> list[int]:
    if options.records is not None:
        chosen = table.select(options.records, "records")
        if len(chosen) not in (2, 3):
            raise DataError(
                f"{option('records')} takes two or three columns: ANIMAL,TIME or ANIMAL,TIME,SITE"
            )
        return chosen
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
    if any(keys[j] in ("month", "day", "week") for j in free) and keys[times[0]] in ("year", "yr"):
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


def _class_of(
    column: Column, order: Int[np.ndarray, "record"], animal: Column, options: Options, notices: list[str]
) -> Column:
    """A column with one row an animal. The value need only be noted at one of its sightings."""
    missing = column.holds(MISSING)
    first = _first_rows(order, animal, missing)
    changed = ~missing & (column.codes != column.codes[first][animal.codes])
    if changed.any() and options.at_marking:
        changers = plural(len(np.unique(animal.codes[changed])), "animal")
        notices.append(f"{quote(column.name)} changes for {changers}; each is in the group of its earliest")
    elif changed.any():
        earlier = int(first[animal.codes[changed.argmax()]])
        column.refuse(
            changed,
            f"{quote(column.name)} is {{cell}}, but {quote(column.cell(earlier))} for the same animal at "
            f"{column.place(earlier)}; an animal stays in one group. For its value at marking, give "
            f"{option('at_marking')}",
        )
    return column.take(first)
