import io
import unicodedata
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from msmodel.data import limits, read
from msmodel.errors import DataError

WIDE = "ring,y1,y2,y3,sex,mass\na,1,0,2,mâle,50.5\nb,0,1,1,F,48.25\nc,2,2,0,F,51\n"
EXPECTED = ["102 0 1", "011 1 0", "220 1 0"]
HISTORIES = [f"{n:04b}" for n in range(1, 16)]


def bare(*columns):
    """A table without a header: 15 different histories, then these columns."""
    return "\n".join(",".join([*h, *map(str, rest)]) for h, *rest in zip(HISTORIES, *columns, strict=False))


@pytest.mark.parametrize(
    "content",
    [
        WIDE,
        WIDE.replace(",", ";").replace(".", ","),
        "sep=;\n" + WIDE.replace(",", ";"),
        WIDE.replace(",", "\t"),
        WIDE.replace(",", "   "),
        WIDE.replace(",", " , "),
        WIDE.replace("\n", ",,\r\n,,,,,,,\r\n") + "\x1a",
        "Dippers, 1981 to 1983\nRinged in France\n\n" + WIDE,
        "Dippers,,,,,\n" + WIDE + "Total,3,3,3,,\nSource: field notes\n",
        "# exported today\n" + WIDE,
        WIDE.replace("sex,mass", "SEX,Mass"),
        WIDE.replace("ring,", ""),
        WIDE.replace("b,0,1,1", "b,FALSE,1.0,TRUE"),
        WIDE.replace(",0", ","),
        WIDE.replace("c,2", "ring,y1,y2,y3,sex,mass\nc,2"),
        "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in WIDE.split()),
        unicodedata.normalize("NFD", WIDE),
        *(WIDE.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
    ],
)
def test_as_people_save_it(load, lines, content):
    data = load(content, group_by="sex", covariates="mass")
    assert (lines(data), data.groups) == (EXPECTED, ("F", "mâle"))
    assert data.covariates["mass"].tolist() == [50.5, 48.25, 51]


def test_a_guessed_code_page_is_reported_and_can_be_given(load):
    content = WIDE.replace("mâle", "самец").encode("cp1251")
    assert any("--encoding" in notice for notice in load(content).notices)
    assert load(content, group_by="sex", encoding="cp1251").groups == ("F", "самец")


def test_unused_columns_are_reported(load):
    assert any("ring, sex, mass" in notice for notice in load(WIDE).notices)


@pytest.mark.parametrize(
    "header", ["2001,2002,2003", "1,2,3", "May,June,July", "2001-05-02,2001-05-09,2001-06-01", "Y 1,y_2,Y3"]
)
def test_names_of_occasions(load, lines, header):
    data = load(f"id,{header},Freq\na,1,0,1,5\nb,0,1,1,-2")
    assert (lines(data), data.occasions) == (["101 5", "011 -2"], tuple(header.split(",")))


def test_uneven_years_are_pointed_out(load):
    text = "2001,2002,2005\n1,0,1\n0,1,1"
    assert any("--intervals" in notice for notice in load(text).notices)
    assert load(text, intervals="1,3").notices == ()


@pytest.mark.parametrize(
    "content",
    [
        "ch,freq\n0101,3\n1100,-1",
        "CH;Freq\n0101;3\n1100;-1",
        '"ch" "freq"\n"1" "0101" 3\n"2" "1100" -1',
        '"","ch","freq"\n"1","0101",3\n"2","1100",-1',
        "ch,freq\n'0101,3\n'1100,-1",
        'ch,freq\n="0101",3\n="1100",-1',
        "0101,3\n1100,-1",
        "0101;3\n1100;-1",
        "0101 3 Male\n1100 -1 Female",
    ],
)
def test_ch_keeps_its_leading_zeros(load, lines, content):
    assert lines(load(content)) == ["0101 3", "1100 -1"]


def test_stripped_zeros_are_named_and_restored_on_request(load, lines):
    text = "ch,freq\n1100,1\n101,3\n1,2"
    with pytest.raises(DataError, match=r"line 3 .*stripped the leading zeros.*--occasions"):
        load(text)
    assert lines(load(text, occasions="2001:2004")) == ["1100 1", "0101 3", "0001 2"]


@pytest.mark.parametrize("history", ["1.10101E+16", "11010101010101000"])
def test_histories_that_a_spreadsheet_rounded_are_never_restored(load, history):
    with pytest.raises(DataError, match="spreadsheet"):
        load(f"ch,freq\n{history},1\n101,3", occasions="1:17")


@pytest.mark.parametrize("header", ["", "V1,V2,V3,V4,V5\n"])
@pytest.mark.parametrize("counts", [[1] * 15, [*range(5, 19), -1]])
def test_a_last_column_of_counts(load, lines, header, counts):
    assert lines(load(header + bare(counts))) == [f"{h} {n}" for h, n in zip(HISTORIES, counts, strict=True)]


def test_row_numbers_from_zero_are_not_an_occasion(load, lines):
    text = "\n".join(f"{i},{','.join(history)}" for i, history in enumerate(HISTORIES))
    assert lines(load(text)) == [f"{history} 1" for history in HISTORIES]


def test_an_animal_named_like_a_total_is_kept(load):
    assert load(WIDE.replace("c,2,2,0", "Sum,2,2,0")).n_animals == 3


def test_names_and_classes_around_a_bare_table(load, lines):
    text = "\n".join(f"{1201 + 7 * i} {' '.join(h)} {'MF'[i % 2]}" for i, h in enumerate(HISTORIES))
    assert lines(load(text)) == [f"{history} 1" for history in HISTORIES]
    assert load(text, group_by=6).counts.sum(axis=0).tolist() == [7, 8]


@pytest.mark.parametrize(
    ("content", "message", "options", "n_animals"),
    [
        (bare([1, 0] * 8, [0, 1] * 8), "one entry", {"count": "5,6"}, 15),
        (bare(range(15), range(1, 16)), "--count", {"count": "5:6"}, 225),
        (bare(range(80, 95)) + "\n" + bare(range(80, 95)), "could be a count", {"covariates": 5}, 30),
        ("1,0,1,1\n0,1,1,1", "could be a count", {"count": 4}, 2),
        ("1,2,3\n3,2,0\n1,0,0\n2,1,1", "--no-header", {"header": False}, 4),
        ("y1,y2,birds\n1,0,12\n1,1,3", "could be the number of animals", {"count": "birds"}, 15),
        ("y1,y2,n\n1,0,1\n1,1,2\n0,1,1\n1,1,2", "number of sightings", {"count": "none"}, 4),
        ("N°,y1,y2\n1,1,0\n2,0,1\n3,1,0\n4,1,1", "numbers the rows", {"count": "none"}, 4),
        ("0110,95\n1010,88\n" * 5, "like a measurement", {"count": "none", "covariates": 2}, 10),
        ("y2,y3,y1\n1,0,1\n0,1,1", "not in order", {"history": "3,1,2"}, 2),
        ("Apr,Aug,Jul,Jun\n1,0,1,0\n0,1,1,1", "not in order", {"history": "Apr,Jun,Jul,Aug"}, 2),
        ("y1,y10,y2\n1,0,1\n0,1,1", "not in order", {"history": "y1,y2,y10"}, 2),
        ("marked,y2,y3\n1,0,1\n0,1,1", "one more occasion", {"history": "marked:y3"}, 2),
        ("a1,a2,b1,b2\n1,0,1,1\n0,1,1,0", "both", {"history": "1:2", "count": "none"}, 2),
        ("first,second\n1,0\n0,1", "--history", {"history": "first:second"}, 2),
        ("id,year,a,b\nx,2001,1,0\ny,2002,0,1", "--history", {"history": "a:b"}, 2),
        ("y1,y2\n" + "Y,N\nY,Y\n" * 5, "no history has a 0", {"states": "N=0,Y=seen"}, 10),
        ("y1,y2\n1,0\n1,1\n22,60", "line 4 .*more like a count", {"states": "1,22,60"}, 3),
    ],
)
def test_doubt_is_refused_until_an_option_settles_it(load, content, message, options, n_animals):
    with pytest.raises(DataError, match=message):
        load(content)
    assert load(content, **options).n_animals == n_animals


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("b,0,1,1,", "b,0,1,", "line 3 .*5 cells, but others have 6"),
        ("b,0,1,1,", "b,0,1,1,1,", "line 3 .*7 cells"),
        ("b,0,1", "b,0,?", "line 3 .*does not look like a state"),
        ("b,0,1", "b,0,１", "line 3 .*does not look like a state"),
        ("F,51", "f,51", "line 4 .*differ only in case"),
        ("F,51", "F.,51", "line 4 .*differ only in case or punctuation"),
        ("F,51", ",51", "line 4 .*is missing"),
        ("48.25", "heavy", "line 3 .*not a number"),
        ("50.5", '"50.5', "line 2 .*not closed"),
        ("sex", "age", 'no column "sex"'),
    ],
)
def test_errors_name_the_place_and_the_cause(load, old, new, message):
    with pytest.raises(DataError, match=message):
        load(WIDE.replace(old, new), group_by="sex", covariates="mass")


def test_groups_crossed_ordered_or_from_count_columns(load):
    text = "ch,sex,site\n11,M,b\n10,F,a\n01,M,a"
    assert load(text, group_by="sex,site").groups == ("F a", "M a", "M b")
    assert load(text, group_by="sex", group_names="M,F").counts.tolist() == [[1, 0], [0, 1], [1, 0]]
    with pytest.raises(DataError, match="must list the groups F, M"):
        load(text, group_by="sex", group_names="male,female")
    assert load("ch,males,females\n11,3,4\n01,0,1", count="males,females").groups == ("males", "females")


def test_covariates_that_change_with_time(load):
    data = load("y1,y2,y3,mass1,mass2\n1,0,1,5.5,6.5\n0,1,1,NA,7.5", covariates="mass")
    np.testing.assert_array_equal(data.covariates["mass"], [[5.5, 6.5], [np.nan, 7.5]])


def test_an_empty_column_is_an_occasion_without_fieldwork(load):
    assert load("y1,y2,y3\n1,NA,1\n1,,0").unsampled.tolist() == [[False, True, False]]


def test_dataframes(lines):
    frame = pd.read_csv(io.StringIO(WIDE))
    assert lines(read(frame, group_by="sex")) == EXPECTED
    assert lines(read(frame.set_index("sex").astype({"y1": float}), group_by="sex")) == EXPECTED
    assert lines(read(pd.DataFrame({"y1": [True, False], "y2": [True, True]}))) == ["11 1", "01 1"]
    with pytest.raises(DataError, match=r"row 2.*stripped"):
        read(pd.DataFrame({"ch": [110, 11]}))


def test_arrays_and_lists(lines):
    assert lines(read([[1, 0, 1], [0, 2, 1]])) == ["101 1", "021 1"]
    assert lines(read(np.array([[1, 0, 7], [0, 2, 1]]), count=3)) == ["10 7", "02 1"]
    assert lines(read(["0101", "1100"])) == ["0101 1", "1100 1"]
    for wrong in ([[1, 0], [1]], np.zeros((2, 2, 2)), [], 3, None):
        with pytest.raises(DataError):
            read(wrong)


def test_more_than_nine_named_states():
    names = [f"site {letter}" for letter in "LKJIHGFEDCBA"]
    codes = np.column_stack([np.arange(1, 13), np.zeros(12, int), np.arange(12)])
    words = pd.DataFrame(np.array(["0", *names])[codes], columns=["t1", "t2", "t3"])
    for source in (codes, words):
        data = read(source, states=names)
        assert data.states == tuple(names) and np.array_equal(data.histories, codes)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


ROWS = [["Dippers"], [], [None, "ch", "freq"], [None, "0101", 3], [None, "1100", -1.0]]


def test_workbooks(load, lines):
    assert lines(load(saved(workbook(notes=[["See the next sheet"]], birds=ROWS)))) == ["0101 3", "1100 -1"]
    two = saved(workbook(old=ROWS, new=ROWS[:-1]))
    with pytest.raises(DataError, match=r"several sheets \(old, new\).*--sheet"):
        load(two)
    assert lines(load(two, sheet="New")) == ["0101 3"]
    with pytest.raises(DataError, match="not an Excel workbook"):
        load(two[:500])


def test_zeros_that_a_workbook_only_displays(load, lines):
    book = workbook(birds=[["ch"], [1100], [101]])
    with pytest.raises(DataError, match=r'sheet "birds", row 3 .*stripped'):
        load(saved(book))
    book["birds"]["A3"].number_format = "0000"
    assert lines(load(saved(book))) == ["1100 1", "0101 1"]


def test_old_workbooks(lines):
    """The fixture has ring a at site 1 in 2001 and at site 2 in 2002, and ring b at site 1 in 2002."""
    data = read(Path(__file__).parents[1] / "fixtures" / "records.xls", period="year")
    assert (lines(data), data.occasions) == (["12 1", "01 1"], ("2001", "2002"))


def test_limits_apply_to_files_and_workbooks(load, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "workbook cells", 5)
    with pytest.raises(DataError, match="workbook cells are more than the limit"):
        load(saved(workbook(birds=ROWS)))
    monkeypatch.setitem(limits.LIMITS, "bytes", 10)
    with pytest.raises(DataError, match="bytes are more than the limit"):
        load(WIDE)


HEADED = "H:a H:b H:c S: RC: $COV:sex COV:mass\n/* a comment */\n1 0 12 5 0 M 1.5\n0 1 1 2 -1 F 2.5\n"


def test_headed(load, lines):
    data = load(HEADED)
    assert (data.histories.tolist(), data.counts.tolist()) == ([[1, 0, 2], [0, 1, 1]], [[0, 5], [-2, 0]])
    assert (data.states, data.groups, data.occasions) == (("1", "12"), ("F", "M"), ("a", "b", "c"))
    assert data.covariates["mass"].tolist() == [1.5, 2.5]
    assert load(HEADED, group_by="none").counts.tolist() == [[5], [-2]]
    assert lines(load("h:\th:\ts:m\ts:f\n1\t0\t2\t3")) == ["10 2 3"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("RC:", "X:", 'column 5 is "X:"'),
        ("5 0 M", "5 1 M", "both 1 and -1"),
        (" COV:mass", "", "header has 6"),
    ],
)
def test_faulty_headed(load, old, new, message):
    with pytest.raises(DataError, match=message):
        load(HEADED.replace(old, new))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["1 0 2 25", "0 1 0 -1", "2 2 1 3"], ["102 25", "010 -1", "221 3"]),
        (["1 0 1 1 0", "1 1 0 0 1", "0 1 1 1 0"], ["101 1 0", "110 0 1", "011 1 0"]),
        (["1 0 1 12 30", "1 1 0 0 14", "0 1 1 7 2"], ["101 12 30", "110 0 14", "011 7 2"]),
    ],
)
def test_biomeco_finds_its_count_columns(load, lines, rows, expected):
    assert lines(load("\n".join([f"3 {len(rows[0].split())}", "$", "names.txt", *rows]))) == expected


def test_biomeco_in_doubt_or_cut_short(load, lines):
    text = "3 4\n$\n$\n1 0 1 1\n1 1 1 0\n0 1 0 1"
    with pytest.raises(DataError, match="--group-names"):
        load(text)
    assert lines(load(text, group_names="a,b")) == ["10 1 1", "11 1 0", "01 0 1"]
    with pytest.raises(DataError, match=r"line 1 .*has 3 rows of 4 columns"):
        load("4" + text[1:])
