"""The occasions at which each animal is known to be alive, which all the tests of heterogeneity use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Int
from numpy.typing import ArrayLike

from gof._deaths import LIVE_ONLY, alive, n_alive
from gof._errors import InputError
from gof._fieldwork import gap_notes
from gof._input import NEEDS_HISTORIES, Encounters, Labels, Recaptures, accept


@dataclass(frozen=True)
class Windows:
    """The histories of one group. Each is informative strictly between its `first` and `last` occasion."""

    group: str
    occasions: Labels  # those with fieldwork
    seen: Bool[np.ndarray, "history occasion"]
    animals: Int[np.ndarray, " history"]
    first: Int[np.ndarray, " history"]
    last: Int[np.ndarray, " history"]

    @cached_property
    def so_far(self) -> Int[np.ndarray, "history occasion+1"]:
        """Column i holds the number of captures before occasion i, for i up to K."""
        return np.pad(self.seen.cumsum(axis=1), [(0, 0), (1, 0)])


@dataclass(frozen=True)
class Study:
    """The windows of every group, of which an m-array has none, and what to say with any result."""

    groups: tuple[Windows, ...]
    occasions: Labels
    closed: bool
    notes: tuple[str, ...]

    def obstacle(self, informative: int) -> str | None:
        """Why a test that needs so many informative occasions cannot run, if it cannot."""
        if not self.groups:
            return NEEDS_HISTORIES
        needed = informative + (0 if self.closed else 2)
        if all(len(group.occasions) < needed for group in self.groups):
            return f"It needs at least {needed} occasions with fieldwork."
        return None


def windows(data: Encounters, counts: ArrayLike | None, closed: bool) -> Study:
    if not isinstance(closed, bool | np.bool_):
        raise InputError(f"closed must be True or False, not {closed!r}")
    study = alive(accept(data, counts))
    if isinstance(study, Recaptures):
        return Study((), study.occasions, bool(closed), ())
    groups = []
    for g, group in enumerate(study.groups):
        sampled = np.flatnonzero(~study.unsampled[g])
        seen = study.codes[:, sampled] > 0
        rows = np.flatnonzero(seen.any(axis=1) & (study.counts[:, g] != 0))
        seen, signed, k = seen[rows], study.counts[rows, g], len(sampled)
        first = np.where(seen, np.arange(k), k).min(axis=1, initial=k)
        last = np.where(seen, np.arange(k), -1).max(axis=1, initial=-1)
        if closed:
            # Every occasion counts, until a removal takes the animal out of the population.
            first, last = np.full_like(first, -1), np.where(signed < 0, last, k)
        groups.append(
            Windows(group, tuple(study.occasions[i] for i in sampled), seen, abs(signed), first, last)
        )
    notes = [LIVE_ONLY] if study.deaths else []
    if n_alive(study) > 1:
        notes.append("States are merged, so differences in capture between them show as heterogeneity.")
    if closed:
        notes.append("Animals never seen are missing, so the test is conservative when capture is low.")
    notes += gap_notes(study, study.unsampled)
    return Study(tuple(groups), study.occasions, bool(closed), tuple(notes))
