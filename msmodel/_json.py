"""Conversion of results to what strict JSON can hold."""

import math
from collections.abc import Mapping
from typing import Any


def plain(value: Any) -> Any:
    """Turn arrays and tuples into lists, and NaN and infinity into None."""
    if getattr(value, "ndim", 0) == 1 and value.dtype.kind == "f":  # a long column, without a call for each
        return [number if math.isfinite(number) else None for number in value.tolist()]
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if item is None or type(item) in (str, int) else plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
