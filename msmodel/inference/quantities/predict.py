"""A parameter along covariates, with a pointwise band."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from msmodel.errors import ModelError
from msmodel.inference.pipeline import freedom
from msmodel.inference.pipeline.ridges import AT_BOUND, Elsewhere, Ridges
from msmodel.inference.pipeline.uncertainty import (
    BOUNDARY,
    ESTIMATED,
    FIXED,
    UNIDENTIFIABLE,
    Judged,
    Quantities,
    norm,
)
from msmodel.inference.pipeline.witnesses import Witnesses
from msmodel.inference.solution import Solution
from msmodel.inference.tables import frame, interval_columns
from msmodel.likelihood.designs import design_arrays
from msmodel.model import absorption
from msmodel.model.cells import Cells
from msmodel.model.parameterisation import Floats, Layout, individual_covariates
from msmodel.model.parameters import Parameters, in_words
from msmodel.model.values import as_numbers

if TYPE_CHECKING:
    import pandas as pd


class Curves(NamedTuple):
    rows: list[int]  # the step's rows among the parameters
    members: list[list[int]]  # for each curve, the positions in `rows` that it serves
    grid: dict[str, Floats]
    judged: Judged  # one curve after another
    df: float = np.inf  # of Student's t, where the intervals rest on a few shared effects


def predict(
    solution: Solution, parameter: str, covariates: Mapping[str, ArrayLike], c_hat: float, level: float
) -> "pd.DataFrame":
    return table_of(curves_of(solution, parameter, covariates), solution.layout.parameters, c_hat, level)


def curves_of(solution: Solution, parameter: str, covariates: Mapping[str, ArrayLike]) -> Curves:
    engine, layout = solution.engine, solution.layout
    rows, step = layout.parameters.select(parameter, {}), layout.number_of(parameter)
    assert step is not None
    link = layout.blocks[step].block.link
    if link.is_spread:
        raise ModelError(f"{parameter} is of a random effect, and does not depend on covariates")
    if layout.blocks[step].block.sentence is None:
        raise ModelError(
            f"{parameter} has no sentence, so it does not depend on covariates. Give its Block one, or write "
            "the prediction as a function for derive"
        )
    grid = grid_of([layout.blocks[step]], covariates)

    generic = solution.identified.point
    if link.clips:  # as it would here, beyond the data's covariates
        generic = layout.centre + 1e-4 * (generic - layout.centre)
    points, engines, absorbed = [], [], []
    for values in zip(*grid.values(), strict=True):
        moved = _with_values(layout, step, dict(zip(grid, values, strict=True)))
        absorbed.append(absorption.of_predictions(layout, moved, step)[rows])
        arrays = design_arrays(moved, engine.size, padded=engine.is_padded)
        engines.append(replace(engine, arrays=arrays))
        at, slopes = engines[-1].slopes(np.stack([solution.z, generic]))
        points.append([at[0, rows], slopes[0, rows], at[1, rows], slopes[1, rows]])
    stacked = Quantities(*(np.stack(part, axis=1) for part in zip(*points, strict=True)))
    undecided = np.transpose(absorbed)

    # Rows that only the covariate told apart, such as the years of a weather effect, are now one.
    alike: dict[tuple[bytes, int | None], list[int]] = {}
    for number, values in enumerate(np.hstack([stacked.generic_values, stacked.values])):
        key = (values / np.abs(stacked.generic_values).max()).round(12).tobytes()
        # What is not identifiable is not known to be alike, even if the dropped columns make it look so.
        alike.setdefault((key, number if undecided[number].any() else None), []).append(number)
    kept = [members[0] for members in alike.values()]

    def elsewhere(ridges: Ridges | Witnesses) -> Elsewhere:
        found = np.stack([one.values(ridges.points)[:, rows][:, kept] for one in engines], axis=2)
        return found.reshape(len(ridges.points), -1)

    predicted = Quantities(*(np.concatenate(part[kept]) for part in stacked)).unclipped()
    judged = solution.judge(predicted, elsewhere)
    # A line without an intercept can be clipped whatever the point.
    is_free = np.repeat(solution.judged.status[rows][kept] != FIXED, len(points))
    clipped = is_free & (judged.status == FIXED) & np.isin(judged.values, (0, 1))
    judged.status[clipped], judged.se[clipped] = BOUNDARY, np.nan
    # These links reach a bound with finite coefficients, so a prediction inside is not on its way there.
    inside = (judged.status == BOUNDARY) & (np.minimum(judged.values, 1 - judged.values) > AT_BOUND)
    if link.turns:
        judged.status[inside] = ESTIMATED
        judged.se[inside] = norm(predicted.jacobian[inside] @ solution.uncertainty.root)
    elif link.clips:  # the line is free to turn beyond the clipped cell
        judged.status[inside] = UNIDENTIFIABLE
    judged = judged.unless(undecided[kept].ravel())
    return Curves(rows, list(alike.values()), grid, judged, freedom.of_parameters(layout)[rows[0]])


def table_of(curves: Curves, parameters: Parameters, c_hat: float, level: float) -> "pd.DataFrame":
    rows, alike, grid, judged, df = curves
    columns: dict[str, list[object]] = {}
    for heading, column in parameters.table().items():
        labels = [_label(parameters, heading, column, rows, members) for members in alike]
        columns[heading] = [label for label in labels for _ in range(len(judged.values) // len(alike))]
    results = interval_columns(
        judged, [parameters.rows[rows[0]].scale] * len(judged.values), c_hat, level, df
    )
    for name, along in grid.items():
        is_taken = name in columns or name in results
        columns[f"{name}_" if is_taken else name] = np.tile(along, len(alike)).tolist()
    return frame({**columns, **results})


def _label(
    parameters: Parameters, heading: str, column: list[object], rows: list[int], members: list[int]
) -> object:
    """The label of merged rows: the levels that they serve, or None if those are all there are."""
    if len(labels := {column[rows[number]] for number in members}) == 1:
        return labels.pop()
    served = [parameters.rows[row].levels.get(heading, ()) for row in rows]
    own = list(dict.fromkeys(level for number in members for level in served[number]))
    return None if set(own) == set().union(*served) else in_words(heading, own)


def covariates_in(steps: Sequence[Cells]) -> list[str]:
    shared = (str(name) for cells in steps for name in cells.design.covariates)
    return list(dict.fromkeys([*individual_covariates(steps), *shared]))


def grid_of(steps: Sequence[Cells], covariates: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """The values to predict at, for one step as one or more models have it."""
    known = covariates_in(steps)
    if not isinstance(covariates, Mapping) or not covariates:
        raise ModelError("predict takes the values of covariates by name, as {'mass': [40, 50, 60]}")
    covariates = _by_indicator(steps, covariates)
    if unknown := [name for name in covariates if name not in known]:
        raise ModelError(
            f"{steps[0].block.name} does not depend on {unknown[0]!r}; "
            f"its covariates are {', '.join(known) or 'none'}"
        )
    values = [np.atleast_1d(as_numbers(given, name)) for name, given in covariates.items()]
    if any(v.ndim > 1 or not v.size for v in values) or len({len(v) for v in values} - {1}) > 1:
        raise ModelError("each covariate takes one number, or a list as long as the others")
    return dict(zip(covariates, np.broadcast_arrays(*values), strict=True))


def _by_indicator(steps: Sequence[Cells], given: Mapping[str, ArrayLike]) -> dict[str, ArrayLike]:
    """Classes given by name, as {"stage": ["small", "big"]}, as the indicators that the steps have."""
    every = dict.fromkeys(name for cells in steps for name in cells.design._recipe.scope.individual)
    used, found = individual_covariates(steps), dict(given)
    for name in given:
        levels = [one.removeprefix(f"{name}=") for one in every if one.startswith(f"{name}=")]
        if name in used or not (own := [level for level in levels if f"{name}={level}" in used]):
            continue
        words = np.array(found.pop(name), str, ndmin=1)
        if unknown := sorted(set(words.ravel().tolist()) - set(levels)):
            raise ModelError(f"{name} has no class {unknown[0]!r}; its classes are {', '.join(levels)}")
        found |= {f"{name}={level}": (words == level) * 1.0 for level in own}
    return found


def _with_values(layout: Layout, step: int, values: Mapping[str, float]) -> Layout:
    steps, design = list(layout.blocks), layout.blocks[step].design
    if shared := [name for name in values if name in design.covariates]:
        steps[step] = replace(
            steps[step], design=design._with_values({name: values[name] for name in shared})
        )
    samples = {
        name: sample._replace(values=np.array([values.get(name, sample.values[0])]))
        for name, sample in layout.samples.items()
    }
    moved = replace(layout, blocks=tuple(steps), samples=samples)
    vars(moved)["basis"] = layout.basis  # the working coefficients must keep their meaning
    return moved
