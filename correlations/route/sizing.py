"""A route solved backwards: for the least air, the air of least power, its capacity, and its conveying diagram."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from correlations.quantities import Array
from correlations.route.blower import Curve
from correlations.route.search import VELOCITIES, Cheapest, cheapest, first_where
from correlations.route.solver import Conveyor

_LOADINGS = (100.0, 1e-3)  # between which a capacity is looked for; dilute flow ends far under the first
_AIR_FLOWS_TRIED = 13
_DIAGRAM_RATES = (0.5, 1.0, 1.5, 2.0)  # times the design's
_DIAGRAM_FLOWS = 60
_DRAWN = 5e-4  # a last sweep that changes the loss by this share leaves a tenth of that, under the error of the places


def least_air(conveyor: Conveyor, solids_rate: Array, margin: float, passes: int = 4) -> Array:
    """The least air rate with this margin over blocking everywhere, for each solids rate; NaN where there is none."""

    def works(air_rate: Array) -> Array:
        return conveyor.run(air_rate, solids_rate).works(margin).reshape(air_rate.shape)

    slowest, fastest = (np.full(np.shape(solids_rate), conveyor.air_at(each)) for each in VELOCITIES)
    return first_where(works, slowest, fastest, passes)


def least_power(conveyor: Conveyor, solids_rate: float) -> Cheapest | None:
    def power_at(velocity: Array) -> Array:
        operation = conveyor.run(conveyor.air_at(velocity), solids_rate)
        return np.where(operation.works(), operation.air_power, np.nan)

    return cheapest(power_at)


def capacity(
    conveyor: Conveyor, available: Callable[[Array], Array], air_rates: tuple[float, float], margin: float
) -> tuple[float, float] | None:
    """The air rate and the greatest solids rate that keep the margin and need no more pressure than is `available`.

    The air rate is chosen between the two given, which may be the same.
    """

    def most_solids(air_rate: Array, most: Array, least: Array, passes: int) -> Array:
        def works(solids_rate: Array) -> Array:
            operation = conveyor.run(air_rate, solids_rate)
            affordable = operation.blower_pressure <= available(operation.air_rate)
            return (operation.works(margin) & affordable).reshape(solids_rate.shape)

        return np.nan_to_num(first_where(works, most + 0 * air_rate, least + 0 * air_rate, passes))

    low, high = air_rates
    air = np.geomspace(low, high, 1 if low == high else _AIR_FLOWS_TRIED)
    solids = most_solids(air, _LOADINGS[0] * air, _LOADINGS[1] * air, passes=4 if low == high else 3)
    if not solids.any():
        return None
    for reach in () if low == high else (2.0, 1.2, 1.03):  # how much more a finer choice of air could carry
        best = int(np.argmax(solids))
        air = np.geomspace(air[max(best - 1, 0)], air[min(best + 1, air.size - 1)], _AIR_FLOWS_TRIED)
        solids = most_solids(air, solids[best] * reach, solids[best] * 0.999, passes=2)
    best = int(np.argmax(solids))
    return float(air[best]), float(solids[best])


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagram:
    """The blower's pressure (Pa) against its flow of free air (m³/s); NaN where the route blocks or chokes."""

    flow_rate: Array
    solids_rates: Array  # kg/s; the first is 0
    pressure: Array  # a row for each solids rate
    duty_flow_rate: float
    limit_flow_rate: Array  # the line of blocking, through solids rates that rise
    limit_pressure: Array
    blower_flow_rate: Array | None = None
    blower_pressure: Array | None = None


def pressures(conveyor: Conveyor, air_rates: Array, solids_rates: Array) -> Array:
    """The blower's pressure with a row for each solids rate, and a column for each air rate."""
    operation = conveyor.run(air_rates[None, :], solids_rates[:, None], _DRAWN)
    return np.where(operation.works(), operation.blower_pressure, np.nan).reshape(solids_rates.size, air_rates.size)


def diagram(conveyor: Conveyor, air_rate: float, solids_rate: float, curve: Curve | None) -> Diagram:
    """Around one operating point. Each curve begins exactly on the line of blocking."""

    def free_air(rate: Array) -> Array:
        return conveyor.blown(rate) / conveyor.duty.ambient.density

    rates = solids_rate * np.array(_DIAGRAM_RATES) if conveyor.laden else np.empty(0)
    edge_air = edge_pressure = starts = np.empty(0)
    if conveyor.laden and conveyor.run(air_rate, solids_rate).limits:
        edge_rates = np.union1d(solids_rate * np.array([0.1, 0.25, 0.75, 2.25]), rates)
        edge_air = least_air(conveyor, edge_rates, 0.0, passes=3)
        edge_rates, edge_air = edge_rates[np.isfinite(edge_air)], edge_air[np.isfinite(edge_air)]
        edge_pressure = conveyor.run(edge_air, edge_rates).blower_pressure if edge_air.size else edge_air
        starts = edge_air[np.isin(edge_rates, rates)] * (1 + 1e-4)
    least = 0.8 * min([0.6 * air_rate, *edge_air])
    most = max([1.4 * air_rate, *(1.2 * starts), min(curve.air_rate[-1], 2 * air_rate) if curve else 0.0])
    air = np.union1d(np.linspace(least, most, _DIAGRAM_FLOWS), starts)
    clean = pressures(replace(conveyor, laden=False), air, np.zeros(1))
    return Diagram(
        flow_rate=free_air(air),
        solids_rates=np.append(0.0, rates),
        pressure=np.vstack([clean, pressures(conveyor, air, rates)]) if rates.size else clean,
        duty_flow_rate=free_air(air_rate),
        limit_flow_rate=free_air(edge_air),
        limit_pressure=edge_pressure,
        blower_flow_rate=free_air(curve.air_rate) if curve else None,
        blower_pressure=curve.pressure if curve else None,
    )
