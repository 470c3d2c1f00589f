"""Rows of dashes that nobody reaches, and shortcuts that serve both events and transitions."""

from pathlib import Path

import pytest

import msmodel
from msmodel import ModelError, Setting, read_model

FIXTURES = Path(__file__).with_name("fixtures")
FIRST = {"E": {"firste": 1}}
DASH_ROW = {"sentences": {"S": "i", "E": "firste+nexte"}, "fixed": FIRST}


def shared(shortcuts, survival="odd+even", fixed=FIRST, **options):
    sentences = {"S": survival, "E": "firste+nexte.[odd+even]"}
    path = FIXTURES / "shared_shortcut.pat"
    return read_model(path, shortcuts=shortcuts, sentences=sentences, fixed=fixed, **options)


def patterns(tmp_path, initial, transition, event):
    parts = [
        f"%%% {title} %%%\n{text}"
        for title, text in [("Initial state", initial), ("Transition", transition), ("Event", event)]
    ]
    (path := tmp_path / "m.pat").write_text("\n".join(["%%% VERSION 2.0 %%%\n3", *parts]).replace("/", "\n"))
    return read_model(path, **DASH_ROW)


@pytest.mark.slow
def test_both_forms_give_their_likelihoods():
    voles = msmodel.read(FIXTURES / "voles.inp")
    dashes = msmodel.fit(read_model(FIXTURES / "dash_row.pat", **DASH_ROW), voles)
    assert (dashes.neg2loglik, dashes.rank) == (pytest.approx(699.2105, abs=1e-4), 2)
    both = msmodel.fit(shared(FIXTURES / "shortcuts.txt"), voles)
    assert (both.neg2loglik, both.rank) == (pytest.approx(694.3202, abs=1e-4), 4)
    assert "only events have" in " ".join(both.notes) and "only dashes" in " ".join(dashes.notes)


@pytest.mark.parametrize(
    ("initial", "transition", "event"),
    [
        ("1/1 1 IS/*", "2/2 3 S/s - */- - */3 2 T/* -/- -/- *", "1/2 2 E/* b/* -"),
        ("1/1 1 IS/*", "1/2 2 S/s */- *", "2/2 3 E/* b -/* - -/3 2 C/* -/- */- -"),
        ("1/1 2 IS/* -", "1/3 3 S/s - */- - -/- - *", "1/3 2 E/* b/- -/* -"),
    ],
)
def test_other_rows_that_nobody_reaches(tmp_path, initial, transition, event):
    found = patterns(tmp_path, initial, transition, event).design(Setting(4))
    assert {name: len(design.columns) for name, design in found.items()} == {"S": 1, "E": 1}


def test_a_row_of_dashes_that_is_reached_is_refused(tmp_path):
    with pytest.raises(ModelError, match=r"row 2 .*exactly one complement"):
        patterns(tmp_path, "1/1 1 IS/*", "1/2 2 S/s */- -", "1/2 2 E/* b/* -")


@pytest.mark.parametrize(
    ("shortcuts", "options", "columns"),
    [
        ({"odd": "t(1 3 5)", "even": "t(2 4)"}, {}, ("t(1 3)", "t(2 4)")),
        ({"odd": "time(1:2)", "even": "time(3 : 5)"}, {}, ("t(1:2)", "t(3:4)")),
        ({"odd": "t(1 2)", "even": "tard", "tard": "t{3_5}"}, {}, ("t(1 2)", "t(3)", "t(4)")),
        ({"odd": "t(1:3)", "even": "t(4,5)"}, {}, ("t(1:3)", "t(4)")),
        ({"odd": "a(1)", "even": "a(2:4)"}, {"age_classes": 3}, ("a(1)", "a(2:3)")),
    ],
)
def test_transitions_lose_only_the_level_that_they_lack(shortcuts, options, columns):
    model = shared(shortcuts, **options).on(Setting(5))
    assert model.design(Setting(5))["S"].columns == columns
    assert model.shortcuts["even"] == shortcuts["even"]


def test_a_shared_shortcut_can_be_fixed_and_other_levels_are_still_refused():
    model = shared({"odd": "t(1 3 5)", "even": "t(2 4)"}, fixed={**FIRST, "S": {"odd": 0.5}})
    assert model.design(Setting(5))["S"].fixed_columns == {"t(1 3)": 0.5}
    with pytest.raises(ModelError, match="level 5 is out of range"):
        model.design(Setting(4))
