"""One instrument's samples in a window, and each field's mean with its standard error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.instruments.declaration.model import Field, Instrument
from rig.instruments.events import Batch
from rig.signals.balance import Slope, mass_slope
from rig.signals.mean_error import standard_error
from rig.signals.steadiness import MIN_TO_JUDGE

_LOST_DEVIATIONS = 2  # lost samples may be the peaks, which lie about this many standard deviations from the mean
_COARSEST_STEP = 0.02  # of a reading; two values further apart than this are two flows, not two steps of a converter


@dataclass(frozen=True)
class Mean:
    """The mean of one reading over a window, in the unit of its field."""

    value: float
    scatter: float = math.nan  # the standard deviation of the samples
    error: float = math.nan  # the standard error of the mean


@dataclass(frozen=True)
class InstrumentWindow:
    """The batches that one instrument sent between the times `start` and `end`, in s."""

    instrument: Instrument
    batches: Sequence[Batch]
    start: float
    end: float

    @cached_property
    def times(self) -> FloatArray:
        """The time at which each sample arrived, in s."""
        return np.repeat([batch.time for batch in self.batches], [len(batch.values) for batch in self.batches])

    @cached_property
    def columns(self) -> dict[Field, FloatArray]:
        """The samples of each field, in its unit."""
        values = np.concatenate([batch.values for batch in self.batches])
        return dict(zip(self.instrument.fields, values.T, strict=True))

    @cached_property
    def lost(self) -> int:
        """The number of samples that were lost."""
        return sum(batch.lost for batch in self.batches)

    @property
    def share_lost(self) -> float:
        """The fraction of all samples that was lost."""
        return self.lost / (self.lost + len(self.times))

    @cached_property
    def slope(self) -> Slope:
        """The rate of change of the mass. Only an instrument with a balance has one."""
        balance = next(field for field in self.instrument.fields if field.is_balance)
        return mass_slope(self.times, self.columns[balance])

    def held_scatter(self, field: Field) -> float:
        """Return the standard deviation of a sensor's measurements if it sends each of them many times, or else 0."""
        return self.batches[-1].held_scatters.get(field.name, 0.0)

    def resolution(self, field: Field) -> float:
        """Return the change of the field's value that one step of the last digit makes, or 0 if that is not known."""
        index = self.instrument.fields.index(field)
        # A device may leave out trailing zeros, so the finest of several recent last digits is taken.
        last_digits = [batch.last_digits[index] for batch in self.batches[-MIN_TO_JUDGE:] if batch.last_digits]
        half_digit = min(last_digits, default=0) / 2
        sent = field.sent(self.columns[field][-1])
        return float(abs(field.value(sent + half_digit) - field.value(sent - half_digit)))


def mean_of(window: InstrumentWindow, field: Field) -> Mean:
    """Return the mean of a field over a window. For a balance, return the slope of its mass, in its unit per second."""
    if field.is_balance:
        return _rate_of(window, field)
    samples = window.columns[field]
    if len(samples) == 1:
        return Mean(float(samples[0]))
    scatter = float(samples.std(ddof=1))
    return Mean(float(samples.mean()), scatter, _error_of_mean(window, field, scatter))


def _rate_of(window: InstrumentWindow, balance: Field) -> Mean:
    error = window.slope.error
    duration = np.ptp(window.times)
    if np.ptp(window.columns[balance]) == 0 and duration > 0:
        error += window.resolution(balance) / duration  # A weight that has not moved may hide a feed of one digit.
    return Mean(window.slope.value, error=error)


def _error_of_mean(window: InstrumentWindow, field: Field, scatter: float) -> float:
    """Return the standard error of a field's mean, including what the samples themselves cannot show.

    It is the root sum of squares of four parts, in the field's unit:

    - random: the standard error of autocorrelated samples. If the sensor sends each measurement many times, it is at
      least s_m/√m, where s_m is the standard deviation of the m measurements.
    - lost samples: 2·f·s, where f is the fraction lost and s is the `scatter` of the samples.
    - rounding: q/√12 for the resolution q, unless noise spreads the samples widely enough to average it out.
    - clipping: p·s, if the commonest value is the lowest or the highest and the fraction p of the samples have it.
      Those samples may belong beyond it, as when a sensor stops at zero.
    """
    samples = window.columns[field]
    measurement_count = 1 + np.count_nonzero(np.diff(samples))
    random_part = max(standard_error(samples), window.held_scatter(field) / math.sqrt(measurement_count))
    lost_part = _LOST_DEVIATIONS * window.share_lost * scatter

    resolution = window.resolution(field)
    levels, counts = np.unique(samples, return_counts=True)
    count_at_an_end = max(counts[0], counts[-1])
    is_one_sided = count_at_an_end > counts[1:-1].max(initial=0)
    if len(levels) == 2 and np.ptp(levels) <= _COARSEST_STEP * abs(samples.mean()):
        resolution = max(resolution, np.ptp(levels))  # A converter's step may be coarser than the last digit.

    is_dithered = not is_one_sided and scatter >= resolution / 2
    rounding_part = 0.0 if is_dithered else resolution / math.sqrt(12)
    clipping_part = 0.0
    if is_one_sided and len(levels) > 2:
        clipping_part = count_at_an_end / len(samples) * scatter
    return math.hypot(random_part, lost_part, rounding_part, clipping_part)
