"""Plots with zoom and hover, drawn by the ECharts that NiceGUI ships."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from nicegui import ui

from correlations.quantities import Array
from pneulab.app.widgets import box, on, said
from pneulab_base.messages import Note

INK, GREY = "#1d2733", "#8a94a0"
_FONT = {"fontFamily": "Roboto, sans-serif", "fontSize": 12, "color": INK}
_DASHES = {"dashed": "dashed", "dotted": "dotted"}
_LEGEND_ICONS = {
    **dict.fromkeys(("line", "thin"), "path://M0 0h16v2H0z"),
    **dict.fromkeys(_DASHES, "path://M0 0h4v2H0zM6 0h4v2H6zM12 0h4v2h-4z"),
    "spans": "rect",
}
_DIGITS = 6  # more than a screen can show, and half the bytes of a full float


@dataclass(frozen=True, eq=False)
class Layer:
    """Layers of one `name` share an entry in the legend. A band's outline is `x` and `y`, there and back."""

    kind: Literal["points", "hollow", "line", "thin", "dashed", "dotted", "band", "spans"]
    x: Array
    y: Array
    colour: str = INK
    name: str = ""
    symbol: str = "circle"
    tag: str = ""  # written beside its points, or at its line's end
    tips: Sequence[Sequence[str]] = ()  # for each point, the lines that hovering shows
    rows: Sequence[int] = ()  # for each point, what a click reports


@dataclass(frozen=True, eq=False)
class Plot:
    x_title: str
    y_title: str
    layers: Sequence[Layer] = field(default_factory=list)
    logarithmic: bool = False
    from_zero: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None


def band(x: Array, low: Array, high: Array, colour: str, name: str = "") -> Layer:
    known = np.isfinite(low) & np.isfinite(high)
    x, low, high = x[known], low[known], high[known]
    return Layer("band", np.r_[x, x[::-1], x[:1]], np.r_[high, low[::-1], high[:1]], colour, name)


def _numbers(values: Array) -> list[float | None]:
    return [float(f"{value:.{_DIGITS}g}") if np.isfinite(value) else None for value in np.asarray(values, float)]


def _series(layer: Layer) -> dict[str, Any]:
    pairs = list(zip(_numbers(layer.x), _numbers(layer.y), strict=True))
    common = {"name": said(layer.name), "color": layer.colour, "animation": False}
    if layer.kind in ("points", "hollow"):
        tips = ["\n".join(map(said, lines)) for lines in layer.tips] or [""] * len(pairs)
        rows: list[Any] = list(layer.rows) or [None] * len(pairs)
        fill = "#fff" if layer.kind == "hollow" else layer.colour
        return common | {
            "type": "scatter",
            "data": [{"value": pair, "tip": tip, "row": row} for pair, tip, row in zip(pairs, tips, rows, strict=True)],
            "symbol": layer.symbol,
            "symbolSize": 9,
            "itemStyle": {"color": fill, "borderColor": layer.colour, "borderWidth": 1.5, "opacity": 1},
            "emphasis": {"scale": 1.6},
            "cursor": "pointer" if len(layer.rows) else "default",
            "label": {"show": bool(layer.tag), "position": [-4, -17], "formatter": layer.tag, "color": INK},
            "labelLayout": {"hideOverlap": True},
            "z": 5,
        }
    line = common | {"type": "line", "data": pairs, "symbol": "none", "silent": True}
    if layer.kind == "spans":  # each from an x to its y
        spans = [[{"xAxis": first}, {"xAxis": last}] for first, last in pairs]
        style = {"color": layer.colour, "opacity": 0.2}
        return line | {"data": [], "markArea": {"data": spans, "silent": True, "itemStyle": style, "animation": False}}
    if layer.kind == "band":  # the area under the way out, less that under the way back
        return line | {"lineStyle": {"width": 0}, "areaStyle": {"opacity": 0.14}, "z": 1}
    style = {"width": 2.2 if layer.kind == "line" else 1.3, "type": _DASHES.get(layer.kind, "solid")}
    return line | {
        "lineStyle": style,
        "endLabel": {"show": bool(layer.tag), "formatter": layer.tag, "color": "inherit"},
    }


def _axis(title: str, limits: tuple[float, float] | None, gap: int, *, log: bool, scale: bool) -> dict[str, Any]:
    low, high = _numbers(np.array(limits)) if limits else (None, None)
    return {
        "type": "log" if log else "value",
        "name": said(title),
        "nameLocation": "middle",
        "nameGap": gap,
        "nameTextStyle": _FONT,
        "scale": scale,
        "min": low,
        "max": high,
        "axisLine": {"onZero": False},
        "axisLabel": {":formatter": "pneulab.tick", "hideOverlap": True}
        | ({"showMinLabel": False, "showMaxLabel": False} if limits else {}),
        "splitLine": {"lineStyle": {"color": "#e8ebee"}},
        "minorSplitLine": {"show": log},
    }


def options(plot: Plot, *, zoom: bool = True) -> dict[str, Any]:
    firsts = {said(layer.name): layer for layer in reversed(plot.layers) if layer.name}
    names = [
        {"name": name, "icon": _LEGEND_ICONS.get(firsts[name].kind, firsts[name].symbol)}
        for name in dict.fromkeys(said(layer.name) for layer in plot.layers if layer.name)
    ]
    titles = {"zoom": said(Note("Zoom to a rectangle")), "back": said(Note("Zoom out"))}
    wheel = [{"type": "inside", "filterMode": "none", axis: 0} for axis in ("xAxisIndex", "yAxisIndex")]
    return {
        "animation": False,
        "textStyle": _FONT,
        "grid": {"left": 62, "right": 16, "top": 34 if names or zoom else 10, "bottom": 42},
        "legend": {
            "type": "scroll",
            "data": names,
            "top": 4,
            "left": 8,
            "right": 70,
            "itemWidth": 16,
            "itemHeight": 10,
        },
        "tooltip": {"trigger": "item", "confine": True, "position": "top", ":formatter": "pneulab.tip"},
        "toolbox": {
            "show": zoom,
            "top": -10,
            "right": 6,
            "feature": {"dataZoom": {"filterMode": "none", "title": titles}},
        },
        "dataZoom": wheel if zoom else [],
        "xAxis": _axis(plot.x_title, plot.x_range, 26, log=plot.logarithmic, scale=True),
        "yAxis": _axis(plot.y_title, plot.y_range, 46, log=plot.logarithmic, scale=not plot.from_zero),
        "series": [{"id": str(number), **_series(layer)} for number, layer in enumerate(plot.layers)],
    }


class Chart:
    """It keeps its zoom while the same plot is drawn with other numbers."""

    def __init__(
        self, name: str, classes: str = "", *, clicked: Callable[[int], None] | None = None, zoom: bool = True
    ):
        self.holder = box(f"chart {classes}", name=name)
        self.clicked, self.zoom = clicked, zoom
        self._chart: ui.echart | None = None
        self._shape: object = None

    def draw(self, plot: Plot | None, subject: object = None) -> None:
        shape = plot and (subject, plot.y_title, plot.logarithmic, [layer.kind for layer in plot.layers])
        if plot and self._chart and shape == self._shape:
            self._chart.props["options"] = options(plot, zoom=self.zoom)
            return
        self.holder.clear()
        self._chart, self._shape = None, shape
        if plot:
            with self.holder:
                self._chart = ui.echart(options(plot, zoom=self.zoom))
                if self.clicked:
                    on(self._chart, "componentClick", self.clicked, "e.data?.row ?? undefined")
