"""`msmodel assess`: from a file to the verdict on AS."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from msmodel._files import reserve_outputs
from msmodel.cli.options import Example, Seed, Starts, data_of
from msmodel.cli.output import Json, console, print_json, tell
from msmodel.cli.reading import DataFile, reads_data
from msmodel.report import MAX_COEFFICIENTS
from msmodel_display import Report, Sheet

MaxCoefficients = Annotated[
    int, typer.Option(metavar="N", min=0, help="A model with more coefficients than this is not fitted.")
]
ReportFile = Annotated[
    Path | None,
    typer.Option(
        metavar="OUT.html", help="Also write one page with the verdict, pictures, tables and methods."
    ),
]


@reads_data(optional=True)
def assess_command(
    file: DataFile,
    example: Example = False,
    seed: Seed = 0,
    starts: Starts = 16,
    max_coefficients: MaxCoefficients = MAX_COEFFICIENTS,
    report: ReportFile = None,
    as_json: Json = False,
) -> None:
    """Does the Arnason-Schwarz model fit, and if not, why? Tests of fit, both fits, and advice."""
    reserve_outputs([report])
    data = data_of(file, example)

    from msmodel.report import size
    from msmodel.report.assessment import assess_in_stages
    from msmodel.report.findings import advice_sheet, data_sheet, sheets_of_fits

    out = console()

    def tell_too_large(reason: str) -> None:
        tell(f"note: {reason} Raise it with --max-coefficients, or fit simpler sentences, such as:")
        for name, sentences in size.sentences(data).items():
            tell(f"  {_fit_command(file, name, sentences)}")

    def print_tests(sheets: list[Sheet]) -> None:
        if as_json:
            return
        if out.is_terminal:
            # The summary of the data is already on the screen.
            out.print("", Report(sheets))
        else:
            out.print(Report([data_sheet(data), *sheets]))

    result = assess_in_stages(data, seed, starts, max_coefficients, tell_too_large, print_tests)
    if report is not None:
        result.write_report(report)
        tell(f"wrote {report}")
    if as_json:
        print_json(result.to_dict())
        return
    out.print("", Report([*sheets_of_fits(result), advice_sheet(result.advice)]))
    tell("note: from here, msmodel.NAME() is `msmodel fit FILE --model NAME`, and c_hat is --c-hat")


def _fit_command(file: DataFile, model: str, sentences: Mapping[str, str]) -> str:
    """A line to paste, which reads the data just as this command did."""
    words = ["msmodel", "fit", "--example" if file.path is None else str(file.path)]
    for key, value in {**file.options, "model": model.lower(), **sentences}.items():
        name = key.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
        else:
            words += [f"--{name}", str(value)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
