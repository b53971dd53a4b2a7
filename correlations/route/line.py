"""A long straight line, summed over short sections in each of which the gas counts as incompressible.

The gas expands isothermally, as Kril and Chaltsev describe. Bends, feeders and acceleration are left out.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations.catalogue import METHODS
from correlations.errors import MethodError, MissingInput
from correlations.messages import Message
from correlations.method import Method
from correlations.particles import sphere_terminal_velocity
from correlations.prediction import evaluate, prepare
from correlations.quantities import AIR_DENSITY, AIR_VISCOSITY, ATMOSPHERE, Array, G, area
from correlations.scope import Scope

SECTIONS = 40
_SLOW_SECTIONS = 4  # a method that runs a simulation takes seconds for each
_FASTEST_INCOMPRESSIBLE = 0.3  # of the choking velocity: the usual Mach limit
_SEARCHED = (1.0, 150.0)  # m/s: the best air flow of any dilute line lies well inside
_OWN = ("length", "inlet_pressure", "outlet_pressure", "pressure", "velocity", "flow_rate", "air_rate", "loading")
_USED_HERE = (  # by the line itself, whether or not its method uses them
    *("velocity", "pipe_diameter", "solids_rate", "inclination", "critical_velocity", "fluid_density"),
    *("kinematic_viscosity", "particle_diameter", "particle_density"),
)
UNITS = {
    **dict.fromkeys(("pressure_drop", "inlet_pressure", "outlet_pressure", "acceleration_loss"), "Pa"),
    **dict.fromkeys(("inlet_velocity", "outlet_velocity", "best_velocity"), "m/s"),
    **dict.fromkeys(("air_power", "best_air_power"), "W"),
    "best_air_rate": "kg/s",
    "best_pressure_drop": "Pa",
    "distance": "m",
}

_NO_BEST = Message.note(
    "no-best-air", "There is no best air flow: with no critical velocity, less air always costs less."
)
_BEST_ON_EDGE = Message.warning(
    "best-air-on-edge", "The air flow of least power is on the edge of blocking: design with a margin above it."
)
_AIR = Message.note("air-assumed", "Unless given, the gas is air at 1.2 kg/m³ and 1.5e-5 m²/s at 101325 Pa.")
_TOO_FAST = Message.warning(
    "gas-too-fast", "The gas is too fast to count as incompressible in a section: the result is rough."
)
_UNCHECKED = Message.danger(
    "blocking-unchecked", "Blocking was not checked: give critical_velocity, or particle_diameter."
)


@dataclass(frozen=True)
class LineResult:
    outputs: Mapping[str, float]
    profile: Mapping[str, Array]  # from the inlet to the outlet
    in_range: bool | None
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Line:
    method: Method
    given: Mapping[str, Any]

    @property
    def sucks(self) -> bool:
        return "inlet_pressure" in self.given

    @property
    def ambient(self) -> tuple[float, float, float]:
        """The pressure at which the gas's density and viscosity are stated, and those two."""
        pressure = self.given.get("pressure", ATMOSPHERE)
        density = self.given.get("fluid_density", AIR_DENSITY * pressure / ATMOSPHERE)
        return pressure, density, self.given.get("kinematic_viscosity", AIR_VISCOSITY * AIR_DENSITY / density)

    @property
    def known_pressure(self) -> float:
        return self.given.get("inlet_pressure", self.given.get("outlet_pressure", self.ambient[0]))

    @property
    def area(self) -> float:
        return area(self.given["pipe_diameter"])

    def density(self, pressure: Array) -> Array:
        return self.ambient[1] * pressure / self.ambient[0]

    def rate(self, velocity: Array) -> Array:
        """The air rate that has this velocity at the end whose pressure is known."""
        return velocity * self.density(self.known_pressure) * self.area

    @cached_property
    def air_rate(self) -> float:
        if "velocity" in self.given:
            return self.rate(self.given["velocity"])
        return self.given["air_rate"] if "air_rate" in self.given else self.given["flow_rate"] * self.ambient[1]

    def state(self, pressure: Array, air_rate: Array) -> dict[str, Any]:
        """The method's inputs at this pressure."""
        _, density, viscosity = self.ambient
        gas = (self.density(pressure), viscosity * density / self.density(pressure))
        state = {name: value for name, value in self.given.items() if name not in _OWN}
        state |= {"fluid_density": gas[0], "kinematic_viscosity": gas[1], "velocity": air_rate / (gas[0] * self.area)}
        if "loading" in self.given:
            state["solids_rate"] = self.given["loading"] * self.air_rate
        if {"terminal_velocity", "particle_diameter", "particle_density"} <= set(state):
            particle = (state["particle_diameter"], state["particle_density"])
            change = sphere_terminal_velocity(*particle, *gas) / sphere_terminal_velocity(*particle, density, viscosity)
            state["terminal_velocity"] = state["terminal_velocity"] * change
        return state

    def pressures(self, air_rate: Array) -> Array:
        """At each section's end, inlet first. The square of the pressure falls almost linearly, so that is summed."""
        sections = _SLOW_SECTIONS if self.method.slow else SECTIONS
        step = self.given["length"] / sections * (-1 if self.sucks else 1)

        def slope(square: Array) -> Array:
            pressure = np.sqrt(square)
            friction = self.method.bind(self.state(pressure, air_rate), "pressure_gradient")({})
            return 2 * pressure * (friction + self.density(pressure) * G * np.sin(self.given.get("inclination", 0.0)))

        squares = [np.full(np.shape(air_rate), self.known_pressure**2)]
        with np.errstate(all="ignore"):
            for _ in range(sections):
                squares.append(squares[-1] + step * slope(squares[-1] + step / 2 * slope(squares[-1])))
            return np.sqrt(squares if self.sucks else squares[::-1])

    def along(self, air_rate: Array) -> dict[str, Array]:
        pressure = self.pressures(air_rate)
        state = self.state(pressure, air_rate)
        scope = Scope(self.method, state, "pressure_gradient")
        profile = {"pressure": pressure, "velocity": state["velocity"], "fluid_density": state["fluid_density"]}
        profile["pressure_gradient"] = scope.value
        critical = scope.extras().get("critical_velocity", scope.get("critical_velocity"))
        if critical is not None and np.all(state.get("solids_rate", 0.0) > 0):
            profile["critical_velocity"] = np.broadcast_to(critical, pressure.shape)
        return profile

    def power(self, air_rate: Array, pressure: Array) -> Array:
        """Of an ideal isothermal compression across the line."""
        return air_rate * self.ambient[0] / self.ambient[1] * np.log(pressure[0] / pressure[-1])

    @property
    def choking_velocity(self) -> float:
        return float(np.sqrt(self.ambient[0] / self.ambient[1]))


def _checked(method: Method, inputs: Mapping[str, Any]) -> _Line:
    method, given = prepare(method, inputs)
    if method.output not in ("pressure_gradient", "gasterstadt", "friction_factor"):
        raise MethodError(f"{method.name} gives {method.output}; a line needs a friction law or a conveying method.")
    if lacking := tuple(name for name in ("length", "pipe_diameter") if name not in given):
        raise MissingInput(f"A line needs {' and '.join(lacking)}.", lacking)
    if sum(name in given for name in ("velocity", "flow_rate", "air_rate")) != 1:
        raise MethodError("A line needs exactly one of velocity, flow_rate (of free air) and air_rate.")
    if "loading" in given and "solids_rate" in given:
        raise MethodError("Give solids_rate or loading, not both.")
    if not 5e4 <= given.get("pressure", ATMOSPHERE) <= 1.1e5:
        raise MethodError(
            "pressure is the atmosphere's, 50 to 110 kPa. The line's is outlet_pressure or inlet_pressure."
        )
    if "inlet_pressure" in given and "outlet_pressure" in given:
        raise MethodError("Give inlet_pressure (a suction line) or outlet_pressure (a blown one), not both.")
    if given.get("fluid_density", 0.0) > 100:
        raise MethodError("A liquid does not expand: multiply the pressure_gradient of `predict` by the length.")
    solids = given.get("solids_rate", given.get("loading", 0.0)) > 0
    if method.output == "friction_factor" and solids:
        raise MethodError(f"{method.name} is a law for clean gas and would ignore the solids. Use a conveying method.")
    inclination = given.get("inclination", 0.0)
    measured_so = method.ranges.get("inclination") == (inclination, inclination)
    if solids and inclination and "inclination" not in method.inputs and not measured_so:
        raise MethodError(f"{method.name} leaves out the solids' weight in an inclined line. Use isaev or konno-saito.")
    checked = "critical_velocity" in (*given, *method.inputs, *(helper.output for helper in method.helpers))
    if solids and not checked and "particle_diameter" in given and abs(inclination) < 1.5:
        method = method.using(METHODS["rizk"])
    return _Line(method, given)


def _refuse_failure(line: _Line, profile: Mapping[str, Array]) -> None:
    velocity, choking = profile["velocity"], line.choking_velocity
    critical = profile.get("critical_velocity", np.zeros(velocity.shape))
    if np.any(velocity < critical):
        worst = np.nanargmax(critical / velocity)
        source = next((f" (by {h.name})" for h in line.method.helpers if h.output == "critical_velocity"), "")
        source = "" if "critical_velocity" in line.given else source
        raise MethodError(
            f"The line would block: at {line.given['length'] * worst / (velocity.size - 1):.3g} m from the inlet the "
            f"gas moves at {velocity[worst]:.3g} m/s, under the critical velocity of {critical[worst]:.3g} m/s"
            f"{source}. Use more air or less solids."
        )
    answered = np.isfinite(profile["pressure_gradient"]) & np.isfinite(velocity)
    if np.any(velocity >= choking) or (line.sucks and answered[0] and not answered.all()):
        raise MethodError(
            f"The line is choked: the gas would reach {choking:.0f} m/s, the most that an isothermal flow can, or the "
            "pressure would run out. Use less air, a wider bore or a shorter line."
        )
    if not answered.all():
        raise MethodError(f"The line would block, or {line.method.name} has no answer in it: {line.method.no_answer}.")


def _outputs(line: _Line, profile: Mapping[str, Array]) -> dict[str, float]:
    pressure, velocity = profile["pressure"], profile["velocity"]
    solids = line.state(pressure[0], line.air_rate).get("solids_rate", 0.0)
    outputs = {
        "pressure_drop": pressure[0] - pressure[-1],
        "inlet_pressure": pressure[0],
        "outlet_pressure": pressure[-1],
        "inlet_velocity": velocity[0],
        "outlet_velocity": velocity[-1],
        "air_rate": line.air_rate,
        "loading": solids / line.air_rate,
        "air_power": line.power(line.air_rate, pressure),
        "acceleration_loss": (solids * velocity[-1] + line.air_rate * (velocity[-1] - velocity[0])) / line.area,
    }
    if "critical_velocity" in profile:
        worst = np.argmin(velocity / profile["critical_velocity"])
        outputs["critical_velocity"] = profile["critical_velocity"][worst]
        outputs["critical_margin"] = velocity[worst] / profile["critical_velocity"][worst] - 1
    return {name: float(value) for name, value in outputs.items()}


def _as_expanded(method: Method) -> Method:
    """A material is the same in denser gas, though its terminal velocity is not: its size is what must be in range."""
    if "particle_diameter" not in method.ranges:
        return method
    ranges = {name: ends for name, ends in method.ranges.items() if name != "terminal_velocity"}
    return replace(method, ranges=ranges, helpers=tuple(map(_as_expanded, method.helpers)))


def _best(line: _Line) -> tuple[dict[str, float], list[Message]]:
    """The air flow of least power among those that neither block nor choke, on three ever finer grids."""
    low, high = _SEARCHED
    for _ in range(3):
        velocities = np.geomspace(low, high, 30)
        profile = line.along(line.rate(velocities))
        speed = profile["velocity"]
        works = np.all((speed >= profile.get("critical_velocity", 0.0)) & (speed < line.choking_velocity), axis=0)
        with np.errstate(all="ignore"):
            power = line.power(line.rate(velocities), profile["pressure"])
        power = np.where(works & (power > 0), power, np.inf)
        best = int(np.argmin(power))
        if velocities[best] == _SEARCHED[0] or np.isinf(power[best]):
            return {}, [_NO_BEST]
        low, high = velocities[max(best - 1, 0)], velocities[min(best + 1, velocities.size - 1)]
    pressure = profile["pressure"][:, best]
    found = {
        "best_velocity": velocities[best],
        "best_air_rate": line.rate(velocities[best]),
        "best_air_power": power[best],
        "best_pressure_drop": pressure[0] - pressure[-1],
    }
    warnings = [_BEST_ON_EDGE] if np.isinf(power[max(best - 1, 0)]) else []
    if "critical_velocity" in profile or not warnings:
        state = line.state(pressure, found["best_air_rate"])
        inside = Scope(_as_expanded(line.method), state, "pressure_gradient").in_range()
        if inside is not None and not np.all(inside):
            warnings.append(
                Message.warning(
                    "best-air-out-of-range",
                    "The air flow of least power lies outside the range of {method}.",
                    method=line.method.name,
                )
            )
    return {name: float(value) for name, value in found.items()}, warnings


def line_outputs(method: Method, inputs: Mapping[str, Any]) -> dict[str, float]:
    """The results that can have an interval. A published correlation's own error is unknown, so it gets none."""
    line = _checked(method, inputs)
    estimated = any(each.output == "critical_velocity" and not each.fitted for each in line.method.helpers)
    vague = ("critical_velocity", "critical_margin") if estimated and "critical_velocity" not in inputs else ()
    found = _outputs(line, line.along(line.air_rate))
    return {name: value for name, value in found.items() if name not in (*vague, "acceleration_loss")}


def long_line(method: Method, /, **inputs: Any) -> LineResult:
    """The pressures (Pa), velocities (m/s) and power (W) of a straight line, and their profile along it.

    The inputs are the method's, in SI, with `length` (m), `pipe_diameter` (m) and one of `velocity` (m/s), `flow_rate`
    (m³/s of free air) and `air_rate` (kg/s). The line blows into `outlet_pressure` (by default the atmosphere), or
    sucks from `inlet_pressure`; `velocity` is at that end. The gas's properties hold at the atmosphere's `pressure`.

    >>> round(long_line(METHODS["blasius"], length=100, pipe_diameter=0.1, velocity=20).outputs["pressure_drop"])
    3899
    """
    return solve_line(method, inputs)


def solve_line(method: Method, inputs: Mapping[str, Any], optional: Collection[str] = ()) -> LineResult:
    """As `long_line`; the `optional` inputs may go unused without a warning."""
    pipe = _checked(method, inputs)
    profile = pipe.along(pipe.air_rate)
    _refuse_failure(pipe, profile)
    outputs = _outputs(pipe, profile)
    state = pipe.state(profile["pressure"], pipe.air_rate)
    if "critical_velocity" in profile and "critical_velocity" not in pipe.method.inputs:
        pipe = replace(pipe, method=replace(pipe.method, extras={**pipe.method.extras, "margin": _margin}))
    checked = evaluate(_as_expanded(pipe.method), state, [*optional, *_USED_HERE])
    warnings = [
        Message.warning(
            "bends-not-included",
            "Bends and feeders are not included. Nor is the acceleration of solids and gas, which may add up to "
            "{loss:.0f} Pa.",
            loss=outputs["acceleration_loss"],
        ),
        *checked.warnings,
    ]
    if "fluid_density" not in pipe.given or "kinematic_viscosity" not in pipe.given:
        warnings.append(_AIR)
    if profile["velocity"].max() > _FASTEST_INCOMPRESSIBLE * pipe.choking_velocity:
        warnings.append(_TOO_FAST)
    if outputs["loading"] > 0:
        if "critical_velocity" not in profile:
            warnings.append(_UNCHECKED)
        if not method.slow:
            best, cautions = _best(pipe)
            outputs, warnings = outputs | best, warnings + cautions
    distance = np.linspace(0, pipe.given["length"], len(profile["pressure"]))
    profile = {"distance": distance, **profile}
    return LineResult(outputs=outputs, profile=profile, in_range=checked.in_range, warnings=tuple(warnings))


def _margin(critical_ratio: Array) -> Array:
    """Asking for it makes the warnings say where the critical velocity came from."""
    return critical_ratio - 1
