"""The force laws of equation 11, tabulated once for a case so that the compiled loop raises nothing to a power."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correlations.trajectories.case import Case

GAS, SAFFMAN, DRAG, MAGNUS, TORQUE = range(5)  # the rows of the tables
_POINTS = 2049


class Constants(NamedTuple):
    """What the compiled loop knows of a case, in SI units."""

    height: float
    radius: float
    gravity: float  # less buoyancy
    k_n: float
    k_t: float
    k_p: float
    encounters: float  # 0 without collisions
    reach: float
    step: float
    top_speed: float  # where the tables end
    top_spin: float
    grain: bool  # if so, the next two take the place of k_t
    offset: float
    friction: float


def constants(case: Case) -> Constants:
    radius = case.particle_diameter / 2
    top_speed = 4 * case.velocity
    numbers = {
        "height": case.pipe_diameter,
        "radius": radius,
        "gravity": case.gravity,
        "k_n": case.restitution,
        "k_t": 1.0 if case.k_t is None else case.k_t,
        "k_p": case.collision_restitution,
        "encounters": case.encounters,
        "reach": case.reach,
        "step": case.step,
        "top_speed": top_speed,
        "top_spin": top_speed / radius,
        "offset": case.contact_offset or 0.0,
        "friction": case.friction,
    }
    return Constants(grain=case.grain, **{name: float(value) for name, value in numbers.items()})


def tabulate(case: Case) -> NDArray[np.float64]:
    """Each law for a unit of the particle's mass, against the squares of evenly spaced shares of its range.

    GAS is the gas velocity and SAFFMAN the lift for a unit of slip, both from the wall to the axis. DRAG, for a unit
    of slip, runs up to `top_speed`. MAGNUS, for a unit of slip, and TORQUE, for a unit of spin, run up to `top_spin`.
    """
    c, d, viscosity = constants(case), case.particle_diameter, case.viscosity
    share = np.linspace(1e-9, 1, _POINTS) ** 2
    gas = 8 / 7 * case.velocity * share ** (1 / 7)
    shear = gas / (7 * np.maximum(share * c.height / 2, c.radius / 4))
    per_mass = 6 * case.lightness / (math.pi * d**3)
    saffman = per_mass * 1.615 * d**2 * np.sqrt(viscosity * shear)

    spin = share * c.top_spin
    reynolds = spin * d**2 / viscosity
    # The paper's k_M starts at Re 40. Below, a straight line joins it to creeping flow's value, π.
    k_m = case.magnus_factor * 6.05 * math.pi * np.maximum(reynolds, 40) ** -0.39
    k_m += np.maximum(1 - reynolds / 40, 0) * (min(case.magnus_factor, 1) * math.pi - k_m)
    magnus = per_mass * k_m * c.radius**3 * spin
    # Dennis, Singh and Ingham 1980, with Re on the diameter; creeping flow's 64π/Re takes over below Re 32.
    c_spin = np.maximum(12.9 / np.sqrt(reynolds) + 128.4 / reynolds, 64 * math.pi / reynolds)
    torque = 15 / (16 * math.pi) * c_spin * case.lightness * spin
    return np.array([gas, saffman, case.drag_rate(share * c.top_speed), magnus, torque])
