"""Changing the occasions and the states. `Data` documents its methods of the same names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel._arguments import as_int, as_label
from msmodel.data.histories import UNSEARCHED, H, Histories, user_covariates
from msmodel.data.labels import Labels, named_dead
from msmodel.data.transforming.by_row import last_sighting, refuse_dead, without_unseen
from msmodel.data.transforming.lists import Renaming, Selection, pairs, positions
from msmodel.data.wording import listing, natural_order, option, plural, quote
from msmodel.errors import DataError


def suppress_first_encounter(data: H) -> H:
    histories = data.histories.copy()
    histories[np.arange(len(histories)), (histories > 0).argmax(axis=1)] = 0
    return without_unseen(data, histories=histories)


def select_occasions(data: H, occasions: Selection) -> H:
    kept = positions(occasions, data.occasions, "occasion")
    if len(kept) < 2 or kept != sorted(kept):
        raise DataError(f"select two or more occasions, in order of time, not {listing(k + 1 for k in kept)}")
    last = last_sighting(data)
    counts = np.where((last > kept[-1])[:, None], np.abs(data.counts), data.counts)
    histories = data.histories[:, kept]
    notices = _lost_removals(counts, ~np.isin(last, kept) & histories.any(axis=1))
    covariates = dict(data.covariates)
    for name, values in data.covariates.items():
        if values.ndim == 2:
            covariates[name] = values[:, kept if values.shape[1] == data.n_occasions else kept[:-1]]
    return without_unseen(
        data,
        histories=histories,
        counts=counts,
        covariates=covariates,
        occasions=tuple(data.occasions[k] for k in kept),
        intervals=_between(data, kept),
        unsampled=data.unsampled[:, kept],
        notices=(*data.notices, *notices),
    )


def gather_occasions(data: H, size: int) -> H:
    size = as_int(size)
    if not isinstance(size, Integral) or not 1 <= size < data.n_occasions:
        raise DataError(f"gather from 1 to {data.n_occasions - 1} occasions at a time, not {size!r}")
    refuse_dead(data, "gather occasions")
    if data.n_states > 1:
        raise DataError("only single-state occasions can be gathered; collapse the states first")
    starts = list(range(0, data.n_occasions, size))
    notices = data.notices
    if short := data.n_occasions % size:
        notices += (f"the last period has only {plural(short, 'occasion')}",)
    histories = np.add.reduceat(data.histories, starts, axis=1)
    return _in_periods(
        data, starts, histories=histories, states=(), intervals=_between(data, starts), notices=notices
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


def reverse_time(data: H) -> H:
    refuse_dead(data, "reverse time")
    if data.n_removed:
        raise DataError(
            f"cannot reverse time with removals, and {plural(data.n_removed, 'animal')} were removed"
        )
    return replace(
        data,
        histories=data.histories[:, ::-1],
        covariates={name: v if v.ndim == 1 else v[:, ::-1] for name, v in data.covariates.items()},
        occasions=data.occasions[::-1],
        intervals=data.intervals[..., ::-1],
        unsampled=data.unsampled[:, ::-1],
    )


def collapse_states(data: H) -> H:
    refuse_dead(data, "collapse the states")
    return replace(data, histories=data.histories > 0, states=())


def recode_states(data: H, changes: Renaming | str) -> H:
    if isinstance(changes, str):
        changes = pairs(changes.split(","), "the states to recode")
    if not isinstance(changes, Mapping):
        raise DataError('give the states to recode as {old: new} or "old=new,old=new"')
    renamed = {as_label(old): as_label(new) for old, new in changes.items()}
    if unknown := [old for old in renamed if old not in data.states]:
        raise DataError(f"there is no state {quote(unknown[0])}; the states are {listing(data.states)}")
    new = [renamed.get(state, state) for state in data.states]
    states = list(dict.fromkeys(label for label in new if label != "0"))
    if set(states) <= set(data.states):
        states.sort(key=data.states.index)
    elif all(map(str.isdecimal, states)):
        states.sort(key=natural_order)
    histories = np.array([0, *(["0", *states].index(label) for label in new)])[data.histories]
    erased = histories[np.arange(len(histories)), last_sighting(data)] == 0
    notices = _lost_removals(data.counts, erased & histories.any(axis=1))
    deaths = deaths_after(data, new)
    if revived := [old for old in data.deaths if renamed.get(old, old) not in ("0", *deaths)]:
        notices.append(f"the recoveries in state {listing(revived)} now count as live sightings")
    return without_unseen(
        data, histories=histories, states=tuple(states), deaths=deaths, notices=(*data.notices, *notices)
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
