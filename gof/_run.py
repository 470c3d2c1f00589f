"""Running tests by name: the tests of the CJS and JMV models, or any choice among their relatives."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from gof._catalogue import TESTS, chosen
from gof._contingency.components import Pooling, check_pooling
from gof._deaths import LIVE_ONLY, NO_EMIGRATION, alive, n_alive
from gof._errors import InputError, check_threshold, check_whole
from gof._fieldwork import kept_occasions, table_notes
from gof._input import NEEDS_HISTORIES, Encounters, Histories, Recaptures, accept, is_data_set
from gof._mixtures.components import Problem, base_notes, bootstrap_of_sum, solve
from gof._results.component import Component
from gof._results.outline import Outline, outline
from gof._results.result import summed
from gof._results.suite import Suite, assemble
from gof._tables.table import Table
from gof._tables.tally import Tally, tallies

MERGED_STATES = "States are merged, so differences between them can show as lack of fit."

# A batch of data sets is closed when it has this many mixture tables.
_TABLES_IN_A_BATCH = 2048


@dataclass
class _Draft:
    """The tests of one data set, by name, before its mixtures are fitted."""

    outline: Outline
    emigration: bool
    tables: dict[str, list[Component | Problem]] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    unavailable: list[str] = field(default_factory=list)

    @property
    def problems(self) -> list[Problem]:
        return [table for tables in self.tables.values() for table in tables if isinstance(table, Problem)]


def run(
    data: Encounters,
    counts: ArrayLike | None = None,
    *,
    tests: Iterable[str],
    threshold: float = 2.0,
    pooling: Pooling = "smallest",
    bootstrap: int = 0,
    seed: int = 0,
    emigration: bool = False,
) -> Suite:
    """Run the named tests, by group, and sum each over the groups.

    Args:
        data: A data set with `histories` and `counts`; an array with a row for each history (0 for not
            seen, states from 1); or an m-array with `recaptures` and `releases`. Occasions that it marks as
            `unsampled` are left out, group by group.
        counts: With an array, the number of animals for each history, in a column for each group.
            A negative number means that they were removed at their last capture.
        tests: Among 3.SR, 3.Sm, 2.CT, 2.CL, 3G.SR, WBWA, 3G.Sm, M.ITEC, M.LTEC, 3G and M. "CJS" and
            "JMV" stand for the components of those models.
        threshold: The expected count below which a cell is low.
        pooling: For 3G and WBWA: "smallest", "here-elsewhere", "none", or a function that takes a
            Table and the labels of its occasion and state, and returns `table.pool(...)`.
        bootstrap: The number of replicates for a parametric-bootstrap p of the mixture tests.
        seed: The seed of the calibrated figures, and of that bootstrap.
        emigration: With dead recoveries, test a model in which animals may leave for good, as in Burnham's.
            The M tests then use live captures alone.

    >>> import gof
    >>> list(gof.run([[1, 2, 1, 0], [2, 0, 2, 1]], tests=["3G", "M"]))
    ['3G', 'M', '3G+M']
    """
    names, bootstrap, seed = _checked(tests, threshold, pooling, bootstrap, seed)
    draft = _draft(accept(data, counts), names, threshold, pooling, emigration)
    return _finish([draft], threshold, bootstrap, seed)[0]


def run_many(
    data_sets: Iterable[Encounters],
    *,
    tests: Iterable[str],
    threshold: float = 2.0,
    pooling: Pooling = "smallest",
    bootstrap: int = 0,
    seed: int = 0,
    emigration: bool = False,
) -> list[Suite]:
    """Run the named tests on each of many data sets, such as the replicates of a simulation.

    Each Suite is the one that `run` gives for that data set, with the same seed, but the mixture tables of
    many data sets are fitted together. `run` describes the options.

    Args:
        data_sets: Data sets, arrays with a row for each animal, or m-arrays, of any sizes. They are taken
            one at a time, so a generator need not hold them all.

    >>> import gof
    >>> suites = gof.run_many([[[1, 1, 1], [0, 1, 0]], [[1, 0, 1], [0, 1, 1]]], tests="CJS")
    >>> [suite.total.df for suite in suites]
    [1, 0]
    """
    names, bootstrap, seed = _checked(tests, threshold, pooling, bootstrap, seed)
    if is_data_set(data_sets) or isinstance(data_sets, str | Mapping) or not isinstance(data_sets, Iterable):
        raise InputError(
            f"data_sets must be a list of data sets, not {type(data_sets).__name__}; gof.run tests one"
        )
    suites: list[Suite] = []
    batch, waiting = [], 0
    for index, data in enumerate(data_sets):
        try:
            draft = _draft(accept(data, None), names, threshold, pooling, emigration)
        except InputError as error:
            raise InputError(f"data_sets[{index}]: {error}") from error
        batch.append(draft)
        waiting += len(draft.problems)
        if waiting >= _TABLES_IN_A_BATCH:
            suites += _finish(batch, threshold, bootstrap, seed)
            batch, waiting = [], 0
    return suites + _finish(batch, threshold, bootstrap, seed)


def cjs(data: Encounters, counts: ArrayLike | None = None, *, threshold: float = 2.0, seed: int = 0) -> Suite:
    """Test the Cormack-Jolly-Seber model: 3.SR, 3.Sm, 2.CT, 2.CL, their total and ĉ.

    Several states are merged into one, and deaths are left out, with a note. `run` describes the arguments.

    >>> import gof
    >>> tests = gof.cjs([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]], [30, 20, 15, 35])
    >>> round(tests.total.statistic, 3), tests.total.df
    (9.091, 1)
    """
    return run(data, counts, tests="CJS", threshold=threshold, seed=seed)


def jmv(
    data: Encounters,
    counts: ArrayLike | None = None,
    *,
    threshold: float = 2.0,
    bootstrap: int = 0,
    seed: int = 0,
    emigration: bool = False,
) -> Suite:
    """Test the JMV model: 3G.SR, WBWA, 3G.Sm, M.ITEC, M.LTEC, their total and ĉ.

    `run` describes the arguments.

    >>> import gof
    >>> tests = gof.jmv([[1, 1, 1], [1, 1, 2], [2, 1, 1], [2, 1, 2]], [30, 10, 10, 30])
    >>> tests["WBWA"].statistic, tests["WBWA"].df
    (20.0, 1)
    """
    return run(
        data, counts, tests="JMV", threshold=threshold, bootstrap=bootstrap, seed=seed, emigration=emigration
    )


def _checked(
    tests: Iterable[str], threshold: float, pooling: Pooling, bootstrap: int, seed: int
) -> tuple[list[str], int, int]:
    """The names of the tests, the replicates and the seed, once every option is known to be good."""
    names = chosen(tests)
    check_threshold(threshold)
    check_pooling(pooling)
    return names, check_whole("bootstrap", bootstrap), check_whole("seed", seed)


def _draft(
    whole: Histories | Recaptures, names: Sequence[str], threshold: float, pooling: Pooling, emigration: bool
) -> _Draft:
    draft, live = _Draft(outline(whole), bool(emigration and whole.deaths)), alive(whole)
    counted: dict[tuple[bool, bool], list[Tally]] = {}
    for name in names:
        test = TESTS[name]
        tables, notes = draft.tables.setdefault(name, []), draft.notes.setdefault(name, [])
        # Emigrants are among the missed animals that are found dead, but not among those seen alive again.
        study = live if test.merges_states or (test.uses_bases and emigration) else whole
        on_gaps = table_notes(study)
        lengths = [len(kept_occasions(study, group)) for group in range(len(study.groups))]
        if test.needs_histories and isinstance(study, Recaptures):
            draft.unavailable.append(name)
            notes.append(NEEDS_HISTORIES)
            continue
        needs = f"needs at least {test.occasions} occasions"
        if max(lengths) < test.occasions:
            notes += [f"It {needs}{' with fieldwork' if study.unsampled.any() else ''}.", *on_gaps]
            continue
        if (kind := (test.merges_states, study is whole)) not in counted:
            counted[kind] = list(tallies(study, merge_states=test.merges_states))
        groups = counted[kind]
        for tally in groups:
            if len(tally.occasions) >= test.occasions:
                tables += test.tables(tally, threshold, pooling)
            else:
                # Without a component, the group would be missing from the results by group.
                nothing = Table(np.zeros((0, 0), np.int64), (), ())
                tables.append(Component(group=tally.group, raw=nothing, note=f"it {needs} with fieldwork"))
        if test.merges_states and n_alive(study) > 1:
            notes.append(MERGED_STATES)
        if study is not whole:
            notes.append(LIVE_ONLY)
        elif test.uses_bases and study.deaths and draft.outline.recaptures:
            notes.append(NO_EMIGRATION)
        if test.uses_bases:
            notes += base_notes(groups, study.deaths)
        notes += on_gaps
    return draft


def _finish(drafts: Sequence[_Draft], threshold: float, bootstrap: int, seed: int) -> list[Suite]:
    """Fit the mixtures of all the drafts together, and sum each test."""
    solved = solve([draft.problems for draft in drafts], threshold, bootstrap, seed)
    suites = []
    for draft in drafts:
        results = []
        for name, tables in draft.tables.items():
            components = [solved[t].component if isinstance(t, Problem) else t for t in tables]
            notes, p = bootstrap_of_sum([solved[t] for t in tables if isinstance(t, Problem)])
            result = summed(name, components, draft.notes[name] + notes, p)
            results.append(replace(result, occasions=draft.outline.occasions, _seed=int(seed)))
        suite = assemble(results, draft.unavailable)
        suites.append(replace(suite, outline=draft.outline, emigration=draft.emigration))
    return suites
