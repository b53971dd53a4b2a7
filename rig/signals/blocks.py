"""Averaging signals in blocks of rows, so that a long log can be searched quickly."""

import math
from collections.abc import Sequence

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.tables.runs import Indices


def block_starts(row_count: int, most_blocks: int) -> Indices:
    """Return the first row of each of at most `most_blocks` blocks. All but the last have the same length."""
    return np.arange(0, row_count, math.ceil(row_count / most_blocks))


def block_means(signals: Sequence[FloatArray], starts: Indices) -> FloatArray:
    """Return the mean of each signal (a row of the result) from each start to the next (a column).

    NaN is left out. A block that has nothing else takes the mean of the block before it, as suits an instrument that
    is read less often than the others.
    """
    return np.array([_fill_gaps(_means(signal, starts)) for signal in signals])


def _means(signal: FloatArray, starts: Indices) -> FloatArray:
    sums = np.add.reduceat(signal, starts)
    if not np.isnan(sums).any():
        return sums / np.diff(starts, append=len(signal))
    is_known = ~np.isnan(signal)
    sums = np.add.reduceat(np.where(is_known, signal, 0.0), starts)
    with np.errstate(invalid="ignore"):
        return sums / np.add.reduceat(is_known, starts, dtype=np.intp)


def _fill_gaps(values: FloatArray) -> FloatArray:
    """Replace each NaN by the last value before it, or else by the first value. With no value at all, return zeros."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) == len(values):
        return values
    if not known.size:
        return np.zeros(len(values))
    last_known = np.searchsorted(known, np.arange(len(values)), side="right") - 1
    return values[known[np.maximum(last_known, 0)]]
