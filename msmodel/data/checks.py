"""Arrays from what users pass, checked."""

import numpy as np
from jaxtyping import Int, Shaped
from numpy.typing import ArrayLike

from msmodel.data.limits import check_limit
from msmodel.errors import DataError

R_NA = -(2**31)  # how reticulate hands over the NA of an integer; as a count, it would pass for removals


def frozen(values: Shaped[np.ndarray, "*shape"], dtype: type) -> Shaped[np.ndarray, "*shape"]:
    copy: np.ndarray = np.array(values, dtype=dtype, order="C")
    copy.flags.writeable = False
    return copy


def numbers(values: ArrayLike, what: str) -> Shaped[np.ndarray, "..."]:
    if np.ma.is_masked(values):
        values = np.ma.filled(np.ma.asarray(values, float), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{what} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "biuf":
        raise DataError(f"{what} must be numbers, not {array.dtype.name}; read() takes text")
    if array.dtype.kind in "if" and array.itemsize >= 4 and (absent := array == R_NA).any():
        return np.where(absent, np.nan, array)
    return array


def whole_numbers(values: ArrayLike, what: str) -> Shaped[np.ndarray, "..."]:
    array = numbers(values, what)
    if array.dtype.kind == "f":
        wrong = ~np.isfinite(array) | (array != np.rint(array))
        if wrong.any():
            raise DataError(f"{what} must be whole numbers, not {array[wrong][0]}")
    return array


def animal_counts(values: ArrayLike, what: str) -> Int[np.ndarray, "..."]:
    array = whole_numbers(values, what)
    check_limit("animals", np.abs(array, dtype=float).sum())
    return frozen(array, np.int64)
