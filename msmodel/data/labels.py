"""The frame of a study: its labels and its timing, which data, models and simulations share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from msmodel._arguments import as_label, as_list
from msmodel.data import checks
from msmodel.data.limits import check_limit
from msmodel.data.wording import listing, option, plural, quote
from msmodel.errors import DataError

# The default of fields that take None or any array-like, and hold an array once checked.
UNSET: Any = None
DEAD = "dead"  # the state of a dead recovery


class Clock(NamedTuple):
    """When each occasion took place.

    Occasions that no time separates are the secondary occasions of one primary period, as in MARK. Data
    has no interval of length 0, so each occasion is a period of its own.
    """

    time: Float[np.ndarray, "group occasion"]  # since the first occasion, in the unit of the intervals
    period: Int[np.ndarray, "group occasion"]  # from 0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frame:
    """The fields that `Data`, `MArray` and `Setting` have in common.

    They are declared here alone, and pass from one of those to another only through `_frame`, so that
    none can be lost on the way from data to a model and on to simulated data.
    """

    states: tuple[str, ...] = ()
    deaths: tuple[str, ...] = UNSET
    groups: tuple[str, ...] = ()
    occasions: tuple[str, ...] = ()
    intervals: Float[np.ndarray, "*group interval"] = UNSET  # by group only if the groups differ
    unsampled: Bool[np.ndarray, "group occasion"] = UNSET

    def _check_frame(self) -> None:
        """Check the other fields against the labels, and fill in those that were left out."""
        n_groups, n_occasions = len(self.groups), len(self.occasions)
        vars(self).update(
            deaths=checked_deaths(self.deaths, self.states),
            intervals=checked_intervals(self.intervals, n_occasions, n_groups),
            unsampled=_unsampled_mask(self.unsampled, n_groups, n_occasions),
        )

    def _frame(self) -> dict[str, Any]:
        """The fields, as arguments for making data or a setting."""
        return {field.name: getattr(self, field.name) for field in fields(Frame)}

    @property
    def _dead(self) -> Bool[np.ndarray, " state"]:
        return np.array([state in self.deaths for state in self.states])

    @property
    def _clock(self) -> Clock:
        lengths = np.broadcast_to(self.intervals, (len(self.groups), len(self.occasions) - 1))
        lengths = np.pad(lengths, ((0, 0), (1, 0)))
        return Clock(lengths.cumsum(axis=1), (lengths > 0).cumsum(axis=1))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Labels(Frame):
    """The frame of some data, with where the data came from."""

    source: str = ""
    notices: tuple[str, ...] = ()
    _origin: str = ""  # the file that was read, in full, so that writing spares it from any folder

    def _check_study(self, n_states: int, n_groups: int, n_occasions: int) -> None:
        if n_occasions < 2 or n_groups < 1:
            raise DataError(f"data need at least 2 occasions and 1 group, not {n_occasions} and {n_groups}")
        vars(self).update(
            states=checked_labels(self.states, n_states, "states"),
            groups=checked_labels(self.groups, n_groups, "groups"),
            occasions=checked_labels(self.occasions, n_occasions, "occasions"),
            source=str(self.source),
            notices=as_labels(self.notices, "notices"),
        )
        self._check_frame()

    def _check_fieldwork(
        self, sighted: Bool[np.ndarray, "group occasion state"], seen_again: Bool[np.ndarray, " state"]
    ) -> None:
        """Refuse live captures without fieldwork. A state that no animal is seen after may be a recovery."""
        live = ~self._dead & (seen_again | ((~self._dead).sum() == 1))
        clashes = np.argwhere(sighted[:, :, live].any(axis=2) & self.unsampled)
        if len(clashes):
            raise DataError(
                f"occasion {quote(self.occasions[clashes[0, 1]])} is marked as having no fieldwork, "
                "but animals were captured alive at it"
            )

    @property
    def n_occasions(self) -> int:
        """The number of occasions, K."""
        return len(self.occasions)

    @property
    def n_states(self) -> int:
        """The number of states, s."""
        return len(self.states)

    @property
    def n_groups(self) -> int:
        """The number of groups, G."""
        return len(self.groups)

    def _study(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Labels)}


def checked_labels(given: Iterable[object] | None, size: int, what: str) -> tuple[str, ...]:
    """The labels of `size` states, groups or occasions: "1", "2", ... when none are given."""
    check_limit(what, size)
    names = as_labels(given, what)
    if not names:
        return tuple(map(str, range(1, size + 1)))
    if len(names) != size:
        raise DataError(f"{plural(len(names), 'label')} given for {size} {what}: {listing(names)}")
    if len(set(names)) < size:
        raise DataError(f"two {what} have the label {quote(Counter(names).most_common(1)[0][0])}")
    if not all(name.strip() for name in names):
        raise DataError(f"one of the {what} has an empty label")
    return names


def named_dead(states: Iterable[str]) -> tuple[str, ...]:
    """The states that are deaths unless the user says otherwise."""
    return tuple(state for state in states if state.casefold() == DEAD)


def checked_deaths(given: Iterable[object] | int | None, states: tuple[str, ...]) -> tuple[str, ...]:
    """The deaths in the order of the states. One label needs no list."""
    deaths = named_dead(states) if given is None else as_labels(as_list(given), "deaths")
    if unknown := [label for label in deaths if label not in states]:
        raise DataError(
            f"there is no state {quote(unknown[0])} to be a death; the states are {listing(states)}"
        )
    if set(deaths) == set(states):
        raise DataError(f"every state ({listing(states)}) is a death, but animals must be marked alive")
    return tuple(state for state in states if state in deaths)


def as_labels(given: Iterable[object] | None, what: str) -> tuple[str, ...]:
    if given is None:
        return ()
    if not isinstance(given, Iterable):  # a number could be meant as a label or as how many there are
        raise DataError(f"the labels of {what} must be a list, not {given!r}")
    return tuple(map(as_label, as_list(given)))


def checked_intervals(
    given: ArrayLike | None, n_occasions: int, n_groups: int = 1
) -> Float[np.ndarray, "*group interval"]:
    lengths = np.ones(n_occasions - 1) if given is None else checks.numbers(given, "intervals")
    lengths = np.atleast_1d(lengths)
    if lengths.ndim > 1:
        if lengths.shape != (n_groups, n_occasions - 1):
            raise DataError(
                f"intervals by group need {n_occasions - 1} for each of {plural(n_groups, 'group')}, "
                f"not the shape {lengths.shape}"
            )
        lengths = lengths[0] if (lengths == lengths[0]).all() else lengths
    elif lengths.shape != (n_occasions - 1,):
        raise DataError(
            f"{n_occasions} occasions need a list of {plural(n_occasions - 1, 'interval')}, "
            f"not {lengths.size}"
        )
    if lengths.min() == 0 and lengths.max() > 0:
        raise DataError(
            "intervals must be positive lengths. Those of 0 join the secondary occasions of a robust design, "
            "for which msmodel has no model; to pool them into primary occasions, read the histories with "
            f"these intervals and {option('pool_secondary')}"
        )
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise DataError(f"intervals must be positive lengths, not {listing(lengths.ravel().tolist())}")
    return checks.frozen(lengths, np.float64)


def _unsampled_mask(
    given: ArrayLike | None, n_groups: int, n_occasions: int
) -> Bool[np.ndarray, "group occasion"]:
    shape = (n_groups, n_occasions)
    mask = np.zeros(shape, bool) if given is None else checks.numbers(given, "unsampled")
    if mask.dtype != bool or mask.shape not in (shape, shape[1:]):
        raise DataError(f"unsampled must be an array of True and False, of shape {shape} or {shape[1:]}")
    return checks.frozen(np.broadcast_to(mask, shape), np.bool_)
