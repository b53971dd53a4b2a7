"""The results of a solved route: its totals, each element's loss by cause, and the profile along it."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from correlations.quantities import UNITS as INPUT_UNITS
from correlations.route.blocking import Limit
from correlations.route.flow import CAUSES, Flow, Passage
from correlations.route.layout import Leg
from correlations.route.results import ElementResult
from correlations.route.solver import Operation
from pneulab_base.arrays import FloatArray

UNITS = {
    **INPUT_UNITS,
    **dict.fromkeys(CAUSES, "Pa"),
    "pressure_drop": "Pa",
    "acceleration_loss": "Pa",
    "blower_pressure": "Pa",
    "available_pressure": "Pa",
    "best_pressure_drop": "Pa",
    "inlet_velocity": "m/s",
    "outlet_velocity": "m/s",
    "solids_velocity": "m/s",
    "best_velocity": "m/s",
    "air_power": "W",
    "shaft_power": "W",
    "best_air_power": "W",
    "best_air_rate": "kg/s",
    "blower_flow_rate": "m^3/s",
    "leakage": "m^3/s",
    "specific_energy": "J/kg",
    "distance": "m",
    "critical_distance": "m",
    "start": "m",
    "end": "m",
}
"""The SI unit of each input and result of a line or route."""

_SAME_PLACE = 1e-9  # of a pipe's length: two places this close are one, and have no gradient between them


def totals(operation: Operation) -> dict[str, FloatArray]:
    """Return the results for the route as a whole, each with an entry for each operating point."""
    conveyor, pressure = operation.conveyor, operation.pressure
    duty, legs = conveyor.duty, conveyor.legs
    results = {
        "pressure_drop": pressure[0] - pressure[-1],
        "inlet_pressure": pressure[0],
        "outlet_pressure": pressure[-1],
        "inlet_velocity": operation.flow(legs[0], ends_only=True).velocity[0],
        "outlet_velocity": operation.flow(legs[-1], ends_only=True).velocity[-1],
        "air_rate": operation.air_rate,
        "flow_rate": operation.air_rate / duty.free_air_density,
        "solids_rate": operation.solids_rate,
        "loading": operation.solids_rate / operation.air_rate,
        "blower_pressure": operation.blower_pressure,
        "blower_flow_rate": operation.blower_air_rate / conveyor.intake_density(operation.intake_pressure),
        "air_power": operation.air_power,
    }
    if conveyor.laden:
        results["specific_energy"] = operation.air_power / operation.solids_rate
    if checks := operation.blocking_checks:
        tightest = np.argmin(operation.margins, axis=0)
        points = np.arange(tightest.size)
        results["critical_velocity"] = np.array([check.limit for check in checks])[tightest, points]
        results["critical_margin"] = operation.margins[tightest, points]
        results["critical_distance"] = np.array([check.distance for check in checks])[tightest]
    return results


def first_point(results: Mapping[str, FloatArray]) -> dict[str, float]:
    """Return the results of the first operating point, which is usually the only one, as plain floats."""
    return {name: float(values[0]) for name, values in results.items()}


class _SolvedLeg(NamedTuple):
    """One leg at the one operating point."""

    leg: Leg
    flow: Flow
    passage: Passage
    speeds: FloatArray  # m/s: the solids' speed at each place; NaN where there are none
    limit: Limit | None

    @property
    def limit_velocity(self) -> FloatArray:
        """The limit of blocking in m/s at each place; NaN where none is known."""
        if self.limit is None:
            return np.full(self.speeds.size, np.nan)
        return np.ravel(self.limit.velocity)


def details(operation: Operation) -> tuple[list[ElementResult], dict[str, FloatArray]]:
    """Return each element's results and the profile along the route, for a single operating point."""
    conveyor = operation.conveyor
    solved_legs = []
    for leg, entry_speed, passage in conveyor.passages(operation.pressure, operation.air_rate, operation.solids_rate):
        flow = operation.flow(leg)
        speeds = np.append(entry_speed, passage.speeds) if leg.site.laden else np.full(leg.site.places.size, np.nan)
        limit = conveyor.limit(flow) if leg.conveys else None
        solved_legs.append(_SolvedLeg(leg, flow, passage, speeds, limit))
    by_element = groupby(solved_legs, key=lambda solved: solved.leg.number)
    elements = [_element_result(list(parts)) for _, parts in by_element]
    return elements, _profile(solved_legs)


def _element_result(parts: Sequence[_SolvedLeg]) -> ElementResult:
    """Sum up the legs of one element. The last is the element itself; a step in the bore may come before it."""
    losses = dict.fromkeys(CAUSES, 0.0)
    for part in parts:
        for cause, loss in part.passage.losses.items():
            losses[cause] += float(np.sum(loss))
    main = parts[-1]
    element = main.leg.element
    margin = float(np.min(main.flow.velocity[:, 0] / main.limit_velocity) - 1) if main.limit else None
    return ElementResult(
        number=main.leg.number,
        kind=element.kind,
        name=element.name,
        start=main.leg.start,
        end=main.leg.end,
        pipe_diameter=main.leg.site.bore,
        pressure_drop=sum(losses.values()),
        **losses,
        exit_ratio=element.applied_exit_ratio(main.flow),
        critical_margin=margin,
        limit=main.limit.name if main.limit else None,
    )


def _profile(solved_legs: Sequence[_SolvedLeg]) -> dict[str, FloatArray]:
    """Join the legs' columns. Where two pipes meet there is a row for each, since the velocities may jump there."""
    pieces = []
    for solved in solved_legs:
        columns = _leg_columns(solved)
        if not solved.leg.is_pipe:
            # The pipes on either side have rows for a fitting's ends, unless it begins or ends the route.
            pressure = columns["pressure"]
            kept_rows = np.ones(pressure.size, dtype=bool)
            kept_rows[0] = solved is solved_legs[0] and pressure[0] != pressure[-1]
            kept_rows[-1] = solved is solved_legs[-1]
            columns = {name: column[kept_rows] for name, column in columns.items()}
        pieces.append(columns)
    profile = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return {name: column for name, column in profile.items() if not np.isnan(column).all()}


def _leg_columns(solved: _SolvedLeg) -> dict[str, FloatArray]:
    leg, flow = solved.leg, solved.flow
    places, pressure = leg.site.places, flow.pressure[:, 0]
    return {
        "distance": leg.start + places,
        "pressure": pressure,
        "velocity": flow.velocity[:, 0],
        "fluid_density": flow.density[:, 0],
        "solids_velocity": solved.speeds,
        "pressure_gradient": _gradient(places, pressure) if leg.is_pipe else np.full(places.size, np.nan),
        "critical_velocity": solved.limit_velocity,
    }


def _gradient(places: FloatArray, pressure: FloatArray) -> FloatArray:
    """Return −dp/dx in Pa/m at each place of a pipe, by finite differences."""
    distinct = np.append(True, np.diff(places) > _SAME_PLACE * places[-1])
    slope = np.gradient(pressure[distinct], places[distinct])
    return -np.interp(places, places[distinct], slope)
