"""Reading an m-array as papers print it, or as U-CARE saves it.

Papers differ in the columns around the recaptures. Each arrangement is tried against the arithmetic of an
m-array, and the table is read only if they agree on one answer.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, product

import numpy as np
from jaxtyping import Int

from msmodel.data.classes import MArray
from msmodel.data.labels import UNSET
from msmodel.data.limits import LIMITS, check_limit
from msmodel.data.reading.columns.column import whole_number
from msmodel.data.reading.columns.names import ANIMAL, COUNT, HISTORY, RELEASED, key
from msmodel.data.reading.options import Options
from msmodel.data.reading.rows.delimited import Row, Sheet
from msmodel.data.reading.states import name_states
from msmodel.data.wording import option, plural, quote
from msmodel.errors import DataError

_EMPTY = frozenset({"", "-", "–", "—", ".", "NA"})
_COUNT = re.compile(r"[0-9]{1,12}")
_TOTALS = ("the total recaptured", "the number never seen again")
_RELEASED_LAST = RELEASED - {"r", "ri"} | {"rel", "ringed", "banded", "marked"}
_NEVER = re.compile(r"never|not(?:seen|re|obs|enc)|unseen|jamais")


@dataclass(frozen=True)
class _Reading:
    recaptures: Int[np.ndarray, "row row"]
    releases: Int[np.ndarray, "row"]
    n_states: int
    occasions: list[str]  # of release; empty if the rows have no labels
    states: list[str]
    columns: str

    def numbers(self) -> tuple[bytes, bytes]:
        return self.recaptures.tobytes(), self.releases.tobytes()


def names_releases(cells: Sequence[str]) -> bool:
    return any(key(cell) in RELEASED for cell in cells[:4])


def is_triangle(sheet: Sheet) -> bool:
    """Whether the rows are numbers that get fewer in equal steps, as in an m-array with blanks."""
    rows = [[cell for cell in cells if cell not in _EMPTY] for _, cells in sheet.head if _is_numbers(cells)]
    if not rows or not any(_COUNT.fullmatch(cell) and int(cell) > 1 for row in rows for cell in row[1:]):
        return False
    for body in (rows, rows[1:]):
        runs = [(size, len(list(run))) for size, run in groupby(map(len, body))]
        if len(runs) > 1 and len(body) > 2 and all(a - b == m == n for (a, m), (b, n) in pairwise(runs)):
            return True
    return False


def has_declared_size(sheet: Sheet) -> bool:
    """Whether the file begins with K and s, and has the (K-1)s rows that go with them."""
    first = [cell for cell in sheet.head[0][1] if cell]
    if len(first) != 2 or not all(map(_COUNT.fullmatch, first)) or len(sheet.head) < 2:
        return False
    size = (int(first[0]) - 1) * int(first[1])
    return sum(map(bool, sheet.head[1][1])) == size + 1 and sum(1 for _ in sheet.rows()) == size + 1


def adds_up(sheet: Sheet) -> bool:
    """Whether a table that names no releases is an m-array. Refused if it would also pass for histories."""
    if len(sheet.head) > max(len(cells) for _, cells in sheet.head) + 3:
        return False
    header, body = _split_header([(line, list(map(whole_number, cells))) for line, cells in sheet.head])
    names = [key(cell) for cells in header for cell in cells]
    if len(body) < 2 or (HISTORY | ANIMAL).intersection(names):
        return False
    rows, last = [cells for _, cells in body], key(header[0][-1]) if header else ""
    if "never" in names and any(len(row[-1]) > 1 for row in rows):
        return True
    if (_NEVER.match(last) or last in _RELEASED_LAST) and any(len(row[-1]) > 1 for row in rows):
        return bool(_NEVER.match(last) or _labelled_readings(rows, None, []))
    found = [reading for reading in _labelled_readings(rows, None, []) if reading.releases.max() > 9]
    if not found:
        return False
    most, counted = max(int(reading.recaptures.max()) for reading in found), not COUNT.isdisjoint(names)
    ends_in_never = all("released" not in reading.columns for reading in found)
    plainly = ends_in_never and len(rows) > 2 and most > (2 if header else 9) and not last.isalpha()
    if (plainly and not counted) or (most > 2 and all(map(_lacks_releases, found))):
        return True
    # A few rows of small codes are triangular by chance.
    staircase = ends_in_never and len(rows) > 2 and any(reading.n_states == 1 for reading in found)
    if most > (9 if counted else 2 if not staircase else 1 if len(rows) < 4 else 0):
        raise DataError(
            f"{sheet.name}: these numbers could be an m-array or histories; give "
            f"{option('format', 'marray')}, or for histories the format table or mark"
        )
    return False


def _lacks_releases(reading: _Reading) -> bool:
    """Whether the supposed releases are the years that label the rows."""
    years = reading.releases
    return len(years) > 2 and 1800 < years[0] < 2200 and bool((np.diff(years) == 1).all())


def _is_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell not in _EMPTY]
    return len(filled) > 1 and bool(_COUNT.fullmatch(filled[-1]) and _COUNT.fullmatch(filled[-2]))


def read_printed(sheet: Sheet, options: Options, notices: list[str]) -> MArray:
    options.allow(sheet.name, "an m-array", "group_names")
    rows = [(line, list(map(whole_number, cells))) for line, cells in sheet.rows()]
    n_states = len(options.states) if options.states else None
    if rows and has_declared_size(sheet):
        n_states = int([cell for cell in rows.pop(0)[1] if cell][1])
    header, rows = _split_header(rows)
    if not rows:
        raise DataError(f"{sheet.name} has no rows of an m-array")
    blocks = {"": rows}
    if header and key(header[0][0]) == "group":
        blocks = {}
        for line, cells in rows:
            blocks.setdefault(cells[0], []).append((line, cells[1:]))
    if header and key(header[0][-1]) in _RELEASED_LAST:
        blocks = {
            group: [(line, [*c[: -len(block) - 1], c[-1], *c[-len(block) - 1 : -1]]) for line, c in block]
            for group, block in blocks.items()
        }
    readings = [_read_block(sheet, block, n_states) for block in blocks.values()]
    first, s = readings[0], readings[0].n_states
    if len({(len(r.releases), *r.occasions, *r.states) for r in readings}) > 1:
        raise DataError(f"{sheet.name}: the groups of the m-array differ in their occasions or states")
    notices.append(f"read as an m-array of {plural(s, 'state')}, with the columns: {first.columns}")
    if "released" not in first.columns:
        notices[-1] += f"; if these are histories, give {option('format', 'table')}"
    symbols = first.states or [str(code) for code in range(1, s + 1)]
    labels = name_states(symbols, options.states, sheet.name) if options.states else {x: x for x in symbols}
    if list(labels) != symbols and (first.states or set(symbols) <= set(labels)):
        raise DataError(f"{sheet.name}: {option('states')} must follow the order of the m-array's rows")
    shape = (len(readings), len(first.releases) // s, s)
    return MArray(
        np.reshape([reading.recaptures for reading in readings], shape + shape[1:]),
        np.reshape([reading.releases for reading in readings], shape),
        states=tuple(labels.values()),
        deaths=() if options.dead == () else UNSET,
        groups=options.group_names or tuple(filter(None, blocks)),
        occasions=options.occasions or _occasions(first.occasions, header),
    )


def _split_header(rows: list[Row]) -> tuple[list[list[str]], list[Row]]:
    """The rows above the numbers, with those that number the occasions or states, and the rest."""

    def heads(cells: list[str], following: list[str]) -> bool:
        filled = [cell for cell in cells if cell not in _EMPTY]
        if names_releases(cells) or not _is_numbers(cells) or sum(map(str.isalpha, filled)) > 3:
            return not any(map(_COUNT.fullmatch, filled[1:2])) or len(filled) < 3 or _counts_up(filled)
        return _counts_up(filled) and (
            not cells[0] or not _is_numbers(following) or len(filled) <= sum(map(bool, following))
        )

    start = 0
    while start + 1 < len(rows) and (
        names_releases(rows[start][1]) or heads(rows[start][1], rows[start + 1][1])
    ):
        start += 1
    has_totals = rows and re.match(r"total|sum|m_?\(?j", rows[-1][1][0], re.I)
    end = len(rows) - 1 if has_totals else len(rows)
    return [cells for _, cells in rows[:start]], rows[start:end]


def _counts_up(cells: list[str]) -> bool:
    numbers = [int(cell) for cell in cells if _COUNT.fullmatch(cell)]
    rising = all(b == a + 1 or (a > 1800 and a < b < a + 20) for a, b in pairwise(numbers))
    cycle = max(numbers, default=0)
    return (rising and len(numbers) > 1) or (
        cycle > 1 and numbers == [i % cycle + 1 for i in range(len(numbers))]
    )


def _occasions(released: list[str], header: list[list[str]]) -> tuple[str, ...]:
    """The labels of the rows, and that of the last occasion, which has no row."""
    if not released:
        return ()
    for cells in header:
        labels = list(dict.fromkeys(cell.partition(":")[0] for cell in cells if cell))
        if released[-1] in labels[:-1]:
            return (*released, labels[labels.index(released[-1]) + 1])
    if _COUNT.fullmatch(released[-1]):
        return (*released, str(int(released[-1]) + 1))
    return ()


def _read_block(sheet: Sheet, rows: list[Row], n_states: int | None) -> _Reading:
    check_limit("m-array cells", len(rows) ** 2, sheet.name)
    for line, cells in rows:
        filled = [cell for cell in cells if cell not in _EMPTY]
        if wrong := [cell for cell in filled[2:] if not _COUNT.fullmatch(cell)]:
            raise DataError(f"{sheet.place(line)}: {quote(wrong[0])} is not a number of animals")
    faults: list[tuple[int, str]] = []
    found = _labelled_readings([cells for _, cells in rows], n_states, faults)
    if found and all(map(_lacks_releases, found)):
        raise DataError(
            f"{sheet.name} is an m-array without its releases; add them as a column after the years"
        )
    if found and len({reading.numbers() for reading in found}) == 1:
        # Without labels, a table that is triangular by single rows is taken to have one state.
        best = min(found, key=lambda reading: (not reading.states, reading.n_states))
        if best.states or best.n_states == 1 or len({reading.n_states for reading in found}) == 1:
            return best
    if found:
        raise DataError(
            f"{sheet.name}: the m-array can be read in more than one way; give {option('states')}, or keep "
            "only the occasion, the number released and the recaptures in each row"
        )
    if faults:
        row, fault = max(faults)
        raise DataError(f"{sheet.place(rows[row][0])}: in this row of the m-array, {fault}")
    raise DataError(
        f"{sheet.place(rows[0][0])}: the {plural(len(rows), 'row')} from here are not an m-array, in which "
        "each row has the number released and then the first recaptures at every later occasion"
        f"; if these are histories, give {option('format')}"
    )


def _labelled_readings(
    rows: list[list[str]], n_states: int | None, faults: list[tuple[int, str]]
) -> list[_Reading]:
    """Also try one label a row, as R writes them for several states: Y1.S2, or the row's number."""
    if found := list(_readings(rows, n_states, faults)):
        return found
    parts = [re.split(r"[._: -]", row[0]) for row in rows]
    if all(len(labels) == 2 for labels in parts):
        return list(
            _readings([labels + row[1:] for labels, row in zip(parts, rows, strict=True)], n_states, [])
        )
    if any([row[0] for row in rows] == [str(i + first) for i in range(len(rows))] for first in (0, 1)):
        return list(_readings([row[1:] for row in rows], n_states, []))
    return []


def _readings(
    rows: list[list[str]], n_states: int | None, faults: list[tuple[int, str]]
) -> Iterator[_Reading]:
    n = len(rows)
    margin = min(next((j for j, cell in enumerate(row) if cell), 0) for row in rows)
    width = max(max((j + 1 for j, cell in enumerate(row) if cell), default=0) for row in rows)
    placed = [(row + [""] * width)[margin:width] for row in rows]
    packed = [[cell for cell in row if cell not in _EMPTY] for row in rows]
    sizes = [n_states] if n_states else range(1, min(n, LIMITS["states"]) + 1)
    for s, n_labels in product([s for s in sizes if n % s == 0], range(3)):
        if n_labels not in (0, min(s, 2)) or (s == n > 1 and not n_states and not n_labels):
            continue
        # Packed rows leave out the cells before the release, which are put back here.
        unpacked = [r[: n_labels + 1] + [""] * (i // s * s) + r[n_labels + 1 :] for i, r in enumerate(packed)]
        tables = [(unpacked, False)] if len(set(map(len, unpacked))) == 1 else []
        # Short rows can only be told apart from misplaced ones if the cells keep their places.
        if (len(set(map(len, rows))) == 1 or not tables) and all(len(row) >= width - 2 for row in rows):
            tables.append((placed, True))
        for table, in_place in tables:
            labels = _labels([row[:n_labels] for row in table], s)
            cells = [row[n_labels:] for row in table]
            if labels and all(cell in _EMPTY or _COUNT.fullmatch(cell) for row in cells for cell in row):
                values = np.array([[0 if cell in _EMPTY else int(cell) for cell in row] for row in cells])
                for recaptures, releases, columns in _arrangements(values, s, in_place, faults):
                    lead = ["", "occasion, ", "occasion, state, "][n_labels]
                    yield _Reading(recaptures, releases, s, *labels, lead + columns)


def _labels(cells: list[list[str]], s: int) -> tuple[list[str], list[str]] | None:
    """The occasions and states in the leading cells, or None if these cannot be labels."""
    if not cells[0]:
        return [], []
    occasions = [row[0] for row in cells[::s]]
    states = [row[1] for row in cells[:s]] if len(cells[0]) > 1 else []
    regular = all(
        row[0] in ("", occasions[i // s]) and row[1:] == states[i % s :][:1] for i, row in enumerate(cells)
    )
    numbers = [int(label) for label in occasions if _COUNT.fullmatch(label)]
    rising = all(0 < b - a <= (20 if a > 1800 else 1) for a, b in pairwise(numbers))
    distinct = all(len(set(labels) - {""}) == len(labels) for labels in (occasions, states))
    return (occasions, states) if regular and rising and distinct else None


def _arrangements(
    values: Int[np.ndarray, "row column"], s: int, in_place: bool, faults: list[tuple[int, str]]
) -> Iterator[tuple[Int[np.ndarray, "row row"], Int[np.ndarray, "row"], str]]:
    n, extra = len(values), values.shape[1] - len(values) - 1
    if not 0 <= extra <= 2:
        return
    early = np.arange(n)[:, None] // s > np.arange(n) // s
    releases, recaptures, last = values[:, 0], values[:, 1 : n + 1], values[:, n + 1 :]
    if in_place and not extra and n > s and not values[:, :n][early].any():
        yield values[:, :n], values.sum(axis=1), f"recaptures, {_TOTALS[1]}"
    seen = recaptures.sum(axis=1)
    totals = dict(zip(_TOTALS, (seen, releases - seen), strict=True))
    names = [min(totals, key=lambda name: np.count_nonzero(totals[name] != column)) for column in last.T]
    checks = {
        "there are recaptures before the release": (recaptures * early).any(axis=1),
        "there are more recaptures than releases": seen > releases,
        **{
            f"the end of the row is neither {_TOTALS[0]} nor {_TOTALS[1]}": column != totals[name]
            for name, column in zip(names, last.T, strict=True)
            if (column != totals[name]).any()
        },
    }
    wrong = np.any(list(checks.values()), axis=0)
    if not wrong.any():
        yield recaptures, releases, ", ".join(["released", "recaptures", *names])
    elif wrong.sum() * 2 <= n:
        row = int(wrong.argmax())
        faults.append((row, next(fault for fault, rows in checks.items() if rows[row])))
