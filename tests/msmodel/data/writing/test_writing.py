import csv
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from msmodel.data import Data, read
from msmodel.data.conventions.spelling import restored, safe_cell, safe_frame
from msmodel.errors import DataError, MsmodelError

FIXTURES = Path(__file__).parents[1] / "fixtures"
HOLDS = {
    "mark": {"states", "covariates", "unsampled", "intervals"},
    "headed": {"states", "covariates", "unsampled", "intervals"},
    "csv": {"states", "covariates", "unsampled"},
    "release": {"intervals"},
    "biomeco": {"states"},
    "marray": {"states", "unsampled", "intervals"},
}
AWKWARD = [
    "=A1",
    "-x",
    "'@y",
    "a,b",
    'say "hi"',
    "*/",
    "/* c",
    "x;y",
    "é",
    "# z",
    "proc stop",
    "H:",
    "n",
    "Total",
]
labels = st.sampled_from([*AWKWARD, "A", "B", "2", "12", "group2", "group"])


@st.composite
def studies(draw, holds):
    rows, k, g = draw(st.integers(1, 12)), draw(st.integers(2, 5)), draw(st.integers(1, 3))
    s = draw(st.sampled_from([1, 2, 3, 11])) if "states" in holds else 1
    histories = draw(arrays(int, (rows, k), elements=st.integers(0, s)))
    counts = draw(arrays(int, (rows, g), elements=st.sampled_from([0, 0, 1, 1, 2, -1, 1500])))
    assume(counts[histories.any(axis=1)].any())
    sizes = {"states": s, "groups": g, "occasions": k}
    fields = {
        what: draw(st.just(range(1, n + 1)) | st.lists(labels, min_size=n, max_size=n, unique=True))
        for what, n in sizes.items()
    }
    if "covariates" in holds:
        values = st.sampled_from([0, 1, 95, 1.234, -2.5e-7, 1 / 3])
        columns = st.sampled_from([(rows,), (rows, k - 1), (rows, k)]).flatmap(
            lambda n: arrays(float, n, elements=values)
        )
        fields["covariates"] = draw(st.dictionaries(st.sampled_from(AWKWARD), columns, max_size=2))
    if "intervals" in holds:
        fields["intervals"] = draw(arrays(float, k - 1, elements=st.sampled_from([1, 0.5, 1 / 3])))
    if "unsampled" in holds:
        members = (counts != 0) & histories.any(axis=1)[:, None]
        idle = ~(members.T @ (histories > 0)) & members.any(axis=0)[:, None]
        fields["unsampled"] = idle & draw(arrays(bool, (g, k)))
    return Data(histories, counts, **fields)


def timing(data):
    return data.states, data.groups, data.occasions, data.intervals.tolist(), data.unsampled.tolist()


@pytest.mark.parametrize("form", HOLDS)
@given(source=st.data())
@pytest.mark.slow
def test_writing_then_reading_gives_the_same_data(tmp_path_factory, animals, form, source):
    data = source.draw(studies(HOLDS[form]))
    (path,) = data.write(tmp_path_factory.getbasetemp() / "round.dat", form)
    options = {
        "csv": {"states": data.states, "group_names": data.groups},
        "biomeco": {
            "states": dict(enumerate(data.states, 1)),
            "group_names": data.groups,
            "occasions": data.occasions,
        },
    }
    back = read(path, **options.get(form, {}))
    assert timing(back) == timing(data)
    if form == "marray":
        assert np.array_equal(back.recaptures, data.marray().recaptures)
        assert np.array_equal(back.releases, data.marray().releases)
    else:
        assert animals(back) == animals(data)


def as_newest(path):
    """Version 2 differs from version 1 only in what it can add."""
    return path.read_text().replace("/* msmodel 1", "/* msmodel 2").replace("version 1", "version 2")


def test_version_1_of_the_comments(tmp_path):
    data = read(FIXTURES / "comments_v1.inp")
    labels = (("inland", "côte", "unused"), ("M", "F; old"), ("2001", "2002", "2004"))
    assert timing(data) == (*labels, [1, 2], [[False] * 3, [False, True, False]])
    assert (data.histories.tolist(), data.counts.tolist()) == ([[1, 2, 1], [2, 0, 1]], [[4, 0], [0, -1]])
    assert {n: v.tolist() for n, v in data.covariates.items()} == {
        "age": [3, 2],
        "mass": [[50.5, 51], [48, 47.5]],
    }
    assert data.write(tmp_path / "a.inp")[0].read_text() == as_newest(FIXTURES / "comments_v1.inp")


def test_version_1_of_the_marray_file(tmp_path):
    marray = read(FIXTURES / "marray_v1.csv")
    labels = (("inland", "coast"), ("M", "=F"), ("2001", "2002", "2004"))
    assert timing(marray) == (*labels, [1, 2], [[False] * 3, [False, True, False]])
    assert marray.releases.tolist() == [[[4, 0], [0, 4]], [[0, 2], [0, 0]]]
    assert np.argwhere(marray.recaptures).tolist() == [[0, 0, 0, 0, 1], [0, 1, 1, 1, 0], [1, 0, 1, 1, 0]]
    assert marray.write(tmp_path / "a.csv")[0].read_text() == as_newest(FIXTURES / "marray_v1.csv")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("comments_v1.inp", "msmodel 1", "msmodel 3", "version 3"),
        ("comments_v1.inp", "121 ", "141 ", "line 7 .*does not list"),
        ("comments_v1.inp", ";\n", " 7;\n", "do not match the groups and covariates"),
        ("comments_v1.inp", ', "2004"', "", "do not match the occasions"),
        ("comments_v1.inp", "[1.0, 2.0]", "[1.0, 2.0", "damaged"),
        ("marray_v1.csv", "version 1", "version 3", "upgrade"),
        ("marray_v1.csv", "4,0,0,3,0,1", "4,0,0,2,0,1", "line 11 .*does not add up"),
    ],
)
def test_later_versions_and_careless_edits_are_refused(load, name, old, new, message):
    with pytest.raises(DataError, match=message):
        load((FIXTURES / name).read_text().replace(old, new))


def test_listing_stored_states_reorders_them_and_never_swaps_their_names():
    data = read(FIXTURES / "comments_v1.inp", states="côte,inland,unused")
    assert data.histories.tolist() == [[2, 1, 2], [1, 0, 2]]


def test_csv_occasions_keep_their_order_when_columns_are_moved(tmp_path, lines):
    data = Data([[1, 1, 0], [0, 1, 2]]).reverse_time()
    frame = pd.read_csv(data.write(tmp_path / "a.csv")[0])
    assert lines(read(frame[frame.columns[::-1]])) == ["011 1", "210 1"]


def test_surge_has_a_file_for_each_group(tmp_path, load):
    data = Data(
        [[1, 1, 0], [1, 0, 1], [1, 0, 0], [0, 1, 1], [0, 1, 0]], [[-2, 0], [3, 0], [4, 0], [5, 1], [6, 0]]
    )
    first, second = data.write(tmp_path / "a.txt", "surge")
    marked, seen, last, removed = ["9 11"], ["2 3", "5"], ["4 2", "6"], ["0 2", "0"]
    assert first.read_text().splitlines() == ["2", *marked, *seen, *last, *removed]
    assert (second.name, second.read_text().splitlines()[1]) == ("a_2.txt", "0 1")
    with pytest.raises(DataError, match="SURGE"):
        load(first.read_text())


@pytest.mark.parametrize(
    ("form", "fields", "message"),
    [
        ("release", {"states": ["a", "b"]}, "several states"),
        ("surge", {"states": ["a", "b"]}, "several states"),
        ("biomeco", {"covariates": {"x": [1]}}, "covariates"),
        ("marray", {"covariates": {"x": [1]}}, "covariates"),
        ("biomeco", {"unsampled": [False, True, False]}, "without fieldwork"),
        ("csv", {"intervals": [1, 2]}, "intervals"),
        ("csv", {"states": ["NA"]}, "read as something else"),
        ("csv", {"groups": ["a\nb"]}, "cannot hold the label"),
        ("mark", {"covariates": {"x": [np.nan]}}, "missing values"),
        ("mark", {"covariates": {"x_1": [1], "x_2": [2]}}, "confused"),
        ("mark", {"states": range(1, 37)}, "more than 35 states"),
        (None, {}, "does not tell the format"),
        ("excel", {}, "must be one of"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, form, fields, message):
    with pytest.raises(DataError, match=message):
        Data([[1, 0, 1]], **fields).write(tmp_path / "a.dat", form)
    assert not list(tmp_path.iterdir())


def test_the_input_is_replaced_only_on_request(tmp_path, monkeypatch, lines):
    monkeypatch.chdir(tmp_path)
    Path("a.inp").write_text("110 2;")
    Path("link.inp").symlink_to("a.inp")
    data = read("a.inp").reverse_time()
    monkeypatch.chdir(tmp_path.parent)
    for name in ("a.inp", "link.inp"):
        with pytest.raises(DataError, match="overwrite"):
            data.write(tmp_path / name)
    assert (tmp_path / "a.inp").read_text() == "110 2;"
    assert lines(read(data.write(tmp_path / "a.inp", overwrite_input=True)[0])) == ["011 2"]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.inp").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(MsmodelError, match="No space"):
        Data([[1, 1]]).write(tmp_path / "a.inp")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("form", ["csv", "marray"])
def test_no_cell_is_a_formula(tmp_path, form):
    data = Data([[1, 2]], [[-1, 1]], states=["=A1", "+B"], groups=["@g", "-h"], occasions=["=1", "=2"])
    with data.write(tmp_path / "a.csv", form)[0].open() as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert "'=A1" in cells and {cell for cell in cells if cell[0] in "=+-@"} <= {"-1"}


@given(st.text("'=+-@ \t1a", max_size=5))
def test_safe_cells_come_back(text):
    assert restored(safe_cell(text)) == text
    assert not safe_cell(text).startswith(("=", "@", "\t"))


def test_safe_frames_cover_labels_and_categories():
    frame = pd.DataFrame({"=g": pd.Categorical(["=a", "b"]), "+s": ["@x", None], "-z": [-1.5, 2]})
    assert safe_frame(frame).to_csv(index=False).split() == ["'=g,'+s,'-z", "'=a,'@x,-1.5", "b,,2.0"]
    assert safe_frame(frame.set_index(["=g", "+s"])).to_csv().split()[:2] == ["'=g,'+s,'-z", "'=a,'@x,-1.5"]
    assert frame.iloc[0, 0] == "=a"
