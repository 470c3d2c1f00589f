import codecs
import io
import subprocess
import sys

import pytest

from msmodel.data import read
from msmodel.errors import DataError

PLAIN = "/* Étude, two sites */\n1020 12 0;\n0110 0 -1;\n0021 3 0;\n"
EXPECTED = ["1020 12 0", "0110 0 -1", "0021 3 0"]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\r\n") + "\x1a",
        PLAIN.replace(" ", "\t"),
        PLAIN.replace(" ", "\xa0").replace("-", "\u2212"),
        PLAIN.replace(";", ""),
        PLAIN.replace("0;", "0"),
        PLAIN.replace("\n", " "),
        PLAIN.replace("\n", "  \n\n  "),
        PLAIN.replace("0110", "/* ring 7; lost */ 0110"),
        PLAIN.replace("1020 12", "1020\n12").replace("0110 0", "0110\n0").replace("0021 3", "0021\n3"),
        "Geese of the Atlantic flyway, 1984\n" + PLAIN,
        "GEESE OF THE FLYWAY\nWinters\n" + PLAIN,
        codecs.BOM_UTF8 + PLAIN.encode(),
        *(PLAIN.encode(name) for name in ("utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")),
    ],
)
def test_as_people_save_it(load, lines, content):
    assert lines(load(content)) == EXPECTED


def test_open_files(lines):
    assert lines(read(io.StringIO(PLAIN))) == lines(read(io.BytesIO(PLAIN.encode()))) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1010 1;\n011 2;\n0110 1;", r'birds.dat, line 2 \("011 2;"\).*3 occasions, but others have 4'),
        ("101 1;\n0110 2;\n0110 1;", r"line 1 .*3 occasions"),
        ("1010 1;\n0110 x;\n1110 1;", r'line 2 \("0110 x;"\).*not a number'),
        ("1010 1;\n0110 1.5;", "line 2 .*not a whole number"),
        ("1010 1;\n0110 1,200;", "line 2 .*thousands"),
        ("1010 1;\n0110 1 1;\n0011 1;", "line 2 .*2 values"),
        ("1010 1;\n/* open\n0110 1;", "line 2 .*not closed"),
        ("/* a\n1010 1;\n/* b */\n0110 1;", "line 1 .*not closed"),
        ("1010 1;\n01?0 1;", "line 2 .*only digits, letters and dots"),
        ("1010 1;\n01O0 1;\n1100 1;", 'line 2 .*"O" does not look like a state'),
        ("A0a0 1;\n0AA0 1;", "line 1 .*differ only in case"),
        ("1001 0110 1;\n1002 1010 1;", "line 1 .*begins with 0"),
        ("1.1. 1;\n011. 1;", "line 1 .*dot"),
        ("0000 4;", "no animal"),
        ("", "birds.dat is empty"),
        (" \r\n\x1a", "birds.dat is empty"),
        ("/* nothing */", "no histories"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "neither text nor a workbook"),
        ("/* éééé */\n".encode() + b"1010 1; /* \xe9 */", "line 2 .*UTF-8, but this line is not"),
        ("1" * 2001 + " 1;", "2,001 occasions are more than the limit"),
    ],
)
def test_errors_name_the_place_and_the_cause(load, content, message):
    with pytest.raises(DataError, match=message):
        load(content)


def test_missing_file(tmp_path):
    with pytest.raises(DataError, match=r"cannot read .*absent"):
        read(tmp_path / "absent.inp")


def test_histories_of_zeros_are_dropped_with_a_notice(load, lines):
    data = load("110 2 1.5;\n000 7 2.5;\n011 1 3.5;")
    assert lines(data) == ["110 2", "011 1"]
    assert data.covariates["x1"].tolist() == [1.5, 3.5]
    assert any("7 animals" in notice and "line 2" in notice for notice in data.notices)


@pytest.mark.parametrize(
    ("content", "options", "groups", "covariates"),
    [
        ("110 1 0 2.5;\n011 0 1 3.5;", {}, 2, ["x1"]),
        ("110 1 0 95;\n110 0 1 88;\n" * 4, {}, 2, ["x1"]),
        ("110 1 0;\n110 1 1;\n" * 4, {}, 1, ["x1"]),
        ("110 5 7;\n011 3 2;", {}, 2, []),
        ("110 5 7;\n011 3 2;", {"covariates": "age"}, 1, ["age"]),
        ("110 1 7;\n011 1 2;", {"group_names": "M,F"}, 2, []),
        ("/* GROUPS=1 */ 110 5 7;\n011 3 2;", {}, 1, ["x1"]),
        ("110 1 1.5 2.5;\n011 1 3 4;", {"covariates": "mass_1,mass_2"}, 1, ["mass"]),
    ],
)
def test_counts_are_told_from_covariates(load, content, options, groups, covariates):
    data = load(content, **options)
    assert (data.n_groups, list(data.covariates)) == (groups, covariates)


@pytest.mark.parametrize(
    "content", ["110 1 7;\n011 1 2;", "110 2 7;\n110 3 2;", "110 5 95;\n011 3 88;\n101 2 91;"]
)
def test_columns_that_could_be_either_are_refused(load, content):
    with pytest.raises(DataError, match=r"cannot tell.*--covariates"):
        load(content)


def test_naming_too_few_covariates_does_not_make_groups(load):
    with pytest.raises(DataError, match="more columns look like covariates"):
        load("110 1 95 1.5;\n110 1 88 2.5;\n" * 4, covariates="mass")


def test_dots_are_occasions_without_fieldwork_for_a_group(load):
    assert load("1.1 3 0;\n111 0 2;").unsampled.tolist() == [[False, True, False], [False] * 3]


def test_live_and_dead_pairs(load):
    data = load("101100 2;\n001001 1;\n100010 4;", live_dead=True)
    assert data.histories.tolist() == [[1, 1, 2, 0], [0, 1, 0, 2], [1, 0, 1, 0]]
    assert (data.states, data.unsampled.tolist()) == (("1", "dead"), [[False, False, False, True]])


@pytest.mark.parametrize(
    ("history", "message"),
    [("1110", "alive after"), ("1101", "more than once"), ("0100", "never released"), ("101", "even length")],
)
def test_impossible_pairs(load, history, message):
    with pytest.raises(DataError, match=message):
        load(f"{history} 1;", live_dead=True)


def test_naming_and_ordering_states(load):
    assert load("103 1;", states="a,b,c").histories.tolist() == [[1, 0, 3]]
    assert load("A0B 1;", states="B,A").histories.tolist() == [[2, 0, 1]]
    assert load("A0B 1;", states="A=coast,B=inland").states == ("coast", "inland")
    with pytest.raises(DataError, match="has the states A, B"):
        load("A0B 1;", states="A")


def test_release_example_of_the_manual(load, lines):
    text = (
        "PROC TITLE EXAMPLE;\nPROC CHMATRIX OCCASIONS=12 GROUPS=3;\n000000000011 0 0 1 ;\n101111100000 0 1 "
        "1 ;\nGLABEL(1)=GROUP1;\nGLABEL(2)=GROUP2;\nGLABEL(3)=GROUP3;\nPROC STOP;\n"
    )
    assert lines(load(text)) == ["000000000011 0 0 1", "101111100000 0 1 1"]
    assert load(text).groups == ("GROUP1", "GROUP2", "GROUP3")
    with pytest.raises(DataError, match="OCCASIONS=11"):
        load(text.replace("=12", "=11"))


def test_options_that_do_not_apply_are_refused(load):
    with pytest.raises(DataError, match=r"--group-by .* does not apply"):
        load(PLAIN, group_by="sex")


def test_a_mark_file_needs_only_numpy(tmp_path):
    (tmp_path / "a.inp").write_text(PLAIN, "utf-8")
    code = "import sys, msmodel.data; msmodel.data.read('a.inp'); print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    heavy = {"jax", "pandas", "scipy", "charset_normalizer", "openpyxl", "xlrd", "msmodel.model"}
    assert "numpy" in run.stdout.split() and heavy.isdisjoint(run.stdout.split())
