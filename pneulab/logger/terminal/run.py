"""One run of `pneulab log` in a terminal or a script, from its setup to its summary."""

import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pneulab.logger.control import Logger
from pneulab.logger.labels import ZERO
from pneulab.logger.recorder import Recorder
from pneulab.logger.session import REDUCED
from pneulab.logger.setup import Setup
from pneulab.logger.state import what_to_type
from pneulab.logger.terminal.commands import run_piped
from pneulab.logger.terminal.plot import PlotWindow
from pneulab.logger.terminal.view import labelled
from pneulab.output.terminal import tell, warn
from pneulab_base.messages import Message
from rig.errors import InputError
from rig.instruments.transport.link import clock

_PLOT_EVERY = 0.25


@contextmanager
def stoppable() -> Iterator[None]:
    """Let a request to terminate, or Ctrl-Break on Windows, end the run as tidily as Ctrl-C does."""
    names = ("SIGTERM", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    with ExitStack() as stack:
        for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


def _unattended(logger: Logger, recorder: Recorder, last_point: float, plot: Callable[[], None] | None) -> None:
    in_a_row, drawn = not recorder.automatic, 0.0
    if in_a_row:
        recorder.start("point")
    while logger.session.log.next_point <= last_point:
        recorder.raise_if_silent()
        logger.step(0.05, update_live=bool(plot) or not in_a_row, back_to_back=in_a_row)
        if not in_a_row:
            recorder.report_lasting_fault()
        if plot and clock() - drawn > _PLOT_EVERY:
            plot()
            drawn = clock()


def _plotter(logger: Logger, stack: ExitStack) -> Callable[[], None]:
    window = stack.enter_context(PlotWindow(logger.session))

    def plot() -> None:
        with logger.lock:
            window.show(logger.recorder.flow if logger.recorder else None)

    return plot


def _record(logger: Logger, points: int | None, plot: Callable[[], None] | None) -> None:
    last_point = logger.session.log.next_point - 1 + (points or math.inf)
    if logger.attended:
        from pneulab.logger.terminal.desk import Desk

        logger.run_in_background()
        Desk(logger).run(plot or (lambda: None), last_point)
    elif logger.recorder:
        _unattended(logger, logger.recorder, last_point, plot)
    else:
        tell(f"{what_to_type(logger.session)} One point a line; z before them takes the zero, and q stops.")
        run_piped(logger, last_point)


def _summary(logger: Logger) -> dict[str, Any]:
    session, points = logger.session, []
    for row in (row for row in session.log.rows if row.point >= session.first_point):
        reduced = {name: getattr(session.flow(row), name, None) for name in REDUCED}
        own = {
            name: getattr(row, name) for name in ("point", "time", "series", "material", "samples", "exclude", "flags")
        }
        points.append(own | reduced | {"lost": session.lost.get(row.point), "readings": session.in_si(row.means)})
    if any(point["velocity"] is None and point["series"] != ZERO for point in points):
        session.warn(
            Message.warning(
                "points-not-reduced",
                "Some points are saved but give no velocity and gradient. `pneulab reduce` says why.",
            )
        )
    health = logger.recorder.station.health if logger.recorder else {}
    for instrument, state in health.items():
        if state.rejected:
            session.warn(
                Message.warning(
                    "lines-rejected",
                    "{port}: {count} line(s) or request(s) gave no reading. The raw file has them.",
                    port=instrument.name,
                    count=state.rejected,
                )
            )
    return {
        "file": session.log.path,
        "simulated": session.simulated,
        "points": points,
        "instruments": [
            {"port": each.port, "samples": h.accepted, "rejected": h.rejected} for each, h in health.items()
        ],
        "warnings": session.warnings,
    }


def run(setup: Setup, points: int | None, plotted: bool) -> dict[str, Any]:
    """Log until the operator stops, or for a number of points. Returns what `--json` prints."""
    instruments = setup.instruments
    attended = bool(sys.stdin and sys.stdin.isatty()) and sys.stderr.isatty() and not (points and instruments)
    if instruments and not (attended or points or setup.automatic):
        raise InputError("There is no terminal to take keys from. Add --points N --samples M, or --auto.")
    logger = Logger(setup, lambda text: None if attended else tell(labelled(text)[0]), attended=attended)
    interrupted = False
    with stoppable(), ExitStack() as stack:
        logger.open()
        session = logger.session
        stack.callback(logger.stop)
        try:
            _record(logger, points, _plotter(logger, stack) if plotted else None)
        except KeyboardInterrupt:
            interrupted = True
    if interrupted:
        session.warn(
            Message.warning(
                "log-interrupted",
                "Interrupted. All {count} saved point(s) are in {file}; the same command resumes it.",
                count=len(session.log.rows),
                file=session.log.path,
            )
        )
    summary = _summary(logger) | {"interrupted": interrupted}
    if attended:
        warn(session.warnings)  # the view took them with it when it closed
    if logger.failure:
        raise logger.failure
    return summary
