"""Rows gathered into points, and the mean and the standard error of each point's samples."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from rig.signals.plateaus import block_means
from rig.tables.cells import Array, Indices, Mask, map_runs, run_starts

Method = Literal["setting", "merged", "plateaus", "sweep"]
DROPPED = -1

_ROUNDING = 1e-10  # of a value: so much does the mean of equal numbers miss them by
_BATCHES = 10  # in which a setting's samples are averaged, to show how far each depends on the one before
_MOST_BATCHED = 1_000  # settings; more add nothing to their median
_BORROWED = 4  # degrees of freedom with which the usual scatter tempers that of a setting with few samples
_MOST_REMARKS = 3


@dataclass(frozen=True, eq=False)
class Settings:
    """The rows as runs, each of which belongs to one point or is dropped. Points are numbered in the file's order."""

    method: Method
    edges: Indices
    """The first row of each run, and the end of the last."""
    points: Indices
    """Of each run."""
    _scatters: dict[int, tuple[Array, Array]] = field(default_factory=dict, repr=False)
    """By the id of a column, that column and its scatter, which several checks ask for."""

    @classmethod
    def of_rows(cls, method: Method, labels: NDArray[Any]) -> Self:
        """From any number that the rows of a point share, or DROPPED."""
        starts = run_starts(labels)
        points, kept = np.full(len(starts), DROPPED), labels[starts] != DROPPED
        _, first, inverse = np.unique(labels[starts][kept], return_index=True, return_inverse=True)
        points[kept] = np.argsort(np.argsort(first))[inverse]
        return cls(method, np.r_[starts, len(labels)], points)

    @property
    def count(self) -> int:
        return int(self.points.max()) + 1

    @cached_property
    def sizes(self) -> Indices:
        return self._totals(np.diff(self.edges)).astype(np.intp)

    @cached_property
    def firsts(self) -> Indices:
        return self.edges[np.unique(self.points, return_index=True)[1][-self.count :]]

    @cached_property
    def lasts(self) -> Indices:
        return self.edges[:0:-1][np.unique(self.points[::-1], return_index=True)[1][-self.count :]] - 1

    @property
    def used(self) -> Mask:
        return np.repeat(self.points != DROPPED, np.diff(self.edges))

    def by_row(self, values: NDArray[Any], dropped: Any) -> NDArray[Any]:
        """Each point's value on all its rows."""
        return np.repeat(np.append(values, dropped)[self.points], np.diff(self.edges))

    def _totals(self, of_runs: NDArray[Any]) -> Array:
        return np.bincount(self.points + 1, of_runs, minlength=self.count + 1)[1:].astype(float)

    def _sums(self, values: Array) -> tuple[Array, Array]:
        """Of the values that are not NaN, and their counts."""
        sums = self._totals(np.add.reduceat(values, self.edges[:-1]))
        if not np.isnan(sums).any():
            return sums, self.sizes.astype(float)
        known = ~np.isnan(values)
        runs = (np.add.reduceat(each, self.edges[:-1], dtype=float) for each in (np.where(known, values, 0.0), known))
        return self._totals(next(runs)), self._totals(next(runs))

    def means(self, values: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.divide(*self._sums(values))

    def scatter(self, values: Array) -> Array:
        """The standard deviation of each point's samples; 0 for a single one."""
        if id(values) not in self._scatters:
            self._scatters[id(values)] = values, self._scatter(values)
        return self._scatters[id(values)][1]

    def _scatter(self, values: Array) -> Array:
        means = self.means(values)
        deviations = self.by_row(means, 0.0)
        deviations -= values
        squares, counts = self._sums(np.square(deviations, out=deviations))
        scatter = np.sqrt(squares / np.maximum(counts - 1, 1))
        return np.where(scatter > _ROUNDING * np.abs(means), scatter, 0.0)

    def standard_errors(self, values: Array) -> Array:
        """Of each mean. Samples that follow each other closely are not independent, which means of batches show."""
        variance, counts = self.scatter(values) ** 2, np.maximum(self._sums(values)[1], 1)
        if not variance.any():
            return variance
        usual = _usual_variance(variance, self.means(values))
        variance = ((counts - 1) * variance + _BORROWED * usual) / (counts - 1 + _BORROWED)
        return np.sqrt(variance * np.clip(self._correlation_time(values), 1, counts) / counts)

    def _correlation_time(self, values: Array) -> float:
        """How many samples tell no more than one independent sample would, taken over all the settings."""
        ratios = []
        for run in np.flatnonzero((np.diff(self.edges) >= 2 * _BATCHES) & (self.points != DROPPED))[:_MOST_BATCHED]:
            samples = values[self.edges[run] : self.edges[run + 1]]
            if (samples := samples[~np.isnan(samples)]).size >= 2 * _BATCHES and np.ptp(samples) > 0:
                batches = block_means(samples, np.arange(_BATCHES) * len(samples) // _BATCHES)
                ratios.append(np.var(batches, ddof=1) * len(samples) / _BATCHES / np.var(samples))
        return float(np.median(ratios)) if ratios else 1.0

    def excluded(self, exclude: NDArray[Any]) -> tuple[Mask, NDArray[Any]]:
        """The rows to keep out of the means, and each point's reason to be left out, which needs all its rows to be."""
        marked = map_runs(bool, exclude, bool)
        whole = self._totals(np.add.reduceat(marked, self.edges[:-1], dtype=np.intp)) == self.sizes
        return marked & ~self.by_row(whole, False), np.where(whole, exclude[self.firsts], "")

    def joined(self, texts: NDArray[Any]) -> NDArray[Any]:
        """The first few different remarks of each point."""
        remarks: list[dict[str, None]] = [{} for _ in range(self.count)]
        changes = np.union1d(run_starts(texts), self.edges[:-1])
        points = self.points[np.searchsorted(self.edges, changes, side="right") - 1]
        for point, text in zip(points, texts[changes], strict=True):
            if text and point != DROPPED and len(remarks[point]) < _MOST_REMARKS:
                remarks[point][text] = None
        return np.array(["; ".join(each) for each in remarks], dtype=object)


def without(values: Array, rows: Mask) -> Array:
    return np.where(rows, np.nan, values) if rows.any() else values


def _usual_variance(variance: Array, level: Array) -> Array:
    """To expect at each level: the same throughout, or growing with the level, whichever fits the settings better."""
    known = (variance > 0) & (level != 0)
    if known.sum() > 1 and np.std(np.log(variance[known] / level[known] ** 2)) < np.std(np.log(variance[known])):
        return np.median(variance[known] / level[known] ** 2) * np.nan_to_num(level) ** 2
    return np.full(len(level), np.median(variance[variance > 0]))
