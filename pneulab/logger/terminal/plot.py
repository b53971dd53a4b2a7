"""The live plot. It runs as a process of its own, so a frozen or closed window cannot hold up the recording."""

import json
import os
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pneulab.logger.session import Flow, Session

_WINDOW = [sys.executable, "-P", "-m", __name__]
_NO_SCREEN = 3
_TRACE_SECONDS = 120


class PlotWindow:
    """The logger's end. Only the newest picture is kept for a window that lags."""

    def __init__(self, session: "Session") -> None:
        self._session = session
        self.newest: deque[bytes] = deque(maxlen=1)
        self._fresh = threading.Event()
        self._trace: deque[tuple[float, float]] = deque(maxlen=4 * _TRACE_SECONDS)
        self._closed = False

    def __enter__(self) -> Self:
        self.process = subprocess.Popen(
            _WINDOW,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self._feeder = threading.Thread(target=self._feed, daemon=True)
        self._feeder.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._fresh.set()
        self.process.kill()
        self.process.wait()
        self._feeder.join()

    def _feed(self) -> None:
        assert self.process.stdin
        with suppress(OSError), self.process.stdin as pipe:
            while self._fresh.wait() and not self._closed:
                self._fresh.clear()
                pipe.write(self.newest[-1])
                pipe.flush()

    def show(self, flow: "Flow | None") -> None:
        from pneulab.logger.trend import power_law
        from pneulab_base.messages import Message
        from rig.instruments.transport.link import clock

        session = self._session
        if not self._closed and (code := self.process.poll()) is not None:
            self._closed = True
            if code:
                cause = "there is no screen, or Python has neither Tk nor Qt" if code == _NO_SCREEN else "it failed"
                session.warn(
                    Message.warning("no-plot-window", "There is no plot window: {cause}. Logging goes on.", cause=cause)
                )
        if self._closed:
            return
        if flow:
            self._trace.append((clock(), flow.velocity))
        series: dict[str, list[dict[str, float]]] = {}
        for row in session.log.rows[-500:]:
            if not row.exclude and (point := session.flow(row)):
                series.setdefault(row.series, []).append(vars(point))
        picture = {
            "title": session.log.path.name + (" (simulated)" if session.simulated else ""),
            "trace": [(moment - clock(), velocity) for moment, velocity in self._trace],
            "series": series,
            "now": vars(flow) if flow else None,
            "current": session.labels.series,
            "law": power_law([point for _, point in session.series_points()]),
        }
        self.newest.append(json.dumps(picture).encode("ascii") + b"\n")
        self._fresh.set()


def draw(figure: "Figure", picture: dict[str, Any]) -> None:
    from pneulab.plots.style import MARKERS

    figure.clear()
    figure.suptitle(picture["title"])
    axes = figure.subplot_mosaic("GL;GL;TT" if picture["trace"] else "GL")
    if picture["trace"]:
        axes["T"].plot(*zip(*picture["trace"], strict=True))
        axes["T"].set(
            xlabel="time, s", ylabel="U, m/s", xlim=(max(min(picture["trace"][0][0], -10), -_TRACE_SECONDS), 0)
        )
    for panel, x, y in (("G", "velocity", "pressure_gradient"), ("L", "reynolds", "friction_factor")):
        for number, (name, points) in enumerate(picture["series"].items()):
            axes[panel].plot(
                [p[x] for p in points], [p[y] for p in points], MARKERS[number % len(MARKERS)], label=f" {name[:30]}"
            )
        if now := picture["now"]:
            axes[panel].plot(now[x], now[y], "k+", markersize=12, label=" now")
    if picture["law"] and (points := picture["series"].get(picture["current"])):
        a, b, _ = picture["law"]
        low, *_, high = sorted(point["reynolds"] for point in points)
        reynolds = [low + (high - low) * step / 50 for step in range(51)]
        axes["L"].plot(reynolds, [a * each**-b for each in reynolds], "k-", linewidth=0.8)
        axes["L"].set_title(f"λ = {a:.4g}·Re^{-b:.4f}")
    axes["G"].set(xlabel="U, m/s", ylabel="ΔP/L, Pa/m")
    axes["L"].set(xlabel="Re", ylabel="λ")
    axes["L"].locator_params(axis="x", nbins=5)
    if picture["series"] or picture["now"]:
        axes["G"].legend()


def main() -> None:
    """Draw each picture that arrives on standard input, until that or the window is closed."""
    from matplotlib import pyplot

    from pneulab.plots.style import styled

    newest: deque[bytes] = deque(maxlen=1)
    reader = threading.Thread(target=lambda: newest.extend(sys.stdin.buffer), daemon=True)
    reader.start()
    with styled():
        figure = pyplot.figure("pneulab log", figsize=(9, 6), layout="constrained")
        if not figure.canvas.required_interactive_framework:
            os._exit(_NO_SCREEN)
        pyplot.show(block=False)
        while reader.is_alive() and pyplot.get_fignums():
            if newest:
                draw(figure, json.loads(newest.pop()))
                figure.canvas.draw()
            figure.canvas.start_event_loop(0.5)
    os._exit(0)  # an ordinary exit would trip over the thread that still reads standard input


if __name__ == "__main__":
    main()
