"""Reading tables of histories: one column for each occasion, or a `ch` column as RMark has."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from msmodel.data.conventions.series import gather_series
from msmodel.data.conventions.spelling import MISSING
from msmodel.data.indicators import with_indicators
from msmodel.data.labels import DEAD
from msmodel.data.limits import check_size
from msmodel.data.reading.columns import roles
from msmodel.data.reading.columns.codes import (
    group_codes,
    separated_codes,
    spread_counts,
    stack_symbols,
    whole_histories,
)
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.dates import year_in
from msmodel.data.reading.columns.fates import deaths_in, flagged, given_times_of_death
from msmodel.data.reading.columns.names import (
    ANIMAL,
    COUNT,
    COVARIATE,
    HISTORY,
    MEASURED,
    OCCASION,
    SITE,
    key,
    names_occasions,
    of_times,
    words,
)
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.deaths import add_deaths
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.formats.layout import Layout, given_layout, without_unmarked
from msmodel.data.reading.formats.mark import infer_count_columns
from msmodel.data.reading.options import Options
from msmodel.data.wording import option, quote
from msmodel.errors import DataError

TABLE_OPTIONS = (
    "group_by",
    "group_names",
    "covariates",
    "history",
    "count",
    "header",
    "live_dead",
    "removed",
    "unmarked",
)


def read_table(table: Table, options: Options, notices: list[str], *, array: bool = False) -> Draft:
    options.allow(table.source, "a table of histories", *TABLE_OPTIONS)
    table, marked, marked_covariates = _strip_prefixes(table, occasions=options.history is None)
    layout = given_layout(table, options)
    if marked:
        layout.history = [j for j in marked if j in layout.free(table)]
    if options.covariates is None:
        layout.covariates = {table.columns[j].name: j for j in marked_covariates if j in layout.free(table)}
    if table.named:
        _by_name(table, layout, options, set(marked_covariates), notices)
    if layout.history is None:
        _without_names(table, layout, options, notices, array)
    if layout.count is None:
        _check_no_count(table, layout)
    if options.unmarked:
        if (naming := roles.naming_column(table, layout.free(table))) is None:
            raise DataError(f"{option('unmarked')}: {table.source} has no column that names the animals")
        table = without_unmarked(table, naming, options.unmarked, notices)
    draft = build(table, layout, options, notices)
    if options.count is None and len(layout.count or ()) == 1 and not marked:
        _check_count(table, layout, draft)
    _apply_fates(table, layout, draft, options, notices)
    if not marked and roles.has_default_names(table, layout.history or [0]):
        draft.occasions = ()
    draft.guessed = options.history is None and not marked
    notices += _describe(table, layout, draft.guessed and not array)
    return draft


def build(table: Table, layout: Layout, options: Options, notices: list[str]) -> Draft:
    """The histories, counts and covariates in the columns of a layout."""
    history = table.at(layout.history)
    counted = table.at(layout.count)
    check_size(table.n_rows, len(history), len(counted), table.source)
    counts = np.column_stack([column.counts() for column in counted] or [np.ones(table.n_rows, np.int64)])
    groups = [column.name for column in counted] if len(counted) > 1 and table.named else []
    if layout.group_by:
        if len(counted) > 1:
            raise DataError(
                f"{table.source}: groups come from count columns or {option('group_by')}, not both"
            )
        codes, groups = group_codes(table.at(layout.group_by), options.group_names)
        counts = spread_counts(counts[:, 0], codes, len(groups), table.source)

    if len(history) == 1 and (listed := separated_codes(history[0])):
        codes, symbols = stack_symbols(listed, table.source, notices)
        draft = Draft(codes, counts, history[0].place, symbols, separated=True)
    elif len(history) == 1:
        draft = Draft(whole_histories(history[0], options, table.source, notices), counts, history[0].place)
    else:
        codes, symbols = stack_symbols(history, table.source, notices)
        names = [column.name for column in history]
        labelled = table.named and all(names) and len(set(names)) == len(names)
        draft = Draft(codes, counts, history[0].place, symbols, occasions=names if labelled else ())
    values = {
        name: table.columns[j].numbers_or_words(f"covariate {name}") for name, j in layout.covariates.items()
    }
    draft.covariates = with_indicators(gather_series(values, options.n_occasions(draft.codes.shape[1])))
    draft.groups, draft.table, draft.unused = groups, table, layout.filled(table)
    return draft


def _apply_fates(table: Table, layout: Layout, draft: Draft, options: Options, notices: list[str]) -> None:
    """Make the last sighting of each flagged row a removal or a death, or add the deaths at their times."""
    if layout.removed is not None:
        rows = flagged(table.columns[layout.removed], options.removed or (), "removed")
        draft.counts[rows] = -np.abs(draft.counts[rows])
    if layout.dead is not None:
        if options.live_dead:
            raise DataError(f"{option('dead')} takes pairs or a column, not both")
        column, n_occasions = table.columns[layout.dead], draft.codes.shape[1]
        if (when := given_times_of_death(column, options.dead or (), n_occasions)) is not None:
            years = np.array([year_in(label) for label in options.occasions or draft.occasions])
            ends = years if when.max() > n_occasions else np.arange(1, n_occasions + 1)
            add_deaths(draft, column, when, ends, notices)
            return
        seen = np.array([symbol not in ("0", ".") for symbol in draft.symbols])[draft.codes]
        rows = flagged(column, options.dead or (), "dead") & seen.any(axis=1)
        draft.symbols = list(dict.fromkeys([*draft.symbols, DEAD]))
        draft.codes[rows, -1 - seen[rows, ::-1].argmax(axis=1)] = draft.symbols.index(DEAD)
        draft.dead_by_column = True


def _strip_prefixes(table: Table, occasions: bool) -> tuple[Table, list[int], list[int]]:
    """The table without the prefixes that `write` gives, and the occasions and covariates that they mark."""
    columns = list(table.columns)
    marked = {j: found for j, column in enumerate(columns) if (found := OCCASION.fullmatch(column.name))}
    order = sorted(marked, key=lambda j: int(marked[j][1]))
    complete = [int(marked[j][1]) for j in order] == list(range(1, len(order) + 1))
    if not occasions or len(order) < 2 or not complete:
        order = []
    covariates = {j: found for j, column in enumerate(columns) if (found := COVARIATE.fullmatch(column.name))}
    names = {j: marked[j][2] or marked[j][1] for j in order} | {j: c[1] for j, c in covariates.items()}
    for j, name in names.items():
        columns[j] = replace(columns[j], name=name)
    return replace(table, columns=columns), order, list(covariates)


def _by_name(table: Table, layout: Layout, options: Options, reserved: set[int], notices: list[str]) -> None:
    def named(keys: frozenset[str], name: str) -> list[int]:
        found = [j for j in layout.free(table) if key(table.columns[j].name) in keys and j not in reserved]
        if len(found) > 1:
            raise DataError(f"{table.source} has the columns {table.names(found)}; choose in {option(name)}")
        return found

    if layout.count is None:
        layout.count = named(COUNT, "count") or None
    if options.group_by is None and len(layout.count or ()) < 2:
        layout.group_by = named(frozenset({"group"}), "group_by")
    if layout.history is None:
        layout.history = named(HISTORY, "history") or None
    if layout.history is not None:
        return
    free = layout.free(table)
    series = roles.named_series(table, free)
    if len(series) == 2 and [j + 1 for j in series[0]] == series[1]:
        if not options.live_dead:
            raise DataError(
                f"{table.source}: the columns {table.names(series[0], 3)} and {table.names(series[1], 3)} "
                f"alternate. If they are live-and-dead pairs, give {option('dead', 'pairs')}; if one set is "
                f"the history, list it in {option('history')}"
            )
        layout.history = sorted(series[0] + series[1])
        return
    if len(series) > 1:
        raise roles.ambiguous(
            table, f"both {table.names(series[0], 3)} and {table.names(series[1], 3)} could be it"
        )
    if not series:
        raise DataError(
            f"{table.source}: cannot tell the history among the columns {table.names(free, 12)}; give them "
            f"in {option('history')}, as FIRST:LAST, or for one sighting a row give {option('records')}"
        )
    layout.history = roles.in_order_of_time(table, series[0], notices)
    roles.check_series(table, layout.history, free)
    if roles.has_default_names(table, series[0]):
        layout.history, count = roles.by_content(table, series[0], layout.count is None, options.states)
        layout.count = count or layout.count


def _without_names(table: Table, layout: Layout, options: Options, notices: list[str], array: bool) -> None:
    free = layout.filled(table)
    whole = [j for j in free[:2] if _holds_histories(table, j, free)]
    if not whole:
        if array and table.n_rows < roles.ENOUGH and len(free) > 1:
            layout.history = layout.free(table)
            return
        layout.history, count = roles.by_content(
            table, layout.free(table), layout.count is None, options.states
        )
        layout.count = count or layout.count
        return
    if len(whole) > 1:
        raise roles.ambiguous(table, f"either of the columns {table.names(whole)} could be the histories")
    layout.history = whole[:1]
    after = [j for j in free if j > whole[0]]
    numeric = list(takewhile(lambda j: table.columns[j].is_numeric(), after))
    if layout.count is None and numeric:
        codes = whole_histories(table.columns[whole[0]], options, table.source, [])
        columns = table.at(numeric)
        settle = f"give the count columns in {option('count')}"
        size = len(options.group_names or ()) if not layout.group_by else 0
        layout.count = numeric[: size or infer_count_columns(columns, codes, table.source, notices, settle)]


def _holds_histories(table: Table, j: int, free: Sequence[int]) -> bool:
    """Whether a column without a name has whole histories in its cells, rather than names of animals."""
    column = table.columns[j]
    cells = [cell.strip("'=\"") for cell in column.levels[:1000] if not re.fullmatch(r"\d\.0+", cell)]
    if sum(bool(re.fullmatch(r"[0-9A-Z.]{2,}", cell)) for cell in cells) * 2 <= len(cells):
        return False
    rest = [table.columns[other] for other in free if other > j]
    short = [other for other in rest if all(len(cell) <= 1 for cell in other.levels) and "0" in other.values]
    if len(short) >= 2 and roles.is_identifier(column):
        digits = set("".join(cells))
        if len(digits) <= 4 and "0" in digits:
            raise roles.ambiguous(table, f"column {j + 1} could be names of animals or histories")
        return False
    if j != free[0]:
        return len(set(map(len, cells))) == 1 and any(cell.startswith("0") for cell in cells)
    return any("0" in cell[:-1] or len(cell) > 2 for cell in cells) or len(rest) < 2


def _check_no_count(table: Table, layout: Layout) -> None:
    """Refuse to take each row for one animal when another column may say how many there are."""
    spare = table.at(layout.filled(table))
    whole = [
        column
        for column in spare
        if all(re.fullmatch(r"-?\d+|\.", symbol) for symbol in column.symbols)
        and not column.symbols <= {"1", "."}
        and key(column.name) not in ANIMAL
        and not (table.named and _is_no_count(column))
        and not (column is table.columns[0] and roles.is_identifier(column))
    ]
    if not whole or any(key(column.name) in ANIMAL for column in spare):
        return
    number = next(j for j, column in enumerate(table.columns, 1) if column is whole[0])
    # A table with counts has one row for each kind of animal. Measurements make any rows distinct.
    numbers = [j for j in layout.covariates.values() if table.columns[j].is_numeric()]
    kinds = table.at(j for j in layout.used() if j not in numbers)
    kinds += [column for column in spare if not column.is_numeric()]
    classes = [column for column in table.at(numbers) if len(column.values) <= table.n_rows**0.5]
    signed = any(symbol.startswith("-") for symbol in whole[0].symbols)
    if (
        not table.named
        or signed
        or roles.n_distinct(kinds) >= 0.9 * table.n_rows
        or (classes and roles.n_distinct(kinds + classes) == table.n_rows)
    ):
        raise DataError(
            f"{table.source}: column {quote(whole[0].name or str(number))} could be the number of animals "
            f"with each history; name the count column in {option('count')}, or give none there if each row "
            "is one animal"
        )


def _is_no_count(column: Column) -> bool:
    """Whether the name, or the values, say that these whole numbers are something else."""
    parts = words(column.name)
    if not COUNT.isdisjoint(parts):
        return False
    named = of_times([column.name], [0]) or not (MEASURED | SITE).isdisjoint(parts)
    years = all(re.fullmatch(r"(?:19|20)\d\d|\.", symbol) for symbol in column.symbols)
    return bool(
        named
        or years
        or deaths_in(column, column.name)
        or column.holds(MISSING).mean() > (0.5 if column.name else 0)
    )


def _check_count(table: Table, layout: Layout, draft: Draft) -> None:
    """Refuse a supposed count that numbers the rows, counts sightings, or looks like a measurement."""
    column, counts = table.columns[(layout.count or [0])[0]], draft.counts.sum(axis=1)
    sighted = np.array([symbol not in ("0", ".") for symbol in draft.symbols])[draft.codes[:200]].sum(axis=1)
    doubts = {
        "equals the number of sightings in each row": sighted.std() > 0 and (sighted == counts[:200]).all(),
        "numbers the rows": table.named and (np.diff(counts) == 1).all(),
        "looks like a measurement": not key(column.name).startswith("freq")
        and roles.looks_measured(draft.codes, counts),
    }
    if len(counts) > 3 and (doubt := next((doubt for doubt, holds in doubts.items() if holds), None)):
        raise DataError(
            f"{table.source}: column {quote(column.name)} {doubt}; name it in {option('count')} if it counts "
            "animals, or give none there if each row is one animal"
        )


def _describe(table: Table, layout: Layout, guessed: bool) -> list[str]:
    notices = []
    first = table.columns[(layout.history or [0])[0]].name
    odd = len(layout.history or ()) > 1 and not names_occasions(first)
    if guessed and (not table.named or odd or roles.has_default_names(table, layout.history or [0])):
        counts = f"column {table.names(layout.count)} as counts" if layout.count else "each row as one animal"
        notices.append(
            f"read column {table.names(layout.history or (), 4)} as the history and {counts}; "
            f"if not, give {option('history')} and {option('count')}"
        )
    unused = layout.filled(table)
    each = "" if layout.count else ", and took each row as one animal"
    notices += table.unused_notices(
        layout.free(table), f"{each}; see {option('group_by')} and {option('covariates')}"
    )
    for column in (table.columns[j] for j in unused if key(table.columns[j].name) in ANIMAL):
        if repeats := table.n_rows - len(column.values):
            notices.append(
                f"{repeats:,} rows repeat a value of {quote(column.name)}, and count as other animals"
            )
    return notices
