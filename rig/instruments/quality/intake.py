"""Turning an instrument's numbers into batches, marked with what the instrument's recent history says about them."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Note
from rig.instruments.declaration.model import Instrument
from rig.instruments.events import Batch, Gap, Health, Rejection
from rig.instruments.quality.channel import Channel
from rig.instruments.quality.restarts import RestartDetector
from rig.signals.balance import Lumps, mass_slope
from rig.signals.steadiness import MIN_TO_JUDGE

_OVERLOAD = 1e30  # no reading is this large; SCPI instruments send 9.9e37 for an overload
_SCPI_NO_VALUE = 9.91e37

# A reading has jumped if it changed by this fraction. Noise is less, and a new zero under flow takes the whole reading.
_JUMP = 0.1
_ABOVE_NOISE = 3  # usual changes by which a value or a jump stands out from the noise
_FAR_ABOVE_NOISE = 10  # usual changes by which a reading must exceed zero to prove that there is a flow

_BALANCE_MEMORY = 60.0  # seconds of a balance's past that are searched for lumps
_BALANCE_SPACING = 0.05  # seconds between the weights that are kept, so that a fast balance costs no more
_LUMP_SEARCH_INTERVAL = 1.0  # seconds


class _BalanceHistory:
    """The last minute of a balance's weights. It shows lumps that fall too seldom for one window to show them."""

    def __init__(self) -> None:
        self.lumps: Lumps | None = None
        self._times: deque[float] = deque()
        self._masses: deque[float] = deque()
        self._last_search = -math.inf

    def add(self, time: float, mass: float) -> None:
        """Take in the latest weight, and update `lumps` if that is due."""
        if not self._times or time - self._times[-1] >= _BALANCE_SPACING:
            self._times.append(time)
            self._masses.append(mass)
        while self._times[0] < time - _BALANCE_MEMORY:
            self._times.popleft()
            self._masses.popleft()
        if time - self._last_search >= _LUMP_SEARCH_INTERVAL and len(self._times) >= MIN_TO_JUDGE:
            self._last_search = time
            self.lumps = mass_slope(np.array(self._times), np.array(self._masses)).lumps


class _Losses:
    """The samples that were lost since the last batch."""

    def __init__(self) -> None:
        self.count = 0
        self.over_range = 0
        self.reason = ""

    def add(self, rejection: Rejection, times: int = 1) -> None:
        """Count a rejection, unless it is chatter. The reason of an overload is kept in preference to any other."""
        if rejection.kind == "chatter":
            return
        self.count += times
        if rejection.kind == "over-range":
            self.over_range += times
            self.reason = rejection.reason
        elif not self.over_range:
            self.reason = rejection.reason


class Intake:
    """The receiver of all that one instrument sends over one connection. It keeps the instrument's `health` current."""

    def __init__(self, instrument: Instrument, health: Health) -> None:
        self._instrument = instrument
        self._fields = instrument.fields
        self._health = health
        self._losses = _Losses()
        self._restarts = RestartDetector() if instrument.may_rezero else None
        self._balance = _BalanceHistory()
        # The two dicts are keyed by the index of the field. A balance has no channel.
        self._channels = {index: Channel() for index, field in enumerate(self._fields) if not field.is_balance}
        self._sample_before_change: dict[int, FloatArray | None] = {}  # all fields, just before this one last changed
        self._latest_sample: FloatArray | None = None

    def take(
        self,
        time: float,
        numbers: Sequence[float],
        rejections: Sequence[Rejection] = (),
        last_digits: tuple[float, ...] = (),
    ) -> list[Batch | Gap]:
        """Return the events that follow from one arrival: a gap if the device has restarted, and a batch.

        Parameters
        ----------
        time : float
            When the data arrived, in s.
        numbers : sequence of float
            The numbers as sent: for each sample in turn, one for each field.
        rejections : sequence of Rejection
            The lines or replies that gave no sample.
        last_digits : tuple of float
            The place value of the last digit of each field's number.
        """
        sent = np.array(numbers, dtype=float).reshape(-1, len(self._fields))
        for rejection in rejections:
            self._losses.add(rejection)
        # Lines after the last sample belong to the pause before the next arrival.
        leading = [rejection for rejection in rejections if rejection.samples_before < len(sent)]
        trailing = [rejection for rejection in rejections if rejection.samples_before >= len(sent)]

        if self._restarts:
            self._restarts.add_rejections(leading)
        sent = self._drop_error_codes(sent)
        events = self._events_of(time, sent, last_digits) if len(sent) else []
        if self._restarts:
            self._restarts.add_rejections(trailing)
        return events

    def _drop_error_codes(self, sent: FloatArray) -> FloatArray:
        """Return the samples in which every number is a reading, and count the others as lost."""
        is_reading = np.abs(sent) < _OVERLOAD
        for index, field in enumerate(self._fields):
            for code in field.no_value:
                code_as_sent = np.float32(code) if field.type == "float32" else code
                is_reading[:, index] &= sent[:, index] != code_as_sent
        if is_reading.all():
            return sent

        is_good_sample = is_reading.all(axis=1)
        bad_count = int(np.count_nonzero(~is_good_sample))
        overload_count = self._count_overloads(sent)
        field = self._fields[is_reading.all(axis=0).argmin()]  # the first that has a code
        reason = Note("it sends its code for no value in place of {name}", name=field.name)
        if field.type == "float32":
            reason = Note("{reason}; or try another `order`", reason=reason)
        self._losses.add(Rejection("lost", reason), bad_count - overload_count)
        if overload_count:
            overload = Note("it sends its code for an overload in place of {name}", name=field.name)
            self._losses.add(Rejection("over-range", overload), overload_count)
        self._health.rejected += bad_count
        self._health.trouble = reason
        return sent[is_good_sample]

    def _count_overloads(self, sent: FloatArray) -> int:
        """Count the samples that hold a huge number which is not a known code for "no value"."""
        no_value_codes = [_SCPI_NO_VALUE]
        for field in self._fields:
            for code in field.no_value:
                no_value_codes += [float(code), float(np.float32(code))]
        is_overload = (np.abs(sent) >= _OVERLOAD) & ~np.isin(sent, no_value_codes)
        return int(np.count_nonzero(is_overload.any(axis=1)))

    def _events_of(self, time: float, sent: FloatArray, last_digits: tuple[float, ...]) -> list[Batch | Gap]:
        values = np.column_stack([field.value(column) for field, column in zip(self._fields, sent.T, strict=True)])
        events: list[Batch | Gap] = []
        restart = None
        if self._restarts:
            restart = self._restarts.check_arrival(time, lambda: self._has_jumped(values[0]))
        if restart:
            events.append(Gap(self._instrument.port, time, ended=True, cause=restart, rezeroed=True))
        if restart or self._latest_sample is None:
            self._losses = _Losses()  # What a device sends while it starts does not stand in the place of samples.
        self._update_history(time, values)
        events.append(self._make_batch(time, values, last_digits))
        return events

    def _update_history(self, time: float, values: FloatArray) -> None:
        for index, column in enumerate(values.T):
            if self._fields[index].is_balance:
                self._balance.add(time, column[-1])
                continue
            has_changed = self._channels[index].add(column)
            if has_changed:
                self._sample_before_change[index] = self._latest_sample
        self._latest_sample = values[-1]
        self._health.accepted += len(values)

    def _make_batch(self, time: float, values: FloatArray, last_digits: tuple[float, ...]) -> Batch:
        losses, self._losses = self._losses, _Losses()
        frozen = []
        held_scatters = {}
        for index, channel in self._channels.items():
            name = self._fields[index].name
            if self._is_frozen(index):
                frozen.append(name)
            if channel.held_scatter:
                held_scatters[name] = channel.held_scatter
        return Batch(
            self._instrument,
            time,
            values,
            lost=losses.count,
            over_range=losses.over_range,
            reason=losses.reason,
            last_digits=last_digits,
            frozen=tuple(frozen),
            held_scatters=held_scatters,
            lumps=self._balance.lumps,
        )

    def _is_frozen(self, index: int) -> bool:
        channel = self._channels[index]
        if not channel.stands_still:
            return False
        if not channel.has_fallen:
            return True
        # A reading that falls and then stands still is a shut valve, unless another shows that the flow goes on.
        before = self._sample_before_change[index]
        if before is None or abs(before[index]) <= _FAR_ABOVE_NOISE * channel.noise:
            return False
        return any(self._shows_same_flow(other, before[other]) for other in self._channels if other != index)

    def _shows_same_flow(self, index: int, earlier_value: float) -> bool:
        """Tell whether a field clearly shows a flow, and about the same one as when it had the earlier value."""
        channel = self._channels[index]
        if not self._fields[index].shows_flow or channel.noise == 0:
            return False
        is_unchanged = abs(channel.level - earlier_value) < _JUMP * abs(earlier_value)
        return is_unchanged and abs(channel.level) > _FAR_ABOVE_NOISE * channel.noise

    def _has_jumped(self, sample: FloatArray) -> bool:
        """Tell whether every reading that showed a flow has jumped. With an unchanged zero, it would go on smoothly."""
        jumps = []
        for index, channel in self._channels.items():
            noise_margin = _ABOVE_NOISE * channel.noise
            if self._fields[index].shows_flow and abs(channel.level) > noise_margin:
                jumps.append(abs(sample[index] - channel.level) > _JUMP * abs(channel.level) + noise_margin)
        return bool(jumps) and all(jumps)
