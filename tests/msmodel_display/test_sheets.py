"""The forms of a sheet."""

import copy
import pickle

from hypothesis import given, settings
from hypothesis import strategies as st

from msmodel_display import Note, Report, Sheet, plain, sheet, with_code


def test_every_part_stays_text_in_html():
    html = Sheet("<x>", ["<x>", "<x>"], [["<x>", "<x>"]], ["<x>"]).html()
    assert "<x>" not in html and html.count("&lt;x&gt;") == 6


def test_words_go_left_figures_go_right_and_empty_columns_go():
    columns = {"site": ["coast", "hill"], "age": [None, None], "estimate": [0.5, float("nan")]}
    assert repr(Report([sheet("Survival", columns, ["A note."])])).splitlines() == [
        "Survival",
        "site   estimate",
        "coast    0.5000",
        "hill",
        "A note.",
    ]


def test_labels_that_repeat_become_headings_only_when_a_row_is_too_wide(monkeypatch):
    rows = [[site * 70, year, "0.5000"] for site in "ab" for year in ("2001", "2002")]
    wide = Sheet("Survival", ["site", "year", "estimate"], rows, labels=2)
    monkeypatch.setenv("COLUMNS", "80")
    years = ["  2001    0.5000", "  2002    0.5000"]
    assert wide.text().splitlines()[1:] == [
        "  year  estimate",
        *(line for site in "ab" for line in (f"site {site * 70}", *years)),
    ]
    monkeypatch.setenv("COLUMNS", "120")
    assert len(wide.text().splitlines()) == 6


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.data(), st.integers(1, 4), st.integers(1, 6))
def test_a_row_stays_on_one_line_and_no_label_is_lost(data, labels, figures):
    label = st.sampled_from(["", "coast", "x" * 25, "y" * 60, "y" * 59 + "z"])
    names = data.draw(st.lists(st.lists(label, min_size=labels, max_size=labels), min_size=1, max_size=8))
    rows = [[*own, *(f"{at}.{n:04}" for n in range(figures))] for at, own in enumerate(names)]
    header = [f"c{n}" for n in range(labels + figures)]
    lines = list(Sheet("", header, rows, labels=labels)._within(80))
    shown = [line for line, kind in lines if kind == "row"]
    assert [line.split()[-figures:] for line in shown] == [row[labels:] for row in rows]
    assert max(map(len, shown)) <= 80
    assert all(any(name in line for line, _ in lines) for own in names for name in own)


def test_a_note_keeps_its_code_when_copied_and_is_plain_text_in_json():
    notes = ["Any words.", Note("Other words.", "gap"), Note("Other words.", "gap"), Note("More.", "slip")]
    for copied in (notes, pickle.loads(pickle.dumps(notes)), copy.deepcopy(notes)):
        assert with_code("gap", copied) == ["Other words."]
    assert plain(notes) == notes and {type(note) for note in plain(notes)} == {str}
