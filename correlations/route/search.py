"""Searches on ever finer grids. Each step tries many values at once, which costs little more than trying one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from correlations.quantities import Array
from pneulab_base.messages import Message

VELOCITIES = (1.0, 150.0)  # m/s: any dilute line's air flow lies well inside
_TRIED = 30

NO_BEST = Message.note(
    "no-best-air", "There is no best air flow: with no critical velocity, less air always costs less."
)
BEST_ON_EDGE = Message.warning(
    "best-air-on-edge", "The air flow of least power is on the edge of blocking: design with a margin above it."
)


class Cheapest(NamedTuple):
    velocity: float
    on_edge: bool  # any slower would block


def cheapest(power_at: Callable[[Array], Array]) -> Cheapest | None:
    """The velocity of least power, which is NaN where the line does not work. None if less is always cheaper."""
    low, high = VELOCITIES
    for _ in range(3):
        velocities = np.geomspace(low, high, _TRIED)
        power = power_at(velocities)
        power = np.where(power > 0, power, np.inf)
        best = int(np.argmin(power))
        if velocities[best] == VELOCITIES[0] or np.isinf(power[best]):
            return None
        low, high = velocities[max(best - 1, 0)], velocities[min(best + 1, _TRIED - 1)]
    return Cheapest(float(velocities[best]), bool(np.isinf(power[max(best - 1, 0)])))


def first_where(holds: Callable[[Array], Array], start: Array, end: Array, passes: int = 4) -> Array:
    """The first value on the way from `start` to `end` for which something holds; NaN if it never does.

    The ends may be arrays, for several searches at once: `holds` gets one more axis, the first. Each pass narrows the
    ratio of the ends to its 29th root, and the answer is on the side where it holds.
    """
    found = np.full(np.broadcast(start, end).shape, np.nan)
    for _ in range(passes):
        tried = np.geomspace(start, end, _TRIED)
        good = holds(tried)
        first = np.argmax(good, axis=0)[None]
        start, end = (np.take_along_axis(tried, index, 0)[0] for index in (np.maximum(first - 1, 0), first))
        found = np.where(good.any(axis=0), end, found)
        if not good.any():
            break
    return found[()]
