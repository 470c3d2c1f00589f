"""The tests of equal catchability of Leslie and of Carothers: do numbers of captures vary too much?"""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Int, Real
from numpy.typing import ArrayLike

from gof._heterogeneity.windows import Study, Windows, windows
from gof._input import Encounters
from gof._results.component import Component, Place
from gof._results.result import Result, summed
from gof._tables.table import Table

_FEWEST_BETWEEN = 3
_FEWEST_FOR_LESLIE = 20
_TOO_SHORT = f"No animal has {_FEWEST_BETWEEN} occasions between its first and last capture."


def leslie(data: Encounters, counts: ArrayLike | None = None) -> Result:
    """Leslie's test of equal catchability, in the form of Cochran's Q that Jeyam et al. (2017) use.

    A component is a set of animals with the same first (`occasion`) and last (`part`) capture. It needs
    20 animals, and 3 occasions in between. `.by("occasion")` gives the sums by first capture. States are
    merged, and occasions without fieldwork are left out.

    >>> result = leslie([[1, 1, 1, 1, 1], [1, 0, 0, 0, 1]], [10, 10])
    >>> result.statistic, result.df
    (57.0, 19)
    """
    return leslie_of(windows(data, counts, closed=False))


def carothers(data: Encounters, counts: ArrayLike | None = None, *, closed: bool = False) -> Result:
    """Carothers' test of equal catchability, reconstructed from its account in Jeyam et al. (2017).

    It takes the n animals with at least 3 occasions between first and last capture, estimates p at each
    occasion from them, and sums (captures − Σp)² / Σp(1 − p) on n − 1 df, group by group. With `closed`,
    every occasion counts. States are merged, and occasions without fieldwork are left out.

    >>> result = carothers([[1, 1, 1, 1, 1], [1, 0, 0, 0, 1]], [10, 10])
    >>> result.statistic, result.df
    (60.0, 19)
    """
    return carothers_of(windows(data, counts, closed))


def leslie_of(study: Study) -> Result:
    if obstacle := study.obstacle(_FEWEST_BETWEEN):
        return Result("Leslie", notes=(obstacle,))
    components = []
    for group in study.groups:
        rows, k = _long_enough(group), len(group.occasions)
        window = group.first[rows] * k + group.last[rows]
        for key in np.unique(window).tolist():
            first, last = divmod(key, k)
            components.append(_cochran_q(group, rows[window == key], first, last))
    return summed("Leslie", components, study.notes if components else [_TOO_SHORT])


def carothers_of(study: Study) -> Result:
    if obstacle := study.obstacle(_FEWEST_BETWEEN):
        return Result("Carothers", notes=(obstacle,))
    chosen = [(group, rows) for group in study.groups if len(rows := _long_enough(group))]
    components = [_dispersion(group, rows) for group, rows in chosen]
    return summed("Carothers", components, study.notes if components else [_TOO_SHORT])


def _long_enough(group: Windows) -> Int[np.ndarray, " chosen"]:
    return np.flatnonzero(group.last - group.first > _FEWEST_BETWEEN)


def _cochran_q(group: Windows, rows: Int[np.ndarray, " chosen"], first: int, last: int) -> Component:
    place = Place(group=group.group, occasion=group.occasions[first], part=f"last at {group.occasions[last]}")
    animals, seen = group.animals[rows], group.seen[rows, first + 1 : last]
    captures, n = seen.sum(axis=1), int(animals.sum())
    raw = _by_captures(np.bincount(captures, animals, last - first).astype(np.int64))
    if n < _FEWEST_FOR_LESLIE:
        return Component(**place, raw=raw, note=f"fewer than {_FEWEST_FOR_LESLIE} animals")
    p = animals @ seen / n
    variance = float(p @ (1 - p))
    if not variance:
        return Component(**place, raw=raw, note="all the animals have the same history")
    statistic = (n - 1) * float(animals @ (captures - p.sum()) ** 2) / (n * variance)
    return _tested(place, raw, n * _chances(p[None])[0], statistic, n - 1, "Cochran's Q")


def _dispersion(group: Windows, rows: Int[np.ndarray, " chosen"]) -> Component:
    animals, first, last, k = group.animals[rows], group.first[rows], group.last[rows], len(group.occasions)
    _, example, window = np.unique(first * (k + 1) + last, return_index=True, return_inverse=True)
    between = (first[example, None] < np.arange(k)) & (np.arange(k) < last[example, None])
    sizes, seen = np.bincount(window, animals), group.seen[rows] & between[window]
    p = between * (animals @ seen / np.maximum(sizes @ between, 1))
    captures, variance = seen.sum(axis=1), (p * (1 - p)).sum(axis=1)[window]
    longest = int(between.sum(axis=1).max())
    raw = _by_captures(np.bincount(captures, animals, longest + 1).astype(np.int64))
    # Where every p is 0 or 1, an animal's captures are certain and tell nothing.
    free = variance > 0
    n = int(animals[free].sum())
    if n < 2:
        note = "no two animals differ at an occasion when both are known to be alive"
        return Component(group=group.group, raw=raw, note=note)
    statistic = float(animals[free] @ ((captures - p.sum(axis=1)[window])[free] ** 2 / variance[free]))
    expected = (sizes @ _chances(p))[: longest + 1]
    return _tested(Place(group=group.group), raw, expected, statistic, n - 1, "Carothers")


def _tested(
    place: Place, raw: Table, expected: Float[np.ndarray, " captures"], statistic: float, df: int, method: str
) -> Component:
    table = _by_captures(expected)
    return Component(**place, raw=raw, pooled=raw, expected=table, statistic=statistic, df=df, method=method)


def _by_captures(animals: Real[np.ndarray, " captures"]) -> Table:
    return Table(animals[None], ("animals",), tuple(f"{n} seen" for n in range(len(animals))))


def _chances(p: Float[np.ndarray, "window occasion"]) -> Float[np.ndarray, "window occasion+1"]:
    """For each row of capture probabilities, the distribution of the number of captures."""
    chances = np.zeros((len(p), p.shape[1] + 1))
    chances[:, 0] = 1
    for column in p.T[:, :, None]:
        moved = chances[:, :-1] * column
        chances[:, :-1] -= moved
        chances[:, 1:] += moved
    return chances
