"""Solids friction and slip as Western textbooks give them.

In the equations, G_s = ṁs/A is the mass flux of the solids, and U_p is the velocity of the particles.
"""

import numpy as np

from correlations.method import Method
from correlations.particles import SPHERICITY_RANGE, shaped_terminal_velocity, sphere_terminal_velocity
from correlations.published.sources import TRAJECTORIES
from correlations.quantities import G
from correlations.solve import nan_unless
from pneulab_base.arrays import Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note

_HINKLE_FACTOR = 0.0638  # for a size in m and a density in kg/m³


def hinkle_slip(particle_diameter: Floats, particle_density: Floats, *, a: float = _HINKLE_FACTOR) -> Floats:
    """Return the particles' velocity over the gas's in a horizontal pipe, or NaN if they are too large or heavy.

        ε = 1 − a·d^0.3·ρs^0.5

    Parameters
    ----------
    particle_diameter
        Particle size d, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    a
        A factor for d and ρs in SI units.

    References
    ----------
    Hinkle (1953), from teaching programs that follow M. Rhodes, Introduction to Particle Technology.
    """
    velocity_ratio = 1 - a * particle_diameter**0.3 * np.sqrt(particle_density)
    return nan_unless(velocity_ratio > 0, velocity_ratio)


def terminal_slip(terminal_ratio: Floats, *, a: float = 1.0) -> Floats:
    """Return the velocity ratio of particles that lag the gas by their terminal velocity, or NaN if they would stop.

        ε = 1 − a·v_t/U

    Parameters
    ----------
    terminal_ratio
        Terminal velocity over gas velocity, v_t/U.
    a
        The slip velocity over the terminal velocity.

    References
    ----------
    Lobaev's measure of slip, in the paper on trajectories (`sources.TRAJECTORIES`).
    """
    return nan_unless(a * terminal_ratio < 1, 1 - a * terminal_ratio)


def hinkle(
    velocity: Floats,
    solids_rate: Floats,
    pipe_diameter: Floats,
    particle_diameter: Floats,
    particle_density: Floats,
    fluid_density: Floats,
    kinematic_viscosity: Floats,
    clean_gradient: Floats,
    *,
    a: float = _HINKLE_FACTOR,
) -> Floats:
    """Return the pressure gradient of dilute flow in a horizontal pipe, by Hinkle.

        Δp/L = Δp₀/L + 2·f_p·G_s·U_p/D
        f_p = (3/8)·(ρ/ρs)·(D/d)·c_d·((U_f − U_p)/U_p)²

    U_p is by `hinkle_slip`. U_f = U/(1 − G_s/(ρs·U_p)) is the velocity of the gas between the particles, and c_d is a
    sphere's drag coefficient at the slip velocity U_f − U_p.

    Parameters
    ----------
    velocity
        Superficial gas velocity U, in m/s.
    solids_rate
        Mass flow of solids ṁs, in kg/s.
    pipe_diameter
        Bore D, in m.
    particle_diameter
        Particle size d, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    fluid_density
        Density ρ of the gas, in kg/m³.
    kinematic_viscosity
        Kinematic viscosity ν of the gas, in m²/s.
    clean_gradient
        Pressure gradient Δp₀/L of the gas alone, in Pa/m.
    a
        The factor of `hinkle_slip`.

    Returns
    -------
    float or array
        The pressure gradient, in Pa/m; NaN if the particles would not move, or would fill the pipe.

    References
    ----------
    Hinkle (1953), from teaching programs that follow M. Rhodes, Introduction to Particle Technology.
    """
    mass_flux = solids_rate / circle_area(pipe_diameter)
    particle_velocity = velocity * hinkle_slip(particle_diameter, particle_density, a=a)
    voidage = 1 - mass_flux / (particle_density * particle_velocity)
    slip_velocity = velocity / nan_unless(voidage > 0, voidage) - particle_velocity
    drag = _three_range_drag(slip_velocity * particle_diameter / kinematic_viscosity)
    size_and_density_factor = 3 / 8 * fluid_density / particle_density * pipe_diameter / particle_diameter
    solids_friction = size_and_density_factor * drag * (slip_velocity / particle_velocity) ** 2
    return clean_gradient + 2 * solids_friction * mass_flux * particle_velocity / pipe_diameter


def _three_range_drag(particle_reynolds: Floats) -> Floats:
    """Return a sphere's c_d: 24/Re below Re = 1, then 18.5·Re^−0.6 below 500, and then 0.44."""
    beyond_stokes = np.where(particle_reynolds < 500, 18.5 * particle_reynolds**-0.6, 0.44)
    return np.where(particle_reynolds < 1, 24 / particle_reynolds, beyond_stokes)


def konno_saito(
    velocity: Floats,
    solids_rate: Floats,
    pipe_diameter: Floats,
    inclination: Floats,
    clean_gradient: Floats,
    terminal_ratio: Floats = np.nan,
    *,
    a: float = 0.0285,
) -> Floats:
    """Return the pressure gradient from the solids friction measured in vertical pipes, and the solids' weight.

        Δp/L = Δp₀/L + 2·f_s·G_s·U_p/D + G_s·g·sin α/U_p
        f_s = a·√(g·D)/U_p,  U_p = U − v_t

    Parameters
    ----------
    velocity
        Superficial gas velocity U, in m/s.
    solids_rate
        Mass flow of solids ṁs, in kg/s.
    pipe_diameter
        Bore D, in m.
    inclination
        Rise α of the pipe from the horizontal, in rad.
    clean_gradient
        Pressure gradient Δp₀/L of the gas alone, in Pa/m.
    terminal_ratio
        Terminal velocity over gas velocity, v_t/U. A horizontal pipe needs none.
    a
        A dimensionless factor.

    Returns
    -------
    float or array
        The pressure gradient, in Pa/m.

    References
    ----------
    Konno and Saito (1969), as the pychemqt library gives them.
    """
    mass_flux = solids_rate / circle_area(pipe_diameter)
    particle_velocity = velocity * terminal_slip(terminal_ratio)
    weight_per_flux = np.where(inclination == 0, 0.0, G * np.sin(inclination) / particle_velocity)
    friction_per_flux = 2 * a * np.sqrt(G / pipe_diameter)  # 2·f_s·U_p/D, in which U_p cancels
    return clean_gradient + mass_flux * (friction_per_flux + weight_per_flux)


_RHODES = (
    "Hinkle, as M. Rhodes's Introduction to Particle Technology gives him; "
    "taken from public teaching programs that follow the book, not from the book itself"
)

METHODS = (
    Method(
        "hinkle",
        hinkle,
        "pressure_gradient",
        Note("Δp/L = Δp₀/L + 2·f_p·G_s·U_p/D, f_p = (3/8)·(ρ/ρs)·(D/d)·c_d·((U_f − U_p)/U_p)², U_p by Hinkle's slip"),
        _RHODES,
        summary="Hinkle (1953): dilute flow in a horizontal pipe, by the steps of Rhodes's textbook.",
        refit=("a",),
        factors=("a",),
        extras={"velocity_ratio": hinkle_slip},
        no_answer=Note("the particles are too large or heavy for Hinkle's slip, or would fill the pipe"),
        label=Note("Hinkle"),
        basis="mechanics",
    ),
    Method(
        "konno-saito",
        konno_saito,
        "pressure_gradient",
        "Δp/L = Δp₀/L + 2·f_s·G_s·U_p/D + G_s·g·sin α/U_p, f_s = a·√(gD)/U_p, U_p = U − v_t",
        "Konno and Saito, as the pychemqt library gives them",
        summary="Konno and Saito (1969): solids friction measured in vertical pipes, plus the solids' weight.",
        ranges={"inclination": (np.pi / 2, np.pi / 2)},
        refit=("a",),
        factors=("a",),
        no_answer=Note("an inclined pipe needs a terminal_velocity, and gas that is faster"),
        label=Note("Konno–Saito"),
    ),
    Method(
        "hinkle-slip",
        hinkle_slip,
        "velocity_ratio",
        Note("ε = 1 − a·d^0.3·ρs^0.5, in SI"),
        _RHODES,
        summary="Hinkle (1953): particle over gas velocity in a horizontal pipe.",
        refit=("a",),
        factors=("a",),
        no_answer=Note("the particles are too large or heavy for it"),
        label=Note("Hinkle"),
    ),
    Method(
        "terminal-slip",
        terminal_slip,
        "velocity_ratio",
        "ε = 1 − a·v_t/U",
        f"Lobaev's measure of slip, in: {TRAJECTORIES}",
        summary="The particles lag the gas by their terminal velocity.",
        refit=("a",),
        factors=("a",),
        no_answer=Note("the gas is no faster than the terminal velocity"),
        label=Note("Slip at the terminal velocity"),
    ),
    Method(
        "sphere-terminal",
        sphere_terminal_velocity,
        "terminal_velocity",
        "v_t = √(4·(ρs − ρ)·g·d/(3·c_d·ρ)), with drag-clift-gauvin",
        "Clift and Gauvin, through the fluids library",
        summary="The velocity at which a sphere's drag equals its weight.",
        ranges={"terminal_reynolds": (None, 2e5)},
        no_answer=Note("the particle is lighter than the fluid"),
        label=Note("Clift–Gauvin"),
    ),
    Method(
        "particle-terminal",
        shaped_terminal_velocity,
        "terminal_velocity",
        "v_t = v_sphere·u*(φ)/u*(1), 1/u* = 18/d*² + (2.3348 − 1.7439·φ)/√d*, d* = d·[g·(ρs/ρ − 1)/ν²]^⅓",
        "u* is Haider and Levenspiel's (1989), through the chemics library; taking its ratio is this project's own",
        summary="The terminal velocity of a particle of a given sphericity.",
        ranges={"sphericity": SPHERICITY_RANGE, "terminal_reynolds": (None, 2e5)},
        no_answer=Note("the particle is lighter than the fluid"),
        label=Note("Haider–Levenspiel"),
    ),
)
