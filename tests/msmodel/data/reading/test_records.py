import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msmodel.data import read
from msmodel.errors import DataError

RECORDS = """Ring,Date,Site,Sex,Mass
a,2001-05-20,N,M,50
b,2001-06-02,S,,47
a,2003-05-14,S,M,52
b,2002-05-30,S,F,
"""


def test_years_sites_groups_and_covariates(load, lines):
    data = load(RECORDS, period="year", group_by="sex", covariates="mass")
    assert (lines(data), data.occasions) == (["N0S 0 1", "SS0 1 0"], ("2001", "2002", "2003"))
    assert data.covariates["mass"].tolist() == [50, 47]
    assert any("earliest" in notice for notice in data.notices)


def test_dataframe_with_timestamps(lines):
    frame = pd.read_csv(io.StringIO(RECORDS), parse_dates=["Date"])
    assert lines(read(frame, records=["Ring", "Date"], period="year")) == ["101 1", "110 1"]


def test_other_periods(load):
    months = load(RECORDS, period="month")
    assert months.occasions == ("2001-05", "2001-06", "2002-05", "2003-05")
    assert months.intervals.tolist() == [1, 11, 12]
    assert load(RECORDS, period="day").intervals.tolist() == [13, 362, 349]


def test_a_winter_is_one_occasion(load, lines):
    text = "id,date\na,2001-12-20\na,2002-01-10\na,2003-01-05"
    assert any("cuts a season" in notice for notice in load(text, period="year").notices)
    data = load(text, period="July")
    assert (lines(data), data.occasions) == (["11 1"], ("2001", "2002"))


def test_two_sites_in_one_occasion_need_a_rule(load, lines):
    text = RECORDS + "a,2001-05-02,S,M,50"
    with pytest.raises(DataError, match=r"line 2 .*another site.*line 6.*--repeats"):
        load(text, period="year")
    assert lines(load(text, period="year", repeats="first"))[0] == "S0S 1"
    assert lines(load(text, period="year", repeats="last"))[0] == "N0S 1"


def test_day_and_month_are_never_guessed(load):
    text = "id,date\na,01/02/2001\na,03/02/2002"
    with pytest.raises(DataError, match=r"line 2 .*--date-format"):
        load(text, period="month")
    assert load(text, period="month", date_format="%m/%d/%Y").occasions == ("2001-01", "2002-03")
    assert load(text.replace("03/", "13/"), period="month").occasions == ("2001-02", "2002-02")


def test_occasions_that_are_numbers_or_labels(load, lines):
    years = "id,year\na,2001\na,2004\nb,2002"
    assert load(years).intervals.tolist() == [1, 2]
    assert lines(load(years, occasions="2001:2004")) == ["1001 1", "0100 1"]
    assert load("id,session\na,T10\na,T9").occasions == ("T9", "T10")
    assert lines(load("id,season\na,dry\nb,wet\na,wet", occasions="wet,dry")) == ["11 1", "10 1"]


def test_rows_for_animals_that_were_not_seen(load, lines):
    text = "id,year,{}\na,1,1\na,2,0\nb,1,1\nb,2,1"
    assert lines(load(text.format("detected"))) == ["10 1", "11 1"]
    with pytest.raises(DataError, match="not sightings"):
        load(text.format("y"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (RECORDS, {}, "--period"),
        (RECORDS.replace("2003-05-14", "2003-15-14"), {"period": "year"}, "line 4 .*not a date"),
        (RECORDS.replace("S,M", "S,F"), {"period": "year", "group_by": "sex"}, "line 4 .*one group"),
        (RECORDS.replace("2001-06-02", ""), {"period": "year"}, "line 3 .*time.*missing"),
        (RECORDS.replace("Sex", "State"), {"period": "year"}, "--records"),
        (RECORDS, {"period": "year", "occasions": "2001:2002"}, "line 4 .*none of the occasions"),
        ("id,season\na,dry\na,wet", {}, "order of the occasions is unknown"),
        ("id,date\na,37037\na,37400", {}, "spreadsheet"),
    ],
)
def test_errors(load, content, options, message):
    with pytest.raises(DataError, match=message):
        load(content, **options)


sightings = st.tuples(st.sampled_from("abcd"), st.integers(1, 4), st.sampled_from("NSW"))


@given(st.lists(sightings, min_size=1, max_size=15))
def test_records_equal_a_dictionary_of_last_sightings(load, lines, rows):
    last = {(animal, time): site for animal, time, site in rows}
    animals = dict.fromkeys(animal for animal, _, _ in rows)
    expected = ["".join(last.get((animal, time), "0") for time in range(1, 5)) + " 1" for animal in animals]
    text = "\n".join(",".join(map(str, row)) for row in [("who", "when", "where"), *rows])
    assert lines(load(text, records="who,when,where", occasions="1:4", repeats="last")) == expected
