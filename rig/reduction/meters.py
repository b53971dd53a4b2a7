"""The flow through a meter from its pressure difference, and the reverse."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pneulab_base.arrays import Floats
from pneulab_base.geometry import circle_area
from rig.reduction import typical
from rig.reduction.draw import Draw, Source
from rig.reduction.geometry import shape_of
from rig.reduction.meter_kinds import KINDS, MeterKind
from rig.reduction.state import State
from rig.rigfile.records import FlowMeter, Rig
from rig.text.quantity import Quantity

CHOKED = 0.47
"""The relative drop Δp/p at which air reaches the speed of sound in a narrow throat."""

# The counts of iterations are fixed, so that the result is smooth enough for numerical derivatives.
_COEFFICIENT_ITERATIONS = 10  # each gains more than one digit of C
_EXPANSIBILITY_ITERATIONS = 40  # ε converges more slowly


@dataclass(frozen=True)
class Passage:
    """A meter's dimensions in one draw, in SI units."""

    inlet_diameter: Floats
    """The diameter to which the meter's Reynolds number refers."""
    inlet_area: Floats
    throat_area: Floats
    area_ratio: Floats
    """m, the throat's area over the inlet's. It is 0 where the fluid starts from rest or is brought to rest."""

    @property
    def ideal_area(self) -> Floats:
        """The area A_throat/√(1 − m²), which allows for the velocity of approach."""
        return self.throat_area / np.sqrt(1 - self.area_ratio**2)

    def ideal_flow_rate(self, drop: Floats, fluid: State) -> Floats:
        """Return the flow in m³/s that a drop in Pa would give with no loss and no expansion."""
        return self.ideal_area * np.sqrt(2 * drop / fluid.density)

    def reynolds(self, flow_rate: Floats, fluid: State) -> Floats:
        """Return the Reynolds number at the inlet for a flow in m³/s."""
        return flow_rate / self.inlet_area * self.inlet_diameter / fluid.kinematic_viscosity


def kind_of(meter: FlowMeter) -> MeterKind:
    """Return the record of this meter's kind."""
    return KINDS[meter.kind]


def has_coefficient(meter: FlowMeter | None) -> bool:
    """Tell whether there is a meter whose coefficient is given, or may be taken from the standard."""
    if meter is None:
        return False
    return bool(meter.coefficient or (meter.standard and kind_of(meter).standard))


def stated_diameter(meter: FlowMeter) -> Quantity | None:
    """Return the diameter of the meter's inlet, or None if the rig file leaves it to be that of [pipe]."""
    return getattr(meter, diameter_key(meter))


def with_default_diameter(meter: FlowMeter, diameter: Quantity) -> FlowMeter:
    """Return the meter with this diameter at its inlet, unless it has one of its own."""
    change: dict[str, Any] = {diameter_key(meter): stated_diameter(meter) or diameter}
    return replace(meter, **change)


def diameter_key(meter: FlowMeter) -> str:
    """Return the key of the rig file that holds the diameter at the meter's inlet."""
    return "throat_diameter" if kind_of(meter).draws_from_room else "inlet_diameter"


def passage_of(rig: Rig, meter: FlowMeter, draw: Draw) -> Passage:
    """Return a meter's dimensions. A meter with no diameter of its own is as wide as [pipe]."""
    if diameter := stated_diameter(meter):
        key = diameter_key(meter)
        inlet_diameter = draw.named(key, draw.setting(meter.source(key), diameter))
        inlet_area = circle_area(inlet_diameter)
    else:
        pipe = shape_of(rig.pipe, draw, place="venturi")
        inlet_diameter = pipe.diameter
        inlet_area = pipe.area
    if meter.area_ratio:
        area_ratio = draw.setting(meter.source("area_ratio"), meter.area_ratio)
    elif meter.throat_diameter and not kind_of(meter).draws_from_room:
        throat_diameter = draw.setting(meter.source("throat_diameter"), meter.throat_diameter)
        area_ratio = (draw.named("throat_diameter", throat_diameter) / inlet_diameter) ** 2
    else:  # an intake or a Pitot tube: there is no narrowing
        return Passage(inlet_diameter, inlet_area, throat_area=draw.named("throat_area", inlet_area), area_ratio=0.0)
    area_ratio = draw.named("area_ratio", area_ratio)
    return Passage(inlet_diameter, inlet_area, draw.named("throat_area", inlet_area * area_ratio), area_ratio)


def expansibility(meter: FlowMeter, passage: Passage, draw: Draw, drop: Floats, fluid: State) -> Floats:
    """Return the expansibility ε at a drop in Pa. It is 1 for a fluid that counts as incompressible."""
    if np.isnan(fluid.pressure).all():
        return 1.0
    relative_drop: Floats = np.clip(drop / fluid.pressure, 1e-12, CHOKED)  # the formulas divide by it
    relative_drop = draw.named("relative_drop", relative_drop)
    value = kind_of(meter).expansibility(passage.area_ratio, relative_drop, fluid.isentropic_exponent)
    return draw.named("expansibility", np.where(np.isnan(relative_drop), 1.0, value))


def discharge_coefficient(meter: FlowMeter, passage: Passage, draw: Draw, reynolds: Floats) -> Floats:
    """Return the discharge coefficient C at a Reynolds number.

    The rig file gives C, or gives the μ of Kril and Chaltsev's equation 35, for which C = μ·√(1 + m), or gives the
    flow coefficient α, for which C = α·√(1 − m²). Otherwise the standard's C is used.
    A calibrated meter may also have a term b for the Reynolds number:

        C = C₀ + b·(1 − √(Re₀/Re))
    """
    standard = kind_of(meter).standard
    value: Floats
    if meter.calibration_coefficient:
        mu = draw.setting(meter.source("calibration_coefficient"), meter.calibration_coefficient)
        value = draw.named("calibration_coefficient", mu) * np.sqrt(1 + passage.area_ratio)
    elif meter.discharge_coefficient:
        value = draw.setting(meter.source("discharge_coefficient"), meter.discharge_coefficient)
    elif meter.flow_coefficient:
        alpha = draw.setting(meter.source("flow_coefficient"), meter.flow_coefficient)
        value = draw.named("flow_coefficient", alpha) * np.sqrt(1 - passage.area_ratio**2)
    elif standard and meter.standard:
        # The library takes plain arrays, so a worked calculation shows its coefficient as an input.
        arguments = map(np.asarray, (passage.inlet_diameter, passage.area_ratio, reynolds))
        value = standard.coefficient(meter, *arguments)
    else:
        value = np.nan
    if meter.reference_reynolds and meter.min_reynolds:
        reynolds = np.maximum(reynolds, meter.min_reynolds.value / 2)  # the term is not followed far below its range
        term = draw.setting(meter.source("reynolds_term"), meter.reynolds_term)
        value = value + term * (1 - np.sqrt(meter.reference_reynolds.value / reynolds))
    calibration = Source(meter.source("calibration_uncertainty"), shared=True)
    error_factor = draw.move(calibration, 1.0, meter.calibration_uncertainty)
    error_factor = error_factor + draw.typical(typical.METER, declared=meter.is_declared)
    return draw.named("discharge_coefficient", value * error_factor)


def flow_through(rig: Rig, meter: FlowMeter, draw: Draw, drop: Floats, fluid: State) -> Floats:
    """Return the volume flow just before a meter.

        Q = C·ε·A_throat·√(2·Δp/(ρ·(1 − m²)))

    C may depend on the Reynolds number, and so on Q; the equation is then solved by iteration. If the rig file
    gives μ, then ε is 1, as in Kril and Chaltsev's equation 35.

    Parameters
    ----------
    rig, meter, draw
        The rig, its meter, and the values of their uncertain inputs.
    drop
        The pressure difference Δp across the meter, Pa.
    fluid
        The fluid before the meter, whose density is ρ.

    Returns
    -------
    Q in m³/s.

    References
    ----------
    ISO 5167, as the `fluids` package gives it.
    """
    passage = passage_of(rig, meter, draw)
    ideal_flow_rate = draw.named("ideal_flow_rate", passage.ideal_flow_rate(drop, fluid))
    if not meter.calibration_coefficient:
        ideal_flow_rate = ideal_flow_rate * expansibility(meter, passage, draw, drop, fluid)
    coefficient_is_constant = meter.coefficient and not meter.reynolds_term
    flow_rate = ideal_flow_rate
    for _ in range(1 if coefficient_is_constant else _COEFFICIENT_ITERATIONS):
        # As a plain array, the Reynolds number brings no earlier pass into a worked calculation.
        reynolds = draw.named("meter_reynolds", np.asarray(passage.reynolds(flow_rate, fluid)))
        flow_rate = ideal_flow_rate * discharge_coefficient(meter, passage, draw, reynolds)
    return flow_rate


def drop_at(rig: Rig, meter: FlowMeter, flow_rate: Floats, fluid: State) -> Floats:
    """Return the pressure difference in Pa that a flow in m³/s gives. This is the inverse of `flow_through`."""
    draw = Draw()
    passage = passage_of(rig, meter, draw)
    coefficient = discharge_coefficient(meter, passage, draw, passage.reynolds(flow_rate, fluid))
    incompressible = fluid.density / 2 * (flow_rate / (passage.ideal_area * coefficient)) ** 2
    if meter.calibration_coefficient:
        return incompressible
    drop = incompressible
    for _ in range(_EXPANSIBILITY_ITERATIONS):
        drop = incompressible / expansibility(meter, passage, draw, drop, fluid) ** 2
    return drop
