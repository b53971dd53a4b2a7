"""The recent history of one reading: its noise, whether its sensor repeats each value, and whether it has frozen."""

import math
from collections import deque
from functools import cached_property

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.signals.steadiness import MIN_TO_JUDGE

_CHANGES_KEPT = 17  # the current value and sixteen before it: two halves that are each long enough to judge
_SAMPLES_SEARCHED = 1600  # at the end of a batch; this bounds the work for a fast device

# A reading is frozen once it has held one value for this many times as long as it used to. Noise of two last digits or
# more repeats a value one time in five at most. Noise of one digit may linger, and so must be given longer.
_HOLDS_IF_NOISY = 8
_HOLDS_IF_QUIET = 30
MORE_THAN_ONE_DIGIT = 1.5  # last digits; halfway between one and two, so that rounding cannot decide
_FEWEST_NOISE_LEVELS = 3  # distinct values; two may be a last digit that flickers

_FALL_IN_CHANGES = 6  # a value this many usual changes below the earlier ones is not part of their noise
_MEDIAN_CHANGE_PER_DEVIATION = 0.954  # the median difference of two normal samples, in standard deviations

# A sensor is driven by a timer if most of its values are held equally long, to within one sample and 10 %.
_SHARE_OF_REGULAR_HOLDS = 0.7
_HOLD_TOLERANCE = 0.1
_FEWEST_REPEATS = 2  # samples for which such a sensor holds each value


def _usual_change(values: FloatArray) -> float:
    return float(np.median(np.abs(np.diff(values))))


def _looks_like_noise(values: FloatArray) -> bool:
    """Tell noise, which reverses at two changes in three, from a flow that is being set, which hardly ever does."""
    directions = np.sign(np.diff(values))
    reversals = np.count_nonzero(np.diff(directions))
    return bool(reversals >= len(values) / 4)


class Channel:
    """The latest changes of one reading. Samples that repeat the value before them are only counted."""

    def __init__(self) -> None:
        self.level = math.nan  # the latest value
        self._sample_count = 0
        self._change_positions: deque[int] = deque(maxlen=_CHANGES_KEPT)  # the number of the sample at each change
        self._change_values: deque[float] = deque(maxlen=_CHANGES_KEPT)

    def add(self, samples: FloatArray) -> bool:
        """Take in new samples, and return true if the reading has changed."""
        self._sample_count += len(samples)
        samples = samples[-_SAMPLES_SEARCHED:]
        first_position = self._sample_count - len(samples)
        previous = np.concatenate(([self.level], samples[:-1]))
        changed = (samples != previous).nonzero()[0][-_CHANGES_KEPT:]
        self.level = samples[-1]
        if len(changed) == 0:
            return False
        self._change_positions.extend((changed + first_position).tolist())
        self._change_values.extend(samples[changed].tolist())
        for cached_name in ("held_scatter", "_longest_normal_hold", "has_fallen"):
            vars(self).pop(cached_name, None)
        return True

    @property
    def _values(self) -> FloatArray:
        return np.array(self._change_values)

    @property
    def _mean_hold(self) -> float:
        """The mean number of samples from one change to the next."""
        positions = self._change_positions
        return (positions[-1] - positions[0]) / (len(positions) - 1)

    @property
    def noise(self) -> float:
        """The median change from one value to the next; 0 if the reading has seldom changed."""
        if len(self._change_values) <= MIN_TO_JUDGE:
            return 0.0
        return _usual_change(self._values)

    @cached_property
    def held_scatter(self) -> float:
        """The standard deviation of a sensor that repeats each value until its timer gives the next; else 0."""
        if len(self._change_values) <= MIN_TO_JUDGE / 2 or self._mean_hold < _FEWEST_REPEATS:
            return 0.0
        holds = np.diff(self._change_positions)[1:]  # The first hold may have begun before the port was opened.
        usual_hold = np.median(holds)
        is_regular = np.abs(holds - usual_hold) <= 1 + _HOLD_TOLERANCE * usual_hold
        is_timed = np.mean(is_regular) > _SHARE_OF_REGULAR_HOLDS and usual_hold >= _FEWEST_REPEATS
        if is_timed and _looks_like_noise(self._values):
            return _usual_change(self._values) / _MEDIAN_CHANGE_PER_DEVIATION
        return 0.0

    @cached_property
    def _longest_normal_hold(self) -> float:
        """The number of samples for which the current value may last. It is infinite unless noise led up to it."""
        if len(self._change_values) <= MIN_TO_JUDGE:
            return math.inf
        earlier = self._values[:-1]
        halves = np.array_split(earlier, 2)
        if not _looks_like_noise(earlier) or any(len(set(half)) < _FEWEST_NOISE_LEVELS for half in halves):
            return math.inf
        last_digit = np.diff(np.unique(earlier)).min()
        if all(_usual_change(half) > MORE_THAN_ONE_DIGIT * last_digit for half in halves):
            return _HOLDS_IF_NOISY * self._mean_hold
        if abs(halves[0].mean() - halves[1].mean()) > MORE_THAN_ONE_DIGIT * last_digit:
            return math.inf  # The reading was coming to rest, with its last digit flickering on the way.
        return _HOLDS_IF_QUIET * self._mean_hold

    @property
    def stands_still(self) -> bool:
        """True if the reading was noisy, and has now held one value for longer than its noise explains."""
        hold = self._sample_count - self._change_positions[-1]
        # The longest normal hold is slow to compute and never below _HOLDS_IF_NOISY, so that is compared first.
        return hold >= _HOLDS_IF_NOISY and hold >= self._longest_normal_hold

    @cached_property
    def has_fallen(self) -> bool:
        """True if the reading went to zero, or far down in one step, as it does when a valve is shut."""
        lowest_usual = abs(np.median(self._values)) - _FALL_IN_CHANGES * self.noise
        return bool(self.level == 0 or abs(self.level) < lowest_usual)
