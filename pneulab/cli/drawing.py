"""The `--plot FILE` option."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pneulab.output import terminal
from rig.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_plot(path: Path | None, draw: "Callable[[Any], Figure]", inputs: Iterable[Path] = ()) -> None:
    """If a file is named, write what `draw` makes; it is handed the module of charts, which is slow to import."""
    if path is None:
        return
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg"):
        raise InputError(f"--plot {path}: the name must end in .png or .svg.")
    from pneulab.output.files import write_keeping
    from pneulab.plots import charts
    from pneulab.plots.style import render, styled

    with styled():
        figure = draw(charts)
    terminal.tell("\n".join([*write_keeping(path, render(figure, kind), inputs), f"Saved {path}."]))
