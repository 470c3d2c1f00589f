"""The occasions at which each animal is known to be alive, which all the tests of heterogeneity use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gof._errors import InputError
from gof._input import NEEDS_HISTORIES, Counts, Labels, Recaptures, accept


@dataclass(frozen=True)
class Windows:
    """The histories of one group. Each is informative strictly between its `first` and `last` occasion."""

    group: str
    occasions: Labels  # those with fieldwork
    seen: NDArray[np.bool_]  # history, occasion
    animals: Counts  # history
    first: Counts
    last: Counts

    @cached_property
    def so_far(self) -> Counts:
        """Column i holds the number of captures before occasion i, for i up to K."""
        return np.pad(self.seen.cumsum(axis=1), [(0, 0), (1, 0)])

    def captures(self, rows: Counts, start: Counts | int, stop: Counts | int) -> Counts:
        """The number of captures from occasion `start` up to, but without, `stop`."""
        return self.so_far[rows, stop] - self.so_far[rows, start]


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


def windows(data: Any, counts: ArrayLike | None, closed: bool) -> Study:
    if not isinstance(closed, bool | np.bool_):
        raise InputError(f"closed must be True or False, not {closed!r}")
    study = accept(data, counts)
    if isinstance(study, Recaptures):
        return Study((), study.occasions, bool(closed), ())
    groups = []
    for g, group in enumerate(study.groups):
        sampled = np.flatnonzero(~study.unsampled[g])
        seen = study.codes[:, sampled] > 0
        rows = np.flatnonzero(seen.any(axis=1) & (study.counts[:, g] != 0))
        seen, signed, k = seen[rows], study.counts[rows, g], len(sampled)
        first, last = (seen.argmax(axis=1), k - 1 - seen[:, ::-1].argmax(axis=1)) if k else (rows, rows)
        if closed:
            # Every occasion counts, until a removal takes the animal out of the population.
            first, last = np.full_like(first, -1), np.where(signed < 0, last, k)
        groups.append(
            Windows(group, tuple(study.occasions[i] for i in sampled), seen, abs(signed), first, last)
        )
    notes = []
    if len(study.states) > 1:
        notes.append("States are merged, so differences in capture between them show as heterogeneity.")
    if closed:
        notes.append("Animals never seen are missing, so the test is conservative when capture is low.")
    return Study(tuple(groups), study.occasions, bool(closed), tuple(notes))
