"""Points together with their errors: the form in which both a rig's campaign and a bare table reach the studies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from correlations.scope import count
from fitting.points import take, take_shifts
from fitting.uncertainty import Shift
from pneulab_base.arrays import BoolArray

NOISE_COLUMNS = {
    "velocity": "velocity_noise",
    "pressure_gradient": "pressure_gradient_noise",
    "solids_rate": "solids_rate_noise",
}
"""For each measured quantity, the column of points.csv that holds its random error, as a fraction of its value."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurements:
    """Measured points and their errors."""

    points: dict[str, Any]  # the columns in SI; a value that all rows share may be a single number
    shifts: Sequence[Shift] = ()  # what one standard deviation of each source of error does to the columns

    @property
    def row_count(self) -> int:
        """The number of points."""
        return count(self.points)

    @property
    def has_solids(self) -> BoolArray:
        """A mask of the rows that have solids."""
        solids = self.points.get("solids_rate", self.points.get("loading", 0.0))
        return np.broadcast_to(np.asarray(solids) > 0, self.row_count)

    @property
    def is_clean(self) -> BoolArray:
        """A mask of the rows of clean flow."""
        return ~self.has_solids

    def select(self, rows: BoolArray) -> Self:
        """Keep these rows. Drop the columns that are empty in them, and the errors that do not affect them."""
        points = {name: column for name, column in take(self.points, rows).items() if not _is_empty(column)}
        shifts = [shift for shift in take_shifts(self.shifts, rows) if _has_effect(shift)]
        return replace(self, points=points, shifts=shifts)


def _is_empty(column: Any) -> bool:
    values = np.asarray(column)
    return values.dtype.kind == "f" and values.size > 0 and bool(np.isnan(values).all())


def _has_effect(shift: Shift) -> bool:
    return any(np.any(change) for change in shift.columns.values())
