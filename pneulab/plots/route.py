"""Figures of a route: its sketch, the flow along it, and its conveying diagram."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from correlations.prediction import number
from pneulab.jobs.routes.design import Design
from pneulab.plots.style import COLOURS
from pneulab.text.language import Translate

_WIDTH, _HEIGHT = 4.6, 2.55  # inches, of one panel
_GAS, _SOLIDS, _BLOWER, _LIMIT = COLOURS[0], COLOURS[4], COLOURS[2], COLOURS[1]
_SYMBOLS = {"feeder": "v", "cyclone": "D", "loss": "s", "bend": "o"}
_APART = 0.07  # of the sketch's size: an element nearer than this to a numbered one gets no number


def _panels(count: int) -> tuple[Figure, Any]:
    figure = Figure((count * _WIDTH, _HEIGHT))
    margins = {"left": 0.7 / _WIDTH / count, "right": 1 - 0.1 / _WIDTH / count, "top": 0.97, "bottom": 0.46 / _HEIGHT}
    return figure, figure.subplots(1, count, gridspec_kw={**margins, "wspace": 0.8 / (_WIDTH - 0.8)})


def _labels(design: Design, size: float) -> list[tuple[int, Any, bool]]:
    """The elements' numbers, where each stands, and whether the route is upright there. Long pipes get room first."""
    labels: list[tuple[int, Any, bool]] = []
    paths = zip(design.elements, map(np.array, design.outline), strict=True)
    for element, path in sorted(paths, key=lambda pair: pair[0]["start"] - pair[0]["end"]):
        middle, (run, rise) = path.mean(axis=0), np.abs(path[-1] - path[0])
        if all(np.hypot(*(middle - at)) > _APART * size for _, at, _ in labels):
            labels.append((element["number"], middle, element["kind"] == "pipe" and rise > 2 * run))
    return labels


def sketch(_: Translate, design: Design) -> Figure:
    """To scale, with the route unrolled into one vertical plane."""
    figure, axes = _panels(1)
    corners = np.concatenate(design.outline)
    size = max(np.ptp(corners[:, 0]), 2 * np.ptp(corners[:, 1]), 1.0)
    narrowest = min(element["pipe_diameter"] for element in design.elements)
    for element, path in zip(design.elements, map(np.array, design.outline), strict=True):
        axes.plot(
            *path.T,
            color=_GAS,
            linewidth=min(2.2 * (element["pipe_diameter"] / narrowest) ** 2, 6),
            solid_capstyle="butt",
        )
        if symbol := _SYMBOLS.get(element["kind"]):
            bend = element["kind"] == "bend"
            axes.plot(
                *path[len(path) // 2],
                symbol,
                color="black",
                markerfacecolor="white",
                markersize=4 if bend else 7,
                zorder=4 - bend,
            )
    for element_number, at, upright in _labels(design, size):
        offset, side = ((7, -3), "left") if upright else ((-6, 7), "center")
        axes.annotate(str(element_number), at, offset, textcoords="offset points", ha=side, size=8.5)
    if "critical_distance" in design.outputs:
        along_path = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
        where = [np.interp(design.outputs["critical_distance"], along_path, column) for column in corners.T]
        axes.plot(*where, "o", color=_LIMIT, fillstyle="none", markersize=13, label=_("least margin"), zorder=5)
        axes.legend(loc="best", markerscale=0.7)
    axes.margins(0.08, 0.2)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel=_("level distance, m"), ylabel=_("height, m"))
    return figure


def along(_: Translate, design: Design) -> Figure:
    """The pressure beside the velocities."""
    figure, (left, right) = _panels(2)
    profile = design.profile
    distance = profile["distance"]
    left.plot(distance, profile["pressure"] / 1000, color=_GAS)
    left.set(xlabel=_("distance along the route, m"), ylabel=_("absolute pressure, kPa"))
    right.plot(distance, profile["velocity"], color=_GAS, label=_("gas"))
    if "solids_velocity" in profile:
        right.plot(distance, profile["solids_velocity"], color=_SOLIDS, label=_("solids"))
    if "critical_velocity" in profile:
        right.plot(distance, profile["critical_velocity"], "--", color=_LIMIT, label=_("blocking limit"))
    fastest = np.nanmax([profile["velocity"], profile.get("solids_velocity", profile["velocity"])])
    right.set(xlabel=_("distance along the route, m"), ylabel=_("velocity, m/s"), ylim=(0, 1.25 * fastest))
    right.legend(loc="upper center", ncols=3, borderaxespad=0, columnspacing=1, handlelength=1.5)
    return figure


def mass_flow_unit(_: Translate, solids_rate: float) -> tuple[float, str]:
    """The factor from kg/s, and the unit: t/h for a plant, and kg/h for a rig."""
    return (3.6, _("t/h")) if solids_rate >= 1 / 3.6 else (3600.0, _("kg/h"))


def diagram(_: Translate, design: Design) -> Figure:
    """The blower's pressure against its air flow, for several solids rates."""
    assert design.diagram
    figure, axes = _panels(1)
    chart, outputs = design.diagram, design.outputs
    flow, (factor, unit) = 3600 * chart.flow_rate, mass_flow_unit(_, outputs["solids_rate"])
    highest = (
        np.nanmax(chart.pressure)
        if chart.blower_pressure is None
        else max(np.nanmax(chart.pressure), chart.blower_pressure.max())
    )
    top = 1.12 * min(highest, 3 * outputs["blower_pressure"]) / 1000 if outputs["blower_pressure"] > 0 else None
    for rate, pressure in zip(chart.solids_rates, chart.pressure / 1000, strict=True):
        own = np.isclose(rate, outputs["solids_rate"])
        axes.plot(flow, pressure, color=_GAS if own else "#8a8a8a", linewidth=1.8 if own else 0.9)
        if (shown := np.flatnonzero(pressure < 0.93 * (top or np.inf))).size:
            text = f"{number(factor * rate, 3)} {unit}" if rate else _("no solids")
            at = (flow[shown[-1]], pressure[shown[-1]])
            axes.annotate(text, at, (3, -3), textcoords="offset points", size=8, color=_GAS if own else "#555555")
    if chart.limit_flow_rate.size:
        axes.plot(
            3600 * chart.limit_flow_rate, chart.limit_pressure / 1000, "--", color=_LIMIT, label=_("blocking limit")
        )
    if chart.blower_flow_rate is not None and chart.blower_pressure is not None:
        axes.plot(
            3600 * chart.blower_flow_rate, chart.blower_pressure / 1000, color=_BLOWER, linewidth=1.8, label=_("blower")
        )
    duty, band = outputs["blower_pressure"] / 1000, design.intervals.get("blower_pressure")
    spread = (
        [[duty - band.low / 1000], [band.high / 1000 - duty]]
        if band and band.low is not None and band.high is not None
        else None
    )
    axes.errorbar(
        3600 * chart.duty_flow_rate,
        duty,
        spread,
        fmt="o",
        color="black",
        capsize=2.5,
        linewidth=1,
        label=_("duty"),
        zorder=5,
    )
    axes.set(
        xlim=(flow[0], flow[-1] + 0.26 * (flow[-1] - flow[0])), ylim=(min(0, np.nanmin(chart.pressure) / 1000), top)
    )
    axes.set(xlabel=_("free air at the blower, m³/h"), ylabel=_("blower's pressure, kPa"))
    axes.legend(loc="best", borderaxespad=0.2, labelspacing=0.25)
    return figure
