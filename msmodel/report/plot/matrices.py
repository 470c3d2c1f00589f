"""The m-array, and a design matrix."""

from __future__ import annotations

from itertools import compress, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize, PowerNorm
from matplotlib.patches import Patch

from formula_grammar import Design
from msmodel.data import Data, MArray
from msmodel.data.setting import position
from msmodel.errors import MsmodelError
from msmodel.report.plot import style
from msmodel.report.plot.grid import colour_bar, draw_grid, rule, write_cells

_MOST_CELLS = 4_000_000
_ENTRIES = {
    "0": "#f4f4f4",
    "1": style.BLUE,
    "another number": style.SKY,
    "individual covariate": style.ORANGE,
    "fixed at 0": "#b5b5b5",
    "fixed above 0": "#333333",
}


def marray(data: Data | MArray, *, group: str | int | None = None, ax: Axes | None = None) -> Axes:
    """The m-array: where and when the animals of each release were next seen.

    Colour is the share of the row's releases. Groups are added up unless `group` names one.

    >>> import msmodel
    >>> marray(msmodel.example("birds"), group="male").get_title("left")
    'm-array, group male'
    """
    style.expect(data, Data | MArray, "data from msmodel.read")
    table = data.marray(ignore_dots=True) if isinstance(data, Data) else data
    chosen = list(range(table.n_groups)) if group is None else [position(group, table.groups, "group")]
    released = table.releases[chosen].sum(axis=0).ravel()
    n, s = len(released), table.n_states
    seen = table.recaptures[chosen].sum(axis=0).reshape(n, n)
    later = np.arange(n) // s >= np.arange(n)[:, None] // s
    shares = np.full((n, n + 2), np.nan)
    np.divide(seen, released[:, None], out=shares[:, 1:-1], where=later & (released[:, None] > 0))

    def names(occasions: tuple[str, ...]) -> list[str]:
        return [f"{t}: {state}" if s > 1 else t for t, state in product(occasions, table.states)]

    rows, columns = names(table.occasions[:-1]), ["released", *names(table.occasions[1:]), "never"]
    # Animals found dead are not released.
    alive = np.tile(~np.isin(table.states, table.deaths), n // s)
    rows, shares, sites = list(compress(rows, alive)), shares[alive], s - len(table.deaths)
    margin = 0.07 * min(max(map(len, rows)), 50)
    ax = style.axes(
        ax, np.clip(0.42 * n + 3, 6.5, 12) + margin, np.clip(0.25 * len(rows) + 1.8, 3, 9) + margin
    )
    norm = PowerNorm(0.5, 0, np.nanmax(shares, initial=0) or 1)
    mesh = draw_grid(ax, shares, rows, columns, "Blues", norm)
    colour_bar(ax, mesh, "share of those released")
    counts = np.column_stack([released, seen, released - seen.sum(axis=1)])[alive]
    shown = np.isfinite(shares)
    shown[:, [0, -1]] = True
    if not write_cells(ax, mesh, {(i, j): str(counts[i, j]) for i, j in np.argwhere(shown).tolist()}):
        # The two margins hold nothing but figures.
        ax.set_xlim(0.5, n + 0.5)
    blocks = range(s, n, s) if s > 1 else ()
    rule(
        ax, range(sites, len(rows), sites) if sites > 1 else (), [1, *(block + 1 for block in blocks), n + 1]
    )
    what = "occasion: state" if s > 1 else "occasion"
    ax.set(xlabel=f"next seen ({what})", ylabel=f"release ({what})")
    whose = "all groups together" if len(chosen) > 1 else f"group {table.groups[chosen[0]]}"
    style.title(ax, f"m-array, {whose}" if table.n_groups > 1 else "m-array")
    return ax


def design(design: Design, *, ax: Axes | None = None) -> Axes:
    """A design matrix, with a row for each cell of the step and a column for each coefficient.

    Rows are named by their levels, counted as in sentences. Take the design from `model.design(data)`.

    >>> import msmodel
    >>> designs = msmodel.cjs("a(1,2:4)+t").design(msmodel.Setting(5))
    >>> [label.get_text() for label in design(designs["survival"]).get_xticklabels()]
    ['a(1)', 'a(2:4)', 't(2)', 't(3)', 't(4)']
    """
    style.expect(design, Design, 'the design of one step, such as model.design(data)["survival"]')
    if design.matrix.size > _MOST_CELLS:
        raise MsmodelError(f"a design of {design.matrix.size:,} entries is too large to draw; use to_frame()")
    table = design.to_frame()
    if table.empty:
        raise MsmodelError("the design has no cells to draw")
    kinds = np.select([design.matrix == 0, design.matrix == 1], [0, 1], 2)
    for covariates, layer in design.layers.items():
        if covariates:
            kinds[layer != 0] = 3
    columns = list(design.columns)
    if (fixed := ~np.isnan(design.fixed)).any():
        kinds = np.column_stack([kinds, np.select([design.fixed > 0, fixed], [5, 4], 0)])
        columns.append("fixed")
    factors = table.index.to_frame()
    factors = factors.loc[:, (factors.nunique() > 1).to_numpy()]
    levels = factors.to_dict("records") or [{}] * len(table)
    rows = [".".join(f"{name}({at})" for name, at in cell.items() if at) or "all" for cell in levels]

    height = np.clip(0.19 * len(rows) + 1.6, 2.6, 11) + 0.06 * min(max(map(len, columns)), 30)
    ax = style.axes(ax, np.clip(0.5 * len(columns) + 3.5, 6, 12), height)
    palette = ListedColormap(list(_ENTRIES.values()))
    mesh = draw_grid(ax, kinds.astype(float), rows, columns, palette, Normalize(-0.5, 5.5))
    entries = table.to_numpy()
    words = {(i, j): entries[i, j] for i, j in np.argwhere(kinds > 0).tolist()}
    write_cells(ax, mesh, {at: word if isinstance(word, str) else f"{word:g}" for at, word in words.items()})
    used = [(name, colour) for kind, (name, colour) in enumerate(_ENTRIES.items()) if kind in kinds]
    style.legend(ax, [(Patch(color=colour), name) for name, colour in used])
    ax.set(xlabel="coefficient", ylabel="cell")
    style.title(ax, repr(design).splitlines()[0])
    return ax
