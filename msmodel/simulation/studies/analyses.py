"""What a study does to each replicate: a fit, an LRT, a test of fit, or a user's function."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import gof
from msmodel._workers import overlapped
from msmodel.data import Data
from msmodel.errors import ModelError, MsmodelError
from msmodel.inference.comparable import check_comparable, plainly_not_nested
from msmodel.inference.fitting import fit_problem, prepare
from msmodel.inference.pipeline import freedom
from msmodel.inference.pipeline.uncertainty import FIXED, wald
from msmodel.inference.ratio_tests import added_variances, ratio_p
from msmodel.likelihood.engine import AnyModel
from msmodel.simulation.fitter import Fitter, fit_nested, make_fitter, ratio_statistics
from msmodel.simulation.replicates import Replicates
from msmodel.simulation.studies.relabelling import RELABELLED, Matcher
from msmodel.simulation.studies.store import NUMBERS, WORDS, Columns

Analysis = AnyModel | tuple[AnyModel, AnyModel] | str | Callable[[Data], object]
Row = dict[str, object]
ESTIMATE, TEST, VALUE = "estimate", "test", "value"


def check_analysis(name: str, analysis: object) -> None:
    is_pair = (
        isinstance(analysis, tuple | list)
        and len(analysis) == 2
        and all(isinstance(one, AnyModel) for one in analysis)
    )
    if getattr(analysis, "__module__", "").startswith("msmodel.model.catalogue"):
        raise ModelError(
            f"analysis {name!r}: call the model first, as in msmodel.{getattr(analysis, '__name__', 'cjs')}()"
        )
    if not (is_pair or isinstance(analysis, AnyModel | str) or callable(analysis)):
        raise MsmodelError(
            f"analysis {name!r} must be a model, a pair of nested models, the name of a test of fit, "
            f"or a function of the data; not {type(analysis).__name__}. In place of a fit, give its .model"
        )
    if isinstance(analysis, str):
        try:
            _tests_of_fit(analysis, [Data(np.ones((1, 2), int))])
        except gof.InputError as error:
            raise MsmodelError(f"analysis {name!r}: {error}, or heterogeneity") from error


def nesting_doubt(null: AnyModel, alternative: AnyModel, pilots: Replicates) -> str | None:
    """Why χ² is not the distribution of this pair's likelihood ratio, going by the first usable replicate."""
    for data in pilots:
        try:
            fits = [fit_problem(prepare(model, data), 0, 1) for model in (null, alternative)]
        except ModelError:
            continue
        check_comparable(fits)
        if plainly_not_nested(*sorted(fits, key=lambda fit: fit.rank)):
            return "the models are not nested, so the p of their likelihood ratio is not valid; compare AICs"
        return None
    return "whether the models are nested could not be checked"


def analyse(
    analyses: Mapping[str, Analysis], replicates: Replicates, batches: Sequence[range], level: float
) -> Iterator[Columns]:
    """The rows of the study's table for each batch, without the scenario."""
    fitting: dict[str, Callable[[Replicates], list[Columns]]] = {}
    for name, analysis in analyses.items():
        if isinstance(analysis, AnyModel):
            fitter = make_fitter(analysis, replicates, se=True)
            matcher = Matcher.of(fitter.engine.layout, replicates._source.truth)
            fitting[name] = partial(_fits, fitter, matcher, level)
        elif isinstance(analysis, tuple | list):
            pair = make_fitter(analysis[0], replicates), make_fitter(analysis[1], replicates)
            fitting[name] = partial(_ratio_tests, *pair)

    def fit(indices: range) -> tuple[Replicates, dict[str, list[Columns]]]:
        batch = replicates[indices.start : indices.stop]
        return batch, {name: run(batch) for name, run in fitting.items()}

    for batch, found in overlapped(fit, batches):
        parts = []
        for name, analysis in analyses.items():
            # A user's function may not be safe in threads, so it runs here, in order.
            if isinstance(analysis, str) or callable(analysis):
                found[name] = _from_data(name, analysis, batch)
            parts += [
                part | {"analysis": np.full(len(part["replicate"]), name, object)} for part in found[name]
            ]
        yield {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}


def _rows(replicate: ArrayLike, kept: ArrayLike = True, **given: ArrayLike | None) -> Columns:
    """Rows of the table where `kept` is true. The arguments are broadcast together."""
    columns = {"replicate": np.asarray(replicate, int)}
    columns |= {name: np.asarray(given.get(name), object) for name in WORDS}
    columns |= {name: np.asarray(given.get(name), float) for name in NUMBERS}
    chosen, *arrays = np.broadcast_arrays(kept, *columns.values())
    return {name: array[chosen] for name, array in zip(columns, arrays, strict=True)}


def _fits(fitter: Fitter, matcher: Matcher, level: float, batch: Replicates) -> list[Columns]:
    results, wanted = fitter.fit_all(batch), matcher.wanted
    relabelled = matcher.relabel(results)[:, None]
    index, good = np.array(batch._indices)[:, None], ~results.failed[:, None]
    values, se, status = (part[:, wanted.columns] for part in (results.values, results.se, results.status))
    df = np.append(freedom.of_parameters(fitter.engine.layout), freedom.of_coefficients(fitter.engine.layout))
    lower, upper = wald(values, se, wanted.scales, level, df[wanted.columns])
    estimates: dict[str, ArrayLike] = {
        "value": values,
        "se": se,
        "lower": lower,
        "upper": upper,
        "status": status,
        "truth": wanted.truths,
    }
    criteria = np.column_stack([results.neg2loglik, results.neg2loglik + 2 * results.rank])
    return [
        _rows(index, good & (status != FIXED), quantity=wanted.names, kind=ESTIMATE, **estimates),
        _rows(index, good, quantity=["neg2loglik", "aic"], kind=VALUE, value=criteria),
        _rows(index, good & matcher.can_swap, quantity=RELABELLED, kind=RELABELLED, value=relabelled),
        _rows(index, ~good, failure=results.failure[:, None]),
    ]


def _ratio_tests(null: Fitter, alternative: Fitter, batch: Replicates) -> list[Columns]:
    small, large = fit_nested(null, alternative, batch)
    if np.median(small.rank) > np.median(large.rank):
        name = null.engine.layout.model.name
        raise ModelError(
            f"a pair of models is the null, then the alternative; but {name} has the higher rank here"
        )
    statistic, df, failure = ratio_statistics(small, large)
    of_variance = bool(added_variances(null.engine.layout, alternative.engine.layout))
    p = np.where(df > 0, ratio_p(statistic, np.maximum(df, 1), of_variance), np.nan)
    failed = failure.astype(bool)
    return [
        _rows(batch._indices, ~failed, quantity="LRT", kind=TEST, value=statistic, df=df, p_value=p),
        _rows(batch._indices, failed, failure=failure),
    ]


def _tests_of_fit(name: str, data_sets: Sequence[Data]) -> Sequence[object]:
    if name == "heterogeneity":
        return [gof.heterogeneity(data) for data in data_sets]
    words = name.replace(",", " ").split()
    suites = gof.run_many(data_sets, tests=[word for word in words if word != "calibrated"])
    if "calibrated" not in words:
        return suites
    return [
        {
            key: SimpleNamespace(
                statistic=t.calibrated_statistic, df=t.calibrated_mean, p_value=t.calibrated_p
            )
            for key, t in suite.tests.items()
        }
        for suite in suites
    ]


def _from_data(name: str, analysis: str | Callable[[Data], object], batch: Replicates) -> list[Columns]:
    data_sets = list(batch._source.data_sets(batch._indices))
    if isinstance(analysis, str):
        try:
            results = _tests_of_fit(analysis, data_sets)
        except Exception:  # the replicates that fail are found one at a time
            results = _one_by_one(lambda data: _tests_of_fit(analysis, [data])[0], data_sets)
    else:
        results = _one_by_one(analysis, data_sets)
    errors = [result for result in results if isinstance(result, Exception)]
    if batch._indices[0] == 0 and len(errors) == len(results) >= 10:
        raise MsmodelError(
            f"analysis {name!r} failed on all of the first {len(results)} replicates: {errors[0]!r}"
        ) from errors[0]
    each = [list(_as_rows(name, result)) or [{"failure": "no result"}] for result in results]
    columns: dict[str, Any] = {
        key: [row.get(key) for rows in each for row in rows] for key in (*WORDS, *NUMBERS)
    }
    return [_rows(np.repeat(batch._indices, [len(rows) for rows in each]), **columns)]


def _one_by_one(function: Callable[[Data], object], data_sets: Iterable[Data]) -> list[object]:
    results = []
    for data in data_sets:
        try:
            results.append(function(data))
        except Exception as error:  # one odd data set must not end a long study; it is counted instead
            results.append(error)
    return results


def _as_rows(name: str, result: Any) -> Iterator[Row]:
    if isinstance(result, gof.Suite):
        result = result.tests
    elif isinstance(result, gof.Heterogeneity):
        by_occasion = {f"association at {label}": test for label, test in result.by_occasion.items()}
        result = {
            "association": result.association,
            **by_occasion,
            "Leslie": result.leslie,
            "Carothers": result.carothers,
        }
    if isinstance(result, Exception):
        yield {"failure": f"{type(result).__name__}: {result}"}
    elif isinstance(result, Mapping):
        for key, item in result.items():
            yield from _as_rows(str(key), item)
    elif hasattr(result, "p_value") or hasattr(result, "pvalue"):  # the second is SciPy's name
        yield {
            "quantity": name,
            "kind": TEST,
            "value": getattr(result, "statistic", None),
            "df": getattr(result, "df", None),
            "p_value": result.p_value if hasattr(result, "p_value") else result.pvalue,
        }
    elif result is None or isinstance(result, Real | np.bool_) or getattr(result, "shape", None) == ():
        yield {"quantity": name, "kind": VALUE, "value": None if result is None else float(result)}
    else:
        raise MsmodelError(
            f"{name!r} gave {type(result).__name__}; a study's function returns a number, a test with a "
            "p_value, or a dictionary of them"
        )
