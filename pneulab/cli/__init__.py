"""The `pneulab` command. Command modules import numpy and the rest only when they run, so `--help` is quick."""

import gc
import sys
from typing import Annotated

import typer

from pneulab import __version__
from pneulab.cli import (
    analyze,
    browser,
    charts,
    demo,
    fit,
    init,
    logger,
    methods,
    ports,
    predict,
    route,
    sheets,
    simulate,
    steps,
)
from pneulab.output import terminal

app = typer.Typer(
    help="Pipe-flow and pneumatic-conveying measurements, from the manometer to the report. Try: pneulab demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _group in (browser, demo, init, analyze, steps, fit, predict, route, methods, charts, logger, ports, simulate):
    app.add_typer(_group.app)


def _version(wanted: bool) -> None:
    if wanted:
        terminal.show(f"pneulab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass  # Typer takes the options that come before a command from this signature.


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit 2 for a fault in the user's input, 1 when a device or the disk fails."""
    terminal.prepare_streams()
    gc.set_threshold(50_000)  # at the default of 700, collecting takes a tenth of a whole analysis
    try:
        with sheets.reading_bar():
            app(arguments, prog_name="pneulab")
    except ValueError as error:
        # Both kinds of input error are ValueErrors. They are imported only now, so that the command starts quickly.
        from correlations.errors import MethodError
        from rig.errors import InputError

        if not isinstance(error, InputError | MethodError):
            raise
        terminal.tell(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        terminal.tell(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")
        sys.exit(1)
