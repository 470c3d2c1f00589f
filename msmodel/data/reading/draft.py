"""What every reader of histories gives: the symbols of a file, before they become states."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int, Num

from msmodel.data.conventions.stored import Stored
from msmodel.data.histories import Covariate
from msmodel.data.reading.columns.column import Column, Place
from msmodel.data.reading.columns.table import Table
from msmodel.data.wording import listing
from msmodel.errors import DataError


@dataclass(frozen=True)
class Records:
    """The field records that a draft was made from. The codes of `animal` are the rows of the draft."""

    columns: list[str]  # the animal, the time and any site, as the option `records` would give them
    animal: Column
    site: Column | None
    occasion: Int[np.ndarray, "record"]
    moment: Float[np.ndarray, "record"]  # seconds from the year 1, or 0 without dates
    order: Int[np.ndarray, "record"]  # the records by animal, and then by time
    sighted: Bool[np.ndarray, "record"]  # false for a search that failed
    released: Bool[np.ndarray, "record"]  # false also for a death or a removal

    @cached_property
    def seen_later(self) -> Bool[np.ndarray, "record"]:
        """Whether the animal of each record is seen at a later occasion."""
        return self.occasion < self.by_animal(self.occasion * self.sighted)[self.animal.codes]

    @cached_property
    def ends_occasion(self) -> Bool[np.ndarray, "record"]:
        """Whether each record is its animal's last at that occasion."""
        animal, occasion = self.animal.codes[self.order], self.occasion[self.order]
        ends = np.ones(len(self.order), bool)
        ends[self.order[:-1]] = (animal[1:] != animal[:-1]) | (occasion[1:] != occasion[:-1])
        return ends

    def by_animal(self, values: Num[np.ndarray, "record"]) -> Num[np.ndarray, "animal"]:
        """The greatest of each animal's values, or 0."""
        greatest = np.zeros(len(self.animal.levels), values.dtype)
        np.maximum.at(greatest, self.animal.codes, values)
        return greatest

    def last_years(self) -> Int[np.ndarray, "animal"]:
        """The calendar year of each animal's last sighting, or 1 without dates."""
        seconds = self.by_animal(self.moment * self.sighted).astype("timedelta64[s]")
        return (np.datetime64("0001-01-01") + seconds).astype("datetime64[Y]").astype(int) + 1970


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
    paired: bool = False  # whether the file declares live-and-dead pairs, or they were read as such
    # What the statements of a MARK file declare.
    data_type: str = ""
    strata: tuple[str, ...] | None = None
    stated_intervals: list[float] | None = None
    # The table that was read, as evidence for the doubts.
    table: Table | None = None
    unused: Sequence[int] = ()
    records: Records | None = None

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
