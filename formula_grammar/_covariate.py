"""The values of an `x` covariate with their labels, from any of the forms that users hold them in."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

Label = tuple[str, ...]  # one part, or two for a group and a time


@dataclass(frozen=True, eq=False)
class Covariate:
    """A list, a matrix by group and time, or a list with a label for each value.

    >>> Covariate.of({2001: 3.5, 2002: 4.0}).labels
    (('2001',), ('2002',))
    """

    values: Float[np.ndarray, "*element"]
    labels: tuple[Label, ...] = ()

    @classmethod
    def of(cls, given: Any) -> Covariate | None:
        """A copy of a list, matrix, Series, DataFrame or mapping; None if it does not hold numbers."""
        if isinstance(given, Covariate):
            return given
        try:
            labels, values = _split(given)
            array: np.ma.MaskedArray = np.ma.asarray(values)
            if array.ndim not in (1, 2) or array.dtype.kind not in "biufO":
                return None
            numbers = np.array(np.ma.filled(array.astype(float), np.nan))
        except (TypeError, ValueError, OverflowError):
            return None
        keys = tuple(tuple(map(spelt, one if isinstance(one, tuple | list) else [one])) for one in labels)
        if keys and (numbers.shape != (len(keys),) or len({len(key) for key in keys}) > 1):
            return None
        return cls(numbers, keys)

    def to_plain(self) -> object:
        """Lists, which `of` reads back.

        >>> Covariate.of({2001: 3.5}).to_plain()
        {'labels': ['2001'], 'values': [3.5]}
        """
        if not self.labels:
            return self.values.tolist()
        labels = [key[0] if len(key) == 1 else list(key) for key in self.labels]
        return {"labels": labels, "values": self.values.tolist()}


def spelt(label: object) -> str:
    """2001, 2001.0 and "2001" are one label, as are a date and its midnight."""
    return re.sub(r"(?<=\d)(\.0+| 00:00:00)$", "", str(label).strip())


def _split(given: Any) -> tuple[list[object], Any]:
    if isinstance(given, Mapping):
        if set(given) == {"labels", "values"}:
            return list(given["labels"]), given["values"]
        if all(hasattr(row, "items") for row in given.values()):
            given = {(one, other): value for one, row in given.items() for other, value in row.items()}
        return list(given), list(given.values())
    if not hasattr(given, "iloc"):
        return [], given
    # Groups and occasions may both be numbered 1, 2, ..., and then only their names tell them apart.
    names = [str(name).casefold() for axis in given.axes for name in axis.names]
    if len(names) == 2 and (names[1] == "group" or names[0] in ("occasion", "year", "time")):
        given = given.swaplevel() if given.ndim == 1 else given.T if given.shape[1] > 1 else given
    values = given.to_numpy(float, na_value=np.nan) if given.ndim > 1 or given.hasnans else given.to_numpy()
    # Rows that pandas numbered by itself have no labels.
    axes = [list(axis) for axis in given.axes]
    if all(axis == list(range(len(axis))) for axis in axes):
        return [], values
    if given.ndim == 1:
        return axes[0], values
    if len(axes[1]) == 1:
        return axes[0], values.ravel()
    return [(row, column) for row in axes[0] for column in axes[1]], values.ravel()
