"""From a running station to measurements: when a window opens and closes, by key, in a row, or at each plateau."""

import math
from collections import deque
from collections.abc import Callable, Mapping

from pneulab.logger.doubts import LATER_ZERO
from pneulab.logger.labels import ZERO
from pneulab.logger.session import Flow, Session
from pneulab.logger.setup import Setup
from pneulab_base.messages import Message, Note
from rig.errors import DeviceError, InputError
from rig.instruments.flags import BALANCE_FLAGS, EXCLUDING, UNSETTLED
from rig.instruments.model import Instrument
from rig.instruments.station import Batch, Gap, Station, clock
from rig.instruments.window import Mean, Measurement, Samples
from rig.log.writer import RawFile
from rig.signals.statistics import MIN_TO_JUDGE

_LOOK_EVERY = 0.2
_QUIET = 4.0  # seconds without a reading before the operator is told; an Arduino takes about two to boot
_MOST_WINDOWS = 4  # for a feeder's lumps to even out; after that the point is saved with its flag
_TRACE = 300  # looks that are kept for drawing: a minute at the usual window
_NEW_PLATEAU = 3, 8  # tolerances, and standard errors, by which a reading must differ from the last point's


class Recorder:
    """`deliver` is given each finished measurement, and whether it is a zero."""

    def __init__(
        self,
        session: Session,
        station: Station,
        raw: RawFile,
        setup: Setup,
        deliver: Callable[[Measurement, bool], None],
    ) -> None:
        self.session, self.station, self.setup, self.automatic = session, station, setup, setup.automatic
        self.live: Measurement | None = None  # of the last window's samples
        self.flow: Flow | None = None
        self.traces = {name: deque[tuple[float, float]](maxlen=_TRACE) for name in (*session.fields, "velocity")}
        self.taking = ""  # "", "point", "zero" or "plateau", which is a point that is dropped if it is not steady
        self.waiting_for_steady = False
        self._raw, self._deliver = raw, deliver
        self._recent, self._window = (Samples(station.instruments, setup.tolerance) for _ in range(2))
        self._opened = self._looked = self._unbroken_since = clock()
        self._heard = dict.fromkeys(station.instruments, clock())
        self._booting = {each for each in station.instruments if each.essential}
        self._flowing: Mapping[str, Mean] = {}  # the latest readings, if they showed a flow
        self._is_behind = False
        self._latest: dict[Instrument, Batch] = {}
        self._told: set[object] = set()
        if session.log.rows and not session.simulated and any(i.restarts_when_opened for i in station.instruments):
            session.lose_zero(Note("The log is resumed, so the ports were opened anew."))

    def start(self, kind: str) -> None:
        """Open a window. Only samples that arrive from now on go into it."""
        if kind != "zero":
            self.session.labels.check()
        self.taking, self._opened = kind, clock()
        self._window.forget(math.inf)

    def silent(self, longer_than: float = _QUIET) -> list[Instrument]:
        return [
            instrument
            for instrument, heard in self._heard.items()
            if clock() - heard > longer_than + (instrument.interval if instrument.protocol != "stream" else 0)
        ]

    def trouble(self, instrument: Instrument) -> Note:
        return Note("Waiting for {name}: {cause}.", name=instrument.name, cause=self.station.health[instrument].trouble)

    @property
    def progress(self) -> float:
        spared = [each for each in self.silent(min(_QUIET, self.setup.timeout)) if not each.essential]
        filled = self._window.progress(self.setup.samples or MIN_TO_JUDGE, without=spared)
        if self.setup.samples:
            return filled
        windows = (clock() - self._opened) / self.setup.window
        fed = self.session.labels.material and self.taking != "zero"
        lumpy = fed and filled >= 1 and 1 <= windows < _MOST_WINDOWS and self._window.wants_longer()
        return min(windows, filled, 0.95 if lumpy else 1.0)

    def _unsettled(self, measurement: Measurement) -> str:
        flags = (flag for flag in measurement.flags if self.session.labels.material or flag not in BALANCE_FLAGS)
        return next(filter(set(flags).__contains__, UNSETTLED), "")

    @property
    def steadiness(self) -> str:
        """`waiting`, `steady`, or the flag that stands in the way."""
        if not self.live or self.live.samples < MIN_TO_JUDGE or clock() - self._unbroken_since < self.setup.window:
            return "waiting"
        return self._unsettled(self.live) or "steady"

    def give_up_if_silent(self) -> None:
        if self._is_behind or (self.taking and self.progress >= 1):
            return  # samples that did arrive still make a point
        silent, log = self.silent(self.setup.timeout), self.session.log
        for instrument in (each for each in silent if each.essential or len(silent) == len(self._heard)):
            raise DeviceError(
                f"No reading from {instrument.name} for {self.setup.timeout:g} s (--timeout): "
                f"{self.station.health[instrument].trouble}. "
                f"{log.path} holds {len(log.rows)} point(s), and {self._raw.path} all that arrived."
            )

    def step(self, wait: float, *, look: bool = True, again: bool = False) -> None:
        """Take in what has arrived, and deliver a window that is complete. With `again`, the next follows on."""
        is_full = bool(self.taking) and self.progress >= 1
        self._is_behind = is_full and again and bool(self.setup.samples)  # the rest waits in the station's queue
        for event in () if self._is_behind else self.station.events(0 if is_full else wait):
            if isinstance(event, Gap):
                self._gap(event)
                continue
            self._hear(event)
            if look:
                self._recent.add(event)
            if self.taking and (again or event.time >= self._opened):
                self._window.add(event)
        self._recent.forget(clock() - self.setup.window, keep=MIN_TO_JUDGE)
        if not self._is_behind:
            self._tell_troubles()
        if self.taking and self.progress >= 1:
            self._close(again)
        if look and clock() - self._looked >= min(_LOOK_EVERY, self.setup.window / 4):
            self._look()

    def _hear(self, batch: Batch) -> None:
        instrument = batch.instrument
        self._heard[instrument], self._latest[instrument] = clock(), batch
        self._told.discard(instrument)
        if instrument in self._booting:  # a window's time counts from when all that matter are awake
            self._booting.remove(instrument)
            if not self.setup.samples:
                self._window.forget(batch.time)
                self._opened = max(self._opened, batch.time)

    def _look(self) -> None:
        self._looked = clock()
        silent = any(each.essential for each in self.silent(max(_QUIET, self.setup.window)))
        self.live = None if silent else self._recent.peek()
        self.flow = self.session.reduce(self.live.means, self.session.zero) if self.live else None
        if self.live and self.live.samples:
            self._flowing = self.live.means if self.flow and self.flow.velocity_head > LATER_ZERO else {}
        while self._latest:
            instrument, batch = self._latest.popitem()
            for field, value in zip(instrument.fields, batch.values[-1], strict=True):
                self.traces[field.name].append((batch.time, float(value)))
        if self.live and "velocity" not in self.session.fields:
            self.traces["velocity"].append((self._looked, self.flow.velocity if self.flow else 0.0))

    def start_if_steady(self) -> None:
        """Begin the point that is waited for, or in automatic mode that of a new plateau."""
        wanted = self.waiting_for_steady or (self.automatic and self._is_new_plateau())
        if self.taking or not wanted or self.steadiness != "steady":
            return
        try:
            self.start("plateau")
        except InputError as error:
            if str(error) not in self._told:
                self._told.add(str(error))
                self.session.say(error.args[0])

    def tell_lasting_fault(self) -> None:
        """With no view, say once why no plateau will ever come."""
        if (flag := self.steadiness) in EXCLUDING and flag not in self._told and self.live:
            self._told.add(flag)
            self.session.warn(self.live.causes[flag])

    def _tell_troubles(self) -> None:
        for instrument in set(self.silent()) - self._told:
            self._told.add(instrument)
            self.session.say(self.trouble(instrument))
        if self._raw.failure and self._raw not in self._told:
            self._told.add(self._raw)
            self.session.warn(self._raw.failure)

    def _gap(self, gap: Gap) -> None:
        event = Note("{port} {cause}", port=gap.port, cause=gap.cause)
        self.session.log.mark("gap", event)
        if gap.rezeroed:
            self.session.lose_zero(Note("{event}.", event=event), self._flowing)
        elif gap.ended:
            self.session.say(Note("{event}.", event=event))
        else:
            self._told |= {each for each in self._heard if each.port == gap.port}
            self.session.warn(
                Message.warning(
                    "port-lost",
                    "{event}: perhaps it was unplugged. All points are kept; trying to reconnect.",
                    event=event,
                )
            )
        self._booting |= {each for each in self._heard if each.port == gap.port and each.essential}
        self._recent.forget(math.inf)
        self._window.forget(math.inf)
        self._opened = self._unbroken_since = gap.time

    def _close(self, again: bool) -> None:
        kind = self.taking
        if self.setup.samples:
            measurement = self._window.take(self.setup.samples)
        else:
            measurement = self._window.peek(span=(self._opened, clock()))
            self._window.forget(math.inf)
        self.taking, self._opened = kind if again else "", clock()
        if kind != "plateau" or not self._unsettled(measurement):
            self.waiting_for_steady = False
            self._deliver(measurement, kind == "zero")

    def _is_new_plateau(self) -> bool:
        """Whether there is a flow, and another one than at the last point."""
        session, live = self.session, self.live.means if self.live else {}
        readings = {name: mean for name, mean in live.items() if session.fields[name].shows_flow}
        zero = session.zero
        if all(abs(m.value - (zero.means[name].value if zero else 0)) <= 3 * m.scatter for name, m in readings.items()):
            return False
        alike = (row for row in reversed(session.log.rows) if (row.series == ZERO) == (session.labels.series == ZERO))
        if not (last := next(alike, None)):
            return True
        tolerances, errors = _NEW_PLATEAU
        return any(
            abs(mean.value - last.means[name].value)
            > max(tolerances * self.setup.tolerance * abs(mean.value), errors * mean.error)
            for name, mean in readings.items()
        )
