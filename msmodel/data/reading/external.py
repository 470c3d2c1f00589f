"""A file of covariates by occasion, or by group and occasion."""

import os
from collections.abc import Sequence

from msmodel.data.conventions.spelling import MISSING, NUMBER
from msmodel.data.labels import Labels
from msmodel.data.reading.columns.column import Column, whole_number
from msmodel.data.reading.columns.table import Table, to_table
from msmodel.data.reading.loading import load
from msmodel.data.reading.rows.delimited import text_sheet
from msmodel.data.reading.rows.text import Text
from msmodel.data.wording import listing, quote
from msmodel.errors import DataError

_TIMES = ("occasion", "year", "time")


def key_columns(names: Sequence[str]) -> tuple[int | None, int | None]:
    """Where the groups and the occasions are, by the names of a table's columns."""
    folded = [name.strip().casefold() for name in names]
    time = next((folded.index(name) for name in _TIMES if name in folded), None)
    return folded.index("group") if "group" in folded else None, time


def read_external(
    path: str | os.PathLike[str], data: Labels | None, notices: list[str]
) -> dict[str, dict[str, list[object]]]:
    """Each covariate with its labels. A file is always matched by label, so it must share the data's."""
    content = load(path, None, None, None, notices).content
    if isinstance(content, Text):
        content = text_sheet(content, content.content, notices)
    table = content if isinstance(content, Table) else to_table(content, True, notices)
    names = [column.name for column in table.columns]
    group, time = key_columns(names)
    if time is None or len(set(names)) < len(names) or len(names) < 2 + (group is not None):
        raise DataError(
            f"{table.source} needs a header with a column named year or occasion, perhaps one named group, "
            f"and one of its own for each covariate; it has {listing(names)}"
        )
    keys = [at for at in (group, time) if at is not None]
    labels = [tuple(whole_number(table.columns[at].cell(row)) for at in keys) for row in range(table.n_rows)]
    seen = set()
    for row, label in enumerate(labels):
        if label in seen:
            raise DataError(
                f"{table.columns[time].place(row)}: a second row for {quote(' at '.join(label))}; "
                "if the rows are of groups, name their column group"
            )
        seen.add(label)
    times = [label[-1] for label in labels]
    if data is not None and set(map(whole_number, data.occasions)).isdisjoint(times):
        first = min(map(int, times)) if all(map(str.isdecimal, times)) else 2001
        raise DataError(
            f"{table.source} is for {listing(dict.fromkeys(times), 5)}, but the data's occasions are "
            f"{listing(data.occasions, 5)}. Say which they are, as in "
            f"--occasions {first}:{first + data.n_occasions - 1}"
        )
    others = [at for at, column in enumerate(table.columns) if at not in keys and column.name]
    remarks = [at for at in others if _holds_remarks(table.columns[at])]
    if remarks == others:  # nothing would be left, so the first word is reported as a fault
        remarks = []
    if remarks:
        notices.append(f"did not use column {table.names(remarks)} of {table.source}, which holds words")
    return {
        column.name: {"labels": [*labels], "values": column.numbers(f"covariate {column.name}").tolist()}
        for column in table.at(at for at in others if at not in remarks)
    }


def _holds_remarks(column: Column) -> bool:
    """Whether words outnumber numbers. A few words among numbers are slips, which must not pass."""
    numbers = column.where(NUMBER.fullmatch)
    return bool((~numbers & ~column.holds(MISSING)).sum() > numbers.sum())
