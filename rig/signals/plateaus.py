"""Finding the steady stretches of a logger's signals, between the transients.

The samples are averaged in blocks, and each block begins as a segment of its own. Neighbouring segments are merged,
the most alike first, until all that are left differ by more than their noise explains. A segment is a plateau unless
it is still on its way from one level to the next.

Arrays with two axes have one row for each signal, and one column for each block or segment.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pneulab_base.arrays import BoolArray, FloatArray
from rig.signals.blocks import block_means, block_starts
from rig.signals.transients import trim_transients
from rig.tables.runs import Indices

FEWEST_SAMPLES = 5
"""The fewest rows of a plateau. Fewer rows at one level are points that were repeated by hand."""

NEAR_ZERO = 1e-3
"""A share of a signal's largest level. It serves as the tolerance where a share of the level itself would vanish."""

SAME_LEVEL = 0.02
"""A share of the level. A fan or a pump wanders so much at one setting, however quiet the signal."""

# Measuring the noise
_MOST_BLOCKS = 10_000  # This finds a thousand settings in a file, in a few hundredths of a second.
_NOISE_WINDOW = 9  # steps from block to block. Their median ignores the jump from one setting to the next.
_MEDIAN_STEP = 0.954  # of white noise, in standard deviations: √2 times the median of |z|
_MOST_PASSES = 6  # Slow noise shows only in long segments, so merging and measuring alternate.
_NOISE_SETTLED = 1.15  # The passes end when the measured noise grows by less than this factor.

# Telling levels apart
_SIGNIFICANT = 5.0  # standard errors, since each of thousands of places is a chance to find a step
_SMALLEST_STEP = 2.0  # standard deviations of the noise. A smaller step is never believed.
_CERTAIN_STEP = 6.0  # A larger step is always believed.

# Telling plateaus from transients
_FEWEST_BLOCKS = 4  # The two blocks at the ends of a plateau may be partly transient.
_STILL_MOVING = 0.5  # of the step to the neighbours. A piece of a ramp drifts by all of it, and a plateau by none.
_LARGE_DRIFT = 0.1  # of the level. A segment that drifts more is no setting, whatever its neighbours do.
_SHORT = 0.25  # of the usual length of a plateau. A shorter segment is often the tail of a transient.
_NEAR = 3.0  # tolerances. A short segment that is so near a neighbour's level is that neighbour's tail.
_SUSPECT = 2.0  # standard errors. A short segment is dropped for this much drift.


class Stretch(NamedTuple):
    """A run of rows over which the signals hold still."""

    start: int
    stop: int
    """The row after its last."""
    continues: bool = False
    """Whether it has the level of the stretch before it, from which only a spike or a pause parts it."""
    untrimmed_rows: int = 0
    """The number of rows that were near its level, including those that were then trimmed off."""


@dataclass(frozen=True, eq=False)
class _Blocks:
    """The signals, averaged in blocks of rows."""

    means: FloatArray
    """Each signal's block means, scaled so that its largest level is about 1."""
    noise: FloatArray
    """The standard deviation of each mean, as the steps between its neighbours show it."""
    edges: Indices
    """The first row of each block, and the row after the last."""
    begins_series: BoolArray
    """Whether each block begins a new series, and so cannot be merged with the one before."""

    @property
    def count(self) -> int:
        """The number of blocks."""
        return len(self.begins_series)

    @cached_property
    def running_sums(self) -> FloatArray:
        """The sums of `means` and of `noise` up to each block, from which any segment's averages follow."""
        return np.pad(np.cumsum([self.means, self.noise], axis=2), ((0, 0), (0, 0), (1, 0)))


class _Segments(NamedTuple):
    """Runs of blocks, each from its start up to its stop."""

    starts: Indices
    stops: Indices

    @property
    def sizes(self) -> Indices:
        """The number of blocks in each segment."""
        return self.stops - self.starts

    @property
    def last_two_thirds(self) -> "_Segments":
        """The segments without their first thirds, which may hold the tail of a transient."""
        return _Segments(self.starts + self.sizes // 3, self.stops)


class _Trends(NamedTuple):
    """A straight line through each signal in each segment."""

    level: FloatArray
    rise: FloatArray
    """The change along the line from the start of the segment to its end."""
    scatter: FloatArray
    """The standard deviation of the block means about the line."""


def find_plateaus(signals: Sequence[FloatArray], series_starts: Indices) -> list[Stretch]:
    """Find the stretches over which all the signals hold still.

    Parameters
    ----------
    signals
        Columns of equal length, in any units. They may have NaN.
    series_starts
        The rows, 0 among them, at which a new stretch must begin.
    """
    blocks = _average_in_blocks(signals, series_starts)
    segments, slow_noise = _merge_until_noise_settles(blocks)
    is_steady = _are_steady(blocks, segments, slow_noise)
    plateaus = _Segments(segments.starts[is_steady], segments.stops[is_steady])

    series = np.cumsum(blocks.begins_series)[plateaus.starts]
    has_same_level = _level_steps(blocks, plateaus, slow_noise).max(axis=0) < 1
    continues = np.append(False, has_same_level & (np.diff(series) == 0))
    untrimmed_rows = blocks.edges[plateaus.stops] - blocks.edges[plateaus.starts]

    stretches = []
    for index, (first_block, end_block) in enumerate(zip(*_without_edge_blocks(blocks, plateaus), strict=True)):
        start, stop = trim_transients(signals, blocks.edges[first_block], blocks.edges[end_block])
        stretches.append(Stretch(start, stop, bool(continues[index]), int(untrimmed_rows[index])))
    return stretches


def _average_in_blocks(signals: Sequence[FloatArray], series_starts: Indices) -> _Blocks:
    row_count = len(signals[0])
    starts = np.union1d(block_starts(row_count, _MOST_BLOCKS), series_starts)
    means = block_means(signals, starts)
    largest = np.quantile(np.abs(means), 0.95, axis=1, keepdims=True)  # The maximum itself may be a spike.
    maximum = np.abs(means).max(axis=1, keepdims=True, initial=1e-300)
    means /= np.where(largest > 0, largest, maximum)

    steps = np.abs(np.diff(means, axis=1, append=means[:, -1:]))
    half_window = _NOISE_WINDOW // 2
    padded = np.pad(steps, ((0, 0), (half_window, half_window)), mode="symmetric")
    median_steps = np.sort(sliding_window_view(padded, _NOISE_WINDOW, axis=1), axis=2)[..., half_window]
    return _Blocks(means, median_steps / _MEDIAN_STEP, np.append(starts, row_count), np.isin(starts, series_starts))


def _without_edge_blocks(blocks: _Blocks, segments: _Segments) -> _Segments:
    """Drop each segment's first and last block, which may hold samples from both sides of a step."""
    blocks_are_single_rows = blocks.count == blocks.edges[-1]
    if blocks_are_single_rows:
        return segments
    is_series_edge = np.append(blocks.begins_series, True)  # No block reaches across the start of a series.
    starts, stops = segments
    return _Segments(
        np.where(is_series_edge[starts], starts, starts + 1), np.where(is_series_edge[stops], stops, stops - 1)
    )


def _merge_until_noise_settles(blocks: _Blocks) -> tuple[_Segments, FloatArray]:
    """Return the segments, and each signal's slow noise: its scatter within a segment as a share of its level."""
    segments = _Segments(np.arange(blocks.count), np.arange(blocks.count) + 1)
    slow_noise = np.zeros((len(blocks.means), 1))
    for _ in range(_MOST_PASSES):
        segments = _merge_alike(blocks, segments, slow_noise)
        measured = _measure_slow_noise(blocks, segments)
        if (measured <= _NOISE_SETTLED * slow_noise).all():
            break
        slow_noise = np.maximum(slow_noise, measured)
    return segments, slow_noise


def _merge_alike(blocks: _Blocks, segments: _Segments, slow_noise: FloatArray) -> _Segments:
    """Merge neighbours that have one level. Each round takes the more alike half of such pairs."""
    for round_number in count():
        steps = _level_steps(blocks, segments, slow_noise).max(axis=0)
        pairs = np.flatnonzero((steps < 1) & ~blocks.begins_series[segments.starts[1:]])
        if not pairs.size:
            break
        sizes = segments.sizes
        costs = (steps**2 / (1 / sizes[1:] + 1 / sizes[:-1]))[pairs]  # how much merging adds to the sum of squares
        pairs = pairs[costs <= np.median(costs)]
        # Two pairs that share a segment must not merge in one round, so even and odd pairs take turns.
        in_turn = pairs[pairs % 2 == round_number % 2]
        merged = in_turn if in_turn.size else pairs
        segments = _Segments(np.delete(segments.starts, merged + 1), np.delete(segments.stops, merged))
    return segments


def _level_steps(blocks: _Blocks, segments: _Segments, slow_noise: FloatArray) -> FloatArray:
    """Return the step from each segment to the next, as a multiple of its tolerance. Under 1, they have one level."""
    sizes = segments.sizes
    sums = blocks.running_sums.take(segments.stops, axis=2) - blocks.running_sums.take(segments.starts, axis=2)
    level, noise = sums / sizes
    lower_level = np.minimum(np.abs(level[:, 1:]), np.abs(level[:, :-1]))

    later_share = sizes[1:] / (sizes[1:] + sizes[:-1])
    white_noise = later_share * noise[:, 1:] + (1 - later_share) * noise[:, :-1] + 1e-12  # It is divided by below.
    scatter = np.maximum(white_noise, slow_noise * lower_level)
    correlation_time = 2 * (scatter / white_noise) ** 2 - 1  # in blocks, if the noise is a first-order process
    significant_step = _SIGNIFICANT * np.sqrt(correlation_time * (1 / sizes[1:] + 1 / sizes[:-1]))

    noise_tolerance = scatter * np.clip(significant_step, _SMALLEST_STEP, _CERTAIN_STEP)
    tolerance = np.maximum(noise_tolerance, SAME_LEVEL * lower_level + NEAR_ZERO)
    return np.abs(np.diff(level, axis=1)) / tolerance


def _measure_slow_noise(blocks: _Blocks, segments: _Segments) -> FloatArray:
    """Return each signal's median scatter as a share of its level, over the blocks in which it is not near zero."""
    trends = _fit_trends(blocks, segments)
    slow_noise = np.zeros((len(blocks.means), 1))
    for signal, (level, scatter) in enumerate(zip(np.abs(trends.level), trends.scatter, strict=True)):
        is_flowing = level > SAME_LEVEL
        if is_flowing.any():
            shares = scatter / (level + NEAR_ZERO)
            slow_noise[signal] = np.median(np.repeat(shares[is_flowing], segments.sizes[is_flowing]))
    return slow_noise


def _fit_trends(blocks: _Blocks, segments: _Segments) -> _Trends:
    """Fit a straight line to each segment by least squares. They are laid end to end, to fit them all at once."""
    sizes = segments.sizes
    offsets = np.cumsum(sizes) - sizes
    position = np.arange(sizes.sum()) - np.repeat(offsets, sizes)  # of each block within its segment
    values = blocks.means[:, np.repeat(segments.starts, sizes) + position]
    time = position - np.repeat((sizes - 1) / 2, sizes)  # from the middle of the segment

    level = np.add.reduceat(values, offsets, axis=1) / sizes
    time_squares = np.maximum(np.add.reduceat(time**2, offsets), 1e-9)  # A single block gets the slope 0.
    slope = np.add.reduceat(values * time, offsets, axis=1) / time_squares
    residuals = values - np.repeat(level, sizes, axis=1) - np.repeat(slope, sizes, axis=1) * time
    scatter = np.sqrt(np.add.reduceat(residuals**2, offsets, axis=1) / np.maximum(sizes - 2, 1))
    return _Trends(level, slope * sizes, scatter)


def _error_of_rise(scatter: FloatArray, block_count: Indices | FloatArray) -> FloatArray:
    """Return the standard error s·√(12/n) of the rise of a straight line through n evenly spaced values."""
    return scatter * np.sqrt(12 / block_count)


def _are_steady(blocks: _Blocks, segments: _Segments, slow_noise: FloatArray) -> BoolArray:
    """Tell which segments are plateaus."""
    rows = blocks.edges[segments.stops] - blocks.edges[segments.starts]
    steps = _level_steps(blocks, segments, slow_noise)
    is_long_enough = (rows >= FEWEST_SAMPLES) & (segments.sizes >= _FEWEST_BLOCKS)
    is_steady = is_long_enough & ~_are_moving(blocks, segments, steps)
    if not is_steady.any():
        return is_steady
    steady_sizes = segments.sizes[is_steady]
    usual_size = np.median(np.repeat(steady_sizes, steady_sizes))  # Half of the steady blocks are in longer segments.
    is_short = segments.sizes < _SHORT * usual_size
    is_suspect = _are_near_a_neighbour(blocks, segments, steps) | _drift_slightly(blocks, segments)
    return is_steady & ~(is_short & is_suspect)


def _are_moving(blocks: _Blocks, segments: _Segments, steps: FloatArray) -> BoolArray:
    """Tell which segments drift by much of their level, or by much of the step to their neighbours."""
    whole = _fit_trends(blocks, segments)
    late = _fit_trends(blocks, segments.last_two_thirds)
    # A plateau may open with the tail of a transient. So the drift of its last two thirds counts if that is less.
    drift = np.minimum(np.abs(whole.rise), 1.5 * np.abs(late.rise))
    is_significant = drift > _SIGNIFICANT * _error_of_rise(whole.scatter, segments.sizes)
    is_large = drift > _LARGE_DRIFT * np.abs(whole.level) + SAME_LEVEL

    in_one_series = ~blocks.begins_series[segments.starts[1:]]
    clearest_signal = _mean_of_both_sides(steps, in_one_series).argmax(axis=0)
    every_segment = np.arange(len(segments.starts))
    jumps = _mean_of_both_sides(np.abs(np.diff(whole.level, axis=1)), in_one_series)
    jump = jumps[clearest_signal, every_segment]
    is_on_ramp = (jump > 0) & (drift[clearest_signal, every_segment] > _STILL_MOVING * jump)
    return (is_significant & is_large).any(axis=0) | is_on_ramp


def _mean_of_both_sides(steps: FloatArray, is_counted: BoolArray) -> FloatArray:
    """Return, for each segment, the mean of those of the steps before and after it that are counted; or else 0."""
    padded_steps = np.pad(np.where(is_counted, steps, 0.0), ((0, 0), (1, 1)))
    padded_counts = np.pad(is_counted.astype(int), 1)
    return (padded_steps[:, 1:] + padded_steps[:, :-1]) / np.maximum(padded_counts[1:] + padded_counts[:-1], 1)


def _are_near_a_neighbour(blocks: _Blocks, segments: _Segments, steps: FloatArray) -> BoolArray:
    """Tell which segments have nearly the level of a neighbour that is more than half as long."""
    is_near = (steps.max(axis=0) < _NEAR) & ~blocks.begins_series[segments.starts[1:]]
    earlier, later = segments.sizes[:-1], segments.sizes[1:]
    is_near_previous = np.append(False, is_near & (2 * earlier > later))
    is_near_next = np.append(is_near & (2 * later > earlier), False)
    return is_near_previous | is_near_next


def _drift_slightly(blocks: _Blocks, segments: _Segments) -> BoolArray:
    """Tell which segments show even a slight drift in their last two thirds."""
    late = _fit_trends(blocks, segments.last_two_thirds)
    noise_limit = _SUSPECT * _error_of_rise(late.scatter, segments.sizes * 2 / 3)
    limit = np.maximum(noise_limit, SAME_LEVEL * np.abs(late.level) + NEAR_ZERO)
    return np.asarray((np.abs(late.rise) > limit).any(axis=0))
