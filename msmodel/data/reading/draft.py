"""What every reader of histories gives: the symbols of a file, before they become states."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Int, Num

from msmodel.data.conventions.stored import Stored
from msmodel.data.histories import Covariate
from msmodel.data.reading.columns.column import Place
from msmodel.data.wording import listing
from msmodel.errors import DataError


@dataclass
class Draft:
    """Histories as a file spells them: the cell at (row, occasion) is `symbols[codes[row, occasion]]`."""

    codes: Int[np.ndarray, "row occasion"]
    counts: Int[np.ndarray, "row group"]
    place: Place
    symbols: Sequence[str] = tuple(map(chr, range(128)))
    groups: Sequence[str] = ()
    occasions: Sequence[str] = ()
    covariates: dict[str, Covariate] = field(default_factory=dict)
    intervals: Sequence[float] | Num[np.ndarray, "interval"] | None = None
    unsampled: Bool[np.ndarray, "group occasion"] | None = None
    states: tuple[str, ...] | None = None  # in the order that the file declares
    deaths: Sequence[str] | None = None  # the symbols that the file declares as such
    dead_by_column: bool = False  # whether `dead` named a column, whose deaths are now the symbol DEAD
    separated: bool = False  # whether each history was a list of codes, of which any can be a state
    guessed: bool = False  # whether the columns of the history were found without being named

    def refuse(self, wrong: Bool[np.ndarray, "row"], message: str) -> None:
        if wrong.any():
            raise DataError(f"{self.place(int(wrong.argmax()))}: {message}")


def stale(source: str, what: str) -> DataError:
    return DataError(f"{source}: the data do not match the {what} in its msmodel comment; mend or delete it")


def apply_stored(draft: Draft, stored: Stored, source: str) -> Draft:
    """Give a draft the labels and timing in the comments, which someone may have outdated by editing."""
    n_groups, n_occasions = draft.counts.shape[1], draft.codes.shape[1]
    for key, size in {"groups": n_groups, "occasions": n_occasions, "intervals": n_occasions - 1}.items():
        if (given := getattr(stored, key)) is not None:
            if len(given) != size:
                raise stale(source, key)
            setattr(draft, key, given)
    if states := stored.states:
        known = np.array([symbol in ("0", ".") or symbol in states for symbol in draft.symbols])
        if not known[draft.codes].all():
            draft.refuse(
                ~known[draft.codes].all(axis=1),
                f"this history has a state that the file's msmodel comment does not list ({listing(states)})",
            )
        if {"0", "."} & {*states, *states.values()}:
            raise stale(source, "states")
        draft.symbols = [states.get(symbol, symbol) for symbol in draft.symbols]
        draft.states = tuple(states.values())
    draft.deaths = stored.deaths
    if not set(stored.deaths or ()) <= set(draft.states or draft.symbols):
        raise stale(source, "deaths")
    draft.unsampled = np.zeros((n_groups, n_occasions), bool)
    for pair in stored.unsampled or ():
        whole = [type(number) for number in pair] == [int, int]
        if not (whole and 1 <= pair[0] <= n_groups and 1 <= pair[1] <= n_occasions):
            raise stale(source, "unsampled occasions")
        draft.unsampled[pair[0] - 1, pair[1] - 1] = True
    return draft
