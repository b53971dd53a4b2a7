"""A fan or blower, from a few points of its curve, and its operating point on a route."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from correlations.errors import MethodError
from correlations.quantities import AIR_DENSITY
from correlations.route import outputs
from correlations.route.search import first_where
from correlations.route.solver import BLOWER_POSITIONS, EXACT, Conveyor, Operation, Rates
from pneulab_base.arrays import BoolArray, FloatArray, Floats
from pneulab_base.messages import Message, Note

_CURVE_POINTS = 400  # between so many points, the curve can be taken as straight
_LEAST_FLOW = 0.02  # of the curve's greatest flow: nothing is conveyed any nearer to shut-off
_FLOW_ROUNDING = 1e-9  # of the curve's greatest flow: a flow this far beyond an end is still on the curve
_HEAT_CAPACITY_RATIO = 1.4  # of air
_SCANNED_FLOWS = 60  # the two curves are compared at so many flows, to find all of their crossings

_NEWTON_STEPS = 12  # a start within the band needs about four
_NEWTON_INCREMENT = 1e-4  # of the air rate: over this, both curves are straight
_LONGEST_NEWTON_STEP = 0.15  # of the air rate: a longer step could leap past the stable crossing


class Curve(NamedTuple):
    """The pressure that a blower gives on one route, against the air that then goes along the conveying pipe."""

    air_rate: FloatArray  # kg/s, rising
    pressure: FloatArray  # Pa

    def at(self, air_rate: Floats) -> FloatArray:
        """Return the pressure in Pa at an air rate in kg/s. It is NaN beyond the curve's ends: none is extrapolated."""
        slack = _FLOW_ROUNDING * self.air_rate[-1]
        on_curve = (air_rate >= self.air_rate[0] - slack) & (air_rate <= self.air_rate[-1] + slack)
        return np.where(on_curve, np.interp(air_rate, self.air_rate, self.pressure), np.nan)

    @property
    def air_range(self) -> tuple[float, float]:
        """The least and the greatest air rate, in kg/s, that are worth trying."""
        return max(self.air_rate[0], _LEAST_FLOW * self.air_rate[-1]), self.air_rate[-1]


@dataclass(frozen=True, kw_only=True)
class Blower:
    """A fan or a displacement machine. A monotone cubic joins the points of its curve.

    Parameters
    ----------
    curve
        Two or more points, each a flow at the intake (m³/s) and a rise of pressure (Pa). It may be left out,
        to give only the position or the efficiency.
    is_fan
        A fan follows the fan laws, Q ∝ n and Δp ∝ ρ·n². Any other machine's curve is taken as it stands.
    speed_ratio
        A fan's speed n, over that at which its curve was measured.
    fluid_density
        The density in kg/m³ at which a fan's curve was measured.
    efficiency
        The work of an adiabatic compression over the shaft's work. With it, the results include `shaft_power`.
    position
        "inlet" if it blows, or "outlet" if it sucks. Without it, a position is assumed and stated.

    >>> Blower(curve=[(0.1, 16e3), (0.3, 4e3)], efficiency=0.6).is_fan
    True
    """

    curve: Sequence[tuple[float, float]] = ()
    is_fan: bool = True
    speed_ratio: float = 1.0
    fluid_density: float = AIR_DENSITY
    efficiency: float | None = None
    position: str | None = None

    def __post_init__(self) -> None:
        if self.position not in (None, *BLOWER_POSITIONS):
            raise MethodError(Note('A blower\'s position is "inlet" or "outlet".'))

    def _check(self) -> None:
        flows = {flow for flow, _ in self.curve}
        values_are_possible = all(0 <= value < math.inf for point in self.curve for value in point)
        if len(flows) < len(self.curve) or len(flows) == 1 or not values_are_possible:
            raise MethodError(
                Note("A blower's curve needs two or more points with different flows, and no negative values.")
            )
        efficiency_is_possible = self.efficiency is None or 0 < self.efficiency <= 1
        if not (efficiency_is_possible and self.speed_ratio > 0 and self.fluid_density > 0):
            raise MethodError(
                Note("A blower's speed_ratio, fluid_density and efficiency are above 0, and its efficiency at most 1.")
            )
        if not self.is_fan and (self.speed_ratio != 1 or self.fluid_density != AIR_DENSITY):
            raise MethodError(Note("Only a fan's curve can be scaled. Give the curve as the machine will run."))

    def on(self, conveyor: Conveyor) -> Curve | None:
        """Return the machine's curve on this route, for its gas and less its leakage; None if it has no curve."""
        from scipy.interpolate import PchipInterpolator

        self._check()
        if len(self.curve) == 0:
            return None
        ambient = conveyor.duty.ambient
        given_flows, given_rises = np.array(sorted(self.curve)).T
        flow = np.union1d(np.linspace(given_flows[0], given_flows[-1], _CURVE_POINTS), given_flows)
        rise = PchipInterpolator(given_flows, given_rises)(flow)
        if self.is_fan:
            flow = flow * self.speed_ratio
            rise = rise * self.speed_ratio**2 * conveyor.intake_density(ambient.pressure) / self.fluid_density
            if conveyor.blower_at_outlet:
                # The fan takes in gas that its own suction has thinned, so it gives less pressure:
                # Δp = Δp₀·(p₀ − Δp)/p₀, solved for Δp.
                rise = rise / (1 + rise / ambient.pressure)

        intake_pressure = ambient.pressure - rise if conveyor.blower_at_outlet else ambient.pressure
        # Under deep suction the mass flow may fall as the volume flow rises. It is held, so that the curve is sorted.
        blower_air = np.maximum.accumulate(flow * conveyor.intake_density(intake_pressure))
        air_rate = conveyor.leakage.conveying_air(blower_air)
        if air_rate[-1] <= 0:
            raise MethodError(Note("The leakage is more than the blower's greatest flow. Check the units of both."))
        return Curve(air_rate, rise)

    def shaft_power(self, operation: Operation) -> FloatArray | None:
        """Return the shaft's power in W, or None if the efficiency η is not known.

            P = ṁ·(p₀/ρ₀)·(Π^k − 1)/(k·η),  with k = (γ − 1)/γ

        This is the work of an adiabatic compression of the blower's air ṁ through the pressure ratio Π.
        """
        if not self.efficiency:
            return None
        ambient = operation.conveyor.duty.ambient
        exponent = 1 - 1 / _HEAT_CAPACITY_RATIO
        pressure_ratio = 1 + operation.blower_pressure / operation.intake_pressure
        intake_density = operation.conveyor.intake_density(ambient.pressure)
        work = ambient.pressure / intake_density * (pressure_ratio**exponent - 1) / exponent
        return operation.blower_air_rate * work / self.efficiency


def totals_with_blower(
    conveyor: Conveyor, air_rate: Floats, solids_rate: float, blower: Blower | None
) -> dict[str, FloatArray]:
    """Solve a route at these rates (kg/s) for its totals, with the shaft's power if the blower tells it.

    Any margin over blocking is accepted. Raises MethodError if the solids stall or no pressures are found.
    """
    operation = conveyor.run(air_rate, solids_rate, EXACT)
    if not operation.solved.all():
        raise MethodError(Note("The route would block or choke."))
    totals = outputs.totals(operation)
    shaft_power = blower.shaft_power(operation) if blower else None
    if shaft_power is not None:
        totals["shaft_power"] = shaft_power
    return totals


def operating_point(conveyor: Conveyor, solids_rate: float, curve: Curve) -> tuple[float | None, list[Message]]:
    """Find the air rate in kg/s at which the blower runs, with any warnings. If there is none, they give the reason.

    It is the greatest flow that the blower can sustain. Above it the route needs more pressure than the blower gives,
    and just below it less, which is what makes a crossing stable.
    """
    scan = conveyor.run(np.linspace(*curve.air_range, _SCANNED_FLOWS), solids_rate)
    works = scan.works()
    spare_pressure = curve.at(scan.air_rate) - scan.blower_pressure
    hourly_flow = 3600 * conveyor.blower_free_air(scan.air_rate)
    sustained = np.flatnonzero(works & (spare_pressure >= 0))

    if not works.any():
        return None, [_too_small(hourly_flow[-1])]
    if not sustained.size:
        nearest = np.argmax(np.where(works, spare_pressure, -np.inf))
        needed = scan.blower_pressure[nearest]
        return None, [_too_weak(hourly_flow[nearest], needed + spare_pressure[nearest], needed)]
    greatest = sustained[-1]
    if greatest == _SCANNED_FLOWS - 1:
        return None, [_beyond_curve(hourly_flow[-1], spare_pressure[-1])]

    warnings = []
    unsustained_below = np.flatnonzero(works[:greatest] & (spare_pressure[:greatest] < 0))
    if unsustained_below.size:
        warnings.append(_second_crossing(hourly_flow[unsustained_below[-1]]))

    def is_sustained(air_rate: FloatArray) -> BoolArray:
        operation = conveyor.run(air_rate, solids_rate)
        return operation.works() & (curve.at(air_rate) >= operation.blower_pressure)

    crossing = first_where(is_sustained, scan.air_rate[greatest + 1], scan.air_rate[greatest], passes=3)
    return float(np.nan_to_num(crossing, nan=scan.air_rate[greatest])), warnings


def follow_operating_point(conveyor: Conveyor, blower: Blower, start: Rates) -> dict[str, float]:
    """Return the totals at the operating point of a slightly changed route, by Newton's method from the old point.

    Unlike the grid search of `operating_point`, this changes smoothly with the route, as a derivative needs. It also
    follows the point under the limit of blocking, so that a band can show a negative margin.
    """
    curve = blower.on(conveyor)
    if curve is None:
        raise MethodError(Note("The blower has no operating point."))
    air_rate = start.air_rate
    for _ in range(_NEWTON_STEPS):
        air_rates = air_rate * np.array([1, 1 + _NEWTON_INCREMENT])
        totals = totals_with_blower(conveyor, air_rates, start.solids_rate, blower)
        spare, spare_with_more_air = np.interp(air_rates, curve.air_rate, curve.pressure) - totals["blower_pressure"]
        if not spare > spare_with_more_air:  # A crossing here would be unstable.
            break
        # The crossing lies so many increments of air away. Within one, it is found by interpolation.
        increments = spare / (spare - spare_with_more_air)
        if abs(increments) < 1:
            return {name: float(first + increments * (second - first)) for name, (first, second) in totals.items()}
        step = np.clip(increments * _NEWTON_INCREMENT, -_LONGEST_NEWTON_STEP, _LONGEST_NEWTON_STEP)
        air_rate = float(np.clip(air_rate * (1 + step), *curve.air_range))
    raise MethodError(Note("The blower has no operating point."))


def _too_small(hourly_flow: float) -> Message:
    return Message.danger(
        "blower-too-small",
        "The blower has no operating point: the route blocks or chokes at every flow on its curve, which ends "
        "at {flow:.0f} m³/h of free air.",
        flow=hourly_flow,
    )


def _too_weak(hourly_flow: float, available_pressure: float, needed_pressure: float) -> Message:
    return Message.danger(
        "blower-too-weak",
        "The blower has no operating point: wherever the solids are conveyed, the route needs more pressure "
        "than it gives. It comes nearest at {flow:.0f} m³/h of free air, with {gives:.3g} kPa for {needs:.3g}.",
        flow=hourly_flow,
        gives=available_pressure / 1000,
        needs=needed_pressure / 1000,
    )


def _beyond_curve(hourly_flow: float, spare_pressure: float) -> Message:
    return Message.warning(
        "blower-beyond-curve",
        "The blower would run beyond the last point of its curve, {flow:.0f} m³/h of free air, where it has "
        "{spare:.3g} kPa to spare. Add points at greater flows, slow it, or throttle it with a loss.",
        flow=hourly_flow,
        spare=spare_pressure / 1000,
    )


def _second_crossing(hourly_flow: float) -> Message:
    return Message.warning(
        "blower-second-crossing",
        "The curves cross again, unstably, near {flow:.0f} m³/h of free air: if the flow ever falls below "
        "that, it collapses and the route blocks.",
        flow=hourly_flow,
    )
