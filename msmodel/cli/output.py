"""Where the command's words go: results to standard output, everything else to standard error."""

import json
from collections.abc import Mapping, Sequence
from typing import Annotated

import typer
from rich.console import Console

from msmodel_display import plain, printable

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]


def console(*, stderr: bool = False) -> Console:
    """A console that prints users' labels as they are, never as markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def tell(message: str) -> None:
    """Print a notice that is not part of the result."""
    console(stderr=True).print(message, soft_wrap=True)


def print_advice(title: str, lines: Sequence[str]) -> None:
    """Sentences are wrapped. Commands are not, since they must paste whole."""
    from msmodel.report.advice.steps import Code  # help must not wait for the tests of fit to load

    out = console()
    out.print(title, style="bold")
    for line in lines:
        is_command = isinstance(line, Code)
        out.print("  " * is_command + printable(line), soft_wrap=is_command)


def json_text(result: Mapping[str, object]) -> str:
    return json.dumps(plain(result), allow_nan=False, indent=1)


def print_json(result: Mapping[str, object]) -> None:
    print(json_text(result))
