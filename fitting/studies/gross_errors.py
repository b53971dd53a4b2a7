"""Gross errors, such as a mistyped digit, among a material's points.

A conveying curve may bend sharply, so smaller errors cannot be told from real behaviour. A point is tested against the
K of all the material's other points, and then against a smooth curve through its own series.
"""

import numpy as np

from fitting.regression.outliers import ErrorModel, find_outliers, is_outlier
from fitting.studies.columns import required_column, rows_by_label
from fitting.studies.series import is_unsteady_feed
from fitting.uncertainty import Points
from pneulab_base.arrays import BoolArray, FloatArray

_FEWEST_POINTS = 4  # Among fewer, the others cannot outvote one point.

# The misses are in the logarithm of the gradient. A real curve departs from a parabola by less than `least_miss`.
_SERIES_ERRORS = ErrorModel(least_miss=0.25, gross_miss=7.5)

_NEAR_BLOCKING = 1.15  # A point within this ratio of its series' lowest velocity may be close to blocking.
_ODD_RATE = 3  # A solids rate that differs by this factor from every other is probably mistyped.
_MOST_ODD_RATES = 0.25  # If a larger fraction of the rates is odd, they were spread on purpose.
_K_LIMIT = 1.8  # The nearest K of any other point explains a sound point's gradient within this factor.
_K_LIMIT_AT_ODD_RATE = 1.15  # An odd solids rate is evidence in itself, so a smaller factor is enough there.


def find_gross_errors(points: Points, k: FloatArray, usable: BoolArray) -> BoolArray:
    """Return which of the usable rows are suspected outliers. `k` is Gasterstädt's coefficient at each row."""
    velocity = points["velocity"]
    solids_rate = points["solids_rate"]
    rows_of_series = rows_by_label(points["series"], usable).values()

    near_blocking = np.zeros(usable.size, dtype=bool)
    for rows in rows_of_series:
        near_blocking[rows] = velocity[rows] <= _NEAR_BLOCKING * velocity[rows].min()

    outliers = np.zeros(usable.size, dtype=bool)
    if usable.sum() >= _FEWEST_POINTS:
        loading = required_column(points, "loading")
        outliers[usable] = _far_from_every_k(k[usable], loading[usable], solids_rate[usable], near_blocking[usable])
    for rows in rows_of_series:
        rest = rows[~outliers[rows]]
        outliers[rest] = _far_from_curve(velocity[rest], solids_rate[rest], points["pressure_gradient"][rest])
    return outliers


def _far_from_every_k(
    k: FloatArray, loading: FloatArray, solids_rate: FloatArray, near_blocking: BoolArray
) -> BoolArray:
    """Return the points whose gradient Δp₀·(1 + K·μ) no other point's K explains."""
    with np.errstate(all="ignore"):
        miss = np.nan_to_num(np.log((1 + k * loading) / (1 + _nearest_other(k) * loading)))
    has_odd_rate = _has_odd_rate(solids_rate)
    limit = np.log(np.where(has_odd_rate, _K_LIMIT_AT_ODD_RATE, _K_LIMIT))
    return is_outlier(miss, limit, near_blocking=near_blocking & ~has_odd_rate)


def _has_odd_rate(solids_rate: FloatArray) -> BoolArray:
    log_rate = np.log(solids_rate)
    is_isolated = np.abs(log_rate - _nearest_other(log_rate)) > np.log(_ODD_RATE)
    if is_isolated.sum() > _MOST_ODD_RATES * is_isolated.size:
        return np.zeros(is_isolated.size, dtype=bool)
    return is_isolated


def _nearest_other(values: FloatArray) -> FloatArray:
    """Return, for each value, the nearest of the other values."""
    order = np.argsort(values)
    rising = values[order]
    next_lower = np.append(-np.inf, rising[:-1])
    next_higher = np.append(rising[1:], np.inf)
    nearest = np.empty(values.size)
    nearest[order] = np.where(rising - next_lower < next_higher - rising, next_lower, next_higher)
    return nearest


def _far_from_curve(velocity: FloatArray, solids_rate: FloatArray, gradient: FloatArray) -> BoolArray:
    """Return the points of a series that lie far from a parabola through the others, on logarithmic axes."""
    if velocity.size < _FEWEST_POINTS or is_unsteady_feed(solids_rate):
        return np.zeros(velocity.size, dtype=bool)
    terms = 3 if velocity.size > _FEWEST_POINTS else 2  # The fewest points can test only a straight line.
    design = np.vander(np.log(velocity / np.median(velocity)), terms)
    return find_outliers(design, np.log(gradient), _SERIES_ERRORS, conveying_velocity=velocity)
