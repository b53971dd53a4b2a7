"""Drawing of a `Plot` with matplotlib. Call these functions inside `style.styled()`."""

from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import fill
from typing import Any, Literal

import matplotlib.axis
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator, ScalarFormatter

from pneulab.plots.spec import Axis, Band, Dots, ErrorBars, Label, Layer, LegendKey, Line, Markers, Plot, Spans
from pneulab.text.language import Translate, say
from pneulab_base.quantities import Numeral

MOST_POINTS = 1000
"""The most markers in one plot. More would only hide one another, and make an SVG file large."""

MARKER_CODES = {
    "circle": "o",
    "square": "s",
    "up": "^",
    "diamond": "D",
    "down": "v",
    "bold-plus": "P",
    "bold-cross": "X",
    "star": "*",
    "cross": "x",
    "bar": "|",
}
_DASH_CODES = {"solid": "-", "dashed": "--", "dotted": ":", "dash-dot": "-."}
_LEGEND_OPTIONS: dict[str, dict[str, Any]] = {
    "beside": {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0, "handlelength": 1.8},
    "top": {"loc": "upper center", "ncols": 3, "borderaxespad": 0, "columnspacing": 1, "handlelength": 1.5},
    "upper left": {"loc": "upper left"},
    "best": {"loc": "best", "borderaxespad": 0.2, "labelspacing": 0.35},
}
_LEGEND_CHARACTERS = 30  # as many as fit on a line beside the axes
_MOST_SPANS = 200  # more strips than this merge into one tint
_MOST_SPAN_LABELS = 16  # as many as fit side by side
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A figure's size and margins, in inches. Fixed margins draw several times faster than an automatic layout."""

    height: float
    width: float = 8.6
    left: float = 0.75
    right: float = 0.15  # a legend beside the axes stands in this margin
    top: float = 0.3
    bottom: float = 0.52
    gap: float = 0.82  # between two panels
    stacked: bool = False  # True: one panel above another, with a shared x axis. False: side by side


def empty_figure(layout: Layout, count: int = 1) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` empty panels."""
    figure = Figure((layout.width, layout.height))
    grid = {
        "left": layout.left / layout.width,
        "right": 1 - layout.right / layout.width,
        "top": 1 - layout.top / layout.height,
        "bottom": layout.bottom / layout.height,
    }
    gaps = (count - 1) * layout.gap
    if layout.stacked:
        panel_height = (layout.height - layout.top - layout.bottom - gaps) / count
        grid["hspace"] = layout.gap / panel_height
        panels = figure.subplots(count, 1, sharex=True, squeeze=False, gridspec_kw=grid)
    else:
        panel_width = (layout.width - layout.left - layout.right - gaps) / count
        grid["wspace"] = layout.gap / panel_width
        panels = figure.subplots(1, count, squeeze=False, gridspec_kw=grid)
    return figure, list(panels.flat)


def draw_figure(translate: Translate, plots: Sequence[Plot], layout: Layout) -> Figure:
    """Return a figure with one panel for each plot."""
    figure, panels = empty_figure(layout, len(plots))
    for axes, plot in zip(panels, plots, strict=True):
        draw_plot(translate, axes, plot)
    if layout.stacked:
        for axes in panels[:-1]:
            axes.set_xlabel("")
    return figure


def draw_plot(translate: Translate, axes: Axes, plot: Plot) -> None:
    """Draw a plot on these axes."""
    allowances = _marker_allowances(plot.layers)
    artists: dict[Layer, Artist] = {}
    for layer in plot.layers:
        if isinstance(layer, Label):
            _draw_label(translate, axes, layer)
        elif isinstance(layer, Markers):
            if layer in allowances:
                artists[layer] = _draw_markers(axes, layer.thinned(allowances[layer]))
        elif not layer.is_empty:
            artists[layer] = _draw_layer(translate, axes, layer)
    if plot.to_scale:
        axes.margins(0.08, 0.2)
        axes.set_aspect("equal", adjustable="datalim")
    _set_axis(translate, axes, "x", plot.x)
    _set_axis(translate, axes, "y", plot.y)
    axes.set(xlabel=say(translate, plot.x.title), ylabel=say(translate, plot.y.title))
    axes.set_title(say(translate, plot.title), loc="left")

    listed = [layer for layer in plot.legend_layers() if layer in artists]
    if listed and plot.legend != "none":
        labels = [legend_text(say(translate, layer.name)) for layer in listed]
        axes.legend([artists[layer] for layer in listed], labels, **_LEGEND_OPTIONS[plot.legend])


def legend_text(name: str, width: int = _LEGEND_CHARACTERS) -> str:
    """Wrap a name for a legend. A leading underscore gets a space before it, or matplotlib would hide the entry."""
    text = fill(name, width)
    return f" {text}" if text.startswith("_") else text


def _marker_allowances(layers: Sequence[Layer]) -> dict[Layer, int]:
    """Share `MOST_POINTS` among the markers to be printed. What a small layer does not need goes to the larger ones."""
    printed = [layer for layer in layers if isinstance(layer, Markers) and not layer.is_empty and not layer.screen_only]
    printed.sort(key=lambda layer: layer.x.size)
    allowances: dict[Layer, int] = {}
    remaining = MOST_POINTS
    for position, layer in enumerate(printed):
        fair_share = remaining // (len(printed) - position)
        allowances[layer] = min(layer.x.size, fair_share)
        remaining -= allowances[layer]
    return allowances


def _draw_layer(translate: Translate, axes: Axes, layer: Layer) -> Artist:
    """Draw a layer, and return the artist that stands for it in the legend."""
    match layer:
        case Line():
            dash = _DASH_CODES[layer.dash]
            marker = "." if layer.x.size == 1 else ""  # a line through one point would not show
            return axes.plot(layer.x, layer.y, dash, color=layer.colour, linewidth=layer.width, marker=marker)[0]
        case Band():
            return axes.fill_between(
                layer.x, layer.low, layer.high, color=layer.colour, alpha=layer.opacity, linewidth=0
            )
        case ErrorBars():
            return _draw_error_bars(axes, layer)
        case Dots():
            axes.plot(layer.x, layer.y, "o", color=layer.colour, markersize=2, markeredgewidth=0, rasterized=True)
            return Line2D([], [], marker="o", linestyle="none", color=layer.colour)  # large enough to see its colour
        case Spans():
            return _draw_spans(translate, axes, layer)
        case LegendKey(symbol=str(symbol)):
            marker = MARKER_CODES[symbol]
            return Line2D([], [], marker=marker, linestyle="none", color=layer.colour, markerfacecolor="white")
        case LegendKey():
            return axes.plot([], [], _DASH_CODES[layer.dash], color=layer.colour, linewidth=layer.width)[0]
    raise TypeError(f"matplotlib cannot draw a {type(layer).__name__}")


def _draw_markers(axes: Axes, layer: Markers) -> Artist:
    return axes.plot(
        layer.x,
        layer.y,
        linestyle="none",
        marker=MARKER_CODES[layer.symbol],
        markersize=layer.size,
        color=layer.colour,
        markerfacecolor=layer.colour if layer.fill == "solid" else layer.fill,
        zorder=5,  # above all lines
    )[0]


def _draw_error_bars(axes: Axes, layer: ErrorBars) -> Artist:
    if layer.has_caps:
        for ends in (layer.low, layer.high):
            axes.plot(layer.x, ends, "_", color=layer.colour, markersize=5)
    return axes.vlines(layer.x, layer.low, layer.high, color=layer.colour, linewidth=0.8)


def _draw_label(translate: Translate, axes: Axes, label: Label) -> None:
    axes.annotate(
        say(translate, label.text),
        (label.x, label.y),
        label.offset,
        textcoords="offset points",
        horizontalalignment=label.align,
        size=label.size,
        color=label.colour,
    )


def _draw_spans(translate: Translate, axes: Axes, layer: Spans) -> Artist:
    if layer.starts.size <= _MOST_SPANS:
        for start, end in zip(layer.starts, layer.ends, strict=True):
            axes.axvspan(start, end, color=layer.colour, alpha=0.1, linewidth=0)
    axes.grid(False, axis="x")  # upright grid lines would look like the edges of strips
    if layer.labels:
        small_print: dict[str, Any] = {"fontsize": 7.5, "color": "#555555"}
        middles = (layer.starts + layer.ends) / 2
        step = int(np.ceil(middles.size / _MOST_SPAN_LABELS))
        for middle, text in zip(middles[::step], layer.labels[::step], strict=True):
            axes.text(middle, 1.03, text, transform=axes.get_xaxis_transform(), ha="center", **small_print)
        axes.text(1.02, 1.03, say(translate, layer.labels_title), transform=axes.transAxes, **small_print)
    return Line2D([], [], color=layer.colour, alpha=0.1, linewidth=7)


class _LocalNumbers(ScalarFormatter):
    """The usual labels of a linear axis, with the language's decimal sign."""

    def __init__(self, translate: Translate) -> None:
        super().__init__()
        self._translate = translate

    def __call__(self, x: float, pos: int | None = None) -> str:
        return str(say(self._translate, Numeral(super().__call__(x, pos))))


def _set_axis(translate: Translate, axes: Axes, letter: Literal["x", "y"], axis: Axis) -> None:
    """Give the x or the y axis the scale and the limits that `axis` describes."""
    drawn = axes.xaxis if letter == "x" else axes.yaxis
    drawn.set_major_formatter(_LocalNumbers(translate))
    if axis.logarithmic:
        axes.set(**{f"{letter}scale": "log"})
    elif axis.low is None and axis.high is None and not axis.includes_zero:
        return
    low, high = axes.get_xlim() if letter == "x" else axes.get_ylim()
    if axis.includes_zero:
        low = min(low, 0.0)
    if axis.low is not None:
        low = axis.low
    if axis.high is not None:
        high = axis.high
    axes.set(**{f"{letter}lim": (low, high)})
    if axis.logarithmic:
        _set_round_ticks(translate, drawn, decades=np.log10(high / low))


def _set_round_ticks(translate: Translate, drawn: matplotlib.axis.Axis, decades: float) -> None:
    """Label a logarithmic axis at round numbers, however few decades it spans."""
    steps: tuple[float, ...]
    if decades < 1:
        steps = (1, 1.5, 2, 3, 4, 5, 6, 8)
    elif decades < 3.3:  # ten labels at most
        steps = (1, 2, 5)
    else:
        steps = (1,)
    drawn.set_major_locator(LogLocator(subs=steps, numticks=12))
    drawn.set_major_formatter(FuncFormatter(lambda value, _position: say(translate, Numeral(_tick_text(value)))))
    drawn.set_minor_locator(NullLocator())
    drawn.set_minor_formatter(NullFormatter())


def _tick_text(value: float) -> str:
    """Write a number as 0.05, 200, 10⁴ or 2·10⁴."""
    if 1e-3 <= value < 1e3:
        return f"{value:g}"
    mantissa, exponent = f"{value:.1e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    if float(mantissa) == 1:
        return power
    return f"{float(mantissa):g}·{power}"
