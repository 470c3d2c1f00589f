"""Models whose states are more than sites."""

from itertools import pairwise

import numpy as np
import pytest

import msmodel
from msmodel import plot


def names(labels):
    return [label.get_text() for label in labels]


@pytest.mark.slow
def test_many_long_names_are_listed_one_below_another(awkward):
    fit = msmodel.fit(msmodel.memory("i", "previous.f.to", "i"), awkward, starts=2)
    ax, table = plot.estimates(fit, "movement"), fit.estimates.query("parameter == 'movement'")
    ax.figure.canvas.draw()
    labels = ax.get_yticklabels()
    expected = "previous " + table["previous"] + ", from " + table["from"] + ", to " + table["to"]
    assert [name.replace("\\", "").replace("\n", " ") for name in names(labels)] == expected.tolist()
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in pairwise(labels))
    np.testing.assert_array_equal(
        [line.get_xydata()[0] for line in ax.lines], np.column_stack([table["estimate"], range(12)])
    )


def test_multievent_capture_is_by_state_without_the_certain_first_encounter():
    fit = msmodel.fit(msmodel.multievent("f", "f.to", "f", "f", "to"), msmodel.example("uncertain"), starts=2)
    ax = plot.estimates(fit, "capture")
    assert names(ax.get_xticklabels()) == ["state breeder", "state non-breeder"]
    free = fit.estimates.query("parameter == 'capture' and status != 'fixed'")["estimate"]
    assert [line.get_ydata()[0] for line in ax.lines] == free.tolist()


def test_the_dead_are_not_releases_in_the_m_array():
    data = msmodel.example("recoveries")
    ax = plot.marray(data)
    assert names(ax.get_yticklabels())[:3] == ["1: north", "1: south", "2: north"]
    assert "2: dead" in names(ax.get_xticklabels())
    released = [int(text.get_text()) for text in ax.texts if text.get_position()[0] == 0]
    assert released == data.marray().releases[0, :, :2].ravel().tolist()
