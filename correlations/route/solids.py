"""The solids' speed along a pipe, from the balance of forces on them.

Arrays have a row for each place along the pipe, and a column for each operating point.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pneulab_base.arrays import FloatArray, Floats

_CREEP_SPEED = 1e-3  # m/s: solids that have stalled are given this speed, so that the arithmetic can go on
_TINY = 1e-150  # added to a divisor that may be zero
_FEW_POINTS = 12  # up to so many operating points are quicker one by one, in plain floats, than together in arrays


@dataclass(frozen=True, eq=False)
class Balance:
    """The forces on a kilogram of solids that move at v in gas that moves at U.

        v·dv/dx = drag·(U − v)·|U − v| − impacts·v² − resistance

    In steady flow this is Isaev's balance, with the terminal velocity v_t, the impact coefficient λs, the bore D, the
    inclination α and the coefficient f of sliding friction.
    """

    velocity: FloatArray  # U, m/s
    drag: Floats  # g/v_t², 1/m
    impacts: Floats  # λs/(2D), 1/m
    resistance: float  # g·(sin α + f·cos α), m/s²

    @cached_property
    def steady_speed(self) -> FloatArray:
        """The solids' speed in m/s at which the forces cancel.

        The slip s = U − v solves  drag·s·|s| = impacts·(U − s)² + resistance.  The root is written in the form that
        stays exact where drag and impacts are equal, and that gives a negative slip for solids that outrun the gas.
        """
        retardation_without_slip = self.impacts * self.velocity**2 + self.resistance
        discriminant = self.drag * np.abs(retardation_without_slip) - self.impacts * self.resistance
        slip = retardation_without_slip / (self.impacts * self.velocity + np.sqrt(np.abs(discriminant)) + _TINY)
        return np.fmax(self.velocity - slip, _CREEP_SPEED)

    def speeds(self, entry_speed: Floats, steps: FloatArray) -> FloatArray:
        """Return the solids' speed (m/s) at each place, from that at the first. `steps` (m) lie between the places."""
        gas, drag, impacts, steady = np.broadcast_arrays(self.velocity, self.drag, self.impacts, self.steady_speed)
        point_count = gas.shape[1]
        entry_speeds = entry_speed + np.zeros(point_count)
        step_list = steps.tolist()
        if point_count > _FEW_POINTS:
            return np.array(_integrate(entry_speeds, step_list, self.resistance, gas, drag, impacts, steady))
        columns = []
        for point in range(point_count):
            forces = [array[:, point].tolist() for array in (gas, drag, impacts, steady)]
            columns.append(_integrate(float(entry_speeds[point]), step_list, self.resistance, *forces))
        return np.transpose(columns)


def _integrate(
    speed: Any, steps: list[float], resistance: float, gas: Any, drag: Any, impacts: Any, steady: Any
) -> list[Any]:
    """Integrate the equation of `Balance` from place to place.

    The arguments are either floats and lists of floats, for one operating point, or arrays and arrays of rows.

    With F for the right-hand side, each step is  v₁² = v₀² + w₀·F₀ + w₁·F₁,  where w₀ + w₁ is twice its length.
    Equal weights give the trapezoidal rule, which is exact for a steady acceleration and so can start from rest.
    Where the solids reach their steady speed within the step, the weight shifts to its end, so that a powder cannot
    overshoot. F₁ depends on v₁, which leaves a quadratic in the slip to solve.
    """
    speeds = [speed]
    for start, step in enumerate(steps):
        end = start + 1
        slip = gas[start] - speed
        slip_size = abs(slip)
        start_force = drag[start] * slip * slip_size - impacts[start] * speed * speed - resistance

        # The stiffness is the step's length over the distance in which the solids approach their steady speed.
        drag_stiffness = drag[end] * (slip_size + abs(gas[end] - steady[end])) / (speed + steady[end])
        stiffness = 2 * step * (drag_stiffness + impacts[end])
        start_weight = 2 * step / (4 + stiffness * stiffness) ** 0.5
        end_weight = 2 * step - start_weight

        # What is left to solve is  inertia·v₁² − w₁·drag·(U − v₁)·|U − v₁| = known_part.
        known_part = speed * speed + start_weight * start_force - end_weight * resistance
        inertia = 1 + end_weight * impacts[end]
        linear_term = inertia * gas[end]
        shortfall = linear_term * gas[end] - known_part
        root = abs(inertia * known_part + end_weight * drag[end] * abs(shortfall)) ** 0.5
        speed = gas[end] - shortfall / (linear_term + root)

        speed = (speed + abs(speed)) / 2 + _TINY  # This is max(speed, 0), for floats and arrays alike.
        speeds.append(speed)
    return speeds
