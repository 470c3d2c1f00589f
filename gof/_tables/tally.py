"""The one array of counts from which every contingency and mixture table is summed."""

from collections.abc import Iterator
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

    `previous` is 0 for a new animal and 1 + state otherwise. An m-array tells neither what came before nor
    who was lost, so all its animals stand at 0, and `never` is empty; tests that need those are not run on
    it. Occasions without fieldwork are not here, so every test that is summed from a tally steps over them.
    """

    group: str
    states: Labels
    occasions: Labels
    multistate: bool  # whether the study has several states, though this group may not
    sighted: Bool[np.ndarray, "occasion state"]  # whether fieldwork found any animal
    again: Int[np.ndarray, "occasion state previous next_occasion next_state"]
    never: Int[np.ndarray, "occasion state previous"]

    @cached_property
    def recaptures(self) -> Int[np.ndarray, "occasion state next_occasion next_state"]:
        return self.again.sum(axis=2)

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


def tallies(study: Histories | Recaptures, *, merge_states: bool) -> Iterator[Tally]:
    """One tally for each group, on its own occasions and states."""
    states = ("seen",) if merge_states else study.states
    sighted = study.sighted & ~study.unsampled[:, :, None]
    if merge_states:
        sighted = sighted.any(axis=2, keepdims=True)
    for g, (again, never) in enumerate(_counted(study, merge_states)):
        tally = Tally(study.groups[g], states, study.occasions, len(states) > 1, sighted[g], again, never)
        yield _own_states(_own_occasions(tally, kept_occasions(study, g)))


def _counted(study: Histories | Recaptures, merge_states: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each group's `again` and `never`."""
    k, s = len(study.occasions), 1 if merge_states else len(study.states)
    if isinstance(study, Recaptures):
        for counts in study.counts.sum(axis=(2, 4), keepdims=True) if merge_states else study.counts:
            yield counts[:, :, None], np.zeros((k, s, 1), np.int64)
        return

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

    for counts in study.counts.T:
        signed = counts[row]
        # A removed animal had no chance to be seen again.
        weight = np.where(following == k * s, np.maximum(signed, 0), np.abs(signed))
        cells = np.bincount(cell, weight, size).astype(np.int64).reshape(shape)
        yield cells[..., :-1].reshape(k, s, s + 1, k, s), cells[..., -1]


def _own_occasions(tally: Tally, kept: Int[np.ndarray, " kept"]) -> Tally:
    """Add each gap to the next occasion that is kept. A gap is empty, but for any dead recoveries."""
    if len(kept) == len(tally.occasions):
        return tally
    starts = np.append(0, kept + 1)[:-1]
    return replace(
        tally,
        occasions=tuple(tally.occasions[i] for i in kept),
        sighted=tally.sighted[kept],
        again=np.add.reduceat(np.add.reduceat(tally.again, starts, axis=0), starts, axis=3),
        never=np.add.reduceat(tally.never, starts, axis=0),
    )


def _own_states(tally: Tally) -> Tally:
    """Leave out the states that the group never visits, whose empty lines could sway ties in pooling."""
    visited = tally.recaptures.any(axis=(0, 2, 3)) | tally.recaptures.any(axis=(0, 1, 2))
    visited |= tally.never.any(axis=(0, 2))
    if visited.all():
        return tally
    # A group without animals keeps one state, so that its tables exist.
    used = np.flatnonzero(visited).tolist() if visited.any() else [0]
    previous = [0, *(state + 1 for state in used)][: tally.never.shape[2]]  # an m-array has only 0
    return replace(
        tally,
        states=tuple(tally.states[state] for state in used),
        sighted=tally.sighted[:, used],
        again=tally.again[:, used][:, :, previous][..., used],
        never=tally.never[:, used][:, :, previous],
    )
