"""Data arranged for the forward algorithm: distinct histories, with the covariates that a model uses."""

import jax
import numpy as np
from numpy.typing import NDArray

from msmodel._workers import power_of_two
from msmodel.errors import ModelError
from msmodel.likelihood.forward import Histories
from msmodel.likelihood.observed import Ints, Records
from msmodel.model.cells import Cells
from msmodel.model.parameterisation import Floats, Layout
from msmodel_jax import on_cpu


def covariate_arrays(layout: Layout, records: Records) -> tuple[Floats, ...]:
    """The `covariates` of `Animals` for these records, which lie along the last axis."""
    if not layout.individual_covariates:
        return ()
    arrays = []
    for cells in layout.blocks:
        names = {name for key in cells.design.layers for name in key}
        values = {name: _for_block(layout, cells, name, records) for name in names}
        layers = [
            np.prod(np.broadcast_arrays(np.ones((1, len(records))), *map(values.__getitem__, key)), axis=0)
            for key in cells.design.layers
        ]
        arrays.append(np.stack(np.broadcast_arrays(*layers)))
    return (*arrays, *(_as_given(layout, name, records) for name in layout.chain.covariates))


def _as_given(layout: Layout, name: str, records: Records) -> Floats:
    """A covariate that a step reads itself, in its own shape.

    Any time that an animal is followed needs it.
    """
    values = records.covariates[name].T
    if np.isnan(values).any():
        time = np.arange(len(values))[:, None] if values.ndim > 1 else records.first
        end = records.last + (values.ndim == 1 or len(values) == len(layout.setting.occasions))
        return _filled(layout, name, values, (records.first <= time) & (time < end), records)
    return values


def _for_block(layout: Layout, cells: Cells, name: str, records: Records) -> Floats:
    """A covariate as (time level or 1, record). With K values, capture takes that of its own occasion."""
    k, values = len(layout.setting.occasions), records.covariates[name].reshape(len(records), -1).T
    block = cells.block
    n_times = k if block.kind in ("initial", "event") else k - 1
    if 1 < len(values) < n_times:
        raise ModelError(
            f"step {block.name!r} has {k} time levels, and covariate {name!r} only {k - 1} values"
        )
    if len(values) > n_times:
        values = values[block.first_occasion :][: k - 1]
    if not np.isnan(values).any():
        return values
    needed = layout.readers.by_block(cells, name, records.followed)
    return _filled(
        layout, name, values, np.any(needed, axis=0)[None] if len(values) == 1 else needed, records
    )


def _filled(layout: Layout, name: str, values: Floats, needed: NDArray[np.bool_], records: Records) -> Floats:
    """Missing values may stand only where the likelihood never looks."""
    missing = np.isnan(values)
    if (gaps := np.argwhere(missing & needed & (records.count > 0))).size:
        when = f" at time {gaps[0, 0] + 1}" if values.ndim > 1 and len(values) > 1 else ""
        raise ModelError(
            f"covariate {name!r} is missing{when} for the animal in row {records.row[gaps[0, -1]] + 1} "
            "of the data. A value is needed from marking to the end of the study, seen or not, "
            "wherever a term uses it"
        )
    return np.where(missing, layout.samples[name].values[0], values)


def check_heeds_dots(layout: Layout) -> None:
    """Refuse a model that would take an animal that was not looked for as one that was missed."""
    if advice := layout.chain.how_to_heed_dots:
        raise ModelError(
            f"the data has dots for single animals, but no step of {layout.model.name} heeds them: {advice}"
        )


def contexts(layout: Layout, group: Ints, first: Ints) -> Ints:
    """Each animal's group and cohort, as one number."""
    return group * layout.n_cohorts + np.minimum(first, layout.n_cohorts - 1)


def in_chunks(layout: Layout, records: Records) -> Histories:
    """Each data set's records in chunks, padded with weightless copies to one of a few lengths."""
    sizes = np.bincount(records.data_set, minlength=records.n_sets)[:, None]
    # On a CPU, one occasion's matrices should stay in the cache.
    most = power_of_two((512 if on_cpu() else 8192) // layout.support.n_states, 16, 4096)
    if layout.effects.individual:  # each history is followed at every node
        most = max(most // 4, 16)
    size = power_of_two(sizes.max() // 2, 16, most)
    n_chunks = -(-int(sizes.max()) // size)
    step = 1 << max(n_chunks.bit_length() - 3, 0)
    position = np.arange(-(-n_chunks // step) * step * size)
    real, first = position < sizes, records.first
    at = (sizes.cumsum()[:, None] - sizes + position * real).reshape(records.n_sets, -1, size)
    if (dots := records.unsearched) is not None:
        check_heeds_dots(layout)
    whole = Histories(
        records.events.T,
        first.astype(np.int16),
        records.last.astype(np.int16),
        contexts(layout, records.group, first).astype(np.int32),
        records.count,
        covariate_arrays(layout, records),
        None if dots is None else dots.T,
    )
    chunks = jax.tree.map(lambda array: np.moveaxis(array[..., at], (-3, -2), (0, 1)), whole)
    chunks.count[~real.reshape(at.shape)] = 0
    return chunks
