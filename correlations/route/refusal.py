"""Why a route cannot work, where, and the least air with which it would."""

import math
from functools import reduce

import numpy as np

from correlations.errors import MethodError
from correlations.method import is_slow
from correlations.prediction import number
from correlations.route import blocking
from correlations.route.layout import Leg
from correlations.route.remarks import on_limits
from correlations.route.sizing import least_air
from correlations.route.solver import SOUND, Conveyor, Operation
from pneulab_base.messages import Note, level_of


def _rounded_up(value: float) -> str:
    """To three digits, so that the number as printed works too."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{math.ceil(value / unit) * unit:.6g}"


def joined(first: str, second: str) -> Note:
    return Note("{first} {second}", first=first, second=second)


def least_air_advice(conveyor: Conveyor, solids_rate: float) -> Note:
    air_rate = least_air(conveyor, solids_rate, 0.0)
    if np.isnan(air_rate):
        return Note("No air flow would work: use less solids, another bore or a shorter route.")
    advice = Note(
        "The least air that would work, with no margin, is velocity = {velocity} m/s ({flow} m³/h of free air, "
        "{rate} kg/s).",
        velocity=_rounded_up(air_rate / conveyor.air_at(1.0)),
        flow=_rounded_up(3600 * air_rate / conveyor.duty.ambient.density),
        rate=_rounded_up(air_rate),
    )
    operation = conveyor.run(air_rate, solids_rate)
    unchecked = [each for each in on_limits(operation) if level_of(each) == "danger"]
    return reduce(joined, unchecked, advice)


def _place(leg: Leg) -> Note:
    kind = leg.element.label
    what = Note("{kind}, {name}", kind=kind, name=leg.element.name) if leg.element.name else kind
    return Note("element {number} ({what})", number=leg.number, what=what)


def _blocked(operation: Operation) -> Note:
    pipe, end = divmod(int(np.nanargmin(operation.margins)), 2)
    leg, (velocity, limit) = list(operation.limits.items())[pipe]
    return Note(
        "The route would block in {place}: at {distance} m from the inlet the gas moves at {velocity:.3g} m/s, "
        "under {limit}.",
        place=_place(leg),
        distance=number((leg.start, leg.end)[end], 3),
        velocity=velocity[end, 0],
        limit=blocking.described(operation.conveyor.duty, limit.name, limit.velocity[end, 0]),
    )


def _choked(operation: Operation) -> Note:
    sonic = operation.conveyor.duty.sonic_velocity
    leg = operation.conveyor.legs[int(np.argmax(np.minimum(operation.fastest[:, 0], sonic)))]
    return Note(
        "The route is choked in {place}: the gas would reach the most that it can ({sonic:.0f} m/s with no solids), "
        "or the pressure would run out. Use less air, a wider bore or a shorter route.",
        place=_place(leg),
        sonic=sonic,
    )


def _stalled(operation: Operation, leg: Leg) -> Note:
    flow, material = operation.flow(leg), operation.conveyor.material
    if np.any(stall := flow.velocity <= flow.balance.stall_velocity):
        return Note(
            "The route would block in {place}, from {distance} m on: the gas, at {velocity:.3g} m/s, is too slow "
            "to move the solids, which takes over {stall:.3g} m/s.",
            place=_place(leg),
            distance=number(leg.start, 3),
            velocity=flow.velocity[stall].min(),
            stall=np.max(flow.balance.stall_velocity),
        )
    culprit = material.slip if material.slip and not np.all(np.isfinite(flow.balance.impacts)) else material.method
    return Note(
        "The route would block in {place}, or {method} has no answer there: {cause}.",
        place=_place(leg),
        method=culprit.name,
        cause=culprit.no_answer,
    )


def _failure(operation: Operation) -> Note | None:
    """What goes wrong, and where."""
    conveyor, failing = operation.conveyor, operation.failing[0]
    if np.any(operation.margins < 0) and not (conveyor.duty.sucks and operation.sonic[0]):
        return _blocked(operation)
    if operation.sonic[0] or (operation.unsettled[0] and failing == SOUND):
        return _choked(operation)
    if failing != SOUND:
        return _stalled(operation, conveyor.legs[failing])
    unknown = [leg for leg, (_, limit) in operation.limits.items() if np.isnan(limit.velocity).any()]
    return _stalled(operation, unknown[0]) if unknown else None


@np.errstate(all="ignore")
def refuse_failure(operation: Operation) -> None:
    if failure := _failure(operation):
        conveyor = operation.conveyor
        if conveyor.laden and not is_slow(conveyor.duty.method):
            failure = joined(failure, least_air_advice(conveyor, operation.solids_rate[0]))
        raise MethodError(failure)
