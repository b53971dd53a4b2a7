"""A logger with no terminal: start it, read its state, act as the operator does, and stop it."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple, Self

from pneulab.logger import doubts
from pneulab.logger.adviser import Adviser
from pneulab.logger.labels import HOUR, ZERO
from pneulab.logger.manual import read_typed
from pneulab.logger.recorder import Recorder
from pneulab.logger.session import UNCONFIRMED_ZERO, Session, log_units
from pneulab.logger.setup import Setup
from pneulab.logger.state import EmulatedFan, State, by_eye, of_instruments, of_series, what_to_type
from pneulab_base.messages import Message, Note
from rig.errors import InputError
from rig.instruments.model import SIMULATED
from rig.instruments.station import Station
from rig.instruments.window import Measurement
from rig.log.writer import LogFile, RawFile
from rig.signals.statistics import MIN_TO_JUDGE

_STEP = 0.02  # seconds between two looks at what has arrived
_EVENTS = 50
_EMULATED_FEED = 95.0  # kg/h, where an instrument measures the rate and so nobody sets it
_TIME_FOR_A_ZERO = 20.0  # seconds for which an emulated fan stays off, unless the zero is taken sooner


class _Question(NamedTuple):
    doubt: Message
    measurement: Measurement
    zero: bool


class Logger:
    """Any thread may call `state` and the actions. An action that cannot be done raises InputError.

    `say` is given each sentence for the operator as it arises. Unless `attended`, nobody can be asked: doubtful
    readings are then saved with the flag `queried`.
    """

    def __init__(self, setup: Setup, say: Callable[[str], None] = lambda text: None, *, attended: bool = True) -> None:
        self.setup, self.attended = setup, attended
        self.lock = threading.RLock()
        self.recorder: Recorder | None = None
        self.failure: Exception | None = None
        self.paused = False  # no point begins by itself: the operator is typing
        self._say, self._events = say, deque[str](maxlen=_EVENTS)
        self._question: _Question | None = None
        self._stack, self._stopped, self._thread = ExitStack(), threading.Event(), threading.Thread()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Open the log and the ports, and record in the background."""
        self.open()
        self.run_in_background()

    def open(self) -> None:
        """Open the log and the ports. `step` must then be called again and again, or `run_in_background` once."""
        setup, labels = self.setup, self.setup.labels()
        if not self.attended and not setup.out.exists():
            labels.check()
        with ExitStack() as stack:
            self._simulation, instruments = setup.connect(stack)
            # The files come first: a refusal must not have reset an Arduino by opening its port.
            log = stack.enter_context(LogFile(setup.out, log_units(setup.fields), setup.rig.settings))
            self.session = session = Session(labels, setup.fields, log, self._tell)
            session.simulated = any(SIMULATED in instrument.port for instrument in instruments)
            if any(("simulated" in row.flags) != session.simulated for row in log.rows):
                raise InputError(
                    Note("Simulated and measured points cannot share {file}. Log to another file.", file=log.path)
                )
            labels.resume(log, material_given=bool(setup.material))
            if not self.attended:
                labels.check()
            self._adviser = Adviser(session)
            self._start_emulated_fan()
            if instruments:
                raw = stack.enter_context(RawFile(setup.out))
                station = stack.enter_context(Station(instruments, raw.record))
            self._greet()
            if instruments:
                self.recorder = Recorder(session, station, raw, setup, self._measured)
            self._stack = stack.pop_all()

    def run_in_background(self) -> None:
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Close the ports and the log. The state can still be read."""
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()
        with self.lock:
            self._stack.close()

    def _run(self) -> None:
        try:
            while not self._stopped.wait(_STEP):
                self.step(0)
        except Exception as error:  # such as a full disk; whoever shows the state reports it
            with self.lock:
                self.failure = error
                self._stopped.set()
                self._stack.close()

    def step(self, wait: float, *, look: bool = True, again: bool = False) -> None:
        """As `Recorder.step`, and begin a point that is due."""
        with self.lock:
            if recorder := self.recorder:
                question, restarts = self._question, self.session.restarts
                recorder.step(wait, look=look, again=again)
                if question and self.session.restarts > restarts:  # its readings are from before the restart
                    self._drop_question()
                if not (self.paused or self._question):
                    recorder.start_if_steady()
                is_first = self.session.log.next_point == self.session.first_point
                if self._simulation and recorder.taking and (is_first or not again):
                    self._simulation.keep_hands_off()

    def _tell(self, text: str) -> None:
        self._events.append(text)
        self._say(text)

    def _greet(self) -> None:
        session, labels, log = self.session, self.session.labels, self.session.log
        for warning in (*session.rig.warnings, *log.warnings):
            session.warn(warning)
        session.mention_material()
        if log.rows:
            facts = {"file": log.path, "point": log.rows[-1].point, "series": log.rows[-1].series}
            session.say(Note("Resuming {file} after point {point}, which is of series {series}.", **facts))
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

    @property
    def question(self) -> Message | None:
        """A doubt about readings that are not saved until it is answered."""
        return self._question.doubt if self._question else None

    def state(self) -> State:
        with self.lock:
            fields: dict[str, Any] = of_series(self.session)
            fields |= of_instruments(self.recorder) if self.recorder else by_eye(self.session)
            fan = self._simulation
            return State(
                running=not self._stopped.is_set(),
                failure=str(self.failure or ""),
                advice=self._adviser.advice(),
                question=self.question,
                events=tuple(self._events),
                emulator=EmulatedFan(fan.velocity, max(fan.velocities), fan.stepping) if fan else None,
                **fields,
            )

    # From a measurement to the log

    def _measured(self, measurement: Measurement, zero: bool) -> None:
        session = self.session
        if zero := zero or session.labels.series == ZERO:
            coasting = (
                (measurement.causes.get("unsteady") or measurement.causes.get("spike")) if self.attended else None
            )
            doubt = doubts.about_zero(session, measurement.means) or coasting
        elif self.recorder:
            doubt = None
            if not measurement.exclude and (impossible := doubts.about_result(session, measurement.means)):
                measurement = measurement.flagged("implausible", impossible)
            elif measurement.samples >= MIN_TO_JUDGE and (stuck := doubts.about_stuck(session, measurement.means)):
                measurement = measurement.flagged("frozen", stuck)
        else:
            doubt = doubts.about_typed(session, measurement.means)
        self._question = None
        if not doubt:
            self._save(measurement, zero)
        elif self.attended:
            self._question = _Question(doubt, measurement, zero)
        else:  # an earlier zero that nobody doubted is the safer one to go on with
            self._save(measurement.flagged("queried", doubt), zero, UNCONFIRMED_ZERO if zero and session.zero else "")

    def _save(self, measurement: Measurement, zero: bool, exclude: str = "") -> None:
        self.session.save(measurement, zero, exclude)
        fan = self._simulation
        if zero and fan and fan.stepping and not fan.velocity and self.session.labels.series != ZERO:
            fan.step_on()

    # The operator's actions

    @contextmanager
    def _acting(self) -> Iterator[Session]:
        with self.lock:
            if self._stopped.is_set():
                raise InputError(Note("The logger has stopped. Start it again to go on with this log."))
            yield self.session

    def _instruments(self) -> Recorder:
        if not self.recorder:
            raise InputError(f"There are no instruments. {what_to_type(self.session)}")
        return self.recorder

    def take_point(self, when_steady: bool = False) -> None:
        """From the samples that arrive next, or from the first window that is steady."""
        with self._acting() as session:
            recorder = self._instruments()
            session.labels.check()
            if not recorder.taking:
                self.cancel()
                recorder.waiting_for_steady = when_steady
                if not when_steady:
                    recorder.start("point")

    def take_zero(self) -> None:
        with self._acting():
            if self._instruments().taking != "zero":
                self.cancel()
                self._instruments().start("zero")

    def type_readings(self, text: str, zero: bool = False) -> None:
        """Save readings taken by eye. They take the place of any that are in question."""
        with self._acting() as session:
            if self.recorder:
                raise InputError("This log takes its readings from instruments.")
            if not zero:
                session.labels.check()
            self._measured(read_typed(session, text), zero)

    def answer(self, keep: bool) -> None:
        """Save the readings that are in question, flagged `queried`, or drop them."""
        with self._acting():
            if (question := self._question) and keep:
                self._question = None
                self._save(question.measurement.flagged("queried", question.doubt), question.zero)
            self._drop_question()

    def _drop_question(self) -> None:
        if self._question:
            self._question = None
            self.session.say(Note("The doubtful readings were not saved."))

    def cancel(self) -> None:
        """Drop the point that is being taken, waited for or asked about."""
        with self._acting() as session:
            self._drop_question()
            if (recorder := self.recorder) and (recorder.taking or recorder.waiting_for_steady):
                recorder.taking, recorder.waiting_for_steady = "", False
                session.say(Note("The point being taken is cancelled."))

    def reject(self, point: int | None = None, reason: str = "") -> None:
        """With no number, the last point that counts."""
        with self._acting() as session:
            session.reject(point, reason)

    def restore(self, point: int | None = None) -> None:
        """With no number, the point that was rejected last."""
        with self._acting() as session:
            session.restore(point)

    def annotate(self, text: str, point: int | None = None) -> None:
        with self._acting() as session:
            session.annotate(point, text)

    def set_series(self, text: str) -> None:
        self._relabel(self.session.labels.set_series, text)

    def set_material(self, text: str) -> None:
        self._relabel(self.session.labels.set_material, text)

    def set_solids_rate(self, text: str) -> None:
        self._relabel(self.session.labels.set_solids_rate, text)

    def _relabel(self, change: Callable[[str], None], text: str) -> None:
        with self._acting() as session:
            self.cancel()  # a window must not end under other labels than it began with
            session.relabel(change, text)
            self._feed_emulator()

    def set_automatic(self, on: bool) -> None:
        with self._acting() as session:
            self._instruments().automatic = on
            session.say(Note("Automatic mode is on.") if on else Note("Automatic mode is off."))

    # The emulator

    def set_velocity(self, velocity: float | None) -> None:
        """Set the emulated fan, in m/s: 0 is off, and with None it steps through its velocities by itself."""
        with self._acting():
            if not self._simulation:
                raise InputError("Only the emulator's fan can be set from here.")
            self._simulation.set_velocity(velocity)

    def _feed_emulator(self) -> None:
        if self._simulation:
            labels = self.session.labels
            rate = _EMULATED_FEED if labels.rate_is_measured else labels.solids_rate.value
            self._simulation.set_solids_rate(rate / HOUR if labels.material else 0.0)

    def _start_emulated_fan(self) -> None:
        """It is off at first, unless points are to be taken at once."""
        self._feed_emulator()
        if not (fan := self._simulation):
            return
        if self.session.labels.series == ZERO and not self.attended:
            fan.set_velocity(0.0)
        elif not (self.attended or self.setup.automatic):
            fan.step_on(at_once=True)
        elif self.attended:
            fan.keep_hands_off(_TIME_FOR_A_ZERO)
