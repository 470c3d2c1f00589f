"""The forms of a sheet."""

import pytest

from msmodel_display import Report, Sheet, sheet


@pytest.mark.parametrize("form", [Sheet.html, Sheet.bare_html, Sheet.matrix_html])
def test_every_part_stays_text_in_every_form_of_html(form):
    html = form(Sheet("<x>", ["<x>", "<x>"], [["<x>", "<x>"]], ["<x>"]))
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
