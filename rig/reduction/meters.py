"""Meters that give the flow from a difference of pressure: Q = C·ε·A·√(2Δp/ρ), with ρ before the meter.

A kind of meter is a record in `KINDS`, with its keys in `rig.rigfile.keys.METER_KEYS`. The standard coefficients, the
expansibilities and the limits are those of ISO 5167 as the `fluids` package gives them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pneulab_base.geometry import circle_area
from rig.reduction import typical
from rig.reduction.draw import Array, Draw
from rig.reduction.geometry import shape_of
from rig.reduction.state import State
from rig.rigfile.records import FlowMeter, Rig

CHOKED = 0.47
"""Δp/p at which air reaches the speed of sound in a narrow throat."""
_ROUNDS = 10  # each gains over a digit of C. A fixed count keeps the result smooth for differences.
_MOST_CALLS = 2000  # of a function of `fluids`, which takes one point at a time


@dataclass(frozen=True)
class Passage:
    """A meter's dimensions in one draw."""

    inlet: Array
    """The diameter that its Reynolds number refers to."""
    inlet_area: Array
    throat_area: Array
    ratio: Array
    """m, the throat's area over that of the approach; 0 where the fluid comes from rest, or is brought to rest."""

    @property
    def ideal_area(self) -> Array:
        """Q/√(2Δp/ρ) without losses."""
        return self.throat_area / np.sqrt(1 - self.ratio**2)

    def reynolds(self, flow_rate: Array, state: State) -> Array:
        return flow_rate / self.inlet_area * self.inlet / state.viscosity


def _nozzle_expansibility(ratio: Array, drop: Array, exponent: Array) -> Array:
    """Isentropic flow to the throat; `drop` is Δp/p. Written out, since `fluids` has it for one point at a time."""
    log_tau, power = np.log1p(-drop), (exponent - 1) / exponent
    squeeze = np.exp(2 / exponent * log_tau)
    return np.sqrt(squeeze / power * (1 - ratio**2) / (1 - ratio**2 * squeeze) * -np.expm1(power * log_tau) / drop)


def _orifice_expansibility(ratio: Array, drop: Array, exponent: Array) -> Array:
    from fluids.flow_meter import orifice_expansibility

    return orifice_expansibility(D=1.0, Do=np.sqrt(ratio), P1=1.0, P2=1 - drop, k=exponent)


def _pitot_expansibility(ratio: Array, drop: Array, exponent: Array) -> Array:
    """The gas is brought to rest isentropically, from the static pressure."""
    power = (exponent - 1) / exponent
    return np.sqrt(np.expm1(power * np.log1p(drop)) / (power * drop))


def _machined_venturi(meter: FlowMeter, passage: Passage, reynolds: Array) -> Array:
    from fluids.flow_meter import MACHINED_CONVERGENT_VENTURI_TUBE_C

    return MACHINED_CONVERGENT_VENTURI_TUBE_C


def _isa_nozzle(meter: FlowMeter, passage: Passage, reynolds: Array) -> Array:
    from fluids.flow_meter import C_ISA_1932_nozzle

    reynolds = np.maximum(reynolds, 1e4)  # far under its range, the formula runs to zero and beyond
    return C_ISA_1932_nozzle(D=1.0, Do=np.sqrt(passage.ratio), rho=1.0, mu=1.0, m=np.pi / 4 * reynolds)


def _sharp_orifice(meter: FlowMeter, passage: Passage, reynolds: Array) -> Array:
    from fluids.flow_meter import C_Reader_Harris_Gallagher

    def at(inlet: float, ratio: float, reynolds: float) -> float:
        mass_flow, taps = np.pi / 4 * inlet * reynolds, meter.tappings or "corner"
        return C_Reader_Harris_Gallagher(D=inlet, Do=inlet * ratio**0.5, rho=1.0, mu=1.0, m=mass_flow, taps=taps)

    each = np.vectorize(at, otypes=[float])
    reynolds = np.clip(np.nan_to_num(reynolds), 100, 1e9)  # the iteration converges within these
    if np.size(reynolds) <= _MOST_CALLS:
        return each(passage.inlet, passage.ratio, reynolds)
    # Draws move the dimensions too little to change C, so one curve against Re serves them all.
    grid = np.geomspace(reynolds.min(), reynolds.max(), _MOST_CALLS)
    return np.interp(reynolds, grid, each(np.median(passage.inlet), np.median(passage.ratio), grid))


def _orifice_reynolds(meter: FlowMeter, inlet: float, beta: float) -> tuple[float, float]:
    if meter.tappings == "flange":
        return max(5000, 170_000 * beta**2 * inlet), np.inf
    return (5000 if beta <= 0.56 else 16_000 * beta**2), np.inf


@dataclass(frozen=True)
class Kind:
    expansibility: Callable[[Array, Array, Array], Array]
    """ε from m, Δp/p and the isentropic exponent."""
    loss: Callable[[float], float]
    """Roughly, the share of its Δp by which the pressure stays lower after the meter, from m."""
    largest_drop: float = 0.25
    """Δp/p up to which ε holds."""
    coefficient: Callable[[FlowMeter, Passage, Array], Array] | None = None
    """The standard's C, from Re. Without one, the rig file must give C."""
    reynolds: Callable[[FlowMeter, float, float], tuple[float, float]] = lambda *_: (0, np.inf)
    """Where that C holds, from the inlet's diameter and d/D."""
    sizes: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The same for D and d, in mm, and for d/D."""


KINDS = {
    "venturi": Kind(
        expansibility=_nozzle_expansibility,
        loss=lambda ratio: 0.1,
        coefficient=_machined_venturi,
        reynolds=lambda *_: (2e5, 1e6),
        sizes={"D": (50, 250), "d/D": (0.4, 0.75)},
    ),
    "orifice": Kind(
        expansibility=_orifice_expansibility,
        loss=lambda ratio: 1 - ratio,
        largest_drop=0.2,
        coefficient=_sharp_orifice,
        reynolds=_orifice_reynolds,
        sizes={"D": (50, 1000), "d": (12.5, 750), "d/D": (0.1, 0.75)},
    ),
    "nozzle": Kind(
        expansibility=_nozzle_expansibility,
        loss=lambda ratio: (1 - ratio) / (1 + ratio),
        coefficient=_isa_nozzle,
        reynolds=lambda *_: (2e4, 1e7),
        sizes={"D": (50, 500), "d/D": (0.3, 0.8)},
    ),
    "bell-mouth": Kind(expansibility=_nozzle_expansibility, loss=lambda ratio: 1.0),
    "pitot": Kind(expansibility=_pitot_expansibility, loss=lambda ratio: 0.0),
}


def has_coefficient(meter: FlowMeter | None) -> bool:
    return bool(meter and (meter.coefficient or (meter.standard and KINDS[meter.kind].coefficient)))


def passage_of(rig: Rig, meter: FlowMeter, draw: Draw) -> Passage:
    """A meter with no diameter of its own is as wide as [pipe]."""
    key = "throat_diameter" if meter.kind == "bell-mouth" else "inlet_diameter"
    if getattr(meter, key):
        inlet = draw.setting(meter.source(key), getattr(meter, key))
        inlet_area = circle_area(inlet)
    else:
        pipe = shape_of(rig.pipe, draw)
        inlet, inlet_area = pipe.diameter, pipe.area
    if meter.area_ratio:
        ratio = draw.setting(meter.source("area_ratio"), meter.area_ratio)
    elif meter.throat_diameter and key != "throat_diameter":
        ratio = (draw.setting(meter.source("throat_diameter"), meter.throat_diameter) / inlet) ** 2
    else:
        return Passage(inlet=inlet, inlet_area=inlet_area, throat_area=inlet_area, ratio=0.0)
    return Passage(inlet=inlet, inlet_area=inlet_area, throat_area=inlet_area * ratio, ratio=ratio)


def expansibility(meter: FlowMeter, passage: Passage, head: Array, state: State) -> Array:
    """ε at a head in Pa; 1 for a fluid that counts as incompressible."""
    if np.isnan(state.pressure).all():
        return 1.0
    drop = np.clip(head / state.pressure, 1e-12, CHOKED)
    return np.where(np.isnan(drop), 1.0, KINDS[meter.kind].expansibility(passage.ratio, drop, state.exponent))


def coefficient(meter: FlowMeter, passage: Passage, draw: Draw, reynolds: Array) -> Array:
    """The discharge coefficient C. Equation 35's μ stands for C = μ·√(1 + m)."""
    if meter.calibration_coefficient:
        mu = draw.setting(meter.source("calibration_coefficient"), meter.calibration_coefficient)
        value = mu * np.sqrt(1 + passage.ratio)
    elif meter.discharge_coefficient:
        value = draw.setting(meter.source("discharge_coefficient"), meter.discharge_coefficient)
    else:
        standard = KINDS[meter.kind].coefficient
        value = standard(meter, passage, reynolds) if standard and meter.standard else np.nan
    if meter.reference_reynolds and meter.min_reynolds:
        reynolds = np.maximum(reynolds, meter.min_reynolds.value / 2)  # the law is not followed far under its range
        term = draw.setting(meter.source("reynolds_term"), meter.reynolds_term)
        value = value + term * (1 - np.sqrt(meter.reference_reynolds.value / reynolds))
    scale = draw.move(meter.source("calibration_uncertainty"), 1.0, meter.calibration_uncertainty, shared=True)
    return value * (scale + draw.typical(typical.METER, declared=meter.is_declared))


def flow_through(rig: Rig, meter: FlowMeter, draw: Draw, head: Array, state: State) -> Array:
    """The volume flow before the meter. With μ this is equation 35 as printed, which has no expansibility."""
    passage = passage_of(rig, meter, draw)
    ideal = passage.ideal_area * np.sqrt(2 * head / state.density)
    if not meter.calibration_coefficient:
        ideal = ideal * expansibility(meter, passage, head, state)
    flow_rate = ideal
    for _ in range(1 if meter.coefficient and not meter.reynolds_term else _ROUNDS):
        flow_rate = ideal * coefficient(meter, passage, draw, passage.reynolds(flow_rate, state))
    return flow_rate


def head_for(rig: Rig, meter: FlowMeter, flow_rate: Array, state: State) -> Array:
    """The inverse of `flow_through`."""
    draw = Draw()
    passage = passage_of(rig, meter, draw)
    opening = passage.ideal_area * coefficient(meter, passage, draw, passage.reynolds(flow_rate, state))
    head = incompressible = state.density / 2 * (flow_rate / opening) ** 2
    for _ in range(0 if meter.calibration_coefficient else 4 * _ROUNDS):  # ε converges more slowly than C
        head = incompressible / expansibility(meter, passage, head, state) ** 2
    return head
