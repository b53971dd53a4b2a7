"""Numerical tools for formulas that are evaluated on many points at once."""

from collections.abc import Callable

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, Floats

_BLOCK_SIZE = 16384  # values: a formula's temporary arrays then stay in the processor's cache
_MAX_STEPS = 100  # only a safeguard: a smooth function needs about ten


def root(function: Callable[..., Floats], low: Floats, high: Floats, tolerance: float = 1e-12) -> FloatArray:
    """Find, element by element, where a function changes sign.

    This is Anderson and Björck's regula falsi. It keeps the root between two points, and needs few steps on a nearly
    straight function.

    Parameters
    ----------
    function
        An element-wise function of one array.
    low, high
        The ends of the interval that is searched.
    tolerance
        The absolute step under which the search ends.

    Returns
    -------
    array
        The roots; NaN where the function has the same sign at both ends.
    """
    with np.errstate(all="ignore"):
        # The root lies between the latest estimate and the opposite end, where the function has the other sign.
        opposite, latest, at_opposite, at_latest = np.broadcast_arrays(low, high, function(low), function(high))
        is_bracketed = at_opposite * at_latest <= 0
        for _ in range(_MAX_STEPS):
            step = at_latest * (latest - opposite) / (at_latest - at_opposite)
            step = np.where(is_bracketed & np.isfinite(step), step, 0.0)
            estimate = latest - step
            if not (np.abs(step) > tolerance).any():
                break
            at_estimate = np.asarray(function(estimate))
            crossed = at_estimate * at_latest < 0
            # An end that stays in place has its value scaled down, so that the next estimate moves towards it.
            scale = 1 - at_estimate / at_latest
            scale = np.where(scale > 0, scale, 0.5)
            opposite = np.where(crossed, latest, opposite)
            at_opposite = np.where(crossed, at_latest, at_opposite * scale)
            latest, at_latest = estimate, at_estimate
        return np.where(is_bracketed & np.isfinite(at_latest), estimate, np.nan)[()]


def in_blocks(function: Callable[..., Floats], *arrays: Floats) -> FloatArray:
    """Return `function(*arrays)` for an element-wise function, computed faster in blocks that fit the cache."""
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    result = np.empty(shape)
    flat_result = result.reshape(-1)
    flat_arrays = {index: np.broadcast_to(array, shape).ravel() for index, array in enumerate(arrays) if np.ndim(array)}
    arguments = list(arrays)  # scalars are passed as they are
    for start in range(0, flat_result.size, _BLOCK_SIZE):
        block = slice(start, start + _BLOCK_SIZE)
        for index, flat_array in flat_arrays.items():
            arguments[index] = flat_array[block]
        flat_result[block] = function(*arguments)
    return result[()]


def nan_unless(is_valid: bool | np.bool_ | BoolArray, values: Floats) -> FloatArray:
    """Return the values where they are valid, and NaN elsewhere. Scalars give a scalar."""
    return np.where(is_valid, values, np.nan)[()]
