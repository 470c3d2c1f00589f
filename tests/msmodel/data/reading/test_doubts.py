"""Whether the result looks like a study. Each kind has the case that went wrong, and other invented ones."""

import io
import re

import numpy as np
import pytest
from fieldwork import clean_study, histories, sightings, table
from hypothesis import given
from hypothesis import strategies as st

from msmodel.data import read
from msmodel.data.wording import doubts_among
from msmodel.errors import DataError

SEEN, DEAD_AT = histories(np.random.default_rng(1))
N, K = SEEN.shape
LAST = K - 1 - SEEN[:, ::-1].argmax(axis=1)
RECORDS = [[f"R{i:03d}", 2001 + t] for i, t in sightings(SEEN)]


def words(data):
    return ["".join(map(str, row)) for row in data.histories]


def doubts(data):
    return doubts_among(data.notices)


def is_the_study(data):
    return np.array_equal(data.histories > 0, SEEN) and not doubts(data)


# Marks that are no animal


def test_no_id_is_no_animal(case, follow, load):
    text = case("placeholder_marks.csv")
    data = load(text)
    assert words(data) == ["1100", "1000", "0101", "0010"] and "left out 6 rows" in doubts(data)[0]
    confirmed = follow(text, "left out 6 rows", "unmarked")
    assert (words(confirmed), doubts(confirmed)) == (words(data), [])
    assert follow(text, "left out 6 rows", "accept").n_animals == 5


@pytest.mark.parametrize(
    "marks", [["sans bague"], ["ólæsilegt"], ["0000"], ["99999"], ["無標識", "XXX"], ["brak", "b/o", "?x"]]
)
def test_other_placeholders_are_left_out(load, marks):
    extra = [[mark, 2001 + t % K, "NS"[t % 2]] for mark in marks for t in range(15)]
    text = table("märke,år,plats", [[*row, "N"] for row in RECORDS] + extra)
    data = load(text, records="märke,år,plats")
    assert np.array_equal(data.histories, SEEN) and f"left out {len(extra)} rows" in doubts(data)[0]


@pytest.mark.parametrize(
    ("mark", "years", "evidence"),
    [("R500", [2001, 2002, 2003] * 8, "repeat an occasion"), ("onleesbaar", range(2001, 2007), "in form")],
)
def test_a_mark_that_is_odd_in_one_way_only_is_kept_and_doubted(follow, load, mark, years, evidence):
    text = table("id,year", RECORDS + [[mark, year] for year in years])
    assert load(text).n_animals == N + 1
    assert is_the_study(follow(text, evidence, "unmarked"))


@pytest.mark.parametrize("mark", ["V0", "untagged fish 1"])
def test_placeholders_with_a_digit_in_a_small_study(case, follow, mark):
    data = follow(case("placeholder_marks.csv").replace("No ID", mark), "check: ", "unmarked")
    assert words(data) == ["1100", "1000", "0101", "0010"]


def test_a_row_for_the_unmarked_in_a_table_of_histories(follow):
    rows = [[f"R{i}", *row] for i, row in enumerate(SEEN)] + [["sin anilla", *[1] * K]]
    assert is_the_study(follow(table("anilla,y1,y2,y3,y4,y5,y6", rows), "sin anilla.*in form", "unmarked"))


def test_rounded_tags(case, follow, load):
    with pytest.raises(DataError, match=r"rounded 2 marks .*line 2 "):
        load(case("rounded_tags.csv"))
    assert follow(case("rounded_tags.csv"), "rounded", "accept").n_animals == 2


@pytest.mark.parametrize(
    "spelled",
    [
        lambda i: f"9,8512{i % 3}E+14",
        lambda i: f"{985120000000000 + i % 4 * 10**9}",
        lambda i: f"{1234567890123450 + i // 10 * 10}",
        lambda i: "9.82e+14" if i < 20 else f"3D9.1BF{i}",
    ],
)
def test_other_rounded_tags(load, spelled):
    text = table("puce,année", [[spelled(i), 2001 + t] for i, t in sightings(SEEN)], ";")
    with pytest.raises(DataError, match=r"spreadsheet seems to have rounded .*line 2 "):
        load(text, records="puce,année")


def test_round_numbers_as_r_writes_them_are_not_rounded(load):
    rows = [["1e+05" if i == 7 else 99993 + i, 2001 + t] for i, t in sightings(SEEN)]
    assert is_the_study(load(table("id,year", rows)))


# Nobody is seen again


def test_the_date_of_marking_as_the_time(case, follow):
    data = follow(case("marking_date_as_time.csv"), '"last seen"', "records", period="year")
    assert words(data) == ["110", "011", "001"]


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("ring,year,Kontrolljahr", lambda i, t, n: [i, 2001 + SEEN[i].argmax(), 2001 + t], ["records"]),
        ("id,year,fecha", lambda i, t, n: [i, 1990 + i % 5, f"{2001 + t}-06-15"], ["records", "period"]),
        ("id,year,bague", lambda i, t, n: [n - (n == 1), 2001 + t, f"B{i}"], ["records"]),
        ("id,year,återfynd", lambda i, t, n: [i, 1990 + i % 5 + (n == 1), 2001 + t], ["records"]),
    ],
)
def test_other_columns_under_which_animals_return(follow, load, header, row, options):
    text = table(header, [row(i, t, n) for n, (i, t) in enumerate(sightings(SEEN))])
    with pytest.raises(DataError, match=f'would be by column "{header.split(",")[2]}"'):
        load(text)
    assert np.array_equal(follow(text, "would be by", *options).histories, SEEN)


@pytest.mark.parametrize(
    "text", ["100 5;\n010 7;", "y1,y2\n1,0\n0,1", "year,released,2,3\n1,20,0,0\n2,30,,0"]
)
def test_nobody_is_seen_again_in_any_format(follow, load, text):
    assert "survival cannot be estimated" in doubts(load(text))[0]
    assert not doubts(follow(text, "survival cannot", "accept"))


def test_one_year_of_dates(case, follow):
    assert words(follow(case("one_year_of_dates.csv"), "one occasion", "period")) == ["110", "101", "011"]


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("id,year,Fangdatum", lambda t: [2017, f"15.{t + 3:02d}.2017"], {}),
        ("id,date", lambda t: [f"2017-{t + 3:02d}-09"], {"period": "year"}),
        ("id,year,mes,día", lambda t: [2017, t + 3, 20], {}),
    ],
)
def test_other_studies_within_a_year(follow, header, row, options):
    text = table(header, [[i, *row(t)] for i, t in sightings(SEEN)])
    assert is_the_study(follow(text, "one occasion", "records", "period", **options))


# Intervals


def test_two_digit_years(case, load):
    data = load(case("two_digit_years.csv"))
    assert (data.occasions, words(data)) == (("98", "99", "00", "01"), ["1110", "0101", "0011"])
    assert data.intervals.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("name", "time", "options"),
    [
        ("Jahr", lambda year: year % 100, {}),
        ("vuosi", lambda year: f"{year % 100:02d}", {}),
        ("saison", lambda year: f"S{year % 100:02d}", {}),
        ("datum", lambda year: f"25/06/{year % 100:02d}", {"period": "year", "date_format": "%d/%m/%y"}),
        ("dato", lambda year: f"25-Jun-{(year - 31) % 100}", {"period": "year"}),
    ],
)
def test_other_two_digit_years(load, name, time, options):
    text = table(f"id,{name}", [[i, time(1997 + t)] for i, t in sightings(SEEN)])
    data = load(text, records=f"id,{name}", **options)
    assert is_the_study(data) and (data.intervals == 1).all()


@pytest.mark.parametrize("stem", ["y", ""])
@pytest.mark.parametrize("order", [range(K), [3, 4, 5, 0, 1, 2]])
def test_two_digit_years_as_names_of_columns(load, stem, order):
    header = ",".join(["ring", *(f"{stem}{(97 + t) % 100:02d}" for t in order)])
    assert is_the_study(load(table(header, np.column_stack([np.arange(N), SEEN[:, order]]))))


def test_small_numbers_are_not_taken_for_years_in_silence(follow, load):
    days = table("id,time", [[i, [0, 7, 14, 73, 80, 87][t]] for i, t in sightings(SEEN)])
    assert is_the_study(load(days))
    coded = "id,year\na,1\na,2\nb,2\nb,3\nc,99"
    assert follow(coded, "were put in the order", "occasions").intervals.tolist() == [1, 1, 96]


def test_numbers_that_may_be_years_across_2000(follow):
    text = table("id,time", [[i, [96, 97, 98, 99, 1, 2][t]] for i, t in sightings(SEEN)])
    data = follow(text, "interval from 2 to 96", "occasions")
    assert is_the_study(data) and data.intervals.tolist() == [1, 1, 1, 2, 1]


@pytest.mark.parametrize(("slip", "is_refused"), [(2103, True), (203, True), (3, True), (2030, False)])
def test_one_year_out_of_all_proportion(follow, load, slip, is_refused):
    text = table("id,year", [*RECORDS, ["R001", slip]])
    pattern = rf"{slip} has 1 sighting, as at .*line {len(RECORDS) + 2} "
    if is_refused:
        with pytest.raises(DataError, match=pattern):
            load(text)
    else:
        assert re.search(pattern, doubts(load(text))[0])
    assert not doubts(follow(text, pattern, "accept")) and not doubts(load(text, intervals=[1] * K))


def test_seasons_of_daily_trapping_and_a_pause_are_no_slips(load):
    days = ["2001-06-01", "2001-06-02", "2001-06-03", "2002-06-01", "2002-06-02", "2002-06-03"]
    assert is_the_study(load(table("id,date", [[i, days[t]] for i, t in sightings(SEEN)]), period="day"))
    assert is_the_study(load(table("id,year", [[i, 1990 + t + 10 * (t > 1)] for i, t in sightings(SEEN)])))


# Outcomes of searches


def test_not_found_is_no_sighting(case, follow, load):
    with pytest.raises(DataError, match='column "fate"'):
        load(case("not_found_rows.csv"))
    assert words(follow(case("not_found_rows.csv"), "outcome", "not_seen")) == ["101", "100", "011"]


@pytest.mark.parametrize(
    ("name", "found", "missed", "span"),
    [
        ("tulos", "havaittu", "poissa", lambda i: range(SEEN[i].argmax(), K)),
        ("結果", "生存", "不明", lambda i: range(SEEN[i].argmax(), K)),
        ("code", "2", "7", lambda i: range(SEEN[i].argmax(), min(DEAD_AT[i], K))),
        ("wynik", "jest", "brak", lambda i: range(K)),
        (
            "Befund",
            "lebend",
            "nicht gefunden",
            lambda i: range(SEEN[i].argmax(), min(LAST[i] + 1 + i % 2, K)),
        ),
        ("signal", "ok", "", lambda i: range(SEEN[i].argmax(), K)),
        ("state", "vivant", "non vu", lambda i: range(SEEN[i].argmax(), K)),
    ],
)
def test_other_logs_of_searches(follow, name, found, missed, span):
    rows = [[i, 2001 + t, "MF"[i % 2], found if SEEN[i, t] else missed] for i in range(N) for t in span(i)]
    assert is_the_study(follow(table(f"id,year,sex,{name}", rows), f'"{name}" .*outcome', "not_seen"))


def test_the_value_for_a_miss_is_never_guessed(load):
    with pytest.raises(DataError, match="COLUMN=VALUE"):
        load("id,year,found\na,1,yes\na,2,no", not_seen="found")


def test_a_log_whose_outcome_cannot_be_told(load):
    rows = [[i, 2001 + t, i + t / 10] for i in range(N) for t in range(SEEN[i].argmax(), K)]
    assert "log of searches" in doubts(load(table("id,year,x", rows)))[0]


# Columns of deaths


def test_years_of_death(case, follow):
    data = follow(case("unused_fate_column.csv"), '"death" seems to tell of 3 deaths', "dead")
    assert (words(data), data.deaths) == (["1120", "1011", "1200", "0110", "0102"], ("dead",))


FOUND = (DEAD_AT < K) & (np.arange(N) % 3 > 0)
WITH_DEATHS = SEEN + 2 * (FOUND[:, None] & (np.arange(K) == DEAD_AT[:, None]))
YEARS = ",".join(f"y{2001 + t}" for t in range(K))


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("kuolinvuosi", lambda t: 2001 + t),
        ("fin", lambda t: f"{2001 + t}-02-15"),
        ("koniec", lambda t: t + 1),
    ],
)
def test_other_times_of_death(follow, name, time):
    ends = [time(t) if found else "NA" for t, found in zip(DEAD_AT, FOUND, strict=True)]
    wide = table(f"id,{name},{YEARS}", [[i, ends[i], *SEEN[i]] for i in range(N)])
    dated = table(f"id,date,{name}", [[i, f"{2001 + t}-06-15", ends[i]] for i, t in sightings(SEEN)])
    for text, options in ((wide, {}), (dated, {"period": "year"})):
        data = follow(text, f'"{name}" seems to tell of {FOUND.sum()} deaths', "dead", **options)
        assert np.array_equal(data.histories, WITH_DEATHS) and not doubts(data)


def test_a_dated_death_stands_after_the_captures_that_it_follows(load):
    text = "id,date,death\na,2001-06-01,2002-10-05\nb,2001-06-02,\nb,2002-06-02,\nb,2003-06-02,2003-09-01"
    data = load(text, period="year", dead="death")
    assert words(data) == ["102", "111"] and "left out 1 death after the last occasion" in data.notices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y2001,y2002,y2003,death\n1,0,1,2002", "seen after its time of death"),
        ("ch,death\n100,2002", "--occasions"),
    ],
)
def test_times_of_death_that_cannot_be_placed(load, text, message):
    with pytest.raises(DataError, match=message):
        load(text, dead="death")


@pytest.mark.parametrize(
    ("name", "alive", "dead"), [("tila", "elossa", "menehtynyt"), ("kod", 1, 8), ("状態", "生", "死")]
)
def test_a_value_after_which_nobody_is_seen(follow, name, alive, dead):
    rows = [[i, 2001 + t, dead if WITH_DEATHS[i, t] == 2 else alive] for i, t in sightings(WITH_DEATHS)]
    data = follow(table(f"id,year,{name}", rows), "tell of deaths: .*not seen again", "dead")
    assert np.array_equal(data.histories, WITH_DEATHS)


def test_a_column_of_histories_whose_animals_are_gone(follow):
    gone = (LAST < K - 1) & (np.arange(N) % 5 > 0)
    text = table(f"id,{YEARS},sorte", [[i, *SEEN[i], "prélevé" if gone[i] else "relâché"] for i in range(N)])
    assert np.array_equal(follow(text, "not seen at the last", "removed").counts[:, 0] < 0, gone)


# Other layouts


def test_pairs_with_one_slip(case, follow, load):
    text = case("pairs_one_slip.inp")
    assert re.search(r"line 18 .*pairs", doubts(load(text))[0])
    assert follow(text.replace("11000010 1;", ""), "LDLD", "dead").n_occasions == 5


def test_pairs_of_two_years(case, follow, load):
    text = case("pairs_two_years.inp")
    assert "recoveries" not in doubts(load(text))[0]
    assert words(follow(text, "LDLD", "dead")) == ["120", "102", "100", "012", "010"]


@pytest.mark.parametrize(("capture", "slip"), [(0.6, "0100000000"), (0.2, "1101000000"), (0, "1100100000")])
def test_other_pairs_with_a_slip(load, capture, slip):
    seen, dead_at = histories(np.random.default_rng(2), 300, 6, 0.6, capture)
    found = (dead_at[:, None] == np.arange(1, 6)) & (np.arange(300) % 3 == 0)[:, None]
    pairs = ["".join(map(str, row)) for row in np.stack([seen[:, :5], found], axis=2).reshape(300, 10)]
    for text in (" 1;\n".join([*pairs, slip, ""]), "\n".join(["ch", *pairs[1:], slip])):
        (doubt,) = doubts(load(text))
        assert "line 301 " in doubt and "--dead pairs" in doubt


def test_a_code_of_death_and_recoveries_with_a_slip(load):
    seen, dead_at = histories(np.random.default_rng(3), 1500, capture=0)
    coded = "\n".join(
        "".join(map(str, row)) + " 1;" for row in [*WITH_DEATHS, *WITH_DEATHS, [1, 2, 1, 0, 0, 0]]
    )
    assert re.search(r"after state 2, except for 1 history.*line 241 .*--dead 2", doubts(load(coded))[0])
    rows = [*(seen + (np.arange(K) == dead_at[:, None])), [1, 1, 1, 0, 0, 0]]
    recovered = "\n".join("".join(map(str, row)) + " 1;" for row in rows)
    assert re.search(r"none twice, except.*line 1501 .*--dead recoveries", doubts(load(recovered))[0])


# Clean data, and overriding


def check_clean(seed):
    study = clean_study(seed)
    data = read(io.StringIO(study.text), **study.options)
    assert sorted(map(bytes, data.individual_layout().histories > 0)) == sorted(map(bytes, study.seen > 0))
    nobody_returns = study.seen.sum(axis=1).max() == 1
    assert ["survival cannot" in doubt for doubt in doubts(data)] == [True] * int(nobody_returns), seed


@pytest.mark.parametrize("seed", range(6))
def test_a_clean_study_in_each_layout_is_quiet(seed):
    check_clean(seed)


@pytest.mark.slow
def test_200_clean_studies_are_quiet():
    for seed in range(200):
        check_clean(seed)


def test_the_public_files_are_doubted_only_for_what_they_are(public_data):
    true = {"black_duck": "LDLD", "live_dead": "LDLD", "robust": "robust design", "roedeer": "after state 2"}
    for path in public_data.iterdir():
        if path.suffix in (".inp", ".csv", ".txt") and path.stem not in ("ms_jolly_seber", "stork_rain"):
            assert [true[path.stem] in doubt for doubt in doubts(read(path))] == [True] * (path.stem in true)


def test_accepting_one_doubt_keeps_those_accepted_before(follow, load):
    text = table("id,year", [*RECORDS, ["R001", 2103], *[["No ID", 2001]] * 9])
    assert follow(text, "interval from", "accept", accept="marks").n_animals == N + 1
    for options, message in (({"accept": "all"}, "one of marks"), ({"unmarked": "no id"}, 'has no "no id"')):
        with pytest.raises(DataError, match=message):
            load(text, **options)


cells = st.sampled_from(["", "0", "1", "2", "no", "not found", "dead", "2002", "2003-05-14", "x,y", "9E+14"])
marks = st.sampled_from(["a1", "a2", "a3", "a4", "No ID", "0", "9.1E+14"])


@given(st.lists(st.tuples(marks, st.sampled_from([2001, 2002, 2003, 2090]), cells), min_size=2, max_size=14))
def test_with_every_doubt_accepted_each_row_is_a_sighting(rows):
    rows = [*rows, ("a1", 2001, ""), ("a1", 2002, "")]
    text = table("who,when,other", rows, ";")
    years, animals = sorted({row[1] for row in rows}), dict.fromkeys(row[0] for row in rows)
    expected = [[any(row[:2] == (animal, year) for row in rows) for year in years] for animal in animals]
    data = read(io.StringIO(text), records="who,when", accept="marks,returns,intervals,columns,layout")
    assert data.histories.tolist() == expected and not doubts(data)
    try:
        doubted = read(io.StringIO(text), records="who,when")
    except DataError as error:
        assert "--accept" in str(error) or "one occasion" in str(error)
    else:
        assert doubted.histories.tolist() == expected or "left out" in doubts(doubted)[0]
