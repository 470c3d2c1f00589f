"""The endless sequence of data sets of one scenario. They are drawn when asked for, in batches."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Int

from msmodel._workers import IN_HAND, in_queues, n_workers, power_of_two
from msmodel.data import Data
from msmodel.data.histories import UNSEARCHED
from msmodel.data.setting import Setting
from msmodel.likelihood.animals import covariate_arrays
from msmodel.likelihood.engine import Engine
from msmodel.likelihood.observed import (
    Counts,
    Ints,
    Observed,
    Records,
    distinct_rows,
    last_followed,
)
from msmodel.likelihood.problem import distinct_records, observe
from msmodel.model.parameterisation import Floats
from msmodel.simulation.drawing import draw_animals, draw_marrays
from msmodel.simulation.drawing.seeds import Seeds
from msmodel.simulation.drawing.truth import Truth
from msmodel_jax import on_cpu

_ONE_AT_A_TIME = threading.RLock()
_QUEUE_CELLS = 1 << 22
_MOST_MARRAY_CELLS = 300_000


class Lives(NamedTuple):
    """What is drawn animal by animal."""

    events: Int[np.ndarray, "*replicate animal occasion"]  # numbered as in the true model
    removed: Bool[np.ndarray, "*replicate animal"]
    covariates: dict[str, Floats]


Drawn = Int[np.ndarray, "*replicate time fate context state"] | Lives


@dataclass(frozen=True, eq=False)
class Source:
    truth: Truth
    seed: int
    stream: int
    _last: dict[range, Drawn] = field(default_factory=dict)

    @property
    def setting(self) -> Setting:
        return self.truth.engine.layout.setting

    @cached_property
    def is_direct(self) -> bool:
        """Whether m-arrays are drawn, and not animals."""
        (g, k, s), engine = self.truth.marked.shape, self.truth.engine
        is_small = g * engine.layout.n_cohorts * (k * s) ** 2 <= _MOST_MARRAY_CELLS
        return engine.takes_marray and is_small and not self.truth.has_dots and not engine.layout.effects

    @cached_property
    def plan(self) -> draw_marrays.Plan | draw_animals.Plan:
        return draw_marrays.plan(self.truth) if self.is_direct else draw_animals.plan(self.truth)

    @cached_property
    def _queue(self) -> tuple[int, int]:
        """Its length and lanes depend only on the scenario, so a replicate always comes from one code."""
        if isinstance(self.plan, draw_marrays.Plan):
            cells = self.plan.chances.size
        else:
            layout = self.truth.engine.layout
            differ = layout.individual_covariates or layout.effects.individual or self.truth.has_dots
            width = layout.support.n_states ** (2 if differ else 1)
            cells = self.truth.marked.sum() * len(self.setting.occasions) * width
        if on_cpu():
            return power_of_two(_QUEUE_CELLS // cells, 1, 512), power_of_two((1 << 13) // cells, 1, 32)
        length = power_of_two(16 * _QUEUE_CELLS // cells, 1, 8192)
        return length, min(length, 1024)

    def drawn(self, indices: range) -> Drawn:
        """The last that were asked for are kept, for a study's other analyses."""
        for held, found in list(self._last.items()):
            if (
                indices[0] in held
                and indices[-1] in held
                and (len(indices) == 1 or held.step == indices.step)
            ):
                at = slice(held.index(indices[0]), held.index(indices[-1]) + 1)
                return jax.tree.map(lambda array, at=at: array[at], found)
        found = self._draw(np.array(indices))
        for old in list(self._last)[:-IN_HAND]:
            self._last.pop(old, None)
        self._last[indices] = found
        return found

    def one(self, index: int) -> Drawn:
        """Its neighbours are drawn with it, as they are likely to be wanted next."""
        size = min(self._queue[0], 64)
        if not any(index in held for held in list(self._last)):
            self.drawn(range(index - index % size, index - index % size + size))
        return jax.tree.map(lambda array: array[0], self.drawn(range(index, index + 1)))

    def _draw(self, indices: Ints) -> Drawn:
        length, lanes = self._queue
        seeds, engine = Seeds.of(self.seed, self.stream), self.truth.engine
        if isinstance(self.plan, draw_marrays.Plan):
            fates = in_queues(partial(draw_marrays.draw, lanes, self.plan, seeds), indices, length, lanes)
            return np.asarray(fates)
        each = [self.covariates(index) for index in indices.tolist() if self._has_covariates]
        covariates = {name: np.stack([one[name] for one in each]) for name in each[0]} if each else {}
        dots = covariates[UNSEARCHED].swapaxes(1, 2)[..., None] > 0 if self.truth.has_dots else None
        effects = draw_animals.random_effects(self.truth, (self.rng(index, 2) for index in indices.tolist()))
        wanted = draw_animals.Wanted(indices, self._for_kernel(covariates, len(indices)), dots, *effects)
        fixed = engine.encounters, engine.layout.explains_first_event, len(self.setting.occasions), lanes
        events, removed = in_queues(
            partial(draw_animals.draw, *fixed, self.plan, seeds), wanted, length, lanes
        )
        if np.min(events) < 0:
            raise self.truth.refusal()
        return Lives(np.asarray(events), np.asarray(removed), covariates)

    @property
    def _has_covariates(self) -> bool:
        return bool(self.truth.engine.layout.individual_covariates or self.truth.shown)

    def _for_kernel(self, covariates: dict[str, Floats], count: int) -> tuple[Floats, ...]:
        """The true model's arrays of covariates, for animals that are followed from marking to the end."""
        layout, first, k = self.truth.engine.layout, self.truth.animals[1], len(self.setting.occasions)
        if not layout.individual_covariates:
            return ()
        marked = np.broadcast_to(np.arange(k) == first[:, None], (count, len(first), k))
        lives = Lives(marked, np.zeros(marked.shape[:2], bool), covariates)
        arrays = covariate_arrays(layout, self._records(lives, covariates))
        return tuple(np.moveaxis(one.reshape(*one.shape[:-1], count, len(first), 1), -3, 0) for one in arrays)

    def rng(self, index: int, use: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.stream, index, use)))

    def covariates(self, index: int) -> dict[str, Floats]:
        with _ONE_AT_A_TIME:  # a user's distribution may not be safe in threads
            return self.truth.draw_covariates(self.rng(index, 0))

    def data(self, index: int) -> Data:
        truth, drawn = self.truth, self.one(index)
        if isinstance(drawn, Lives):
            histories, removed, covariates = self._codes[drawn.events], drawn.removed, drawn.covariates
        else:
            histories, removed = draw_marrays.deal(truth, drawn, self.rng(index, 1))
            covariates = self.covariates(index) if truth.shown else {}
        row = np.arange(len(histories))
        if not truth.shown:
            first, row = distinct_rows([*histories.T, removed])
            histories, row = histories[first[::-1]], len(first) - 1 - row
        n_groups = len(self.setting.groups)
        counts = np.bincount(row * n_groups + truth.animals[0], 1 - 2 * removed, len(histories) * n_groups)
        shown = {name: covariates[name] for name in truth.shown}
        return Data(
            histories,
            counts.astype(np.intp).reshape(-1, n_groups),
            covariates=shown,
            source=self.name(index),
            **self.setting._frame(),
        )

    def name(self, index: int) -> str:
        return f"simulated (seed {self.seed}, replicate {index})"

    def data_sets(self, indices: range) -> Iterator[Data]:
        """A `Data` is far smaller than its animals, so only a queue for each worker is drawn at once."""
        size = self._queue[0] * n_workers()
        for first in range(0, len(indices), size):
            self.drawn(some := indices[first : first + size])
            yield from map(self.data, some)

    def marrays(self, indices: range, *, by_cohort: bool) -> Counts:
        if self.is_direct and isinstance(fates := self.drawn(indices), np.ndarray):
            counts = draw_marrays.as_marrays(fates, len(self.setting.groups))
            if not by_cohort:
                return Counts(
                    *(part.sum(axis=2, keepdims=True) for part in (counts.recaptures, counts.releases))
                )
            if self.truth.engine.layout.n_cohorts > 1:
                return counts
        return Counts.of(self.data_sets(indices), by_cohort=by_cohort)

    def observe(self, engine: Engine, indices: range) -> Observed:
        """What a model needs of these replicates, if possible without making a `Data` of each."""
        if engine.algorithm == "m-array":
            return self.marrays(indices, by_cohort=engine.layout.n_cohorts > 1)
        if self.is_direct or not isinstance(lives := self.drawn(indices), Lives):
            return observe(engine, self.data_sets(indices))
        events = np.append(0, engine.codes + 1).astype(np.int16)[self._codes][lives.events]
        records = self._records(lives._replace(events=events), engine.layout.individual_covariates)
        # Without covariates, the rows of the data are not animals.
        records = records if self.truth.shown else replace(records, row=np.full(len(records), -1))
        return distinct_records(engine, records)

    @cached_property
    def _codes(self) -> Int[np.ndarray, " event"]:
        """The data's code for each event of the true model."""
        return np.append(0, np.argsort(self.truth.engine.codes) + 1).astype(np.int16)

    def _records(self, lives: Lives, names: Iterable[str]) -> Records:
        n_sets, n, k = lives.events.shape
        events = lives.events.reshape(-1, k)
        return Records(
            events,
            last_followed(events, lives.removed.ravel()),
            group=np.tile(self.truth.animals[0], n_sets),
            count=np.ones(len(events)),
            row=np.tile(np.arange(n), n_sets),
            data_set=np.arange(n_sets).repeat(n),
            dots=np.concatenate(lives.covariates[UNSEARCHED]) > 0 if self.truth.has_dots else None,
            covariates={name: np.concatenate(lives.covariates[name]) for name in names},
            n_sets=n_sets,
        )
