"""`--table`: a command's results as the tables of a paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from msmodel._files import reserve_outputs
from msmodel.cli.output import tell
from msmodel.errors import MsmodelError
from msmodel_display import Tables
from msmodel_display.shell import quoted

TableFiles = Annotated[
    list[str] | None,
    typer.Option(
        "--table",
        metavar="[NAME=]FILE",
        help="Write the tables for a paper, or the one named, as .docx, .xlsx, .tex, .md or .csv.",
        show_default=False,
    ),
]


@dataclass(frozen=True)
class Request:
    name: str | None
    path: Path


def requests(given: Sequence[str] | None, names: Sequence[str]) -> list[Request]:
    """Check the options before the work. `names` are the tables that the command may have."""
    from msmodel.report.export.formats import check_format

    found = []
    for text in given or ():
        name, sign, path = text.partition("=")
        if not (sign and name.isidentifier()):
            found.append(Request(None, Path(text)))
        elif name in names:
            found.append(Request(name, Path(path).expanduser()))
        else:
            raise MsmodelError(
                f"--table {text}: the tables here are {', '.join(names)}. "
                f"For a file of that name, write {quoted(f'./{text}')}"
            )
        check_format(found[-1].path)
    reserve_outputs(request.path for request in found)
    return found


def write(asked: Sequence[Request], results: Sequence[object], usual: Sequence[str] | None = None) -> None:
    """A file without a name gets the `usual` tables, by default all; a CSV file gets the first of them."""
    if not asked:
        return
    from msmodel.report.export import catalogue, formats

    known: Tables = {}
    for result in results:
        known |= {} if result is None else catalogue.makers(result)
    every = [name for name in usual or known if name in known]
    missing = [request.name for request in asked if request.name and request.name not in known]
    for request in asked:
        if request.name not in missing:
            names = (
                [request.name] if request.name else every[:1] if formats.holds_one(request.path) else every
            )
            formats.write({name: known[name]() for name in names}, request.path)
            tell(f"wrote {request.path}: {', '.join(names)}")
    if missing:
        raise MsmodelError(f"these results have no table {missing[0]}; they have {', '.join(known)}")
