"""Checks of the plain arguments that many functions share."""

import math
import sys
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeVar

from msmodel.errors import MsmodelError

T = TypeVar("T")


def as_int(value: T) -> T | int:
    """6.0 as 6, since R's numbers are floats. Anything else is left for the caller to check."""
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        if number.is_integer() and abs(number) <= 2**53:  # beyond that, digits have been lost
            return int(number)
    return value


def as_label(value: object) -> str:
    """From R, 2001 arrives as a float. In Python a float's label keeps its point, as released."""
    return str(as_int(value) if "rpytools" in sys.modules else value)


def as_list(given: object) -> list[Any]:
    """One value is a list of one, which R cannot tell from it."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def whole(value: object, name: str, least: int = 1, most: int = 2**31 - 1) -> int:
    value = as_int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise MsmodelError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def seed_of(value: object) -> int:
    return whole(value, "seed", 0, 2**63 - 1)


def share(value: object, name: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise MsmodelError(f"{name} must lie between 0 and 1, not {value!r}")
    return float(value)


def inflation(c_hat: object) -> float:
    """ĉ as it is applied. One below 1 is chance, and must not narrow intervals."""
    if isinstance(c_hat, bool) or not isinstance(c_hat, Real) or not 0 <= float(c_hat) < math.inf:
        raise MsmodelError(f"c_hat must be a positive number, not {c_hat!r}")
    return max(float(c_hat), 1.0)
