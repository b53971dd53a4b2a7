"""The look that all figures share, and their PNG and SVG files. Nothing here touches pyplot or a screen."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from pneulab.plots.spec import COLOURS

_STYLE: Any = {
    "font.size": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "pneulab",
    "text.parse_math": False,  # a `$` in a user's name is a dollar sign
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the shared look to the figures that are made or rendered inside this context."""
    with matplotlib.rc_context(_STYLE):
        yield


def render(figure: Figure, kind: str) -> bytes:
    """Return the content of the figure's file. `kind` is "png" or "svg"."""
    metadata = {"Date": None} if kind == "svg" else None  # without a date, the same figure gives the same file
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=kind, dpi=130, metadata=metadata)
    return buffer.getvalue()
