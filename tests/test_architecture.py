"""Imports run one way, and the command starts anywhere, without heavy imports."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
STAGES = ["data", "model", "likelihood", "inference", "simulation", "report", "cli"]


def imported(folder):
    """Every module that the folder's files name, inside functions too."""
    names = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert names
    return names


@pytest.mark.parametrize(("package", "other"), [("gof", "formula_grammar"), ("formula_grammar", "gof")])
def test_the_small_packages_stand_alone(package, other):
    assert not {name.split(".")[0] for name in imported(package)} & {"msmodel", other}


def test_the_display_stands_below_every_package_and_is_cheap_to_import():
    used = {name.split(".")[0] for name in imported("msmodel_display")}
    assert used - sys.stdlib_module_names == {"rich"}
    code = "import sys, msmodel_display; print('rich' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("stage", STAGES[:-1])
def test_a_stage_imports_only_those_before_it(stage):
    names = imported(f"msmodel/{stage}")
    used = {name.split(".")[1] for name in names if name.startswith("msmodel.")}
    assert not used & set(STAGES[STAGES.index(stage) + 1 :])
    assert "msmodel" not in names


def test_output_is_utf8_whatever_the_code_page():
    command = [sys.executable, "-c", "import msmodel.cli as c; c.main()", "fit", "--help"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "ĉ" in printed.decode("utf-8")


def test_help_imports_nothing_heavy():
    code = "import sys, msmodel.cli as c; c.app(['--help'], standalone_mode=False); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "assess" in printed and not {"jax", "pandas", "scipy", "matplotlib"} & set(printed.split())
