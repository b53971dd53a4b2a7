"""The force laws of equation 11, tabulated once for a case so that the compiled loop raises nothing to a power."""

import math
from typing import NamedTuple

import numpy as np

from correlations.trajectories.case import Case
from pneulab_base.arrays import FloatArray

GAS, SAFFMAN, DRAG, MAGNUS, TORQUE = range(5)  # the rows of the tables; `tabulate` describes them
_TABLE_POINTS = 2049
_TOP_SPEED = 4  # in mean gas velocities: the tables reach well beyond any slip, and any speed of a particle's rim
_LOWEST_MAGNUS_REYNOLDS = 40  # the paper's k_M starts at this Re_ω


class Constants(NamedTuple):
    """The numbers of a case that the compiled loop needs. numba can take a named tuple, but not a `Case`."""

    height: float  # of the channel, m
    radius: float  # of a particle, m
    gravity: float  # less buoyancy, m/s²
    k_n: float  # restitution at the wall, normal to it
    k_t: float  # restitution of a sphere's slip at the wall
    k_p: float  # restitution between particles
    encounter_rate: float  # 1/s; 0 without collisions
    collision_spacing: float  # m
    step: float  # the time step over the shortest time scale
    top_speed: float  # the slip velocity at which the tables end, m/s
    top_spin: float  # the spin at which they end, rad/s
    is_grain: bool  # if so, the next two take the place of k_t
    contact_offset: float  # in radii
    wall_friction: float


def constants(case: Case) -> Constants:
    """Collect a case's constants. Each number is made a Python float, so that the loop is compiled only once."""
    radius = case.particle_diameter / 2
    top_speed = _TOP_SPEED * case.velocity
    numbers = {
        "height": case.pipe_diameter,
        "radius": radius,
        "gravity": case.gravity,
        "k_n": case.restitution,
        "k_t": 1.0 if case.k_t is None else case.k_t,
        "k_p": case.collision_restitution,
        "encounter_rate": case.encounter_rate,
        "collision_spacing": case.collision_spacing,
        "step": case.step,
        "top_speed": top_speed,
        "top_spin": top_speed / radius,
        "contact_offset": case.contact_offset or 0.0,
        "wall_friction": case.coulomb_friction,
    }
    return Constants(is_grain=case.grain, **{name: float(value) for name, value in numbers.items()})


def tabulate(case: Case) -> FloatArray:
    """Tabulate the gas velocity and the forces on a unit of the particle's mass.

    The columns are evenly spaced in the square root of the argument, which crowds them where the laws bend most.

    =======  ==================================================  ===================================
    row      value                                               argument
    =======  ==================================================  ===================================
    GAS      gas velocity, m/s                                   distance from the wall, to the axis
    SAFFMAN  lift by shear for a unit of slip, 1/s               distance from the wall, to the axis
    DRAG     drag for a unit of slip, 1/s                        slip velocity, to `top_speed`
    MAGNUS   lift by spin for a unit of slip, 1/s                spin, to `top_spin`
    TORQUE   decay of the spin for a unit of spin, 1/s           spin, to `top_spin`
    =======  ==================================================  ===================================
    """
    case_constants = constants(case)
    shares = np.linspace(1e-9, 1, _TABLE_POINTS) ** 2  # not from zero, where several of the laws divide by it
    gas_velocity = 8 / 7 * case.velocity * shares ** (1 / 7)  # the 1/7 profile, whose mean is the case's velocity
    spin = shares * case_constants.top_spin
    return np.array(
        [
            gas_velocity,
            _saffman_rate(case, gas_velocity, wall_distance=shares * case_constants.height / 2),
            case.drag_rate(shares * case_constants.top_speed),
            _magnus_rate(case, spin),
            _spin_decay_rate(case, spin),
        ]
    )


def _gas_density_over_mass(case: Case) -> float:
    """Return ρ/m in 1/m³, where m = ρs·π·d³/6 is the mass of a particle."""
    return 6 * case.relative_gas_density / (math.pi * case.particle_diameter**3)


def _spin_reynolds(case: Case, spin: FloatArray) -> FloatArray:
    """Return Re_ω = ω·d²/ν, for a spin ω in rad/s."""
    return spin * case.particle_diameter**2 / case.viscosity


def _saffman_rate(case: Case, gas_velocity: FloatArray, wall_distance: FloatArray) -> FloatArray:
    """Return Saffman's lift over mass and slip, 1.615·(ρ/m)·d²·√(ν·du/dy), in 1/s."""
    # The 1/7 profile has an infinite shear at the wall, where no particle's centre can be. The shear is capped within
    # d/8 of the wall, which is nearer than the kernel ever looks.
    shear = gas_velocity / (7 * np.maximum(wall_distance, case.particle_diameter / 8))
    return _gas_density_over_mass(case) * 1.615 * case.particle_diameter**2 * np.sqrt(case.viscosity * shear)


def _magnus_rate(case: Case, spin: FloatArray) -> FloatArray:
    """Return the Magnus force over mass and slip, k_M·(ρ/m)·r³·ω with k_M = 6.05·π·Re_ω^−0.39, in 1/s.

    Below the paper's lowest Re_ω, a straight line joins k_M to its value in creeping flow, π.
    """
    reynolds = _spin_reynolds(case, spin)
    k_m = case.magnus_factor * 6.05 * math.pi * np.maximum(reynolds, _LOWEST_MAGNUS_REYNOLDS) ** -0.39
    creeping_k_m = min(case.magnus_factor, 1) * math.pi
    k_m += np.maximum(1 - reynolds / _LOWEST_MAGNUS_REYNOLDS, 0) * (creeping_k_m - k_m)
    radius = case.particle_diameter / 2
    return _gas_density_over_mass(case) * k_m * radius**3 * spin


def _spin_decay_rate(case: Case, spin: FloatArray) -> FloatArray:
    """Return −(dω/dt)/ω = (15/(16π))·c_ω·(ρ/ρs)·ω, in 1/s.

    c_ω = 12.9/√Re_ω + 128.4/Re_ω is by Dennis, Singh and Ingham (1980). Below Re_ω = 32, creeping flow's 64π/Re_ω is
    the greater, and takes over.
    """
    reynolds = _spin_reynolds(case, spin)
    torque_coefficient = np.maximum(12.9 / np.sqrt(reynolds) + 128.4 / reynolds, 64 * math.pi / reynolds)
    return 15 / (16 * math.pi) * torque_coefficient * case.relative_gas_density * spin
