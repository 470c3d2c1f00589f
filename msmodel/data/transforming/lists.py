"""Lists of occasions or groups, in the syntax of U-CARE (Choquet et al. 2005, section 3.3), and renamings."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral

from msmodel._arguments import as_int, as_list
from msmodel.data.limits import LIMITS
from msmodel.data.wording import listing, quote
from msmodel.errors import DataError

Selection = int | str | Iterable[int | str]
Renaming = Mapping[str, str | int] | Mapping[int, str | int]  # from old states to new

_RANGE = re.compile(r"(\d{1,9})(?::(-?\d{1,9}))??(?::(\d{1,9}))?", re.ASCII)


def positions(selection: Selection, labels: Sequence[str], noun: str) -> list[int]:
    """Where the chosen items stand, from 0. Numbers count from 1; other words are labels."""
    items = _parse(selection, labels) if isinstance(selection, str) else as_list(selection)
    found = [_position(as_int(item), labels, noun) for item in items]
    if not found:
        raise DataError(f"the list of {noun}s is empty")
    if len(set(found)) < len(found):
        raise DataError(f"the list of {noun}s names one twice: {listing(items)}")
    return found


def split_lists(text: str) -> list[str]:
    """The lists in "{1 2}; {3}"."""
    return re.split(r"\s*;\s*|(?<=\})\s*,?\s*(?=\{)", text.strip().rstrip(";"))


def _parse(text: str, labels: Sequence[str]) -> list[int | str]:
    body = text.strip()
    if body.startswith("{") and body.endswith("}"):
        body = body[1:-1]
    items: list[int | str] = []
    for part in map(str.strip, body.split(",")):
        whole_label = part in labels and not _RANGE.fullmatch(part)
        for word in [part] if whole_label else ":".join(map(str.strip, part.split(":"))).split():
            match = _RANGE.fullmatch(word)
            items += _expand(match) if match else [word]
            if len(items) > len(labels) + LIMITS["occasions"]:
                raise DataError(f"the list {quote(text)} is too long")
    return items


def _expand(match: re.Match[str]) -> range:
    first, step, last = int(match[1]), int(match[2] or 1), int(match[3] or match[1])
    if step == 0 or (match[2] and not match[3]) or (last - first) * step < 0:
        raise DataError(f"the range {match[0]} is empty; write first:last or first:step:last")
    if (last - first) // step > LIMITS["occasions"]:
        raise DataError(f"the range {match[0]} is too long")
    return range(first, last + (1 if step > 0 else -1), step)


def _position(item: object, labels: Sequence[str], noun: str) -> int:
    if isinstance(item, str) and item in labels:
        return labels.index(item)
    if isinstance(item, Integral) and not isinstance(item, bool):
        if 1 <= int(item) <= len(labels):
            return int(item) - 1
        # Years can stand for themselves, as long as no label could be taken for a position.
        if str(item) in labels and set(labels).isdisjoint(map(str, range(1, len(labels) + 1))):
            return labels.index(str(item))
    raise DataError(
        f"there is no {noun} {quote(str(item))}: give a number from 1 to {len(labels)}, "
        f"or a label ({listing(labels)})"
    )


def pairs(words: Iterable[str], what: str) -> dict[str, str]:
    """The mapping in ["1=coast", "2=inland"]."""
    mapping = {}
    for word in words:
        old, sign, new = (part.strip() for part in word.partition("="))
        if not (old and sign and new) or old in mapping:
            raise DataError(f"{what} must be written old=new, once for each: {quote(word)}")
        mapping[old] = new
    return mapping
