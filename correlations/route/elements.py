"""The elements of a route. Each is a record of its dimensions, with one function for its effect on the flow.

All elements can be imported from here. The pipe and the hose are defined in `pipe`, and the bend in `bend`.

In the equations, U and ρ are the gas's velocity and density, and q = ρU²/2 is its velocity head.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from fluids.fittings import contraction_sharp

from correlations.errors import MethodError
from correlations.route.bend import BEND_MODELS as BEND_MODELS
from correlations.route.bend import Bend as Bend
from correlations.route.element_base import ANGLE_ROUNDING
from correlations.route.element_base import Element as Element
from correlations.route.flow import Flow, Passage
from correlations.route.pipe import Hose as Hose
from correlations.route.pipe import Pipe as Pipe
from pneulab_base.arrays import Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note

# Agarwal's equivalent lengths of a diverter, in bores, for turns of 30° and 45°.
_DIVERTER_ANGLES, _DIVERTER_BORES = (math.radians(30), math.radians(45)), (10.0, 20.0)
_CYCLONE_FACTOR = 16.0  # in the usual rule for a cyclone's velocity heads


@dataclass(frozen=True, kw_only=True)
class Feeder(Element):
    """The place where the solids enter, at rest. The loss for their acceleration appears in the pipe after it.

    Parameters
    ----------
    coefficient
        The gas's loss, in velocity heads.
    gas_at_rest
        Whether the gas starts from rest too, as at a nozzle in still air. That costs one more velocity head.

    >>> Feeder(gas_at_rest=True).kind
    'feeder'
    """

    coefficient: float = 0.0
    gas_at_rest: bool = False

    kind: ClassVar[str] = "feeder"
    label: ClassVar[Note] = Note("feeder")
    feeds_solids: ClassVar[bool] = True

    @property
    def feeds_into_moving_gas(self) -> bool:
        """True unless the gas starts from rest."""
        return not self.gas_at_rest

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the gas's losses, and the solids at rest."""
        head = flow.head()
        losses = {"fitting": self.coefficient * head}
        if self.gas_at_rest:
            losses["acceleration"] = head
        return Passage(losses, 0.0)


@dataclass(frozen=True, kw_only=True)
class Step(Element):
    """A sudden change of bore. The layout puts one at the start of each pipe that has a new diameter.

    A widening loses (1 − A₁/A₂)²·q₁, by Borda and Carnot. A narrowing loses what Rennels gives, through `fluids`.
    Either way the gas's acceleration adds q₂ − q₁, and the solids keep their speed.
    """

    previous_bore: float  # m

    kind: ClassVar[str] = "step"
    label: ClassVar[Note] = Note("pipe")  # The user wrote only the pipe, so a message about the step names that.

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the gas's loss and its change of velocity head."""
        bore = flow.site.bore
        head_before, head_after = flow.head(circle_area(self.previous_bore)), flow.head()
        if bore > self.previous_bore:
            loss = (1 - (self.previous_bore / bore) ** 2) ** 2 * head_before
        else:
            loss = contraction_sharp(self.previous_bore, bore) * head_after
        return Passage({"fitting": loss, "acceleration": head_after - head_before}, speed)


@dataclass(frozen=True, kw_only=True)
class Diverter(Element):
    """A diverter valve. It loses as much as a length of level pipe, for gas and solids alike.

    Parameters
    ----------
    angle
        Its turn, in rad. By Agarwal (2005), 30° counts as 10 bores and 45° as 20. Between them we interpolate.
    equivalent_length
        That length in m, if the maker gives it. It replaces the rule, and a turn of over 45° needs it.

    >>> Diverter().length_of_pipe(bore=0.1)
    2.0
    """

    angle: float = _DIVERTER_ANGLES[-1]
    equivalent_length: float | None = None

    kind: ClassVar[str] = "diverter"
    label: ClassVar[Note] = Note("diverter")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.equivalent_length is None and self.angle > _DIVERTER_ANGLES[-1] + ANGLE_ROUNDING:
            raise MethodError(Note("A diverter that turns by over 45° needs its equivalent_length."))

    @property
    def turn(self) -> float:
        """The diverter's angle, in rad."""
        return self.angle

    def length_of_pipe(self, bore: float) -> float:
        """Return the length in m of level pipe that loses as much, in this bore (m)."""
        if self.equivalent_length is not None:
            return self.equivalent_length
        return bore * float(np.interp(self.angle, _DIVERTER_ANGLES, _DIVERTER_BORES))

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the local loss, which includes the solids' re-acceleration. So they keep their speed."""
        return Passage({"fitting": self.length_of_pipe(flow.site.bore) * flow.pipe_gradient(0.0)}, speed)


@dataclass(frozen=True, kw_only=True)
class Loss(Element):
    """A filter, valve or silencer, which loses ζ·q + Δp₀·(Q/Q₀)².

    Parameters
    ----------
    coefficient
        ζ, in velocity heads.
    pressure_drop
        Δp₀, in Pa.
    flow_rate
        Q₀, the flow of free air in m³/s at which `pressure_drop` holds. Without it, that drop is constant.

    >>> Loss(pressure_drop=1500, name="filter").kind
    'loss'
    """

    coefficient: float = 0.0
    pressure_drop: float = 0.0
    flow_rate: float | None = None

    kind: ClassVar[str] = "loss"
    label: ClassVar[Note] = Note("local loss")

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the local loss. The solids keep their speed."""
        drop: Floats = self.pressure_drop
        if self.flow_rate:
            free_air = flow.air_rate / flow.material.duty.free_air_density
            drop = self.pressure_drop * (free_air / self.flow_rate) ** 2
        return Passage({"fitting": self.coefficient * flow.head() + drop}, speed)


@dataclass(frozen=True, kw_only=True)
class Cyclone(Element):
    """A cyclone, which takes the solids out. It loses 16·a·b/D_e² velocity heads of its inlet, as with clean gas.

    Parameters
    ----------
    inlet_height, inlet_width
        a and b, in m.
    outlet_diameter
        D_e, the diameter of the gas outlet, in m.
    coefficient
        The loss in velocity heads of the inlet, where the maker gives it. It replaces the rule.

    Coker's worked example:

    >>> round(Cyclone(inlet_height=4.5, inlet_width=1.896, outlet_diameter=3.792).heads, 1)
    9.5
    """

    inlet_height: float
    inlet_width: float
    outlet_diameter: float
    coefficient: float | None = None

    kind: ClassVar[str] = "cyclone"
    label: ClassVar[Note] = Note("cyclone")
    separates_solids: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 in (self.inlet_height, self.inlet_width, self.outlet_diameter):
            raise MethodError(Note("A cyclone's inlet and outlet must be larger than 0."))

    @property
    def heads(self) -> float:
        """The loss, in velocity heads of the inlet."""
        if self.coefficient is not None:
            return self.coefficient
        return _CYCLONE_FACTOR * self.inlet_height * self.inlet_width / self.outlet_diameter**2

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the gas's loss."""
        return Passage({"fitting": self.heads * flow.head(self.inlet_height * self.inlet_width)}, speed)


KINDS: dict[str, type[Element]] = {
    element_type.kind: element_type for element_type in (Feeder, Pipe, Bend, Diverter, Hose, Loss, Cyclone)
}
"""The types of element that a route file can name."""
