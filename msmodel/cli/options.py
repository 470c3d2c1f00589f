"""Options that several subcommands share."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from msmodel.cli.reading import Command, DataFile, describe
from msmodel.errors import MsmodelError
from msmodel_display.shell import decoded

if TYPE_CHECKING:
    from msmodel.data import Data, MArray

Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Starts = Annotated[
    int, typer.Option(min=1, help="Starts of the search; more follow while the best is in doubt.")
]
Example = Annotated[
    bool, typer.Option("--example", help="In place of FILE, use simulated data with three sites.")
]


def data_of(file: DataFile, example: bool) -> "Data | MArray":
    if example == (file.path is not None):
        raise MsmodelError("give either a FILE, or --example to try simulated data")
    if not example:
        return file.load()
    from msmodel import examples

    describe(data := examples.example())
    return data


def decodes_arguments(command: Command) -> Command:
    """Let a command read the codes, such as {U+0024}, that a printed command has for unsafe characters."""

    @functools.wraps(command)
    def run(**arguments: object) -> None:
        command(**{name: _decoded(value) for name, value in arguments.items()})

    return run


def _decoded(value: object) -> object:
    if isinstance(value, list):
        return list(map(_decoded, value))
    if isinstance(value, Path):
        return Path(decoded(str(value)))
    return decoded(value) if type(value) is str else value  # a choice among words is a subclass of str
