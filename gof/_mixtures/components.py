"""The components of the mixture tests M, M.ITEC and M.LTEC, and their parametric bootstrap."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from gof._calibration.mixtures import Mixed
from gof._mixtures.bases import left_out, living
from gof._mixtures.starts import Fitted, Mixture, fit_mixtures, padded
from gof._results.component import Component, Place
from gof._tables import layouts
from gof._tables.chi_square import chi_squares
from gof._tables.pooling import pool_mixture
from gof._tables.table import Table, merged
from gof._tables.tally import Tally

_TABLES_DRAWN_AT_ONCE = 20_000
_CELLS_DRAWN_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Problem:
    """A table that is still to be fitted. `n_immediate` counts the columns of M.ITEC's first half.

    `whole` is `raw` less the states that are left out, and `split` is where its first half ends.
    """

    place: Place
    raw: Table
    whole: Table
    split: int
    pooled: Table
    n_bases: int
    n_immediate: int | None


@dataclass(frozen=True)
class Solved:
    """A component with its statistic in each bootstrap replicate, and how many of those fits failed."""

    component: Component
    replicates: Float[np.ndarray, " replicate"] | None = None
    failures: int = 0


def immediate_trap_effect(tally: Tally, threshold: float, _: object) -> Iterator[Component | Problem]:
    """M.ITEC."""
    for i in range(1, len(tally.occasions) - 2):
        yield _at(tally, i, layouts.immediacy_by_capture(tally, i), threshold, split=len(tally.states))


def lasting_trap_effect(tally: Tally, threshold: float, _: object) -> Iterator[Component | Problem]:
    """M.LTEC."""
    for i in range(1, len(tally.occasions) - 3):
        yield _at(tally, i, layouts.next_encounter_by_capture(tally, i, skip=1), threshold)


def any_trap_effect(tally: Tally, *_: object) -> Iterator[Component | Problem]:
    """M, which is never pooled."""
    for i in range(1, len(tally.occasions) - 2):
        yield _at(tally, i, layouts.next_encounter_by_capture(tally, i), threshold=0)


def _at(tally: Tally, i: int, raw: Table, threshold: float, split: int = 0) -> Component | Problem:
    """The table of the states that can be tested at i. Its columns go through the states in turn."""
    s, bases, gone = len(tally.states), living(tally), []
    place = Place(group=tally.group, occasion=tally.occasions[i])
    empty = [state for state in bases if not raw.counts[s + state].any()]
    if empty and tally.multistate and raw.counts[:s].any():
        place["empty_bases"] = tuple(tally.states[state] for state in empty)
        # If that would take every base, the table stays whole, and `pose` finds it not testable.
        if set(bases) - set(needless := left_out(tally, empty)):
            bases, gone = [state for state in bases if state not in needless], needless
            place["left_out"] = tuple(tally.states[state] for state in gone)
    columns = [column for column in range(len(raw.columns)) if column % s not in gone]
    rows = bases + [s + state for state in bases]
    table = merged(raw, [[row] for row in rows], [[column] for column in columns])
    return pose(place, raw, table, len(bases), threshold, sum(column < split for column in columns))


def pose(
    place: Place, raw: Table, table: Table, n_bases: int, threshold: float = 0, split: int = 0
) -> Component | Problem:
    """Pool a table whose last rows are the bases, or give a Component that says why it cannot be tested."""
    totals, n_mixtures = table.counts.sum(axis=1).tolist(), len(table.rows) - n_bases
    if not any(totals[:n_mixtures]):
        return Component(**place, raw=raw, g2=0.0, note="the mixture rows have no animals")
    if 0 in totals[n_mixtures:]:
        empty = table.rows[totals.index(0, n_mixtures)]
        return Component(**place, raw=raw, g2=0.0, note=f"the base '{empty}' has no animals")
    pooled, n_immediate = pool_mixture(table, n_bases, threshold, split)
    if len(pooled.columns) <= n_bases:
        note = "the table has no more columns than bases"
        return Component(**place, raw=raw, pooled=pooled, g2=0.0, note=note)
    return Problem(place, raw, table, split, pooled, n_bases, n_immediate if split else None)


def base_notes(groups: Sequence[Tally], deaths: Sequence[str]) -> list[str]:
    """A note for each group in which some state is not a base, though it is not known to be a death."""
    notes = []
    for tally in groups:
        ends = [label for state, label in enumerate(tally.states) if state not in living(tally)]
        if tally.bases and (ends := [label for label in ends if label not in deaths]):
            where = f" in group {tally.group}" if len(groups) > 1 else ""
            notes.append(f"Nobody is recaptured from state {', '.join(ends)}{where}, so it is not a base.")
    return notes


def solve(
    data_sets: Sequence[Sequence[Problem]], threshold: float, bootstrap: int, seed: int
) -> dict[Problem, Solved]:
    """Fit the tables of all the data sets together, and then their bootstrap replicates together."""
    tables: dict[Problem, Mixture] = {}
    for problems in data_sets:
        tables.update(zip(problems, padded([(p.pooled.counts, p.n_bases) for p in problems]), strict=True))
    fits = dict(zip(tables, fit_mixtures(list(tables.values())), strict=True))
    solved = {problem: Solved(_component(problem, fit, threshold)) for problem, fit in fits.items()}
    if not bootstrap or not tables:
        return solved

    largest = max(table.counts.size for table in tables.values())
    at_once = max(1, min(_TABLES_DRAWN_AT_ONCE, _CELLS_DRAWN_AT_ONCE // largest) // bootstrap)
    problems = list(tables)
    for start in range(0, len(problems), at_once):
        chosen = problems[start : start + at_once]
        drawn = [
            tables[problem]._replace(counts=counts)
            for problem in chosen
            for counts in _draw(problem, fits[problem].expected, bootstrap, seed)
        ]
        refits = fit_mixtures(drawn)
        statistics = np.array(
            [chi_squares(t.counts, fit.expected)[0] for t, fit in zip(drawn, refits, strict=True)]
        )
        failures = np.array([not fit.converged for fit in refits]).reshape(-1, bootstrap).sum(axis=1)
        for problem, replicates, failed in zip(
            chosen, statistics.reshape(-1, bootstrap), failures, strict=True
        ):
            component = solved[problem].component
            component = replace(component, bootstrap_p=_share_as_extreme(component.statistic, replicates))
            solved[problem] = Solved(component, replicates, int(failed))
    return solved


def bootstrap_of_sum(solved: Sequence[Solved]) -> tuple[list[str], float | None]:
    """What to say of the bootstrap of a test with these tables, and its p if there was one."""
    replicates = [one.replicates for one in solved if one.replicates is not None]
    if not replicates:
        return [], None
    notes = []
    if failures := sum(one.failures for one in solved):
        notes.append(f"{failures} bootstrap fits did not converge; they are counted as they stood.")
    statistic = sum(one.component.statistic for one in solved)
    return notes, _share_as_extreme(statistic, np.sum(replicates, axis=0))


def _share_as_extreme(statistic: float, replicates: Float[np.ndarray, " replicate"]) -> float:
    """The share of replicates, with the data counted as one, that are at least as extreme."""
    return (1 + int((replicates >= statistic - 1e-6).sum())) / (1 + len(replicates))


def _component(problem: Problem, fit: Fitted, threshold: float) -> Component:
    pooled = problem.pooled
    counts, n_mixtures = pooled.counts, len(pooled.rows) - problem.n_bases
    x2, g2 = chi_squares(counts, fit.expected)
    excess = None
    if problem.n_immediate is not None:
        excess = float((counts - fit.expected)[:n_mixtures, : problem.n_immediate].sum())
    return Component(
        **problem.place,
        raw=problem.raw,
        pooled=pooled,
        expected=Table(fit.expected, pooled.rows, pooled.columns),
        statistic=x2,
        g2=g2,
        df=n_mixtures * (counts.shape[1] - problem.n_bases),
        method="mixture",
        # The margin keeps a count fitted at exactly the threshold from being low by rounding.
        low_cells=int(np.count_nonzero(fit.expected < threshold - 1e-6)),
        converged=fit.converged,
        note=None if fit.converged else "the fit did not converge, so the statistic is not reliable",
        immediate_excess=excess,
        _reference=Mixed(
            problem.whole, problem.n_bases, problem.split, x2, fit.expected if fit.converged else None
        ),
    )


def _draw(
    problem: Problem, expected: Float[np.ndarray, "row column"], replicates: int, seed: int
) -> Int[np.ndarray, "replicate row column"]:
    """Tables from the fitted model, with the row totals of the pooled table."""
    # Each table has its own stream, so that its p does not depend on which other tests are run.
    identity = (problem.place.get("group"), problem.place.get("occasion"), problem.raw.columns)
    rng = np.random.default_rng([seed, zlib.crc32(repr(identity).encode())])
    shares = expected / expected.sum(axis=1, keepdims=True)
    return rng.multinomial(problem.pooled.counts.sum(axis=1), shares, (replicates, len(shares)))
