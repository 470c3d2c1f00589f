"""From bytes as people save them to plain text, and errors that point into that text."""

import codecs
import re
from dataclasses import dataclass

from msmodel.data.conventions.spelling import plain_typography
from msmodel.data.wording import option, quote
from msmodel.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]
_CONTROLS = bytes([*range(9), *range(14, 26), *range(27, 32)])
_HARMLESS = bytes(range(256)).translate(None, _CONTROLS + b"\x1a")


@dataclass(frozen=True)
class Text:
    """A file's content, with "\\n" for every line end."""

    name: str
    content: str

    def place(self, line: int) -> str:
        """The file, the number of a line (from 1) and its text."""
        lines = self.content.split("\n", line)
        shown = lines[line - 1].replace("\t", " ") if line <= len(lines) else ""
        return f"{self.name}, line {line} ({quote(shown.strip())})"

    def error(self, line: int, message: str) -> DataError:
        return DataError(f"{self.place(line)}: {message}")

    def line_at(self, offset: int) -> int:
        return self.content.count("\n", 0, offset) + 1

    def without_comments(self) -> tuple[str, list[str]]:
        """The content with each /* comment */ blanked, keeping the line numbers; and the comments."""
        content, kept, comments, done = self.content, [], [], 0
        while (start := content.find("/*", done)) >= 0:
            end = content.find("*/", start + 2)
            comment = content[start + 2 : end]
            # A second opening on a later line means that the first would swallow the data between them.
            if end < 0 or "/*" in comment.partition("\n")[2]:
                raise self.error(self.line_at(start), "the comment that opens here is not closed by */")
            kept += [content[done:start], " " + "\n" * comment.count("\n")]
            comments.append(comment)
            done = end + 2
        rest = "".join([*kept, content[done:]])
        if (stray := rest.find("*/")) >= 0:
            raise self.error(rest.count("\n", 0, stray) + 1, "*/ closes a comment that was not opened")
        return rest, comments


def decode(raw: bytes, name: str, encoding: str | None, notices: list[str]) -> Text:
    encoding = encoding or _encoding(raw, name, notices)
    try:
        if len(raw) % 2 and codecs.lookup(encoding).name.startswith("utf-16"):
            raw = raw.removesuffix(b"\x1a")
        content = raw.decode(encoding)
    except LookupError:
        raise DataError(f"{option('encoding')}: {quote(encoding)} is not a known text encoding") from None
    except ValueError as error:
        raise DataError(f"{name} is not {encoding} text ({error}); give {option('encoding')}") from None
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = Text(name, plain_typography(content).rstrip("\x1a\x00\n"))
    if not text.content or text.content.isspace():
        raise DataError(f"{name} is empty")
    for control in map(chr, sorted(set(raw.translate(None, _HARMLESS)))):
        if (offset := text.content.find(control)) >= 0:
            raise text.error(text.line_at(offset), "this line has a control character: it is not plain text")
    return text


def _encoding(raw: bytes, name: str, notices: list[str]) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero for every other byte.
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if abs(even - odd) > len(raw[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if raw.isascii() or _decodes(raw, "utf-8"):
        return "utf-8"
    if len(raw[:2000].translate(None, _CONTROLS)) < len(raw[:2000].rstrip(b"\x00")):
        raise DataError(f"{name} is neither text nor a workbook")

    _refuse_mixed(raw, name)

    from charset_normalizer import from_bytes

    # Rows of digits say nothing about the code page, so only the words outside ASCII are judged.
    words = [word for word in re.findall(rb"[@-~\x80-\xff]+", raw[:1_000_000]) if not word.isascii()]
    sample = b" ".join(dict.fromkeys(words))
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    likely = [page for match in matches for page in match.could_be_from_charset]
    accents_only = not re.search(rb"[\x80-\xff]{3}", sample)
    ranked = sorted(likely, key=lambda page: (page == "cp1252") != accents_only)
    encoding = next(page for page in [*ranked, "cp1252", "latin-1"] if _decodes(raw, page))
    notices.append(
        f"the file is not UTF-8 and was read as {encoding}; if labels look wrong, give {option('encoding')}"
    )
    return encoding


def _refuse_mixed(raw: bytes, name: str) -> None:
    """Refuse UTF-8 with a few bytes of something else, which would give one label two spellings."""
    content = raw.decode(errors="replace")
    wrong = content.count("\ufffd")
    if len(content) - len(content.encode("ascii", "ignore")) - wrong > 3 * wrong:
        text = Text(name, content.replace("\r\n", "\n").replace("\r", "\n"))
        raise text.error(
            text.line_at(text.content.index("\ufffd")),
            f"the file is UTF-8, but this line is not; type it again, or give {option('encoding')}",
        )


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
