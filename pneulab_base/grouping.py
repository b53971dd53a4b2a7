"""Grouping of values that are nearly equal, such as the measured solids rates at one setting of a feeder."""

import math

import numpy as np

from pneulab_base.arrays import FloatArray, IntArray
from pneulab_base.tolerances import SAME_RATE_GAP, SAME_RATE_SPAN

_FEWEST_REPEATS = 3  # a measured rate hardly ever repeats exactly this often; a typed setting does
_MOST_SETTINGS = 100  # more distinct rates than this are a logger's rounded readings, however often each repeats


def cluster(values: FloatArray, *, gap: float = math.inf, span: float = math.inf) -> IntArray:
    """Return the number of each value's group, counted from 0 in rising order.

    The values are taken in rising order. A new group starts at a value that is more than `gap` above the one before
    it, or more than `span` above the lowest of the current group. Each NaN is a group of its own.
    To compare ratios, pass logarithms.

    >>> cluster(np.array([5.0, 1.0, 1.1, 5.2]), gap=0.5).tolist()
    [1, 0, 0, 1]
    """
    order = np.argsort(values)
    ordered = values[order]
    starts_group = np.zeros(values.size, dtype=bool)
    starts_group[1:] = ~(np.diff(ordered) <= gap)  # unlike `> gap`, this is True for a NaN
    if math.isfinite(span):
        lowest = 0
        for index in range(1, values.size):
            if starts_group[index] or ordered[index] - ordered[lowest] > span:
                starts_group[index] = True
                lowest = index
    groups = np.empty(values.size, dtype=np.intp)
    groups[order] = np.cumsum(starts_group)
    return groups


def feeder_settings(rates: FloatArray) -> FloatArray:
    """Replace each solids rate by the mean of the rates that were measured at the same setting of the feeder.

    If every rate is repeated exactly, the rates are the settings themselves, and none is merged with another.

    >>> feeder_settings(np.array([49.0, 100.0, 51.0])).tolist()
    [50.0, 100.0, 50.0]
    """
    distinct, index, repeats = np.unique(rates, return_inverse=True, return_counts=True)
    if np.all(repeats >= _FEWEST_REPEATS) and distinct.size < _MOST_SETTINGS:
        return rates
    with np.errstate(divide="ignore", invalid="ignore"):  # a rate of zero is a setting of its own
        groups = cluster(np.log(distinct), gap=math.log1p(SAME_RATE_GAP), span=math.log1p(SAME_RATE_SPAN))
    means = np.bincount(groups, distinct * repeats) / np.bincount(groups, repeats)
    return means[groups[index]]
