"""Work on long columns by their runs of equal values, and on lines by their spans."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pneulab_base.arrays import BoolArray
from rig.tables.choice import Spans

Indices: TypeAlias = NDArray[np.signedinteger[Any]]
"""Numbers of rows or lines. Those of a long file have 32 bits, to save memory."""


def run_starts(values: NDArray[Any]) -> Indices:
    """Return the index at which each run of equal values begins. NaN equals NaN here."""
    if len(values) == 0:
        return np.arange(0)
    is_broadcast = values.strides == (0,)
    if is_broadcast:
        return np.arange(1)
    changed = values[1:] != values[:-1]
    if values.dtype.kind == "f":
        changed &= ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
    return np.append(0, np.flatnonzero(changed) + 1)


def map_runs(function: Callable[[Any], Any], values: NDArray[Any], dtype: type = object) -> NDArray[Any]:
    """Apply `function` to every value, calling it only once for each run of equal values."""
    starts = run_starts(values)
    results: NDArray[Any] = np.array([function(value) for value in values[starts]], dtype=dtype)
    return np.repeat(results, np.diff(starts, append=len(values)))


def within(lines: Sequence[int] | Indices, spans: Spans) -> BoolArray:
    """Tell which of these lines, given in rising order, lie in any of the spans."""
    lines = np.asarray(lines)
    inside = np.zeros(len(lines), dtype=bool)
    for first, last in spans:
        inside[np.searchsorted(lines, first) : np.searchsorted(lines, last, side="right")] = True
    return inside


def spans_of(lines: Indices) -> Spans:
    """Return the first and the last line of each run of consecutive lines."""
    if not lines.size:
        return ()
    before_gaps = np.flatnonzero(np.diff(lines) != 1)
    firsts = lines[np.append(0, before_gaps + 1)]
    lasts = lines[np.append(before_gaps, -1)]
    return tuple(zip(firsts.tolist(), lasts.tolist(), strict=True))


def as_slice(indices: Indices) -> Indices | slice:
    """Return rising indices as a slice if they are consecutive. A slice is much quicker, and copies nothing."""
    if len(indices) and indices[-1] - indices[0] == len(indices) - 1 and (indices[1:] > indices[:-1]).all():
        is_from_the_end = indices[0] < 0
        if not is_from_the_end:
            return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices
