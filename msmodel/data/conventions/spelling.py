"""How a cell is spelled: numbers, missing values, and text that a spreadsheet must not run as a formula."""

import re
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
MISSING = frozenset({"", ".", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "NULL", "null", "<NA>"})
NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"\+?0*([0-9]{1,30})(?:[.,]0*)?")
# Word processors put these in place of a space, of nothing and of a minus sign.
_TYPOGRAPHY = {"\xa0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": "", "\u200b": "", "\u2212": "-"}
# Apostrophes count too, so that text which already begins with one comes back with it.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])")
_BARE = re.compile(r"[\w.+-]*")


def symbol(cell: str) -> str:
    """A cell of a history in one spelling: "1" for 1.0, 01 and TRUE, and "." for whatever is missing."""
    if whole := _WHOLE.fullmatch(cell):
        return whole[1]
    if re.fullmatch(r"[0-9](?:\.[0-9]+)?[eE]\+0[0-9]", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return "." if cell in MISSING else {"true": "1", "false": "0"}.get(cell.lower(), cell)


def plain_typography(text: str) -> str:
    if not text.isascii():
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
        text = unicodedata.normalize("NFC", text)  # some systems store an accent apart from its letter
    return text


def safe_cell(value: T) -> T | str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers are left alone.

    >>> [safe_cell(cell) for cell in ["=1+1", "coast", "-3", -3]]
    ["'=1+1", 'coast', '-3', -3]
    """
    if isinstance(value, str) and _FORMULA.match(value) and not NUMBER.fullmatch(value):
        return "'" + value
    return value


def restored(cell: str) -> str:
    """The text that `safe_cell` was given."""
    return cell[1:] if cell.startswith("'") and safe_cell(cell[1:]) == cell else cell


def safe_frame(frame: "pd.DataFrame") -> "pd.DataFrame":
    """A copy for `to_csv`, with `safe_cell` applied to the cells, the labels and their names.

    >>> import pandas as pd
    >>> safe_frame(pd.DataFrame({"@site": ["=A1"], "z": [-1.5]})).to_dict("list")
    {"'@site": ["'=A1"], 'z': [-1.5]}
    """
    safe = frame.rename(index=safe_cell, columns=safe_cell).copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(safe_cell))
    return safe.rename_axis(
        index=[safe_cell(name) for name in frame.index.names],
        columns=[safe_cell(name) for name in frame.columns.names],
    )


def csv_cell(text: str) -> str:
    """Safe text, quoted unless no reader could take part of it for a separator or a comment."""
    safe = safe_cell(text)
    return safe if _BARE.fullmatch(safe) else '"' + safe.replace('"', '""') + '"'


def csv_line(cells: Iterable[object]) -> str:
    return ",".join(csv_cell(str(cell)) for cell in cells)
