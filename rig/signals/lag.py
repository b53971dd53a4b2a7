"""Plateaus that only an instrument makes, because it lags behind the others or holds each value for a while.

A new setting changes the flow and the loss of pressure together. A pulse meter, though, shows its old value until its
next count is complete, and may take several such steps to follow the valve. Each step holds still, as a setting does.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray
from rig.signals.plateaus import NEAR_ZERO, SAME_LEVEL, Stretch
from rig.signals.samples import FEEDS, Samples

_JUDGED_ROWS = 200  # of a plateau. They give its level well enough to compare it with its neighbours.
_HELD_SHARE = 0.7  # A signal is held if this share of its samples repeat the one before. Noise never does that.
_ONE_COUNT = 0.2  # of the level. A meter that counts fewer than five pulses for a reading is of no use.
# A lag is at most this share of the length of the setting that follows it. A real meter lags at most changes of the
# setting. A lone lag must be briefer, since it may also be a short setting on the flat part of a curve.
_USUAL_LAG = 0.5
_LONE_LAG = 0.25
_SIGNIFICANT = 4.0  # standard errors


class SortedStretches(NamedTuple):
    """The stretches of a log, sorted by whether all its instruments had caught up."""

    stretches: list[Stretch]
    lagging: list[Stretch]


@dataclass(frozen=True, eq=False)
class _Level:
    """The stretches that would make one point. Each array has one value for each signal."""

    stretches: Sequence[Stretch]
    series: int
    mean: FloatArray
    error: FloatArray
    """The standard error of the mean."""
    is_held: BoolArray

    @property
    def row_count(self) -> int:
        """The number of rows, before any were trimmed off."""
        return sum(stretch.untrimmed_rows for stretch in self.stretches)


@dataclass(frozen=True, eq=False)
class _Signals:
    """The size and the kind of each signal, over the whole log."""

    largest: FloatArray
    is_feed: BoolArray
    is_live: BoolArray
    """Whether it is a reading of flow or pressure that changes at all. A dead channel agrees with anything."""

    def agree(self, first: _Level, second: _Level) -> BoolArray:
        """Tell which signals are the same at two levels. None is if the series or the feed differs."""
        tolerance = SAME_LEVEL * np.abs(second.mean) + NEAR_ZERO * self.largest
        tolerance = np.maximum(tolerance, _SIGNIFICANT * np.hypot(first.error, second.error))
        is_same = np.abs(first.mean - second.mean) <= tolerance
        return is_same & (first.series == second.series and is_same[self.is_feed].all())

    def lone_difference(self, first: _Level, second: _Level) -> int | None:
        """Return the one live signal in which two levels differ, or None if there is not exactly one."""
        differing = np.flatnonzero(~self.agree(first, second) & self.is_live)
        return int(differing[0]) if len(differing) == 1 else None


def without_lags(samples: Samples, stretches: list[Stretch]) -> SortedStretches:
    """Join the plateaus between which only a held reading flickers, and set aside those at which a reading lags."""
    if len(stretches) < 2:
        return SortedStretches(stretches, [])
    points = np.cumsum([not stretch.continues for stretch in stretches])
    by_point = groupby(zip(points, stretches, strict=True), key=lambda pair: pair[0])
    levels = [_measure(samples, [stretch for _, stretch in pairs]) for _, pairs in by_point]
    signals = _describe_signals(samples.signals, levels)
    if signals.is_live.sum() < 2:
        return SortedStretches(stretches, [])
    levels = _join_flicker(samples, signals, levels)

    is_lagging = _find_lags(signals, levels, _USUAL_LAG)
    # A lag of several steps counts once, and is compared with the number of changes of the setting.
    lag_count = np.count_nonzero(is_lagging[:-1] & ~is_lagging[1:])
    change_count = np.count_nonzero(~is_lagging) - 1
    if lag_count < max(2, change_count / 2):
        is_lagging = _find_lags(signals, levels, _LONE_LAG)
    return SortedStretches(_stretches_of(compress(levels, ~is_lagging)), _stretches_of(compress(levels, is_lagging)))


def _stretches_of(levels: Iterable[_Level]) -> list[Stretch]:
    return [stretch for level in levels for stretch in level.stretches]


def _measure(samples: Samples, stretches: Sequence[Stretch]) -> _Level:
    """Measure a level on rows from the second halves of its stretches."""
    step = sum(stretch.stop - stretch.start for stretch in stretches) // _JUDGED_ROWS + 1
    # The first half of a stretch may hold the tail of a transient, and its last row has no next one.
    late_rows = [np.arange((stretch.start + stretch.stop - 1) // 2, stretch.stop - 1, step) for stretch in stretches]
    rows = np.concatenate(late_rows)
    values = np.array([signal[rows] for signal in samples.signals.values()])
    next_values = np.array([signal[rows + 1] for signal in samples.signals.values()])

    counts = np.maximum(np.isfinite(values).sum(axis=1), 1)
    mean = np.nansum(values, axis=1) / counts
    error = np.sqrt(np.nansum((values - mean[:, None]) ** 2, axis=1)) / counts  # s/√n
    series = int(np.searchsorted(samples.series_starts, stretches[0].start, side="right"))
    return _Level(stretches, series, mean, error, (values == next_values).mean(axis=1) >= _HELD_SHARE)


def _describe_signals(signals: Mapping[str, FloatArray], levels: Sequence[_Level]) -> _Signals:
    means = np.array([level.mean for level in levels])
    largest = np.abs(means).max(axis=0)
    noise = _SIGNIFICANT * np.max([level.error for level in levels], axis=0)
    changes = np.ptp(means, axis=0) > np.maximum(SAME_LEVEL * largest, 2 * noise)
    is_feed = np.array([name in FEEDS for name in signals])
    return _Signals(largest, is_feed, is_live=changes & ~is_feed)


def _join_flicker(samples: Samples, signals: _Signals, levels: Sequence[_Level]) -> list[_Level]:
    """Make one level of those between which a held reading goes up and down by a count, while the others stand."""
    runs = [[levels[0]]]
    for level in levels[1:]:
        if _is_one_count_apart(signals, runs[-1][-1], level):
            runs[-1].append(level)
        else:
            runs.append([level])

    joined = []
    for run in runs:
        start = _start_of_flicker(signals, run)
        joined += run[:start]  # These may be real settings, on the flat part of a curve.
        if run[start:]:
            first, *others = _stretches_of(run[start:])
            joined.append(_measure(samples, [first, *(stretch._replace(continues=True) for stretch in others)]))
    return joined


def _is_one_count_apart(signals: _Signals, first: _Level, second: _Level) -> bool:
    is_same = signals.agree(first, second)
    is_near = np.abs(second.mean - first.mean) <= _ONE_COUNT * np.abs(second.mean)
    may_flicker = first.is_held & second.is_held & is_near
    return bool(is_same[signals.is_live].any() and (is_same | may_flicker)[signals.is_live].all())


def _start_of_flicker(signals: _Signals, run: Sequence[_Level]) -> int:
    """Return the first level to which the reading comes back later, or the length of the run if there is none."""
    shares = np.array([level.mean[signals.is_live] for level in run]) / signals.largest[signals.is_live]
    readings = shares[:, np.ptp(shares, axis=0).argmax()]
    for index, reading in enumerate(readings[:-2]):
        later = readings[index + 1 :]
        comes_back = later.min() - NEAR_ZERO <= reading <= later.max() + NEAR_ZERO
        if comes_back and np.ptp(later) <= _ONE_COUNT * np.abs(later).max():
            return index
    return len(run)


def _find_lags(signals: _Signals, levels: Sequence[_Level], longest_share: float) -> BoolArray:
    """Tell which levels are lags. Each is judged by the setting to which it leads, so the log is read from its end."""
    is_lagging = np.zeros(len(levels), dtype=bool)
    following = levels[-1]
    for index in reversed(range(len(levels) - 1)):
        level = levels[index]
        previous = levels[index - 1] if index else None
        if level.row_count <= longest_share * following.row_count and _is_on_the_way(
            signals, previous, level, following
        ):
            is_lagging[index] = True
        else:
            following = level
    return is_lagging


def _is_on_the_way(signals: _Signals, previous: _Level | None, level: _Level, following: _Level) -> bool:
    """Tell whether one instrument is behind the others, between the previous level and the setting that follows."""
    is_as_before = signals.agree(previous, level) if previous else np.zeros_like(signals.is_live)
    straggler = signals.lone_difference(level, following)
    if straggler is not None:  # All the other readings have arrived.
        return bool(level.is_held[straggler] or is_as_before[straggler])
    has_yet_to_change = signals.is_live & ~signals.agree(level, following)
    return bool(level.series == following.series and (has_yet_to_change & level.is_held & is_as_before).any())
