"""Checks that a flow meter was used where its formula holds."""

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, Floats
from pneulab_base.messages import Message, Note, Remedy
from rig.errors import Faults
from rig.reduction import meters
from rig.reduction.checks import NOTABLE_ERROR
from rig.reduction.meter_kinds import Limits, Standard
from rig.reduction.model import Conditions, Model
from rig.rigfile.records import FlowMeter

_MARGIN = 0.02  # a dimension or a Reynolds number that is past its limit by less than this fraction is accepted


def throat_velocity(model: Model, conditions: Conditions) -> Floats:
    """Return the velocity in the meter's throat, m/s: 0 where the meter was not read, and infinite if it is choked."""
    meter = model.meter_in_use
    if meter is None:
        return 0.0
    draw = model.nominal_draw()
    fluid = conditions.at_meter
    velocity = model.flow_rate("venturi", draw, conditions) / meters.passage_of(model.rig, meter, draw).throat_area
    is_choked = model.read("venturi", draw, fluid) > meters.CHOKED * fluid.pressure
    return np.where(model.channels["venturi"].given, np.where(is_choked, np.inf, velocity), 0.0)


def check_meter(model: Model, conditions: Conditions, faults: Faults, warnings: list[Message]) -> None:
    """Check the meter's pressure difference, its size and its Reynolds number against the limits of its formula."""
    meter = model.meter_in_use
    if meter is None:
        return
    draw = model.nominal_draw()
    fluid = conditions.at_meter
    kind = meters.kind_of(meter)
    drop = model.per_point(model.read("venturi", draw, fluid))
    if kind.draws_from_room:
        cause = Note("a bell-mouth draws from the room, so it has no meter_gauge_pressure. Its suction is dp_meter.")
        gauge_pressure = np.abs(model.points.get("meter_gauge_pressure"))
        model.points.refuse(gauge_pressure > NOTABLE_ERROR * fluid.pressure, faults, cause)
    _warn_of_large_drop(model, drop / fluid.pressure, kind.largest_relative_drop, warnings)
    _warn_of_assumed_inlet(model, meter, warnings)
    if model.kind == "calibration":
        _check_reference(model, conditions, warnings)
        return

    passage = meters.passage_of(model.rig, meter, draw)
    if meter.calibration_coefficient:
        expansibility = model.per_point(meters.expansibility(meter, passage, draw, drop, fluid))
        _warn_of_neglected_expansion(model, expansibility, warnings)
    reynolds = model.per_point(passage.reynolds(meters.flow_through(model.rig, meter, draw, drop, fluid), fluid))
    if kind.standard and not meter.coefficient:
        _check_standard(model, meter, kind.standard, passage, reynolds, warnings)
    _check_calibrated_range(model, meter, reynolds, warnings)


def _warn_of_large_drop(model: Model, relative_drop: FloatArray, largest: float, warnings: list[Message]) -> None:
    for place in model.points.places(relative_drop > largest):
        warnings.append(
            Message.danger(
                "meter-drop-too-large",
                "{place}: the meter's Δp is over {percent:.0f} % of the gas's pressure, "
                "beyond which its formula does not hold.",
                place=place,
                percent=100 * largest,
            )
        )


def _warn_of_assumed_inlet(model: Model, meter: FlowMeter, warnings: list[Message]) -> None:
    """Say that the meter was taken to be as wide as [pipe]. A wider inlet can change λ by tens of per cent."""
    if meters.stated_diameter(meter):
        return
    default_bore = model.rig.pipe.diameter.value
    other_bores_tested = any(section.diameter.value != default_bore for section in model.pipes.sections)
    message = Message.of(
        "warning" if other_bores_tested else "note",
        "meter-inlet-assumed",
        "The meter's inlet was taken to be {bore:.4g} mm, the bore of the rig's main pipe. If the meter sits in "
        "another pipe, every velocity is wrong.",
        bore=1000 * default_bore,
    )
    key = meter.source(meters.diameter_key(meter))
    warnings.append(message.with_remedy(Remedy(Note("Give the diameter of the meter's inlet"), key)))


def _check_reference(model: Model, conditions: Conditions, warnings: list[Message]) -> None:
    """Warn where the gas in the reference meter may be at a notably different pressure from that in the other."""
    drop = model.read("reference", model.nominal_draw(), conditions.at_meter)
    pressure_difference = np.fmax(drop, np.abs(model.points.get("meter_gauge_pressure")))
    flow_error = pressure_difference / conditions.at_meter.pressure / 2  # the flow goes as 1/√ρ
    for place in model.points.places(~np.isnan(drop) & (flow_error > NOTABLE_ERROR)):
        warnings.append(
            Message.warning(
                "reference-incompressible",
                "{place}: the reference meter was taken as incompressible, and at the pressure before the other. "
                "At these pressures that may cost over 1 %: give its flow as mass_flow instead.",
                place=place,
            )
        )


def _warn_of_neglected_expansion(model: Model, expansibility: FloatArray, warnings: list[Message]) -> None:
    velocity_error = 1 / expansibility - 1
    for place in model.points.places(velocity_error > NOTABLE_ERROR):
        warnings.append(
            Message.warning(
                "expansibility-neglected",
                "{place}: with μ, equation 35 takes the gas in the Venturi as incompressible, which makes the velocity "
                "up to {percent:.1f} % too high. A discharge_coefficient allows for its expansion.",
                place=place,
                percent=100 * float(np.nanmax(velocity_error[model.points.in_use])),
            )
        )


def _is_outside(value: Floats, limits: Limits) -> BoolArray:
    low, high = limits
    return np.less(value, low * (1 - _MARGIN)) | np.greater(value, high * (1 + _MARGIN))


def _check_standard(
    model: Model,
    meter: FlowMeter,
    standard: Standard,
    passage: meters.Passage,
    reynolds: FloatArray,
    warnings: list[Message],
) -> None:
    """Say that ISO 5167's coefficient was used, and warn where the meter is outside that standard's range."""
    warnings.append(
        Message.note(
            "standard-coefficient",
            "No coefficient is given, so ISO 5167's for {design} was used.",
            design=standard.design(meter),
        )
    )
    inlet = float(passage.inlet_diameter)
    diameter_ratio = float(np.sqrt(passage.area_ratio))
    sizes = (
        (Note("{name} in mm", name="D"), 1000 * inlet, standard.inlet_limits),
        (Note("{name} in mm", name="d"), 1000 * inlet * diameter_ratio, standard.throat_limits),
        ("d/D", diameter_ratio, standard.diameter_ratio_limits),
    )
    for name, value, (low, high) in sizes:
        if _is_outside(value, (low, high)):
            warnings.append(
                Message.warning(
                    "meter-size-outside-standard",
                    "The meter's {name} = {value:.3g} is outside ISO 5167's {low:g} to {high:g}, so its coefficient "
                    "may be off by a few per cent. Calibrate it.",
                    name=name,
                    value=value,
                    low=low,
                    high=high,
                )
            )
    low, high = standard.reynolds_limits(meter, inlet, diameter_ratio)
    for place in model.points.places(_is_outside(reynolds, (low, high))):
        warnings.append(
            Message.danger(
                "meter-reynolds-outside-standard",
                "{place}: the meter's Reynolds number is outside ISO 5167's range, {low:.0f} to {high}. Its "
                "coefficient may be off by several per cent, and λ by twice that. Calibrate it.",
                place=place,
                low=low,
                high=f"{high:.0f}" if np.isfinite(high) else "∞",
            )
        )


def _check_calibrated_range(model: Model, meter: FlowMeter, reynolds: FloatArray, warnings: list[Message]) -> None:
    low = meter.min_reynolds.value if meter.min_reynolds else 0.0
    high = meter.max_reynolds.value if meter.max_reynolds else np.inf
    for place in model.points.places(_is_outside(reynolds, (low, high))):
        warnings.append(
            Message.warning(
                "meter-outside-calibration",
                "{place}: the meter's Reynolds number is outside {low:.0f} to {high:.0f}, where it was calibrated.",
                place=place,
                low=low,
                high=high,
            )
        )
