"""A parameter along a covariate, and the yearly estimates that the curve runs through."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from msmodel.errors import MsmodelError
from msmodel.inference import averaged_curves
from msmodel.inference.comparable import same_animals
from msmodel.inference.pipeline.uncertainty import BOUNDARY, ESTIMATED, FIXED, UNIDENTIFIABLE
from msmodel.inference.quantities import predict
from msmodel.inference.result import Fit
from msmodel.inference.selection import Comparison
from msmodel.model.cells import Cells
from msmodel.model.covariates import ages
from msmodel.model.parameterisation import Floats
from msmodel.model.scales import PROBABILITY
from msmodel.report.plot import rows as fitted
from msmodel.report.plot import style
from msmodel.report.plot.fitted import ALONG, draw, scale, status_key
from msmodel.report.plot.rows import Row
from msmodel.report.plot.source import Result, source_of

_LINES = {ESTIMATED: "-", BOUNDARY: "--", FIXED: ":"}
_POINTS = 41  # of a curve over the covariate's range


@dataclass(frozen=True)
class Curve:
    labels: dict[str, str]
    rows: dict[int, Row]  # the estimates that lie on it
    table: pd.DataFrame


def prediction(
    fit: Result,
    parameter: str,
    covariates: str | Mapping[str, ArrayLike],
    *,
    yearly: Fit | None = None,
    ax: Axes | None = None,
    **levels: object,
) -> Axes:
    """A parameter along one covariate, with the pointwise band of `Fit.predict` or `Comparison.predict`.

    `covariates` is the name of one, which is drawn over its range with any others at their means; or it
    gives several values of one, and at most one of any other. `levels` are as for `estimates`. Ticks at the
    foot show the values in the data: beyond them the curve is an extrapolation.

    For a covariate of time, `yearly` is a time-dependent fit to the same data. Each of its estimates is drawn
    with its interval at that occasion's value of the covariate, in place of the ticks.

    >>> import msmodel
    >>> result = msmodel.fit(msmodel.cjs("i+xind(mass)", "i"), msmodel.example("birds"))
    >>> prediction(result, "survival", "mass").get_xlabel()
    'mass'
    """
    if isinstance(covariates, str):
        covariates = range_of(fit, parameter, covariates)
    curves = curves_of(fit, parameter, covariates, levels)
    given = {name: np.unique(np.asarray(values, float)) for name, values in covariates.items()}
    varied = [name for name, values in given.items() if len(values) > 1]
    if len(varied) != 1:
        raise MsmodelError("give several values of one covariate, and a single value of any other")
    name = varied[0]
    order = np.argsort(x := np.asarray(covariates[name], float))
    keys = [curve.labels for curve in curves]
    points = [] if yearly is None else yearly_points(fit, parameter, name, curves, yearly, levels)
    # The yearly fit may tell apart groups or states that share one curve.
    kinds = list({(on, *_kind(row).items()): _kind(row) for on, _, row in points}.values())
    kinds = kinds if len(kinds) > len({on for on, _, _ in points}) else []
    colours = style.colours(len(curves) + len(kinds), fitted.remedy(kinds or keys))

    ax, x = style.axes(ax), x[order]
    key: style.Key = []
    for curve, colour, label in zip(curves, colours, fitted.series_names(fit, parameter, keys), strict=False):
        table, label = curve.table.iloc[order], label or ("fitted curve" if points else "")
        ax.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.18, linewidth=0)
        for status in table["status"].unique():
            if status == UNIDENTIFIABLE:
                key.append((Line2D([], [], color=colour, linestyle="", marker="x"), _and(label, status)))
                continue
            y = table["estimate"].where(table["status"] == status)
            [line] = ax.plot(x, y, _LINES[status], color=colour, marker="." if y.count() == 1 else "")
            if words := label if status == ESTIMATED else _and(label, status):
                key.append((line, words))
    for on, at, row in points:
        own = len(curves) + kinds.index(_kind(row)) if kinds else on
        is_pooled = not kinds and any(other is row and curve != on for curve, _, other in points)
        draw(ax, row, np.array([at]), colours[own] if len(colours) > 1 and not is_pooled else style.BLACK)
    for kind, label in zip(kinds, fitted.series_names(fit, parameter, kinds), strict=True):
        mark = Line2D(
            [], [], color=colours[len(curves) + kinds.index(kind)], ls="", **style.MARKERS[ESTIMATED]
        )
        key.append((mark, f"yearly, {label}"))
    statuses = {row.status for _, _, row in points}
    for dot, status in status_key(statuses - {ESTIMATED} if kinds else statuses, style.BLACK):
        key.append((dot, "yearly estimate" if status == ESTIMATED else f"yearly, {status}"))
    if not points:
        seen = _seen(fit, parameter, name)
        seen, foot = seen[(x[0] <= seen) & (seen <= x[-1])], ax.get_xaxis_transform()
        ax.plot(seen, np.full(len(seen), 0.015), "|", color=style.GREY, alpha=0.5, transform=foot)
    scale(ax, source_of(fit).cells[parameter].block.link.scale == PROBABILITY, UNIDENTIFIABLE in statuses)
    measure = f"{parameter}, with pointwise {fitted.interval_words(fit)}"
    ax.set(xlabel=style.literal(name), ylabel=style.literal(measure, 45))
    held = {other: f"{values[0]:.4g}" for other, values in given.items() if other != name}
    held |= {other: "at its mean" for other in fitted.covariates_of(fit, parameter) if other not in given}
    lines = fitted.heading(fit, parameter, {**levels, **held}, means=False)
    if yearly is not None and not yearly.converged:
        lines.append("THE YEARLY FIT DID NOT CONVERGE")
    if yearly is not None and fitted.interval_words(yearly) != fitted.interval_words(fit):
        lines.append(f"each yearly estimate has its own {fitted.interval_words(yearly)}")
    return style.finish(ax, key, *lines)


def range_of(fit: Result, parameter: str, name: str, points: int = _POINTS) -> dict[str, ArrayLike]:
    """Values across one covariate, with the other covariates of time at their means."""
    seen, source = _seen(fit, parameter, name), source_of(fit)
    means = {
        str(other): float(np.nanmean(cells.design._values(other)))
        for cells in source.steps(parameter)
        for other in cells.design.covariates
    }
    return {**means, name: np.linspace(seen[0], seen[-1], points)}


def _kind(row: Row) -> dict[str, str]:
    return {heading: label for heading, label in row.about.labels.items() if heading not in ALONG}


def curves_of(
    fit: Result, parameter: str, covariates: Mapping[str, ArrayLike], levels: Mapping[str, object]
) -> list[Curve]:
    """The curves of `predict` that serve these levels."""
    rows = fitted.rows_of(fit, parameter, levels)
    source = source_of(fit)
    if isinstance(fit, Comparison):
        found, _ = averaged_curves.curves_of(fit.fits, fit._weights, fit.c_hat, parameter, covariates)
        table = predict.table_of(found, source.parameters, 1, fit.best.level)
    else:
        found = predict.curves_of(fit._solution, parameter, covariates)
        table = predict.table_of(found, source.parameters, fit.c_hat, fit.level)
    rows = fitted.without_marking(fit, parameter, rows)
    headings = list(dict.fromkeys(heading for row in rows.values() for heading in row.about.labels))
    curves, length = [], len(table) // len(found.members)
    for number, members in enumerate(found.members):
        if own := {found.rows[at]: rows[found.rows[at]] for at in members if found.rows[at] in rows}:
            part = table.iloc[number * length : (number + 1) * length]
            labels = part.iloc[0].dropna().to_dict()
            curves.append(Curve({name: labels[name] for name in headings if name in labels}, own, part))
    return curves


def _seen(fit: Result, parameter: str, name: str) -> Floats:
    """The covariate's distinct values in the data, in order."""
    source = source_of(fit)
    source.select(parameter, {})
    if not (steps := source.steps(parameter)):
        raise MsmodelError("a prediction needs a model made of steps; for a function, use derive")
    predict.grid_of(steps, {name: 0})
    return averaged_curves.values_seen(name, source.fits, steps)


def yearly_points(
    fit: Result, parameter: str, name: str, curves: Sequence[Curve], yearly: Fit, levels: Mapping[str, object]
) -> list[tuple[int, float, Row]]:
    """For each yearly estimate that the covariate bears on: its curve, the covariate's value, and itself."""
    style.expect(yearly, Fit, "as yearly one time-dependent fit")
    source, other = source_of(fit), source_of(yearly)
    rows = fitted.rows_of(yearly, parameter, levels)
    having = [cells for cells in source.steps(parameter) if name in cells.design.covariates]
    if not having:
        raise MsmodelError(f"yearly estimates need a covariate of time, and {name} is one of individuals")
    own, theirs = source.cells[parameter], other.cells.get(parameter)
    if not same_animals(source.fits[0].data, yearly.data):
        raise MsmodelError("the yearly fit is of other data than the curve")
    if theirs is None or _frame(own) != _frame(theirs):
        raise MsmodelError(f"the yearly fit needs the same states and groups for {parameter} as the curve")
    keys = [tuple(item for item in curve.labels.items() if item[0] != "occasion") for curve in curves]
    if len(set(keys)) < len(keys) and all(len(curve.rows) == 1 for curve in curves):
        raise MsmodelError(
            f"{parameter} varies over time besides {name}, so the years lie on no one curve; "
            "draw the curve from models in which only the covariate does"
        )

    values = np.fmax.reduce(np.broadcast_arrays(*(_by_cell(cells, name) for cells in having)))
    parts = np.broadcast_arrays(other.numbers[parameter], source.numbers[parameter], values)
    cells = pd.DataFrame(dict(zip(("row", "on", "x"), map(np.ravel, parts), strict=True)))
    cells["on"] = cells["on"].map({at: number for number, curve in enumerate(curves) for at in curve.rows})
    cells = cells[cells["row"].isin(list(rows))].dropna().drop_duplicates()
    if cells.empty:
        raise MsmodelError(f"{name} has no bearing on these estimates of {parameter}")
    if len(pooled := cells.groupby("row")["x"].nunique().loc[lambda count: count > 1]):
        raise MsmodelError(
            f"in the yearly fit, {rows[pooled.index[0]].about} is one estimate for several values of {name}; "
            f"give {parameter} a sentence with t"
        )
    return [(int(on), x, rows[int(row)]) for row, on, x in cells.to_numpy().tolist()]


def _frame(cells: Cells) -> object:
    return cells.block.meaning, {name: own for name, own in cells.levels.items() if name not in ages.FACTORS}


def _by_cell(cells: Cells, name: str) -> Float[np.ndarray, "previous row slot time group cohort"]:
    """The covariate's value in each cell, or NaN. Changing each element in turn shows whose it is."""
    vector = cells.design._values(name)
    # Ones, since a product with another covariate that is 0 that year would hide the change.
    ones = dict.fromkeys(cells.design.covariates, 1.0)

    def entries(element: int) -> Floats:
        changed = 1.0 + (np.arange(vector.size) == element)
        return np.hstack(list(cells.design._with_values({**ones, name: changed}).layers.values()))

    plain = entries(-1)
    by_row = np.full(len(plain), np.nan)
    for element, value in enumerate(vector.flat):
        by_row[(entries(element) != plain).any(axis=1)] = value
    free = np.append(by_row, np.nan)[cells.index]
    # A complement has a value when the cells beside it agree on one.
    low, high = (extreme.reduce(free, axis=2, keepdims=True) for extreme in (np.fmin, np.fmax))
    return np.concatenate([free, np.where(low == high, low, np.nan)], axis=2)[:, :, : cells.shape[2]]


def _and(label: str, status: str) -> str:
    return f"{label}: {status}" if label else status
