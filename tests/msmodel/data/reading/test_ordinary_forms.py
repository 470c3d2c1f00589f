"""Forms that ordinary files take: MARK's runs, wrapped records, legends, dates in parts, numbered columns."""

import gzip
import io
import struct
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fieldwork import histories, table
from hypothesis import given
from hypothesis import strategies as st

import msmodel
from msmodel.data import read
from msmodel.data.reading.external import read_external
from msmodel.errors import DataError

CASES = Path(__file__).parents[1] / "fixtures" / "cases"
MODEL = (
    "proc estimate link=Logit;\nmodel={ S(~1) };\ngroup=1 S rows=2 cols=2 Triang ;\n1 1 ;\n1 ;\nproc stop;\n"
)


def run_file(data_type, histories, settings="groups= 1", statements="time interval 1 1 ;", occasions=3):
    return (
        f" proc title ; proc chmatrix occasions= {occasions} {settings} etype= {data_type} NoHist hist=\n"
        f" 12 ; {statements}\n{histories}\n{MODEL}"
    )


def test_a_run_that_rmark_wrote(case, load):
    data = load(case("rmark_run.inp"))
    assert (data.n_animals, data.intervals.tolist(), data.notices) == (240, [1, 2, 1], ())
    assert load(case("rmark_run.inp"), intervals="1,1,1").intervals.tolist() == [1, 1, 1]


def test_a_run_that_was_edited_loses_no_history_in_silence(case, load):
    assert load(case("rmark_run.inp").replace("Group 1;", "Group 1")).n_animals == 240
    assert "HIST=13, but has 12" in load(case("rmark_run.inp").replace(" 1101 2;", "")).notices[0]


@pytest.mark.slow
def test_the_cases_give_their_likelihoods():
    run = msmodel.fit(msmodel.cjs("i", "i"), read(CASES / "rmark_run.inp"))
    assert run.neg2loglik == pytest.approx(500.0675, abs=1e-4)
    seber = msmodel.fit(msmodel.seber("i", "i"), read(CASES / "pairs_two_years.inp", dead="pairs"))
    assert seber.neg2loglik == pytest.approx(1701.152, abs=1e-3)
    assert seber.estimates.estimate.iloc[0] == pytest.approx(0.3976, abs=1e-4)


def test_a_run_with_groups_strata_and_covariates(load, lines):
    statements = (
        "time\n interval 0.5\n 2 ; strata=N B X; icovariates masse\n âge ;\nglabel(1)=sexF;\nglabel(2)=sexM;"
    )
    records = " NB0 1 0 51\n 2;\n 0BB 0 1 48\n 3;"
    data = load(run_file("Multistrata", records, "groups= 2 strata=3 icovar = 2", statements))
    assert (lines(data), data.states, data.groups) == (
        ["NB0 1 0", "0BB 0 1"],
        ("N", "B", "X"),
        ("sexF", "sexM"),
    )
    assert (data.intervals.tolist(), data.covariates["âge"].tolist()) == ([0.5, 2], [2, 3])


def test_runs_of_other_designs(follow, load):
    pairs = load(run_file("Both", " 1011 4;\n 0010 3;", statements="time interval 1 2 ;", occasions=2))
    assert (pairs.histories.tolist(), pairs.intervals.tolist()) == ([[1, 1, 2], [0, 1, 0]], [1, 2])
    robust = run_file("Robust", " 1001 4;\n 0110 3;", statements="time interval 0 2 0 ;", occasions=4)
    assert follow(robust, "intervals must be", "pool_secondary").intervals.tolist() == [2]
    assert any('data type "Closed"' in notice for notice in load(run_file("Closed", " 101 4;")).notices)
    with pytest.raises(DataError, match='data type "Occupancy"'):
        load(run_file("Occupancy", " 101 4;\n 000 9;"))
    with pytest.raises(DataError, match=r'line 4 \("10 1;"\)'):
        load(run_file("Live", " 101 4;\n 10 1;\n 011 2;"))
    with pytest.raises(DataError, match='TIME INTERVAL has "x"'):
        load(run_file("Live", " 101 4;", statements="time interval 1 x;"))


@given(st.lists(st.sampled_from([" ", "\n", "\n   ", "\n\n"]), min_size=5, max_size=5), st.booleans())
def test_a_record_may_be_broken_anywhere_between_its_words(load, lines, gaps, alike):
    records = [
        ["1010", "1", "0", "2.5", "2001"],
        ["0110", "0", "1", "3.5", "1999"],
        ["1100", "1", "0", "4.5", "2003"],
    ]
    text = "".join(
        "".join(map("".join, zip(words, np.roll(gaps, 0 if alike else i), strict=True))) + ";\n"
        for i, words in enumerate(records)
    )
    data = load(text)
    assert (lines(data), data.covariates["x2"].tolist()) == (
        ["1010 1 0", "0110 0 1", "1100 1 0"],
        [2001, 1999, 2003],
    )


@pytest.mark.parametrize(
    "text",
    ["10101\n011 4;\n01100\n100 2;", "1010\n1011 4;\n0110\n0100 2;", "101\n01\n011\n4;\n011\n00\n100\n2;"],
)
def test_a_history_may_be_broken_too(load, lines, text):
    assert lines(load(text)) == ["10101011 4", "01100100 2"]


def test_a_legend_in_a_workbook(lines):
    assert lines(read(CASES / "legend_above_header.xlsx", period="year")) == ["110 1", "101 1", "011 1"]


@pytest.mark.parametrize(
    "text",
    [
        "Âge : 0 = poussin, 1 = adulte\nid,year\na,2011\na,2012\nb,2012\nb,2013",
        "Legende;;;\n0;nicht gesehen;;\n1;gesehen;;\nRing;y1;y2;y3\na;1;1;0\nb;0;1;1",
        "Sitio:\tValle\nParcela:\t0\n\nanilla\t2011\t2012\t2013\na\t1\t1\t0\nb\t0\t1\t1",
        "0 = not seen and 1 = seen\nch sex\n110 F\n011 M",
        "Voles, plot 0\nSex: 0 = female, 1 = male, 2 = not known\nch,sex\n110,0\n011,1",
    ],
)
def test_other_legends(load, lines, text):
    data = load(text)
    assert lines(data) == ["110 1", "011 1"] and "skipped a title" in data.notices[0]


def test_a_date_in_three_columns(case, load, lines):
    assert lines(load(case("date_in_three_columns.csv"), period="july")) == ["110 1", "101 1", "011 1"]


@pytest.mark.parametrize(
    ("header", "date", "records"),
    [
        ("Ring,Tag,Monat,Jahr", lambda y, m, d: [d, m, y], "Ring,Jahr"),
        ("rengas,vuosi,kk,pv", lambda y, m, d: [y, m, d], "rengas,vuosi"),
        ("id,c,a,b", lambda y, m, d: [5, y % 100, m], "id,a+b+c"),
        ("id,year,month", lambda y, m, d: [y, {11: "Nov", 2: "February"}[m]], None),
    ],
)
def test_other_dates_in_parts(load, lines, header, date, records):
    rows = [
        ["a", *date(1998, 11, 20)],
        ["a", *date(2000, 2, 3)],
        ["b", *date(1999, 11, 9)],
        ["b", *date(2001, 2, 1)],
    ]
    data = load(table(header, rows), records=records, period="july")
    assert (lines(data), data.occasions) == (["110 1", "011 1"], ("1998", "1999", "2000"))


def test_dates_in_parts_that_are_wrong_or_unclear(load):
    with pytest.raises(DataError, match=r"line 3 .*2002-02-30.* not a date"):
        load("id,year,month,day\na,2001,3,1\na,2002,2,30", period="july")
    with pytest.raises(DataError, match=r"YEAR\+MONTH\+DAY"):
        load("id,year,a,b\na,2001,3,1\na,2002,2,3", period="july")


def test_a_range_of_numbered_columns(case, load, lines):
    expected = ["1010 1", "1100 1", "0111 1", "1000 1", "0011 1"]
    for history in ("2:5", "2,3,4,5", "1:4"):
        assert lines(load(case("numbered_columns.csv"), history=history)) == expected


@pytest.mark.parametrize(
    ("header", "history"),
    [("bague,sexe,1,2,3", "3:5"), ("merkki,väri,3,4,9", "3:5"), ("a,b,2001,2002,2003", "2001:5")],
)
def test_other_ranges(load, lines, header, history):
    assert lines(load(f"{header}\nx,M,1,1,0\ny,F,0,1,1", history=history, header=True)) == ["110 1", "011 1"]


def test_numbered_columns_with_decimals_or_a_total_that_is_out_of_date(case, load):
    text = case("numbered_columns.csv")
    for other in (text.replace("1,2,3,4", "1.0,2.0,3.0,4.0"), text + "Total,4,4,6,6,"):
        assert load(other, history="2:5").histories.tolist() == load(text, history="2:5").histories.tolist()


def test_a_range_that_fits_both_names_and_positions_is_doubted(follow, load):
    text = "ring,1,2,3,4,5\nx,1,1,0,0,1\ny,0,1,1,1,1"
    assert load(text, history="2:5").occasions == ("2", "3", "4", "5")
    assert follow(text, "at these positions", "history", history="2:5").occasions == ("1", "2", "3", "4")


@pytest.mark.parametrize("covariates", [None, "wing", "wing,order", "aile"])
def test_naming_a_covariate_does_not_make_another_column_a_count(covariates):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"ch": ["".join(map(str, row)) for row in histories(rng)[0]]})
    frame = frame.assign(order=rng.integers(1, 5, 120), clutch=rng.integers(1, 5, 120))
    frame = frame.assign(wing=rng.normal(size=120), aile=rng.permutation(120) + 0.5)
    assert read(frame, covariates=covariates).n_animals == 120


def test_counts_by_history_and_class_are_still_doubted(load):
    with pytest.raises(DataError, match='"birds" could be the number'):
        load("ch,age,birds\n11,1,5\n11,2,7\n10,1,9\n10,2,4", covariates="age")


def workspace(n_objects):
    """What R's `save` writes for so many integers, followed by a character vector of two histories."""

    def text(word):
        return struct.pack(">ii", 0x40009, len(word)) + word.encode()

    def entry(name, value):
        return struct.pack(">ii", 0x402, 1) + text(name) + value

    numbers = b"".join(entry(f"n{i}", struct.pack(">iii", 13, 1, i)) for i in range(n_objects))
    birds = entry("birds", struct.pack(">ii", 16, 2) + text("110") + text("011"))
    start = b"RDX2\nX\n" + struct.pack(">iii", 2, 0x40300, 0x20300)
    return gzip.compress(start + numbers + birds + struct.pack(">i", 254))


def test_a_workspace_of_thousands_of_objects(lines):
    limit = sys.getrecursionlimit()
    assert lines(read(io.BytesIO(workspace(3000)))) == ["110 1", "011 1"]
    assert sys.getrecursionlimit() == limit


@pytest.mark.parametrize(
    "text",
    [
        "year,rain,remarks\n2001,1.5,\n2002,2.5,gauge moved\n",
        "Bemerkung;year;rain\ntrocken;2001;1,5\n2 Messungen;2002;2,5\n",
        "year,rain,huom\n2001,1.5,kuiva\n2002,2.5,\nTotal,4.0,\n",
        'year,rain,note\n2001,1.5,"sec, chaud"\n2002,2.5,NA\n',
    ],
)
def test_remarks_in_a_table_of_covariates(tmp_path, text):
    (path := tmp_path / "rain.csv").write_text(text)
    notices = []
    found = read_external(path, None, notices)
    assert {name: each["values"] for name, each in found.items()} == {"rain": [1.5, 2.5]}
    assert "holds words" in notices[-1]
