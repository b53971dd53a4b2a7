"""Messages on how a route's inputs were understood: where a velocity holds, and where the blower stands."""

import math
from dataclasses import replace

from correlations.route import blocking
from correlations.route.solver import Operation
from pneulab_base.messages import Message, Note
from pneulab_base.quantities import Measure, name_of

_SAME_BLOWER_PRESSURE = 0.02  # If the other position changes the blower's pressure by less, it hardly matters.
_ENDS = {"inlet": Note("at the inlet"), "outlet": Note("at the outlet")}


def stated_assumptions(operation: Operation) -> list[Message]:
    """Return the messages for a single operating point."""
    return [*_blower_position(operation), *_place_of_velocity(operation), *_rate_of_given_limits(operation)]


def _blower_position(operation: Operation) -> list[Message]:
    conveyor = operation.conveyor
    if conveyor.blower_position:
        return []
    assumed, other = ("outlet", "inlet") if conveyor.blower_at_outlet else ("inlet", "outlet")
    duty = conveyor.duty
    if math.isclose(duty.known_pressure, duty.ambient.pressure, rel_tol=_SAME_BLOWER_PRESSURE):
        note = Message.note("blower-position-assumed", "The blower is taken to stand {end}.", end=_ENDS[assumed])
        return [note.with_field("blower.position")]
    with_other_position = replace(operation, conveyor=replace(conveyor, blower_position=other))
    warning = Message.warning(
        "blower-position-assumed",
        "The blower is taken to stand {end}, where it must give {pressure}. Standing {other_end}, it would have to "
        "give {other_pressure}. Give its position, and the atmosphere's pressure at the plant.",
        end=_ENDS[assumed],
        pressure=Measure(operation.blower_pressure[0], "Pa"),
        other_end=_ENDS[other],
        other_pressure=Measure(with_other_position.blower_pressure[0], "Pa"),
    )
    return [warning.with_field("blower.position")]


def _place_of_velocity(operation: Operation) -> list[Message]:
    """Say at which end a given velocity holds. Warn if the pipe there carries no solids and has another bore."""
    conveyor = operation.conveyor
    if "velocity" not in conveyor.duty.given:
        return []
    end, index = ("inlet", 0) if conveyor.duty.is_suction else ("outlet", -1)
    velocity = Measure(conveyor.duty.given["velocity"], "velocity")
    conveying_legs = [leg for leg in conveyor.legs if leg.conveys]
    if not conveying_legs or conveying_legs[index].site.bore == conveyor.known_bore:
        note = Message.note("velocity-place", "The given {velocity} holds {end}.", velocity=velocity, end=_ENDS[end])
        return [note.with_field("velocity")]
    in_conveying_pipe = operation.flow(conveying_legs[index], ends_only=True).velocity[index, 0]
    danger = Message.danger(
        "velocity-in-duct",
        "The given {velocity} holds {end}, in a duct of {bore} that carries no solids. In the conveying pipe the gas "
        "then moves at {in_pipe}. If you meant the conveying pipe, give the air flow in place of the velocity.",
        velocity=velocity,
        end=_ENDS[end],
        bore=Measure(conveyor.known_bore, "pipe_diameter"),
        in_pipe=Measure(in_conveying_pipe, "velocity"),
    )
    return [danger.with_field("velocity")]


def _rate_of_given_limits(operation: Operation) -> list[Message]:
    """Say for which solids rate a given limit of blocking holds. A limit rises with the rate."""
    conveyor = operation.conveyor
    given = conveyor.duty.given
    name = next((name for name in (blocking.SALTATION, blocking.CHOKING) if name in given), None)
    if name is None or not conveyor.laden:
        return []
    limit = Note("{name} of {velocity}", name=name_of(name), velocity=Measure(given[name], "velocity"))
    if "solids_rate" in given:
        message = Message.note(
            "limit-rate",
            "The given {limit} is taken to hold at {rate}. For other rates and bores it is scaled by Rizk's formula.",
            limit=limit,
            rate=Measure(given["solids_rate"], "solids_rate"),
        )
    else:
        message = Message.warning(
            "limit-rate-unknown",
            "The given {limit} is held for every solids rate, though it really rises with the rate. So the capacity "
            "may be too high. Give the solids rate at which it was found, and read the capacity among the duties.",
            limit=limit,
        )
    return [message.with_field(name)]
