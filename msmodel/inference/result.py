"""The result of a fit."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from msmodel._arguments import inflation
from msmodel.inference import saving, summary
from msmodel.inference.calls import called_as
from msmodel.inference.fitted import Fitted
from msmodel.inference.quantities import effects
from msmodel.inference.quantities.decode import Decoded, decode
from msmodel.inference.quantities.derived import Quantity, derive
from msmodel.inference.quantities.predict import predict
from msmodel.inference.quantities.profile import Profile, profile, profile_limits, with_profiles
from msmodel.inference.showing.reportable import Reportable
from msmodel.inference.tables import Limits, frame, records
from msmodel_display import Sheet, Shown, plain

if TYPE_CHECKING:
    import pandas as pd

Scale = Literal["real", "positive", "probability"]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted, Shown, Reportable):
    """A fitted model, from `fit` or `load`. Read `notes` before you quote it.

    >>> import msmodel
    >>> result = msmodel.fit(msmodel.arnason_schwarz("f", "f.to", "to"), msmodel.example())
    >>> result.estimates.columns[-6:].tolist()
    ['estimate', 'se', 'lower', 'upper', 'status', 'interval']
    """

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know: doubts about the maximum first."""
        return (*summary.doubts(self), *summary.remarks(self))

    @property
    def estimates(self) -> pd.DataFrame:
        """One row for each distinct parameter, on its own scale; then any `standard_deviations`.

        A level is missing where the parameter serves them all. `status` is "estimated", "fixed",
        "boundary" or "not identifiable"; only the first has a standard error and a Wald interval. Where that
        interval would be far too short, the profile's stands in its place, with no standard error.
        """
        return frame(self._columns)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients β on the link scale, indexed by "step:column"."""
        return frame(self._coefficient_columns).set_index("coefficient")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of `coefficients`, times ĉ. It is missing for those without a standard error."""
        import pandas as pd

        layout, columns = self._solution.layout, self._coefficient_columns
        root = layout.basis @ self._solution.uncertainty.root
        known = np.isfinite(columns["se"])
        covariance = np.where(np.outer(known, known), self.c_hat * root @ root.T, np.nan)
        return pd.DataFrame(covariance, index=list(layout.names), columns=list(layout.names))

    @property
    def standard_deviations(self) -> pd.DataFrame:
        """The rows of `estimates` for the spread of the random effects, on the link scale."""
        return effects.standard_deviations(self)

    @property
    def random_effects(self) -> pd.DataFrame:
        """The predicted effect of each column of each `random(...)`, such as a year, on the link scale."""
        return effects.shared_effects(self)

    @property
    def individual_effects(self) -> pd.DataFrame:
        """The predicted `ind` effect of the animals in each row of the data, from 1, on the link scale."""
        return effects.individual_effects(self)

    @called_as("with_c_hat(1.5)")
    def with_c_hat(self, c_hat: float) -> Fit:
        """The same fit with variances multiplied by ĉ, or by 1 if it is lower. Profiles must be redone."""
        return replace(self, c_hat=inflation(c_hat), _profiled={})

    @called_as("profile('survival', occasion=2)")
    def profile(self, parameter: str | int | Quantity, *, scale: Scale = "real", **levels: object) -> Profile:
        """The profile likelihood of one quantity, with its interval. It works at a boundary too.

        Name a parameter and its levels, as in `profile("survival", from_=1, occasion=3)`; or give a row
        number of `estimates`, a coefficient, or a function as for `derive`, with its `scale`.
        """
        return profile(self, parameter, scale, levels)

    @called_as("with_profiles(), or with_profiles('all')")
    def with_profiles(self, which: Literal["boundary", "all"] = "boundary") -> Fit:
        """The same fit with profile intervals in `estimates`, for those on the boundary or for all.

        If a profile finds a better maximum, the result is the fit at that maximum.
        """
        return with_profiles(self, which)

    @cached_property
    def _limits(self) -> Mapping[int, Limits]:
        """An estimate whose standard error would understate the doubt gets its profile's interval unasked."""
        return {**self._profiled, **profile_limits(self, self._solution.profiled_unasked)[0]}

    @called_as("derive(lambda p: p['survival'] ** 2, scale='probability')")
    def derive(self, function: Quantity, *, scale: Scale = "real") -> pd.DataFrame:
        """Any JAX function of the parameters, with its standard error and status.

        The function returns a number, an array, or a dictionary of them. In its argument `p`,
        `p["survival"]` holds that parameter's rows of `estimates`, `p.at("survival", occasion=3)` is one
        of them, and `p["survival:t(3)"]` is a coefficient. `scale` keeps the interval "positive", or
        within the range of a "probability".
        """
        return derive(self._solution, function, scale, self.c_hat, self.level)

    @called_as("predict('survival', {'mass': [40, 50]})")
    def predict(self, parameter: str, covariates: Mapping[str, ArrayLike]) -> pd.DataFrame:
        """A parameter along covariates, with a pointwise band: `predict("survival", {"mass": [40, 50]})`.

        Individual covariates that are left out stay at their means.
        """
        return predict(self._solution, parameter, covariates, self.c_hat, self.level)

    def decode(self) -> Decoded:
        """The probability of each state for each animal and occasion, and the most likely paths."""
        return decode(self._solution, self.c_hat)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its model and data, as JSON that `msmodel.load` reads."""
        saving.save(self, self.to_dict(), path)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for strict JSON."""
        search = asdict(self.search)
        search["optima"] = [{"neg2loglik": value, "starts": starts} for value, starts in self.search.optima]
        names = "neg2loglik", "rank", "aic", "converged", "c_hat", "level", "method", "notes"
        figures = {name: getattr(self, name) for name in names}
        tables = {"estimates": records(self._columns), "coefficients": records(self._coefficient_columns)}
        return plain({"model": repr(self.model), **figures, "search": search, **tables})

    def _sheets(self) -> Sequence[Sheet]:
        return summary.sheets(self)
