"""Model averaging, with the unconditional standard error of Burnham and Anderson (2004)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from msmodel.errors import ModelError
from msmodel.inference.pipeline.ridges import AT_BOUND
from msmodel.inference.pipeline.uncertainty import BOUNDARY, ESTIMATED, FIXED, UNIDENTIFIABLE, Judged
from msmodel.inference.quantities import derived
from msmodel.inference.result import Fit
from msmodel.inference.tables import Columns, interval_columns
from msmodel.model.covariates import ages
from msmodel.model.parameterisation import Floats, Layout
from msmodel.model.parameters import Parameter, Parameters, in_words
from msmodel.model.scales import PROBABILITY, SCALES, Scale

_NEGLIGIBLE = 0.01


def matched(fits: Sequence[Fit]) -> tuple[Parameters, list[list[int]]]:
    """One row for each set of cells that every model treats as one parameter, and its row in each fit."""
    layouts = [fit._solution.layout for fit in fits]
    if len({layout.effects.names for layout in layouts}) > 1:
        named = [{*map(str, layout.effects.all)} for layout in layouts]
        odd = min(set.union(*named) - set.intersection(*named), default="ind(correlated)")
        raise ModelError(
            f"only some of the models have the random effect {odd}, and their estimates are medians; "
            "average models with the same random effects, or give average a function"
        )
    if len({layout.setting.groups for layout in layouts}) > 1:
        raise ModelError(
            "the fits group the animals differently; fit the same groups, or give average a function"
        )
    if len({(layout.setting.states, *layout.setting.intervals.flat) for layout in layouts}) > 1:
        raise ModelError("the fits differ in their intervals, or in the names or order of their states")
    aged = [one.options for one in layouts if any(set(ages.FACTORS) & set(c.levels) for c in one.blocks)]
    if len({repr((options.age_cuts, options.age_at_marking or 0.0)) for options in aged}) > 1:
        raise ModelError(
            "the models differ in age_cuts or age_at_marking. Give all of them every cut, and pool classes "
            "in the sentence, as in ageclass(1,2:3)"
        )
    joint = [
        rows
        for cells in layouts[0].blocks
        if not cells.block.link.is_spread
        for rows in _joint_rows(layouts, cells.block.name)
        if not any(one.parameters.rows[row].is_of_a_class for one, row in zip(layouts, rows, strict=True))
    ]
    if not joint:
        raise ModelError(
            "no step has the same name and states in all the models, nor are they made from one function, so "
            "their estimates cannot be matched; give average a function of their parameters"
        )
    labelled = tuple(
        _merged([layout.parameters.rows[row] for layout, row in zip(layouts, rows, strict=True)])
        for rows in joint
    )
    return Parameters(labelled), joint


def of_parameters(fits: Sequence[Fit], weights: Floats, c_hat: float) -> Columns:
    parameters, joint = matched(fits)
    each = [
        Judged._make(part[list(rows)] for part in fit._solution.judged)
        for fit, rows in zip(fits, zip(*joint, strict=True), strict=True)
    ]
    judged = average(each, weights, c_hat, parameters.scales)
    return {**parameters.table(), **interval_columns(judged, parameters.scales, 1, fits[0].level)}


def of_function(
    fits: Sequence[Fit], weights: Floats, c_hat: float, function: derived.Quantity, scale: str
) -> Columns:
    names, each, runs_off = zip(*(derived.judge(fit._solution, function, scale) for fit in fits), strict=True)
    if any(own != names[0] for own in names):
        raise ModelError("the function gives results of different shapes for different models; use p.at(...)")
    scales = [SCALES[scale]] * len(names[0])
    judged = average(each, weights, c_hat, scales, runs_off)
    return {"quantity": names[0], **interval_columns(judged, scales, 1, fits[0].level)}


def _joint_rows(layouts: Sequence[Layout], name: str) -> list[list[int]]:
    """Each combination of the models' rows that meets in a cell of this step; none if a model lacks it."""
    found = [
        (cells.block, rows)
        for layout in layouts
        for cells, rows in zip(layout.blocks, layout.parameters.row_of_cell, strict=True)
        if cells.block.name == name
    ]
    if len(found) < len(layouts) or len({(block.meaning, block.link.scale) for block, _ in found}) > 1:
        return []
    rows = np.stack(np.broadcast_arrays(*(rows for _, rows in found)), axis=-1).reshape(-1, len(layouts))
    return np.unique(rows[(rows >= 0).all(axis=1)], axis=0).tolist()


def _merged(rows: Sequence[Parameter]) -> Parameter:
    # Only some of the models may have true ages.
    every = {heading: served for row in (rows[0], *rows[::-1]) for heading, served in row.levels.items()}
    levels = {
        heading: tuple(
            level for level in served if all(level in row.levels.get(heading, served) for row in rows)
        )
        for heading, served in every.items()
    }
    labels = {
        heading: in_words(heading, served)
        for heading, served in levels.items()
        if any(heading in row.labels for row in rows)
    }
    return Parameter(rows[0].name, levels, labels, 0, all(row.complement for row in rows), link=rows[0].link)


def average(
    each: Sequence[Judged],
    weights: Floats,
    c_hat: float,
    scales: Sequence[Scale],
    runs_off: ArrayLike = False,
) -> Judged:
    """The status is that of the average itself. A model that is on the boundary adds no variance of its own.

    `runs_off` marks values that grow without limit there, as life expectancy does.
    """
    values, se, statuses = map(np.array, zip(*each, strict=True))
    mean = weights @ values
    terms = weights[:, None] * (c_hat * np.nan_to_num(se) ** 2 + (values - mean) ** 2)
    variance = terms.sum(axis=0)
    # An estimated parameter lacks an error only when its fit did not converge.
    unsure = weights @ ((statuses == ESTIMATED) & np.isnan(se)) > _NEGLIGIBLE

    at_edge, is_set = statuses == BOUNDARY, (statuses == BOUNDARY) | (statuses == FIXED)
    fixed = (weights @ (statuses != FIXED) < 1e-12) & (variance <= (1e-6 * mean) ** 2)
    agree = np.where(
        [scale == PROBABILITY for scale in scales],
        np.minimum(mean, 1 - mean) < AT_BOUND,
        (terms * is_set).sum(axis=0) < (AT_BOUND * np.maximum(np.abs(mean), 1)) ** 2,
    )
    held = at_edge.any(axis=0) & (weights @ ~is_set <= _NEGLIGIBLE) & agree
    matters = (weights[:, None] > _NEGLIGIBLE) | ~(terms <= _NEGLIGIBLE * variance)
    held |= (at_edge & matters & np.asarray(runs_off)).any(axis=0)
    unknown = weights @ (statuses == UNIDENTIFIABLE) > _NEGLIGIBLE
    status = np.select([unknown, fixed, held], [UNIDENTIFIABLE, FIXED, BOUNDARY], ESTIMATED).astype(object)
    return Judged(mean, np.where((status == ESTIMATED) & ~unsure, np.sqrt(variance), np.nan), status)
