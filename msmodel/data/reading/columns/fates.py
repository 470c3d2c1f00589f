"""Columns that say which animals were found dead, or were removed at a capture."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from msmodel.data.conventions.spelling import symbol
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.names import words
from msmodel.data.reading.columns.table import Table
from msmodel.data.wording import listing, option, quote
from msmodel.errors import DataError

_DEATH = re.compile(r"dead|died|death|mort|morte|mortality|killed|shot|harvested|recovered|recovery|removed")
_YES = frozenset({"1", "y", "yes", "t", "x", "dead", "died", "removed"})
_NO = frozenset({"0", ".", "n", "no", "f", "alive", "live", "released"})
_LIFE = frozenset({"alive", "live", "survived", "released"})  # in a column so named, 1 is no death


def fate_column(table: Table, given: Sequence[str] | None, name: str) -> int | None:
    """The column in COLUMN or COLUMN=VALUE,VALUE. For `dead`, None if the words are codes of states."""
    if not given:
        return None
    word, sign, _ = given[0].partition("=")
    if name == "dead" and not sign and (word.isdecimal() or not table.named or not table.matches(word)):
        return None
    return table.select([word.strip()], name)[0]


def flagged(column: Column, given: Sequence[str], name: str) -> Bool[np.ndarray, "row"]:
    """The rows that hold one of the given values, or by default a yes."""
    held = sorted(column.symbols - {"."})
    if "=" not in given[0]:
        if len(given) > 1 or not _is_yes_or_no(column):
            raise DataError(
                f"{option(name)}: column {quote(column.name)} holds {listing(held)}; say which values count, "
                f"as in {column.name}=VALUE,VALUE"
            )
        return column.where(lambda cell: symbol(cell).casefold() in _YES)
    values = {
        symbol(word.removeprefix(given[0].partition("=")[0] + "=").strip()).casefold() for word in given
    }
    if unknown := values - {value.casefold() for value in held}:
        raise DataError(
            f"{option(name)}: column {quote(column.name)} has no {quote(min(unknown))}, only {listing(held)}"
        )
    return column.where(lambda cell: symbol(cell).casefold() in values)


def _is_yes_or_no(column: Column) -> bool:
    values = {value.casefold() for value in column.symbols}
    return values <= _YES | _NO and _LIFE.isdisjoint(words(column.name))


def unused_notices(table: Table, unused: Sequence[int], advice: str = "") -> list[str]:
    """Name every column that was ignored, and point out those that seem to tell of deaths."""
    unused = [j for j in unused if not table.columns[j].is_blank or (table.named and table.columns[j].name)]
    notices = [f"did not use column {table.names(unused, len(unused))}{advice}"] if unused else []
    for j in unused:
        column = table.columns[j]
        if len(column.values) > 12 or not (spelled := deaths_in(column, column.name or str(j + 1))):
            continue
        notices.append(
            f"column {table.names([j])} seems to tell of deaths. For animals that died or were removed at a "
            f"capture, give {option('removed', spelled)}; for those found dead, give "
            f"{option('dead', spelled)}"
        )
    return notices


def deaths_in(column: Column, name: str) -> str:
    """The option's value that would pick this column's deaths, if it seems to have any."""
    parts, values = words(column.name), sorted(column.symbols - {"."})
    if any(map(_DEATH.fullmatch, parts)) and _is_yes_or_no(column):
        return name if _YES.intersection(map(str.casefold, values)) else ""
    if _LIFE.intersection(parts):
        chosen = [value for value in values if value.casefold() in ("0", "n", "no", "f")]
    else:
        chosen = [value for value in values if _DEATH.fullmatch(value.casefold().removeprefix("found "))]
        if {"fate", "status", "condition"}.intersection(parts):
            chosen += [value for value in values if value in ("D", "d")]
    return f"{name}={','.join(chosen)}" if chosen else ""
