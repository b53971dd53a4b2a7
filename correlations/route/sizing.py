"""A route solved backwards: for the least air, the air flow of least power, and the capacity."""

from collections.abc import Callable

import numpy as np

from correlations.route.search import FASTEST_AIR, SLOWEST_AIR, Cheapest, cheapest, first_where, neighbours
from correlations.route.solver import CLOSE, Conveyor, Rates
from pneulab_base.arrays import BoolArray, FloatArray, Floats

# The capacity is looked for between these loadings. Dilute flow ends far under the greater.
_LEAST_LOADING, _GREATEST_LOADING = 1e-3, 100.0
_AIR_RATES_PER_PASS = 13
# Each finer choice of air can carry at most so many times the solids of the choice before it.
_GAIN_BY_REFINEMENT = (2.0, 1.2, 1.03)
_JUST_UNDER = 0.999  # a refinement starts from this share of the best solids rate so far, which is known to work
_TYPICAL_VELOCITY = 30.0  # m/s: any would do for a trial run


def can_check_blocking(conveyor: Conveyor, solids_rate: float) -> bool:
    """Tell whether the route carries solids, and a limit of blocking is known for any of its pipes."""
    if not conveyor.laden:
        return False
    # The pressures do not matter here, so one sweep at any velocity is enough.
    operation = conveyor.run(conveyor.air_rate_at(_TYPICAL_VELOCITY), solids_rate, tolerance=1.0)
    return bool(operation.blocking_checks)


def least_air(conveyor: Conveyor, solids_rate: Floats, margin: float, passes: int = 4) -> FloatArray:
    """Find the least air rate in kg/s that has this margin over blocking everywhere; NaN where there is none.

    There is one answer for each `solids_rate` (kg/s). Four passes find it to 1e-5, and three to 2e-4.
    """

    def works(air_rate: FloatArray) -> BoolArray:
        return conveyor.run(air_rate, solids_rate).works(margin).reshape(air_rate.shape)

    least = np.full(np.shape(solids_rate), conveyor.air_rate_at(SLOWEST_AIR))
    greatest = np.full(np.shape(solids_rate), conveyor.air_rate_at(FASTEST_AIR))
    return first_where(works, least, greatest, passes)


def least_power(conveyor: Conveyor, solids_rate: float, tolerance: float = CLOSE) -> Cheapest | None:
    """Find the air flow of least power that neither blocks nor chokes, at a solids rate in kg/s."""

    def power_at(velocity: FloatArray) -> FloatArray:
        operation = conveyor.run(conveyor.air_rate_at(velocity), solids_rate, tolerance)
        return np.where(operation.works(), operation.air_power, np.nan)

    return cheapest(power_at)


def best_air_outputs(best: Cheapest, totals: dict[str, float]) -> dict[str, float]:
    """Name the results at the air flow of least power, given the route's totals there."""
    return {
        "best_velocity": best.velocity,
        "best_air_rate": totals["air_rate"],
        "best_air_power": totals["air_power"],
        "best_pressure_drop": totals["pressure_drop"],
    }


def capacity(
    conveyor: Conveyor, available: Callable[[FloatArray], Floats], air_range: tuple[float, float], margin: float
) -> Rates | None:
    """Find the greatest solids rate that the route can carry, and the air rate for it; None if it can carry none.

    Parameters
    ----------
    available
        Gives the blower's pressure in Pa at an air rate in kg/s.
    air_range
        The least and the greatest air rate in kg/s. They are the same if the air flow is given.
    margin
        The margin over blocking that must be kept.
    """

    def most_solids(air_rates: FloatArray, upper: Floats, lower: Floats, passes: int) -> FloatArray:
        """Search from the upper solids rate down, at each air rate. The result is 0 where nothing works."""

        def works(solids_rates: FloatArray) -> BoolArray:
            operation = conveyor.run(air_rates, solids_rates)
            enough_pressure = operation.blower_pressure <= available(operation.air_rate)
            return (operation.works(margin) & enough_pressure).reshape(solids_rates.shape)

        start, end = np.broadcast_to(upper, air_rates.shape), np.broadcast_to(lower, air_rates.shape)
        return np.nan_to_num(first_where(works, start, end, passes))

    least, greatest = air_range
    if least == greatest:
        capacities = most_solids(np.array([least]), _GREATEST_LOADING * least, _LEAST_LOADING * least, passes=4)
        return Rates(float(least), float(capacities[0])) if capacities[0] else None

    air_rates = np.geomspace(least, greatest, _AIR_RATES_PER_PASS)
    capacities = most_solids(air_rates, _GREATEST_LOADING * air_rates, _LEAST_LOADING * air_rates, passes=3)
    if not capacities.any():
        return None
    for gain in _GAIN_BY_REFINEMENT:
        best = int(np.argmax(capacities))
        below, above = neighbours(best, air_rates.size)
        air_rates = np.geomspace(air_rates[below], air_rates[above], _AIR_RATES_PER_PASS)
        capacities = most_solids(air_rates, capacities[best] * gain, capacities[best] * _JUST_UNDER, passes=2)
    best = int(np.argmax(capacities))
    return Rates(float(air_rates[best]), float(capacities[best]))
