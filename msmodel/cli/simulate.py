"""`msmodel simulate`: run the study that a TOML file describes."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from msmodel._files import reserve_outputs
from msmodel.cli import journal, pages, tables
from msmodel.cli.options import decodes_arguments
from msmodel.cli.output import Json, console, print_json, tell
from msmodel.errors import MsmodelError

if TYPE_CHECKING:
    from distributed import Client


@decodes_arguments
def simulate_command(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY.toml", help="Scenarios and analyses.", show_default=False)
    ],
    replicates: Annotated[int | None, typer.Option(min=1, help="In place of the number in the file.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="In place of the seed in the file.")] = None,
    store: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Where results are saved as they finish; by default STUDY.results.jsonl."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the whole table, as .csv or .json.")
    ] = None,
    batch: Annotated[int, typer.Option(min=1, help="Replicates between saves.")] = 250,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    report: pages.ReportFile = None,
    table: journal.TableFiles = None,
    figure: pages.FigureFiles = None,
    as_json: Json = False,
) -> None:
    """Run a simulation study. If it is stopped, the same command carries on where it was."""
    store = store or Path(f"{study.parent / study.stem}.results.jsonl")
    tables.check_format(out)
    reserve_outputs([out, store, report])
    asked = journal.requests(table, ["estimates", "rejections"])
    figures = pages.requests(figure)
    pages.check_names(figures, ["power", "bias", "coverage", "rmse"])

    from msmodel.simulation.study import run_study
    from msmodel.simulation.study_file import read_study

    arguments = read_study(study)
    text = study.read_text(encoding="utf-8-sig", errors="replace")
    for name, value in (("replicates", replicates), ("seed", seed)):
        if value is not None:
            arguments[name] = value
    tell(f"{'resuming from' if store.exists() else 'saving results in'} {store}")
    with nullcontext() if scheduler is None else _connect(scheduler) as client:
        results = run_study(**arguments, store=store, batch=batch, client=client)
    if as_json:
        print_json(results.to_dict())
    else:
        console().print(results)
    if out is not None:
        tables.write_table(out, results.table)
    journal.write(asked, [results])
    pages.write(results, report, figures, study_file=text)


def _connect(address: str) -> "Client":
    try:
        from distributed import Client

        return Client(address)
    except ImportError as error:
        raise MsmodelError("--scheduler needs Dask: install msmodel with its extra, [cluster]") from error
    except (OSError, ValueError) as error:
        raise MsmodelError(f"cannot reach the Dask scheduler at {address}: {error}") from error
