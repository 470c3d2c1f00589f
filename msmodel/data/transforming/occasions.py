"""Transformations of the occasions and states of `Data`, which takes these functions as its methods."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from msmodel.data.transforming.lists import Selection, pairs, positions
from msmodel.data.transforming.rows import last_sighting, refuse_dead, without_unseen
from msmodel.data.wording import listing, natural_order, plural, quote
from msmodel.errors import DataError

if TYPE_CHECKING:
    from msmodel.data.histories import Data


def suppress_first_encounter(self: "Data") -> "Data":
    """Turn each history's first sighting into a zero. Animals that were seen only once are dropped.

    >>> from msmodel.data import Data
    >>> Data([[0, 1, 0, 0, 2, 0, 0]]).suppress_first_encounter().histories.tolist()
    [[0, 0, 0, 0, 2, 0, 0]]
    """
    histories = self.histories.copy()
    histories[np.arange(len(histories)), (histories > 0).argmax(axis=1)] = 0
    return without_unseen(replace(self, histories=histories))


def select_occasions(self: "Data", occasions: Selection) -> "Data":
    """Keep these occasions: numbers from 1, labels, or a list such as "{1,3,4}" or "{2:2:6}".

    The intervals between the kept occasions add up. An animal that was removed after the last of them was
    not removed within the study that is left, so its count becomes positive.

    >>> from msmodel.data import Data
    >>> kept = Data([[1, 0, 1, 1]]).select_occasions("{1 3:4}")
    >>> kept.histories.tolist(), kept.intervals.tolist()
    ([[1, 1, 1]], [2.0, 1.0])
    """
    kept = positions(occasions, self.occasions, "occasion")
    if len(kept) < 2 or kept != sorted(kept):
        raise DataError(f"select two or more occasions, in order of time, not {listing(k + 1 for k in kept)}")
    last = last_sighting(self)
    counts = np.where((last > kept[-1])[:, None], np.abs(self.counts), self.counts)
    histories = self.histories[:, kept]
    notices = _lost_removals(counts, ~np.isin(last, kept) & histories.any(axis=1))
    covariates = {
        name: values
        if values.ndim == 1
        else values[:, kept if values.shape[1] == self.n_occasions else kept[:-1]]
        for name, values in self.covariates.items()
    }
    selected = replace(
        self,
        histories=histories,
        counts=counts,
        covariates=covariates,
        occasions=tuple(self.occasions[k] for k in kept),
        intervals=_between(self, kept),
        unsampled=self.unsampled[:, kept],
        notices=(*self.notices, *notices),
    )
    return without_unseen(selected)


def gather_occasions(self: "Data", size: int) -> "Data":
    """Join every `size` occasions of single-state data into one, whose state is the number of sightings.

    Follow it with `collapse_states` or `split_fletcher`. Intervals run from the start of each period.

    >>> from msmodel.data import Data
    >>> Data([[1, 1, 0, 0, 0, 1]]).gather_occasions(2).histories.tolist()
    [[2, 0, 1]]
    """
    if not isinstance(size, Integral) or not 1 <= size < self.n_occasions:
        raise DataError(f"gather from 1 to {self.n_occasions - 1} occasions at a time, not {size!r}")
    refuse_dead(self, "gather occasions")
    if self.n_states > 1:
        raise DataError("only single-state occasions can be gathered; collapse the states first")
    if changing := [name for name, values in self.covariates.items() if values.ndim == 2]:
        raise DataError(f"cannot gather occasions while {listing(changing)} has a value for each")
    starts = list(range(0, self.n_occasions, size))
    periods = [self.occasions[start : start + size] for start in starts]
    short = (
        [f"the last period has only {plural(len(periods[-1]), 'occasion')}"]
        if len(periods[-1]) < size
        else []
    )
    return replace(
        self,
        histories=np.add.reduceat(self.histories, starts, axis=1),
        states=(),
        occasions=tuple(f"{period[0]} to {period[-1]}" if period[1:] else period[0] for period in periods),
        intervals=_between(self, starts),
        unsampled=np.logical_and.reduceat(self.unsampled, starts, axis=1),
        notices=(*self.notices, *short),
    )


def reverse_time(self: "Data") -> "Data":
    """Read each history backwards, as in the study of recruitment. Removals cannot be reversed.

    >>> from msmodel.data import Data
    >>> Data([[0, 2, 1, 0, 1, 0, 0]]).reverse_time().histories.tolist()
    [[0, 0, 1, 0, 1, 2, 0]]
    """
    refuse_dead(self, "reverse time")
    if self.n_removed:
        raise DataError(
            f"cannot reverse time with removals, and {plural(self.n_removed, 'animal')} were removed"
        )
    return replace(
        self,
        histories=self.histories[:, ::-1],
        covariates={name: v if v.ndim == 1 else v[:, ::-1] for name, v in self.covariates.items()},
        occasions=self.occasions[::-1],
        intervals=self.intervals[::-1],
        unsampled=self.unsampled[:, ::-1],
    )


def collapse_states(self: "Data") -> "Data":
    """Make every state the one state "1".

    >>> from msmodel.data import Data
    >>> Data([[0, 2, 0, 0, 3, 0, 0]]).collapse_states().histories.tolist()
    [[0, 1, 0, 0, 1, 0, 0]]
    """
    refuse_dead(self, "collapse the states")
    return replace(self, histories=self.histories > 0, states=())


def recode_states(self: "Data", changes: Mapping[Any, Any] | str) -> "Data":
    """Exchange, merge or rename states, all at once: {old: new} by label, or "2=3,3=2". New 0 is "not seen".

    >>> from msmodel.data import Data
    >>> Data([[0, 2, 0, 0, 3, 0, 0]]).recode_states({2: 3, 3: 2}).histories.tolist()
    [[0, 3, 0, 0, 2, 0, 0]]
    """
    if isinstance(changes, str):
        changes = pairs(changes.split(","), "the states to recode")
    if not isinstance(changes, Mapping):
        raise DataError('give the states to recode as {old: new} or "old=new,old=new"')
    renamed = {str(old): str(new) for old, new in changes.items()}
    if unknown := [old for old in renamed if old not in self.states]:
        raise DataError(f"there is no state {quote(unknown[0])}; the states are {listing(self.states)}")
    new = [renamed.get(state, state) for state in self.states]
    states = list(dict.fromkeys(label for label in new if label != "0"))
    if set(states) <= set(self.states):
        states.sort(key=self.states.index)
    elif all(map(str.isdecimal, states)):
        states.sort(key=natural_order)
    histories = np.array([0, *(["0", *states].index(label) for label in new)])[self.histories]
    erased = histories[np.arange(len(histories)), last_sighting(self)] == 0
    notices = _lost_removals(self.counts, erased & histories.any(axis=1))
    return without_unseen(
        replace(self, histories=histories, states=tuple(states), notices=(*self.notices, *notices))
    )


def _between(data: "Data", kept: list[int]) -> np.ndarray:
    return np.add.reduceat(data.intervals[: kept[-1]], kept[:-1])


def _lost_removals(counts: np.ndarray, rows: np.ndarray) -> list[str]:
    if lost := -int(np.minimum(counts[rows], 0).sum()):
        return [
            f"the removal of {plural(lost, 'animal')} was at a sighting that is gone, and now falls at the "
            "one before; this can bias survival"
        ]
    return []
