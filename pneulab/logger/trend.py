"""The running fit of a series, and the test of a new point against the trend of the earlier ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pneulab.logger.flow import Flow

_FEWEST_FITTED = 3  # points: two for the line, and one to show a scatter
_LEAST_REYNOLDS_SPAN = 0.1  # in ln Re; a narrower range gives no exponent worth showing

_TURBULENT_EXPONENT = 1.75  # of the gradient against the velocity, by Blasius's law
_FEWEST_FOR_A_PARABOLA = 5  # distinct velocities
# Misses are in the logarithm of the gradient. Correct readings may stray this far from the trend of a few points.
_LEAST_MISS_CLEAN = 0.15
_LEAST_MISS_WITH_SOLIDS = 0.25
_READING_ERRORS = 3  # standard uncertainties of the point's own readings, within which it is never questioned
_GROSS_MISS = math.log(2)  # a factor of two is worth a second look, however uncertain the trend


class RunningFit(NamedTuple):
    """The unweighted fit λ = a·Re^−b through the current series. `analyze` weights the points, so it may differ."""

    a: float
    b: float
    scatter: float  # the standard deviation of ln λ about the line
    points: int


def running_fit(flows: Sequence[Flow]) -> RunningFit | None:
    """Fit ln λ = ln a − b·ln Re by ordinary least squares. Return None if the points are too few or too close."""
    if len(flows) < _FEWEST_FITTED:
        return None
    log_reynolds = np.log([flow.reynolds for flow in flows])
    log_friction = np.log([flow.friction_factor for flow in flows])
    if np.ptp(log_reynolds) < _LEAST_REYNOLDS_SPAN:
        return None
    slope, intercept = np.polyfit(log_reynolds, log_friction, 1)
    scatter = np.std(log_friction - slope * log_reynolds, ddof=2)
    return RunningFit(a=math.exp(intercept), b=float(-slope), scatter=float(scatter), points=len(flows))


def ratio_off_trend(earlier: Sequence[Flow], new: Flow, reading_error: float, with_solids: bool) -> float | None:
    """Return the new point's gradient as a multiple of the trend's if the point is an outlier, or else None.

    The trend is a polynomial in ln U, fitted to ln(Δp/L) − 1.75·ln U. So if all earlier points have one velocity, it
    follows Blasius's law from there.

    Parameters
    ----------
    earlier : sequence of Flow
        The series' points so far.
    new : Flow
        The point to test.
    reading_error : float
        The relative standard uncertainty that the new point has from its own readings.
    with_solids : bool
        If true, the curve may have a minimum, and the points may scatter more.
    """
    if len(earlier) < 2:
        return None
    # This import is slow, so it waits until it is needed. The package comes first for the reason given in adviser.py.
    import fitting  # noqa: F401
    from fitting.regression.outliers import ErrorModel, miss_of_last

    flows = [*earlier, new]
    log_velocity = np.log([flow.velocity / new.velocity for flow in flows])
    values = np.log([flow.pressure_gradient for flow in flows]) - _TURBULENT_EXPONENT * log_velocity

    distinct_velocities = len(np.unique(np.round(log_velocity[:-1], 1)))  # Those within about 10 % count as one.
    fits_a_parabola = with_solids and distinct_velocities >= _FEWEST_FOR_A_PARABOLA
    term_count = 3 if fits_a_parabola else min(distinct_velocities, 2)
    design = np.vander(log_velocity, term_count, increasing=True)

    usual_miss = _LEAST_MISS_WITH_SOLIDS if with_solids else _LEAST_MISS_CLEAN
    errors = ErrorModel(least_miss=max(usual_miss, _READING_ERRORS * reading_error), gross_miss=_GROSS_MISS)
    miss = miss_of_last(design, values, errors)
    return None if miss is None else math.exp(miss)
