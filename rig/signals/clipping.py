"""Recognising a sensor that has reached the end of its range, from its samples alone."""

import numpy as np

from pneulab_base.arrays import FloatArray, IntArray

RECURRING_VISITS = 3
"""A value recurs if the samples come to it this many separate times. A step or a pause makes one or two visits."""

# In a coarse signal the commonest value may well be the highest. So the samples are judged only if they have this
# many different values, or this many that they come back to.
_FEWEST_LEVELS = 10
_FEWEST_REVISITED_LEVELS = 4
_PILE_UP = 3  # times as common as any other value. The crest of a sine wave is 2.4 times as common as the next level.
_PILE_UP_WITH_TAIL = 2  # Samples that tail off on the other side are no sine wave, so less is enough.
_CHANCE_REPEATS = 2  # So many samples may share a value by chance.
_NEAR_ZERO = 0.1  # of the samples' range. Many sensors stop at zero, and so does the flow, which is no clipping.
_NOISY_SHARE = 0.3  # Noise that exceeds the sensor's resolution never puts this share of the samples at their extreme.


def clipped_at(samples: FloatArray, *, known_noisy: bool = False) -> float | None:
    """Return the value at which the samples are cut off, or None if they are not.

    Samples are cut off if their highest or lowest value is much more common than noise or pulsation would make it.

    Parameters
    ----------
    samples
        Readings at one setting, in any unit, without NaN.
    known_noisy
        Whether other settings have shown that the sensor's noise exceeds its resolution. Only then can a sensor that
        stays beyond its range be told from one that is coarse or quiet.

    Examples
    --------
    >>> clipped_at(np.minimum(10 + np.sin(np.arange(100.0)), 10.5))
    10.5
    """
    levels, counts = np.unique(samples, return_counts=True)
    extreme = np.abs(levels).argmax()
    if known_noisy and counts[extreme] > _NOISY_SHARE * len(samples):
        return float(levels[extreme])
    if _is_too_coarse(samples, levels):
        return None
    for end, other_end in ((-1, 0), (0, -1)):
        is_no_flow = abs(levels[end]) < _NEAR_ZERO * np.ptp(levels)
        recurs = count_visits(samples, levels[end]) >= RECURRING_VISITS
        if recurs and not is_no_flow and _piles_up(counts, end, other_end):
            return float(levels[end])
    return None


def count_visits(samples: FloatArray, level: float) -> int:
    """Count the separate runs of samples that equal `level`."""
    arrivals_and_departures = np.diff(samples == level, prepend=False, append=False)
    return int(np.count_nonzero(arrivals_and_departures)) // 2


def _is_too_coarse(samples: FloatArray, levels: FloatArray) -> bool:
    if len(levels) >= _FEWEST_LEVELS:
        return False
    revisited_levels = sum(count_visits(samples, level) > 1 for level in levels)
    return revisited_levels < _FEWEST_REVISITED_LEVELS


def _piles_up(counts: IntArray, end: int, other_end: int) -> bool:
    """Tell whether the value at one end is far more common than any between the ends. `counts` has one per value."""
    commonest_inside = counts[1:-1].max()
    tails_off = len(counts) < _FEWEST_LEVELS and counts[other_end] < commonest_inside / 2
    factor = _PILE_UP_WITH_TAIL if tails_off else _PILE_UP
    return bool(counts[end] > factor * commonest_inside + _CHANCE_REPEATS)
