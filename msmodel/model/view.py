"""A model's matrices at given levels, as tables."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Shaped
from numpy.typing import ArrayLike

from msmodel._arguments import as_int
from msmodel.data.setting import Setting, position
from msmodel.errors import ModelError
from msmodel.model.cells import Cells
from msmodel.model.parameterisation import individual_covariates
from msmodel.model.patterned import lay_out_model, layout_of
from msmodel.model.structure import Structure
from msmodel.model.values import from_values

if TYPE_CHECKING:
    import pandas as pd


def matrices_at(
    model: Structure,
    setting: Setting,
    values: Mapping[str, ArrayLike] | None,
    time: int,
    age: int,
    group: str | int,
    previous: str | int,
) -> dict[str, pd.DataFrame]:
    import pandas as pd

    steps = lay_out_model(model, setting)
    k, time, age = len(setting.occasions), as_int(time), as_int(age)
    if not 1 <= age < k or not 1 <= time < k:
        raise ModelError(f"time and age run from 1 to {k - 1}")
    # Where nothing depends on time, users need not find a time at which that age exists.
    time = max(time, age) if not any("t" in cells.named for cells in steps) else time
    if age > time:
        raise ModelError(f"no animal has age {age} at time {time}")
    where = (
        position(previous, model.states, "state"),
        time - 1,
        position(group, setting.groups, "group"),
        time - age,
    )

    if values is None:
        contents = [_terms(cells) for cells in steps]
    else:
        if names := individual_covariates(steps):
            raise ModelError(f"the matrices differ between animals, by {', '.join(names)}; use predict")
        layout = layout_of(model, setting, lambda names: {})
        if layout.effects:
            raise ModelError(
                f"the matrices differ by the random effect {layout.effects}; for those of the median, "
                "leave it out of the sentence"
            )
        z = from_values(layout, values, exact=True)
        contents = [cells.values(layout.working(s, cells.design.matrix) @ z) for s, cells in enumerate(steps)]

    chosen = {cells.block.name: _at(cells, full, *where) for cells, full in zip(steps, contents, strict=True)}
    tables = {}
    for stage in model._chain[0]:
        pattern = stage.pattern
        matrix = (
            np.where(pattern.support, "*", "-").astype(object) if values is None else pattern.support * 1.0
        )
        if stage.name in chosen:
            matrix[pattern.places >= 0] = chosen[stage.name].ravel()[pattern.places[pattern.places >= 0]]
        tables[stage.name] = pd.DataFrame(matrix, index=list(stage.rows), columns=list(stage.columns))
    if values is not None:
        product = reduce(np.matmul, [tables[step.name].to_numpy() for step in model.transitions])
        tables.setdefault("Phi", pd.DataFrame(product, index=list(model.states), columns=list(model.states)))
    return tables


def _at(
    cells: Cells,
    full: Shaped[np.ndarray, "previous row slot time group cohort"],
    previous: int,
    time: int,
    group: int,
    cohort: int,
) -> Shaped[np.ndarray, "row slot"]:
    cohort = time if cells.block.kind == "initial" else cohort
    return full[previous if len(full) > 1 else 0, :, :, time, group, cohort if full.shape[-1] > 1 else 0]


def _terms(cells: Cells) -> Shaped[np.ndarray, "previous row slot time group cohort"]:
    design = cells.design
    used = np.any([layer != 0 for layer in design.layers.values()], axis=0)
    used = np.column_stack([used, *(term.matrix.any(axis=1) for term in design.random)])
    names = [*design.columns, *(term.name for term in design.random)]
    words = [
        " + ".join(names[column] for column in np.flatnonzero(row)) if np.isnan(fixed) else f"{fixed:g}"
        for row, fixed in zip(used, design.fixed, strict=True)
    ]
    free = np.array([*words, "0"], dtype=object)[cells.index]
    return np.concatenate([free, np.full_like(free[:, :, :1], "*")], axis=2)
