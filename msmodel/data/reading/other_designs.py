"""Files that hold no encounter histories at all: those of nest survival and of known fates."""

import re

from msmodel.data.reading.columns.names import key
from msmodel.data.reading.rows.delimited import Sheet
from msmodel.errors import DataError

_HEADING = re.compile(r"^\s*(nest\s+survival|known\s+fate)\s+group\s*=", re.I | re.M)
_NEST_COLUMNS = {"firstfound", "lastpresent", "lastchecked"}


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
