"""A feed rate from a balance's weights, through tares, refills and solids that fall in lumps."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rig.signals.statistics import MIN_TO_JUDGE, Array, standard_error

_JUMP_DEVIATIONS = 9  # median absolute deviations of a balance's changes: 6 standard deviations
_RINGING = 3  # samples within which a pan swings back after a lump has struck it
_STAIR_SAMPLES = 3  # a display that holds each weight for this many samples moves in steps
_CLEAR_TRICKLE = 15  # standard errors; the settling of a pan after each lump gives a slope of up to half of this
_SLIGHT = 0.02  # a share of the feed that is not worth a doubt
_LARGEST_LUMP = 5  # times the next largest; a greater step is no part of the feed
_LONE_LUMP = 0.25  # of what was fed; a lone step up to this size is feed, since no one tares so little
_LUMPY = 0.1  # of the feed; with less of it in lumps, a straight line through them is good
_LONGEST_FALL = 2.0  # seconds; a longer step is a run of the feeder, not a lump
_VAGUE = 0.08  # a feed whose rate has a greater relative error needs a longer window
_RATE_CHANGE, _CHANGE_ERRORS = 0.4, 6  # between a window's halves: more than a screw's slow swing, and than noise


class Step(NamedTuple):
    """From the sample before `first` to the sample `last`, the mass changed by `size`."""

    first: int
    last: int
    size: float


class Lumps(NamedTuple):
    """Steps that recur: the seconds between them, and their signed size."""

    interval: float
    size: float


@dataclass(frozen=True)
class Slope:
    """In the weights' unit per second."""

    value: float
    error: float
    share_used: float  # of the window's duration; the rest went on tares and refills
    refills: int = 0  # steps against the feed
    uneven: bool = False  # whether the window is too short for such a feed
    lumps: Lumps | None = None


def _as_steps(jumps: list[int], masses: Array) -> list[Step]:
    """Jumps that follow one another are one step, and so is the swing back after it."""
    steps: list[Step] = []
    for index in jumps:
        first, change = index, masses[index] - masses[index - 1]
        if steps and index - steps[-1].last <= (_RINGING if change * steps[-1].size < 0 else 1):
            first = steps.pop().first
        steps.append(Step(first, index, float(masses[index] - masses[first - 1])))
    return steps


def _find_steps(times: Array, masses: Array) -> list[Step]:
    """The changes that stand out from the usual one."""
    # A balance repeats itself until its display changes, so jumps are looked for among the changes alone.
    changed = np.flatnonzero(np.diff(masses)) + 1
    if len(changed) >= 3:
        changes = masses[changed] - masses[changed - 1]
        waits = np.diff(times[changed], prepend=times[0])
        usual = np.median(changes)
        limit = max(_JUMP_DEVIATIONS * np.median(np.abs(changes - usual)), 1.5 * np.quantile(np.abs(changes), 0.25))
        by_clock = usual * waits / (np.median(waits) or np.inf)  # what the feed adds when a line is lost
        stands_out = (np.abs(changes - usual) > limit) & (np.abs(changes - by_clock) > limit)
        changed = changed[stands_out & (np.abs(changes) > abs(usual) / 2)]
    return _as_steps(changed.tolist(), masses)


def _find_stairs(masses: Array, breaks: list[Step]) -> list[Step]:
    """The steps of a reading that rests between them, where none stands out since all are alike; else none."""
    changes = np.diff(masses, prepend=masses[0])
    for step in breaks:
        changes[step.first : step.last + 1] = 0
    large = np.flatnonzero(np.abs(changes) > np.abs(changes).max() / 10)  # the rest is a last digit's flicker
    one_way = abs(np.sign(changes[large]).sum()) == len(large)
    if not one_way or len(large) * _STAIR_SAMPLES > len(masses):
        return []
    return [Step(index, index, float(changes[index])) for index in large.tolist()]


def _line_numbers(count: int, breaks: list[Step]) -> Array:
    """For each sample, the straight line that it belongs to. Those within a step each have one of their own."""
    starts = np.zeros(count, dtype=int)
    for step in breaks:
        starts[step.first : step.last + 1] = 1
    return np.cumsum(starts)


def _parallel_lines(times: Array, masses: Array, lines: Array) -> Slope:
    """The one slope that fits every line."""
    _, line, counts = np.unique(lines, return_inverse=True, return_counts=True)
    x, y = (values - (np.bincount(line, values) / counts)[line] for values in (times - times[0], masses - masses[0]))
    if (spread := x @ x) < 1e-12:
        return Slope(value=math.nan, error=math.nan, share_used=0.0)
    slope = x @ y / spread
    residuals = y - slope * x
    if_independent = math.sqrt(residuals @ residuals / max(len(x) - len(counts) - 1, 1) / spread)
    error = max(standard_error(x * residuals) * len(x) / spread, if_independent)
    share_used = np.diff(times)[np.diff(line) == 0].sum() / (times[-1] - times[0])
    return Slope(value=float(slope), error=float(error), share_used=float(share_used))


def _feed_direction(steps: list[Step], trickle: Slope, times: Array) -> float:
    """That of the trickle between the steps; without one, that of the steps that recur over more of the window."""
    duration, sizes = times[-1] - times[0], sorted(abs(step.size) for step in steps)

    def extent(sign: float) -> float:
        """The share of the window over which steps this way recur, if they outweigh a last digit's flicker."""
        along = [step for step in steps if step.size * sign > _SLIGHT * sizes[-2:][0]]
        return (times[along[-1].first] - times[along[0].first]) / duration if along else 0.0

    trickling = math.copysign(1, trickle.value)
    is_creep = extent(-trickling) > 0.5 and len(steps) > 2 and abs(trickle.value) * duration < _SLIGHT * sum(sizes)
    if abs(trickle.value) > _CLEAR_TRICKLE * trickle.error + 1e-9 and not is_creep:
        return trickling
    if extent(1) != extent(-1):
        return max((1.0, -1.0), key=extent)
    return trickling if abs(trickle.value) > 3 * trickle.error else math.copysign(1, sum(s.size for s in steps))


def _feed_steps(along: list[Step], masses: Array, trickled: float) -> list[Step]:
    """Of the steps in the feed's direction, those that are feed: all that recur, and a lone one that is small."""
    next_largest = sorted(abs(step.size) for step in along)[-2] if len(along) > 1 else 0.0
    return [
        step
        for step in along
        if abs(step.size) <= _LARGEST_LUMP * next_largest
        or (abs(step.size) <= _LONE_LUMP * trickled and not _is_tare(step, masses))
    ]


def _main_lumps(feed: list[Step]) -> list[Step]:
    """Where large steps come among small ones, it is the large that a window may have too few of."""
    sizes = sorted(abs(step.size) for step in feed)
    return [step for step in feed if abs(step.size) > max(sizes[-2:][0] / 2.5, sizes[-1] / _LARGEST_LUMP)]


def _is_tare(step: Step, masses: Array) -> bool:
    return bool(abs(masses[step.last]) < abs(step.size) / 10)


def _over_whole_cycles(times: Array, masses: Array, lumps: list[Step], lines: Array, fitted: Slope) -> Slope:
    """The rate from the middle of one cycle to the middle of the next. A line through a staircase is biased."""
    cycles = [slice(one.first, following.first) for one, following in pairwise(lumps)]
    middles = [(lines[c.start], lines[c.stop - 1], times[c].mean(), masses[c].mean()) for c in cycles]
    advances = [(b[2] - a[2], b[3] - a[3]) for a, b in pairwise(middles) if a[0] == b[1]]
    if len(advances) < 2 or not sum(wait for wait, _ in advances) > 0:
        largest = max(abs(step.size) for step in lumps)  # one lump more or less may have fallen into the window
        return replace(fitted, error=max(fitted.error, largest / (times[-1] - times[0])), uneven=True)
    waits, gains = np.transpose(advances)
    rate = gains.sum() / waits.sum()
    error = np.std(gains - rate * waits, ddof=1) * math.sqrt(len(waits)) / waits.sum()
    falls = times[[step.first for step in lumps]]
    is_a_burst = max(falls[0] - times[0], times[-1] - falls[-1]) > 2 * np.diff(falls).max()
    return replace(fitted, value=float(rate), error=float(max(error, fitted.error)), uneven=bool(is_a_burst))


def _rate_changes(times: Array, masses: Array, lines: Array, fitted: Slope) -> bool:
    if len(times) < 2 * MIN_TO_JUDGE:
        return False
    middle = len(times) // 2
    early, late = (_parallel_lines(times[h], masses[h], lines[h]) for h in (slice(middle), slice(middle, None)))
    limit = max(_RATE_CHANGE * abs(fitted.value), _CHANGE_ERRORS * math.hypot(early.error, late.error))
    return abs(early.value - late.value) > limit


def _recurring(times: Array, lumps: list[Step], breaks: list[Step]) -> Lumps | None:
    """Their pace, if they are still coming. The last may have fallen unseen, during a tare or a refill."""
    brief = [step for step in lumps if times[step.last] - times[step.first] <= _LONGEST_FALL]
    if len(brief) < 2:
        return None
    interval = float(np.median(np.diff([times[step.first] for step in brief[-MIN_TO_JUDGE:]])))
    if times[-1] - times[max(brief + breaks).last] > 2 * interval:
        return None
    return Lumps(interval=interval, size=float(np.median([step.size for step in brief[-MIN_TO_JUDGE:]])))


def mass_slope(times: Array, masses: Array) -> Slope:
    """The slope of mass against time.

    A tare or a refill starts a new line, and all the lines share one slope. Steps that recur in the feed's direction
    are feed.
    """
    duration, steps = times[-1] - times[0], _find_steps(times, masses)
    trickle = _parallel_lines(times, masses, _line_numbers(len(times), steps))
    if math.isnan(trickle.value):
        return trickle
    direction = _feed_direction(steps, trickle, times)
    along = [step for step in steps if step.size * direction > 0]
    feed = _feed_steps(along, masses, abs(trickle.value) * duration)
    breaks = sorted(set(steps) - set(feed))
    lines = _line_numbers(len(times), breaks)
    slope = _parallel_lines(times, masses, lines) if feed else trickle
    fed = abs(slope.value) * duration

    lumps = _main_lumps(_find_stairs(masses, breaks) or feed)
    if sum(abs(step.size) for step in lumps) > _LUMPY * fed:
        slope = _over_whole_cycles(times, masses, lumps, lines, slope)
    elif _rate_changes(times, masses, lines, slope):
        slope = replace(slope, uneven=True)
    is_in_doubt = any(step not in feed and not _is_tare(step, masses) for step in along)  # a lump, or a hand?
    is_vague = 3 * slope.error < abs(slope.value) < slope.error / _VAGUE
    return replace(
        slope,
        refills=sum(1 for step in breaks if -step.size * direction > _LONE_LUMP * fed),
        uneven=slope.uneven or is_in_doubt or is_vague,
        lumps=_recurring(times, lumps, breaks),
    )
