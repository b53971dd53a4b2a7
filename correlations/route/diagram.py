"""The conveying diagram: the blower's pressure against its air flow, for several solids rates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from correlations.route.blower import Curve
from correlations.route.results import Diagram
from correlations.route.sizing import can_check_blocking, least_air
from correlations.route.solver import Conveyor, Rates
from pneulab_base.arrays import FloatArray

# These solids rates are multiples of the design's.
_CURVE_RATES = (0.5, 1.0, 1.5, 2.0)
_FURTHER_LIMIT_RATES = (0.1, 0.25, 0.75, 2.25)  # they make the line of blocking longer and smoother

_AIR_RATE_COUNT = 60
_JUST_ABOVE = 1 + 1e-4  # a curve's first point lies this far above the limit, so that it is sure to work
_TOLERANCE = 5e-4  # a last sweep that changes the loss by this share leaves a tenth of it, under the grid's own error


class _BlockingLine(NamedTuple):
    solids_rate: FloatArray  # kg/s
    air_rate: FloatArray  # kg/s
    pressure: FloatArray  # Pa


def pressures(conveyor: Conveyor, air_rates: FloatArray, solids_rates: FloatArray) -> FloatArray:
    """Return the blower's pressure in Pa, with a row for each solids rate and a column for each air rate (kg/s)."""
    operation = conveyor.run(air_rates[None, :], solids_rates[:, None], _TOLERANCE)
    pressure = np.where(operation.works(), operation.blower_pressure, np.nan)
    return pressure.reshape(solids_rates.size, air_rates.size)


def conveying_diagram(conveyor: Conveyor, design: Rates, curve: Curve | None) -> Diagram:
    """Work out the diagram around one operating point. Each of its curves begins on the line of blocking."""
    solids_rates = design.solids_rate * np.array(_CURVE_RATES) if conveyor.laden else np.empty(0)
    blocking_line = _blocking_line(conveyor, design.solids_rate)
    curve_starts = blocking_line.air_rate[np.isin(blocking_line.solids_rate, solids_rates)] * _JUST_ABOVE

    # The axis shows the duty, the line of blocking and the start of every curve, with some room around them.
    axis_start = 0.8 * min([0.6 * design.air_rate, *blocking_line.air_rate])
    axis_end = max([1.4 * design.air_rate, *(1.2 * curve_starts)])
    if curve:
        axis_end = max(axis_end, min(curve.air_rate[-1], 2 * design.air_rate))
    air_rates = np.union1d(np.linspace(axis_start, axis_end, _AIR_RATE_COUNT), curve_starts)

    pressure = pressures(replace(conveyor, laden=False), air_rates, np.zeros(1))
    if conveyor.laden:
        pressure = np.vstack([pressure, pressures(conveyor, air_rates, solids_rates)])
    return Diagram(
        flow_rate=conveyor.blower_free_air(air_rates),
        solids_rates=np.append(0.0, solids_rates),
        pressure=pressure,
        duty_flow_rate=conveyor.blower_free_air(design.air_rate),
        limit_flow_rate=conveyor.blower_free_air(blocking_line.air_rate),
        limit_pressure=blocking_line.pressure,
        blower_flow_rate=conveyor.blower_free_air(curve.air_rate) if curve else None,
        blower_pressure=curve.pressure if curve else None,
    )


def _blocking_line(conveyor: Conveyor, design_solids_rate: float) -> _BlockingLine:
    """Find the least air, with no margin, at several solids rates. The line is empty if no limit is known."""
    if not can_check_blocking(conveyor, design_solids_rate):
        return _BlockingLine(np.empty(0), np.empty(0), np.empty(0))
    solids_rates = design_solids_rate * np.union1d(_CURVE_RATES, _FURTHER_LIMIT_RATES)
    air_rates = least_air(conveyor, solids_rates, margin=0.0, passes=3)
    possible = np.isfinite(air_rates)
    solids_rates, air_rates = solids_rates[possible], air_rates[possible]
    pressure = conveyor.run(air_rates, solids_rates).blower_pressure if possible.any() else np.empty(0)
    return _BlockingLine(solids_rates, air_rates, pressure)
