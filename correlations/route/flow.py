"""The gas and the solids in one element of a route, at the solver's current pressures."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from correlations.quantities import G as GRAVITY
from correlations.route.material import SolidsModel
from correlations.route.solids import Balance
from pneulab_base.arrays import BoolArray, FloatArray, Floats
from pneulab_base.geometry import circle_area

CAUSES = ("gas_friction", "solids_friction", "weight", "acceleration", "fitting")
"""The causes into which each element's loss is divided."""

# One standard deviation of ln(the solids' loss), for each unit of sin α by which a slope differs from the method's.
_SLOPE_UNCERTAINTY = 0.15
WORST_SLOPE_OFFSET = 1.1 / _SLOPE_UNCERTAINTY
"""The error is lopsided. By Yang's two laws a riser may lose e^1.1, or 3, times what a level pipe's law suggests."""

_Average = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True, eq=False, kw_only=True)
class Site:
    """The part of the route that one element takes up."""

    bore: float  # m
    inclination: float  # rad; for a fitting, that of the next pipe
    places: FloatArray  # m from the element's start, both ends included: where the flow is worked out
    rise: float  # m from its start to its end
    laden: bool  # whether it carries solids, which it does between the feeder and the cyclone
    carries_leakage_air: bool  # whether it lies on the blower's side of the leak


class Passage(NamedTuple):
    """The effect of one element on the flow. A stretch is the part between two neighbouring places."""

    losses: dict[str, FloatArray]  # Pa, by cause, with a row for each stretch
    speeds: Floats  # m/s: a row for the end of each stretch of a pipe; for a fitting, just the solids' exit speed
    fails: BoolArray | None = None  # for each operating point, whether the solids stall or the method has no answer

    @property
    def friction(self) -> FloatArray:
        """The friction of gas and solids in a pipe, in Pa for each stretch."""
        return self.losses["gas_friction"] + self.losses.get("solids_friction", 0.0)

    @property
    def exit_speed(self) -> Floats:
        """The solids' speed in m/s at the element's end, for each operating point."""
        if isinstance(self.speeds, np.ndarray) and self.speeds.ndim == 2:
            return self.speeds[-1]
        return self.speeds


def stretch_means(values: FloatArray) -> FloatArray:
    """Return the mean over each stretch, from the values at the places, by the trapezoidal rule."""
    return (values[1:] + values[:-1]) / 2


def _at_places(values: FloatArray) -> FloatArray:
    """Stand in for `stretch_means` where the values are wanted at the places themselves."""
    return values


@dataclass(frozen=True, eq=False)
class Flow:
    """The flow in one element. Arrays have a row for each of the site's places, and a column for each point."""

    material: SolidsModel
    site: Site
    pressure: FloatArray  # Pa, absolute
    air_rate: FloatArray  # kg/s, for each operating point
    solids_rate: FloatArray  # kg/s, for each operating point

    @cached_property
    def state(self) -> dict[str, Any]:
        """The method's inputs at each place."""
        return self.material.quick_state(self.pressure, self.air_rate, self.solids_rate, self.site.bore)

    @property
    def velocity(self) -> FloatArray:
        """The gas's superficial velocity U, in m/s."""
        return self.state["velocity"]

    @property
    def density(self) -> FloatArray:
        """The gas's density ρ, in kg/m³."""
        return self.state["fluid_density"]

    @property
    def solids_flux(self) -> FloatArray:
        """The solids' mass flux, in kg/(m²·s)."""
        return self.solids_rate / circle_area(self.site.bore)

    def head(self, area: float | None = None) -> FloatArray:
        """Return the velocity head ρU²/2 in Pa at the element's end, in the pipe or in another `area` (m²)."""
        mass_flux = self.air_rate / (area or circle_area(self.site.bore))
        return mass_flux**2 / (2 * self.material.duty.density(self.pressure[-1]))

    @cached_property
    def friction_factor(self) -> Floats:
        """The clean pipe's Darcy friction factor λ."""
        return self.material.friction_factor(self.state, self.air_rate)

    @cached_property
    def clean_gradient(self) -> FloatArray:
        """The gradient of the gas's friction alone, λ·ρU²/(2D), in Pa/m."""
        bore = self.site.bore
        return self.friction_factor * self.air_rate / (2 * bore * circle_area(bore)) * self.velocity

    @cached_property
    def balance(self) -> Balance:
        """The forces on the solids."""
        return self.material.balance(self.state, self.site.inclination)

    @property
    def stall_velocity(self) -> Floats:
        """The gas velocity in m/s under which the solids do not move at all."""
        return self.material.stall_velocity(self.state, self.site.inclination)

    def stalls(self) -> BoolArray:
        """Tell for each operating point whether the gas is anywhere too slow to move the solids."""
        return np.asarray(np.any(self.velocity <= self.stall_velocity, axis=0))

    def _method_gradient(self) -> FloatArray:
        clean_pipe = {"clean_friction_factor": self.friction_factor, "clean_gradient": self.clean_gradient}
        gradient = self.material.gradient(self.state | clean_pipe, self.site.inclination)
        return np.asarray(gradient)

    def steady_gradient(self) -> FloatArray:
        """Return the gradient of steady flow in Pa/m at each place, with the solids' weight but not the gas's."""
        inclination = self.site.inclination
        if not self.site.laden or self.material.method_inclination(inclination) == inclination:
            return np.broadcast_to(self._method_gradient(), self.pressure.shape)
        return self.clean_gradient + self.steady_friction(_at_places) + self._steady_weight(inclination, _at_places)

    def steady_friction(self, average: _Average = stretch_means) -> FloatArray:
        """Return the solids' friction in steady flow in Pa/m, by default as the mean over each stretch.

        It is the method's gradient, less the gas's friction and the solids' weight at the method's own inclination.
        """
        inclination = self.site.inclination
        method_inclination = self.material.method_inclination(inclination)
        friction = average(self._method_gradient() - self.clean_gradient)
        if method_inclination:
            friction = friction - self._steady_weight(method_inclination, average)
        if method_inclination == inclination:
            return friction

        # The friction is carried over to a slope that the method does not know.
        if method_inclination:  # The weight that was taken off is an estimate, and may exceed the method's whole loss.
            friction = np.maximum(friction, 0)
        slope_change = abs(math.sin(inclination) - math.sin(method_inclination))
        perturbation = math.expm1(self.material.slope_offset * _SLOPE_UNCERTAINTY * slope_change)
        if perturbation:
            solids_loss = np.abs(friction) + np.abs(self._steady_weight(inclination, average))
            friction = friction + perturbation * solids_loss
        return friction

    def _steady_weight(self, inclination: float, average: _Average = stretch_means) -> FloatArray:
        """Return the solids' weight per volume, flux·g·sin α/v in Pa/m, if they moved steadily at this inclination."""
        if inclination == self.site.inclination:
            balance = self.balance
        else:
            balance = self.material.balance(self.state, inclination)
        return self.solids_flux * GRAVITY * math.sin(inclination) / average(balance.steady_speed)

    def at_inclination(self, inclination: float) -> "Flow":
        """Return the flow that a pipe at another inclination (rad) would have at the same pressures."""
        return replace(self, site=replace(self.site, inclination=inclination))

    def pipe_gradient(self, inclination: float) -> FloatArray:
        """Return for each stretch the whole steady gradient, in Pa/m, of a pipe at this inclination (rad)."""
        pipe = self.at_inclination(inclination)
        gas_gradient = stretch_means(self.clean_gradient + GRAVITY * math.sin(inclination) * self.density)
        if not self.site.laden:
            return gas_gradient
        return gas_gradient + pipe.steady_friction() + pipe._steady_weight(inclination)
