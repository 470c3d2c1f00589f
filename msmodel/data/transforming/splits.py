"""Splits for trap dependence (Pradel 1993) and by cohort."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Bool, Int, Shaped

from msmodel.data.histories import H, Histories, alive
from msmodel.data.limits import check_size
from msmodel.data.transforming.by_occasion import ByOccasion
from msmodel.data.transforming.by_row import clean, refuse_dead, take


class Splits(ByOccasion):
    """The methods of `Data` that split its histories."""

    def split_trap_dependence(self) -> Self:
        """Start a new history at every sighting, so that the effect of age on capture is that of trapping.

        Each piece but the last ends in a removal. An animal that was itself removed has no last piece.

        >>> from msmodel import Data
        >>> split = Data([[3, 0, 1, 0]], [5]).split_trap_dependence()
        >>> split.histories.tolist(), split.counts.tolist()
        ([[3, 0, 1, 0], [0, 0, 1, 0]], [[-5], [5]])
        """
        pieces = _pieces(self, self.n_groups)
        return clean(take(self, pieces.row, histories=pieces.histories, counts=_trap_counts(self, pieces)))

    def split_trap_dependence_by_age(self) -> Self:
        """`split_trap_dependence`, with each group divided into K by the occasions since first capture.

        >>> from msmodel import Data
        >>> split = Data([[1, 1, 0]], [5]).split_trap_dependence_by_age()
        >>> split.groups, split.counts.tolist()
        (('age 0', 'age 1', 'age 2'), [[-5, 0, 0], [0, 5, 0]])
        """
        pieces = _pieces(self, self.n_groups * self.n_occasions)
        ages = pieces.start - (self.histories > 0).argmax(axis=1)[pieces.row]
        names = [f"age {age}" for age in range(self.n_occasions)]
        return _into_classes(self, pieces.row, pieces.histories, _trap_counts(self, pieces), ages, names)

    def split_fletcher(self) -> Self:
        """Fletcher's (1994) split of a robust design, whose states are numbers of sightings in a period.

        Each pair of successive sightings becomes a single-state history, in the group of the state that
        ends it. All but an animal's last pair end in a removal. An animal seen in one period only is kept,
        in the group of that period's state.

        >>> from msmodel import Data
        >>> Data([[0, 1, 0, 2, 3, 0, 0]], [5]).split_fletcher().counts.tolist()
        [[0, -5, 0], [0, 0, 5]]
        """
        refuse_dead(self, "split by the number of sightings")
        pieces = _pieces(self, self.n_groups * self.n_states)
        only = np.count_nonzero(self.histories, axis=1)[pieces.row] == 1
        kept = ~pieces.final | only
        last = (only | np.roll(pieces.final, -1))[kept]
        rows = pieces.row[kept]
        counts = np.where(last[:, None], self.counts[rows], -np.abs(self.counts[rows]))
        classes = self.histories[rows, pieces.end[kept]] - 1
        names = [f"seen {state}" for state in self.states]
        return _into_classes(self.collapse_states(), rows, pieces.histories[kept] > 0, counts, classes, names)

    def split_by_cohort(self) -> dict[str, Self]:
        """For each occasion of marking, its animals without that first sighting.

        The keys are the occasions' labels. Cohorts of which no animal was seen alive again are left out.

        >>> from msmodel import Data
        >>> cohorts = Data([[1, 1, 0], [0, 1, 1], [0, 0, 1]]).split_by_cohort()
        >>> {cohort: data.histories.tolist() for cohort, data in cohorts.items()}
        {'1': [[0, 1, 0]], '2': [[0, 0, 1]]}
        """
        first = (self.histories > 0).argmax(axis=1)
        again = (alive(self).sum(axis=1) > 1) & self.counts.any(axis=1)
        return {
            self.occasions[cohort]: take(self, np.flatnonzero(first == cohort)).suppress_first_encounter()
            for cohort in np.unique(first[again]).tolist()
        }


@dataclass(frozen=True)
class _Pieces:
    """One entry for each live sighting, from which a piece runs to the next sighting, if there is one."""

    row: Int[np.ndarray, "piece"]
    start: Int[np.ndarray, "piece"]
    end: Int[np.ndarray, "piece"]  # the same as `start` at an animal's last sighting
    histories: Int[np.ndarray, "piece occasion"]

    @property
    def final(self) -> Bool[np.ndarray, "piece"]:
        return self.start == self.end


def _pieces(data: Histories, n_groups: int) -> _Pieces:
    check_size(int(np.count_nonzero(data.histories)), data.n_occasions, n_groups, data.source)
    row, start = np.nonzero(data.histories)
    end = np.where(np.diff(row, append=-1) == 0, np.roll(start, -1), start)
    live = alive(data)[row, start]
    row, start, end = row[live], start[live], end[live]
    histories = np.zeros((len(row), data.n_occasions), np.int16)
    for occasion in (start, end):
        histories[np.arange(len(row)), occasion] = data.histories[row, occasion]
    return _Pieces(row, start, end, histories)


def _trap_counts(data: Histories, pieces: _Pieces) -> Int[np.ndarray, "piece group"]:
    counts = data.counts[pieces.row]
    return np.where(pieces.final[:, None], np.maximum(counts, 0), -np.abs(counts))


def _into_classes(
    data: H,
    rows: Int[np.ndarray, "piece"],
    histories: Shaped[np.ndarray, "piece occasion"],
    counts: Int[np.ndarray, "piece group"],
    classes: Int[np.ndarray, "piece"],
    names: Sequence[str],
) -> H:
    """Divide each group by a class of the pieces."""
    divided = np.zeros((len(rows), data.n_groups, len(names)), np.int64)
    divided[np.arange(len(rows)), :, classes] = counts
    pieces = take(
        data,
        rows,
        histories=histories,
        counts=divided.reshape(len(rows), data.n_groups * len(names)),
        intervals=data.intervals if data.intervals.ndim == 1 else data.intervals.repeat(len(names), axis=0),
        groups=[f"{group} {name}" if data.n_groups > 1 else name for group in data.groups for name in names],
        unsampled=np.repeat(data.unsampled, len(names), axis=0),
    )
    return clean(pieces)
