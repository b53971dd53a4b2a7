"""A long straight line, summed over short sections in each of which the gas counts as incompressible.

The gas expands isothermally, as Kril and Chaltsev describe. Bends, feeders and acceleration are left out.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from correlations.errors import MethodError
from correlations.method import Method, is_slow
from correlations.prediction import evaluate, number
from correlations.quantities import Array, G
from correlations.route import blocking
from correlations.route.duty import AIR_FLOWS, Duty, as_expanded
from correlations.route.search import BEST_ON_EDGE, NO_BEST, cheapest
from correlations.scope import Scope
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message

SECTIONS = 40
_SLOW_SECTIONS = 4  # a method that runs a simulation takes seconds for each
UNITS = {
    **dict.fromkeys(("pressure_drop", "inlet_pressure", "outlet_pressure", "acceleration_loss"), "Pa"),
    **dict.fromkeys(("inlet_velocity", "outlet_velocity", "best_velocity"), "m/s"),
    **dict.fromkeys(("air_power", "best_air_power"), "W"),
    "best_air_rate": "kg/s",
    "best_pressure_drop": "Pa",
    "distance": "m",
}
_BEST_UNCHECKED = Message.danger(
    "best-air-unchecked", "The air flow of least power may block: it was not checked either."
)


@dataclass(frozen=True)
class LineResult:
    outputs: Mapping[str, float]
    profile: Mapping[str, Array]  # from the inlet to the outlet
    in_range: bool | None
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Line:
    duty: Duty

    @property
    def bore(self) -> float:
        return self.duty.given["pipe_diameter"]

    @property
    def inclination(self) -> float:
        return self.duty.given.get("inclination", 0.0)

    @property
    def dangers(self) -> tuple[str, ...]:
        return blocking.dangers_at(self.duty.method, self.inclination) if self.duty.has_solids else ()

    @cached_property
    def air_rate(self) -> Array:
        return self.duty.air_rate(self.bore)

    def state(self, pressure: Array, air_rate: Array) -> dict[str, Any]:
        state = self.duty.state(pressure, air_rate, self.bore)
        if "loading" in self.duty.given:
            state["solids_rate"] = self.duty.given["loading"] * self.air_rate
        if self.dangers == (blocking.CHOKING,) and blocking.SALTATION in state:
            state.setdefault(blocking.CHOKING, state[blocking.SALTATION])  # given for this very pipe
        return state

    def pressures(self, air_rate: Array) -> Array:
        """At each section's end, inlet first. The square of the pressure falls almost linearly, so that is summed."""
        duty = self.duty
        sections = _SLOW_SECTIONS if is_slow(duty.method) else SECTIONS
        step = duty.given["length"] / sections * (-1 if duty.sucks else 1)

        def slope(square: Array) -> Array:
            pressure = np.sqrt(square)
            friction = duty.method.bind(self.state(pressure, air_rate), "pressure_gradient")({})
            return 2 * pressure * (friction + duty.density(pressure) * G * np.sin(self.inclination))

        squares = [np.full(np.shape(air_rate), duty.known_pressure**2)]
        with np.errstate(all="ignore"):
            for _ in range(sections):
                squares.append(squares[-1] + step * slope(squares[-1] + step / 2 * slope(squares[-1])))
            return np.sqrt(squares if duty.sucks else squares[::-1])

    def limit(self, state: Mapping[str, Any]) -> blocking.Limit | None:
        return blocking.limit_at(self.duty.method, state, self.inclination) if self.duty.has_solids else None

    def along(self, air_rate: Array) -> dict[str, Array]:
        pressure = self.pressures(air_rate)
        state = self.state(pressure, air_rate)
        profile = {"pressure": pressure, "velocity": state["velocity"], "fluid_density": state["fluid_density"]}
        profile["pressure_gradient"] = Scope(self.duty.method, state, "pressure_gradient").value
        if limit := self.limit(state):
            profile["critical_velocity"] = np.broadcast_to(limit.velocity, pressure.shape)
        return profile


def _checked(method: Method, inputs: Mapping[str, Any]) -> _Line:
    duty = Duty.of(method, inputs, ("length", "pipe_diameter"), "line")
    if not any(name in duty.given for name in AIR_FLOWS):
        raise MethodError("A line needs exactly one of velocity, flow_rate (of free air) and air_rate.")
    if not duty.has_solids:
        return _Line(duty)
    inclination = duty.given.get("inclination", 0.0)
    measured_so = method.ranges.get("inclination") == (inclination, inclination)
    if inclination and "inclination" not in method.inputs and not measured_so:
        raise MethodError(f"{method.name} leaves out the solids' weight in an inclined line. Use isaev or konno-saito.")
    return _Line(blocking.with_usual_limits(duty, [inclination]))


def _refuse_failure(line: _Line, profile: Mapping[str, Array]) -> None:
    duty, velocity = line.duty, profile["velocity"]
    state = line.state(profile["pressure"], line.air_rate)
    if (limit := line.limit(state)) and np.any(velocity < limit.velocity):
        critical = profile["critical_velocity"]
        worst = np.nanargmax(critical / velocity)
        distance = number(duty.given["length"] * worst / (velocity.size - 1), 3)
        under = blocking.described(duty, limit.name, critical[worst], given=limit.name in state)
        raise MethodError(
            f"The line would block: at {distance} m from the inlet the "
            f"gas moves at {velocity[worst]:.3g} m/s, under {under}. Use more air or less solids."
        )
    answered = np.isfinite(profile["pressure_gradient"]) & np.isfinite(velocity)
    if np.any(velocity >= duty.sonic_velocity) or (duty.sucks and answered[0] and not answered.all()):
        raise MethodError(
            f"The line is choked: the gas would reach {duty.sonic_velocity:.0f} m/s, the most that an isothermal flow "
            "can, or the pressure would run out. Use less air, a wider bore or a shorter line."
        )
    if not answered.all():
        raise MethodError(f"The line would block, or {duty.method.name} has no answer in it: {duty.method.no_answer}.")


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
        "air_power": line.duty.power(line.air_rate, pressure[0], pressure[-1]),
        "acceleration_loss": (solids * velocity[-1] + line.air_rate * (velocity[-1] - velocity[0]))
        / circle_area(line.bore),
    }
    if "critical_velocity" in profile:
        worst = np.argmin(velocity / profile["critical_velocity"])
        outputs["critical_velocity"] = profile["critical_velocity"][worst]
        outputs["critical_margin"] = velocity[worst] / profile["critical_velocity"][worst] - 1
    return {name: float(value) for name, value in outputs.items()}


def _best(line: _Line) -> tuple[dict[str, float], list[Message]]:
    """The air flow of least power among those that neither block nor choke."""
    duty = line.duty

    @np.errstate(all="ignore")
    def power_at(velocity: Array) -> Array:
        air_rate = duty.rate(velocity, line.bore)
        profile = line.along(air_rate)
        speed, pressure = profile["velocity"], profile["pressure"]
        works = np.all((speed >= profile.get("critical_velocity", 0.0)) & (speed < duty.sonic_velocity), axis=0)
        return np.where(works, duty.power(air_rate, pressure[0], pressure[-1]), np.nan)

    if not (best := cheapest(power_at)):
        return {}, [NO_BEST]
    air_rate = duty.rate(best.velocity, line.bore)
    pressure = line.pressures(air_rate)
    found = {
        "best_velocity": best.velocity,
        "best_air_rate": air_rate,
        "best_air_power": duty.power(air_rate, pressure[0], pressure[-1]),
        "best_pressure_drop": pressure[0] - pressure[-1],
    }
    state = line.state(pressure, air_rate)
    checked = line.limit(state) is not None
    warnings = [BEST_ON_EDGE] if best.on_edge else [_BEST_UNCHECKED] if line.dangers and not checked else []
    if checked or not best.on_edge:
        inside = Scope(as_expanded(duty.method), state, "pressure_gradient").in_range()
        if inside is not None and not np.all(inside):
            warnings.append(
                Message.warning(
                    "best-air-out-of-range",
                    "The air flow of least power lies outside the range of {method}.",
                    method=duty.method.name,
                )
            )
    return {name: float(value) for name, value in found.items()}, warnings


def line_outputs(method: Method, inputs: Mapping[str, Any]) -> dict[str, float]:
    """The results that can have an interval. A published correlation's own error is unknown, so it gets none."""
    line = _checked(method, inputs)
    profile = line.along(line.air_rate)
    state = line.state(profile["pressure"], line.air_rate)
    limit = line.limit(state)
    estimated = limit and limit.name not in state and blocking.is_estimated(line.duty, limit.name)
    vague = ("acceleration_loss", *(("critical_velocity", "critical_margin") if estimated else ()))
    return {name: value for name, value in _outputs(line, profile).items() if name not in vague}


def long_line(method: Method, /, **inputs: Any) -> LineResult:
    """The pressures (Pa), velocities (m/s) and power (W) of a straight line, and their profile along it.

    The inputs are the method's, in SI, with `length` (m), `pipe_diameter` (m) and one of `velocity` (m/s), `flow_rate`
    (m³/s of free air) and `air_rate` (kg/s). The line blows into `outlet_pressure` (by default the atmosphere), or
    sucks from `inlet_pressure`; `velocity` is at that end. The gas's properties hold at the atmosphere's `pressure`.

    >>> from correlations import METHODS
    >>> round(long_line(METHODS["blasius"], length=100, pipe_diameter=0.1, velocity=20).outputs["pressure_drop"])
    3899
    """
    return solve_line(method, inputs)


def solve_line(method: Method, inputs: Mapping[str, Any], optional: Collection[str] = ()) -> LineResult:
    """As `long_line`; the `optional` inputs may go unused without a warning."""
    line = _checked(method, inputs)
    duty = line.duty
    profile = line.along(line.air_rate)
    _refuse_failure(line, profile)
    outputs = _outputs(line, profile)
    state = line.state(profile["pressure"], line.air_rate)
    checked = evaluate(as_expanded(blocking.reporting(duty.method, line.dangers)), state, duty.optional(optional))
    warnings = [
        Message.warning(
            "bends-not-included",
            "Bends and feeders are not included. Nor is the acceleration of solids and gas, which may add up to "
            "{loss:.0f} Pa.",
            loss=outputs["acceleration_loss"],
        ),
        *checked.warnings,
        *duty.on_gas(profile["velocity"].max()),
        *blocking.on_limits(duty, state, line.dangers),
    ]
    if duty.has_solids and not is_slow(method):
        best, cautions = _best(line)
        outputs, warnings = outputs | best, warnings + cautions
    profile = {"distance": np.linspace(0, duty.given["length"], len(profile["pressure"])), **profile}
    return LineResult(outputs=outputs, profile=profile, in_range=checked.in_range, warnings=tuple(warnings))
