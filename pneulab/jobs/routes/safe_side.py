"""The duties of a route, solved again at the unfavourable edge of the band.

The band is found at each duty's central answer. The route's losses and its limits of blocking are then raised until
they reach that band's edge, and the duty is solved for again. So the band's relative width is taken to be the same at
the safe answer as at the central one.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from correlations import MethodError
from correlations.route import sizing
from correlations.route.answers import CAPACITY, GIVEN, LEAST_AIR, OPERATING_POINT, find_capacity
from correlations.route.blower import operating_point
from correlations.route.solver import Allowance, Conveyor, Rates
from fitting import Estimate
from pneulab.jobs.routes.bands import route_bands
from pneulab.jobs.routes.plant import Plant
from pneulab_base.messages import Message

Totals = dict[str, float]

_MOST_STEPS = 8  # The pressure is nearly proportional to the factor on the losses, so about three are needed.
_CLOSE_ENOUGH = 1e-3  # of the pressure drop


def bands_at(plant: Plant, rates: Rates) -> tuple[Mapping[str, Estimate], list[Message]]:
    """Return the bands with the air flow and the solids rate both held, and the warnings about them."""
    return route_bands(plant.at_rates(rates), GIVEN, rates)


def allowance_for(plant: Plant, rates: Rates, intervals: Mapping[str, Estimate]) -> Allowance:
    """Find the factors that give the band's highest pressure drop and its highest limit of blocking, at these rates."""
    limit = intervals.get("critical_velocity")
    on_limits = limit.high / limit.value if limit and limit.high else 1.0
    drop = intervals.get("pressure_drop")
    if not drop or not drop.high or drop.value <= 0:
        return Allowance(on_limits=on_limits)
    on_losses = drop.high / drop.value
    for _ in range(_MOST_STEPS):
        conveyor = replace(plant.conveyor, allowance=Allowance(on_losses))
        operation = conveyor.run(rates.air_rate, rates.solids_rate)
        shortfall = drop.high / float(operation.pressure[0, 0] - operation.pressure[-1, 0])
        if not operation.solved.all() or abs(shortfall - 1) < _CLOSE_ENOUGH:
            break
        on_losses *= shortfall
    return Allowance(on_losses, on_limits)


def safe_duty(plant: Plant, duty: str, central: Rates, intervals: Mapping[str, Estimate]) -> Totals | None:
    """Solve one duty again at the edge of these bands. Return None if it has no answer there."""
    conveyor = replace(plant.conveyor, allowance=allowance_for(plant, central, intervals))
    totals = _totals(plant, conveyor, _solve(plant, conveyor, duty, central))
    if totals is None or totals.get("critical_margin", 0.0) < 0:  # The route would block.
        return None
    if duty in (GIVEN, LEAST_AIR):  # The other duties take what the blower gives as known.
        totals |= _with_blowers_own_errors(totals, _totals(plant, conveyor, central) or totals, intervals)
    return totals


def _with_blowers_own_errors(totals: Totals, at_central_rates: Totals, intervals: Mapping[str, Estimate]) -> Totals:
    """Raise the blower's pressure and flow for the errors that do not change the route's loss, such as a leakage's."""
    raised = {}
    for name in ("blower_pressure", "blower_flow_rate"):
        band = intervals.get(name)
        if band and band.high:
            raised[name] = totals[name] + max(band.high - at_central_rates[name], 0.0)
    return raised


def safe_bore(plant: Plant, bore: float, central: Rates) -> Totals | None:
    """Return the totals of a candidate bore (m) at its least air, at the edge of its own bands."""
    candidate = plant.with_bore(bore).at_rates(central)
    try:
        intervals, _ = bands_at(candidate, central)
        allowance = allowance_for(candidate, central, intervals)
    except MethodError:
        return None
    conveyor = replace(plant.conveyor.with_bore(bore), allowance=allowance)
    totals = _totals(plant, conveyor, _solve(plant, conveyor, LEAST_AIR, central))
    return {"pipe_diameter": bore, **totals} if totals else None


def _solve(plant: Plant, conveyor: Conveyor, duty: str, central: Rates) -> Rates | None:
    constraints = plant.constraints
    if duty == CAPACITY:
        return find_capacity(conveyor, constraints)
    if duty == LEAST_AIR:
        air_rate = float(sizing.least_air(conveyor, central.solids_rate, constraints.margin, passes=3))
        return Rates(air_rate, central.solids_rate) if math.isfinite(air_rate) else None
    if duty == OPERATING_POINT and constraints.curve:
        operating_air, _ = operating_point(conveyor, central.solids_rate, constraints.curve)
        return Rates(operating_air, central.solids_rate) if operating_air else None
    return central


def _totals(plant: Plant, conveyor: Conveyor, rates: Rates | None) -> Totals | None:
    try:
        return plant.totals_at(rates, conveyor) if rates else None
    except MethodError:
        return None
