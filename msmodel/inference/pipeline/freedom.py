"""Degrees of freedom for Wald intervals, where a term `random(A)` has few effects to learn from.

A slope on the weather of 20 years rests on 20 values however many animals there are, and normal intervals
are too short for that. So a coefficient that the effects could stand in for gets Student's t, on the
number of effects less the number of such coefficients.
"""

import numpy as np
from jaxtyping import Float

from msmodel.likelihood.animals import Layout
from msmodel.model.parameterisation import Parameterisation

_ROUNDING = 1e-9


def of_coefficients(layout: Layout) -> Float[np.ndarray, " coefficient"]:
    """∞ stands for the normal."""
    found = np.full(len(layout.names), np.inf)
    for effect in layout.effects.shared:
        assert isinstance(layout, Parameterisation)
        layers, own = layout.steps[effect.step].design.layers, np.unique(layout.owners[effect.step])
        x = layout.on_coefficients(effect.step, np.vstack(list(layers.values())))[:, own]
        x /= np.linalg.norm(x, axis=0)
        z = np.pad(effect.term.matrix * effect.unit, ((0, len(x) - len(effect.term.matrix)), (0, 0)))
        weights, _, rank, _ = np.linalg.lstsq(z, x)
        _, sizes, directions = np.linalg.svd(x - z @ weights, full_matrices=False)
        absorbed = directions[sizes < _ROUNDING]
        if (df := rank - len(absorbed)) > 0:
            at = own[(np.abs(absorbed) > _ROUNDING).any(axis=0)]
            found[at] = np.minimum(found[at], df)
    return found


def of_parameters(layout: Layout) -> Float[np.ndarray, " parameter"]:
    """Each has the fewest of its step's coefficients."""
    by_step = {}
    if isinstance(layout, Parameterisation) and layout.effects.shared:
        each = of_coefficients(layout)
        for cells, owners in zip(layout.steps, layout.owners, strict=True):
            by_step[cells.stage.name] = each[owners].min(initial=np.inf)
    return np.array([by_step.get(row.name, np.inf) for row in layout.parameters.rows])
