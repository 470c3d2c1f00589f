"""A block's design, as the arrays that compiled code takes, and its product with the coefficients.

A design has a *layer* for each product of individual covariates that its sentence uses, the first being for
none. An animal's linear predictor is the sum over layers of that product times the layer's X z.
"""

from math import prod
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from msmodel.likelihood.matrices import Numbers, gather
from msmodel.model.cells import Cells
from msmodel.model.parameterisation import Layout

_MOST_DENSE = 1 << 15  # entries; a larger design keeps only the terms that each cell has
_PADDED_TERMS = 4  # enough for most additive sentences
Means = Float[np.ndarray, "point covariate"]  # in the order of the layout's individual covariates


class BlockArrays(NamedTuple):
    """The design of one block, whose cells have the axes row, free cell, time and context.

    In each layer, a cell's X z is the sum over its terms of `weights` times the coefficients in `columns`.
    """

    columns: Int[Numbers, "layer *cells term"] | None  # each term's coefficient; None if it has them all
    weights: Float[Numbers, "layer *cells term"]
    squares: Float[Numbers, "layer *cells term"]  # of the weights; typical ones where animals differ
    is_open: Float[Numbers, "*cells 1"]
    fixed: Float[Numbers, "*cells 1"]
    reference: Float[Numbers, "layer #lane"]  # the covariates of the animal that estimates are given for


class Arrays(NamedTuple):
    """All the numbers of a model that are arguments of its compiled code."""

    blocks: tuple[BlockArrays, ...]
    intervals: Float[Numbers, "time #context 1"]


def by_layer(
    z: Float[Array, "coefficient lane"], columns: Numbers | None, weights: Numbers
) -> Float[Array, "layer *cells lane"]:
    """X z for each layer of a design, from its `columns` and `weights`."""
    if columns is None:
        return jnp.matmul(weights.reshape(-1, len(z)), z).reshape(*weights.shape[:-1], z.shape[-1])
    return (gather(z, columns) * weights[..., None]).sum(axis=-2)


def design_arrays(layout: Layout, size: int, *, padded: bool) -> Arrays:
    """The designs of all the blocks. `size` is the number of coefficients with padding."""
    lengths = layout.setting.intervals
    return Arrays(
        tuple(_arrays(layout, block, size, padded) for block in range(len(layout.blocks))),
        (lengths[:, None] if lengths.ndim == 1 else lengths.T.repeat(layout.n_cohorts, axis=1))[..., None],
    )


def references(layout: Layout, means: Means) -> tuple[Float[np.ndarray, "point layer"], ...]:
    """Each block's `reference` for animals with these covariates."""
    return tuple(_reference(layout, cells, means) for cells in layout.blocks)


def _reference(layout: Layout, cells: Cells, means: Means) -> Float[np.ndarray, "point layer"]:
    column = layout.individual_covariates.index
    return np.stack([means[:, list(map(column, key))].prod(axis=1) for key in cells.design.layers], axis=1)


def places(layout: Layout, *, padded: bool) -> Int[np.ndarray, " parameter"]:
    """Where each parameter stands among the cells that are computed."""
    positions, offset = [], 0
    for cells in layout.blocks:
        shape = list(_design_rows(layout, cells, padded).shape)
        shape[2] += cells.block.link.has_complement
        computed = offset + np.arange(prod(shape)).reshape(shape)
        positions.append(np.broadcast_to(computed, cells.shape).ravel())
        offset += computed.size
    return np.concatenate(positions)[layout.parameters.places]


def _design_rows(layout: Layout, cells: Cells, padded: bool) -> np.ndarray:
    """`cells.index`, with one time or one context where all are alike.

    Padded designs keep those axes, for other sentences to share the code, unless each animal would pay.
    """
    if padded and not layout.individual_covariates:
        return cells.index
    index, exists = cells.index, cells.free(cells.exists)
    for axes in ((4, 5), (3,)):
        common = index.max(axis=axes, keepdims=True)
        if np.all((index == common) | ~exists):
            index, exists = common, exists.max(axis=axes, keepdims=True)
    return index


def _arrays(layout: Layout, block: int, size: int, padded: bool) -> BlockArrays:
    """A small design is kept whole, and a large one as the few terms that each cell has."""
    cells, names = layout.blocks[block], layout.individual_covariates
    index = _design_rows(layout, cells, padded)
    layers = np.stack([layout.working(block, layer) for layer in cells.design.layers.values()], axis=1)
    if layout.effects:  # the effects themselves follow the coefficients, which then have no padding
        random = layout.effects.columns(block, len(layers))[:, None] * np.eye(layers.shape[1], 1)
        layers = np.concatenate([layers, random], axis=-1)
        size = layers.shape[-1]
    individual = np.zeros(size, bool)
    individual[: layers.shape[-1]] = layers[:, 1:].any(axis=(0, 1))
    if index.size * layers.shape[1] * size <= _MOST_DENSE:
        columns, weights = None, np.pad(layers, ((0, 0), (0, 0), (0, size - layers.shape[-1])))
    else:
        columns, weights = _terms(layers, padded)
        individual = individual[columns]
    # A centred covariate is spread over two layers, whose own squares would far overstate it.
    squares = np.where(individual, (weights != 0) / layers.shape[1], weights**2)

    def by_cell(table: np.ndarray) -> np.ndarray:
        """Previous state merges with row, and group with cohort. A cell with no design row gets 0."""
        previous, rows, width, times, groups, cohorts = index.shape
        table = np.concatenate([table, np.zeros((1, *table.shape[1:]), table.dtype)])
        return table[index.reshape(previous * rows, width, times, groups * cohorts)]

    return BlockArrays(
        None if columns is None else np.moveaxis(by_cell(columns), -2, 0),
        np.moveaxis(by_cell(weights), -2, 0),
        np.moveaxis(by_cell(squares), -2, 0),
        by_cell(np.isnan(cells.design.fixed) * 1.0)[..., None],
        by_cell(np.nan_to_num(cells.design.fixed))[..., None],
        _reference(layout, cells, np.array([[layout.samples[name].values[0] for name in names]])).T,
    )


def _terms(layers: np.ndarray, padded: bool) -> tuple[np.ndarray, np.ndarray]:
    """The positions and values of the entries that are not 0, along the last axis."""
    row, layer, column = np.nonzero(layers)
    lengths = np.bincount(row * layers.shape[1] + layer)
    term = np.arange(len(column)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    n_terms = int(lengths.max(initial=1))
    if padded:
        n_terms = max(_PADDED_TERMS, 1 << (n_terms - 1).bit_length())
    columns = np.zeros((*layers.shape[:2], n_terms), np.int32)
    weights = np.zeros(columns.shape)
    columns[row, layer, term], weights[row, layer, term] = column, layers[row, layer, column]
    return columns, weights
