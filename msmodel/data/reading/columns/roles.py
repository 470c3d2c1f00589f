"""Which columns of a table are occasions and which are counts, when the user has not said.

A wrong guess would go unnoticed, so whatever fits two readings is refused, with the option that settles it.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
from jaxtyping import Bool, Int

from msmodel.data.limits import LIMITS
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.dates import across_2000, parse_dates
from msmodel.data.reading.columns.names import ANIMAL, ATTRIBUTE, is_date, key, of_animals, shape
from msmodel.data.reading.columns.table import Table
from msmodel.data.wording import option, quote
from msmodel.errors import DataError

ENOUGH = 10  # rows from which a pattern that holds in all of them is no accident
_UNSEEN = frozenset({"0", "."})
_REMARK = re.compile(r"(?:note|comment|remark|observer)s?#")
_DEFAULT_SHAPES = ("v#", "x#", "column#", "col#", "var#", "unnamed#")


def symbols_of(columns: Sequence[Column]) -> set[str]:
    return set().union(*(column.symbols for column in columns))


def could_be_occasion(column: Column) -> bool:
    if len(column.values) > 2 * LIMITS["states"]:
        return False
    return not any(re.fullmatch(r"-\d+|-?\d*[.,]\d+", symbol) for symbol in column.symbols)


def is_identifier(column: Column) -> bool:
    return key(column.name) in ANIMAL or len(column.values) == len(column.codes) >= 3


def naming_column(table: Table, among: Sequence[int]) -> int | None:
    """The column that names the animals of a table of histories: by its name, or as the first."""
    named = of_animals([column.name for column in table.columns], among)
    is_first = 0 in among and len(table.columns[0].values) * 2 > table.n_rows
    return named[0] if named else 0 if is_first else None


def n_distinct(columns: Sequence[Column], signs: Bool[np.ndarray, "row"] | None = None) -> int:
    keys = [column.distinct().codes.astype(np.int32) for column in columns]
    return len(set(map(bytes, np.column_stack(keys if signs is None else [*keys, signs]))))


def named_series(table: Table, free: Sequence[int]) -> list[list[int]]:
    """The sets of columns with names such as y1, y2, ... that could hold a history."""
    series = defaultdict(list)
    for j in free:
        series[shape(table.columns[j].name)].append(j)
    found = [
        members
        for name, members in series.items()
        if name and len(members) > 1 and not _REMARK.fullmatch(name)
    ]
    likely = [m for m in found if sum(could_be_occasion(table.columns[j]) for j in m) * 2 > len(m)]
    return [m for m in likely if "0" in symbols_of(table.at(m))] or likely


def has_default_names(table: Table, members: Sequence[int]) -> bool:
    """Whether the names are those that R, pandas or a spreadsheet gives to any columns."""
    names = [table.columns[j].name for j in members]
    return names[0] == "0" or (shape(names[0]) in _DEFAULT_SHAPES and key(names[0])[-2:-1].isalpha())


def ambiguous(table: Table, doubt: str) -> DataError:
    return DataError(
        f"{table.source}: {doubt}; give the columns of the history in {option('history')}, as FIRST:LAST, "
        f"and the count column, or none, in {option('count')}"
    )


def _short_years(names: list[str]) -> list[int]:
    """The years from 1900, if the names hold years of two digits on both sides of 2000."""
    found = [re.fullmatch(r"\D*([0-9]{2})", name) for name in names]
    numbers = [int(year[1]) for year in found if year]
    return years if all(found) and (years := across_2000(numbers)) != numbers else []


def _numbers_in(names: list[str]) -> list[tuple[int, ...]]:
    numbers = [tuple(map(int, re.findall(r"[0-9]{1,9}", name))) for name in names]
    return [(year,) for year in _short_years(names)] or numbers


def in_order_of_time(table: Table, members: list[int], notices: list[str]) -> list[int]:
    """A series sorted by its years or dates, or turned round if its numbers run backwards."""
    names = [table.columns[j].name for j in members]
    numbers = _numbers_in(names)
    times = [next((number for number in found if 1800 < number < 2200), 0) for found in numbers]
    if all(map(is_date, names)):
        with suppress(DataError):
            times = [date.toordinal() for date in parse_dates(Column.of("", names, str), None)]
    elif not any(times) and (numbers == [(n,) for n in range(len(names), 0, -1)] or _short_years(names)):
        times = [found[0] for found in numbers]
    if not all(times) or len(set(times)) < len(members) or times == sorted(times):
        return members
    members = [j for _, j in sorted(zip(times, members, strict=True))]
    notices.append(f"sorted the occasions into order of time: {table.names(members, 14)}")
    return members


def check_series(table: Table, members: list[int], free: Sequence[int]) -> None:
    """Refuse a series that is out of order, or that may have lost a member to another spelling."""
    if _out_of_order([table.columns[j].name.casefold() for j in members]):
        raise DataError(
            f"{table.source}: the columns {table.names(members, 14)} are repeated or not in order of time; "
            f"list them in order in {option('history')}"
        )
    states = symbols_of(table.at(members)) | _UNSEEN
    for j in sorted(set(free) & set(range(min(members) - 1, max(members) + 2)) - set(members)):
        column = table.columns[j]
        known = key(column.name) in ANIMAL | ATTRIBUTE or column.symbols == {"."}
        known |= bool(_REMARK.fullmatch(shape(column.name)))
        known |= (
            not column.name
            and "0" not in column.symbols
            and "0" in symbols_of(table.at(members))
            and "." in column.symbols
        )
        if not known and could_be_occasion(column) and column.symbols <= states:
            raise ambiguous(table, f"column {quote(column.name or str(j + 1))} could be one more occasion")


def _out_of_order(names: list[str]) -> bool:
    numbers = _numbers_in(names)
    if not any(numbers):
        return len(names) > 3 and names == sorted(names)  # months, in the order of the alphabet
    years = [next((number for number in found if 1800 < number < 2200), 0) for found in numbers]
    if all(years) and years != sorted(years):
        return True
    alike = len({re.sub(r"[\W\d_]", "", name) for name in names}) == 1
    sortable = all(len(found) == 1 for found in numbers) or all(found[:1] > (1800,) for found in numbers)
    return len(set(names)) < len(names) or (alike and sortable and numbers != sorted(set(numbers)))


def looks_measured(histories: Int[np.ndarray, "row occasion"], counts: Int[np.ndarray, "row"]) -> bool:
    """Whether supposed counts are never 1 although histories keep repeating, as with a measurement."""
    if len(counts) < ENOUGH or np.abs(counts).min() <= 1:
        return False
    return len(set(map(bytes, histories))) * 2 < len(counts)


def by_content(
    table: Table, free: list[int], find_count: bool, states: Collection[str] | None
) -> tuple[list[int], list[int]]:
    """The occasions and the count among columns whose names say nothing."""
    columns, free = table.columns, list(free)
    while free and columns[free[0]].is_blank:
        free.pop(0)
    listed = {*(states or ()), *(str(code + 1) for code in range(len(states or ())))}
    labels = []
    for end in (0, -1):
        while len(free) > 2 and _is_label(
            columns[free[end]], [columns[j] for j in free], listed, first=end == 0
        ):
            labels.append(columns[free.pop(end)])
    if len(free) < 2:
        raise ambiguous(table, "no columns look like a history")

    def fits(j: int) -> bool:
        others = [columns[other] for other in free if other != j]
        return columns[j].symbols <= symbols_of(others) | _UNSEEN | {"1"} | listed

    def has_gaps(j: int) -> bool:
        return bool(columns[j].symbols & _UNSEEN)

    count = []
    if find_count and len(free) > 2 and not has_gaps(free[-1]) and columns[free[-1]].is_numeric():
        values = columns[free[-1]].counts()
        rest = [columns[j] for j in free[:-1]] + labels
        totals = (np.abs(values) == 1).all() or n_distinct(rest, values < 0) == table.n_rows
        if not totals or (fits(free[-1]) and table.n_rows < ENOUGH):
            raise ambiguous(table, f"column {table.names(free[-1:])} could be a count, or something else")
        count = [free.pop()]
    for j in free:
        odd_end = j in (free[0], free[-1]) and not fits(j) and (j == free[-1] or not has_gaps(j))
        if not could_be_occasion(columns[j]) or odd_end:
            raise ambiguous(table, f"column {table.names([j])} holds values that the other occasions do not")
    if table.n_rows >= ENOUGH:
        _check_last(table, free, counted=bool(count) or not find_count)
    return free, count


def _is_label(column: Column, among: list[Column], listed: set[str], first: bool) -> bool:
    """Whether a column at either end is a name, a class or a measurement."""
    numbered = first and len(column.values) == len(column.codes) >= ENOUGH
    if "0" in column.symbols and could_be_occasion(column) and not numbered:
        return False
    others = symbols_of([other for other in among if other is not column and could_be_occasion(other)])
    if column.symbols <= others | listed | _UNSEEN:
        return False
    if not column.is_numeric():
        words = [symbol for symbol in column.symbols if not re.match(r"[-+.\d]", symbol)]
        return len(words) * 2 >= len(column.symbols) and others.isdisjoint(column.symbols - _UNSEEN)
    if first:
        return is_identifier(column)
    measured = sum(not symbol.lstrip("-").isdecimal() for symbol in column.symbols)
    return measured * 2 > len(column.symbols) and not all(re.search(r"[.,]\d{3}$", v) for v in column.values)


def _check_last(table: Table, occasions: list[int], counted: bool) -> None:
    """Refuse last columns with exactly one entry a row: counts by group, or a class, look like that."""
    entries = np.zeros(table.n_rows, int)
    for size, j in enumerate(occasions[:0:-1], 1):
        entries += table.columns[j].sighted()
        if entries.max() > 1:
            return
        if entries.min() == 1 and (size == 1 or not counted):
            raise ambiguous(
                table, f"every row has one entry in column {table.names(occasions[-size:])}, unlike occasions"
            )
