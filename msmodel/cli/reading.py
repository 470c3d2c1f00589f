"""The FILE argument and the reading options, declared once for every subcommand.

Give a command one parameter of type `DataFile` and decorate it. That parameter becomes the FILE argument,
and the reading options follow the command's own::

    @reads_data()
    def gof(file: DataFile, as_json: Json = False) -> None:
        data = file.load()

With `@reads_data(optional=True)`, FILE may be left out, and `file.path` is then None.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from msmodel.cli.output import tell
from msmodel.errors import DataError

if TYPE_CHECKING:
    from msmodel.data import Data, MArray

Command = Callable[..., None]


def _option(metavar: str, text: str, panel: str = "Reading") -> object:
    return Annotated[str | None, typer.Option(metavar=metavar, help=text, rich_help_panel=panel)]


def _switch(flags: str, text: str, panel: str = "Reading") -> object:
    return Annotated[bool | None, typer.Option(flags, help=text, rich_help_panel=panel, show_default=False)]


_TABLES, _RECORDS = "Reading tables", "Reading field records"

# Each is the argument of `read` with the same name.
_OPTIONS = {
    "format": _option("NAME", "mark, release, biomeco, headed, table, records or marray, if not recognised."),
    "covariates": _option(
        "A,B", "Individual covariates: columns of a table, or names for a MARK file's last."
    ),
    "group_names": _option("A,B", "Names of the groups, one for each count column."),
    "states": _option("A,B", "The states in order, or names for them, as in 1=coast,2=inland."),
    "occasions": _option("A,B", "Labels of all the occasions, in order, or a range such as 1981:1987."),
    "intervals": _option("1,1,2", 'Lengths of the intervals between occasions; by group, "1,2;2,1".'),
    "dead": _option(
        "WHAT", "What means found dead: codes, COLUMN[=VALUE], pairs (LDLD), recoveries or none."
    ),
    "live_dead": _switch("--live-dead", "The same as --dead pairs."),
    "missing": _option("MEANING", "What a dot or missing cell of a history means: unsearched or unseen."),
    "pool_secondary": _switch("--pool-secondary", "Pool the occasions that --intervals of 0 join."),
    "encoding": _option("NAME", "The text encoding, such as cp1250, if not recognised."),
    "accept": _option("DOUBTS", "Doubts to pass over: marks, returns, intervals, columns or layout."),
    "group_by": _option("COLUMN", "The column, or columns, whose values are the groups.", _TABLES),
    "history": _option("FIRST:LAST", "The columns that hold the history, by name or number.", _TABLES),
    "count": _option("COLUMN", "The count column, one for each group, or 'none'.", _TABLES),
    "header": _switch("--header/--no-header", "Whether the first row holds column names.", _TABLES),
    "removed": _option("COLUMN[=VALUE]", "The column that marks animals removed at a capture.", _TABLES),
    "sheet": _option("NAME", "The sheet of a workbook.", _TABLES),
    "object": _option("NAME", "The object of an R file that holds several.", _TABLES),
    "records": _option("ANIMAL,TIME[,SITE]", "The columns of a table with one sighting a row.", _RECORDS),
    "period": _option(
        "UNIT", "What makes dates one occasion: year, month, day, or a year's first month.", _RECORDS
    ),
    "date_format": _option("FORMAT", "How dates are written, such as %d/%m/%Y.", _RECORDS),
    "repeats": _option("RULE", "Which of two sites in one occasion to keep: first or last.", _RECORDS),
    "unmarked": _option("MARKS", "Marks that stand for any unmarked animal, such as 'No ID'.", _RECORDS),
    "not_seen": _option("COLUMN=VALUE", "The rows that are not sightings, as in 'fate=not found'.", _RECORDS),
    "at_marking": _switch("--at-marking", "Put an animal whose group changes in its earliest.", _RECORDS),
}


@dataclass(frozen=True)
class DataFile:
    """The file named on the command line, with the reading options that were given."""

    path: Path | None
    options: Mapping[str, Any] = field(default_factory=dict)

    def load(self) -> "Data | MArray":
        """Read the file, and say on standard error what was understood."""
        from msmodel.data import read

        if self.path is None:
            raise DataError("give a FILE to read")
        data = read(self.path, **self.options)
        describe(data)
        return data


def describe(data: "Data | MArray") -> None:
    """Tell the one-line summary and the notices on standard error."""
    tell(data.summary())
    for notice in data.notices:
        tell(f"note: {notice}")


def reads_data(*, optional: bool = False) -> Callable[[Command], Command]:
    """Turn a command's `DataFile` parameter into the FILE argument and the reading options."""
    return functools.partial(_with_reading, optional=optional)


def _with_reading(command: Command, *, optional: bool) -> Command:
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = inspect.signature(command, eval_str=True).parameters
    (name,) = (name for name, parameter in own.items() if parameter.annotation is DataFile)
    argument = typer.Argument(metavar="FILE", help="Encounter histories, or an m-array.", show_default=False)
    parameters = {key: parameter.replace(kind=keyword) for key, parameter in own.items()}
    parameters[name] = parameters[name].replace(
        annotation=Annotated[Path | None, argument], default=None if optional else inspect.Parameter.empty
    )
    added = [inspect.Parameter(key, keyword, default=None, annotation=kind) for key, kind in _OPTIONS.items()]
    signature = inspect.Signature([*parameters.values(), *added])

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        options = {key: value for key in _OPTIONS if (value := arguments.pop(key, None)) is not None}
        if options and arguments[name] is None:
            raise DataError(f"--{next(iter(options)).replace('_', '-')} needs a FILE to read")
        command(**{**arguments, name: DataFile(arguments[name], options)})

    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {key: parameter.annotation for key, parameter in signature.parameters.items()}
    return run
