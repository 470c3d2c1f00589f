"""Parametric bootstraps, for when χ² cannot be trusted: sparse data, and estimates on the boundary."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from msmodel._progress import progress_bar
from msmodel._workers import overlapped
from msmodel.data import Data, MArray
from msmodel.errors import MsmodelError
from msmodel.inference.comparable import check_comparable
from msmodel.inference.ratio_tests import likelihood_ratio
from msmodel.inference.result import Fit
from msmodel.inference.summary import doubts
from msmodel.likelihood.observed import Records, distinct_rows
from msmodel.model.parameterisation import Floats
from msmodel.simulation.fitter import fit_nested, in_batches, make_fitter, ratio_statistics
from msmodel.simulation.replicates import Replicates, simulate
from msmodel_display import Column, Record, ResultTable, Tables


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Record):
    """An observed statistic among simulated ones, which are NaN where a fit `failed`.

    `p_value` is (1 + those at least as large) / (1 + those that did not fail), with its Monte Carlo
    error `p_value_se`. `c_hat` is the observed deviance over the mean of the simulated ones.
    """

    title: str
    statistic: float
    p_value: float | None
    p_value_se: float | None
    c_hat: float | None
    failed: int
    simulated: Floats
    seed: int
    notes: tuple[str, ...]

    def _tables(self) -> Tables:
        columns = [
            Column("statistic", [self.statistic], 2),
            Column("p", [self.p_value], "p"),
            Column("error of p", [self.p_value_se], 3, "MCSE of p"),
            Column("ĉ", [self.c_hat], 3, optional=True),
            Column("replicates", [len(self.simulated)]),
            Column("failed", [self.failed]),
        ]
        legend = ["MCSE is the Monte Carlo standard error."]
        return {"bootstrap": lambda: ResultTable(self.title, columns, self.notes, legend)}


def bootstrap_lrt(
    first: Fit, second: Fit, *, replicates: int = 999, seed: int = 0, progress: bool | None = None
) -> Bootstrap:
    """The likelihood-ratio test, with its p from data simulated under the fit of lower rank.

    As in `lrt`, the observed statistic is divided by the ĉ of the larger fit. The simulated ones are not,
    since their data has no overdispersion.

    >>> import msmodel
    >>> data = msmodel.example()
    >>> fits = [msmodel.fit(msmodel.arnason_schwarz(s, "f.to", "to"), data) for s in ("i", "f")]
    >>> bootstrap_lrt(*fits, replicates=99).simulated.shape
    (99,)
    """
    test, faults = likelihood_ratio(first, second, None)
    null, alternative = sorted([first, second], key=lambda fit: fit.rank)
    if null.data.groups != alternative.data.groups or null.data.states != alternative.data.states:
        raise MsmodelError(
            "to be simulated together, both models must be fitted to the same groups and states"
        )
    if test.p_value is None:
        raise MsmodelError(f"there is no test to bootstrap. {faults[-1]}")
    if test.c_hat > 1:
        faults.append(f"The observed statistic is divided by ĉ = {test.c_hat:.3f}, that of the larger fit.")
    if null.c_hat not in (1, test.c_hat):
        faults.append(f"The smaller fit's ĉ = {null.c_hat:.3f} is not applied: the larger fit's decides.")
    richer = max(null.data, alternative.data, key=lambda data: len(getattr(data, "covariates", ())))
    simulated = simulate(null.with_c_hat(1), richer, replicates=replicates, seed=seed)
    inner, outer = (make_fitter(fit._frozen_model, simulated) for fit in (null, alternative))

    def statistics(batch: Replicates) -> tuple[Floats, np.ndarray]:
        found, _, failures = ratio_statistics(*fit_nested(inner, outer, batch))
        return found, failures

    title = f"Bootstrap of the likelihood ratio of {null.model.name} against {alternative.model.name}"
    size = min(inner.batch_size, outer.batch_size)
    return _run(title, test.statistic, statistics, simulated, size, faults, False, progress)


def bootstrap_deviance(
    fit: Fit, *, replicates: int = 999, seed: int = 0, progress: bool | None = None
) -> Bootstrap:
    """A test of fit for any model, with ĉ: its deviance among those of data simulated from it.

    The deviance is measured from the model that gives every history its observed frequency, or every
    cell when the data is an m-array.

    >>> import msmodel
    >>> result = msmodel.fit(msmodel.arnason_schwarz("f", "f.to", "to"), msmodel.example())
    >>> bootstrap_deviance(result, replicates=99).c_hat > 1
    True
    """
    check_comparable([fit])
    layout, notes = fit._solution.layout, doubts(fit)
    if shared := layout.effects.shared:
        raise MsmodelError(
            f"animals share the random effect {shared[0]}, so there is no deviance to compare with a "
            "saturated model. Test the model that has those effects fixed, such as t for random(t)"
        )
    simulated = simulate(fit.with_c_hat(1), replicates=replicates, seed=seed)
    fitter = make_fitter(fit._frozen_model, simulated)

    def statistics(batch: Replicates) -> tuple[Floats, np.ndarray]:
        results = fitter.fit_all(batch)
        each = batch if isinstance(fit.data, Data) else map(batch.marray, range(len(batch)))
        deviances = results.neg2loglik - [saturated(data, layout.explains_first_event) for data in each]
        return np.where(results.failed, np.nan, deviances), results.failure

    if fit.c_hat > 1:
        notes.append(
            f"The fit's ĉ = {fit.c_hat:.3f} is not applied: this tests the model without overdispersion."
        )
    if layout.individual_covariates:
        notes.append(
            "With individual covariates there is no ĉ, and p tests only the frequencies of histories, "
            "not the form of the covariates' effect."
        )
    observed = fit.neg2loglik - saturated(fit.data, layout.explains_first_event)
    title = f"Bootstrap of the deviance of {fit.model.name}"
    return _run(
        title,
        observed,
        statistics,
        simulated,
        fitter.batch_size,
        notes,
        not layout.individual_covariates,
        progress,
    )


def saturated(data: Data | MArray, explains_first_event: bool) -> float:
    """The least −2logL of any model: what follows each past has its observed frequency."""
    if isinstance(data, MArray):
        never = data.releases - data.recaptures.sum(axis=(3, 4))
        return 2 * (_entropy(data.releases) - _entropy(data.recaptures) - _entropy(never))
    records = Records.of(data, np.arange(data.n_states))
    past, total, first = records.group, 0.0, records.first
    if (dots := records.unsearched) is not None:  # animals with the same dots are as a group
        past = distinct_rows([past, *dots.T])[1]
    for occasion, event in enumerate(records.events.T):
        # Whether an animal is marked now is given, so it belongs to the past.
        before = 2 * past + (first == occasion)
        past = np.unique(before * (data.n_states + 1) + event, return_inverse=True)[1]
        weights = records.count * ((first < occasion + explains_first_event) & (occasion <= records.last))
        total += _entropy(np.bincount(before, weights)) - _entropy(np.bincount(past, weights))
    return 2 * total


def _entropy(counts: np.ndarray) -> float:
    return float(np.sum(counts * np.log(np.maximum(counts, 1))))


def _run(
    title: str,
    observed: float,
    statistics: Callable[[Replicates], tuple[Floats, np.ndarray]],
    replicates: Replicates,
    batch_size: int,
    notes: Sequence[str],
    gives_c_hat: bool,
    progress: bool | None,
) -> Bootstrap:
    parts, reasons = [], Counter[str]()
    with progress_bar("Bootstrap", len(replicates), progress) as advance:
        for found, failures in overlapped(statistics, in_batches(replicates, batch_size)):
            parts.append(found)
            reasons.update(failure for failure in failures if failure)
            advance(len(found))
    simulated = np.concatenate(parts)
    good = simulated[np.isfinite(simulated)]
    notes = [
        *notes,
        *(f"{count} replicates are left out: {reason}." for reason, count in reasons.most_common(5)),
    ]
    p = se = c_hat = None
    if len(good):
        # Ties count against rejection, and the optimiser leaves each statistic a little uncertain.
        p = float(1 + np.sum(good >= observed - 1e-3)) / (1 + len(good))
        se = (p * (1 - p) / len(good)) ** 0.5
        c_hat = observed / float(good.mean()) if gives_c_hat and good.mean() > 1e-3 else None
    return Bootstrap(
        title,
        observed,
        p,
        se,
        c_hat,
        len(simulated) - len(good),
        simulated,
        replicates._source.seed,
        tuple(notes),
    )
