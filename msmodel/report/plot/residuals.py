"""Where a model fails: the components of its tests, and the residuals of WBWA."""

from __future__ import annotations

from collections.abc import Sequence
from graphlib import TopologicalSorter
from itertools import pairwise, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke
from scipy.special import chdtrc

from gof import Component, Result, Suite
from msmodel._arguments import as_label
from msmodel.data.setting import position
from msmodel.errors import MsmodelError
from msmodel.report.plot import style
from msmodel.report.plot.grid import colour_bar, draw_grid, rule, write_cells

_CUTS = (0.05, 0.01, 0.001)
_SHADES = {"p ≥ 0.05": "#dcebf5", "p < 0.05": "#fdd0a2", "p < 0.01": "#f68c3c", "p < 0.001": "#a63603"}
_LOW = 2  # an expected count below this is too low for a normal approximation
_TESTS = "tests of fit, such as gof.jmv(data)"


def components(tests: Suite | Result, *, group: str | int | None = None, ax: Axes | None = None) -> Axes:
    """Each test of fit by occasion and state, as χ² (df), shaded by its p.

    Groups are added up unless `group` names one. The p make no allowance for the number of cells.

    >>> import gof, msmodel
    >>> ax = components(gof.cjs(msmodel.example("birds")))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['3.SR', '3.Sm', '2.CT', '2.CL']
    """
    style.expect(tests, Suite | Result, _TESTS)
    results = list(tests.tests.values()) if isinstance(tests, Suite) else [tests]
    every = [part for result in results for part in result.components]
    if not any(part.df and part.occasion is not None for part in every):
        raise MsmodelError("no table of these tests is testable by occasion, so there is nothing to draw")
    kept, whose = _narrow(every, "group", group)
    chosen = set(kept)
    several = len({part.state for part in every} - {None}) > 1
    cells: dict[tuple[str, str | None], dict[str | None, list[Component]]] = {}
    for result in results:
        for part in result.components:
            if part in chosen and part.occasion is not None:
                cells.setdefault((result.name, part.state), {}).setdefault(part.occasion, []).append(part)
    if not cells:
        raise MsmodelError(f"{whose[0]} has too few occasions with fieldwork, so there is nothing to draw")
    occasions = _occasions(results)

    shades, words = np.full((len(cells), len(occasions)), np.nan), {}
    for (i, row), (j, occasion) in product(enumerate(cells.values()), enumerate(occasions)):
        parts = row.get(occasion, [])
        if df := sum(part.df for part in parts):
            statistic = sum(part.statistic for part in parts)
            shades[i, j] = sum(chdtrc(df, statistic) < cut for cut in _CUTS)
            words[i, j] = f"{statistic:.1f} ({df})" + ("*" if any(map(_is_rough, parts)) else "")
        elif parts:
            words[i, j] = "–"
    rows = [f"{name}, state {state}" if several and state is not None else name for name, state in cells]
    width = np.clip(0.9 * len(occasions) + 3, 6.5, 12) + 0.07 * min(max(map(len, rows)), 50)
    ax = style.axes(ax, width, np.clip(0.3 * len(rows) + 1.4, 2.8, 11))
    palette = ListedColormap(list(_SHADES.values()))
    mesh = draw_grid(ax, shades, rows, occasions, palette, Normalize(-0.5, 3.5))
    names = [name for name, _ in cells]
    rule(ax, [i for i in range(1, len(names)) if names[i] != names[i - 1]])
    key = [(Patch(color=colour), name) for name, colour in _SHADES.items()]
    written = write_cells(ax, mesh, words)
    if not written:
        marks = {at: word[-1] for at, word in words.items() if word[-1] in "*–"}
        words = marks if write_cells(ax, mesh, marks) else {}
    for mark, meaning in (("–", "not testable"), ("*", "p is rough")):
        if any(word.endswith(mark) for word in words.values()):
            key.append((Patch(color="none"), f"{mark} {meaning}"))
    style.legend(ax, key)
    ax.set_xlabel("occasion")
    style.title(ax, ", ".join(["Components of fit: χ² (df)" if written else "Components of fit", *whose]))
    return ax


def wbwa(
    tests: Suite | Result,
    *,
    occasion: str | int | None = None,
    group: str | int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Signed residuals of the test for memory: where animals go next, by where they were before.

    A residual is (observed − expected) / its standard deviation given the table's margins, so it is about
    standard normal without memory. Counts, expectations and variances are added over occasions and groups,
    unless one is named. Memory shows as positive residuals in the framed cells, which are returns.

    >>> import gof, msmodel
    >>> wbwa(gof.wbwa(msmodel.example())).get_ylabel()
    'last seen in'
    """
    style.expect(tests, Suite | Result, _TESTS)
    result = tests.tests.get("WBWA") if isinstance(tests, Suite) else tests
    if result is None or result.name != "WBWA":
        raise MsmodelError(
            "these tests do not include WBWA; run gof.wbwa or gof.jmv on data with several states"
        )
    if not result.df:
        raise MsmodelError(" ".join(["WBWA could not be run, so it has no residuals.", *result.notes]))
    # The group first: one that has a gap at the occasion would shift the numbers of the others.
    parts, whose = _narrow(result.components, "group", group)
    parts, when = _narrow(parts, "occasion", occasion)
    # A site may be missing from one group's tables, and a group may have no table at all.
    states = list(dict.fromkeys(state for part in parts for state in _states(part)))
    s = len(states)
    # By state now, last and next.
    excess, expected, variance = np.zeros((3, s, s, s))
    for part in parts:
        own, counts = [states.index(state) for state in _states(part)], np.zeros((s, s))
        counts[np.ix_(own, own)] = part.raw.counts
        if (n := counts.sum()) > 1:
            now = states.index(str(part.state))
            last, following = counts.sum(axis=1, keepdims=True), counts.sum(axis=0)
            mean = last * following / n
            spread = mean * (n - last) * (n - following) / (n * (n - 1))
            excess[now] += counts - mean
            # A cell that its margins determine adds nothing to the approximation.
            expected[now] += mean * (spread > 0)
            variance[now] += spread
    if not variance.any():
        raise MsmodelError("no table of WBWA is testable there, so it has no residuals")
    z = np.hstack(list(excess / np.sqrt(np.where(variance > 0, variance, np.nan))))
    low = np.hstack(list(expected < _LOW))

    margin = 0.07 * min(max(map(len, states)), 30)
    ax = style.axes(ax, np.clip(0.55 * s * s + 2.5, 6.5, 12) + margin, min(0.45 * s, 4) + 2 + margin)
    reach = max(4, np.nanmax(np.abs(z)))
    mesh = draw_grid(ax, z, states, states * s, "RdBu_r", Normalize(-reach, reach))
    colour_bar(ax, mesh, "residual (+ is an excess)")
    known = np.argwhere(np.isfinite(z)).tolist()
    figures = {(i, j): f"{round(z[i, j], 1) + 0.0:+.1f}".replace("-", "−") for i, j in known}
    written = write_cells(ax, mesh, {at: f"({word})" if low[at] else word for at, word in figures.items()})
    for now, last in product(range(s), repeat=2):
        corner, halo = (now * s + last - 0.43, last - 0.43), withStroke(linewidth=3, foreground="white")
        ax.add_patch(Rectangle(corner, 0.86, 0.86, fill=False, linewidth=1.2, path_effects=[halo]))
    for block in range(1, s):
        ax.axvline(block * s - 0.5, color="white", linewidth=4)
    top = ax.secondary_xaxis("top")
    room = max(8, int(style.inches(ax)[0] / s * 12))
    top.set_xticks(
        np.arange(s) * s + (s - 1) / 2, [style.literal(f"now in {state}", room) for state in states]
    )
    top.tick_params(length=0, labelsize="small")
    top.spines[:].set_visible(False)
    ax.set(xlabel="next seen in", ylabel="last seen in")
    note = "Framed cells are returns."
    if written and low[np.isfinite(z)].any():
        note += f" In brackets, fewer than {_LOW} are expected."
    style.title(ax, ", ".join(["WBWA residuals", *when, *whose]), note)
    return ax


def _states(part: Component) -> list[str]:
    return [label.removeprefix("last in ") for label in part.raw.rows]


def _narrow(
    parts: Sequence[Component], heading: str, label: str | int | None
) -> tuple[Sequence[Component], list[str]]:
    """The components at one level or at all, and the words that say which."""
    levels = dict.fromkeys(getattr(part, heading) for part in parts)
    known = [str(level) for level in levels if level is not None]
    if label is None:
        return parts, [f"summed over {heading}s"] if len(known) > 1 else []
    # The tests start at the second occasion, so a position among them would be taken for the wrong one.
    chosen = known[position(label if heading == "group" else as_label(label), known, heading)]
    return [part for part in parts if str(getattr(part, heading)) == chosen], [f"{heading} {chosen}"]


def _occasions(results: Sequence[Result]) -> list[str]:
    """The occasions in order of time, which neither their labels nor any one group need give."""
    order: TopologicalSorter[str] = TopologicalSorter()
    for result in results:
        for earlier, later in pairwise(result.occasions):
            order.add(later, earlier)
        for own in result.by("group").values():
            labels = [label for label in own.by("occasion") if label is not None]
            for label in labels:
                order.add(label)
            for earlier, later in pairwise(labels):
                order.add(later, earlier)
    tested = {part.occasion for result in results for part in result.components}
    return [label for label in order.static_order() if label in tested]


def _is_rough(part: Component) -> bool:
    return part.converged is False or (part.method == "mixture" and part.low_cells > 0)
