"""Where the command's words go: results to standard output, everything else to standard error."""

import json
from typing import Annotated, Any

import typer
from rich.console import Console

from msmodel_display import plain

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]


def console(*, stderr: bool = False) -> Console:
    """A console that prints users' labels as they are, never as markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def tell(message: str) -> None:
    """Print a notice that is not part of the result."""
    console(stderr=True).print(message, soft_wrap=True)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(plain(result), allow_nan=False, indent=1))
