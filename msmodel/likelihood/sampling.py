"""The few animals that stand for a data set's individual covariates, and so set the working scale."""

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel.data import Data
from msmodel.data.histories import user_covariates
from msmodel.errors import ModelError
from msmodel.likelihood.observed import Records
from msmodel.model.covariates.outliers import outlying
from msmodel.model.parameterisation import SAMPLED, Sample, Samples
from msmodel.model.readers import Readers
from msmodel.model.setting import Study

# A *point* is one record at one time.
Points = dict[str, Float[np.ndarray, " point"]]


def sample_covariates(study: Study, readers: Readers) -> Samples:
    """For each covariate, its mean and its values for some real animals, as `Sample` lists them.

    An animal that was made up could have a pair of values that no real one comes near. The working scale
    would then be that of the made-up animal, and real ones would hardly differ on it.
    """
    if not (names := readers.names):
        return {}
    records = records_of(study, readers)
    means = dict(zip(names, records.means(names)[0], strict=True))
    used = {name: records.used(name) for name in names}
    ordinary = {name: np.where(outlying(values), np.nan, values) for name, values in used.items()}
    width = max(values.shape[1] for values in used.values())
    every, usual = (
        {name: _by_point(values, width) for name, values in some.items()} for some in (used, ordinary)
    )
    typical = _typical(usual, means, readers.products)
    filled = {name: np.nan_to_num(values, nan=means[name]) for name, values in every.items()}
    extreme = np.array([find(values) for values in filled.values() for find in (np.argmin, np.argmax)])

    samples = {}
    for name, mean in means.items():
        values = np.concatenate([[mean], usual[name][typical], every[name][extreme]])
        steady = np.full_like(used[name][:1], mean)
        series = np.concatenate([steady, ordinary[name][typical // width], used[name][extreme // width]])
        series = series.reshape(-1, *records.covariates[name].shape[1:])
        samples[name] = Sample(np.nan_to_num(values, nan=mean), np.nan_to_num(series, nan=mean))
    return samples


def records_of(study: Study, readers: Readers) -> Records:
    """The animals of the data, with the covariates that a model reads."""
    names = readers.names
    if not isinstance(study, Data):
        raise ModelError(
            f"the model uses the individual covariate {names[0]!r}, so it needs histories that have it"
        )
    if unknown := [name for name in names if name not in study.covariates]:
        others = ", ".join(user_covariates(study))
        raise ModelError(f"no covariate {unknown[0]!r} in the data; it has {others or 'none'}")
    records = Records.of(study, codes := np.arange(study.n_states), names)
    if empty := [name for name in names if np.isnan(records.covariates[name]).all()]:
        raise ModelError(f"covariate {empty[0]!r} has no values")
    return records.read_by(readers, codes[study._dead])


def _by_point(values: Float[np.ndarray, "record value"], width: int) -> Float[np.ndarray, " point"]:
    """A single value serves at all times, and values by interval have none for the last occasion."""
    if values.shape[1] == 1:
        return values.repeat(width)
    return np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=np.nan).ravel()


def _typical(
    values: Points, means: dict[str, float], products: list[tuple[str, ...]]
) -> Int[np.ndarray, " point"]:
    """Points from all through the data, and those where each product is furthest from what the others imply.

    The second kind keeps the few animals that have a rare class, or that tell two covariates apart.
    """
    pool = np.flatnonzero(_most_complete(np.isfinite([*values.values()])))
    filled = {name: np.nan_to_num(one[pool], nan=means[name]) for name, one in values.items()}
    columns = [np.prod([filled[name] for name in key], axis=0) for key in products]
    residuals = np.linalg.qr(np.column_stack([np.ones(len(pool)), *columns]))[0][:, 1:]
    spread = np.linspace(0, len(pool) - 1, SAMPLED).astype(int)
    return pool[np.concatenate([spread, residuals.argmin(axis=0), residuals.argmax(axis=0)])]


def _most_complete(known: Bool[np.ndarray, "covariate point"]) -> Bool[np.ndarray, " point"]:
    """The points that have a covariate together with as many others as it ever comes with."""
    company = known * known.sum(axis=0)
    found = (known & (company == company.max(axis=1, keepdims=True))).any(axis=0)
    return found if found.any() else ~found
