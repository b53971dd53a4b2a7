"""The machinery behind a `Logger`: it opens the files and the ports, takes in samples, and checks and saves points."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from pneulab.logger import checks
from pneulab.logger.adviser import Adviser
from pneulab.logger.emulation.controls import RigControls
from pneulab.logger.flow import log_units
from pneulab.logger.labels import ZERO
from pneulab.logger.recorder import Recorder
from pneulab.logger.session import UNCONFIRMED_ZERO, Session
from pneulab.logger.setup import Setup
from pneulab.logger.sources import connect, first_labels, logged_fields
from pneulab.logger.state import (
    Point,
    State,
    acquisition_of,
    current_zero,
    latest_points,
    live_readings,
    point_of,
    typed_readings,
    what_to_type,
)
from pneulab.logger.trend import running_fit
from pneulab_base.messages import Message, Note, error_text
from rig.errors import DeviceError, InputError
from rig.instruments.declaration.model import SIMULATED, Instrument
from rig.instruments.quality.window import Measurement
from rig.instruments.station import Station
from rig.log.raw import RawFile
from rig.log.writer import LogFile
from rig.signals.steadiness import MIN_TO_JUDGE

_STEP_INTERVAL = 0.02  # seconds between two checks for new samples: too short for an operator to notice
_UNANSWERED = Note("doubtful readings that nobody confirmed")
_EVENTS_KEPT = 50  # more than any screen shows


class _Question(NamedTuple):
    """A measurement that is held back until the operator has answered the warning about it."""

    warning: Message
    measurement: Measurement
    is_zero: bool


class Engine:
    """The running parts of one `Logger`, whose parameters it takes. The terminal also drives it directly.

    Whoever uses `session`, `recorder` or `simulated_rig` while the background thread runs must hold `lock`.
    """

    def __init__(self, setup: Setup, say: Callable[[str], None], *, attended: bool) -> None:
        self.setup = setup
        self.attended = attended
        self.lock = threading.RLock()
        self.recorder: Recorder | None = None  # None if the readings are typed
        self.failure: Exception | None = None  # the error that stopped the background thread
        self.paused = False  # While the operator is typing, no point begins by itself.
        self._say = say
        self._events: deque[str] = deque(maxlen=_EVENTS_KEPT)
        self._question: _Question | None = None
        self._session: Session | None = None  # None until `open` has succeeded
        self._adviser: Adviser | None = None
        self.simulated_rig: RigControls | None = None  # None unless the source is the emulator
        self._first_awaited_point = 0  # `wait` returns no point with a lower number
        self._resources = ExitStack()
        self._stopped = threading.Event()
        self._thread = threading.Thread()

    @property
    def session(self) -> Session:
        """The labels and the points of the open log."""
        if self._session is None:
            raise InputError(Note("The logger has not been started. Use it in a `with` block, or call `start`."))
        return self._session

    # Starting and stopping

    def stop(self) -> None:
        """Close the ports and the log. The state can still be read."""
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()
        with self.lock, self._resources:
            if self.failure is None:
                self.set_question_aside()

    def open(self) -> None:
        """Open the log and the ports. The caller must then call `step` repeatedly, or `run_in_background` once."""
        if self._stopped.is_set():
            raise InputError(Note("A logger that has stopped cannot be started again. Make a new one for this log."))
        if self._session is not None:
            raise InputError(Note("The logger has been started already."))
        try:
            self._open_files_and_ports()
        except BaseException:
            self._session = None  # Its log is closed. The caller may plug a device in, and try again.
            raise

    def _open_files_and_ports(self) -> None:
        setup = self.setup
        fields = logged_fields(setup)
        labels = first_labels(setup)
        if not self.attended and not setup.out.exists():
            labels.check()  # Refuse before an empty log is created.
        with ExitStack() as resources:
            simulation, instruments = connect(setup, resources)
            # The files are opened before the ports. Opening a port resets an Arduino, which a refused run must not do.
            log = resources.enter_context(LogFile(setup.out, log_units(fields), setup.rig.settings))
            self._session = Session(labels, fields, log, self._tell)
            self._mark_if_simulated(instruments)
            labels.resume(log, material_given=bool(setup.material))
            if not self.attended:
                labels.check()
            self._adviser = Adviser(self.session)
            if simulation:
                self.simulated_rig = RigControls(simulation, labels)
                self.simulated_rig.start(attended=self.attended, automatic=setup.automatic)
            if instruments:
                raw_file = resources.enter_context(RawFile(setup.out))
                station = resources.enter_context(Station(instruments, raw_file.record))
            self._announce_start()
            if instruments:
                self.recorder = Recorder(self.session, station, raw_file, setup, self.check_and_save)
            self.await_next_point()
            self._resources = resources.pop_all()

    def _mark_if_simulated(self, instruments: Sequence[Instrument]) -> None:
        session = self.session
        session.simulated = any(SIMULATED in instrument.port for instrument in instruments)
        if any(("simulated" in row.flags) != session.simulated for row in session.log.rows):
            raise InputError(
                Note("Simulated and measured points cannot share {file}. Log to another file.", file=session.log.path)
            )

    def _announce_start(self) -> None:
        session = self.session
        labels = session.labels
        log = session.log
        for warning in (*session.rig.warnings, *log.warnings):
            session.warn(warning)
        session.warn_of_unknown_material()
        if log.rows:
            session.say(
                Note(
                    "Resuming {file} after point {point}, which is of series {series}.",
                    file=log.path,
                    point=log.rows[-1].point,
                    series=log.rows[-1].series,
                )
            )
        if labels.material and not self.setup.material:
            session.warn(
                Message.note(
                    "material-restored",
                    "The log goes on in series {series}, with {material}. For no solids, set the material to clean.",
                    series=labels.series,
                    material=labels.material,
                )
            )
        session.say(Note("Logging series {series} to {file}.", series=labels.series, file=log.path))

    def _tell(self, text: str) -> None:
        self._events.append(text)
        self._say(text)

    # Recording

    def run_in_background(self) -> None:
        """Call `step` from a thread until the logger is stopped."""
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        try:
            while not self._stopped.wait(_STEP_INTERVAL):
                self.step(0)
        except Exception as error:  # For example, the disk is full. `state` and `wait` report it.
            with self.lock:
                self.failure = error
                self._stopped.set()
                self._resources.close()

    def step(self, wait: float, *, update_live: bool = True, back_to_back: bool = False) -> None:
        """Take in new samples, save a point that is complete, and begin one that is due. See `Recorder.step`."""
        with self.lock:
            recorder = self.recorder
            if recorder is None:
                return
            had_question = self._question is not None
            restarts_before = self.session.restarts
            recorder.step(wait, update_live=update_live, back_to_back=back_to_back)
            if had_question and self.session.restarts > restarts_before:
                self.drop_question()  # It is about a zero, which the restart has made useless.
            if not self.paused and self._question is None:
                recorder.start_if_steady()
            # The simulated fan waits for a point to end. If points follow without a break, it waits only for the first.
            is_first_point = self.session.log.next_point == self.session.first_point
            if self.simulated_rig and recorder.taking and (is_first_point or not back_to_back):
                self.simulated_rig.simulation.hold_velocity()

    def check_and_save(self, measurement: Measurement, is_zero: bool) -> None:
        """Save a finished measurement, or hold it back as a question if it looks wrong."""
        session = self.session
        is_zero = is_zero or session.labels.series == ZERO
        warning = None
        if is_zero:
            warning = checks.check_zero(session, measurement.means)
            if warning is None and self.attended:  # The fan may still be coasting.
                warning = measurement.causes.get("unsteady") or measurement.causes.get("spike")
        elif self.recorder:
            measurement = self._flag_sensor_faults(measurement)
        else:
            warning = checks.check_typed_readings(session, measurement.means)

        self.set_question_aside()
        if warning is None:
            self._save(measurement, is_zero)
        elif self.attended:
            self._question = _Question(warning, measurement, is_zero)
        else:
            # An earlier zero that raised no warning is the safer one to go on with.
            exclusion = UNCONFIRMED_ZERO if is_zero and session.zero else ""
            self._save(measurement.flagged("queried", warning), is_zero, exclusion)

    def _flag_sensor_faults(self, measurement: Measurement) -> Measurement:
        if not measurement.exclude:
            cause = checks.check_result(self.session, measurement.means)
            if cause:
                return measurement.flagged("implausible", cause)
        if measurement.samples >= MIN_TO_JUDGE:
            cause = checks.check_stuck_reading(self.session, measurement.means)
            if cause:
                return measurement.flagged("frozen", cause)
        return measurement

    def _save(self, measurement: Measurement, is_zero: bool, exclusion: str = "") -> None:
        self.session.save(measurement, is_zero, exclusion)
        if is_zero and self.simulated_rig:
            self.simulated_rig.after_zero()

    def set_question_aside(self) -> None:
        """Save the readings that are held back, if there are any, as a point that is left out."""
        question, self._question = self._question, None
        if question:
            self.session.save(question.measurement.flagged("queried", question.warning), question.is_zero, _UNANSWERED)
            self.await_next_point()

    def drop_question(self) -> None:
        """Discard the readings that are held back, if there are any."""
        if self._question:
            self._question = None
            self.session.say(Note("The doubtful readings were not saved."))

    # Reading the logger's state

    @property
    def question(self) -> Message | None:
        """The warning about readings that are not saved until `answer` is called; None if there are none."""
        return self._question.warning if self._question else None

    def state(self) -> State:
        """Return a snapshot of the live readings, the saved points and the latest messages."""
        with self.lock:
            session = self.session
            readings = live_readings(self.recorder) if self.recorder else typed_readings(session)
            return State(
                file=session.log.path.name,
                running=not self._stopped.is_set(),
                failure=error_text(self.failure) if self.failure else "",
                simulated=session.simulated,
                series=session.labels.series,
                material=session.labels.material,
                solids_rate=session.labels.solids_rate.value,
                rate_is_measured=session.labels.rate_is_measured,
                readouts=readings.readouts,
                flow=readings.flow,
                status=readings.status,
                acquisition=acquisition_of(self.recorder) if self.recorder else None,
                zero=current_zero(session),
                zero_is_lost=session.zero_is_lost,
                points=latest_points(session),
                fit=running_fit([flow for _, flow in session.series_points()]),
                advice=self._adviser.advice() if self._adviser else "",
                question=self.question,
                events=tuple(self._events),
                emulator=self.simulated_rig.fan if self.simulated_rig else None,
            )

    def wait(self, timeout: float | None) -> Point | None:
        """Wait until no point is being taken, and return the awaited one if it was saved. See `Logger.wait`."""
        started = time.monotonic()
        while True:
            with self.lock:
                if self.failure:
                    raise self.failure
                if self._stopped.is_set() or not (self.recorder and self.recorder.is_busy):
                    rows = self.session.log.rows
                    is_saved = bool(rows) and rows[-1].point >= self._first_awaited_point
                    return point_of(self.session, rows[-1]) if is_saved else None
                self.recorder.raise_if_silent()
                if timeout is not None and time.monotonic() - started > timeout:
                    status = live_readings(self.recorder).status
                    raise DeviceError(
                        Note("No point was taken within {seconds:g} s. {status}", seconds=timeout, status=status)
                    )
            time.sleep(_STEP_INTERVAL)

    # What the operator's actions are built from

    @contextmanager
    def acting(self) -> Iterator[Session]:
        """Hold the lock for one action, and refuse the action if the logger has stopped."""
        with self.lock:
            if self._stopped.is_set():
                raise InputError(Note("The logger has stopped. Start a new one to go on with this log."))
            yield self.session

    def required_recorder(self) -> Recorder:
        """Return the recorder, or refuse the action if the readings are typed."""
        if self.recorder is None:
            raise InputError(Note("There are no instruments. {hint}", hint=what_to_type(self.session)))
        return self.recorder

    def await_next_point(self) -> None:
        """Make `wait` ignore the points that are saved already."""
        self._first_awaited_point = self.session.log.next_point

    def answer(self, keep: bool) -> None:
        """Answer the `question`: save its readings with the flag `queried`, or drop them."""
        with self.acting():
            question = self._question
            if question and keep:
                self._question = None
                self._save(question.measurement.flagged("queried", question.warning), question.is_zero)
            else:
                self.drop_question()
