"""The 95 % bands of a route: the calibration's own uncertainty, with that of the bends, the slip and the inputs."""

from dataclasses import replace
from typing import Any

from correlations import Method, MethodError
from correlations.route.answers import OPERATING_POINT
from correlations.route.blower import follow_operating_point
from correlations.route.solver import EXACT, Conveyor, Rates
from fitting import Estimate
from pneulab.jobs.routes.model_errors import model_sources, with_sources
from pneulab.jobs.routes.plant import Plant
from pneulab_base.messages import Message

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


def route_bands(plant: Plant, solved_for: str, rates: Rates) -> tuple[dict[str, Estimate], list[Message]]:
    """Return the band of each uncertain output at the duty `solved_for`, and the warnings about the bands."""
    calibration = plant.calibration
    central = plant.conveyor.run(rates.air_rate, rates.solids_rate, EXACT)
    without_band = ["critical_distance"]  # It jumps from one pipe's end to another's.
    if central.limit_is_estimated:
        without_band += ["critical_velocity", "critical_margin"]
    some_case_failed = False

    def outputs_of_case(method: Method, values: dict[str, Any]) -> dict[str, float]:
        nonlocal some_case_failed
        conveyor = plant.conveyor_for(method, values).on_grid_of(plant.conveyor)
        conveyor = replace(conveyor, first_guess=central.pressure[:, 0])
        try:
            totals = _totals_of_case(plant, conveyor, solved_for, rates)
        except MethodError:
            # A rival method may simply have no answer for this material, which says nothing about the route.
            is_rival = method.name != calibration.method.name
            if not is_rival:
                some_case_failed = True
            raise
        return {name: value for name, value in totals.items() if name not in without_band}

    sources = [*plant.route.effects, *model_sources(calibration, plant.conveyor)]
    inputs, uncertainties = with_sources(plant.inputs, plant.input_uncertainties, sources)
    intervals = calibration.estimates(outputs_of_case, inputs, uncertainties, line=True)

    warnings = []
    if some_case_failed:
        warnings.append(_FAILS_WITHIN_BAND)
    if intervals and not calibration.method.fitted and plant.conveyor.laden:
        warnings.append(_BAND_WITHOUT_METHOD)
    return intervals, warnings


def _totals_of_case(plant: Plant, conveyor: Conveyor, solved_for: str, central_rates: Rates) -> dict[str, float]:
    """Solve one case. A blower's operating point moves with it; any other solved rate is held, as in the plant."""
    air_rate, solids_rate = conveyor.given_rates()  # A rate that was solved for is None.
    rates = Rates(air_rate or central_rates.air_rate, solids_rate or central_rates.solids_rate)
    if plant.blower and solved_for == OPERATING_POINT:
        return follow_operating_point(conveyor, plant.blower, rates)
    return plant.totals_at(rates, conveyor)
