"""Reading the section that describes the flow meter: [meter], or [venturi]."""

import math
from dataclasses import replace
from typing import Any

from pneulab_base.messages import Message, Note, join
from rig.errors import Faults
from rig.rigfile.keys import HOME_SECTIONS
from rig.rigfile.meter_keys import METER, REYNOLDS_LAW
from rig.rigfile.records import FlowMeter, PipeSpec
from rig.rigfile.sections import Section
from rig.text.quantity import Amount, Quantity

_HIGHEST_PITOT_COEFFICIENT = 0.95  # the mean velocity over the centre line's is 0.79 to 0.85 in turbulent flow
_HIGHEST_ORIFICE_COEFFICIENT = 0.85  # a sharp plate has about 0.6, and a rounded one about 0.8


def read_meter(top: Section, pipe: PipeSpec, warnings: list[Message]) -> FlowMeter | None:
    """Return the flow meter if the file has one, and add any warning about its coefficient to `warnings`.

    [meter] must state its kind. [venturi] need not, and then describes a Venturi tube with its own coefficient.
    """
    top.exclusive("meter", "venturi")
    section_name = _section_name(top)
    if section_name not in top:
        return None
    section = top.table(section_name).with_keys(METER, HOME_SECTIONS)
    if section_name == "meter":
        section.require("kind")
    stated_kind = section.choice("kind")
    is_venturi_by_default = section_name == "venturi" and "kind" not in section
    if stated_kind is None and not is_venturi_by_default:
        return FlowMeter()  # The fault has been reported. Without the kind, the other keys cannot be judged.
    kind = stated_kind or "venturi"
    _check_keys(section, kind, pipe)

    quantities: dict[str, Any] = section.quantities()
    section.check_above("max_reynolds", "min_reynolds", quantities)
    meter = FlowMeter(
        **quantities,
        kind=kind,
        tappings=section.choice("tappings"),
        calibration_uncertainty=section.amounts().get("calibration_uncertainty", Amount()).value,
        standard=stated_kind is not None,
        section=section_name,
    )
    area_ratio = _checked_area_ratio(section, meter, pipe)
    judged = _with_discharge_coefficient(meter, area_ratio)
    warning = _venturi_warning(judged, area_ratio) if kind == "venturi" else _other_meter_warning(judged)
    if warning:
        warnings.append(warning)
    return meter


def inlet_diameter_of_meter(top: Section) -> Quantity | None:
    """Return the meter's inlet diameter, if the file gives it. This reports no faults: `read_meter` does that."""
    unreported = replace(top, faults=Faults(), warnings=[])
    return unreported.table(_section_name(top)).with_keys(METER).quantities().get("inlet_diameter")


def _section_name(top: Section) -> str:
    return "meter" if "meter" in top else "venturi"


def _check_keys(section: Section, kind: str, pipe: PipeSpec) -> None:
    """Report the keys that this kind of meter does not take, and those that it lacks."""
    allowed = [key.name for key in METER.values() if key.applies(kind)]
    for name in section.values:
        if name not in allowed:
            cause = Note("a meter of the kind {kind} has no such key. It takes {keys}.", kind=kind, keys=join(allowed))
            section.fault(name, cause)
    if "area_ratio" in allowed:
        section.require("area_ratio", "throat_diameter")
        if not pipe.is_round:
            section.require("inlet_diameter")
    if "reynolds_term" in section or "reference_reynolds" in section:
        for name in ("discharge_coefficient", *REYNOLDS_LAW):
            section.require(name, example="`pneulab calibrate --against-reynolds`")


def _checked_area_ratio(section: Section, meter: FlowMeter, pipe: PipeSpec) -> float:
    """Return m = (throat/inlet)², or NaN if it is unknown. Report a throat that is as wide as the inlet."""
    if meter.area_ratio:
        return meter.area_ratio.value
    if not meter.throat_diameter or not METER["area_ratio"].applies(meter.kind):
        return math.nan
    if meter.inlet_diameter:
        inlet = meter.inlet_diameter.value
    elif pipe.is_round and "inlet_diameter" not in section:
        inlet = pipe.diameter.value
    else:
        return math.nan  # The inlet is missing or at fault, which has been reported.
    area_ratio = (meter.throat_diameter.value / inlet) ** 2
    if area_ratio > METER["area_ratio"].limits.high:
        cause = Note(
            "the throat must be narrower than the inlet, {inlet:g} mm. "
            "Check its unit, or give inlet_diameter if the inlet is wider than the pipe.",
            inlet=inlet * 1000,
        )
        section.fault("throat_diameter", cause)
    return area_ratio


def _with_discharge_coefficient(meter: FlowMeter, area_ratio: float) -> FlowMeter:
    """Return the meter with C = α·√(1 − m²), if it has a flow coefficient α. Only C has simple limits."""
    if not meter.flow_coefficient or area_ratio >= 1:
        return meter
    narrowing = 0.0 if math.isnan(area_ratio) else area_ratio
    return replace(meter, discharge_coefficient=Quantity(meter.flow_coefficient.value * math.sqrt(1 - narrowing**2)))


def _venturi_warning(meter: FlowMeter, area_ratio: float) -> Message | None:
    """Warn of a coefficient that would let more through than a Venturi without losses, whose C is 1.

    Kril and Chaltsev's μ corresponds to C = μ·√(1 + m), where m is the area ratio and the expansibility is taken as 1.
    """
    if meter.discharge_coefficient and meter.discharge_coefficient.value > 1:
        return Message.danger(
            "coefficient-above-one",
            "The Venturi's discharge coefficient C = {c:.4g} exceeds 1, which no real Venturi's does. "
            "Velocities may be too high and friction factors too low: calibrate the Venturi.",
            c=meter.discharge_coefficient.value,
        )
    if not meter.calibration_coefficient:
        return None
    mu = meter.calibration_coefficient.value
    c_over_mu = math.sqrt(1 + area_ratio)
    if mu * c_over_mu > 1:
        return Message.danger(
            "coefficient-above-one",
            "The Venturi's μ = {mu:.4g} means a discharge coefficient C = μ·√(1+m) = {c:.4g}, which exceeds 1. "
            "If {mu:.4g} is a handbook C, give it as discharge_coefficient: "
            "as μ it makes velocities {excess:.0f} % too high.",
            mu=mu,
            c=mu * c_over_mu,
            excess=100 * (c_over_mu - 1),
        )
    return None


def _other_meter_warning(meter: FlowMeter) -> Message | None:
    """Warn of a discharge coefficient that is too high for this kind of meter."""
    if not meter.discharge_coefficient:
        return None
    coefficient = meter.discharge_coefficient.value
    if meter.kind == "pitot" and coefficient > _HIGHEST_PITOT_COEFFICIENT:
        return Message.warning(
            "pitot-reads-local-velocity",
            "With a coefficient of {c:.3g}, the Pitot tube's velocity is taken for the pipe's mean. On the centre "
            "line it is about 20 % over the mean: there, give 0.79 to 0.85, or calibrate it.",
            c=coefficient,
        )
    highest = _HIGHEST_ORIFICE_COEFFICIENT if meter.kind == "orifice" else 1
    if coefficient > highest:
        return Message.danger(
            "coefficient-implausible",
            "C = {c:.4g} is more than a meter of the kind {kind} has. Velocities may be too high: calibrate it.",
            c=coefficient,
            kind=meter.kind,
        )
    return None
