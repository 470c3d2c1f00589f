"""A printed command means the same in every shell, and no label in it is ever run."""

import html
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import run

import msmodel
from msmodel_display.shell import command_line, decoded, quoted

# Each would at worst print or set something.
LABELS = ["x;echo(6*7)", "a&echo b", "$(echo c)", "`echo d`", "%OS%", 'say "e" | echo', "“f”;echo", "l'île"]
WORDS = [
    *LABELS,
    *("a(1,2:6)", "i+t*x(rain)", "1,2", "f.to", "2001:2007", "1.50", "007", "1kb", "0x10", "a=b", "=a"),
    *("-1", "-a.b", "--%", "--a=b.c", "@a", "#a", "~", "*", "{a,b}", "a b", "a^b", "!OS!", "<a>", "–a", "♀"),
    *("a\nb", "a\tb", "\x1b[2J", "{U+0024}", "%d/%m/%Y", "5% cover", "%OS:a=b%", "$env:OS", "‘a’", "北海道"),
    *("C:\\my data\\a.inp", "\\\\server\\a", "a\\", "a\\$b", 'a\\"b'),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_cmd_reads(line):
    """The words of a line, by cmd's rules for quotes and variables and then by those of a Windows program."""
    assert line.isprintable() and "!" not in line and '\\"' not in line
    assert not re.search(r"%\w+(:[^%]*)?%", line)
    assert not re.search(r"[&|<>^()%,;]", "".join(line.split('"')[::2]))
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]


def pasted(line):
    """Run a printed command in this process."""
    words = shlex.split(line)
    assert words == as_cmd_reads(line) and words[0] == "msmodel"
    return run(*words[1:])


@pytest.mark.slow
@pytest.mark.parametrize("shell", ["sh", "bash", "zsh", "pwsh", "powershell", "cmd"])
def test_a_real_shell_passes_every_word_on(shell):
    if not (program := shutil.which(shell)):
        pytest.skip(f"{shell} is not installed")
    Path("show.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = command_line(WORDS).replace("msmodel", f"{Path(sys.executable).name} show.py", 1)
    path = {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    call = f'"{program}" /d /s /c "{line}"' if shell == "cmd" else [program, "-c", line]
    quiet = {"POWERSHELL_TELEMETRY_OPTOUT": "1", "POWERSHELL_UPDATECHECK": "Off"}
    done = subprocess.run(call, capture_output=True, input=b"", env=os.environ | path | quiet, timeout=60)
    assert not done.stderr and list(map(decoded, json.loads(done.stdout))) == WORDS


@pytest.mark.slow
@given(st.lists(st.sampled_from(WORDS) | st.text("aU+04{}%$\\\"'!^& :\n") | st.text(), max_size=4))
def test_any_words_survive_the_rules_of_cmd_and_posix(words):
    words = [word.replace("\0", "") for word in words]  # which no argument can hold
    line = command_line(words)
    assert shlex.split(line) == as_cmd_reads(line) and not re.search("[$`“”„]", line)
    assert list(map(decoded, shlex.split(line)[1:])) == words


def test_ordinary_words_stay_readable():
    words = ["--survival", "t+g", "a(1,2:6)", "%d/%m/%Y", "C:\\data\\a.inp", "a$b"]
    assert list(map(quoted, words)) == [*words[:2], *(f'"{word}"' for word in words[2:5]), '"a{U+0024}b"']
    assert decoded("{U+0000}{U+110000}{U+24}") == "{U+0000}{U+110000}{U+24}"


@pytest.mark.slow
@pytest.mark.parametrize("label", LABELS)
def test_advice_that_holds_a_label_can_be_followed(label):
    histories = [[1, 1, 1, 1], [1, 2, 0, 0], [1, 1, 2, 0], [1, 1, 0, 0]]
    msmodel.Data(histories, [75] * 4, states=["A", label]).write("50% of $a&b.csv")
    (line,) = [
        line for line in run("gof", "50% of $a&b.csv").out.splitlines() if line.startswith("  msmodel")
    ]
    assert pasted(f"{line} --max-coefficients 0 --json").json()["data"]["deaths"] == [label]


@pytest.mark.slow
def test_the_command_in_a_report_repeats_it(birds):
    def command():
        page = Path("a b.html").read_text(encoding="utf-8")
        return html.unescape(re.search("To repeat it</h2>\n<pre><code>(.*?)</code>", page)[1])

    birds.write("$(echo a)&b.inp")
    options = ["--survival", "a(1,2:6)", "--capture", "i", "--group-names", "%OS%,l'île", "--json"]
    first, line = run("fit", "$(echo a)&b.inp", *options, "--report", "a b.html").json(), command()
    assert pasted(line).json() == first and command() == line


def test_a_name_that_a_message_offers_is_quoted():
    assert 'write "./a=b&c.md"' in run("gof", "none.inp", "--table", "a=b&c.md").err
