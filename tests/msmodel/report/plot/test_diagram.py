from itertools import combinations

import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

import msmodel
from msmodel import MsmodelError, Setting, plot

SITES = Setting(4, ["north", "$x^$ south"])
WITH_DEAD = Setting(4, ["north", "south", "dead"])
MODELS = {
    "memory": (msmodel.memory(), SITES),
    "multievent": (msmodel.multievent(), Setting(4, ["breeder", "non-breeder", "unknown"])),
    "heterogeneity": (msmodel.heterogeneity(), SITES),
    "trap": (msmodel.trap_dependence(), SITES),
    "Burnham": (msmodel.burnham(), WITH_DEAD),
}


def arrows(ax):
    """For each step, the style of line from row to column, found from where the boxes stand."""
    boxes = [patch for patch in ax.patches if isinstance(patch, FancyBboxPatch)]
    lefts = sorted({box.get_x() for box in boxes})
    ys = [[box.get_y() + box.get_height() / 2 for box in boxes if box.get_x() == left] for left in lefts]
    found = [{} for _ in lefts[1:]]
    for patch in ax.patches:
        if isinstance(patch, FancyArrowPatch):
            (_, start), (x, end) = patch._posA_posB
            step = lefts.index(x) - 1
            cell = np.abs(np.array(ys[step]) - start).argmin(), np.abs(np.array(ys[step + 1]) - end).argmin()
            found[step][cell] = patch.get_linestyle()
    return found


@pytest.mark.parametrize("name", MODELS)
def test_arrows_are_the_cells_of_the_matrices_and_no_labels_collide(name):
    model, setting = MODELS[name]
    ax = plot.diagram(model, setting)
    for drawn, matrix in zip(arrows(ax), model.matrices(setting, time=2, age=2).values(), strict=True):
        cells = matrix.to_numpy()
        assert set(drawn) == set(map(tuple, np.argwhere(cells != "-")))
        rests = {(i, j) for i, j in np.argwhere(cells == "*") if (cells[i] != "-").sum() > 1}
        assert {cell for cell, line in drawn.items() if line == "--"} == rests
    ax.figure.canvas.draw()
    extents = [text.get_window_extent() for text in ax.texts if text.get_text()]
    assert not any(a.overlaps(b) for a, b in combinations(extents, 2))


def test_fixed_cells_are_told_apart_when_the_study_is_known():
    never_back = msmodel.arnason_schwarz(
        "i", "f.to", "to", fixed={"movement": {"f(2).to(1)": 0, "f(1).to(2)": 0.3}, "capture": {"to(1)": 1}}
    )
    _, movement, capture = arrows(plot.diagram(never_back, SITES))
    assert movement == {(0, 0): "--", (0, 1): "-.", (1, 1): "-", (2, 2): "-"}
    assert (0, 0) not in capture and capture[0, 1] == "-."
    ax = plot.diagram(never_back.on(SITES))
    assert (1, 0) in arrows(ax)[1] and any(
        "fixed at 0.3" in text.get_text().replace("\n", " ") for text in ax.texts
    )


def test_a_fit_has_its_models_diagram(weather):
    assert arrows(plot.diagram(weather["t"])) == [
        {(0, 0): "-", (0, 1): "--", (1, 1): "-"},
        {(0, 0): "--", (0, 1): "-", (1, 0): "-"},
    ]


def test_what_has_no_diagram_is_refused():
    for given, message in [
        ((msmodel.cjs(),), "give diagram the data too"),
        ((SITES,), "made of steps"),
        ((msmodel.memory("i", "i", "i").on(Setting(3, 7)),), "57 states are too many"),
    ]:
        with pytest.raises(MsmodelError, match=message):
            plot.diagram(*given)
