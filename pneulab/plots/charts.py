"""Figures of the calculating commands: ducts, airlifts, capacity and a long line.

Like those commands, they are in English.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from correlations.airlift_curve import DeliveryCurve
from correlations.capacity_curve import CapacityCurve
from pneulab.plots.renderer import Layout, draw_figure
from pneulab.plots.spec import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    Axis,
    Dash,
    Layer,
    LegendKey,
    Line,
    Markers,
    Plot,
    finite_coordinates,
)
from pneulab.text.language import translator
from pneulab_base.arrays import FloatArray

_DASHES: tuple[Dash, ...] = ("solid", "dashed", "dotted", "dash-dot")


def ducts(table: pd.DataFrame) -> Figure:
    """Draw λ/D against the velocity, with a colour for each bore and a dash for each method.

    `table` has the columns `method`, `pipe_diameter` (m), `velocity` (m/s) and `friction_per_metre` (1/m).
    """
    dashes = dict(zip(table["method"].unique(), _DASHES, strict=True))
    layers: list[Layer] = []
    for bore, colour in zip(np.unique(table["pipe_diameter"]), COLOURS, strict=False):
        for method, dash in dashes.items():
            rows = table[(table["pipe_diameter"] == bore) & (table["method"] == method)]
            velocity, friction = rows["velocity"].to_numpy(), rows["friction_per_metre"].to_numpy()
            layers.append(Line(velocity, friction, dash=dash, colour=colour))
        layers.append(LegendKey(width=5, colour=colour, name=f"D = {1000 * bore:g} mm"))
    layers += [LegendKey(dash=dash, name=method) for method, dash in dashes.items()]
    plot = Plot(Axis("velocity, m/s"), Axis("λ/D, 1/m", low=0.0), layers)
    return draw_figure(translator("en"), [plot], Layout(height=5, right=2.05))


def airlifts(submergence: FloatArray, losses: Mapping[str, FloatArray], chosen: float) -> Figure:
    """Draw each riser shape's slip loss (W per m³/s of liquid) against the submergence, and mark the `chosen` one."""
    layers = []
    for index, (shape, loss) in enumerate(losses.items()):
        dash: Dash = "dashed" if shape.startswith("two-") else "solid"  # dashed: a riser with two branches
        layers.append(Line(submergence, loss / 1000, dash=dash, colour=COLOURS[index % len(COLOURS)], name=shape))
    drawn_losses = finite_coordinates(layers)[1]
    low, high = drawn_losses.min() / 1.2, drawn_losses.max() * 1.2
    layers.append(Line(np.full(2, chosen), np.array([low, high]), width=0.8, colour=GREY))
    y_axis = Axis("slip loss, kW per m³/s of liquid", low, high, logarithmic=True)
    plot = Plot(Axis("submergence, at a fixed riser length"), y_axis, layers)
    return draw_figure(translator("en"), [plot], Layout(height=4.6, right=1.85))


def delivery(curve: DeliveryCurve) -> Figure:
    """Draw an airlift's delivery and its efficiency against the air flow, and mark the best efficiency."""
    air = 3600 * curve.air_flow
    best = curve.duties["best_efficiency"]
    best_air = np.array([3600 * best["air_flow"]])
    plots = []
    for name, factor, title in (("liquid_flow", 3600, "delivery, m³/h"), ("efficiency", 100, "efficiency, %")):
        layers: list[Layer] = [
            Line(air, factor * getattr(curve, name), colour=BLUE),
            Markers(best_air, np.array([factor * best[name]]), size=7, colour=RED, name="best efficiency"),
        ]
        if given := curve.duties.get("given"):
            point = np.array([3600 * given["air_flow"]]), np.array([factor * given[name]])
            layers.append(Markers(*point, symbol="square", size=6, fill="white", name="given air flow"))
        plots.append(Plot(Axis("free air, m³/h", low=0.0), Axis(title, low=0.0), layers, legend="best"))
    return draw_figure(translator("en"), plots, Layout(height=3.6, left=0.85))


def capacity(curve: CapacityCurve) -> Figure:
    """Draw the solids rate against the air flow. The part where the pipe would block is dotted."""
    air = 3600 * curve.flow_rate
    rate = 3.6 * curve.solids_rate
    greatest = np.array([3600 * curve.greatest["flow_rate"]]), np.array([3.6 * curve.greatest["solids_rate"]])
    layers = [
        Line(air[~curve.blocks], rate[~curve.blocks], colour=BLUE, name="Isaev's balance"),
        Line(air[curve.blocks], rate[curve.blocks], dash="dotted", colour=GREY, name="under the critical velocity"),
        Markers(*greatest, size=7, colour=RED, name="greatest solids rate"),
    ]
    plot = Plot(Axis("air flow, m³/h", low=0.0), Axis("solids rate, t/h", low=0.0), layers, legend="best")
    return draw_figure(translator("en"), [plot], Layout(height=4.2))


def line(profile: Mapping[str, FloatArray]) -> Figure:
    """Draw the pressure and the velocities along a straight line, as for a route."""
    from pneulab.plots.route import pressure_plot, velocity_plot  # this loads the fits, which the others do without

    plots = [pressure_plot(profile), velocity_plot(profile)]
    return draw_figure(translator("en"), plots, Layout(height=3.6, left=0.85))
