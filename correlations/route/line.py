"""A long straight line: a route of one pipe in which acceleration is left out.

The gas expands isothermally, as Kril and Chaltsev describe. The solver, the limits of blocking, the refusals and the
search for the best air flow are those of any route.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from correlations.method import Method
from correlations.quantities import G
from correlations.route import outputs, remarks, sizing
from correlations.route.duty import Duty, air_flow_error, without_terminal_velocity_range
from correlations.route.element_base import Division
from correlations.route.elements import Pipe
from correlations.route.flow import Flow, Passage, stretch_means
from correlations.route.refusal import refuse_failure
from correlations.route.search import BEST_ON_EDGE, NO_BEST
from correlations.route.solver import EXACT, Conveyor, Operation
from correlations.scope import Scope
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message

SECTIONS = 40  # the equal stretches of a line; its profile has a row at each end of each

# A line has these of a route's totals.
_FLOW_TOTALS = (
    "pressure_drop",
    "inlet_pressure",
    "outlet_pressure",
    "inlet_velocity",
    "outlet_velocity",
    "air_rate",
    "loading",
    "air_power",
)
_BLOCKING_TOTALS = ("critical_velocity", "critical_margin")

_BEST_UNCHECKED = Message.danger(
    "best-air-unchecked", "The air flow of least power may block: it was not checked either."
)


@dataclass(frozen=True)
class LineResult:
    """A straight line at one air flow and one solids rate. All values are in SI."""

    outputs: Mapping[str, float]  # the totals, such as pressure_drop
    profile: Mapping[str, FloatArray]  # columns that run from the inlet to the outlet
    in_range: bool | None  # whether the method is within its range all along; None if it states no range
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class SteadyPipe(Pipe):
    """A pipe that has the gradient of steady flow at every place, with no acceleration of gas or solids."""

    def division(self, bore: float, response_length: float) -> Division:
        """Cut the pipe into equal sections, since nothing special happens near its start."""
        return Division(near_start=1, even=SECTIONS)

    def speed_without_feeder(self, flow: Flow) -> Floats:
        """Return 0: the solids' speed is not followed, so a line needs no slip model of its own."""
        return 0.0

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the losses over each section. The solids' weight is counted with their friction."""
        steady_gradient = flow.steady_gradient()
        fails = ~np.isfinite(steady_gradient.sum(axis=0))
        if flow.site.laden:
            fails |= flow.stalls()
        gradients = {
            "gas_friction": flow.clean_gradient,
            "solids_friction": np.where(fails, 0.0, steady_gradient - flow.clean_gradient),
            "weight": flow.density * G * math.sin(self.inclination),
        }
        # A mean that is weighted by the pressure is exact for clean gas, in which p·dp/dx is constant.
        length_per_pressure = np.diff(flow.site.places)[:, None] / stretch_means(flow.pressure)
        losses = {
            cause: stretch_means(gradient * flow.pressure) * length_per_pressure
            for cause, gradient in gradients.items()
        }
        return Passage(losses, 0.0, fails)


def long_line(method: Method, /, **inputs: Any) -> LineResult:
    """Work out the pressures, velocities and power of a straight line, and their profile along it.

        −dp/dx = the method's steady gradient + ρ·g·sin α,  with ρ ∝ p

    Bends, feeders and acceleration are left out. `correlations.route.solve_route` includes them.

    Parameters
    ----------
    method
        A conveying method, or a friction law for clean gas.
    **inputs
        The method's own inputs and coefficients, in SI, and these:

        - `length` and `pipe_diameter`, in m, and `inclination`, in rad.
        - `solids_rate` in kg/s, or `loading`.
        - One of `velocity` (m/s), `flow_rate` (m³/s of free air) and `air_rate` (kg/s).
        - The absolute `outlet_pressure` of a blown line, or the `inlet_pressure` of a suction line, in Pa. The
          `velocity` is at that end. By default the line blows into the atmosphere.
        - The atmosphere's `pressure` in Pa, at which the gas's given properties hold.

    Raises
    ------
    MethodError
        If the line blocks or chokes.

    Examples
    --------
    >>> from correlations import METHODS
    >>> round(long_line(METHODS["blasius"], length=100, pipe_diameter=0.1, velocity=20).outputs["pressure_drop"])
    3899
    """
    return solve_line(line_conveyor(method, inputs))


def line_conveyor(
    method: Method, inputs: Mapping[str, Any], *, slip_offset: float = 0.0, slope_offset: float = 0.0
) -> Conveyor:
    """Check the inputs of `long_line`, and make them a route of one pipe. The offsets are those of `SolidsModel`."""
    duty = Duty.of(method, inputs, required=("length", "pipe_diameter"))
    bore = duty.given["pipe_diameter"]
    air_rate = duty.given_air_rate(bore)
    if air_rate is None:
        raise air_flow_error()
    if not duty.states_solids:
        # If the method needs a solids rate, this raises its own MissingInput, so that none is taken as 0.
        duty.method.bind(duty.state(duty.known_pressure, air_rate, bore), "pressure_gradient", ["velocity"])
    pipe = SteadyPipe(length=duty.given["length"], inclination=duty.given.get("inclination", 0.0))
    return Conveyor.for_duty(duty, [pipe], laden=duty.has_solids, slip_offset=slip_offset, slope_offset=slope_offset)


def solve_line(conveyor: Conveyor, optional: Collection[str] = ()) -> LineResult:
    """Solve a line from `line_conveyor`, or refuse it if it blocks or chokes. `optional` inputs may go unused."""
    operation = _run(conveyor)
    refuse_failure(operation)
    totals = _totals(operation)
    in_range, warnings = _remarks(operation, optional)
    left_out = Message.warning(
        "bends-not-included",
        "Bends and feeders are not included. Nor is the acceleration of solids and gas, which may add up to "
        "{loss:.0f} Pa.",
        loss=totals["acceleration_loss"],
    )
    if conveyor.laden and conveyor.is_quick:
        best_outputs, best_warnings = _best_air(conveyor, operation.solids_rate[0])
        totals |= best_outputs
        warnings += best_warnings
    return LineResult(outputs=totals, profile=_profile(operation), in_range=in_range, warnings=(left_out, *warnings))


def line_outputs(
    method: Method, inputs: Mapping[str, Any], *, slip_offset: float = 0.0, slope_offset: float = 0.0
) -> dict[str, float]:
    """Return the results that can have an interval, whatever the margin. They are NaN if the line has no solution.

    A limit from a published correlation is left out, because that correlation's own error is unknown.
    """
    operation = _run(line_conveyor(method, inputs, slip_offset=slip_offset, slope_offset=slope_offset))
    totals = _totals(operation)
    del totals["acceleration_loss"]
    if operation.limit_is_estimated:
        for name in _BLOCKING_TOTALS:
            del totals[name]
    return totals if operation.solved[0] else dict.fromkeys(totals, math.nan)


def _run(conveyor: Conveyor) -> Operation:
    air_rate, solids_rate = conveyor.given_rates()
    assert air_rate is not None and solids_rate is not None  # `line_conveyor` has made sure of both.
    return conveyor.run(air_rate, solids_rate, EXACT)


def _totals(operation: Operation) -> dict[str, float]:
    route_totals = outputs.first_point(outputs.totals(operation))
    totals = {name: route_totals[name] for name in _FLOW_TOTALS}

    # At the most, the solids start from rest and reach the gas's velocity at the outlet.
    inlet_velocity, outlet_velocity = totals["inlet_velocity"], totals["outlet_velocity"]
    solids_force = route_totals["solids_rate"] * outlet_velocity
    gas_force = totals["air_rate"] * (outlet_velocity - inlet_velocity)
    totals["acceleration_loss"] = (solids_force + gas_force) / circle_area(operation.conveyor.bore)

    if operation.blocking_checks:
        totals |= {name: route_totals[name] for name in _BLOCKING_TOTALS}
    return totals


def _profile(operation: Operation) -> dict[str, FloatArray]:
    conveyor = operation.conveyor
    flow = operation.flow(conveyor.legs[0])
    profile = {
        "distance": conveyor.distance,
        "pressure": flow.pressure[:, 0],
        "velocity": flow.velocity[:, 0],
        "fluid_density": flow.density[:, 0],
        "pressure_gradient": flow.steady_gradient()[:, 0],
    }
    limit = conveyor.limit(flow) if conveyor.laden else None
    if limit:
        profile["critical_velocity"] = np.ravel(limit.velocity)
    return profile


def _state_at_ends(operation: Operation) -> dict[str, Any]:
    """Return the method's inputs at the inlet and the outlet."""
    conveyor, material = operation.conveyor, operation.conveyor.material
    pressure = operation.pressure[[0, -1], 0]
    state = material.state(pressure, operation.air_rate[0], operation.solids_rate[0], conveyor.bore)
    if conveyor.laden and "inclination" in state:
        state["inclination"] = material.method_inclination(state["inclination"])
    return state


def _remarks(operation: Operation, optional: Collection[str]) -> tuple[bool | None, list[str]]:
    conveyor, material = operation.conveyor, operation.conveyor.material
    adds_weight = conveyor.has_unknown_slope
    if adds_weight:
        optional = [*optional, *remarks.SLIP_INPUTS]
    in_range, warnings = remarks.check_method(operation, material.method, _state_at_ends(operation), optional)
    slope_warnings = remarks.slope_warnings(conveyor) if adds_weight else []
    if slope_warnings:
        in_range = False
        warnings += [*slope_warnings, *material.slip_messages()]
    return in_range, warnings


def _best_air(conveyor: Conveyor, solids_rate: float) -> tuple[dict[str, float], list[Message]]:
    """Return the results at the air flow of least power, and the warnings about it."""
    best = sizing.least_power(conveyor, solids_rate, EXACT)
    if best is None:
        return {}, [NO_BEST]
    operation = conveyor.run(conveyor.air_rate_at(best.velocity), solids_rate, EXACT)
    has_limit = bool(operation.blocking_checks)

    warnings = []
    if best.on_edge:
        warnings.append(BEST_ON_EDGE)
    elif remarks.applicable_limits(conveyor) and not has_limit:
        warnings.append(_BEST_UNCHECKED)
    # With no limit, the edge is where the method's answers end, and a warning about its range would add nothing.
    if (has_limit or not best.on_edge) and _is_out_of_range(operation):
        warnings.append(
            Message.warning(
                "best-air-out-of-range",
                "The air flow of least power lies outside the range of {method}.",
                method=conveyor.duty.method.name,
            )
        )
    return sizing.best_air_outputs(best, _totals(operation)), warnings


def _is_out_of_range(operation: Operation) -> bool:
    method = without_terminal_velocity_range(operation.conveyor.duty.method)
    in_range = Scope(method, _state_at_ends(operation), "pressure_gradient").in_range()
    return in_range is not None and not np.all(in_range)
