"""The design of a route: its duty, its bands, the other duties and bores, and its conveying diagram."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from correlations import Method
from correlations.catalogue import DEFAULT_SLIP, find
from correlations.prediction import Prediction
from correlations.route import sizing
from correlations.route.answers import GIVEN, LEAST_AIR, OPERATING_POINT, choose_duty, find_answers
from correlations.route.diagram import conveying_diagram
from correlations.route.layout import outline
from correlations.route.search import BEST_ON_EDGE
from correlations.route.solver import Rates
from correlations.route.whole import solve_at
from fitting import Calibration
from pneulab.jobs.routes.bands import route_bands
from pneulab.jobs.routes.file import parse_route, read_text
from pneulab.jobs.routes.narrowing import narrowing_advice
from pneulab.jobs.routes.plant import Plant
from pneulab.jobs.routes.result import Design
from pneulab.jobs.routes.safe_side import bands_at, safe_bore, safe_duty
from pneulab.jobs.routes.warnings import answer_warnings, margin_warnings, pressure_warnings, safe_side_warnings
from pneulab_base.messages import Message


def design_from_file(
    calibration: Calibration,
    path: Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    bores: Sequence[float] = (),
    diagram: bool = True,
) -> Design:
    """Design the route in a route file. The other arguments are those of `design_from_text`."""
    return design_plant(read_plant(calibration, path, overrides or {}, bores), diagram=diagram)


def design_from_text(
    calibration: Calibration,
    text: str,
    name: str = "route.toml",
    overrides: Mapping[str, Any] | None = None,
    *,
    bores: Sequence[float] = (),
    bands: bool = True,
    diagram: bool = True,
    or_least_air: bool = False,
) -> Design:
    """Design the route in the text of a route file.

    Parameters
    ----------
    name
        What messages call the file.
    overrides
        Inputs that replace the file's: SI numbers, or text with a unit.
    bores
        Candidates in m that replace the file's.
    bands, diagram
        Whether to work out the intervals and the conveying diagram, which take most of the time.
    or_least_air
        Whether a blower with no operating point leads to a design for the least air, in place of a refusal. The
        diagram then shows by how much the blower falls short.
    """
    plant = _parse_plant(calibration, text, name, overrides or {}, bores)
    return design_plant(plant, bands=bands, diagram=diagram, or_least_air=or_least_air)


def read_plant(calibration: Calibration, path: Path, overrides: Mapping[str, Any], bores: Sequence[float]) -> Plant:
    """Read a route file, and return its plant."""
    text, encoding_warnings = read_text(path)
    plant = _parse_plant(calibration, text, path.name, overrides, bores)
    return replace(plant, file_warnings=(*encoding_warnings, *plant.file_warnings))


def _parse_plant(
    calibration: Calibration, text: str, name: str, overrides: Mapping[str, Any], bores: Sequence[float]
) -> Plant:
    file = parse_route(text, name, calibration.method, overrides).with_bores(bores)
    plant = Plant(
        calibration=calibration,
        name=name,
        title=file.title or name,
        quantities=file.quantities,
        elements=file.elements,
        element_uncertainties=[entry.uncertainties for entry in file.entries],
        blower=file.blower,
        bores=file.bores,
        file_warnings=file.warnings,
    )
    # Some faults of a bend show only once the bore and the calibration are known. They too get their lines.
    for fault in plant.route.faults:
        file.entries[fault.index or 0].section.fault(fault.key, fault.cause)
    faults_of_file = file.entries[0].section.faults  # All sections of a file share one list.
    faults_of_file.check()
    return plant


def design_plant(plant: Plant, *, bands: bool = True, diagram: bool = True, or_least_air: bool = False) -> Design:
    """Solve for what the inputs leave out, and work out the route at that duty.

    A route that blocks or chokes raises MethodError, with the place and the least air that would work.
    """
    conveyor, constraints = plant.conveyor, plant.constraints
    from_calibration = set(conveyor.duty.given) - set(plant.inputs)  # These may go unused without a warning.

    # A given duty is solved first, so that a route that fails is refused without any search.
    air_rate, solids_rate = conveyor.given_rates()
    result = None
    if air_rate is not None and solids_rate is not None:
        result = solve_at(conveyor, Rates(air_rate, solids_rate), from_calibration)
    answers = find_answers(conveyor, constraints)
    lacks_operating_point = air_rate is None and constraints.curve and OPERATING_POINT not in answers.rates
    if or_least_air and lacks_operating_point and solids_rate and LEAST_AIR in answers.rates:
        solved_for, rates = LEAST_AIR, answers.rates[LEAST_AIR]
    else:
        solved_for, rates = choose_duty(conveyor, constraints, answers)
    if result is None:
        result = solve_at(conveyor, rates, from_calibration)

    intervals, band_warnings = route_bands(plant, solved_for, rates) if bands else ({}, [])
    can_search = conveyor.is_quick and sizing.can_check_blocking(conveyor, rates.solids_rate)
    best_outputs, best_warnings = _least_power(plant, rates.solids_rate) if can_search else ({}, [])
    design = Design(
        method=conveyor.duty.method,
        title=plant.title,
        solved_for=solved_for,
        margin=constraints.margin,
        outputs={**result.outputs, **plant.totals_at(rates), **best_outputs},
        intervals=intervals,
        elements=result.elements,
        profile=result.profile,
        answers={duty: plant.totals_at(duty_rates) for duty, duty_rates in answers.rates.items()},
        bores=[_candidate_bore(plant, bore, rates.solids_rate) for bore in plant.bores] if can_search else (),
        outline=outline(conveyor.route),
        diagram=conveying_diagram(conveyor, rates, constraints.curve) if diagram and conveyor.is_quick else None,
        simulated=bool(plant.calibration.provenance.get("simulated")),
        in_range=result.in_range,
        warnings=(),
    )
    if bands:
        design = _with_safe_side(plant, design, rates, answers.rates)
    warnings = (
        *margin_warnings(plant, design),
        *pressure_warnings(plant, design),
        *answers.warnings,
        *band_warnings,
        *design.warnings,
        *safe_side_warnings(design),
        *result.warnings,
        *plant.route.warnings,
        *answer_warnings(plant, design),
        *best_warnings,
        *narrowing_advice(intervals),
    )
    judged = _judged_by_calibration(plant, design, warnings)
    unique_warnings = dict.fromkeys((*plant.file_warnings, *judged.warnings))
    return replace(design, in_range=judged.in_range, warnings=tuple(unique_warnings))


def _with_safe_side(plant: Plant, design: Design, rates: Rates, answers: Mapping[str, Rates]) -> Design:
    """Add each duty and candidate bore at the unfavourable edge of the band, and the blower to order."""
    safe_answers = {}
    warnings: list[Message] = []
    for duty, central in answers.items():
        # An operating point's own bands move along the blower's curve, so they do not show the route's whole error.
        has_its_bands = duty == design.solved_for and duty != OPERATING_POINT
        intervals, band_warnings = (design.intervals, []) if has_its_bands else bands_at(plant, central)
        if duty == LEAST_AIR and design.solved_for == OPERATING_POINT:  # The order will rest on these bands.
            warnings += band_warnings
        safe_answers[duty] = safe_duty(plant, duty, central, intervals)

    safe_bores = []
    for totals in design.bores:
        if "air_rate" in totals:
            central = Rates(totals["air_rate"], totals["solids_rate"])
            safe_bores.append(safe_bore(plant, totals["pipe_diameter"], central))
        else:
            safe_bores.append(None)

    if design.solved_for == GIVEN:  # If the given air might block the route, the order is for the least air.
        to_order = safe_duty(plant, GIVEN, rates, design.intervals) or safe_answers.get(LEAST_AIR)
    elif design.solved_for == OPERATING_POINT:  # The order states the least duty that the blower's curve must reach.
        to_order = safe_answers.get(LEAST_AIR)
    else:
        to_order = safe_answers[design.solved_for]
    return replace(
        design, safe_answers=safe_answers, safe_bores=safe_bores, blower_to_order=to_order, warnings=tuple(warnings)
    )


def _least_power(plant: Plant, solids_rate: float) -> tuple[dict[str, float], list[Message]]:
    best = sizing.least_power(plant.conveyor, solids_rate)
    if best is None:
        return {}, []
    totals = plant.totals_at(Rates(plant.conveyor.air_rate_at(best.velocity), solids_rate))
    return sizing.best_air_outputs(best, totals), [BEST_ON_EDGE] if best.on_edge else []


def _candidate_bore(plant: Plant, bore: float, solids_rate: float) -> dict[str, float]:
    """Return a candidate's bore, and its totals at the least air that keeps the margin, if there is such a flow."""
    conveyor = plant.conveyor.with_bore(bore)
    least_air = float(sizing.least_air(conveyor, solids_rate, plant.constraints.margin, passes=3))
    if math.isnan(least_air):
        return {"pipe_diameter": bore}
    return {"pipe_diameter": bore, **plant.totals_at(Rates(least_air, solids_rate), conveyor)}


def _judged_by_calibration(plant: Plant, design: Design, warnings: tuple[str, ...]) -> Prediction:
    """Add the calibration's own warnings, such as those on scale-up, for every bore of the route."""
    inputs: dict[str, Any] = dict(plant.inputs)
    bores = np.unique([leg.site.bore for leg in plant.conveyor.legs])
    if bores.size > 1:
        inputs["pipe_diameter"] = bores
    prediction = Prediction(design.outputs, design.in_range, warnings)
    return plant.calibration.judged(prediction, design.intervals, inputs, line=True)


def slip_to_lend(method: Method, chosen: str | None = None) -> str | None:
    """Name the slip model for a published method that needs the solids' speed; None for any other method.

    It is the `chosen` one, or else Hinkle's, which needs only the particles' size and density. No job lends one by
    itself: the caller must show the choice to the user.
    """
    if method.fitted or "velocity_ratio" not in method.inputs:
        return None
    return chosen or DEFAULT_SLIP.name


def with_lent_slip(calibration: Calibration, chosen: str | None = None) -> Calibration:
    """Return the calibration with the slip model that `slip_to_lend` names, if it names one."""
    name = slip_to_lend(calibration.method, chosen)
    return calibration.using(Calibration(find(name))) if name else calibration
