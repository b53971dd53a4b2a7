"""Plots of a route: its sketch, the pressure and the velocities along it, and its conveying diagram."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from correlations.prediction import number
from correlations.route.elements import KINDS, Bend, Pipe
from correlations.route.results import Diagram, ElementResult
from pneulab.jobs.routes.result import Design
from pneulab.plots.renderer import Layout, draw_figure
from pneulab.plots.spec import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    Axis,
    ErrorBars,
    Label,
    Layer,
    Line,
    Markers,
    Plot,
    finite_coordinates,
    joined,
)
from pneulab.text.language import Translate
from pneulab.text.route_labels import LABELS, mass_flow_unit
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Note, join

_GAS, _SOLIDS, _BLOWER, _LIMIT = BLUE, ORANGE, GREEN, RED
_ONE_PANEL = Layout(height=2.55, width=4.6, left=0.7, right=0.1, top=0.08, bottom=0.46, gap=0.8)
_TWO_PANELS = replace(_ONE_PANEL, width=2 * _ONE_PANEL.width)
_DISTANCE = Axis(Note("distance along the route, m"))
_LEAST_LABEL_SPACING = 0.07  # of the sketch's size: an element nearer than this to a numbered one gets no number
_NARROWEST_WIDTH, _WIDEST_WIDTH = 2.2, 6.0  # of the sketch's line, which grows with the pipe's cross-section
_PRESSURE_REACH = 3  # times the duty's pressure: higher curves would squeeze the duty to the bottom of the diagram
_LABEL_ROOM = 0.26  # of the range of flows, added on the right for the curves' labels


def sketch(translate: Translate, design: Design) -> Figure:
    """Draw `sketch_plot` at the size of half a design sheet."""
    return draw_figure(translate, [sketch_plot(design)], _ONE_PANEL)


def along(translate: Translate, design: Design) -> Figure:
    """Draw the pressure along the route beside the velocities."""
    return draw_figure(translate, [pressure_plot(design.profile), velocity_plot(design.profile)], _TWO_PANELS)


def diagram(translate: Translate, design: Design) -> Figure:
    """Draw `diagram_plot` at the size of half a design sheet."""
    return draw_figure(translate, [diagram_plot(design)], _ONE_PANEL)


def pressure_plot(profile: Mapping[str, FloatArray]) -> Plot:
    """Describe the absolute pressure along a route or a line, from its profile in SI."""
    line = Line(profile["distance"], profile["pressure"] / 1000, colour=_GAS)
    return Plot(_DISTANCE, Axis(Note("absolute pressure, kPa")), [line])


def velocity_plot(profile: Mapping[str, FloatArray]) -> Plot:
    """Describe the velocities of the gas and the solids along a route or a line, and the limit of blocking."""
    distance = profile["distance"]
    layers = [Line(distance, profile["velocity"], colour=_GAS, name=Note("gas"))]
    if "solids_velocity" in profile:
        layers.append(Line(distance, profile["solids_velocity"], colour=_SOLIDS, name=Note("solids")))
    fastest = finite_coordinates(layers)[1].max()
    if "critical_velocity" in profile:
        limit = profile["critical_velocity"]
        layers.append(Line(distance, limit, dash="dashed", colour=_LIMIT, name=Note("blocking limit")))
    return Plot(_DISTANCE, Axis(Note("velocity, m/s"), 0.0, 1.25 * fastest), layers, legend="top")


def sketch_plot(design: Design) -> Plot:
    """Describe the route to scale, unrolled into one vertical plane."""
    paths = [np.array(path) for path in design.outline]
    layers: list[Layer] = [*_pipe_lines(design, paths), *_element_markers(design, paths)]
    layers += _element_numbers(design, paths)
    if "critical_distance" in design.outputs:
        layers.append(_least_margin_marker(design.outputs["critical_distance"], np.concatenate(paths)))
    return Plot(Axis(Note("level distance, m")), Axis(Note("height, m")), layers, legend="best", to_scale=True)


def _pipe_lines(design: Design, paths: list[FloatArray]) -> list[Line]:
    """Return one line for each bore."""
    paths_by_bore: dict[float, list[FloatArray]] = {}
    for element, path in zip(design.elements, paths, strict=True):
        paths_by_bore.setdefault(element.pipe_diameter, []).append(path)
    narrowest = min(paths_by_bore)
    lines = []
    for bore, pieces in paths_by_bore.items():
        width = min(_NARROWEST_WIDTH * (bore / narrowest) ** 2, _WIDEST_WIDTH)
        x = joined(piece[:, 0] for piece in pieces)
        z = joined(piece[:, 1] for piece in pieces)
        lines.append(Line(x, z, width, colour=_GAS))
    return lines


def _element_markers(design: Design, paths: list[FloatArray]) -> list[Markers]:
    """Return one layer for each kind of element. A feeder or a cyclone is drawn over a bend beside it."""
    layers = []
    for kind in dict.fromkeys(element.kind for element in design.elements):
        pairs = [(element, path) for element, path in zip(design.elements, paths, strict=True) if element.kind == kind]
        x, z = np.array([_middle(path) for _, path in pairs]).T
        tips = [_element_tip(element) for element, _ in pairs]
        layers.append(_styled_as(kind, Markers(x, z, tips=tips)))
    return sorted(layers, key=lambda layer: layer.size)


def _middle(path: FloatArray) -> FloatArray:
    """Return the point halfway along a path whose corners are evenly spaced."""
    last = len(path) - 1
    return (path[last // 2] + path[(last + 1) // 2]) / 2


def _styled_as(kind: str, markers: Markers) -> Markers:
    element_type = KINDS[kind]
    if element_type is Pipe:
        return replace(markers, colour=_GAS, screen_only=True)
    if element_type is Bend:
        return replace(markers, size=4, fill="white")
    if element_type.feeds_solids:
        return replace(markers, symbol="down", size=7, fill="white")
    if element_type.separates_solids:
        return replace(markers, symbol="diamond", size=7, fill="white")
    return replace(markers, symbol="square", size=7, fill="white")


def _element_tip(element: ElementResult) -> list[str]:
    title = [f"{element.number}.", LABELS[element.kind]]
    if element.name:
        title.append(element.name)
    return [join(title, " "), Note("loses {loss:.0f} Pa", loss=element.pressure_drop)]


def _element_numbers(design: Design, paths: list[FloatArray]) -> list[Label]:
    """Number as many elements as there is room for. The longest get their numbers first."""
    width, height = np.ptp(np.concatenate(paths), axis=0)
    size = max(width, 2 * height, 1.0)  # m; the panel is about twice as wide as it is high
    pairs = sorted(zip(design.elements, paths, strict=True), key=lambda pair: _length(pair[0]), reverse=True)
    labels: list[Label] = []
    for element, path in pairs:
        x, z = path.mean(axis=0)
        if any(np.hypot(x - label.x, z - label.y) <= _LEAST_LABEL_SPACING * size for label in labels):
            continue
        run, rise = np.abs(path[-1] - path[0])
        is_steep_pipe = KINDS[element.kind] is Pipe and rise > 2 * run
        if is_steep_pipe:  # a number above it would lie on the line, so it goes to the right
            labels.append(Label(x, z, str(element.number), offset=(7, -3), align="left", size=8.5))
        else:
            labels.append(Label(x, z, str(element.number), offset=(-6, 7), align="center", size=8.5))
    return labels


def _length(element: ElementResult) -> float:
    return element.end - element.start


def _least_margin_marker(distance: float, corners: FloatArray) -> Markers:
    """Ring the place that is `distance` metres along the corners (x, z) of the whole route."""
    steps = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    corner_distances = np.append(0, np.cumsum(steps))
    x = np.interp([distance], corner_distances, corners[:, 0])
    z = np.interp([distance], corner_distances, corners[:, 1])
    return Markers(x, z, size=12, fill="none", colour=_LIMIT, name=Note("least margin"))


def diagram_plot(design: Design) -> Plot:
    """Describe the blower's pressure against its air flow for several solids rates, with the duty."""
    chart = design.diagram
    assert chart
    top = _top_pressure(chart, design.outputs["blower_pressure"])
    layers = _solids_rate_curves(chart, design.outputs["solids_rate"], top)
    limit_flow, limit_pressure = 3600 * chart.limit_flow_rate, chart.limit_pressure / 1000
    layers.append(Line(limit_flow, limit_pressure, dash="dashed", colour=_LIMIT, name=Note("blocking limit")))
    if chart.blower_flow_rate is not None and chart.blower_pressure is not None:
        blower_flow, blower_pressure = 3600 * chart.blower_flow_rate, chart.blower_pressure / 1000
        layers.append(Line(blower_flow, blower_pressure, width=1.8, colour=_BLOWER, name=Note("blower")))
    layers += _duty_layers(design, chart)

    first, last = 3600 * chart.flow_rate[[0, -1]]
    x_axis = Axis(Note("free air at the blower, m³/h"), first, last + _LABEL_ROOM * (last - first))
    y_axis = Axis(Note("blower's pressure, kPa"), min(0.0, np.nanmin(chart.pressure) / 1000), top)
    return Plot(x_axis, y_axis, layers, legend="best")


def _top_pressure(chart: Diagram, duty_pressure: float) -> float | None:
    """Return the top of the diagram in kPa. A route that needs no pressure, such as a long fall, gets none."""
    if duty_pressure <= 0:
        return None
    highest = np.nanmax(chart.pressure)
    if chart.blower_pressure is not None:
        highest = max(highest, chart.blower_pressure.max())
    return 1.12 * min(highest, _PRESSURE_REACH * duty_pressure) / 1000


def _solids_rate_curves(chart: Diagram, duty_rate: float, top: float | None) -> list[Layer]:
    """Return a curve for each solids rate, labelled at its last point that is well under `top` (kPa)."""
    flow = 3600 * chart.flow_rate
    factor, unit = mass_flow_unit(duty_rate)
    highest_label = np.inf if top is None else 0.93 * top
    layers: list[Layer] = []
    for rate, pressure in zip(chart.solids_rates, chart.pressure / 1000, strict=True):
        if np.isclose(rate, duty_rate):
            layers.append(Line(flow, pressure, width=1.8, colour=_GAS))
            label_colour = _GAS
        else:
            layers.append(Line(flow, pressure, width=0.9, colour="#8a8a8a"))
            label_colour = "#555555"
        visible = np.flatnonzero(pressure < highest_label)
        if visible.size:
            text = join([number(factor * rate, 3), unit], " ") if rate else Note("no solids")
            layers.append(Label(flow[visible[-1]], pressure[visible[-1]], text, offset=(3, -3), colour=label_colour))
    return layers


def _duty_layers(design: Design, chart: Diagram) -> list[Layer]:
    """Return the duty's point, and the 95 % band of its pressure if there is one."""
    flow = np.array([3600 * chart.duty_flow_rate])
    pressure = np.array([design.outputs["blower_pressure"] / 1000])
    tip = [LABELS[design.solved_for], f"{flow[0]:.4g};  {pressure[0]:.3g}"]
    layers: list[Layer] = [Markers(flow, pressure, name=Note("duty"), tips=[tip])]
    band = design.intervals.get("blower_pressure")
    if band and band.low is not None and band.high is not None:
        low, high = np.array([band.low / 1000]), np.array([band.high / 1000])
        layers.append(ErrorBars(flow, low, high, has_caps=True, name=Note("duty")))
    return layers
