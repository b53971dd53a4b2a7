"""Small operations on the columns of a table of points, which several studies need."""

import numpy as np

from correlations.comparison import measured_values
from correlations.scope import count, derive
from fitting.regression.repeats import find_settings
from fitting.uncertainty import Points
from pneulab_base.arrays import BoolArray, FloatArray, IntArray, TextArray


def required_column(points: Points, name: str) -> FloatArray:
    """Return a quantity for each row, as given or derived. Raise `MissingInput` if it cannot be derived."""
    return np.broadcast_to(measured_values(points, name), count(points))


def optional_column(points: Points, name: str) -> FloatArray | None:
    """Return a quantity for each row, as given or derived, or None if it cannot be derived."""
    values = derive(name, points)
    if values is None:
        return None
    return np.broadcast_to(values, count(points))


def mean_over(points: Points, name: str, rows: IntArray) -> float:
    """Return the mean of a quantity over these rows. A value that all rows share is returned exactly."""
    column = measured_values(points, name)
    if column.size > 1:
        column = column[rows]
    return float(np.mean(column))


def rows_by_label(labels: TextArray, among: BoolArray) -> dict[str, IntArray]:
    """Return the rows that have each label, in the order in which the labels first appear."""
    rows: dict[str, list[int]] = {}
    for row in np.flatnonzero(among).tolist():
        rows.setdefault(labels[row], []).append(row)
    return {label: np.array(numbers) for label, numbers in rows.items()}


def count_settings(flow: FloatArray) -> int:
    """Return the number of settings among these velocities or Reynolds numbers. Repeats count once."""
    if not flow.size:
        return 0
    return int(find_settings(flow).max()) + 1
