"""The gas velocity below which a riser chokes: its solids fall back, and the flow turns to slugs.

In the equations, G_s = ṁs/A is the mass flux of the solids, and c is the share of the pipe's volume that they fill.
"""

import math

import numpy as np

from correlations.method import Method
from correlations.quantities import G
from correlations.solve import root
from pneulab_base.arrays import BoolArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note

# No bed can lie on a wall that is steeper than any angle of repose. The margin lets exactly 60° count as a riser.
_LEAST_RISER_SLOPE = math.radians(60) - 1e-9
_LOG_FRACTIONS_SEARCHED = (math.log(1e-12), math.log(0.9))  # from an empty pipe to one that is more than packed


def is_riser(inclination: Floats) -> BoolArray:
    """Mark the inclinations, in rad, at which a pipe blocks by choking and not by a settled bed."""
    return np.greater_equal(inclination, _LEAST_RISER_SLOPE)


def yang(
    solids_rate: Floats, pipe_diameter: Floats, particle_density: Floats, terminal_velocity: Floats, *, k: Floats = 0.01
) -> Floats:
    """Return the choking velocity by Yang, for whom the solids' friction factor has one value at choking.

        U_ch = (1 − c)·(v_t + G_s/(ρs·c)), where c solves 2·g·D·((1 − c)^−4.7 − 1) = k·(G_s/(ρs·c))²

    Parameters
    ----------
    solids_rate
        Mass flow of solids ṁs, in kg/s.
    pipe_diameter
        Bore D, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    terminal_velocity
        Terminal velocity v_t of a particle, in m/s.
    k
        The dimensionless friction factor of the solids at choking.

    Returns
    -------
    float or array
        The superficial gas velocity U_ch, in m/s; NaN if the solids would fill the pipe.

    References
    ----------
    Yang, as the chemics library gives the formula.
    """
    volume_flux = solids_rate / (particle_density * circle_area(pipe_diameter))

    def log_left_over_right(log_fraction: Floats) -> Floats:
        crowding = np.expm1(-4.7 * np.log1p(-np.exp(log_fraction)))  # (1 − c)^−4.7 − 1, exact for a small c
        return np.log(2 * G * pipe_diameter * crowding / (k * volume_flux**2)) + 2 * log_fraction

    fraction = np.exp(root(log_left_over_right, *_LOG_FRACTIONS_SEARCHED))
    choking_velocity = (1 - fraction) * (terminal_velocity + volume_flux / fraction)
    # With no solids the equation for c has no root, and its limit is U_ch = v_t.
    return np.where(volume_flux == 0, terminal_velocity, choking_velocity)[()]


def punwani(
    solids_rate: Floats,
    pipe_diameter: Floats,
    particle_density: Floats,
    terminal_velocity: Floats,
    fluid_density: Floats,
    *,
    a: float = 0.008743,
) -> Floats:
    """Return the choking velocity by Yang's equations, with a friction factor that grows with the gas's density.

        k = a·ρ^0.77

    Parameters
    ----------
    solids_rate
        Mass flow of solids ṁs, in kg/s.
    pipe_diameter
        Bore D, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    terminal_velocity
        Terminal velocity v_t of a particle, in m/s.
    fluid_density
        Density ρ of the gas, in kg/m³.
    a
        A factor for ρ in kg/m³.

    Returns
    -------
    float or array
        The superficial gas velocity U_ch, in m/s; NaN if the solids would fill the pipe.

    References
    ----------
    Punwani, as the chemics library gives the formula.
    """
    return yang(solids_rate, pipe_diameter, particle_density, terminal_velocity, k=a * fluid_density**0.77)


def leung(
    solids_rate: Floats, pipe_diameter: Floats, particle_density: Floats, terminal_velocity: Floats, *, a: float = 32.3
) -> Floats:
    """Return the choking velocity by Leung, for whom a riser chokes when solids fill 3 % of it.

        U_ch = a·G_s/ρs + 0.97·v_t

    Parameters
    ----------
    solids_rate
        Mass flow of solids ṁs, in kg/s.
    pipe_diameter
        Bore D, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    terminal_velocity
        Terminal velocity v_t of a particle, in m/s.
    a
        The dimensionless ratio (1 − c)/c at choking.

    Returns
    -------
    float or array
        The superficial gas velocity U_ch, in m/s.

    References
    ----------
    Leung, as the chemics library gives the formula.
    """
    return a * solids_rate / (particle_density * circle_area(pipe_diameter)) + 0.97 * terminal_velocity


_SOURCE = "{}, as the chemics library gives the formula; no second source and no range were found"
_YANG_FORMULA = Note("U_ch = (1 − c)·(v_t + G_s/(ρs·c)), where 2gD·((1 − c)^−4.7 − 1) = k·(G_s/(ρs·c))²")
_PIPE_FULL = Note("the solids would fill the pipe")

METHODS = (
    Method(
        "yang-choking",
        yang,
        "choking_velocity",
        _YANG_FORMULA,
        _SOURCE.format("Yang"),
        summary="Yang: the solids' friction factor has one value at choking.",
        label=Note("Yang"),
        refit=("k",),
        factors=("k",),
        no_answer=_PIPE_FULL,
    ),
    Method(
        "punwani-choking",
        punwani,
        "choking_velocity",
        f"{_YANG_FORMULA} and k = a·ρ^0.77, in SI",
        _SOURCE.format("Punwani"),
        summary="Punwani: Yang's form, with a friction factor that grows with the gas's density.",
        label=Note("Punwani"),
        refit=("a",),
        factors=("a",),
        no_answer=_PIPE_FULL,
    ),
    Method(
        "leung-choking",
        leung,
        "choking_velocity",
        "U_ch = a·G_s/ρs + 0.97·v_t",
        _SOURCE.format("Leung"),
        summary="Leung: a riser chokes when solids fill 3 % of it.",
        label=Note("Leung"),
        refit=("a",),
        factors=("a",),
    ),
)
