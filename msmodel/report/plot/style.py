"""What the plots share: axes, colours, the look of each status, and labels that are never markup."""

import textwrap
from collections.abc import Sequence
from types import UnionType
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from msmodel.errors import MsmodelError
from msmodel.inference.pipeline.uncertainty import BOUNDARY, ESTIMATED, FIXED, UNIDENTIFIABLE
from msmodel_display import printable

# Okabe and Ito's palette, without its yellow, which is faint on white.
BLUE, VERMILION, ORANGE, SKY, BLACK = "#0072B2", "#D55E00", "#E69F00", "#56B4E9", "#000000"
_FEW = (BLUE, VERMILION, "#009E73", "#CC79A7", ORANGE, SKY, BLACK)
GREY, PALE = "#666666", "#e6e6e6"
MARKERS: dict[str, dict[str, Any]] = {
    ESTIMATED: {"marker": "o", "markersize": 5},
    BOUNDARY: {"marker": "^", "markersize": 7, "markerfacecolor": "white"},
    FIXED: {"marker": "s", "markersize": 6, "markerfacecolor": "white"},
    UNIDENTIFIABLE: {"marker": "x", "markersize": 6},
}
Key = list[tuple[Artist, str]]  # the entries of a legend
MOST_SERIES = 10
MOST_ROWS = 80  # that are named one below another
_LONGEST = 60


class FreeFigure(Figure):
    """A figure outside pyplot that takes the size which its plot asks for."""


def axes(ax: Axes | None, width: float = 7.5, height: float = 4) -> Axes:
    """The axes to draw on. The size, in inches, never changes a figure of the user's."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise MsmodelError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")
    if isinstance(ax.figure, FreeFigure):
        ax.figure.set_size_inches(width, height)
    return ax


def listing(ax: Axes | None, names: Sequence[str], series: int = 1) -> Axes:
    """Axes with a named row for each of the positions 0, 1, ..., from the top."""
    longest = max(map(len, names))
    each = max(0.2 * min(-(-longest // 50), 3), 0.1 * series + 0.08)
    ax = axes(ax, 5.5 + 0.07 * min(longest, 50) + (series > 1), max(each * len(names) + 1.2, 2.4))
    ax.set_ylim(len(names) - 0.4, -0.6)
    ticks(ax, ax.yaxis, names)
    ax.grid(axis="x", color=PALE, linewidth=0.6)
    return ax


def expect(given: object, kind: type | UnionType, wanted: str) -> None:
    if not isinstance(given, kind):
        raise MsmodelError(f"this plot takes {wanted}, not {type(given).__name__}")


def colours(count: int, remedy: str) -> Sequence[ColorType]:
    if count > MOST_SERIES:
        raise MsmodelError(f"{count} series are too many to tell apart (at most {MOST_SERIES}); {remedy}")
    # Petroff's ten were chosen for colour-blind readers too.
    return (_FEW if count <= len(_FEW) else matplotlib.color_sequences["petroff10"])[:count]


def literal(text: str, width: int = _LONGEST) -> str:
    """Text that Matplotlib draws as it is written, in lines of about `width` characters."""
    text = textwrap.fill(printable(text), width, break_on_hyphens=False, max_lines=6, placeholder=" …")
    # Escaping holds for ticks that Matplotlib makes later, which parse_math=False does not.
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def title(ax: Axes, *lines: str) -> None:
    width = max(30, int(inches(ax)[0] * 13))
    ax.set_title("\n".join(literal(line, width) for line in lines if line), loc="left", fontsize="medium")


def inches(ax: Axes) -> tuple[float, float]:
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def ticks(ax: Axes, axis: Axis, labels: Sequence[str]) -> None:
    """Name the positions 0, 1, ...; crowded names are wrapped or turned, then thinned."""
    room = inches(ax)[1 if axis is ax.yaxis else 0] / len(labels)
    fit, step = int(room / 0.09), int(0.13 / room) + 1
    turned = [axis is ax.xaxis and len(label) > fit for label in labels]
    width = 30 if axis is ax.xaxis else 50
    if any(turned) and all(
        len(label) <= 2 * fit and len(word) <= fit for label in labels for word in label.split()
    ):
        turned, width = [False] * len(labels), fit
    # The two margins of a wide table have long names, which need not turn the rest.
    if any(turned[1:-1] if len(labels) > 5 else turned):
        turned = [True] * len(labels)
    axis.set_ticks(range(0, len(labels), step), [literal(label, width) for label in labels[::step]])
    axis.set_tick_params(labelsize="small")
    for label, turn in zip(axis.get_ticklabels(), turned[::step], strict=True):
        label.set_rotation(90 if turn else 0)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """A key beside the axes, where it hides no data."""
    if entries:
        ax.legend(
            [artist for artist, _ in entries],
            [literal(label, 36) for _, label in entries],
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            borderaxespad=0,
            frameon=False,
            fontsize="small",
        )


def finish(ax: Axes, key: Key, *lines: str) -> Axes:
    """Give a graph its frame, its key and the lines of its title."""
    _open_frame(ax)
    legend(ax, key)
    title(ax, *lines)
    return ax


def _open_frame(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    ax.set_axisbelow(True)
