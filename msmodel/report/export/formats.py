"""Tables as the bytes of a file. Each format has its own way to keep users' text from being obeyed."""

import io
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from msmodel._files import Name, check_target, write_atomically
from msmodel.errors import MsmodelError
from msmodel.report.export.rounding import SMALLEST_P, Number, as_frame, as_sheet, cells_of
from msmodel_display import Column, ResultTable, Sheet, printable


def _csv(tables: Mapping[str, ResultTable]) -> bytes:
    from msmodel.data.conventions.spelling import safe_frame

    (table,) = tables.values()
    text = safe_frame(as_frame(table)).to_csv(index=False, lineterminator="\r\n")
    # Without the mark, Excel reads Δ and χ² in the machine's code page.
    return text.encode("utf-8-sig", "backslashreplace")


def _excel(tables: Mapping[str, ResultTable]) -> bytes:
    """Numbers are stored in full and shown rounded. Titles and notes have a worksheet of their own."""
    from openpyxl import Workbook  # type: ignore[import-untyped]
    from openpyxl.styles import Font  # type: ignore[import-untyped]
    from openpyxl.utils import get_column_letter  # type: ignore[import-untyped]

    book = Workbook()
    book.remove(book.worksheets[0])
    said = [(name, line) for name, one in tables.items() for line in (one.title, *one.legend, *one.notes)]
    notes = ResultTable("", list(map(Column, ("Table", "Title and notes"), zip(*said, strict=True))))
    for name, table in {**tables, "notes": notes}.items():
        page = book.create_sheet(name)
        page.freeze_panes = "A2"
        for column, (heading, values) in enumerate(cells_of(table).items(), 1):
            longest = max(len(str(value)) for value in (heading, *values))
            page.column_dimensions[get_column_letter(column)].width = min(longest + 3, 100)
            for row, value in enumerate((heading, *values), 1):
                cell = page.cell(row, column)
                if isinstance(value, Number) and math.isfinite(value.value):
                    small = f'[<{SMALLEST_P}]"<{SMALLEST_P}";' * value.is_p
                    cell.value, cell.number_format = value.value, f"{small}{0:.{value.digits}f}"
                elif isinstance(value, str | Number):
                    cell.value = printable(str(value))
                    cell.data_type, cell.quotePrefix = "s", True  # not a formula, even after an edit
                else:
                    cell.value = value
            page.cell(1, column).font = Font(bold=True)
    book.save(file := io.BytesIO())
    return file.getvalue()


def _word(tables: Mapping[str, ResultTable]) -> bytes:
    """Real tables, with a journal's three rules and a header that repeats on each page."""
    from docx import Document
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Pt

    document = Document()
    document.core_properties.author = document.core_properties.comments = ""
    style = document.styles["Normal"]
    style.font.size, style.paragraph_format.space_after = Pt(9), Pt(2)
    for sheet in map(as_sheet, tables.values()):
        document.add_paragraph(sheet.title, "Caption").paragraph_format.keep_with_next = True
        lines = [sheet.header, *sheet.rows]
        grid = document.add_table(len(lines), len(sheet.header))
        # Word would make the columns equal, and fold the names of models.
        widths = [Pt(12 + 5 * min(max(map(len, column)), 40)) for column in zip(*lines, strict=True)]
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = width
        for at, (row, texts) in enumerate(zip(grid.rows, lines, strict=True)):
            sides = ["top", "bottom"] if at == 0 else ["bottom"] * (at == len(sheet.rows))
            rules = "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in sides)
            for place, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                cell.width = widths[place]
                cell.paragraphs[0].add_run(text).bold = at == 0 or None
                if place >= sheet.labels:
                    cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
                if rules:
                    borders = parse_xml(f"<w:tcBorders {nsdecls('w')}>{rules}</w:tcBorders>")
                    cell._tc.get_or_add_tcPr().append(borders)
        grid.rows[0]._tr.get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))
        document.add_paragraph(_note(sheet)).paragraph_format.space_after = Pt(18)
    document.save(file := io.BytesIO())
    return file.getvalue()


def _markdown(tables: Mapping[str, ResultTable]) -> bytes:
    from tabulate import tabulate

    def text(words: str) -> str:
        return re.sub(r"[\\`*_\[\]{}<>|~^$&@]", r"\\\g<0>", words)

    parts = []
    for sheet in map(as_sheet, tables.values()):
        header, *rows = (list(map(text, row)) for row in (sheet.header, *sheet.rows))
        sides = ["left" if at < sheet.labels else "right" for at in range(len(header))]
        grid = tabulate(rows, header, "pipe", disable_numparse=True, colalign=sides if rows else None)
        parts += [f"Table: {text(sheet.title)}", grid, text(_note(sheet))]
    return ("\n\n".join(filter(None, parts)) + "\n").encode()


def _latex(tables: Mapping[str, ResultTable]) -> bytes:
    from msmodel.report.export.latex import document

    return document([(sheet, _note(sheet)) for sheet in map(as_sheet, tables.values())]).encode()


def _note(sheet: Sheet) -> str:
    return " ".join(["Note.", *sheet.notes]) if sheet.notes else ""


_FORMATS: dict[str, Callable[[Mapping[str, ResultTable]], bytes]] = {
    ".csv": _csv,
    ".xlsx": _excel,
    ".docx": _word,
    ".md": _markdown,
    ".tex": _latex,
}


def check_format(path: Name) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise MsmodelError(f"cannot tell the format of {path}: end its name in one of {', '.join(_FORMATS)}")


def holds_one(path: Name) -> bool:
    return Path(path).suffix.lower() == ".csv"


def write(tables: Mapping[str, ResultTable], path: Name) -> None:
    check_format(path)
    check_target(path)
    if holds_one(path) and len(tables) > 1:
        raise MsmodelError(
            f"{path} can hold one table, not {len(tables)}: write each to its own, or use .xlsx"
        )
    write_atomically(path, _FORMATS[Path(path).suffix.lower()](tables))
