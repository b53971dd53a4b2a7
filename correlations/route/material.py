"""What a method says about the pipes of a route: their steady gradients, and the forces on the solids."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations.catalogue import DEFAULT_SLIP, TERMINAL_SLIP
from correlations.errors import MissingInput
from correlations.method import Method, is_slow
from correlations.published.choking import is_riser
from correlations.quantities import G
from correlations.route.duty import Duty, helpers_alone
from correlations.route.solids import Balance
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note, join

State = Mapping[str, Any]
"""A method's inputs by name, in SI, at some places of a route."""

_Formula = Callable[[State], Any]

_LIMITS = ("critical_velocity", "choking_velocity")
_CLEAN_PIPE = ("clean_friction_factor", "clean_gradient")
# These inputs change along a pipe, or from one operating point to the next. All others are fixed for the pipe.
_VARYING = (
    "velocity",
    "fluid_density",
    "kinematic_viscosity",
    "solids_rate",
    "terminal_velocity",
    *_LIMITS,
    *_CLEAN_PIPE,
)
_CONSTANT_ALONG_A_PIPE = {"reynolds", "relative_roughness", "roughness", "pipe_diameter"}  # in isothermal flow
_MOST_CACHED_FRICTIONS = 64  # enough for one search; more would only hold memory
_DUST_TERMINAL_VELOCITY = 0.05  # m/s: used if none is known, so that the solids take up their speed within millimetres
_LEAST_HINKLE_RATIO = 0.3  # Hinkle's ε falls to 0 for large heavy grains, far outside what he measured
_SLIP_UNCERTAINTY = 1 / 3  # one standard deviation: the slip formulas differ by twice this share for one material
_SIMULATION_SPACING = 0.2  # in ln p: a method that runs a simulation is evaluated only at pressures this far apart


def _own_slip_formula(method: Method) -> Method | None:
    """Return the method's own formula for the velocity ratio as a method, if it has one."""
    function = method.extras.get("velocity_ratio")
    if function is None:
        return None
    return replace(method, function=function, output="velocity_ratio", extras={}, helpers=(), correction=None)


def _is_force_balance(method: Method) -> bool:
    """Tell whether the method has the coefficients of `Balance`, as Isaev's has."""
    return "impact_coefficient" in method.published and "wall_friction" in method.published


def _normal_share(inclination: float) -> float:
    """Return cos α, the share of the weight that presses on the wall, rounded so that it is exactly 0 in a riser."""
    return round(math.cos(inclination), 9)


@dataclass(frozen=True, eq=False)
class SolidsModel:
    """A duty's method, extended to all that a route needs: acceleration, and slopes that the method does not know.

    `slip_offset` and `slope_offset` perturb the assumed slip and the loss in inclined pipes, in standard deviations.
    """

    duty: Duty
    slip_offset: float = 0.0
    slope_offset: float = 0.0
    # The formulas are cached by output, bore and inclination; the friction factors by bore and air rates.
    _formulas: dict[tuple[str, float, float], _Formula] = field(default_factory=dict, init=False)
    _friction_factors: dict[tuple[float, bytes], Floats] = field(default_factory=dict, init=False)

    @property
    def method(self) -> Method:
        """The method that gives the steady gradient."""
        return self.duty.method

    @cached_property
    def terminal_velocity(self) -> float | None:
        """The terminal velocity in m/s at the atmosphere's pressure, if it is known."""
        velocity = self.duty.terminal_velocity(self.duty.ambient.pressure)
        return None if velocity is None else float(velocity)

    @property
    def response_length(self) -> float:
        """The scale v_t²/g, in m, of the distance in which the solids take up their speed."""
        return (self.terminal_velocity or _DUST_TERMINAL_VELOCITY) ** 2 / G

    def method_inclination(self, inclination: float) -> float:
        """Return the inclination (rad) at which the method is evaluated for a pipe at this one.

        It is the pipe's own if the method takes an inclination. Otherwise it is the nearest at which the method was
        measured, which is level for most.
        """
        if "inclination" in self.method.inputs:
            return inclination
        lowest, highest = self.method.ranges.get("inclination", (0.0, 0.0))
        return min(max(inclination, lowest or 0.0), highest or 0.0)

    @property
    def _holds_in_risers(self) -> bool:
        return bool(is_riser(self.method_inclination(math.pi / 2)))

    # The slip

    @property
    def _given_velocity_ratio(self) -> float | None:
        return self.method.values.get("velocity_ratio", self.duty.given.get("velocity_ratio"))

    @cached_property
    def slip(self) -> Method | None:
        """The method that gives the solids' steady speed; None if `velocity_ratio` is given, or nothing tells it."""
        if _is_force_balance(self.method):
            return self.method
        if self._given_velocity_ratio is not None:
            return None
        return self.method.helper("velocity_ratio") or _own_slip_formula(self.method) or self._usual_slip()

    def _usual_slip(self) -> Method | None:
        """Choose Hinkle's slip, which is for level pipes, or else a slip equal to the terminal velocity."""
        given = self.duty.given
        if not self._holds_in_risers and all(name in given for name in DEFAULT_SLIP.inputs):
            ratio = DEFAULT_SLIP(**{name: given[name] for name in DEFAULT_SLIP.inputs})
            if ratio > _LEAST_HINKLE_RATIO:
                return DEFAULT_SLIP
        return TERMINAL_SLIP if self.terminal_velocity else None

    @property
    def slip_is_assumed(self) -> bool:
        """True if the slip comes from a published formula, and not from measurements or a balance of forces."""
        return self.slip is not None and not _is_force_balance(self.slip) and not self.slip.fitted

    @property
    def friction_follows_speed(self) -> bool:
        """True if the method is itself a balance of forces, so that its friction is known in acceleration too."""
        return self.slip is self.method

    @property
    def wall_friction(self) -> float | None:
        """The coefficient of sliding friction between the solids and the wall, if it is known."""
        return self.slip.settings.get("wall_friction") if self.slip else None

    def slip_messages(self) -> list[Message]:
        """Say where the solids' speed comes from, unless that is the method itself."""
        if self.friction_follows_speed:
            return []
        if self.slip is None and self._given_velocity_ratio is None:
            no_slip = Message.warning(
                "no-slip-assumed",
                "Nothing tells the solids' speed, so they are taken to reach the gas's at once, which overstates "
                "the acceleration. Give their terminal velocity, or their speed over the gas's.",
            ).with_field("terminal_velocity")
            return [no_slip]
        source = Message.note(
            "route-slip",
            "The steady gradient is that of {method}; the solids' speed, and so their acceleration, is by {slip}.",
            method=self.method.label,
            slip=self.slip.label if self.slip else "velocity_ratio",
        )
        return [source]

    # The method's inputs

    def state(self, pressure: Floats, air_rate: Floats, solids_rate: Floats, bore: Floats) -> dict[str, Any]:
        """Return the method's inputs at an absolute pressure (Pa), two mass flows (kg/s) and a bore (m)."""
        state = self.duty.state(pressure, air_rate, bore)
        state["solids_rate"] = solids_rate
        for name in _LIMITS:
            if name in self.duty.given:
                state[name] = self.duty.given[name] * self._limit_scale(solids_rate, bore)
        return state

    def _limit_scale(self, solids_rate: Floats, bore: Floats) -> Floats:
        """Return the factor that carries a given limit from the given solids rate and bore to others.

        The limit changes as Rizk's saltation velocity does:  U ∝ (ṁ·D^(χ/2 − 2))^(1/(χ + 1)),  with χ = 2.5 + 1100·d
        for particles of d metres.
        """
        given = self.duty.given
        chi = 2.5 + 1100 * given.get("particle_diameter", 0.0)
        rate_ratio = solids_rate / given["solids_rate"] if given.get("solids_rate") else 1.0
        bore_ratio = bore / given["pipe_diameter"]
        return (rate_ratio * bore_ratio ** (chi / 2 - 2)) ** (1 / (chi + 1))

    def quick_state(self, pressure: Floats, air_rate: Floats, solids_rate: Floats, bore: float) -> dict[str, Any]:
        """Return `state` with the terminal velocity from a table, so that the method need not solve for it."""
        state = self.state(pressure, air_rate, solids_rate, bore)
        if self.terminal_velocity and "terminal_velocity" not in state:
            state["terminal_velocity"] = self.duty.terminal_velocity(pressure)
        return state

    # Steady flow

    def _evaluate(self, method: Method, output: str, state: State, inclination: float) -> Floats:
        """Evaluate one output. The chain of rules that leads to it is planned once for each bore and inclination."""
        varying = [name for name in _VARYING if name in state]
        key = (output, state["pipe_diameter"], inclination)
        if key not in self._formulas:
            fixed = {name: value for name, value in state.items() if name not in varying}
            fixed["inclination"] = inclination
            self._formulas[key] = method.bind(fixed, output, varying)
        formula = self._formulas[key]
        if is_slow(method) and output != "clean_friction_factor":
            return self._interpolate_in_pressure(formula, state, varying)
        return formula({name: state[name] for name in varying})

    def _interpolate_in_pressure(self, formula: _Formula, state: State, varying: list[str]) -> Floats:
        """Interpolate a slow formula between two of a fixed set of pressures.

        A simulation remembers its answers, so the same few pressures then serve every place and every sweep.
        """
        ambient, bore = self.duty.ambient, state["pipe_diameter"]
        position = np.log(state["fluid_density"] / ambient.density) / _SIMULATION_SPACING
        # Rounding makes the air rate the same at every place to the last digit, as the simulation's memory needs.
        air_rate = np.round(state["velocity"] * state["fluid_density"] * circle_area(bore), 10)

        def at_node(node: FloatArray) -> Floats:
            pressure = ambient.pressure * np.exp(node * _SIMULATION_SPACING)
            node_state = self.quick_state(pressure, air_rate, state["solids_rate"], bore)
            return formula({name: node_state[name] for name in varying})

        lower_node = np.floor(position)
        below, above = at_node(lower_node), at_node(lower_node + 1)
        return below + (above - below) * (position - lower_node)

    @cached_property
    def _helpers(self) -> Method:
        """The method's helpers, with the slip model among them."""
        if self.slip is None or self.slip is self.method:
            return helpers_alone(self.method)
        return helpers_alone(self.method.using(self.slip))

    @cached_property
    def _friction_is_constant_along_a_pipe(self) -> bool:
        law = self._helpers.helper("friction_factor")
        return law is None or set(law.inputs) <= _CONSTANT_ALONG_A_PIPE

    def friction_factor(self, state: State, air_rate: FloatArray) -> Floats:
        """Return the clean pipe's Darcy friction factor at this state and these air rates (kg/s).

        Isothermal gas keeps its Reynolds number along a pipe, so for most laws one place serves for all.
        """
        if "clean_friction_factor" in state:
            return state["clean_friction_factor"]
        if not self._friction_is_constant_along_a_pipe:
            return self._evaluate(self._helpers, "clean_friction_factor", state, 0.0)
        bore = state["pipe_diameter"]
        key = (bore, air_rate.tobytes())
        if key not in self._friction_factors:
            if len(self._friction_factors) > _MOST_CACHED_FRICTIONS:
                self._friction_factors.clear()
            ambient_state = self.quick_state(self.duty.ambient.pressure, air_rate, 0.0, bore)
            self._friction_factors[key] = self._evaluate(self._helpers, "clean_friction_factor", ambient_state, 0.0)
        return self._friction_factors[key]

    def gradient(self, state: State, inclination: float) -> Floats:
        """Return the method's steady gradient in Pa/m, at its `method_inclination` and without the gas's weight.

        The state includes the clean pipe's friction factor and gradient, which saves working them out again.
        """
        if is_slow(self.method) or "clean_law" in self.method.inputs:
            # These methods need the friction law itself, because they use it at other states too.
            given = self.duty.given
            state = {name: value for name, value in state.items() if name not in _CLEAN_PIPE or name in given}
        return self._evaluate(self.method, "pressure_gradient", state, self.method_inclination(inclination))

    # The forces on the solids

    def _drag(self, state: State) -> Floats:
        return G / state.get("terminal_velocity", _DUST_TERMINAL_VELOCITY) ** 2

    def _resistance(self, inclination: float) -> float:
        if self.slip and _is_force_balance(self.slip):
            return G * (math.sin(inclination) + (self.wall_friction or 0.0) * _normal_share(inclination))
        return G * math.sin(inclination)

    def stall_velocity(self, state: State, inclination: float) -> Floats:
        """Return the gas velocity in m/s whose drag only just moves solids at rest: v_t·√(sin α + f·cos α).

        The wall friction f counts only if the slip model has one.
        """
        return np.sqrt(max(self._resistance(inclination), 0.0) / self._drag(state))

    def balance(self, state: State, inclination: float) -> Balance:
        """Return the forces on the solids in a pipe at this inclination (rad).

        A slip model that is no balance of forces gets the impact term with which the balance gives its slip.
        """
        if inclination and not self.terminal_velocity:
            cause = Note(
                "An inclined pipe needs terminal_velocity, or particle_diameter and particle_density, for the weight "
                "of the solids."
            )
            raise MissingInput(cause, ("terminal_velocity",))
        drag = self._drag(state)
        if self.slip and _is_force_balance(self.slip):
            self._require_force_coefficients(self.slip, inclination)
            impacts = self.slip.settings["impact_coefficient"] / (2 * state["pipe_diameter"])
        else:
            impacts = self._equivalent_impacts(state, drag)
        return Balance(state["velocity"], drag, impacts, self._resistance(inclination))

    def _equivalent_impacts(self, state: State, drag: Floats) -> Floats:
        """Solve the steady balance for the impact term, in the kind of pipe for which the slip model holds.

        impacts = (drag·(U − v)² − g·sin α) / v²,  in 1/m, with the slip model's speed v
        """
        velocity, ratio = state["velocity"], self._velocity_ratio(state)
        inclination = math.pi / 2 if self._holds_in_risers else self.method_inclination(0.0)
        impacts = (drag * ((1 - ratio) * velocity) ** 2 - G * math.sin(inclination)) / (ratio * velocity) ** 2
        return np.maximum(impacts, 0)

    def _require_force_coefficients(self, slip: Method, inclination: float) -> None:
        """Refuse a missing coefficient. A riser's calibration has no wall friction, which must not be read as 0."""
        missing = []
        if not self.terminal_velocity and "terminal_velocity" not in slip.settings:
            missing.append("terminal_velocity")
        if "impact_coefficient" not in slip.settings:
            missing.append("impact_coefficient")
        if _normal_share(inclination) and "wall_friction" not in slip.settings:
            missing.append("wall_friction")
        if missing:
            cause = Note(
                "{method} needs {names} for a pipe at {angle:.3g}°. Give that, or use a calibration that holds it.",
                method=slip.name,
                names=join(missing),
                angle=math.degrees(inclination),
            )
            raise MissingInput(cause, tuple(missing))

    def _velocity_ratio(self, state: State) -> Floats:
        if self.slip is None:
            return self._given_velocity_ratio or 1.0
        relative_slip = 1 - self._evaluate(self._helpers, "velocity_ratio", state, 0.0)  # (U − v)/U
        if self.slip_is_assumed:
            relative_slip = relative_slip * (1 + _SLIP_UNCERTAINTY * self.slip_offset)
        return 1 - relative_slip

    def method_without_answer(self, state: State) -> Method:
        """Return the method to blame for a result of NaN at this state: the slip model, or else the main one."""
        if self.slip and not _is_force_balance(self.slip) and not np.all(np.isfinite(self._velocity_ratio(state))):
            return self.slip
        return self.method
