"""The setting of a study: all that a model needs to know about it, apart from the animals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from msmodel._arguments import as_int, as_label, as_list
from msmodel.data.labels import Frame
from msmodel.errors import DataError, ModelError


@dataclass(frozen=True, eq=False, init=False)
class Setting(Frame):
    """The frame of a study, for looking at a model or simulating from it when there is no data yet.

    `occasions`, `states` and `groups` are numbers or labels; `states` are the codes that appear in
    histories. `intervals` has the K−1 lengths, perhaps by group. `unsampled` is true, by occasion or by
    group and occasion, where there is no fieldwork, and `covariates` names the individual covariates.
    `deaths` are the states that stand for being found dead; by default, the one named "dead".
    Data has its own as `data.setting`.

    >>> Setting(occasions=5, states=["north", "south"]).groups
    ('1',)
    """

    covariates: tuple[str, ...] = ()

    def __init__(
        self,
        occasions: int | Sequence[str],
        states: int | Sequence[str] = 1,
        groups: int | Sequence[str] = 1,
        *,
        intervals: ArrayLike | None = None,
        unsampled: ArrayLike | None = None,
        covariates: Sequence[str] = (),
        deaths: Sequence[str | int] | str | int | None = None,
    ) -> None:
        occasions, groups = labels(occasions, "occasions"), labels(groups, "groups")
        states = labels(states, "states")
        if len(occasions) < 2:
            raise ModelError(f"a model needs at least 2 occasions, and there is {len(occasions)}")
        if deaths is not None:
            deaths = [states[position(label, states, "state")] for label in as_list(deaths)]
        vars(self).update(occasions=occasions, states=states, groups=groups, deaths=deaths)
        vars(self).update(intervals=intervals, unsampled=unsampled, covariates=tuple(as_list(covariates)))
        try:
            self._check_frame()
        except DataError as error:
            raise ModelError(str(error)) from None


def labels(given: int | Sequence[str], what: str) -> tuple[str, ...]:
    """Labels as given, or 1, 2, ... for a number."""
    given = as_int(given)
    if isinstance(given, str) and not (given[:1].isalpha() and "," not in given):  # a word is one label
        raise ModelError(f"{what} must be a number or a list of labels, not the text {given!r}")
    if not isinstance(given, int | np.integer | Iterable) or (isinstance(given, int) and given > 100_000):
        raise ModelError(f"{what} must be a modest whole number or a list of labels, not {given!r}")
    names = range(1, given + 1) if isinstance(given, int | np.integer) else as_list(given)
    result = tuple(map(as_label, names))
    if not result or len(set(result)) < len(result):
        raise ModelError(f"{what} need one or more labels that differ; got {list(result)}")
    return result


def position(label: str | int, among: Sequence[str], what: str) -> int:
    """Where a label stands. A number is read as a label first, and else as a position from 1."""
    label = as_int(label)
    if str(label) in among:
        return among.index(str(label))
    if isinstance(label, int | np.integer) and 1 <= label <= len(among):
        return int(label) - 1
    raise ModelError(f"no {what} {label!r}; there are {', '.join(among)}")
