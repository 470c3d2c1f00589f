"""`msmodel assess`: from a file to the verdict on AS."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from msmodel._files import reserve_outputs
from msmodel.cli import journal, pages
from msmodel.cli.options import Example, Seed, Starts, data_of, decodes_arguments
from msmodel.cli.output import Json, console, print_advice, print_json, tell
from msmodel.cli.reading import DataFile, reads_data
from msmodel.report import MAX_COEFFICIENTS
from msmodel_display import Report

if TYPE_CHECKING:
    from gof import Heterogeneity, Suite

# Fits with more coefficients take so long that the tests and their advice should not wait for them.
_SLOW = 300

MaxCoefficients = Annotated[
    int, typer.Option(metavar="N", min=0, help="A model with more coefficients than this is not fitted.")
]
Bootstrap = Annotated[
    int, typer.Option(metavar="N", min=0, help="Replicates for a bootstrap p of AS against JMV.")
]


@decodes_arguments
@reads_data(optional=True)
def assess_command(
    file: DataFile,
    example: Example = False,
    seed: Seed = 0,
    starts: Starts = 16,
    max_coefficients: MaxCoefficients = MAX_COEFFICIENTS,
    bootstrap: Bootstrap = 0,
    report: pages.ReportFile = None,
    table: journal.TableFiles = None,
    figure: pages.FigureFiles = None,
    as_json: Json = False,
) -> None:
    """Does the Arnason-Schwarz model fit, and if not, why? Tests of fit, both fits, and advice."""
    reserve_outputs([report])
    names = ["tests", "directional", "heterogeneity", "models", "lrt", "deviance", "bootstrap"]
    asked = journal.requests(table, names)
    figures = pages.requests(figure)
    steps = ["survival", "movement", "capture", "recovery", "fidelity"]
    pages.check_names(figures, ["components", "memory", "m-array", *steps])
    data = data_of(file, example)

    from msmodel.report import size
    from msmodel.report.advice import advice_on
    from msmodel.report.advice.steps import as_command, spelt
    from msmodel.report.assessment import assess_in_stages
    from msmodel.report.findings import data_sheet, sheets_of_fits, sheets_of_tests

    out, spelling = console(), partial(as_command, str(file.path or "--example"), file.options)
    is_slow = any(_SLOW < count <= max_coefficients for count in size.coefficients(data).values())
    said: list[str] = []

    def tell_too_large(reason: str) -> None:
        tell(f"note: {reason} Raise it with --max-coefficients, or fit simpler sentences, such as:")
        for step in size.instead(data):
            tell(f"  {spelling(step)}")

    def print_tests(advice: tuple[str, ...], tests: "Suite", unequal: "Heterogeneity | None") -> None:
        print_advice("Verdict, and what to do next", advice)
        said.extend(advice)
        # A terminal already shows the summary of the data.
        out.print("", Report([*[data_sheet(data)] * (not out.is_terminal), *sheets_of_tests(tests, unequal)]))

    def on_tests(tests: "Suite", unequal: "Heterogeneity | None") -> None:
        if is_slow and not as_json:
            print_tests(spelt(advice_on(tests, unequal), spelling), tests, unequal)

    result = assess_in_stages(
        data, seed, starts, max_coefficients, bootstrap, spelling, tell_too_large, on_tests
    )
    if as_json:
        print_json(result.to_dict())
    else:
        if not is_slow:
            print_tests(result.advice, result.gof, result.heterogeneity)
        out.print("", Report(sheets_of_fits(result)))
        if more := [line for line in result.advice if line not in said]:
            out.print()
            print_advice("What the fits add", more)
    pages.write(result, report, [])
    journal.write(asked, [result], names)
    pages.write(result, None, figures)
