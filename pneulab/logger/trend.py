"""The running fit of a series, and how far a new point lies from it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pneulab.logger.session import Flow

_TURBULENT_SLOPE = 1.75  # of the gradient against velocity, by Blasius's law
_LEAST_MISS = {False: 0.15, True: 0.25}  # without and with solids: honest readings stray this far from a short trend


class RunningFit(NamedTuple):
    a: float
    b: float
    scatter: float
    points: int


def running_fit(flows: Sequence[Flow]) -> RunningFit | None:
    law = power_law(flows)
    return RunningFit(*law, len(flows)) if law else None


def power_law(flows: Sequence[Flow]) -> tuple[float, float, float] | None:
    """a, b and the relative scatter of λ = a·Re^−b, as a straight line through the logarithms."""
    x, y = np.log([flow.reynolds for flow in flows]), np.log([flow.friction_factor for flow in flows])
    if len(flows) < 3 or np.ptp(x) < 0.1:
        return None
    slope, intercept = np.polyfit(x, y, 1)
    return math.exp(intercept), -slope, float(np.std(y - slope * x, ddof=2))


def off_trend(flows: Sequence[Flow], new: Flow, solids: bool) -> float | None:
    """The new point's gradient as a multiple of the trend's, if it is too far off to pass without a second look."""
    if len(flows) < 2:
        return None
    x = np.log([flow.velocity / new.velocity for flow in flows])
    y = np.log([flow.pressure_gradient for flow in flows]) - _TURBULENT_SLOPE * x
    levels = len(np.unique(np.round(x, 1)))
    terms = min(levels, 3 if solids and levels > 4 else 2)  # with solids the curve has a minimum
    design = np.vander(x, terms, increasing=True)
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ y
    scatter = np.linalg.norm(y - design @ coefficients) / math.sqrt(max(len(x) - terms, 1))
    spread = scatter * math.sqrt(1 + inverse[0] @ inverse[0])
    miss = math.log(new.pressure_gradient) - coefficients[0]
    # However uncertain the trend, a factor of two is worth a look: a slipped digit also moves a point far along it.
    limit = min(max(_LEAST_MISS[solids], 4 * spread, 3 * new.reading_error), math.log(2))
    return math.exp(miss) if abs(miss) > limit else None
