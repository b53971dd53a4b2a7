"""The 95 % bands of a route: the calibration's own uncertainty, with that of the bends, the slip and the inputs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from correlations import Method, MethodError, MissingInput
from correlations.route.answers import OPERATING_POINT
from correlations.route.blower import follow_operating_point
from correlations.route.elements import Bend
from correlations.route.flow import WORST_SLOPE_OFFSET
from correlations.route.solver import EXACT, Conveyor, Rates
from fitting import Estimate
from fitting.uncertainty import NORMAL_95
from pneulab.jobs.routes.model_errors import UNKNOWN_SLOPE, model_sources, with_sources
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
    for group, alternative in _one_sided_cases(plant) if intervals else ():
        try:
            totals = _totals_of_case(plant, alternative, solved_for, rates)
        except MissingInput:  # The method cannot give the loss of a level pipe, which an equivalent length needs.
            continue
        except MethodError:
            some_case_failed = True
            continue
        for name in intervals.keys() & totals.keys():
            intervals[name] = _widened_towards(intervals[name], totals[name], group)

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


def _one_sided_cases(plant: Plant) -> Iterator[tuple[str, Conveyor]]:
    """Yield the routes whose results the band must reach, each with the part of the band that it belongs to.

    One counts the unmeasured bends by the trade's rule. The other has the worst loss on a slope that was not measured.
    """
    conveyor = plant.conveyor
    if not conveyor.laden:
        return
    route = [
        element.by_equivalent_length() if isinstance(element, Bend) and element.is_assumed else element
        for element in conveyor.route
    ]
    if route != list(conveyor.route):
        yield Bend.uncertainty_group, replace(conveyor, route=route)
    if UNKNOWN_SLOPE in model_sources(plant.calibration, conveyor):
        material = replace(conveyor.material, slope_offset=WORST_SLOPE_OFFSET)
        yield UNKNOWN_SLOPE.group, replace(conveyor, material=material)


def _widened_towards(band: Estimate, alternative: float, group: str) -> Estimate:
    """Widen a band on the side of an alternative value, by adding their distances from the best value in squares."""
    value = band.value
    if band.low is None or band.high is None or math.isclose(alternative, value):
        return band

    def widened(limits: tuple[float, float]) -> tuple[float, float]:
        low, high = limits
        if alternative > value:
            return low, value + math.hypot(high - value, alternative - value)
        if min(low, alternative) > 0:  # In the logarithm, a positive limit stays positive.
            return value * math.exp(-math.hypot(math.log(low / value), math.log(alternative / value))), high
        return value - math.hypot(value - low, value - alternative), high

    low, high = widened((band.low, band.high))
    shares = {**band.shares, group: widened(band.shares.get(group, (value, value)))}
    stderr = math.hypot(band.stderr or 0.0, (alternative - value) / (2 * NORMAL_95))
    return replace(band, low=low, high=high, stderr=stderr, shares=shares)
