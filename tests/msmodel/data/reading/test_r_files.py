"""Files that real R wrote, from fixtures/r/make.R. The expected values are those typed in that script."""

import gzip
import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running import run

from msmodel import DataError, read
from msmodel.data.limits import LIMITS

FILES = Path(__file__).parents[1] / "fixtures" / "r"
WORKSPACE = FILES / "workspace.RData"
PLAIN = (FILES / "tibble_plain.rds").read_bytes()
HISTORIES = [[1, 0, 1, 0], [0, 1, 1, 0], [1, 1, 0, 1], [0, 0, 1, 1]]
COUNTS = [[0, 12], [5, 0], [-1, 0], [0, 3]]


@pytest.mark.parametrize(
    "name",
    [
        "gzip.rds",
        "factor_xz.rds",
        "tibble_plain.rds",
        "bzip2_v2.rda",
        "ascii.rda",
        "one_table.rda",
        "clutter.RData",
        "list.rds",
    ],
)
def test_a_data_frame_however_it_was_saved(load, name):
    data = load((FILES / name).read_bytes(), group_by="sex", covariates="mass,age,rank,ringed")
    assert (data.histories.tolist(), data.counts.tolist(), data.groups) == (HISTORIES, COUNTS, ("F", "M"))
    expected = [[51.5, np.nan, 48, 50], [1, 2, np.nan, 4], [4, 3, 2, 1], [1, np.nan, 0, 1]]
    np.testing.assert_array_equal(list(data.covariates.values()), expected)


@pytest.mark.parametrize("name", ["ch", "y", "years", "logical", "nested", "study", "study$counts[[1]]"])
def test_matrices_vectors_and_parts_of_lists(name):
    data = read(WORKSPACE, object=name)
    assert data.histories.tolist() == HISTORIES and data.n_animals == 4


def test_what_matrices_hold():
    assert read(WORKSPACE, object="years").occasions == ("2001", "2002", "2003", "2004")
    sites = read(WORKSPACE, object="sites")
    assert sites.states == ("coast", "inland")
    assert (sites.histories == np.array(HISTORIES) * [[1], [2], [1], [2]]).all()
    assert read(WORKSPACE, object="gap").unsampled.tolist() == [[False, True, False, False]]
    nested = read(WORKSPACE, object="nested", covariates="mass")
    assert nested.covariates["mass"].tolist() == [-2, -1, 0, 3]
    assert 'did not use column "notes", which is a list' in nested.notices


@pytest.mark.parametrize("name", ["records", "timed"])
def test_dates_keep_their_day(name):
    data = read(WORKSPACE, object=name, period="year")
    assert data.occasions == ("2001", "2002", "2003") and data.histories.tolist() == [[1, 1, 0], [0, 1, 1]]


def test_encodings():
    assert read(FILES / "latin1.rds", group_by="site").groups == ("Forêt", "Île")
    assert "--encoding" in read(FILES / "unmarked_v2.rds", group_by="site").notices[0]
    named = read(FILES / "unmarked_v2.rds", group_by="site", encoding="cp1250")
    assert named.groups == ("Łeba", "Żary") and not named.notices


def test_several_tables_are_named_and_the_advice_works():
    refused = run("convert", WORKSPACE)
    message = " ".join(refused.err.split())
    assert refused.code and "birds (a data frame)" in message and "y (a 4 × 4 matrix)" in message
    assert "helper" not in message
    advice = re.search(r"--object \S+", message)[0].split()
    assert run("convert", WORKSPACE, *advice, "--json").json()["data"]["n_animals"] == 21
    assert 'read the object "birds", and did not use n, helper' in read(FILES / "one_table.rda").notices


def test_processed_data_bring_their_design():
    path = FILES / "processed.rda"
    data = read(path, object="processed")
    assert (data.histories.tolist(), data.counts.tolist()) == (HISTORIES, COUNTS)
    assert data.groups == ("sexF", "sexM") and data.intervals.tolist() == [1, 2, 0.5]
    assert "begin.time" in data.notices[0]
    assert read(path, object="processed", intervals=[3, 3, 3]).intervals.tolist() == [3, 3, 3]
    paired = read(path, object="paired")
    assert paired.deaths == ("dead",) and paired.intervals.tolist() == [1, 2]
    assert paired.histories.tolist() == [[1, 0, 2], [1, 1, 0], [0, 1, 2]]
    with pytest.raises(DataError, match=r'model "Closed".*object="closed\$data"'):
        read(path, object="closed")
    assert read(path, object="closed$data").n_animals == 21


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("function.rds", {}, r"must be a data frame.*found an object \(a function\)"),
        ("workspace.RData", {"object": "cube"}, "2 × 2 × 2 array"),
        ("workspace.RData", {"object": "model"}, 'of class "lm"'),
        ("workspace.RData", {"object": "bird"}, 'no objects named "bird"; it holds birds'),
        ("workspace.RData", {"object": "broken"}, 'object "broken", row 3: .*"NA"'),
        ("gzip.rds", {"object": "birds"}, "one object without a name"),
        ("gzip.rds", {"sheet": "birds"}, "not a workbook"),
        ("gzip.rds", {"encoding": "none"}, "not a known text encoding"),
        ("make.R", {"object": "birds"}, "not an R file"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(DataError, match=message):
        read(FILES / name, **options)


@pytest.mark.parametrize("name", ["gzip.rds", "factor_xz.rds", "tibble_plain.rds", "bzip2_v2.rda"])
def test_a_file_cut_short_is_refused(name):
    whole = (FILES / name).read_bytes()
    for end in range(len(whole) - 1, 12, -13):
        with pytest.raises(DataError, match="cut short"):
            read(io.BytesIO(whole[:end]))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, len(PLAIN) - 1), st.integers(0, 255))
def test_damage_gives_data_or_our_error(place, byte):
    with suppress(DataError):
        assert read(io.BytesIO(PLAIN[:place] + bytes([byte]) + PLAIN[place + 1 :])).n_animals > 0


def test_unpacking_stops_at_the_limit(monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes", 10_000)
    with pytest.raises(DataError, match="more than the limit"):
        read(io.BytesIO(gzip.compress(PLAIN + bytes(20_000))))
