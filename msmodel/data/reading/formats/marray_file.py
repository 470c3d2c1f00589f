"""msmodel's own m-array file: a CSV table under a version and the labels of the study."""

from itertools import islice, product

import numpy as np

from msmodel.data.classes import MArray
from msmodel.data.conventions.stored import MARRAY_LISTS, MARRAY_TITLE, MARRAY_VERSIONS, marray_header
from msmodel.data.labels import named_dead
from msmodel.data.limits import check_limit
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.options import Options
from msmodel.data.reading.rows.delimited import Sheet
from msmodel.data.reading.states import name_states
from msmodel.data.wording import option
from msmodel.errors import DataError


def is_marray_file(sheet: Sheet) -> bool:
    return any(MARRAY_TITLE in map(str.casefold, cells) for _, cells in sheet.head[:5])


def read_marray_file(sheet: Sheet, options: Options, notices: list[str]) -> MArray:
    options.allow(sheet.name, "an m-array", "group_names")
    rows = [(line, [cell for cell in cells if cell]) for line, cells in sheet.rows()]
    rows = rows[next(i for i, (_, cells) in enumerate(rows) if MARRAY_TITLE in map(str.casefold, cells)) :]
    if [cell.casefold() for cell in rows[0][1]] not in ([MARRAY_TITLE, each] for each in MARRAY_VERSIONS):
        raise DataError(
            f"{sheet.place(rows[0][0])}: this msmodel reads up to {MARRAY_VERSIONS[-1]}; upgrade it"
        )
    if [cells[0].casefold() for _, cells in rows[1:5]] != list(MARRAY_LISTS):
        raise DataError(f"{sheet.place(rows[0][0])}: the next rows must be {', '.join(MARRAY_LISTS)}")
    occasions, states, groups, lengths = (tuple(cells[1:]) for _, cells in rows[1:5])
    shape = (len(groups), max(len(occasions) - 1, 0), len(states))
    width = shape[1] * shape[2]
    check_limit("m-array cells", shape[0] * width**2, sheet.name)
    intervals = Column.of("", lengths, lambda _: sheet.place(rows[4][0])).numbers("an interval")

    unsampled, body = np.zeros((len(groups), len(occasions)), bool), rows[5:]
    deaths = body.pop(0)[1][1:] if body and body[0][1][0].casefold() == "deaths" else named_dead(states)
    while body and body[0][1][0].casefold() == "unsampled":
        line, cells = body.pop(0)
        if len(cells) != 3 or cells[1] not in groups or cells[2] not in occasions:
            raise DataError(f"{sheet.place(line)}: this row must name a group and an occasion")
        unsampled[groups.index(cells[1]), occasions.index(cells[2])] = True
    if len(body) != 1 + shape[0] * width or len(body) < 2:
        raise DataError(
            f"{sheet.name}: the m-array needs a header and {shape[0] * width} rows, not {len(body)} in all"
        )
    if [cell.casefold() for cell in body[0][1]] != [
        str(n).casefold() for n in marray_header(occasions, states)
    ]:
        raise DataError(
            f"{sheet.place(body[0][0])}: the header does not match the occasions and states above"
        )
    for (line, cells), labels in zip(body[1:], product(groups, occasions[:-1], states), strict=True):
        if tuple(cells[:3]) != labels or len(cells) != width + 5:
            raise DataError(f"{sheet.place(line)}: expected {', '.join(labels)} and {width + 2} numbers")
    cells = [cell for _, row in body[1:] for cell in islice(row, 3, None)]
    table = Column.of("", cells, lambda i: sheet.place(body[1 + i // (width + 2)][0])).counts()
    table = table.reshape(-1, width + 2)
    if (wrong := table[:, 1:].sum(axis=1) != table[:, 0]).any():
        raise DataError(
            f"{sheet.place(body[1 + wrong.argmax()][0])}: the row does not add up to its releases"
        )
    if options.states is not None:
        named = name_states(states, options.states, sheet.name)
        if tuple(named) != states:
            raise DataError(f"{sheet.name}: {option('states')} must follow the order of the m-array's rows")
        states = tuple(named.values())
        deaths = [*(named.get(state, state) for state in deaths), *named_dead(states)]
    return MArray(
        table[:, 1:-1].reshape(shape + shape[1:]),
        table[:, 0].reshape(shape),
        states=states,
        deaths=() if options.dead == () else tuple(deaths),
        groups=options.group_names or groups,
        occasions=options.occasions or occasions,
        intervals=intervals,
        unsampled=unsampled,
    )
