"""The refusal of a route that cannot work: why not, where, and with how much air it would."""

import math

import numpy as np

from correlations.errors import MethodError
from correlations.prediction import number
from correlations.route import blocking
from correlations.route.iteration import NO_FAILURE
from correlations.route.layout import Leg
from correlations.route.remarks import limit_warnings
from correlations.route.sizing import least_air
from correlations.route.solver import Conveyor, Operation
from pneulab_base.messages import Note, join, level_of


@np.errstate(all="ignore")
def refuse_failure(operation: Operation) -> None:
    """Raise MethodError if the route blocks or chokes at its one operating point."""
    failure = _failure(operation)
    if failure is None:
        return
    conveyor = operation.conveyor
    if conveyor.laden and conveyor.is_quick:
        failure = join([failure, least_air_advice(conveyor, operation.solids_rate[0])], " ")
    raise MethodError(failure)


def least_air_advice(conveyor: Conveyor, solids_rate: float) -> Note:
    """Say what the least air is that would carry this solids rate (kg/s), and if a limit could not be checked."""
    air_rate = float(least_air(conveyor, solids_rate, margin=0.0))
    if math.isnan(air_rate):
        return Note("No air flow would work: use less solids, another bore or a shorter route.")
    air_rate_per_velocity = conveyor.air_rate_at(1.0)
    advice = Note(
        "The least air that would work, with no margin, is velocity = {velocity} m/s ({flow} m³/h of free air, "
        "{rate} kg/s).",
        velocity=rounded_up(air_rate / air_rate_per_velocity),
        flow=rounded_up(3600 * air_rate / conveyor.duty.free_air_density),
        rate=rounded_up(air_rate),
    )
    warnings = limit_warnings(conveyor.run(air_rate, solids_rate))
    dangers = [warning for warning in warnings if level_of(warning) == "danger"]
    return join([advice, *dangers], " ")


def rounded_up(value: float) -> str:
    """Round up to three digits, so that the number works as it is printed."""
    last_digit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return number(math.ceil(value / last_digit) * last_digit)


def _failure(operation: Operation) -> Note | None:
    """Say what goes wrong, and where; None if the route works."""
    conveyor = operation.conveyor
    failing_leg, is_sonic = operation.failing_leg[0], operation.sonic[0]
    # Once a suction line has run out of pressure, its velocities and margins mean nothing.
    has_run_out = conveyor.duty.is_suction and is_sonic
    if np.any(operation.margins < 0) and not has_run_out:
        return _blocked(operation)
    if is_sonic or (operation.unconverged[0] and failing_leg == NO_FAILURE):
        return _choked(operation)
    if failing_leg != NO_FAILURE:
        return _stalled_or_unanswered(operation, conveyor.legs[failing_leg])
    for check in operation.blocking_checks:
        if np.isnan(check.limit).any():  # The pressures were found, but the formula for a limit has no answer.
            return _stalled_or_unanswered(operation, check.leg)
    return None


def _place(leg: Leg) -> Note:
    element = leg.element
    what = join([element.label, element.name]) if element.name else element.label
    return Note("element {number} ({what})", number=leg.number, what=what)


def _blocked(operation: Operation) -> Note:
    tightest = operation.blocking_checks[int(np.nanargmin(operation.margins))]
    return Note(
        "The route would block in {place}: at {distance} m from the inlet the gas moves at {velocity:.3g} m/s, "
        "under {limit}.",
        place=_place(tightest.leg),
        distance=number(tightest.distance, 3),
        velocity=tightest.velocity[0],
        limit=blocking.described(operation.conveyor.duty, tightest.limit_name, tightest.limit[0]),
    )


def _choked(operation: Operation) -> Note:
    sonic_velocity = operation.conveyor.duty.sonic_velocity
    # With the velocities capped, this is the first leg that reaches the sonic velocity, or else the fastest one.
    index = int(np.argmax(np.minimum(operation.greatest_velocities[:, 0], sonic_velocity)))
    return Note(
        "The route is choked in {place}: the gas would reach the most that it can ({sonic:.0f} m/s with no solids), "
        "or the pressure would run out. Use less air, a wider bore or a shorter route.",
        place=_place(operation.conveyor.legs[index]),
        sonic=sonic_velocity,
    )


def _stalled_or_unanswered(operation: Operation, leg: Leg) -> Note:
    flow = operation.flow(leg)
    too_slow = flow.velocity <= flow.stall_velocity
    if too_slow.any():
        return Note(
            "The route would block in {place}, from {distance} m on: the gas, at {velocity:.3g} m/s, is too slow "
            "to move the solids, which takes over {stall:.3g} m/s.",
            place=_place(leg),
            distance=number(leg.start, 3),
            velocity=flow.velocity[too_slow].min(),
            stall=np.max(flow.stall_velocity),
        )
    method = flow.material.method_without_answer(flow.state)
    return Note(
        "The route would block in {place}, or {method} has no answer there: {cause}.",
        place=_place(leg),
        method=method.name,
        cause=method.no_answer,
    )
