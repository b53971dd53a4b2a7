"""Turning the stream of samples into measurements: on request, back to back, or at each steady plateau."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Literal

from pneulab.logger.checks import STILL_AIR_HEAD
from pneulab.logger.flow import Flow
from pneulab.logger.labels import ZERO
from pneulab.logger.session import Session
from pneulab.logger.setup import Setup
from pneulab_base.messages import Message, Note, Plural, error_text
from rig.errors import DeviceError, InputError
from rig.instruments.declaration.model import Instrument
from rig.instruments.events import Batch, Gap
from rig.instruments.quality.flags import EXCLUDING, UNSETTLED
from rig.instruments.quality.means import Mean
from rig.instruments.quality.window import Measurement, Samples
from rig.instruments.station import Station
from rig.instruments.transport.link import clock
from rig.log.raw import RawFile
from rig.signals.steadiness import MIN_TO_JUDGE

PointKind = Literal["point", "zero", "plateau"]
"""A plateau is a point that is dropped if its window turns out not to be steady."""

_LIVE_INTERVAL = 0.2  # seconds between updates of the live readings
_TRACE_LENGTH = 300  # updates that are kept for drawing: one minute
_SILENCE_TO_REPORT = 4.0  # seconds without a reading before the operator is told; an Arduino boots in about two
_MOST_WINDOWS = 4  # a point may last this many windows for an uneven feed to even out; then it is saved with a flag
_PROGRESS_WHILE_EXTENDED = 0.95  # shown during that time

# A plateau is new if a reading differs from the last point's by more than both drift and noise can explain.
_NEW_PLATEAU_TOLERANCES = 3
_NEW_PLATEAU_ERRORS = 8
_NO_FLOW_DEVIATIONS = 3  # a reading within this many standard deviations of its zero shows no flow


class Recorder:
    """The collector of samples into points. It calls `deliver(measurement, is_zero)` for each finished one.

    It keeps two sets of samples: the most recent window, which gives the live readings, and the point being taken.
    """

    def __init__(
        self,
        session: Session,
        station: Station,
        raw_file: RawFile,
        setup: Setup,
        deliver: Callable[[Measurement, bool], None],
    ) -> None:
        self.session = session
        self.station = station
        self.setup = setup
        self.automatic = setup.automatic
        self.taking: PointKind | Literal[""] = ""
        self.waiting_for_steady = False
        self.live: Measurement | None = None  # from the most recent window; None if an instrument is silent
        self.flow: Flow | None = None  # what `live` gives
        self.traces: dict[str, deque[tuple[float, float]]] = {
            name: deque(maxlen=_TRACE_LENGTH) for name in (*session.fields, "velocity")
        }
        self._raw_file = raw_file
        self._deliver = deliver

        instruments = station.instruments
        self._recent_samples = Samples(instruments, setup.tolerance)
        self._point_samples = Samples(instruments, setup.tolerance)
        self._untraced_batches: dict[Instrument, Batch] = {}
        self._readings_under_flow: Mapping[str, Mean] = {}  # the live readings, if they show a flow
        self._has_backlog = False  # true while a whole point is held, so that newer samples stay in the station's queue

        now = clock()
        self._point_started = now
        self._live_updated = now
        self._last_gap = now
        self._last_heard = dict.fromkeys(instruments, now)
        # The essential instruments that have sent no sample since their port was opened.
        self._booting = {instrument for instrument in instruments if instrument.essential}

        # The operator is told of each trouble only once.
        self._reported_silent: set[Instrument] = set()
        self._reported_refusals: set[str] = set()
        self._reported_flags: set[str] = set()
        self._reported_raw_failure = False

        may_have_restarted = any(instrument.restarts_when_opened for instrument in instruments)
        if session.log.rows and may_have_restarted and not session.simulated:
            session.lose_zero(Note("The log is resumed, so the ports were opened anew."))

    # Taking a point

    @property
    def is_busy(self) -> bool:
        """True if a point is being taken or waited for."""
        return bool(self.taking) or self.waiting_for_steady

    def start(self, kind: PointKind) -> None:
        """Begin a point. Only the samples that arrive from now on go into it."""
        if kind != "zero":
            self.session.labels.check()
        self.taking = kind
        self._point_started = clock()
        self._point_samples.clear()

    def cancel(self) -> None:
        """Stop taking or waiting for a point."""
        self.taking = ""
        self.waiting_for_steady = False

    def start_if_steady(self) -> None:
        """Begin the point that is waited for, or in automatic mode the point of a new plateau."""
        is_wanted = self.waiting_for_steady or (self.automatic and self._is_new_plateau())
        if self.taking or not is_wanted or self.steadiness != "steady":
            return
        try:
            self.start("plateau")
        except InputError as error:
            refusal = error_text(error)
            if refusal not in self._reported_refusals:
                self._reported_refusals.add(refusal)
                self.session.say(refusal)

    @property
    def progress(self) -> float:
        """The finished fraction of the point being taken. At 1 the point is complete."""
        silent = self.silent_instruments(min(_SILENCE_TO_REPORT, self.setup.timeout))
        not_awaited = [instrument for instrument in silent if not instrument.essential]
        by_samples = self._point_samples.progress(self.setup.samples or MIN_TO_JUDGE, without=not_awaited)
        if self.setup.samples:
            return by_samples

        by_time = (clock() - self._point_started) / self.setup.window
        has_solids = bool(self.session.labels.material) and self.taking != "zero"
        may_be_extended = has_solids and by_samples >= 1 and 1 <= by_time < _MOST_WINDOWS
        if may_be_extended and self._point_samples.wants_longer():
            return _PROGRESS_WHILE_EXTENDED
        return min(by_time, by_samples, 1.0)

    def _is_point_complete(self) -> bool:
        return bool(self.taking) and self.progress >= 1

    def step(self, wait: float, *, update_live: bool = True, back_to_back: bool = False) -> None:
        """Take in the samples that have arrived, and deliver a point that is complete.

        Parameters
        ----------
        wait : float
            The longest wait for new samples, in s.
        update_live : bool
            If false, the live readings are not computed, which saves time when nobody sees them.
        back_to_back : bool
            If true, each point begins with the sample after the last point's.
        """
        is_complete = self._is_point_complete()
        self._has_backlog = is_complete and back_to_back and bool(self.setup.samples)
        if not self._has_backlog:
            for event in self.station.events(0 if is_complete else wait):
                if isinstance(event, Gap):
                    self._handle_gap(event)
                else:
                    self._handle_batch(event, update_live, back_to_back)
            self._report_troubles()
        self._recent_samples.forget(clock() - self.setup.window, keep=MIN_TO_JUDGE)
        if self._is_point_complete():
            self._finish_point(back_to_back)
        live_interval = min(_LIVE_INTERVAL, self.setup.window / 4)
        if update_live and clock() - self._live_updated >= live_interval:
            self._update_live()

    def _handle_batch(self, batch: Batch, update_live: bool, back_to_back: bool) -> None:
        instrument = batch.instrument
        self._last_heard[instrument] = clock()
        self._untraced_batches[instrument] = batch
        self._reported_silent.discard(instrument)
        if instrument in self._booting:
            self._booting.remove(instrument)
            if not self.setup.samples:  # A timed point counts from when all essential instruments are sending.
                self._point_samples.forget(batch.time)
                self._point_started = max(self._point_started, batch.time)
        if update_live:
            self._recent_samples.add(batch)
        if self.taking and (back_to_back or batch.time >= self._point_started):
            self._point_samples.add(batch)

    def _handle_gap(self, gap: Gap) -> None:
        """Record a break in the samples, tell the operator, and begin the current point again."""
        event = Note("{port} {cause}", port=gap.port, cause=gap.cause)
        on_this_port = [instrument for instrument in self.station.instruments if instrument.port == gap.port]
        self.session.log.mark("gap", event)
        if gap.rezeroed:
            self.session.lose_zero(Note("{event}.", event=event), self._readings_under_flow)
        elif gap.ended:
            self.session.say(Note("{event}.", event=event))
        else:
            self._reported_silent.update(on_this_port)
            self.session.warn(
                Message.warning(
                    "port-lost",
                    "{event}: perhaps it was unplugged. All points are kept; trying to reconnect.",
                    event=event,
                )
            )
        self._booting.update(instrument for instrument in on_this_port if instrument.essential)
        self._recent_samples.clear()
        self._point_samples.clear()
        self._point_started = gap.time
        self._last_gap = gap.time

    def _finish_point(self, back_to_back: bool) -> None:
        kind = self.taking
        if self.setup.samples:
            measurement = self._point_samples.take(self.setup.samples)
        else:
            measurement = self._point_samples.peek(span=(self._point_started, clock()))
            self._point_samples.clear()
        if not back_to_back:
            self.taking = ""
        self._point_started = clock()
        if kind == "plateau" and _worst_unsettled_flag(measurement):
            return
        self.waiting_for_steady = False
        self._deliver(measurement, kind == "zero")

    # The live readings

    def _update_live(self) -> None:
        self._live_updated = clock()
        silent = self.silent_instruments(max(_SILENCE_TO_REPORT, self.setup.window))
        if any(instrument.essential for instrument in silent):
            self.live = None
            self.flow = None
        else:
            self.live = self._recent_samples.peek()
            self.flow = self.session.reduce(self.live.means)
            if self.live.samples:
                is_flowing = self.flow is not None and self.flow.velocity_head > STILL_AIR_HEAD
                self._readings_under_flow = self.live.means if is_flowing else {}
        self._extend_traces()

    def _extend_traces(self) -> None:
        for instrument, batch in self._untraced_batches.items():
            for field, value in zip(instrument.fields, batch.values[-1], strict=True):
                self.traces[field.name].append((batch.time, float(value)))
        self._untraced_batches.clear()
        if self.live and "velocity" not in self.session.fields:
            velocity = self.flow.velocity if self.flow else 0.0
            self.traces["velocity"].append((self._live_updated, velocity))

    @property
    def steadiness(self) -> str:
        """The verdict on the live readings: "waiting", "steady", or the flag that keeps them from being steady."""
        has_whole_window = clock() - self._last_gap >= self.setup.window
        if self.live is None or self.live.samples < MIN_TO_JUDGE or not has_whole_window:
            return "waiting"
        return _worst_unsettled_flag(self.live) or "steady"

    def _is_new_plateau(self) -> bool:
        """Tell whether there is a flow, and whether it differs from that of the last point."""
        if self.live is None:
            return False
        session = self.session
        readings = {name: mean for name, mean in self.live.means.items() if session.fields[name].shows_flow}
        if all(self._is_at_zero(name, mean) for name, mean in readings.items()):
            return False
        logs_zeros = session.labels.series == ZERO
        for row in reversed(session.log.rows):
            if (row.series == ZERO) == logs_zeros:
                return any(self._has_moved(mean, row.means[name]) for name, mean in readings.items())
        return True

    def _is_at_zero(self, name: str, mean: Mean) -> bool:
        zero = self.session.zero
        zero_value = zero.means[name].value if zero else 0.0
        return abs(mean.value - zero_value) <= _NO_FLOW_DEVIATIONS * mean.scatter

    def _has_moved(self, mean: Mean, earlier: Mean) -> bool:
        drift = _NEW_PLATEAU_TOLERANCES * self.setup.tolerance * abs(mean.value)
        noise = _NEW_PLATEAU_ERRORS * mean.error
        return abs(mean.value - earlier.value) > max(drift, noise)

    # Troubles

    def silent_instruments(self, longer_than: float = _SILENCE_TO_REPORT) -> list[Instrument]:
        """Return the instruments whose next reading is overdue by more than this many seconds."""
        silent = []
        for instrument, last_heard in self._last_heard.items():
            polling_interval = 0.0 if instrument.protocol == "stream" else instrument.interval
            if clock() - last_heard > polling_interval + longer_than:
                silent.append(instrument)
        return silent

    def trouble(self, instrument: Instrument) -> Note:
        """Say why an instrument gives no readings."""
        return Note("Waiting for {name}: {cause}.", name=instrument.name, cause=self.station.health[instrument].trouble)

    def raise_if_silent(self) -> None:
        """Raise DeviceError if an essential instrument, or every instrument, has been silent for the timeout."""
        if self._has_backlog or self._is_point_complete():
            return  # The samples that did arrive still make a point.
        silent = self.silent_instruments(self.setup.timeout)
        if len(silent) < len(self.station.instruments):
            silent = [instrument for instrument in silent if instrument.essential]
        if not silent:
            return
        raise DeviceError(
            Note(
                Plural(
                    "No reading from {name} for {seconds:g} s (--timeout): {cause}. "
                    "{file} holds {count} point, and {raw_file} all that arrived.",
                    "No reading from {name} for {seconds:g} s (--timeout): {cause}. "
                    "{file} holds {count} points, and {raw_file} all that arrived.",
                ),
                name=silent[0].name,
                seconds=self.setup.timeout,
                cause=self.station.health[silent[0]].trouble,
                file=self.session.log.path,
                count=len(self.session.log.rows),
                raw_file=self._raw_file.path,
            )
        )

    def report_lasting_fault(self) -> None:
        """Warn of a fault that keeps every plateau from being taken. This is for runs that have no live view."""
        flag = self.steadiness
        if self.live and flag in EXCLUDING and flag not in self._reported_flags:
            self._reported_flags.add(flag)
            self.session.warn(self.live.causes[flag])

    def _report_troubles(self) -> None:
        for instrument in self.silent_instruments():
            if instrument not in self._reported_silent:
                self._reported_silent.add(instrument)
                self.session.say(self.trouble(instrument))
        if self._raw_file.failure and not self._reported_raw_failure:
            self._reported_raw_failure = True
            self.session.warn(self._raw_file.failure)


def _worst_unsettled_flag(measurement: Measurement) -> str:
    """Return the worst flag that keeps a window from being steady, or "" if it is steady."""
    for flag in UNSETTLED:
        if flag in measurement.flags:
            return flag
    return ""
