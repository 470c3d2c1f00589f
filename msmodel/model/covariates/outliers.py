"""Values of a covariate that stand far apart from all its others, as a code for a missing value does."""

from itertools import product

import numpy as np
from jaxtyping import Bool, Float

_MOST = 3  # distinct values at each end; more are a second kind of animal, and no slip
_CODES = frozenset(10.0 ** np.arange(2, 16) - 1)  # 99, 999 and so on, with either sign


def outlying(values: Float[np.ndarray, "*value"]) -> Bool[np.ndarray, "*value"]:
    """Which values lie beyond a gap that is much wider than the range of all the rest. NaN never does.

    The rule looks at distinct values, so a code is found however many rows have it, and an indicator has no
    outlier however rare it is.
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    is_suspect = (2 * counts < counts.sum()) | np.isin(np.abs(distinct), list(_CODES))
    for low, high in sorted(product(range(_MOST + 1), repeat=2), key=sum, reverse=True):
        stop = len(distinct) - high
        rest = distinct[low : max(stop, 0)]
        if len(rest) <= max(low + high, 1) or not (is_suspect[:low].all() and is_suspect[stop:].all()):
            continue
        if low and not _is_far_above(-distinct[low - 1], -rest[::-1]):
            continue
        if not high or _is_far_above(distinct[stop], rest):
            return (values < rest[0]) | (values > rest[-1])
    return np.zeros(values.shape, bool)


def _is_far_above(value: float, rest: Float[np.ndarray, " value"]) -> bool:
    """Wide gaps come by chance among few values, and in the long tail of skewed ones, so those need more."""
    gap = (value - rest[-1]) / (rest[-1] - rest[0])
    if abs(value) in _CODES:
        return bool(gap > 1)
    # The lowest quarter of symmetric values takes up about a third of their range, and of skewed ones less.
    skew = (rest[-1] - rest[0]) / (rest[len(rest) // 4 + 1] - rest[0]) / 3
    if rest[0] > 0:  # sizes that span several powers of ten are skewed, even if a few of them do not show it
        skew = max(skew, rest[-1] / rest[len(rest) // 20] / 2)
    return bool(gap > (2 + 200 / len(rest) ** 2) * max(skew, 1))
