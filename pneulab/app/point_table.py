"""The table of points beside the plot. It is the way to reach a point by keyboard."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from pneulab.app.widgets import box, button, label, node
from pneulab.report import tables
from pneulab_base.messages import Note

_MOST_ROWS = 200  # Each cell is an element of the page. The workbook has all the points.


def draw_point_table(points: pd.DataFrame, chosen: Callable[[int], None]) -> None:
    """Draw the points. A row's button marks its point on the plot while it has the focus, and calls `chosen`."""
    grid = tables.points(points.head(_MOST_ROWS))
    with box("scroll"), node("table", classes="plain", name="points"):
        with node("tr"):
            for header in grid.headers:
                node("th", header)
        for row, (place, *cells) in enumerate(grid.rows):
            with node("tr", classes="left-out" if points["exclude"].iloc[row] else ""):
                with node("td"):
                    button(place, partial(chosen, row), "small", name=f"point-{row}", data_row=row)
                for cell in cells:
                    node("td", cell)
    if len(points) > _MOST_ROWS:
        label(Note("The other {count} are in the workbook.", count=len(points) - _MOST_ROWS), "faint")
