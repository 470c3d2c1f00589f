"""Estimates with their intervals, over time or side by side."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from msmodel.errors import MsmodelError
from msmodel.inference.pipeline.uncertainty import ESTIMATED, UNIDENTIFIABLE
from msmodel.model.scales import PROBABILITY
from msmodel.report.plot import rows as fitted
from msmodel.report.plot import style
from msmodel.report.plot.rows import Row
from msmodel.report.plot.source import Result

ALONG = ("occasion", "age", "cohort")
_CHARACTERS_ACROSS = 72  # of names, that fit side by side
_STRIP = 0.08  # of the axes' height, kept for estimates that have no value to show


def estimates(
    fit: Result,
    parameter: str = "survival",
    *,
    along: Literal["occasion", "age", "cohort"] | None = None,
    ax: Axes | None = None,
    **levels: object,
) -> Axes:
    """A parameter's estimates and intervals, along the first of time, age and cohort that it varies by.

    One that varies by none has its estimates side by side, or one below another if their names need the room.
    A comparison gives averages over its models. `levels` keep some estimates, as `from_="north"` or
    `group="male"`. An estimate that serves several occasions is drawn once, with a line across them. One that
    is not identifiable has an arbitrary value, so it is only a cross beside the scale.

    >>> import msmodel
    >>> result = msmodel.fit(msmodel.cjs("t", "t"), msmodel.example("birds"))
    >>> [text.get_text() for text in estimates(result).get_legend().get_texts()]
    ['not identifiable']
    """
    rows, axis, names, keys, series = arrange(fit, parameter, along, levels)
    colours = style.colours(len(series), fitted.remedy(keys))
    statuses = {row.status for row in rows}
    probability, strip = rows[0].about.scale == PROBABILITY, UNIDENTIFIABLE in statuses
    measure = style.literal(f"{parameter}, with {fitted.interval_words(fit)}", 45)

    if not axis and len(names) * (max(map(len, names)) + 2) > _CHARACTERS_ACROSS:
        if len(names) > style.MOST_ROWS:
            remedy = fitted.remedy([row.about.labels for row in rows])
            raise MsmodelError(f"{len(names)} estimates are too many to name in one plot; {remedy}")
        ax = style.listing(ax, names)
        for at, row in enumerate(rows):
            _draw_across(ax, row, at, colours[0])
        scale(ax, probability, strip, "x")
        ax.set_xlabel(measure)
    else:
        room_for_key = 1.3 * (not axis and statuses != {ESTIMATED})
        narrowest = 7.5 if axis else min(2.5 + len(names) * max(0.8, 0.1 * max(map(len, names)) + 0.2), 7.5)
        ax = style.axes(ax, np.clip(0.13 * len(names) * len(series) + 3, narrowest + room_for_key, 12))
        gap = min(0.12, 0.7 / len(series))
        for number, (members, colour) in enumerate(zip(series, colours, strict=True)):
            for row, places in members:
                draw(ax, row, np.array(places) + gap * (number - (len(series) - 1) / 2), colour)
        scale(ax, probability, strip)
        ax.set(xlim=(-0.6, len(names) - 0.4), ylabel=measure)
        style.ticks(ax, ax.xaxis, names)
    if axis:
        over = axis == "occasion" and fitted.is_over_intervals(fit, parameter)
        ax.set_xlabel("interval that starts at occasion" if over else axis)
    key: style.Key = [
        (Line2D([], [], color=colour, **style.MARKERS[ESTIMATED]), name)
        for colour, name in zip(colours, fitted.series_names(fit, parameter, keys), strict=True)
        if name
    ]
    key += status_key(statuses - {ESTIMATED})
    if any(1 in np.diff(places) for members in series for _, places in members):
        key.append((Line2D([], [], color=style.GREY, linewidth=0.9), f"one estimate for several {axis}s"))
    return style.finish(ax, key, *fitted.heading(fit, parameter, levels))


class Arrangement(NamedTuple):
    rows: list[Row]
    axis: str  # empty when the estimates stand side by side
    names: list[str]  # of the positions
    keys: list[dict[str, str]]
    series: list[list[tuple[Row, list[int]]]]


def arrange(fit: Result, parameter: str, along: str | None, levels: Mapping[str, object]) -> Arrangement:
    rows = fitted.plain_rows(fit, parameter, levels)
    known = fitted.levels_of(fit, parameter)
    if along is not None and (along not in ALONG or along not in known):
        raise MsmodelError(f"along is one of {', '.join(ALONG)}, in a model made of steps; not {along!r}")
    varying = (name for name in ALONG if name not in levels and any(name in r.about.labels for r in rows))
    if axis := along or next(varying, ""):
        names = list(known[axis])
        return Arrangement(
            rows, axis, names, *_series(rows, fitted.plain_rows(fit, parameter, {}), axis, names)
        )
    names = [
        name or parameter for name in fitted.series_names(fit, parameter, [row.about.labels for row in rows])
    ]
    return Arrangement(rows, "", names, [{}], [[(row, [at]) for at, row in enumerate(rows)]])


def status_key(statuses: Collection[str], colour: ColorType = style.GREY) -> style.Key:
    return [
        (Line2D([], [], color=colour, linestyle="", **look), status)
        for status, look in style.MARKERS.items()
        if status in statuses
    ]


def _series(
    rows: Sequence[Row], every: Sequence[Row], axis: str, names: Sequence[str]
) -> tuple[list[dict[str, str]], list[list[tuple[Row, list[int]]]]]:
    """The labels of each series, and its estimates with the positions that they serve."""
    found: dict[tuple[tuple[str, str], ...], list[tuple[Row, list[int]]]] = {}
    for row in rows:
        labels = {name: label for name, label in row.about.labels.items() if name != axis}
        for name in set(labels) & set(ALONG):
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


def draw(ax: Axes, row: Row, places: Float[np.ndarray, " level"], colour: ColorType) -> None:
    for run in np.split(places, np.flatnonzero(np.diff(places) > 1.5) + 1):
        x, y, frame = run.mean(), row.estimate, ax.transData
        if row.status == UNIDENTIFIABLE:
            y, frame = _STRIP / 2, ax.get_xaxis_transform()
        if len(run) > 1:
            ax.plot([run[0] - 0.3, run[-1] + 0.3], [y, y], color=colour, linewidth=0.9, transform=frame)
        if np.isfinite([row.lower, row.upper]).all():
            ax.vlines(x, row.lower, row.upper, color=colour, linewidth=1.3)
        ax.plot(x, y, color=colour, linestyle="", transform=frame, zorder=3, **style.MARKERS[row.status])


def _draw_across(ax: Axes, row: Row, place: int, colour: ColorType) -> None:
    x, frame = row.estimate, ax.transData
    if row.status == UNIDENTIFIABLE:
        x, frame = _STRIP / 2, ax.get_yaxis_transform()
    if np.isfinite([row.lower, row.upper]).all():
        ax.hlines(place, row.lower, row.upper, color=colour, linewidth=1.3)
    ax.plot(x, place, color=colour, linestyle="", transform=frame, zorder=3, **style.MARKERS[row.status])


def scale(ax: Axes, probability: bool, strip: bool, direction: Literal["x", "y"] = "y") -> None:
    axis, span = (ax.xaxis, ax.axvspan) if direction == "x" else (ax.yaxis, ax.axhspan)
    low, high = (-0.04, 1.04) if probability else axis.get_view_interval()
    marks = np.linspace(0, 1, 6) if probability else axis.get_majorticklocs()
    axis.set_ticks(marks[(low <= marks) & (marks <= high)])
    start = low
    if strip:
        start -= (high - low) * _STRIP / (1 - _STRIP)
        span(start, low, color=style.PALE, linewidth=0)
    ax.set(**{f"{direction}lim": (start, high)})
