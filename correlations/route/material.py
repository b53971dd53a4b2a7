"""What any method says about the pipes of a route: their steady gradients, and the forces on the solids."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations.catalogue import METHODS
from correlations.errors import MissingInput
from correlations.method import Method, is_slow
from correlations.published.choking import is_riser
from correlations.quantities import Array, G
from correlations.route.duty import Duty, helpers_alone
from correlations.route.solids import Balance
from pneulab_base.messages import Message

State = Mapping[str, Any]

_VARYING = ("velocity", "fluid_density", "kinematic_viscosity", "solids_rate")
_SCALED = ("critical_velocity", "choking_velocity")
_CLEAN = ("clean_friction_factor", "clean_gradient")
_OF_REYNOLDS = {"reynolds", "relative_roughness", "roughness", "pipe_diameter"}
_REMEMBERED = 64  # sets of air rates, for each of which the friction factors are kept
_DUST = 0.05  # m/s: the terminal velocity of solids that take up their speed within millimetres
_LEAST_HINKLE = 0.3  # Hinkle's ε falls to 0 for large heavy grains, far outside what he measured
_SLIP_DOUBT = 1 / 3  # of the slip, as one standard deviation: the slip formulas differ by twice this for one material
_LATTICE = 0.2  # in ln p: a method that runs a simulation is asked only at pressures this far apart


def _own_slip(method: Method) -> Method | None:
    function = method.extras.get("velocity_ratio")
    if function is None:
        return None
    return replace(method, function=function, output="velocity_ratio", extras={}, helpers=(), correction=None)


def _has_forces(method: Method | None) -> bool:
    return method is not None and {"impact_coefficient", "wall_friction"} <= set(method.published)


@dataclass(frozen=True, eq=False)
class SolidsModel:
    """The doubts move a slip, and the solids' loss on a slope, that were not measured by so many deviations."""

    duty: Duty
    slip_doubt: float = 0.0
    slope_doubt: float = 0.0
    _bound: dict[tuple[str, float, float], Callable[[State], Array]] = field(default_factory=dict, init=False)
    _frictions: dict[tuple[float, bytes], Array] = field(default_factory=dict, init=False)

    @property
    def method(self) -> Method:
        return self.duty.method

    @cached_property
    def terminal_velocity(self) -> float | None:
        """At the atmosphere's pressure."""
        return self.duty.terminal_velocity(self.duty.ambient.pressure)

    @property
    def response_length(self) -> float:
        """The scale of the distance in which the solids take up their speed."""
        return (self.terminal_velocity or _DUST) ** 2 / G

    def held_inclination(self, inclination: float) -> float:
        """The inclination whose weight of solids is in the method's gradient: the nearest at which it holds."""
        if "inclination" in self.method.inputs:
            return inclination
        low, high = self.method.ranges.get("inclination", (0.0, 0.0))
        return min(max(inclination, low or 0.0), high or 0.0)

    @property
    def _knows_risers(self) -> bool:
        return bool(is_riser(self.held_inclination(math.pi / 2)))

    @cached_property
    def slip(self) -> Method | None:
        """The source of the solids' steady speed; None if `velocity_ratio` is given, or nothing tells it."""
        if _has_forces(self.method):
            return self.method
        if "velocity_ratio" in {*self.duty.given, *self.method.values}:
            return None
        if named := self.method.helper("velocity_ratio") or _own_slip(self.method):
            return named
        hinkle, given = METHODS["hinkle-slip"], self.duty.given
        level = set(hinkle.inputs) <= set(given) and not self._knows_risers  # Hinkle's is for level pipes
        if level and hinkle(**{name: given[name] for name in hinkle.inputs}) > _LEAST_HINKLE:
            return hinkle
        return METHODS["terminal-slip"] if self.terminal_velocity else None

    @property
    def slip_is_assumed(self) -> bool:
        return self.slip is not None and not _has_forces(self.slip) and not self.slip.fitted

    @property
    def wall_friction(self) -> float | None:
        return self.slip.settings.get("wall_friction") if self.slip else None

    def state(self, pressure: Array, air_rate: Array, solids_rate: Array, bore: Array) -> dict[str, Any]:
        """The method's inputs. A given limit holds for the given bore and rate, and changes from there as Rizk's."""
        given = self.duty.given
        state = self.duty.state(pressure, air_rate, bore) | {"solids_rate": solids_rate}
        for name in set(_SCALED) & set(given):
            exponent = 2.5 + 1100 * given.get("particle_diameter", 0.0)
            rate_ratio = solids_rate / given["solids_rate"] if given.get("solids_rate") else 1.0
            change = rate_ratio * (bore / given["pipe_diameter"]) ** (exponent / 2 - 2)
            state[name] = given[name] * change ** (1 / (exponent + 1))
        return state

    def quick_state(self, pressure: Array, air_rate: Array, solids_rate: Array, bore: float) -> dict[str, Any]:
        """With a sphere's terminal velocity from a table, if the method would otherwise solve for it at each place."""
        state = self.state(pressure, air_rate, solids_rate, bore)
        if self.terminal_velocity and "terminal_velocity" not in state:
            state["terminal_velocity"] = self.duty.terminal_velocity(pressure)
        return state

    def _evaluate(self, method: Method, target: str, state: State, inclination: float) -> Array:
        """The chain of rules to the target is worked out once for each bore and inclination."""
        varying = [name for name in (*_VARYING, *_SCALED, *_CLEAN, "terminal_velocity") if name in state]
        key = (target, state["pipe_diameter"], inclination)
        if key not in self._bound:
            fixed = {name: value for name, value in state.items() if name not in varying}
            self._bound[key] = method.bind(fixed | {"inclination": inclination}, target, varying)
        if is_slow(method) and target != "clean_friction_factor":
            return self._between_lattice_pressures(self._bound[key], state, varying)
        return self._bound[key]({name: state[name] for name in varying})

    def _between_lattice_pressures(self, bound: Callable[[State], Array], state: State, varying: list[str]) -> Array:
        """A simulation remembers its answers, so the same few pressures serve every place and every sweep."""
        ambient, bore = self.duty.ambient, state["pipe_diameter"]
        level = np.log(state["fluid_density"] / ambient.density) / _LATTICE
        air_rate = np.round(state["velocity"] * state["fluid_density"] * np.pi / 4 * bore**2, 10)
        answers = []
        for node in (np.floor(level), np.floor(level) + 1):
            there = self.quick_state(ambient.pressure * np.exp(node * _LATTICE), air_rate, state["solids_rate"], bore)
            answers.append(bound({name: there[name] for name in varying}))
        return answers[0] + (answers[1] - answers[0]) * (level - np.floor(level))

    @cached_property
    def _helpers(self) -> Method:
        return helpers_alone(
            self.method.using(self.slip) if self.slip and self.slip is not self.method else self.method
        )

    @cached_property
    def _law_is_of_reynolds(self) -> bool:
        law = self._helpers.helper("friction_factor")
        return law is None or set(law.inputs) <= _OF_REYNOLDS

    def friction_factor(self, state: State, air_rate: Array) -> Array:
        """The clean pipe's. Isothermal gas keeps its Reynolds number along a pipe, so one place serves for all."""
        if "clean_friction_factor" in state:
            return state["clean_friction_factor"]
        if not self._law_is_of_reynolds:
            return self._evaluate(self._helpers, "clean_friction_factor", state, 0.0)
        key = (state["pipe_diameter"], air_rate.tobytes())
        if key not in self._frictions:
            if len(self._frictions) > _REMEMBERED:
                self._frictions.clear()
            anywhere = self.quick_state(self.duty.ambient.pressure, air_rate, 0.0, state["pipe_diameter"])
            self._frictions[key] = self._evaluate(self._helpers, "clean_friction_factor", anywhere, 0.0)
        return self._frictions[key]

    def gradient(self, state: State, inclination: float) -> Array:
        """Of gas and solids in steady flow, at the held inclination. The state has the clean pipe's friction."""
        if is_slow(self.method) or "clean_law" in self.method.inputs:  # these need the law at other states too
            state = {name: value for name, value in state.items() if name not in _CLEAN or name in self.duty.given}
        return self._evaluate(self.method, "pressure_gradient", state, self.held_inclination(inclination))

    def balance(self, state: State, inclination: float) -> Balance:
        """Isaev's own forces; for any other method, impacts that give its slip, and the weight."""
        if inclination and not self.terminal_velocity:
            raise MissingInput(
                "An inclined pipe needs terminal_velocity, or particle_diameter and particle_density, for the weight "
                "of the solids.",
                ("terminal_velocity",),
            )
        velocity, drag = state["velocity"], G / state.get("terminal_velocity", _DUST) ** 2
        if self.slip and _has_forces(self.slip):
            self._require_forces(self.slip, inclination)
            impacts = self.slip.settings["impact_coefficient"] / (2 * state["pipe_diameter"])
            share = math.sin(inclination) + (self.wall_friction or 0.0) * round(math.cos(inclination), 9)
            return Balance(velocity, drag, impacts, G * share)
        ratio = self._velocity_ratio(state)
        holds_at = math.pi / 2 if self._knows_risers else self.held_inclination(0.0)
        impacts = (drag * ((1 - ratio) * velocity) ** 2 - G * math.sin(holds_at)) / (ratio * velocity) ** 2
        return Balance(velocity, drag, np.maximum(impacts, 0), G * math.sin(inclination))

    def _require_forces(self, slip: Method, inclination: float) -> None:
        """A riser's calibration has no wall friction, and must not pass for a pipe without any."""
        known = {*slip.settings, *(["terminal_velocity"] if self.terminal_velocity else [])}
        needs = ["terminal_velocity", "impact_coefficient", *["wall_friction"] * bool(round(math.cos(inclination), 9))]
        if lacking := tuple(name for name in needs if name not in known):
            raise MissingInput(
                f"{slip.name} needs {', '.join(lacking)} for a pipe at {math.degrees(inclination):.3g}°. Give that, "
                "or use a calibration that holds it.",
                lacking,
            )

    def _velocity_ratio(self, state: State) -> Array:
        if self.slip is None:
            return {**self.duty.given, **self.method.values}.get("velocity_ratio", 1.0)
        ratio = self._evaluate(self._helpers, "velocity_ratio", state, 0.0)
        return 1 - (1 - ratio) * (1 + _SLIP_DOUBT * self.slip_doubt * self.slip_is_assumed)

    @property
    def friction_follows_speed(self) -> bool:
        """Whether the method's friction is that of the forces, and so is known while the solids accelerate."""
        return self.slip is self.method

    def assumptions(self) -> Iterator[Message]:
        if self.friction_follows_speed:
            return
        if self.slip is None and "velocity_ratio" not in {*self.duty.given, *self.method.values}:
            yield Message.warning(
                "no-slip-assumed",
                "Nothing tells the solids' speed, so they are taken to reach the gas's at once, which overstates the "
                "acceleration. Give velocity_ratio or terminal_velocity.",
            )
        else:
            yield Message.note(
                "route-slip",
                "The steady gradient is that of {method}; the solids' speed, and so their acceleration, is by {slip}.",
                method=self.method.label,
                slip=self.slip.label if self.slip else "velocity_ratio",
            )
