"""The m-array: releases by occasion and state, and where and when each was next seen."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Int

from msmodel.data import checks
from msmodel.data.histories import Histories, at_large
from msmodel.data.labels import Labels
from msmodel.data.limits import check_limit
from msmodel.data.wording import quote
from msmodel.errors import DataError


@dataclass(frozen=True, eq=False, repr=False)
class MArrayCounts(Labels):
    """The fields of `MArray`, checked on construction."""

    recaptures: Int[np.ndarray, "group release state interval next_state"]
    releases: Int[np.ndarray, "group release state"]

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
        vars(self).update(recaptures=recaptures, releases=releases)
        self._check_study(n_states, n_groups, n_intervals + 1)

        too_early = np.tri(n_intervals, k=-1, dtype=bool)[:, None, :, None]
        self._refuse((releases < 0) | (recaptures < 0).any(axis=(3, 4)), "has a negative count")
        self._refuse((recaptures * too_early).any(axis=(3, 4)), "has recaptures that are not after release")
        self._refuse(recaptures.sum(axis=(3, 4)) > releases, "has more recaptures than releases")
        if self.deaths:
            way_out = "; if that state is no death, give deaths=[] or, for a file, --dead none"
            self._refuse(self._dead & recaptures.any(axis=(3, 4)), "has animals seen after death", way_out)
            self._refuse(self._dead & (releases > self._arrivals()), "has animals marked dead", way_out)
            # Tables often carry the recovered into a row of their own, but nobody released them.
            vars(self).update(releases=checks.frozen(releases * ~self._dead, np.int64))
        if self.unsampled.any():
            sighted = np.zeros((n_groups, n_intervals + 1, n_states), bool)
            sighted[:, :-1] = releases > 0
            sighted[:, 1:] |= recaptures.any(axis=(1, 2))
            seen_again = recaptures.sum(axis=(0, 1, 3, 4)) > 0
            self._check_fieldwork(sighted, seen_again)

    def _arrivals(self) -> Int[np.ndarray, "group release state"]:
        """The animals seen again at each occasion of release."""
        return np.pad(self.recaptures.sum(axis=(1, 2))[:, :-1], ((0, 0), (1, 0), (0, 0)))

    def _refuse(self, wrong: Bool[np.ndarray, "group release state"], fault: str, advice: str = "") -> None:
        if wrong.any():
            group, occasion, state = np.argwhere(wrong)[0]
            raise DataError(
                f"the m-array {fault} in the row for occasion {quote(self.occasions[occasion])}, "
                f"state {quote(self.states[state])}, group {quote(self.groups[group])}{advice}"
            )

    def _table(self) -> Int[np.ndarray, "row column"]:
        released = self.releases.ravel()
        seen = self.recaptures.reshape(len(released), -1)
        return np.column_stack([released, seen, released - seen.sum(axis=1)])


def refuse_unsearched(data: Histories) -> None:
    """The animals of one release must share their chances of recapture."""
    if data.unsearched is not None:
        dotted = (data.unsearched & at_large(data.histories, data.counts, data._dead)).any(axis=1)
        if dotted.any():
            raise DataError(
                f"an m-array cannot hold the dots of single animals, as in row {dotted.argmax() + 1}: it "
                "would count them as missed where they were not looked for. Use the histories, or to "
                "count them so, marray(ignore_dots=True) or --missing unseen"
            )


def count_marray(
    data: Histories, by_cohort: bool = False
) -> tuple[
    Int[np.ndarray, "*block release state interval next_state"], Int[np.ndarray, "*block release state"]
]:
    """The recaptures and the releases, by group; with `by_cohort`, by group and occasion of first capture."""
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
    released &= ~data._dead[histories[row, occasion] - 1]
    pairs = np.flatnonzero(seen_again)

    releases = np.bincount(release[released], animals[released], size)
    recaptures = np.bincount(
        release[pairs] * width + cell[pairs + 1] - n_states, animals[pairs], size * width
    )
    return (
        recaptures.astype(np.int64).reshape(*blocks, n_intervals, n_states, n_intervals, n_states),
        releases.astype(np.int64).reshape(*blocks, n_intervals, n_states),
    )
