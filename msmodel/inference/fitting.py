"""Fitting one model to one data set."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from msmodel._arguments import inflation, seed_of, share, whole
from msmodel._progress import progress_bar
from msmodel._runtime import small_algebra
from msmodel.data import Data, MArray
from msmodel.errors import ModelError, MsmodelError, MsmodelWarning
from msmodel.inference.calls import called_as
from msmodel.inference.fitted import at_best_point
from msmodel.inference.pipeline.maximise import Options, WarmStarts, maximise
from msmodel.inference.pipeline.rank import UNDEFINED, generic_points
from msmodel.inference.pipeline.run import check_defined, locate
from msmodel.inference.result import Fit
from msmodel.inference.solution import describe_search, solve
from msmodel.inference.summary import doubts
from msmodel.inference.tables import estimated
from msmodel.likelihood.effects.quadrature import AGREE
from msmodel.likelihood.engine import AnyModel, Engine, make_engine
from msmodel.likelihood.problem import Method, Problem, bind
from msmodel.model import esurge
from msmodel.model.parameterisation import Floats
from msmodel.model.values import from_other, from_values

if TYPE_CHECKING:
    import optax

_FINISHED = 6  # of the best optima
Start = Fit | Mapping[str, ArrayLike]


@called_as("fit(msmodel.cjs(survival='t'), data, seed=1)")
def fit(
    model: AnyModel,
    data: Data | MArray,
    *,
    seed: int = 0,
    starts: int = 16,
    max_starts: int | None = None,
    start: Start | Sequence[Start] | None = None,
    c_hat: float = 1.0,
    level: float = 0.95,
    optimiser: optax.GradientTransformation | None = None,
    max_iterations: int = 2000,
    method: Method = "auto",
    progress: bool | None = None,
) -> Fit:
    """Fit a model by maximum likelihood, and warn if the maximum is in doubt.

    - `starts` seeded searches run together. While the best value has been seen once, or twice among
      several optima, their number doubles, up to `max_starts` (by default 8 times as many). Sparse data
      get 4 times as many in any case, and at least 24, and restarts from across the boundary.
    - `start` adds searches from another fit, or from values by step such as `{"survival": 0.7}`.
    - `c_hat` inflates variances, and `level` is that of the intervals.
    - `optimiser` is any Optax optimiser, to search with. Newton steps still finish the fit.
    - `method` forces the "m-array", or the "forward" algorithm. They give the same likelihood.
    - After two seconds, progress shows in a terminal or a notebook, unless `progress` is False.

    >>> import msmodel
    >>> result = fit(msmodel.arnason_schwarz("f", "f.to", "to"), msmodel.example())
    >>> result.rank, result.converged
    (12, True)
    """
    with progress_bar("Fitting", None, progress):
        problem = prepare(model, data, method, values_of(start))
        result = fit_problem(
            problem, seed, starts, max_starts, start, c_hat, level, optimiser, max_iterations
        )
    for doubt in doubts(result):
        warnings.warn(f"{result.model.name}: {doubt}", MsmodelWarning, stacklevel=3)
    return result


def prepare(
    model: AnyModel,
    data: Data | MArray,
    method: Method = "auto",
    around: Mapping[str, ArrayLike] | None = None,
) -> Problem:
    if not isinstance(data, Data | MArray):
        hint = "; the model comes first" if isinstance(data, AnyModel) else ""
        raise ModelError(f"expected data from msmodel.read, not {type(data).__name__}{hint}")
    with small_algebra():
        return bind(make_engine(model, data, around=around), data, method)


def check_before_fitting(problems: Sequence[Problem]) -> None:
    """One fit finds for itself that its model rules out the data. Of several, none should be lost to that."""
    for problem in problems[1:]:
        points = generic_points(problem.engine.layout)
        if not np.isfinite(problem.evaluate(points, np.zeros(len(points), int))[0]).any():
            check_defined(problem, 0)


def fit_problem(
    problem: Problem,
    seed: int = 0,
    starts: int = 16,
    max_starts: int | None = None,
    start: Start | Sequence[Start] | None = None,
    c_hat: float = 1.0,
    level: float = 0.95,
    optimiser: optax.GradientTransformation | None = None,
    max_iterations: int = 2000,
) -> Fit:
    """`fit` without its warnings, for callers that report the fit's notes themselves."""
    warm = np.hstack([warm_starts(problem.engine, start), esurge.starts(problem.engine.layout)[None]])
    starts = whole(starts, "starts", 0 if warm.shape[1] else 1, 100_000)
    c_hat, level = inflation(c_hat), share(level, "level")
    if optimiser is not None:
        from msmodel.inference.pipeline.with_optax import check_optimiser

        check_optimiser(optimiser)
    max_iterations = whole(max_iterations, "max_iterations")
    options = Options(
        starts, most_starts(starts, max_starts), seed_of(seed), _FINISHED, max_iterations, optimiser
    )
    with progress_bar("Fitting", None, None):
        maxima, identified = locate(problem, options, warm)
        if not np.isfinite(maxima.best.value[0]) or identified.rank[0] == UNDEFINED:
            check_defined(problem, 0, identified.rank[0])
        while (finer := problem.engine.refined()) and problem.quadrature_error(maxima.best.z)[0] > AGREE:
            problem = replace(problem, engine=finer)
            maxima = maximise(problem, options, warm)
        search, others = describe_search(maxima, options.seed)
        solution = solve(problem, maxima.points, identified, others)
        return at_best_point(Fit(solution, bool(maxima.converged[0]), search, c_hat, level), solution.better)


def most_starts(starts: int, max_starts: int | None) -> int:
    if max_starts is None:
        return 8 * starts if starts > 1 else starts
    return whole(max_starts, "max_starts", 0)


def warm_starts(engine: Engine, start: Start | Sequence[Start] | None) -> WarmStarts:
    """The same for every data set."""
    if start is None:
        start = []
    given = start if isinstance(start, list | tuple) else [start]
    return np.reshape([_starting_point(engine, one) for one in given], (1, len(given), engine.n))


def _starting_point(engine: Engine, start: object) -> Floats:
    if isinstance(start, Mapping):
        return from_values(engine.layout, start, exact=False)
    if not isinstance(start, Fit):
        raise MsmodelError(f"start is a fit, or a dictionary of values by step, not {start!r}")
    return from_other(engine.layout, start._solution.layout, start._solution.z)


def values_of(start: Start | Sequence[Start] | None) -> Mapping[str, ArrayLike]:
    """The values of the first start, by block or by coefficient, for the random starts to be taken around."""
    first = next(iter(start), None) if isinstance(start, list | tuple) else start
    if isinstance(first, Fit):
        return estimated(first._coefficient_columns)
    return first if isinstance(first, Mapping) else {}
