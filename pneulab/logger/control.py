"""The logger's public interface. The terminal, the browser and a user's script all use these actions."""

from collections.abc import Callable
from typing import Self

from pneulab.logger.engine import Engine
from pneulab.logger.manual import read_typed
from pneulab.logger.setup import Setup
from pneulab.logger.state import (
    Point,
    State,
)
from pneulab_base.messages import Message, Note
from rig.errors import InputError


class Logger:
    """A recorder of one test series, which writes each point to a log that `analyze` reads.

    Use it in a `with` block, or call `start` and `stop`. It reads the instruments in the background. `take_zero` and
    `take_point` begin a point and return at once, `wait` waits until it is saved, and `state` describes the logger.
    Any thread may call these. An action that cannot be done raises InputError.

    Parameters
    ----------
    setup : Setup
        The rig, the log, and where the readings come from.
    say : callable, optional
        Called with each sentence for the operator, such as "Point 3 saved". Pass `print` to see them.
    attended : bool
        If true, suspicious readings are held back as a `question` until `answer` is called.
        If false, they are saved with the flag `queried`.

    Examples
    --------
    >>> from pneulab import Logger, Setup, dataset
    >>> setup = Setup(rig=dataset("kril-chaltsev-rig.toml"), out="series.csv", source="eye")
    >>> with Logger(setup) as logger:
    ...     logger.type_readings("50 60")
    >>> [(point.point, point.series) for point in logger.state().points]
    [(1, 'clean')]
    """

    def __init__(self, setup: Setup, say: Callable[[str], None] = lambda text: None, *, attended: bool = True) -> None:
        self._engine = Engine(setup, say, attended=attended)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Open the log and the ports, and record in the background. An existing log is resumed."""
        self._engine.open()
        self._engine.run_in_background()

    def stop(self) -> None:
        """Close the ports and the log. The state can still be read, but the logger cannot be started again."""
        self._engine.stop()

    # Reading the logger's state

    @property
    def setup(self) -> Setup:
        """The settings with which the logger was made."""
        return self._engine.setup

    @property
    def question(self) -> Message | None:
        """The warning about readings that are not saved until `answer` is called; None if there are none."""
        return self._engine.question

    def state(self) -> State:
        """Return a snapshot of the live readings, the saved points and the latest messages."""
        return self._engine.state()

    def wait(self, timeout: float | None = None) -> Point | None:
        """Wait until the point or the zero that was asked for last has been taken.

        Parameters
        ----------
        timeout : float, optional
            The longest wait, in s. By default there is no limit while the instruments keep sending.

        Returns
        -------
        Point or None
            The saved point. None if it was cancelled, or is held back as a `question`.

        Raises
        ------
        DeviceError
            If `timeout` passes, an instrument is silent for `Setup.timeout`, or the log cannot be written.
            In the first two cases the point is still pending: wait again, or `cancel` it.
        """
        return self._engine.wait(timeout)

    # The operator's actions

    def take_point(self, *, when_steady: bool = False) -> None:
        """Begin a point from the samples that arrive next, or with `when_steady` from the first steady window."""
        with self._engine.acting() as session:
            recorder = self._engine.required_recorder()
            session.labels.check()
            self._engine.await_next_point()
            if recorder.taking:
                return
            self._interrupt()
            recorder.waiting_for_steady = when_steady
            if not when_steady:
                recorder.start("point")

    def take_zero(self) -> None:
        """Begin a zero, which corrects the points after it. The fan must be off."""
        with self._engine.acting():
            recorder = self._engine.required_recorder()
            self._engine.await_next_point()
            if recorder.taking != "zero":
                self._interrupt()
                recorder.start("zero")

    def type_readings(self, text: str, *, zero: bool = False) -> None:
        """Save readings taken by eye, such as "50.5 60". Any that are held back as a question are saved as left out."""
        with self._engine.acting() as session:
            if self._engine.recorder:
                raise InputError(Note("This log takes its readings from instruments."))
            if not zero:
                session.labels.check()
            self._engine.await_next_point()
            self._engine.check_and_save(read_typed(session, text), zero)

    def answer(self, keep: bool) -> None:
        """Answer the `question`: save its readings with the flag `queried`, or drop them."""
        self._engine.answer(keep)

    def cancel(self) -> None:
        """Drop the point that is being taken, waited for or asked about."""
        with self._engine.acting() as session:
            self._engine.drop_question()
            recorder = self._engine.recorder
            if recorder and recorder.is_busy:
                recorder.cancel()
                session.say(Note("The point being taken is cancelled."))

    def _interrupt(self) -> None:
        """Make way for another action. Readings that are held back as a question are saved as left out."""
        self._engine.set_question_aside()
        self.cancel()

    def reject(self, point: int | None = None, reason: str = "") -> None:
        """Leave a point out of the analysis: by default the last one that counts. It stays in the log."""
        with self._engine.acting() as session:
            session.reject(point, reason)

    def restore(self, point: int | None = None) -> None:
        """Let a point count again: by default the one that was rejected last."""
        with self._engine.acting() as session:
            session.restore(point)

    def annotate(self, text: str, point: int | None = None) -> None:
        """Add a note to a point: by default the last one."""
        with self._engine.acting() as session:
            session.annotate(point, text)

    def set_series(self, text: str) -> None:
        """Name the series of the next points. An empty text restores the default name."""
        self._relabel(self._engine.session.labels.set_series, text)

    def set_material(self, text: str) -> None:
        """Set the material of the next points. An empty text or "clean" means no solids."""
        self._relabel(self._engine.session.labels.set_material, text)

    def set_solids_rate(self, text: str) -> None:
        """Set the solids rate of the next points, with its unit: "95 kg/h"."""
        self._relabel(self._engine.session.labels.set_solids_rate, text)

    def _relabel(self, set_label: Callable[[str], None], text: str) -> None:
        with self._engine.acting() as session:
            self._interrupt()  # A point must not end under other labels than it began with.
            session.relabel(set_label, text)
            if self._engine.simulated_rig:
                self._engine.simulated_rig.update_feeder()

    def set_automatic(self, on: bool) -> None:
        """Turn on or off the mode in which a point is taken at each new steady plateau."""
        with self._engine.acting() as session:
            self._engine.required_recorder().automatic = on
            session.say(Note("Automatic mode is on.") if on else Note("Automatic mode is off."))

    def set_velocity(self, velocity: float | None) -> None:
        """Set the emulator's fan, in m/s. At 0 it is off, and with None it steps through its velocities by itself."""
        with self._engine.acting():
            if self._engine.simulated_rig is None:
                raise InputError(Note("Only the emulator's fan can be set from here."))
            self._engine.simulated_rig.simulation.set_velocity(velocity)


def engine_of(logger: Logger) -> Engine:
    """Return the machinery behind a logger. It is for pneulab's own terminal, and may change between releases."""
    return logger._engine
