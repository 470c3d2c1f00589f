"""A fit's estimates with the levels that each serves. Only this file of the plots looks inside the engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msmodel.errors import MsmodelError
from msmodel.inference.pipeline.uncertainty import FIXED
from msmodel.inference.result import Fit
from msmodel.model.cells import Cells
from msmodel.model.parameterisation import individual_covariates
from msmodel.model.parameters import HEADINGS, Parameter
from msmodel.report.plot import style


@dataclass(frozen=True)
class Row:
    about: Parameter
    estimate: float
    lower: float
    upper: float
    status: str


def rows_of(fit: Fit, parameter: str, levels: Mapping[str, object]) -> dict[int, Row]:
    """The estimates that serve these levels, by their number in `fit.estimates`."""
    style.expect(fit, Fit, "a fit from msmodel.fit")
    parameters = fit._solution.layout.parameters
    table = fit.estimates[["estimate", "lower", "upper", "status"]].to_numpy()
    return {at: Row(parameters.rows[at], *table[at]) for at in parameters.select(parameter, levels)}


def plain_rows(fit: Fit, parameter: str, levels: Mapping[str, object]) -> list[Row]:
    """As `rows_of`, but an estimate that serves an odd set of moves is repeated for each, under its name.

    Moves that the model rules out are then left out.
    """
    rows = rows_of(fit, parameter, levels)
    if not has_moves(fit, parameter, cells := cells_of(fit, parameter, {})):
        return list(rows.values())
    found, chosen = [], cells_of(fit, parameter, levels)
    for at, row in rows.items():
        about = row.about
        pairs = cells.loc[[at], ["from", "to"]].drop_duplicates()
        if len(pairs) >= len(about.levels["from"]) * len(about.levels["to"]):
            found.append(row)
        elif row.status != FIXED or row.estimate:
            for (start, end), own in chosen[chosen.index == at].groupby(["from", "to"], sort=False):
                served = {name: tuple(own[name].unique()) for name in own}
                others = {name: label for name, label in about.labels.items() if name not in ("from", "to")}
                labels = {"from": start, "to": end, **others}
                found.append(
                    replace(row, about=replace(about, levels={**about.levels, **served}, labels=labels))
                )
    if not found:
        raise MsmodelError(f"the model rules out {parameter} with {in_words(levels)}")
    return found


def has_moves(fit: Fit, parameter: str, cells: pd.DataFrame) -> bool:
    if not is_over_intervals(fit, parameter) or not {"from", "to"} <= set(cells):
        return False
    pairs = cells[["from", "to"]].dropna()
    return bool((pairs["from"] != pairs["to"]).any())


def _step(fit: Fit, parameter: str) -> tuple[int, Cells] | None:
    steps = getattr(fit._solution.layout, "steps", ())
    return next(((at, cells) for at, cells in enumerate(steps) if cells.stage.name == parameter), None)


def levels_of(fit: Fit, parameter: str) -> dict[str, tuple[str, ...]]:
    """Every level of each of the step's factors, in order. A model given as a function has none."""
    step = _step(fit, parameter)
    return {} if step is None else {HEADINGS.get(name, name): own for name, own in step[1].levels.items()}


def is_over_intervals(fit: Fit, parameter: str) -> bool:
    step = _step(fit, parameter)
    return step is not None and step[1].stage.kind == "transition" and not step[1].stage.first_occasion


def cells_of(fit: Fit, parameter: str, levels: Mapping[str, object]) -> pd.DataFrame:
    """The step's cells at these levels, with a column for each factor and their estimates' numbers as index.

    An estimate's own levels will not do for this: one rate for all moves serves every `from` and every
    `to`, but not every pair of them.
    """
    if (step := _step(fit, parameter)) is None:
        return pd.DataFrame()
    at, cells = step
    numbers = fit._solution.layout.parameters.row_of_cell[at]
    listed = numbers >= 0
    columns = {
        HEADINGS.get(name, name): np.array([None, *cells.levels[name]])[
            np.broadcast_to(codes, cells.shape)[listed]
        ]
        for name, codes in cells.codes.items()
        if cells.shape[-1] > 1 or name not in ("a", "c")
    }
    table = pd.DataFrame(columns, index=numbers[listed])
    for name, label in levels.items():
        if name.rstrip("_") in table:
            table = table[table[name.rstrip("_")] == str(label)]
    return table


def in_words(levels: Mapping[str, object]) -> str:
    return ", ".join(f"{heading.rstrip('_')} {label}" for heading, label in levels.items())


def _telling(keys: Sequence[Mapping[str, str]]) -> list[str]:
    headings = dict.fromkeys(heading for key in keys for heading in key)
    return [heading for heading in headings if len({key.get(heading) for key in keys}) > 1]


def series_names(keys: Sequence[Mapping[str, str]]) -> list[str]:
    """Names from the levels that tell the series apart."""
    telling = _telling(keys)
    return [in_words({heading: key.get(heading, "any") for heading in telling}) for key in keys]


def heading(fit: Fit, parameter: str, levels: Mapping[str, object], *, means: bool = True) -> list[str]:
    """The lines of a title: what is drawn, then whatever must be known to read it rightly."""
    layout, step = fit._solution.layout, _step(fit, parameter)
    cautions = []
    if not fit.converged:
        cautions.append("THE FIT DID NOT CONVERGE")
    if step is not None and step[1].stage.step.per_unit_time and (fit.data.intervals != 1).any():
        cautions.append("for one unit of time")
    if means and (names := covariates_of(fit, parameter)):
        cautions.append(", ".join(f"at the mean {name}, {layout.samples[name][0]:.4g}" for name in names))
    what = f"{parameter}, {in_words(levels)}" if levels else parameter
    return [f"{fit.model.name}: {what}", "; ".join(cautions)]


def covariates_of(fit: Fit, parameter: str) -> list[str]:
    step = _step(fit, parameter)
    return [] if step is None else list(individual_covariates([step[1]]))


def interval_words(fit: Fit) -> str:
    return f"{100 * fit.level:g}% interval" + (f" (ĉ = {fit.c_hat:.2f})" if fit.c_hat > 1 else "")


def remedy(keys: Sequence[Mapping[str, str]]) -> str:
    """How to ask for fewer series."""
    return f"choose a level with {' or '.join(argument(heading) + '=' for heading in _telling(keys))}"


def argument(heading: str) -> str:
    return f"{heading}_" if heading in ("from", "class") else heading
