"""The options that say where a file's table is, and the progress bar of a long read."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rig
from pneulab.output import terminal
from rig import progress
from rig.tables.choice import TableChoice

if TYPE_CHECKING:
    from rig import Rig

Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet, if it is not found by itself.")]
Rows = Annotated[str | None, typer.Option(metavar="LINES", help='Read only these lines, such as "3-12, 15".')]
Header = Annotated[int | None, typer.Option(metavar="LINE", help="The line of the header; 0 if there is none.")]
Separator = Annotated[
    str | None, typer.Option(metavar="SIGN", help="Between the cells: a sign, or comma, semicolon, tab, space, spaces.")
]
Samples = Annotated[
    str | None,
    typer.Option(metavar="auto|plateaus|points", help="Whether rows are a logger's samples, or each is a point."),
]
Transpose = Annotated[bool | None, typer.Option("--transpose", help="Each run is a column, and not a row.")]
HiddenRows = Annotated[str | None, typer.Option(metavar="skip|read", help="What to do with a workbook's hidden rows.")]

# The option for each field of `TableChoice` that has one.
_OPTIONS = {
    "sheet": Sheet,
    "rows": Rows,
    "header": Header,
    "separator": Separator,
    "samples": Samples,
    "transpose": Transpose,
    "hidden_rows": HiddenRows,
}


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that say where its table is, such as --sheet and --rows.

    The command declares one keyword-only parameter, `table_choice: TableChoice`, and receives them all in it. Typer
    makes options from a function's signature, so the returned function has a parameter for each in place of that one.
    """
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name == "table_choice":
            parameters += [
                parameter.replace(name=name, annotation=option, default=None) for name, option in _OPTIONS.items()
            ]
        else:
            parameters.append(parameter)

    @wraps(command)
    def command_with_options(**arguments: Any) -> None:
        table_choice = TableChoice(**{name: arguments.pop(name) for name in _OPTIONS})
        command(table_choice=table_choice, **arguments)

    command_with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command_with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command_with_options


def load_rig(path: Path, table_choice: TableChoice) -> "Rig":
    """Load a rig file. What the options say about the table overrides the file's [table]."""
    setup = rig.load_rig(path)
    return replace(setup, sheets=replace(setup.sheets, options=table_choice))


@contextmanager
def reading_bar() -> Iterator[None]:
    """Show a progress bar for each long file that is read within this context."""
    with ExitStack() as open_bar:
        updaters: dict[str, Callable[[float], None]] = {}  # It holds at most one: that of the file being read.

        def show_progress(file: str, fraction_read: float) -> None:
            is_finished = fraction_read >= 1
            if is_finished or file not in updaters:
                open_bar.close()
                updaters.clear()
            if is_finished:
                return
            if file not in updaters:
                updaters[file] = open_bar.enter_context(terminal.progress(f"Reading {terminal.inert(file)}"))
            updaters[file](fraction_read)

        with progress.watching(show_progress):
            yield
