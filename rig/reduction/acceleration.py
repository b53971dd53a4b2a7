"""How far solids have come up to speed along a pipe: an estimate, to say which taps still see them accelerate.

A particle starts from rest under a drag that goes as the slip squared, and ends a terminal velocity behind the gas:
v·dv/dx = g·((U − v)²/v_t² − 1). That is exact for a riser without wall friction, and about right when level.
"""

from collections.abc import Mapping

import numpy as np

from rig.reduction.draw import Array
from rig.text.units import GRAVITY

_HALVINGS = 30


def solids_velocity(distance: Array, velocity: Array, terminal: Array) -> Array:
    """At this distance from rest; NaN where the gas is no faster than the particles fall."""

    def distance_to(speed: Array) -> Array:
        slip = velocity - speed
        approach = np.log((velocity - terminal) * (slip + terminal) / ((velocity + terminal) * (slip - terminal)))
        spread = np.log((velocity**2 - terminal**2) / (slip**2 - terminal**2))
        return terminal / (2 * GRAVITY) * (velocity * approach - terminal * spread)

    step = np.where(velocity > terminal, velocity - terminal, np.nan)
    speed = 0 * step * distance
    for _ in range(_HALVINGS):
        step = step / 2
        speed = speed + step * (distance_to(speed + step) < distance)
    return speed


def momentum_flux(values: Mapping[str, Array], distances: Array) -> Array:
    """G·v in Pa, for each point and each distance from rest: its rise is the pressure spent on acceleration.

    It is 0 for a clean point, and NaN where the particles are not described.
    """
    velocity, terminal = values["velocity"], _terminal_velocity(values)
    flux = values["loading"] * values["fluid_density"] * velocity
    speeds = solids_velocity(np.maximum(distances, 0), velocity[:, None], terminal[:, None])
    return np.where(flux[:, None] > 0, flux[:, None] * speeds, 0.0)


def _terminal_velocity(values: Mapping[str, Array]) -> Array:
    """As given, or else a sphere's."""
    unknown = np.full_like(values["velocity"], np.nan)
    terminal, size, density = (
        values.get(key, unknown) for key in ("terminal_velocity", "particle_diameter", "particle_density")
    )
    terminal, sphere = terminal.copy(), np.isnan(terminal) & (size > 0) & (density > values["fluid_density"])
    for particle in set(zip(size[sphere], density[sphere], strict=True)):
        from fluids.drag import v_terminal

        rows = sphere & (size == particle[0]) & (density == particle[1])
        gas, viscosity = (float(np.median(values[key][rows])) for key in ("fluid_density", "kinematic_viscosity"))
        terminal[rows] = v_terminal(D=float(particle[0]), rhop=float(particle[1]), rho=gas, mu=gas * viscosity)
    return terminal
