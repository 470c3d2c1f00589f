"""Encounter histories with their counts, labels and covariates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from types import MappingProxyType
from typing import TypeVar

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from msmodel.data import checks
from msmodel.data.indicators import with_indicators
from msmodel.data.labels import UNSET, Labels, as_labels
from msmodel.data.limits import check_limit, check_size
from msmodel.data.wording import listing, quote
from msmodel.errors import DataError

Covariate = Float[np.ndarray, "row *time"]  # with the axis of time only if it changes
UNSEARCHED = "(unsearched)"  # held as a covariate, so that it follows its rows and occasions


@dataclass(frozen=True, eq=False, repr=False)
class Histories(Labels):
    """The fields of `Data`, checked on construction."""

    histories: Int[np.ndarray, "row occasion"]
    counts: Int[np.ndarray, "row group"] = UNSET
    _: KW_ONLY
    covariates: Mapping[str, Covariate] = field(default_factory=dict)

    def __post_init__(self) -> None:
        histories = checks.whole_numbers(self.histories, "histories")
        if histories.ndim != 2:
            raise DataError(f"histories must have shape (rows, occasions), not {histories.shape}")
        rows, n_occasions = histories.shape
        counts = checks.animal_counts(np.ones(rows, int) if self.counts is None else self.counts, "counts")
        counts = np.atleast_1d(counts)
        if counts.ndim not in (1, 2) or len(counts) != rows:
            raise DataError(f"counts must have shape ({rows},) or ({rows}, groups), not {counts.shape}")
        counts = counts[:, None] if counts.ndim == 1 else counts
        check_size(rows, n_occasions, counts.shape[1])

        lowest, highest = int(histories.min(initial=0)), int(histories.max(initial=1))
        states = as_labels(self.states, "states")
        if lowest < 0 or (states and highest > len(states)):
            raise DataError(
                f"histories hold {lowest if lowest < 0 else highest}, but their codes are 0 for not seen "
                f"and 1 to {len(states) or highest} for the states"
            )
        check_limit("states", highest)
        vars(self).update(
            histories=checks.frozen(histories, np.int16),
            counts=counts,
            states=states,
            covariates=checked_covariates(self.covariates, rows, n_occasions),
        )
        self._check_study(len(states) or highest, counts.shape[1], n_occasions)
        if self.deaths and (fault := impossible_death(self.histories, self.counts, self._dead)):
            raise DataError(
                f"row {fault[0] + 1} of the histories: {fault[1]}; correct it, or if one of "
                f"{listing(self.deaths)} is no death, list those that are, or none, in deaths=[]"
            )
        if self.unsampled.any():
            self._check_sightings()
        if UNSEARCHED in self.covariates:
            self._check_unsearched()

    def _check_unsearched(self) -> None:
        marks = self.covariates[UNSEARCHED]
        if marks.shape != self.histories.shape or not np.isin(marks, (0, 1)).all():
            raise DataError(f"{UNSEARCHED} is reserved for dots, and needs 0 or 1 at each row and occasion")
        for row, occasion in np.argwhere((marks > 0) & alive(self))[:1]:
            raise DataError(
                f"row {row + 1} of the histories is seen alive at occasion "
                f"{quote(self.occasions[occasion])}, at which it was not looked for"
            )
        if not marks.any():
            vars(self).update(covariates=MappingProxyType(user_covariates(self)))

    def _check_sightings(self) -> None:
        rows, groups = np.nonzero(self.counts)
        histories = self.histories[rows]
        row, occasion = np.nonzero(histories)
        state = histories[row, occasion] - 1
        check_limit("m-array cells", self.unsampled.size * self.n_states)
        sighted = np.zeros((*self.unsampled.shape, self.n_states), bool)
        sighted[groups[row], occasion, state] = True
        seen_again = np.bincount(state[:-1][row[:-1] == row[1:]], minlength=self.n_states) > 0
        self._check_fieldwork(sighted, seen_again)

    @property
    def n_animals(self) -> int:
        """The number of animals that were seen at least once."""
        return int(np.abs(self.counts[self.histories.any(axis=1)]).sum())

    @property
    def unsearched(self) -> Bool[np.ndarray, "row occasion"] | None:
        """Where single animals could not have been seen, as MARK's dots say; None if there are no such."""
        marks = self.covariates.get(UNSEARCHED)
        return None if marks is None else marks > 0

    @property
    def n_removed(self) -> int:
        """The number of animals that were removed at their last capture."""
        return -int(np.minimum(self.counts[self.histories.any(axis=1)], 0).sum())


H = TypeVar("H", bound=Histories)  # a transformation gives back the class that it was given


def user_covariates(data: Histories) -> dict[str, Covariate]:
    return {name: values for name, values in data.covariates.items() if name != UNSEARCHED}


def alive(data: Histories) -> Bool[np.ndarray, "row occasion"]:
    """Where an animal is seen other than as a dead recovery."""
    return np.append(False, ~data._dead)[data.histories]


def at_large(
    histories: Int[np.ndarray, "row occasion"],
    counts: Int[np.ndarray, "row group"],
    dead: Bool[np.ndarray, " state"],
) -> Bool[np.ndarray, "row occasion"]:
    """The occasions from an animal's marking to the end of the study, its removal or its recovery."""
    seen = histories > 0
    ended = np.append(False, dead)[histories].any(axis=1) | ~(counts > 0).any(axis=1)
    to_come = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    return np.logical_or.accumulate(seen, axis=1) & (to_come | ~ended[:, None])


def impossible_death(
    histories: Int[np.ndarray, "row occasion"],
    counts: Int[np.ndarray, "row group"],
    dead: Bool[np.ndarray, " state"],
) -> tuple[int, str] | None:
    """The first row of animals whose death does not end a life, and what is wrong with it."""
    found = np.append(False, dead)[histories]
    rows = np.flatnonzero(found.any(axis=1) & counts.any(axis=1))
    seen, death = histories[rows] > 0, found[rows].argmax(axis=1)
    again = (seen & (np.arange(seen.shape[1]) > death[:, None])).any(axis=1)
    for at in np.flatnonzero(again | (seen.argmax(axis=1) == death))[:1]:
        fault = "is seen again after it was found dead" if again[at] else "is dead when it is first seen"
        return int(rows[at]), f"this animal {fault}, at occasion {death[at] + 1}"
    return None


def checked_covariates(
    given: Mapping[str, ArrayLike] | None, rows: int, n_occasions: int
) -> Mapping[str, Covariate]:
    if given is not None and not hasattr(given, "items"):
        raise DataError("covariates must be a mapping from names to values")
    checked = {}
    shapes = [(rows,), (rows, n_occasions - 1), (rows, n_occasions)]
    for name, values in () if given is None else with_indicators(given).items():
        if not isinstance(name, str) or not name.strip():
            raise DataError(f"a covariate needs a name, not {name!r}")
        array = checks.numbers(values, f"covariate {quote(name)}")
        if array.shape not in shapes:
            raise DataError(
                f"covariate {quote(name)} has shape {array.shape}; it needs one value a row {shapes[0]}, "
                f"or one for each interval {shapes[1]} or occasion {shapes[2]}"
            )
        if np.isinf(array).any():
            raise DataError(f"covariate {quote(name)} has an infinite value")
        checked[name] = checks.frozen(array, np.float64)
    return MappingProxyType(checked)
