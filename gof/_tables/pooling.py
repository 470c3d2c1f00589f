"""The rules that merge sparse rows and columns. They need only the margins, and compare exact integers."""

from gof._tables.table import Table, margins, merged


class _Lines:
    """The rows or the columns of a table while they are being merged. Empty lines are in no set."""

    def __init__(self, totals: list[int]) -> None:
        self.totals = totals
        self.sets = [[line] if total else [] for line, total in enumerate(totals)]

    def merge(self, line: int, into: int) -> None:
        self.totals[into] += self.totals[line]
        self.sets[into] += self.sets[line]
        del self.totals[line], self.sets[line]

    def merge_with_smallest(self, line: int, among: range) -> None:
        others = self.totals[among.start : line] + self.totals[line + 1 : among.stop]
        other = among.start + others.index(min(others))
        self.merge(other if other < line else other + 1, line)

    def merge_empty(self, line: int) -> None:
        """Let the first empty line take the others, while more than two lines remain."""
        empty = [other for other, total in enumerate(self.totals) if not total and other != line]
        for other in reversed(empty[: len(self.totals) - 2]):
            del self.totals[other], self.sets[other]

    def result(self) -> list[list[int]]:
        return sorted([sorted(lines) for lines in self.sets if lines])


def _start(table: Table, threshold: float) -> tuple[_Lines, _Lines, float]:
    """Rows, columns, and the product of two margins below which an expected count is low."""
    rows, columns = margins(table.counts)
    return _Lines(rows), _Lines(columns), threshold * sum(rows)


def _smallest_cell(rows: list[int], columns: list[int]) -> tuple[int, int, int]:
    """The smallest product of margins, with the first column that has it and the first row there."""
    row_total, column_total = min(rows), min(columns)
    column = columns.index(column_total) if row_total else 0
    row = rows.index(row_total) if columns[column] else 0
    return row_total * column_total, column, row


def _row_is_fuller(rows: list[int], columns: list[int], row: int, column: int) -> bool:
    return rows[row] * len(rows) > columns[column] * len(columns)


def unpooled(table: Table, threshold: float = 0) -> Table:
    """The table without its empty rows and columns."""
    rows, columns = margins(table.counts)
    if all(rows) and all(columns):
        return table
    return merged(table, _Lines(rows).result(), _Lines(columns).result())


def pool_ends(table: Table, threshold: float) -> Table:
    """Merge ordered columns from the ends, starting with the last two."""
    rows, columns, low = _start(table, threshold)
    at_right = True
    while len(columns.totals) > 2 and min(rows.totals) * min(columns.totals) < low:
        if at_right:
            columns.merge(len(columns.totals) - 1, len(columns.totals) - 2)
        else:
            columns.merge(0, 1)
        if columns.totals[0] != columns.totals[-1]:
            at_right = columns.totals[-1] < columns.totals[0]
    return merged(table, rows.result(), columns.result())


def pool_smallest(table: Table, threshold: float) -> Table:
    """Merge the row or the column of the smallest expected count, down to 2 × 2."""
    rows, columns, low = _start(table, threshold)
    while len(rows.totals) > 2 or len(columns.totals) > 2:
        n_rows, n_columns = len(rows.totals), len(columns.totals)
        product, column, row = _smallest_cell(rows.totals, columns.totals)
        if product >= low:
            break
        if n_rows > 2 and (n_columns <= 2 or not _row_is_fuller(rows.totals, columns.totals, row, column)):
            rows.merge_with_smallest(row, range(n_rows))
        elif not columns.totals[column] and columns.totals.count(0) > 1:
            # The rule would take them one by one, and most columns of a long study are empty.
            columns.merge_empty(column)
        else:
            columns.merge_with_smallest(column, range(n_columns))
    return merged(table, rows.result(), columns.result())


def pool_mixture(table: Table, n_bases: int, threshold: float, split: int = 0) -> tuple[Table, int]:
    """As `pool_smallest`, sparing the last rows, which are bases, and never merging columns across `split`.

    Also returns the number of pooled columns that lie before the split.
    """
    rows, columns, low = _start(table, threshold)
    n_before = split
    while True:
        n_mixtures, n_columns = len(rows.totals) - n_bases, len(columns.totals)
        # A low cell counts only if its column or its row can still be merged.
        free = range(0)
        if n_columns > n_bases + 1:
            # A half with a single column has nothing to merge it with.
            start = 0 if n_before > 1 else n_before
            stop = n_columns if n_columns - n_before > 1 else n_before
            free = range(start, stop)
        cells = []
        if free:
            product, place, row = _smallest_cell(rows.totals, columns.totals[free.start : free.stop])
            cells.append((product, free[place], row))
        if n_mixtures > 1:
            cells.append(_smallest_cell(rows.totals[:n_mixtures], columns.totals))
        if not cells or min(cells)[0] >= low:
            break
        _, column, row = min(cells)
        row_can_merge = row < n_mixtures and n_mixtures > 1
        if column not in free or (
            row_can_merge and not _row_is_fuller(rows.totals, columns.totals, row, column)
        ):
            rows.merge_with_smallest(row, range(n_mixtures))
        elif column < n_before:
            columns.merge_with_smallest(column, range(n_before))
            n_before -= 1
        else:
            columns.merge_with_smallest(column, range(n_before, n_columns))
    kept = columns.result()
    return merged(table, rows.result(), kept), sum(lines[0] < split for lines in kept)


def here_or_elsewhere(table: Table, state: int, n_states: int) -> Table:
    """Merge the other states, in a 3G table (which also has `new` and `never` lines) or a WBWA table."""
    elsewhere = [other for other in range(n_states) if other != state]
    new = len(table.rows) - n_states
    starts = range(0, len(table.columns) - new, n_states)
    return table.pool(
        rows=[[new + other for other in elsewhere]],
        columns=[[start + other for other in elsewhere] for start in starts],
    )
