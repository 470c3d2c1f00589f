"""Predictions along covariates, averaged over models."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from msmodel.data import Data
from msmodel.errors import ModelError
from msmodel.inference import averaging
from msmodel.inference.pipeline.uncertainty import Judged
from msmodel.inference.quantities import predict as single
from msmodel.inference.result import Fit
from msmodel.likelihood.sampling import records_of
from msmodel.model.cells import Cells
from msmodel.model.parameterisation import Floats, individual_covariates
from msmodel.model.parameters import Parameters


def curves_of(
    fits: Sequence[Fit], weights: Floats, c_hat: float, parameter: str, covariates: Mapping[str, ArrayLike]
) -> tuple["single.Curves", Parameters]:
    """A curve for each set of cells that lie on one curve in every model. Its errors include ĉ."""
    parameters, joint = averaging.matched(fits)
    check_averaged(fits, parameters, parameter)
    rows = parameters.select(parameter, {})
    if not (steps := steps_of(fits, parameter)):
        raise ModelError(f"{parameter} has no sentence, so it does not depend on covariates")
    grid = single.grid_of(steps, covariates)
    for name in grid:
        _check_one_meaning(name, fits, steps)

    each = [_of_one(fit, cells, grid) for fit, cells in zip(fits, steps, strict=True)]
    alike: dict[tuple[int, ...], list[int]] = {}
    for number, row in enumerate(rows):
        own = tuple(curve_of[at] for (curve_of, _), at in zip(each, joint[row], strict=True))
        alike.setdefault(own, []).append(number)
    lined_up = [
        Judged._make(part[list(numbers)].ravel() for part in judged)
        for (_, judged), numbers in zip(each, zip(*alike, strict=True), strict=True)
    ]
    judged = averaging.average(
        lined_up, weights, c_hat, [parameters.rows[rows[0]].scale] * len(lined_up[0].values)
    )
    return single.Curves(rows, list(alike.values()), grid, judged), parameters


def steps_of(fits: Sequence[Fit], parameter: str) -> list[Cells]:
    """Return the block of this name from each fit that has it with a sentence."""
    found = (fit._solution.layout.cells_of(parameter) for fit in fits)
    return [cells for cells in found if cells is not None and cells.block.sentence is not None]


def check_averaged(fits: Sequence[Fit], averaged: Parameters, parameter: str) -> None:
    if steps_of(fits, parameter) and all(row.name != parameter for row in averaged.rows):
        raise ModelError(
            f"{parameter} cannot be averaged: a model lacks it, has other states for it, or has it by hidden "
            "classes, whose numbers are arbitrary. Use one of the fits, such as .best"
        )


def values_seen(name: str, fits: Sequence[Fit], steps: Sequence[Cells]) -> Floats:
    """The distinct values of a covariate that this step uses in any of the fits."""
    found = []
    for fit, cells in zip(fits, steps, strict=True):
        if name in cells.design.covariates:
            found.append(cells.design._values(name))
        elif name in individual_covariates([cells]):
            readers = fit._solution.layout.readers._replace(direct=(), blocks=[cells])
            found.append(records_of(fit.data, readers).used(name).ravel())
    return _distinct(np.concatenate(found))


def _as_given(name: str, fit: Fit, cells: Cells) -> Floats:
    if name in cells.design.covariates:
        return cells.design._values(name)
    assert isinstance(fit.data, Data)
    return fit.data.covariates[name]


def _distinct(values: Floats) -> Floats:
    return np.unique(values[np.isfinite(values)])


def _check_one_meaning(name: str, fits: Sequence[Fit], steps: Sequence[Cells]) -> None:
    """Rain in millimetres and standardised rain, under one name, would be averaged at unrelated points."""
    first, *others = (
        _distinct(_as_given(name, fit, cells))
        for fit, cells in zip(fits, steps, strict=True)
        if name in single.covariates_in([cells])
    )
    if any(len(one) != len(first) or not np.allclose(one, first, 1e-9, 0) for one in others):
        raise ModelError(
            f"the models have different values for the covariate {name!r}, so their curves cannot be "
            "averaged; give different covariates different names"
        )


def _of_one(fit: Fit, cells: Cells, grid: Mapping[str, Floats]) -> tuple[dict[int, int], Judged]:
    """The curve of each of a fit's rows, and the curves by number and point."""
    solution, points = fit._solution, len(next(iter(grid.values())))
    if own := {name: grid[name] for name in single.covariates_in([cells]) if name in grid}:
        rows, members, _, judged, _ = single.curves_of(solution, cells.block.name, own)
        curve_of = {rows[at]: number for number, some in enumerate(members) for at in some}
        return curve_of, Judged._make(part.reshape(-1, points) for part in judged)
    flat = Judged._make(np.repeat(part[:, None], points, axis=1) for part in solution.judged)
    return {row: row for row in range(len(flat.values))}, flat
