"""Rows gathered into points, and the mean, the scatter and the standard error of each point's samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pneulab_base.arrays import BoolArray, FloatArray, TextArray
from rig.signals.mean_error import correlation_time
from rig.signals.trace import GroupingMethod
from rig.tables.runs import Indices, run_starts

DROPPED = -1
"""The number of the point for rows that belong to none."""

POOLED_FREEDOM = 4
"""The weight, in degrees of freedom, of a column's usual variance when it is pooled with one point's own.

A few samples that happen to agree would otherwise give their point a wild weight in a fit.
"""

_ROUNDING = 1e-10  # of a value. The mean of equal numbers misses them by less than this.
_FEWEST_FOR_CORRELATION = 20  # Fewer samples cannot show how each depends on those before it.
_MOST_FOR_CORRELATION = 200  # runs. More would add nothing to the median of their correlation times.
_MOST_REMARKS = 3  # More would not fit in a table's cell.


class _Sums(NamedTuple):
    """The sum of each point's samples that are not NaN, and their number."""

    totals: FloatArray
    counts: FloatArray


@dataclass(frozen=True, eq=False)
class RowGroups:
    """A table's rows as runs, each of which belongs to one point or is dropped. A point may have several runs.

    The methods take a column with one value for each row, and return one value for each point.
    """

    method: GroupingMethod
    edges: Indices
    """The first row of each run, and the row after the last."""
    run_points: Indices
    """The point of each run, or `DROPPED`. Points are numbered from 0 in the order in which they begin."""
    untrimmed_sizes: Sequence[float] = ()
    """For plateaus, the rows that were near each point's level, including those that were then trimmed off."""
    lagging: Sequence[slice] = ()
    """Those of the dropped rows that hold still only because an instrument lags."""
    _scatters: dict[int, tuple[FloatArray, FloatArray]] = field(default_factory=dict, repr=False)
    """A cache of scatters by the `id` of their column. It holds the column too, so that the `id` stays its own."""

    @classmethod
    def from_labels(cls, method: GroupingMethod, labels: Indices) -> Self:
        """Group the rows by a label: any number that the rows of one point share, or `DROPPED`."""
        starts = run_starts(labels)
        run_labels = labels[starts]
        is_kept = run_labels != DROPPED
        _, first_runs, label_indices = np.unique(run_labels[is_kept], return_index=True, return_inverse=True)
        rank_by_first_run = np.argsort(np.argsort(first_runs))
        run_points = np.full(len(starts), DROPPED)
        run_points[is_kept] = rank_by_first_run[label_indices]
        return cls(method, np.append(starts, len(labels)), run_points)

    @property
    def count(self) -> int:
        """The number of points."""
        return int(self.run_points.max()) + 1

    @property
    def run_lengths(self) -> Indices:
        """The number of rows in each run."""
        return np.diff(self.edges)

    @cached_property
    def sizes(self) -> Indices:
        """The number of rows in each point."""
        return self._add_up_runs(self.run_lengths).astype(np.intp)

    @cached_property
    def first_rows(self) -> Indices:
        """The first row of each point."""
        points, first_runs = np.unique(self.run_points, return_index=True)
        return self.edges[first_runs[points != DROPPED]]

    @cached_property
    def last_rows(self) -> Indices:
        """The last row of each point."""
        points, runs_from_end = np.unique(self.run_points[::-1], return_index=True)
        last_runs = len(self.run_points) - 1 - runs_from_end[points != DROPPED]
        return self.edges[last_runs + 1] - 1

    @property
    def is_used(self) -> BoolArray:
        """Whether each row belongs to a point."""
        return np.repeat(self.run_points != DROPPED, self.run_lengths)

    def rows_of(self, point: int) -> Indices:
        """Return the rows of one point."""
        runs = np.flatnonzero(self.run_points == point)
        return np.concatenate([np.arange(self.edges[run], self.edges[run + 1]) for run in runs])

    def spread_over_rows(self, values: NDArray[Any], if_dropped: float) -> NDArray[Any]:
        """Return a column in which each row has its point's value, and each dropped row has `if_dropped`."""
        run_values = np.append(values, if_dropped)[self.run_points]  # DROPPED is the index of the last item.
        return np.repeat(run_values, self.run_lengths)

    def count_rows(self, is_counted: BoolArray) -> FloatArray:
        """Count each point's rows that are marked."""
        marked_before_edges = np.searchsorted(np.flatnonzero(is_counted), self.edges)
        return self._add_up_runs(np.diff(marked_before_edges))

    def means(self, column: FloatArray) -> FloatArray:
        """Return the mean of each point's samples that are not NaN, or NaN if there are none."""
        sums = self._sums(column)
        with np.errstate(invalid="ignore"):
            return sums.totals / sums.counts

    def scatter(self, column: FloatArray) -> FloatArray:
        """Return the standard deviation of each point's samples, or 0 for a single sample."""
        if id(column) not in self._scatters:
            means = self.means(column)
            deviations = self.spread_over_rows(means, if_dropped=0.0)
            deviations -= column
            squares = self._sums(np.square(deviations, out=deviations))
            scatter = np.sqrt(squares.totals / np.maximum(squares.counts - 1, 1))
            self._scatters[id(column)] = column, np.where(scatter > _ROUNDING * np.abs(means), scatter, 0.0)
        return self._scatters[id(column)][1]

    def standard_errors(self, column: FloatArray) -> FloatArray:
        """Return the standard error s·√(τ/n) of each point's mean, as `rig.signals.mean_error` defines it.

        One file shows the same sensor at many settings. So the correlation time τ is the median over the settings, and
        each point's variance s² is pooled with the usual one.
        """
        variances = self.scatter(column) ** 2
        if not variances.any():
            return variances
        counts = np.maximum(self._sums(column).counts, 1)
        usual = _usual_variances(variances, self.means(column))
        pooled = ((counts - 1) * variances + POOLED_FREEDOM * usual) / (counts - 1 + POOLED_FREEDOM)
        return np.sqrt(pooled * np.minimum(self._usual_correlation_time(column), counts) / counts)

    def joined_remarks(self, column: TextArray) -> TextArray:
        """Return the first few different remarks of each point, joined by semicolons."""
        remarks: list[list[str]] = [[] for _ in range(self.count)]
        rows = np.union1d(run_starts(column), self.edges[:-1])  # where the remark or the point changes
        points = self.run_points[np.searchsorted(self.edges, rows, side="right") - 1]
        for point, remark in zip(points, column[rows], strict=True):
            if remark and point != DROPPED and remark not in remarks[point] and len(remarks[point]) < _MOST_REMARKS:
                remarks[point].append(remark)
        return np.array(["; ".join(point_remarks) for point_remarks in remarks], dtype=object)

    def _add_up_runs(self, run_values: NDArray[Any]) -> FloatArray:
        with_dropped_first = np.bincount(self.run_points + 1, run_values, minlength=self.count + 1)
        return with_dropped_first[1:].astype(float)

    def _sums(self, column: FloatArray) -> _Sums:
        totals = self._add_up_runs(np.add.reduceat(column, self.edges[:-1]))
        if not np.isnan(totals).any():
            return _Sums(totals, self.sizes.astype(float))
        is_missing = np.isnan(column)
        totals = self._add_up_runs(np.add.reduceat(np.where(is_missing, 0.0, column), self.edges[:-1]))
        return _Sums(totals, self.sizes - self.count_rows(is_missing))

    def _usual_correlation_time(self, column: FloatArray) -> float:
        long_runs = np.flatnonzero((self.run_lengths >= _FEWEST_FOR_CORRELATION) & (self.run_points != DROPPED))
        times = []
        for run in long_runs[:_MOST_FOR_CORRELATION]:
            samples = column[self.edges[run] : self.edges[run + 1]]
            if np.isnan(samples).any():
                samples = samples[~np.isnan(samples)]
            if samples.size >= _FEWEST_FOR_CORRELATION and np.ptp(samples) > 0:
                times.append(correlation_time(samples))
        return float(np.median(times)) if times else 1.0


def _usual_variances(variances: FloatArray, levels: FloatArray) -> FloatArray:
    """Return the variance to expect at each level: constant or growing as its square, whichever fits better."""
    is_known = (variances > 0) & (levels != 0)
    if is_known.sum() > 1:
        relative = variances[is_known] / levels[is_known] ** 2
        if np.std(np.log(relative)) < np.std(np.log(variances[is_known])):
            return np.median(relative) * np.nan_to_num(levels) ** 2
    return np.full(len(levels), np.median(variances[variances > 0]))
