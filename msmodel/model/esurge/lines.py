"""Reading one of E-SURGE's files line by line, with errors that name the line."""

import os
import re
from pathlib import Path

from msmodel._files import note_input
from msmodel.errors import ModelError

_RULE = re.compile(r"~{5,}|-{5,}")


class Lines:
    """The lines that say something, with single spaces between their words."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        note_input(path, "a file of E-SURGE")
        try:
            raw = Path(path).read_bytes()
        except OSError as error:
            raise ModelError(f"cannot read {path}: {error.strerror}") from error
        try:
            text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except UnicodeError:  # E-SURGE runs on Windows
            text = raw.decode("cp1252", errors="replace")
        lines = [" ".join(line.split()) for line in re.split(r"\r*\n|\r", text.rstrip("\x1a"))]
        self.path = path
        self.lines = [(n, line) for n, line in enumerate(lines, 1) if line and not _RULE.fullmatch(line)]
        self.taken = 0

    def peek(self, ahead: int = 0) -> str:
        """A line that is still to come, or "" past the end."""
        at = self.taken + ahead
        return self.lines[at][1] if at < len(self.lines) else ""

    def maybe(self, pattern: str) -> re.Match[str] | None:
        """Take the next line if it has this form."""
        found = re.fullmatch(pattern, self.peek()) if self.peek() else None
        self.taken += found is not None
        return found

    def take(self, pattern: str, what: str) -> re.Match[str]:
        if found := self.maybe(pattern):
            return found
        if not (line := self.peek()):
            raise self.error(f"the file is cut short: it ends before {what}")
        self.taken += 1
        cut = "" if self.peek() else "; the file seems cut short"
        raise self.error(f"expected {what}, and found {line[:80]!r}{cut}")

    def count(self, what: str, before: str = "") -> int:
        return int(self.take(before + r"(\d{1,6})", what)[1])

    def finish(self) -> None:
        if line := self.maybe(".+"):
            raise self.error(f"{line[0][:80]!r} follows the end, and its meaning is not known")

    @property
    def place(self) -> str:
        """That of the line last taken."""
        return f"{self.path}, line {self.lines[self.taken - 1][0] if self.taken else 1}"

    def error(self, cause: str) -> ModelError:
        return ModelError(f"{self.place}: {cause}")
