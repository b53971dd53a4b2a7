"""Plots of a logger's samples, and of the plateaus that became points."""

from dataclasses import replace
from textwrap import fill
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pneulab.plots.renderer import Layout, draw_figure
from pneulab.plots.spec import BLUE, RED, Axis, Dots, Plot, Spans, shorten
from pneulab.text.language import Translate, say
from pneulab.text.names import column_label
from pneulab_base.messages import Note, join
from pneulab_base.quantities import handy_unit
from rig.readings.columns import si_unit
from rig.signals.trace import Trace

_MOST_PANELS = 3
_PANEL_HEIGHT = 1.7  # inches
_TITLE_WIDTH = 22  # characters that fit beside a panel


class Scale(NamedTuple):
    """The unit in which a signal is shown: its value in SI is `factor` times the number shown, plus `offset`."""

    unit: str
    factor: float = 1.0
    offset: float = 0.0


def samples_plot(samples: Trace, signal: str, scale: Scale, y_title: str, name: str) -> Plot:
    """Describe one signal, with a strip over each plateau. The samples that became points are called `name`."""
    if samples.time is not None and np.all(np.diff(samples.time) >= 0):
        x, x_title = samples.time, Note("time, s")
    else:
        x, x_title = samples.lines.astype(float), Note("line of the file")
    first_lines = [plateau.first_line for plateau in samples.plateaus]
    last_lines = [plateau.last_line for plateau in samples.plateaus]
    starts, ends = np.interp(first_lines, samples.lines, x), np.interp(last_lines, samples.lines, x)
    strips = Spans(starts, ends, colour=BLUE, name=Note("plateaus: {count}", count=len(samples.plateaus)))
    values = (samples.columns[signal] - scale.offset) / scale.factor
    averaged = Dots(x[samples.used], values[samples.used], colour=BLUE, name=name)
    dropped = Dots(x[~samples.used], values[~samples.used], colour=RED, name=Note("dropped"))
    return Plot(Axis(x_title), Axis(y_title), [averaged, dropped, strips], legend="none")


def trace(translate: Translate, samples: Trace) -> Figure:
    """Draw a file's first few signals, one above another."""
    plots = []
    for signal in list(samples.columns)[:_MOST_PANELS]:
        values = samples.columns[signal]
        unit = handy_unit(si_unit(signal) or "1", np.abs(values[np.isfinite(values)]).max(initial=0.0))
        scale = Scale(unit.label, unit.size, unit.zero)
        name = say(translate, join([column_label(signal), unit.label]) if unit.label else column_label(signal))
        title = fill(shorten(name, 3 * _TITLE_WIDTH), _TITLE_WIDTH)
        plots.append(samples_plot(samples, signal, scale, title, Note("averaged")))
    plots[0] = _with_legend_and_line_numbers(plots[0], samples)
    layout = Layout(height=0.85 + _PANEL_HEIGHT * len(plots), left=1.15, right=1.45, gap=0.16, stacked=True)
    return draw_figure(translate, plots, layout)


def _with_legend_and_line_numbers(plot: Plot, samples: Trace) -> Plot:
    """Label each strip with the line of its first sample, by which the tables and [[exclude]] know its point."""
    lines = [str(plateau.first_line) for plateau in samples.plateaus]
    layers = list(plot.layers)
    for position, layer in enumerate(layers):
        if isinstance(layer, Spans):
            layers[position] = replace(layer, labels=lines, labels_title=Note("first line"))
    return replace(plot, layers=layers, legend="beside")
