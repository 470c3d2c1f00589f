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
from msmodel.data.reading.columns.date_parts import joined_date
from msmodel.data.reading.columns.dates import Times, parse_dates, read_times, seconds, year_in
from msmodel.data.reading.columns.fates import fate_column, flagged, given_times_of_death
from msmodel.data.reading.columns.names import SITE, is_date, words
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.deaths import add_deaths
from msmodel.data.reading.doubts.marks import placeholders
from msmodel.data.reading.draft import Draft, Records
from msmodel.data.reading.formats.layout import Layout, given_layout, without_unmarked
from msmodel.data.reading.formats.record_columns import RecordColumns, one_occasion, record_columns
from msmodel.data.reading.options import RECOVERIES, Options
from msmodel.data.wording import look_alikes, option, plural, quote
from msmodel.errors import DataError

_OPTIONS = ("records", "period", "date_format", "repeats", "group_by", "group_names", "covariates", "header")
_TOTAL = re.compile(r"(?:\S+ )?(?:sub-?)?totals?(?:\W.*)?", re.I)
_SUMMARY = re.compile(r"(?:sum|mean|average|count|n|min|max|sd|somme|summe)\b.*", re.I)
_UNMARKED = re.compile(r"(?:un|not? ?)-?(?:mark|ring|band|tag)(?:g?ed)?|unknown|unk|none|[-?–]+", re.I)


def read_records(table: Table, options: Options, notices: list[str]) -> Draft:
    options.allow(table.source, "field records", *_OPTIONS, "removed", "at_marking", "unmarked", "not_seen")
    layout = given_layout(table, options)
    if options.not_seen and "=" not in options.not_seen[0]:  # a yes could mean found, or missed
        raise DataError(f"{option('not_seen')} takes COLUMN=VALUE, such as 'fate=not found'")
    outcome = fate_column(table, options.not_seen, "not_seen")
    chosen = record_columns(table, options, [j for j in layout.free(table) if j != outcome], notices)
    if options.unmarked:
        table = without_unmarked(table, chosen.animal, options.unmarked, notices)
    table = _sightings(table, table.columns[chosen.animal], table.columns[chosen.time[0]], notices)
    table, animal, times = _animals_and_times(table, chosen, options, notices)
    unused = [j for j in layout.free(table) if j not in (*chosen.positions, outcome)]
    places = [j for j in unused if not chosen.site and SITE.intersection(words(table.columns[j].name))]
    with_site = option("records", ",".join([*chosen.spelled(table), *map(table.spelled, places[:1])]))
    advice = f"; if {table.names(places[:1])} is the state, give {with_site}" if places else ""
    notices += table.unused_notices(unused, advice)

    death_times = None
    if layout.dead is not None:
        death_times = given_times_of_death(table.columns[layout.dead], options.dead or (), len(times.labels))
    dead, removed, missed = (
        np.zeros(table.n_rows, bool) if j is None else flagged(table.columns[j], given or (), name)
        for j, given, name in (
            (layout.dead if death_times is None else None, options.dead, "dead"),
            (layout.removed, options.removed, "removed"),
            (outcome, options.not_seen, "not_seen"),
        )
    )
    site = [column.distinct() for column in table.at(chosen.site)]
    for column in site:
        column.refuse(
            column.holds(MISSING) & ~dead & ~missed,
            f"the site ({quote(column.name)}) is missing; for rows that are not sightings, see "
            f"{option('not_seen')}",
        )
    if twins := look_alikes(animal.levels, lambda name: re.sub(r"^0+|\s+|\.0$", "", name.casefold())):
        both = " and ".join(map(quote, twins))
        notices.append(f"{both} were read as two animals; if they are one, spell them alike")
    n_animals, n_occasions = len(animal.levels), len(times.labels)
    check_size(n_animals, n_occasions, 1, table.source)

    spelled = [symbol(level) for level in site[0].levels] if site else ["1"]
    symbols = list(dict.fromkeys(["0", *spelled, DEAD]))
    check_limit("states", len(symbols) - 2, table.source)
    numbers = np.array([symbols.index(each) for each in spelled])
    state = numbers[site[0].codes] if site else np.ones(table.n_rows, int)
    state[missed] = 0
    if RECOVERIES in (options.dead or ()):
        dead = state > 0
        dead[_first_rows(np.lexsort((times.moment, times.occasion)), animal, ~dead)] = False
    state[dead] = symbols.index(DEAD)
    if options.dead != ():
        coded = {DEAD, *(code.casefold() for code in options.dead or () if layout.dead is None)}
        dead = np.array([each.casefold() in coded for each in symbols])[state]
    live = (state > 0) & ~dead
    if dead.any():
        times = _deaths_in_place(times, animal, live, dead, notices)
        n_occasions = len(times.labels)
    cell = animal.codes.astype(np.int64) * n_occasions + times.occasion
    order = np.lexsort((times.moment, cell))  # stable, so the file's order settles ties
    kept = _one_each(order[state[order] > 0], cell, state, animal, options.repeats, notices)
    codes = np.zeros((n_animals, n_occasions), np.int16)
    codes.ravel()[cell[kept]] = state[kept]

    records = Records(
        columns=chosen.spelled(table),
        animal=animal,
        site=site[0] if site else None,
        occasion=times.occasion,
        moment=times.moment,
        order=order,
        sighted=state > 0,
        released=live & ~removed,
    )
    animal.refuse(removed & records.seen_later, "animal {cell} is removed here, but seen later")
    counts = np.ones((n_animals, 1), np.int64)
    counts[animal.codes[removed]] = -1

    first = _first_rows(order, animal)
    draft = Draft(codes, counts, lambda row: animal.place(int(first[row])), symbols)
    draft.occasions, draft.intervals = times.labels, times.intervals
    draft.table, draft.unused, draft.records = table, unused, records
    draft.dead_by_column = layout.dead is not None
    if layout.dead is not None and death_times is not None:
        _add_timed_deaths(draft, records, table.columns[layout.dead], death_times, options, notices)
    if dead.any():  # an occasion that only recoveries have made had no captures
        idle = np.bincount(times.occasion[live], minlength=n_occasions) == 0
        draft.unsampled = (
            idle & (not options.occasions or np.arange(n_occasions) >= len(options.occasions))
        )[None]
    _add_traits(draft, records, table, layout, options, notices)
    return draft


def _add_traits(
    draft: Draft, records: Records, table: Table, layout: Layout, options: Options, notices: list[str]
) -> None:
    """Give each animal its group and its covariates, which need be noted at only one of its sightings."""
    order, animal = records.order, records.animal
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


def _animals_and_times(
    table: Table, chosen: RecordColumns, options: Options, notices: list[str]
) -> tuple[Table, Column, Times]:
    """The table without the marks that stand for any animal, and the animal and the time of each row."""
    animal = _in_order_of_appearance(table.columns[chosen.animal].distinct())
    time = (
        joined_date(*table.at(chosen.time))
        if len(chosen.time) > 1
        else table.columns[chosen.time[0]].distinct()
    )
    time.refuse(time.holds(MISSING), f"the time ({quote(time.name)}) is missing")
    if len(chosen.time) > 1:
        year_form = "%Y" if max(map(len, time.levels)) == len("2001-01-01") else "%y"
        options = replace(options, date_format=f"{year_form}-%m-%d")
    of_times: list[str] = []
    times = read_times(time, options, table.source, of_times)
    check_size(len(animal.levels), len(times.labels), 1, table.source)
    accepted = options.accept or ()
    if "marks" not in accepted and (found := placeholders(animal, times.occasion)):
        marks, doubt = found
        notices.append(doubt.notice(accepted))
        rest = table.take(~animal.holds(marks))
        return _animals_and_times(rest, chosen, replace(options, accept=("marks",)), notices)
    if len(times.labels) < 2 and options.dead is None:
        raise one_occasion(table, chosen, times.labels[0])
    notices += of_times
    return table, animal, times


def _add_timed_deaths(
    draft: Draft,
    records: Records,
    column: Column,
    when: Int[np.ndarray, "record"],
    options: Options,
    notices: list[str],
) -> None:
    """Add the deaths from a column that gives each animal's date, year or occasion of death."""
    n_occasions = draft.codes.shape[1]
    if when.max() <= n_occasions:
        numbered = all(map(str.isdecimal, draft.occasions)) and int(draft.occasions[0]) <= 1
        ends = np.array(draft.occasions, float) if numbered else np.arange(1.0, n_occasions + 1)
    elif records.moment.any() and any(map(is_date, column.levels)):
        dated = column.take(when > 0)
        moments = np.array([seconds(date) for date in parse_dates(dated, options.date_format)])
        when, ends = when.astype(float), np.zeros(n_occasions)
        when[when > 0] = moments[dated.codes]
        np.maximum.at(ends, records.occasion, records.moment)
    else:
        ends = np.array([year_in(label) for label in draft.occasions], float)
    add_deaths(draft, column, records.by_animal(when), ends, notices)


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
    return table.take(kept)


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
