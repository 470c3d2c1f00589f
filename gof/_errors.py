"""The error that gof raises on purpose, and the checks of options that several tests share."""

import math
from numbers import Integral, Real
from typing import TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """Data or an option that a test cannot use. The message names the cause and the place."""


def check_threshold(threshold: float) -> None:
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not 0 <= threshold < math.inf:
        raise InputError(f"threshold must be a finite number, 0 or more, not {threshold!r}")


def as_int(value: T) -> T | int:
    """6.0 as 6, since R's numbers are floats. Anything else is left for the caller to check."""
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        if number.is_integer() and abs(number) <= 2**53:  # beyond that, digits have been lost
            return int(number)
    return value


def check_whole(name: str, value: int) -> int:
    value = as_int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 0:
        raise InputError(f"{name} must be a whole number, 0 or more, not {value!r}")
    return int(value)
