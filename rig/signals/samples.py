"""A table's rows, with everything that tells whether they are points or samples of a few settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pneulab_base.arrays import BoolArray, FloatArray, TextArray
from rig.signals.blocks import block_starts
from rig.signals.clock import elapsed_seconds
from rig.signals.groups import RowGroups
from rig.signals.trace import Plateau, Trace
from rig.tables.runs import Indices, map_runs, run_starts
from rig.tables.table import Table
from rig.text.names import fold_name

AMBIENT = ("temperature", "pressure", "fluid_density", "kinematic_viscosity", "dynamic_viscosity")
"""The columns that may drift a little within a setting."""

FEEDS = ("solids_rate", "loading")
"""The signals of a feeder. They are rough by nature, and the pressure loss follows their mean."""

# Three levels of the scatter within a setting, each as a share of the setting's mean
QUIET = 0.02
"""The scatter of a good instrument at a steady flow."""
NOISY = 0.1
"""The most by which readings of one setting differ when they are taken by hand."""
SCATTERED = 0.2
"""The most by which a logger's samples may scatter before their mean misleads."""

LONG_LOG_ROWS = 200
"""So many rows beside a logger's clock are a log, whatever the signals do."""

_SMOOTH_STEP = 0.1  # of the flow, from one row to the next. Rows that differ by more are unrelated points.
_TRACE_SAMPLES = 4_000  # more than a plot has pixels across


@dataclass(frozen=True, eq=False)
class Samples:
    """The columns of a table that decide how its rows are gathered into points. Each has one value for each row."""

    table: Table
    signals: Mapping[str, FloatArray]
    """The columns that hold still at one setting, by name, with the flow first."""
    conditions: Sequence[NDArray[Any]] = ()
    """The columns, such as the series, in which any change begins a new setting."""
    labels: TextArray | None = None
    """The column `setting`."""
    measured_columns: Sequence[int] = ()
    """The indices of the table's columns in which a merged cell marks one setting."""
    clock: int | None = None
    """The index of the column that holds a logger's clock."""
    ambient: Sequence[FloatArray] = ()
    """Those of the `AMBIENT` columns that the table has."""
    exclude: TextArray | None = None
    """The reason for which each row is left out, or ""."""
    are_readings: bool = field(default=True, kw_only=True)
    """Whether these are a rig's readings, which may be one setting or a slow sweep. Any other table may be a curve."""

    @property
    def row_count(self) -> int:
        """The number of rows."""
        return len(self.table.lines)

    @property
    def is_logged(self) -> bool:
        """Whether a data logger wrote the table, as its clock or its preamble shows."""
        return self.clock is not None or self.table.logged

    @property
    def are_means(self) -> bool:
        """Whether the rows are averages already: they have a count of samples, or uncertainties and no clock."""
        names = [fold_name(header) for header in self.table.headers]
        has_uncertainties = any(name.endswith(("uncertainty", "sigma")) for name in names)
        return "samples" in names or (has_uncertainties and not self.is_logged)

    @cached_property
    def is_continuous_log(self) -> bool:
        """Whether a logger wrote many rows, in each of which the flow is close to that in the row before."""
        if not self.is_logged or self.are_means or self.row_count < LONG_LOG_ROWS or not self.signals:
            return False
        flow = next(iter(self.signals.values()))
        flow = flow[~np.isnan(flow)]
        return len(flow) > 1 and bool(np.median(np.abs(np.diff(flow))) < _SMOOTH_STEP * np.median(np.abs(flow)))

    @cached_property
    def is_excluded(self) -> BoolArray:
        """Whether each row is left out."""
        if self.exclude is None:
            return np.zeros(self.row_count, dtype=bool)
        return map_runs(bool, self.exclude, bool)

    @cached_property
    def included_signals(self) -> dict[str, FloatArray]:
        """The signals, with NaN in the rows that are left out."""
        return {name: blank_out(signal, self.is_excluded) for name, signal in self.signals.items()}

    @cached_property
    def series_starts(self) -> Indices:
        """The rows, 0 among them, at which any of the conditions changes."""
        starts = [run_starts(condition) for condition in self.conditions]
        return np.unique(np.concatenate([[0], *starts])).astype(np.intp)

    def scatter_exceeds(self, groups: RowGroups, share: float) -> BoolArray:
        """Tell in which points any signal scatters by more than this share of its mean."""
        exceeds = np.zeros(groups.count, dtype=bool)
        for name, signal in self.included_signals.items():
            if self.is_logged and name in FEEDS:
                continue
            levels = np.nan_to_num(np.abs(groups.means(signal)))
            levels = np.maximum(levels, QUIET * levels.max())  # Any noise is a large share of a mean near zero.
            exceeds |= groups.scatter(signal) > share * levels
        return exceeds

    def trace(self, groups: RowGroups, file: str) -> Trace:
        """Return the samples, thinned for drawing, and the points that were made of them."""
        rows = block_starts(self.row_count, _TRACE_SAMPLES)
        lines = np.asarray(self.table.lines)
        spans = zip(lines[groups.first_rows], lines[groups.last_rows], groups.sizes, strict=True)
        return Trace(
            file=file,
            method=groups.method,
            lines=lines[rows],
            time=None if self.clock is None else elapsed_seconds(self.table, self.clock, rows),
            columns={name: signal[rows] for name, signal in self.signals.items()},
            used=groups.is_used[rows],
            plateaus=tuple(Plateau(int(first), int(last), int(size)) for first, last, size in spans),
        )


def blank_out(column: FloatArray, rows: BoolArray) -> FloatArray:
    """Return the column with NaN in the marked rows. If none is marked, it is not copied."""
    return np.where(rows, np.nan, column) if rows.any() else column
