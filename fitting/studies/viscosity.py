"""A fluid's viscosity from laminar flow in a round pipe, by Hagen and Poiseuille's Δp/L = 32·μ·U/D²."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtrit

from correlations import Method
from correlations.quantities import LAMINAR, Array
from correlations.scope import count, derive
from fitting.points import take, take_shifts, unusable
from fitting.regression.least_squares import fit
from fitting.regression.repeats import find_settings
from fitting.regression.result import Fit
from fitting.uncertainty import Estimate, Points, Shift
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message

_FEWEST = 3  # settings that can show the loss to be proportional to the flow
_LAMINAR_POWERS = (0.8, 1.2)  # of the velocity, in the loss; turbulent flow has 1.75 to 2
_BENT = 0.05  # a power further than this from 1 moves the viscosity by more than a few per cent
_SAME_FLUID = 0.05  # a viscosity this near the stated one is within two degrees' change of water's
_READ = ("velocity", "pipe_diameter", "pressure_gradient")


def _dynamic(velocity: Array, pipe_diameter: Array, *, viscosity: float) -> Array:
    return 32 * viscosity * velocity / pipe_diameter**2


def _kinematic(velocity: Array, pipe_diameter: Array, fluid_density: Array, *, viscosity: float) -> Array:
    return _dynamic(velocity, pipe_diameter, viscosity=viscosity * fluid_density)


_FIELDS: dict[str, Any] = {"refit": ("viscosity",), "factors": ("viscosity",), "starts": {"viscosity": 1e-4}}
_DYNAMIC = Method("poiseuille", _dynamic, "pressure_gradient", "Δp/L = 32·μ·U/D²", **_FIELDS)
_KINEMATIC = Method("poiseuille", _kinematic, "pressure_gradient", "Δp/L = 32·ν·ρ·U/D²", **_FIELDS)


@dataclass(frozen=True, eq=False, kw_only=True)
class Viscosity:
    """`dynamic` and `stated` are in Pa·s, and `kinematic` in m²/s; the last two need the fluid to be described."""

    fit: Fit = field(repr=False)
    kinematic: Estimate | None
    stated: float | None
    warnings: tuple[str, ...]

    @property
    def dynamic(self) -> Estimate:
        return self.fit.parameters["viscosity"]

    def as_dict(self) -> dict[str, Any]:
        return {
            "dynamic_viscosity": self.dynamic.as_dict(),
            "kinematic_viscosity": self.kinematic.as_dict() if self.kinematic else None,
            "stated_dynamic_viscosity": self.stated,
            "points": int(self.fit.used.sum()),
        }


def _power(velocity: Array, gradient: Array) -> tuple[float, float]:
    """The power of the velocity that the loss goes with, and the half-width of its 95 % interval."""
    x, y = np.log(velocity) - np.log(velocity).mean(), np.log(gradient) - np.log(gradient).mean()
    power = float(x @ y / (x @ x))
    stderr = np.sqrt(np.sum((y - power * x) ** 2) / (x.size - 2) / (x @ x))
    return power, float(stdtrit(x.size - 2, 0.975) * stderr)


def laminar_rows(points: Points) -> tuple[Array, bool]:
    """The usable laminar rows, and whether there are no others.

    The stated viscosity may be far off, so a whole series also counts if its loss is proportional to the flow, at a λ
    that laminar flow can have.
    """
    size = count(points)
    found: dict[str, Array] = {name: derive(name, points) for name in ("reynolds", "friction_factor")}
    if any(each is None for each in found.values()):
        return np.zeros(size, dtype=bool), False
    reynolds, friction = (np.broadcast_to(each, size) for each in found.values())
    usable = (unusable({**points, **found}, found) == "") & (friction > 0)
    rows = usable & (reynolds <= LAMINAR)
    if usable.sum() >= _FEWEST and find_settings(reynolds[usable]).max() >= _FEWEST - 1:
        power, doubt = _power(reynolds[usable], friction[usable] * reynolds[usable] ** 2)
        proportional = _LAMINAR_POWERS[0] < power - doubt and power + doubt < _LAMINAR_POWERS[1]
        if proportional and friction[usable].min() >= 64 / LAMINAR:
            rows = usable
    return rows, bool(rows.any() and np.array_equal(rows, usable))


def measure_viscosity(points: Points, shifts: Sequence[Shift], rows: Array, suspects: str) -> Viscosity | None:
    """From these laminar rows; None if they are too few, hold only Re and λ, or are those of a duct."""
    if "pressure_gradient" not in points or not {"velocity", "flow_rate"} & set(points) or rows.sum() < _FEWEST:
        return None
    points, shifts = take(points, rows), take_shifts(shifts, rows)
    read: dict[str, Array] = {name: derive(name, points) for name in _READ}
    if any(each is None for each in read.values()) or find_settings(read["velocity"]).max() < _FEWEST - 1:
        return None
    round_pipe = read["velocity"] * circle_area(read["pipe_diameter"])
    if not np.allclose(points.get("flow_rate", round_pipe) / round_pipe, 1, rtol=0.01):
        return None  # λ·Re is 64 in a round pipe only
    table = {name: column for name, column in points.items() if name not in ("inclination", "friction_factor")}
    dynamic = fit(_DYNAMIC, table, shifts=shifts, suspects=suspects)
    kinematic = stated = None
    if "fluid_density" in points:
        kinematic = fit(_KINEMATIC, table, shifts=shifts, suspects=suspects).parameters["viscosity"]
        if "kinematic_viscosity" in points:
            stated = float(np.median(points["fluid_density"] * points["kinematic_viscosity"]))
    warnings = tuple(_remarks(dynamic, stated, read["velocity"][dynamic.used]))
    return Viscosity(fit=dynamic, kinematic=kinematic, stated=stated, warnings=warnings)


def _remarks(result: Fit, stated: float | None, velocity: Array) -> Iterator[Message]:
    found = result.parameters["viscosity"]
    bore = result.problem.points["pipe_diameter"]
    power, doubt = _power(velocity, result.problem.measured * bore**2) if velocity.size >= _FEWEST else (1.0, 0.0)
    if abs(power - 1) > max(doubt, _BENT):
        yield Message.danger(
            "laminar-loss-not-linear",
            "The laminar loss goes as the flow to the power {power:.2f}, not 1, so the viscosity is not to be trusted. "
            "Check the zero, and that the taps lie past the entrance length.",
            power=power,
        )
    outside = stated and not (found.low or 0.0) <= stated <= (found.high or np.inf)
    if stated and outside and abs(found.value / stated - 1) > _SAME_FLUID:
        yield Message.warning(
            "viscosity-differs",
            "The laminar points give a viscosity of {found:.3g} mPa·s, against the stated {stated:.3g}, on which the "
            "Reynolds numbers rest. Check the fluid, its temperature and the bore, which counts to the fourth power.",
            found=1000 * found.value,
            stated=1000 * stated,
        )
