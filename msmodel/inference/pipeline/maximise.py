"""The search for the maximum likelihood: many starts, the optima that they find, and when to try more.

A *warm* start is one that the user gave, or that comes from another fit. The others are random.
"""

from dataclasses import dataclass
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel import _progress
from msmodel.inference.pipeline import newton
from msmodel.inference.pipeline.newton import Expansions
from msmodel.inference.pipeline.search import Ends, Jobs, run_jobs
from msmodel.inference.pipeline.starts import Starts, flipped, is_sparse, random_starts
from msmodel.likelihood.problem import Batch, DataSetIndex, Points

if TYPE_CHECKING:
    import optax

SAME = 2e-3  # searches whose −2logL differ by less have found one optimum
_LARGE = 1000  # coefficients, above which a Hessian for every step costs too much
_REPLACEMENTS = 5  # times that a start at which the likelihood is not finite is brought nearer the centre
_IF_SPARSE, _FEWEST_IF_SPARSE = 4, 24  # a sparse data set gets this many times the starts, and at least these
WarmStarts = Float[np.ndarray, "#set start coefficient"]


@dataclass(frozen=True)
class Options:
    """How hard to search. The arguments of `fit` say what most of these mean.

    `finished` is how many of the best optima get Newton's finish. A best one that is unsure always does.
    """

    starts: int
    max_starts: int
    seed: int
    finished: int
    max_iterations: int = 2000
    optimiser: "optax.GradientTransformation | None" = None


class Maxima(NamedTuple):
    """Where each data set's searches ended. A start that it did not need has the value NaN."""

    ends: Ends
    finished: Bool[np.ndarray, "set start"]
    optimum: Int[np.ndarray, "set start"]  # which it reached, from 0 for the best; −1 for none
    leads: Bool[np.ndarray, "set start"]  # whether it is the start that stands for that optimum
    points: Expansions  # for each data set, the lowest point that was finished

    @property
    def best(self) -> Ends:
        """The lowest end of each data set."""
        start = (self.leads & (self.optimum == 0)).argmax(axis=1)
        return Ends._make(part[np.arange(len(start)), start] for part in self.ends)

    @property
    def at_best(self) -> Int[np.ndarray, " set"]:
        """How many starts reached the best value."""
        return (self.optimum == 0).sum(axis=1)

    def other_optima(self, most: int = 3) -> tuple[Points, DataSetIndex]:
        """The next best optima of each data set, in order, with the data set of each."""
        data_set, start = np.nonzero(self.leads & (self.optimum > 0) & (self.optimum <= most))
        order = np.lexsort((self.optimum[data_set, start], data_set))
        return self.ends.z[data_set, start][order], data_set[order]

    @property
    def converged(self) -> Bool[np.ndarray, " set"]:
        """Newton's verdict if the best was finished, and else whether any search settled there."""
        is_finished = (self.finished & self.leads & (self.optimum == 0)).any(axis=1)
        return np.where(
            is_finished, self.best.converged, (self.ends.converged & (self.optimum == 0)).any(axis=1)
        )


def maximise(batch: Batch, options: Options, warm: WarmStarts) -> Maxima:
    """Search each data set from the warm starts and from random ones.

    A data set is in doubt while its best value has been reached only once, or only twice beside other
    optima. Its random starts are then doubled, up to `options.max_starts`. One that is sparse or has
    several optima gets more in any case, mostly far out, and is searched again from across the boundary.
    """
    n_sets, layout, sparse = batch.n_sets, batch.engine.layout, is_sparse(batch)
    ends = _unused(n_sets, 0, batch.engine.n)
    maxima = Maxima(
        ends, ends.converged, ends.iterations, ends.converged, Expansions.blank(n_sets, batch.engine.n)
    )
    sets, used, wanted = np.arange(n_sets), 0, options.starts
    flipped_from = np.full(n_sets, np.inf)  # the best value when the data set was last flipped
    while len(sets):
        _progress.stage(f"searching from {wanted} starts" if n_sets == 1 else "searching")
        found = _local(
            batch,
            options,
            sets,
            warm[:, : warm.shape[1] * (not used)],
            random_starts(layout, options.seed, used, wanted, sparse[sets] | (used > 0)),
        )
        is_last = not 0 < wanted < options.max_starts
        maxima = _finish(batch, options, _joined(maxima, sets, found), sets, is_last)
        has_several = maxima.optimum.max(axis=1) > 0
        enough = max(_IF_SPARSE * options.starts, _FEWEST_IF_SPARSE)
        gets_more = np.where(sparse, wanted < enough, has_several & (used == 0)) & (not is_last)

        is_rugged = (sparse | has_several) & (options.max_starts > options.starts > 0)
        some = sets[(is_rugged & ~gets_more & (maxima.best.value < flipped_from - SAME))[sets]]
        flipped_from[some] = maxima.best.value[some]
        maxima = _after_flips(batch, options, maxima, some)

        # Twice is enough if nothing else was found, or if it is most of the starts.
        needed = np.where((maxima.optimum.max(axis=1) == 0) | (wanted + warm.shape[1] < 4), 2, 3)
        in_doubt = (gets_more | (maxima.at_best < needed)) & np.isfinite(maxima.best.value) & (not is_last)
        sets, used, wanted = sets[in_doubt[sets]], wanted, min(2 * wanted, options.max_starts)
    return maxima


def _joined(maxima: Maxima, sets: DataSetIndex, found: Ends) -> Maxima:
    """The same maxima with further ends for some of the data sets. Their optima are not yet sorted out."""
    more = _unused(len(maxima.finished), *found.z.shape[1:])
    for column, part in zip(more, found, strict=True):
        column[sets] = part
    ends = Ends._make(np.concatenate(pair, axis=1) for pair in zip(maxima.ends, more, strict=True))
    return maxima._replace(ends=ends, finished=np.pad(maxima.finished, ((0, 0), (0, more.value.shape[1]))))


def _after_flips(batch: Batch, options: Options, maxima: Maxima, sets: DataSetIndex) -> Maxima:
    """The same maxima, with the restarts from these data sets' best points that end better still.

    One that comes back to where it set out from is no further evidence for that point, and is not counted.
    """
    layout, best = batch.engine.layout, maxima.best
    z, point = flipped(layout, best.z[sets])
    if not len(z):
        return maxima
    ends = _run(batch, options, Starts(z[:, None], np.ones((1, 1), bool)).jobs(layout, sets[point]))
    if not len(kept := np.flatnonzero(ends.value < best.value[sets[point]] - SAME)):
        return maxima
    improved, row = np.unique(sets[point[kept]], return_inverse=True)
    turn = np.arange(len(kept)) - np.searchsorted(row, row)
    found = _unused(len(improved), turn.max() + 1, z.shape[1])
    for column, part in zip(found, ends, strict=True):
        column[row, turn] = part[kept]
    return _finish(batch, options, _joined(maxima, improved, found), improved, is_last=True)


def _unused(n_sets: int, count: int, n: int) -> Ends:
    """Room for the ends of `count` starts for each data set."""
    shape = (n_sets, count)
    return Ends(np.zeros((*shape, n)), np.full(shape, np.nan), np.zeros(shape, int), np.zeros(shape, bool))


def _local(batch: Batch, options: Options, sets: DataSetIndex, warm: WarmStarts, fresh: Starts) -> Ends:
    """For each of these data sets, a search from each warm start and each fresh one."""
    layout, given = batch.engine.layout, Starts(warm, np.zeros((1, warm.shape[1]), bool))
    # A warm start also runs without the barrier, which could lead it away to a worse optimum.
    parts = given.jobs(layout, sets, barrier=0), given.jobs(layout, sets), fresh.jobs(layout, sets)
    jobs = jax.tree.map(lambda *columns: np.concatenate(columns), *parts)
    ends = _run(batch, options, jobs)
    for _ in range(_REPLACEMENTS):
        if not len(failed := np.flatnonzero(~np.isfinite(ends.value))):
            break
        for points in (jobs.starts, jobs.anchors):
            points[failed] = layout.centre + (points[failed] - layout.centre) / 3
        again = _run(batch, options, jax.tree.map(itemgetter(failed), jobs))
        for column, part in zip(ends, again, strict=True):
            column[failed] = part
    n_warm = len(sets) * warm.shape[1]
    bare, barred, others = np.split(np.arange(len(ends.value)), [n_warm, 2 * n_warm])
    lower = np.where(ends.value[bare] < ends.value[barred], bare, barred)
    kept = np.hstack([lower.reshape(len(sets), -1), others.reshape(len(sets), -1)])
    return Ends._make(part[kept] for part in ends)


def _run(batch: Batch, options: Options, jobs: Jobs) -> Ends:
    if options.optimiser is None:
        return run_jobs(batch, jobs, options.max_iterations)
    from msmodel.inference.pipeline import with_optax

    return with_optax.run_jobs(batch, options.optimiser, jobs.starts, jobs.data_set, options.max_iterations)


def _finish(batch: Batch, options: Options, maxima: Maxima, sets: DataSetIndex, is_last: bool) -> Maxima:
    """Finish the best few optima of these data sets, which may join or reorder them.

    Finishing shows whether two values are two optima, or one search that stopped short.
    """
    ends, finished, points = maxima.ends, maxima.finished, maxima.points
    allowed = np.zeros((len(finished), 1), int)
    allowed[sets] = options.finished if batch.engine.n <= 200 else min(options.finished, 2)
    while True:
        maxima = Maxima(ends, finished, *_optima(ends, finished), points)
        waiting = maxima.leads & ~finished
        # A search can settle on a saddle, so a best value that no other start confirms is not taken on trust.
        is_unsure = ~maxima.converged | (is_last & (maxima.at_best == 1))
        needs_best = (options.finished > 0) | is_unsure[:, None]
        waiting &= ((maxima.optimum == 0) & needs_best) | (maxima.optimum < allowed)
        if options.optimiser is not None:  # which gives no verdict of its own
            waiting = ~finished
        data_set, start = np.nonzero(waiting & np.isfinite(ends.value))
        if not len(data_set):
            return maxima
        _progress.stage("finishing")
        allowed -= waiting.sum(axis=1, keepdims=True)
        found, steps = _newton(batch, ends.z[data_set, start], data_set, options.max_iterations)
        ends.z[data_set, start], ends.value[data_set, start] = found.z, found.value
        ends.converged[data_set, start], finished[data_set, start] = found.is_minimum, True
        ends.iterations[data_set, start] += steps
        lowest = np.where(finished, ends.value, np.inf).argmin(axis=1)[data_set] == start
        points.put(data_set[lowest], found.at(lowest))


def _newton(
    batch: Batch, z: Points, data_set: DataSetIndex, max_iterations: int
) -> tuple[Expansions, np.ndarray]:
    """Newton's finish. In a very large model, L-BFGS with a long memory does most of the work first."""
    if batch.engine.n <= _LARGE:
        return newton.finish(batch, z, data_set, min(100, max_iterations))
    from msmodel.inference.pipeline import with_optax

    z = with_optax.run_jobs(batch, with_optax.lbfgs(), z, data_set, max_iterations).z
    return newton.finish(batch, z, data_set, min(5, max_iterations))


def _optima(ends: Ends, finished: Bool[np.ndarray, "set start"]) -> tuple[np.ndarray, np.ndarray]:
    """The optimum that each start reached, and whether it stands for it.

    The ends are taken from the lowest up. One that is within `SAME` of the last optimum joins it, and any
    other opens a new one if its search converged.
    """
    optimum, leads = np.full(finished.shape, -1), np.zeros(finished.shape, bool)
    sets = np.arange(len(finished))
    number, lowest = np.full(len(sets), -1), np.full(len(sets), np.nan)
    # A finished start stands for its optimum, unless another is lower by more than rounding.
    order = np.lexsort((ends.value, ends.value - 1e-7 * finished), axis=1)
    for start in order.T:
        value = ends.value[sets, start]
        joins = value <= lowest + SAME
        opens = ~joins & (ends.converged[sets, start] | (number < 0))
        number, lowest = number + opens, np.where(opens, value, lowest)
        optimum[sets, start], leads[sets, start] = np.where(joins | opens, number, -1), opens
    return optimum, leads
