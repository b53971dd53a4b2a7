"""Options that say where a file's table is, and the progress bar of a long read."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pneulab.output import terminal
from rig import progress

if TYPE_CHECKING:
    from rig import Rig

Rows = Annotated[str | None, typer.Option(metavar="LINES", help='Read only these lines, such as "3-12, 15".')]
Header = Annotated[int | None, typer.Option(metavar="LINE", help="The line of the header; 0 if there is none.")]
Separator = Annotated[
    str | None, typer.Option(metavar="SIGN", help="Between the cells: a sign, or comma, semicolon, tab, space, spaces.")
]
Samples = Annotated[
    str | None,
    typer.Option(metavar="auto|plateaus|points", help="Whether rows are a logger's samples, or each is a point."),
]


def load_rig(
    path: Path,
    rows: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    samples: str | None = None,
) -> "Rig":
    """The rig, with these options overriding its [table]."""
    import rig
    from rig.tables.choice import TableChoice

    loaded = rig.load_rig(path)
    options = TableChoice(rows=rows, header=header, separator=separator, samples=samples)
    return replace(loaded, sheets=replace(loaded.sheets, options=options))


@contextmanager
def reading_bar() -> Iterator[None]:
    """Within this, each long file shows a bar while it is read."""
    with ExitStack() as shown:
        bars: dict[str, Callable[[float], None]] = {}

        def show(file: str, share: float) -> None:
            if share >= 1 or file not in bars:
                shown.close()
                bars.clear()
            if share < 1:
                if file not in bars:
                    bars[file] = shown.enter_context(terminal.progress(f"Reading {terminal.inert(file)}"))
                bars[file](share)

        with progress.watching(show):
            yield
