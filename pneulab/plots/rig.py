"""A diagram of the rig with the parts that it has. Only the report has it, so it is drawn with matplotlib directly."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pneulab.plots.spec import BLUE, GREY
from pneulab.text.language import Translate, say
from pneulab_base.messages import Note, join
from pneulab_base.quantities import Measure
from rig.rigfile.meter_keys import METER
from rig.rigfile.records import FlowMeter, Rig

# The drawing is 100 units wide. The pipe's axis is at y = 0, and its walls are at y = ±2.
_WALL = 2.0
_FIRST_TAP, _LAST_TAP = 54.0, 88.0
_MOST_TAPS = 30  # more could not be told apart
# The corners (x, y) of the upper wall through each kind of meter.
_STRAIGHT = ((10, 2), (30, 2))
_METER_WALLS = {
    "venturi": ((10, 2), (15, 2), (19, 0.9), (22, 0.9), (30, 2)),
    "orifice": ((10, 2), (17, 2), (17, 0.9), (17, 2), (30, 2)),
    "nozzle": ((10, 2), (15, 2), (16, 1.2), (18, 0.9), (19, 0.9), (18, 0.9), (16, 1.2), (15, 2), (30, 2)),
    "bell-mouth": ((10, 4), (11, 2.9), (13, 2.2), (15, 2), (30, 2)),
}


def rig_diagram(translate: Translate, rig: Rig, *, has_solids: bool) -> Figure:
    """Draw the flow meter, any feeder, and the test length with its taps and any fitting."""
    figure = Figure((8.6, 2.0))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 100), ylim=(-11.5, 11.5))
    axes.set_axis_off()
    sketch = _Sketch(axes, translate)
    sketch.arrow(1, 9, 0, "->")
    sketch.meter(rig.meter)
    sketch.walls(((30, _WALL), (98, _WALL)))
    if has_solids:
        sketch.feeder()
    sketch.test_length(rig)
    return figure


@dataclass(frozen=True)
class _Sketch:
    axes: Axes
    translate: Translate

    def meter(self, meter: FlowMeter | None) -> None:
        if meter is None:
            self.walls(_STRAIGHT)
            self.line([16, 16, 24, 24, 16], [-3, 3, 3, -3, -3])  # a box
            self.label(20, 0, "Q")
            self.label(20, 6, Note("flow measurement"))
            return
        self.walls(_METER_WALLS.get(meter.kind, _STRAIGHT))
        self.label(20, 6, METER["kind"].choices[meter.kind])
        if meter.kind == "pitot":
            self.line([20.5, 20.5, 17], [-_WALL, 0, 0])
        if meter.kind == "bell-mouth":
            self.line([20.5, 20.5], [-_WALL, -7], GREY)
            self.gauge(20.5)
        else:
            downstream_tap = -0.9 if meter.kind == "venturi" else -_WALL
            self.line([13, 13, 20.5, 20.5], [-_WALL, -7, -7, downstream_tap], GREY)
            self.gauge(16.75)

    def feeder(self) -> None:
        self.line([40.3, 40.3, 37.5, 44.5, 41.7, 41.7], [_WALL, 4, 7.5, 7.5, 4, _WALL])  # a hopper
        self.label(41, 9, Note("feeder"))

    def test_length(self, rig: Rig) -> None:
        middle = (_FIRST_TAP + _LAST_TAP) / 2
        for x in np.linspace(_FIRST_TAP, _LAST_TAP, min(max(len(rig.taps), 2), _MOST_TAPS)):
            self.line([x, x], [-_WALL, -7], GREY)
        self.line([_FIRST_TAP, _LAST_TAP], [-7, -7], GREY)
        self.gauge(middle)
        self.arrow(_FIRST_TAP, _LAST_TAP, 4.5, "<->")
        sizes = [Note("D = {value}", value=Measure(rig.pipe.diameter.value, "m", 4))]
        if rig.pipe.test_length and not rig.taps:
            sizes.append(Note("L = {value}", value=Measure(rig.pipe.test_length.value, "m", 4)))
        if rig.pipe.inclination and rig.pipe.inclination.value:
            sizes.append(Note("α = {value}", value=Measure(rig.pipe.inclination.value, "rad")))
        if not rig.pipes:  # The table has the sizes of several pipes.
            self.label(middle, 6.5, join(sizes, ";  "))
        self.label(middle, 9.3, Note("route with bends") if rig.route else Note("test length"))
        if rig.fitting:
            self.line([middle - 2, middle + 2, middle + 2, middle - 2, middle - 2], [-2, 2, -2, 2, -2])  # a valve
            self.label(middle + 4, 0, "ζ")

    def walls(self, corners: tuple[tuple[float, float], ...]) -> None:
        x, y = np.transpose(corners)
        self.line(x.tolist(), y.tolist())
        self.line(x.tolist(), (-y).tolist())

    def line(self, x: list[float], y: list[float], colour: str = "black") -> None:
        self.axes.plot(x, y, color=colour, linewidth=1.2)

    def arrow(self, start: float, end: float, y: float, heads: str) -> None:
        self.axes.annotate("", (end, y), (start, y), arrowprops={"arrowstyle": heads, "color": BLUE})

    def gauge(self, x: float) -> None:
        dial = {"boxstyle": "circle", "facecolor": "white", "edgecolor": BLUE}
        self.axes.text(x, -7, "Δp", ha="center", va="center", bbox=dial)

    def label(self, x: float, y: float, text: str) -> None:
        self.axes.text(x, y, say(self.translate, text), ha="center", va="center")
