"""Drawing of a `Plot` in the browser, with zoom and tips, by the ECharts that NiceGUI ships."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from nicegui import ui

from pneulab.app.widgets import box, on, translated
from pneulab.plots.spec import (
    Axis,
    Band,
    Dots,
    ErrorBars,
    Label,
    Layer,
    LegendKey,
    Line,
    Markers,
    Plot,
    Spans,
    finite_coordinates,
    joined,
)
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Note

Options = dict[str, Any]
"""A part of an ECharts option object. A key that starts with ":" holds JavaScript, here a function of app.js."""

_FONT = {"fontFamily": "Roboto, sans-serif", "fontSize": 12, "color": "#1d2733"}
_PIXELS_PER_POINT = 1.5
_MARKER_PIXELS_PER_POINT = 2.0  # markers are larger than in print, so that they are easy to hit with the mouse
_DIGITS = 6  # more than a screen can show, and half the bytes of a full float
_LEAST_LOGARITHMIC_RATIO = 3  # A narrower range would have too few labels on a logarithmic axis.
# By itself, ECharts labels only the powers of ten.
_LOGARITHMIC_TICKS = [float(f"{digit}e{power}") for power in range(-4, 9) for digit in (1, 2, 3, 5)]
_SYMBOLS = {
    "circle": "circle",
    "square": "rect",
    "up": "triangle",
    "diamond": "diamond",
    "down": "path://M0 0h10L5 10z",
    "bold-plus": "path://M3 0h4v3h3v4H7v3H3V7H0V3h3z",
    "bold-cross": "path://M2 0l3 3 3-3 2 2-3 3 3 3-2 2-3-3-3 3-2-2 3-3-3-3z",
    "star": "path://M5 0l1.2 3.6H10L7 6l1 4-3-2.4L2 10l1-4-3-2.4h3.8z",
    "cross": "path://M.5 0L5 4.5 9.5 0l.5.5L5.5 5 10 9.5l-.5.5L5 5.5.5 10 0 9.5 4.5 5 0 .5z",
    "bar": "path://M0 0h.2v10H0z",
}
_DASHES = {"solid": "solid", "dashed": "dashed", "dotted": "dotted", "dash-dot": [8, 3, 2, 3]}
_SOLID_ICON = "path://M0 0h16v2H0z"
_DASHED_ICON = "path://M0 0h4v2H0zM6 0h4v2H6zM12 0h4v2h-4z"


class Chart:
    """A place on the page for one plot. `clicked` is called with the id of a marker that the user clicks."""

    def __init__(
        self, name: str, classes: str = "", *, clicked: Callable[[int], None] | None = None, zoom: bool = True
    ) -> None:
        self._holder = box(f"chart {classes}", name=name)
        self._clicked = clicked
        self._zoom = zoom
        self._chart: ui.echart | None = None
        self._structure: object = None

    def draw(self, plot: Plot, subject: object = None) -> None:
        """Show a plot. The zoom is kept if the plot before it had the same `subject`, axes and kinds of layer."""
        options = chart_options(plot, zoom=self._zoom)
        structure = (subject, plot.y.title, options["xAxis"]["type"], [type(layer) for layer in plot.layers])
        if self._chart and structure == self._structure:
            self._chart.props["options"] = options
            return
        self.clear()
        self._structure = structure
        with self._holder:
            self._chart = ui.echart(options)
        if self._clicked:
            on(self._chart, "componentClick", self._clicked, "e.data?.row ?? undefined")

    def clear(self) -> None:
        """Remove the plot."""
        self._holder.clear()
        self._chart = None


def chart_options(plot: Plot, *, zoom: bool = True) -> Options:
    """Return the ECharts options that draw a plot in the tab's language, with one series for each layer."""
    entries = [{"name": translated(layer.name), "icon": _legend_icon(layer)} for layer in plot.legend_layers()]
    zoom_titles = {"zoom": translated(Note("Zoom to a rectangle")), "back": translated(Note("Zoom out"))}
    save_picture = {"name": "figure", "pixelRatio": 2, "title": translated(Note("Download this figure"))}
    wheel_zoom = [{"type": "inside", "filterMode": "none", axis: 0} for axis in ("xAxisIndex", "yAxisIndex")]
    x_axis, y_axis = _screen_axes(plot)
    return {
        "animation": False,
        "textStyle": _FONT,
        "grid": {"left": 62, "right": 16, "top": 34 if entries or zoom else 10, "bottom": 42},
        "legend": {
            "type": "scroll",
            "data": entries,
            "top": 4,
            "left": 8,
            "right": 100,
            "itemWidth": 16,
            "itemHeight": 10,
        },
        "tooltip": {"trigger": "item", "confine": True, "position": "top", ":formatter": "pneulab.tip"},
        "toolbox": {
            "show": zoom,
            "top": -10,
            "right": 6,
            "feature": {"dataZoom": {"filterMode": "none", "title": zoom_titles}, "saveAsImage": save_picture},
        },
        "dataZoom": wheel_zoom if zoom else [],
        "xAxis": _axis_options(x_axis, title_gap=26),
        "yAxis": _axis_options(y_axis, title_gap=46),
        "series": [_series(number, layer) for number, layer in enumerate(plot.layers)],
    }


def _screen_axes(plot: Plot) -> tuple[Axis, Axis]:
    """Adapt the axes to what ECharts can do: it has no equal scales, and no good labels on short logarithmic axes."""
    x_axis, y_axis = plot.x, plot.y
    if plot.to_scale:  # the page gives such a plot a nearly square place
        x, y = finite_coordinates(plot.layers)
        reach = 0.62 * max(np.ptp(x), np.ptp(y), 1.0)  # half the larger extent, and a margin for the labels
        x_middle, y_middle = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
        x_axis = replace(x_axis, low=x_middle - reach, high=x_middle + reach)
        y_axis = replace(y_axis, low=y_middle - reach, high=y_middle + reach)
    if x_axis.logarithmic:
        x, _ = finite_coordinates(plot.layers)
        if x.size == 0 or x.max() < _LEAST_LOGARITHMIC_RATIO * x.min():
            x_axis = replace(x_axis, logarithmic=False)
            y_axis = replace(y_axis, logarithmic=False)
    return x_axis, y_axis


def _axis_options(axis: Axis, title_gap: int) -> Options:
    labels: Options = {":formatter": "pneulab.tick", "hideOverlap": True}
    if axis.logarithmic:
        labels["customValues"] = _LOGARITHMIC_TICKS
    if axis.low:  # a stated limit is rarely a round number, so it gets no label unless it is zero
        labels["showMinLabel"] = False
    if axis.high:
        labels["showMaxLabel"] = False
    return {
        "type": "log" if axis.logarithmic else "value",
        "name": translated(axis.title),
        "nameLocation": "middle",
        "nameGap": title_gap,
        "nameTextStyle": _FONT,
        "scale": not axis.includes_zero,
        "min": _rounded(axis.low),
        "max": _rounded(axis.high),
        "axisLine": {"onZero": False},
        "axisLabel": labels,
        "splitLine": {"lineStyle": {"color": "#e8ebee"}},
        "minorTick": {"splitNumber": 9},  # at 2, 3 … 9 times a power of ten
        "minorSplitLine": {"show": axis.logarithmic},
    }


def _legend_icon(layer: Layer) -> str:
    match layer:
        case Markers(symbol=symbol) | LegendKey(symbol=str(symbol)):
            return _SYMBOLS[symbol]
        case Line(dash=dash) | LegendKey(dash=dash):
            return _SOLID_ICON if dash == "solid" else _DASHED_ICON
        case Dots():
            return "circle"
    return "rect"


def _rounded(value: float | None) -> float | None:
    if value is None or not np.isfinite(value):
        return None
    return float(f"{value:.{_DIGITS}g}")


def _pairs(x: FloatArray, y: FloatArray) -> list[tuple[float | None, float | None]]:
    return [(_rounded(across), _rounded(up)) for across, up in zip(x.tolist(), y.tolist(), strict=True)]


def _series(number: int, layer: Layer) -> Options:
    common = {"id": str(number), "name": translated(layer.name), "color": layer.colour, "animation": False}
    return common | _drawing(layer)


def _drawing(layer: Layer) -> Options:
    match layer:
        case Line():
            return _line(layer.x, layer.y, layer.width, layer.dash)
        case LegendKey():
            return _line(np.empty(0), np.empty(0), layer.width, layer.dash)
        case ErrorBars():
            x = joined(np.column_stack([layer.x, layer.x]))
            y = joined(np.column_stack([layer.low, layer.high]))
            return _line(x, y, width=0.9)
        case Markers():
            return _markers(layer)
        case Dots():
            return {"type": "scatter", "data": _pairs(layer.x, layer.y), "symbolSize": 3, "large": True, "silent": True}
        case Band():
            return _band(layer)
        case Spans():
            return _spans(layer)
        case Label():
            return _label(layer)
    raise TypeError(f"ECharts cannot draw a {type(layer).__name__}")


def _line(x: FloatArray, y: FloatArray, width: float, dash: str = "solid") -> Options:
    style = {"width": _PIXELS_PER_POINT * width, "type": _DASHES[dash]}
    return {"type": "line", "data": _pairs(x, y), "symbol": "none", "silent": True, "lineStyle": style}


def _markers(layer: Markers) -> Options:
    points = []
    for index, pair in enumerate(_pairs(layer.x, layer.y)):
        tip = "\n".join(map(translated, layer.tips[index])) if layer.tips else ""
        points.append({"value": pair, "tip": tip, "row": layer.ids[index] if layer.ids else None})
    fills = {"solid": layer.colour, "white": "#fff", "none": "transparent"}
    return {
        "type": "scatter",
        "data": points,
        "symbol": _SYMBOLS[layer.symbol],
        "symbolSize": _MARKER_PIXELS_PER_POINT * layer.size,
        "itemStyle": {"color": fills[layer.fill], "borderColor": layer.colour, "borderWidth": 1.5, "opacity": 1},
        "emphasis": {"scale": 1.6},
        "cursor": "pointer" if layer.ids else "default",
        "silent": not (layer.tips or layer.ids),  # or else it would hide the tip of a marker under it
        "z": 5,
    }


def _band(layer: Band) -> Options:
    """Draw the outline out along the top and back along the bottom. ECharts shades the difference of the two areas."""
    known = np.isfinite(layer.low) & np.isfinite(layer.high)
    x, low, high = layer.x[known], layer.low[known], layer.high[known]
    outline = _line(np.concatenate([x, x[::-1], x[:1]]), np.concatenate([high, low[::-1], high[:1]]), width=0)
    return outline | {"areaStyle": {"opacity": layer.opacity}, "itemStyle": {"opacity": 2 * layer.opacity}, "z": 1}


def _spans(layer: Spans) -> Options:
    strips = [[{"xAxis": start}, {"xAxis": end}] for start, end in _pairs(layer.starts, layer.ends)]
    area = {"data": strips, "silent": True, "itemStyle": {"color": layer.colour, "opacity": 0.15}, "animation": False}
    return {"type": "line", "data": [], "markArea": area, "itemStyle": {"opacity": 0.3}}


def _label(label: Label) -> Options:
    """Draw a text as the label of an invisible point."""
    right, up = label.offset
    text = {
        "show": True,
        "formatter": translated(label.text),
        "color": label.colour,
        "position": [_MARKER_PIXELS_PER_POINT * right, -_MARKER_PIXELS_PER_POINT * up],  # clear of a marker there
        "align": label.align,
        "verticalAlign": "bottom",
    }
    return {
        "type": "scatter",
        "data": [(_rounded(label.x), _rounded(label.y))],
        "symbolSize": 0.01,
        "itemStyle": {"opacity": 1},
        "silent": True,
        "label": text,
        "labelLayout": {"hideOverlap": True},
    }
