"""What the latest changes of one reading show: its noise, a sensor slower than its output, and a freeze."""

from collections import deque
from functools import cached_property

import numpy as np

from rig.signals.statistics import MIN_TO_JUDGE, Array

_REMEMBERED = 16  # changes
# A channel is frozen once it has held a value for this many times as long as it used to. Noise of two digits or more
# repeats a value one time in five at most; noise of one digit may linger, and so must wait longer.
_HOLDS_IF_NOISY, _HOLDS_IF_QUIET = 8, 30
_FALL_CHANGES = 6  # usual changes; a value so far under the noise before it is none of that noise's
_CHANGE_PER_DEVIATION = 0.954  # the median difference of two normal samples, in standard deviations


def _usual_change(values: Array) -> float:
    return float(np.median(np.abs(np.diff(values))))


def _turns_like_noise(values: Array) -> bool:
    """Noise turns at two changes in three, and a flow that is being set at hardly any."""
    return bool(np.count_nonzero(np.diff(np.sign(np.diff(values)))) >= len(values) / 4)


class Channel:
    def __init__(self) -> None:
        self._changes: deque[tuple[int, float]] = deque(maxlen=_REMEMBERED + 1)  # the sample's number, and its value
        self._count = 0
        self.level = np.nan

    def add(self, column: Array) -> bool:
        """Whether the reading changed."""
        tail = column[-100 * _REMEMBERED :]
        changed = (tail != np.concatenate(([self.level], tail[:-1]))).nonzero()[0][-_REMEMBERED - 1 :]
        self._count += len(column)
        self._changes.extend(zip((changed + (self._count - len(tail))).tolist(), tail[changed].tolist(), strict=True))
        self.level = tail[-1]
        if len(changed):
            for stale in ("held_scatter", "_frozen_after", "has_fallen"):
                vars(self).pop(stale, None)
        return bool(len(changed))

    @property
    def _values(self) -> Array:
        return np.array([value for _, value in self._changes])

    @property
    def noise(self) -> float:
        """Its usual change from one value to the next; 0 if it has seldom changed."""
        return _usual_change(self._values) if len(self._changes) > MIN_TO_JUDGE else 0.0

    @cached_property
    def held_scatter(self) -> float:
        """The scatter of a sensor that repeats each value until its timer gives the next; 0 for any other."""
        count = len(self._changes)
        if count <= MIN_TO_JUDGE / 2 or self._changes[-1][0] - self._changes[0][0] < 2 * (count - 1):
            return 0.0
        holds = np.diff([start for start, _ in self._changes])[1:]  # the first began before the port was opened
        is_timed = np.mean(np.abs(holds - np.median(holds)) <= 1 + np.median(holds) / 10) > 0.7
        is_held = is_timed and np.median(holds) >= 2 and _turns_like_noise(self._values)
        return _usual_change(self._values) / _CHANGE_PER_DEVIATION if is_held else 0.0

    @cached_property
    def _frozen_after(self) -> float:
        """The samples for which it may hold this value. Only one that was noisy right up to it has a limit."""
        if len(self._changes) <= MIN_TO_JUDGE:
            return np.inf
        before = self._values[:-1]
        halves = np.array_split(before, 2)
        if not _turns_like_noise(before) or any(len(set(half)) < 3 for half in halves):
            return np.inf
        digit = np.diff(np.unique(before)).min()
        is_noisy = all(_usual_change(half) > 1.5 * digit for half in halves)
        if not is_noisy and abs(halves[0].mean() - halves[1].mean()) > 1.5 * digit:
            return np.inf  # it was settling, with its last digit flickering on the way
        holds = _HOLDS_IF_NOISY if is_noisy else _HOLDS_IF_QUIET
        return holds * (self._changes[-1][0] - self._changes[0][0]) / len(before)

    @property
    def stands_still(self) -> bool:
        held = self._count - self._changes[-1][0]
        return held >= _HOLDS_IF_NOISY and held >= self._frozen_after

    @cached_property
    def has_fallen(self) -> bool:
        """Whether it went to zero, or far down in one step, as it does when a valve is shut."""
        return bool(self.level == 0 or abs(self.level) < abs(np.median(self._values)) - _FALL_CHANGES * self.noise)
