"""The command starts anywhere, without heavy imports."""

import os
import subprocess
import sys


def test_output_is_utf8_whatever_the_code_page():
    command = [sys.executable, "-c", "import msmodel.cli as c; c.main()", "fit", "--help"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "ĉ" in printed.decode("utf-8")


def test_help_imports_nothing_heavy():
    code = "import sys, msmodel.cli as c; c.app(['--help'], standalone_mode=False); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "assess" in printed and not {"jax", "pandas", "scipy", "matplotlib"} & set(printed.split())
