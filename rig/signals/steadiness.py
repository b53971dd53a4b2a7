"""Whether a window of samples is steady, and whether it has spikes."""

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.signals.clipping import RECURRING_VISITS, count_visits
from rig.signals.mean_error import equal_block_means, standard_error

MIN_TO_JUDGE = 8
"""The fewest samples that can be judged: two in each quarter of a window, so that each quarter shows a scatter."""

_STEADY_ERRORS = 5  # Four means of one population rarely span more standard errors than this.
_DRIFT_DEVIANCE = 12  # Fitting a drift to slow noise lowers the deviance by more than this once in 100 windows.
_STEP_DEVIANCE = 18  # The same for a step, which may be put anywhere.
_FEWEST_CORRELATION_TIMES = 3  # A window that is shorter than this cannot show the error of its mean.
_MOST_BLOCKS = 100  # A longer window is judged by this many means, which bounds the work.
_MEMORIES_TRIED = 12  # from white noise to a memory of a quarter of the window, in even ratios
_SPIKE_WIDTHS = 6  # times the width of the middle 70 % of the samples: 12 standard deviations of normal noise
_SPIKE_TOLERANCES = 10  # A last digit that flickers in a constant reading is nearer than this, and is no spike.


def is_steady(samples: FloatArray, tolerance: float) -> bool:
    """Tell whether the means of the window's four quarters agree.

    They agree if they differ by no more than `tolerance`, half a last digit, or what their noise explains.

    Parameters
    ----------
    samples
        At least `MIN_TO_JUDGE` readings at even intervals, in any unit.
    tolerance
        A change that does not matter, as a fraction of the mean.
    """
    quarters = np.array_split(samples, 4)
    spread = np.ptp([quarter.mean() for quarter in quarters])
    levels = np.unique(samples)
    if len(levels) == 1:
        return True
    half_digit = np.diff(levels).min() / 2
    if spread <= max(tolerance * abs(samples.mean()), half_digit):
        return True
    # The median is taken because a step inflates the error of the quarter in which it falls.
    quarter_error = np.median([standard_error(quarter) for quarter in quarters])
    allowance_for_few_samples = 1 + 2 / len(quarters[0])
    if spread <= _STEADY_ERRORS * allowance_for_few_samples * quarter_error:
        return True
    return _is_slow_noise(samples)


def _is_slow_noise(samples: FloatArray) -> bool:
    """Tell whether autocorrelated noise explains the samples about as well alone as with a drift or a step added.

    The noise is modelled as x[i] = m·x[i-1] + white noise, where m is its memory. Each model is fitted by generalised
    least squares at several memories. The arrays below have three axes: the memory, the model and the sample.
    """
    white_variance = np.mean(np.diff(samples) ** 2) / 2
    if samples.var() > len(samples) / _FEWEST_CORRELATION_TIMES * white_variance:
        return False
    means = equal_block_means(samples, _MOST_BLOCKS)
    count = len(means)
    position = np.arange(count)
    memories = 1 - np.geomspace(1, 4 / count, _MEMORIES_TRIED)[:, None, None]

    constant = _whiten(np.ones((1, count)), memories)
    noise_residuals = _residuals(_whiten(means[None] - means.mean(), memories), constant)
    drift = position / count
    steps = position >= position[1:, None]  # one row for each place at which a step may be
    changes = _residuals(_whiten(np.vstack([drift, steps]), memories), constant)

    gains = _least_deviance(noise_residuals, memories) - _least_deviance(_residuals(noise_residuals, changes), memories)
    return bool(gains[0] < _DRIFT_DEVIANCE and gains[1:].max() < _STEP_DEVIANCE)


def _whiten(series: FloatArray, memories: FloatArray) -> FloatArray:
    """Return what is new in each sample of each series, after the memory of the sample before is subtracted."""
    first = series[:, :1] * np.sqrt(1 - memories**2)
    rest = series[:, 1:] - memories * series[:, :-1]
    return np.concatenate([first, rest], axis=2)


def _residuals(series: FloatArray, shape: FloatArray) -> FloatArray:
    """Subtract from each series the multiple of `shape` that fits it best."""
    coefficient = np.sum(shape * series, axis=2, keepdims=True) / np.sum(shape**2, axis=2, keepdims=True)
    return series - coefficient * shape


def _least_deviance(residuals: FloatArray, memories: FloatArray) -> FloatArray:
    """Return -2·ln(likelihood), up to a constant, of each model at the memory that suits it best."""
    squares = np.sum(residuals**2, axis=2) + 1e-300  # A perfect fit must not give the logarithm of zero.
    deviance = residuals.shape[2] * np.log(squares) - np.log(1 - memories[:, 0] ** 2)
    return np.min(deviance, axis=0)


def has_spike(samples: FloatArray, tolerance: float, last_digit: float = 0.0) -> bool:
    """Tell whether a few samples far from the rest, such as one that lost its decimal point, move the mean noticeably.

    Parameters
    ----------
    samples
        Readings in any unit.
    tolerance
        A change that does not matter, as a fraction of the reading. Spikes count if they move the mean by half of it.
    last_digit
        The resolution of the readings, in their unit.
    """
    for ordinary in _candidates_for_ordinary(samples):
        low, median, high = np.quantile(ordinary, [0.15, 0.5, 0.85])
        reach = max(_SPIKE_WIDTHS * max(high - low, last_digit), _SPIKE_TOLERANCES * tolerance * abs(median))
        is_far = np.abs(samples - median) > reach
        if median == 0 or is_far.all() or not is_far.any():
            continue
        shift = abs(samples.mean() - samples[~is_far].mean())
        if shift > tolerance * abs(median) / 2:
            return True
    return False


def _candidates_for_ordinary(samples: FloatArray) -> list[FloatArray]:
    """Return all the samples, and also the samples without their lowest or highest value if that value recurs.

    A failed read often gives one and the same number, and may do so often enough to widen the quantiles.
    """
    candidates = [samples]
    for end in (samples.min(), samples.max()):
        if count_visits(samples, end) >= RECURRING_VISITS and np.mean(samples == end) < 0.5:
            candidates.append(samples[samples != end])
    return candidates
