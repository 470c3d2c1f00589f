"""The search for the maximum likelihood: many starts, the optima that they find, and when to try more."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel import _progress
from msmodel.inference.pipeline import newton
from msmodel.inference.pipeline.newton import Expansions
from msmodel.inference.pipeline.search import BARRIER, Ends, Jobs, run_jobs
from msmodel.likelihood.animals import Layout
from msmodel.likelihood.problem import Batch, Owners, Points

if TYPE_CHECKING:
    import optax

SAME = 2e-3  # searches whose −2logL differ by less have found one optimum
_LARGE = 1000  # coefficients, above which a Hessian for every step costs too much
Starts = Float[np.ndarray, "#set start coefficient"]


@dataclass(frozen=True)
class Options:
    """`finished` is how many of the best optima get Newton's finish. An unsure best always does."""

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
    leads: Bool[np.ndarray, "set start"]  # whether it speaks for that optimum
    points: Expansions  # each set's lowest of those finished

    @property
    def best(self) -> Ends:
        start = (self.leads & (self.optimum == 0)).argmax(axis=1)
        return Ends._make(part[np.arange(len(start)), start] for part in self.ends)

    @property
    def at_best(self) -> Int[np.ndarray, " set"]:
        return (self.optimum == 0).sum(axis=1)

    @property
    def converged(self) -> Bool[np.ndarray, " set"]:
        """Newton's verdict if the best was finished, else whether any search settled there."""
        is_finished = (self.finished & self.leads & (self.optimum == 0)).any(axis=1)
        return np.where(
            is_finished, self.best.converged, (self.ends.converged & (self.optimum == 0)).any(axis=1)
        )


def random_starts(layout: Layout, seed: int, count: int) -> Points:
    """The centre, then points about it. Asking for more leaves the earlier ones as they were."""
    noise = np.random.default_rng(seed).normal(size=(count, len(layout.names)))
    spread = np.resize([1.0, 1.5, 0.7, 2.0], count) * (np.arange(count) > 0)
    return layout.scatter(noise * spread[:, None])


def maximise(batch: Batch, options: Options, warm: Starts) -> Maxima:
    """`warm` starts come on top of the random ones, whose number doubles for a data set that is in doubt."""
    n_sets, n = batch.n_sets, batch.engine.n
    ends = _unused(n_sets, 0, n)
    maxima = Maxima(ends, ends.converged, ends.iterations, ends.converged, Expansions.blank(n_sets, n))
    doubtful, used, wanted = np.arange(n_sets), 0, options.starts
    while True:
        fresh = random_starts(batch.engine.layout, options.seed, wanted)[used:]
        _progress.stage(f"searching from {wanted} starts" if n_sets == 1 else "searching")
        found = _local(batch, options, doubtful, warm, fresh)
        more = _unused(n_sets, found.value.shape[1], n)
        for column, part in zip(more, found, strict=True):
            column[doubtful] = part
        ends = Ends._make(np.concatenate(pair, axis=1) for pair in zip(maxima.ends, more, strict=True))
        finished = np.pad(maxima.finished, ((0, 0), (0, more.value.shape[1])))
        is_last = not 0 < wanted < options.max_starts
        maxima = _finish(batch, options, maxima._replace(ends=ends, finished=finished), doubtful, is_last)

        # Twice is enough if nothing else was found, or if it is most of the starts.
        needed = np.where((maxima.optimum.max(axis=1) == 0) | (finished.shape[1] < 4), 2, 3)
        in_doubt = (maxima.at_best < needed) & np.isfinite(maxima.best.value)
        doubtful = doubtful[in_doubt[doubtful]]
        if not len(doubtful) or is_last:
            return maxima
        warm, used, wanted = np.zeros((1, 0, n)), wanted, min(2 * wanted, options.max_starts)


def _unused(n_sets: int, count: int, n: int) -> Ends:
    shape = (n_sets, count)
    return Ends(np.zeros((*shape, n)), np.full(shape, np.nan), np.zeros(shape, int), np.zeros(shape, bool))


def _local(batch: Batch, options: Options, sets: Owners, warm: Starts, fresh: Points) -> Ends:
    """For each of these data sets, a search from each warm start and each fresh one."""
    # A warm start also runs without the barrier, which could lead it away to a worse optimum.
    twice = warm.shape[1] if options.optimiser is None else 0
    parts = [warm[:, :twice], warm, fresh[None]]
    starts = np.concatenate([np.broadcast_to(part, (len(sets), *part.shape[1:])) for part in parts], axis=1)
    n_sets, count, n = starts.shape
    barrier = np.tile(np.where(np.arange(count) < twice, 0, BARRIER), n_sets)
    jobs = Jobs(starts.reshape(n_sets * count, n), barrier, sets.repeat(count))
    if options.optimiser is None:
        ends = run_jobs(batch, jobs, options.max_iterations)
    else:
        from msmodel.inference.pipeline import with_optax

        ends = with_optax.run_jobs(batch, options.optimiser, jobs.starts, jobs.owner, options.max_iterations)
    bare, barred, others = np.hsplit(np.arange(n_sets * count).reshape(n_sets, count), [twice, 2 * twice])
    kept = np.hstack([np.where(ends.value[bare] < ends.value[barred], bare, barred), others])
    return Ends._make(part[kept] for part in ends)


def _finish(batch: Batch, options: Options, maxima: Maxima, sets: Owners, is_last: bool) -> Maxima:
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
        owner, start = np.nonzero(waiting & np.isfinite(ends.value))
        if not len(owner):
            return maxima
        _progress.stage("finishing")
        allowed -= waiting.sum(axis=1, keepdims=True)
        found, steps = _newton(batch, ends.z[owner, start], owner, options.max_iterations)
        ends.z[owner, start], ends.value[owner, start] = found.z, found.value
        ends.converged[owner, start], finished[owner, start] = found.is_minimum, True
        ends.iterations[owner, start] += steps
        lowest = np.where(finished, ends.value, np.inf).argmin(axis=1)[owner] == start
        points.put(owner[lowest], found.at(lowest))


def _newton(batch: Batch, z: Points, owner: Owners, max_iterations: int) -> tuple[Expansions, np.ndarray]:
    if batch.engine.n <= _LARGE:
        return newton.finish(batch, z, owner, min(100, max_iterations))
    from msmodel.inference.pipeline import with_optax

    z = with_optax.run_jobs(batch, with_optax.lbfgs(), z, owner, max_iterations).z
    return newton.finish(batch, z, owner, min(5, max_iterations))


def _optima(ends: Ends, finished: Bool[np.ndarray, "set start"]) -> tuple[np.ndarray, np.ndarray]:
    """The optimum that each start reached, and whether it speaks for it."""
    optimum, leads = np.full(finished.shape, -1), np.zeros(finished.shape, bool)
    sets = np.arange(len(finished))
    number, lowest = np.full(len(sets), -1), np.full(len(sets), np.nan)
    # A finished start speaks for its optimum, unless another is lower by more than rounding.
    order = np.lexsort((ends.value, ends.value - 1e-7 * finished), axis=1)
    for start in order.T:
        value = ends.value[sets, start]
        joins = value <= lowest + SAME
        opens = ~joins & (ends.converged[sets, start] | (number < 0))
        number, lowest = number + opens, np.where(opens, value, lowest)
        optimum[sets, start], leads[sets, start] = np.where(joins | opens, number, -1), opens
    return optimum, leads
