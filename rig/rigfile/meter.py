"""The section that describes the flow meter: [meter], or [venturi]."""

import math
from collections.abc import Mapping
from dataclasses import replace

from pneulab_base.messages import Message, Note
from rig.rigfile import keys
from rig.rigfile.records import FlowMeter, PipeSpec
from rig.rigfile.sections import Section
from rig.text.quantity import Quantity

METER_KEYS = (*keys.METER_CHOICES, *keys.METER, "calibration_uncertainty")
_FLATTEST_PROFILE = 0.95  # the mean velocity over the centre line's is 0.79 to 0.85 in turbulent flow
_HIGHEST_ORIFICE = 0.85  # a sharp plate has about 0.6, and a rounded one about 0.8


def read_meter(section: Section, pipe: PipeSpec, homes: Mapping[str, str], warnings: list[Message]) -> FlowMeter:
    section = section.only(METER_KEYS, homes)
    if section.path == ("meter",):
        section.require("kind", example='kind = "orifice"')
    kind = section.choice("kind", keys.METER_KEYS)
    if kind is None and ("kind" in section or section.path == ("meter",)):
        return FlowMeter()
    meter = FlowMeter(kind=kind or "venturi", standard=kind is not None, section=section.dotted())
    _check_keys(section, meter.kind, pipe)
    share = section.amount("calibration_uncertainty", ("1",)).value if "calibration_uncertainty" in section else 0.0
    meter = replace(
        meter,
        **section.quantities(keys.METER),  # type: ignore[arg-type]
        tappings=section.choice("tappings", keys.METER_CHOICES["tappings"]),
        calibration_uncertainty=share,
    )
    if meter.min_reynolds and meter.max_reynolds and meter.min_reynolds.value >= meter.max_reynolds.value:
        section.fault("max_reynolds", Note("it must be above {other}.", other="min_reynolds"))
    warnings += _above_one(meter, math.sqrt(1 + _area_ratio(section, meter, pipe)))
    return meter


def _check_keys(section: Section, kind: str, pipe: PipeSpec) -> None:
    allowed = keys.METER_KEYS[kind]
    for key in (key for key in section.values if key not in allowed):
        section.fault(
            key,
            Note("a meter of the kind {kind} has no such key. It takes {keys}.", kind=kind, keys=", ".join(allowed)),
        )
    if "area_ratio" in allowed:
        section.require("area_ratio", "throat_diameter", example="area_ratio = 0.62")
        if not pipe.is_round:
            section.require("inlet_diameter", example='inlet_diameter = "50 mm"')
    section.exclusive("area_ratio", "throat_diameter")
    section.exclusive("calibration_coefficient", "discharge_coefficient")
    if any(key in section for key in keys.REYNOLDS_LAW[:2]):
        for key in ("discharge_coefficient", *keys.REYNOLDS_LAW):
            section.require(key, example="`pneulab calibrate --against-reynolds`")


def _area_ratio(section: Section, meter: FlowMeter, pipe: PipeSpec) -> float:
    if meter.area_ratio:
        return meter.area_ratio.value
    if not meter.throat_diameter or "area_ratio" not in keys.METER_KEYS[meter.kind]:
        return math.nan
    unstated = Quantity(math.nan) if "inlet_diameter" in section or not pipe.is_round else pipe.diameter
    inlet = (meter.inlet_diameter or unstated).value
    ratio = (meter.throat_diameter.value / inlet) ** 2
    if ratio > keys.METER["area_ratio"].high:
        cause = Note(
            "the throat must be narrower than the inlet, {inlet:g} mm. "
            "Check its unit, or give inlet_diameter if the inlet is wider than the pipe.",
            inlet=inlet * 1000,
        )
        section.fault("throat_diameter", cause)
    return ratio


def _above_one(meter: FlowMeter, root: float) -> list[Message]:
    """The warning for a coefficient that would let more through than a Venturi without losses. `root` is √(1+m)."""
    if meter.kind != "venturi":
        return _implausible(meter)
    if (c := meter.discharge_coefficient) and c.value > 1:
        return [
            Message.danger(
                "coefficient-above-one",
                "The Venturi's discharge coefficient C = {c:.4g} exceeds 1, which no real Venturi's does. "
                "Velocities may be too high and friction factors too low: calibrate the Venturi.",
                c=c.value,
            )
        ]
    if (mu := meter.calibration_coefficient) and mu.value * root > 1:
        return [
            Message.danger(
                "coefficient-above-one",
                "The Venturi's μ = {mu:.4g} means a discharge coefficient C = μ·√(1+m) = {c:.4g}, which exceeds 1. "
                "If {mu:.4g} is a handbook C, give it as discharge_coefficient: "
                "as μ it makes velocities {excess:.0f} % too high.",
                mu=mu.value,
                c=mu.value * root,
                excess=100 * (root - 1),
            )
        ]
    return []


def _implausible(meter: FlowMeter) -> list[Message]:
    c = meter.discharge_coefficient.value if meter.discharge_coefficient else math.nan
    if meter.kind == "pitot" and c > _FLATTEST_PROFILE:
        return [
            Message.warning(
                "pitot-reads-local-velocity",
                "With a coefficient of {c:.3g}, the Pitot tube's velocity is taken for the pipe's mean. On the centre "
                "line it is about 20 % over the mean: there, give 0.79 to 0.85, or calibrate it.",
                c=c,
            )
        ]
    if c > (_HIGHEST_ORIFICE if meter.kind == "orifice" else 1):
        return [
            Message.danger(
                "coefficient-implausible",
                "C = {c:.4g} is more than a meter of the kind {kind} has. Velocities may be too high: calibrate it.",
                c=c,
                kind=meter.kind,
            )
        ]
    return []
