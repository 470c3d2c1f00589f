"""The statements around the histories in RELEASE's files, and in those that RMark writes to run MARK."""

import re
from dataclasses import dataclass

from msmodel.data.conventions.spelling import NUMBER
from msmodel.data.wording import quote
from msmodel.errors import DataError

_KEYWORD = r"(?<![^\s;])(?:proc\s+[a-z]|glabel\b|time\s+intervals?\b|strata\s*=|icovariates\b)"
# People leave out the semicolon at the end of a line. Programs never do, but wrap long statements.
_TYPED = re.compile(rf"{_KEYWORD}[^;\n]*;?", re.I)
_WRAPPED = re.compile(rf"\bglabel\b[^;\n]*;?|{_KEYWORD}[^;]*;", re.I)
_DATA_TYPE = re.compile(r"\bproc\s+chmatrix\b[^;]*\betype\s*=\s*(\w+)", re.I)
_MODEL = re.compile(r"(?<![^\s;])proc\s+estimate\b", re.I)
_ENDS = 5000  # characters at either end of a file, in which any statements would show


@dataclass(frozen=True)
class Statements:
    """What the statements declare. `text` has all of them but the title."""

    text: str = ""
    data_type: str = ""

    def listed(self, keyword: str) -> tuple[str, ...] | None:
        """The words that follow a keyword, given as a regular expression, at the start of a statement."""
        found = re.search(rf"^{keyword}\s*=?([^;\n]*)", self.text, re.I | re.M)
        return tuple(found[1].split()) or None if found else None

    def intervals(self, source: str) -> list[float] | None:
        """The lengths of the intervals, unless all are 1, as they are where a design has no use for them."""
        words = self.listed("time intervals?") or ()
        if wrong := [word for word in words if not NUMBER.fullmatch(word) or "," in word]:
            raise DataError(f"{source}: its TIME INTERVAL has {quote(wrong[0])}, which is not a number")
        lengths = list(map(float, words))
        return lengths if set(lengths) - {1} else None


def without_statements(body: str, source: str) -> tuple[str, Statements]:
    """The histories alone, on their own lines, and the statements that stood around them."""
    if not re.search(_KEYWORD, f"{body[:_ENDS]}\n{body[-_ENDS:]}", re.I):
        return body, Statements()
    if len(re.findall(r"\bproc\s+chmatrix\b", body, re.I)) > 1:
        raise DataError(f"{source} has more than one PROC CHMATRIX; give each data set its own file")
    if model := _MODEL.search(body):
        body = body[: model.start()]
    data_type = _DATA_TYPE.search(body)
    statements = []

    def blanked(found: re.Match[str]) -> str:
        if not re.match(r"proc\s+title", found[0], re.I):
            statements.append(" ".join(found[0].split()))
        return "\n" * found[0].count("\n")

    body = (_WRAPPED if data_type else _TYPED).sub(blanked, body)
    return body, Statements("\n".join(statements), data_type[1] if data_type else "")
