"""Reading E-SURGE's headed format, whose header marks each column.

H: is an occasion, S: a count, RC: a removal, COV: a number and $COV: a class.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from jaxtyping import Int

from msmodel.data.conventions.stored import Stored
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.roles import ENOUGH
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.draft import Draft, apply_stored, stale
from msmodel.data.reading.formats.history_table import build
from msmodel.data.reading.formats.layout import given_layout
from msmodel.data.reading.options import Options
from msmodel.data.wording import option, plural, quote
from msmodel.errors import DataError

_MARKED = re.compile(r"(H|S|RC|\$?COV):(.*)", re.I | re.S | re.ASCII)


def is_headed(names: Iterable[str]) -> bool:
    filled = [name for name in names if name]
    n_occasions = sum(name[:2].upper() == "H:" for name in filled)
    return n_occasions >= 2 or (n_occasions == 1 and all(map(_MARKED.fullmatch, filled)))


def read_headed(table: Table, stored: Stored, options: Options, notices: list[str]) -> Draft:
    options.allow(
        table.source, "a headed file", "group_by", "group_names", "covariates", "live_dead", "header"
    )
    roles: dict[str, list[int]] = {role: [] for role in ("H", "S", "RC", "COV", "$COV")}
    columns = list(table.columns)
    for j, column in enumerate(table.columns):
        if found := _MARKED.fullmatch(column.name):
            roles[found[1].upper()].append(j)
            columns[j] = replace(column, name=found[2].strip())
        elif column.name:
            raise DataError(
                f"{table.source}: in a headed file each name begins with H:, S:, RC:, COV: or $COV:, "
                f"but column {j + 1} is {quote(column.name)}"
            )
    if not roles["H"] or len(roles["RC"]) > 1:
        raise DataError(f"{table.source}: a headed file needs H: columns, and at most one RC:")
    _name_columns(columns, roles, stored, table.source)
    table = replace(table, columns=columns)

    layout = given_layout(table, options)
    if set(layout.used()) - {*roles["COV"], *roles["$COV"]}:
        raise DataError(f"{table.source}: groups and covariates must be COV: or $COV: columns")
    if options.covariates is None:
        layout.covariates = {columns[j].name: j for j in roles["COV"] if j not in layout.group_by}
    if options.group_by is None and len(roles["S"]) < 2:
        names = [
            j
            for j in roles["$COV"]
            if len(columns[j].values) == table.n_rows >= ENOUGH and stored == Stored()
        ]
        layout.group_by = [j for j in roles["$COV"] if j not in (*layout.used(), *names)]
    if layout.group_by == roles["$COV"] and stored.groups is not None:
        options = replace(options, group_names=options.group_names or tuple(stored.groups))
    layout.history, layout.count = roles["H"], roles["S"]
    draft = build(table, layout, options, notices)

    for j in roles["RC"]:
        draft.counts = _with_removals(draft.counts, columns[j], notices)
    if unused := [
        j for j in layout.free(table) if j not in roles["RC"] and (columns[j].name or not columns[j].is_blank)
    ]:
        notices.append(f"did not use column {table.names(unused, len(unused))}; see {option('group_by')}")
    draft.unused = ()  # a headed file takes no column of deaths
    if layout.group_by or options.group_by is not None:
        if stored.unsampled is not None and list(draft.groups or ["1"]) != stored.groups:
            raise stale(table.source, "groups, which have occasions without fieldwork,")
        stored = replace(stored, groups=None)
    return apply_stored(draft, stored, table.source)


def _name_columns(columns: list[Column], roles: dict[str, list[int]], stored: Stored, source: str) -> None:
    """Name the columns that have no name, and restore the labels that a header cannot spell."""
    for role, stem in {"COV": "x", "S": "", "$COV": "class"}.items():
        for number, j in enumerate(roles[role], 1):
            columns[j] = replace(columns[j], name=columns[j].name or f"{stem}{number}")
    if stored.covariates is not None:
        if len(stored.covariates) != len(roles["COV"]):
            raise stale(source, "covariates")
        for j, name in zip(roles["COV"], stored.covariates, strict=True):
            columns[j] = replace(columns[j], name=name)
    if len({columns[j].name for j in roles["COV"]}) < len(roles["COV"]):
        raise DataError(f"{source}: two COV: columns have the same name")
    if stored.groups is not None and len(roles["$COV"]) == 1:
        column = columns[roles["$COV"][0]]
        if not column.values <= set(stored.groups):
            labels = {f"group{number}": label for number, label in enumerate(stored.groups, 1)}
            if not column.values <= set(labels):
                raise stale(source, "groups")
            columns[roles["$COV"][0]] = replace(column, levels=[labels[level] for level in column.levels])


def _with_removals(
    counts: Int[np.ndarray, "row group"], column: Column, notices: list[str]
) -> Int[np.ndarray, "row group"]:
    marks = column.numbers("RC:")
    column.refuse(~np.isin(marks, (0, 1, -1)), "RC: is {cell}, but must be 0, or -1 or 1 for a removal")
    if (marks < 0).any():
        column.refuse(marks > 0, "RC: has both 1 and -1; write 0 for animals that were released")
    if marks.any():
        notices.append(
            f"read {plural(int(np.count_nonzero(marks)), 'row')} with RC: other than 0 as removals"
        )
    return np.where(marks[:, None] != 0, -np.abs(counts), counts)
