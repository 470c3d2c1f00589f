"""Estimates with their intervals: over time, and along a covariate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from jaxtyping import Float
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from msmodel.data import Data
from msmodel.errors import MsmodelError
from msmodel.inference.pipeline.uncertainty import BOUNDARY, ESTIMATED, FIXED, UNIDENTIFIABLE
from msmodel.inference.result import Fit
from msmodel.model.declaration import Model
from msmodel.report.plot import rows as fitted
from msmodel.report.plot import style
from msmodel.report.plot.rows import Row

_ALONG = ("occasion", "age", "cohort")
_LINES = {ESTIMATED: "-", BOUNDARY: "--", FIXED: ":"}
_STRIP = 0.08  # of the axes' height, kept for estimates that have no value to show


def estimates(
    fit: Fit,
    parameter: str = "survival",
    *,
    along: Literal["occasion", "age", "cohort"] | None = None,
    ax: Axes | None = None,
    **levels: object,
) -> Axes:
    """A parameter's estimates and intervals, along the first of time, age and cohort that it varies by.

    One that varies by none has its estimates side by side. `levels` keep some of them, as `from_="north"` or
    `group="male"`. An estimate that serves several occasions is drawn once, with a line across them. One that
    is not identifiable has an arbitrary value, so it is only a cross below the scale.

    >>> import msmodel
    >>> result = msmodel.fit(msmodel.cjs("t", "t"), msmodel.example("birds"))
    >>> [text.get_text() for text in estimates(result).get_legend().get_texts()]
    ['not identifiable']
    """
    rows = fitted.plain_rows(fit, parameter, levels)
    known = fitted.levels_of(fit, parameter)
    if along is not None and (along not in _ALONG or along not in known):
        raise MsmodelError(f"along is one of {', '.join(_ALONG)}, in a model made of steps; not {along!r}")
    varying = (name for name in _ALONG if name not in levels and any(name in r.about.labels for r in rows))
    axis = along if along else next(varying, "")
    if not axis:
        names = [name or parameter for name in fitted.series_names([row.about.labels for row in rows])]
        keys: list[dict[str, str]] = [{}]
        series = [[(row, [at]) for at, row in enumerate(rows)]]
    else:
        names = list(known[axis])
        keys, series = _series(rows, fitted.plain_rows(fit, parameter, {}), axis, names)
    colours = style.colours(len(series), fitted.remedy(keys))

    ax = style.axes(ax, np.clip(0.13 * len(names) * len(series) + 3, 7.5, 12))
    gap = min(0.12, 0.7 / len(series))
    for number, (members, colour) in enumerate(zip(series, colours, strict=True)):
        for row, places in members:
            _draw(ax, row, np.array(places) + gap * (number - (len(series) - 1) / 2), colour)
    statuses = {row.status for row in rows}
    _scale(ax, rows[0].about.scale == "probability", UNIDENTIFIABLE in statuses)
    ax.set_xlim(-0.6, len(names) - 0.4)
    style.ticks(ax, ax.xaxis, names)
    if axis:
        over = axis == "occasion" and fitted.is_over_intervals(fit, parameter)
        ax.set_xlabel("interval that starts at occasion" if over else axis)
    ax.set_ylabel(f"estimate and {fitted.interval_words(fit)}")
    key: list[tuple[Artist, str]] = [
        (Line2D([], [], color=colour, **style.MARKERS[ESTIMATED]), name)
        for colour, name in zip(colours, fitted.series_names(keys), strict=True)
        if name
    ]
    key += [
        (Line2D([], [], color=style.GREY, linestyle="", **look), status)
        for status, look in style.MARKERS.items()
        if status in statuses - {ESTIMATED}
    ]
    if any(1 in np.diff(places) for members in series for _, places in members):
        key.append((Line2D([], [], color=style.GREY, linewidth=0.9), f"one estimate for several {axis}s"))
    style.legend(ax, key)
    style.title(ax, *fitted.heading(fit, parameter, levels))
    return ax


def _series(
    rows: Sequence[Row], every: Sequence[Row], axis: str, names: Sequence[str]
) -> tuple[list[dict[str, str]], list[list[tuple[Row, list[int]]]]]:
    """The labels of each series, and its estimates with the positions that they serve."""
    found: dict[tuple[tuple[str, str], ...], list[tuple[Row, list[int]]]] = {}
    for row in rows:
        labels = {name: label for name, label in row.about.labels.items() if name != axis}
        for name in set(labels) & set(_ALONG):
            labels[name] = _whole_class(row, every, name, axis)
        places = [names.index(level) for level in row.about.levels[axis]]
        found.setdefault(tuple(labels.items()), []).append((row, places))
    return [dict(key) for key in found], list(found.values())


def _whole_class(row: Row, every: Sequence[Row], name: str, axis: str) -> str:
    """The full name of an estimate's class: at the second interval, ages "2 to 5" are only age "2"."""
    own, here = set(row.about.levels[name]), set(row.about.levels[axis])
    others = [other.about for other in every]
    possible = {level for one in others if here & set(one.levels[axis]) for level in one.levels[name]}
    same = [one for one in others if name in one.labels and possible & set(one.levels[name]) == own]
    return max(same, key=lambda one: len(one.levels[name])).labels[name]


def _draw(ax: Axes, row: Row, places: Float[np.ndarray, " level"], colour: ColorType) -> None:
    for run in np.split(places, np.flatnonzero(np.diff(places) > 1.5) + 1):
        x, y, frame = run.mean(), row.estimate, ax.transData
        if row.status == UNIDENTIFIABLE:
            y, frame = _STRIP / 2, ax.get_xaxis_transform()
        if len(run) > 1:
            ax.plot([run[0] - 0.3, run[-1] + 0.3], [y, y], color=colour, linewidth=0.9, transform=frame)
        if np.isfinite([row.lower, row.upper]).all():
            ax.vlines(x, row.lower, row.upper, color=colour, linewidth=1.3)
        ax.plot(x, y, color=colour, linestyle="", transform=frame, zorder=3, **style.MARKERS[row.status])


def _scale(ax: Axes, probability: bool, strip: bool) -> None:
    style.open_frame(ax)
    low, high = (-0.04, 1.04) if probability else ax.get_ylim()
    marks = np.linspace(0, 1, 6) if probability else ax.get_yticks()
    ax.set_yticks(marks[(low <= marks) & (marks <= high)])
    bottom = low
    if strip:
        bottom -= (high - low) * _STRIP / (1 - _STRIP)
        ax.axhspan(bottom, low, color=style.PALE, linewidth=0)
    ax.set_ylim(bottom, high)


def prediction(
    fit: Fit, parameter: str, covariates: Mapping[str, ArrayLike], *, ax: Axes | None = None, **levels: object
) -> Axes:
    """A parameter along one covariate, with the pointwise band of `Fit.predict`.

    `covariates` gives several values of one covariate, and at most one of any other. `levels` are as for
    `estimates`. Ticks at the foot show the values in the data: beyond them the curve is an extrapolation.

    >>> import msmodel
    >>> result = msmodel.fit(msmodel.cjs("i+xind(mass)", "i"), msmodel.example("birds"))
    >>> prediction(result, "survival", {"mass": range(45, 71)}).get_xlabel()
    'mass'
    """
    rows = fitted.rows_of(fit, parameter, levels).values()
    table = fit.predict(parameter, covariates)
    given = {name: np.unique(np.asarray(values, float)) for name, values in covariates.items()}
    varied = [name for name, values in given.items() if len(values) > 1]
    if len(varied) != 1:
        raise MsmodelError("give several values of one covariate, and a single value of any other")
    name = varied[0]
    order = np.argsort(x := np.asarray(covariates[name], float))
    headings = list(dict.fromkeys(heading for row in rows for heading in row.about.labels))
    curves, keys = [], []
    for start in range(0, len(table), len(x)):
        labels = table.iloc[start].dropna().to_dict()
        if any(_serves(row, labels, levels) for row in rows):
            curves.append(table.iloc[start + order])
            keys.append({heading: labels[heading] for heading in headings if heading in labels})
    colours = style.colours(len(curves), fitted.remedy(keys))

    ax, x = style.axes(ax), x[order]
    key: list[tuple[Artist, str]] = []
    for curve, colour, label in zip(curves, colours, fitted.series_names(keys), strict=True):
        ax.fill_between(x, curve["lower"], curve["upper"], color=colour, alpha=0.18, linewidth=0)
        for status in curve["status"].unique():
            if status == UNIDENTIFIABLE:
                key.append((Line2D([], [], color=colour, linestyle="", marker="x"), _and(label, status)))
                continue
            y = curve["estimate"].where(curve["status"] == status)
            [line] = ax.plot(x, y, _LINES[status], color=colour, marker="." if y.count() == 1 else "")
            if words := label if status == ESTIMATED else _and(label, status):
                key.append((line, words))
    individual = fitted.covariates_of(fit, parameter)
    source = fit.data if name in individual else fit.model
    assert isinstance(source, Data | Model)
    seen = np.unique(np.asarray(source.covariates[name], float))
    seen = seen[(x[0] <= seen) & (seen <= x[-1])]
    ax.plot(
        seen, np.full(len(seen), 0.015), "|", color=style.GREY, alpha=0.5, transform=ax.get_xaxis_transform()
    )
    _scale(ax, True, False)
    ax.set(xlabel=style.literal(name), ylabel=f"estimate and pointwise {fitted.interval_words(fit)}")
    style.legend(ax, key)
    held = {other: f"{values[0]:g}" for other, values in given.items() if other != name}
    held |= {other: "at its mean" for other in individual if other not in given}
    style.title(ax, *fitted.heading(fit, parameter, {**levels, **held}, means=False))
    return ax


def _serves(row: Row, labels: Mapping[str, object], levels: Mapping[str, object]) -> bool:
    """Whether a curve has this estimate's label at each chosen level. One with no label serves all."""
    own = {**row.about.labels, "complement": row.about.complement}
    chosen = [name.rstrip("_") for name in levels]
    return all(labels[name] == own.get(name) for name in chosen if name in labels)


def _and(label: str, status: str) -> str:
    return f"{label}: {status}" if label else status
