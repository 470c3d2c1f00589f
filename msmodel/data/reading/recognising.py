"""The second stage of reading: tell the kind of file from its content, and choose its reader."""

import re
from collections.abc import Callable
from functools import partial

from msmodel.data.classes import MArray
from msmodel.data.conventions.spelling import MISSING, NUMBER
from msmodel.data.conventions.stored import Stored, parse_stored
from msmodel.data.reading.columns.names import HISTORY, key
from msmodel.data.reading.columns.table import Table, to_table
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.formats import marray_printed
from msmodel.data.reading.formats.biomeco import is_biomeco, read_biomeco
from msmodel.data.reading.formats.headed import is_headed, read_headed
from msmodel.data.reading.formats.history_table import read_table
from msmodel.data.reading.formats.mark import read_mark
from msmodel.data.reading.formats.marray_file import is_marray_file, read_marray_file
from msmodel.data.reading.formats.records import read_records
from msmodel.data.reading.formats.recovery_matrix import is_recovery_matrix, read_recovery_matrix
from msmodel.data.reading.loading import Content
from msmodel.data.reading.options import Options
from msmodel.data.reading.other_designs import refuse_heading, refuse_nests
from msmodel.data.reading.rows.delimited import Sheet, first_lines, text_sheet
from msmodel.data.reading.rows.text import Text
from msmodel.data.reading.weighing import is_records
from msmodel.data.wording import option
from msmodel.errors import DataError

FORMATS = ("mark", "release", "biomeco", "headed", "table", "csv", "records", "marray")

_HISTORY = r"[0-9A-Za-z.]{2,}"
_MARK_RECORD = re.compile(rf"\s*{_HISTORY}(?:\s*;\s*$|\s+[-+]?\d[^;]*;\s*(?:$|{_HISTORY}\s|/\*))")
_WRAPPED_RECORD = re.compile(r"\s*[0-9A-Z.]{2,}(?:\s+[-+.0-9A-Z][-+.,\w]*)+\s*")


# A reader that has been given its content, and still takes the options and the notices.
Reader = Callable[[Options, list[str]], Draft | MArray]


def recognise(content: Content, form: str | None, options: Options, notices: list[str]) -> Reader:
    """Text that is not MARK's is split into rows, and rows that are no m-array or BIOMECO into columns."""
    if isinstance(content, Text):
        return _of_text(content, form, options, notices)
    if isinstance(content, Sheet):
        return _of_rows(content, form, options, notices, Stored())
    return _of_memory(content, form, options)


def _of_text(text: Text, form: str | None, options: Options, notices: list[str]) -> Reader:
    body, comments = text.content, list[str]()
    opening = body.find("/*")
    # After a comma or a quotation mark, /* is text in a cell.
    if opening >= 0 and not re.search('[,"]', body[body.rfind("\n", 0, opening) + 1 : opening]):
        body, comments = text.without_comments()
    refuse_heading(body, text.name)
    if form in (None, "mark", "marray") and is_recovery_matrix(body):
        return partial(read_recovery_matrix, text)
    if form in ("mark", "release"):
        return partial(read_mark, text)
    lines = first_lines(body)
    if not lines:
        raise DataError(f"{text.name} has no histories")
    as_table = options.history or options.count or options.group_by or options.records or options.header
    if form is None:
        words = [(0, line.replace(";", " ").split()) for line in lines]
        refuse_nests(Sheet(text.name, lambda: iter(words), text.place))
    is_punctuated = _has_mark_punctuation(lines) or (not as_table and _has_wrapped_records(body))
    if form is None and is_punctuated and not is_headed(lines[0].rstrip("; ").split()):
        return partial(read_mark, text)
    sheet = text_sheet(text, body, notices)
    like_mark = form is None and sheet.head and not as_table and _is_bare_mark(lines)
    if like_mark and not is_biomeco(sheet) and not _is_marray(sheet) and not marray_printed.adds_up(sheet):
        return partial(read_mark, text)
    return _of_rows(sheet, form, options, notices, parse_stored(comments, text.name))


def _of_rows(sheet: Sheet, form: str | None, options: Options, notices: list[str], stored: Stored) -> Reader:
    if not sheet.head:
        raise DataError(f"{sheet.name} has no histories")
    if form in (None, "marray") and is_marray_file(sheet):
        return partial(read_marray_file, sheet)
    if form == "biomeco" or (form is None and is_biomeco(sheet)):
        return partial(read_biomeco, sheet, stored)
    columns_given = options.history or options.records
    if form == "marray" or (form is None and not columns_given and _is_published(sheet)):
        return partial(marray_printed.read_printed, sheet)
    if form is None and not columns_given:
        refuse_nests(sheet)
        if not options.count and marray_printed.adds_up(sheet):
            return partial(marray_printed.read_printed, sheet)
    if form is None and _is_surge(sheet):
        raise DataError(f"{sheet.name} is a SURGE summary, from which histories cannot be recovered")
    headed = form == "headed" or any(is_headed(cells) for _, cells in sheet.head[:20])
    table = to_table(sheet, True if headed or _names_columns(options) else options.header, notices)
    return _of_columns(table, form, options, stored)


def _of_columns(
    table: Table, form: str | None, options: Options, stored: Stored, array: bool = False
) -> Reader:
    if form in ("mark", "release", "biomeco"):
        raise DataError(f"{table.source} is a table, so {option('format')} cannot be {form}")
    if form == "headed" or (form is None and is_headed(column.name for column in table.columns)):
        return partial(read_headed, table, stored)
    if form == "records" or (form is None and is_records(table, options)):
        return partial(read_records, table)
    return partial(read_table, table, array=array)


def _of_memory(table: Table, form: str | None, options: Options) -> Reader:
    names = [column.name for column in table.columns]
    small = table.n_rows < len(names) or (table.named and "released" in names[:4])
    if form == "marray" or (form is None and small and not options.history):
        header = [(0, names)] if table.named and not all(map(str.isdecimal, names)) else []
        rows = header + [(i + 1, [column.cell(i) for column in table.columns]) for i in range(table.n_rows)]
        sheet = Sheet(table.source, lambda: iter(rows), lambda line: f"{table.source}, row {line}")
        if (
            form
            or _is_published(sheet)
            or (not (options.count or options.records) and marray_printed.adds_up(sheet))
        ):
            return partial(marray_printed.read_printed, sheet)
    if form is None:
        refuse_nests(Sheet(table.source, lambda: iter([(0, names)]), str))
    return _of_columns(table, form, options, Stored(), array=not table.named)


def _has_mark_punctuation(lines: list[str]) -> bool:
    if any(re.match(r"\s*proc\s+(?:title|chmatrix)\b", line, re.I) for line in lines):
        return True
    return sum(bool(_MARK_RECORD.match(line)) for line in lines) * 2 >= len(lines) and not any(
        key(word) in HISTORY for word in re.split(r"[\s;]+", lines[0]) if ";" in lines[0]
    )


def _has_wrapped_records(body: str) -> bool:
    """Whether these are MARK's records, which run over several lines up to their semicolons."""
    *records, _ = re.split(r";[ \t]*\n", body[:20_000] + "\n")
    is_wrapped = any("\n" in record.lstrip() for record in records)
    return len(records) > 1 and is_wrapped and all(map(_WRAPPED_RECORD.fullmatch, records))


def _is_bare_mark(lines: list[str]) -> bool:
    """Whether these are histories and numbers, though most lines lack their semicolon."""
    rows = [line.rstrip("; \t").split() for line in lines]
    plain = [
        row
        for row in rows
        if re.fullmatch(_HISTORY, row[0]) and all(NUMBER.fullmatch(w) or w in MISSING for w in row[1:])
    ]
    if any(line.rstrip().endswith(";") for line in lines) and re.fullmatch(_HISTORY, rows[0][0]):
        plain += [row for row in rows if row not in plain and all(map(NUMBER.fullmatch, row))]
    opens_plainly = rows[0] in plain and re.search(r"\d|^[A-Z]+ ", " ".join(rows[0]))
    if len(plain) * 2 <= len(rows) or not opens_plainly:
        return False
    if key(rows[0][0]) in HISTORY or (len(rows[0]) > 2 and len(rows[0][0]) != len(plain[-1][0])):
        return False
    # Names of animals before a column for each occasion would pass for histories with many groups.
    single = [column for column in list(zip(*plain, strict=False))[1:] if max(map(len, column)) == 1]
    return (
        len(single) < 2 or len({row[0] for row in plain}) < len(plain) or any(";" in line for line in lines)
    )


def _is_marray(sheet: Sheet) -> bool:
    return marray_printed.has_declared_size(sheet) or marray_printed.is_triangle(sheet)


def _is_published(sheet: Sheet) -> bool:
    """An m-array has few rows, and names its releases or is triangular."""
    if _is_marray(sheet):
        return True
    width = max(len(cells) for _, cells in sheet.head)
    for _, cells in sheet.head[:5]:
        if marray_printed.names_releases(cells) and HISTORY.isdisjoint(map(key, cells)):
            return len(sheet.head) <= width + 5 or key(cells[0]) == "group"
    return False


def _is_surge(sheet: Sheet) -> bool:
    first, sizes = sheet.head[0][1], [len(cells) for _, cells in sheet.head[:4]]
    return len(sizes) == 4 and first == [str(sizes[1])] and sizes[2:] == [sizes[1], max(sizes[1] - 1, 1)]


def _names_columns(options: Options) -> bool:
    given = [options.records, options.history, options.count, options.group_by]
    named = any(not re.fullmatch(r"[\d: ]+", word) for words in given for word in words or ())
    return named and options.header is None
