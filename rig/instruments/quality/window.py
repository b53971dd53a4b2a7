"""The recent samples of all instruments, and the point that a stretch of them makes."""

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pneulab_base.messages import Message
from rig.instruments.declaration.model import Field, Instrument
from rig.instruments.events import Batch
from rig.instruments.quality.flags import BALANCE_FLAGS, EXCLUDING, FLAGS, Stretch, absence_of, judge
from rig.signals.statistics import MIN_TO_JUDGE, standard_error

MAX_SAMPLES = 1_000_000  # kept for each instrument, and so the most that one point can have
_COARSEST_STEP = 0.02  # of a reading; two values further apart than this are two flows, not a converter's two steps
_LOST_DEVIATIONS = 2  # lost samples may be the peaks, which lie about this many standard deviations from the mean
_LOOK_EVERY = 0.2  # seconds between looks at a feed that is keeping a window open


@dataclass(frozen=True)
class Mean:
    """A reading in its field's unit, with the standard deviation of its samples and the standard error of the mean."""

    value: float
    scatter: float = math.nan
    error: float = math.nan


@dataclass(frozen=True)
class Measurement:
    """One window. A balance's `mass` is here its slope, signed, in its unit per second.

    `causes` has a sentence for each of the `flags`, worst first. `lost` is the share of its samples that the worst
    instrument lost.
    """

    means: Mapping[str, Mean]
    samples: int
    flags: tuple[str, ...] = ()
    causes: Mapping[str, Message] = field(default_factory=dict)
    lost: float = 0.0

    def flagged(self, flag: str, cause: Message) -> Self:
        """With one flag more. A flag that it has already keeps its cause."""
        causes, ranks = {flag: cause, **self.causes}, [*FLAGS, flag, *self.causes]
        worst_first = {name: causes[name] for name in sorted(causes, key=ranks.index)}
        return replace(self, flags=tuple(sorted({*self.flags, flag})), causes=worst_first)

    @property
    def exclude(self) -> str:
        """Why its point cannot be used, whether or not solids are fed; "" if it can."""
        return next((why for flag, why in EXCLUDING.items() if flag in self.flags and flag not in BALANCE_FLAGS), "")


def _error(stretch: Stretch, field: Field, scatter: float) -> float:
    """The standard error of the mean, and what the samples cannot show."""
    column, step = stretch.columns[field], stretch.last_digit(field)
    measurements = 1 + np.count_nonzero(np.diff(column))
    random = max(standard_error(column), stretch.held_scatter(field) / math.sqrt(measurements))
    lost = _LOST_DEVIATIONS * stretch.share_lost * scatter
    levels, counts = np.unique(column, return_counts=True)
    if (at_an_end := counts[[0, -1]].max()) <= counts[1:-1].max(initial=0):
        return math.hypot(random, lost, step / math.sqrt(12) if scatter < step / 2 else 0.0)  # too little to dither
    # The noise does not reach to both sides of the commonest value. So averaging gets no further than the last digit,
    # and the samples at that value may belong beyond it, as when a sensor stops at zero.
    if len(levels) == 2 and np.ptp(levels) <= _COARSEST_STEP * abs(column.mean()):
        step = max(step, np.ptp(levels))
    beyond = at_an_end / len(column) * scatter if len(levels) > 2 else 0.0
    return math.hypot(random, lost, step / math.sqrt(12), beyond)


def _mean(stretch: Stretch, field: Field) -> Mean:
    column = stretch.columns[field]
    if field.is_balance:  # a weight that has not moved may have been about to
        unseen = stretch.last_digit(field) / (np.ptp(stretch.times) or math.inf) if not np.ptp(column) else 0.0
        return Mean(stretch.slope.value, error=stretch.slope.error + unseen)
    if len(column) == 1:
        return Mean(float(column[0]))
    scatter = float(column.std(ddof=1))
    return Mean(float(column.mean()), scatter, _error(stretch, field, scatter))


class Samples:
    """Samples in order of arrival. Old ones are dropped, so memory does not grow with the length of a run."""

    def __init__(self, instruments: Sequence[Instrument], tolerance: float = 0.01) -> None:
        self._batches: dict[Instrument, deque[Batch]] = {instrument: deque() for instrument in instruments}
        self._counts = dict.fromkeys(instruments, 0)
        self._tolerance = tolerance
        self._leading = [one for one in instruments if any(f.shows_flow for f in one.fields)] or list(instruments)
        self._uneven_until = -math.inf

    def add(self, batch: Batch) -> None:
        batches = self._batches[batch.instrument]
        batches.append(batch)
        self._counts[batch.instrument] += len(batch.values)
        while self._counts[batch.instrument] - len(batches[0].values) >= MAX_SAMPLES:
            self._counts[batch.instrument] -= len(batches.popleft().values)

    def forget(self, before: float, keep: int = 0) -> None:
        """Drop what arrived before a time, but for the last `keep` samples of each instrument."""
        for instrument, batches in self._batches.items():
            while batches and batches[0].time < before and self._counts[instrument] - len(batches[0].values) >= keep:
                self._counts[instrument] -= len(batches.popleft().values)

    def clear(self) -> None:
        self.forget(math.inf)

    def _needed(self, instrument: Instrument, count: int) -> int:
        return max(count if instrument in self._leading else 1, MIN_TO_JUDGE if instrument.weighs else 1)

    def progress(self, count: int, without: Collection[Instrument] = ()) -> float:
        """How near the slowest instrument is, from 0 to 1, to its part in a point of `count` samples.

        Those in `without` are not waited for, unless a point is worthless without them.
        """
        awaited = (one for one in self._counts if one.essential or one in self._leading or one not in without)
        return min(1.0, *(self._counts[instrument] / self._needed(instrument, count) for instrument in awaited))

    def wants_longer(self) -> bool:
        """Whether a balance has yet to see enough of an uneven feed to give its rate."""
        for instrument, batches in self._batches.items():
            if instrument.weighs and batches:
                if batches[-1].time < self._uneven_until:
                    return True
                if "uneven-feed" in dict(judge(self._stretch(instrument, batches), self._tolerance)):
                    self._uneven_until = batches[-1].time + _LOOK_EVERY
                    return True
        return False

    def _stretch(self, instrument: Instrument, batches: Sequence[Batch], span: Sequence[float] = ()) -> Stretch:
        start, end = span or (batches[0].time, batches[-1].time)
        return Stretch(instrument, list(batches), start=start, end=end)

    def peek(self, span: tuple[float, float] | None = None) -> Measurement:
        """The measurement that all the samples held would make. `span` is when the window opened and closed."""
        return self._measure({instrument: batches for instrument, batches in self._batches.items() if batches}, span)

    def take(self, count: int) -> Measurement:
        """Use up the oldest samples: `count` from the slowest flow instrument, and the others' over the same time."""
        held = {instrument: batches for instrument, batches in self._batches.items() if batches}
        times = {instrument: self._stretch(instrument, batches).times for instrument, batches in held.items()}
        ends = {instrument: times[instrument][self._needed(instrument, count) - 1] for instrument in held}
        last = max(ends, key=ends.__getitem__)
        used = {instrument: int(np.searchsorted(times[instrument], ends[last], "right")) for instrument in held}
        used[last] = self._needed(last, count)
        return self._measure({instrument: self._remove(instrument, used[instrument]) for instrument in held})

    def _remove(self, instrument: Instrument, count: int) -> list[Batch]:
        batches, removed = self._batches[instrument], []
        self._counts[instrument] -= count
        while count:
            oldest = batches.popleft()
            if len(oldest.values) > count:
                batches.appendleft(replace(oldest, values=oldest.values[count:], lost=0))
                oldest = replace(oldest, values=oldest.values[:count])
            removed.append(oldest)
            count -= len(oldest.values)
        return removed

    def _measure(
        self, held: Mapping[Instrument, Sequence[Batch]], span: tuple[float, float] | None = None
    ) -> Measurement:
        latest = max((batches[-1].time for batches in held.values()), default=0.0)
        stretches = {one: self._stretch(one, b, span or (b[0].time, latest)) for one, b in held.items()}
        measurement = Measurement(
            means={field.name: _mean(stretch, field) for stretch in stretches.values() for field in stretch.columns},
            samples=min(len(stretches[one].times) if one in stretches else 0 for one in self._leading),
            lost=max((stretch.share_lost for stretch in stretches.values()), default=0.0),
        )
        for instrument in self._batches:
            found = judge(stretches[instrument], self._tolerance) if instrument in held else [absence_of(instrument)]
            for flag, cause in found:
                measurement = measurement.flagged(flag, cause)
        return measurement
