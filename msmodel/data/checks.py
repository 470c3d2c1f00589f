"""Validation of the fields that histories and m-arrays share. Every array returned is a read-only copy."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from msmodel.data.limits import check_limit
from msmodel.data.wording import listing, plural, quote
from msmodel.errors import DataError


def frozen(values: np.ndarray, dtype: type) -> np.ndarray:
    copy: np.ndarray = np.array(values, dtype=dtype, order="C")
    copy.flags.writeable = False
    return copy


def numbers(values: Any, what: str) -> np.ndarray:
    if np.ma.is_masked(values):
        values = values.astype(float).filled(np.nan)
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{what} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "biuf":
        raise DataError(f"{what} must be numbers, not {array.dtype.name}; read() takes text")
    return array


def whole_numbers(values: Any, what: str) -> np.ndarray:
    array = numbers(values, what)
    if array.dtype.kind == "f":
        wrong = ~np.isfinite(array) | (array != np.rint(array))
        if wrong.any():
            raise DataError(f"{what} must be whole numbers, not {array[wrong][0]}")
    return array


def animal_counts(values: Any, what: str) -> np.ndarray:
    array = whole_numbers(values, what)
    check_limit("animals", np.abs(array, dtype=float).sum())
    return frozen(array, np.int64)


def labels(given: Iterable[object] | None, size: int, what: str) -> tuple[str, ...]:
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


def as_labels(given: Iterable[object] | None, what: str) -> tuple[str, ...]:
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise DataError(f"the labels of {what} must be a list, not {given!r}")
    return tuple(map(str, given))


def interval_lengths(given: Any, n_occasions: int) -> np.ndarray:
    lengths = np.ones(n_occasions - 1) if given is None else numbers(given, "intervals")
    if lengths.shape != (n_occasions - 1,):
        raise DataError(
            f"{n_occasions} occasions need a list of {plural(n_occasions - 1, 'interval')}, "
            f"not {lengths.size}"
        )
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise DataError(f"intervals must be positive lengths, not {listing(lengths.tolist())}")
    return frozen(lengths, np.float64)


def unsampled_mask(given: Any, n_groups: int, n_occasions: int) -> np.ndarray:
    shape = (n_groups, n_occasions)
    mask = np.zeros(shape, bool) if given is None else numbers(given, "unsampled")
    if mask.dtype != bool or mask.shape not in (shape, shape[1:]):
        raise DataError(f"unsampled must be an array of True and False, of shape {shape} or {shape[1:]}")
    return frozen(np.broadcast_to(mask, shape), np.bool_)


def check_unsampled(
    sighted: np.ndarray, seen_again: np.ndarray, unsampled: np.ndarray, occasions: tuple[str, ...]
) -> None:
    """Refuse live captures without fieldwork.

    `sighted` is (group, occasion, state). A state that no animal is seen after may be a dead recovery,
    which needs no fieldwork.
    """
    live = seen_again | (len(seen_again) == 1)
    clashes = np.argwhere(sighted[:, :, live].any(axis=2) & unsampled)
    if len(clashes):
        raise DataError(
            f"occasion {quote(occasions[clashes[0, 1]])} is marked as having no fieldwork, "
            "but animals were captured alive at it"
        )


def set_fields(instance: object, **fields: Any) -> None:
    """Store checked values in a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
