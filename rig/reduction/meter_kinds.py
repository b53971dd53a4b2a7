"""The kinds of meter that give the flow from a pressure difference: one record for each.

The standard coefficients, the expansibilities and the limits are those of ISO 5167 as the `fluids` package gives them.
To add a kind, add its record to `KINDS`, and list its keys in `rig.rigfile.meter_keys`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pneulab_base.arrays import Floats
from pneulab_base.messages import Note
from rig.rigfile.records import FlowMeter

Limits = tuple[float, float]

_MOST_CALLS = 2000  # of a function in `fluids` that takes one point at a time; more would be slow


@dataclass(frozen=True)
class Standard:
    """The discharge coefficient that ISO 5167 gives for one design of meter, and the range in which it holds."""

    design: Callable[[FlowMeter], Note]
    """The design in words, such as "an ISA 1932 nozzle"."""
    coefficient: Callable[[FlowMeter, Floats, Floats, Floats], Floats]
    """C from the meter, its inlet diameter D in m, its area ratio m, and the Reynolds number at its inlet."""
    reynolds_limits: Callable[[FlowMeter, float, float], Limits]
    """The range of the Reynolds number from the meter, D in m, and the diameter ratio d/D."""
    inlet_limits: Limits
    """The range of the inlet diameter D, mm."""
    diameter_ratio_limits: Limits
    throat_limits: Limits = (0.0, np.inf)
    """The range of the throat diameter d, mm."""


@dataclass(frozen=True)
class MeterKind:
    """All that the reduction needs to know about one kind of meter."""

    expansibility: Callable[[Floats, Floats, Floats], Floats]
    """ε from the area ratio m, the relative drop Δp/p and the isentropic exponent κ."""
    permanent_loss: Callable[[Floats], Floats]
    """The rough fraction of Δp that is not recovered after the meter, from m. Only a warning depends on it."""
    largest_relative_drop: float = 0.25
    """The Δp/p up to which ε holds."""
    standard: Standard | None = None
    """None if there is no standard coefficient, so that the rig file must give one."""
    draws_from_room: bool = False
    """True for an intake. It has no approach pipe, so its only diameter is that of its throat."""
    takes_calibration_coefficient: bool = False
    """True if the rig file may give the μ of Kril and Chaltsev's equation 35 in place of C."""


def _nozzle_expansibility(area_ratio: Floats, relative_drop: Floats, exponent: Floats) -> Floats:
    """Return ε for isentropic flow to a throat. It is written out because `fluids` takes one point at a time.

    ε² = κ/(κ − 1)·τ^(2/κ)·(1 − m²)/(1 − m²·τ^(2/κ))·(1 − τ^((κ − 1)/κ))/(1 − τ),    τ = 1 − Δp/p
    """
    log_tau = np.log1p(-relative_drop)
    power = (exponent - 1) / exponent
    density_ratio_squared = np.exp(2 / exponent * log_tau)
    approach = (1 - area_ratio**2) / (1 - area_ratio**2 * density_ratio_squared)
    expansion = -np.expm1(power * log_tau) / (power * relative_drop)
    return np.sqrt(density_ratio_squared * approach * expansion)


def _orifice_expansibility(area_ratio: Floats, relative_drop: Floats, exponent: Floats) -> Floats:
    """Return ε of an orifice plate, by ISO 5167-2. It is written out so that a worked calculation can show it.

    ε = 1 − (0.351 + 0.256·m² + 0.93·m⁴)·(1 − (1 − Δp/p)^(1/κ))
    """
    return 1 - (0.351 + 0.256 * area_ratio**2 + 0.93 * area_ratio**4) * (1 - (1 - relative_drop) ** (1 / exponent))


def _pitot_expansibility(area_ratio: Floats, relative_drop: Floats, exponent: Floats) -> Floats:
    """Return ε for a gas that is brought to rest isentropically from the static pressure p.

    ε² = ((1 + Δp/p)^((κ − 1)/κ) − 1)/((κ − 1)/κ·Δp/p)
    """
    power = (exponent - 1) / exponent
    return np.sqrt(np.expm1(power * np.log1p(relative_drop)) / (power * relative_drop))


def _venturi_coefficient(meter: FlowMeter, inlet: Floats, area_ratio: Floats, reynolds: Floats) -> Floats:
    from fluids.flow_meter import MACHINED_CONVERGENT_VENTURI_TUBE_C

    return MACHINED_CONVERGENT_VENTURI_TUBE_C


def _nozzle_coefficient(meter: FlowMeter, inlet: Floats, area_ratio: Floats, reynolds: Floats) -> Floats:
    from fluids.flow_meter import C_ISA_1932_nozzle

    reynolds = np.maximum(reynolds, 1e4)  # far below its range, the formula falls to zero and beyond
    # With unit diameter, density and viscosity, the mass flow π/4·Re gives this Reynolds number.
    return C_ISA_1932_nozzle(D=1.0, Do=np.sqrt(area_ratio), rho=1.0, mu=1.0, m=np.pi / 4 * reynolds)


def _orifice_coefficient(meter: FlowMeter, inlet: Floats, area_ratio: Floats, reynolds: Floats) -> Floats:
    """Return C by the Reader-Harris/Gallagher equation."""
    from fluids.flow_meter import C_Reader_Harris_Gallagher

    def at_one_point(inlet: float, area_ratio: float, reynolds: float) -> float:
        throat = inlet * area_ratio**0.5
        mass_flow = np.pi / 4 * inlet * reynolds  # for unit density and viscosity
        return C_Reader_Harris_Gallagher(D=inlet, Do=throat, rho=1.0, mu=1.0, m=mass_flow, taps=_tappings(meter))

    at_points = np.vectorize(at_one_point, otypes=[float])
    bounded = np.clip(np.nan_to_num(reynolds), 100, 1e9)  # the iteration for the flow converges within these bounds
    if np.size(bounded) <= _MOST_CALLS:
        return at_points(inlet, area_ratio, bounded)
    # Draws move the dimensions too little to change C, so one curve against Re serves them all.
    grid = np.geomspace(np.min(bounded), np.max(bounded), _MOST_CALLS)
    return np.interp(bounded, grid, at_points(np.median(inlet), np.median(area_ratio), grid))


def _nozzle_reynolds_limits(meter: FlowMeter, inlet: float, diameter_ratio: float) -> Limits:
    """Return the range of ISO 5167-3, which starts higher for a narrow throat. `fluids` does not give this step."""
    if diameter_ratio < 0.44:
        return 7e4, 1e7
    return 2e4, 1e7


def _orifice_reynolds_limits(meter: FlowMeter, inlet: float, diameter_ratio: float) -> Limits:
    if _tappings(meter) == "flange":
        return max(5000, 170_000 * diameter_ratio**2 * inlet), np.inf
    if diameter_ratio <= 0.56:
        return 5000, np.inf
    return 16_000 * diameter_ratio**2, np.inf


def _tappings(meter: FlowMeter) -> str:
    return meter.tappings or "corner"


KINDS = {
    "venturi": MeterKind(
        expansibility=_nozzle_expansibility,
        permanent_loss=lambda area_ratio: 0.1,
        standard=Standard(
            design=lambda meter: Note("a machined Venturi tube"),
            coefficient=_venturi_coefficient,
            reynolds_limits=lambda *_: (2e5, 1e6),
            inlet_limits=(50, 250),
            diameter_ratio_limits=(0.4, 0.75),
        ),
        takes_calibration_coefficient=True,
    ),
    "orifice": MeterKind(
        expansibility=_orifice_expansibility,
        permanent_loss=lambda area_ratio: 1 - area_ratio,
        largest_relative_drop=0.2,
        standard=Standard(
            design=lambda meter: Note("a sharp orifice plate with {tappings} tappings", tappings=_tappings(meter)),
            coefficient=_orifice_coefficient,
            reynolds_limits=_orifice_reynolds_limits,
            inlet_limits=(50, 1000),
            diameter_ratio_limits=(0.1, 0.75),
            throat_limits=(12.5, 750),
        ),
    ),
    "nozzle": MeterKind(
        expansibility=_nozzle_expansibility,
        permanent_loss=lambda area_ratio: (1 - area_ratio) / (1 + area_ratio),
        standard=Standard(
            design=lambda meter: Note("an ISA 1932 nozzle"),
            coefficient=_nozzle_coefficient,
            reynolds_limits=_nozzle_reynolds_limits,
            inlet_limits=(50, 500),
            diameter_ratio_limits=(0.3, 0.8),
        ),
    ),
    "bell-mouth": MeterKind(
        expansibility=_nozzle_expansibility, permanent_loss=lambda area_ratio: 1.0, draws_from_room=True
    ),
    "pitot": MeterKind(expansibility=_pitot_expansibility, permanent_loss=lambda area_ratio: 0.0),
}
