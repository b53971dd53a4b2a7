"""What a route's result assumes, and what should be checked."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from correlations.prediction import evaluate
from correlations.quantities import DILUTE
from correlations.route import blocking
from correlations.route.duty import as_expanded
from correlations.route.elements import Bend, Feeder, Pipe
from correlations.route.layout import slopes_around
from correlations.route.solver import Conveyor, Operation
from pneulab_base.messages import Message, code_of

_MOST_NAMED = 8
_SAME_SLOPE = math.radians(5)

_UNTESTED = Message.note(
    "route-untested", "The route's model is for dilute flow, and no measured route has been compared with it."
)
_NO_FEEDER = Message.note("no-feeder", "There is no feeder: the solids enter at their steady speed.")
_FROM_RISER = Message.danger(
    "riser-law-in-level-pipe",
    "A riser's calibration holds no sliding of solids along the wall, so the loss of a flatter pipe is understated.",
)
_GAS_MOVING = Message.note(
    "gas-enters-moving",
    "The gas enters already moving. If it is sucked in from still air, give the feeder gas_at_rest = true.",
)


def listed(numbers: Collection[int]) -> str:
    unique = sorted(set(numbers))
    return ", ".join(map(str, unique[:_MOST_NAMED])) + ", …" * (len(unique) > _MOST_NAMED)


def _on_slopes(conveyor: Conveyor) -> Iterator[Message]:
    method, material = conveyor.duty.method, conveyor.material
    pipes = [leg for leg in conveyor.legs if leg.conveys]
    low, high = method.ranges.get("inclination", (None, None))
    if "inclination" in method.inputs:
        low, high = (-math.inf if low is None else low), (math.inf if high is None else high)
        if beyond := [leg.number for leg in pipes if not low - 1e-3 <= leg.site.inclination <= high + 1e-3]:
            yield Message.warning(
                "inclination-extrapolated",
                "Extrapolation: {method} was not measured at the inclination of element {numbers}.",
                method=method.label,
                numbers=listed(beyond),
            )
        return
    shifts = {leg.number: leg.site.inclination - material.held_inclination(leg.site.inclination) for leg in pipes}
    if others := [number for number, shift in shifts.items() if abs(shift) > 1e-3]:
        yield Message.warning(
            "weight-added",
            "{method} knows no inclination. In element {numbers} its friction is kept, and the solids' weight is "
            "taken for that slope.",
            method=method.label,
            numbers=listed(others),
        )
    if material.held_inclination(0.0) > 0 and any(shift < -_SAME_SLOPE for shift in shifts.values()):
        yield _FROM_RISER


def _on_bends(conveyor: Conveyor) -> Iterator[Message]:
    bends = {leg.number: leg.element for leg in conveyor.legs if isinstance(leg.element, Bend) and leg.site.laden}
    if assumed := [number for number, bend in bends.items() if bend.is_assumed]:
        yield Message.warning(
            "bends-not-measured",
            "The bends (element {numbers}) were not measured, and the rules for bends differ threefold.",
            numbers=listed(assumed),
        )
    turns = [
        (number, abs(after.inclination - before.inclination))
        for number, (before, after) in enumerate(pairwise(conveyor.route), 2)
        if isinstance(before, Pipe) and isinstance(after, Pipe)
    ]
    for number, (element, (before, after)) in enumerate(
        zip(conveyor.route, slopes_around(conveyor.route), strict=True), 1
    ):
        neighbours = conveyor.route[max(number - 2, 0) : number + 1]
        if isinstance(element, Bend) and sum(isinstance(each, Bend) for each in neighbours) == 1:
            turns.append((number, abs(after - before) - element.angle))
    if sharp := [number for number, turn in turns if turn > _SAME_SLOPE]:
        yield Message.warning(
            "turn-without-bend",
            "At element {numbers} the route turns further than any bend there does: the loss of that turn is missing.",
            numbers=listed(sharp),
        )


def _at_pipe_ends(operation: Operation) -> tuple[dict[str, Any], list[str]]:
    """The method's inputs at both ends of every pipe that it is used in, and the ways in which those can block."""
    conveyor, material = operation.conveyor, operation.conveyor.material
    pipes = [leg for leg in conveyor.legs if leg.conveys] or conveyor.legs
    pressure = np.concatenate([operation.pressure[leg.rows][[0, -1], 0] for leg in pipes])
    bores = np.repeat([leg.site.bore for leg in pipes], 2)
    state = material.state(pressure, operation.air_rate[0], operation.solids_rate[0], bores)
    state["inclination"] = np.repeat([material.held_inclination(leg.site.inclination) for leg in pipes], 2)
    slopes = [leg.site.inclination for leg in pipes if leg.conveys]
    return state, [*dict.fromkeys(name for slope in slopes for name in blocking.dangers_at(material.method, slope))]


def on_limits(operation: Operation) -> Iterator[Message]:
    return blocking.on_limits(operation.conveyor.duty, *_at_pipe_ends(operation))


def _on_method(operation: Operation, optional: Collection[str]) -> tuple[bool | None, list[str]]:
    """The method's own checks."""
    duty = operation.conveyor.duty
    state, dangers = _at_pipe_ends(operation)
    method = as_expanded(blocking.reporting(duty.method, dangers))
    if "inclination" in method.inputs:  # which has a plainer message of its own
        method = replace(method, ranges={name: ends for name, ends in method.ranges.items() if name != "inclination"})
    checked = evaluate(method, state, duty.optional([*optional, "terminal_velocity", "velocity_ratio"]))
    return checked.in_range, [*checked.warnings, *on_limits(operation)]


def remarks(operation: Operation, optional: Collection[str] = ()) -> tuple[bool | None, list[str]]:
    """Whether the method is within its range all along, and the messages. `optional` inputs may go unused."""
    conveyor = operation.conveyor
    in_range, warnings = _on_method(operation, optional)
    warnings += conveyor.duty.on_gas(operation.fastest.max())
    feeder = next((each for each in conveyor.route if isinstance(each, Feeder)), None)
    if conveyor.exhausts and feeder is conveyor.route[0] and feeder and not feeder.gas_at_rest and conveyor.duty.sucks:
        warnings.append(_GAS_MOVING)
    if not conveyor.laden:
        return in_range, warnings
    if slopes := list(_on_slopes(conveyor)):
        in_range = False
    loading = operation.solids_rate[0] / operation.air_rate[0]
    if loading > DILUTE and not any(code_of(each) == "beyond-dilute-flow" for each in warnings):
        warnings.append(
            Message.warning(
                "route-not-dilute",
                "The loading is {loading:.3g}. Dilute flow, which the model is for, ends near {most:g}.",
                loading=loading,
                most=DILUTE,
            )
        )
    warnings += [*slopes, *_on_bends(conveyor), *conveyor.material.assumptions(), *[_NO_FEEDER] * (not feeder)]
    return in_range, [*warnings, _UNTESTED]
