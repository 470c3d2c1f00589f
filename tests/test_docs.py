"""The code in the README, the manual and the docstrings runs, and the links lead somewhere."""

import doctest
import inspect
import os
import pkgutil
import re
import shlex
from importlib import import_module
from pathlib import Path

import matplotlib
import pytest
from PIL import Image
from running import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = ["msmodel", "gof", "formula_grammar"]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def pictures(page):
    """Those that the page's own code draws."""
    shown = re.findall(rf"\]\((pictures/{page.stem}/.+?)\)", page.read_text(encoding="utf-8"))
    return [page.parent / path for path in shown]


def words(text):
    return " ".join(text.split())


@pytest.mark.filterwarnings("error::msmodel.MsmodelWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
@pytest.mark.slow
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch, capsys):
    """A TOML block is saved under the name in its first line. An `output` block must have been printed."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names, printed = {"__name__": "page"}, ""
    for kind, text in blocks(page):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif kind == "toml":
            Path(text.split()[1]).write_text(text, encoding="utf-8")
        elif kind == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("msmodel "):
                    done = run(*shlex.split(line, comments=True)[1:])
                    assert done.code == 0, f"{line}\n{done.err}"
                    printed = done.out
                elif line.endswith("msmodel assess --example"):  # .ci/run tries the installation itself
                    printed = run("assess", "--example").out
        elif kind == "output":
            for part in text.split("...\n"):
                assert words(part) in words(printed), printed
    for stored in pictures(page):
        with Image.open(stored.name) as drawn:
            if os.environ.get("MSMODEL_REDRAW"):
                stored.parent.mkdir(parents=True, exist_ok=True)
                drawn.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(stored, optimize=True)


def test_every_picture_is_small_and_drawn_by_a_page():
    stored = set((ROOT / "docs" / "pictures").rglob("*.png"))
    assert stored == {path for page in PAGES for path in pictures(page)}
    assert max(path.stat().st_size for path in stored) < 50_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings]


@pytest.mark.parametrize("package", PACKAGES)
@pytest.mark.slow
def test_examples_in_docstrings(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    found = pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
    results = [doctest.testmod(import_module(name)) for name in (package, *(module.name for module in found))]
    assert sum(result.attempted for result in results) > 3
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("package", [*PACKAGES, "msmodel.plot"])
def test_public_names_have_a_docstring_and_functions_an_example(package):
    module = import_module(package)
    public = {name: getattr(module, name) for name in module.__all__}
    assert not [name for name, item in public.items() if not item.__doc__]
    assert not [
        name for name, item in public.items() if inspect.isfunction(item) and ">>>" not in item.__doc__
    ]
