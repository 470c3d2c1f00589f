"""Fisher's exact test for a table of any size, and tables drawn at random with given margins."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from jaxtyping import Float, Int
from scipy.special import gammaln

_MOST_TABLES = 200_000
_DRAWS = 19_999
_CELLS_AT_ONCE = 2_000_000
# Tables whose log probabilities differ by less than this are equally probable but for rounding.
_TIE = 1e-7


@dataclass(frozen=True)
class Fisher:
    """A two-sided exact test. `draws` is 0 when every table was enumerated."""

    log_p: float
    draws: int = 0

    @property
    def p_value(self) -> float:
        return math.exp(self.log_p)

    @property
    def method(self) -> str:
        return "Fisher, Monte Carlo" if self.draws else "Fisher"


def fisher(counts: Int[np.ndarray, "row column"]) -> Fisher:
    """The probability, given the margins, of a table no more probable than this one."""
    return _fisher(tuple(map(tuple, counts.tolist())))


# Sparse studies, and their replicates, meet the same small tables again and again.
@lru_cache(maxsize=4096)
def _fisher(table: tuple[tuple[int, ...], ...]) -> Fisher:
    counts = np.array(table)
    observed = -gammaln(counts + 1).sum()
    rows, columns = np.sort(counts.sum(axis=1)), np.sort(counts.sum(axis=0))
    weights = _all_log_weights(rows, columns)
    if weights is not None:
        extreme = weights[weights <= observed + _TIE + 1e-15 * abs(observed)]
        return Fisher(min(_log_sum(extreme) - _log_sum(weights), 0.0))
    # A fixed seed, so that a table has one p wherever it appears.
    drawn = random_tables(rows, columns, _DRAWS, np.random.default_rng(0))
    hits = sum(int((-gammaln(tables + 1).sum(axis=(1, 2)) <= observed + _TIE).sum()) for tables in drawn)
    return Fisher(math.log((hits + 1) / (_DRAWS + 1)), _DRAWS)


def _log_sum(values: Float[np.ndarray, " table"]) -> float:
    top = values.max()
    return float(top + np.log(np.exp(values - top).sum()))


def _all_log_weights(
    rows: Int[np.ndarray, " row"], columns: Int[np.ndarray, " column"]
) -> Float[np.ndarray, " table"] | None:
    """−Σ log(cell!) for every table with these margins, or None if there are too many."""
    if len(rows) == len(columns) == 2:
        corner = np.arange(min(rows[0], columns[0]) + 1)
        cells = [corner, rows[0] - corner, columns[0] - corner, rows[1] - columns[0] + corner]
        return -gammaln(np.array(cells) + 1).sum(axis=0)
    if len(rows) > len(columns):
        rows, columns = columns, rows
    left, weights = rows[None, :], np.zeros(1)
    for total in columns[:-1]:
        needed = np.full(len(left), total)
        for row in range(len(rows)):
            least = np.maximum(needed - left[:, row + 1 :].sum(axis=1), 0)
            choices = np.minimum(needed, left[:, row]) - least + 1
            if choices.sum() > _MOST_TABLES:
                return None
            parent = np.repeat(np.arange(len(left)), choices)
            cell = np.arange(len(parent)) - (np.cumsum(choices) - choices - least)[parent]
            left, needed, weights = left[parent], needed[parent] - cell, weights[parent] - gammaln(cell + 1)
            left[:, row] -= cell
    return weights - gammaln(left + 1).sum(axis=1)


def random_tables(
    rows: Int[np.ndarray, " row"], columns: Int[np.ndarray, " column"], draws: int, rng: np.random.Generator
) -> Iterator[Int[np.ndarray, "draw row column"]]:
    """Stacks of tables, `draws` in all, as if the column of each animal were shuffled."""
    at_once = max(1, _CELLS_AT_ONCE // (len(rows) * len(columns)))
    for start in range(0, draws, at_once):
        size = min(at_once, draws - start)
        lanes = np.ones(size, np.int64)
        yield shuffled(np.outer(rows, lanes), np.outer(columns, lanes), rng).transpose(2, 0, 1)


def shuffled(
    rows: Int[np.ndarray, "row *lane"], columns: Int[np.ndarray, "column *lane"], rng: np.random.Generator
) -> Int[np.ndarray, "row column *lane"]:
    """A random table in each lane, with that lane's margins."""
    tables, left = np.empty((len(rows), *columns.shape), np.int64), columns
    for row, needed in enumerate(rows[:-1]):
        beyond = left.sum(axis=0)
        for column in range(len(columns)):
            beyond = beyond - left[column]
            tables[row, column] = rng.hypergeometric(left[column], beyond, needed)
            needed = needed - tables[row, column]
        left = left - tables[row]
    tables[-1] = left
    return tables
