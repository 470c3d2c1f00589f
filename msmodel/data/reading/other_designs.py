"""Signs of studies that msmodel has no model for: nest survival, known fates, occupancy, robust designs."""

import re
from itertools import pairwise

from msmodel.data.labels import Labels
from msmodel.data.reading.columns.names import key
from msmodel.data.reading.rows.delimited import Sheet
from msmodel.data.wording import listing, option
from msmodel.errors import DataError

_HEADING = re.compile(r"^\s*(nest\s+survival|known\s+fate)\s+group\s*=", re.I | re.M)
_NEST_COLUMNS = {"firstfound", "lastpresent", "lastchecked"}
_INTERVALS = re.compile(r"intervals?\b[^\d\n]{0,20}\n?((?:[ \t,]*\d{1,6}(?:\.\d+)?(?![\d.]*\d)){2,})", re.I)


def refuse_heading(body: str, source: str) -> None:
    if found := _HEADING.search(body[:5000]):
        raise _no_model(source, "-".join(found[1].lower().split()))


def refuse_nests(sheet: Sheet) -> None:
    """Refuse rows of the day found, the last day alive, the last check and the fate."""

    def is_nest(cells: list[str]) -> bool:
        if len(cells) < 4 or not all(re.fullmatch(r"[1-9][0-9]{0,2}", cell) for cell in cells[:3]):
            return False
        found, alive, checked = map(int, cells[:3])
        return found <= alive <= checked and cells[3] == ("0" if alive == checked else "1")

    rows = [cells for _, cells in sheet.head]
    named = any(set(map(key, cells)) >= _NEST_COLUMNS for cells in rows[:5])
    if named or (len(rows) > 2 and all(map(is_nest, rows)) and any(int(cells[2]) > 9 for cells in rows)):
        raise _no_model(sheet.name, "nest-survival")


def _no_model(source: str, kind: str) -> DataError:
    return DataError(f"{source} holds {kind} data, not encounter histories; msmodel has no model for them")


def occupancy_notices(n_empty: int, n_all: int) -> list[str]:
    if n_empty < max(3, n_all / 10):
        return []
    return [
        "so many empty histories suggest occupancy data, whose rows are sites; msmodel has no occupancy "
        "model, and its estimates would not be of occupancy"
    ]


def robust_notices(data: Labels, text: str) -> list[str]:
    """Point out a robust design that the file's remarks, or the names of its occasions, give away."""
    listed = (re.findall(r"[\d.]+", found[1]) for found in _INTERVALS.finditer(text))
    fitting = [words for words in listed if len(words) == data.n_occasions - 1]
    joined = [words for words in fitting if min(map(float, words)) == 0 < max(map(float, words))]
    if intervals := joined[0] if joined else _nested(data.occasions):
        sign = (
            "the file lists intervals of 0" if joined else f"the occasions are {listing(data.occasions, 5)}"
        )
        advice = option("intervals", ",".join(intervals))
    elif re.search(r"robust[\s_-]+design", text, re.I):
        sign, advice = "the file has a remark", f"{option('intervals')}, with 0 inside a primary occasion,"
    else:
        return []
    return [
        f"{sign}, as for a robust design, but all {data.n_occasions} occasions were read as open; to pool "
        f"them into primary occasions, give {advice} and {option('pool_secondary')}"
    ]


def _nested(occasions: tuple[str, ...]) -> list[str]:
    """The intervals, if labels such as 2011.1, 2011.2, 2012.1 count visits within seasons."""
    numbers = [tuple(map(int, re.findall(r"[0-9]{1,9}", label))) for label in occasions]
    if any(len(pair) != 2 for pair in numbers) or numbers[0][1] != 1:
        return []
    steps = [b[0] - a[0] for a, b in pairwise(numbers)]
    visits = all(b[1] == (1 if b[0] > a[0] else a[1] + 1) for a, b in pairwise(numbers))
    return list(map(str, steps)) if visits and min(steps) == 0 < max(steps) else []
