"""The checked inputs of a route, and the state of its gas, which expands at constant temperature."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from fluids.atmosphere import ATMOSPHERE_1976

from correlations.errors import MethodError, MissingInput
from correlations.method import Method
from correlations.particles import shaped_terminal_velocity, sphericity_in_use
from correlations.prediction import prepare
from correlations.quantities import AIR_DENSITY, AIR_VISCOSITY, ATMOSPHERE, CONVEYING, DENSEST_GAS
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note, join

Values = TypeVar("Values", float, FloatArray, Floats)
"""One value or an array, for a function that returns whichever of the two it is given."""

AIR_FLOWS = ("velocity", "flow_rate", "air_rate")
"""The three ways to state the air flow."""

# These inputs describe the route as a whole. The method gets the local state of the gas in their place.
_WHOLE_ROUTE_INPUTS = ("length", "inlet_pressure", "outlet_pressure", "pressure", "loading", *AIR_FLOWS)
_TEMPERATURE_RANGE = (200.0, 1000.0)  # K: Sutherland's law holds for air over this range
_ATMOSPHERE_RANGE = (5e4, 1.1e5)  # Pa: from a high mountain to below sea level
_THINNEST_USUAL_ATMOSPHERE = 7.5e4  # Pa, at a height of 2,400 m; few plants stand higher
_NEARLY_ATMOSPHERIC = 0.1  # a filter or the weather may put an open end this share away from the stated atmosphere
_INCOMPRESSIBLE_MACH = 0.3  # the usual limit up to which a gas counts as incompressible
# The terminal velocity is tabulated at these values of ln(p / p_ambient). Interpolation errs by under 1e-7.
_LOG_PRESSURE_RATIOS = np.linspace(-5, 5, 2001)
_AMBIENT_INDEX = _LOG_PRESSURE_RATIOS.size // 2  # the middle value is 0

_AIR_ASSUMED = Message.note("air-assumed", "Unless given, the gas is air at 1.2 kg/m³ and 1.5e-5 m²/s at 101325 Pa.")
_TOO_FAST = Message.warning(
    "gas-too-fast", "The gas is too fast to count as incompressible in a section: the result is rough."
)


class Ambient(NamedTuple):
    """The conveying gas at the atmosphere's pressure."""

    pressure: float  # Pa, absolute
    density: float  # kg/m³
    viscosity: float  # m²/s, kinematic


def air_at(temperature: float, pressure: float) -> dict[str, float]:
    """Return dry air's `fluid_density` and `kinematic_viscosity` at a temperature in K and a pressure in Pa.

    The air is an ideal gas, and its viscosity follows Sutherland's law, as in the U.S. Standard Atmosphere of 1976.
    """
    density = ATMOSPHERE_1976.density(temperature, pressure)
    return {"fluid_density": density, "kinematic_viscosity": ATMOSPHERE_1976.viscosity(temperature) / density}


@dataclass(frozen=True, eq=False)
class Duty:
    """The conditions under which a route works: the method, the material, the gas and the flows."""

    method: Method  # with its coefficients set
    given: Mapping[str, Any]  # the other inputs, in SI
    temperature: float | None = None  # K: that of the air along the route, if it is given

    @classmethod
    def of(cls, method: Method, inputs: Mapping[str, Any], required: Collection[str]) -> "Duty":
        """Check the inputs, and move the coefficients among them into the method."""
        _check_method(method)
        temperature = inputs.get("temperature")
        method, given = prepare(method, _with_air_for_temperature(inputs))
        if missing := tuple(name for name in required if name not in given):
            raise MissingInput(Note("A line or route needs {names}.", names=join(missing)), missing)
        _check_conflicts(given)
        if "terminal_velocity" in method.values:
            # A fitted terminal velocity must change with the gas's density, just as a given one does.
            values = dict(method.values)
            given["terminal_velocity"] = values.pop("terminal_velocity")
            method = replace(method, values=values)
        duty = cls(method, given, temperature)
        if method.output == "friction_factor" and duty.has_solids:
            raise MethodError(
                Note(
                    "{method} is a law for clean gas and would ignore the solids. Use a conveying method.",
                    method=method.name,
                )
            )
        return duty

    @property
    def states_solids(self) -> bool:
        """True if a solids rate or a loading is given, even if it is zero."""
        return "solids_rate" in self.given or "loading" in self.given

    @property
    def has_solids(self) -> bool:
        """True if a solids rate or a loading above zero is given."""
        return bool(self.given.get("solids_rate", self.given.get("loading", 0.0)) > 0)

    @property
    def is_suction(self) -> bool:
        """True if the pressure is known at the inlet, as in a suction line. Otherwise it is known at the outlet."""
        return "inlet_pressure" in self.given

    @cached_property
    def ambient(self) -> Ambient:
        """The gas at the atmosphere's pressure. What is not given is taken for air."""
        pressure = self.given.get("pressure", ATMOSPHERE)
        density = self.given.get("fluid_density", AIR_DENSITY * pressure / ATMOSPHERE)
        viscosity = self.given.get("kinematic_viscosity", AIR_VISCOSITY * AIR_DENSITY / density)
        return Ambient(pressure, density, viscosity)

    @property
    def free_air_density(self) -> float:
        """The density in kg/m³ of the gas outside the route. Air that is heated or cooled is taken in at 20 °C."""
        if self.temperature is None:
            return self.ambient.density
        return AIR_DENSITY * self.ambient.pressure / ATMOSPHERE

    def could_be_open(self, pressure: float) -> bool:
        """Tell whether an end of the route with this absolute pressure (Pa) could be open to the atmosphere."""
        if "pressure" in self.given:
            return bool(abs(pressure / self.ambient.pressure - 1) < _NEARLY_ATMOSPHERIC)
        return bool(_THINNEST_USUAL_ATMOSPHERE < pressure < (1 + _NEARLY_ATMOSPHERIC) * ATMOSPHERE)

    @property
    def known_pressure(self) -> float:
        """The absolute pressure in Pa at the end where it is known. By default, the outlet is open to the air."""
        if self.is_suction:
            return self.given["inlet_pressure"]
        return self.given.get("outlet_pressure", self.ambient.pressure)

    @property
    def sonic_velocity(self) -> float:
        """The greatest velocity of an isothermal flow, √(p/ρ), in m/s."""
        return float(np.sqrt(self.ambient.pressure / self.ambient.density))

    def density(self, pressure: Values) -> Values:
        """Return the gas's density in kg/m³ at an absolute pressure in Pa: ρ = ρ₀·p/p₀."""
        return pressure * (self.ambient.density / self.ambient.pressure)

    def air_rate_at(self, velocity: Values, bore: float) -> Values:
        """Return the air rate in kg/s that has this velocity (m/s) and bore (m) at the end of known pressure."""
        return velocity * self.density(self.known_pressure) * circle_area(bore)

    def given_air_rate(self, bore: float) -> float | None:
        """Return the given air flow in kg/s, if there is one. `bore` (m) is that at the end of known pressure."""
        if "velocity" in self.given:
            return self.air_rate_at(self.given["velocity"], bore)
        if "flow_rate" in self.given:
            return self.given["flow_rate"] * self.free_air_density
        return self.given.get("air_rate")

    @cached_property
    def _settling_table(self) -> FloatArray | None:
        """The terminal velocity that the particles' size, density and shape give, at each tabulated pressure."""
        if "particle_diameter" not in self.given or "particle_density" not in self.given:
            return None
        ambient = self.ambient
        gas = {"fluid_density": ambient.density, "kinematic_viscosity": ambient.viscosity}
        sphericity = sphericity_in_use({**self.given, **gas})
        ratios = np.exp(_LOG_PRESSURE_RATIOS)
        particle = (self.given["particle_diameter"], self.given["particle_density"])
        velocities = shaped_terminal_velocity(
            *particle, ambient.density * ratios, ambient.viscosity / ratios, sphericity
        )
        return np.asarray(velocities)

    def terminal_velocity(self, pressure: Floats) -> Floats | None:
        """Return the particles' terminal velocity in m/s at an absolute pressure in Pa; None if nothing tells it.

        If the particles' size and density are known, a given terminal velocity changes with the pressure as the
        computed one does, and with none given the computed one is used. Otherwise a given one is constant.
        """
        if self._settling_table is None:
            return self.given.get("terminal_velocity")
        at_ambient = self._settling_table[_AMBIENT_INDEX]
        computed = np.interp(np.log(pressure / self.ambient.pressure), _LOG_PRESSURE_RATIOS, self._settling_table)
        return computed * (self.given.get("terminal_velocity", at_ambient) / at_ambient)

    def state(self, pressure: Floats, air_rate: Floats, bore: Floats) -> dict[str, Any]:
        """Return the method's inputs at an absolute pressure (Pa), air rate (kg/s) and bore (m)."""
        density = self.density(pressure)
        state = {name: value for name, value in self.given.items() if name not in _WHOLE_ROUTE_INPUTS}
        state["pipe_diameter"] = bore
        state["fluid_density"] = density
        state["kinematic_viscosity"] = self.ambient.viscosity * self.ambient.density / density
        state["velocity"] = air_rate / circle_area(bore) / density
        if "terminal_velocity" in state:
            state["terminal_velocity"] = self.terminal_velocity(pressure)
        return state

    def power(self, air_rate: FloatArray, inlet_pressure: FloatArray, outlet_pressure: FloatArray) -> FloatArray:
        """Return the power in W of an ideal isothermal compression: P = ṁ·(p₀/ρ₀)·ln(p_inlet/p_outlet).

        Parameters
        ----------
        air_rate
            The mass flow ṁ, kg/s.
        inlet_pressure, outlet_pressure
            The absolute pressures at the route's ends, Pa.
        """
        return air_rate * self.ambient.pressure / self.ambient.density * np.log(inlet_pressure / outlet_pressure)

    def gas_warnings(self, greatest_velocity: float) -> list[Message]:
        """Say if the gas was taken for air, and if its greatest velocity (m/s) is too near the sonic one."""
        messages = []
        if "fluid_density" not in self.given or "kinematic_viscosity" not in self.given:
            messages.append(_AIR_ASSUMED)
        if greatest_velocity > _INCOMPRESSIBLE_MACH * self.sonic_velocity:
            messages.append(_TOO_FAST)
        return messages


def _with_air_for_temperature(inputs: Mapping[str, Any]) -> Mapping[str, Any]:
    """Replace a `temperature` among the inputs by the properties of air at that temperature."""
    if "temperature" not in inputs:
        return inputs
    if not _TEMPERATURE_RANGE[0] <= inputs["temperature"] <= _TEMPERATURE_RANGE[1]:
        raise MethodError(Note("The gas's temperature must be from 200 to 1000 K."))
    air = air_at(inputs["temperature"], inputs.get("pressure", ATMOSPHERE))
    if not air.keys().isdisjoint(inputs):
        raise two_gases_error()
    return {name: value for name, value in inputs.items() if name != "temperature"} | air


def two_gases_error() -> MethodError:
    """Return the error for a gas that is described both by its temperature and by its properties."""
    return MethodError(Note("Give the temperature of air, or fluid_density and kinematic_viscosity, not both."))


def _check_method(method: Method) -> None:
    if not isinstance(method, Method):
        raise MethodError(
            Note(
                "This function takes a method, such as METHODS['isaev'], and not a {type}. For a calibration, use "
                "pneulab.design_route, which also gives the intervals.",
                type=type(method).__name__,
            )
        )
    if method.output not in (*CONVEYING, "friction_factor"):
        raise MethodError(
            Note(
                "{method} gives {output}; a line or route needs a friction law or a conveying method.",
                method=method.name,
                output=method.output,
            )
        )


def air_flow_error() -> MethodError:
    """Return the error for an air flow that is missing, or given in several forms."""
    return MethodError(Note("A line or route needs exactly one of velocity, flow_rate (of free air) and air_rate."))


def _check_conflicts(given: Mapping[str, Any]) -> None:
    if len(given.keys() & AIR_FLOWS) > 1:
        raise air_flow_error()
    if "loading" in given and "solids_rate" in given:
        raise MethodError(Note("Give solids_rate or loading, not both."))
    lowest, highest = _ATMOSPHERE_RANGE
    if not lowest <= given.get("pressure", ATMOSPHERE) <= highest:
        raise MethodError(
            Note("pressure is the atmosphere's, 50 to 110 kPa. That in the pipe is outlet_pressure or inlet_pressure.")
        )
    if "inlet_pressure" in given and "outlet_pressure" in given:
        raise MethodError(Note("Give inlet_pressure (a suction line) or outlet_pressure (a blown one), not both."))
    if given.get("fluid_density", 0.0) > DENSEST_GAS:
        raise MethodError(Note("A liquid does not expand: multiply the pressure_gradient of `predict` by the length."))


def without_terminal_velocity_range(method: Method) -> Method:
    """Drop the range of terminal velocity from a method, and from its helpers, that also has one of particle size.

    Compressed gas lowers the terminal velocity, but the material is still the one that was measured.
    """
    if "particle_diameter" not in method.ranges:
        return method
    ranges = {name: ends for name, ends in method.ranges.items() if name != "terminal_velocity"}
    helpers = tuple(without_terminal_velocity_range(helper) for helper in method.helpers)
    return replace(method, ranges=ranges, helpers=helpers)


def helpers_alone(method: Method) -> Method:
    """Return a method that has this one's helpers, but no formula of its own.

    It gives what the helpers give, such as the clean pipe's friction factor, even where the method itself lacks an
    input. A friction law is its own helper.
    """
    non_coefficients = {name: value for name, value in method.values.items() if name not in method.published}
    empty = Method(method.name, _no_formula, "nothing", values=non_coefficients, helpers=method.helpers)
    return empty.using(method) if method.output == "friction_factor" else empty


def _no_formula() -> float:
    return 0.0
