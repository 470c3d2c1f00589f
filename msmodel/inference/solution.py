"""All that is known about one maximum, on the working scale. `Fit` presents it to users."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from msmodel._runtime import small_algebra
from msmodel.inference.pipeline.maximise import Maxima
from msmodel.inference.pipeline.newton import Expansions
from msmodel.inference.pipeline.rank import Identifiability
from msmodel.inference.pipeline.ridges import Elsewhere, Ridges, follow_ridges
from msmodel.inference.pipeline.uncertainty import (
    Judged,
    Quantities,
    Uncertainty,
    assess_uncertainty,
    coefficients_at,
)
from msmodel.likelihood.engine import Engine
from msmodel.likelihood.problem import Problem
from msmodel.model import absorption
from msmodel.model.parameterisation import Floats, Layout


@dataclass(frozen=True)
class Search:
    """How a fit was found.

    `optima` lists each distinct −2logL that a search settled on, best first, with the number of starts
    that reached it; `at_best` is the first of those numbers. `unfinished` starts settled nowhere.
    """

    starts: int
    at_best: int
    optima: tuple[tuple[float, int], ...]
    unfinished: int
    iterations: int
    stopped: str
    seed: int

    def __str__(self) -> str:
        words = f"{self.at_best} of {self.starts} starts reached the best value (seed {self.seed})"
        words += f"; {self.stopped}."
        others = [f"{value:.3f} ({count})" for value, count in self.optima[1:]]
        if len(others) > 5:
            others[5:] = ["..."]
        return f"{words} Other optima (starts): {', '.join(others)}." if others else words


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    z: Floats
    value: float
    others: tuple[Floats, ...]  # the next best optima
    identified: Identifiability
    uncertainty: Uncertainty
    parameters: Quantities
    judged: Judged
    ridges: Ridges | None  # for a fit whose statuses were in doubt
    quadrature_error: float  # how far `value` moves with more nodes for `ind`

    def judge(self, quantities: Quantities, elsewhere: Callable[[Ridges], Elsewhere]) -> Judged:
        """`elsewhere` gives the quantities at the other points that fit as well."""
        if self.ridges is None:
            return self.uncertainty.judge(quantities)
        return self.ridges.judge(self.uncertainty, quantities, elsewhere(self.ridges))

    @property
    def judged_coefficients(self) -> Judged:
        judged = self.judge(self.coefficients, lambda ridges: ridges.coefficients)
        return judged.unless(absorption.of_coefficients(self.layout))

    @property
    def engine(self) -> Engine:
        return self.problem.engine

    @property
    def layout(self) -> Layout:
        return self.engine.layout

    @property
    def coefficients(self) -> Quantities:
        return coefficients_at(self.layout.basis, self.z, self.identified.point)

    @property
    def everything(self) -> Quantities:
        """The parameters, then the coefficients."""
        return Quantities(*map(np.concatenate, zip(self.parameters, self.coefficients, strict=True)))


def solve(
    problem: Problem, point: Expansions, identified: Identifiability, others: tuple[Floats, ...]
) -> Solution:
    """Judge a batch of one, and drop its axis of data sets."""
    z, value, ridges = point.z[0], float(point.value[0]), None
    with small_algebra(problem.engine.n):
        uncertainty, parameters, judged = assess_uncertainty(problem, point, identified)
        uncertainty = Uncertainty._make(part[0] for part in uncertainty)
        parameters = Quantities._make(part[0] for part in parameters)
        judged = Judged._make(part[0] for part in judged)
        if point.is_minimum[0]:
            ridges, judged = follow_ridges(problem, z, value, uncertainty, parameters, judged)
    identified = Identifiability._make(part[0] for part in identified)
    error = float(problem.quadrature_error(point.z)[0])
    return Solution(problem, z, value, others, identified, uncertainty, parameters, judged, ridges, error)


def describe_search(maxima: Maxima, seed: int) -> tuple[Search, tuple[Floats, ...]]:
    """For a batch of one: how its maximum was found, and the next best optima."""
    optimum, leaders = maxima.optimum[0], np.flatnonzero(maxima.leads[0])
    leaders = leaders[np.argsort(optimum[leaders])]
    counts = np.bincount(optimum[optimum >= 0]).tolist()
    search = Search(
        starts=len(optimum),
        at_best=counts[0],
        optima=tuple(zip(maxima.ends.value[0, leaders].tolist(), counts, strict=True)),
        unfinished=len(optimum) - sum(counts),
        iterations=int(maxima.best.iterations[0]),
        stopped=_reason(maxima.points),
        seed=seed,
    )
    return search, tuple(maxima.ends.z[0, leaders[1:4]])


def _reason(point: Expansions) -> str:
    promised = point.promised[0]
    if not np.isfinite(point.value[0] + promised):
        return "the likelihood or its derivatives are not finite there"
    if point.is_minimum[0]:
        return "Newton steps could gain no more"
    if promised < 1e-3 and point.is_saddle[0]:
        return "it stopped at a saddle point"
    return f"it ran out of steps, with about {promised:.2g} of −2logL still to gain"
