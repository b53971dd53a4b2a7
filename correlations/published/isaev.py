"""Isaev, Ildutov and Vagin's balance of forces on seeds in a pipe at any inclination.

In the equations, ε is the particles' velocity over the gas's, and β = sin α + f·cos α is the share of their weight
that the gas must overcome. `METHODS`, at the end, lists the paper's misprints.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from correlations.errors import MissingInput
from correlations.identities import darcy_gradient
from correlations.method import POSITIVE, Departure, FrictionLaw, Method
from correlations.published.sources import ISAEV
from correlations.quantities import G
from correlations.solve import nan_unless, root
from pneulab_base.arrays import Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note

_LEAST_DENSITY_RATIO = 50  # particles this many times denser than the fluid lose 2 % of their weight to buoyancy
_TRANSITIONAL_FACTOR = 0.158  # of Re^⅔ in the drag coefficient between Stokes's range and Newton's
_NEWTON_REYNOLDS, _NEWTON_DRAG = 500, 0.44  # above this Reynolds number, the drag coefficient is this constant
_LOG_REYNOLDS_SEARCHED = (-50.0, 30.0)  # far beyond any real particle on both sides
_LOG_EXCESS_SEARCHED = (np.log(1e-3), np.log(500.0))  # the optimum is sought 1 mm/s to 500 m/s above the stall
_LOG_STEP = 1e-4  # of the central difference that finds the optimum: small, yet well above rounding error
_OPTIMUM_TOLERANCE = 1e-9  # that difference is too noisy for a finer search


def drag(particle_reynolds: Floats) -> Floats:
    """Return a sphere's drag coefficient in three ranges: Stokes's, the transitional one, and Newton's.

        c_d = 24/Re up to Re = 1;  (24/Re)·(1 + 0.158·Re^⅔) up to 500;  then 0.44

    Parameters
    ----------
    particle_reynolds
        Particle Reynolds number Re at the slip velocity.

    References
    ----------
    Isaev, Ildutov and Vagin.
    """
    stokes = 24 / particle_reynolds
    transitional = stokes * (1 + _TRANSITIONAL_FACTOR * particle_reynolds ** (2 / 3))
    beyond_stokes = np.where(particle_reynolds <= _NEWTON_REYNOLDS, transitional, _NEWTON_DRAG)
    return np.where(particle_reynolds <= 1, stokes, beyond_stokes)[()]


def terminal(
    particle_diameter: Floats, particle_density: Floats, fluid_density: Floats, kinematic_viscosity: Floats
) -> Floats:
    """Return a sphere's terminal velocity, without buoyancy.

        v_t = √(4·ρs·g·d/(3·c_d·ρ)), with c_d by `drag`

    Parameters
    ----------
    particle_diameter
        Particle size d, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    fluid_density
        Density ρ of the gas, in kg/m³.
    kinematic_viscosity
        Kinematic viscosity ν of the gas, in m²/s.

    Returns
    -------
    float or array
        The terminal velocity v_t, in m/s.

    References
    ----------
    Isaev, Ildutov and Vagin.
    """
    # The dimensionless weight equals c_d·Re², which is solved for Re in each of the three ranges.
    weight = 4 / 3 * G * particle_diameter**3 * particle_density / (fluid_density * kinematic_viscosity**2)

    def log_drag_over_weight(log_reynolds: Floats) -> Floats:
        return np.log(24 * (1 + _TRANSITIONAL_FACTOR * np.exp(2 / 3 * log_reynolds)) / weight) + log_reynolds

    stokes = weight / 24
    transitional = np.exp(root(log_drag_over_weight, *_LOG_REYNOLDS_SEARCHED))
    newton = np.sqrt(weight / _NEWTON_DRAG)
    # The drag jumps at Re = 1, so the weights within that jump all get Re = 1.
    beyond_stokes = np.where(transitional <= _NEWTON_REYNOLDS, np.maximum(transitional, 1), newton)
    reynolds = np.where(stokes <= 1, stokes, beyond_stokes)
    return reynolds * kinematic_viscosity / particle_diameter


def slip(
    velocity: Floats,
    terminal_velocity: Floats,
    pipe_diameter: Floats,
    inclination: Floats,
    *,
    impact_coefficient: float,
    wall_friction: float | None = None,
) -> Floats:
    """Return the particles' steady velocity over the gas's, at which drag balances impacts and weight.

        (1 − ε)·|1 − ε| = λ_s·(ε·v_t)²/(2·g·D) + β·(v_t/U)²

    Parameters
    ----------
    velocity
        Superficial gas velocity U, in m/s.
    terminal_velocity
        Terminal velocity v_t of a particle, in m/s.
    pipe_diameter
        Bore D, in m.
    inclination
        Rise α of the pipe from the horizontal, in rad.
    impact_coefficient
        Friction factor λ_s of the particles' impacts on the wall, dimensionless.
    wall_friction
        Coefficient f of sliding friction on the wall, dimensionless. A vertical pipe needs none.

    Returns
    -------
    float or array
        The ratio ε. It is above 1 where the solids outrun the gas downhill, and NaN where U ≤ v_t·√β.

    References
    ----------
    Isaev, Ildutov and Vagin.
    """
    impacts = impact_coefficient * terminal_velocity**2 / (2 * G * pipe_diameter)
    weight = _weight_share(inclination, wall_friction) * (terminal_velocity / velocity) ** 2
    # The balance is one quadratic for ε < 1 and another for ε > 1. Both roots are worked out, and one is chosen.
    # The absolute values only keep the root that is not chosen from being NaN.
    lagging = (1 - weight) / (1 + np.sqrt(np.abs(1 - (1 - impacts) * (1 - weight))))
    leading = (1 + np.sqrt(np.abs(1 - (1 + impacts) * (1 + weight)))) / (1 + impacts)
    is_lagging = impacts + weight >= 0  # at ε = 1 there is no drag, and these two then slow the particles down
    velocity_ratio = np.where(is_lagging, lagging, leading)
    return nan_unless(weight < 1, velocity_ratio)


def gradient(
    velocity: Floats,
    solids_rate: Floats,
    terminal_velocity: Floats,
    pipe_diameter: Floats,
    inclination: Floats,
    clean_gradient: Floats,
    *,
    impact_coefficient: float,
    wall_friction: float | None = None,
) -> Floats:
    """Return the pressure gradient from the friction of the gas, the impacts on the wall and the solids' weight.

        Δp/L = Δp₀/L + (ṁs/A)·(λ_s·v/(2D) + β·g/v), where v = ε·U and ε is by `slip`

    Parameters
    ----------
    velocity
        Superficial gas velocity U, in m/s.
    solids_rate
        Mass flow of solids ṁs, in kg/s.
    terminal_velocity
        Terminal velocity v_t of a particle, in m/s.
    pipe_diameter
        Bore D, in m.
    inclination
        Rise α of the pipe from the horizontal, in rad.
    clean_gradient
        Pressure gradient Δp₀/L of the gas alone, in Pa/m.
    impact_coefficient
        Friction factor λ_s of the particles' impacts on the wall, dimensionless.
    wall_friction
        Coefficient f of sliding friction on the wall, dimensionless. A vertical pipe needs none.

    Returns
    -------
    float or array
        The pressure gradient, in Pa/m; NaN where the gas is too slow to convey the solids.

    References
    ----------
    Isaev, Ildutov and Vagin.
    """
    velocity_ratio = slip(
        velocity,
        terminal_velocity,
        pipe_diameter,
        inclination,
        impact_coefficient=impact_coefficient,
        wall_friction=wall_friction,
    )
    per_solids_rate = _gradient_per_solids_rate(
        velocity_ratio * velocity, pipe_diameter, inclination, impact_coefficient, wall_friction
    )
    return clean_gradient + solids_rate * per_solids_rate


def capacity(
    pressure_gradient: Floats,
    velocity: Floats,
    terminal_velocity: Floats,
    pipe_diameter: Floats,
    inclination: Floats,
    clean_gradient: Floats,
    *,
    impact_coefficient: float,
    wall_friction: float | None = None,
) -> Floats:
    """Return the solids rate that a given pressure gradient conveys. This is `gradient` solved for ṁs.

        ṁs = A·(Δp/L − Δp₀/L)/(λ_s·v/(2D) + β·g/v), where v = ε·U and ε is by `slip`

    Parameters
    ----------
    pressure_gradient
        Pressure gradient Δp/L, in Pa/m.
    velocity
        Superficial gas velocity U, in m/s.
    terminal_velocity
        Terminal velocity v_t of a particle, in m/s.
    pipe_diameter
        Bore D, in m.
    inclination
        Rise α of the pipe from the horizontal, in rad.
    clean_gradient
        Pressure gradient Δp₀/L of the gas alone, in Pa/m.
    impact_coefficient
        Friction factor λ_s of the particles' impacts on the wall, dimensionless.
    wall_friction
        Coefficient f of sliding friction on the wall, dimensionless. A vertical pipe needs none.

    Returns
    -------
    float or array
        The solids rate, in kg/s; NaN if the gas alone needs more than this gradient, or the solids add no loss.

    References
    ----------
    Isaev, Ildutov and Vagin.
    """
    # The gradient is linear in ṁs. Its slope is the gradient of 1 kg/s of solids with no friction of the gas.
    per_solids_rate = gradient(
        velocity=velocity,
        solids_rate=1.0,
        terminal_velocity=terminal_velocity,
        pipe_diameter=pipe_diameter,
        inclination=inclination,
        clean_gradient=0.0,
        impact_coefficient=impact_coefficient,
        wall_friction=wall_friction,
    )
    is_possible = (pressure_gradient >= clean_gradient) & (per_solids_rate > 0)
    return nan_unless(is_possible, (pressure_gradient - clean_gradient) / per_solids_rate)


def optimum(
    solids_rate: Floats,
    pipe_diameter: Floats,
    inclination: Floats,
    fluid_density: Floats,
    kinematic_viscosity: Floats,
    clean_law: FrictionLaw,
    terminal_velocity: Floats,
    velocity_ratio: Floats | None = None,
    *,
    impact_coefficient: float,
    wall_friction: float | None = None,
) -> Floats:
    """Return the gas velocity at which `gradient` is least.

        d(Δp/L)/dU = 0, solved numerically

    Parameters
    ----------
    solids_rate
        Mass flow of solids ṁs, in kg/s.
    pipe_diameter
        Bore D, in m.
    inclination
        Rise α of the pipe from the horizontal, in rad.
    fluid_density
        Density ρ of the gas, in kg/m³.
    kinematic_viscosity
        Kinematic viscosity ν of the gas, in m²/s.
    clean_law
        The clean pipe's Darcy friction factor λ as a function of Re.
    terminal_velocity
        Terminal velocity v_t of a particle, in m/s.
    velocity_ratio
        A constant ε, as the paper assumes. If it is not given, ε follows the velocity by `slip`.
    impact_coefficient
        Friction factor λ_s of the particles' impacts on the wall, dimensionless.
    wall_friction
        Coefficient f of sliding friction on the wall, dimensionless. A vertical pipe needs none.

    Returns
    -------
    float or array
        The superficial gas velocity, in m/s; NaN if the gradient has no minimum.

    References
    ----------
    Isaev, Ildutov and Vagin.
    """
    stall_velocity = terminal_velocity * np.sqrt(np.maximum(_weight_share(inclination, wall_friction), 0))
    lowest_velocity = stall_velocity if velocity_ratio is None else 0.0

    def gradient_at(velocity: Floats) -> Floats:
        ratio = velocity_ratio
        if ratio is None:
            ratio = slip(
                velocity,
                terminal_velocity,
                pipe_diameter,
                inclination,
                impact_coefficient=impact_coefficient,
                wall_friction=wall_friction,
            )
        friction_factor = clean_law(velocity * pipe_diameter / kinematic_viscosity)
        clean_gradient = darcy_gradient(friction_factor, velocity, fluid_density, pipe_diameter)
        per_solids_rate = _gradient_per_solids_rate(
            ratio * velocity, pipe_diameter, inclination, impact_coefficient, wall_friction
        )
        return clean_gradient + solids_rate * per_solids_rate

    def slope(log_excess: Floats) -> Floats:
        """Return the change of ln(Δp/L) around a velocity that is exp(log_excess) above the lowest."""
        above = gradient_at(lowest_velocity + np.exp(log_excess + _LOG_STEP))
        below = gradient_at(lowest_velocity + np.exp(log_excess - _LOG_STEP))
        return np.log(above / below)

    return lowest_velocity + np.exp(root(slope, *_LOG_EXCESS_SEARCHED, _OPTIMUM_TOLERANCE))


def _weight_share(inclination: Floats, wall_friction: float | None) -> Floats:
    """Return β = sin α + f·cos α."""
    cosine = np.round(np.cos(inclination), 9)  # rounded so that it is exactly 0 in a vertical pipe
    if wall_friction is None:
        if np.any(cosine):
            raise MissingInput(
                Note("Isaev's method needs wall_friction unless the pipe is vertical. Give it or fit it."),
                ("wall_friction",),
            )
        wall_friction = 0.0
    return np.sin(inclination) + wall_friction * cosine


def _gradient_per_solids_rate(
    particle_velocity: Floats,
    pipe_diameter: Floats,
    inclination: Floats,
    impact_coefficient: float,
    wall_friction: float | None,
) -> Floats:
    """Return (λ_s·v/(2D) + β·g/v)/A: the pressure gradient, in Pa/m, that each kg/s of solids adds."""
    impacts = impact_coefficient * particle_velocity / (2 * pipe_diameter)
    weight = _weight_share(inclination, wall_friction) * G / particle_velocity
    return (impacts + weight) / circle_area(pipe_diameter)


def true_loading(loading: Floats, velocity_ratio: Floats) -> Floats:
    """Return μ/ε, the mass of solids over the mass of gas in the pipe. It exceeds μ because the solids lag."""
    return loading / velocity_ratio


def solids_per_metre(solids_rate: Floats, velocity: Floats, velocity_ratio: Floats) -> Floats:
    """Return ṁs/(ε·U), the mass of solids in each metre of pipe, in kg/m."""
    return solids_rate / (velocity_ratio * velocity)


def specific_air(velocity: Floats, pipe_diameter: Floats, solids_rate: Floats) -> Floats:
    """Return U·A/ṁs, the volume of gas for each kilogram of solids, in m³/kg. It is NaN with no solids."""
    return nan_unless(solids_rate > 0, np.divide(velocity * circle_area(pipe_diameter), solids_rate))


def _optimum_air_rate(optimum_velocity: Floats, fluid_density: Floats, pipe_diameter: Floats) -> Floats:
    return optimum_velocity * fluid_density * circle_area(pipe_diameter)


def _warn_of_buoyancy(density_ratio: Floats) -> Message | None:
    if not np.any(density_ratio < _LEAST_DENSITY_RATIO):
        return None
    return Message.danger(
        "buoyancy-left-out",
        "isaev-terminal leaves out buoyancy, so it is too high in a liquid: use sphere-terminal.",
    )


_STALLED = Note("the gas is too slow to convey the solids (it must exceed the terminal velocity times √β)")
_OPEN_COEFFICIENTS = Departure("λ_s, f", "The impact coefficient and the wall friction are not printed.", "open")
_CORRECTED_TERMS = Departure(
    "A, B, C",
    "λ₀ = λ_s·ε + 2βgD/(u·v); the printed “/u” is not dimensionless. So B has λ_s, not λ, and C has u/v, not v/u.",
    "certain",
)
_SHARED_FIELDS: dict[str, Any] = {
    "source": ISAEV,
    "bounds": {"impact_coefficient": POSITIVE, "wall_friction": POSITIVE},
    "starts": {"impact_coefficient": 0.003, "wall_friction": 0.2},
}
# Those after the first use the velocity ratio that it gives.
_STATE_OF_FLOW: dict[str, Callable[..., Floats]] = {
    "velocity_ratio": slip,
    "true_loading": true_loading,
    "solids_per_metre": solids_per_metre,
    "specific_air": specific_air,
}
_COEFFICIENTS = ("impact_coefficient", "wall_friction")
_PAPERS_SYMBOLS = "G₀ and G₁ are the mass flows of gas and solids, A = 8λL/(π²D⁵ρ), B = 8λ_s·ε·L/(π²D⁵ρ) and C = gβLρ/ε"

METHODS = (
    Method(
        "isaev",
        gradient,
        "pressure_gradient",
        "Δp/L = Δp₀/L·(1 + loading·λ₀/λ), λ₀ = λ_s·ε + 2βgD/(ε·U²), β = sin α + f·cos α; "
        "(1 − ε)² = λ_s·(ε·v_t)²/(2gD) + β·(v_t/U)²",
        summary="Gas friction, wall impacts and the weight of the solids.",
        label=Note("Isaev"),
        basis="mechanics",
        fits_riser_slip=True,
        refit=_COEFFICIENTS,
        departures=(_CORRECTED_TERMS, _OPEN_COEFFICIENTS),
        extras=_STATE_OF_FLOW,
        no_answer=_STALLED,
        **_SHARED_FIELDS,
    ),
    Method(
        "isaev-slip",
        slip,
        "velocity_ratio",
        "(1 − ε)² − λ_s·(ε·v_t)²/(2gD) − β·(v_t/U)² = 0",
        label=Note("Isaev's slip"),
        summary="The particles' steady velocity over the gas's.",
        refit=_COEFFICIENTS,
        departures=(
            _OPEN_COEFFICIENTS,
            Departure("downhill", "Where the solids outrun the gas, (1 − ε)² changes sign with the drag.", "certain"),
        ),
        no_answer=_STALLED,
        **_SHARED_FIELDS,
    ),
    Method(
        "isaev-optimum",
        optimum,
        "optimum_velocity",
        "The minimum of isaev. With velocity_ratio and friction_factor given, it solves 1/G₀² = 2A·G₀/(C·G₁) + B/C; "
        f"{_PAPERS_SYMBOLS}",
        summary="The gas velocity of least pressure loss.",
        departures=(_CORRECTED_TERMS,),
        extras={"air_rate": _optimum_air_rate},
        no_answer=Note("the pressure loss has no minimum, since the solids' weight does not resist the flow"),
        **_SHARED_FIELDS,
    ),
    Method(
        "isaev-capacity",
        capacity,
        "solids_rate",
        f"G₁ = (Δp − A·G₀²)/(B·G₀ + C/G₀); {_PAPERS_SYMBOLS}",
        summary="The solids rate that a given pressure gradient conveys.",
        departures=(_CORRECTED_TERMS,),
        extras=_STATE_OF_FLOW,
        no_answer=Note("the gas alone needs more than this pressure gradient, or {stalled}", stalled=_STALLED),
        **_SHARED_FIELDS,
    ),
    Method(
        "isaev-drag",
        drag,
        "drag_coefficient",
        "c_d = 24/Re to Re = 1; (24/Re)·(1 + 0.158·Re^⅔) to 500; then 0.44",
        ISAEV,
        summary="A sphere's drag in three ranges: Stokes's, transitional and Newton's.",
        ranges={"particle_reynolds": (None, 1e5)},
        departures=(Departure("drag", "The ranges are printed one line off.", "certain"),),
    ),
    Method(
        "isaev-terminal",
        terminal,
        "terminal_velocity",
        "v_t = √(4·ρs·g·d/(3·c_d·ρ)), with isaev-drag",
        ISAEV,
        summary="A sphere's terminal velocity, without buoyancy.",
        ranges={"terminal_reynolds": (None, 1e5), "density_ratio": (_LEAST_DENSITY_RATIO, None)},
        cautions=(_warn_of_buoyancy,),
    ),
)
