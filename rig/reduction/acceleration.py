"""A rough estimate of how the solids gather speed after the feeder. It only decides which taps to leave out."""

from collections.abc import Mapping

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.text.units import GRAVITY

_BISECTIONS = 30  # these find the speed to one part in a billion


def solids_velocity(distance: FloatArray, gas_velocity: FloatArray, terminal_velocity: FloatArray) -> FloatArray:
    """Return the speed v of particles that started from rest.

        v·dv/dx = g·((U − v)²/v_t² − 1)

    The drag grows as the square of the slip, and the particles end up one terminal velocity slower than the gas.
    That is exact for a riser without wall friction, and about right in a level pipe. The equation integrates in
    closed form to x(v), which is inverted by bisection:

        x = v_t/(2·g)·(F(U − v_t) − F(U + v_t)),    F(w) = w·ln(w/(w − v))

    Parameters
    ----------
    distance : x, the distance from rest, m
    gas_velocity : U, m/s
    terminal_velocity : v_t, m/s

    Returns
    -------
    v in m/s. It is NaN where the gas is no faster than the terminal velocity.
    """
    final_speed = gas_velocity - terminal_velocity

    def distance_to_reach(speed: FloatArray) -> FloatArray:
        def term(root: FloatArray) -> FloatArray:
            return root * np.log(root / (root - speed))

        integral = term(final_speed) - term(gas_velocity + terminal_velocity)
        return terminal_velocity / (2 * GRAVITY) * integral

    # Start from rest, and take each of a series of halving steps unless it would overshoot the distance.
    is_conveyed = final_speed > 0
    step = np.where(is_conveyed, final_speed, np.nan)
    speed = np.where(is_conveyed & ~np.isnan(distance), 0.0, np.nan)
    for _ in range(_BISECTIONS):
        step = step / 2
        speed = np.where(distance_to_reach(speed + step) < distance, speed + step, speed)
    return speed


def momentum_flux(values: Mapping[str, FloatArray], distances: FloatArray) -> FloatArray:
    """Return the solids' momentum flux G·v/A in Pa. Its rise along the pipe is the pressure spent on acceleration.

    `values` are the columns of the points, and `distances` in m has a row for each point. The flux is 0 at a clean
    point, and NaN where the particles are not described.
    """
    velocity = values["velocity"][:, None]
    mass_flux = (values["loading"] * values["fluid_density"])[:, None] * velocity
    speeds = solids_velocity(np.maximum(distances, 0), velocity, _terminal_velocity(values)[:, None])
    return np.where(mass_flux > 0, mass_flux * speeds, 0.0)


def _terminal_velocity(values: Mapping[str, FloatArray]) -> FloatArray:
    """Return the terminal velocity as given, or else that of a sphere of the particles' size and density."""
    unknown = np.full_like(values["velocity"], np.nan)
    terminal = values.get("terminal_velocity", unknown).copy()
    sizes = values.get("particle_diameter", unknown)
    densities = values.get("particle_density", unknown)
    as_sphere = np.isnan(terminal) & (sizes > 0) & (densities > values["fluid_density"])
    for size, density in set(zip(sizes[as_sphere], densities[as_sphere], strict=True)):
        from fluids.drag import v_terminal  # slow to import, and most rigs never get here

        rows = as_sphere & (sizes == size) & (densities == density)
        gas_density = float(np.median(values["fluid_density"][rows]))
        viscosity = gas_density * float(np.median(values["kinematic_viscosity"][rows]))
        terminal[rows] = v_terminal(D=float(size), rhop=float(density), rho=gas_density, mu=viscosity)
    return terminal
