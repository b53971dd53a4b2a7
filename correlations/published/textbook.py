"""Solids friction and slip as Western textbooks give them."""

import numpy as np

from correlations.method import Method
from correlations.particles import sphere_terminal_velocity
from correlations.published.sources import TRAJECTORIES
from correlations.quantities import Array, G
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note


def hinkle_slip(particle_diameter: Array, particle_density: Array, *, a: float = 0.0638) -> Array:
    """Hinkle (1953): particle over gas velocity in a horizontal pipe."""
    ratio = 1 - a * particle_diameter**0.3 * np.sqrt(particle_density)
    return np.where(ratio > 0, ratio, np.nan)[()]


def terminal_slip(terminal_ratio: Array, *, a: float = 1.0) -> Array:
    """The particles lag the gas by their terminal velocity."""
    return np.where(a * terminal_ratio < 1, 1 - a * terminal_ratio, np.nan)[()]


def hinkle(
    velocity: Array,
    solids_rate: Array,
    pipe_diameter: Array,
    particle_diameter: Array,
    particle_density: Array,
    fluid_density: Array,
    kinematic_viscosity: Array,
    clean_gradient: Array,
    *,
    a: float = 0.0638,
) -> Array:
    """Hinkle (1953): dilute flow in a horizontal pipe, by the steps of Rhodes's textbook."""
    flux = solids_rate / circle_area(pipe_diameter)
    speed = velocity * hinkle_slip(particle_diameter, particle_density, a=a)
    voidage = 1 - flux / (particle_density * speed)
    lag = velocity / np.where(voidage > 0, voidage, np.nan) - speed
    reynolds = lag * particle_diameter / kinematic_viscosity
    drag = np.where(reynolds < 1, 24 / reynolds, np.where(reynolds < 500, 18.5 * reynolds**-0.6, 0.44))
    friction = 3 / 8 * fluid_density / particle_density * pipe_diameter / particle_diameter * drag * (lag / speed) ** 2
    return clean_gradient + 2 * friction * flux * speed / pipe_diameter


def konno_saito(
    velocity: Array,
    solids_rate: Array,
    pipe_diameter: Array,
    inclination: Array,
    clean_gradient: Array,
    terminal_ratio: Array = np.nan,
    *,
    a: float = 0.0285,
) -> Array:
    """Konno and Saito (1969): solids friction measured in vertical pipes, plus the solids' weight."""
    flux = solids_rate / circle_area(pipe_diameter)
    weight = np.where(inclination == 0, 0.0, G * np.sin(inclination) / (velocity * terminal_slip(terminal_ratio)))
    return clean_gradient + flux * (2 * a * np.sqrt(G / pipe_diameter) + weight)


_RHODES = (
    "Hinkle, as M. Rhodes's Introduction to Particle Technology gives him; "
    "taken from public teaching programs that follow the book, not from the book itself"
)

METHODS = (
    Method(
        "hinkle",
        hinkle,
        "pressure_gradient",
        "Δp/L = Δp₀/L + 2·f_p·G·U_p/D, f_p = (3/8)·(ρ/ρs)·(D/d)·c_d·((U_f − U_p)/U_p)², U_p by hinkle-slip",
        _RHODES,
        refit=("a",),
        factors=("a",),
        extras={"velocity_ratio": hinkle_slip},
        no_answer="the particles are too large or heavy for Hinkle's slip, or would fill the pipe",
        label=Note("Hinkle"),
        basis="mechanics",
    ),
    Method(
        "konno-saito",
        konno_saito,
        "pressure_gradient",
        "Δp/L = Δp₀/L + 2·f_s·G·U_p/D + G·g·sin α/U_p, f_s = a·√(gD)/U_p, U_p = U − v_t",
        "Konno and Saito, as the pychemqt library gives them",
        ranges={"inclination": (np.pi / 2, np.pi / 2)},
        refit=("a",),
        factors=("a",),
        no_answer="an inclined pipe needs a terminal_velocity, and gas that is faster",
        label=Note("Konno–Saito"),
    ),
    Method(
        "hinkle-slip",
        hinkle_slip,
        "velocity_ratio",
        "ε = 1 − a·d^0.3·ρs^0.5, in SI",
        _RHODES,
        refit=("a",),
        factors=("a",),
        no_answer="the particles are too large or heavy for it",
        label=Note("Hinkle"),
    ),
    Method(
        "terminal-slip",
        terminal_slip,
        "velocity_ratio",
        "ε = 1 − a·v_t/U",
        f"Lobaev's measure of slip, in: {TRAJECTORIES}",
        refit=("a",),
        factors=("a",),
        no_answer="the gas is no faster than the terminal velocity",
        label=Note("Slip at the terminal velocity"),
    ),
    Method(
        "sphere-terminal",
        sphere_terminal_velocity,
        "terminal_velocity",
        "v_t = √(4·(ρs − ρ)·g·d/(3·c_d·ρ)), with drag-clift-gauvin",
        "Clift and Gauvin, through the fluids library",
        ranges={"terminal_reynolds": (None, 2e5)},
        no_answer="the particle is lighter than the fluid",
        label=Note("Clift–Gauvin"),
    ),
)
