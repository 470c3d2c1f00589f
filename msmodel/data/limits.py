"""Limits far above any real study, checked before an array of that size is made."""

from msmodel.errors import DataError

LIMITS = {
    "occasions": 2_000,
    "states": 200,
    "groups": 2_000,
    "columns": 20_000,
    "animals": 10**12,  # sums of counts stay exact in float64
    "history cells": 500_000_000,
    "count cells": 200_000_000,
    "m-array cells": 200_000_000,
    "workbook cells": 50_000_000,
    "elements of a sequence": 50_000_000,  # R stores 1:n in a few bytes
    "bytes": 2_000_000_000,
}


def check_limit(what: str, size: float, source: str = "") -> None:
    if size > LIMITS[what]:
        place = f"{source}: " if source else ""
        raise DataError(f"{place}{size:,.0f} {what} are more than the limit of {LIMITS[what]:,}")


def check_size(rows: int, occasions: int, groups: int, source: str = "") -> None:
    """Check the shape that a data set is about to take."""
    check_limit("occasions", occasions, source)
    check_limit("groups", groups, source)
    check_limit("history cells", rows * occasions, source)
    check_limit("count cells", rows * groups, source)
