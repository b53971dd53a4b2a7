"""The recent samples of all instruments, and the point that a stretch of them makes."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rig.instruments.model import Field, Instrument
from rig.instruments.station import Batch
from rig.instruments.statistics import MIN_TO_JUDGE, Array, has_spike, is_steady, mass_slope, standard_error

MAX_SAMPLES = 1_000_000  # kept for each instrument, and so the most that one point can have
_LEAST_FEEDING = 0.75  # of a window; with less between its tares and refills, the feed itself was disturbed


@dataclass(frozen=True)
class Mean:
    """A reading in its field's unit, with the standard deviation of its samples and the standard error of the mean."""

    value: float
    scatter: float = math.nan
    error: float = math.nan


@dataclass(frozen=True)
class Measurement:
    """One window. A balance's `mass` is here its slope, signed, in its unit per second."""

    means: Mapping[str, Mean]
    samples: int
    flags: tuple[str, ...] = ()


class Samples:
    """Samples in order of arrival. Old ones are dropped, so memory does not grow with the length of a run."""

    def __init__(self, instruments: Sequence[Instrument], tolerance: float = 0.01) -> None:
        self._batches: dict[Instrument, deque[Batch]] = {instrument: deque() for instrument in instruments}
        self._counts = dict.fromkeys(instruments, 0)
        self._tolerance = tolerance
        self._leading = [each for each in instruments if any(f.shows_flow for f in each.fields)] or list(instruments)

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

    def _needed(self, instrument: Instrument, count: int) -> int:
        weighs = any(field.name == "mass" for field in instrument.fields)
        return max(count if instrument in self._leading else 1, MIN_TO_JUDGE if weighs else 1)

    def progress(self, count: int) -> float:
        """How near the slowest instrument is, from 0 to 1, to its part in a point of `count` samples."""
        return min(1.0, *(have / self._needed(instrument, count) for instrument, have in self._counts.items()))

    def _arrays(self, instrument: Instrument) -> tuple[Array, Array]:
        batches = self._batches[instrument]
        times = np.repeat([batch.time for batch in batches], [len(batch.values) for batch in batches])
        return times, np.concatenate([batch.values for batch in batches])

    def peek(self) -> Measurement:
        """The measurement that all the samples held would make, of those instruments that have any."""
        return self._measure({each: self._arrays(each) for each, count in self._counts.items() if count})

    def take(self, count: int) -> Measurement:
        """Use up the oldest samples: `count` from the slowest flow instrument, and the others' over the same time."""
        arrays = {instrument: self._arrays(instrument) for instrument in self._batches}
        ends = {instrument: times[self._needed(instrument, count) - 1] for instrument, (times, _) in arrays.items()}
        last = max(ends, key=ends.__getitem__)
        for instrument, (times, values) in arrays.items():
            used = self._needed(last, count) if instrument is last else int(np.searchsorted(times, ends[last], "right"))
            arrays[instrument] = times[:used], values[:used]
            self._counts[instrument] -= used
            batches = self._batches[instrument]
            while used:
                oldest = batches.popleft()
                if len(oldest.values) > used:
                    batches.appendleft(Batch(instrument, oldest.time, oldest.values[used:]))
                used -= min(used, len(oldest.values))
        return self._measure(arrays)

    def _measure(self, arrays: Mapping[Instrument, tuple[Array, Array]]) -> Measurement:
        means, flags = {}, set()
        for instrument, (times, values) in arrays.items():
            for field, column in zip(instrument.fields, values.T, strict=True):
                if field.name == "mass":
                    slope = mass_slope(times, column)
                    means[field.name] = Mean(slope.value, error=slope.error)
                    flags |= {"refill"} if slope.share_used < _LEAST_FEEDING else set()
                else:
                    scatter = float(column.std(ddof=1)) if len(column) > 1 else math.nan
                    means[field.name] = Mean(float(column.mean()), scatter, standard_error(column))
                flags |= self._flags(field, column)
        count = min(len(arrays[each][0]) if each in arrays else 0 for each in self._leading)
        return Measurement(means, count, tuple(sorted(flags)))

    def _flags(self, field: Field, column: Array) -> set[str]:
        flags = set()
        if field.saturation:
            low, high = sorted(limit * field.scale + field.offset for limit in field.saturation)
            if column.min() <= low or column.max() >= high:
                flags.add("saturated")
        if field.name != "mass" and len(column) >= MIN_TO_JUDGE:
            if has_spike(column, self._tolerance):
                flags.add("spike")
            elif field.shows_flow and not is_steady(column, self._tolerance):
                flags.add("unsteady")
        return flags
