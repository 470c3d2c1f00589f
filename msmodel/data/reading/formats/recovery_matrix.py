"""Reading MARK's recovery matrix: for each group a triangle of recoveries, then the numbers ringed."""

import re

import numpy as np
from jaxtyping import Int

from msmodel.data.classes import MArray
from msmodel.data.limits import check_limit
from msmodel.data.reading.deaths import as_recoveries
from msmodel.data.reading.options import Options
from msmodel.data.reading.rows.text import Text
from msmodel.data.wording import plural, quote
from msmodel.errors import DataError

_HEADING = re.compile(r"recovery\s+matrix\s+group\s*=\s*(\d{1,4})\s*;?", re.I)


def is_recovery_matrix(body: str) -> bool:
    """By its heading, or by its shape: k rows that shorten by one, then a row of k."""
    if _HEADING.search(body[:5000]):
        return True
    if not re.fullmatch(r"[0-9\s;]*", body[:20_000]) or len(body) > 20_000:
        return False
    sizes = [len(line.split()) for line in re.split(r"[;\n]", body) if line.strip()]
    k = len(sizes) - 1
    return k >= 3 and sizes == [*range(sizes[0], sizes[0] - k, -1), k] and sizes[-1] != sizes[-2] - 1


def read_recovery_matrix(text: Text, options: Options, notices: list[str]) -> MArray:
    options.allow(text.name, "a recovery matrix", "group_names")
    body = text.without_comments()[0]
    headings = list(_HEADING.finditer(body))
    if [int(found[1]) for found in headings] != list(range(1, len(headings) + 1)):
        raise DataError(f"{text.name}: the recovery matrices must be of group 1, 2, ... in that order")
    starts = [found.end() for found in headings] or [0]
    ends = [*(found.start() for found in headings[1:]), len(body)]
    groups = [_group(text, body, start, end) for start, end in zip(starts, ends, strict=True)]
    if len({len(ringed) for _, ringed in groups}) > 1:
        raise DataError(f"{text.name}: the recovery matrices differ in their years of recovery")
    found, ringed = map(np.array, zip(*groups, strict=True))
    if options.states and len(options.states) != 1:
        raise DataError(f"{text.name} is a recovery matrix, which has one live state")
    notices.append("read as MARK's recovery matrix; a recovery stands at the occasion that ends its year")
    live = MArray(
        found[:, :, None, :, None],
        ringed[:, :, None],
        states=tuple(options.states.values() if isinstance(options.states, dict) else options.states or ()),
        groups=options.group_names or (),
        occasions=options.occasions or (),
    )
    return as_recoveries(live)


def _group(
    text: Text, body: str, start: int, end: int
) -> tuple[Int[np.ndarray, "year year"], Int[np.ndarray, " year"]]:
    rows = []
    for piece in re.finditer(r"[^;\s][^;]*" if ";" in body[start:end] else r"\S.*", body[start:end]):
        line = body.count("\n", 0, start + piece.start()) + 1
        if wrong := [word for word in piece[0].split() if not re.fullmatch(r"[0-9]{1,12}", word)]:
            raise text.error(line, f"in a recovery matrix, {quote(wrong[0])} is not a number of animals")
        rows.append((line, list(map(int, piece[0].split()))))
    if len(rows) < 2 or len(rows[-1][1]) != len(rows) - 1:
        raise text.error(
            rows[-1][0] if rows else body.count("\n", 0, start) + 1,
            "a recovery matrix ends with the numbers ringed, one for each row of recoveries above",
        )
    years, ringed = len(rows[0][1]), rows.pop()[1]
    check_limit("m-array cells", 4 * years**2, text.name)
    found = np.zeros((years, years), np.int64)
    for i, (line, numbers) in enumerate(rows):
        if len(numbers) == years and not any(numbers[:i]):
            numbers = numbers[i:]
        if len(numbers) != years - i:
            raise text.error(line, f"this row of the recovery matrix needs {plural(years - i, 'number')}")
        if sum(numbers) > ringed[i]:
            raise text.error(line, f"this row has more recoveries than the {ringed[i]} animals ringed")
        found[i, i:] = numbers
    return found, np.pad(ringed, (0, years - len(ringed)))
