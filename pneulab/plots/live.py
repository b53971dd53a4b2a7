"""The logger's live plots, for its window and for the app. They take plain arrays, and know nothing of the logger."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any, Self

import numpy as np
from matplotlib.figure import Figure

from pneulab.plots.renderer import draw_plot
from pneulab.plots.spec import BLUE, GREY, HUES, RED, SYMBOLS, Axis, Layer, Line, Markers, Plot, shorten
from pneulab.text.language import Translate
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Note

_QUANTITIES = ("velocity", "pressure_gradient", "reynolds", "friction_factor")
_AXIS_STEP = 1.1  # limits move in steps of this ratio, so an axis neither trembles with the live point nor magnifies it
_SHORTEST_TRACE = 10.0  # seconds on the time axis at the start


@dataclass(frozen=True, eq=False)
class FlowPoints:
    """Some of the logger's points, such as one series."""

    name: str
    velocity: FloatArray  # m/s
    pressure_gradient: FloatArray  # Pa/m
    reynolds: FloatArray
    friction_factor: FloatArray
    ids: Sequence[int] = ()  # as in `Markers`
    tips: Sequence[Sequence[str]] = ()

    @classmethod
    def from_rows(cls, name: str, rows: Sequence[Mapping[str, float]]) -> Self:
        """Make the arrays from one mapping for each point, which has the four quantities by their names."""
        velocity, gradient, reynolds, friction = (np.array([row[key] for row in rows], float) for key in _QUANTITIES)
        return cls(name, velocity, gradient, reynolds, friction)


NO_POINTS = FlowPoints.from_rows("", [])


@dataclass(frozen=True, eq=False, kw_only=True)
class LiveData:
    """The contents of the live plots at one moment."""

    series: Sequence[FlowPoints]
    current: str  # the name of the series that is being measured
    law: tuple[float, float] | None = None  # a and b of the running fit λ = a·Re^−b through the current series
    now: FlowPoints = NO_POINTS  # the flow at this moment, as one point
    left_out: FlowPoints = NO_POINTS


def friction_plot(data: LiveData) -> Plot:
    """Describe λ against Re, with the running fit."""
    layers = _layers(data, "reynolds", "friction_factor")
    x = _steady_axis(Note("Reynolds number Re"), [layer.coordinates()[0] for layer in layers])
    y = _steady_axis(Note("friction factor λ"), [layer.coordinates()[1] for layer in layers])
    return Plot(x, y, layers, legend="best")


def gradient_plot(data: LiveData) -> Plot:
    """Describe the pressure gradient against the velocity, with the running fit."""
    layers = _layers(data, "velocity", "pressure_gradient")
    x = _steady_axis(Note("velocity, m/s"), [layer.coordinates()[0] for layer in layers])
    return Plot(x, Axis(Note("pressure gradient, Pa/m"), includes_zero=True), layers, legend="best")


def signal_plot(seconds: FloatArray, values: FloatArray, y_title: str, name: str = "", colour: str = BLUE) -> Plot:
    """Describe the recent values of one reading. `seconds` count from now, so they are negative."""
    start = float(np.min(seconds, initial=-_SHORTEST_TRACE))
    line = Line(seconds, values, colour=colour, name=name)
    return Plot(Axis(Note("time, s"), start, 0.0), Axis(y_title), [line], legend="none")


def draw_window(
    translate: Translate, figure: Figure, title: str, data: LiveData, seconds: FloatArray, velocities: FloatArray
) -> None:
    """Redraw the terminal logger's window: the gradient beside λ, and under them the recent velocities in m/s."""
    figure.clear()
    figure.suptitle(title)
    upper_row = ["gradient", "friction"]
    rows: list[Any] = [upper_row, upper_row, ["trace", "trace"]] if seconds.size else [upper_row]
    panels = figure.subplot_mosaic(rows)
    draw_plot(translate, panels["gradient"], gradient_plot(data))
    draw_plot(translate, panels["friction"], replace(friction_plot(data), legend="none"))
    panels["friction"].locator_params(axis="x", nbins=5)  # Reynolds numbers make long labels
    if seconds.size:
        draw_plot(translate, panels["trace"], signal_plot(seconds, velocities, Note("velocity, m/s")))


def _layers(data: LiveData, x_name: str, y_name: str) -> list[Layer]:
    def markers(points: FlowPoints) -> Markers:
        x, y = getattr(points, x_name), getattr(points, y_name)
        return Markers(x, y, name=shorten(points.name, 30), ids=points.ids, tips=points.tips)

    layers: list[Layer] = []
    for series, colour, symbol in zip(data.series, cycle(HUES), cycle(SYMBOLS)):
        layers.append(replace(markers(series), colour=colour, symbol=symbol))
    layers.append(replace(markers(data.left_out), colour=GREY, fill="white"))
    curve = _fitted_curve(data)
    layers.append(Line(getattr(curve, x_name), getattr(curve, y_name), width=1.2, name=curve.name))
    layers.append(replace(markers(data.now), name=Note("now"), colour=RED, symbol="diamond", fill="white", size=6))
    return layers


def _fitted_curve(data: LiveData) -> FlowPoints:
    """Evaluate the running fit λ = a·Re^−b over the current series.

    The velocity and the gradient are scaled from the series' last point: for the same fluid, U ∝ Re and Δp/L ∝ λ·U².
    """
    series = next((series for series in data.series if series.name == data.current), NO_POINTS)
    if data.law is None or series.reynolds.size == 0:
        return NO_POINTS
    a, b = data.law
    reynolds = np.geomspace(series.reynolds.min(), series.reynolds.max(), 30)
    friction = a * reynolds**-b
    speed_ratio = reynolds / series.reynolds[-1]
    gradient = series.pressure_gradient[-1] * friction / series.friction_factor[-1] * speed_ratio**2
    equation = f"λ = {a:.4g}·Re^{-b:.4f}".replace("-", "−")
    name = Note("{equation} (unweighted)", equation=equation)  # `analyze` weights the points, so its law may differ
    return FlowPoints(name, series.velocity[-1] * speed_ratio, gradient, reynolds, friction)


def _steady_axis(title: str, columns: Sequence[FloatArray]) -> Axis:
    """Return an axis around the positive values, whose limits are whole powers of `_AXIS_STEP`."""
    values = np.concatenate(columns)
    values = values[np.isfinite(values) & (values > 0)]
    if values.size == 0:
        return Axis(title)
    steps = np.log(values) / np.log(_AXIS_STEP)
    return Axis(title, _AXIS_STEP ** (np.floor(steps.min()) - 1), _AXIS_STEP ** (np.ceil(steps.max()) + 1))
