import json
import subprocess
import sys
from pathlib import Path

import pytest

from msmodel.cli import main
from msmodel.data import read

BIRDS = "1120 3 0 0;\n0101 0 2 0;\n1000 0 0 5;\n"


@pytest.fixture
def convert(tmp_path, monkeypatch, capsys):
    """Run the command on a small file; return its exit code, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    Path("birds.inp").write_text(BIRDS)

    def convert(*arguments, file="birds.inp"):
        monkeypatch.setattr(sys, "argv", ["msmodel", "convert", file, *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return convert


def test_says_what_was_understood(convert):
    code, out, err = convert("--dead", "none")
    assert (code, err) == (
        0,
        "birds.inp: 10 animals, 4 occasions, 2 states, 3 groups, no covariates, none removed\n",
    )
    assert "1120" in out


def test_writes_with_the_reading_options_and_reports_in_json(convert):
    code, out, _ = convert("--out", "a.csv", "--group-names", "x,y,z", "--states", "coast,inland", "--json")
    assert (code, json.loads(out)["files"], json.loads(out)["data"]["n_animals"]) == (0, ["a.csv"], 10)
    assert Path("a.csv").read_text().splitlines()[1] == "coast,coast,inland,0,3,x"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--extract-groups", "2"], ["0101 2"]),
        (["--drop-groups", "{1 2}"], ["1000 5"]),
        (["--merge-groups", "{1 3}; {2}", "--layout", "histories"], ["0101 0 2", "1000 5 0", "1120 3 0"]),
        (["--pool-groups", "--recode-states", "1=2,2=1"], ["2210 3", "0202 2", "2000 5"]),
        (["--pool-groups", "--select-occasions", "2:4", "--reverse-time"], ["021 3", "101 2"]),
        (
            ["--pool-groups", "--suppress-first-encounter", "--collapse-states", "--clean"],
            ["0110 3", "0001 2"],
        ),
        (["--extract-groups", "2", "--split", "trap"], ["0101 -2", "0001 2"]),
        (["--extract-groups", "2", "--split", "trap-age"], ["0101 -2 0 0 0", "0001 0 0 2 0"]),
        (["--extract-groups", "2", "--layout", "individuals"], ["0101 1", "0101 1"]),
        (
            [
                "--extract-groups",
                "1",
                "--recode-states",
                "2=1",
                "--gather-occasions",
                "2",
                "--split",
                "fletcher",
            ],
            ["11 3 0"],
        ),
    ],
)
def test_transformations(convert, arguments, expected):
    code, out, _ = convert("--to", "mark", *arguments)
    assert code == 0
    assert [line.rstrip(";") for line in out.splitlines() if not line.startswith("/*")] == expected


def test_a_file_for_each_cohort(convert):
    assert convert("--split", "cohort", "--pool-groups", "--out", "c.rh")[0] == 0
    assert Path("c1.rh").read_text() == "1 5\n$\n$\n0 1 2 0 3\n"
    assert Path("c2.rh").read_text() == "1 5\n$\n$\n0 0 0 1 2\n"


def test_an_marray_can_be_pooled_but_has_no_histories(convert):
    convert("--out", "m.marray")
    assert convert("--pool-groups", "--out", "p.csv", file="m.marray")[0] == 0
    assert read("p.csv").releases.tolist() == [[[8, 0], [5, 0], [0, 3]]]
    for arguments in (["--reverse-time"], ["--out", "a.inp"]):
        code, _, err = convert(*arguments, file="m.marray")
        assert code == 2 and "histories" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "birds.inp"], "--overwrite-input"),
        (["--out", "a.txt"], "--to"),
        (["--out", "a.xlsx"], "not written"),
        (["--out", "absent/a.inp"], "cannot write"),
        (["--out", "a.txt", "--to", "release"], "several states"),
        (["--to", "surge", "--collapse-states"], "give --out"),
        (["--split", "age"], "must be one of"),
        (["--gather-occasions", "0"], "gather from 1"),
        (["--extract-groups", "1", "--drop-groups", "2"], "give one of"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(convert, arguments, message):
    code, out, err = convert(*arguments)
    assert (code, out) == (2, "") and message in err
    assert [path.read_text() for path in Path().iterdir()] == [BIRDS]


def test_replacing_the_input_on_request(convert):
    assert convert("--out", "birds.inp", "--overwrite-input", "--pool-groups")[0] == 0
    assert read("birds.inp").counts.tolist() == [[3], [2], [5]]


def test_does_not_import_jax(convert):
    code = "import sys, msmodel.cli as c; c.app(standalone_mode=False); print('jax' in sys.modules)"
    command = [sys.executable, "-c", code, "convert", "birds.inp", "--out", "a.csv"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "False\n"
