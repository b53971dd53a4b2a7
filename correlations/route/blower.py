"""A fan or blower from a few points of its curve, and where it settles on a route."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from correlations.errors import MethodError
from correlations.quantities import AIR_DENSITY, Array
from correlations.route.search import first_where
from correlations.route.solver import Conveyor, Operation
from pneulab_base.messages import Message

_DRAWN = 400  # points between which the curve is taken as straight
_LEAST_FLOW = 0.02  # of the curve's greatest: nothing is conveyed so near shut-off
_ADIABATIC = 1.4  # air's ratio of specific heats


class Curve(NamedTuple):
    """What a blower gives on one route."""

    air_rate: Array  # kg/s along the conveying pipe
    pressure: Array

    def at(self, air_rate: Array) -> Array:
        """NaN beyond the given points: a curve is never extrapolated."""
        slack = 1e-9 * self.air_rate[-1]
        within = (air_rate >= self.air_rate[0] - slack) & (air_rate <= self.air_rate[-1] + slack)
        return np.where(within, np.interp(air_rate, self.air_rate, self.pressure), np.nan)

    @property
    def reach(self) -> tuple[float, float]:
        return max(self.air_rate[0], _LEAST_FLOW * self.air_rate[-1]), self.air_rate[-1]


@dataclass(frozen=True, kw_only=True)
class Blower:
    """`curve` has points of flow at the intake (m³/s) and rise of pressure (Pa).

    A fan follows the fan laws: it runs at `speed_ratio` times the curve's speed, and its pressure goes with the density
    at its intake over the curve's `fluid_density`. Any other machine's curve is taken as it stands.
    """

    curve: Sequence[tuple[float, float]]
    is_fan: bool = True
    speed_ratio: float = 1.0
    fluid_density: float = AIR_DENSITY
    efficiency: float | None = None

    def on(self, conveyor: Conveyor) -> Curve:
        from scipy.interpolate import PchipInterpolator

        ambient = conveyor.duty.ambient
        flows, pressures = np.array(sorted(self.curve)).T
        flow = np.union1d(np.linspace(flows[0], flows[-1], _DRAWN), flows)
        rise = PchipInterpolator(flows, pressures)(flow)
        if self.is_fan:
            flow, rise = flow * self.speed_ratio, rise * self.speed_ratio**2 * ambient.density / self.fluid_density
            if conveyor.exhausts:  # it takes in gas that its own suction has thinned
                rise = rise / (1 + rise / ambient.pressure)
        intake = ambient.pressure - rise * conveyor.exhausts
        air_rate = conveyor.conveying(np.maximum.accumulate(flow * conveyor.duty.density(intake)))
        if air_rate[-1] <= 0:
            raise MethodError("The leakage is more than the blower's greatest flow. Check the units of both.")
        return Curve(air_rate, rise)

    def shaft_power(self, operation: Operation) -> Array:
        """The work of an adiabatic compression, over the efficiency."""
        duty, exponent = operation.conveyor.duty, 1 - 1 / _ADIABATIC
        ratio = 1 + operation.blower_pressure / operation.intake_pressure
        work = duty.ambient.pressure / duty.ambient.density * (ratio**exponent - 1) / exponent
        return operation.conveyor.blown(operation.air_rate) * work / self.efficiency


def operating_point(conveyor: Conveyor, solids_rate: float, curve: Curve) -> tuple[float | None, list[Message]]:
    """The air rate at which the blower settles, or None and the reason.

    It is the greatest flow that the blower can sustain. Above it the route needs more than the blower gives, and just
    below it less, which is what makes a crossing stable.
    """

    def sustained(air_rate: Array) -> Array:
        operation = conveyor.run(air_rate, solids_rate)
        return operation.works() & (curve.at(air_rate) >= operation.blower_pressure)

    least, most = curve.reach
    tried = conveyor.run(np.linspace(least, most, 60), solids_rate)
    works, spare = tried.works(), curve.at(tried.air_rate) - tried.blower_pressure
    hourly = 3600 * conveyor.blown(tried.air_rate) / conveyor.duty.ambient.density
    enough = np.flatnonzero(works & (spare >= 0))
    if not works.any():
        return None, [
            Message.danger(
                "blower-too-small",
                "The blower has no operating point: the route blocks or chokes at every flow on its curve, which ends "
                "at {flow:.0f} m³/h of free air.",
                flow=hourly[-1],
            )
        ]
    if not enough.size:
        nearest = np.argmax(np.where(works, spare, -np.inf))
        return None, [
            Message.danger(
                "blower-too-weak",
                "The blower has no operating point: wherever the solids are conveyed, the route needs more pressure "
                "than it gives. It comes nearest at {flow:.0f} m³/h of free air, with {gives:.3g} kPa for {needs:.3g}.",
                flow=hourly[nearest],
                gives=curve.at(tried.air_rate[nearest]) / 1000,
                needs=tried.blower_pressure[nearest] / 1000,
            )
        ]
    last = enough[-1]
    if last == works.size - 1:
        return None, [
            Message.warning(
                "blower-beyond-curve",
                "The blower would run beyond the last point of its curve, {flow:.0f} m³/h of free air, where it has "
                "{spare:.3g} kPa to spare. Add points at greater flows, slow it, or throttle it with a loss.",
                flow=hourly[-1],
                spare=spare[-1] / 1000,
            )
        ]
    warnings = []
    if (short := np.flatnonzero(works[:last] & (spare[:last] < 0))).size:
        warnings.append(
            Message.warning(
                "blower-second-crossing",
                "The curves cross again, unstably, near {flow:.0f} m³/h of free air: if the flow ever falls below "
                "that, it collapses and the route blocks.",
                flow=hourly[short[-1]],
            )
        )
    found = first_where(sustained, tried.air_rate[last + 1], tried.air_rate[last], passes=3)
    return float(np.nan_to_num(found, nan=tried.air_rate[last])), warnings
