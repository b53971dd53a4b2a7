"""What a window of samples says: its mean's error, and whether it is steady, spiked or clipped."""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
MIN_TO_JUDGE = 8  # two samples in each quarter of a window: the fewest that show a scatter
_STEADY_ERRORS = 5  # four means of one population rarely span more standard errors than this
_DRIFT_DEVIANCE, _STEP_DEVIANCE = 12, 18  # slow noise alone gains more from a drift, or a step, once in 100 windows
_FEWEST_SWINGS = 3  # correlation times in a window
_MOST_BLOCKS = 100  # a longer window is judged by this many means
_SPIKE_WIDTHS = 6  # times the width of the middle 70 % of the samples: 12 standard deviations of normal noise
_SPIKE_TOLERANCES = 10  # so that a last digit that flickers in a constant reading is no spike
_RECURRING = 3  # separate visits to one value; a step or a pause makes one or two
_CLIPPED_LEVELS, _CLIPPED_RECURRING = 10, 4  # with fewer values, or fewer that recur, the commonest may be the highest
_CLIPPED_TIMES = 3  # as common as any value within; the crest of a sine wave is 2.4 times as common as the next level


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


def _is_slow_noise(samples: Array) -> bool:
    """Whether noise with a memory explains the samples about as well as it does with a drift or a step added."""
    if samples.var() > len(samples) / _FEWEST_SWINGS * np.mean(np.diff(samples) ** 2) / 2:
        return False  # its memory is so long that the window cannot show the mean's error
    block = math.ceil(len(samples) / _MOST_BLOCKS)
    means = samples[: len(samples) - len(samples) % block].reshape(-1, block).mean(axis=1)
    count, place = len(means), np.arange(len(means))
    memories = 1 - np.geomspace(1, 4 / count, 12)[:, None, None]

    def innovations(rows: Array) -> Array:
        """What each sample adds to the last, for each memory."""
        return np.concatenate([rows[:, :1] * np.sqrt(1 - memories**2), rows[:, 1:] - memories * rows[:, :-1]], axis=2)

    def beyond(rows: Array, fitted: Array) -> Array:
        return rows - fitted * np.sum(fitted * rows, axis=2, keepdims=True) / np.sum(fitted**2, axis=2, keepdims=True)

    def deviance(residuals: Array) -> Array:
        """Of each shape, at the memory that suits it best."""
        return np.min(count * np.log(np.sum(residuals**2, axis=2) + 1e-300) - np.log(1 - memories[:, 0] ** 2), axis=0)

    level = innovations(np.ones((1, count)))
    noise = beyond(innovations(means[None] - means.mean()), level)
    drift_and_steps = beyond(innovations(np.vstack([place / count, place >= place[1:, None]])), level)
    gains = deviance(noise) - deviance(beyond(noise, drift_and_steps))
    return bool(gains[0] < _DRIFT_DEVIANCE and gains[1:].max() < _STEP_DEVIANCE)


def is_steady(samples: Array, tolerance: float) -> bool:
    """Whether the means of the window's quarters agree: within `tolerance`, half a last digit, or their noise."""
    quarters = np.array_split(samples, 4)
    spread = np.ptp([quarter.mean() for quarter in quarters])
    levels = np.unique(samples)
    if len(levels) == 1 or spread <= max(tolerance * abs(samples.mean()), np.diff(levels).min() / 2):
        return True
    # The median, because a step inflates the error of the quarter in which it falls.
    noise = np.median([standard_error(quarter) for quarter in quarters])
    return bool(spread <= _STEADY_ERRORS * (1 + 2 / len(quarters[0])) * noise) or _is_slow_noise(samples)


def _visits(samples: Array, level: float) -> int:
    return int(np.count_nonzero(np.diff(samples == level, prepend=False, append=False))) // 2


def has_spike(samples: Array, tolerance: float, last_digit: float = 0.0) -> bool:
    """Whether a few samples far from the rest, such as one that lost its decimal point, move the mean noticeably."""
    # A failed read often gives one and the same number, and may do so too often to be called a few.
    ends = (end for end in (samples.min(), samples.max()) if _visits(samples, end) >= _RECURRING)
    for usual in [samples, *(samples[samples != end] for end in ends if np.mean(samples == end) < 0.5)]:
        low, middle, high = np.quantile(usual, [0.15, 0.5, 0.85])
        reach = max(_SPIKE_WIDTHS * max(high - low, last_digit), _SPIKE_TOLERANCES * tolerance * abs(middle))
        far = np.abs(samples - middle) > reach
        shift = abs(samples.mean() - samples[~far].mean()) if far.any() and not far.all() else 0.0
        if middle and shift > tolerance * abs(middle) / 2:
            return True
    return False


def clipped_at(samples: Array) -> float | None:
    """The highest or lowest value, if the samples keep coming back to it as they do to the end of a sensor's range."""
    levels, counts = np.unique(samples, return_counts=True)
    if len(levels) < _CLIPPED_LEVELS and sum(_visits(samples, level) > 1 for level in levels) < _CLIPPED_RECURRING:
        return None
    for end in (-1, 0):
        is_no_flow = abs(levels[end]) < np.ptp(levels) / 10  # many sensors stop at zero, and so do the readings
        # Where there are few values, one that tails off on the other side is no wave, and less will do.
        tails_off = len(levels) < _CLIPPED_LEVELS and counts[-1 - end] < counts[1:-1].max() / 2
        is_common = counts[end] > (_CLIPPED_TIMES - tails_off) * counts[1:-1].max() + 2
        if is_common and _visits(samples, levels[end]) >= _RECURRING and not is_no_flow:
            return float(levels[end])
    return None
