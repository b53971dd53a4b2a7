"""The questions that a route file asks backwards, and which of their answers is the duty."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from correlations import MethodError, MissingInput
from correlations.route import sizing
from correlations.route.blower import operating_point
from correlations.route.refusal import joined, least_air_advice
from correlations.route.search import BEST_ON_EDGE, VELOCITIES
from pneulab.jobs.routes.plant import Plant, Rates
from pneulab_base.messages import Message, Note


@dataclass
class Answers:
    """The duties that were solved for, by name, and what there is to say about them."""

    rates: dict[str, Rates] = field(default_factory=dict)
    warnings: list[Message] = field(default_factory=list)


def _find_capacity(plant: Plant, air_rate: float | None, answers: Answers) -> None:
    """At the available pressure or, failing that, with the blower; at the given air flow, or at the best one."""
    conveyor, pressure, curve = plant.conveyor, plant.asked("available_pressure"), plant.curve
    if not conveyor.laden or not (pressure or curve):
        return
    if pressure:
        reach = (air_rate, air_rate) if air_rate else (conveyor.air_at(VELOCITIES[0]), conveyor.air_at(VELOCITIES[1]))
        found = sizing.capacity(conveyor, lambda _: pressure, reach, plant.margin)
    else:
        assert curve
        found = sizing.capacity(conveyor, curve.at, curve.reach, plant.margin)
    if found:
        answers.rates["capacity"] = found
    else:
        answers.warnings.append(
            Message.warning(
                "no-capacity",
                "No solids can be carried with a margin of {margin:.0%}: the air or the pressure is too little.",
                margin=plant.margin,
            )
        )


def find_answers(plant: Plant, air_rate: float | None, solids_rate: float | None) -> Answers:
    answers = Answers()
    _find_capacity(plant, air_rate, answers)
    if solids_rate is None:
        if "capacity" not in answers.rates:
            return answers
        solids_rate = answers.rates["capacity"][1]
    if plant.curve:
        found, warnings = operating_point(plant.conveyor, solids_rate, plant.curve)
        answers.warnings += warnings
        answers.rates |= {"operating_point": (found, solids_rate)} if found else {}
    if plant.can_check(solids_rate):
        least = float(sizing.least_air(plant.conveyor, solids_rate, plant.margin))
        answers.rates |= {"least_air": (least, solids_rate)} if np.isfinite(least) else {}
    return answers


def choose_duty(plant: Plant, air_rate: float | None, solids_rate: float | None, answers: Answers) -> tuple[str, Rates]:
    """What is left out of the inputs is what is solved for."""
    if air_rate is not None and solids_rate is not None:
        return "given", (air_rate, solids_rate)
    if not plant.is_quick:
        raise MethodError(Note("This method is too slow to solve backwards. Give both the air flow and solids_rate."))
    wanted = "capacity" if solids_rate is None else "operating_point" if plant.curve else "least_air"
    if wanted == "capacity" and not (plant.curve or plant.asked("available_pressure")):
        cause = Note("A route needs solids_rate; or, to have its capacity found, available_pressure or a [blower].")
        raise MissingInput(cause, ("solids_rate",))
    if wanted == "least_air" and plant.asked("margin") is None:
        raise MethodError(
            Note(
                "A route needs one of velocity, flow_rate (of free air) and air_rate; or, to have the air found, a "
                'margin ("30 %") or a [blower].'
            )
        )
    if wanted not in answers.rates:
        raise MethodError(_why_not(plant, solids_rate, answers))
    return wanted, answers.rates[wanted]


def _why_not(plant: Plant, solids_rate: float | None, answers: Answers) -> Note:
    if not solids_rate and answers.warnings:
        return answers.warnings[-1]
    if plant.curve:
        return joined(answers.warnings[-1], least_air_advice(plant.conveyor, solids_rate or 0.0))
    if not solids_rate or not plant.can_check(solids_rate):
        return Note("The least air takes solids and a critical velocity: give critical_velocity, or particle_diameter.")
    cause = Note("No air flow has a margin of {margin:.0%}.", margin=plant.margin)
    return joined(cause, least_air_advice(plant.conveyor, solids_rate))


def candidate_bores(plant: Plant, solids_rate: float) -> Iterator[dict[str, float]]:
    """Each candidate at the least air that has the margin; only its bore, if there is none."""
    for bore in plant.file.bores:
        conveyor = plant.conveyor.with_bore(bore)
        least = float(sizing.least_air(conveyor, solids_rate, plant.margin, passes=3))
        yield {"pipe_diameter": bore} | (plant.at((least, solids_rate), conveyor) if np.isfinite(least) else {})


def least_power(plant: Plant, solids_rate: float) -> tuple[dict[str, float], list[Message]]:
    if not (best := sizing.least_power(plant.conveyor, solids_rate)):
        return {}, []
    found = plant.at((plant.conveyor.air_at(best.velocity), solids_rate))
    named = {f"best_{name}": found[name] for name in ("air_rate", "air_power", "pressure_drop")}
    return {"best_velocity": best.velocity, **named}, [BEST_ON_EDGE] * best.on_edge
