"""Arrays from what users pass, checked."""

from typing import Any

import numpy as np

from msmodel.data.limits import check_limit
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
