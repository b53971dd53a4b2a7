"""The solids' speed along a pipe:  v·dv/dx = drag·(U − v)·|U − v| − impacts·v² − resistance.

In Isaev's terms drag = g/v_t², impacts = λs/(2D) and resistance = β·g. Arrays have a row for each place along the pipe
and a column for each operating point.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from correlations.quantities import Array

_CREEP = 1e-3  # m/s: solids that have stalled are given this speed, so that the arithmetic can go on
_TINY = 1e-150
_FEW = 12  # so many operating points are quicker one by one, in plain floats, than together in arrays


@dataclass(frozen=True, eq=False)
class Balance:
    """The forces on a kilogram of solids."""

    velocity: Array  # the gas's
    drag: Array
    impacts: Array
    resistance: float

    @property
    def stall_velocity(self) -> Array:
        """Gas any slower cannot move the solids at all."""
        return np.sqrt(np.maximum(self.resistance, 0) / self.drag)

    @cached_property
    def steady(self) -> Array:
        """The speed at which the forces cancel."""
        held_back = self.impacts * self.velocity**2 + self.resistance  # if they were as fast as the gas
        radical = np.sqrt(np.abs(self.drag * np.abs(held_back) - self.impacts * self.resistance))
        return np.fmax(self.velocity - held_back / (self.impacts * self.velocity + radical + _TINY), _CREEP)

    def speeds(self, entry: Array, steps: Array) -> Array:
        """The speed at each place, from that at the first; `steps` are the distances between the places."""
        forces = np.broadcast_arrays(self.velocity, self.drag, self.impacts, self.steady)
        entry, lengths = entry + np.zeros(self.velocity.shape[1]), steps.tolist()
        if entry.size > _FEW:
            return np.array(_march(entry, lengths, self.resistance, *forces))
        columns = zip(entry.tolist(), *(each.T.tolist() for each in forces), strict=True)
        return np.transpose([_march(speed, lengths, self.resistance, *column) for speed, *column in columns])


def _march(
    speed: Array, steps: list[float], resistance: float, gas: Array, drag: Array, impacts: Array, steady: Array
) -> list[Array]:
    """For one operating point in plain floats, or for many in arrays.

    Each step is the trapezoidal rule for v², which is exact for a steady acceleration and so can start from rest. It
    leans towards its end where the solids settle to their speed within it, so a powder cannot overshoot. What it leaves
    to solve is a quadratic in the slip.
    """
    speeds = [speed]
    for here, step in enumerate(steps):
        there = here + 1
        slip, pair = gas[here] - speed, speed + steady[there]
        lag = abs(slip)
        force = drag[here] * slip * lag - impacts[here] * speed * speed - resistance
        stiffness = 2 * step * (drag[there] * (lag + abs(gas[there] - steady[there])) / pair + impacts[there])
        early = 2 * step / (4 + stiffness * stiffness) ** 0.5
        late = 2 * step - early
        energy = speed * speed + early * force - late * resistance
        mass = 1 + late * impacts[there]
        carried = mass * gas[there]
        shortfall = carried * gas[there] - energy
        speed = gas[there] - shortfall / (carried + abs(mass * energy + late * drag[there] * abs(shortfall)) ** 0.5)
        speed = (speed + abs(speed)) / 2 + _TINY
        speeds.append(speed)
    return speeds
