"""What a straight line and a whole route share: the checks of their inputs, and a gas that expands isothermally."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from correlations.errors import MethodError, MissingInput
from correlations.method import Method
from correlations.particles import sphere_terminal_velocity
from correlations.prediction import prepare
from correlations.quantities import AIR_DENSITY, AIR_VISCOSITY, ATMOSPHERE, DENSEST_GAS, Array
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message

AIR_FLOWS = ("velocity", "flow_rate", "air_rate")
PRESSURES = (1e3, 1e7)  # Pa: a calculation that leaves these has failed
_OWN = ("length", "inlet_pressure", "outlet_pressure", "pressure", "loading", *AIR_FLOWS)
_ALWAYS_USED = (  # by the line itself, whether or not its method uses them
    *("velocity", "pipe_diameter", "solids_rate", "inclination", "critical_velocity", "choking_velocity"),
    *("fluid_density", "kinematic_viscosity", "particle_diameter", "particle_density"),
)
_FASTEST_INCOMPRESSIBLE = 0.3  # of the sonic velocity: the usual Mach limit
_EXPANSIONS = np.linspace(-5, 5, 2001)  # ln(p/p₀), so finely that a straight line between two errs by under 1e-7

_AIR = Message.note("air-assumed", "Unless given, the gas is air at 1.2 kg/m³ and 1.5e-5 m²/s at 101325 Pa.")
_TOO_FAST = Message.warning(
    "gas-too-fast", "The gas is too fast to count as incompressible in a section: the result is rough."
)


class Ambient(NamedTuple):
    """The gas at the atmosphere's pressure."""

    pressure: float
    density: float
    viscosity: float


@dataclass(frozen=True, eq=False)
class Duty:
    """A method, and the checked inputs that are not its coefficients."""

    method: Method
    given: Mapping[str, Any]

    @classmethod
    def of(cls, method: Method, inputs: Mapping[str, Any], needs: Collection[str], subject: str) -> "Duty":
        """`subject`, such as "line", is what messages call the whole."""
        method, given = prepare(method, inputs)
        if method.output not in ("pressure_gradient", "gasterstadt", "friction_factor"):
            raise MethodError(
                f"{method.name} gives {method.output}; a {subject} needs a friction law or a conveying method."
            )
        if lacking := tuple(name for name in needs if name not in given):
            raise MissingInput(f"A {subject} needs {' and '.join(lacking)}.", lacking)
        _refuse_conflicts(given, subject)
        if "terminal_velocity" in method.values:  # a fitted one changes with the gas like any other
            values = dict(method.values)
            given["terminal_velocity"] = values.pop("terminal_velocity")
            method = replace(method, values=values)
        duty = cls(method, given)
        if method.output == "friction_factor" and duty.has_solids:
            raise MethodError(
                f"{method.name} is a law for clean gas and would ignore the solids. Use a conveying method."
            )
        return duty

    @property
    def has_solids(self) -> bool:
        return bool(self.given.get("solids_rate", self.given.get("loading", 0.0)) > 0)

    @property
    def sucks(self) -> bool:
        """Whether it is the inlet's pressure that is known."""
        return "inlet_pressure" in self.given

    @cached_property
    def ambient(self) -> Ambient:
        pressure = self.given.get("pressure", ATMOSPHERE)
        density = self.given.get("fluid_density", AIR_DENSITY * pressure / ATMOSPHERE)
        return Ambient(pressure, density, self.given.get("kinematic_viscosity", AIR_VISCOSITY * AIR_DENSITY / density))

    @property
    def known_pressure(self) -> float:
        return self.given.get("inlet_pressure", self.given.get("outlet_pressure", self.ambient.pressure))

    @property
    def sonic_velocity(self) -> float:
        """The most that an isothermal flow can reach."""
        return float(np.sqrt(self.ambient.pressure / self.ambient.density))

    def density(self, pressure: Array) -> Array:
        return pressure * (self.ambient.density / self.ambient.pressure)

    def rate(self, velocity: Array, bore: float) -> Array:
        """The air rate that has this velocity at the end whose pressure is known."""
        return velocity * self.density(self.known_pressure) * circle_area(bore)

    def air_rate(self, bore: float) -> float | None:
        """The one that was given, in whichever form."""
        if "velocity" in self.given:
            return self.rate(self.given["velocity"], bore)
        if "flow_rate" in self.given:
            return self.given["flow_rate"] * self.ambient.density
        return self.given.get("air_rate")

    @cached_property
    def _sphere(self) -> Array | None:
        """The terminal velocity of a sphere like the particles, at each of the expansions."""
        if not {"particle_diameter", "particle_density"} <= set(self.given):
            return None
        gas = (self.ambient.density * np.exp(_EXPANSIONS), self.ambient.viscosity / np.exp(_EXPANSIONS))
        return sphere_terminal_velocity(self.given["particle_diameter"], self.given["particle_density"], *gas)

    def terminal_velocity(self, pressure: Array) -> Array | None:
        """The given one, changed with the gas as a sphere's would be; or the sphere's own. None if neither is known."""
        if self._sphere is None:
            return self.given.get("terminal_velocity")
        at_ambient = self._sphere[_EXPANSIONS.size // 2]
        sphere = np.interp(np.log(pressure / self.ambient.pressure), _EXPANSIONS, self._sphere)
        return sphere * (self.given.get("terminal_velocity", at_ambient) / at_ambient)

    def state(self, pressure: Array, air_rate: Array, bore: Array) -> dict[str, Any]:
        """The method's inputs at this pressure."""
        density = self.density(pressure)
        state = {name: value for name, value in self.given.items() if name not in _OWN}
        state["pipe_diameter"] = bore
        state["fluid_density"] = density
        state["kinematic_viscosity"] = self.ambient.viscosity * self.ambient.density / density
        state["velocity"] = air_rate / circle_area(bore) / density
        if "terminal_velocity" in state:
            state["terminal_velocity"] = self.terminal_velocity(pressure)
        return state

    def power(self, air_rate: Array, inlet_pressure: Array, outlet_pressure: Array) -> Array:
        """Of an ideal isothermal compression."""
        return air_rate * self.ambient.pressure / self.ambient.density * np.log(inlet_pressure / outlet_pressure)

    def optional(self, others: Collection[str]) -> list[str]:
        """The inputs that the method may leave unused without a warning."""
        return [*others, *_ALWAYS_USED]

    def on_gas(self, fastest: float) -> Iterator[Message]:
        if "fluid_density" not in self.given or "kinematic_viscosity" not in self.given:
            yield _AIR
        if fastest > _FASTEST_INCOMPRESSIBLE * self.sonic_velocity:
            yield _TOO_FAST


def _refuse_conflicts(given: Mapping[str, Any], subject: str) -> None:
    if sum(name in given for name in AIR_FLOWS) > 1:
        raise MethodError(f"A {subject} needs exactly one of velocity, flow_rate (of free air) and air_rate.")
    if "loading" in given and "solids_rate" in given:
        raise MethodError("Give solids_rate or loading, not both.")
    if not 5e4 <= given.get("pressure", ATMOSPHERE) <= 1.1e5:
        raise MethodError(
            f"pressure is the atmosphere's, 50 to 110 kPa. The {subject}'s is outlet_pressure or inlet_pressure."
        )
    if "inlet_pressure" in given and "outlet_pressure" in given:
        raise MethodError("Give inlet_pressure (a suction line) or outlet_pressure (a blown one), not both.")
    if given.get("fluid_density", 0.0) > DENSEST_GAS:
        raise MethodError("A liquid does not expand: multiply the pressure_gradient of `predict` by the length.")


def as_expanded(method: Method) -> Method:
    """A material is the same in denser gas, though its terminal velocity is not: its size is what must be in range."""
    if "particle_diameter" not in method.ranges:
        return method
    ranges = {name: ends for name, ends in method.ranges.items() if name != "terminal_velocity"}
    return replace(method, ranges=ranges, helpers=tuple(map(as_expanded, method.helpers)))


def helpers_alone(method: Method) -> Method:
    """A method that works out nothing itself, through which the quantities of this one's helpers can be had."""
    inputs = {name: value for name, value in method.values.items() if name not in method.published}
    bare = Method(method.name, _nothing, "nothing", values=inputs, helpers=method.helpers)
    return bare.using(method) if method.output == "friction_factor" else bare


def _nothing() -> float:
    return 0.0
