"""The left side of the logging screen: the readings in large digits, their traces, and the running fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from correlations.prediction import number
from pneulab.app.charts import Chart
from pneulab.app.fields import unit_label
from pneulab.app.labels import COLUMNS
from pneulab.app.widgets import Element, box, capital, label
from pneulab.logger.labels import ZERO
from pneulab.logger.state import Point, State
from pneulab.plots.live import NO_POINTS, FlowPoints, LiveData, friction_plot, gradient_plot, signal_plot
from pneulab.plots.spec import COLOURS
from pneulab.text.rounding import rounded
from pneulab_base.messages import Note

_MOST_READOUTS, _MOST_TRACES = 4, 2  # as many as fit on a laptop's screen


class LiveReadings:
    """The readouts and the plots of a logger. `clicked` is called with the number of a point that is clicked."""

    def __init__(self, state: State, clicked: Callable[[int], None]) -> None:
        readouts = () if state.by_eye else state.readouts[:_MOST_READOUTS]
        with box("readouts"):
            self.digits = [_readout(COLUMNS.get(readout.name, readout.name), readout.unit) for readout in readouts]
            self.velocity = _readout(Note("mean velocity"), "m/s", name="velocity")
            self.gradient = _readout("Δp/L", "Pa/m")
            self.friction = _readout(Note("friction factor λ"), "")
        with box("line grow stretch"):
            with box("stack live-traces") as column:
                self.traces = [Chart("trace", "card grow", zoom=False) for _ in readouts[:_MOST_TRACES]]
            column.visible = bool(self.traces)
            self.fit = Chart("running-fit", "card grow", clicked=clicked)

    def show_readings(self, state: State) -> None:
        """Update the digits and the traces."""
        flow = state.flow
        self.velocity.text = _to_one_percent(flow.velocity if flow else np.nan)
        self.gradient.text = _to_one_percent(flow.pressure_gradient if flow else np.nan)
        self.friction.text = _to_one_percent(flow.friction_factor if flow else np.nan)
        for digits, readout in zip(self.digits, state.readouts, strict=False):
            digits.text = rounded(readout.value, 10 * readout.scatter)  # to the first digit that trembles
        if state.acquisition is None:
            return
        for chart, readout, colour in zip(self.traces, state.readouts, COLOURS, strict=False):
            samples = state.acquisition.traces.get(readout.name, ())  # pairs of a time and a value
            seconds, values = np.reshape(samples, (-1, 2)).T
            name = COLUMNS.get(readout.name, readout.name)
            chart.draw(signal_plot(seconds, values, unit_label(readout.unit), name, colour))

    def show_fit(self, state: State) -> None:
        """Plot λ against Re for clean flow, and the gradient against the velocity while solids are fed."""
        data = _live_data(state)
        self.fit.draw(gradient_plot(data) if state.material else friction_plot(data))


def point_facts(point: Point) -> list[str]:
    """List a point's number, series, velocity, λ and flags, and why it was left out."""
    facts = [str(point.point), Note("zero") if point.series == ZERO else point.series]
    if point.flow and point.series != ZERO:
        facts.append(f"{number(point.flow.velocity, 3)} {unit_label('m/s')}")
        facts.append(f"λ {number(point.flow.friction_factor, 3)}")
    return [*facts, *(text for text in (*point.flags, point.exclude) if text)]


def _readout(title: str, unit: str, name: str = "") -> Element:
    """Add a card for one value, and return the element that holds its digits."""
    with box("card readout"):
        label(capital(title), "faint cut", title=title)
        with box("line baseline"):
            digits = label("–", "digits", name=name)
            label(unit_label(unit), "faint")
    return digits


def _to_one_percent(value: float) -> str:
    return rounded(value, abs(value) / 100)


def _live_data(state: State) -> LiveData:
    points = [point for point in state.points if point.series != ZERO]
    if not state.material:  # points with solids have no place on the clean pipe's plot
        points = [point for point in points if not point.material]
    series = []
    for name in dict.fromkeys(point.series for point in points if point.flow):
        series.append(_flow_points(name, [point for point in points if point.series == name and not point.exclude]))
    now = FlowPoints.from_rows("", [vars(state.flow)]) if state.flow and not state.by_eye else NO_POINTS
    return LiveData(
        series=series,
        current=state.series,
        law=(state.fit.a, state.fit.b) if state.fit else None,
        now=now,
        left_out=_flow_points("", [point for point in points if point.exclude]),
    )


def _flow_points(name: str, points: Sequence[Point]) -> FlowPoints:
    reduced = [point for point in points if point.flow]
    arrays = FlowPoints.from_rows(name, [vars(point.flow) for point in reduced])
    return replace(arrays, ids=[point.point for point in reduced], tips=[point_facts(point) for point in reduced])
