"""The gas and the solids in one element of a route, at the pressures last found."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from correlations.quantities import Array, G
from correlations.route.material import SolidsModel
from correlations.route.solids import Balance
from pneulab_base.geometry import circle_area

CAUSES = ("gas_friction", "solids_friction", "weight", "acceleration", "fitting")
_SLOPE_DOUBT = 0.15  # of the solids' loss for each unit of sin α: half the 95 % of a calibration's rule for scale-up


@dataclass(frozen=True, eq=False, kw_only=True)
class Site:
    """Where an element lies."""

    bore: float
    inclination: float  # of the pipe there; for a bend, of the one that it leads into
    places: Array  # m from the element's start, both ends included
    rise: float
    laden: bool  # whether it lies between the feeder and the cyclone
    leaks: bool  # whether it also carries the air that leaks through the valve


class Passage(NamedTuple):
    """What an element does. Each loss (Pa) has a row for each stretch between two of its places."""

    losses: dict[str, Array]
    speeds: Array  # of the solids, at each place but the first
    fails: Array = False  # for each operating point: the solids stall, or the method has no answer


def mean(values: Array) -> Array:
    """Over each stretch, by the trapezoidal rule."""
    return (values[1:] + values[:-1]) / 2


@dataclass(frozen=True, eq=False)
class Flow:
    """Arrays have a row for each of the site's places, and a column for each operating point."""

    material: SolidsModel
    site: Site
    pressure: Array
    air_rate: Array
    solids_rate: Array

    @cached_property
    def state(self) -> dict[str, Any]:
        return self.material.quick_state(self.pressure, self.air_rate, self.solids_rate, self.site.bore)

    @property
    def velocity(self) -> Array:
        return self.state["velocity"]

    @property
    def density(self) -> Array:
        return self.state["fluid_density"]

    @property
    def solids_flux(self) -> Array:
        return self.solids_rate / circle_area(self.site.bore)

    def head(self, section: float | None = None) -> Array:
        """ρU²/2 in the pipe or in another `section` (m²), at the element's end, where the gas is thinnest."""
        return (self.air_rate / (section or circle_area(self.site.bore))) ** 2 / (
            2 * self.material.duty.density(self.pressure[-1])
        )

    @cached_property
    def friction_factor(self) -> Array:
        return self.material.friction_factor(self.state, self.air_rate)

    @cached_property
    def clean_gradient(self) -> Array:
        bore = self.site.bore
        return self.friction_factor * self.air_rate / (2 * bore * circle_area(bore)) * self.velocity

    @cached_property
    def balance(self) -> Balance:
        return self.material.balance(self.state, self.site.inclination)

    def steady_friction(self) -> Array:
        """The solids' friction (Pa/m) over each stretch in steady flow: the method's gradient less gas and weight."""
        inclination = self.site.inclination
        clean = {"clean_friction_factor": self.friction_factor, "clean_gradient": self.clean_gradient}
        friction = mean(self.material.gradient(self.state | clean, inclination) - self.clean_gradient)
        held = self.material.held_inclination(inclination)
        if held == inclination:
            return friction - self._steady_weight(held) if held else friction
        if held:
            friction = np.maximum(friction - self._steady_weight(held), 0)
        if doubt := self.material.slope_doubt * _SLOPE_DOUBT * abs(math.sin(inclination) - math.sin(held)):
            friction = friction + doubt * (np.abs(friction) + np.abs(self._steady_weight(inclination)))
        return friction

    def _steady_weight(self, inclination: float) -> Array:
        balance = (
            self.balance if inclination == self.site.inclination else self.material.balance(self.state, inclination)
        )
        return self.solids_flux * G * math.sin(inclination) / mean(balance.steady)

    def riser_gradient(self) -> Array:
        """The whole steady gradient (Pa/m) of a vertical pipe in this place."""
        upright = replace(self, site=replace(self.site, inclination=math.pi / 2))
        gas = mean(upright.clean_gradient + G * self.density)
        if not self.site.laden:
            return gas
        return gas + upright.steady_friction() + upright._steady_weight(math.pi / 2)
