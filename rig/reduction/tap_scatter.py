"""Taps that lie off the line through the others, because of a burr, a leak or a nearby outlet.

Such a tap is off by about the same fraction of the gradient at every point of a series. Its error therefore does not
average out, and is carried as an error that the points share.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message
from rig.readings.records import Readings
from rig.reduction.taps import SIGNIFICANT, deviations, gradient, rows_by_series

_ROUNDING = 1e-4  # a relative error of the gradient under this is only rounding
_NOTABLE_OFFSET = 0.03  # a tap that is off by this fraction of the whole fall is visibly off in a plot
_NOTABLE_EFFECT = 0.015  # a tap that moves the gradient by this fraction rivals the instruments' errors
_SERIOUS_EFFECT = 2 * _NOTABLE_EFFECT


@dataclass(frozen=True)
class _SeriesOffsets:
    """The offsets of the taps in one series. They are residuals over the gradient, and so in metres of pipe."""

    along: FloatArray
    """The distance of each tap from the mean of those in use, for each point, m."""
    tap_count: FloatArray
    """The number of taps in use at each point."""
    mean: FloatArray
    """The mean offset of each tap over the series, m."""
    variance_of_mean: FloatArray
    """The part of that mean's square that random noise explains, m²."""

    def relative_errors(self) -> FloatArray:
        """Return the standard error of a fitted slope, √(s²/Σ(x − x̄)²), with s² from the offsets beyond noise."""
        residual_variance = max((self.mean**2 - self.variance_of_mean).sum(), 0) / (self.tap_count - 2)
        return np.sqrt(residual_variance / (self.along**2).sum(axis=1))

    def leverage(self) -> FloatArray:
        """Return each tap's leverage h = 1/n + (x − x̄)²/Σ(x − x̄)². The line hides this fraction of its offset."""
        squares = self.along**2
        return (1 / self.tap_count[:, None] + squares / squares.sum(axis=1)[:, None]).mean(axis=0)


def estimate_scatter(
    names: Sequence[str],
    points: Readings,
    distances: FloatArray,
    pressures: FloatArray,
    used: BoolArray,
    warnings: list[Message],
) -> FloatArray:
    """Return each gradient's relative standard error from its taps' offsets, and warn of a tap that is clearly off."""
    gradients = gradient(distances, pressures, used)
    along = deviations(distances, used)
    residuals = np.where(used, deviations(pressures, used) + gradients[:, None] * along, 0.0)
    offsets = residuals / np.abs(gradients)[:, None]  # this puts fast and slow points on one scale
    can_judge = (used.sum(axis=1) > 2) & np.isfinite(offsets).all(axis=1) & points.in_use

    errors = np.zeros(len(points))
    effects_by_tap: dict[int, FloatArray] = defaultdict(lambda: np.full(len(points), np.nan))
    for series_rows in rows_by_series(points):
        rows = series_rows[can_judge[series_rows]]
        if not rows.size:
            continue
        series = _series_offsets(offsets[rows], along[rows], used[rows])
        errors[rows] = series.relative_errors()
        if faulty := _faulty_tap(series, distances, pressures[rows], used[rows]):
            tap, effect = faulty
            effects_by_tap[tap][rows] = effect
    for tap, effects in effects_by_tap.items():
        _warn_of_tap(names[tap], points, effects, warnings)
    return np.where(errors > _ROUNDING, errors, 0.0)


def _series_offsets(offsets: FloatArray, along: FloatArray, used: BoolArray) -> _SeriesOffsets:
    point_count, tap_count = offsets.shape
    variance_of_mean = offsets.var(axis=0, ddof=1) / point_count if point_count > 1 else np.zeros(tap_count)
    return _SeriesOffsets(along, used.sum(axis=1), offsets.mean(axis=0), variance_of_mean)


def _faulty_tap(
    series: _SeriesOffsets, distances: FloatArray, pressures: FloatArray, used: BoolArray
) -> tuple[int, float] | None:
    """Return the tap that is furthest off and the fraction by which it moves the gradient, if that matters."""
    leverage = series.leverage()
    standardised_residuals = np.abs(series.mean) / np.sqrt(1 - leverage)  # or an end tap would hide its own offset
    tap = int(np.nanargmax(standardised_residuals))
    other_taps = used & (np.arange(len(distances)) != tap)
    ratios = gradient(distances, pressures, used) / gradient(distances, pressures, other_taps)
    effect = abs(float(np.mean(ratios)) - 1)
    offset_from_others = abs(series.mean[tap]) / (1 - leverage[tap])  # from a line fitted without this tap
    relative_offset = offset_from_others / np.ptp(series.along, axis=1).mean()

    is_beyond_noise = abs(series.mean[tap]) > SIGNIFICANT * np.sqrt(series.variance_of_mean[tap])
    if is_beyond_noise and (effect > _NOTABLE_EFFECT or relative_offset > _NOTABLE_OFFSET):
        return tap, effect
    return None


def _warn_of_tap(name: str, points: Readings, effects: FloatArray, warnings: list[Message]) -> None:
    """`effects` has the tap's effect on the gradient at the points where it is off, and NaN at the others."""
    for place in points.places(~np.isnan(effects)):
        largest = float(np.nanmax(effects))
        warnings.append(
            Message.of(
                "danger" if largest > _SERIOUS_EFFECT else "warning",
                "tap-off-the-line",
                "{place}: the taps are not in line, {tap} least of all, and it moves the gradient by up to "
                "{percent:.1f} %. Check it. To leave it out, give developed_from or developed_to, or remove it "
                "from [taps].",
                place=place,
                tap=name,
                percent=100 * largest,
            )
        )
