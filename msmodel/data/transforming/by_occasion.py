"""Changing the occasions and the states. `Data` documents its methods of the same names."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel.data.histories import H, Histories
from msmodel.data.transforming.by_row import last_sighting, refuse_dead, without_unseen
from msmodel.data.transforming.lists import Renaming, Selection, pairs, positions
from msmodel.data.wording import listing, natural_order, plural, quote
from msmodel.errors import DataError


def suppress_first_encounter(data: H) -> H:
    histories = data.histories.copy()
    histories[np.arange(len(histories)), (histories > 0).argmax(axis=1)] = 0
    return without_unseen(replace(data, histories=histories))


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
    selected = replace(
        data,
        histories=histories,
        counts=counts,
        covariates=covariates,
        occasions=tuple(data.occasions[k] for k in kept),
        intervals=_between(data, kept),
        unsampled=data.unsampled[:, kept],
        notices=(*data.notices, *notices),
    )
    return without_unseen(selected)


def gather_occasions(data: H, size: int) -> H:
    if not isinstance(size, Integral) or not 1 <= size < data.n_occasions:
        raise DataError(f"gather from 1 to {data.n_occasions - 1} occasions at a time, not {size!r}")
    refuse_dead(data, "gather occasions")
    if data.n_states > 1:
        raise DataError("only single-state occasions can be gathered; collapse the states first")
    if changing := [name for name, values in data.covariates.items() if values.ndim == 2]:
        raise DataError(f"cannot gather occasions while {listing(changing)} has a value for each")
    starts = list(range(0, data.n_occasions, size))
    periods = [data.occasions[start : start + size] for start in starts]
    notices = data.notices
    if len(periods[-1]) < size:
        notices += (f"the last period has only {plural(len(periods[-1]), 'occasion')}",)
    return replace(
        data,
        histories=np.add.reduceat(data.histories, starts, axis=1),
        states=(),
        occasions=tuple(f"{period[0]} to {period[-1]}" if period[1:] else period[0] for period in periods),
        intervals=_between(data, starts),
        unsampled=np.logical_and.reduceat(data.unsampled, starts, axis=1),
        notices=notices,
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
        intervals=data.intervals[::-1],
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
    renamed = {str(old): str(new) for old, new in changes.items()}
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
    return without_unseen(
        replace(data, histories=histories, states=tuple(states), notices=(*data.notices, *notices))
    )


def _between(data: Histories, kept: list[int]) -> Float[np.ndarray, "interval"]:
    return np.add.reduceat(data.intervals[: kept[-1]], kept[:-1])


def _lost_removals(counts: Int[np.ndarray, "row group"], rows: Bool[np.ndarray, "row"]) -> list[str]:
    if lost := -int(np.minimum(counts[rows], 0).sum()):
        return [
            f"the removal of {plural(lost, 'animal')} was at a sighting that is gone, and now falls at the "
            "one before; this can bias survival"
        ]
    return []
