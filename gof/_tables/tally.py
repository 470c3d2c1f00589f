"""The one array of counts from which every contingency and mixture table is summed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Int

from gof._errors import InputError
from gof._fieldwork import kept_occasions
from gof._input import Histories, Labels, Recaptures

_MOST_CELLS = 2 * 10**8


@dataclass(frozen=True)
class Tally:
    """The encounters of one group, by what came before and after. Occasions and states count from 0.

    `previous` is 0 for a new animal and 1 + state otherwise. An m-array has no such axis, so `again`
    and `never` are then None. Occasions without fieldwork are not here, so every test that is summed
    from a tally steps over them.
    """

    group: str
    states: Labels
    occasions: Labels
    multistate: bool  # whether the study has several states, though this group may not
    sighted: Bool[np.ndarray, "occasion state"]  # whether fieldwork found any animal
    recaptures: Int[np.ndarray, "occasion state next_occasion next_state"]
    again: Int[np.ndarray, "occasion state previous next_occasion next_state"] | None = None
    never: Int[np.ndarray, "occasion state previous"] | None = None

    @cached_property
    def encounters(self) -> Labels:
        """A label for each occasion and state, occasion by occasion."""
        if len(self.states) == 1:
            return tuple(f"at {occasion}" for occasion in self.occasions)
        return tuple(f"at {occasion} in {state}" for occasion in self.occasions for state in self.states)

    @cached_property
    def bases(self) -> list[int]:
        """The states from which some animal is recaptured."""
        return np.flatnonzero(self.recaptures.any(axis=(0, 2, 3))).tolist()


def tallies(study: Histories | Recaptures, *, merge_states: bool) -> list[Tally]:
    """One tally for each group."""
    states = ("seen",) if merge_states else study.states
    sighted = study.sighted & ~study.unsampled[:, :, None]
    if merge_states:
        sighted = sighted.any(axis=2, keepdims=True)
    if isinstance(study, Recaptures):
        counts = study.counts.sum(axis=(2, 4), keepdims=True) if merge_states else study.counts
        return [
            _own(Tally(group, states, study.occasions, len(states) > 1, sighted[g], counts[g]), study, g)
            for g, group in enumerate(study.groups)
        ]

    k, s = len(study.occasions), len(states)
    shape = (k, s, s + 1, k * s + 1)
    size = k * s * (s + 1) * (k * s + 1)
    if size * len(study.groups) > _MOST_CELLS:
        raise InputError(
            f"{k} occasions, {s} states and {len(study.groups)} groups make too many tables to test; "
            "check that histories holds only state codes"
        )
    # Encounters in reading order: a neighbour in the same row is the previous or the next encounter.
    row, occasion = np.nonzero(study.codes)
    state = np.zeros_like(row) if merge_states else study.codes[row, occasion] - 1
    same_animal = row[1:] == row[:-1]
    previous, following = np.zeros_like(row), np.full_like(row, k * s)
    previous[1:] = np.where(same_animal, state[:-1] + 1, 0)
    following[:-1] = np.where(same_animal, occasion[1:] * s + state[1:], k * s)
    cell = np.ravel_multi_index((occasion, state, previous, following), shape)

    found = []
    for g, group in enumerate(study.groups):
        signed = study.counts[row, g]
        # A removed animal had no chance to be seen again.
        weight = np.where(following == k * s, np.maximum(signed, 0), np.abs(signed))
        cells = np.bincount(cell, weight, size).astype(np.int64).reshape(shape)
        again = cells[..., :-1].reshape(k, s, s + 1, k, s)
        tally = Tally(
            group, states, study.occasions, s > 1, sighted[g], again.sum(axis=2), again, cells[..., -1]
        )
        found.append(_own(tally, study, g))
    return found


def _own(tally: Tally, study: Histories | Recaptures, group: int) -> Tally:
    """The tally on the group's own occasions and states."""
    return _own_states(_own_occasions(tally, kept_occasions(study, group)))


def _own_occasions(tally: Tally, kept: Int[np.ndarray, " kept"]) -> Tally:
    """Add each gap to the next occasion that is kept. A gap is empty, but for any dead recoveries."""
    if len(kept) == len(tally.occasions):
        return tally
    starts = np.append(0, kept + 1)[:-1]

    def closed(counts: Int[np.ndarray, "..."], *axes: int) -> Int[np.ndarray, "..."]:
        for axis in axes:
            counts = np.add.reduceat(counts, starts, axis)
        return counts

    return replace(
        tally,
        occasions=tuple(tally.occasions[i] for i in kept),
        sighted=tally.sighted[kept],
        recaptures=closed(tally.recaptures, 0, 2),
        again=None if tally.again is None else closed(tally.again, 0, 3),
        never=None if tally.never is None else closed(tally.never, 0),
    )


def _own_states(tally: Tally) -> Tally:
    """Leave out the states that the group never visits, whose empty lines could sway ties in pooling."""
    visited = tally.recaptures.any(axis=(0, 2, 3)) | tally.recaptures.any(axis=(0, 1, 2))
    if tally.never is not None:
        visited |= tally.never.any(axis=(0, 2))
    if visited.all():
        return tally
    # A group without animals keeps one state, so that its tables exist.
    used = np.flatnonzero(visited).tolist() if visited.any() else [0]
    previous = [0, *(state + 1 for state in used)]
    return replace(
        tally,
        states=tuple(tally.states[state] for state in used),
        sighted=tally.sighted[:, used],
        recaptures=tally.recaptures[:, used][..., used],
        again=None if tally.again is None else tally.again[:, used][:, :, previous][..., used],
        never=None if tally.never is None else tally.never[:, used][:, :, previous],
    )
