"""The χ² statistics of a table, and the χ² distribution."""

import math

import numpy as np
from jaxtyping import Float, Int
from scipy.special import chdtrc, chdtri


def independent(counts: Int[np.ndarray, "row column"]) -> Float[np.ndarray, "row column"]:
    """Expected counts when all rows share one distribution."""
    columns = counts.sum(axis=0)
    return counts.sum(axis=1, keepdims=True) * columns / sum(columns.tolist())


def chi_squares(
    observed: Int[np.ndarray, "row column"], expected: Float[np.ndarray, "row column"]
) -> tuple[float, float]:
    """Pearson's X² and G². An empty cell is taken apart, since nothing may be expected in it."""
    # On the few cells of a pooled table, a loop is faster than NumPy.
    x2 = g2 = 0.0
    for count, mean in zip(observed.ravel().tolist(), expected.ravel().tolist(), strict=True):
        if count:
            x2 += (count - mean) ** 2 / mean
            g2 += count * math.log(count / mean) - count + mean
        else:
            x2 += mean
            g2 += mean
    return x2, max(2 * g2, 0.0)


def upper_tail(statistic: float | None, df: int) -> float | None:
    return None if statistic is None or not df else float(chdtrc(df, statistic))


def chi_square_quantile(log_p: float, df: int) -> float:
    """The χ² value with this upper tail, even when the tail is too small for a float."""
    if log_p > -650:
        return float(chdtri(df, math.exp(log_p)))
    # This far out, the tail of a gamma(a) is x^(a−1) e^(−x) / Γ(a) times a series in 1/x.
    a, x = df / 2, -log_p
    for _ in range(30):
        series = 1 + np.cumprod((a - np.arange(1, 20)) / x).sum()
        x = -log_p + (a - 1) * math.log(x) - math.lgamma(a) + math.log(series)
    return 2 * x
