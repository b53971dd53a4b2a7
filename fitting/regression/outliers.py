"""The one test for outliers, which serves a pipe's fit, a material's series and the logger's running trend.

A point is judged by its deleted residual d: its distance from the curve that is fitted without it. It is an outlier if

    |d| > t · s · √(σ² + v)

σ is the size of the point's error relative to the other points' (`ErrorModel`), s is the scatter of the others in
units of their σ, v is the variance that their errors give the curve at the point, and t is Student's. The limit is
then kept between a least and a gross miss, which are judgements about real rigs.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from pneulab_base.arrays import BoolArray, FloatArray, Floats, IntArray

BLOCKING_ALLOWANCE = math.log(5)  # towards blocking, a real gradient may be so much higher than the rest suggest
_BENDING_ALLOWANCE = math.log(2)  # beyond the other points, a real conveying curve may leave a parabola by so much

_FALSE_ALARM = 0.02  # the chance of naming a sound point, at each step of the search
_FALSE_ALARM_OF_READINGS = 0.005  # stricter, because the proportion of a manometer's two errors is only assumed
_FALSE_ALARM_OF_MANY = 2e-3  # the chance for a whole long series, whose scatter is well known
_FALSE_ALARM_OF_NEW = 0.05  # the chance for a point just measured, where a false alarm costs only a second look
_MANY_POINTS = 60  # above this number, the median residual is a sound measure of the scatter
_SIGMA_PER_MEDIAN = 1.4826  # the standard deviation of normal errors over their median size
_DECLARED_LIMIT = 4.0  # a point within so many of its declared standard deviations is never an outlier
_CONSTANT_ERROR = 0.8  # a manometer's constant error over its relative error, at the median reading
_LARGEST_CONSTANT_ERROR = 8.0  # the same at most, so that a misread point cannot excuse itself by a tiny reading

_TRIAL_FITS = 200  # random subsets from which the robust start is chosen
_MOST_SAMPLED = 300  # points on which those trials are scored
_REFINEMENTS = 3  # refits to the best half, after which it hardly changes


@dataclass(frozen=True, kw_only=True)
class ErrorModel:
    """The errors of the points, as far as they are known before the fit.

    Misses are in the unit of the fitted values.

    Attributes
    ----------
    least_miss : float or array
        A point that is nearer than this to the others' curve is never an outlier, however well they agree.
    gross_miss : float or array
        With few points Student's t is vast. If the others scatter by less than `least_miss`, a point that is further
        off than this is an outlier all the same.
    declared : array, optional
        Each point's standard deviation, if the user declared the errors of the readings.
    readings : array, optional
        Otherwise, for logarithmic values: the manometer's reading at each point, or anything proportional to it, such
        as the square of the velocity. Its error is taken to be a constant plus a fraction of the reading, so a slow
        point may stray further. With neither array, all points are taken to be equally good.
    """

    least_miss: Floats
    gross_miss: Floats = math.inf
    declared: FloatArray | None = None
    readings: FloatArray | None = None

    @property
    def false_alarm(self) -> float:
        """The accepted chance of naming a sound point at each step of the search."""
        if self.declared is None and self.readings is not None:
            return _FALSE_ALARM_OF_READINGS
        return _FALSE_ALARM

    def sigmas(self, count: int) -> FloatArray:
        """Return each point's standard deviation: as declared, or else relative to that of the median point."""
        if self.declared is not None:
            return self.declared
        if self.readings is None:
            return np.ones(count)
        constant_part = _CONSTANT_ERROR * np.median(self.readings) / self.readings
        return np.hypot(1.0, np.minimum(constant_part, _LARGEST_CONSTANT_ERROR)) / math.hypot(1.0, _CONSTANT_ERROR)


def is_outlier(miss: Floats, limit: Floats, near_blocking: BoolArray | bool = False) -> BoolArray:
    """Compare deleted residuals with their limit.

    Near blocking the gradient really rises steeply, so there a logarithmic `miss` may be up to `BLOCKING_ALLOWANCE`
    too high. It gets no allowance for being too low.
    """
    rises_to_blocking = near_blocking & (miss > 0)
    limit = np.where(rises_to_blocking, np.maximum(limit, BLOCKING_ALLOWANCE), limit)
    return np.abs(miss) > limit


def find_outliers(
    design: FloatArray, values: FloatArray, errors: ErrorModel, conveying_velocity: FloatArray | None = None
) -> BoolArray:
    """Return which points are outliers of a linear model, even if several of them hide one another.

    The search starts from the half of the points that agree best. It adds the nearest of the rest, one at a time, until
    all that remain are outliers of the fit to those accepted.

    Parameters
    ----------
    design : array of shape (points, coefficients)
        The model's terms at each point. For a nonlinear fit, this is its Jacobian.
    values : array
        The values that are fitted. For a nonlinear fit, these are its residuals.
    errors : ErrorModel
        What is known about their errors.
    conveying_velocity : array, optional
        The gas velocities, if the values are logarithms of the gradients of a series with solids. Such a curve may
        bend away beyond the sound points, and rise steeply at its slow end.

    >>> x = np.arange(8.0)
    >>> y = 2 * x + [0.01, -0.01, 0, 3, 0.01, 0, -0.01, 0]
    >>> np.flatnonzero(find_outliers(np.vander(x, 2), y, ErrorModel(least_miss=0.02))).tolist()
    [3]
    """
    count, coefficient_count = design.shape
    # The others need a degree of freedom to show their scatter when one point is set aside.
    if count < coefficient_count + 2 or coefficient_count == 0:
        return np.zeros(count, dtype=bool)
    series = _Series.of(design, values, errors)
    accepted = series.best_half()
    if count > _MANY_POINTS:
        outliers = series.outliers_among_many(accepted)
    else:
        outliers = series.search_outwards(accepted, errors.false_alarm)
    if conveying_velocity is None or not outliers.any():
        return outliers

    slower = conveying_velocity < conveying_velocity[~outliers].min()
    faster = conveying_velocity > conveying_velocity[~outliers].max()
    allowance = np.where(slower | faster, _BENDING_ALLOWANCE, 0.0)
    misses = series.residuals(~outliers) * series.sigmas
    return outliers & is_outlier(misses, allowance, near_blocking=slower)


def miss_of_last(design: FloatArray, values: FloatArray, errors: ErrorModel) -> float | None:
    """Return the deleted residual of the last point if it is an outlier of the fit to all the others, or else None.

    This is the test for a point that has just been measured. The arguments are those of `find_outliers`. The earlier
    points must determine the model, but need no degree of freedom: then the least miss alone decides.
    """
    series = _Series.of(design, values, errors)
    earlier = np.arange(values.size) < values.size - 1
    residuals = series.residuals(earlier)
    limits, _ = series.limits(earlier, residuals, _FALSE_ALARM_OF_NEW)
    # A slipped digit also moves a point far along the curve, so here the curve's uncertainty excuses no gross miss.
    limit = min(limits[-1], series.gross_miss[-1])
    if is_outlier(residuals[-1], limit):
        return float(residuals[-1] * series.sigmas[-1])
    return None


@dataclass(frozen=True, eq=False)
class _Series:
    """A linear model and its points. Each row, and each miss, is divided by the point's σ."""

    design: FloatArray
    values: FloatArray
    sigmas: FloatArray
    least_miss: FloatArray
    gross_miss: FloatArray
    is_declared: bool  # the σ are absolute, so sound points scatter by 1

    @classmethod
    def of(cls, design: FloatArray, values: FloatArray, errors: ErrorModel) -> "_Series":
        sigmas = errors.sigmas(values.size)
        weighted = design / sigmas[:, None]
        norms = np.linalg.norm(weighted, axis=0)
        return cls(
            design=weighted / np.where(norms > 0, norms, 1.0),
            values=values / sigmas,
            sigmas=sigmas,
            least_miss=errors.least_miss / sigmas,
            gross_miss=errors.gross_miss / sigmas,
            is_declared=errors.declared is not None,
        )

    def residuals(self, fitted_rows: BoolArray | IntArray) -> FloatArray:
        """Return every point's distance from the least-squares fit to some of the points."""
        coefficients = np.linalg.lstsq(self.design[fitted_rows], self.values[fitted_rows], rcond=None)[0]
        return self.values - self.design @ coefficients

    def limits(self, accepted: BoolArray, residuals: FloatArray, false_alarm: float) -> tuple[FloatArray, FloatArray]:
        """Return the largest residual that each point outside the fit may have, and the factor √(1 + v) in it.

        That factor is the standard deviation of the point's deleted residual, in units of the scatter s.
        """
        dof = int(accepted.sum()) - self.design.shape[1]
        curve_variance = np.sum((self.design @ np.linalg.pinv(self.design[accepted])) ** 2, axis=1)
        deviations = np.sqrt(1 + curve_variance)
        if dof <= 0:
            return self.least_miss, deviations
        scatter = math.sqrt(np.sum(residuals[accepted] ** 2) / dof)
        limits = -stdtrit(dof, false_alarm / 2) * scatter * deviations
        orderly = scatter < self.least_miss
        limits = np.where(orderly, np.minimum(limits, self.gross_miss * deviations), limits)
        if self.is_declared:
            limits = np.maximum(limits, _DECLARED_LIMIT * deviations)
        return np.maximum(limits, self.least_miss), deviations

    def best_half(self) -> BoolArray:
        """Return the points, just over half of them, that agree best with one another (least trimmed squares)."""
        count, coefficient_count = self.design.shape
        half_count = max(coefficient_count + 1, (count + coefficient_count + 1) // 2)
        random = np.random.default_rng(0)  # seeded, so that the same points always give the same answer
        sample = np.arange(count)
        if count > _MOST_SAMPLED:
            sample = random.choice(count, _MOST_SAMPLED, replace=False)

        # Each trial is the exact fit through as many random points as there are coefficients.
        shuffles = np.argsort(random.random((_TRIAL_FITS, sample.size)), axis=1)
        subsets = sample[shuffles[:, :coefficient_count]]
        trials = (np.linalg.pinv(self.design[subsets]) @ self.values[subsets][..., None])[..., 0]
        squares = np.sort((self.values[sample] - trials @ self.design[sample].T) ** 2, axis=1)
        half_of_sample = half_count * sample.size // count
        trimmed_sums = squares[:, :half_of_sample].sum(axis=1)
        residuals = self.values - self.design @ trials[np.argmin(trimmed_sums)]

        for _ in range(_REFINEMENTS):
            nearest = np.argsort(np.abs(residuals))[:half_count]
            residuals = self.residuals(nearest)
        accepted = np.zeros(count, dtype=bool)
        accepted[nearest] = True
        return accepted

    def search_outwards(self, start: BoolArray, false_alarm: float) -> BoolArray:
        """Accept the nearest point again and again, and return the outliers that remain."""
        accepted = start.copy()
        while not accepted.all():
            residuals = self.residuals(accepted)
            # The accepted points are the best of all subsets of their size, so the chance is divided among those.
            subset_count = math.comb(accepted.size, int(accepted.sum()))
            limits, deviations = self.limits(accepted, residuals, false_alarm / subset_count)
            candidates = ~accepted & ~is_outlier(residuals, limits)
            if not candidates.any():
                break
            studentised = np.abs(residuals) / deviations
            accepted[np.argmin(np.where(candidates, studentised, np.inf))] = True
        return ~accepted

    def outliers_among_many(self, accepted: BoolArray) -> BoolArray:
        """Judge all points in one step. With so many, the curve is as good as exact, and t is normal."""
        residuals = self.residuals(accepted)
        scatter = _SIGMA_PER_MEDIAN * float(np.median(np.abs(residuals)))
        if self.is_declared:
            scatter = max(scatter, 1.0)
        limit = -ndtri(_FALSE_ALARM_OF_MANY / 2 / residuals.size) * scatter
        return is_outlier(residuals, np.maximum(limit, self.least_miss))
