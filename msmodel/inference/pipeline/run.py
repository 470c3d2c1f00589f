"""The steps of the pipeline put together, for one fit and for many."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from msmodel._runtime import small_algebra
from msmodel._workers import result_of, threads
from msmodel.errors import ModelError
from msmodel.inference.pipeline.maximise import Maxima, Options, WarmStarts, maximise
from msmodel.inference.pipeline.rank import (
    UNDEFINED,
    Identifiability,
    generic_points,
    identifiability,
    near_estimates,
)
from msmodel.inference.pipeline.uncertainty import Judged, assess_uncertainty, coefficients_at
from msmodel.inference.pipeline.witnesses import find_witnesses, without_errors
from msmodel.likelihood.designs import Means
from msmodel.likelihood.effects.quadrature import AGREE
from msmodel.likelihood.engine import Engine
from msmodel.likelihood.observed import Ints, Observed, Records
from msmodel.likelihood.probabilities import check_possible
from msmodel.likelihood.problem import Batch, check_usable, make_batch
from msmodel.model import absorption

_NOT_CONVERGED = "did not converge"


class Results(NamedTuple):
    """What is kept of many fits. The quantities are the parameters, then the coefficients."""

    neg2loglik: Float[np.ndarray, " set"]
    failure: Shaped[np.ndarray, " set"]  # why it has no converged fit, or None
    at_best: Int[np.ndarray, " set"]
    rank: Int[np.ndarray, " set"]
    z: Float[np.ndarray, "set coefficient"]
    values: Float[np.ndarray, "set quantity"]
    se: Float[np.ndarray, "set quantity"]
    status: Shaped[np.ndarray, "set quantity"]

    @classmethod
    def blank(cls, count: int, engine: Engine) -> "Results":
        """Room for the results of `count` data sets."""
        shape = (count, len(engine.layout.parameters.rows) + engine.n)
        return cls(
            neg2loglik=np.full(count, np.nan),
            failure=np.full(count, None),
            at_best=np.zeros(count, np.intp),
            rank=np.zeros(count, np.intp),
            z=np.full((count, engine.n), np.nan),
            values=np.full(shape, np.nan),
            se=np.full(shape, np.nan),
            status=np.full(shape, None),
        )

    @classmethod
    def joined(cls, parts: Sequence["Results"]) -> "Results":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def failed(self) -> Bool[np.ndarray, " set"]:
        return self.failure.astype(bool)

    def put(self, chosen: Ints, others: "Results") -> None:
        for ours, theirs in zip(self, others, strict=True):
            ours[chosen] = theirs


def locate(
    batch: Batch, options: Options, warm: WarmStarts, known: dict[bytes, Identifiability] | None = None
) -> tuple[Maxima, Identifiability]:
    """Each data set's maximum and rank. Neither needs the other, so they compile and run side by side."""
    with small_algebra(batch.engine.n), threads(2) as pool:
        ranking = pool.submit(identifiability, batch, known)
        warming = pool.submit(batch.engine.values, batch.engine.layout.centre[None])
        maxima = maximise(batch, options, warm)
        result_of(warming)
        return maxima, near_estimates(batch, result_of(ranking), maxima.best.z)


def check_defined(batch: Batch, at: int, rank: int = 0) -> None:
    """Raise `ModelError` for a data set that the model rules out, or that has no rank under it."""
    layout = batch.engine.layout
    check_possible(
        batch.engine,
        batch.observed.of_sets(np.array([at])),
        layout.centre if not layout.chain.is_analytic else generic_points(layout)[0],
    )
    if rank == UNDEFINED:
        raise ModelError(
            f"the derivatives of {layout.model.name} are NaN at all the values that were tried, so its rank "
            "cannot be found. Look for a root, a logarithm or a division at 0, even in a branch of jnp.where "
            "that is not taken"
        )


def fit_batch(
    engine: Engine,
    observed: Observed,
    capacity: int,
    options: Options,
    warm: WarmStarts,
    known: dict[bytes, Identifiability],
    own_means: bool = False,
) -> Results:
    """Fit each data set, with standard errors if the options finish its maximum. One that fails says why.

    Estimates are for an animal with the layout's mean covariates, or with `own_means` its data set's.
    """
    results = Results.blank(observed.n_sets, engine)
    if faults := _faults(engine, observed, np.arange(observed.n_sets)):
        results.failure[list(faults)] = list(faults.values())
        if len(good := np.setdiff1d(np.arange(observed.n_sets), list(faults))):
            warm = warm if len(warm) == 1 else warm[good]
            usable = observed.of_sets(good)
            results.put(good, fit_batch(engine, usable, capacity, options, warm, known, own_means))
        return results

    batch = make_batch(engine, observed, capacity)
    names = engine.layout.individual_covariates
    means = observed.means(names) if own_means and names and isinstance(observed, Records) else None
    maxima, ranks = locate(batch, options, warm, known)
    best, basis = maxima.best, engine.layout.basis
    results.neg2loglik[:], results.z[:] = best.value, best.z
    results.at_best[:], results.rank[:] = maxima.at_best, ranks.rank
    results.failure[~maxima.converged] = _NOT_CONVERGED
    with small_algebra(engine.n):
        if options.finished:
            results.values[:], results.se[:], results.status[:] = _judged(batch, maxima, ranks, means)
        else:
            results.values[:] = np.hstack([engine.values(best.z, means), best.z @ basis.T])
    for at in np.flatnonzero(~np.isfinite(best.value) | (ranks.rank == UNDEFINED)).tolist():
        results.put(np.array([at]), Results.blank(1, engine))
        results.failure[at] = _NOT_CONVERGED
        try:
            check_defined(batch, at, ranks.rank[at])
        except ModelError as error:
            results.failure[at] = str(error)
    if len(rough := np.flatnonzero(batch.quadrature_error(best.z) > AGREE)):
        if finer := engine.refined():
            warm, again = warm if len(warm) == 1 else warm[rough], observed.of_sets(rough)
            results.put(rough, fit_batch(finer, again, capacity, options, warm, known, own_means))
        else:
            results.failure[rough] = "the quadrature over ind has too few nodes"
    return results


def _judged(batch: Batch, maxima: Maxima, ranks: Identifiability, means: Means | None) -> Judged:
    """The parameters and then the coefficients, with no standard error where a witness contradicts it."""
    layout, points = batch.engine.layout, maxima.points
    uncertainty, parameters, judged = assess_uncertainty(batch, points, ranks, means)
    coefficients = uncertainty.judge(coefficients_at(layout.basis, maxima.best.z, ranks.point))
    coefficients = coefficients.unless(absorption.of_coefficients(layout))
    if found := find_witnesses(
        batch, points, uncertainty.root, parameters, judged, maxima.other_optima(), means
    ):
        too_sure = found.contradict(found.parameters, judged, layout.parameters.scales)
        also = found.contradict(found.coefficients, coefficients) & too_sure.any(axis=1, keepdims=True)
        judged, coefficients = without_errors(judged, too_sure), without_errors(coefficients, also)
    return Judged._make(map(np.hstack, zip(judged, coefficients, strict=True)))


def _faults(engine: Engine, observed: Observed, numbers: Ints) -> dict[int, str]:
    """The data sets that cannot be used, found by halving, and why."""
    try:
        check_usable(engine, observed)
    except ModelError as error:
        if len(numbers) == 1:
            return {int(numbers[0]): str(error)}
        first, second = np.array_split(np.arange(len(numbers)), 2)
        found = _faults(engine, observed.of_sets(first), numbers[first])
        return found | _faults(engine, observed.of_sets(second), numbers[second])
    return {}
