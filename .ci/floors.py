"""Print the floors in pyproject.toml as constraints for pip, or with --check see that they are installed."""

import re
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path


def floors() -> dict[str, str]:
    """The lowest version of everything that `msmodel[test]` names."""
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    requirements = list(project["dependencies"])
    for extra, more in project["optional-dependencies"].items():
        if extra not in ("dev", "docs"):
            requirements += more
    lowest = {}
    for requirement in requirements:
        if requirement.startswith("msmodel["):
            continue
        match = re.fullmatch(r"([\w.-]+)>=([\d.]+)", requirement)
        if match is None:
            sys.exit(f"pyproject.toml: write {requirement!r} as name>=version, so that its floor is tested")
        lowest[match[1]] = match[2]
    return lowest


if __name__ == "__main__":
    for name, floor in floors().items():
        if "--check" in sys.argv and version(name) != floor:
            sys.exit(f"{name} {version(name)} is installed, but its floor is {floor}")
        print(f"{name}=={floor}")
