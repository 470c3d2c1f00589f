"""Which estimates a study reports for a fitted model, and the value that each has in the scenario."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msmodel.model.links import Link
from msmodel.model.parameterisation import Layout, individual_covariates
from msmodel.model.parameters import Parameter
from msmodel.model.scales import REAL, Scale
from msmodel.simulation.drawing.truth import Truth


class Reported(NamedTuple):
    columns: list[int]  # among the parameters and coefficients
    names: list[str]
    scales: list[Scale]
    truths: list[float]


def reported(layout: Layout, truth: Truth, *, with_classes: bool) -> Reported:
    """A step with individual covariates reports its coefficients, and any other its parameters.

    One with random effects reports both, so that a slope on the weather can be studied. Rows of one
    hidden class mean nothing until the classes are matched to the truth's, which `with_classes` says.
    """
    source, rows = truth.engine.layout, layout.parameters.rows
    true_values = true_parameters(layout, truth)
    own, varying = _with_covariates(layout), _with_covariates(source)
    # The truth's values are medians, which are what a model estimates only if it has the same effects.
    varying |= {one.block_name for one in source.effects.all if one.name not in layout.effects.names}
    found = {
        column: (str(row), row.scale, np.nan if row.name in varying else true_values[column])
        for column, row in enumerate(rows)
        if row.name not in own and (with_classes or not row.is_of_a_class)
    }
    random = {effect.block_name for one in (layout, source) for effect in one.effects.all}
    true_coefficients = dict(zip(source.names, source.basis @ truth.z, strict=True))
    for column, (name, block) in enumerate(zip(layout.names, layout.block_names, strict=True), len(rows)):
        if block in own | random:
            (ours, link), (theirs, true_link) = _coefficients(layout, block), _coefficients(source, block)
            same = link == true_link and theirs and theirs <= ours
            found[column] = name, REAL, true_coefficients.get(name, 0.0) if same else np.nan
    names, scales, truths = zip(*found.values(), strict=True) if found else ((), (), ())
    return Reported(list(found), list(names), list(scales), list(truths))


def true_parameters(layout: Layout, truth: Truth) -> list[float]:
    """The true value of each of a model's parameters, for the truth's mean animal; NaN if it has several."""
    rows, values = layout.parameters.rows, truth.engine.values(truth.z[None])[0]
    true_rows = list(zip(truth.engine.layout.parameters.rows, values, strict=True))
    return [_true_value(row, rows, true_rows) for row in rows]


def _with_covariates(layout: Layout) -> set[str]:
    return {cells.block.name for cells in layout.blocks if individual_covariates([cells])}


def _coefficients(layout: Layout, block: str) -> tuple[set[str], Link | None]:
    """The names of a block's coefficients, and its link."""
    cells, pairs = layout.cells_of(block), zip(layout.names, layout.block_names, strict=True)
    return {name for name, own in pairs if own == block}, None if cells is None else cells.block.link


def _true_value(row: Parameter, rows: Sequence[Parameter], truth: Sequence[tuple[Parameter, float]]) -> float:
    """The value that the truth has throughout the levels that a parameter serves; NaN if it has several."""

    def overlap(a: Parameter, b: Parameter) -> bool:
        shared = [heading for heading in a.levels if a.levels[heading] and b.levels.get(heading)]
        return a.name == b.name and all(not set(a.levels[key]).isdisjoint(b.levels[key]) for key in shared)

    # A cell that both models fix, such as capture without fieldwork, is not one that it serves.
    fixed = [other for other in rows if other.fixed and other is not row]
    values = [
        value
        for other, value in truth
        if overlap(row, other) and not (other.fixed and any(overlap(other, ours) for ours in fixed))
    ]
    return float(values[0]) if values and np.ptp(values) < 1e-9 else np.nan
