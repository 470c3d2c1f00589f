"""`--report` and `--figure`: a command's result as a page, and as figures for a paper."""

import glob
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from msmodel._files import check_target, reserve_outputs
from msmodel.cli.journal import Request
from msmodel.cli.output import tell
from msmodel.errors import MsmodelError
from msmodel_display.shell import command_line, decoded

if TYPE_CHECKING:
    from msmodel.report.figures import Pictured

ReportFile = Annotated[
    Path | None,
    typer.Option(metavar="OUT.html", help="Also write one page with the tables, figures and methods."),
]
FigureFiles = Annotated[
    list[str] | None,
    typer.Option(
        "--figure",
        metavar="[NAME=]FILE",
        help="Write the named figure as .pdf, .svg or .png; or each one, as out-NAME.pdf for out.pdf.",
        show_default=False,
    ),
]


def requests(given: Sequence[str] | None) -> list[Request]:
    """Check the files before the work."""
    found = []
    for text in given or ():
        from msmodel.report.rendering import kind_of  # Matplotlib is slow to import

        named = re.fullmatch(r"([\w-]+)=(.*)", text)
        found.append(Request(named[1], Path(named[2]).expanduser()) if named else Request(None, Path(text)))
        kind_of(found[-1].path)
    reserve_outputs(request.path for request in found)
    return found


def check_names(asked: Sequence[Request], stems: Sequence[str]) -> None:
    """Only the start of a name is known before the work: the rest tells how a crowded figure was split."""
    for request in asked:
        from msmodel.report.rendering import safe_name

        known = list(dict.fromkeys(map(safe_name, stems)))
        starts, path = tuple(f"{stem}-" for stem in known), request.path
        if request.name is None:  # each figure gets a file beside the one that was named
            for old in path.parent.glob(f"{glob.escape(path.stem)}-*{path.suffix}"):
                if f"{old.stem.removeprefix(f'{path.stem}-')}-".startswith(starts):
                    check_target(old)
        elif not f"{request.name}-".startswith(starts):
            raise MsmodelError(
                f"--figure {request.name}=: the names of the figures here start with {', '.join(known)}. "
                "For a file with = in its name, start with ./"
            )


def write(result: "Pictured", report: Path | None, asked: Sequence[Request], **known: Any) -> None:
    """`known` holds fields of `Run`."""
    if report is None and not asked:
        return
    from msmodel.report.contents import Run
    from msmodel.report.figures import figures_of
    from msmodel.report.page import write_page
    from msmodel.report.rendering import write_figures

    run = Run(command_line(_without_folders(decoded(argument)) for argument in sys.argv[1:]), **known)
    if report is not None:
        write_page(result, report, run)
        tell(f"wrote {report}")
    for request in asked:
        written = write_figures(figures_of(result, run.average), request.path, request.name)
        for path in written.paths.values():
            tell(f"wrote {path}")
        for name, reason in written.not_drawn.items():
            tell(f"note: {name} is not drawn: {reason}")


def _without_folders(argument: str) -> str:
    """The page is passed around, and where its files lay is nobody else's business."""
    start = re.match(r"(?:[\w-]+=)*", argument)
    assert start
    folder, name = os.path.split(argument[start.end() :])
    return start[0] + name if os.path.isdir(os.path.expanduser(folder)) else argument
