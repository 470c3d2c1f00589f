"""A model bound to a batch of data sets: their statistics, and the likelihood's derivatives on them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import jax
import numpy as np
from jaxtyping import Float, Int

from msmodel._runtime import on_device
from msmodel._workers import in_queues, n_workers, padded, power_of_two
from msmodel.data import Data, MArray
from msmodel.errors import ModelError
from msmodel.likelihood import animals, tracks
from msmodel.likelihood.effects.marginal import Marginal
from msmodel.likelihood.engine import Algorithm, Engine
from msmodel.likelihood.objective import Inputs, Objective, Probes, Statistics, derivatives, value_at
from msmodel.likelihood.observed import Counts, Observed, Records
from msmodel.likelihood.segments import Tracks
from msmodel_jax import Effort, on_cpu

Method = Literal["auto", "m-array", "forward"]
Points = Float[np.ndarray, "point coefficient"]
DataSetIndex = Int[np.ndarray, " point"]  # for each point, the number of its data set in the batch

# Work is a rough count of a CPU's nanoseconds for one gradient. It only sets sizes.
_LIGHT = 200_000  # below this, compiling outweighs one fit
_SMALL = 2_000_000
_INTEGRATED = 20_000_000  # as `_LIGHT`, for the longer code of random effects
_BRIEF_CALL = 1_000_000  # no longer than it takes to start a thread
_ONE_CALL = 500_000_000  # so that Ctrl-C is prompt
_SMALL_TABLE = 5_000_000  # work for a table of segments that is always worth making


@dataclass(frozen=True, eq=False)
class Batch:
    """Some data sets under one model. `capacity` is the number that the compiled code has room for."""

    engine: Engine
    observed: Observed
    inputs: Inputs
    capacity: int

    @property
    def n_sets(self) -> int:
        return self.observed.n_sets

    @cached_property
    def work(self) -> int:
        """Roughly the nanoseconds that one gradient takes."""
        statistics, n_live = self.inputs.statistics, int(self.engine.layout.support.live.sum())
        work = 2000 + 20 * self.engine.size
        if isinstance(statistics, Tracks):
            work += 3 * statistics.table.size * n_live + 10 * math.prod(statistics.links.shape[1:])
        else:
            work += 10 * math.prod(statistics.events.shape[1:]) * n_live**2
        if isinstance(marginal := self.engine.encounters, Marginal):
            work *= marginal.n_nodes * (1 + 10 * marginal.n_shared)
        return work

    @property
    def is_light(self) -> bool:
        return self.work < _LIGHT

    @property
    def effort(self) -> Effort:
        """The compiler's effort.

        It depends on the problem alone, so that a call always gives the same digits.
        """
        if self.capacity == 1 and self.engine.layout.effects and self.work < _INTEGRATED:
            return "quick"
        if self.capacity > 1 or not self.is_light:
            return "full"
        # Code for histories is slow to optimise, and for a small model never repays it.
        is_small = isinstance(self.observed, Records) and self.work * (self.engine.n + 10) < _SMALL
        return "brief" if is_small else "quick"

    @property
    def lanes(self) -> int:
        """A CPU is fastest when the lanes fit in its cache; an accelerator needs far more at once."""
        if on_cpu() and self.engine.layout.effects:
            return 1  # nodes and effects fill the vectors
        if on_cpu():
            return power_of_two(_LIGHT * 2 // self.work, 8, 16 if self.capacity == 1 else 32)
        return power_of_two(_LIGHT * 2048 // self.work, 16, 32 if self.capacity == 1 else 4096)

    @property
    def per_call(self) -> int:
        """How many gradients one compiled call may take."""
        return _ONE_CALL * (1 if on_cpu() else 64) // self.work

    def evaluate(self, z: Points, data_set: DataSetIndex) -> tuple[Float[np.ndarray, " point"], Points]:
        """−2logL and its gradient. The value is ∞ where either is undefined."""
        value, gradient, _ = self._probe(Probes.along_axes(z, data_set, 1), second=False)
        return np.where(np.isfinite(value + np.abs(gradient).sum(axis=1)), value, np.inf), gradient

    def hessians(
        self, z: Points, data_set: DataSetIndex
    ) -> tuple[Float[np.ndarray, " point"], Points, Float[np.ndarray, "point coefficient coefficient"]]:
        """−2logL, its gradient and its exact Hessian."""
        n, n_axes = self.engine.n, max(self.engine.n, 1)
        value, gradient, columns = self._probe(Probes.along_axes(z, data_set, n_axes), second=True)
        hessian = columns.reshape(len(z), n_axes, n)[:, :n]
        return value[::n_axes], gradient[::n_axes], (hessian + hessian.swapaxes(1, 2)) / 2

    def sketch(
        self, z: Points, data_set: DataSetIndex, seeds: range
    ) -> Float[np.ndarray, "point seed coefficient"]:
        """For each seed, Σ w ∇log P(cell) over the cells that have animals, with random weights w.

        That is a random combination of the rows of the Jacobian whose rank is the model's.
        """
        sets, seed = data_set.repeat(len(seeds)), np.tile(seeds, len(data_set))
        probes = Probes(z.repeat(len(seeds), axis=0), sets, 0 * sets, seed)
        objective = Objective(tuple(term.for_rank for term in self.engine.terms))
        rows = self._probe(probes, second=False, objective=objective)[1].reshape(
            len(z), len(seeds), z.shape[1]
        )
        # Shared effects join the cells, which are therefore taken with those at 0. Each term counts as one
        # more.
        effects = self.engine.layout.effects
        if shared := list(effects.spread.deviations[: len(effects.shared)]):
            rows[..., shared] = [np.random.default_rng(one).normal(size=len(shared)) for one in seeds]
        return rows

    def quadrature_error(
        self, z: Points, data_set: DataSetIndex | None = None
    ) -> Float[np.ndarray, " point"]:
        """How far −2logL moves on the next order of quadrature. By default each data set has one point."""
        engine = self.engine
        if not engine.order:
            return np.zeros(len(z))
        data_set = np.arange(len(z)) if data_set is None else data_set
        finer = partial(value_at, engine.with_order(engine.higher_orders[0]).objective, self.inputs)
        found = in_queues(lambda job, _: finer(*job), (z, data_set), self.lanes, self.lanes)
        with np.errstate(invalid="ignore"):
            return np.abs(found - self.evaluate(z, data_set)[0])

    def cells(self, sets: DataSetIndex, capacity: int, *, every: bool) -> "Batch":
        """In place of these data sets, all that can follow their releases.

        See `Records.cells` for `every`.
        """
        observed, samples = self.observed.of_sets(sets), self.engine.layout.samples
        if isinstance(observed, Counts):
            return make_batch(self.engine, observed.cells(), capacity)
        # An animal that was removed may have no covariates for what could have followed.
        filled = {
            name: np.nan_to_num(observed.covariates[name], nan=one.values[0]) for name, one in samples.items()
        }
        return make_batch(
            self.engine, replace(observed, covariates=filled).cells(self.engine.codes, every), capacity
        )

    def _probe(
        self, probes: Probes, *, second: bool, objective: Objective | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Share the jobs among the workers, for their values, gradients and columns of the Hessian."""
        engine, lanes = self.engine, self.lanes
        objective = objective or engine.objective
        # For one fit, a second derivative that is not needed costs less than compiling without it.
        second = second or (self.capacity == 1 and objective == engine.objective)
        wanted = max(self.capacity * engine.size // n_workers(), 128)
        length = power_of_two(min(2 * wanted, self.per_call // 3, (1 << 19) // engine.size), lanes, 1 << 16)
        run = partial(derivatives.at(self.effort), objective, lanes, second, self.inputs)
        probes = probes._replace(z=engine.pad(np.asarray(probes.z)))
        found = np.asarray(in_queues(run, probes, length, lanes, few=_BRIEF_CALL // self.work))
        return found[:, 0], found[:, 1:][:, : engine.n], found[:, 1 + engine.size :][:, : engine.n]


@dataclass(frozen=True, eq=False)
class Problem(Batch):
    """A batch of one, which keeps its data."""

    data: Data | MArray


def bind(engine: Engine, data: Data | MArray, method: Method = "auto") -> Problem:
    """Join a model to one data set, by the fastest algorithm unless `method` names one."""
    engine = replace(engine, algorithm=choose_algorithm(engine, data, method))
    observed = observe(engine, [data])
    check_usable(engine, observed)
    return Problem(engine, observed, make_batch(engine, observed, 1).inputs, 1, data)


def choose_algorithm(engine: Engine, data: Data | MArray, method: Method) -> Algorithm:
    """The m-array where it is enough, segments where animals share their matrices, and else the forward one.

    The first two need a table of segments, which is given up where it is far larger than the histories.
    """
    layout = engine.layout
    if method not in ("auto", "m-array", "forward"):
        raise ModelError(f"method is 'auto', 'm-array' or 'forward', not {method!r}")
    if (frailties := layout.effects.individual) and (isinstance(data, MArray) or method == "m-array"):
        raise ModelError(f"the random effect {frailties[0]} needs whole histories; an m-array is not enough")
    if isinstance(data, MArray) and (method == "forward" or not engine.takes_marray or layout.n_cohorts > 1):
        raise ModelError(
            f"{layout.model.name} needs whole histories, for ages, cohorts or hidden states; "
            "an m-array is not enough"
        )
    if method == "m-array" and not engine.takes_marray:
        raise ModelError("the m-array cannot serve a model with initial states or individual covariates")
    if isinstance(data, MArray) or method == "m-array":
        return "m-array"
    if method == "forward" or frailties or layout.individual_covariates or data.unsearched is not None:
        return "forward"
    n_times, n_states = engine.table.n_times, layout.support.n_states
    table_work = engine.table.n_contexts * (n_times * n_states) ** 2 * n_states
    if table_work >= max(_SMALL_TABLE, 20 * len(data.histories) * n_times * n_states**2):
        return "forward"
    return "segments" if layout.has_initial else "m-array"


def observe(engine: Engine, data_sets: Iterable[Data | MArray]) -> Observed:
    """What the engine's algorithm needs of these data sets."""
    if engine.algorithm == "m-array":
        return Counts.of(data_sets, by_cohort=engine.layout.n_cohorts > 1)
    names, histories = engine.layout.individual_covariates, []
    for data in data_sets:
        assert isinstance(data, Data)
        histories.append(Records.of(data, engine.codes, names))
    return distinct_records(engine, Records.joined(histories, np.arange(len(histories))))


def distinct_records(engine: Engine, records: Records) -> Records:
    """The distinct ones among these records, as this model reads them."""
    return records.distinct()[0].read_by(engine.layout.readers, engine.codes[engine.layout.setting._dead])


def check_usable(engine: Engine, observed: Observed) -> None:
    """Raise `ModelError` if the model cannot be fitted to one of these data sets."""
    layout = engine.layout
    if not observed.has_releases().all():
        raise ModelError("no animal is released before the last occasion, so there is nothing to fit")
    if isinstance(observed, Records):
        if any(np.isnan(values).any() for values in observed.covariates.values()):
            animals.covariate_arrays(layout, observed[(observed.first < observed.last) | layout.has_initial])
    elif observed.recaptures[:, :, :, :, ~layout.support.releasable[engine.codes]].any():
        raise ModelError(
            f"the data has an animal that is seen again after an event that is final in {layout.model.name}"
        )


def make_batch(engine: Engine, observed: Observed, capacity: int) -> Batch:
    """Count the statistics of the data sets, and pad them to `capacity`.

    It is the first step of every fit.
    """
    statistics = _statistics(engine, observed)

    def with_room(array: np.ndarray) -> np.ndarray:
        is_shared = isinstance(observed, Counts) and array is not statistics.count
        return array if is_shared else padded(array, capacity)

    data = jax.tree.map(with_room, statistics), *(data for _, data in engine.further)
    return Batch(engine, observed, Inputs(engine.arrays, on_device(data)), capacity)


def _statistics(engine: Engine, observed: Observed) -> Statistics:
    layout = engine.layout
    if isinstance(observed, Counts):
        return tracks.of_counts(observed, engine.table, engine.codes)
    if layout.chain.first_states is None:  # then an animal that is never released tells nothing
        return animals.in_chunks(layout, observed[observed.first < observed.last])
    if engine.algorithm == "forward":
        return animals.in_chunks(layout, observed)
    context = animals.contexts(layout, observed.group, observed.first)
    return tracks.of_records(observed, context, engine.table, layout.chain.first_states)
