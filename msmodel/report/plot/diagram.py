"""A model's states and steps, as a flow from marking to what is recorded."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.textpath import TextPath
from matplotlib.typing import LineStyleType

from msmodel.errors import MsmodelError
from msmodel.inference.result import Fit
from msmodel.model.cells import Cells
from msmodel.model.chain import Stage
from msmodel.model.declaration import Model, ReadyMade
from msmodel.model.pattern import COMPLEMENT
from msmodel.model.patterned import lay_out_model
from msmodel.model.setting import Study, setting_of
from msmodel.report.plot import style

MOST_STATES = 40
_FREE, _FIXED, _REST, _CERTAIN = "estimated", "fixed", "the rest (1 − the others)", "certain"
_LOOKS: dict[str, tuple[str, LineStyleType, float]] = {
    _FREE: (style.BLUE, "-", 1.2),
    _FIXED: (style.BLACK, "-.", 1.0),
    _REST: (style.VERMILION, "--", 0.8),
    _CERTAIN: ("#999999", "-", 0.7),
}
# The drawing is laid out in inches for this size of font, and shrinks as a whole into smaller axes.
_FONT, _LINE, _GAP = 9, 0.15, 1.05


def diagram(model: Model | ReadyMade | Fit, study: Study | None = None, *, ax: Axes | None = None) -> Axes:
    """A model's steps from left to right, with an arrow for each cell of their patterns that is not zero.

    A ready-made model needs `study`, which is data or a `Setting`. With one, or for a fit, cells that are
    always fixed are told from those that are estimated, and have no arrow if they are fixed at 0.

    >>> import msmodel
    >>> diagram(msmodel.arnason_schwarz(), msmodel.Setting(5, ["north", "south"])).get_title("left")
    'AS: states and steps'
    """
    declared, laid_out = _declared(model, study)
    # A step that leaves every animal as it is, such as movement with one site, says nothing.
    stages = [stage for stage in declared._chain[0] if not _is_idle(stage)]
    layers = [
        [style.literal(name, 16) for name in names]
        for names in (stages[0].rows, *(s.columns for s in stages))
    ]
    if (tallest := max(map(len, layers))) > MOST_STATES:
        raise MsmodelError(
            f"{tallest} states are too many for a diagram (at most {MOST_STATES}); use matrices"
        )
    roles = _roles(stages)
    widths = [max(map(_inches, names)) + 0.16 for names in layers]
    lefts = list(accumulate((width + max(_GAP, 0.12 * tallest) for width in widths[:-1]), initial=0.0))
    box = _LINE * max(name.count("\n") + 1 for names in layers for name in names) + 0.08
    pitch = box + (0.3 if tallest < 7 else 0.12)
    heights = [-pitch * (np.arange(len(names)) + (tallest - len(names)) / 2) for names in layers]
    sentences = [_sentence(stage, known=bool(laid_out)) for stage in stages]
    names = [style.literal(stage.name, 16) for stage in stages]
    below = box / 2 + 0.12 + _LINE * (max(sentence.count("\n") for sentence in sentences) + 1)
    top = below + _LINE * (max(name.count("\n") for name in names) + 1) + 0.05
    foot = -pitch * (tallest - 1) - box / 2 - 0.1
    width, height = lefts[-1] + widths[-1] + 0.4, top - foot + 2 * _LINE + 0.1

    resized = ax is None or isinstance(getattr(ax, "figure", None), style.FreeFigure)
    ax = style.axes(ax, width + 0.15, height + 0.75)
    room = style.inches(ax)
    size = _FONT * (1 if resized else min(room[0] / width, room[1] / height, 1.3))
    for labels, left, wide, ys, role in zip(layers, lefts, widths, heights, roles, strict=True):
        face = "#fdf3e0" if role in ("recorded", "first seen as") else "#eef5fa" if role else "white"
        for label, y in zip(labels, ys, strict=True):
            corner, shape = (left, y - box / 2), "round,pad=0,rounding_size=0.05"
            ax.add_patch(FancyBboxPatch(corner, wide, box, shape, fc=face, ec=style.GREY, lw=0.6))
            ax.text(left + wide / 2, y, label, ha="center", va="center", size=size)
        ax.text(
            left + wide / 2, foot, style.literal(role, 12), ha="center", va="top", size=size, style="italic"
        )
    used = set()
    for at, stage in enumerate(stages):
        start, end = lefts[at] + widths[at], lefts[at + 1]
        ax.text((start + end) / 2, below, names[at], ha="center", va="bottom", size=size, weight="bold")
        ax.text((start + end) / 2, below - 0.03, sentences[at], ha="center", va="top", size=0.9 * size)
        for (row, column), kind in _arrows(stage, laid_out.get(stage.name)).items():
            colour, line, weight = _LOOKS[kind]
            ends = (start, heights[at][row]), (end, heights[at + 1][column])
            arrow = FancyArrowPatch(*ends, arrowstyle="-|>", mutation_scale=size, shrinkA=0, shrinkB=1)
            arrow.set(color=colour, linestyle=line, linewidth=weight, zorder=2 + (kind == _FREE))
            ax.add_patch(arrow)
            used.add(kind)
    ax.set(xlim=(-0.2, width - 0.2), ylim=(top - height, top))
    ax.set_axis_off()
    key = [
        Line2D([], [], color=c, ls=line, lw=w, label=kind)
        for kind, (c, line, w) in _LOOKS.items()
        if kind in used
    ]
    ax.legend(
        handles=key,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=4,
        frameon=False,
        fontsize=0.9 * size,
        borderpad=0,
        columnspacing=1.2,
    )
    style.title(ax, f"{declared.name}: states and steps", _brackets(stages))
    return ax


def _declared(given: Model | ReadyMade | Fit, study: Study | None) -> tuple[Model, dict[str, Cells]]:
    model = given.model if isinstance(given, Fit) else given
    if not isinstance(model, Model | ReadyMade):
        raise MsmodelError(f"a diagram needs a model made of steps, or its fit; not {type(model).__name__}")
    if study is None and isinstance(given, Fit):
        study = given.data
    if study is None:
        if isinstance(model, ReadyMade):
            raise MsmodelError(
                f"{model.name} takes its states from the data: give diagram the data too, "
                "or a setting such as msmodel.Setting(5, states=2)"
            )
        return model, {}
    model = model.on(study)
    return model, {cells.block.name: cells for cells in lay_out_model(model, setting_of(study))}


def _is_idle(stage: Stage) -> bool:
    same = stage.kind == "transition" and stage.rows == stage.columns
    return same and np.array_equal(stage.pattern.support, np.eye(len(stage.rows)))


def _roles(stages: Sequence[Stage]) -> list[str]:
    """What each column of boxes is. Those in the middle of a chain have no name."""
    kinds = [stage.kind for stage in stages]
    roles, start = [""] * (len(stages) + 1), kinds.count("initial")
    if start:
        roles[0] = "marking" if stages[0].rows == ("new",) else "first seen as"
    roles[start] = "state at t"
    roles[start + kinds.count("transition")] = "state at t+1"
    roles[-1] = "recorded"
    return roles


def _brackets(stages: Sequence[Stage]) -> str:
    """What the second part of a state's name is, in ready-made models: "1 (2)" says little by itself."""
    meanings = {"previous": "the state one occasion earlier", "class": "the hidden class"}
    for stage in stages:
        for name, factor in stage.factors.items():
            if name in meanings and factor.of == "row" and stage.rows[0].endswith(f"({factor.labels[0]})"):
                return f"In brackets is {meanings[name]}."
    return ""


def _sentence(stage: Stage, known: bool) -> str:
    if not stage.pattern.width:
        return ""
    fixed = [] if known else [f"{term} fixed at {value:g}" for term, value in stage.step.fixed.items()]
    return style.literal("; ".join([str(stage.sentence), *fixed]).replace("+", " + "), 22)


def _arrows(stage: Stage, cells: Cells | None) -> dict[tuple[int, int], str]:
    pattern = stage.pattern
    found: dict[tuple[int, int], str] = {}
    for row, text in enumerate(pattern.rows):
        own = {
            int(column): _FREE
            for column in np.flatnonzero(pattern.support[row])
            if text[column] != COMPLEMENT
        }
        has_rest = True
        at = int(np.searchsorted(pattern.free_rows, row))
        # A row that no animal reaches has no cells, and is drawn as its pattern has it.
        if own and cells is not None and cells.exists[:, at].any():
            for slot, column in enumerate(list(own)):
                if not cells.is_open[:, at, slot].any():
                    own[column] = _FIXED
                    if not cells.fixed[:, at, slot].any():
                        del own[column]
            totals = cells.fixed[:, at].sum(axis=1)[cells.exists[:, at, -1]]
            has_rest = bool((totals < 1 - 1e-12).any())
        if has_rest:
            own[text.index(COMPLEMENT)] = _REST if own else _CERTAIN
        found |= {(row, column): kind for column, kind in own.items()}
    return found


def _inches(label: str) -> float:
    lines = [line.replace("$", "S") for line in label.splitlines() if line.strip()]
    return max((TextPath((0, 0), line, _FONT).get_extents().x1 / 72 for line in lines), default=0)
