"""One run of `pneulab log`, at a terminal or unattended, from opening the log to the summary of its points."""

import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pneulab.logger.control import Logger, engine_of
from pneulab.logger.engine import Engine
from pneulab.logger.labels import ZERO
from pneulab.logger.recorder import Recorder
from pneulab.logger.session import Session
from pneulab.logger.setup import Setup
from pneulab.logger.sources import instruments_to_read
from pneulab.logger.state import what_to_type
from pneulab.logger.terminal.commands import run_piped
from pneulab.logger.terminal.plot import PlotWindow
from pneulab.logger.terminal.view import event_line
from pneulab.output.terminal import tell, warn
from pneulab_base.messages import Message, Note, Plural
from rig.errors import InputError
from rig.instruments.transport.link import clock
from rig.log.writer import Row

_PLOT_INTERVAL = 0.25  # seconds; the window cannot redraw faster
_WAIT_FOR_SAMPLES = 0.05  # seconds; after this an unattended run checks its timeout and its window again


@contextmanager
def stoppable() -> Iterator[None]:
    """Let a request to terminate, or Ctrl-Break on Windows, raise KeyboardInterrupt as Ctrl-C does."""
    with ExitStack() as old_handlers:
        is_main_thread = threading.current_thread() is threading.main_thread()  # Only that one may set handlers.
        for name in ("SIGTERM", "SIGBREAK"):
            if is_main_thread and hasattr(signal, name):
                number = getattr(signal, name)
                old_handler = signal.signal(number, signal.default_int_handler)
                old_handlers.callback(signal.signal, number, old_handler)
        yield


def run(setup: Setup, points: int | None, with_plot: bool) -> dict[str, Any]:
    """Log until the operator stops, or for a number of points. Return the summary that `--json` prints."""
    attended = _is_attended(setup, points)
    logger = Logger(setup) if attended else Logger(setup, _print_event, attended=False)
    engine = engine_of(logger)
    interrupted = False
    with stoppable(), ExitStack() as resources:
        engine.open()
        resources.callback(engine.stop)
        try:
            update_plot = _open_plot(engine, resources) if with_plot else None
            _record(logger, points, update_plot)
        except KeyboardInterrupt:
            interrupted = True
    if interrupted:
        _warn_of_interruption(engine.session)
    _warn_of_unusable_data(engine)
    if attended:
        warn(engine.session.warnings)  # They vanished with the view, so they are printed again.
    if engine.failure:
        raise engine.failure
    return _summary(engine, interrupted)


def _is_attended(setup: Setup, points: int | None) -> bool:
    """Tell whether an operator will press keys. Refuse a run in which nothing could start a point."""
    has_instruments = bool(instruments_to_read(setup))
    if has_instruments and points:
        return False
    has_terminal = bool(sys.stdin and sys.stdin.isatty()) and sys.stderr.isatty()
    if has_instruments and not has_terminal and not setup.automatic:
        raise InputError(Note("There is no terminal to take keys from. Add --points N --samples M, or --auto."))
    return has_terminal


def _print_event(text: str) -> None:
    tell(event_line(text).text)


def _open_plot(engine: Engine, resources: ExitStack) -> Callable[[], None]:
    """Open the plot window, and return the function that updates it."""
    window = resources.enter_context(PlotWindow(engine.session))

    def update_plot() -> None:
        with engine.lock:
            window.show(engine.recorder.flow if engine.recorder else None)

    return update_plot


def _record(logger: Logger, points: int | None, update_plot: Callable[[], None] | None) -> None:
    engine = engine_of(logger)
    last_point = engine.session.first_point + points - 1 if points else math.inf
    if engine.attended:
        from pneulab.logger.terminal.desk import Desk  # Its libraries are not needed in other runs.

        engine.run_in_background()
        Desk(logger).run(update_plot, last_point)
    elif engine.recorder:
        _record_unattended(engine, engine.recorder, last_point, update_plot)
    else:
        tell(f"{what_to_type(engine.session)} One point a line; z before them takes the zero, and q stops.")
        run_piped(logger, last_point)


def _record_unattended(
    engine: Engine, recorder: Recorder, last_point: float, update_plot: Callable[[], None] | None
) -> None:
    """Take a point at each plateau in automatic mode, or else one point after another without a break."""
    back_to_back = not recorder.automatic
    needs_live_readings = recorder.automatic or update_plot is not None
    if back_to_back:
        recorder.start("point")
    last_plotted = 0.0
    while engine.session.log.next_point <= last_point:
        recorder.raise_if_silent()
        engine.step(_WAIT_FOR_SAMPLES, update_live=needs_live_readings, back_to_back=back_to_back)
        if recorder.automatic:
            recorder.report_lasting_fault()
        if update_plot and clock() - last_plotted > _PLOT_INTERVAL:
            update_plot()
            last_plotted = clock()


def _rows_of_this_run(session: Session) -> list[Row]:
    return [row for row in session.log.rows if row.point >= session.first_point]


def _warn_of_interruption(session: Session) -> None:
    session.warn(
        Message.warning(
            "log-interrupted",
            Plural(
                "Interrupted. {count} saved point is in {file}; the same command resumes it.",
                "Interrupted. All {count} saved points are in {file}; the same command resumes it.",
            ),
            count=len(session.log.rows),
            file=session.log.path,
        )
    )


def _warn_of_unusable_data(engine: Engine) -> None:
    session = engine.session
    if any(row.series != ZERO and session.flow(row) is None for row in _rows_of_this_run(session)):
        session.warn(
            Message.warning(
                "points-not-reduced",
                "Some points are saved but give no velocity and gradient. `pneulab reduce` says why.",
            )
        )
    if engine.recorder is None:
        return
    for instrument, health in engine.recorder.station.health.items():
        if health.rejected:
            session.warn(
                Message.warning(
                    "lines-rejected",
                    Plural(
                        "{port}: {count} line or request gave no reading. The raw file has it.",
                        "{port}: {count} lines or requests gave no reading. The raw file has them.",
                    ),
                    port=instrument.name,
                    count=health.rejected,
                )
            )


def _point_summary(session: Session, row: Row) -> dict[str, Any]:
    flow = session.flow(row)
    return {
        "point": row.point,
        "time": row.time,
        "series": row.series,
        "material": row.material,
        "samples": row.samples,
        "exclude": row.exclude,
        "flags": row.flags,
        "velocity": flow.velocity if flow else None,
        "pressure_gradient": flow.pressure_gradient if flow else None,
        "reynolds": flow.reynolds if flow else None,
        "friction_factor": flow.friction_factor if flow else None,
        "lost": session.share_lost.get(row.point),
        "readings": session.reducer.in_si(row.means),
    }


def _summary(engine: Engine, interrupted: bool) -> dict[str, Any]:
    session = engine.session
    healths = engine.recorder.station.health if engine.recorder else {}
    return {
        "file": session.log.path,
        "simulated": session.simulated,
        "points": [_point_summary(session, row) for row in _rows_of_this_run(session)],
        "instruments": [
            {"port": instrument.port, "samples": health.accepted, "rejected": health.rejected}
            for instrument, health in healths.items()
        ],
        "warnings": session.warnings,
        "interrupted": interrupted,
    }
