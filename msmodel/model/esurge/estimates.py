"""An output's estimates as a start for the search, since they may lie by an optimum that few starts find."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from msmodel.model.cells import Cells
from msmodel.model.esurge.imported import Imported
from msmodel.model.esurge.source import Cell
from msmodel.model.parameterisation import Layout, least_squares

_PRINTED = 1e-9  # the table has nine decimals


def starts(layout: Layout) -> Float[np.ndarray, "start coefficient"]:
    """The working coefficients nearest to the estimates; no row for a model that has none."""
    equations = []
    if isinstance(layout.model, Imported):
        for step, cells in enumerate(layout.blocks):
            if table := layout.model._estimates.get(cells.block.name):
                p = np.clip(_spread(table, cells), _PRINTED, 1)
                free, complement = p[:, :, :-1], p[:, :, -1:]
                # Near 0 or 1 the printed digits say little of η, and must not pull the other cells.
                weight = np.sqrt(np.minimum(free, complement))
                eta = cells.block.link.predictor(free, complement)
                known = cells.is_open & np.isfinite(eta + weight)
                rows, first = np.unique(cells.index[known], return_index=True)
                weight, eta = weight[known][first], eta[known][first]
                design = layout.working(step, layout.at_sample(step))[rows]
                equations.append((design * weight[:, None], eta * weight))
        if equations:
            return least_squares(equations, layout.centre)[None]
    return np.zeros((0, len(layout.names)))


def _spread(table: Sequence[Cell], cells: Cells) -> Float[np.ndarray, "previous row slot time group cohort"]:
    """The estimate of each cell, or NaN where the table has none."""
    _, row, slot, time, group, _ = np.indices(cells.shape, sparse=True)
    block, oldest = cells.block, max(cell.a for cell in table)
    age = np.minimum(cells.codes["a"], oldest)
    keys = np.broadcast_arrays(block.free_rows[row] + 1, block.slots[row, slot] + 1, time + 1, age, group + 1)
    estimates = {cell[:5]: cell.estimate for cell in table}
    found = [
        estimates.get(key, np.nan) for key in zip(*(part.ravel().tolist() for part in keys), strict=True)
    ]
    return np.broadcast_to(np.reshape(found, keys[0].shape), cells.shape)
