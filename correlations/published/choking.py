"""The gas velocity below which a riser chokes: its solids fall back, and the flow turns to slugs."""

import math

import numpy as np

from correlations.method import Method
from correlations.quantities import Array, G
from correlations.solve import root
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note

_STEEP = math.radians(60) - 1e-9  # steeper than any angle of repose, so no bed can lie on the wall
_EMPTIEST, _FULLEST = 1e-12, 0.9  # volume fractions of solids between which the root is looked for


def is_riser(inclination: Array) -> Array:
    return inclination >= _STEEP


def yang(
    solids_rate: Array, pipe_diameter: Array, particle_density: Array, terminal_velocity: Array, *, k: float = 0.01
) -> Array:
    """Yang: the solids' friction factor has one value at choking."""
    flux = solids_rate / (particle_density * circle_area(pipe_diameter))  # of the solids' volume

    def imbalance(log_fraction: Array) -> Array:
        crowding = np.expm1(-4.7 * np.log1p(-np.exp(log_fraction)))
        return np.log(2 * G * pipe_diameter * crowding / (k * flux**2)) + 2 * log_fraction

    fraction = np.exp(root(imbalance, math.log(_EMPTIEST), math.log(_FULLEST)))
    return np.where(flux == 0, terminal_velocity, (1 - fraction) * (terminal_velocity + flux / fraction))[()]


def punwani(
    solids_rate: Array,
    pipe_diameter: Array,
    particle_density: Array,
    terminal_velocity: Array,
    fluid_density: Array,
    *,
    a: float = 0.008743,
) -> Array:
    """Punwani: Yang's form, with a friction factor that grows with the gas's density."""
    return yang(solids_rate, pipe_diameter, particle_density, terminal_velocity, k=a * fluid_density**0.77)


def leung(
    solids_rate: Array, pipe_diameter: Array, particle_density: Array, terminal_velocity: Array, *, a: float = 32.3
) -> Array:
    """Leung: a riser chokes when solids fill 3 % of it."""
    return a * solids_rate / (particle_density * circle_area(pipe_diameter)) + 0.97 * terminal_velocity


_SOURCE = "{}, as the chemics library gives the formula; no second source and no range were found"
_YANG = "U_ch = (1 − c)·(v_t + G/(ρs·c)), where 2gD·((1 − c)^−4.7 − 1) = k·(G/(ρs·c))²"
_FULL = "the solids would fill the pipe"

METHODS = (
    Method(
        "yang-choking",
        yang,
        "choking_velocity",
        _YANG,
        _SOURCE.format("Yang"),
        label=Note("Yang"),
        refit=("k",),
        factors=("k",),
        no_answer=_FULL,
    ),
    Method(
        "punwani-choking",
        punwani,
        "choking_velocity",
        f"{_YANG} and k = a·ρ^0.77, in SI",
        _SOURCE.format("Punwani"),
        label=Note("Punwani"),
        refit=("a",),
        factors=("a",),
        no_answer=_FULL,
    ),
    Method(
        "leung-choking",
        leung,
        "choking_velocity",
        "U_ch = a·G/ρs + 0.97·v_t",
        _SOURCE.format("Leung"),
        label=Note("Leung"),
        refit=("a",),
        factors=("a",),
    ),
)
PUNWANI = METHODS[1]  # the one that is used unless another is named: it alone knows the gas's density
