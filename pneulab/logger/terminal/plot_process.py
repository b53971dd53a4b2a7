"""The program that shows the live plot. It draws each snapshot that arrives as a line of JSON on standard input."""

import json
import os
import sys
import threading
from collections import deque
from typing import TYPE_CHECKING, TypedDict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_SCREEN = 3
"""The exit code if no window can be opened."""

_REDRAW_INTERVAL = 0.5  # seconds for which the window answers the mouse between two drawings


class Snapshot(TypedDict):
    """The contents of the plot at one moment. Each point is a dict of the fields of a `Flow`."""

    title: str
    series: dict[str, list[dict[str, float]]]  # the points of each series that are not excluded
    current: str  # the name of the series that is being measured
    law: tuple[float, float] | None  # a and b of the running fit
    now: list[dict[str, float]]  # the live point, if there is one
    seconds: list[float]  # the times of the recent velocities, counted from now
    velocities: list[float]  # m/s


def draw(figure: "Figure", snapshot: Snapshot) -> None:
    """Redraw the figure from a snapshot."""
    # The logger imports this module too, and must not wait for matplotlib.
    import numpy as np

    from pneulab.plots.live import FlowPoints, LiveData, draw_window
    from pneulab.text.language import translator

    data = LiveData(
        series=[FlowPoints.from_rows(name, points) for name, points in snapshot["series"].items()],
        current=snapshot["current"],
        law=snapshot["law"],
        now=FlowPoints.from_rows("", snapshot["now"]),
    )
    seconds = np.array(snapshot["seconds"])
    velocities = np.array(snapshot["velocities"])
    draw_window(translator("en"), figure, snapshot["title"], data, seconds, velocities)


def main() -> None:
    """Draw the newest snapshot again and again, until standard input or the window is closed."""
    from matplotlib import pyplot

    from pneulab.plots.style import styled

    newest: deque[bytes] = deque(maxlen=1)
    reader = threading.Thread(target=lambda: newest.extend(sys.stdin.buffer), daemon=True)
    reader.start()
    # The process ends with os._exit, because an ordinary exit would fail on the thread that still reads its input.
    with styled():
        figure = pyplot.figure("pneulab log", figsize=(9, 6), layout="constrained")
        if not figure.canvas.required_interactive_framework:
            os._exit(NO_SCREEN)
        pyplot.show(block=False)
        while reader.is_alive() and pyplot.get_fignums():
            if newest:
                draw(figure, json.loads(newest.pop()))
                figure.canvas.draw()
            figure.canvas.start_event_loop(_REDRAW_INTERVAL)
    os._exit(0)


if __name__ == "__main__":
    main()
