"""From a running station to points: when a window opens and closes, by key, in a row, or at each plateau."""

import math

from pneulab.logger.session import ZERO, Flow, Session
from pneulab.logger.setup import Setup
from rig.errors import DeviceError, InputError
from rig.instruments.station import Gap, Station, clock
from rig.instruments.statistics import MIN_TO_JUDGE
from rig.instruments.window import Measurement, Samples
from rig.log.writer import RawFile
from rig.messages import Message, Note

_LOOK_EVERY = 0.2
_QUIET = 4.0  # seconds without a reading before the operator is told; an Arduino takes about two to boot


class Recorder:
    def __init__(self, session: Session, station: Station, raw: RawFile, setup: Setup) -> None:
        self.session, self.station, self.setup, self.automatic = session, station, setup, setup.automatic
        self.live: Measurement | None = None
        self.taking = ""  # "", "point", "zero" or "plateau"
        self._raw = raw
        self._recent, self._window = (Samples(station.instruments, setup.tolerance) for _ in range(2))
        self._opened = self._looked = self._unbroken_since = clock()
        self._heard = dict.fromkeys(station.instruments, clock())
        self._told: set[object] = set()
        if session.log.rows:
            self._flag_reopening(Note("The log is resumed, so the ports were opened anew."))

    def _flag_reopening(self, cause: str) -> None:
        self.session.standing_flags.add("reconnected")
        self.session.warn(
            Message.warning(
                "reconnected",
                "{cause} A device that restarts, as an Arduino does, may have zeroed itself under flow: "
                "points are flagged `reconnected` until the next zero.",
                cause=cause,
            )
        )

    def start(self, kind: str) -> None:
        """Open a window. Only samples that arrive from now on go into it."""
        if kind != "zero":
            self.session.labels.check()
        self.taking, self._opened = kind, clock()
        self._window.forget(math.inf)

    @property
    def progress(self) -> float:
        if self.setup.samples:
            return self._window.progress(self.setup.samples)
        return min((clock() - self._opened) / self.setup.window, self._window.progress(2))

    @property
    def state(self) -> str:
        if not self.live or self.live.samples < MIN_TO_JUDGE or clock() - self._unbroken_since < self.setup.window:
            return "waiting"
        faults = [flag for flag in ("saturated", "spike", "unsteady") if flag in self.live.flags]
        return faults[0] if faults else "steady"

    def flow(self) -> Flow | None:
        """The flow at this moment."""
        session = self.session
        return session.reduce(self.live.means, session.zero_before(session.log.next_point)) if self.live else None

    def troubles(self, longer_than: float = _QUIET) -> dict[str, str]:
        """Why each silent port is silent."""
        return {
            instrument.port: self.station.health[instrument].trouble
            for instrument, heard in self._heard.items()
            if clock() - heard > longer_than + (instrument.interval if instrument.protocol != "stream" else 0)
        }

    def give_up_if_silent(self) -> None:
        if self.taking and self.progress >= 1:
            return  # samples that did arrive still make a point
        for port, trouble in self.troubles(self.setup.timeout).items():
            raise DeviceError(
                f"No reading from {port} for {self.setup.timeout:g} s (--timeout): {trouble}. {self.session.log.path} "
                f"holds {len(self.session.log.rows)} point(s), and {self._raw.path} all that arrived."
            )

    def step(self, wait: float, *, look: bool = True, again: bool = False) -> None:
        """Take in what has arrived, and save a point if one is complete. With `again`, the next window follows on."""
        for event in self.station.events(0 if self.taking and self.progress >= 1 else wait):
            if isinstance(event, Gap):
                self._gap(event)
                continue
            self._heard[event.instrument] = event.time
            self._told.discard(event.instrument.port)
            if look:
                self._recent.add(event)
            if self.taking and (again or event.time >= self._opened):
                self._window.add(event)
        self._recent.forget(clock() - self.setup.window, keep=MIN_TO_JUDGE)
        self._tell_troubles()
        if self.taking and self.progress >= 1:
            self._close(again)
        if look and clock() - self._looked >= min(_LOOK_EVERY, self.setup.window / 4):
            self._looked = clock()
            self.live = None if self.troubles(max(_QUIET, self.setup.window)) else self._recent.peek()
            if self.automatic and not self.taking and self.state == "steady" and self._is_new_plateau():
                self._start_unasked()

    def _start_unasked(self) -> None:
        try:
            self.start("plateau")
        except InputError as error:
            if str(error) not in self._told:
                self._told.add(str(error))
                self.session.say(str(error))

    def _tell_troubles(self) -> None:
        for port, trouble in self.troubles().items():
            if port not in self._told:
                self._told.add(port)
                self.session.say(f"Waiting for {port}: {trouble}.")
        if self._raw.failure and self._raw not in self._told:
            self._told.add(self._raw)
            self.session.warn(self._raw.failure)

    def _gap(self, gap: Gap) -> None:
        self.session.log.mark("gap", f"{gap.port} {'is back' if gap.ended else 'was lost'}")
        if gap.ended:
            self._flag_reopening(Note("{port} is reconnected.", port=gap.port))
        else:
            self._told.add(gap.port)
            self.session.warn(
                Message.warning(
                    "port-lost",
                    "{port} was unplugged or has failed. All points are kept; trying to reconnect.",
                    port=gap.port,
                )
            )
        self._recent.forget(math.inf)
        self._window.forget(math.inf)
        self._opened = self._unbroken_since = gap.time

    def _close(self, again: bool) -> None:
        kind = self.taking
        if self.setup.samples:
            measurement = self._window.take(self.setup.samples)
        else:
            measurement = self._window.peek()
            self._window.forget(math.inf)
        self.taking, self._opened = kind if again else "", clock()
        if kind != "plateau" or not {"unsteady", "spike"} & set(measurement.flags):
            self.session.save(measurement, zero=kind == "zero")

    def _is_new_plateau(self) -> bool:
        """Whether there is a flow, and another one than at the last point."""
        session, live = self.session, self.live.means if self.live else {}
        readings = {name: mean for name, mean in live.items() if session.fields[name].shows_flow}
        zero = session.zero_before(session.log.next_point)
        if all(abs(m.value - (zero.means[name].value if zero else 0)) <= 3 * m.scatter for name, m in readings.items()):
            return False
        alike = (row for row in reversed(session.log.rows) if (row.series == ZERO) == (session.labels.series == ZERO))
        if not (last := next(alike, None)):
            return True
        return any(
            abs(mean.value - last.means[name].value) > max(3 * self.setup.tolerance * abs(mean.value), 8 * mean.error)
            for name, mean in readings.items()
        )
