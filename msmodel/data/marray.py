"""The m-array: releases by occasion and state, and where and when each was next seen."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from msmodel.data import checks
from msmodel.data._display import Grid
from msmodel.data.classes import Study
from msmodel.data.limits import check_limit
from msmodel.data.wording import plural, quote
from msmodel.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

    from msmodel.data.histories import Data

_CELLS_SHOWN = 2_500


@dataclass(frozen=True, eq=False, repr=False)
class MArray(Study):
    """An m-array for K occasions, s states and G groups. The other fields are those of `Data`.

    Attributes:
        recaptures: m, of shape (G, K-1, s, K-1, s): group, occasion and state of release, then the
            interval that ends in the next sighting (0 ends at the second occasion) and the state then.
        releases: R, of shape (G, K-1, s). Animals removed at a capture are not released.

    For one group and one state, a (K-1, K-1) table and a list of K-1 releases will do.

    >>> MArray([[11, 2], [0, 24]], [22, 60])
    m-array of 82 releases and 37 recaptures, 3 occasions, 1 state, 1 group
    occasion  released   2   3  never seen again
           1        22  11   2                 9
           2        60      24                36
    """

    recaptures: np.ndarray
    releases: np.ndarray

    def __post_init__(self) -> None:
        recaptures = checks.animal_counts(self.recaptures, "recaptures")
        releases = checks.animal_counts(self.releases, "releases")
        if recaptures.ndim == 2 and releases.ndim == 1:
            recaptures, releases = recaptures[None, :, None, :, None], releases[None, :, None]
        if releases.ndim != 3 or recaptures.shape != releases.shape + releases.shape[1:] or not releases.size:
            raise DataError(
                "recaptures and releases must have shapes (G, K-1, s, K-1, s) and (G, K-1, s), "
                f"not {recaptures.shape} and {releases.shape}"
            )
        n_groups, n_intervals, n_states = releases.shape
        checks.set_fields(self, recaptures=recaptures, releases=releases)
        self._check_study(n_states, n_groups, n_intervals + 1)

        too_early = np.tri(n_intervals, k=-1, dtype=bool)[:, None, :, None]
        self._refuse((releases < 0) | (recaptures < 0).any(axis=(3, 4)), "has a negative count")
        self._refuse((recaptures * too_early).any(axis=(3, 4)), "has recaptures that are not after release")
        self._refuse(recaptures.sum(axis=(3, 4)) > releases, "has more recaptures than releases")
        if self.unsampled.any():
            sighted = np.zeros((n_groups, n_intervals + 1, n_states), bool)
            sighted[:, :-1] = releases > 0
            sighted[:, 1:] |= recaptures.any(axis=(1, 2))
            seen_again = recaptures.sum(axis=(0, 1, 3, 4)) > 0
            checks.check_unsampled(sighted, seen_again, self.unsampled, self.occasions)

    def _refuse(self, wrong: np.ndarray, fault: str) -> None:
        if wrong.any():
            group, occasion, state = np.argwhere(wrong)[0]
            raise DataError(
                f"the m-array {fault} in the row for occasion {quote(self.occasions[occasion])}, "
                f"state {quote(self.states[state])}, group {quote(self.groups[group])}"
            )

    def summary(self) -> str:
        """One line on the releases, recaptures, occasions, states and groups.

        >>> MArray([[3]], [10]).summary()
        'm-array of 10 releases and 3 recaptures, 2 occasions, 1 state, 1 group'
        """
        released, seen = int(self.releases.sum()), int(self.recaptures.sum())
        return self._summary(f"m-array of {plural(released, 'release')} and {plural(seen, 'recapture')}")

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, ready for JSON.

        >>> MArray([[3]], [10]).to_dict()["n_releases"]
        10
        """
        return self._to_dict(n_releases=int(self.releases.sum()), n_recaptures=int(self.recaptures.sum()))

    def to_frame(self) -> "pd.DataFrame":
        """A labelled table: the number released, those next seen at each occasion, and the rest.

        Rows are labelled by group, occasion and state of release, and columns by the occasion and state of
        the next sighting. With one group, or one state, that level is left out.

        >>> MArray([[11, 2], [0, 24]], [22, 60]).to_frame().loc["1"].to_dict()
        {'released': 22, '2': 11, '3': 2, 'never seen again': 9}
        """
        import pandas as pd

        levels = self._row_levels()
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        ends = [("released", ""), *product(self.occasions[1:], self.states), ("never seen again", "")]
        columns = pd.MultiIndex.from_tuples(ends, names=["next occasion", "next state"])
        return pd.DataFrame(
            self._table(),
            index=index if len(levels) > 1 else index.get_level_values(0),
            columns=columns if self.n_states > 1 else columns.get_level_values(0),
        )

    def _regroup(self, members: list[list[int]], **study: Any) -> "MArray":
        recaptures = np.stack([self.recaptures[groups].sum(axis=0) for groups in members])
        releases = np.stack([self.releases[groups].sum(axis=0) for groups in members])
        return replace(self, recaptures=recaptures, releases=releases, **study)

    def _row_levels(self) -> dict[str, tuple[str, ...]]:
        levels = {"group": self.groups, "occasion": self.occasions[:-1], "state": self.states}
        return {name: labels for name, labels in levels.items() if name == "occasion" or len(labels) > 1}

    def _table(self) -> np.ndarray:
        released = self.releases.ravel()
        seen = self.recaptures.reshape(len(released), -1)
        return np.column_stack([released, seen, released - seen.sum(axis=1)])

    def _view(self) -> tuple[str, Grid, list[str]]:
        notes = [f"note: {notice}" for notice in self.notices]
        if self.recaptures.size > _CELLS_SHOWN:
            return self.summary(), [], ["to_frame() gives the whole table", *notes]
        levels, s = self._row_levels(), self.n_states
        ends = [f"{t}:{state}" if s > 1 else t for t, state in product(self.occasions[1:], self.states)]
        grid = [[*levels, "released", *ends, "never seen again"]]
        for row, (labels, values) in enumerate(zip(product(*levels.values()), self._table(), strict=True)):
            blank = row // s % (self.n_occasions - 1) * s
            grid.append([*labels, str(values[0]), *[""] * blank, *map(str, values[1 + blank :])])
        return self.summary(), grid, notes


def count_marray(data: "Data", by_cohort: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Count the recaptures (G, K-1, s, K-1, s) and the releases (G, K-1, s), as int64.

    `by_cohort` adds an axis of length K-1 after the group, for the occasion of first capture.
    """
    n_intervals, n_states = data.n_occasions - 1, data.n_states
    width = n_intervals * n_states
    blocks = (data.n_groups, n_intervals) if by_cohort else (data.n_groups,)
    size = math.prod(blocks) * width
    check_limit("m-array cells", size * width, data.source)

    rows, block = np.nonzero(data.counts)
    counts, histories = data.counts[rows, block], data.histories[rows]
    if by_cohort:
        block = block * n_intervals + (histories > 0).argmax(axis=1)

    # Sightings come row by row in order of time, so a recapture is the next entry if it is of the same row.
    row, occasion = np.nonzero(histories)
    cell = occasion * n_states + histories[row, occasion] - 1
    release = block[row] * width + cell
    animals = np.abs(counts)[row]
    seen_again = np.diff(row, append=-1) == 0
    released = seen_again | ((counts[row] > 0) & (occasion < n_intervals))
    pairs = np.flatnonzero(seen_again)

    releases = np.bincount(release[released], animals[released], size)
    recaptures = np.bincount(
        release[pairs] * width + cell[pairs + 1] - n_states, animals[pairs], size * width
    )
    return (
        recaptures.astype(np.int64).reshape(*blocks, n_intervals, n_states, n_intervals, n_states),
        releases.astype(np.int64).reshape(*blocks, n_intervals, n_states),
    )
