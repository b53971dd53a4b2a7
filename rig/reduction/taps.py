"""A row of pressure taps, and the arithmetic over the taps that are in use. The taps are always the last axis."""

from dataclasses import dataclass

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, Floats, IntArray
from rig.readings.records import Readings
from rig.reduction.draw import Draw
from rig.rigfile import route
from rig.rigfile.records import Rig

SIGNIFICANT = 2.5
"""A mean counts as real if it is more than this many standard errors from zero.

With six points, noise alone puts the mean that far above zero about one time in thirty.
"""


@dataclass(frozen=True, eq=False)
class Taps:
    """The pressure along the pipe. The two-dimensional arrays have a row for each point and a column for each tap."""

    names: tuple[str, ...]
    distances: FloatArray
    """Each tap's distance from the inlet, m."""
    pressures: FloatArray
    """The pressure above that of the last tap that was read, Pa. Zeros and the fluid's weight are taken off.
    It is NaN for a tap that was not read."""
    uncertainties: FloatArray
    """The standard error of each reading, Pa."""
    developed: BoolArray
    """True for the taps that the gradient is taken over."""


def gradient(distances: FloatArray, pressures: FloatArray, used: BoolArray, draw: Draw | None = None) -> FloatArray:
    """Return the fall of pressure in Pa/m by least squares over the `used` taps, or NaN if there are fewer than two.

    i = −Σ(x − x̄)·(p − p̄)/Σ(x − x̄)²

    With a `draw`, the two means are named for a worked calculation.
    """
    draw = draw or Draw()
    along = _less(distances, draw.named("mean_tap_distance", mean_over(distances, used)), used)
    above = _less(pressures, draw.named("mean_tap_pressure", mean_over(pressures, used)), used)
    sum_of_squares = np.where(used.sum(axis=-1) > 1, (along**2).sum(axis=-1), np.nan)
    return -(along * above).sum(axis=-1) / sum_of_squares


def mean_over(values: FloatArray, used: BoolArray) -> FloatArray:
    """Return the mean over the `used` taps."""
    return np.where(used, values, 0.0).sum(axis=-1) / used.sum(axis=-1)


def deviations(values: FloatArray, used: BoolArray) -> FloatArray:
    """Return each used tap's difference from the mean over the `used` taps, and 0 for the other taps."""
    return _less(values, mean_over(values, used), used)


def _less(values: FloatArray, mean: Floats, used: BoolArray) -> FloatArray:
    return np.where(used, values - np.stack([mean], axis=-1), 0.0)


def first_of(used: BoolArray) -> BoolArray:
    """Keep only the first of each point's `used` taps."""
    return used & (used.cumsum(axis=-1) == 1)


def last_of(used: BoolArray, count: int | IntArray = 1) -> BoolArray:
    """Keep only the last `count` of each point's `used` taps."""
    position_from_end = used[:, ::-1].cumsum(axis=1)[:, ::-1]
    return used & (position_from_end <= count)


def heights(rig: Rig, distances: FloatArray, inclination: Floats) -> FloatArray:
    """Return each tap's height above the inlet in m: along the rig's route, or else along a straight pipe."""
    if rig.route:
        return np.asarray(route.heights(rig.route, [distance.value for distance in rig.taps.values()]))
    return distances * np.sin(np.asarray(inclination))[..., None]


def rows_by_series(points: Readings) -> list[IntArray]:
    """Return the row numbers of each series in each pipe."""
    rows: dict[tuple[str, str], list[int]] = {}
    for row, series in enumerate(zip(points.columns["pipe"], points.columns["series"], strict=True)):
        rows.setdefault(series, []).append(row)
    return [np.array(numbers) for numbers in rows.values()]
