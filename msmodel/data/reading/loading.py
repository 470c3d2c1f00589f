"""The first stage of reading: from what the user gives to text, a workbook's rows or a table's columns."""

import os
from contextlib import nullcontext
from typing import Any, NamedTuple

from msmodel._files import note_input
from msmodel.data.limits import check_limit
from msmodel.data.reading.columns.dataframes import memory_table
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.r.stream import r_stream
from msmodel.data.reading.rows.delimited import Sheet
from msmodel.data.reading.rows.text import Text, decode
from msmodel.data.reading.rows.workbook import is_workbook, workbook_sheet
from msmodel.data.wording import option
from msmodel.errors import DataError
from msmodel_display import printable

_BLOCK = 1 << 26

Content = Text | Sheet | Table


class Loaded(NamedTuple):
    name: str  # as messages show it
    origin: str  # the full path, if there is one
    content: Content
    # What R's processed data say of the design.
    intervals: list[float] | None = None
    paired: bool = False


def load(
    source: object, sheet: str | None, r_object: str | None, encoding: str | None, notices: list[str]
) -> Loaded:
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not callable(getattr(type(source), "read", None) or getattr(source, "readline", None)):
        _refuse_sheet(sheet, "the table")
        _refuse_object(r_object, "the table")
        table = memory_table(source)
        return Loaded(table.source, "", table)
    name, origin, raw = _read_file(source)
    if isinstance(raw, bytes) and (stream := r_stream(raw, name)):
        from msmodel.data.reading.r.choosing import r_table  # with pandas, which other files do not need

        _refuse_sheet(sheet, name)
        return Loaded(name, origin, *r_table(stream, name, r_object, encoding, notices))
    _refuse_object(r_object, name)
    if isinstance(raw, bytes) and is_workbook(raw):
        return Loaded(name, origin, workbook_sheet(raw, name, None if sheet is None else str(sheet), notices))
    _refuse_sheet(sheet, name)
    if isinstance(raw, str):
        raw, encoding = raw.encode(errors="replace"), "utf-8"
    return Loaded(name, origin, decode(raw, name, encoding, notices))


def _refuse_sheet(sheet: str | None, name: str) -> None:
    if sheet is not None:
        raise DataError(f"{name} is not a workbook, so {option('sheet')} does not apply")


def _refuse_object(r_object: str | None, name: str) -> None:
    if r_object is not None:
        raise DataError(f"{name} is not an R file, so {option('object')} does not apply")


def _read_file(source: Any) -> tuple[str, str, bytes | str]:
    """The name to show, the full path if there is one, and the content, of a path or an open file."""
    is_path = isinstance(source, str | os.PathLike)
    path = os.fsdecode(source) if is_path else getattr(source, "name", None)
    name = printable(path) if isinstance(path, str) else "the stream"
    if isinstance(path, str):
        note_input(path, "data")
    try:
        if is_path:
            check_limit("bytes", os.stat(source).st_size, name)
        with open(source, "rb") if is_path else nullcontext(source) as file:
            blocks = [file.read(_BLOCK)]
            while block := file.read(_BLOCK):  # a pipe does not tell its size beforehand
                blocks.append(block)
                check_limit("bytes", sum(map(len, blocks)), name)
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {name[:300]}: {getattr(error, 'strerror', None) or error}") from error
    return name, os.path.realpath(path) if isinstance(path, str) else "", blocks[0][:0].join(blocks)
