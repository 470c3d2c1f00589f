"""The result of a fit."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from msmodel._arguments import inflation
from msmodel._display import Sheet, Shown
from msmodel._json import plain
from msmodel.data import Data, MArray
from msmodel.inference import summary
from msmodel.inference.solution import Search, Solution
from msmodel.inference.tables import Columns, estimate_columns, frame, interval_columns, records
from msmodel.model.declaration import Model
from msmodel.model.function import FunctionModel

if TYPE_CHECKING:
    import pandas as pd

    from msmodel.inference.decode import Decoded
    from msmodel.inference.derived import Values
    from msmodel.inference.profile import Profile

Scale = Literal["real", "positive", "probability"]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """A fitted model, from `fit` or `load`. Read `notes` before you quote it.

    >>> import msmodel
    >>> result = msmodel.fit(msmodel.arnason_schwarz("f", "f.to", "to"), msmodel.example())
    >>> result.estimates.columns[-6:].tolist()
    ['estimate', 'se', 'lower', 'upper', 'status', 'interval']
    """

    _solution: Solution
    converged: bool
    search: Search
    c_hat: float = 1.0
    level: float = 0.95
    _profiled: Mapping[int, tuple[float, float, tuple[str, ...]]] = field(default_factory=dict)

    @property
    def model(self) -> Model | FunctionModel:
        """The model as it is declared for this data."""
        return self._solution.layout.model

    @property
    def data(self) -> Data | MArray:
        return self._solution.problem.data

    @property
    def method(self) -> str:
        """How the likelihood was evaluated: "m-array" or "forward"."""
        return self._solution.problem.method

    @property
    def neg2loglik(self) -> float:
        """−2 Σ count × log P(history | first capture), without multinomial constants."""
        return self._solution.value

    @property
    def rank(self) -> int:
        """The number of identifiable parameters, those on the boundary included."""
        return int(self._solution.structure.rank)

    @property
    def aic(self) -> float:
        return self.neg2loglik + 2 * self.rank

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know: doubts about the maximum first."""
        return (*summary.doubts(self), *summary.remarks(self))

    @cached_property
    def _columns(self) -> Columns:
        return estimate_columns(self._solution, self.c_hat, self.level, self._profiled)

    @cached_property
    def _coefficient_columns(self) -> Columns:
        solution = self._solution
        names = solution.layout.names
        judged = solution.uncertainty.judge(solution.coefficients)
        return {
            "coefficient": list(names),
            **interval_columns(judged, ["real"] * len(names), self.c_hat, self.level),
        }

    @property
    def estimates(self) -> "pd.DataFrame":
        """One row for each distinct parameter, on the probability scale.

        A level is missing where the parameter serves them all. `status` is "estimated", "fixed",
        "boundary" or "not identifiable"; only the first has a standard error and a Wald interval.
        """
        return frame(self._columns)

    @property
    def coefficients(self) -> "pd.DataFrame":
        """The coefficients β on the link scale, indexed by "step:column"."""
        return frame(self._coefficient_columns).set_index("coefficient")

    @property
    def covariance(self) -> "pd.DataFrame":
        """The covariance of `coefficients`, times ĉ. It is missing for those without a standard error."""
        import pandas as pd

        layout, columns = self._solution.layout, self._coefficient_columns
        root = layout.basis @ self._solution.uncertainty.root
        known = np.isfinite(columns["se"])
        covariance = np.where(np.outer(known, known), self.c_hat * root @ root.T, np.nan)
        return pd.DataFrame(covariance, index=list(layout.names), columns=list(layout.names))

    def with_c_hat(self, c_hat: float) -> "Fit":
        """The same fit with variances multiplied by ĉ, or by 1 if it is lower. Profiles must be redone."""
        return replace(self, c_hat=inflation(c_hat), _profiled={})

    def profile(
        self, parameter: "str | int | Callable[[Values], Any]", *, scale: Scale = "real", **levels: Any
    ) -> "Profile":
        """The profile likelihood of one quantity, with its interval. It works at a boundary too.

        Name a parameter and its levels, as in `profile("survival", from_=1, occasion=3)`; or give a row
        number of `estimates`, a coefficient, or a function as for `derive`, with its `scale`.
        """
        from msmodel.inference.profile import profile

        return profile(self, parameter, scale, levels)

    def with_profiles(self, which: Literal["boundary", "all"] = "boundary") -> "Fit":
        """The same fit with profile intervals in `estimates`, for those on the boundary or for all."""
        from msmodel.inference.profile import profile_limits

        return replace(self, _profiled={**self._profiled, **profile_limits(self, which)})

    def derive(self, function: "Callable[[Values], Any]", *, scale: Scale = "real") -> "pd.DataFrame":
        """Any JAX function of the parameters, with its standard error and status.

        The function returns a number, an array, or a dictionary of them. In its argument `p`,
        `p["survival"]` holds that parameter's rows of `estimates`, `p.at("survival", occasion=3)` is one
        of them, and `p["survival:t(3)"]` is a coefficient. `scale` keeps the interval "positive", or
        within the range of a "probability".
        """
        from msmodel.inference.derived import derive

        return derive(self, function, scale)

    def predict(self, parameter: str, covariates: Mapping[str, ArrayLike]) -> "pd.DataFrame":
        """A parameter along covariates, with a pointwise band: `predict("survival", {"mass": [40, 50]})`.

        Individual covariates that are left out stay at their means.
        """
        from msmodel.inference.predict import predict

        return predict(self, parameter, covariates)

    def decode(self) -> "Decoded":
        """The probability of each state for each animal and occasion, and the most likely paths."""
        from msmodel.inference.decode import decode

        return decode(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its model and data, as JSON that `msmodel.load` reads."""
        from msmodel.inference.storage import save

        save(self, path)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for strict JSON."""
        search = asdict(self.search)
        search["optima"] = [{"neg2loglik": value, "starts": starts} for value, starts in self.search.optima]
        return plain(
            {
                "model": repr(self.model),
                **{
                    name: getattr(self, name)
                    for name in (
                        "neg2loglik",
                        "rank",
                        "aic",
                        "converged",
                        "c_hat",
                        "level",
                        "method",
                        "notes",
                    )
                },
                "search": search,
                "estimates": records(self._columns),
                "coefficients": records(self._coefficient_columns),
            }
        )

    def _sheets(self) -> Sequence[Sheet]:
        return summary.sheets(self)
