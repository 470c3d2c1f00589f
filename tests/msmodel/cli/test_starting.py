"""The command starts anywhere, without heavy imports."""

import os
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from running import run

import msmodel


def test_output_is_utf8_whatever_the_code_page():
    command = [sys.executable, "-c", "import msmodel.cli as c; c.main()", "fit", "--help"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "ĉ" in printed.decode("utf-8")


def test_help_imports_nothing_heavy():
    code = "import sys, msmodel.cli as c; c.app(['--help'], standalone_mode=False); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "assess" in printed and not {"jax", "pandas", "scipy", "matplotlib"} & set(printed.split())


def test_the_version_is_the_installed_one_and_needs_no_jax():
    code = "import sys, msmodel.cli as c; c.app(['--version'], standalone_mode=False); print(*sys.modules)"
    shown, modules = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert shown == f"msmodel {version('msmodel')}" and "jax" not in modules.split()
    assert msmodel.__version__ == version("msmodel") and run("--version").code == 0


def test_the_citation_has_the_version_of_the_package():
    top = Path(__file__).parents[3]
    declared = tomllib.loads((top / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"version: {declared}" in (top / "CITATION.cff").read_text(encoding="utf-8").splitlines()
