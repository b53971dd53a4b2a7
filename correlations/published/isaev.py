"""Isaev, Ildutov and Vagin's force balance on seeds in a pipe at any inclination."""

from collections.abc import Callable
from typing import Any

import numpy as np

from correlations.errors import MissingInput
from correlations.method import POSITIVE, Departure, Method
from correlations.published.sources import ISAEV
from correlations.quantities import Array, G
from correlations.solve import root
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note

_DENSE = 50  # particles this many times denser than the fluid lose 2 % of their weight to buoyancy


def drag(particle_reynolds: Array) -> Array:
    """A sphere's drag in three ranges: Stokes's, transitional and Newton's."""
    stokes = 24 / particle_reynolds
    transitional = stokes * (1 + 0.158 * particle_reynolds ** (2 / 3))
    return np.where(particle_reynolds <= 1, stokes, np.where(particle_reynolds <= 500, transitional, 0.44))[()]


def terminal(
    particle_diameter: Array, particle_density: Array, fluid_density: Array, kinematic_viscosity: Array
) -> Array:
    """A sphere's terminal velocity, without buoyancy."""
    weight = 4 / 3 * G * particle_diameter**3 * particle_density / (fluid_density * kinematic_viscosity**2)
    middle = np.exp(root(lambda x: np.log(24 * (1 + 0.158 * np.exp(2 / 3 * x)) / weight) + x, -50.0, 30.0))
    reynolds = np.where(
        weight <= 24, weight / 24, np.where(middle <= 500, np.maximum(middle, 1), np.sqrt(weight / 0.44))
    )
    return reynolds * kinematic_viscosity / particle_diameter


def _buoyancy(density_ratio: Array) -> Message | None:
    if not np.any(density_ratio < _DENSE):
        return None
    return Message.danger(
        "buoyancy-left-out",
        "isaev-terminal leaves out buoyancy, so it is too high in a liquid: use sphere-terminal.",
    )


def _weight_share(inclination: Array, wall_friction: Array) -> Array:
    """β: the part of the solids' weight that the gas must overcome."""
    level = np.round(np.cos(inclination), 9)
    if wall_friction is None and np.any(level):
        raise MissingInput(
            "Isaev's method needs wall_friction unless the pipe is vertical. Give it or fit it.", ("wall_friction",)
        )
    return np.sin(inclination) + (0.0 if wall_friction is None else wall_friction) * level


def slip(
    velocity: Array,
    terminal_velocity: Array,
    pipe_diameter: Array,
    inclination: Array,
    *,
    impact_coefficient: float,
    wall_friction: float | None = None,
) -> Array:
    """The particles' steady velocity over the gas's."""
    impacts = impact_coefficient * terminal_velocity**2 / (2 * G * pipe_diameter)
    weight = _weight_share(inclination, wall_friction) * (terminal_velocity / velocity) ** 2
    lagging = (1 - weight) / (1 + np.sqrt(np.abs(1 - (1 - impacts) * (1 - weight))))
    leading = (1 + np.sqrt(np.abs(1 - (1 + impacts) * (1 + weight)))) / (1 + impacts)
    return np.where(weight >= 1, np.nan, np.where(impacts + weight >= 0, lagging, leading))[()]


def _per_solids(velocity: Array, ratio: Array, bore: Array, inclination: Array, impact: Array, wall: Array) -> Array:
    """The pressure gradient that each kg/s of solids adds."""
    speed = ratio * velocity
    return (impact * speed / (2 * bore) + _weight_share(inclination, wall) * G / speed) / circle_area(bore)


def gradient(
    velocity: Array,
    solids_rate: Array,
    terminal_velocity: Array,
    pipe_diameter: Array,
    inclination: Array,
    clean_gradient: Array,
    *,
    impact_coefficient: float,
    wall_friction: float | None = None,
) -> Array:
    """Gas friction, wall impacts and the weight of the solids."""
    pipe = (pipe_diameter, inclination)
    ratio = slip(velocity, terminal_velocity, *pipe, impact_coefficient=impact_coefficient, wall_friction=wall_friction)
    return clean_gradient + solids_rate * _per_solids(velocity, ratio, *pipe, impact_coefficient, wall_friction)


def capacity(
    pressure_gradient: Array,
    velocity: Array,
    terminal_velocity: Array,
    pipe_diameter: Array,
    inclination: Array,
    clean_gradient: Array,
    *,
    impact_coefficient: float,
    wall_friction: float | None = None,
) -> Array:
    """The solids rate that a given pressure gradient conveys."""
    line = (velocity, 1.0, terminal_velocity, pipe_diameter, inclination, 0.0)
    added = gradient(*line, impact_coefficient=impact_coefficient, wall_friction=wall_friction)
    return np.where(
        (pressure_gradient >= clean_gradient) & (added > 0), (pressure_gradient - clean_gradient) / added, np.nan
    )[()]


def optimum(
    solids_rate: Array,
    pipe_diameter: Array,
    inclination: Array,
    fluid_density: Array,
    kinematic_viscosity: Array,
    clean_law: Callable[[Array], Array],
    terminal_velocity: Array,
    velocity_ratio: Array | None = None,
    *,
    impact_coefficient: float,
    wall_friction: float | None = None,
) -> Array:
    """The gas velocity of least pressure loss."""
    pipe = (pipe_diameter, inclination)
    stall = terminal_velocity * np.sqrt(np.maximum(_weight_share(inclination, wall_friction), 0))

    def loss(velocity: Array) -> Array:
        ratio = velocity_ratio
        if ratio is None:
            ratio = slip(
                velocity, terminal_velocity, *pipe, impact_coefficient=impact_coefficient, wall_friction=wall_friction
            )
        gas = (
            clean_law(velocity * pipe_diameter / kinematic_viscosity)
            * fluid_density
            * velocity**2
            / (2 * pipe_diameter)
        )
        return gas + solids_rate * _per_solids(velocity, ratio, *pipe, impact_coefficient, wall_friction)

    floor = stall if velocity_ratio is None else 0.0

    def slope(log_excess: Array) -> Array:
        return np.log(loss(floor + np.exp(log_excess + 1e-4)) / loss(floor + np.exp(log_excess - 1e-4)))

    return floor + np.exp(root(slope, np.log(1e-3), np.log(500.0), 1e-9))


def _air_rate(optimum_velocity: Array, fluid_density: Array, pipe_diameter: Array) -> Array:
    return optimum_velocity * fluid_density * circle_area(pipe_diameter)


_STALLED = "the gas is too slow to convey the solids (it must exceed the terminal velocity times √β)"
_OPEN = Departure("λ_s, f", "The impact coefficient and the wall friction are not printed.", "open")
_TERMS = Departure(
    "A, B, C",
    "λ₀ = λ_s·ε + 2βgD/(u·v); the printed “/u” is not dimensionless. So B has λ_s, not λ, and C has u/v, not v/u.",
    "certain",
)
_COEFFICIENTS: dict[str, Any] = {
    "source": ISAEV,
    "bounds": {"impact_coefficient": POSITIVE, "wall_friction": POSITIVE},
    "starts": {"impact_coefficient": 0.003, "wall_friction": 0.2},
}
_BOTH = ("impact_coefficient", "wall_friction")

METHODS = (
    Method(
        "isaev",
        gradient,
        "pressure_gradient",
        "Δp/L = Δp₀/L·(1 + loading·λ₀/λ), λ₀ = λ_s·ε + 2βgD/(ε·U²), β = sin α + f·cos α; "
        "(1 − ε)² = λ_s·(ε·v_t)²/(2gD) + β·(v_t/U)²",
        label=Note("Isaev"),
        basis="mechanics",
        fits_riser_slip=True,
        refit=_BOTH,
        departures=(_TERMS, _OPEN),
        extras={"velocity_ratio": slip},
        no_answer=_STALLED,
        **_COEFFICIENTS,
    ),
    Method(
        "isaev-slip",
        slip,
        "velocity_ratio",
        "(1 − ε)² − λ_s·(ε·v_t)²/(2gD) − β·(v_t/U)² = 0",
        refit=_BOTH,
        departures=(
            _OPEN,
            Departure("downhill", "Where the solids outrun the gas, (1 − ε)² changes sign with the drag.", "certain"),
        ),
        no_answer=_STALLED,
        **_COEFFICIENTS,
    ),
    Method(
        "isaev-optimum",
        optimum,
        "optimum_velocity",
        "The minimum of isaev. With velocity_ratio and friction_factor given, it solves 1/G₀² = 2A·G₀/(C·G₁) + B/C",
        departures=(_TERMS,),
        extras={"air_rate": _air_rate},
        no_answer="the pressure loss has no minimum, since the solids' weight does not resist the flow",
        **_COEFFICIENTS,
    ),
    Method(
        "isaev-capacity",
        capacity,
        "solids_rate",
        "G₁ = (Δp − A·G₀²)/(B·G₀ + C/G₀)",
        departures=(_TERMS,),
        extras={"velocity_ratio": slip},
        no_answer=f"the gas alone needs more than this pressure gradient, or {_STALLED}",
        **_COEFFICIENTS,
    ),
    Method(
        "isaev-drag",
        drag,
        "drag_coefficient",
        "c_d = 24/Re to Re = 1; (24/Re)·(1 + 0.158·Re^⅔) to 500; then 0.44",
        ISAEV,
        ranges={"particle_reynolds": (None, 1e5)},
        departures=(Departure("drag", "The ranges are printed one line off.", "certain"),),
    ),
    Method(
        "isaev-terminal",
        terminal,
        "terminal_velocity",
        "v_t = √(4·ρs·g·d/(3·c_d·ρ)), with isaev-drag",
        ISAEV,
        ranges={"terminal_reynolds": (None, 1e5), "density_ratio": (_DENSE, None)},
        cautions=(_buoyancy,),
    ),
)
