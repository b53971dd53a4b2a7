"""The steady stretches of a logger's signals, and the transients between them.

The samples are averaged in blocks. Neighbouring stretches are merged, likest first, until all that are left differ by
more than their noise explains. A stretch is a plateau unless it is still on its way from one level to the next.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rig.tables.cells import Array, Indices, Mask

FEWEST_SAMPLES = 5
"""Fewer rows at one level are points that were repeated by hand."""
SAME_LEVEL = 0.02
"""Levels closer than this share of themselves are one setting, however quiet the signal: a fan or a pump wanders so."""

_MOST_BLOCKS = 10_000  # finds a thousand settings in a file, in a few hundredths of a second
_FEWEST_BLOCKS = 4  # the two at the ends of a plateau may be partly transient
_NEAR_ZERO = 1e-3  # of a signal's largest level: the tolerance where a share of the level itself would be nothing
_NOISE_WINDOW = 9  # steps; their median ignores the jump from one setting to the next
_MEDIAN_STEP = 0.954  # of white noise, in standard deviations: √2 times the median of |z|
_SIGNIFICANT = 5.0  # standard errors, since each of thousands of places is a chance to find a step
_STEP_IN_NOISE = (2.0, 6.0)  # standard deviations: a smaller step is never believed, and a larger one always
_MOST_PASSES, _NOISE_SETTLED = 6, 1.15  # slow noise shows only in long stretches, so merging and measuring alternate
_STILL_MOVING = 0.5  # of the step to its neighbours: a piece of a ramp drifts by all of it, and a plateau by none
_LARGE_DRIFT = 0.1  # of the level: no setting, whatever its neighbours
_SHORT, _NEAR = 0.25, 3.0  # under this share of the usual length, and within these tolerances of a longer neighbour
_SUSPECT = 2.0  # standard errors of its drift: a short stretch is given less benefit of the doubt
_FEWEST_TO_TRIM, _TRIM_BLOCKS = 20, 200
_WORTH_TRIMMING = 0.8  # of the mean's variance: slow noise alone seldom gains so much
_NEGLIGIBLE = 1e-3  # of the level: a tail so near it is not worth cutting
_SWEEP_BLOCKS = 400
_SWEEP_SPAN = 1.2  # the mean of a square law over such a span is within 0.1 % of the law
_SWEEP_FLOOR = 0.05  # of the largest flow: under it the fan is starting or stopping


class Stretch(NamedTuple):
    start: int
    stop: int
    """The row after its last."""
    continues: bool
    """It has the level of the stretch before it, from which only a spike or a pause parts it."""
    held: int
    """The rows for which it was near its level, those that were then trimmed included."""


@dataclass(frozen=True, eq=False)
class _Blocks:
    means: Array
    """One row for each signal, scaled to a largest level of 1."""
    noise: Array
    """Of each mean, as its neighbours show it."""
    edges: Indices
    """The first row of each block, and the end of the last."""
    barred: Mask
    """Whether a block begins a new series."""

    @cached_property
    def _sums(self) -> Array:
        return np.pad(np.cumsum([self.means, self.noise], axis=2), ((0, 0), (0, 0), (1, 0)))

    def averages(self, starts: Indices, stops: Indices) -> Array:
        """Of the means and of the noise, over each stretch."""
        return (self._sums.take(stops, axis=2) - self._sums.take(starts, axis=2)) / (stops - starts)


def find_plateaus(signals: list[Array], breaks: Indices) -> list[Stretch]:
    """The steady stretches. `breaks` are the rows, 0 among them, at which a new one must begin."""
    blocks = _blocks(signals, breaks)
    starts, wander = _merge_until_noise_settles(blocks)
    stops = np.r_[starts[1:], len(blocks.barred)]
    steady = np.flatnonzero(_are_steady(blocks, starts, stops, wander))
    starts, stops = starts[steady], stops[steady]
    series = np.cumsum(blocks.barred)[starts]
    continues = np.r_[False, (_steps(blocks, starts, stops, wander).max(axis=0) < 1) & (np.diff(series) == 0)]
    held = blocks.edges[stops] - blocks.edges[starts]
    if len(blocks.barred) < blocks.edges[-1]:  # a block at a step holds samples of both sides
        starts, stops = starts + ~blocks.barred[starts], stops - ~np.r_[blocks.barred, True][stops]
    spans = (
        settled(signals, start, stop) for start, stop in zip(blocks.edges[starts], blocks.edges[stops], strict=True)
    )
    return [Stretch(*span, bool(same), int(rows)) for span, same, rows in zip(spans, continues, held, strict=False)]


def block_means(values: Array, starts: Indices) -> Array:
    """The mean from each start to the next, of the values that are not NaN."""
    known = ~np.isnan(values)
    if known.all():
        return np.add.reduceat(values, starts) / np.diff(np.r_[starts, len(values)])
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(np.where(known, values, 0.0), starts) / np.add.reduceat(known, starts, dtype=np.intp)


def _held(values: Array) -> Array:
    """With each NaN replaced by the value before it, as for an instrument that is read less often than the rest."""
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        return np.zeros(len(values))
    return values[known[np.maximum(np.searchsorted(known, np.arange(len(values)), side="right") - 1, 0)]]


def _blocks(signals: list[Array], breaks: Indices) -> _Blocks:
    size = len(signals[0])
    starts = np.union1d(np.arange(0, size, -(-size // _MOST_BLOCKS)), breaks)
    means = np.array([_held(block_means(signal, starts)) for signal in signals])
    largest = np.quantile(np.abs(means), 0.95, axis=1, keepdims=True)  # not the maximum, which may be a spike
    means /= np.where(largest > 0, largest, np.abs(means).max(axis=1, keepdims=True, initial=1e-300))
    steps = np.abs(np.diff(means, axis=1, append=means[:, -1:]))
    padded = np.pad(steps, ((0, 0), (_NOISE_WINDOW // 2,) * 2), mode="symmetric")
    noise = np.sort(sliding_window_view(padded, _NOISE_WINDOW, axis=1), axis=2)[..., _NOISE_WINDOW // 2] / _MEDIAN_STEP
    return _Blocks(means, noise, np.r_[starts, size], np.isin(starts, breaks))


def _steps(blocks: _Blocks, starts: Indices, stops: Indices, wander: Array) -> Array:
    """From each stretch to the next, in tolerances: under 1, the two have one level."""
    sizes, (level, noise) = stops - starts, blocks.averages(starts, stops)
    share = sizes[1:] / (sizes[1:] + sizes[:-1])
    common = np.minimum(np.abs(level[:, 1:]), np.abs(level[:, :-1]))
    white = share * noise[:, 1:] + (1 - share) * noise[:, :-1] + 1e-12
    scatter = np.maximum(white, wander * common)
    correlation_time = 2 * (scatter / white) ** 2 - 1  # in blocks, were the noise a first-order process
    errors = _SIGNIFICANT * np.sqrt(correlation_time * (1 / sizes[1:] + 1 / sizes[:-1]))
    tolerance = np.maximum(scatter * np.clip(errors, *_STEP_IN_NOISE), SAME_LEVEL * common + _NEAR_ZERO)
    return np.abs(np.diff(level, axis=1)) / tolerance


def _merge(blocks: _Blocks, starts: Indices, wander: Array) -> Indices:
    """Each round merges the likest half of the pairs that may be merged, as far as they do not overlap."""
    for turn in count():
        stops = np.r_[starts[1:], len(blocks.barred)]
        steps, sizes = _steps(blocks, starts, stops, wander).max(axis=0), stops - starts
        pairs = np.flatnonzero((steps < 1) & ~blocks.barred[starts[1:]])
        if not pairs.size:
            break
        costs = (steps**2 / (1 / sizes[1:] + 1 / sizes[:-1]))[pairs]
        pairs = pairs[costs <= np.median(costs)]
        alternate = pairs[pairs % 2 == turn % 2]
        starts = np.delete(starts, (alternate if alternate.size else pairs) + 1)
    return starts


def _merge_until_noise_settles(blocks: _Blocks) -> tuple[Indices, Array]:
    """The first block of each stretch, and each signal's scatter within a stretch as a share of its level."""
    starts, wander = np.arange(len(blocks.barred)), np.zeros((len(blocks.means), 1))
    for _ in range(_MOST_PASSES):
        starts = _merge(blocks, starts, wander)
        stops = np.r_[starts[1:], len(blocks.barred)]
        level, _, scatter = _trends(blocks.means, starts, stops)
        shares = np.repeat(scatter / (np.abs(level) + _NEAR_ZERO), stops - starts, axis=1)
        flowing = np.repeat(np.abs(level) > SAME_LEVEL, stops - starts, axis=1)
        measured = np.array(
            [[np.median(row[on]) if on.any() else 0.0] for row, on in zip(shares, flowing, strict=True)]
        )
        if (measured <= _NOISE_SETTLED * wander).all():
            break
        wander = np.maximum(wander, measured)
    return starts, wander


def _trends(means: Array, starts: Indices, stops: Indices) -> tuple[Array, Array, Array]:
    """Each stretch's level, the rise of a straight line through it, and the scatter about that line."""
    sizes = stops - starts
    firsts = np.cumsum(sizes) - sizes
    place = np.arange(sizes.sum()) - np.repeat(firsts, sizes)
    values, time = means[:, np.repeat(starts, sizes) + place], place - np.repeat((sizes - 1) / 2, sizes)
    level = np.add.reduceat(values, firsts, axis=1) / sizes
    slope = np.add.reduceat(values * time, firsts, axis=1) / np.maximum(np.add.reduceat(time**2, firsts), 1e-9)
    residuals = values - np.repeat(level, sizes, axis=1) - np.repeat(slope, sizes, axis=1) * time
    return level, slope * sizes, np.sqrt(np.add.reduceat(residuals**2, firsts, axis=1) / np.maximum(sizes - 2, 1))


def _are_steady(blocks: _Blocks, starts: Indices, stops: Indices, wander: Array) -> Mask:
    sizes, rows = stops - starts, blocks.edges[stops] - blocks.edges[starts]
    steps = _steps(blocks, starts, stops, wander)
    long_enough = (rows >= FEWEST_SAMPLES) & (sizes >= _FEWEST_BLOCKS)
    steady = long_enough & ~_are_moving(blocks, starts, stops, steps)
    if not steady.any():
        return steady
    near = (steps.max(axis=0) < _NEAR) & ~blocks.barred[starts[1:]]
    overshadowed = np.r_[False, near & (2 * sizes[:-1] > sizes[1:])] | np.r_[near & (2 * sizes[1:] > sizes[:-1]), False]
    usual = np.median(np.repeat(sizes[steady], sizes[steady]))
    level, drift, scatter = _trends(blocks.means, starts + sizes // 3, stops)
    least = np.maximum(_SUSPECT * scatter * np.sqrt(18 / sizes), SAME_LEVEL * np.abs(level) + _NEAR_ZERO)
    return steady & ~((overshadowed | (np.abs(drift) > least).any(axis=0)) & (sizes < _SHORT * usual))


def _are_moving(blocks: _Blocks, starts: Indices, stops: Indices, steps: Array) -> Mask:
    """A stretch may open with the tail of a transient, so its last two thirds can vouch for it."""
    sizes = stops - starts
    level, whole, scatter = _trends(blocks.means, starts, stops)
    late = _trends(blocks.means, starts + sizes // 3, stops)[1]
    drift = np.minimum(np.abs(whole), 1.5 * np.abs(late))
    beyond_noise = drift > _SIGNIFICANT * scatter * np.sqrt(12 / sizes)
    large = (beyond_noise & (drift > _LARGE_DRIFT * np.abs(level) + SAME_LEVEL)).any(axis=0)
    free = ~blocks.barred[starts[1:]]

    def to_neighbours(values: Array) -> Array:
        both = np.pad(values * free, ((0, 0), (1, 1)))
        return (both[:, 1:] + both[:, :-1]) / np.maximum(np.r_[False, free].astype(int) + np.r_[free, False], 1)

    leading = to_neighbours(steps).argmax(axis=0), np.arange(len(starts))  # the signal that tells the step best
    jump = to_neighbours(np.abs(np.diff(level, axis=1)))[leading]
    return large | ((jump > 0) & (drift[leading] > _STILL_MOVING * jump))


def settled(signals: list[Array], start: int, stop: int) -> tuple[int, int]:
    """The rows without a transient at either end, by White's rule (MSER): cut where the mean's variance is least."""
    if stop - start < _FEWEST_TO_TRIM:
        return int(start), int(stop)
    edges = np.r_[np.arange(0, stop - start, -(-(stop - start) // _TRIM_BLOCKS)), stop - start]
    means = np.array([_held(block_means(signal[start:stop], edges[:-1])) for signal in signals])
    first, last = 0, len(edges) - 1
    for _ in range(2):  # a transient at one end hides a smaller one at the other
        first = _warm_up(means[:, :last], len(edges) // 2)
        last = len(edges) - 1 - _warm_up(means[:, first:][:, ::-1], len(edges) // 4)
    return int(start + edges[first]), int(start + edges[last])


def _warm_up(means: Array, most: int) -> int:
    """How many blocks to cut from the front. None, unless they stand off from the rest beyond chance."""
    size, cuts = means.shape[1], [0]
    for values in means:
        signal = values - (level := np.median(values))
        backwards, kept = signal[::-1], np.arange(1, size + 1)
        squares = np.maximum(np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept, 0)
        variance = (squares / kept**2)[::-1][: min(most, size // 2) + 1]
        if (cut := int(variance.argmin())) and variance[cut] < _WORTH_TRIMMING * variance[0]:
            error = signal[cut:].std() * np.sqrt(1 / cut + 1 / (size - cut))
            cuts += [cut] * bool(
                abs(signal[:cut].mean() - signal[cut:].mean()) > max(_SIGNIFICANT * error, _NEGLIGIBLE * abs(level))
            )
    return max(cuts)


def cut_sweep(signals: list[Array], breaks: Indices) -> list[Stretch]:
    """A log that never holds still, cut into stretches over which no signal changes much. The flow comes first."""
    size = len(signals[0])
    starts = np.union1d(np.arange(0, size, max(size // _SWEEP_BLOCKS, FEWEST_SAMPLES)), breaks)
    levels = np.abs([_held(block_means(signal, starts)) for signal in signals])
    edges, flowing = np.r_[starts, size], levels[0] > _SWEEP_FLOOR * levels[0].max()
    levels = np.maximum(levels, _NEAR_ZERO * levels.max(axis=1, keepdims=True))
    cuts, barred = [0], np.isin(starts, breaks)
    for block in range(1, len(starts)):
        span = levels[:, cuts[-1] : block + 1]
        if barred[block] or flowing[block] != flowing[block - 1] or (span.max(1) > _SWEEP_SPAN * span.min(1)).any():
            cuts.append(block)
    spans = [(first, last) for first, last in pairwise([*cuts, len(starts)]) if flowing[first] and last > first + 1]
    return [Stretch(int(edges[first]), int(edges[last]), continues=False, held=0) for first, last in spans]
