"""A coloured table, which several plots are."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap, Normalize

from msmodel.report.plot import style

_MOST_VECTOR_CELLS = 2_500
_SMALLEST_FONT = 5.5


def draw_grid(
    ax: Axes,
    values: Float[np.ndarray, "row column"],
    rows: Sequence[str],
    columns: Sequence[str],
    cmap: str | Colormap,
    norm: Normalize,
) -> QuadMesh:
    """Cell (i, j) is centred on x = j and y = i, with the first row on top. NaN is left blank."""
    small = values.size <= _MOST_VECTOR_CELLS
    mesh = ax.pcolormesh(
        np.arange(len(columns) + 1) - 0.5,
        np.arange(len(rows) + 1) - 0.5,
        np.ma.masked_invalid(values),
        edgecolors="white" if small else "none",
        linewidth=0.5,
        rasterized=not small,
        cmap=cmap,
        norm=norm,
    )
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    style.ticks(ax, ax.xaxis, columns)
    style.ticks(ax, ax.yaxis, rows)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return mesh


def write_cells(ax: Axes, mesh: QuadMesh, words: dict[tuple[int, int], str]) -> bool:
    """Write in the cells, if there is room for every one to be read, and say whether there was."""
    values = mesh.get_array()
    assert values is not None
    width, height = np.array(style.inches(ax)) * 72 / values.shape[::-1]
    size = min(9, height * 0.8, width * 1.35 / max(map(len, words.values()), default=1))
    if size < _SMALLEST_FONT:
        return False
    shades = mesh.to_rgba(values)
    dark = (shades[..., :3] @ [0.3, 0.59, 0.11] < 0.5) & (shades[..., 3] > 0)
    for (row, column), word in words.items():
        colour = "white" if dark[row, column] else "black"
        text = style.literal(word)
        ax.text(column, row, text, ha="center", va="center", size=size, color=colour, in_layout=False)
    return True


def rule(ax: Axes, rows: Sequence[int] = (), columns: Sequence[int] = ()) -> None:
    """Draw a line before each of these rows and columns."""
    for row in rows:
        ax.axhline(row - 0.5, color=style.GREY, linewidth=0.6)
    for column in columns:
        ax.axvline(column - 0.5, color=style.GREY, linewidth=0.6)


def colour_bar(ax: Axes, mesh: QuadMesh, label: str) -> None:
    bar = ax.figure.colorbar(mesh, ax=ax, fraction=0.04, pad=0.02)
    bar.set_label(label, size="small")
    bar.ax.tick_params(labelsize="small")
