"""Limits that keep the source easy to move into. Those on imports are in .importlinter."""

import re
from pathlib import Path

PACKAGES = "msmodel", "gof", "formula_grammar", "msmodel_display", "msmodel_jax"
SOURCE = [path for package in PACKAGES for path in (Path(__file__).parents[1] / package).rglob("*.py")]


def test_few_types_say_nothing():
    text = "\n".join(path.read_text(encoding="utf-8") for path in SOURCE)
    assert len(re.findall(r"\bAny\b", text)) < 150 and not re.search(r"^\w+(: \w+)? = Any\b", text, re.M)
