"""A straight pipe in a route, and a hose.

In the equations, U and ρ are the gas's velocity and density, q = ρU²/2 is its velocity head, v is the solids' speed,
G is their mass flux, D is the bore and α is the inclination.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from correlations.errors import MethodError
from correlations.quantities import G as GRAVITY
from correlations.route.element_base import ANGLE_ROUNDING, RIGHT_ANGLE, Division, Element
from correlations.route.flow import Flow, Passage, stretch_means
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note, join

# With these numbers of stretches, a pipe's loss is within about 3e-4 of the exact one.
_START_STRETCHES = (4, 18)  # the least and the greatest `Division.near_start`
_START_STRETCH_SIZE = 0.0437  # the step in `Pipe._log_travel_time` that each of them should span
_EVEN_STRETCHES = (1, 40)  # the least and the greatest `Division.even`
_EVEN_STRETCH_BORES = 20  # the length, in bores, that each of them should span

HOSE_FACTORS = {"rubber": 5.0, "lined-steel": 3.0}
"""By Agarwal, a hose has the friction of so many times its length of pipe. Vinyl counts as rubber."""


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
class Hose(Pipe):
    """A flexible hose: a pipe whose friction, of gas and solids alike, is that of a longer one.

    Parameters
    ----------
    material
        "rubber", which counts as 5 times its length, or "lined-steel", which counts as 3 times (Agarwal, 2005).
    equivalent_length
        The length of pipe in m that has the same friction, if the maker gives it. It replaces the rule.

    >>> Hose(length=2).friction_ratio
    5.0
    """

    material: str = "rubber"
    equivalent_length: float | None = None

    kind: ClassVar[str] = "hose"
    label: ClassVar[Note] = Note("hose")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.material not in HOSE_FACTORS:
            raise MethodError(Note("A hose's material is one of {materials}.", materials=join(HOSE_FACTORS)))

    @property
    def friction_ratio(self) -> float:
        """Its friction over that of a pipe of its own length. It is never under 1."""
        if self.equivalent_length is None:
            return HOSE_FACTORS[self.material]
        return max(self.equivalent_length / self.length, 1.0)

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return a pipe's losses, and the hose's further friction as a local loss."""
        passage = super().passage(flow, speed)
        further_friction = (self.friction_ratio - 1) * passage.friction
        return passage._replace(losses={**passage.losses, "fitting": further_friction})
