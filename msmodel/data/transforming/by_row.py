"""Keeping, merging and repeating rows."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from jaxtyping import Int

from msmodel.data.histories import H, Histories
from msmodel.data.limits import check_size
from msmodel.data.wording import listing, plural
from msmodel.errors import DataError


class ByRow(Histories):
    """The methods of `Data` that merge and repeat rows."""

    def history_layout(self) -> Self:
        """One sorted row for each history. Removed animals, and those with other covariates, stay apart.

        >>> from msmodel import Data
        >>> Data([[1, 1], [1, 1], [1, 1]], [5, 3, -1]).history_layout().counts.tolist()
        [[8], [-1]]
        """
        rows, counts = by_sign(self.counts)
        covariates = [np.nan_to_num(values[rows], nan=np.inf) for values in self.covariates.values()]
        keys: list[np.ndarray] = [*self.histories[rows].T, counts.min(axis=1) < 0]
        keys += [column for values in covariates for column in np.atleast_2d(values.T)]
        order = np.lexsort(keys[::-1])
        new = np.arange(len(order)) == 0
        for key in keys:
            new[1:] |= key[order[1:]] != key[order[:-1]]
        starts = np.flatnonzero(new)
        return take(self, rows[order[starts]], counts=np.add.reduceat(counts[order], starts))

    def individual_layout(self) -> Self:
        """One row for each animal, with a count of 1, or -1 if it was removed.

        >>> from msmodel import Data
        >>> Data([[1, 1], [1, 0]], [2, -1]).individual_layout().counts.tolist()
        [[1], [1], [-1]]
        """
        check_size(int(np.abs(self.counts).sum()), self.n_occasions, self.n_groups, self.source)
        rows, groups = np.nonzero(self.counts)
        rows, groups = (np.repeat(each, np.abs(self.counts[rows, groups])) for each in (rows, groups))
        counts = np.zeros((len(rows), self.n_groups), np.int64)
        counts[np.arange(len(rows)), groups] = np.sign(self.counts[rows, groups])
        return take(self, rows, counts=counts)


def take(data: H, rows: Int[np.ndarray, "kept"], **changes: Any) -> H:
    """These rows, with their covariates, and any other changes."""
    covariates = {name: values[rows] for name, values in data.covariates.items()}
    kept = {"histories": data.histories[rows], "counts": data.counts[rows], "covariates": covariates}
    return replace(data, **(kept | changes))


def last_sighting(data: Histories) -> Int[np.ndarray, "row"]:
    return data.n_occasions - 1 - (data.histories[:, ::-1] > 0).argmax(axis=1)


def without_unseen(data: H, **changes: Any) -> H:
    """Make the changes, and drop with a notice the animals that they leave without a live sighting."""
    new = {name: changes.pop(name, getattr(data, name)) for name in ("histories", "counts", "covariates")}
    deaths = changes.get("deaths", data.deaths)
    live = [False, *(state not in deaths for state in changes.get("states", data.states))]
    seen = np.array(live)[new["histories"]].any(axis=1)
    if not new["counts"][seen].any():
        raise DataError("no animal would be left")
    if lost := int(np.abs(new["counts"][~seen]).sum()):
        notice = f"dropped {plural(lost, 'animal')} left without a sighting"
        changes["notices"] = (*changes.get("notices", data.notices), notice)
    covariates = {name: values[seen] for name, values in new["covariates"].items()}
    return replace(
        data, histories=new["histories"][seen], counts=new["counts"][seen], covariates=covariates, **changes
    )


def refuse_dead(data: Histories, action: str) -> None:
    if data.deaths:
        raise DataError(
            f"cannot {action} with dead recoveries; recode the state {listing(data.deaths)} to 0 first"
        )


def by_sign(
    counts: Int[np.ndarray, "row group"],
) -> tuple[Int[np.ndarray, "part"], Int[np.ndarray, "part group"]]:
    """Rows and their counts, with removed animals on rows of their own so that sums cannot cancel."""
    parts = np.stack([np.maximum(counts, 0), np.minimum(counts, 0)], axis=1)
    rows, signs = np.nonzero(parts.any(axis=2))
    return rows, parts[rows, signs]


def clean(data: H) -> H:
    return take(data, np.flatnonzero(data.histories.any(axis=1) & data.counts.any(axis=1)))
