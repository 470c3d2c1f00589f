"""Splits for trap dependence (Pradel 1993) and by cohort. `Data` documents its methods of the same names."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Int, Shaped

from msmodel.data.histories import H, Histories, alive
from msmodel.data.limits import check_size
from msmodel.data.transforming.by_occasion import collapse_states, suppress_first_encounter
from msmodel.data.transforming.by_row import clean, refuse_dead, take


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


def split_trap_dependence(data: H) -> H:
    pieces = _pieces(data, data.n_groups)
    return clean(take(data, pieces.row, histories=pieces.histories, counts=_trap_counts(data, pieces)))


def split_trap_dependence_by_age(data: H) -> H:
    pieces = _pieces(data, data.n_groups * data.n_occasions)
    ages = pieces.start - (data.histories > 0).argmax(axis=1)[pieces.row]
    names = [f"age {age}" for age in range(data.n_occasions)]
    return _into_classes(data, pieces.row, pieces.histories, _trap_counts(data, pieces), ages, names)


def split_fletcher(data: H) -> H:
    refuse_dead(data, "split by the number of sightings")
    pieces = _pieces(data, data.n_groups * data.n_states)
    only = np.count_nonzero(data.histories, axis=1)[pieces.row] == 1
    kept = ~pieces.final | only
    last = (only | np.roll(pieces.final, -1))[kept]
    rows = pieces.row[kept]
    counts = np.where(last[:, None], data.counts[rows], -np.abs(data.counts[rows]))
    classes = data.histories[rows, pieces.end[kept]] - 1
    names = [f"seen {state}" for state in data.states]
    return _into_classes(collapse_states(data), rows, pieces.histories[kept] > 0, counts, classes, names)


def split_by_cohort(data: H) -> dict[str, H]:
    first = (data.histories > 0).argmax(axis=1)
    again = (alive(data).sum(axis=1) > 1) & data.counts.any(axis=1)
    return {
        data.occasions[cohort]: suppress_first_encounter(take(data, np.flatnonzero(first == cohort)))
        for cohort in np.unique(first[again]).tolist()
    }
