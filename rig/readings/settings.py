"""Making one point of each setting in a rig's readings, with its errors."""

from dataclasses import dataclass

import numpy as np

from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Message
from rig.readings.averaging import average_rows
from rig.readings.columns import RATE_OF_AMOUNT, ColumnMap, is_measured
from rig.readings.no_flow import (
    SOLIDS,
    find_losses_without_flow,
    find_no_flow,
    handle_no_flow,
    is_flow_reading,
    zero_idle_feed,
)
from rig.readings.records import Columns
from rig.readings.repeats import SECOND_LEGS
from rig.readings.values import add_standard_errors
from rig.signals.clock import keeps_logger_pace
from rig.signals.groups import RowGroups
from rig.signals.samples import AMBIENT, Samples
from rig.signals.trace import Trace

_CONDITIONS = (
    "series",
    "material",
    "fluid",
    "pipe",
    "pipe_diameter",
    "test_length",
    "inclination",
    "roughness",
    "slope",
)


@dataclass(frozen=True, eq=False)
class FilePoints:
    """The points of one file of readings."""

    columns: Columns
    """The readings in SI. There are no columns if the file could not be read."""
    traces: tuple[Trace, ...] = ()
    """The samples for drawing, if any were averaged."""


def average_readings(
    column_map: ColumnMap, columns: Columns, mode: str | None, rig_has_zero: bool, warnings: list[Message]
) -> FilePoints:
    """Average the rows that are samples of one setting. If each row is a point, return the columns as they are.

    `mode` is the user's choice of `samples`. `rig_has_zero` says that the rig file gives an instrument's zero.
    """
    samples = _as_samples(column_map, columns)
    averaging = average_rows(columns, samples, mode, file=columns["file"][0])
    warnings += averaging.messages
    groups = averaging.groups
    if groups is None:
        return FilePoints(columns)
    points = averaging.points | {"last_line": columns["line"][groups.last_rows], "samples": groups.sizes}
    points = add_standard_errors(points, _standard_errors(groups, averaging.sample_values, points))
    if samples.is_logged or groups.method == "plateaus":
        if "solids_rate" in points:
            points = zero_idle_feed(points, groups.scatter(averaging.sample_values["solids_rate"]), warnings)
        has_no_flow = find_no_flow(groups, samples)
        shows_loss = find_losses_without_flow(groups, samples, has_no_flow)
        points = handle_no_flow(points, has_no_flow, shows_loss, rig_has_zero, warnings)
    return FilePoints(points, averaging.traces)


def _as_samples(column_map: ColumnMap, columns: Columns) -> Samples:
    given = [name for name in columns if name in column_map.indices]
    return Samples(
        column_map.table,
        signals=_signals(columns),
        conditions=[columns[name] for name in given if name in _CONDITIONS or name.startswith("slope_")],
        labels=columns["setting"] if "setting" in given else None,
        measured_columns=column_map.measured_indices,
        clock=_clock(column_map),
        ambient=[columns[name] for name in AMBIENT if name in columns],
        exclude=columns["exclude"],
    )


def _clock(column_map: ColumnMap) -> int | None:
    """Return the column of the logger's clock. The `time` that the rig file names comes before one that was guessed."""
    for column in column_map.indices.get("time", ()):
        if keeps_logger_pace(column_map.table, column):
            return column
    return column_map.clock


def _signals(columns: Columns) -> dict[str, FloatArray]:
    """Return the signals, the flow first. Two legs give their difference, and a timed amount gives its rate."""
    signals = {}
    for name, values in columns.items():
        if name in SECOND_LEGS and SECOND_LEGS[name] in columns:
            form, _, gauge = name.partition("1_")  # For example, h1_pipe and h2_pipe give dh_pipe.
            signals[f"d{form}_{gauge}"] = values - columns[SECOND_LEGS[name]]
        elif name in RATE_OF_AMOUNT and "duration" in columns:
            with np.errstate(all="ignore"):
                signals[RATE_OF_AMOUNT[name]] = np.where(columns["duration"] > 0, values / columns["duration"], np.nan)
        elif (is_measured(name) or name in SOLIDS) and name not in SECOND_LEGS.values():
            signals[name] = values
    with_values = [name for name, values in signals.items() if not np.isnan(values).all()]
    flows_first = sorted(with_values, key=lambda name: not is_flow_reading(name))
    return {name: signals[name] for name in flows_first}


def _standard_errors(groups: RowGroups, sample_values: dict[str, FloatArray], points: Columns) -> dict[str, FloatArray]:
    """Return the standard error of each reading that scatters.

    Two legs swing against each other, and an amount varies with its duration. So each pair has one error, which is
    put on the first leg or on the amount.
    """
    errors = {}
    for name, values in sample_values.items():
        if name in SECOND_LEGS and SECOND_LEGS[name] in sample_values:
            values = values - sample_values[SECOND_LEGS[name]]
        elif name in RATE_OF_AMOUNT and "duration" in sample_values:
            mean_durations = groups.spread_over_rows(points["duration"], if_dropped=np.nan)
            with np.errstate(all="ignore"):
                values = values / sample_values["duration"] * mean_durations
        elif name in SECOND_LEGS.values() or not (is_measured(name) or name == "solids_rate"):
            continue
        errors[name] = groups.standard_errors(values)
    return {name: error for name, error in errors.items() if error.any()}
