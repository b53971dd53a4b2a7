"""The standard error of a mean of samples, each of which may depend on those before it."""

import math

import numpy as np

from pneulab_base.arrays import FloatArray

_LONGEST_SERIES = 2_048  # A longer series is first averaged in blocks, which is quicker and keeps its mean's variance.


def standard_error(samples: FloatArray) -> float:
    """Return the standard error of the mean of samples that may be autocorrelated.

    The error is s·√(τ/n), where s is the standard deviation of the n samples and τ is their `correlation_time`.
    It is never below that of independent samples, and never above s.

    Parameters
    ----------
    samples
        Readings at even intervals, in any unit.

    Returns
    -------
    float
        The error, in the unit of the samples. It is NaN for a single sample.

    Examples
    --------
    >>> round(standard_error(np.array([1.0, 3.0])), 6)
    1.0
    """
    count = len(samples)
    if count < 2:
        return math.nan
    if samples.min() == samples.max():
        return 0.0
    return float(samples.std(ddof=1) * math.sqrt(correlation_time(samples) / count))


def correlation_time(samples: FloatArray) -> float:
    """Return the number of samples that say as much about the mean as one independent sample does.

    This is τ = 1 + 2·Σρ(k), where ρ(k) is the autocorrelation at a lag of k samples. The lags are summed in pairs for
    as long as the pairs stay positive (Geyer's initial monotone sequence).

    Parameters
    ----------
    samples
        Readings at even intervals, in any unit, without NaN.

    Returns
    -------
    float
        τ, from 1 to the number of samples.
    """
    count = len(samples)
    if count <= _LONGEST_SERIES:
        estimate = _sum_autocorrelations(samples)
    else:
        means = equal_block_means(samples, _LONGEST_SERIES)
        variance_of_mean = means.var() * _sum_autocorrelations(means) / len(means)
        estimate = count * variance_of_mean / samples.var() if variance_of_mean else 1.0
    return float(min(max(estimate, 1), count))


def equal_block_means(samples: FloatArray, most_blocks: int) -> FloatArray:
    """Return the means of at most `most_blocks` blocks of equal length. Samples after the last block are dropped."""
    block_length = math.ceil(len(samples) / most_blocks)
    whole_blocks = samples[: len(samples) - len(samples) % block_length]
    return (
        np.einsum("ij->i", whole_blocks.reshape(-1, block_length)) / block_length
    )  # quicker than `mean` on short rows


def _sum_autocorrelations(samples: FloatArray) -> float:
    count = len(samples)
    if samples.min() == samples.max():
        return 1.0
    padded_length = 2 ** math.ceil(math.log2(2 * count))  # The transform is quickest for a power of two.
    spectrum = np.fft.rfft(samples - samples.mean(), padded_length)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[: count - count % 2]
    pairs = np.minimum.accumulate(autocovariance[::2] + autocovariance[1::2]) / autocovariance[0]
    positive_pairs = pairs[pairs > 0]
    # Measuring from the samples' own mean lowers each of the summed lags by about the variance of that mean.
    summed_lags = 4 * len(positive_pairs) - 1
    return float((2 * positive_pairs.sum() - 1) * (1 + summed_lags / count))
