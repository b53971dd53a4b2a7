"""A buffer for the recent samples of all instruments, and the measurement that a window of them makes."""

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pneulab_base.messages import Message
from rig.instruments.declaration.model import Instrument
from rig.instruments.events import Batch
from rig.instruments.quality.flags import BALANCE_FLAGS, EXCLUDING, FLAGS, check_feed, judge, missing_instrument
from rig.instruments.quality.means import InstrumentWindow, Mean, mean_of
from rig.signals.steadiness import MIN_TO_JUDGE

MAX_SAMPLES = 1_000_000  # kept for each instrument, and so the most that one point can have
_FEED_CHECK_INTERVAL = 0.2  # seconds between checks of an uneven feed, because each one fits the whole window


def _severity_rank(flag: str) -> int:
    return FLAGS.index(flag) if flag in FLAGS else len(FLAGS)


@dataclass(frozen=True)
class Measurement:
    """The result of one window.

    Attributes
    ----------
    means : mapping of str to Mean
        Each field's mean. For a balance it is the signed slope of the mass, in the field's unit per second.
    samples : int
        The number of samples from the slowest instrument that shows the flow.
    flags : tuple of str
        The flags, in alphabetical order.
    causes : mapping of str to Message
        The cause of each flag, worst first.
    lost : float
        The largest fraction of its samples that any instrument lost.
    """

    means: Mapping[str, Mean]
    samples: int
    flags: tuple[str, ...] = ()
    causes: Mapping[str, Message] = field(default_factory=dict)
    lost: float = 0.0

    def flagged(self, flag: str, cause: Message) -> Self:
        """Return a copy with one more flag. A flag that is already set keeps its first cause."""
        causes = dict(self.causes)
        causes.setdefault(flag, cause)
        worst_first = {name: causes[name] for name in sorted(causes, key=_severity_rank)}
        return replace(self, flags=tuple(sorted({*self.flags, flag})), causes=worst_first)

    @property
    def exclude(self) -> str:
        """The reason why the point cannot be used, even if no solids are fed; empty if it can."""
        for flag, reason in EXCLUDING.items():
            if flag in self.flags and flag not in BALANCE_FLAGS:
                return reason
        return ""


class Samples:
    """A buffer of each instrument's batches in order of arrival. Beyond MAX_SAMPLES, the oldest are dropped.

    `tolerance` is the fraction by which a steady reading may drift.
    """

    def __init__(self, instruments: Sequence[Instrument], tolerance: float = 0.01) -> None:
        self._batches: dict[Instrument, deque[Batch]] = {instrument: deque() for instrument in instruments}
        self._counts = dict.fromkeys(instruments, 0)
        self._tolerance = tolerance
        self._next_feed_check = -math.inf
        # The samples of a point are counted on the instruments that show the flow or, if none does, on all.
        flow_instruments = [
            instrument for instrument in instruments if any(field.shows_flow for field in instrument.fields)
        ]
        self._counted_instruments = flow_instruments or list(instruments)

    def add(self, batch: Batch) -> None:
        """Add the newest batch of an instrument."""
        instrument = batch.instrument
        self._batches[instrument].append(batch)
        self._counts[instrument] += len(batch.values)
        while self._count_without_oldest(instrument) >= MAX_SAMPLES:
            self._drop_oldest(instrument)

    def forget(self, before: float, keep: int = 0) -> None:
        """Drop what arrived before a time, but keep at least the last `keep` samples of each instrument."""
        for instrument, batches in self._batches.items():
            while batches and batches[0].time < before and self._count_without_oldest(instrument) >= keep:
                self._drop_oldest(instrument)

    def clear(self) -> None:
        """Drop all samples."""
        self.forget(before=math.inf)

    def _count_without_oldest(self, instrument: Instrument) -> int:
        return self._counts[instrument] - len(self._batches[instrument][0].values)

    def _drop_oldest(self, instrument: Instrument) -> None:
        self._counts[instrument] -= len(self._batches[instrument].popleft().values)

    def _samples_needed(self, instrument: Instrument, count: int) -> int:
        """Return how many samples an instrument must give to a point of `count` samples."""
        needed = count if instrument in self._counted_instruments else 1
        if instrument.weighs:
            needed = max(needed, MIN_TO_JUDGE)  # Fewer weights give no slope that can be trusted.
        return needed

    def progress(self, count: int, without: Collection[Instrument] = ()) -> float:
        """Return the fraction, from 0 to 1, that the slowest instrument has given of a point of `count` samples.

        The instruments in `without` are not waited for, unless a point is useless without them.
        """
        progress = 1.0
        for instrument, held in self._counts.items():
            is_required = instrument.essential or instrument in self._counted_instruments
            if is_required or instrument not in without:
                progress = min(progress, held / self._samples_needed(instrument, count))
        return progress

    def wants_longer(self) -> bool:
        """Tell whether a balance has yet to see enough of an uneven feed to give its rate."""
        for instrument, batches in self._batches.items():
            if not instrument.weighs or not batches:
                continue
            if batches[-1].time < self._next_feed_check:
                return True
            finding = check_feed(_whole_window(instrument, batches))
            if finding and finding.flag == "uneven-feed":
                self._next_feed_check = batches[-1].time + _FEED_CHECK_INTERVAL
                return True
        return False

    def peek(self, span: tuple[float, float] | None = None) -> Measurement:
        """Measure all the samples, and keep them. `span` gives the times at which the window opened and closed."""
        return self._measure(self._nonempty_batches(), span)

    def take(self, count: int) -> Measurement:
        """Measure and remove the oldest `count` samples of the slowest instrument, and the others' over that time."""
        times = {
            instrument: _whole_window(instrument, batches).times
            for instrument, batches in self._nonempty_batches().items()
        }
        finish_times = {
            instrument: times[instrument][self._samples_needed(instrument, count) - 1] for instrument in times
        }
        slowest = max(finish_times, key=lambda instrument: finish_times[instrument])
        taken = {}
        for instrument in times:
            if instrument == slowest:
                used = self._samples_needed(instrument, count)
            else:
                used = int(np.searchsorted(times[instrument], finish_times[slowest], "right"))
            taken[instrument] = self._remove_oldest(instrument, used)
        return self._measure(taken)

    def _nonempty_batches(self) -> dict[Instrument, deque[Batch]]:
        return {instrument: batches for instrument, batches in self._batches.items() if batches}

    def _remove_oldest(self, instrument: Instrument, count: int) -> list[Batch]:
        """Remove and return an instrument's oldest `count` samples. The last batch is split if need be."""
        batches = self._batches[instrument]
        self._counts[instrument] -= count
        removed = []
        remaining = count
        while remaining:
            oldest = batches.popleft()
            if len(oldest.values) > remaining:
                # The losses are counted once. An overload may have been in either part, so both keep that mark.
                batches.appendleft(replace(oldest, values=oldest.values[remaining:], lost=0))
                oldest = replace(oldest, values=oldest.values[:remaining])
            removed.append(oldest)
            remaining -= len(oldest.values)
        return removed

    def _measure(
        self, batches_of: Mapping[Instrument, Sequence[Batch]], span: tuple[float, float] | None = None
    ) -> Measurement:
        last_arrival = max((batches[-1].time for batches in batches_of.values()), default=0.0)
        windows = {}
        means = {}
        for instrument, batches in batches_of.items():
            start, end = span or (batches[0].time, last_arrival)
            window = InstrumentWindow(instrument, list(batches), start, end)
            windows[instrument] = window
            for instrument_field in instrument.fields:
                means[instrument_field.name] = mean_of(window, instrument_field)

        sample_counts = {instrument: len(window.times) for instrument, window in windows.items()}
        measurement = Measurement(
            means=means,
            samples=min(sample_counts.get(instrument, 0) for instrument in self._counted_instruments),
            lost=max((window.share_lost for window in windows.values()), default=0.0),
        )
        for instrument in self._batches:
            if instrument in windows:
                findings = judge(windows[instrument], self._tolerance)
            else:
                findings = [missing_instrument(instrument)]
            for finding in findings:
                measurement = measurement.flagged(finding.flag, finding.cause)
        return measurement


def _whole_window(instrument: Instrument, batches: Sequence[Batch]) -> InstrumentWindow:
    return InstrumentWindow(instrument, list(batches), start=batches[0].time, end=batches[-1].time)
