"""The feed rate from a balance's readings, through tares, refills and solids that fall in lumps.

The sudden steps in the readings are found first. Those that recur in the direction of the feed are lumps of solids.
Any other is a tare or a refill, and breaks the record into straight lines that all share one slope.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pneulab_base.arrays import FloatArray, IntArray
from rig.signals.mean_error import standard_error
from rig.signals.steadiness import MIN_TO_JUDGE

# Finding steps
_FEWEST_CHANGES = 3  # Fewer changes have no usual size, so each of them is a step.
_JUMP_DEVIATIONS = 9  # median absolute deviations of the changes, which is 6 standard deviations
_JUMP_DIGITS = 1.5  # times a small change. A display that moves by one digit more than usual has not jumped.
_RINGING = 3  # samples within which a pan swings back after a lump has struck it
_STAIR_SAMPLES = 3  # A display that holds each reading for this many samples moves in steps.
_FLICKER = 0.1  # of the largest change. A smaller change is the flicker of the last digit.

# Telling feed from tares and refills
_CLEAR_TRICKLE = 15  # standard errors. The settling of a pan after each lump gives a slope of up to half of this.
_SIGNIFICANT = 3  # standard errors
_SLIGHT = 0.02  # of the feed. So little is not worth a warning.
_LARGEST_LUMP = 5  # times the second largest step. A greater step is no part of the feed.
_LONE_LUMP = 0.25  # of the mass that was fed. A lone step up to this size is feed, since nobody tares so little.
_TARED = 0.1  # of a step. If the balance then reads less than this, it was tared.

# Judging the rate
_MAIN_LUMP = 2.5  # The main lumps are within this factor of the second largest. The rest are crumbs.
_LUMPY = 0.1  # of the feed. With less of it in lumps, a straight line through them is good.
_LONGEST_FALL = 2.0  # s. A longer step is a run of the feeder, not a lump.
_OVERDUE = 2  # intervals between lumps. After so long without one, they have stopped.
_IMPRECISE = 0.08  # A rate with a greater relative error needs a longer window.
_RATE_CHANGE = 0.4  # of the rate, between the halves of a window. This is more than a screw's slow swing.
_RATE_CHANGE_ERRORS = 6  # standard errors. This is more than noise.


class Step(NamedTuple):
    """A sudden change of the reading, from the sample before `first` to the sample `last`."""

    first: int
    last: int
    size: float
    """The change, with its sign, in the unit of the readings."""


class Lumps(NamedTuple):
    """Steps that recur."""

    interval: float
    """The usual time between them in s."""
    size: float
    """Their usual size, with its sign, in the unit of the readings."""


@dataclass(frozen=True)
class Slope:
    """The rate at which a balance's reading changes."""

    value: float
    """The rate, with its sign, in the unit of the readings per second."""
    error: float
    """Its standard error."""
    share_used: float
    """The share of the window's duration that it rests on. The rest went on tares and refills."""
    refills: int = 0
    """The number of large steps against the feed."""
    uneven: bool = False
    """Whether the window is too short for so uneven a feed."""
    lumps: Lumps | None = None
    """The pace of the lumps, if they are still coming."""


def mass_slope(times: FloatArray, masses: FloatArray) -> Slope:
    """Return the slope of a balance's readings against time.

    The model is m = a_j + b·t, fitted by least squares. Each tare or refill starts a line j with its own intercept.
    If much of the feed comes in lumps, b is instead the mean rate over whole cycles from lump to lump.

    Parameters
    ----------
    times
        The times of the readings in s, in rising order.
    masses
        The readings, in any unit of mass.
    """
    duration = times[-1] - times[0]
    steps = _find_steps(times, masses)
    trickle = _fit_parallel_lines(times, masses, _line_numbers(len(times), steps))  # the slope between the steps
    if math.isnan(trickle.value):
        return trickle
    direction = _feed_direction(steps, trickle, times)
    forward_steps = [step for step in steps if step.size * direction > 0]
    feed_steps = _feed_steps(forward_steps, masses, trickled=abs(trickle.value) * duration)
    breaks = sorted(set(steps) - set(feed_steps))
    line_numbers = _line_numbers(len(times), breaks)
    slope = _fit_parallel_lines(times, masses, line_numbers) if feed_steps else trickle
    fed = abs(slope.value) * duration

    lumps = _main_lumps(_find_stairs(masses, breaks) or feed_steps)
    if sum(abs(lump.size) for lump in lumps) > _LUMPY * fed:
        slope = _rate_over_whole_cycles(times, masses, lumps, line_numbers, slope)
    elif _rate_changes(times, masses, line_numbers, slope):
        slope = replace(slope, uneven=True)

    # A large step in the feed's direction that is no tare may be a lump, or somebody's hand.
    has_unexplained_step = any(step not in feed_steps and not _is_tare(step, masses) for step in forward_steps)
    is_imprecise = _SIGNIFICANT * slope.error < abs(slope.value) < slope.error / _IMPRECISE
    return replace(
        slope,
        refills=sum(1 for step in breaks if -step.size * direction > _LONE_LUMP * fed),
        uneven=slope.uneven or has_unexplained_step or is_imprecise,
        lumps=_pace_of_lumps(times, lumps, breaks),
    )


def _find_steps(times: FloatArray, masses: FloatArray) -> list[Step]:
    """Find the changes of the reading that stand out from the usual change."""
    # A balance repeats itself until its display changes, so only the samples that differ are looked at.
    changed = np.flatnonzero(np.diff(masses)) + 1
    if len(changed) < _FEWEST_CHANGES:
        return _join_jumps(changed.tolist(), masses)
    changes = masses[changed] - masses[changed - 1]
    usual = np.median(changes)
    limit = max(
        _JUMP_DEVIATIONS * np.median(np.abs(changes - usual)), _JUMP_DIGITS * np.quantile(np.abs(changes), 0.25)
    )
    # After a lost line, the feed alone makes a larger change, in proportion to the wait.
    waits = np.diff(times[changed], prepend=times[0])
    expected = usual * waits / (np.median(waits) or np.inf)
    stands_out = (np.abs(changes - usual) > limit) & (np.abs(changes - expected) > limit)
    is_no_pause = np.abs(changes) > abs(usual) / 2
    return _join_jumps(changed[stands_out & is_no_pause].tolist(), masses)


def _join_jumps(jumps: list[int], masses: FloatArray) -> list[Step]:
    """Make one step of the jumps on consecutive samples, together with the swing back after them."""
    steps: list[Step] = []
    for sample in jumps:
        first = sample
        if steps:
            swings_back = (masses[sample] - masses[sample - 1]) * steps[-1].size < 0
            if sample - steps[-1].last <= (_RINGING if swings_back else 1):
                first = steps.pop().first
        steps.append(Step(first, sample, float(masses[sample] - masses[first - 1])))
    return steps


def _find_stairs(masses: FloatArray, breaks: list[Step]) -> list[Step]:
    """Find the steps of a reading that rises like a staircase, where none stands out because all are alike."""
    changes = np.diff(masses, prepend=masses[0])
    for step in breaks:
        changes[step.first : step.last + 1] = 0
    large = np.flatnonzero(np.abs(changes) > _FLICKER * np.abs(changes).max())
    all_go_one_way = abs(np.sign(changes[large]).sum()) == len(large)
    rests_between = len(large) * _STAIR_SAMPLES <= len(masses)
    if not (all_go_one_way and rests_between):
        return []
    return [Step(sample, sample, float(changes[sample])) for sample in large.tolist()]


def _line_numbers(sample_count: int, breaks: list[Step]) -> IntArray:
    """Number the straight line to which each sample belongs. A sample within a break has a line of its own."""
    starts_line = np.zeros(sample_count, dtype=np.intp)
    for step in breaks:
        starts_line[step.first : step.last + 1] = 1
    return np.cumsum(starts_line)


def _fit_parallel_lines(times: FloatArray, masses: FloatArray, line_numbers: IntArray) -> Slope:
    """Fit the one slope that all the lines share. It is NaN if no line has two samples."""
    _, lines, line_sizes = np.unique(line_numbers, return_inverse=True, return_counts=True)

    def about_line_means(values: FloatArray) -> FloatArray:
        return values - (np.bincount(lines, values) / line_sizes)[lines]

    x = about_line_means(times - times[0])
    y = about_line_means(masses - masses[0])
    sum_of_squares = x @ x
    if sum_of_squares < 1e-12:
        return Slope(value=math.nan, error=math.nan, share_used=0.0)
    slope = x @ y / sum_of_squares
    residuals = y - slope * x
    freedom = max(len(x) - len(line_sizes) - 1, 1)
    error_if_independent = math.sqrt(residuals @ residuals / freedom / sum_of_squares)
    error_if_correlated = standard_error(x * residuals) * len(x) / sum_of_squares
    time_on_lines = np.diff(times)[np.diff(lines) == 0].sum()
    return Slope(
        value=float(slope),
        error=max(float(error_if_correlated), error_if_independent),
        share_used=float(time_on_lines / (times[-1] - times[0])),
    )


def _second_largest_size(steps: list[Step]) -> float:
    """Return the size of the second largest step, since the largest may be a tare; or else that of the only one."""
    sizes = sorted(abs(step.size) for step in steps)
    return sizes[-2] if len(sizes) > 1 else sum(sizes)


def _feed_direction(steps: list[Step], trickle: Slope, times: FloatArray) -> float:
    """Return 1 if the feed makes the reading rise, and -1 if it makes it fall."""
    trickle_direction = math.copysign(1, trickle.value)
    spans = {direction: _span_of_steps(steps, direction, times) for direction in (1.0, -1.0)}
    # A pan creeps back a little after each lump, which looks like a slight trickle against the feed.
    is_slight = abs(trickle.value) * (times[-1] - times[0]) < _SLIGHT * sum(abs(step.size) for step in steps)
    is_creep = is_slight and len(steps) > 2 and spans[-trickle_direction] > 0.5
    if abs(trickle.value) > _CLEAR_TRICKLE * trickle.error + 1e-9 and not is_creep:
        return trickle_direction
    if spans[1.0] != spans[-1.0]:
        return max(spans, key=lambda direction: spans[direction])
    if abs(trickle.value) > _SIGNIFICANT * trickle.error:
        return trickle_direction
    return math.copysign(1, sum(step.size for step in steps))


def _span_of_steps(steps: list[Step], direction: float, times: FloatArray) -> float:
    """Return the share of the window over which steps in this direction recur, not counting a last digit's flicker."""
    least_size = _SLIGHT * _second_largest_size(steps)
    starts = [times[step.first] for step in steps if step.size * direction > least_size]
    return (starts[-1] - starts[0]) / (times[-1] - times[0]) if starts else 0.0


def _feed_steps(forward_steps: list[Step], masses: FloatArray, trickled: float) -> list[Step]:
    """Return those of the steps in the feed's direction that are feed: all that recur, and a small lone one."""
    largest_recurring = _LARGEST_LUMP * _second_largest_size(forward_steps) if len(forward_steps) > 1 else 0.0
    feed_steps = []
    for step in forward_steps:
        is_small = abs(step.size) <= _LONE_LUMP * trickled and not _is_tare(step, masses)
        if abs(step.size) <= largest_recurring or is_small:
            feed_steps.append(step)
    return feed_steps


def _is_tare(step: Step, masses: FloatArray) -> bool:
    return bool(abs(masses[step.last]) < _TARED * abs(step.size))


def _main_lumps(feed_steps: list[Step]) -> list[Step]:
    """Return the large steps among small ones, since it is of those that a window may have too few."""
    largest = max((abs(step.size) for step in feed_steps), default=0.0)
    least_size = max(_second_largest_size(feed_steps) / _MAIN_LUMP, largest / _LARGEST_LUMP)
    return [step for step in feed_steps if abs(step.size) > least_size]


def _rate_over_whole_cycles(
    times: FloatArray, masses: FloatArray, lumps: list[Step], line_numbers: IntArray, fitted: Slope
) -> Slope:
    """Return the rate from the middle of each cycle to the middle of the next. A line through a staircase is biased."""
    cycles = [slice(lump.first, next_lump.first) for lump, next_lump in pairwise(lumps)]
    unbroken_pairs = [
        (earlier, later)
        for earlier, later in pairwise(cycles)
        if line_numbers[earlier.start] == line_numbers[later.stop - 1]
    ]
    waits = np.array([times[later].mean() - times[earlier].mean() for earlier, later in unbroken_pairs])
    gains = np.array([masses[later].mean() - masses[earlier].mean() for earlier, later in unbroken_pairs])
    if len(waits) < 2 or not waits.sum() > 0:
        # The cycles are too few. One lump more or less may have fallen into the window.
        one_lump = max(abs(lump.size) for lump in lumps) / (times[-1] - times[0])
        return replace(fitted, error=max(fitted.error, one_lump), uneven=True)
    rate = gains.sum() / waits.sum()
    error = np.std(gains - rate * waits, ddof=1) * math.sqrt(len(waits)) / waits.sum()
    fall_times = times[[lump.first for lump in lumps]]
    wait_at_ends = max(fall_times[0] - times[0], times[-1] - fall_times[-1])
    is_one_burst = wait_at_ends > _OVERDUE * np.diff(fall_times).max()
    return replace(fitted, value=float(rate), error=float(max(error, fitted.error)), uneven=bool(is_one_burst))


def _rate_changes(times: FloatArray, masses: FloatArray, line_numbers: IntArray, fitted: Slope) -> bool:
    """Tell whether the two halves of the window have clearly different rates."""
    if len(times) < 2 * MIN_TO_JUDGE:
        return False
    middle = len(times) // 2
    early = _fit_parallel_lines(times[:middle], masses[:middle], line_numbers[:middle])
    late = _fit_parallel_lines(times[middle:], masses[middle:], line_numbers[middle:])
    limit = max(_RATE_CHANGE * abs(fitted.value), _RATE_CHANGE_ERRORS * math.hypot(early.error, late.error))
    return abs(early.value - late.value) > limit


def _pace_of_lumps(times: FloatArray, lumps: list[Step], breaks: list[Step]) -> Lumps | None:
    """Return the interval and the size of the latest lumps, or None if they are too few or have stopped."""
    falls = [lump for lump in lumps if times[lump.last] - times[lump.first] <= _LONGEST_FALL]
    if len(falls) < 2:
        return None
    latest = falls[-MIN_TO_JUDGE:]
    interval = float(np.median(np.diff([times[lump.first] for lump in latest])))
    last_step = max(falls + breaks)  # The last lump may have fallen unseen, during a tare or a refill.
    if times[-1] - times[last_step.last] > _OVERDUE * interval:
        return None
    return Lumps(interval=interval, size=float(np.median([lump.size for lump in latest])))
