"""The messages that go with a route's result: what it assumes, and what should be checked."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from correlations.method import Method
from correlations.prediction import evaluate
from correlations.quantities import DILUTE
from correlations.route import blocking
from correlations.route.assumptions import stated_assumptions
from correlations.route.duty import without_terminal_velocity_range
from correlations.route.elements import Element
from correlations.route.layout import slopes_around
from correlations.route.material import State
from correlations.route.solver import Conveyor, Operation
from pneulab_base.messages import Message, Note, code_of, join
from pneulab_base.tolerances import SAME_SLOPE

_RECOVERED = 0.85  # of their steady speed. By then they have regained 40 % of what a long bend took. A judgement.
_MOST_LISTED = 8  # numbers of elements in one message
# The solver uses these inputs itself, so there is no warning if the method does not.
_USED_BY_SOLVER = (
    "velocity",
    "pipe_diameter",
    "solids_rate",
    "inclination",
    "critical_velocity",
    "choking_velocity",
    "fluid_density",
    "kinematic_viscosity",
    "particle_diameter",
    "particle_density",
    "sphericity",
)
SLIP_INPUTS = ("terminal_velocity", "velocity_ratio")
"""The inputs that the solver uses too, wherever it needs the solids' speed."""

_UNTESTED = Message.note(
    "route-untested", "The route's model is for dilute flow, and no measured route has been compared with it."
)
_NO_FEEDER = Message.note("no-feeder", "There is no feeder: the solids enter at their steady speed.")
_RISER_LAW_IN_LEVEL_PIPE = Message.danger(
    "riser-law-in-level-pipe",
    "A riser's calibration holds no sliding of solids along the wall, so the loss of a flatter pipe is understated.",
)
_GAS_ENTERS_MOVING = Message.note(
    "gas-enters-moving",
    "The gas enters already moving. If it is sucked in from still air, give the feeder gas_at_rest = true.",
)


def listed(numbers: Collection[int]) -> Note:
    """List the numbers of some elements for a message, in order and each once."""
    return join(sorted(set(numbers)), most=_MOST_LISTED)


def route_remarks(operation: Operation, optional: Collection[str] = ()) -> tuple[bool | None, list[str]]:
    """Return whether the method is within its range all along, and the messages for a single operating point.

    The `optional` inputs may go unused without a warning.
    """
    conveyor = operation.conveyor
    method = conveyor.duty.method
    if "inclination" in method.inputs:  # `slope_warnings` checks this range, and names the elements.
        method = replace(method, ranges={name: ends for name, ends in method.ranges.items() if name != "inclination"})
    state = _state_at_pipe_ends(operation)
    in_range, warnings = check_method(operation, method, state, [*optional, *SLIP_INPUTS])
    warnings += stated_assumptions(operation)
    if _may_suck_from_still_air(conveyor):
        warnings.append(_GAS_ENTERS_MOVING)
    if not conveyor.laden:
        return in_range, warnings

    if all(code_of(warning) != "beyond-dilute-flow" for warning in warnings):
        warnings += _loading_warnings(operation)
    if unmeasured_slopes := slope_warnings(conveyor):
        in_range = False
        warnings += unmeasured_slopes
    warnings += _bend_warnings(conveyor)
    warnings += _close_bend_warnings(operation)
    warnings += conveyor.material.slip_messages()
    if not any(element.feeds_solids for element in conveyor.route):
        warnings.append(_NO_FEEDER)
    warnings.append(_UNTESTED)
    return in_range, warnings


def check_method(
    operation: Operation, method: Method, state: State, optional: Collection[str]
) -> tuple[bool | None, list[str]]:
    """Run the method's own checks at `state`, and those of the limits of blocking and of the gas.

    Returns whether the method is within its range, and the messages. `optional` inputs may go unused.
    """
    duty = operation.conveyor.duty
    limit_names = applicable_limits(operation.conveyor)
    method = without_terminal_velocity_range(blocking.with_limits_as_outputs(method, limit_names))
    prediction = evaluate(method, state, [*optional, *_USED_BY_SOLVER])
    warnings = list(prediction.warnings)
    warnings += blocking.limit_warnings(duty, state, limit_names)
    warnings += duty.gas_warnings(operation.greatest_velocities.max())
    return prediction.in_range, warnings


def applicable_limits(conveyor: Conveyor) -> list[str]:
    """Name the limits of blocking that apply to any of the route's conveying pipes."""
    inclinations = [leg.site.inclination for leg in conveyor.legs if leg.conveys]
    return blocking.applicable_limits(conveyor.duty.method, inclinations)


def limit_warnings(operation: Operation) -> list[Message]:
    """Say which limits of blocking could not be checked, and which only roughly."""
    conveyor = operation.conveyor
    return blocking.limit_warnings(conveyor.duty, _state_at_pipe_ends(operation), applicable_limits(conveyor))


def _state_at_pipe_ends(operation: Operation) -> dict[str, Any]:
    """Return the method's inputs at both ends of each conveying pipe; in a route with none, of each element."""
    conveyor, material = operation.conveyor, operation.conveyor.material
    legs = [leg for leg in conveyor.legs if leg.conveys] or conveyor.legs
    pressure = np.concatenate([operation.pressure[leg.rows][[0, -1], 0] for leg in legs])
    bores = np.repeat([leg.site.bore for leg in legs], 2)
    state = material.state(pressure, operation.air_rate[0], operation.solids_rate[0], bores)
    state["inclination"] = np.repeat([material.method_inclination(leg.site.inclination) for leg in legs], 2)
    return state


def _may_suck_from_still_air(conveyor: Conveyor) -> bool:
    is_open_inlet = conveyor.blower_at_outlet and conveyor.duty.is_suction
    return is_open_inlet and conveyor.route[0].feeds_into_moving_gas


def _loading_warnings(operation: Operation) -> list[Message]:
    loading = operation.solids_rate[0] / operation.air_rate[0]
    if loading <= DILUTE:
        return []
    not_dilute = Message.warning(
        "route-not-dilute",
        "The loading is {loading:.3g}. Dilute flow, which the model is for, ends near {most:g}.",
        loading=loading,
        most=DILUTE,
    )
    return [not_dilute]


def slope_warnings(conveyor: Conveyor) -> list[Message]:
    """Name the conveying pipes whose inclination the method was not measured at."""
    inclinations = {leg.number: leg.site.inclination for leg in conveyor.legs if leg.conveys}
    if "inclination" in conveyor.duty.method.inputs:
        return _extrapolated_slopes(conveyor.duty.method, inclinations)
    return _unknown_slopes(conveyor, inclinations)


def _extrapolated_slopes(method: Method, inclinations: dict[int, float]) -> list[Message]:
    lowest, highest = method.ranges.get("inclination", (None, None))
    lowest = -math.inf if lowest is None else lowest - SAME_SLOPE
    highest = math.inf if highest is None else highest + SAME_SLOPE
    numbers = [number for number, inclination in inclinations.items() if not lowest <= inclination <= highest]
    if not numbers:
        return []
    extrapolated = Message.warning(
        "inclination-extrapolated",
        "Extrapolation: {method} was not measured at the inclination of element {numbers}.",
        method=method.label,
        numbers=listed(numbers),
    )
    return [extrapolated]


def _unknown_slopes(conveyor: Conveyor, inclinations: dict[int, float]) -> list[Message]:
    material = conveyor.material
    # By how much each pipe is steeper than the inclination at which the method is evaluated for it.
    excesses = {number: slope - material.method_inclination(slope) for number, slope in inclinations.items()}
    messages = []
    if numbers := [number for number, excess in excesses.items() if abs(excess) > SAME_SLOPE]:
        messages.append(
            Message.warning(
                "weight-added",
                "{method} knows no inclination. In element {numbers} its friction is kept, and the solids' weight is "
                "taken for that slope.",
                method=material.method.label,
                numbers=listed(numbers),
            )
        )
    measured_uphill = material.method_inclination(0.0) > 0
    if measured_uphill and any(excess < -SAME_SLOPE for excess in excesses.values()):
        messages.append(_RISER_LAW_IN_LEVEL_PIPE)
    return messages


def _bend_warnings(conveyor: Conveyor) -> list[Message]:
    messages = []
    laden_legs = [leg for leg in conveyor.legs if leg.site.laden]
    if assumed := [leg.number for leg in laden_legs if leg.element.is_assumed]:
        messages.append(
            Message.warning(
                "bends-not-measured",
                "The bends (element {numbers}) were not measured, and the rules for bends differ up to ninefold.",
                numbers=listed(assumed),
            )
        )
    if unexplained := _turns_without_bend(conveyor.route):
        messages.append(
            Message.warning(
                "turn-without-bend",
                "At element {numbers} the route turns further than any bend there does: the loss of that turn is "
                "missing.",
                numbers=listed(unexplained),
            )
        )
    return messages


def _close_bend_warnings(operation: Operation) -> list[Message]:
    """Name the bends that the solids reach before they have recovered from the feeder or from the bend before."""
    passages = operation.conveyor.passages(operation.pressure, operation.air_rate, operation.solids_rate)
    numbers = []
    steady_speed = 0.0  # at the end of the latest pipe
    for leg, entry_speed, _ in passages:
        if leg.conveys:
            steady_speed = float(operation.flow(leg, ends_only=True).balance.steady_speed[-1, 0])
        elif leg.site.laden and leg.element.turn and np.max(entry_speed) < _RECOVERED * steady_speed:
            numbers.append(leg.number)
    if not numbers:
        return []
    too_close = Message.warning(
        "bend-too-close",
        "The solids reach element {numbers} at under {share:.0%} of their steady speed, because it is close to the "
        "feeder or to another bend. They may settle there, which the margin does not allow for. Put more straight "
        "pipe before it.",
        numbers=listed(numbers),
        share=_RECOVERED,
    )
    return [too_close]


def _turns_without_bend(route: Sequence[Element]) -> list[int]:
    """Return the numbers of the elements at which the slope changes with no bend, or by more than a lone bend turns."""
    numbers = []
    all_slopes = slopes_around(route)
    for index, (element, slopes) in enumerate(zip(route, all_slopes, strict=True)):
        bend_before = index > 0 and route[index - 1].turn > 0
        bend_after = index + 1 < len(route) and route[index + 1].turn > 0
        if element.is_pipe and index > 0 and route[index - 1].is_pipe:
            unexplained_turn = abs(slopes.before - all_slopes[index - 1].after)
        elif element.turn > 0 and not (bend_before or bend_after):
            unexplained_turn = abs(slopes.after - slopes.before) - element.turn
        else:
            continue
        if unexplained_turn > SAME_SLOPE:
            numbers.append(index + 1)
    return numbers
