"""A diagram of movement among states."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.typing import LineStyleType

from msmodel.errors import MsmodelError
from msmodel.inference.pipeline.uncertainty import BOUNDARY, ESTIMATED, FIXED, UNIDENTIFIABLE
from msmodel.report.plot import rows as fitted
from msmodel.report.plot import style
from msmodel.report.plot.rows import Row
from msmodel.report.plot.source import Result

MOST_STATES = 8
_LOOKS: dict[str, tuple[str, LineStyleType]] = {
    ESTIMATED: (style.BLUE, "-"),
    BOUNDARY: (style.VERMILION, "--"),
    FIXED: (style.BLACK, "-."),
    UNIDENTIFIABLE: (style.GREY, ":"),
}


def movement(fit: Result, parameter: str = "movement", *, ax: Axes | None = None, **levels: object) -> Axes:
    """States as circles, and the probability of each move as an arrow. That of staying is in the circle.

    Where movement varies, name the levels to show, as `occasion=3` or `group="male"`: no levels are pooled.
    `parameter` can be any step with `from` and `to`. A move that is fixed at 0 has no arrow.

    >>> import msmodel
    >>> result = msmodel.fit(msmodel.arnason_schwarz("f", "f.to", "to"), msmodel.example())
    >>> movement(result).get_title("left")
    'AS: movement'
    """
    moves = _moves(fit, parameter, levels)
    known = fitted.levels_of(fit, parameter)
    states = list(dict.fromkeys([*known["from"], *known["to"]]))
    if (n := len(states)) > MOST_STATES:
        raise MsmodelError(
            f"{n} states are too many for a diagram (at most {MOST_STATES}); use plot.estimates"
        )
    angles = np.pi / 2 + np.pi / n - 2 * np.pi * np.arange(n) / n
    places = dict(zip(states, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    radius = 0.3 if n < 5 else 0.22

    ax = style.axes(ax, *{2: (7, 2.8), 3: (7, 4.8), 4: (7, 5.2)}.get(n, (8.5, 7)))
    statuses = set()
    for state, place in places.items():
        stay = moves.get((state, state))
        colour, line = _LOOKS[stay.status if stay else ESTIMATED]
        ax.add_patch(Circle(place, radius, facecolor="#eef5fa", edgecolor=colour, linestyle=line, zorder=2))
        ax.text(
            place[0],
            place[1],
            style.literal(state, 12),
            ha="center",
            va="bottom" if stay else "center",
            weight="bold",
            size=10 if max(map(len, states)) < 9 else 8,
        )
        if stay:
            statuses.add(stay.status)
            ax.text(place[0], place[1] - 0.04, f"stay {_figure(stay)}", ha="center", va="top", size="small")
    for (start, end), row in moves.items():
        if start != end and not (row.status == FIXED and row.estimate == 0):
            statuses.add(row.status)
            _arrow(ax, places[start], places[end], radius, row, crowded=n > 3)
    corners = np.array(list(places.values()))
    low, high = corners.min(axis=0) - radius - 0.1, corners.max(axis=0) + radius + 0.1
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    if statuses - {ESTIMATED}:
        key = [(Line2D([], [], color=c, linestyle=line), name) for name, (c, line) in _LOOKS.items()]
        style.legend(ax, [(artist, name) for artist, name in key if name in statuses])
    style.title(ax, *fitted.heading(fit, parameter, levels))
    return ax


def _moves(fit: Result, parameter: str, levels: dict[str, object]) -> dict[tuple[str, str], Row]:
    """The one estimate for each pair of states."""
    rows = fitted.rows_of(fit, parameter, levels)
    if not fitted.has_moves(fit, parameter, fitted.cells_of(fit, parameter, {})):
        raise MsmodelError(f"{parameter} is not a step that moves animals between states; use plot.estimates")
    cells = fitted.cells_of(fit, parameter, levels)
    cells = cells[cells.index.isin(list(rows))].dropna(subset=["from", "to"])
    if cells.empty:
        raise MsmodelError(f"no animal has {fitted.in_words(levels)}")
    moves = {}
    for pair, own in cells.groupby(["from", "to"], sort=False):
        if own.index.nunique() > 1:
            labels = [rows[number].about.labels for number in own.index.unique()]
            free = [name for name in own if own[name].nunique() > 1 and any(name in one for one in labels)]
            example = ", ".join(f"{fitted.argument(name)}={own[name].iloc[0]!r}" for name in free)
            raise MsmodelError(
                f"{parameter} varies by {' and '.join(free)}; choose what to draw, as {example}"
            )
        moves[pair] = rows[own.index[0]]
    return moves


def _arrow(
    ax: Axes,
    start: Float[np.ndarray, " xy"],
    end: Float[np.ndarray, " xy"],
    radius: float,
    row: Row,
    crowded: bool,
) -> None:
    """Each direction keeps to its own side, and has its figure on the shaft."""
    along = (end - start) / np.linalg.norm(end - start)
    aside = 0.3 * radius * np.array([-along[1], along[0]])
    tail, head = start + radius * along + aside, end - radius * along + aside
    colour, line = _LOOKS[row.status]
    width = 0.8 + 5 * row.estimate if row.status == ESTIMATED else 1.2
    arrow = FancyArrowPatch(
        tuple(tail),
        tuple(head),
        arrowstyle="-|>",
        mutation_scale=11 + width,
        linewidth=width,
        joinstyle="miter",
        color=colour,
        linestyle=line,
    )
    ax.add_patch(arrow)
    # Arrows cross at their middles, so the figure goes nearer the tail.
    at = tail + (head - tail) * (0.22 if crowded else 0.35)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    ax.text(at[0], at[1], _figure(row), ha="center", va="center", size="small", color=colour, bbox=box)


def _figure(row: Row) -> str:
    if row.status == UNIDENTIFIABLE:
        return "?"
    if row.status != ESTIMATED:
        return f"{round(row.estimate, 3):g}"
    # Rounding must not make an estimate look like one on the boundary.
    return "<0.01" if row.estimate < 0.005 else ">0.99" if row.estimate >= 0.995 else f"{row.estimate:.2f}"
