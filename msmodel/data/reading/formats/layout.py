"""The roles that the options give to the columns of a table, whether of histories or of field records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from msmodel.data.reading.columns.fates import fate_column
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.options import Options
from msmodel.data.wording import listing, option, plural, quote
from msmodel.errors import DataError


@dataclass
class Layout:
    """The positions of the columns in each role. None is "not known yet"."""

    history: list[int] | None
    count: list[int] | None
    group_by: list[int]
    covariates: Mapping[str, int]
    dead: int | None = None
    removed: int | None = None

    def used(self) -> list[int]:
        fates = {self.dead, self.removed}
        listed = [*(self.history or ()), *(self.count or ()), *self.group_by, *self.covariates.values()]
        return listed + [j for j in fates if j is not None]

    def free(self, table: Table) -> list[int]:
        return sorted(set(range(len(table.columns))) - set(self.used()))

    def filled(self, table: Table) -> list[int]:
        """The free columns that hold anything."""
        return [j for j in self.free(table) if not table.columns[j].is_blank]


def given_layout(table: Table, options: Options) -> Layout:
    layout = Layout(
        None if options.history is None else table.select(options.history, "history"),
        None if options.count is None else table.select(options.count, "count"),
        table.select(options.group_by or (), "group_by"),
        table.select_covariates(options.covariates or ()),
        fate_column(table, options.dead, "dead"),
        fate_column(table, options.removed, "removed"),
    )
    if layout.dead in (layout.history or ()):  # a code that is also the name of an occasion
        layout.dead = None
    used = layout.used()
    if twice := [j for j in set(used) if used.count(j) > 1]:
        raise DataError(f"{table.source}: column {table.names(twice)} is given two roles")
    if layout.history == []:
        raise DataError(f"{option('history')} names no column")
    return layout


def without_unmarked(table: Table, animal: int, marks: Sequence[str], notices: list[str]) -> Table:
    """The table without the rows whose mark the user has said to be none."""
    column = table.columns[animal]
    if unknown := [mark for mark in marks if mark not in column.values]:
        raise DataError(f"{option('unmarked')}: column {quote(column.name)} has no {quote(unknown[0])}")
    rows = column.holds(marks)
    if rows.all():
        raise DataError(f"{table.source} has no marked animal in column {quote(column.name)}")
    notices.append(
        f"left out {plural(int(rows.sum()), 'row')} whose {quote(column.name)} is {listing(marks)}"
    )
    return table.take(~rows)
