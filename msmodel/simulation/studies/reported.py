"""Which estimates a study reports for a fitted model, and the value that each has in the scenario."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msmodel.likelihood.animals import Layout
from msmodel.model.parameterisation import Parameterisation, individual_covariates
from msmodel.model.parameters import Parameter
from msmodel.simulation.drawing.truth import Truth


class Reported(NamedTuple):
    columns: list[int]  # among the parameters and coefficients
    names: list[str]
    scales: list[str]
    truths: list[float]


def reported(layout: Layout, truth: Truth) -> Reported:
    """A step with individual covariates reports its coefficients, and any other its parameters.

    One with random effects reports both, so that a slope on the weather can be studied.
    """
    source, rows = truth.engine.layout, layout.parameters.rows
    true_rows = list(zip(source.parameters.rows, truth.engine.values(truth.z[None])[0], strict=True))
    own, varying = _with_covariates(layout), _with_covariates(source)
    # The truth's values are medians, which are what a model estimates only if it has the same effects.
    varying |= {one.step_name for one in source.effects.all if one.name not in layout.effects.names}
    found = {
        column: (str(row), row.scale, np.nan if row.name in varying else _true_value(row, rows, true_rows))
        for column, row in enumerate(rows)
        if row.name not in own and not row.is_of_a_class
    }
    random = {effect.step_name for one in (layout, source) for effect in one.effects.all}
    true_coefficients = dict(zip(source.names, source.basis @ truth.z, strict=True))
    for column, name in enumerate(layout.names, len(rows)):
        if (step := name.split(":")[0]) in own | random and name not in layout.effects.names:
            ours, theirs = (
                {other for other in one.names if other.split(":")[0] == step} - set(one.effects.names)
                for one in (layout, source)
            )
            same = _link(layout, step) == _link(source, step) and theirs and theirs <= ours
            found[column] = name, "real", true_coefficients.get(name, 0.0) if same else np.nan
    names, scales, truths = zip(*found.values(), strict=True) if found else ((), (), ())
    return Reported(list(found), list(names), list(scales), list(truths))


def _with_covariates(layout: Layout) -> set[str]:
    steps = layout.steps if isinstance(layout, Parameterisation) else ()
    return {cells.stage.name for cells in steps if individual_covariates([cells])}


def _link(layout: Layout, step: str) -> str | None:
    steps = layout.steps if isinstance(layout, Parameterisation) else ()
    return next((cells.stage.step.link for cells in steps if cells.stage.name == step), None)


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
