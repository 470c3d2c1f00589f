"""The fieldwork of a scenario: who is marked, who is removed, and what is measured on them."""

from collections.abc import Callable, Mapping
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msmodel.data import Data, MArray
from msmodel.data.histories import UNSEARCHED
from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.likelihood.observed import Ints, Records
from msmodel.model.parameterisation import Floats
from msmodel.model.setting import Study, setting_of
from msmodel.model.values import as_numbers

MAX_CELLS = 500_000_000  # animals × occasions of one replicate, where histories are made


@runtime_checkable
class _FromSciPy(Protocol):
    def rvs(self, *, size: int, random_state: np.random.Generator) -> ArrayLike: ...


Distribution = _FromSciPy | Callable[[np.random.Generator, int], ArrayLike]


def marked(study: Study, releases: ArrayLike | None, releasable: NDArray[np.bool_]) -> Ints:
    """The newly marked animals, by group, occasion and state: those given, or else those of the data."""
    setting = setting_of(study)
    if releases is None:
        if isinstance(study, Setting):
            raise ModelError(
                "give releases: the number of animals newly marked at each occasion, in each state"
            )
        return _sightings(study)[0]
    given = as_numbers(releases, "releases")
    if np.any((given < 0) | (given != np.round(given)) | (given > 1e12)) or not given.any():
        raise ModelError("releases must be whole numbers of animals, and not all 0")
    counts = _spread(given, setting, "releases")
    # What one number stands for leaves out the states and occasions where nobody can be marked.
    for allowed, explicit, what in (
        (releasable, given.ndim > 1, "in a state that is final"),
        (~setting.unsampled[:, :, None], given.ndim > 0, "at an occasion without fieldwork"),
    ):
        if explicit and np.any(counts * ~allowed):
            raise ModelError(f"releases has animals {what}")
        counts = counts * allowed
    return counts.astype(np.intp)


def removal(study: Study, removals: ArrayLike | None) -> Floats:
    """The probability that a capture ends in removal: that given, or else the share in the data."""
    setting = setting_of(study)
    if removals is None and not isinstance(study, Setting):
        _, seen, removed = _sightings(study)
        return removed / np.maximum(seen, 1)
    given = as_numbers(0 if removals is None else removals, "removals")
    if np.any((given < 0) | (given > 1)):
        raise ModelError("removals are probabilities, between 0 and 1")
    return _spread(given, setting, "removals")


def _spread(given: Floats, setting: Setting, name: str) -> Floats:
    """To (group, occasion, state). The last occasion has 0 unless it is given."""
    g, k, s = len(setting.groups), len(setting.occasions), len(setting.states)
    full = np.full(k - 1, given) if given.ndim == 0 else given
    full = full[:, None] if full.ndim == 1 else full
    full = full[None] if full.ndim == 2 else full
    if (
        full.ndim != 3
        or full.shape[0] not in (1, g)
        or full.shape[1] not in (k - 1, k)
        or full.shape[2] not in (1, s)
    ):
        raise ModelError(
            f"{name} has the shape {given.shape}. Give one number, one for each of {k - 1} or {k} occasions, "
            f"occasions × states ({k - 1} × {s}), or groups × occasions × states ({g} × {k - 1} × {s})"
        )
    return np.broadcast_to(np.pad(full, ((0, 0), (0, k - full.shape[1]), (0, 0))), (g, k, s))


def _sightings(data: Data | MArray) -> tuple[Ints, Ints, Ints]:
    """The animals newly marked, seen and removed, by group, occasion and state."""
    shape = (data.n_groups, data.n_occasions, data.n_states)
    if isinstance(data, MArray):
        # An m-array shows only the balance of new marks and removals.
        again = np.pad(data.recaptures.sum(axis=(1, 2))[:, :-1], ((0, 0), (1, 1), (0, 0)))
        released = np.pad(data.releases, ((0, 0), (0, 1), (0, 0)))
        return np.maximum(released - again, 0), np.maximum(released, again), np.maximum(again - released, 0)
    records = Records.of(data, np.arange(data.n_states))
    record, occasion = np.nonzero(records.events)
    cell = np.ravel_multi_index(
        (records.group[record], occasion, records.events[record, occasion] - 1), shape
    )
    is_removal = (occasion == records.last[record]) & (occasion < data.n_occasions - 1)
    new, seen, removed = (
        np.bincount(cell, records.count[record] * kept, int(np.prod(shape))).astype(np.intp).reshape(shape)
        for kept in (occasion == records.first[record], True, is_removal)
    )
    return new, seen, removed


def animals(marked: Ints) -> tuple[Ints, ...]:
    if marked.sum() * marked.shape[1] > MAX_CELLS:
        raise ModelError(
            f"{marked.sum():,} animals are too many for histories: the limit is {MAX_CELLS:,} cells"
        )
    return np.unravel_index(np.arange(marked.size).repeat(marked.ravel()), marked.shape)


def covariates_of(study: Study) -> dict[str, Floats]:
    """The covariates of a data set, one value for each animal, in order of group, occasion and state."""
    if not isinstance(study, Data) or not study.covariates:
        return {}
    records = Records.of(study, np.arange(study.n_states))
    order = np.lexsort((records.events[np.arange(len(records)), records.first], records.first, records.group))
    rows = records.row[order].repeat(records.count[order].astype(int))
    return {name: values[rows] for name, values in study.covariates.items()}


def donors(study: Study, marked: Ints) -> list[tuple[Ints, int]]:
    """For each release: the animals most like it, in the order of `covariates_of`, and its size."""
    assert isinstance(study, Data)
    theirs, pools = np.array(animals(_sightings(study)[0])), []
    for cell in np.argwhere(marked):
        # The same group, occasion and state, or as many of those as the data has.
        likeness = np.cumprod(theirs == cell[:, None], axis=0).sum(axis=0)
        pools.append((np.flatnonzero(likeness == likeness.max()), int(marked[tuple(cell)])))
    return pools


def covariate_drawer(
    inherited: Mapping[str, Floats],
    sources: Mapping[str, ArrayLike | Distribution],
    marked: Ints,
    pools: list[tuple[Ints, int]],
) -> Callable[[np.random.Generator], dict[str, Floats]]:
    """With `pools`, the data's animals are resampled, each with all its covariates and its dots."""
    n = int(marked.sum())

    def draw(rng: np.random.Generator) -> dict[str, Floats]:
        drawn = dict(inherited)
        if pools:
            rows = np.concatenate([rng.choice(pool, size) for pool, size in pools])
            drawn = {name: values[rows] for name, values in inherited.items()}
            if UNSEARCHED in drawn:  # a donor of another cohort may have a dot where this animal is marked
                drawn[UNSEARCHED] *= np.arange(marked.shape[1]) != animals(marked)[1][:, None]
        return drawn | {name: sample(source, rng, n, name) for name, source in sources.items()}

    return draw


def sample(source: ArrayLike | Distribution, rng: np.random.Generator, n: int, name: str) -> Floats:
    """One value, or one series, for each of `n` animals."""
    if isinstance(source, _FromSciPy):
        source = source.rvs(size=n, random_state=rng)
    elif callable(source):
        source = source(rng, n)
    values = as_numbers(source, name)
    if values.ndim not in (1, 2) or len(values) != n:
        raise ModelError(
            f"{name} needs a distribution, or a value for each of the {n:,} animals; "
            f"it has the shape {values.shape}"
        )
    return values
