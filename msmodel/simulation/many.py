"""One model fitted to many replicates."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from msmodel._arguments import share
from msmodel._progress import progress_bar
from msmodel._workers import overlapped
from msmodel.data import Data, MArray
from msmodel.errors import ModelError, MsmodelWarning
from msmodel.inference import covariate_notes
from msmodel.inference.fitting import Start
from msmodel.inference.pipeline import freedom
from msmodel.inference.pipeline.run import Results
from msmodel.inference.pipeline.uncertainty import ESTIMATED, Judged
from msmodel.inference.pipeline.witnesses import WITHHELD
from msmodel.inference.tables import Columns, frame, interval_columns
from msmodel.likelihood.engine import AnyModel
from msmodel.model import absorption
from msmodel.model.parameterisation import Floats, Layout
from msmodel.model.scales import Scale
from msmodel.simulation.fitter import STARTS, make_fitter
from msmodel.simulation.replicates import Replicates
from msmodel_display import Sheet, Shown

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Shown):
    """The fits of one model to many replicates, from `fit_many`. The arrays have one entry for each."""

    _layout: Layout
    _results: Results
    level: float

    @property
    def neg2loglik(self) -> Floats:
        """NaN where the model could not be fitted at all."""
        return self._results.neg2loglik

    @property
    def converged(self) -> NDArray[np.bool_]:
        return ~self._results.failed

    @property
    def rank(self) -> NDArray[np.intp]:
        return self._results.rank

    @property
    def aic(self) -> Floats:
        return self.neg2loglik + 2 * self.rank

    @property
    def at_best(self) -> NDArray[np.intp]:
        """How many starts reached the best value."""
        return self._results.at_best

    @property
    def failures(self) -> dict[int, str]:
        """For each replicate without a converged fit, the reason."""
        return {at: failure for at, failure in enumerate(self._results.failure) if failure is not None}

    @property
    def estimates(self) -> "pd.DataFrame":
        """As for one fit, with a `replicate` column. Errors, intervals and statuses need `se=True`.

        With individual covariates, each replicate's are for an animal with the means of its own data.
        """
        parameters = self._layout.parameters
        return self._frame(parameters.table(), slice(len(parameters.rows)), parameters.scales)

    @property
    def coefficients(self) -> "pd.DataFrame":
        names = list(self._layout.names)
        return self._frame({"coefficient": names}, slice(-len(names), None), self._layout.coefficient_scales)

    def _frame(self, labels: Columns, chosen: slice, scales: list[Scale]) -> "pd.DataFrame":
        n, results = len(self), self._results
        judged = Judged._make(
            part[:, chosen].ravel() for part in (results.values, results.se, results.status)
        )
        df = np.append(freedom.of_parameters(self._layout), freedom.of_coefficients(self._layout))[chosen]
        return frame(
            {
                "replicate": np.arange(n).repeat(len(scales)).tolist(),
                **{heading: column * n for heading, column in labels.items()},
                **interval_columns(judged, scales * n, 1, self.level, np.tile(df, n)),
                "converged": self.converged.repeat(len(scales)).tolist(),
            }
        )

    def __len__(self) -> int:
        return len(self.neg2loglik)

    def _sheets(self) -> Sequence[Sheet]:
        notes = [f"{self.converged.sum():,} of {len(self):,} replicates converged."]
        notes += [
            f"{count:,} failed: {reason}." for reason, count in Counter(self.failures.values()).most_common(5)
        ]
        if once := int(np.sum(self.converged & (self.at_best == 1))):
            notes.append(f"In {once:,}, only one start reached the best value.")
        if withheld := int(
            ((self._results.status == ESTIMATED) & np.isnan(self._results.se))[self.converged]
            .any(axis=1)
            .sum()
        ):
            notes.append(f"In {withheld:,}, {WITHHELD}")
        if names := self._layout.individual_covariates:
            notes.append(f"Each replicate's estimates are for an animal with its mean {', '.join(names)}.")
        if effects := self._layout.effects:
            notes.append(f"Estimates are medians, with the random effect {effects} at 0.")
        notes += [note for cells in self._layout.blocks for note in absorption.notes(cells)]
        return [Sheet(repr(self._layout.model), notes=notes)]


def fit_many(
    model: AnyModel,
    replicates: Sequence[Data | MArray],
    *,
    se: bool = False,
    starts: int = STARTS,
    max_starts: int | None = None,
    start: Start | None = None,
    seed: int = 0,
    level: float = 0.95,
    progress: bool | None = None,
) -> Fits:
    """Fit one model to every replicate, in compiled batches on all local devices, and warn of failures.

    `replicates` come from `simulate`, or are a list of data sets with the same occasions, states and
    groups. Each gets `starts` searches, and more, up to `max_starts`, while its best value is in doubt,
    as in `fit`. `se` adds Newton's finish, standard errors and statuses.

    >>> import msmodel
    >>> model = msmodel.cjs("i", "i")
    >>> values = {"survival": 0.8, "capture": 0.5}
    >>> replicates = msmodel.simulate(model, msmodel.Setting(5), values, releases=100, replicates=20)
    >>> fit_many(model, replicates).converged.all().item()
    True
    """
    _check_alike(replicates)
    fitter, level = make_fitter(model, replicates, se, starts, max_starts, seed, start), share(level, "level")
    _check_covariates(replicates, fitter.engine.layout.individual_covariates)
    _warn_of_outliers(fitter.engine.layout, replicates)
    parts = []
    with progress_bar("Fitting", len(replicates), progress) as advance:
        for results in overlapped(partial(fitter.fit_all, own_means=True), fitter.batches(replicates)):
            parts.append(results)
            advance(len(results.rank))
    fits = Fits(fitter.engine.layout, Results.joined(parts), level)
    if failures := fits.failures:
        at, reason = next(iter(failures.items()))
        message = f"{len(failures):,} of {len(fits):,} fits failed (see .failures); replicate {at}: {reason}"
        warnings.warn(message, MsmodelWarning, stacklevel=2)
    return fits


def _warn_of_outliers(layout: Layout, replicates: Sequence[Data | MArray]) -> None:
    """The first data set that has any is named. Simulated ones have the values that the user asked for."""
    for at, data in enumerate(() if isinstance(replicates, Replicates) else replicates):
        try:
            found = covariate_notes.outliers(layout, data)
        except ModelError:  # it is reported among the failures
            continue
        if found:
            warnings.warn(f"replicate {at}: {' '.join(found)}", MsmodelWarning, stacklevel=3)
            return


def _check_alike(replicates: object) -> None:
    if not isinstance(replicates, Sequence) or not len(replicates):
        raise ModelError("fit_many takes replicates from msmodel.simulate, or a list of data sets")
    for at, data in enumerate(() if isinstance(replicates, Replicates) else replicates):
        if not isinstance(data, Data | MArray):
            raise ModelError(f"replicate {at} is {type(data).__name__}, not data")
        for name, own in data._frame().items():
            if not np.array_equal(own, getattr(replicates[0], name)):
                raise ModelError(f"replicate {at} differs from the first in its {name}")


def _check_covariates(replicates: Sequence[Data | MArray], names: Sequence[str]) -> None:
    for name in () if isinstance(replicates, Replicates) else names:
        shapes = [np.shape(getattr(data, "covariates", {}).get(name, 0)) for data in replicates]
        for at, shape in enumerate(shapes):
            if not shape or shape[1:] != shapes[0][1:]:
                raise ModelError(f"replicate {at} differs from the first in its covariate {name!r}")
