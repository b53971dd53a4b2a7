"""Whether a flow meter was used where its formula holds."""

import numpy as np

from pneulab_base.messages import Message, Note
from rig.errors import Faults
from rig.reduction import meters
from rig.reduction.checks.gas import NOTABLE
from rig.reduction.draw import Array, Draw
from rig.reduction.model import Conditions, Model
from rig.rigfile.records import FlowMeter

_SLACK = 0.02  # of a limit: a dimension or a Reynolds number that only rounds past it is not flagged


def throat_velocity(model: Model, conditions: Conditions) -> Array:
    """0 where the flow does not come from the meter, and infinite where its throat would be choked."""
    if not (model.rig.meter and "venturi" in model.channels):
        return 0.0
    draw, state = Draw(model.points.columns), conditions.at_meter
    speed = (
        model.flow_rate("venturi", draw, conditions) / meters.passage_of(model.rig, model.rig.meter, draw).throat_area
    )
    choked = model.read("venturi", draw, state) > meters.CHOKED * state.pressure
    return np.where(model.channels["venturi"].given, np.where(choked, np.inf, speed), 0.0)


def check_meter(model: Model, conditions: Conditions, faults: Faults, warnings: list[Message]) -> None:
    meter, points = model.rig.meter, model.points
    if not (meter and "venturi" in model.channels):
        return
    draw, state, kind = Draw(points.columns), conditions.at_meter, meters.KINDS[meter.kind]
    passage, head = meters.passage_of(model.rig, meter, draw), model.read("venturi", draw, state)
    if meter.kind == "bell-mouth":
        points.refuse(
            np.abs(points.get("meter_gauge_pressure")) > NOTABLE * state.pressure,
            faults,
            "a bell-mouth draws from the room, so it has no meter_gauge_pressure. Its suction is dp_meter.",
        )
    warnings += [
        Message.danger(
            "meter-drop-too-large",
            "{place}: the meter's Δp is over {percent:.0f} % of the gas's pressure, "
            "beyond which its formula does not hold.",
            place=place,
            percent=100 * kind.largest_drop,
        )
        for place in points.places(head > kind.largest_drop * state.pressure)
    ]
    _check_inlet(model, meter, warnings)
    if model.kind == "calibration":
        _check_reference(model, conditions, warnings)
        return
    if meter.calibration_coefficient:
        _check_equation_35(model, 1 / meters.expansibility(meter, passage, head, state) - 1 + 0 * head, warnings)
    reynolds = passage.reynolds(meters.flow_through(model.rig, meter, draw, head, state), state)
    if not meter.coefficient:
        _check_standard(model, meter, passage, reynolds, warnings)
    _check_calibrated_range(model, meter, reynolds, warnings)


def _check_inlet(model: Model, meter: FlowMeter, warnings: list[Message]) -> None:
    has_diameter = meter.throat_diameter if meter.kind == "bell-mouth" else meter.inlet_diameter
    if not has_diameter and any(each.diameter.value != model.rig.pipe.diameter.value for each in model.pipes.sections):
        warnings.append(
            Message.warning(
                "meter-inlet-assumed",
                "The meter was taken to sit in a pipe of {bore:g} mm, whichever pipe was tested. "
                "Give its own diameter in the rig file.",
                bore=1000 * model.rig.pipe.diameter.value,
            )
        )


def _check_reference(model: Model, conditions: Conditions, warnings: list[Message]) -> None:
    head = model.read("reference", Draw(model.points.columns), conditions.at_meter)
    apart = np.fmax(head, np.abs(model.points.get("meter_gauge_pressure"))) + 0 * head
    warnings += [
        Message.warning(
            "reference-incompressible",
            "{place}: the reference meter was taken as incompressible, and at the pressure before the other. "
            "At these pressures that may cost over 1 %: give its flow as mass_flow instead.",
            place=place,
        )
        for place in model.points.places(apart > 2 * NOTABLE * conditions.at_meter.pressure)  # flow goes as √ρ
    ]


def _check_equation_35(model: Model, excess: Array, warnings: list[Message]) -> None:
    warnings += [
        Message.warning(
            "expansibility-neglected",
            "{place}: with μ, equation 35 takes the gas in the Venturi as incompressible, which makes the velocity up "
            "to {percent:.1f} % too high. A discharge_coefficient allows for its expansion.",
            place=place,
            percent=100 * float(np.nanmax(excess[model.points.in_use])),
        )
        for place in model.points.places(excess > NOTABLE)
    ]


def _outside(value: Array, low: float, high: float) -> Array:
    return (value < low * (1 - _SLACK)) | (value > high * (1 + _SLACK))


def _check_standard(
    model: Model, meter: FlowMeter, passage: meters.Passage, reynolds: Array, warnings: list[Message]
) -> None:
    kind, inlet, beta = meters.KINDS[meter.kind], float(passage.inlet), float(np.sqrt(passage.ratio))
    design = {
        "venturi": Note("a machined Venturi tube"),
        "nozzle": Note("an ISA 1932 nozzle"),
        "orifice": Note("a sharp orifice plate with {tappings} tappings", tappings=meter.tappings or "corner"),
    }.get(meter.kind, meter.kind)
    warnings.append(
        Message.note(
            "standard-coefficient", "No coefficient is given, so ISO 5167's for {design} was used.", design=design
        )
    )
    for name, value in (("D", 1000 * inlet), ("d", 1000 * inlet * beta), ("d/D", beta)):
        if name in kind.sizes and _outside(value, *kind.sizes[name]):
            warnings.append(
                Message.warning(
                    "meter-size-outside-standard",
                    "The meter's {name} = {value:.3g} is outside ISO 5167's {low:g} to {high:g}, so its coefficient "
                    "may be off by a few per cent. Calibrate it.",
                    name=name if name == "d/D" else Note("{name} in mm", name=name),
                    value=value,
                    low=kind.sizes[name][0],
                    high=kind.sizes[name][1],
                )
            )
    low, high = kind.reynolds(meter, inlet, beta)
    warnings += [
        Message.danger(
            "meter-reynolds-outside-standard",
            "{place}: the meter's Reynolds number is outside ISO 5167's range, {low:.0f} to {high}. Its coefficient "
            "may be off by several per cent, and λ by twice that. Calibrate it.",
            place=place,
            low=low,
            high=f"{high:.0f}" if np.isfinite(high) else "∞",
        )
        for place in model.points.places(_outside(reynolds, low, high))
    ]


def _check_calibrated_range(model: Model, meter: FlowMeter, reynolds: Array, warnings: list[Message]) -> None:
    low = meter.min_reynolds.value if meter.min_reynolds else 0.0
    high = meter.max_reynolds.value if meter.max_reynolds else np.inf
    warnings += [
        Message.warning(
            "meter-outside-calibration",
            "{place}: the meter's Reynolds number is outside {low:.0f} to {high:.0f}, where it was calibrated.",
            place=place,
            low=low,
            high=high,
        )
        for place in model.points.places(_outside(reynolds, low, high))
    ]
