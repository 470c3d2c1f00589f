"""Degrees of freedom for Wald intervals, where a term `random(A)` has few effects to learn from.

A slope on the weather of 20 years rests on 20 values however many animals there are, and normal intervals
are too short for that. So a coefficient that the effects could stand in for gets Student's t, on the
number of effects less the number of such coefficients.
"""

import numpy as np
from jaxtyping import Float

from msmodel.model.parameterisation import Layout

_ROUNDING = 1e-9


def of_coefficients(layout: Layout) -> Float[np.ndarray, " coefficient"]:
    """The degrees of freedom of each coefficient, where ∞ stands for the normal distribution."""
    found = np.full(len(layout.names), np.inf)
    for effect in layout.effects.shared:
        layers, columns = effect.cells.design.layers, np.unique(layout.owners[effect.block])
        x = layout.on_coefficients(effect.block, np.vstack(list(layers.values())))[:, columns]
        x /= np.linalg.norm(x, axis=0)
        z = np.pad(effect.term.matrix * effect.unit, ((0, len(x) - len(effect.term.matrix)), (0, 0)))
        weights, _, rank, _ = np.linalg.lstsq(z, x)
        _, sizes, directions = np.linalg.svd(x - z @ weights, full_matrices=False)
        # These combinations of the coefficients give a design that lies in the span of the effects'.
        absorbed = directions[sizes < _ROUNDING]
        if (df := rank - len(absorbed)) > 0:
            at = columns[(np.abs(absorbed) > _ROUNDING).any(axis=0)]
            found[at] = np.minimum(found[at], df)
    return found


def of_parameters(layout: Layout) -> Float[np.ndarray, " parameter"]:
    """The degrees of freedom of each parameter, which are the fewest among its block's coefficients."""
    each, pairs = of_coefficients(layout), zip(layout.blocks, layout.owners, strict=True)
    by_block = {cells.block.name: each[columns].min(initial=np.inf) for cells, columns in pairs}
    return np.array([by_block[row.name] for row in layout.parameters.rows])
