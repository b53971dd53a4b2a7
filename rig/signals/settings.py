"""Finding which rows of a table are samples of one setting of the rig, and so make one point."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pneulab_base.arrays import BoolArray
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.signals.groups import DROPPED, RowGroups
from rig.signals.lag import without_lags
from rig.signals.plateaus import FEWEST_SAMPLES, Stretch, find_plateaus
from rig.signals.sample_score import has_room_for_plateaus, score_plateaus
from rig.signals.samples import NOISY, Samples
from rig.signals.sweeps import cut_sweep
from rig.signals.trace import GroupingMethod
from rig.signals.transients import trim_transients
from rig.tables.runs import Indices, run_starts

_AMBIENT_DRIFT = 0.015  # of the value. For a temperature it is 4 K, which changes the viscosity of water by a tenth.
_MOST_REUSES = 100  # A run of rows is compared with only so many earlier settings of its label, which bounds the work.


def find_settings(samples: Samples, mode: str | None) -> RowGroups | None:
    """Gather the rows into points, or return None if every row is a point of its own.

    `mode` is the user's choice: "points", "plateaus", or else "auto" or None. Then the first of these that applies is
    used: a column `setting`, merged cells, plateaus that pass the test for samples, and the stretches of a sweep.
    """
    if mode == "points" or not samples.signals or not samples.row_count:
        return None
    with np.errstate(all="ignore"):
        if mode == "plateaus":
            return _by_any_plateaus(samples)
        marked_by_user = _by_label(samples) or _by_merged_cells(samples)
        if marked_by_user or samples.are_means:
            return marked_by_user
        return _by_convincing_plateaus(samples) or _by_sweep(samples)


def _by_label(samples: Samples) -> RowGroups | None:
    if samples.labels is None:
        return None
    has_label = samples.labels != ""
    if not has_label.any():
        return None
    points = _split_reused_labels(samples, _number_combinations(samples, [samples.labels]))
    points = np.where(has_label, points, DROPPED)
    labelled = RowGroups.from_labels("setting", points)
    if labelled.count == has_label.sum():  # No label is repeated.
        return None
    signals = list(samples.signals.values())
    for start, stop in zip(labelled.edges[:-1], labelled.edges[1:], strict=True):
        steady_start, steady_stop = trim_transients(signals, start, stop)
        points[start:steady_start] = DROPPED
        points[steady_stop:stop] = DROPPED
    if not samples.is_logged:  # In a log, a row without a label is a transient. In a sheet, it is a point.
        _make_single_points(points, ~has_label)
    return RowGroups.from_labels("setting", points)


def _make_single_points(points: Indices, rows: BoolArray) -> None:
    """Give each of the marked rows a number that no other row has."""
    points[rows] = len(points) + np.flatnonzero(rows)


def _number_combinations(samples: Samples, labels: Sequence[NDArray[Any]]) -> Indices:
    """Return a number that rows share if they agree in all these columns of labels and in every condition."""
    columns = [*labels, *samples.conditions]
    starts = np.unique(np.concatenate([run_starts(column) for column in columns]))
    numbers: dict[tuple[str, ...], int] = {}
    run_numbers = []
    for row in starts:
        combination = tuple(str(column[row]) for column in columns)  # As text, NaN equals NaN.
        run_numbers.append(numbers.setdefault(combination, len(numbers)))
    return np.repeat(run_numbers, np.diff(starts, append=samples.row_count))


def _split_reused_labels(samples: Samples, labels: Indices) -> Indices:
    """Return each row's point. A label that comes again is the same point only if the readings agree.

    The position of a valve, for instance, comes again at the next feed rate.
    """
    starts = run_starts(labels)
    runs = RowGroups("setting", np.append(starts, samples.row_count), np.arange(len(starts)))
    columns = [*samples.included_signals.values(), *samples.ambient]
    shares = np.array([NOISY] * len(samples.signals) + [_AMBIENT_DRIFT] * len(samples.ambient))
    levels = np.column_stack([runs.means(column) for column in columns])
    margins = shares * np.abs(levels) + np.column_stack([runs.scatter(column) for column in columns])

    run_points = np.arange(len(starts))  # A point goes by the number of its first run.
    points_by_label: defaultdict[int, list[int]] = defaultdict(list)
    for run, label in enumerate(labels[starts].tolist()):
        earlier = points_by_label[label][-_MOST_REUSES:]
        differs = (np.abs(levels[earlier] - levels[run]) > np.maximum(margins[earlier], margins[run])).any(axis=1)
        if differs.all():
            points_by_label[label].append(run)
        else:
            run_points[run] = earlier[int(differs.argmin())]
    return runs.spread_over_rows(run_points, DROPPED)


def _by_merged_cells(samples: Samples) -> RowGroups | None:
    lines = np.asarray(samples.table.lines)
    merged_columns = []  # for each row, the first line of its merged cell, or 0
    for column in set(samples.measured_columns) & set(samples.table.merged):
        top_lines = np.zeros(samples.row_count, dtype=np.intp)
        for top, bottom in samples.table.merged[column]:
            top_lines[np.searchsorted(lines, top) : np.searchsorted(lines, bottom, side="right")] = top
        merged_columns.append(top_lines)
    if not merged_columns:
        return None
    points = _number_combinations(samples, merged_columns)
    _make_single_points(points, ~np.any(merged_columns, axis=0))
    # One velocity may be merged down several feed rates. Then the other readings differ, and the rows stay apart.
    groups = RowGroups.from_labels("merged", points)
    _make_single_points(points, groups.spread_over_rows(samples.scatter_exceeds(groups, NOISY), False))
    groups = RowGroups.from_labels("merged", points)
    return groups if groups.count < samples.row_count else None


def _by_any_plateaus(samples: Samples) -> RowGroups:
    stretches = find_plateaus(list(samples.signals.values()), samples.series_starts)
    if not stretches:
        raise InputError(
            Note(
                "{file} has no steady stretch of {count} rows or more, so no plateaus can be taken from it.",
                file=samples.table.name,
                count=FEWEST_SAMPLES,
            )
        )
    return _group_plateaus(samples, stretches)


def _by_convincing_plateaus(samples: Samples) -> RowGroups | None:
    if not has_room_for_plateaus(samples):
        return None
    stretches = find_plateaus(list(samples.signals.values()), samples.series_starts)
    if not stretches:
        return None
    groups = _group_plateaus(samples, stretches)
    return groups if score_plateaus(samples, groups).are_samples else None


def _group_plateaus(samples: Samples, plateaus: list[Stretch]) -> RowGroups:
    stretches, lagging = without_lags(samples, plateaus)
    points = np.cumsum([not stretch.continues for stretch in stretches]) - 1
    return replace(
        _group_stretches("plateaus", stretches, samples.row_count),
        untrimmed_sizes=np.bincount(points, [stretch.untrimmed_rows for stretch in stretches]).tolist(),
        lagging=[slice(stretch.start, stretch.stop) for stretch in lagging],
    )


def _by_sweep(samples: Samples) -> RowGroups | None:
    if not samples.are_readings or not samples.is_continuous_log:
        return None
    stretches = cut_sweep(list(samples.signals.values()), samples.series_starts)
    return _group_stretches("sweep", stretches, samples.row_count) if stretches else None


def _group_stretches(method: GroupingMethod, stretches: list[Stretch], row_count: int) -> RowGroups:
    points = np.full(row_count, DROPPED, dtype=np.int32)
    point = 0
    for stretch in stretches:
        if not stretch.continues:
            point += 1
        points[stretch.start : stretch.stop] = point
    return RowGroups.from_labels(method, points)
