"""The elements of a route. Each is a record of its dimensions, with one function for its effect on the flow.

In the equations, U and ρ are the gas's velocity and density, q = ρU²/2 is its velocity head, v is the solids' speed,
G is their mass flux, D is the bore and α is the inclination.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import ClassVar, NamedTuple

import numpy as np
from fluids.fittings import bend_rounded, contraction_sharp

from correlations.errors import MethodError, MissingInput
from correlations.quantities import G as GRAVITY
from correlations.route.flow import Flow, Passage, stretch_means
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note, join

RIGHT_ANGLE = math.pi / 2
_ANGLE_ROUNDING = 1e-4  # rad: a right angle may be typed as 1.5708

# With these numbers of stretches, a pipe's loss is within about 3e-4 of the exact one.
_START_STRETCHES = (4, 18)  # the fewest and the most that crowd towards its start, where the solids accelerate
_START_STRETCH_SIZE = 0.0437  # in the logarithm of the solids' time of travel
_EVEN_STRETCHES = (1, 40)  # the fewest and the most that are evenly spaced, for the gas's expansion
_EVEN_STRETCH_BORES = 20

BEND_MODELS = ("re-acceleration", "sliding", "chambers-marcus", "rhodes")
EXIT_RATIO_UNCERTAINTY = 0.125  # one standard deviation: a bend may well behave as the next class of radius does
_BEND_LOSS_UNCERTAINTY = 0.27  # one standard deviation of ln(loss): the bend methods differ threefold for one case
# The Choupo simulator's two classes of right-angle bend, with their radii in bores.
_SHORT_RADIUS, _SHORT_EXIT_RATIO = 4.0, 0.5
_LONG_RADIUS, _LONG_EXIT_RATIO = 6.0, 0.75
_LEAST_SPEED_IN_BEND = 0.1  # of the gas's velocity: the gas drives on solids that enter a bend's arc any slower
_CHAMBERS_MARCUS_HEADS = 0.5  # their B for a bend of long radius
_RHODES_LENGTH = 7.5  # m of vertical pipe that count as one bend
_CYCLONE_FACTOR = 16.0  # in the usual rule for a cyclone's velocity heads


@dataclass(frozen=True, kw_only=True)
class Element:
    """A part of a route. The class attributes tell the rest of the program all that it needs to know of a kind."""

    name: str = ""  # the user's own, for tables and messages

    kind: ClassVar[str]  # as in a route file
    label: ClassVar[Note]  # the kind in words
    feeds_solids: ClassVar[bool] = False  # the solids enter the route here
    separates_solids: ClassVar[bool] = False  # the solids leave the route here
    uncertainty_group: ClassVar[str] = "inputs"  # the part of a band to which errors in its dimensions belong
    _signed_fields: ClassVar[tuple[str, ...]] = ()  # the numbers that may be negative

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, int | float) and field.name not in self._signed_fields and not 0 <= value < math.inf:
                raise MethodError(
                    Note(
                        "The {key} of a {kind} is {value}, but must be finite and not negative.",
                        key=field.name,
                        kind=self.label,
                        value=value,
                    )
                )

    @property
    def path_length(self) -> float:
        """The length in m that it adds to the route."""
        return 0.0

    def bore_after(self, bore: float) -> float:
        """Return the route's bore in m in this element and after it, given the bore before it."""
        return bore

    def resized(self, factor: float) -> "Element":
        """Return the element as it would be in a route whose bores are all `factor` times as large."""
        return self

    def steady_speed(self, flow: Flow) -> Floats:
        """Return the speed in m/s at which the solids enter it, if it begins a route that has no feeder."""
        return flow.balance.steady_speed[0]

    def applied_exit_ratio(self, flow: Flow) -> float | None:
        """Return the share of their speed that it leaves the solids; None if it is not modelled by such a share."""
        return None

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the losses and the solids' speeds, given the `speed` (m/s) at which the solids arrive."""
        raise NotImplementedError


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

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the gas's losses, and the solids at rest."""
        head = flow.head()
        losses = {"fitting": self.coefficient * head}
        if self.gas_at_rest:
            losses["acceleration"] = head
        return Passage(losses, 0.0)


class Division(NamedTuple):
    """The numbers of stretches into which a pipe is cut. The two sets of places are laid over each other."""

    near_start: int
    even: int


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
        if self.length == 0 or self.diameter == 0 or not abs(self.inclination) <= RIGHT_ANGLE + _ANGLE_ROUNDING:
            raise MethodError(
                Note("A pipe needs a length and a bore above 0, and an inclination from −π/2 to π/2 rad.")
            )

    @property
    def path_length(self) -> float:
        """The pipe's length, in m."""
        return self.length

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
    label: ClassVar[Note] = Note("pipe")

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
class Bend(Element):
    """A bend. The gas loses ζ·q, and the solids leave at r·v; the loss for their re-acceleration is in the next pipe.

    Parameters
    ----------
    angle
        The turn θ, in rad.
    radius
        Of the centre line, in m. A bend with no radius is a point.
    coefficient
        ζ, the gas's whole loss in velocity heads. By default it is Rennels's, through `fluids`.
    exit_ratio
        r, the solids' speed after the bend over that before it. By default it follows from the `model`.
    model
        - "re-acceleration": r of a right angle is 0.5 for a short radius and 0.75 for a long one (Choupo).
        - "sliding": r = exp(−f·θ), with the wall friction f.
        - "chambers-marcus": the whole loss is B·(1 + loading)·q, where B is `coefficient`, or 0.5 for a long radius.
        - "rhodes": the whole loss is that of 7.5 m of vertical pipe.
    doubt
        Perturbs the values that are not given towards a greater loss, by so many standard deviations.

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
    uncertainty_group: ClassVar[str] = "bends"
    _signed_fields: ClassVar[tuple[str, ...]] = ("doubt",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model not in BEND_MODELS:
            raise MethodError(
                Note("A bend's model is one of {models}, not {model}.", models=join(BEND_MODELS), model=self.model)
            )
        if not 0 < self.angle <= math.pi + _ANGLE_ROUNDING or (self.exit_ratio or 0.0) > 1:
            raise MethodError(Note("A bend's angle is above 0 and at most π rad, and its exit_ratio at most 1."))

    @property
    def length(self) -> float:
        """The length of the arc, in m."""
        return self.angle * (self.radius or 0.0)

    @property
    def path_length(self) -> float:
        """The length of the arc, in m."""
        return self.length

    def resized(self, factor: float) -> "Bend":
        """Scale the radius, so that it stays the same in bores."""
        return replace(self, radius=self.radius * factor) if self.radius else self

    @property
    def is_lumped(self) -> bool:
        """Whether its model puts the whole loss in the bend itself, re-acceleration included."""
        return self.model in ("chambers-marcus", "rhodes")

    @property
    def is_assumed(self) -> bool:
        """Whether its effect on the solids comes from a general rule, and not from a given number."""
        has_given_lumped_loss = self.model == "chambers-marcus" and self.coefficient is not None
        return self.exit_ratio is None and not has_given_lumped_loss

    @property
    def lacks_size(self) -> bool:
        """Whether its model needs a radius or a coefficient, and has neither."""
        return self.coefficient is None and not self.radius and self.model != "rhodes"

    def is_too_tight(self, bore: float) -> bool:
        """Tell whether its radius is under half of the bore (m), which no centre line's can be."""
        return self.radius is not None and 0 < self.radius < bore / 2

    def assumed_exit_ratio(self, bore: float, wall_friction: float | None = None) -> float:
        """Return the exit ratio that the model gives in this bore (m): r = r₉₀^(θ/90°)."""
        if self.model == "sliding":
            if wall_friction is None:
                cause = Note("A sliding bend needs wall_friction: use isaev, or --slip isaev-slip.")
                raise MissingInput(cause, ("wall_friction",))
            right_angle_ratio = math.exp(-wall_friction * RIGHT_ANGLE)
        else:
            radius_in_bores = (self.radius or 0.0) / bore
            radii, ratios = (_SHORT_RADIUS, _LONG_RADIUS), (_SHORT_EXIT_RATIO, _LONG_EXIT_RATIO)
            right_angle_ratio = float(np.interp(radius_in_bores, radii, ratios))
        right_angle_ratio -= EXIT_RATIO_UNCERTAINTY * self.doubt
        right_angle_ratio = min(max(right_angle_ratio, 0.0), 1.0)
        return right_angle_ratio ** (self.angle / RIGHT_ANGLE)

    def applied_exit_ratio(self, flow: Flow) -> float | None:
        """Return the given exit ratio or the model's; None for a lumped model, or where there are no solids."""
        if self.is_lumped or not flow.site.laden:
            return None
        if self.exit_ratio is None:
            return self.assumed_exit_ratio(flow.site.bore, flow.material.wall_friction)
        return self.exit_ratio

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the bend's local loss and the weight in its arc, and the solids' reduced speed."""
        site = flow.site
        if self.is_too_tight(site.bore):
            raise MethodError(Note("A bend's radius of {radius:g} m is under half of its bore.", radius=self.radius))
        if self.is_lumped:
            losses = {"fitting": self._lumped_loss(flow)}
        else:
            losses = {"fitting": self._gas_coefficient(flow) * flow.head()}
        exit_ratio = self.applied_exit_ratio(flow)
        exit_speed = speed if exit_ratio is None else exit_ratio * speed
        if site.rise:
            mean_speed = np.maximum((speed + exit_speed) / 2, _LEAST_SPEED_IN_BEND * flow.velocity[0])
            mixture_density = stretch_means(flow.density) + flow.solids_flux / mean_speed
            losses["weight"] = mixture_density * GRAVITY * site.rise
        return Passage(losses, exit_speed)

    @property
    def _loss_perturbation(self) -> float:
        return math.exp(_BEND_LOSS_UNCERTAINTY * self.doubt)

    def _gas_coefficient(self, flow: Flow) -> Floats:
        if self.coefficient is not None:
            return self.coefficient
        if not self.radius:
            raise MissingInput(Note("A bend needs its radius, or the gas's loss as a coefficient."), ("radius",))
        friction_factor = np.broadcast_to(flow.friction_factor, flow.pressure.shape)[-1]
        coefficient = bend_rounded(flow.site.bore, math.degrees(self.angle), friction_factor, self.radius)
        return coefficient * self._loss_perturbation

    def _lumped_loss(self, flow: Flow) -> FloatArray:
        right_angles = self.angle / RIGHT_ANGLE * self._loss_perturbation
        if self.model == "rhodes":
            return right_angles * _RHODES_LENGTH * flow.riser_gradient()
        heads = self.coefficient
        if heads is None:
            self._require_long_radius(flow.site.bore)
            heads = right_angles * _CHAMBERS_MARCUS_HEADS
        loading = flow.solids_rate / flow.air_rate
        return heads * (1 + loading) * flow.head()

    def _require_long_radius(self, bore: float) -> None:
        radius_in_bores = (self.radius or 0.0) / bore
        if radius_in_bores < _LONG_RADIUS and not math.isclose(radius_in_bores, _LONG_RADIUS):
            cause = Note(
                "Chambers and Marcus's B is known here only for a radius of {bores:g} bores or more. "
                "Give it as the bend's coefficient.",
                bores=_LONG_RADIUS,
            )
            raise MissingInput(cause, ("coefficient",))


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
