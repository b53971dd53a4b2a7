"""The typical conditions of a series, at which a curve is drawn through its points."""

from typing import Any

import numpy as np

from correlations import Method
from correlations.method import is_slow
from fitting.uncertainty import Points
from pneulab_base.arrays import FloatArray, Floats

MAY_FOLLOW_VELOCITY = ("solids_rate", "fluid_density", "kinematic_viscosity")
"""The conditions that a series may change together with the velocity."""

# These are the velocity and what follows from it, so the method works them out anew along the curve.
_VARYING_ALONG_CURVE = ("velocity", "reynolds", "loading", "pressure_gradient", "gasterstadt")
_LEAST_VARIATION = 0.01  # A column that varies by a smaller fraction has no trend worth drawing.
_LEAST_CORRELATION = 0.9  # A weaker correlation with the velocity is scatter.
_CURVE_POINTS = 40  # This many make a curve look smooth.
_SLOW_CURVE_POINTS = 6  # A simulation takes seconds for each point.


def typical_conditions(points: Points, method: Method, velocities: FloatArray | None = None) -> dict[str, Any]:
    """Return the inputs at which to evaluate a method, so that its curve passes through these points.

    Parameters
    ----------
    points
        The measured points, in SI.
    method
        The method to be evaluated. A slow one is given fewer velocities.
    velocities
        Velocities in m/s whose range the curve is to cover. By default, those of the points.

    Returns
    -------
    dict
        `velocity` is a rising array. Each of `MAY_FOLLOW_VELOCITY` is an array too if it follows a power of the
        velocity. Every other condition is its median.
    """
    if velocities is None:
        velocities = points["velocity"]
    size = _SLOW_CURVE_POINTS if is_slow(method) else _CURVE_POINTS
    curve_velocity = np.geomspace(velocities.min(), velocities.max(), size)

    conditions: dict[str, Any] = {}
    for name, column in points.items():
        if name in _VARYING_ALONG_CURVE or np.asarray(column).dtype.kind != "f":
            continue
        if name in MAY_FOLLOW_VELOCITY and np.ndim(column):
            conditions[name] = _trend_or_median(points["velocity"], column, curve_velocity)
        else:
            conditions[name] = np.median(column)
    conditions["velocity"] = curve_velocity
    return conditions


def _trend_or_median(velocity: FloatArray, column: FloatArray, curve_velocity: FloatArray) -> Floats:
    median = np.median(column)
    varies = np.ptp(column) > _LEAST_VARIATION * median and np.ptp(velocity) > 0
    if varies and np.all(column > 0):
        log_velocity = np.log(velocity)
        log_column = np.log(column)
        if abs(np.corrcoef(log_velocity, log_column)[0, 1]) > _LEAST_CORRELATION:
            line = np.polyfit(log_velocity, log_column, 1)
            return np.exp(np.polyval(line, np.log(curve_velocity)))
    return median
