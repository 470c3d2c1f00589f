"""The components of the mixture tests M, M.ITEC and M.LTEC, and their parametric bootstrap."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gof import _layouts as layouts
from gof._component import Component
from gof._homogeneity import Fields, g_squared, pearson
from gof._mixture_fit import Fitted, Floats, fit_mixtures, padded
from gof._pooling import pool_mixture
from gof._table import Table, merged, singly
from gof._tally import Tally

_TABLES_AT_ONCE = 20_000


@dataclass(frozen=True)
class Problem:
    """A table to fit. `pooled` is None when it cannot be tested, and `fields` then says why."""

    fields: Fields
    pooled: Table | None = None
    n_bases: int = 0
    n_immediate: int | None = None


@dataclass(frozen=True)
class Solved:
    """A component with its statistic in each bootstrap replicate, and how many of those fits failed."""

    component: Component
    replicates: Floats | None = None
    failures: int = 0


def problems(name: str, tally: Tally, threshold: float) -> Iterator[Problem]:
    """The tables of one mixture test in one group."""
    s = len(tally.states)
    rows = [[state] for state in tally.bases] + [[s + state] for state in tally.bases]
    for i in range(1, len(tally.occasions) - (3 if name == "M.LTEC" else 2)):
        if name == "M.ITEC":
            raw = layouts.immediacy_by_capture(tally, i)
        else:
            raw = layouts.next_encounter_by_capture(tally, i, skip=int(name == "M.LTEC"))
        yield problem(
            {"raw": raw, "group": tally.group, "occasion": tally.occasions[i]},
            merged(raw, rows, singly(len(raw.columns))),
            len(tally.bases),
            threshold=0 if name == "M" else threshold,
            split=s if name == "M.ITEC" else 0,
        )


def problem(fields: Fields, table: Table, n_bases: int, threshold: float = 0, split: int = 0) -> Problem:
    """Pool a table whose last rows are the bases, or say why it cannot be tested."""
    totals, n_mixtures = table.counts.sum(axis=1), len(table.rows) - n_bases
    if not totals[:n_mixtures].any():
        return Problem(fields | {"note": "the mixture rows have no animals"})
    if not totals[n_mixtures:].all():
        empty = table.rows[n_mixtures + int(np.argmin(totals[n_mixtures:]))]
        return Problem(fields | {"note": f"the base '{empty}' has no animals"})
    pooled, n_immediate = pool_mixture(table, n_bases, threshold, split)
    if len(pooled.columns) <= n_bases:
        return Problem(fields | {"pooled": pooled, "note": "the table has no more columns than bases"})
    return Problem(fields, pooled, n_bases, n_immediate if split else None)


def solve(posed: Sequence[Problem], threshold: float, bootstrap: int, seed: int) -> list[Solved]:
    """Fit all the tables together, and then all their bootstrap replicates together."""
    places = [i for i, p in enumerate(posed) if p.pooled is not None]
    given = padded([(p.pooled.counts, p.n_bases) for p in posed if p.pooled is not None])
    tables = dict(zip(places, given, strict=True))
    fits = iter(fit_mixtures(given))
    solved = [
        Solved(Component(**p.fields, g2=0.0) if p.pooled is None else _component(p, next(fits), threshold))
        for p in posed
    ]
    testable = [index for index, p in enumerate(posed) if bootstrap and p.pooled is not None]
    at_once = max(1, _TABLES_AT_ONCE // max(bootstrap, 1))
    for start in range(0, len(testable), at_once):
        chosen = testable[start : start + at_once]
        drawn = [
            tables[i]._replace(counts=t) for i in chosen for t in _draw(solved[i].component, bootstrap, seed)
        ]
        refits = fit_mixtures(drawn)
        statistics = np.array([pearson(t.counts, fit.expected) for t, fit in zip(drawn, refits, strict=True)])
        failures = np.array([not fit.converged for fit in refits]).reshape(-1, bootstrap).sum(axis=1)
        for i, replicates, failed in zip(chosen, statistics.reshape(-1, bootstrap), failures, strict=True):
            component = solved[i].component
            component = replace(component, bootstrap_p=bootstrap_p(component.statistic, replicates))
            solved[i] = Solved(component, replicates, int(failed))
    return solved


def bootstrap_p(statistic: float, replicates: Floats) -> float:
    """The share of replicates, with the data counted as one, that are at least as extreme."""
    return (1 + int((replicates >= statistic - 1e-6).sum())) / (1 + len(replicates))


def _component(posed: Problem, fit: Fitted, threshold: float) -> Component:
    assert posed.pooled is not None
    counts, n_mixtures = posed.pooled.counts, len(posed.pooled.rows) - posed.n_bases
    excess = (counts - fit.expected)[:n_mixtures, : posed.n_immediate].sum()
    return Component(
        **posed.fields,
        pooled=posed.pooled,
        expected=Table(fit.expected, posed.pooled.rows, posed.pooled.columns),
        statistic=pearson(counts, fit.expected),
        g2=g_squared(counts, fit.expected),
        df=n_mixtures * (counts.shape[1] - posed.n_bases),
        method="mixture",
        # The margin keeps a count fitted at exactly the threshold from being low by rounding.
        low_cells=int(np.count_nonzero(fit.expected < threshold - 1e-6)),
        converged=fit.converged,
        note=None if fit.converged else "the fit did not converge, so the statistic is not reliable",
        immediate_excess=None if posed.n_immediate is None else float(excess),
    )


def _draw(component: Component, replicates: int, seed: int) -> np.ndarray:
    """Tables from the fitted model, with the row totals of the pooled table."""
    assert component.pooled is not None and component.expected is not None
    counts, expected = component.pooled.counts, component.expected.counts
    # Each table has its own stream, so that its p does not depend on which other tests are run.
    identity = repr((component.group, component.occasion, component.raw.columns)).encode()
    rng = np.random.default_rng([seed, zlib.crc32(identity)])
    shares = expected / expected.sum(axis=1, keepdims=True)
    return rng.multinomial(counts.sum(axis=1), shares, (replicates, len(counts)))
