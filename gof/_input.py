"""Whatever the user passes, checked and brought to one of two forms: histories or an m-array."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from jaxtyping import Bool, Int, Real
from numpy.typing import ArrayLike

from gof._errors import InputError

Labels = tuple[str, ...]

NEEDS_HISTORIES = "It needs histories, not an m-array."

# NumPy's hypergeometric sampler stops here, and products of two margins still fit in 64 bits.
_MOST_ANIMALS = 10**9
_R_NA = -(2**31)  # as reticulate hands over that of an integer


class DataSet(Protocol):
    """It may have `counts`, `unsampled`, `unsearched`, `states`, `deaths`, `groups` and `occasions` too."""

    @property
    def histories(self) -> ArrayLike: ...


class MArray(Protocol):
    """It may have `releases`, `unsampled`, `states`, `deaths`, `groups` and `occasions` too."""

    @property
    def recaptures(self) -> ArrayLike: ...


Encounters = DataSet | MArray | ArrayLike


@dataclass(frozen=True)
class _Frame:
    """What is known of a study in either form."""

    states: Labels
    all_states: Labels  # with those that do not occur
    groups: Labels
    occasions: Labels
    unsampled: Bool[np.ndarray, "group occasion"]  # True where there was no fieldwork
    sighted: Bool[np.ndarray, "group occasion state"]  # True where some animal was seen
    deaths: Labels


@dataclass(frozen=True)
class Histories(_Frame):
    """Encounter histories in which states are numbered 1..s and every state occurs."""

    codes: Int[np.ndarray, "history occasion"]
    counts: Int[np.ndarray, "history group"]  # negative for animals removed at their last capture
    n_dotted: int  # animals that are left out, since they could not be seen at some occasion


@dataclass(frozen=True)
class Recaptures(_Frame):
    """An m-array, indexed by the occasions themselves."""

    counts: Int[np.ndarray, "group occasion state next_occasion next_state"]
    released: Int[np.ndarray, " state"]  # 0 if the m-array does not say
    n_dotted: int = 0


def accept(data: Encounters, counts: ArrayLike | None) -> Histories | Recaptures:
    """Check a data set, plain arrays or an m-array."""
    if counts is not None and is_data_set(data):
        raise InputError("counts go with a plain array of histories; this data set has its own")
    if hasattr(data, "histories"):
        return _histories(data.histories, getattr(data, "counts", None), data)
    if hasattr(data, "recaptures"):
        return _recaptures(data.recaptures, data)
    return _histories(data, counts, None)


def is_data_set(data: object) -> bool:
    return hasattr(data, "histories") or hasattr(data, "recaptures")


def whole_numbers(values: object, name: str, *, signed: bool = False) -> Int[np.ndarray, "..."]:
    """The values as integers, or an error that points at the first one that is not a count."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values; fill them in or leave those rows out")
    try:
        array = np.asarray(values)
        if array.dtype == object and not any(isinstance(item, str) for item in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers with rows of equal length") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be an array of numbers, not text or other objects")
    if array.dtype.kind in "if" and array.itemsize >= 4:
        _refuse(array == _R_NA, array, name, "R's NA")
    if array.dtype.kind == "f":
        _refuse(~np.isfinite(array) | (array != np.round(array)), array, name, "not a whole number")
    if array.size and max(float(array.max()), -float(array.min())) >= _MOST_ANIMALS:
        _refuse(np.abs(array.astype(float)) >= _MOST_ANIMALS, array, name, "too large")
    if not signed:
        _refuse(array < 0, array, name, "negative")
    return array.astype(np.int64)


def labels(given: Iterable[object] | None, size: int, name: str) -> Labels:
    """The given labels as text, or the numbers from 1."""
    if given is None:
        return tuple(str(number + 1) for number in range(size))
    found = tuple(str(label) for label in given)
    if len(found) != size:
        raise InputError(f"{name} has {len(found)} labels, but the data has {size}")
    if len(set(found)) != size:
        twice = next(label for label in found if found.count(label) > 1)
        raise InputError(f"{name} has the label {twice!r} twice")
    return found


def listed(noun: str, names: Sequence[str]) -> str:
    return f"{noun}{'s' if len(names) > 1 else ''} {', '.join(names)}"


def _refuse(
    wrong: Bool[np.ndarray, "*shape"], array: Real[np.ndarray, "*shape"], name: str, fault: str
) -> None:
    if wrong.any():
        place = tuple(np.argwhere(wrong)[0].tolist())
        raise InputError(f"{name}[{', '.join(map(str, place))}] is {array[place]}, which is {fault}")


def _unsampled(
    source: object, sighted: Bool[np.ndarray, "group occasion state"], seen_again: Bool[np.ndarray, " state"]
) -> Bool[np.ndarray, "group occasion"]:
    """The declared gaps. Only a state after which nobody is seen, as for dead recoveries, may occur there."""
    shape, marked = sighted.shape[:2], getattr(source, "unsampled", None)
    if marked is None:
        return np.zeros(shape, bool)
    given = whole_numbers(marked, "unsampled") > 0
    if given.shape not in (shape, shape[1:]):
        raise InputError(f"unsampled needs the shape {shape} or {shape[1:]}, not {given.shape}")
    alive = sighted[:, :, seen_again | (len(seen_again) == 1)].any(axis=2)
    clashes = given & (alive if given.ndim == 2 else alive.any(axis=0))
    _refuse(clashes, given, "unsampled", "an occasion at which animals were captured alive")
    return np.broadcast_to(given, shape).copy()


def _histories(values: object, weights: object, source: object) -> Histories:
    codes = whole_numbers(values, "histories")
    if codes.ndim != 2 or codes.shape[1] == 0:
        raise InputError(
            f"histories needs a row per history and a column per occasion, not shape {codes.shape}"
        )
    counts = (
        np.ones(len(codes), np.int64) if weights is None else whole_numbers(weights, "counts", signed=True)
    )
    if counts.ndim not in (1, 2) or len(counts) != len(codes) or 0 in counts.shape[1:]:
        raise InputError(
            f"counts needs one row for each of the {len(codes)} histories, not shape {counts.shape}"
        )
    if counts.ndim == 1:
        counts = counts[:, None]
    if np.abs(counts).sum() >= _MOST_ANIMALS:
        raise InputError(f"counts add up to {np.abs(counts).sum()} animals, which is too many")

    given = getattr(source, "states", None)
    names = None if given is None else labels(given, len(given), "states")
    if names is not None:
        _refuse(codes > len(names), codes, "histories", f"beyond the {len(names)} states")
    dotted = _dotted(codes, source)
    n_dotted, present = int(np.abs(counts[dotted]).sum()), counts.any(axis=1) & ~dotted
    if not present.all():
        codes, counts = codes[present], counts[present]
    used = np.unique(codes[codes > 0]) if codes.max(initial=0) > 1 else np.array([1])
    if used[-1] != len(used):
        codes = np.searchsorted(used, codes, side="right")
    row, occasion = np.nonzero(codes)
    state = codes[row, occasion] - 1
    sighted = np.zeros((counts.shape[1], codes.shape[1], len(used)), bool)
    for group, members in enumerate(counts.T != 0):
        own = members[row]
        sighted[group, occasion[own], state[own]] = True
    seen_again = np.bincount(state[:-1][row[:-1] == row[1:]], minlength=len(used)) > 0
    states = tuple(names[code - 1] if names else str(code) for code in used)
    frame = _frame(source, states, names or states, sighted, seen_again)
    return Histories(**vars(frame), codes=codes, counts=counts, n_dotted=n_dotted)


def _dotted(codes: Int[np.ndarray, "history occasion"], source: object) -> Bool[np.ndarray, " history"]:
    """The animals that were not looked for at some occasion after marking. They fit in no table."""
    if (given := getattr(source, "unsearched", None)) is None:
        return np.zeros(len(codes), bool)
    dots = whole_numbers(given, "unsearched") > 0
    if dots.shape != codes.shape:
        raise InputError(f"unsearched needs the shape {codes.shape} of the histories, not {dots.shape}")
    return np.asarray((dots & (codes.cumsum(axis=1) > 0)).any(axis=1))


def _frame(
    source: object,
    states: Labels,
    all_states: Labels,
    sighted: Bool[np.ndarray, "group occasion state"],
    seen_again: Bool[np.ndarray, " state"],
) -> _Frame:
    groups = labels(getattr(source, "groups", None), len(sighted), "groups")
    occasions = labels(getattr(source, "occasions", None), sighted.shape[1], "occasions")
    unsampled = _unsampled(source, sighted, seen_again)
    deaths = tuple(map(str, getattr(source, "deaths", ())))
    if unknown := [label for label in deaths if label not in all_states]:
        raise InputError(f"deaths has {unknown[0]!r}, which is not among the {listed('state', all_states)}")
    return _Frame(states, all_states, groups, occasions, unsampled, sighted, deaths)


def _recaptures(values: object, source: object) -> Recaptures:
    given = whole_numbers(values, "recaptures")
    if given.ndim != 5 or given.shape[1:3] != given.shape[3:] or 0 in given.shape:
        raise InputError(f"recaptures needs the shape (groups, K-1, states, K-1, states), not {given.shape}")
    intervals, n_states = given.shape[1:3]
    backwards = np.tri(intervals, k=-1, dtype=bool)[:, None, :, None]
    _refuse((given > 0) & backwards, given, "recaptures", "a recapture no later than the release")
    counts = np.pad(given, [(0, 0), (0, 1), (0, 0), (1, 0), (0, 0)])
    sighted = counts.sum(axis=(1, 2)) + counts.sum(axis=(3, 4)) > 0
    releases = np.zeros(given.shape[:3], np.int64)
    if (released := getattr(source, "releases", None)) is not None:
        releases = whole_numbers(released, "releases")
        if releases.shape != given.shape[:3]:
            raise InputError(f"releases needs the shape {given.shape[:3]}, not {releases.shape}")
        _refuse(releases < given.sum(axis=(3, 4)), releases, "releases", "fewer than were recaptured from it")
        sighted[:, :-1] |= releases > 0

    names = labels(getattr(source, "states", None), n_states, "states")
    frame = _frame(source, names, names, sighted, seen_again=counts.sum(axis=(0, 1, 3, 4)) > 0)
    return Recaptures(**vars(frame), counts=counts, released=releases.sum(axis=(0, 1)))
