"""Pooling groups, of which keeping or dropping some is a special case."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from msmodel.data.histories import Histories
from msmodel.data.labels import Labels
from msmodel.data.marray import MArrayCounts
from msmodel.data.transforming.by_row import by_sign, take
from msmodel.errors import DataError

L = TypeVar("L", bound=Labels)


def pool(data: L, members: list[list[int]], notices: Iterable[str] = ()) -> L:
    """The data with one group for each list of old ones."""
    notices = (*data.notices, *notices)
    unsampled = np.array([data.unsampled[groups].all(axis=0) for groups in members])
    if (unsampled != [data.unsampled[groups].any(axis=0) for groups in members]).any():
        notices += ("the pooled groups had fieldwork at different occasions, so their capture differs",)
    labels = tuple("+".join(data.groups[group] for group in groups) for groups in members)
    lengths = np.broadcast_to(data.intervals, (data.n_groups, data.n_occasions - 1))
    for groups, label in zip(members, labels, strict=True):
        if (lengths[groups] != lengths[groups[0]]).any():
            raise DataError(
                f"the groups {label} have different intervals, so they cannot be pooled; "
                "a sentence without g gives them the same parameters"
            )
    intervals = lengths[[groups[0] for groups in members]]
    frame: dict[str, Any] = dict(groups=labels, intervals=intervals, unsampled=unsampled, notices=notices)
    if isinstance(data, MArrayCounts):
        recaptures = np.stack([data.recaptures[groups].sum(axis=0) for groups in members])
        releases = np.stack([data.releases[groups].sum(axis=0) for groups in members])
        return replace(data, recaptures=recaptures, releases=releases, **frame)

    assert isinstance(data, Histories)
    rows, counts = np.arange(len(data.counts)), data.counts
    if ((counts > 0).any(axis=1) & (counts < 0).any(axis=1)).any():
        rows, counts = by_sign(counts)
    pooled = np.column_stack([counts[:, groups].sum(axis=1) for groups in members])
    kept = pooled.any(axis=1)
    if not kept.any():
        raise DataError("no animal would be left")
    return take(data, rows[kept], counts=pooled[kept], **frame)
