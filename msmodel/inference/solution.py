"""All that is known about one maximum, on the working scale. `Fit` presents it to users."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import jax
import numpy as np

from msmodel._runtime import small_algebra
from msmodel.inference.pipeline import newton
from msmodel.inference.pipeline.maximise import SAME, Maxima
from msmodel.inference.pipeline.newton import Expansions
from msmodel.inference.pipeline.rank import Identifiability, near_estimates
from msmodel.inference.pipeline.ridges import Elsewhere, Ridges, follow_ridges
from msmodel.inference.pipeline.search import Jobs, run_jobs
from msmodel.inference.pipeline.uncertainty import (
    ESTIMATED,
    Judged,
    Quantities,
    Uncertainty,
    assess_uncertainty,
    coefficients_at,
)
from msmodel.inference.pipeline.witnesses import Witnesses, find_witnesses, without_errors
from msmodel.likelihood.engine import Engine
from msmodel.likelihood.problem import Problem
from msmodel.model import absorption
from msmodel.model.parameterisation import Floats, Layout

_UNASKED = 5_000_000  # work for profiles that nobody asked for, which takes some tens of seconds at most
T = TypeVar("T")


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
    witnesses: Witnesses | None  # if they show that the standard errors of some parameters are too small
    better: Floats | None  # a point that fits better, if judging came upon one
    quadrature_error: float  # how far `value` moves with more nodes for `ind`

    def judge(self, quantities: Quantities, elsewhere: Callable[[Ridges | Witnesses], Elsewhere]) -> Judged:
        """`elsewhere` gives the quantities at other points that fit as well, or nearly as well."""
        if self.ridges is None:
            judged = self.uncertainty.judge(quantities)
        else:
            judged = self.ridges.judge(self.uncertainty, quantities, elsewhere(self.ridges))
        if self.witnesses is None:
            return judged
        return without_errors(judged, self.witnesses.contradict(elsewhere(self.witnesses), _batch(judged))[0])

    @property
    def too_sure(self) -> list[int]:
        """The parameters that are estimated, but whose standard errors would understate the doubt."""
        is_withheld = (self.judged.status == ESTIMATED) & np.isnan(self.judged.se)
        return [] if self.witnesses is None else np.flatnonzero(is_withheld).tolist()

    @property
    def profiled_unasked(self) -> list[int]:
        """Those that get profile intervals by default: all of them, or none if that would take minutes."""
        work = len(self.too_sure) * self.problem.work * self.engine.n
        return self.too_sure if work <= _UNASKED else []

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
    z, value, ridges, layout = point.z[0], float(point.value[0]), None, problem.engine.layout
    with small_algebra(problem.engine.n):
        uncertainties, each_parameters, each_judged = assess_uncertainty(problem, point, identified)
        uncertainty, parameters, judged = _only(uncertainties), _only(each_parameters), _only(each_judged)
        if point.is_minimum[0]:
            ridges, judged = follow_ridges(problem, z, value, uncertainty, parameters, judged)
        optima = np.reshape(others, (len(others), len(z))), np.zeros(len(others), int)
        witnesses = find_witnesses(
            problem, point, uncertainties.root, each_parameters, _batch(judged), optima
        )
    better = None if ridges is None else ridges.better
    if witnesses is not None:
        better = witnesses.points[witnesses.rise.argmin()] if witnesses.rise.min() < -SAME else better
        too_sure = witnesses.contradict(witnesses.parameters, _batch(judged), layout.parameters.scales)[0]
        judged, witnesses = without_errors(judged, too_sure), witnesses if too_sure.any() else None
    error = float(problem.quadrature_error(point.z)[0])
    return Solution(
        problem,
        z,
        value,
        others,
        _only(identified),
        uncertainty,
        parameters,
        judged,
        ridges,
        witnesses,
        better,
        error,
    )


def _only(of_batch: T) -> T:
    """What is known of a batch of one, without its axis of data sets."""
    return jax.tree.map(lambda part: part[0], of_batch)


def _batch(of_one: T) -> T:
    return jax.tree.map(lambda part: part[None], of_one)


def moved_to(better: Floats, solution: Solution, search: Search) -> tuple[Solution, Search, bool]:
    """The maximum near a better point than the search found, the search with that added, and its verdict."""
    problem, only = solution.problem, np.zeros(1, int)
    end = run_jobs(problem, Jobs(better[None], only * 0.0, only), 2000)
    point, steps = newton.finish(problem, end.z, only, 100)
    identified = near_estimates(problem, _batch(solution.identified), point.z)
    search = replace(
        search,
        starts=search.starts + 1,
        at_best=1,
        optima=((float(point.value[0]), 1), *search.optima),
        iterations=int(end.iterations[0] + steps[0]),
        stopped=_reason(point),
    )
    return (
        solve(problem, point, identified, (solution.z, *solution.others[:2])),
        search,
        bool(point.is_minimum[0]),
    )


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
    return search, tuple(maxima.other_optima()[0])


def _reason(point: Expansions) -> str:
    promised = point.promised[0]
    if not np.isfinite(point.value[0] + promised):
        return "the likelihood or its derivatives are not finite there"
    if point.is_minimum[0]:
        return "Newton steps could gain no more"
    if promised < 1e-3 and point.is_saddle[0]:
        return "it stopped at a saddle point"
    return f"it ran out of steps, with about {promised:.2g} of −2logL still to gain"
