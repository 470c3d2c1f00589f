"""The options of `read`, brought to one form."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Integral
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from msmodel._arguments import as_int, as_label, as_list
from msmodel.data.limits import check_limit
from msmodel.data.transforming.lists import Renaming, pairs
from msmodel.data.wording import option, quote
from msmodel.errors import DataError

Names = str | int | Iterable[str | int]
PAIRS, RECOVERIES = "pairs", "recoveries"  # the layouts that `dead` can name
Topic = Literal["marks", "returns", "intervals", "columns", "layout"]  # of the doubts, for `accept`
TOPICS = get_args(Topic)


@dataclass(frozen=True)
class Options:
    """None means "not given: work it out from the content"."""

    group_by: tuple[str, ...] | None = None
    group_names: tuple[str, ...] | None = None
    covariates: tuple[str, ...] | None = None
    states: tuple[str, ...] | dict[str, str] | None = None
    occasions: tuple[str, ...] | None = None
    history: tuple[str, ...] | None = None
    count: tuple[str, ...] | None = None
    header: bool | None = None
    records: tuple[str, ...] | None = None
    period: str | None = None
    date_format: str | None = None
    repeats: str | None = None
    live_dead: bool | None = None
    dead: tuple[str, ...] | None = None  # without PAIRS, which is `live_dead`
    removed: tuple[str, ...] | None = None
    missing: str | None = None
    at_marking: bool | None = None
    pool_secondary: bool | None = None
    unmarked: tuple[str, ...] | None = None
    not_seen: tuple[str, ...] | None = None
    accept: tuple[str, ...] | None = None

    def n_occasions(self, length: int) -> int:
        """The occasions in a history of this length."""
        return length // 2 + 1 if self.live_dead else length

    def allow(self, source: str, kind: str, *names: str) -> None:
        """Refuse options that mean nothing for this kind of input, rather than ignore them."""
        allowed = {"states", "occasions", "dead", "accept", *names}
        if "live_dead" in names or "records" in names:  # these are histories
            allowed |= {"missing", "pool_secondary", *["repeats"] * bool(self.pool_secondary)}
        for field in fields(self):
            if field.name not in allowed and getattr(self, field.name) is not None:
                spelled = option("dead", PAIRS) if field.name == "live_dead" else option(field.name)
                raise DataError(f"{source} was read as {kind}, to which {spelled} does not apply")


class UnknownOption(DataError, TypeError):
    """Also the TypeError that Python raises for an unexpected keyword."""


_MEANT = {
    **dict.fromkeys(["groups", "group"], ("group_by", "group_names")),
    **dict.fromkeys(["deaths", "recoveries"], ("dead",)),
    **dict.fromkeys(["sites", "events", "strata"], ("states",)),
    **dict.fromkeys(["freq", "counts"], ("count",)),
    "time_intervals": ("intervals",),
}


def refuse_unknown(given: Iterable[str], known: Sequence[str]) -> None:
    for name in given:
        near = _MEANT.get(name) or get_close_matches(name, known, 2)
        hint = f"; did you mean {' or '.join(f'{each}=' for each in near)}?" if near else "."
        raise UnknownOption(f"read has no option {name}={hint} Its options are {', '.join(known)}")


def switch(given: object, name: str) -> bool | None:
    if given is not None and not (isinstance(as_int(given), Integral | np.bool_) and given in (0, 1)):
        raise DataError(f"{name}= must be True or False, not {quote(str(given))}")
    return None if given is None else bool(given)


def text(given: object, name: str) -> str | None:
    if given is not None and not isinstance(given, str):
        raise DataError(f"{name}= must be text, not {quote(str(given))}")
    return given


def names(given: Names | None, none: bool = False) -> tuple[str, ...] | None:
    """A list of names from a list or from "a,b". With `none`, the word "none" is the empty list."""
    if given is None:
        return None
    if isinstance(given, str):
        if none and given.strip().lower() == "none":
            return ()
        return tuple(name.strip() for name in given.split(",") if name.strip())
    return tuple(as_label(name).strip() for name in as_list(given))


def occasion_names(given: Names | None) -> tuple[str, ...] | None:
    """Labels from a list, or from a range such as "1981:1987"."""
    found = re.fullmatch(r"([0-9]{1,9}):([0-9]{1,9})", given.strip()) if isinstance(given, str) else None
    if not found:
        return names(given) or None
    if int(found[2]) <= int(found[1]):
        raise DataError(f"{option('occasions')}: the range {found[0]} must run forwards")
    check_limit("occasions", int(found[2]) - int(found[1]) + 1)
    return names(range(int(found[1]), int(found[2]) + 1))


def state_names(given: Names | Renaming | None) -> tuple[str, ...] | dict[str, str] | None:
    if isinstance(given, Mapping):
        return {as_label(symbol): as_label(name) for symbol, name in given.items()}
    listed = names(given)
    if isinstance(given, str) and "=" in given:
        return pairs(listed or (), option("states"))
    return listed


def lengths(given: ArrayLike) -> ArrayLike:
    """Intervals from "1,1,2.5", or by group "1,2;2,1"; anything else is left to be checked with the data."""
    if not isinstance(given, str):
        return given
    try:
        rows = [[float(word) for word in row.replace(",", " ").split()] for row in given.split(";")]
        return rows if len(rows) > 1 else rows[0]
    except ValueError:
        raise DataError(f"{option('intervals')} must be numbers, as in 1,1,2.5, not {quote(given)}") from None


def choice(given: str | None, name: str, choices: Iterable[str]) -> str | None:
    if given is None:
        return None
    if str(given).lower() not in choices:
        raise DataError(f"{option(name)} must be one of {', '.join(choices)}, not {quote(str(given))}")
    return str(given).lower()
