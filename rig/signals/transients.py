"""Trimming the transients off the ends of a stretch of samples."""

import statistics
from collections.abc import Sequence

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.signals.blocks import block_means, block_starts

_FEWEST_ROWS = 20  # A shorter stretch cannot tell a transient from noise.
_MOST_BLOCKS = 200  # The cut is placed to within half a percent of the stretch.
_WORTH_TRIMMING = 0.8  # A cut must lower the mean's variance to this share. Slow noise alone seldom gains so much.
_SIGNIFICANT = 5.0  # standard errors. The cut is the best of many, so an ordinary level would pass chance ones.
_NEGLIGIBLE = 1e-3  # of the level. A tail that is so near it is not worth cutting.


def trim_transients(signals: Sequence[FloatArray], start: int, stop: int) -> tuple[int, int]:
    """Return the start and the stop of these rows without a transient at either end.

    This is White's marginal standard error rule (MSER): cut where the variance of the mean of the n samples that are
    left, Σ(x − x̄)²/n², is least. At most half of the rows are cut from the front, and a quarter from the back.
    """
    if stop - start < _FEWEST_ROWS:
        return int(start), int(stop)
    starts = block_starts(stop - start, _MOST_BLOCKS)
    means = block_means([signal[start:stop] for signal in signals], starts)
    edges = np.append(start + starts, stop)
    first, end = 0, len(starts)
    for _ in range(2):  # A transient at one end hides a smaller one at the other.
        first = max(_blocks_to_cut(signal[:end], len(edges) // 2) for signal in means)
        end = len(starts) - max(_blocks_to_cut(signal[first:][::-1], len(edges) // 4) for signal in means)
    return int(edges[first]), int(edges[end])


def _blocks_to_cut(means: FloatArray, most: int) -> int:
    """Return how many blocks to cut from the front: none, unless they differ from the rest beyond chance."""
    count = len(means)
    level = statistics.median(means.tolist())  # On so few values, this is several times as quick as numpy.
    deviations = means - level
    from_back = deviations[::-1]
    kept = np.arange(1, count + 1)
    squares = np.maximum(np.cumsum(from_back**2) - np.cumsum(from_back) ** 2 / kept, 0)
    variance_by_cut = (squares / kept**2)[::-1][: min(most, count // 2) + 1]

    cut = int(variance_by_cut.argmin())
    if cut == 0 or variance_by_cut[cut] >= _WORTH_TRIMMING * variance_by_cut[0]:
        return 0
    difference = abs(deviations[:cut].mean() - deviations[cut:].mean())
    error = deviations[cut:].std() * np.sqrt(1 / cut + 1 / (count - cut))
    return cut if difference > max(_SIGNIFICANT * error, _NEGLIGIBLE * abs(level)) else 0
