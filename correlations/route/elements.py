"""What a route is made of. An element is a record of its dimensions, and one function for what it does to the flow."""

import math
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
from fluids.fittings import bend_rounded, contraction_sharp

from correlations.errors import MethodError, MissingInput
from correlations.quantities import Array, G
from correlations.route.flow import Flow, Passage, mean
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note

RIGHT_ANGLE = math.pi / 2
BEND_MODELS = ("re-acceleration", "sliding", "chambers-marcus", "rhodes")
EXIT_RATIO_DOUBT = 0.125  # one standard deviation: a bend may well behave as the next class of radius does
_LOSS_DOUBT = 0.27  # of ln(loss), as one standard deviation: the bend methods differ threefold for one case
_RADII, _EXIT_RATIOS = (4.0, 6.0), (0.5, 0.75)  # Choupo's short and long right-angle bends; radii in bores
_SLOWEST = 0.1  # of the gas's velocity: it drives on solids that enter a bend's arc any slower
_CHAMBERS_MARCUS = 0.5  # B of a long-radius bend
_RHODES_LENGTH = 7.5  # m of vertical pipe
_CYCLONE_HEADS = 16.0  # times the inlet's area over the square of the outlet's diameter


@dataclass(frozen=True, kw_only=True)
class Element:
    name: str = ""
    kind: ClassVar[str]
    label: ClassVar[Note]
    feeds_solids: ClassVar[bool] = False
    separates_solids: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if (
                isinstance(value, int | float)
                and each.name not in ("inclination", "doubt")
                and not 0 <= value < math.inf
            ):
                raise MethodError(f"The {each.name} of a {self.kind} is {value}, but must be finite and not negative.")

    def passage(self, flow: Flow, speed: Array) -> Passage:
        """The losses and the solids' speeds, given the `speed` at which the solids arrive."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Feeder(Element):
    """The solids enter here at rest; the pipe after it pays for their acceleration.

    `coefficient` is the gas's loss in velocity heads. `gas_at_rest` adds one head, for a nozzle in still air.

    >>> Feeder(gas_at_rest=True).kind
    'feeder'
    """

    coefficient: float = 0.0
    gas_at_rest: bool = False
    kind: ClassVar[str] = "feeder"
    label: ClassVar[Note] = Note("feeder")
    feeds_solids: ClassVar[bool] = True

    def passage(self, flow: Flow, speed: Array) -> Passage:
        return Passage({"fitting": self.coefficient * flow.head(), "acceleration": self.gas_at_rest * flow.head()}, 0.0)


@dataclass(frozen=True, kw_only=True)
class Pipe(Element):
    """A straight run of `length` (m) that rises at `inclination` (rad). A `diameter` (m) steps the bore from here on.

    >>> Pipe(length=10, inclination=math.pi / 2).kind
    'pipe'
    """

    length: float
    inclination: float = 0.0
    diameter: float | None = None
    kind: ClassVar[str] = "pipe"
    label: ClassVar[Note] = Note("pipe")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not abs(self.inclination) <= RIGHT_ANGLE + 1e-4 or 0 in (self.length, self.diameter):
            raise MethodError("A pipe needs a length and a bore above 0, and an inclination from −π/2 to π/2 rad.")

    def passage(self, flow: Flow, speed: Array) -> Passage:
        steps = np.diff(flow.site.places)
        lengths, lift = steps[:, None], G * math.sin(self.inclination)
        losses = {
            "gas_friction": mean(flow.clean_gradient) * lengths,
            "acceleration": flow.air_rate / circle_area(flow.site.bore) * np.diff(flow.velocity, axis=0),
        }
        if lift:
            losses["weight"] = mean(flow.density) * (lift * lengths)
        if not flow.site.laden:
            return Passage(losses, 0.0)
        balance, flux, friction = flow.balance, flow.solids_flux, flow.steady_friction()
        speeds = balance.speeds(speed, steps)
        actual = mean(speeds)
        if flow.material.friction_follows_speed:
            steady, sliding = mean(balance.steady), balance.resistance - lift
            friction = friction + flux * (actual - steady) * (balance.impacts - sliding / (actual * steady))
        fails = ~np.isfinite(friction.sum(axis=0) + speeds[-1]) | np.any(
            flow.velocity <= balance.stall_velocity, axis=0
        )
        solids = {"solids_friction": friction * lengths, "acceleration": flux * np.diff(speeds, axis=0)}
        if lift:
            solids["weight"] = flux * (lift * lengths) / actual
        if fails.any():  # the rest of the route goes on as if the solids had passed
            solids = {cause: np.where(fails, 0.0, loss) for cause, loss in solids.items()}
            speeds = np.where(fails, flow.velocity, speeds)
        return Passage(losses | {cause: losses.get(cause, 0.0) + solids[cause] for cause in solids}, speeds[1:], fails)


@dataclass(frozen=True, kw_only=True)
class Step(Element):
    """A sudden change from the bore `before` (m). A pipe with a new diameter begins with one."""

    before: float
    kind: ClassVar[str] = "step"
    label: ClassVar[Note] = Note("pipe")

    def passage(self, flow: Flow, speed: Array) -> Passage:
        bore, old_head, new_head = flow.site.bore, flow.head(circle_area(self.before)), flow.head()
        if bore > self.before:
            loss = (1 - (self.before / bore) ** 2) ** 2 * old_head
        else:
            loss = contraction_sharp(self.before, bore) * new_head
        return Passage({"fitting": loss, "acceleration": new_head - old_head}, speed)


@dataclass(frozen=True, kw_only=True)
class Bend(Element):
    """A turn through `angle` (rad) on a centre line of `radius` (m); with no radius, a point.

    `coefficient` is the gas's whole loss in velocity heads, and `exit_ratio` the solids' speed after the bend over that
    before it. Where they are not given they follow from the radius and the `model`, moved by `doubt` standard
    deviations. The pipe after the bend pays for the solids' re-acceleration.

    >>> round(Bend(radius=0.8).assumed_exit_ratio(bore=0.1), 2)
    0.75
    """

    angle: float = RIGHT_ANGLE
    radius: float | None = None
    coefficient: float | None = None
    exit_ratio: float | None = None
    model: str = BEND_MODELS[0]
    doubt: float = 0.0
    kind: ClassVar[str] = "bend"
    label: ClassVar[Note] = Note("bend")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model not in BEND_MODELS:
            raise MethodError(f"A bend's model is one of {', '.join(BEND_MODELS)}, not {self.model}.")
        if not 0 < self.angle <= math.pi + 1e-4 or (self.exit_ratio or 0.0) > 1:
            raise MethodError("A bend's angle is above 0 and at most π rad, and its exit_ratio at most 1.")

    @property
    def length(self) -> float:
        return self.angle * (self.radius or 0.0)

    @property
    def is_lumped(self) -> bool:
        """Whether its model charges the whole loss here, re-acceleration included."""
        return self.model in ("chambers-marcus", "rhodes")

    @property
    def is_assumed(self) -> bool:
        """Whether what it does to the solids comes from a general rule."""
        return self.exit_ratio is None and (self.model != "chambers-marcus" or self.coefficient is None)

    def assumed_exit_ratio(self, bore: float, wall_friction: float | None = None) -> float:
        if self.model != "sliding":
            right_angle = float(np.interp((self.radius or 0.0) / bore, _RADII, _EXIT_RATIOS))
        elif wall_friction is None:
            raise MissingInput(
                "A sliding bend needs wall_friction: use isaev, or --slip isaev-slip.", ("wall_friction",)
            )
        else:
            right_angle = math.exp(-wall_friction * RIGHT_ANGLE)
        return min(max(right_angle - EXIT_RATIO_DOUBT * self.doubt, 0.0), 1.0) ** (self.angle / RIGHT_ANGLE)

    def leaves(self, flow: Flow) -> float:
        """The share of their speed that it leaves the solids."""
        if self.is_lumped:
            return 1.0
        if self.exit_ratio is None:
            return self.assumed_exit_ratio(flow.site.bore, flow.material.wall_friction)
        return self.exit_ratio

    def _gas_coefficient(self, flow: Flow) -> Array:
        if self.coefficient is not None:
            return self.coefficient
        if not self.radius:
            raise MissingInput("A bend needs its radius, or the gas's loss as a coefficient.", ("radius",))
        bore = flow.site.bore
        friction_factor = np.broadcast_to(flow.friction_factor, flow.pressure.shape)[-1]
        rennels = bend_rounded(bore, math.degrees(self.angle), friction_factor, self.radius)
        return rennels * math.exp(_LOSS_DOUBT * self.doubt)

    def _lumped_loss(self, flow: Flow) -> Array:
        share = self.angle / RIGHT_ANGLE * math.exp(_LOSS_DOUBT * self.doubt)
        if self.model == "rhodes":
            return share * _RHODES_LENGTH * flow.riser_gradient()
        if self.coefficient is None and (self.radius or 0.0) < _RADII[1] * flow.site.bore * (1 - 1e-9):
            raise MissingInput(
                f"Chambers and Marcus's B is known here only for a radius of {_RADII[1]:g} bores or more. "
                "Give it as the bend's coefficient.",
                ("coefficient",),
            )
        heads = share * _CHAMBERS_MARCUS if self.coefficient is None else self.coefficient
        return heads * (1 + flow.solids_rate / flow.air_rate) * flow.head()

    def passage(self, flow: Flow, speed: Array) -> Passage:
        site = flow.site
        if self.radius and self.radius < site.bore / 2:
            raise MethodError(f"A bend's radius of {self.radius:g} m is under half of its bore.")
        loss = self._lumped_loss(flow) if self.is_lumped else self._gas_coefficient(flow) * flow.head()
        ratio = self.leaves(flow) if site.laden else 0.0
        losses = {"fitting": loss}
        if site.rise:
            suspended = flow.solids_flux / np.maximum(speed * (1 + ratio) / 2, _SLOWEST * flow.velocity[0])
            losses["weight"] = (mean(flow.density) + suspended) * G * site.rise
        return Passage(losses, ratio * speed)


@dataclass(frozen=True, kw_only=True)
class Loss(Element):
    """A filter, valve or silencer: a `coefficient` in velocity heads, or a `pressure_drop` (Pa).

    With `flow_rate` (m³/s of free air) the pressure drop holds at that flow, and grows with its square.

    >>> Loss(pressure_drop=1500, name="filter").kind
    'loss'
    """

    coefficient: float = 0.0
    pressure_drop: float = 0.0
    flow_rate: float | None = None
    kind: ClassVar[str] = "loss"
    label: ClassVar[Note] = Note("local loss")

    def passage(self, flow: Flow, speed: Array) -> Passage:
        free_air = flow.air_rate / flow.material.duty.ambient.density
        growth = (free_air / self.flow_rate) ** 2 if self.flow_rate else 1.0
        return Passage({"fitting": self.coefficient * flow.head() + self.pressure_drop * growth}, speed)


@dataclass(frozen=True, kw_only=True)
class Cyclone(Element):
    """It takes the solids out. Its inlet and its gas outlet are in m; its loss is the clean gas's.

    >>> round(Cyclone(inlet_height=4.5, inlet_width=1.896, outlet_diameter=3.792).heads, 1)
    9.5
    """

    inlet_height: float
    inlet_width: float
    outlet_diameter: float
    coefficient: float | None = None  # in velocity heads of its inlet, where the maker gives it
    kind: ClassVar[str] = "cyclone"
    label: ClassVar[Note] = Note("cyclone")
    separates_solids: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 in (self.inlet_height, self.inlet_width, self.outlet_diameter):
            raise MethodError("A cyclone's inlet and outlet must be larger than 0.")

    @property
    def heads(self) -> float:
        usual = _CYCLONE_HEADS * self.inlet_height * self.inlet_width / self.outlet_diameter**2
        return usual if self.coefficient is None else self.coefficient

    def passage(self, flow: Flow, speed: Array) -> Passage:
        return Passage({"fitting": self.heads * flow.head(self.inlet_height * self.inlet_width)}, speed)


KINDS: dict[str, type[Element]] = {each.kind: each for each in (Feeder, Pipe, Bend, Loss, Cyclone)}
