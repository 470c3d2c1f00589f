"""A covariate of words is a class. It is held as an indicator for each: stage=big, stage=small."""

import re
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from msmodel.data.wording import quote
from msmodel.errors import DataError

V = TypeVar("V", bound=ArrayLike)
_MOST = 30
_MISSING = {"", ".", "-", "?", "na", "nan", "n/a", "null", "<na>"}


def is_missing(cell: object) -> bool:
    return cell is None or str(cell).strip().casefold() in _MISSING


def is_word(cell: object) -> bool:
    """What starts like a number, such as "12 g" or "<5", is a mistyped one."""
    return isinstance(cell, str) and bool(re.match(r"[^\W\d_]", cell.strip()))


def with_indicators(covariates: Mapping[str, V]) -> dict[str, V | np.ndarray]:
    found: dict[str, V | np.ndarray] = {}
    for name, values in covariates.items():
        if indicators := _indicators(name, values):
            found = {key: old for key, old in found.items() if not key.startswith(f"{name}=")}
        found |= indicators or {name: values}
    return found


def _indicators(name: str, values: ArrayLike) -> dict[str, np.ndarray]:
    try:
        if np.asarray(values).dtype.kind not in "UO":
            return {}
    except (TypeError, ValueError):
        return {}
    cells = np.asarray(values, object)
    if not all(is_word(cell) or is_missing(cell) for cell in cells.flat):
        return {}
    words = np.array(["" if is_missing(cell) else cell.strip() for cell in cells.flat]).reshape(cells.shape)
    levels = sorted(set(words.ravel().tolist()) - {""})
    if len(levels) > _MOST:
        raise DataError(f"covariate {quote(name)} is a class with {len(levels)} levels; the limit is {_MOST}")
    return {f"{name}={level}": np.where(words == "", np.nan, words == level) for level in levels}
