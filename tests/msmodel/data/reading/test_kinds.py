"""What kind of table a file is, and the ordinary forms of each."""

import inspect
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from msmodel.data import Data, read
from msmodel.errors import DataError


def noted(data, text):
    return any(text in notice for notice in data.notices)


@pytest.mark.parametrize(
    ("name", "options", "expected", "notice"),
    [
        ("records_notes.csv", {}, ["111 1", "101 1", "010 1"], "plot, sex, wgt, note1, note2"),
        ("records_unmarked_rows.csv", {}, ["110 1", "011 1"], "1 row without a mark"),
        ("records_total_row.csv", {}, ["110 1", "011 1"], "1 row of totals"),
        ("records_band_number.csv", {"period": "year"}, ["110 1", "101 1"], "Recapture Site, Sex"),
        ("records_dead_column.csv", {}, ["110 1", "101 1", "010 1"], "net, tank, photo, gear, dead, comment"),
        ("comma_ch_words.csv", {}, ["Nb0Br0 1", "0NbBrBr 1", "Br000 1", "00NbBr 1"], "column sex"),
        ("ch_year_column.csv", {}, ["10110 1", "11000 1", "01101 1"], "year, sex"),
        ("years_newest_first.csv", {}, ["1101 1", "1100 1", "0011 1"], "2011, 2012, 2013, 2014"),
        ("occupancy.inp", {}, ["1010 4", "0111 6", "1100 3", "0001 2"], "suggest occupancy"),
    ],
)
def test_cases(case, load, lines, name, options, expected, notice):
    data = load(case(name), **options)
    assert lines(data) == expected and noted(data, notice)


@pytest.mark.parametrize(
    ("name", "releases", "recaptures"),
    [("marray_r_export.csv", 191, 13), ("marray_never_labelled.csv", 248, 70)],
)
def test_marrays_from_r(case, load, name, releases, recaptures):
    for marray in (load(case(name)), read(pd.read_csv(io.StringIO(case(name)), index_col=0))):
        assert (marray.releases.sum(), marray.recaptures.sum()) == (releases, recaptures)


@pytest.mark.parametrize(
    "content",
    [
        "14,2,0,43\n0,17,1,51\n0,0,21,38",
        "14 2 0 43\n0 17 1 51\n0 0 21 38",
        "V1,V2,V3,V4\n14,2,0,43\n0,17,1,51\n0,0,21,38",
        ",0,1,2,3\n0,14,2,0,43\n1,0,17,1,51\n2,0,0,21,38",
        '"V1" "V2" "V3" "V4"\n"1" 14 2 0 43\n"2" 0 17 1 51\n"3" 0 0 21 38',
        "     [,1] [,2] [,3] [,4]\n[1,]   14    2    0   43\n"
        "[2,]    0   17    1   51\n[3,]    0    0   21   38",
        ";Y2;Y3;Y4;never\nY1;14;2;0;43\nY2;0;17;1;51\nY3;0;0;21;38",
        "year,2002,2003,2004,not seen again\n2001,14,2,0,43\n2002,,17,1,51\n2003,,,21,38",
        "year,2002,2003,2004,ringed\n2001,14,2,0,59\n2002,0,17,1,69\n2003,0,0,21,59",
        "2001,14,2,0,43\n2002,0,17,1,51\n2003,0,0,21,38",
    ],
)
def test_marrays_that_end_in_the_never_seen(load, content):
    marray = load(content)
    assert marray.releases.ravel().tolist() == [59, 69, 59]
    assert marray.recaptures.reshape(3, 3).tolist() == [[14, 2, 0], [0, 17, 1], [0, 0, 21]]


@pytest.mark.parametrize(
    ("header", "labels"),
    [(",Y2.S1,Y2.S2,Y3.S1,Y3.S2,never", ["Y1.S1", "Y1.S2", "Y2.S1", "Y2.S2"]), (",V1,V2,V3,V4,V5", "1234")],
)
def test_marrays_of_two_states_with_one_label(load, header, labels):
    rows = ["5,1,2,0,12", "3,8,0,1,18", "0,0,6,2,17", "0,0,4,9,22"]
    marray = load("\n".join([header, *map(",".join, zip(labels, rows, strict=True))]))
    assert marray.releases.tolist() == [[[20, 30], [25, 35]]]


def test_a_sparse_marray_could_be_histories(follow, load):
    text = "V1,V2,V3,V4\n2,1,0,43\n0,1,1,51\n0,0,2,38"
    assert follow(text, "m-array or histories", "format").releases.ravel().tolist() == [46, 53, 40]
    assert load(text, format="table").n_animals == 132
    ones = ",V1,V2,V3,V4,V5\n1,1,1,0,0,43\n2,0,1,1,0,51\n3,0,0,1,1,38\n4,0,0,0,1,46"
    assert follow(ones, "m-array or histories", "format").recaptures.sum() == 7
    with pytest.raises(DataError, match="without its releases"):
        load(",2012,2013,2014\n2011,5,2,1\n2012,0,6,2\n2013,0,0,4")


@pytest.mark.parametrize(
    "content",
    [
        "Ring No.,Year,photo1,photo2\na,2011,1,0\na,2012,0,0\nb,2012,1,1\nb,2013,0,1",
        "fish_id,capture_year,comment1,comment2\na,2011,,\na,2012,thin,\nb,2012,,\nb,2013,,scar",
        "PITTag,yr,obs_1,obs_2\na,2011,0,3\na,2012,0,0\nb,2012,2,1\nb,2013,0,1",
        "id,year\na,2011\nunringed,2011\na,2012\nNA,2012\nb,2012\n?,2013\nb,2013",
        "id,year,n\na,2011,1\nSubtotal,2011,1\na,2012,1\nb,2012,1\n,2012 Total,2\nb,2013,1\nMean,,1",
        "id,year,\na,2011,\na,2012,thin\nb,2012,\nb,2013,",
        "id,year\na,2011\na,2012,thin\nb,2012\nb,2013",
        "id,y3,y2,y1\na,0,1,1\nb,1,1,0",
        "id,2012,2013,2011\na,1,0,1\nb,1,1,0",
        "id,20/07/2011,20/06/2011,21/05/2011\na,0,1,1\nb,1,1,0",
        "id,y1,y2,y3,\na,1,1,0,1\nb,0,1,1,",
        "ch,sex,\n110,F,\n011,M,7",
        "id,y1,y2,y3,note1,note2\na,1,1,0,1,0\nb,0,1,1,0,0",
        "id,2013,2012,2011\na,0.0,1.0,1.0\nb,1.0,1.0,0.0",
        "Bird,,Size\nring,year,mass\na,2011,5\na,2012,6\nb,2012,5\nb,2013,7",
        "ch,cohort,wing\n110,1,81\n011,2,85",
        "ch,ringed\n110,1998\n011,1999",
        "ch,Capture Year\n110,11\n011,12",
        "y1,y2,y3\n1,1,0\nNA,1,1",
        "y1,y2,y3\n1,1,0\n,1,1",
        "H:a,H:b,H:c,S:,\n1,1,0,1,check\n0,1,1,1,",
        "H:ch\tS:\n110\t1\n011\t1",
        "H: S:;\n110 1;\n011 1;",
        'H: S:\n"1,1,0" 1\n"0,1,1" 1',
        "ch sex\n1,1,0 F\n0,1,1 M",
        "ch;sex\n1, 1, 0;F\nNA, 1, 1;M",
    ],
)
def test_two_animals_in_many_forms(load, lines, content):
    assert lines(load(content)) == ["110 1", "011 1"]


@pytest.mark.parametrize(
    ("content", "records", "histories"),
    [
        ("id,year,visit1,visit2\na,2011,1,0\na,2012,1,1\nb,2012,0,1", 2, 3),
        ("toe,yr,net1,net2\n101,2011,1,0\n101,2012,0,1\n102,2011,1,1", 2, 3),
        ("tag,trip,net1,net2\nA,1,1,0\nA,2,0,1\nB,1,1,1", 2, 3),
        ("who,when,flag1,flag2\nK1,2011,1,0\nK1,2012,1,1\nK2,2012,0,1\nK3,2011,1,0", 3, 4),
    ],
)
def test_records_or_histories_is_left_to_the_user(follow, content, records, histories):
    assert follow(content, "could be field records", "records").n_animals == records
    assert follow(content, "could be field records", "history", "count").n_animals == histories


def test_a_year_of_marking_does_not_make_records(load, lines):
    assert lines(load("id,year,y1,y2\na,2011,1,0\nb,2012,0,1\nc,2011,1,1")) == ["10 1", "01 1", "11 1"]


def test_a_trait_that_changes_and_a_site_that_was_passed_over(case, follow, lines):
    data = follow(case("records_age_changes.csv"), "one group", "at_marking", group_by="age")
    assert (data.groups, lines(data)) == (("ad", "juv"), ["110 0 1", "101 1 0", "010 0 1"])
    assert follow(case("records_band_number.csv"), "is the state", "records", period="year").states == (
        "Mill",
    )


def test_every_ignored_column_is_named(load):
    names = [letter * 3 for letter in "abcdefghijklm"]
    for head, row in (("ch", "11"), ("id,year", "a,1"), ("H:,H:,S:m,S:f", "1,1,1,1")):
        mark = "$COV:" * head.startswith("H")
        rows = [
            head + "".join(f",{mark}{name}" for name in names),
            row + ",x" * 13,
            row[:-1] + "2" + ",x" * 13,
        ]
        assert noted(load("\n".join(rows)), ", ".join(names))
    assert noted(load("y1,y2,\n" + "1,0,\n" * 300 + "1,1,lost ring"), "after column 2")


def test_lists_of_codes(case, load):
    assert load(case("comma_ch_words.csv")).states == ("Br", "Nb")
    assert load(case("headed_one_column.txt")).summary().count("23 animals, 5 occasions") == 1
    assert load('ch\n"1,0,12"\n"12,1,0"').states == ("1", "12")
    assert load('ch\n"+,0,?"\n"?,+,1"').states == ("1", "+", "?")
    assert load("ch,sex\nnest 0 sea,F\nsea nest 0,M").states == ("nest", "sea")
    with pytest.raises(DataError, match=r"line 3 .*has 2 occasions, but others have 3"):
        load('ch\n"Br,0,Nb"\n"Br,0"\n"0,Br,Br"')


def test_dots_of_single_animals(case, follow, load, tmp_path):
    data = load(case("dots_per_animal.inp"))
    assert (data.n_animals, np.argwhere(data.unsearched).tolist()) == (4, [[0, 4], [1, 1], [3, 3]])
    assert not data.unsampled.any()
    for name in ("a.inp", "a.csv"):
        assert np.array_equal(read(data.write(tmp_path / name)[0]).unsearched, data.unsearched)
    assert np.argwhere(data.select_occasions("1,2,3,4").unsearched).tolist() == [[1, 1], [3, 3]]
    assert follow(case("dots_per_animal.inp"), "fixed at 0", "missing").unsearched is None
    with pytest.raises(DataError, match="dots of single animals"):
        data.marray()
    assert data.marray(ignore_dots=True).recaptures.sum() == 8


@pytest.mark.parametrize(
    ("content", "options", "own", "unsampled"),
    [
        ("y1,y2,y3\n1,NA,1\n1,1,0\nNA,1,0", {}, [[0, 1]], []),
        ("1..1 1;\n1.01 1;\n0.11 1;", {}, [[0, 2]], [[0, 1]]),
        ("1.1 1 0;\n1.0 0 1;\n110 0 1;", {}, [[1, 1]], [[0, 1]]),
        ("10.010 1;\n101000 1;", {"dead": "pairs"}, [[0, 1]], [[0, 3]]),
        ("12.. 1;\n1.01 1;\n1110 1;", {"dead": 2}, [[1, 1]], []),
    ],
)
def test_other_dots(load, content, options, own, unsampled):
    data = load(content, **options)
    assert (np.argwhere(data.unsearched).tolist(), np.argwhere(data.unsampled).tolist()) == (own, unsampled)


def test_missing_cells_in_place_of_zeros(follow, lines):
    assert lines(follow("y1,y2,y3\n1,NA,1\nNA,1,NA", "no marked animal has a 0", "missing")) == [
        "101 1",
        "010 1",
    ]


def test_robust_designs(case, follow, load, lines):
    text = case("robust_comment.inp")
    data = follow(text, "robust design", "intervals", "pool_secondary")
    assert lines(data) == ["110 7", "111 4", "110 12", "011 6", "011 9", "100 15"]
    assert follow(text, "robust design", "pool_secondary", intervals="0,1,0,2,0").intervals.tolist() == [1, 2]
    for other in (
        "# time.intervals=c(0, 2, 0)\nch\n1001\n0100",
        "/* Intervals:\n0 2.0 0 */\n1001 1;\n0100 1;",
        "2011.1,2011.2,2013.1,2013.2\n1,0,0,1\n0,1,0,0",
        "s1v1,s1v2,s3v1,s3v2\n1,0,0,1\n0,1,0,0",
    ):
        data = follow(other, "robust design", "intervals", "pool_secondary")
        assert (lines(data), data.intervals.tolist()) == (["11 1", "10 1"], [2])
    assert noted(load("/* robust design */\n1001 1;"), "--pool-secondary")
    assert lines(load("1201 1;", intervals="0,1,0", pool_secondary=True, repeats="last")) == ["21 1"]
    with pytest.raises(DataError, match=r"two states.*--repeats"):
        load("1201 1;", intervals="0,1,0", pool_secondary=True)


def test_recovery_matrices(case, load):
    text = case("recovery_matrix.inp")
    found = [[12, 7, 3, 1], [0, 21, 9, 4], [0, 0, 17, 8], [0, 0, 0, 25]]
    for content in (
        text,
        text.partition("\n")[2],
        text + text.replace("=1", "=2"),
        text.upper().replace(";", ""),
    ):
        marray = load(content)
        assert marray.recaptures[-1, :, 0, :, 1].tolist() == found and marray.deaths == ("dead",)
        assert marray.releases[-1, :, 0].tolist() == [310, 420, 385, 450]
    longer = load("recovery matrix group=1;\n5 3 1;\n6 2;\n50 60;")
    assert longer.releases[0, :, 0].tolist() == [50, 60, 0]
    with pytest.raises(DataError, match=r"line 3 .*needs 3 numbers"):
        load(text.replace("21 09", "21"))


def test_designs_without_a_model_are_named(case, load):
    text = case("nest_survival.inp")
    for content in (
        text,
        text.partition("\n")[2],
        "id,FirstFound,LastPresent,LastChecked,Fate\na,1,9,9,0\nb,2,4,6,1",
    ):
        with pytest.raises(DataError, match="nest-survival data"):
            load(content)
    with pytest.raises(DataError, match="known-fate data"):
        load("known fate group=1;\n20 2;\n18 1;")
    assert noted(load("site,v1,v2\na,0,0\nb,0,0\nc,1,0\nd,0,0\ne,1,1"), "suggest occupancy")
    assert not noted(load("00 1;\n11 30;"), "occupancy")


@pytest.mark.parametrize(
    ("stored", "pending"), [(b"<v></v>", False), (b"<v>0</v>", True), (b"<v>1</v>", False)]
)
def test_formulas_need_stored_values(load, lines, stored, pending):

    book = openpyxl.Workbook()
    book.calculation.fullCalcOnLoad = pending
    for row in (["y1", "y2", "y3"], [1, "=1", 1], [1, "=1", 0]):
        book.active.append(row)
    book.save(first := io.BytesIO())
    with zipfile.ZipFile(first) as old, zipfile.ZipFile(second := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v(?: ?/>|></v>)", b"</f>" + stored, old.read(name)))
    if stored == b"<v>1</v>":
        assert lines(load(second.getvalue())) == ["111 1", "110 1"]
    else:
        with pytest.raises(DataError, match="formula in cell B2 has no stored value"):
            load(second.getvalue())


@pytest.mark.parametrize(
    ("name", "meant"),
    [("groups", "group_by= or group_names="), ("covariate", "covariates="), ("deaths", "dead=")],
)
def test_an_unknown_option_names_the_right_one(load, name, meant):
    with pytest.raises(DataError, match=f"no option {name}=; did you mean {meant}") as caught:
        load("11 1;", **{name: "a"})
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize("name", list(inspect.signature(read).parameters)[1:-1])
def test_a_value_of_the_wrong_type_is_never_a_bare_error(load, name):
    refused = 0
    for content in ("110 1;", "id,date\na,2001-05-20\na,2002-05-20", "y1,y2\n1,0", "3 1\n20 5 1\n30 9"):
        for value in (3, 2.5, True, b"x", [None], [[1]], {"a": 1}, object(), np.ones(2), len):
            try:
                load(content, **{name: value})
            except DataError:
                refused += 1
    assert refused


def test_methods_refuse_the_wrong_type_too():
    data = Data([[1, 2, 0], [1, 0, 1]])
    for name in (
        "write",
        "with_covariates",
        "with_deaths",
        "with_intervals",
        "with_unsampled",
        "extract_groups",
        "pool_groups",
        "select_occasions",
        "gather_occasions",
        "recode_states",
    ):
        for value in (2.5, object(), [None], len):
            with pytest.raises(DataError):
                getattr(data, name)(value)
