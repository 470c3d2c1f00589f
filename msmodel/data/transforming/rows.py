"""Transformations of the rows of `Data`, which takes these functions as its methods."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from msmodel.data.limits import check_size
from msmodel.data.wording import plural
from msmodel.errors import DataError

if TYPE_CHECKING:
    from msmodel.data.histories import Data

DEAD = "dead"


def take(data: "Data", rows: Any, **changes: Any) -> "Data":
    """These rows, with their covariates, and any other changes."""
    covariates = {name: values[rows] for name, values in data.covariates.items()}
    kept = {"histories": data.histories[rows], "counts": data.counts[rows], "covariates": covariates}
    return replace(data, **(kept | changes))


def alive(data: "Data") -> np.ndarray:
    """Where an animal is seen other than as a dead recovery."""
    dead = data.states.index(DEAD) + 1 if DEAD in data.states else 0
    return (data.histories > 0) & (data.histories != dead)


def last_sighting(data: "Data") -> np.ndarray:
    return data.n_occasions - 1 - (data.histories[:, ::-1] > 0).argmax(axis=1)


def without_unseen(data: "Data") -> "Data":
    """Drop, with a notice, the animals that a transformation has left without a live sighting."""
    seen = alive(data).any(axis=1)
    if not data.counts[seen].any():
        raise DataError("no animal would be left")
    lost = int(np.abs(data.counts[~seen]).sum())
    notices = [f"dropped {plural(lost, 'animal')} left without a sighting"] if lost else []
    return data if seen.all() else take(data, seen, notices=(*data.notices, *notices))


def refuse_dead(data: "Data", action: str) -> None:
    if DEAD in data.states:
        raise DataError(f"cannot {action} with dead recoveries; recode the state {DEAD} to 0 first")


def by_sign(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows and their counts, with removed animals on rows of their own so that sums cannot cancel."""
    parts = np.stack([np.maximum(counts, 0), np.minimum(counts, 0)], axis=1)
    rows, signs = np.nonzero(parts.any(axis=2))
    return rows, parts[rows, signs]


def clean(self: "Data") -> "Data":
    """Drop the histories of zeros, and those that no animal has.

    >>> from msmodel.data import Data
    >>> Data([[1, 1], [0, 0], [1, 0]], [2, 5, 0]).clean().histories.tolist()
    [[1, 1]]
    """
    return take(self, self.histories.any(axis=1) & self.counts.any(axis=1))


def history_layout(self: "Data") -> "Data":
    """One sorted row for each history. Removed animals, and those with other covariates, stay apart.

    >>> from msmodel.data import Data
    >>> Data([[1, 1], [1, 1], [1, 1]], [5, 3, -1]).history_layout().counts.tolist()
    [[8], [-1]]
    """
    rows, counts = by_sign(self.counts)
    covariates = [np.nan_to_num(values[rows], nan=np.inf) for values in self.covariates.values()]
    keys: list[Any] = [*self.histories[rows].T, (counts < 0).any(axis=1)]
    keys += [column for values in covariates for column in np.atleast_2d(values.T)]
    order = np.lexsort(keys[::-1])
    new = np.arange(len(order)) == 0
    for key in keys:
        new[1:] |= key[order[1:]] != key[order[:-1]]
    starts = np.flatnonzero(new)
    return take(self, rows[order[starts]], counts=np.add.reduceat(counts[order], starts))


def individual_layout(self: "Data") -> "Data":
    """One row for each animal, with a count of 1, or -1 if it was removed.

    >>> from msmodel.data import Data
    >>> Data([[1, 1], [1, 0]], [2, -1]).individual_layout().counts.tolist()
    [[1], [1], [-1]]
    """
    check_size(int(np.abs(self.counts).sum()), self.n_occasions, self.n_groups, self.source)
    rows, groups = np.nonzero(self.counts)
    rows, groups = (np.repeat(each, np.abs(self.counts[rows, groups])) for each in (rows, groups))
    counts = np.zeros((len(rows), self.n_groups), np.int64)
    counts[np.arange(len(rows)), groups] = np.sign(self.counts[rows, groups])
    return take(self, rows, counts=counts)
