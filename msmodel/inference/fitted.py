"""A fit as a plain value, for the functions that describe, profile and save it. `Fit` adds those to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from msmodel.data import Data, MArray
from msmodel.inference.pipeline import freedom
from msmodel.inference.solution import Search, Solution
from msmodel.inference.tables import Columns, Limits, estimate_columns, interval_columns
from msmodel.model.declaration import Model
from msmodel.model.function import FunctionModel


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    _solution: Solution
    converged: bool
    search: Search
    c_hat: float = 1.0
    level: float = 0.95
    _profiled: Mapping[int, Limits] = field(default_factory=dict)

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

    @cached_property
    def _columns(self) -> Columns:
        return estimate_columns(self._solution, self.c_hat, self.level, self._profiled)

    @cached_property
    def _coefficient_columns(self) -> Columns:
        solution = self._solution
        names = solution.layout.names
        judged = solution.judged_coefficients
        scales, df = solution.layout.effects.scales(len(names)), freedom.of_coefficients(solution.layout)
        return {
            "coefficient": list(names),
            **interval_columns(judged, scales, self.c_hat, self.level, df),
        }
