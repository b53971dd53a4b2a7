"""An instrument's numbers become batches here, marked with what its past says about them."""

import re
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pneulab_base.messages import Note
from rig.instruments.declaration.model import Instrument
from rig.instruments.events import Batch, Gap, Health, Miss
from rig.instruments.quality.channel import Channel
from rig.instruments.transport.lines import printable
from rig.signals.balance import Lumps, mass_slope
from rig.signals.statistics import MIN_TO_JUDGE, Array

_OVERLOAD = 1e30  # SCPI instruments send 9.9e37 for an overload
_SCPI_NAN = 9.91e37

_PAUSE_INTERVALS = 3  # a pause is this many times the longest recent wait for a sample
_SHORTEST_BOOT = 0.3  # seconds; less than this is a busy computer's delay
_SILENT_BOOT = 1.0  # seconds; without readable text it takes a longer pause to suggest a restart
_JUMP = 0.1  # of a reading: more than its noise; a new zero takes all of it, unless the valve is moved meanwhile
_BOOT_TEXT = re.compile(r"(?i)rst:0x|rst cause|brownout|\b(?:zeroing|taring|calibrating|(?:re)?(?:boot|start)ing)")
_MOST_ROUTINE = 100  # kinds of chatter that are remembered

_BALANCE_MEMORY, _BALANCE_SPACING = 60.0, 0.05  # seconds of a balance's past, and between the weights kept of it


class _Weights:
    """A balance's last minute, in which lumps show that come too seldom for one window."""

    def __init__(self) -> None:
        self._weights: deque[tuple[float, float]] = deque()
        self._looked = -np.inf
        self.lumps: Lumps | None = None

    def add(self, time: float, mass: float) -> None:
        if not self._weights or time - self._weights[-1][0] >= _BALANCE_SPACING:
            self._weights.append((time, mass))
        while self._weights[0][0] < time - _BALANCE_MEMORY:
            self._weights.popleft()
        if time - self._looked >= 1 and len(self._weights) >= MIN_TO_JUDGE:
            self._looked, self.lumps = time, mass_slope(*np.transpose(self._weights)).lumps


class Intake:
    """Takes in all that one instrument sends over one connection, and keeps its `health` up to date."""

    def __init__(self, instrument: Instrument, health: Health) -> None:
        self._instrument, self._fields, self._health = instrument, instrument.fields, health
        self._channels = {at: Channel() for at, field in enumerate(self._fields) if not field.is_balance}
        self._latest_row: Array | None = None
        self._row_before_change: dict[int, Array | None] = {}
        self._weights = _Weights()
        self._arrivals: deque[float] = deque(maxlen=MIN_TO_JUDGE + 1)
        self._remarks: deque[Miss] = deque(maxlen=_MOST_ROUTINE)  # what was no sample, since the last that was
        self._routine: set[str] = set()
        self._lost = self._over_range = 0
        self._reason = ""

    def take(
        self, time: float, numbers: Sequence[float], misses: Sequence[Miss] = (), last_digits: tuple[float, ...] = ()
    ) -> list[Batch | Gap]:
        """The events that follow from what arrived at this time: numbers as sent, in rows, and what gave none."""
        sent = np.array(numbers, dtype=float).reshape(-1, len(self._fields))
        trailing = [miss for miss in misses if miss.samples_before >= len(sent)]
        self._remarks.extend(miss for miss in misses if miss.samples_before < len(sent))
        for miss in misses:
            self._count(miss)
        sent = self._without_codes(sent)
        events: list[Batch | Gap] = []
        if len(sent):
            values = np.column_stack([field.value(column) for field, column in zip(self._fields, sent.T, strict=True)])
            if cause := self._restart(time, values[0]):
                events.append(Gap(self._instrument.port, time, ended=True, cause=cause, rezeroed=True))
            if cause or not self._arrivals:
                self._lost = self._over_range = 0  # what a device sends as it starts stands in no sample's place
            events.append(self._batch(time, values, last_digits))
        self._remarks.extend(trailing)
        return events

    def _count(self, miss: Miss, times: int = 1) -> None:
        if miss.kind != "chatter":
            self._lost += times
            if miss.kind == "over-range" or not self._over_range:
                self._reason = miss.reason
            self._over_range += times * (miss.kind == "over-range")

    def _without_codes(self, sent: Array) -> Array:
        """The rows in which every number is a reading."""
        valid = np.abs(sent) < _OVERLOAD
        for at, field in enumerate(self._fields):
            for code in field.no_value:
                valid[:, at] &= sent[:, at] != (np.float32(code) if field.type == "float32" else code)
        if valid.all():
            return sent
        field, whole = self._fields[valid.all(axis=0).argmin()], valid.all(axis=1)
        declared = [float(kind(code)) for f in self._fields for code in f.no_value for kind in (float, np.float32)]
        overloaded = int(((np.abs(sent) >= _OVERLOAD) & ~np.isin(sent, [_SCPI_NAN, *declared])).any(axis=1).sum())
        reason = f"it sends its code for no value in place of {field.name}"
        reason += "; or try another `order`" * (field.type == "float32")
        self._count(Miss("lost", reason), int((~whole).sum()) - overloaded)
        if overloaded:
            self._count(Miss("over-range", f"it sends its code for an overload in place of {field.name}"), overloaded)
        self._health.rejected += int((~whole).sum())
        self._health.trouble = reason
        return sent[whole]

    def _batch(self, time: float, values: Array, last_digits: tuple[float, ...]) -> Batch:
        for at, column in enumerate(values.T):
            if at not in self._channels:
                self._weights.add(time, column[-1])
            elif self._channels[at].add(column):
                self._row_before_change[at] = self._latest_row
        self._latest_row = values[-1]
        batch = Batch(
            self._instrument,
            time,
            values,
            lost=self._lost,
            over_range=self._over_range,
            reason=self._reason if self._lost else "",
            last_digits=last_digits,
            frozen=tuple(self._fields[at].name for at in self._channels if self._is_frozen(at)),
            held_scatters={self._fields[at].name: c.held_scatter for at, c in self._channels.items() if c.held_scatter},
            lumps=self._weights.lumps,
        )
        self._lost = self._over_range = 0
        self._arrivals.append(time)
        self._health.accepted += len(values)
        return batch

    def _is_frozen(self, at: int) -> bool:
        """A reading that falls and stands still is a shut valve, unless the others show that the flow goes on."""
        if not self._channels[at].stands_still:
            return False
        before = self._row_before_change[at]
        return not self._channels[at].has_fallen or any(
            abs(other.level - before[index]) < _JUMP * abs(before[index]) and abs(other.level) > 10 * other.noise > 0
            for index, other in self._channels.items()
            if index != at and before is not None and self._fields[index].shows_flow
            if abs(before[at]) > 10 * self._channels[at].noise
        )

    def _restart(self, time: float, values: Array) -> Note | None:
        """Why the device seems to have restarted since its last sample, if it does."""
        remarks = list(self._remarks)
        self._remarks.clear()
        pause = time - self._arrivals[-1] if self._arrivals else 0.0
        if not (self._arrivals and (remarks or pause > _SILENT_BOOT) and self._instrument.may_rezero):
            return None
        longest_wait = max((later - earlier for earlier, later in pairwise(self._arrivals)), default=np.inf)
        paused = pause > max(_PAUSE_INTERVALS * longest_wait, _SHORTEST_BOOT)
        news = [miss.line for miss in remarks if miss.kind == "chatter" and _shape(miss.line) not in self._routine]
        boot_text = [miss.line for miss in remarks if _BOOT_TEXT.search(miss.line)] or (news if paused else [])
        if boot_text:
            return Note("has restarted, saying `{text}`", text=printable(boot_text[0].encode("utf-8"), 60))
        if paused and pause > _SILENT_BOOT:
            if any(miss.kind == "noise" for miss in remarks):  # a boot loader speaks at a baud of its own
                return Note("may have restarted: it paused for {seconds:.1f} s and sent stray bytes", seconds=pause)
            if self._has_jumped(values):
                return Note("may have restarted: it paused for {seconds:.1f} s and its readings jumped", seconds=pause)
        if len(self._routine) < _MOST_ROUTINE:
            self._routine.update(map(_shape, news))
        return None

    def _has_jumped(self, values: Array) -> bool:
        """Whether no flowing reading goes on where it left off, as each would with its zero unchanged."""
        flowing = [
            abs(values[at] - channel.level) > _JUMP * abs(channel.level) + 3 * channel.noise
            for at, channel in self._channels.items()
            if self._fields[at].shows_flow and abs(channel.level) > 3 * channel.noise
        ]
        return bool(flowing) and all(flowing)


def _shape(line: str) -> str:
    return re.sub(r"[-+]?[\d.]+", "0", line)
