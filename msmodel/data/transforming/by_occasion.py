"""Changing the occasions and the states."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Integral
from typing import Any, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel._arguments import as_int, as_label
from msmodel.data.histories import UNSEARCHED, H, Histories, user_covariates
from msmodel.data.labels import Labels, named_dead
from msmodel.data.transforming.by_row import last_sighting, refuse_dead, without_unseen
from msmodel.data.transforming.lists import Renaming, Selection, pairs, positions
from msmodel.data.wording import listing, natural_order, option, plural, quote
from msmodel.errors import DataError


class ByOccasion(Histories):
    """The methods of `Data` that change its occasions and states."""

    def suppress_first_encounter(self) -> Self:
        """Turn each history's first sighting into a zero. Animals that were seen only once are dropped.

        >>> from msmodel import Data
        >>> Data([[0, 1, 0, 0, 2, 0, 0]]).suppress_first_encounter().histories.tolist()
        [[0, 0, 0, 0, 2, 0, 0]]
        """
        histories = self.histories.copy()
        histories[np.arange(len(histories)), (histories > 0).argmax(axis=1)] = 0
        return without_unseen(self, histories=histories)

    def select_occasions(self, occasions: Selection) -> Self:
        """Keep these occasions: numbers from 1, labels, or a list such as "{1,3,4}" or "{2:2:6}".

        The intervals between the kept occasions add up. An animal that was removed after the last of them was
        not removed within the study that is left, so its count becomes positive.

        >>> from msmodel import Data
        >>> kept = Data([[1, 0, 1, 1]]).select_occasions("{1 3:4}")
        >>> kept.histories.tolist(), kept.intervals.tolist()
        ([[1, 1, 1]], [2.0, 1.0])
        """
        kept = positions(occasions, self.occasions, "occasion")
        if len(kept) < 2 or kept != sorted(kept):
            raise DataError(
                f"select two or more occasions, in order of time, not {listing(k + 1 for k in kept)}"
            )
        last = last_sighting(self)
        counts = np.where((last > kept[-1])[:, None], np.abs(self.counts), self.counts)
        histories = self.histories[:, kept]
        notices = _lost_removals(counts, ~np.isin(last, kept) & histories.any(axis=1))
        covariates = dict(self.covariates)
        for name, values in self.covariates.items():
            if values.ndim == 2:
                covariates[name] = values[:, kept if values.shape[1] == self.n_occasions else kept[:-1]]
        return without_unseen(
            self,
            histories=histories,
            counts=counts,
            covariates=covariates,
            occasions=tuple(self.occasions[k] for k in kept),
            intervals=_between(self, kept),
            unsampled=self.unsampled[:, kept],
            notices=(*self.notices, *notices),
        )

    def gather_occasions(self, size: int) -> Self:
        """Join every `size` occasions of single-state data into one, whose state is the number of sightings.

        Follow it with `collapse_states` or `split_fletcher`. Intervals run from the start of each period.

        >>> from msmodel import Data
        >>> Data([[1, 1, 0, 0, 0, 1]]).gather_occasions(2).histories.tolist()
        [[2, 0, 1]]
        """
        size = as_int(size)
        if not isinstance(size, Integral) or not 1 <= size < self.n_occasions:
            raise DataError(f"gather from 1 to {self.n_occasions - 1} occasions at a time, not {size!r}")
        refuse_dead(self, "gather occasions")
        if self.n_states > 1:
            raise DataError("only single-state occasions can be gathered; collapse the states first")
        starts = list(range(0, self.n_occasions, size))
        notices = self.notices
        if short := self.n_occasions % size:
            notices += (f"the last period has only {plural(short, 'occasion')}",)
        histories = np.add.reduceat(self.histories, starts, axis=1)
        return _in_periods(
            self, starts, histories=histories, states=(), intervals=_between(self, starts), notices=notices
        )

    def reverse_time(self) -> Self:
        """Read each history backwards, as in the study of recruitment. Removals cannot be reversed.

        >>> from msmodel import Data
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
            intervals=self.intervals[..., ::-1],
            unsampled=self.unsampled[:, ::-1],
        )

    def collapse_states(self) -> Self:
        """Make every state the one state "1".

        >>> from msmodel import Data
        >>> Data([[0, 2, 0, 0, 3, 0, 0]]).collapse_states().histories.tolist()
        [[0, 1, 0, 0, 1, 0, 0]]
        """
        refuse_dead(self, "collapse the states")
        return replace(self, histories=self.histories > 0, states=())

    def recode_states(self, changes: Renaming | str) -> Self:
        """Exchange, merge or rename states at once: {old: new} by label, or "2=3,3=2". New 0 is "not seen".

        >>> from msmodel import Data
        >>> Data([[0, 2, 0, 0, 3, 0, 0]]).recode_states({2: 3, 3: 2}).histories.tolist()
        [[0, 3, 0, 0, 2, 0, 0]]
        """
        if isinstance(changes, str):
            changes = pairs(changes.split(","), "the states to recode")
        if not isinstance(changes, Mapping):
            raise DataError('give the states to recode as {old: new} or "old=new,old=new"')
        renamed = {as_label(old): as_label(new) for old, new in changes.items()}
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
        deaths = deaths_after(self, new)
        if revived := [old for old in self.deaths if renamed.get(old, old) not in ("0", *deaths)]:
            notices.append(f"the recoveries in state {listing(revived)} now count as live sightings")
        return without_unseen(
            self, histories=histories, states=tuple(states), deaths=deaths, notices=(*self.notices, *notices)
        )


def pool_secondary(data: H, intervals: Float[np.ndarray, " interval"], keep: str | None) -> H:
    """The primary occasions of a robust design, whose secondary ones are joined by intervals of 0."""
    starts = [0, *(np.flatnonzero(intervals) + 1).tolist()]
    pooled: list[Int[np.ndarray, " row"]] = []
    for period in np.split(data.histories, starts[1:], axis=1):
        ordered = period[:, ::-1] if keep == "last" else period
        state = ordered[np.arange(len(period)), (ordered > 0).argmax(axis=1)]
        mixed = ((period > 0) & (period != state[:, None])).any(axis=1)
        late = np.append(False, data._dead)[period[:, 1:]].any(axis=1)
        where = f"primary occasion {len(pooled) + 1}"
        if late.any():
            raise DataError(
                f"history {late.argmax() + 1} is found dead within {where}; move the recovery to the first "
                "secondary occasion of the next"
            )
        if mixed.any() and keep is None:
            raise DataError(
                f"history {mixed.argmax() + 1} is in two states within {where}; say which to keep with "
                f"{option('repeats')}: first or last"
            )
        pooled.append(state)
    notice = f"pooled {data.n_occasions} secondary occasions into {len(starts)} primary ones"
    return _in_periods(
        data,
        starts,
        histories=np.column_stack(pooled),
        intervals=intervals[intervals != 0],
        notices=(*data.notices, notice),
    )


def _in_periods(data: H, starts: list[int], **changes: Any) -> H:
    """Make an occasion of each period. An animal was looked for in it if it was at any of its occasions."""
    covariates = user_covariates(data)
    if changing := [name for name, values in covariates.items() if values.ndim == 2]:
        raise DataError(f"cannot gather occasions while {listing(changing)} has a value for each")
    if data.unsearched is not None:
        idle = ~((data.counts != 0) @ ~data.unsampled) & (data.histories == 0)
        covariates[UNSEARCHED] = np.logical_and.reduceat(data.unsearched | idle, starts, axis=1) & (
            np.logical_or.reduceat(data.unsearched, starts, axis=1)
        )
    periods = [data.occasions[start:stop] for start, stop in pairwise([*starts, data.n_occasions])]
    return replace(
        data,
        covariates=covariates,
        occasions=tuple(f"{period[0]} to {period[-1]}" if period[1:] else period[0] for period in periods),
        unsampled=np.logical_and.reduceat(data.unsampled, starts, axis=1),
        **changes,
    )


def deaths_after(data: Labels, new: Sequence[str]) -> tuple[str, ...]:
    """The deaths once each state has its new label. A state that others are merged into stays what it is."""
    deaths = []
    for label in dict.fromkeys(new):
        sources = [old for old, now in zip(data.states, new, strict=True) if now == label]
        dead = {old in data.deaths for old in ([label] if label in sources else sources)}
        if dead == {True} or (named_dead([label]) and not named_dead(sources)):
            deaths.append(label)
        elif len(dead) > 1 and label != "0":
            raise DataError(
                f"the state {quote(label)} would join deaths and live sightings: {listing(sources)}"
            )
    return tuple(label for label in deaths if label != "0")


def _between(data: Histories, kept: list[int]) -> Float[np.ndarray, "interval"]:
    return np.add.reduceat(data.intervals[..., : kept[-1]], kept[:-1], axis=-1)


def _lost_removals(counts: Int[np.ndarray, "row group"], rows: Bool[np.ndarray, "row"]) -> list[str]:
    if lost := -int(np.minimum(counts[rows], 0).sum()):
        return [
            f"the removal of {plural(lost, 'animal')} was at a sighting that is gone, and now falls at the "
            "one before; this can bias survival"
        ]
    return []
