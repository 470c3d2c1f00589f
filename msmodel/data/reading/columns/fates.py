"""Columns that say which animals were found dead and when, or were removed at a capture."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Int

from msmodel.data.conventions.spelling import symbol
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.dates import holds_times, year_in
from msmodel.data.reading.columns.names import words
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.columns.vocabulary import DEATH, NO, says_death
from msmodel.data.wording import listing, option, quote
from msmodel.errors import DataError

_YES = frozenset({"1", "y", "yes", "t", "x", "dead", "died", "removed", "ja", "oui", "si", "sí", "sim"})
_NO = NO | {".", "f", "alive", "live", "released"}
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
    if unknown := values - {value.casefold() for value in column.symbols}:
        raise DataError(
            f"{option(name)}: column {quote(column.name)} has no {quote(min(unknown))}, only {listing(held)}"
        )
    return column.where(lambda cell: symbol(cell).casefold() in values)


def _is_yes_or_no(column: Column) -> bool:
    values = {value.casefold() for value in column.symbols}
    return values <= _YES | _NO and _LIFE.isdisjoint(words(column.name))


def times_of_death(column: Column, n_occasions: int) -> Int[np.ndarray, "row"] | None:
    """The year or the occasion in each row, with 0 for none, if the column holds one of the two."""
    if holds_times(column, blanks={".", "0"}):
        years = np.array([year_in(level) for level in column.levels])[column.codes]
        return years if ((years > 0) == column.sighted()).all() else None
    if len(column.values) > n_occasions + 1 or _is_yes_or_no(column):
        return None
    occasions = {str(number): number for number in range(n_occasions + 1)} | {".": 0}
    if not column.symbols <= set(occasions) or column.symbols <= {".", "0", "1"}:
        return None
    return np.array([occasions[symbol(level)] for level in column.levels])[column.codes]


def given_times_of_death(
    column: Column, given: Sequence[str], n_occasions: int
) -> Int[np.ndarray, "row"] | None:
    """The same for a column that `dead` names, unless it also names the values that count."""
    return None if len(given) > 1 or "=" in given[0] else times_of_death(column, n_occasions)


def deaths_in(column: Column, name: str) -> str:
    """The option's value that would pick this column's deaths, if it seems to have any."""
    parts, values = words(column.name), sorted(column.symbols - {"."})
    if says_death(column.name) and _is_yes_or_no(column):
        return name if _YES.intersection(map(str.casefold, values)) else ""
    if _LIFE.intersection(parts):
        chosen = [value for value in values if value.casefold() in ("0", "n", "no", "f")]
    else:
        chosen = [value for value in values if DEATH.fullmatch(value.casefold().removeprefix("found "))]
        if {"fate", "status", "condition"}.intersection(parts):
            chosen += [value for value in values if value in ("D", "d")]
    return f"{name}={','.join(chosen)}" if chosen else ""
