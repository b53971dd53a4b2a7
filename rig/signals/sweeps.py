"""Cutting a log that never holds still into stretches that are short enough to average."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.signals.blocks import block_means
from rig.signals.plateaus import FEWEST_SAMPLES, NEAR_ZERO, Stretch
from rig.tables.runs import Indices

_BLOCKS = 400  # about ten for each stretch of a sweep over the whole range of a rig
_WIDEST_RATIO = 1.2  # The mean of a square law over such a span is within 0.3 % of the law.
_LEAST_FLOW = 0.05  # of the largest flow. Below it, the fan is starting or stopping.


def cut_sweep(signals: Sequence[FloatArray], series_starts: Indices) -> list[Stretch]:
    """Cut a log into stretches over which no signal changes much. Those with hardly any flow are dropped.

    The first signal is the flow. `series_starts` are the rows at which a new stretch must begin.
    """
    row_count = len(signals[0])
    block_length = max(row_count // _BLOCKS, FEWEST_SAMPLES)
    starts = np.union1d(np.arange(0, row_count, block_length), series_starts)
    begins_series = np.isin(starts, series_starts)
    levels = np.abs(block_means(signals, starts))
    is_flowing = levels[0] > _LEAST_FLOW * levels[0].max()
    levels = np.maximum(levels, NEAR_ZERO * levels.max(axis=1, keepdims=True))

    cuts = [0]
    for block in range(1, len(starts)):
        since_cut = levels[:, cuts[-1] : block + 1]
        is_too_wide = (since_cut.max(axis=1) > _WIDEST_RATIO * since_cut.min(axis=1)).any()
        if is_too_wide or begins_series[block] or is_flowing[block] != is_flowing[block - 1]:
            cuts.append(block)

    edges = np.append(starts, row_count)
    stretches = []
    for first, end in pairwise([*cuts, len(starts)]):
        if is_flowing[first] and end - first > 1:  # A single block changes too quickly to be averaged.
            stretches.append(Stretch(int(edges[first]), int(edges[end])))
    return stretches
