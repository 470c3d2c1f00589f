"""A fit as a plain value, for the functions that describe, profile and save it. `Fit` adds those to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from msmodel.data import Data, MArray
from msmodel.inference.pipeline import freedom
from msmodel.inference.solution import Search, Solution, moved_to
from msmodel.inference.tables import Columns, Limits, estimate_columns, interval_columns
from msmodel.model.declaration import Model
from msmodel.model.functions.declaration import FunctionModel
from msmodel.model.parameterisation import Floats

_MOST_MOVES = 5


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
        """What the likelihood needed: "m-array" if that was enough, and "forward" for whole histories."""
        return "m-array" if self._solution.engine.algorithm == "m-array" else "forward"

    @property
    def _frozen_model(self) -> Model | FunctionModel:
        """The model as it was fitted, even if it has a function that reads something which has changed."""
        return self.model._frozen(self._solution.layout)

    @property
    def neg2loglik(self) -> float:
        """−2 Σ count × log P(history | first capture), without multinomial constants."""
        return self._solution.value

    @property
    def rank(self) -> int:
        """The number of identifiable parameters, those on the boundary included."""
        return int(self._solution.identified.rank)

    @property
    def aic(self) -> float:
        return self.neg2loglik + 2 * self.rank

    @property
    def _limits(self) -> Mapping[int, Limits]:
        """The profile intervals that stand in the estimates, by row."""
        return self._profiled

    @cached_property
    def _columns(self) -> Columns:
        return estimate_columns(self._solution, self.c_hat, self.level, self._limits)

    @cached_property
    def _coefficient_columns(self) -> Columns:
        solution = self._solution
        layout, judged = solution.layout, solution.judged_coefficients
        scales, df = layout.coefficient_scales, freedom.of_coefficients(layout)
        return {
            "coefficient": list(layout.names),
            **interval_columns(judged, scales, self.c_hat, self.level, df),
        }


F = TypeVar("F", bound=Fitted)


def at_best_point(fit: F, better: Floats | None) -> F:
    """The same fit, or if a later step has found a `better` point, the fit at the maximum near that."""
    for _ in range(_MOST_MOVES):
        if better is None:
            break
        solution, search, converged = moved_to(better, fit._solution, fit.search)
        fit = replace(fit, _solution=solution, search=search, converged=converged, _profiled={})
        better = solution.better
    return fit
