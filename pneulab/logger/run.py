"""One run of `pneulab log`, from the rig file to the summary."""

import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pneulab.logger import manual
from pneulab.logger.plot import PlotWindow
from pneulab.logger.recorder import Recorder
from pneulab.logger.session import REDUCED, Flow, Session, log_units
from pneulab.logger.setup import Setup
from pneulab.output.terminal import tell
from rig.errors import InputError
from rig.instruments.model import SIMULATED
from rig.instruments.station import Station, clock
from rig.log.writer import LogFile, RawFile
from rig.messages import Message


@contextmanager
def stoppable() -> Iterator[None]:
    """Let a request to terminate end the run as tidily as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _unattended(recorder: Recorder, last_point: float, plot: Callable[[Flow | None], None] | None) -> None:
    in_a_row, drawn = not recorder.automatic, 0.0
    if in_a_row:
        recorder.start("point")
    while recorder.session.log.next_point <= last_point:
        recorder.give_up_if_silent()
        recorder.step(0.05, look=bool(plot) or not in_a_row, again=in_a_row)
        if plot and clock() - drawn > 0.25:
            plot(recorder.flow())
            drawn = clock()


def _greet(session: Session) -> None:
    for warning in (*session.rig.warnings, *session.log.warnings):
        session.warn(warning)
    session.mention_material()
    if rows := session.log.rows:
        tell(f"Resuming {session.log.path} after point {rows[-1].point}, which is of series {rows[-1].series}.")
    tell(f"Logging {' and '.join(session.fields)} of series {session.labels.series} to {session.log.path}.")


def _summary(session: Session, station: Station | None) -> dict[str, Any]:
    points = []
    for row in (row for row in session.log.rows if row.point >= session.first_point):
        flow = session.flow(row)
        reduced = {name: getattr(flow, name) if flow else None for name in REDUCED}
        own = {
            name: getattr(row, name) for name in ("point", "time", "series", "material", "samples", "exclude", "flags")
        }
        points.append(own | reduced | {"readings": session.in_si(row.means)})
    if any(point["velocity"] is None and point["series"] != "zero" for point in points):
        session.warn(
            Message.warning(
                "points-not-reduced",
                "Some points are saved but give no velocity and gradient. `pneulab reduce` says why.",
            )
        )
    health = station.health if station else {}
    for instrument, state in health.items():
        if state.rejected:
            session.warn(
                Message.warning(
                    "lines-rejected",
                    "{port}: {count} line(s) gave no reading. The raw file has them.",
                    port=instrument.port,
                    count=state.rejected,
                )
            )
    return {
        "file": session.log.path,
        "simulated": "simulated" in session.standing_flags,
        "points": points,
        "instruments": [
            {"port": each.port, "samples": h.accepted, "rejected": h.rejected} for each, h in health.items()
        ],
        "warnings": session.warnings,
    }


def run(setup: Setup, points: int | None, plotted: bool) -> dict[str, Any]:
    """Log from instruments or, if there are none, from what is typed. Returns what `--json` prints."""
    labels, instruments, fields = setup.labels(), setup.instruments, setup.fields
    attended = bool(sys.stdin and sys.stdin.isatty()) and sys.stderr.isatty() and not (points and instruments)
    if not attended:
        labels.check()
        if instruments and not (points or setup.automatic):
            raise InputError("There is no terminal to take keys from. Add --points N --samples M, or --auto.")
    station, recorder, interrupted = None, None, False
    with stoppable(), ExitStack() as stack:
        instruments = tuple(setup.connected(labels, stack))
        # The files come first: a refusal must not have reset an Arduino by opening its port.
        log = stack.enter_context(LogFile(setup.out, log_units(fields), labels.rig.settings))
        session = Session(labels, fields, log, tell)
        simulated = any(SIMULATED in instrument.port for instrument in instruments)
        if any(("simulated" in row.flags) != simulated for row in log.rows):
            raise InputError(f"Simulated and measured points cannot share {log.path}. Give --out another name.")
        session.standing_flags |= {"simulated"} if simulated else set()
        last_point = log.next_point - 1 + (points or math.inf)
        try:
            if instruments:
                raw = stack.enter_context(RawFile(setup.out))
                station = stack.enter_context(Station(instruments, raw.record))
            _greet(session)
            if station:
                recorder = Recorder(session, station, raw, setup)
            plot = stack.enter_context(PlotWindow(session)).show if plotted else None
            if attended:
                from pneulab.logger.desk import Desk

                Desk(session, recorder).run(plot, last_point)
            elif recorder:
                _unattended(recorder, last_point, plot)
            else:
                manual.run_piped(session, last_point)
        except KeyboardInterrupt:
            interrupted = True
            session.warn(
                Message.warning(
                    "log-interrupted",
                    "Interrupted. All {count} saved point(s) are in {file}; the same command resumes it.",
                    count=len(log.rows),
                    file=log.path,
                )
            )
    return _summary(session, station) | {"interrupted": interrupted}
