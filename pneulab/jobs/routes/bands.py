"""A route's bands: the calibration's own doubts, with those about its bends and an assumed slip."""

from dataclasses import replace
from typing import Any

import numpy as np

from correlations import Method, MethodError
from correlations.route.solver import EXACT, Conveyor
from correlations.route.whole import given_rates
from fitting import Estimate
from pneulab.jobs.routes.plant import SLIP_DOUBT, SLOPE_DOUBT, Plant, Rates
from pneulab_base.messages import Message

_NO_BAND = ("critical_distance",)
_NUDGE = 1e-4  # of the air rate: near enough for a straight line

_FAILS_WITHIN_BAND = Message.danger(
    "fails-within-band",
    "Within the doubt about the calibration, the route stalls or the blower has no operating point. The band does not "
    "show those cases: leave more air or pressure to spare.",
)
_BAND_WITHOUT_METHOD = Message.warning(
    "band-without-method",
    "The bands hold only the doubts about the bends, the slip and the inputs: a published method's own error is "
    "unknown.",
)


def _on_blower(plant: Plant, conveyor: Conveyor, rates: Rates) -> dict[str, float]:
    """The totals where the blower settles, found from a nearby air rate by Newton's method."""
    assert plant.file.blower
    (air_rate, solids_rate), curve = rates, plant.file.blower.on(conveyor)
    for _ in range(12):
        pair = air_rate * np.array([1, 1 + _NUDGE])
        totals = plant.totals(conveyor, pair, solids_rate)
        spare = np.interp(pair, *curve) - totals["blower_pressure"]
        if not spare[0] > spare[1]:
            break
        nudges = spare[0] / (spare[0] - spare[1])
        if abs(nudges) < 1:
            return {name: float(each[0] + nudges * (each[1] - each[0])) for name, each in totals.items()}
        air_rate = float(np.clip(air_rate * (1 + np.clip(nudges * _NUDGE, -0.15, 0.15)), *curve.reach))
    raise MethodError("The blower has no operating point.")


def route_bands(plant: Plant, solved_for: str, rates: Rates) -> tuple[dict[str, Estimate], list[Message]]:
    """A blower's operating point moves with each doubt. Any other solved rate is held, as it would be in the plant."""
    lost: list[MethodError] = []

    def totals(method: Method, values: dict[str, Any]) -> dict[str, float]:
        conveyor = replace(plant.conveyor_for(method, values), near=operation.pressure[:, 0])
        air_rate, solids_rate = given_rates(conveyor)
        held = (air_rate or rates[0], solids_rate or rates[1])
        try:
            found = _on_blower(plant, conveyor, held) if solved_for == "operating_point" else plant.at(held, conveyor)
        except MethodError as error:
            if method.name == plant.calibration.method.name:  # a rival may simply have no answer for this material
                lost.append(error)
            raise
        return {name: value for name, value in found.items() if name not in vague}

    conveyor = plant.conveyor
    operation = conveyor.run(*rates, EXACT)
    vague = (*_NO_BAND, *(("critical_velocity", "critical_margin") if plant.limit_is_estimated(rates) else ()))
    doubts = [*plant.elements.doubts, *[SLIP_DOUBT] * (conveyor.laden and conveyor.material.slip_is_assumed)]
    slopes = [leg.site.inclination for leg in conveyor.legs if leg.conveys]
    if plant.calibration.method.fitted and any(conveyor.material.held_inclination(each) != each for each in slopes):
        doubts.append(SLOPE_DOUBT)  # a method that knows the slope gets this doubt from its calibration
    uncertainties = {name: each.uncertainty for name, each in plant.file.quantities.items() if name in plant.inputs}
    uncertainties = {name: size for name, size in uncertainties.items() if size} | dict.fromkeys(doubts, 1.0)
    intervals = plant.calibration.estimates(totals, plant.inputs | dict.fromkeys(doubts, 0.0), uncertainties, line=True)
    warnings = [_FAILS_WITHIN_BAND] if lost else []
    if intervals and not plant.calibration.method.fitted and conveyor.laden:
        warnings.append(_BAND_WITHOUT_METHOD)
    return intervals, warnings
