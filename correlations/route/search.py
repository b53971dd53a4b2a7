"""Searches on ever finer grids. Each pass tries many values at once, which costs little more than trying one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, Floats
from pneulab_base.messages import Message

SLOWEST_AIR, FASTEST_AIR = 1.0, 150.0  # m/s: any dilute line's air flow lies well between these
_VALUES_PER_PASS = 30
_LEAST_POWER_PASSES = 3  # these find the velocity of least power to 0.1 %

NO_BEST = Message.note(
    "no-best-air", "There is no best air flow: with no critical velocity, less air always costs less."
)
BEST_ON_EDGE = Message.warning(
    "best-air-on-edge", "The air flow of least power is on the edge of blocking: design with a margin above it."
)


class Cheapest(NamedTuple):
    """The air flow of least power."""

    velocity: float  # m/s, at the end whose pressure is known
    on_edge: bool  # whether any slower flow would block


def cheapest(power_at: Callable[[FloatArray], FloatArray]) -> Cheapest | None:
    """Find the velocity of least power; None if less air is always cheaper, or if no velocity works.

    `power_at` gives the power at each velocity (m/s), or NaN where the route does not work.
    """
    low, high = SLOWEST_AIR, FASTEST_AIR
    for _ in range(_LEAST_POWER_PASSES):
        velocities = np.geomspace(low, high, _VALUES_PER_PASS)
        power = power_at(velocities)
        power = np.where(power > 0, power, np.inf)
        best = int(np.argmin(power))
        if velocities[best] == SLOWEST_AIR or np.isinf(power[best]):
            return None
        slower, faster = neighbours(best, velocities.size)
        low, high = velocities[slower], velocities[faster]
    return Cheapest(float(velocities[best]), on_edge=bool(np.isinf(power[slower])))


def neighbours(index: int, size: int) -> tuple[int, int]:
    """Return the indices on either side of `index` in a grid of this size. At an end, the index itself serves."""
    return max(index - 1, 0), min(index + 1, size - 1)


def first_where(holds: Callable[[FloatArray], BoolArray], start: Floats, end: Floats, passes: int = 4) -> FloatArray:
    """Find the first value on the way from `start` to `end` for which a condition holds; NaN if it never does.

    The ends may be arrays, for several searches at once. `holds` then gets one more axis, the first, along which the
    trial values lie, in geometric steps. Each pass searches the one step in which the last pass saw the condition
    begin to hold. The condition holds at the answer.
    """
    answer = np.full(np.broadcast(start, end).shape, np.nan)
    for _ in range(passes):
        trials = np.geomspace(start, end, _VALUES_PER_PASS)
        satisfied = holds(trials)
        if not satisfied.any():
            break
        first = np.argmax(satisfied, axis=0, keepdims=True)
        start = np.take_along_axis(trials, np.maximum(first - 1, 0), axis=0)[0]
        end = np.take_along_axis(trials, first, axis=0)[0]
        answer = np.where(satisfied.any(axis=0), end, answer)
    return answer
