"""One option says what a death is, in every layout, and the notices lead to it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msmodel.data import Data, read
from msmodel.errors import DataError

FIXTURES = Path(__file__).parents[1] / "fixtures"


def lives(data):
    """Each animal's history, with 1 for alive and + for found dead."""
    symbols = ["0", *("+" if state in data.deaths else "1" for state in data.states)]
    return ["".join(symbols[code] for code in row) for row in data.individual_layout().histories]


SAME = ["11+0", "10+0", "0110", "010+"]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1120 1;\n1020 1;\n0110 1;\n0102 1;", {"dead": 2}),
        ("2210 1;\n2010 1;\n0220 1;\n0201 1;", {"dead": "1"}),
        ("1120 1;\n1020 1;\n0110 1;\n0102 1;", {"dead": "shot", "states": "alive,shot"}),
        ("1120 1;\n1020 1;\n0110 1;\n0102 1;", {"dead": 2, "states": "alive,shot"}),
        ("1120 1;\n1020 1;\n0110 1;\n0102 1;", {"states": "alive,Dead"}),
        ("AAD0 1;\nB0D0 1;\n0AB0 1;\n0A0X 1;", {"dead": "D,X", "states": "B,A"}),
        ('ch\n"1,1,†,0"\n"1,0,†,0"\n"0,1,1,0"\n"0,1,0,†"', {"dead": "†"}),
        ("y1,y2,y3,y4\n1,1,DEAD,0\n1,0,DEAD,0\n0,1,1,0\n0,1,0,DEAD", {}),
        ("1122 1;\n1022 1;\n0110 1;\n0102 1;", {"dead": 2}),
        ("H: S:\n1120 1\n1020 1\n0110 1\n0102 1", {"dead": 2}),
        ("ch,fate\n1110,shot\n1010,shot\n0110,\n0101,found", {"dead": "fate=shot,found"}),
        ("y1,y2,y3,y4,dead\n1,1,1,0,1\n1,0,1,0,1\n0,1,1,0,0\n0,1,0,1,1", {"dead": "dead"}),
        ("101100 1;\n100100 1;\n001010 1;\n001001 1;", {"dead": "pairs"}),
        ("101100 1;\n100100 1;\n001010 1;\n001001 1;", {"live_dead": True}),
        ("101200 1;\n100200 1;\n001010 1;\n001002 1;", {"dead": 2}),
        ("A0BH00 1;\nA00N00 1;\n00A0A0 1;\n00B00H 1;", {"dead": "pairs,H,N"}),
        ("id,year,died\na,1,\na,2,\na,3,y\nb,1,\nb,3,y\nc,2,\nc,3,\nd,2,\nd,4,y", {"dead": "died"}),
        ("id,year,state\na,1,N\na,2,N\na,3,X\nb,1,S\nb,3,X\nc,2,N\nc,3,S\nd,2,N\nd,4,X", {"dead": "X"}),
        (  # ringed in May and shot in the autumn, so each death ends the interval to the next May
            "id,date,site,how\na,2001-05-02,N,net\na,2002-05-02,N,net\na,2002-10-01,,shot\nb,2001-05-03,N,net\n"
            "b,2003-01-05,,shot\nc,2002-05-09,N,net\nc,2003-05-09,N,net\nd,2002-05-01,N,net\nd,2003-11-01,,shot",
            {"dead": "how=shot", "period": "year"},
        ),
    ],
)
def test_the_same_lives_in_every_layout(load, content, options):
    assert lives(load(content, **options)) == SAME


def test_a_code_after_which_nobody_is_seen(case, follow, load):
    data = follow(case("dead_code_2.inp"), "seen again after state 2", "dead")
    assert (data.deaths, data.notices) == (("2",), ())
    assert load(case("dead_code_2.inp"), dead="none").notices == ()


@pytest.mark.parametrize(
    ("content", "options", "deaths"),
    [
        ("AB0D0 4;\nBAD00 3;\n0ABA0 5;", {}, ("D",)),
        ("1122 4;\n1022 3;\n0110 5;", {}, ("2",)),
        ("12030 4;\n21400 3;\n01210 5;", {}, ("3", "4")),
        ("12030 4;\n21400 3;\n01210 5;", {"dead": 3}, ("3", "4")),
        ("y1,y2,y3\nnest,nest,0\nnest,road kill,0\n0,nest,road kill", {}, ("road kill",)),
        ("id,year,site\na,1,N\na,2,N\na,3,gone\nb,1,N\nb,2,gone", {}, ("gone",)),
        ("3 2\n20 5 3 2 1\n0 0 0 0 0\n25 6 2\n3 0 0", {}, ("2",)),
    ],
)
def test_other_final_states(follow, content, options, deaths):
    assert follow(content, "seen again after state", "dead", **options).deaths == deaths


def test_pairs_with_a_letter(case, follow, load):
    text = case("ld_letter_dead.inp")
    for data in (follow(text, "LDLD", "dead"), load(text, live_dead=True), load(text, dead="D")):
        assert (data.n_animals, data.n_occasions, data.states) == (62, 5, ("A", "B", "dead"))
    assert follow(text, "alternate", "occasions", dead="D").n_occasions == 8


def test_a_lone_letter_and_pairs_in_columns(follow):
    assert lives(follow("1101 1;\n1D00 1;", "does not look like a state", "dead")) == ["1101", "1+00"]
    assert lives(follow("L1,D1,L2,D2\n1,1,0,0\n1,0,1,0", "alternate", "dead")) == ["1+0", "110"]


def test_pairs_with_several_marks(follow):
    data = follow("A0BB00 1;\nAA0000 1;\n00A0B0 1;", "second of a live", "dead", dead="pairs")
    assert lives(data) == ["11+0", "1+00", "0110"]


def test_recoveries_only(case, follow, load):
    data = follow(case("recoveries_only.csv"), "none twice", "dead")
    assert lives(data)[:3] == ["10000", "1+000", "100+0"]
    assert lives(load("A0B 1;\nB00 1;", dead="recoveries")) == ["10+", "100"]
    rings = "ring,date\na,2001-06-01\na,2001-09-01\nb,2002-06-03\nb,2003-02-01\nc,2002-06-05"
    assert lives(load(rings, dead="recoveries", period="year")) == ["1+0", "01+", "010"]
    marray = load("year,released,2,3\n1,100,9,4\n2,120,,11", dead="recoveries")
    assert marray.recaptures[0, :, 0, :, 1].tolist() == [[9, 4], [0, 11]] and marray.deaths == ("dead",)


def test_a_column_of_deaths_is_named_and_can_be_either_kind(case, follow, lines):
    text = case("records_dead_column.csv")
    assert lines(follow(text, "tell of deaths", "removed")) == ["110 -1", "101 1", "010 1"]
    assert lives(follow(text, "tell of deaths", "dead")) == ["1+0", "101", "010"]


@pytest.mark.parametrize(
    "content",
    [
        "id,year,Trap Death\na,1,no\na,2,YES\nb,1,no\nb,3,no",
        "id,year,status\na,1,alive\na,2,found dead\nb,1,alive\nb,3,alive",
        "id,year,alive\na,1,1\na,2,0\nb,1,1\nb,3,1",
        "ch,removed\n110,TRUE\n101,FALSE",
    ],
)
def test_other_columns_of_deaths(follow, lines, content):
    assert lines(follow(content, "tell of deaths", "removed")) == ["110 -1", "101 1"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("110 1;\n121 1;", {"dead": 2}, "line 2 .*seen again after it was found dead"),
        ("112 1;\n020 1;", {"dead": 2}, "line 2 .*dead when it is first seen"),
        ("112 1;", {"dead": 3}, 'no state or column "3"'),
        ("110 1;\n111 1;", {"dead": "recoveries"}, "line 2 .*three times"),
        ("id,year,d\na,1,0\na,2,1\na,3,0", {"dead": "d"}, "seen again after"),
        ("id,year,d\na,1,0\na,2,1\na,3,0", {"removed": "d"}, "line 3 .*seen later"),
        ("id,year,d\na,1,0\na,2,maybe", {"dead": "d"}, "d=VALUE"),
        ("id,year,alive\na,1,1\na,2,0", {"dead": "alive"}, "alive=VALUE"),
        ("id,year,d\na,1,0\na,2,1", {"dead": "d=2"}, 'has no "2"'),
    ],
)
def test_impossible_deaths(load, content, options, message):
    with pytest.raises(DataError, match=message):
        load(content, **options)


def test_a_live_state_named_dead(follow):
    assert follow("y1,y2,y3\ndead,live,0\nlive,dead,live", "seen again after it", "dead").deaths == ()


SHOT = Data([[1, 2, 0], [1, 1, 2], [0, 1, 0]], [3, 2, 5], states=["alive", "shot"], deaths=["shot"])


@pytest.mark.parametrize(("name", "form"), [("comments_v2.inp", "mark"), ("marray_v2.csv", "marray")])
def test_version_2_of_the_files(tmp_path, name, form):
    assert read(FIXTURES / name).deaths == ("shot",)
    stored = (FIXTURES / name).read_text().replace("/* msmodel 1", "/* msmodel 2")  # it mixes the two
    assert SHOT.write(tmp_path / name, form)[0].read_text() == stored


@pytest.mark.parametrize("form", ["mark", "headed", "csv", "biomeco", "marray"])
@given(
    names=st.permutations(["a", "b", "dead", "7"]),
    rows=st.lists(st.tuples(st.integers(1, 2), st.integers(0, 2), st.integers(0, 4)), max_size=6),
)
def test_deaths_survive_writing(tmp_path_factory, form, names, rows):
    if form == "csv" and "dead" in names[:2]:
        names = names[::-1]
    data = Data([(1, 2, 3), (2, 1, 4), *rows], states=names, deaths=names[2:])
    (path,) = data.write(tmp_path_factory.getbasetemp() / "deaths.dat", form)
    options = {"csv": {"states": names}, "biomeco": {"group_names": "all"}}.get(form, {})
    back = read(path, **options)
    assert back.deaths == (("3", "4") if form == "biomeco" else data.deaths)
    assert np.array_equal((back if form == "marray" else back.marray()).releases, data.marray().releases)


def test_deaths_survive_transforming():
    for data in (
        SHOT.pool_groups(),
        SHOT.select_occasions("2:3"),
        SHOT.individual_layout().history_layout().clean(),
        SHOT.suppress_first_encounter(),
        SHOT.split_trap_dependence(),
        SHOT.marray().pool_groups(),
        *SHOT.split_by_cohort().values(),
    ):
        assert data.deaths == ("shot",)
    assert SHOT.with_labels(states=["a", "b"]).deaths == SHOT.recode_states("shot=b").deaths == ("b",)
    assert SHOT.recode_states("shot=0").deaths == ()
    assert SHOT.marray().releases[0, :, 1].tolist() == [0, 0]
    for refused in (SHOT.reverse_time, SHOT.collapse_states):
        with pytest.raises(DataError, match="recode the state shot to 0"):
            refused()
