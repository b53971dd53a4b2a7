"""The mean and the standard error of readings that were repeated side by side in a row."""

from collections.abc import Mapping

import numpy as np

from rig.tables.cells import Array
from rig.text.names import GAUGES

LEGS = {f"{form}1_{gauge}": f"{form}2_{gauge}" for form in "hp" for gauge in GAUGES}
"""The readings that come in pairs, whose difference is what counts."""
_BORROWED = 4
"""The degrees of freedom with which a column's typical variance tempers each row's own."""


def mean(repeats: Array) -> Array:
    """Of each row's repeats that are not NaN; NaN if there are none."""
    with np.errstate(all="ignore"):
        return np.nansum(repeats, axis=1) / (~np.isnan(repeats)).sum(axis=1)


def standard_errors(readings: Mapping[str, Array]) -> dict[str, Array]:
    """From each reading's repeats. Two legs swing against each other, so their difference is what scatters."""
    repeated = dict(readings)
    for first, second in LEGS.items():
        if first in repeated and second in repeated and repeated[first].shape == repeated[second].shape:
            repeated[first] = repeated[first] - repeated.pop(second)
    with np.errstate(all="ignore"):
        return {name: _standard_error(values) for name, values in repeated.items()}


def _standard_error(repeats: Array) -> Array:
    """Repeats that happen to agree would give their point a wild weight, so variances are drawn to their median."""
    count = (~np.isnan(repeats)).sum(axis=1)
    freedom = np.maximum(count - 1, 0)
    squares = np.nansum((repeats - mean(repeats)[:, None]) ** 2, axis=1)
    if not (known := freedom > 0).any():
        return np.zeros(len(repeats))
    # A sample variance's median lies under its mean, by this factor (Wilson and Hilferty's approximation).
    typical = np.median((squares / freedom / (1 - 2 / (9 * freedom)) ** 3)[known])
    if typical <= 1e-9 * (pooled := squares.sum() / freedom.sum()):  # a coarse scale, on which most rows agree exactly
        typical = pooled
    return np.sqrt((squares + _BORROWED * typical) / (freedom + _BORROWED) / np.maximum(count, 1))
