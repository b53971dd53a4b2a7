"""What a window of samples says: its mean's error, whether it is steady, and a balance's feed rate."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
MIN_TO_JUDGE = 8  # two samples in each quarter of a window: the fewest that show a scatter
_STEADY_ERRORS = 5  # four means of one population rarely span more standard errors than this
_SPIKE_WIDTHS = 6  # times the width of the middle 70 % of the samples: 12 standard deviations of normal noise
_SPIKE_TOLERANCES = 10  # so that a last digit that flickers in a constant reading is no spike
_JUMP_DEVIATIONS = 9  # median absolute deviations of a balance's steps: 6 standard deviations


def standard_error(samples: Array) -> float:
    """The standard error of the mean of samples that may be autocorrelated, in their unit. NaN for a single sample.

    Autocovariances are summed in pairs for as long as the pairs stay positive (Geyer's initial monotone sequence).
    The result is never below that of independent samples, and never above the scatter itself.

    >>> round(standard_error(np.array([1.0, 3.0])), 6)
    1.0
    """
    count = len(samples)
    if count < 2:
        return math.nan
    if samples.min() == samples.max():
        return 0.0
    spectrum = np.fft.rfft(samples - samples.mean(), 2 * count)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: count - count % 2]
    pairs = np.minimum.accumulate(covariance[::2] + covariance[1::2]) / covariance[0]
    pairs = pairs[pairs > 0]
    # Measuring from the window's own mean lowers each of the summed lags by about the variance of that mean.
    lags = 4 * len(pairs) - 1
    correlation_time = (2 * pairs.sum() - 1) * (1 + lags / count)
    return float(samples.std(ddof=1) * math.sqrt(min(max(correlation_time, 1), count) / count))


def is_steady(samples: Array, tolerance: float) -> bool:
    """Whether the means of the window's quarters agree: within `tolerance`, half a last digit, or their noise."""
    quarters = np.array_split(samples, 4)
    spread = np.ptp([quarter.mean() for quarter in quarters])
    levels = np.unique(samples)
    if len(levels) == 1 or spread <= max(tolerance * abs(samples.mean()), np.diff(levels).min() / 2):
        return True
    # The median, because a step inflates the error of the quarter in which it falls.
    noise = np.median([standard_error(quarter) for quarter in quarters])
    return bool(spread <= _STEADY_ERRORS * (1 + 2 / len(quarters[0])) * noise)


def has_spike(samples: Array, tolerance: float) -> bool:
    """Whether a few samples far from the rest, such as one that lost its decimal point, move the mean noticeably."""
    low, middle, high = np.quantile(samples, [0.15, 0.5, 0.85])
    far = np.abs(samples - middle) > max(_SPIKE_WIDTHS * (high - low), _SPIKE_TOLERANCES * tolerance * abs(middle))
    return bool(far.any() and middle and abs(samples.mean() - samples[~far].mean()) > tolerance * abs(middle) / 2)


@dataclass(frozen=True)
class Slope:
    value: float
    error: float
    share_used: float  # of the window's duration; the rest went on tares and refills


def _jumps(times: Array, masses: Array) -> NDArray[np.bool_]:
    """The samples at which a tare or a refill moved the mass."""
    # A balance repeats itself until its display changes, so jumps are looked for among the changes alone.
    changed = np.flatnonzero(np.diff(masses)) + 1
    jump = np.zeros(len(masses), dtype=bool)
    if len(changed) < 3:
        jump[changed] = True
    else:
        steps = masses[changed] - masses[changed - 1]
        waits = np.diff(times[changed], prepend=times[0])
        usual = np.median(steps)
        limit = max(_JUMP_DEVIATIONS * np.median(np.abs(steps - usual)), 1.5 * np.quantile(np.abs(steps), 0.25))
        by_clock = usual * waits / (np.median(waits) or np.inf)
        jump[changed] = (np.abs(steps - usual) > limit) & (np.abs(steps - by_clock) > limit)
    return jump


def mass_slope(times: Array, masses: Array) -> Slope:
    """The slope of mass against time. A tare or a refill starts a new line, and all the lines share one slope."""
    jump = _jumps(times, masses)
    line = np.cumsum(jump)
    counts = np.bincount(line)
    x = times - times[0]
    x, y = (values - (np.bincount(line, values) / counts)[line] for values in (x, masses))
    if (spread := x @ x) < 1e-12:
        return Slope(math.nan, math.nan, 0.0)
    slope = x @ y / spread
    residuals = y - slope * x
    if_independent = math.sqrt(residuals @ residuals / max(len(x) - len(counts) - 1, 1) / spread)
    error = max(standard_error(x * residuals) * len(x) / spread, if_independent)
    return Slope(float(slope), float(error), float(np.diff(times)[~jump[1:]].sum() / (times[-1] - times[0])))
