"""The `msmodel` command. Each subcommand imports what it needs when it runs, so that help is instant."""

import atexit
import gc
import io
import os
import sys
import threading
import warnings
from typing import Annotated

import typer

import msmodel
from msmodel._files import one_command
from msmodel.cli.assess import assess_command
from msmodel.cli.convert import convert
from msmodel.cli.fit import fit_command
from msmodel.cli.gof import gof_command
from msmodel.cli.output import tell
from msmodel.cli.simulate import simulate_command
from msmodel.errors import MsmodelError

_INTERRUPTED = 130

app = typer.Typer(
    help="Test the fit of capture-recapture data, fit models and simulate studies.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command("assess")(assess_command)
app.command("gof")(gof_command)
app.command("fit")(fit_command)
app.command("convert")(convert)
app.command("simulate")(simulate_command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"msmodel {msmodel.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Declare the options that come before a subcommand."""


def main() -> None:
    """Run the command; bad input exits 2 with a message and no traceback."""
    # Importing and tracing make millions of lasting objects, which the collector would search repeatedly.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")  # lines of Python in compiled code
    for stream in (sys.stdout, sys.stderr):
        # Output that is redirected on Windows gets a code page, which has no χ².
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with warnings.catch_warnings(), one_command():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            app(prog_name="msmodel")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED and threading.active_count() > 1:
            # Python would wait for a thread that is compiling, which nothing can interrupt.
            sys.stdout.flush()
            os._exit(_INTERRUPTED)
        raise
    except MsmodelError as error:
        tell(f"error: {error}")
        sys.exit(2)
