"""LaTeX tables compile under the packages that their first line names, whatever the labels."""

import shutil
import subprocess
import warnings
from pathlib import Path

import pandas as pd
import pytest
from pylatexenc.latexencode import get_builtin_uni2latex_dict

from msmodel import MsmodelWarning, write_table

PRINTED = [
    "Garðabær",
    "Þórshöfn",
    "Dąbrowa",
    "Iași",
    "Ελλάδα",
    "«île»",
    "≥ 2 °C",
    "e\N{COMBINING ACUTE ACCENT}",
]
REPLACED = ["♀", "♂ adult", "Москва", "北海道", "🐦", "Việt", "ΐ", "עברית"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table_of(labels, heading="site"):
    figures = dict.fromkeys(["estimate", "se", "lower", "upper"], 0.5)
    write_table(pd.DataFrame({heading: labels, **figures, "status": "estimated"}), "a.tex")
    return Path("a.tex").read_text(encoding="utf-8")


def compiled(preamble=""):
    """The log of a paper that has the table twice, with each page's boxes in it."""
    if (
        not shutil.which("pdflatex")
        or subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode
    ):
        pytest.skip("pdflatex with booktabs is not installed")
    needs = Path("a.tex").read_text(encoding="utf-8").splitlines()[0].removeprefix("% Needs ")
    Path("paper.tex").write_text(
        rf"\documentclass{{article}}{needs}{preamble}\showoutput"
        r"\begin{document}\input{a}\input{a}\end{document}",
        encoding="utf-8",
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], capture_output=True, input=b"", timeout=120
    )
    assert done.returncode == 0, done.stdout[-2000:]
    log = Path("paper.log").read_text(encoding="utf-8", errors="replace")
    assert "Missing character" not in log
    return log


def letters(log):
    return "".join(line.split()[-1] for line in log.splitlines() if line.lstrip(".").startswith(r"\OT1/"))


@pytest.mark.slow
def test_latin_and_greek_are_printed_without_a_stand_in():
    with warnings.catch_warnings(action="error"):
        text = table_of(PRINTED)
    assert text.isascii() and "msmodelchar" not in text
    assert r"\T1/cmr/m/n/8 " in compiled()


@pytest.mark.slow
def test_other_characters_get_a_stand_in_and_a_warning():
    with pytest.warns(MsmodelWarning, match=r"no 性 ♀ ♂ .* such as \[U\+6027\]"):
        table_of(REPLACED, heading="性")
    shown = letters(compiled())
    assert all(words in shown for words in ("[femalesign]", "[malesign]adult", "[U+041C][U+043E]", "[bird]"))


@pytest.mark.slow
def test_a_preamble_can_provide_the_character():
    with pytest.warns(MsmodelWarning):
        table_of(["♀"])
    shown = letters(compiled(preamble=r"\DeclareUnicodeCharacter{2640}{hen}\newcommand{\msmodelchar}[3]{#2}"))
    assert "hen" in shown and "femalesign" not in shown


@pytest.mark.slow
def test_every_character_that_has_a_latex_name_compiles():
    signs = sorted({*range(32, 0x530), *range(0x1E00, 0x2200), *get_builtin_uni2latex_dict()})
    with pytest.warns(MsmodelWarning):
        table_of(["".join(map(chr, signs[at : at + 8])) for at in range(0, len(signs), 8)])
    assert "Output written" in compiled()
