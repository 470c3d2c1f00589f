"""Statistics of a contingency table, among all the tables that have its margins.

Under the model the margins are sufficient, so this distribution is exact however few the animals are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from gof._calibration.sums import DRAWS, RARE, RICH, Draws, Term
from gof._tables.chi_square import independent
from gof._tables.fisher import random_tables
from gof._tables.pooling import pool_smallest, unpooled
from gof._tables.table import Table, margins


@dataclass(frozen=True)
class _Pearson:
    rows: tuple[int, ...]
    columns: tuple[int, ...]

    def entropy(self) -> list[int]:
        return [*self.rows, 0, *self.columns]

    def draw(self, rng: np.random.Generator) -> Draws:
        rows, columns = np.array(self.rows), np.array(self.columns)
        weights, n = 1 / np.outer(rows, columns), rows.sum()
        stacks = random_tables(rows, columns, DRAWS, rng)
        return np.concatenate([n * np.einsum("drc,drc,rc->d", t, t, weights) - n for t in stacks])


@dataclass(frozen=True)
class _Diagonal(_Pearson):
    def draw(self, rng: np.random.Generator) -> Draws:
        mean, sd = _diagonal_moments(self.rows, self.columns)
        stacks = random_tables(np.array(self.rows), np.array(self.columns), DRAWS, rng)
        return (np.concatenate([tables.trace(axis1=1, axis2=2) for tables in stacks]) - mean) / max(sd, 1)


@dataclass(frozen=True, eq=False)
class Margins:
    """The reference of a table that is tested for homogeneity."""

    raw: Table

    def term(self, seed: int) -> Term | None:
        """Pearson's X², all but unpooled. None if the table has one row or one column."""
        rows, columns = ([total for total in line if total] for line in margins(self.raw.counts))
        if min(len(rows), len(columns)) < 2:
            return None
        table, n = unpooled(self.raw), sum(rows)
        if min(rows) * min(columns) < RARE * n:
            table = pool_smallest(table, RARE)
            rows, columns = margins(table.counts)
        df, expected = (len(rows) - 1) * (len(columns) - 1), independent(table.counts)
        statistic = float(((table.counts - expected) ** 2 / expected).sum())
        if min(rows) * min(columns) >= RICH * n:
            return Term(statistic, df, 2 * df)
        lines = sorted([tuple(sorted(rows)), tuple(sorted(columns))], key=lambda line: (len(line), line))
        return Term(statistic, df * n / (n - 1), _variance(rows, columns), _Pearson(*lines))


def _variance(rows: list[int], columns: list[int]) -> float:
    """Of X² given the margins (Haldane 1940, in the form of Dawson 1954)."""
    n = sum(rows)
    if n < 4:
        return 9 / 8 if (n, len(rows), len(columns)) == (3, 2, 2) else 0.0
    even, uneven = 1.0, 1.0
    for line in (rows, columns):
        spread = (n * math.fsum(1 / total for total in line) - len(line) ** 2) / (n - 2)
        even *= (len(line) - 1) * (n - len(line)) / (n - 1) - spread
        uneven *= spread
    variance = 2 * n / (n - 3) * even + n * n / (n - 1) * uneven
    return variance if variance > 1e-9 else 0.0


def diagonal(counts: Int[np.ndarray, "state state"]) -> Term | None:
    """The excess on the diagonal over its standard deviation, or over 1: one odd animal must not rule."""
    rows, columns = map(tuple, margins(counts))
    mean, sd = _diagonal_moments(rows, columns)
    if not sd:
        return None
    law = None if sd >= RICH else _Diagonal(rows, columns)
    return Term((int(counts.trace()) - mean) / max(sd, 1), 0, min(sd, 1) ** 2, law)


def return_z(counts: Int[np.ndarray, "state state"]) -> float | None:
    """The standardised excess on the diagonal. None if the margins leave it no freedom."""
    mean, sd = _diagonal_moments(*margins(counts))
    return (int(counts.trace()) - mean) / sd if sd else None


def _diagonal_moments(rows: Sequence[int], columns: Sequence[int]) -> tuple[float, float]:
    """The mean and standard deviation of a square table's trace, given the margins."""
    n = sum(rows)
    chance = sum(r * c for r, c in zip(rows, columns, strict=True))
    spread = n * n * chance + chance**2 - n * sum(r * c * (r + c) for r, c in zip(rows, columns, strict=True))
    return (chance / n, math.sqrt(spread / (n - 1)) / n) if spread else (0.0, 0.0)
