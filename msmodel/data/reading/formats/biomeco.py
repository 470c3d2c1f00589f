"""Reading BIOMECO files: the numbers of rows and columns, two names of label files, then the table."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msmodel.data.conventions.spelling import NUMBER
from msmodel.data.conventions.stored import Stored
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.roles import symbols_of
from msmodel.data.reading.columns.table import to_table
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.formats.history_table import Layout, build
from msmodel.data.reading.options import Options
from msmodel.data.reading.rows.delimited import Sheet
from msmodel.data.wording import option, plural
from msmodel.errors import DataError


def _size(sheet: Sheet) -> tuple[int, int] | None:
    found = re.fullmatch(r"([0-9]{1,9})\s+([0-9]{1,9})", " ".join(sheet.head[0][1]).strip())
    return (int(found[1]), int(found[2])) if found else None


def is_biomeco(sheet: Sheet) -> bool:
    names = [[cell for cell in cells if cell] for _, cells in sheet.head[1:3]]
    return len(names) == 2 and bool(_size(sheet)) and not any(NUMBER.fullmatch(name[0]) for name in names)


def read_biomeco(sheet: Sheet, stored: Stored, options: Options, notices: list[str]) -> Draft:
    options.allow(sheet.name, "a BIOMECO file", "group_names", "live_dead")
    if len(sheet.head) < 4 or not is_biomeco(sheet):
        raise DataError(
            f"{sheet.name}: a BIOMECO file has the numbers of rows and columns, two lines with a file name "
            "or $, and then the histories"
        )
    start = sheet.head[3][0]
    body = replace(sheet, rows=lambda: (row for row in sheet.rows() if row[0] >= start))
    table = to_table(body, False, notices)
    width = len(table.columns)
    if (table.n_rows, width) != _size(sheet):
        raise DataError(
            f"{sheet.place(sheet.head[0][0])}: these are the numbers of rows and columns, but the file has "
            f"{plural(table.n_rows, 'row')} of {plural(width, 'column')}"
        )
    n_groups = len(options.group_names or ())
    if not n_groups and options.occasions and not options.live_dead:
        n_groups = width - len(options.occasions)
    elif not n_groups:
        n_groups = _count_columns(table.columns, sheet.name)
        notices.append(
            f"BIOMECO does not say how many columns are counts: took the last {n_groups} of {width}; "
            f"if not, name the groups in {option('group_names')}"
        )
    if not 1 <= n_groups <= width - 2:
        raise DataError(
            f"{sheet.name}: {width} columns cannot be two or more occasions and {n_groups} counts"
        )
    split = width - n_groups
    draft = build(table, Layout(list(range(split)), list(range(split, width)), [], {}), options, notices)
    return replace(draft, deaths=stored.deaths)


def _count_columns(columns: Sequence[Column], source: str) -> int:
    """The number of count columns, when their values and their zeros tell the same story."""
    by_values = by_zeros = 0
    entries = np.zeros(len(columns[0].codes), int)
    for size in range(1, len(columns) - 1):
        if not by_values and _are_occasions(columns[:-size]):
            by_values = size
        if not by_zeros:
            entries += columns[-size].sighted()
            by_zeros = size if entries.all() else 0
        if by_values and by_zeros:
            beyond_states = all(any(len(s) > 1 for s in column.symbols) for column in columns[-by_values:])
            if by_values == by_zeros or (entries.max() == 1 if by_zeros > by_values else beyond_states):
                return size
            break
    raise DataError(
        f"{source}: cannot tell how many of the {len(columns)} columns are counts of groups; "
        f"name the groups in {option('group_names')}"
    )


def _are_occasions(columns: Sequence[Column]) -> bool:
    states = symbols_of(columns) - {"0", "."}
    numbered = states == {str(code) for code in range(1, len(states) + 1)}
    return numbered and columns[-1].symbols <= symbols_of(columns[:-1]) | {"0", "1"}
