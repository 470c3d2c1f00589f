"""How files keep the labels of a study: in the first rows of an m-array file, and otherwise in comments.

A comment is one line, `/* msmodel 2 {"groups": ["M", "F"]} */`, which other programs skip. 2 is the version.
Deaths are stored only where the names of the states do not tell them.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from msmodel.data.wording import quote
from msmodel.errors import DataError

VERSION = 2
_COMMENT = re.compile(r"\s*msmodel\s+(\d{1,9})\s+(\{.*)", re.S | re.I)
# For each key, the container and the type of its items.
_KINDS: dict[str, tuple[type, type | tuple[type, ...]]] = {
    "states": (dict, str),
    "deaths": (list, str),
    "groups": (list, str),
    "occasions": (list, str),
    "covariates": (list, str),
    "intervals": (list, (int, float)),
    "unsampled": (list, list),
}
# The first rows of an m-array file.
MARRAY_TITLE = "msmodel m-array"
MARRAY_VERSIONS = ("version 1", "version 2")  # the second may have a row of deaths after the lists
MARRAY_LISTS = ("occasions", "states", "groups", "intervals")
DEAD_CELL = "dead:"  # before the label of a death in a CSV file, which has no comments


@dataclass(frozen=True)
class Stored:
    """What the comments of a file say. None is what they leave out."""

    states: dict[str, str] | None = None  # from the file's symbols to labels, in the order of the states
    deaths: list[str] | None = None
    groups: list[str] | None = None
    occasions: list[str] | None = None
    covariates: list[str] | None = None
    intervals: list[float] | None = None
    unsampled: list[list[int]] | None = None  # pairs of a group and an occasion, from 1


def comment_lines(stored: Stored) -> list[str]:
    kept = {key: value for key, value in vars(stored).items() if value or (key == "deaths" and value == [])}
    texts = [f"{VERSION} {json.dumps({key: value})}" for key, value in kept.items()]
    # Either character would end the comment, or the record, in another program.
    escaped = [text.replace("*", r"\u002a").replace(";", r"\u003b") for text in texts]
    return [f"/* msmodel {text} */" for text in escaped]


def is_stored(comment: str) -> bool:
    return bool(_COMMENT.match(comment))


def parse_stored(comments: Sequence[str], source: str) -> Stored:
    stored: dict[str, Any] = {}
    for found in filter(None, map(_COMMENT.match, comments)):
        if not 1 <= int(found[1]) <= VERSION:
            raise DataError(
                f"{source} has msmodel comments of version {found[1]}; upgrade msmodel to read it"
            )
        try:
            ((key, value),) = json.loads(found[2]).items()
            container, item = _KINDS[key]
            items = value.values() if isinstance(value, dict) else value
            sound = isinstance(value, container) and all(isinstance(each, item) for each in items)
        except (ValueError, KeyError, TypeError, RecursionError):
            sound = False
        if not sound:
            raise DataError(f"{source}: the comment {quote(found[0].strip())} is damaged; mend or delete it")
        if stored.setdefault(key, value) != value:
            raise DataError(f"{source} joins files with different {key}: its msmodel comments disagree")
    return Stored(**stored)


def marray_header(occasions: tuple[str, ...], states: tuple[str, ...]) -> list[object]:
    ends = [f"at {t} in {s}" if len(states) > 1 else f"at {t}" for t, s in product(occasions[1:], states)]
    return ["group", "occasion", "state", "released", *ends, "never seen again"]
