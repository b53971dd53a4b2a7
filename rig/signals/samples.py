"""Which rows of a table are samples of one setting, and so make one point."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pneulab_base.messages import Note
from rig.errors import InputError
from rig.signals.clock import seconds
from rig.signals.plateaus import FEWEST_SAMPLES, Stretch, cut_sweep, find_plateaus, settled
from rig.signals.settings import DROPPED, Settings, without
from rig.signals.trace import Plateau
from rig.signals.trace import Trace as Trace  # TRANSITIONAL
from rig.tables.cells import Array, Indices, Mask, map_runs, run_starts
from rig.tables.table import Table
from rig.text.names import key

AMBIENT = ("temperature", "pressure", "fluid_density", "kinematic_viscosity", "dynamic_viscosity")
"""The columns that may drift a little within a setting."""

_LOG_ROWS = 15  # at one level: nobody takes so many by hand. A fit allows for fewer repeats itself
_FEWEST_SETTINGS = 3  # fewer, and a curve's flat parts could pass for them
_SWEEP_ROWS = 200  # with a quick clock: a log, whatever its signals do
_SWEEP_STEP = 0.1  # of the level, from sample to sample; more, and the rows are unrelated points
_LOG_COVERAGE, _SHEET_COVERAGE = 0.25, 0.4  # the share of the rows that plateaus must hold, with a clock and without
_QUIET, _NOISY, SCATTERED = 0.02, 0.1, 0.2  # scatter within a setting, as a share of its level
_DISTINCT = 0.2  # scatter within a setting, as a share of the range of the settings
_TOGETHER = 0.6  # the correlation of two signals that is not their noise
_AMBIENT_DRIFT = 0.015  # 4 K, which changes the viscosity of water by a tenth
_MOST_REUSES = 100  # of one label, among which a run of rows looks for its like
_FEEDS = ("solids_rate", "loading")  # a feeder's signal is rough by nature, and the loss follows its mean
_TRACE_SAMPLES = 4_000


@dataclass(frozen=True, eq=False)
class Samples:
    """A table's rows, with all that tells whether they are points or samples."""

    table: Table
    signals: Mapping[str, Array]
    """What a setting holds steady, the flow first."""
    conditions: Sequence[NDArray[Any]] = ()
    """Columns, such as the series, in which any change begins a new setting."""
    labels: NDArray[Any] | None = None
    """The column `setting`."""
    measured: Sequence[int] = ()
    """The table's columns in which a merged cell marks one setting."""
    clock: int | None = None
    ambient: Sequence[Array] = ()
    exclude: NDArray[Any] | None = None
    of_rig: bool = field(default=True, kw_only=True)
    """Readings, of which a file may hold one setting or a slow sweep. In any other table those may be a curve."""

    @property
    def size(self) -> int:
        return len(self.table.lines)

    @property
    def logged(self) -> bool:
        return self.clock is not None or self.table.logged

    @property
    def are_means(self) -> bool:
        """Rows that come with a count of their samples, or with an uncertainty and no logger's clock, are points."""
        names = [key(header) for header in self.table.headers]
        return "samples" in names or (
            not self.logged and any(name.endswith(("uncertainty", "sigma")) for name in names)
        )

    @cached_property
    def sound(self) -> dict[str, Array]:
        """The signals without the rows that are left out."""
        marked = np.zeros(1, dtype=bool) if self.exclude is None else map_runs(bool, self.exclude, bool)
        return {name: without(signal, marked) for name, signal in self.signals.items()}

    def settings(self, mode: str | None) -> Settings | None:
        """None if every row is a point. `mode` is "auto", "plateaus" or "points"."""
        if mode == "points" or not self.signals or not self.size:
            return None
        with np.errstate(all="ignore"):
            if mode != "plateaus":
                marked = self._by_label() or self._by_merged_cells()
                return marked if marked or self.are_means else self._by_plateaus() or self._by_sweep()
            if not (stretches := find_plateaus(list(self.signals.values()), self._breaks())):
                raise InputError(
                    Note(
                        "{file} has no steady stretch of {count} rows or more, so no plateaus can be taken from it.",
                        file=self.table.name,
                        count=FEWEST_SAMPLES,
                    )
                )
            return Settings.of_rows("plateaus", self._points(stretches))

    def _breaks(self) -> Indices:
        return np.unique(np.concatenate([[0], *map(run_starts, self.conditions)])).astype(np.intp)

    def _points(self, stretches: list[Stretch]) -> NDArray[np.int32]:
        point, number = np.full(self.size, DROPPED, dtype=np.int32), 0
        for stretch in stretches:
            number += not stretch.continues
            point[stretch.start : stretch.stop] = number
        return point

    def _sharing(self, *labels: NDArray[Any]) -> Indices:
        """A number that rows have in common if they agree in these labels and in every condition."""
        columns = (*labels, *self.conditions)
        starts = np.unique(np.concatenate(list(map(run_starts, columns))))
        numbers: dict[tuple[str, ...], int] = {}
        found = [numbers.setdefault(tuple(str(each[row]) for each in columns), len(numbers)) for row in starts]
        return np.repeat(found, np.diff(np.r_[starts, self.size]))

    def _by_label(self) -> Settings | None:
        if self.labels is None or not (labelled := self.labels != "").any():
            return None
        point = np.where(labelled, self._split_reused(self._sharing(self.labels)), DROPPED)
        if Settings.of_rows("setting", point).count == labelled.sum():
            return None
        starts = run_starts(point)
        for start, stop in zip(starts, np.r_[starts[1:], self.size], strict=True):
            first, last = settled(list(self.signals.values()), start, stop)
            point[start:first] = point[last:stop] = DROPPED
        if not self.logged:  # in a sheet, a row without a label is a point of its own
            point[~labelled] = self.size + np.flatnonzero(~labelled)
        return Settings.of_rows("setting", point)

    def _split_reused(self, labels: Indices) -> Indices:
        """A label that comes again, as a valve's position does at the next feed rate, may not be the same setting."""
        starts = run_starts(labels)
        runs = Settings("setting", np.r_[starts, self.size], np.arange(len(starts)))
        columns = [
            *((signal, _NOISY) for signal in self.sound.values()),
            *((each, _AMBIENT_DRIFT) for each in self.ambient),
        ]
        levels = np.array([runs.means(column) for column, _ in columns]).T
        margins = np.array([share * np.abs(runs.means(column)) + runs.scatter(column) for column, share in columns]).T
        points, earlier = np.arange(len(starts)), defaultdict[int, list[int]](list)
        for run, label in enumerate(labels[starts].tolist()):
            firsts = earlier[label][-_MOST_REUSES:]
            differs = (np.abs(levels[firsts] - levels[run]) > np.maximum(margins[firsts], margins[run])).any(axis=1)
            if differs.all():
                earlier[label].append(run)
            else:
                points[run] = firsts[int(differs.argmin())]
        return runs.by_row(points, DROPPED)

    def _by_merged_cells(self) -> Settings | None:
        """Unless the other readings differ, as they do beside one velocity that is merged down several feed rates."""
        lines, cells = np.asarray(self.table.lines), []
        for column in set(self.measured) & set(self.table.merged):
            cells.append(np.zeros(self.size, dtype=np.intp))
            for top, bottom in self.table.merged[column]:
                cells[-1][np.searchsorted(lines, top) : np.searchsorted(lines, bottom, side="right")] = top
        if not cells:
            return None
        point = np.where(np.any(cells, axis=0), self._sharing(*cells), self.size + np.arange(self.size))
        settings = Settings.of_rows("merged", point)
        apart = np.flatnonzero(settings.by_row(self.scattered(settings, _NOISY), False))
        point[apart] = self.size + apart
        settings = Settings.of_rows("merged", point)
        return settings if settings.count < self.size else None

    def scattered(self, settings: Settings, share: float) -> Mask:
        """The points whose samples scatter by more than this share of their level, in any signal that is not near 0."""
        scattered = np.zeros(settings.count, dtype=bool)
        for name, signal in self.sound.items():
            if self.logged and name in _FEEDS:
                continue
            level = np.nan_to_num(np.abs(settings.means(signal)))
            scattered |= settings.scatter(signal) > share * np.maximum(level, _QUIET * level.max())
        return scattered

    def _by_plateaus(self) -> Settings | None:
        breaks, coverage = self._breaks(), _LOG_COVERAGE if self.logged else _SHEET_COVERAGE
        fewest = FEWEST_SAMPLES if self.logged else _LOG_ROWS
        if self.size < max(1, len(breaks) * coverage) * fewest:
            return None
        stretches = find_plateaus(list(self.signals.values()), breaks)
        if sum(stretch.held for stretch in stretches) < coverage * self.size:
            return None
        settings = Settings.of_rows("plateaus", self._points(stretches))
        return settings if np.median(settings.sizes) >= fewest and self._are_settings(settings) else None

    def _are_settings(self, settings: Settings) -> bool:
        """Whether the plateaus are steady enough for samples, and are not a table's points that happen to lie close."""
        several = settings.count >= _FEWEST_SETTINGS
        if not several and not self.of_rig:
            return False
        loosest, steady = SCATTERED if self.logged else _NOISY, []
        is_noise = (self.logged and self.size >= _SWEEP_ROWS) or self._scatter_apart(settings)
        for name, signal in self.signals.items():
            level, scatter = settings.means(signal), settings.scatter(signal)
            if scatter.any() and not (name in _FEEDS and np.nanmax(np.abs(level)) < scatter.max()):  # an idle feeder
                share = np.nanmedian(np.where(scatter > 0, scatter / np.abs(level), 0.0))
                distinct = np.median(scatter) < _DISTINCT * (np.nanmax(level) - np.nanmin(level))
                quiet = share < _QUIET and (self.of_rig or self.logged)
                steady.append(quiet or (distinct and self.logged) or (share < loosest and (distinct or is_noise)))
        if not steady:  # equal rows, such as a value that was filled down
            return self.logged or several
        return any(steady) if self.logged else all(steady)

    def _scatter_apart(self, settings: Settings) -> bool:
        """Noise moves each signal by itself, whereas different points move the loss together with the flow."""
        about_means = np.array([each - settings.by_row(settings.means(each), np.nan) for each in self.signals.values()])
        known = about_means[:, ~np.isnan(about_means).any(axis=0)]
        return self.of_rig and min(known.shape) > 1 and not (np.abs(np.corrcoef(known)[0, 1:]) > _TOGETHER).any()

    @property
    def is_unbroken_log(self) -> bool:
        """Whether the rows are many, quick on each other's heels, and each close to the one before."""
        if not self.logged or self.are_means or self.size < _SWEEP_ROWS or not self.signals:
            return False
        flow = next(iter(self.signals.values()))
        flow = flow[~np.isnan(flow)]
        return len(flow) > 1 and bool(np.median(np.abs(np.diff(flow))) < _SWEEP_STEP * np.median(np.abs(flow)))

    def _by_sweep(self) -> Settings | None:
        stretches = (
            cut_sweep(list(self.signals.values()), self._breaks()) if self.of_rig and self.is_unbroken_log else []
        )
        return Settings.of_rows("sweep", self._points(stretches)) if stretches else None

    def trace(self, settings: Settings, file: str) -> Trace:
        rows, lines = np.arange(0, self.size, -(-self.size // _TRACE_SAMPLES)), np.asarray(self.table.lines)
        spans = zip(
            lines[settings.firsts].tolist(), lines[settings.lasts].tolist(), settings.sizes.tolist(), strict=True
        )
        return Trace(
            file=file,
            method=settings.method,
            lines=lines[rows],
            time=None if self.clock is None else seconds(self.table, self.clock, rows),
            columns={name: signal[rows] for name, signal in self.signals.items()},
            used=settings.used[rows],
            plateaus=tuple(Plateau(*span) for span in spans),
        )
