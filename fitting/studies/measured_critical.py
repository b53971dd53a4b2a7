"""The measured critical velocity of a series: the gas velocity at which its pressure gradient is least."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

from correlations.method import Method
from correlations.solve import root
from fitting.errors import FitError
from fitting.points import take, take_shifts
from fitting.regression.least_squares import fit
from fitting.regression.repeats import find_settings
from fitting.regression.result import Fit
from fitting.uncertainty import Estimate, Points, Shift, interval
from pneulab_base.arrays import FloatArray, Floats, IntArray

FEWEST_POINTS = 3
"""The fewest points that can show a minimum."""

# The curve's powers of the velocity. The first three are Isaev's terms: gas friction, impacts and weight. The fourth
# follows the steep rise towards blocking. Without it the minimum comes out too high, with an interval that misses.
_POWERS = np.array([2.0, 1.0, -1.0, -4.0])
_COEFFICIENTS = ("a", "b", "c", "d")
_FEWEST_FOR_FOURTH_TERM = 6  # These settings leave two degrees of freedom to test four coefficients.
_TRIAL_POWER = 4.0  # If a further term of this power fits clearly better, the curve does not describe the points.
_MISFIT_P_VALUE = 0.002  # This marks a clear failure of the curve. A laxer level throws good points away.
_EXACT_FIT = 1e-12  # A smaller sum of squared relative errors is only rounding.
_USUAL_DIFFERENCE_ERROR = 0.01  # This is the relative error of a difference of two gradients, if none is declared.
_SEARCH_POINTS = 60  # This grid is fine enough to separate two dips, and the root search then refines one.
_SLOPE_POINTS = 800  # This grid resolves the ends of the interval to a few tenths of a per cent.


def _curve(velocity: Floats, feed: Floats = 1.0, *, a: float, b: float, c: float, d: float = 0.0) -> Floats:
    """Return Δp/L = f·(a·U² + b·U + c/U + d/U⁴), where the factor f allows for small changes of the solids rate."""
    terms = (coefficient * velocity**power for coefficient, power in zip((a, b, c, d), _POWERS, strict=True))
    return feed * sum(terms)


CURVE = Method("minimum", _curve, "gradient", refit=("a", "b", "c"))


@dataclass(frozen=True, eq=False)
class CriticalVelocity:
    """A series' critical velocity in m/s. If the series brackets no minimum, there may still be a bound."""

    estimate: Estimate | None  # None if no minimum is bracketed
    low: float | None = None  # the critical velocity is at least this
    high: float | None = None  # the critical velocity is at most this
    curve: Fit | None = field(default=None, repr=False)  # the curve whose minimum is the estimate
    rows: IntArray | None = field(default=None, repr=False)  # the series' rows to which the curve was fitted

    def as_dict(self) -> dict[str, Any]:
        """Return the keys that describe a critical velocity in a JSON result."""
        if self.estimate:
            return {**self.estimate.as_dict(), "status": "measured", "bracketed": True}
        if self.high:
            status = "upper bound"
        elif self.low:
            status = "lower bound"
        else:
            status = "unknown"
        return {"value": None, "stderr": None, "low": self.low, "high": self.high, "status": status, "bracketed": False}


class _Settings(NamedTuple):
    """The means of the repeated points at each setting of the velocity."""

    velocity: FloatArray  # m/s
    gradient: FloatArray  # Pa/m, at the series' mean solids rate


class _SlopeSigns(NamedTuple):
    """The velocities in m/s at which the fitted curve falls or rises with 95 % confidence."""

    grid: FloatArray  # all the velocities that were tested, in rising order
    falling: FloatArray
    rising: FloatArray


def measure_critical(points: Points, shifts: Sequence[Shift] = ()) -> CriticalVelocity:
    """Find the velocity at which the pressure gradient of one series is least.

    The curve Δp/L = a·U² + b·U + c/U + d/U⁴ is fitted to the points around the minimum. The interval holds the
    velocities at which its slope cannot be told from zero (Fieller's interval). If that reaches an end of the series,
    the minimum is not bracketed, and only the other limit is reported.

    Parameters
    ----------
    points
        `velocity` U in m/s, `pressure_gradient` Δp/L in Pa/m, and optionally `feed` (see `series.feed_factor`).
    shifts
        The errors of those columns.
    """
    velocity = np.asarray(points["velocity"], dtype=float)
    measured_gradient = np.asarray(points["pressure_gradient"], dtype=float)
    feed = points.get("feed", 1.0)
    gradient = measured_gradient / feed

    # Among repeats the velocity differs only by noise, and a slope through that noise would be taken for a dip.
    # So each point is given the mean velocity of its setting.
    setting_of_row = find_settings(velocity)
    settings = _Settings(setting_means(velocity, setting_of_row), setting_means(gradient, setting_of_row))
    if settings.velocity.size < FEWEST_POINTS or not np.all(gradient > 0):
        return CriticalVelocity(None)

    rows = np.flatnonzero(np.isin(setting_of_row, _settings_near_minimum(settings)))
    table = take({"velocity": settings.velocity[setting_of_row], "gradient": measured_gradient, "feed": feed}, rows)
    table["repeat_of"] = setting_of_row[rows]
    try:
        curve = _fit_curve(table, take_shifts(shifts, rows), settings.velocity.size)
    except FitError:
        return CriticalVelocity(None)

    slowest, fastest = table["velocity"].min(), table["velocity"].max()
    signs = _slope_signs(curve, slowest, fastest)
    critical = float(lowest_dip(curve.theta, slowest, fastest))
    if not np.isfinite(critical):
        return _bound_without_dip(settings, signs)
    low, high = _limits_of_dip(critical, curve, settings, signs)
    if low is None or high is None:
        return CriticalVelocity(None, low=low, high=high)

    _, parts = curve.spread.propagate(lambda coefficients: lowest_dip(_as_array(coefficients), slowest, fastest))
    estimate = replace(Estimate.of(critical, parts), low=low, high=high, status="fitted")
    return CriticalVelocity(estimate, low=low, high=high, curve=curve, rows=rows)


def setting_means(values: FloatArray, setting_of_row: IntArray) -> FloatArray:
    """Return the mean of the values at each setting. The settings are numbered from 0."""
    return np.bincount(setting_of_row, values) / np.bincount(setting_of_row)


def lowest_dip(coefficients: FloatArray, slowest: float, fastest: float) -> FloatArray:
    """Return the velocity in m/s of the curve's lowest local minimum between two velocities, or NaN if it has none.

    The last axis of `coefficients` holds a, b, c and perhaps d. Any other axes hold further curves.
    """
    grid = np.geomspace(slowest, fastest, _SEARCH_POINTS)
    powers = _POWERS[: coefficients.shape[-1]]
    slope = _slope(grid, coefficients[..., None, :])
    has_dip = (slope[..., :-1] < 0) & (slope[..., 1:] >= 0)
    heights = coefficients @ grid[1:] ** powers[:, None]
    dip_heights = np.where(has_dip, heights, np.inf)
    cell = np.argmin(dip_heights, axis=-1)
    velocity = root(lambda trial: _slope(trial, coefficients), grid[cell], grid[cell + 1])
    return np.where(has_dip.any(axis=-1), velocity, np.nan)


def _slope(velocity: Floats, coefficients: FloatArray) -> FloatArray:
    terms = zip(np.moveaxis(coefficients, -1, 0), _POWERS, strict=False)
    return np.asarray(sum(coefficient * power * velocity ** (power - 1) for coefficient, power in terms))


def _as_array(coefficients: Mapping[str, float]) -> FloatArray:
    return np.array(list(coefficients.values()))


def _linear_fit(velocity: FloatArray, gradient: FloatArray, powers: FloatArray) -> tuple[FloatArray, float]:
    """Fit a sum of these powers of the velocity. Return its coefficients and its sum of squared relative errors."""
    scale = np.median(velocity)
    design = (velocity[:, None] / scale) ** powers / gradient[:, None]
    solution = np.linalg.lstsq(design, np.ones(velocity.size), rcond=None)[0]
    return solution / scale**powers, float(np.sum((design @ solution - 1) ** 2))


def _settings_near_minimum(settings: _Settings) -> IntArray:
    """Return the settings around the minimum that the curve describes.

    While the curve fails, the settings farthest from the minimum are dropped, one seventh of them at a time.
    """
    kept = np.arange(settings.velocity.size)
    velocity_at_minimum = settings.velocity[np.argmin(settings.gradient)]
    while kept.size > _FEWEST_FOR_FOURTH_TERM and _curve_fails(settings.velocity[kept], settings.gradient[kept]):
        nearest_first = np.argsort(np.abs(np.log(settings.velocity[kept] / velocity_at_minimum)))
        kept = np.sort(kept[nearest_first[: kept.size * 6 // 7]])
    return kept


def _curve_fails(velocity: FloatArray, gradient: FloatArray) -> bool:
    """Tell by an F test whether one more term would fit the points clearly better."""
    _, squares = _linear_fit(velocity, gradient, _POWERS)
    if squares < _EXACT_FIT:
        return False
    _, squares_with_term = _linear_fit(velocity, gradient, np.append(_POWERS, _TRIAL_POWER))
    dof = velocity.size - _POWERS.size - 1
    improvement = max(squares - squares_with_term, 0)
    residual_variance = max(squares_with_term / dof, 1e-30)  # An exact fit must not divide by zero.
    f_ratio = improvement / residual_variance
    return bool(fdtrc(1, dof, f_ratio) <= _MISFIT_P_VALUE)


def _fit_curve(table: Points, shifts: Sequence[Shift], settings_in_series: int) -> Fit:
    velocity = table["velocity"]
    has_fourth_term = np.unique(velocity).size >= _FEWEST_FOR_FOURTH_TERM
    powers = _POWERS if has_fourth_term else _POWERS[:3]
    start, _ = _linear_fit(velocity, table["gradient"] / table["feed"], powers)

    # A curve through just three settings that has no dip gives only a bound. The scatter of the repeats is enough to
    # judge that, so each point then counts as a setting of its own.
    if settings_in_series == powers.size and np.isnan(lowest_dip(start, velocity.min(), velocity.max())):
        table = {**table, "repeat_of": np.arange(velocity.size)}

    errors = [
        replace(shift, columns={**shift.columns, "gradient": shift.columns.get("pressure_gradient", 0.0)})
        for shift in shifts
    ]
    return fit(CURVE, table, start=dict(zip(_COEFFICIENTS, start, strict=False)), shifts=errors, suspects="ignore")


def _slope_signs(curve: Fit, slowest: float, fastest: float) -> _SlopeSigns:
    grid = np.geomspace(slowest, fastest, _SLOPE_POINTS)
    if not curve.determined or curve.goodness.dof <= 0:
        # A curve that passes exactly through its points says nothing about the error of its slope.
        return _SlopeSigns(grid, falling=np.empty(0), rising=np.empty(0))
    slope, parts = curve.spread.propagate(lambda coefficients: _slope(grid, _as_array(coefficients)))
    _, least_slope, greatest_slope = interval(slope, parts)
    return _SlopeSigns(grid, falling=grid[greatest_slope < 0], rising=grid[least_slope > 0])


def _limits_of_dip(
    critical: float, curve: Fit, settings: _Settings, signs: _SlopeSigns
) -> tuple[float | None, float | None]:
    """Return the nearest velocities on either side of the dip that are surely not the minimum; None if there is none.

    With few points, Student's factor can hide a dip that is plain to see. The limit is then the nearest setting whose
    gradient is three standard deviations above the lowest.
    """
    difference_error = _USUAL_DIFFERENCE_ERROR
    if curve.sigma is not None:
        difference_error = float(np.sqrt(2 * np.mean(curve.sigma**2)))
    clear_excess = 3 * max(difference_error, np.sqrt(2) * curve.goodness.rms)
    clearly_higher = settings.velocity[settings.gradient > settings.gradient.min() * (1 + clear_excess)]
    lowest_setting = settings.velocity[np.argmin(settings.gradient)]

    below = signs.falling[signs.falling < critical]
    if not below.size:
        below = clearly_higher[clearly_higher < min(lowest_setting, critical)]
    above = signs.rising[signs.rising > critical]
    if not above.size:
        above = clearly_higher[clearly_higher > max(lowest_setting, critical)]

    low = float(below.max()) if below.size else None
    high = float(above.min()) if above.size else None
    return low, high


def _bound_without_dip(settings: _Settings, signs: _SlopeSigns) -> CriticalVelocity:
    """Bound the critical velocity from above if the gradient rises with the velocity, and from below if it falls."""
    order = np.argsort(settings.velocity)
    velocity = settings.velocity[order]
    gradient = settings.gradient[order]
    steps = np.diff(gradient)

    if gradient[-1] > gradient[0]:
        if signs.rising.size:
            rises_from_start = signs.rising[0] == signs.grid[0]
            return CriticalVelocity(None, high=float(velocity[0] if rises_from_start else signs.rising[0]))
        if np.all(steps > 0):
            return CriticalVelocity(None, high=float(velocity[1]))
    else:
        if signs.falling.size:
            falls_to_end = signs.falling[-1] == signs.grid[-1]
            return CriticalVelocity(None, low=float(velocity[-1] if falls_to_end else signs.falling[-1]))
        if np.all(steps < 0):
            return CriticalVelocity(None, low=float(velocity[-2]))
    return CriticalVelocity(None)
