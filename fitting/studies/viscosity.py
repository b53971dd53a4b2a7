"""A fluid's viscosity from laminar flow in a round pipe, by Hagen and Poiseuille's Δp/L = 32·μ·U/D²."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from correlations import Method
from fitting.points import take, take_shifts
from fitting.regimes import has_enough_settings, loss_exponent
from fitting.regression.least_squares import fit
from fitting.regression.result import Fit
from fitting.studies.columns import optional_column
from fitting.uncertainty import Estimate, Points, Shift
from pneulab_base.arrays import BoolArray, FloatArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message
from pneulab_base.quantities import Measure

_FEWEST_SETTINGS = 3  # Fewer cannot show that the loss is proportional to the flow.
_EXPONENT_TOLERANCE = 0.05  # An exponent further than this from 1 moves the viscosity by more than a few per cent.
_GROSS_EXPONENT_ERROR = 0.1  # Beyond this, the viscosity changes by a quarter over a tenfold range of flow.
_SAME_VISCOSITY = 0.05  # Water's viscosity changes by this fraction in two degrees.
_ROUND_SECTION = 0.01  # The flow rate of a round pipe equals U·π·D²/4 within this fraction, which allows for rounding.


def _gradient_from_dynamic(velocity: Floats, pipe_diameter: Floats, *, viscosity: Floats) -> Floats:
    """Return Δp/L = 32·μ·U/D² in Pa/m, from U in m/s, D in m and the dynamic viscosity μ in Pa·s."""
    return 32 * viscosity * velocity / pipe_diameter**2


def _gradient_from_kinematic(
    velocity: Floats, pipe_diameter: Floats, fluid_density: Floats, *, viscosity: Floats
) -> Floats:
    """Return Δp/L = 32·ν·ρ·U/D² in Pa/m, from U in m/s, D in m, ρ in kg/m³ and the kinematic viscosity ν in m²/s."""
    return _gradient_from_dynamic(velocity, pipe_diameter, viscosity=viscosity * fluid_density)


def _poiseuille(function: Callable[..., Floats], formula: str) -> Method:
    return Method(
        "poiseuille",
        function,
        "pressure_gradient",
        formula,
        refit=("viscosity",),
        factors=("viscosity",),
        starts={"viscosity": 1e-4},
    )


_DYNAMIC = _poiseuille(_gradient_from_dynamic, "Δp/L = 32·μ·U/D²")
_KINEMATIC = _poiseuille(_gradient_from_kinematic, "Δp/L = 32·ν·ρ·U/D²")


@dataclass(frozen=True, eq=False, kw_only=True)
class Viscosity:
    """The viscosity that a pipe's laminar points show."""

    fit: Fit = field(repr=False)  # of the dynamic viscosity
    kinematic: Estimate | None  # m²/s; None if the density is unknown
    stated: float | None  # Pa·s, the dynamic viscosity that the points were reduced with
    warnings: tuple[str, ...]

    @property
    def dynamic(self) -> Estimate:
        """The dynamic viscosity in Pa·s."""
        return self.fit.parameters["viscosity"]

    def as_dict(self) -> dict[str, Any]:
        """Return the entry `viscosity` of a JSON result."""
        return {
            "dynamic_viscosity": self.dynamic.as_dict(),
            "kinematic_viscosity": self.kinematic.as_dict() if self.kinematic else None,
            "stated_dynamic_viscosity": self.stated,
            "points": int(self.fit.used.sum()),
        }


def measure_viscosity(points: Points, shifts: Sequence[Shift], rows: BoolArray, suspects: str) -> Viscosity | None:
    """Fit the viscosity μ in Δp/L = 32·μ·U/D² to these laminar rows.

    Return None if the rows are too few, if they hold only Re and λ, or if they are those of a duct.
    """
    has_flow = "velocity" in points or "flow_rate" in points
    if "pressure_gradient" not in points or not has_flow or rows.sum() < _FEWEST_SETTINGS:
        return None
    points, shifts = take(points, rows), take_shifts(shifts, rows)
    velocity = optional_column(points, "velocity")
    bore = optional_column(points, "pipe_diameter")
    if velocity is None or bore is None or not has_enough_settings(velocity) or not is_round(points):
        return None

    table = {name: column for name, column in points.items() if name not in ("inclination", "friction_factor")}
    dynamic = fit(_DYNAMIC, table, shifts=shifts, suspects=suspects)
    kinematic = None
    stated = None
    if "fluid_density" in points:
        kinematic = fit(_KINEMATIC, table, shifts=shifts, suspects=suspects).parameters["viscosity"]
        if "kinematic_viscosity" in points:
            stated = float(np.median(points["fluid_density"] * points["kinematic_viscosity"]))
    warnings = (
        *_check_linearity(dynamic, velocity[dynamic.used]),
        *_compare_with_stated(dynamic.parameters["viscosity"], stated),
    )
    return Viscosity(fit=dynamic, kinematic=kinematic, stated=stated, warnings=warnings)


def is_round(points: Points) -> bool:
    """Tell whether the flow rate, if the points have one, is that of a round pipe. Only there is λ·Re = 64."""
    velocity = optional_column(points, "velocity")
    bore = optional_column(points, "pipe_diameter")
    if "flow_rate" not in points or velocity is None or bore is None:
        return True
    return np.allclose(points["flow_rate"], velocity * circle_area(bore), rtol=_ROUND_SECTION, atol=0)


def _check_linearity(result: Fit, velocity: FloatArray) -> Iterator[Message]:
    if velocity.size < _FEWEST_SETTINGS:
        return
    bore = result.problem.points["pipe_diameter"]
    exponent, half_width = loss_exponent(velocity, result.problem.measured * bore**2)
    if abs(exponent - 1) > max(half_width, _EXPONENT_TOLERANCE):
        yield Message.of(
            "danger" if abs(exponent - 1) > _GROSS_EXPONENT_ERROR else "warning",
            "laminar-loss-not-linear",
            "The laminar loss goes as the flow to the power {power:.2f}, not 1, so the viscosity may lie outside "
            "its interval. Check the zero, and that the taps lie past the entrance length.",
            power=exponent,
        )


def _compare_with_stated(measured: Estimate, stated: float | None) -> Iterator[Message]:
    if not stated:
        return
    within_interval = (measured.low or 0.0) <= stated <= (measured.high or np.inf)
    if not within_interval and abs(measured.value / stated - 1) > _SAME_VISCOSITY:
        yield Message.warning(
            "viscosity-differs",
            "The laminar points give a viscosity of {found}, against the stated {stated}, on which the "
            "Reynolds numbers rest. Check the fluid, its temperature and the bore, which counts to the fourth power.",
            found=Measure(measured.value, "dynamic_viscosity"),
            stated=Measure(stated, "dynamic_viscosity"),
        )
