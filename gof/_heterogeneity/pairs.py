"""Concordant and discordant pairs in a table with ordered rows and columns."""

import numpy as np
from jaxtyping import Float, Int

from gof._tables.fisher import random_tables

_NUMBERS_AT_ONCE = 2_000_000


def _order(size: int) -> Int[np.ndarray, "size size"]:
    return np.sign(np.arange(size)[:, None] - np.arange(size))


def pairs(counts: Int[np.ndarray, "row column"]) -> tuple[int, int, float]:
    """C, D, and the variance of C − D under independence (Brown and Benedetti 1977)."""
    rows, columns = _order(len(counts)), _order(counts.shape[1])
    # For an animal in each cell: the others that agree with it, less those that disagree; and both.
    balance, untied = rows @ counts @ columns.T, abs(rows) @ counts @ abs(columns)
    excess, either = int((counts * balance).sum()) // 2, int((counts * untied).sum()) // 2
    variance = float((counts * (balance - 2 * excess / int(counts.sum())) ** 2).sum())
    return (either + excess) // 2, (either - excess) // 2, variance


def shuffled_excess(
    counts: Int[np.ndarray, "row column"], draws: int, rng: np.random.Generator
) -> Float[np.ndarray, " draw"]:
    """C − D in each of so many shuffles of the columns among the animals."""
    rows, columns, n = counts.sum(axis=1), counts.sum(axis=0), int(counts.sum())
    # Drawing a cell costs about as much as comparing a hundred pairs.
    if n * n > 200 * counts.size:
        down, across = _order(len(rows)).astype(float), _order(len(columns)).T.astype(float)
        stacks = (tables.astype(float) for tables in random_tables(rows, columns, draws, rng))
        return np.concatenate([(t * (down @ t @ across)).sum(axis=(1, 2)) / 2 for t in stacks])

    ranks = np.repeat(np.arange(len(columns), dtype=np.int32), columns)
    higher = np.repeat(rows.cumsum(), rows)
    excess, at_once = np.zeros(draws), max(1, _NUMBERS_AT_ONCE // n)
    for start in range(0, draws, at_once):
        part = excess[start : start + at_once]
        shuffled = rng.permuted(np.tile(ranks, (len(part), 1)), axis=1).T.copy()
        for animal, beyond in enumerate(higher):
            part += np.sign(shuffled[beyond:] - shuffled[animal]).sum(axis=0, dtype=np.int32)
    return excess
