"""The logger's end of the live plot. The window is another process, so a frozen one cannot hold up the recording."""

import json
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import Self

from pneulab.logger.flow import Flow
from pneulab.logger.session import Session
from pneulab.logger.state import latest_points
from pneulab.logger.terminal import plot_process
from pneulab.logger.trend import running_fit
from pneulab_base.messages import Message, Note
from rig.instruments.transport.link import clock

_WINDOW_COMMAND = [sys.executable, "-P", "-m", plot_process.__name__]  # -P keeps the user's folder off the import path.
_TRACE_SECONDS = 120  # of recent velocities: enough to see the last few plateaus


class PlotWindow:
    """A plot window that is open inside a `with` block. If it lags, it gets only the newest snapshot."""

    def __init__(self, session: Session) -> None:
        self.newest_snapshot = b""  # as a line of JSON
        self._session = session
        self._has_news = threading.Event()
        self._trace: deque[tuple[float, float]] = deque()  # times and velocities
        self._is_closed = False

    def __enter__(self) -> Self:
        self.process = subprocess.Popen(
            _WINDOW_COMMAND, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        self._sender = threading.Thread(target=self._send_snapshots, daemon=True)
        self._sender.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        self._has_news.set()
        self.process.kill()
        self.process.wait()
        self._sender.join()

    def _send_snapshots(self) -> None:
        """Write snapshots to the window. This has a thread of its own, because a full pipe blocks."""
        assert self.process.stdin
        with suppress(OSError), self.process.stdin as pipe:
            while self._has_news.wait() and not self._is_closed:
                self._has_news.clear()
                pipe.write(self.newest_snapshot)
                pipe.flush()

    def show(self, live_flow: Flow | None) -> None:
        """Have the window draw the session's points and the live flow. This returns at once."""
        self._notice_if_closed()
        if self._is_closed:
            return
        now = clock()
        if live_flow:
            self._trace.append((now, live_flow.velocity))
        while self._trace and self._trace[0][0] < now - _TRACE_SECONDS:
            self._trace.popleft()
        self.newest_snapshot = json.dumps(self._snapshot(live_flow, now)).encode("ascii") + b"\n"
        self._has_news.set()

    def _notice_if_closed(self) -> None:
        exit_code = self.process.poll()
        if self._is_closed or exit_code is None:
            return
        self._is_closed = True
        if exit_code == 0:
            return  # The operator has closed it.
        if exit_code == plot_process.NO_SCREEN:
            cause = Note("there is no screen, or Python has neither Tk nor Qt")
        else:
            cause = Note("it failed")
        self._session.warn(
            Message.warning("no-plot-window", "There is no plot window: {cause}. Logging goes on.", cause=cause)
        )

    def _snapshot(self, live_flow: Flow | None, now: float) -> plot_process.Snapshot:
        session = self._session
        series: dict[str, list[dict[str, float]]] = {}
        for point in latest_points(session):
            if point.flow and not point.exclude:
                series.setdefault(point.series, []).append(vars(point.flow))
        fit = running_fit([flow for _, flow in session.series_points()])
        title = session.log.path.name
        if session.simulated:
            title += " (simulated)"
        return plot_process.Snapshot(
            title=title,
            series=series,
            current=session.labels.series,
            law=(fit.a, fit.b) if fit else None,
            now=[vars(live_flow)] if live_flow else [],
            seconds=[time - now for time, _ in self._trace],
            velocities=[velocity for _, velocity in self._trace],
        )
