"""One model fitted to replicates, a batch at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeVar

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from msmodel._arguments import seed_of, whole
from msmodel._workers import n_workers, power_of_two
from msmodel.data import Data, MArray
from msmodel.errors import ModelError
from msmodel.inference.fitting import Start, most_starts, values_of, warm_starts
from msmodel.inference.pipeline.maximise import SAME, Options, WarmStarts
from msmodel.inference.pipeline.rank import Identifiability
from msmodel.inference.pipeline.run import Results, fit_batch
from msmodel.likelihood.engine import AnyModel, Engine, make_engine
from msmodel.likelihood.observed import Counts, Ints, Observed
from msmodel.likelihood.problem import Problem, bind, observe
from msmodel.model.parameterisation import Floats
from msmodel.model.values import from_other
from msmodel.simulation.drawing import draw_marrays
from msmodel.simulation.replicates import Replicates
from msmodel_jax import on_cpu

STARTS = 3
_BATCH_NUMBERS = 1 << 22  # in the largest array of a batch, on a CPU
DataSets = Sequence[Data | MArray]
Sliced = TypeVar("Sliced", Replicates, DataSets)


@dataclass(frozen=True, eq=False)
class Fitter:
    """A model, with what all its batches share."""

    engine: Engine
    capacity: int
    options: Options
    warm: WarmStarts
    _structures: dict[bytes, Identifiability] = field(default_factory=dict)

    @property
    def batch_size(self) -> int:
        """Standard errors need a Hessian and a Jacobian for each replicate."""
        n, n_parameters = self.engine.n, len(self.engine.layout.parameters.rows)
        each = n * (n + n_parameters) if self.options.finished else n * self.options.max_starts
        return power_of_two(_budget() // max(each, 1), 1, self.capacity)

    def batches(self, replicates: DataSets) -> Iterator[DataSets]:
        return in_batches(replicates, self.batch_size)

    def observe(self, replicates: DataSets) -> Observed:
        if isinstance(replicates, Replicates):
            return replicates._source.observe(self.engine, replicates._indices)
        return observe(self.engine, replicates)

    def fit_all(self, replicates: DataSets, own_means: bool = False) -> Results:
        """Estimates are for an animal with the pilot's mean covariates, or with each replicate's own."""
        batches = map(self.observe, self.batches(replicates))
        return Results.joined([self.fit(observed, own_means=own_means) for observed in batches])

    def fit(
        self,
        observed: Observed,
        also: Float[np.ndarray, "set coefficient"] | None = None,
        own_means: bool = False,
    ) -> Results:
        """`also` has a further start for each replicate."""
        warm = self.warm
        if also is not None:
            warm = np.concatenate([also[:, None], warm.repeat(len(also), axis=0)], axis=1)
        return fit_batch(
            self.engine, observed, self.capacity, self.options, warm, self._structures, own_means
        )


def in_batches(replicates: Sliced, size: int) -> Iterator[Sliced]:
    """Of nearly equal sizes, since a small last batch would leave lanes idle."""
    ends = np.linspace(0, len(replicates), -(-len(replicates) // size) + 1).round().astype(int).tolist()
    return (replicates[first:stop] for first, stop in pairwise(ends))


def make_fitter(
    model: AnyModel,
    replicates: DataSets,
    se: bool = False,
    starts: int = STARTS,
    max_starts: int | None = None,
    seed: int = 0,
    start: Start | None = None,
) -> Fitter:
    starts = whole(starts, "starts", 1, 10_000)
    options = Options(
        starts, whole(most_starts(starts, max_starts), "max_starts", 1, 100_000), seed_of(seed), int(se)
    )
    pilot = _pilot(model, replicates, values_of(start))
    if isinstance(pilot.observed, Counts):
        each = pilot.observed.recaptures.size
        if isinstance(replicates, Replicates) and isinstance(
            plan := replicates._source.plan, draw_marrays.Plan
        ):
            each = max(each, plan.chances.size // 2)
    else:
        n_rows = pilot.observed.count.sum() if isinstance(replicates, Replicates) else len(pilot.observed)
        each = max(int(n_rows) * pilot.data.n_occasions, pilot.inputs.statistics.count.size * 8)
    most = (512 if on_cpu() else 8192) * n_workers()
    capacity = power_of_two(min(_budget() // each, most), 1, most)
    return Fitter(pilot.engine, capacity, options, warm_starts(pilot.engine, start))


def _budget() -> int:
    return _BATCH_NUMBERS * (1 if on_cpu() else 16)


def _pilot(model: AnyModel, replicates: DataSets, around: Mapping[str, ArrayLike]) -> Problem:
    """The model on one data set, which fixes the method and the covariates' reference.

    Simulated replicates count from index 0, so that every batch of a study has the same pilot.
    """
    if isinstance(replicates, Replicates):
        source = replicates._source
        if source.is_direct and not source.truth.shown:
            engine = make_engine(model, source.setting, padded=False, around=around)
            if engine.takes_marray and engine.layout.n_cohorts == 1:
                g, k, s = source.truth.marked.shape
                nobody_seen = np.zeros((g, k - 1, s, k - 1, s), int)
                return bind(
                    engine,
                    MArray(nobody_seen, source.truth.marked[:, :-1], **source.setting._frame()),
                )
        candidates: DataSets = [source.data(0)]
        has_dots = source.truth.has_dots
    else:
        candidates = [data for data in replicates if isinstance(data, MArray)] or replicates
        has_dots = any(isinstance(data, Data) and data.unsearched is not None for data in replicates)
    engine, errors = make_engine(model, candidates[0], padded=False, around=around), []
    for data in candidates:
        try:
            return bind(engine, data, "forward" if has_dots else "auto")
        except ModelError as error:
            errors.append(error)
    raise errors[0]


def fit_nested(null: Fitter, alternative: Fitter, replicates: DataSets) -> tuple[Results, Results]:
    """Fit both. Where the larger model fits worse, it searches again from the smaller one's estimates."""
    inner, outer = null.engine.layout, alternative.engine.layout
    smalls, larges = [], []
    for batch in in_batches(replicates, min(null.batch_size, alternative.batch_size)):
        small, large = null.fit(null.observe(batch)), alternative.fit(observed := alternative.observe(batch))
        worse = np.flatnonzero(large.neg2loglik > small.neg2loglik + SAME)
        if len(worse):
            try:
                also = np.array([from_other(outer, inner, z) for z in small.z[worse]])
            except ModelError:
                pass  # they have no step alike
            else:
                large.put(worse, alternative.fit(observed.of_sets(worse), also))
        smalls.append(small)
        larges.append(large)
    return Results.joined(smalls), Results.joined(larges)


def ratio_statistics(small: Results, large: Results) -> tuple[Floats, Ints, np.ndarray]:
    """The likelihood-ratio statistic and its df for each replicate, and why it fails where it does."""
    fall = small.neg2loglik - large.neg2loglik
    failure = np.where(small.failed, small.failure, large.failure)
    failed = small.failed | large.failed
    failure[~failed & (fall < -SAME)] = "the larger model fits worse"
    return np.where(failed | (fall < -SAME), np.nan, np.maximum(fall, 0)), large.rank - small.rank, failure
