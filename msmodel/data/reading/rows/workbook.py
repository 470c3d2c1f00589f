"""Rows of text cells from an Excel workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from numbers import Integral, Real
from typing import Any

from msmodel.data.conventions.spelling import plain_typography, restored
from msmodel.data.limits import check_limit
from msmodel.data.reading.rows.delimited import Row, Sheet
from msmodel.data.wording import listing, option, quote
from msmodel.errors import DataError

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

# For each sheet, whether it is visible, and a function that gives its rows.
Book = dict[str, tuple[bool, Callable[[], Iterable[list[str]]]]]


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def cell_text(value: object) -> str:
    """A value of a workbook or DataFrame as a text file would spell it."""
    if isinstance(value, str):
        return plain_typography(value).strip()
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if value is None:
        return ""
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        number = float(value)
        return str(int(number)) if number.is_integer() and abs(number) < 1e15 else repr(number)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return str(value)


def workbook_sheet(raw: bytes, name: str, wanted: str | None, notices: list[str]) -> Sheet:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = _open_xlsx(raw, name) if raw.startswith(_ZIP) else _open_xls(raw)
            title, rows = _choose(book, name, wanted, notices)
    except DataError:
        raise
    except Exception as error:  # the libraries raise many kinds on a damaged file
        raise DataError(
            f"{name} is not an Excel workbook that can be read ({quote(str(error))}); "
            "save it as .xlsx, without a password, or as CSV"
        ) from error
    width = max(len(cells) for _, cells in rows)
    check_limit("workbook cells", width * len(rows), name)
    padded = {line: cells + [""] * (width - len(cells)) for line, cells in rows}

    def place(line: int) -> str:
        return f"{name}, sheet {quote(title)}, row {line} ({quote(' '.join(padded[line]).strip())})"

    return Sheet(name, lambda: iter(padded.items()), place)


def _choose(book: Book, name: str, wanted: str | None, notices: list[str]) -> tuple[str, list[Row]]:
    if wanted is None:
        titles = [title for title, (visible, _) in book.items() if visible]
    else:
        titles = [title for title in book if title.strip().casefold() == wanted.strip().casefold()]
        if not titles:
            raise DataError(f"{name} has no sheet {quote(wanted)}; its sheets are {listing(book)}")
    filled = {title: rows for title in titles if (rows := list(_filled_rows(book[title][1](), name)))}
    if not filled:
        raise DataError(f"{name} is empty" if wanted is None else f"{name}: sheet {quote(wanted)} is empty")
    tables = [title for title, rows in filled.items() if not _is_prose(rows)] or list(filled)
    if len(tables) > 1:
        raise DataError(f"{name} has several sheets ({listing(tables)}); choose one with {option('sheet')}")
    if wanted is None and (len(filled) > 1 or len(titles) < len(book)):
        notices.append(f"read sheet {quote(tables[0])} of {listing(book)}; {option('sheet')} picks another")
    return tables[0], filled[tables[0]]


def _is_prose(rows: list[Row]) -> bool:
    return len(rows) < 2 or not any(re.fullmatch(r"[\d.-]+", cell) for _, cells in rows for cell in cells)


def _filled_rows(rows: Iterable[list[str]], name: str) -> Iterator[Row]:
    size = 0
    for line, cells in enumerate(rows, 1):
        size += len(cells) + 1
        check_limit("workbook cells", size, name)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, list(map(restored, cells))


def _open_xlsx(raw: bytes, name: str) -> Book:
    import openpyxl  # type: ignore[import-untyped]

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_limit("bytes", sum(member.file_size for member in archive.infolist()), name)
        parts = (archive.read(part) for part in archive.namelist() if part.endswith(".xml"))
        has_formulas = any(re.search(rb"<(?:\w+:)?f[ >/]", part) for part in parts)
        settings = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
        pending = any(re.search(rb'fullCalcOnLoad="(?:1|true)"', part) for part in settings)

    def shown(cell: openpyxl.cell.ReadOnlyCell) -> str:
        text = cell_text(cell.value)
        # A format such as 0000000 shows the leading zeros of a history that is stored as a number.
        padded = cell.data_type == "n" and text.isdecimal() and re.fullmatch("00+", cell.number_format or "")
        return text.zfill(len(cell.number_format)) if padded else text

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # some programs declare the wrong size
        if has_formulas:
            typed = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[sheet.title]
            _refuse_uncalculated(sheet, typed, pending, name)
        return ([shown(cell) for cell in row] for row in sheet.iter_rows())

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    return {sheet.title: (sheet.sheet_state == "visible", partial(rows, sheet)) for sheet in book.worksheets}


def _refuse_uncalculated(sheet: Any, typed: Any, pending: bool, name: str) -> None:
    """Scripts store no value for a formula, or 0 for each with a request to calculate them."""
    typed.reset_dimensions()
    formulas = [
        (cell.coordinate, stored)
        for row, values in zip(typed.iter_rows(), sheet.iter_rows(), strict=True)
        for cell, stored in zip(row, values, strict=True)
        if cell.data_type == "f"
    ]
    lacking = [place for place, stored in formulas if stored.value is None and stored.data_type != "str"]
    if pending and all(stored.value == 0 for _, stored in formulas):
        lacking = [place for place, _ in formulas]
    if lacking:
        raise DataError(
            f"{name}, sheet {quote(sheet.title)}: the formula in cell {lacking[0]} has no stored value; open "
            "the workbook in a spreadsheet program, recalculate and save it, or write plain values"
        )


def _open_xls(raw: bytes) -> Book:
    import xlrd  # type: ignore[import-untyped]

    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), ragged_rows=True)

    def shown(cell: xlrd.sheet.Cell) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        dated = cell.ctype == xlrd.XL_CELL_DATE
        return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode) if dated else cell.value)

    def rows(sheet: xlrd.sheet.Sheet) -> Iterator[list[str]]:
        return ([shown(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: (sheet.visibility == 0, partial(rows, sheet)) for sheet in book.sheets()}
