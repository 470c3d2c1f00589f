"""Simulated data sets. They are drawn when asked for, a block at a time, so any number fits in memory."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import overload

from numpy.typing import ArrayLike

from msmodel._arguments import as_int, seed_of, whole
from msmodel.data import Data, MArray
from msmodel.errors import ModelError
from msmodel.inference.result import Fit
from msmodel.likelihood.engine import AnyModel
from msmodel.model.setting import Study
from msmodel.simulation.drawing.fieldwork import Distribution
from msmodel.simulation.drawing.source import Source
from msmodel.simulation.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Replicates(Sequence[Data]):
    """Simulated data sets, from `simulate`. Index or slice them like a list."""

    scenario: Scenario
    _source: Source
    _indices: range

    def __len__(self) -> int:
        return len(self._indices)

    @overload
    def __getitem__(self, at: int) -> Data: ...
    @overload
    def __getitem__(self, at: slice) -> "Replicates": ...
    def __getitem__(self, at: int | slice) -> "Data | Replicates":
        return (
            replace(self, _indices=self._indices[at])
            if isinstance(at, slice)
            else self._source.data(self._indices[as_int(at)])
        )

    def __iter__(self) -> Iterator[Data]:
        return map(self._source.data, self._indices)

    def marray(self, at: int) -> MArray:
        """The m-array of one replicate, without making its histories where that can be avoided."""
        index = self._indices[as_int(at)]
        self._source.one(index)
        counts = self._source.marrays(range(index, index + 1), by_cohort=False)
        return MArray(
            counts.recaptures[0, :, 0],
            counts.releases[0, :, 0],
            source=self._source.name(index),
            **self._source.setting._frame(),
        )

    def __repr__(self) -> str:
        what = f"{len(self):,} simulated replicates (seed {self._source.seed}) of {self.scenario!r}"
        return "; ".join([what, *self.scenario._notes])


def draw(scenario: Scenario, seed: int, stream: str, indices: range) -> Replicates:
    return Replicates(
        scenario, Source(scenario._truth, seed_of(seed), zlib.crc32(str(stream).encode())), indices
    )


def simulate(
    model: AnyModel | Fit | Scenario,
    setting: Study | None = None,
    values: Mapping[str, ArrayLike] | None = None,
    *,
    releases: ArrayLike | None = None,
    removals: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike | Distribution] | None = None,
    individual: Mapping[str, Distribution] | None = None,
    replicates: int = 1,
    seed: int = 0,
    stream: str = "",
) -> Replicates:
    """Simulate from a fit, a `Scenario`, or a model with a `Setting` and values.

    A fit, or data given as the setting, supplies whatever is left out. A fit's ĉ is not applied, and a
    warning says so.

    - `values`: by step, one probability, a matrix, or one for each free row of `estimates`; or by
      coefficient, as "survival:xind(mass)".
    - `releases`: the animals newly marked in each state and group. One number for every occasion but
      the last, one for each occasion, occasions × states, or groups × occasions × states.
    - `removals`: the probability that a capture ends in removal, shaped likewise.
    - `covariates`: by name, a value for each animal or a distribution, which is one from `scipy.stats`
      or a function of a NumPy generator and the number of animals.
    - `individual`: by step, a distribution of each animal's own probability, such as of capture.

    A replicate depends only on the scenario, the seed, `stream` and its own index. In a study, `stream`
    is the scenario's name.

    >>> import msmodel
    >>> values = {"survival": 0.8, "capture": 0.5}
    >>> simulate(msmodel.cjs("i", "i"), msmodel.Setting(5), values, releases=100, replicates=3)[2].n_animals
    400
    """
    indices = range(whole(replicates, "replicates"))
    if not isinstance(model, Scenario):
        model = Scenario(
            model,
            setting,
            {} if values is None else values,
            releases=releases,
            removals=removals,
            covariates={} if covariates is None else covariates,
            individual={} if individual is None else individual,
        )
    elif any(given is not None for given in (setting, values, releases, removals, covariates, individual)):
        raise ModelError("a Scenario is complete: give only replicates and seed with it")
    else:
        model = model._as_of_now()
    return draw(model, seed, stream, indices)
