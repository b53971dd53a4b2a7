"""The duties that can be solved for, and the choice of the one that the design is for.

Each is a pair of `Rates`, of air and of solids. Whichever of the two the inputs leave out is solved for.
"""

import math
from dataclasses import dataclass, field

from correlations.errors import MethodError, MissingInput
from correlations.route import sizing
from correlations.route.blower import Curve, operating_point
from correlations.route.refusal import least_air_advice
from correlations.route.search import FASTEST_AIR, SLOWEST_AIR
from correlations.route.solver import Conveyor, Rates
from pneulab_base.messages import Message, Note, join

USUAL_MARGIN = 0.5  # PowderProcess's worked example of Rhodes's method runs at 1.5 times the saltation velocity

# The duties' names are also keys of the JSON result.
GIVEN = "given"
LEAST_AIR = "least_air"
OPERATING_POINT = "operating_point"
CAPACITY = "capacity"


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraints:
    """The margin and the supply of air, as the user states them. Each may be missing."""

    stated_margin: float | None = None  # over blocking, as a share of the limit
    available_pressure: float | None = None  # Pa
    curve: Curve | None = None  # the blower's

    @property
    def margin(self) -> float:
        """The stated margin, or else the usual one."""
        return USUAL_MARGIN if self.stated_margin is None else self.stated_margin


@dataclass(frozen=True)
class Answers:
    """The duties that were found, by name, and the warnings from the searches for them."""

    rates: dict[str, Rates] = field(default_factory=dict)
    warnings: list[Message] = field(default_factory=list)


def find_answers(conveyor: Conveyor, constraints: Constraints) -> Answers:
    """Find the capacity, the blower's operating point and the least air, as far as the inputs allow."""
    answers = Answers()
    if not conveyor.is_quick:
        return answers
    _, solids_rate = conveyor.given_rates()

    if conveyor.laden and (constraints.available_pressure or constraints.curve):
        if capacity := find_capacity(conveyor, constraints):
            answers.rates[CAPACITY] = capacity
        else:
            answers.warnings.append(_no_capacity(constraints.margin))
    if solids_rate is None:
        if CAPACITY not in answers.rates:
            return answers
        solids_rate = answers.rates[CAPACITY].solids_rate

    if constraints.curve:
        operating_air, warnings = operating_point(conveyor, solids_rate, constraints.curve)
        answers.warnings.extend(warnings)
        if operating_air:
            answers.rates[OPERATING_POINT] = Rates(operating_air, solids_rate)

    if sizing.can_check_blocking(conveyor, solids_rate):
        least_air = float(sizing.least_air(conveyor, solids_rate, constraints.margin))
        if math.isfinite(least_air):
            answers.rates[LEAST_AIR] = Rates(least_air, solids_rate)
    return answers


def find_capacity(conveyor: Conveyor, constraints: Constraints) -> Rates | None:
    """Find the capacity at the available pressure, with the given air flow or the best one; or else with the blower."""
    pressure, curve = constraints.available_pressure, constraints.curve
    if pressure:
        air_rate, _ = conveyor.given_rates()
        if air_rate:
            air_range = (air_rate, air_rate)
        else:
            air_range = (conveyor.air_rate_at(SLOWEST_AIR), conveyor.air_rate_at(FASTEST_AIR))
        return sizing.capacity(conveyor, lambda _: pressure, air_range, constraints.margin)
    if curve:
        return sizing.capacity(conveyor, curve.at, curve.air_range, constraints.margin)
    return None


def _no_capacity(margin: float) -> Message:
    return Message.warning(
        "no-capacity",
        "No solids can be carried with a margin of {margin:.0%}: the air or the pressure is too little.",
        margin=margin,
    )


def choose_duty(conveyor: Conveyor, constraints: Constraints, answers: Answers) -> tuple[str, Rates]:
    """Return the name and the rates of the duty that the design is for. Raises MethodError if there is none.

    With no solids rate it is the capacity. With no air flow it is the blower's operating point or, if there is no
    blower, the least air.
    """
    air_rate, solids_rate = conveyor.given_rates()
    if air_rate is not None and solids_rate is not None:
        return GIVEN, Rates(air_rate, solids_rate)
    if not conveyor.is_quick:
        raise MethodError(Note("This method is too slow to solve backwards. Give both the air flow and solids_rate."))
    if solids_rate is None:
        return CAPACITY, _required_capacity(constraints, answers)
    if constraints.curve:
        return OPERATING_POINT, _required_operating_point(conveyor, solids_rate, answers)
    return LEAST_AIR, _required_least_air(conveyor, solids_rate, constraints, answers)


def _required_capacity(constraints: Constraints, answers: Answers) -> Rates:
    if CAPACITY in answers.rates:
        return answers.rates[CAPACITY]
    if constraints.curve or constraints.available_pressure:
        raise MethodError(_no_capacity(constraints.margin))
    cause = Note("A route needs solids_rate; or, to have its capacity found, available_pressure or a [blower].")
    raise MissingInput(cause, ("solids_rate",))


def _required_operating_point(conveyor: Conveyor, solids_rate: float, answers: Answers) -> Rates:
    if OPERATING_POINT in answers.rates:
        return answers.rates[OPERATING_POINT]
    reason = answers.warnings[-1]  # The search for the operating point is the last to add a warning.
    if not solids_rate:
        raise MethodError(reason)
    raise MethodError(join([reason, least_air_advice(conveyor, solids_rate)], " "))


def _required_least_air(conveyor: Conveyor, solids_rate: float, constraints: Constraints, answers: Answers) -> Rates:
    if constraints.stated_margin is None:
        raise MethodError(
            Note(
                "A route needs one of velocity, flow_rate (of free air) and air_rate; or, to have the air found, a "
                'margin ("30 %") or a [blower].'
            )
        )
    if LEAST_AIR in answers.rates:
        return answers.rates[LEAST_AIR]
    if not sizing.can_check_blocking(conveyor, solids_rate):
        raise MethodError(
            Note("The least air takes solids and a critical velocity: give critical_velocity, or particle_diameter.")
        )
    reason = Note("No air flow has a margin of {margin:.0%}.", margin=constraints.margin)
    raise MethodError(join([reason, least_air_advice(conveyor, solids_rate)], " "))
