"""The elements of a route. Each is a record of its dimensions, with one function for its effect on the flow.

All elements can be imported from here. The bend, with its several models, is defined in `bend`.

In the equations, U and ρ are the gas's velocity and density, q = ρU²/2 is its velocity head, v is the solids' speed,
G is their mass flux, D is the bore and α is the inclination.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from fluids.fittings import contraction_sharp

from correlations.errors import MethodError
from correlations.quantities import G as GRAVITY
from correlations.route.bend import BEND_MODELS as BEND_MODELS
from correlations.route.bend import Bend as Bend
from correlations.route.element_base import ANGLE_ROUNDING, RIGHT_ANGLE, Division
from correlations.route.element_base import Element as Element
from correlations.route.flow import Flow, Passage, stretch_means
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note

# With these numbers of stretches, a pipe's loss is within about 3e-4 of the exact one.
_START_STRETCHES = (4, 18)  # the least and the greatest `Division.near_start`
_START_STRETCH_SIZE = 0.0437  # the step in `Pipe._log_travel_time` that each of them should span
_EVEN_STRETCHES = (1, 40)  # the least and the greatest `Division.even`
_EVEN_STRETCH_BORES = 20  # the length, in bores, that each of them should span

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
class Pipe(Element):
    """A straight pipe.

        −dp/dx = λ·q/D + ρ·g·sin α + ρU·dU/dx + G·dv/dx + G·g·sin α/v + the solids' friction

    The solids' friction comes from the method, and their speed from `correlations.route.solids.Balance`.

    Parameters
    ----------
    length
        In m.
    inclination
        The rise from horizontal, in rad.
    diameter
        In m. If it is given, the bore changes to it suddenly at the pipe's start, and stays so after it.

    >>> Pipe(length=10, inclination=math.pi / 2).kind
    'pipe'
    """

    length: float
    inclination: float = 0.0
    diameter: float | None = None

    kind: ClassVar[str] = "pipe"
    label: ClassVar[Note] = Note("pipe")
    _signed_fields: ClassVar[tuple[str, ...]] = ("inclination",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.length == 0 or self.diameter == 0 or not abs(self.inclination) <= RIGHT_ANGLE + ANGLE_ROUNDING:
            raise MethodError(
                Note("A pipe needs a length and a bore above 0, and an inclination from −π/2 to π/2 rad.")
            )

    @property
    def path_length(self) -> float:
        """The pipe's length, in m."""
        return self.length

    @property
    def pipe_inclination(self) -> float:
        """The pipe's rise from horizontal, in rad."""
        return self.inclination

    def bore_after(self, bore: float) -> float:
        """Return the pipe's own diameter if it has one, or else the bore before it."""
        return self.diameter or bore

    def resized(self, factor: float) -> "Pipe":
        """Scale the pipe's own diameter, if it has one."""
        return replace(self, diameter=self.diameter * factor) if self.diameter else self

    def _log_travel_time(self, response_length: float) -> float:
        """Return ln(1 + t), where t = √(length / response_length) measures the time of travel from rest."""
        return math.log1p(math.sqrt(self.length / response_length))

    def division(self, bore: float, response_length: float) -> Division:
        """Choose the numbers of stretches, from the bore and the solids' response length, both in m."""
        near_start = round(self._log_travel_time(response_length) / _START_STRETCH_SIZE)
        even = math.floor(self.length / bore / _EVEN_STRETCH_BORES + 0.5)
        return Division(int(np.clip(near_start, *_START_STRETCHES)), int(np.clip(even, *_EVEN_STRETCHES)))

    def places(self, division: Division, response_length: float) -> FloatArray:
        """Return the distances in m from the pipe's start, in no order, at which the flow is worked out."""
        log_times = np.linspace(0, self._log_travel_time(response_length), division.near_start + 1)[1:-1]
        near_start = response_length * np.expm1(log_times) ** 2
        return np.concatenate([near_start, np.linspace(0, self.length, division.even + 1)])

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Follow the solids along the pipe, and return the losses of gas and solids over each stretch."""
        steps = np.diff(flow.site.places)
        losses = self._gas_losses(flow, steps[:, None])
        if not flow.site.laden:
            return Passage(losses, 0.0)

        speeds = flow.balance.speeds(speed, steps)
        solids_losses = self._solids_losses(flow, speeds, steps[:, None])
        has_answer = np.isfinite(solids_losses["solids_friction"].sum(axis=0) + speeds[-1])
        fails = ~has_answer | flow.stalls()
        if fails.any():
            # The rest of the route is worked out as if the solids had passed, so that no NaN spreads along it.
            solids_losses = {cause: np.where(fails, 0.0, loss) for cause, loss in solids_losses.items()}
            speeds = np.where(fails, flow.velocity, speeds)
        for cause, loss in solids_losses.items():
            losses[cause] = losses[cause] + loss if cause in losses else loss
        return Passage(losses, speeds[1:], fails)

    def _gas_losses(self, flow: Flow, lengths: FloatArray) -> dict[str, FloatArray]:
        mass_flux = flow.air_rate / circle_area(flow.site.bore)
        losses = {
            "gas_friction": stretch_means(flow.clean_gradient) * lengths,
            "acceleration": mass_flux * np.diff(flow.velocity, axis=0),
        }
        if self.inclination:
            losses["weight"] = stretch_means(flow.density) * (GRAVITY * math.sin(self.inclination) * lengths)
        return losses

    def _solids_losses(self, flow: Flow, speeds: FloatArray, lengths: FloatArray) -> dict[str, FloatArray]:
        balance, flux = flow.balance, flow.solids_flux
        gravity_along_pipe = GRAVITY * math.sin(self.inclination)
        mean_speed = stretch_means(speeds)
        friction = flow.steady_friction()
        if flow.material.friction_follows_speed:
            # The friction is G·(impacts·v + sliding/v). Add its change from the steady speed to the actual one.
            steady_speed = stretch_means(balance.steady_speed)
            sliding = balance.resistance - gravity_along_pipe
            speed_excess = mean_speed - steady_speed
            friction = friction + flux * speed_excess * (balance.impacts - sliding / (mean_speed * steady_speed))
        losses = {"solids_friction": friction * lengths, "acceleration": flux * np.diff(speeds, axis=0)}
        if self.inclination:
            losses["weight"] = flux * (gravity_along_pipe * lengths) / mean_speed
        return losses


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
            free_air = flow.air_rate / flow.material.duty.ambient.density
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
    element_type.kind: element_type for element_type in (Feeder, Pipe, Bend, Loss, Cyclone)
}
"""The types of element that a route file can name."""
