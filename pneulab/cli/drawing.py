"""The `--plot FILE` option."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pneulab.output import terminal
from pneulab_base.messages import Note
from rig.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_plot(path: Path | None, draw: "Callable[[Any], Figure]", inputs: Iterable[Path] = ()) -> None:
    """Save the figure that `draw` returns, if a `path` is given. None of the `inputs` is ever overwritten.

    `draw` is given the module `pneulab.plots.charts`, so that a command imports matplotlib only when it has to:
    `save_plot(path, lambda charts: charts.ducts(table))`.
    """
    if path is None:
        return
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg"):
        raise InputError(Note("--plot {path}: the name must end in .png or .svg.", path=path))
    from pneulab.output.files import write_keeping
    from pneulab.plots import charts
    from pneulab.plots.style import render, styled

    with styled():
        figure = draw(charts)
    for remark in write_keeping(path, render(figure, kind), inputs):
        terminal.tell(remark)
    terminal.tell(f"Saved {path}.")
