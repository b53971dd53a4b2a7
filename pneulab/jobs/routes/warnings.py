"""The warnings about a design: whether its duty meets what the user asked for, and what its other answers assume."""

import math

from correlations.quantities import DILUTE
from correlations.route.answers import CAPACITY, LEAST_AIR, OPERATING_POINT, USUAL_MARGIN
from pneulab.jobs.routes.plant import Plant
from pneulab.jobs.routes.result import Design
from pneulab.text.route_labels import LABELS
from pneulab_base.messages import Message

_SEARCH_ERROR = 1e-4  # a duty that was solved for may miss its margin or its pressure by this share


def margin_warnings(plant: Plant, design: Design) -> list[Message]:
    """Warn if the least margin is under the stated one, or is a small one over a published formula."""
    outputs, stated_margin = design.outputs, plant.constraints.stated_margin
    if "critical_margin" not in outputs:
        return []
    least_margin = outputs["critical_margin"]
    if stated_margin and least_margin < stated_margin - _SEARCH_ERROR:
        too_small = Message.warning(
            "margin-too-small",
            "The least margin over blocking is {least:.0%}, under the {margin:.0%} that was asked for.",
            least=least_margin,
            margin=stated_margin,
        )
        return [too_small]
    if least_margin >= USUAL_MARGIN - _SEARCH_ERROR:
        return []
    if not plant.conveyor.run(outputs["air_rate"], outputs["solids_rate"]).limit_is_estimated:
        return []
    over_estimate = Message.warning(
        "margin-over-estimate",
        "The margin of {least:.0%} is over a published formula, not a measurement. {usual:.0%} is usual for that.",
        least=least_margin,
        usual=USUAL_MARGIN,
    )
    return [over_estimate]


def pressure_warnings(plant: Plant, design: Design) -> list[Message]:
    """Warn if the route needs more pressure than is available, or may do so within its band."""
    available = _available_pressure(plant, design)
    if available is None:
        return []
    if math.isnan(available):
        return [Message.warning("duty-off-curve", "This air flow lies beyond the ends of the blower's curve.")]
    needed = design.outputs["blower_pressure"]
    if needed > available * (1 + _SEARCH_ERROR):
        too_little = Message.danger(
            "pressure-too-little",
            "The route needs {needs:.3g} kPa, and has only {has:.3g}.",
            needs=needed / 1000,
            has=available / 1000,
        )
        return [too_little]
    band = design.intervals.get("blower_pressure")
    if band and band.high and band.high > available:
        within_band = Message.warning(
            "pressure-within-band",
            "The route may need up to {needs:.3g} kPa, and has {has:.3g}.",
            needs=band.high / 1000,
            has=available / 1000,
        )
        return [within_band]
    return []


def _available_pressure(plant: Plant, design: Design) -> float | None:
    """Return the stated pressure in Pa, or else the blower's at the duty, unless the duty is its operating point."""
    constraints = plant.constraints
    if constraints.available_pressure:
        return constraints.available_pressure
    if constraints.curve and design.solved_for != OPERATING_POINT:
        return float(constraints.curve.at(design.outputs["air_rate"]))
    return None


def safe_side_warnings(design: Design) -> list[Message]:
    """Warn of each duty that has a central answer, but none at the unfavourable edge of the band."""
    return [
        Message.warning(
            "no-safe-side",
            "At the unfavourable edge of the band, {duty} does not exist. Do not rely on its central value.",
            duty=LABELS[duty],
        )
        for duty, totals in design.safe_answers.items()
        if totals is None
    ]


def answer_warnings(plant: Plant, design: Design) -> list[Message]:
    """Say what the other duties and the candidate bores assume, or why they are missing."""
    messages = []
    other_duties = [totals for duty, totals in design.answers.items() if duty != design.solved_for]
    loading = max((totals.get("loading", 0.0) for totals in (*other_duties, *design.bores)), default=0.0)
    design_is_dilute = design.outputs["loading"] <= DILUTE  # If it is not, it has a warning of its own.
    if design_is_dilute and loading > DILUTE:
        messages.append(
            Message.warning(
                "answer-not-dilute",
                "The other duties or bores reach a loading of {loading:.3g}. Dilute flow ends near {most:g}.",
                loading=loading,
                most=DILUTE,
            )
        )
    margin_was_used = design.bores or LEAST_AIR in design.answers or CAPACITY in design.answers
    if margin_was_used and plant.constraints.stated_margin is None:
        messages.append(
            Message.note(
                "margin-assumed",
                "No margin was given: the least air and the capacity keep {margin:.0%}.",
                margin=design.margin,
            )
        )
    if not plant.conveyor.is_quick:
        messages.append(
            Message.note("slow-method", "This method runs a simulation, so only the given duty is worked out.")
        )
    elif plant.bores and not design.bores:
        messages.append(
            Message.warning("bores-unchecked", "The bores are not compared: that takes solids and a critical velocity.")
        )
    return messages
