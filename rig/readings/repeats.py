"""The mean and the standard error of readings that were repeated side by side in a row.

Repeats come as an array with one row for each point and one column for each repeat, with NaN for a missing one.
"""

from collections.abc import Mapping

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.signals.groups import POOLED_FREEDOM
from rig.text.names import GAUGES

SECOND_LEGS = {f"{form}1_{gauge}": f"{form}2_{gauge}" for form in "hp" for gauge in GAUGES}
"""The second reading of each pair whose difference is what counts, such as a manometer's legs, by the first."""


def row_means(repeats: FloatArray) -> FloatArray:
    """Return the mean of each row's repeats, or NaN if it has none."""
    with np.errstate(all="ignore"):
        return np.nansum(repeats, axis=1) / (~np.isnan(repeats)).sum(axis=1)


def standard_errors_of_repeats(readings: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """Return the standard errors of each reading's row means, in the reading's unit.

    Two legs swing against each other, so it is their difference that scatters. Its error is put on the first leg.
    """
    repeats = dict(readings)
    for first, second in SECOND_LEGS.items():
        if first in repeats and second in repeats and repeats[first].shape == repeats[second].shape:
            repeats[first] = repeats[first] - repeats.pop(second)
    with np.errstate(all="ignore"):
        return {name: _pooled_standard_errors(values) for name, values in repeats.items()}


def _pooled_standard_errors(repeats: FloatArray) -> FloatArray:
    """Return √(s²/n) for each row, where s² is its own variance pooled with the typical variance of all the rows."""
    counts = (~np.isnan(repeats)).sum(axis=1)
    freedom = np.maximum(counts - 1, 0)
    squares = np.nansum((repeats - row_means(repeats)[:, None]) ** 2, axis=1)
    is_repeated = freedom > 0
    if not is_repeated.any():
        return np.zeros(len(repeats))
    # The median of a sample variance lies under its mean by this factor (Wilson and Hilferty's approximation).
    median_factor = (1 - 2 / (9 * freedom)) ** 3
    typical = np.median((squares / freedom / median_factor)[is_repeated])
    mean_variance = squares.sum() / freedom.sum()
    if typical <= 1e-9 * mean_variance:  # The scale is so coarse that most rows agree exactly.
        typical = mean_variance
    variances = (squares + POOLED_FREEDOM * typical) / (freedom + POOLED_FREEDOM)
    return np.sqrt(variances / np.maximum(counts, 1))
