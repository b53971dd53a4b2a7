"""The one step from rows to points: samples of one setting are averaged, in a rig's readings and in any other table."""

from dataclasses import dataclass, field

import numpy as np

from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Message
from rig.readings.records import Columns
from rig.signals.groups import RowGroups
from rig.signals.sample_messages import describe_averaging, warn_of_unaveraged_samples
from rig.signals.samples import Samples, blank_out
from rig.signals.settings import find_settings
from rig.signals.trace import Trace

_REMARK_COLUMNS = ("note", "flags")


@dataclass(frozen=True, eq=False)
class Averaging:
    """The points that were made of a table's rows."""

    points: Columns
    """The columns, with one value for each point."""
    messages: list[Message]
    groups: RowGroups | None = None
    """The rows of each point, or None if every row is a point of its own."""
    sample_values: dict[str, FloatArray] = field(default_factory=dict)
    """The columns of numbers that were averaged, with NaN for the samples that were left out."""
    traces: tuple[Trace, ...] = ()
    """The samples for drawing, if any were averaged."""


def average_rows(columns: Columns, samples: Samples, mode: str | None, file: str) -> Averaging:
    """Find the settings among a table's rows, and make one point of each.

    A column of numbers gives its mean, a column of remarks its first few remarks, and any other its first value.
    A point is left out only if all its rows are. Otherwise the rows that are left out just do not count in its means.

    Parameters
    ----------
    columns
        The table's columns, with one value for each row.
    samples
        Those of them that show where the settings are.
    mode
        The user's choice: "points", "plateaus", or else "auto" or None.
    file
        The name under which the samples are drawn.
    """
    groups = find_settings(samples, mode)
    if groups is None:
        return Averaging(columns, [] if mode == "points" else warn_of_unaveraged_samples(samples))

    is_point_excluded = groups.count_rows(samples.is_excluded) == groups.sizes
    is_sample_excluded = samples.is_excluded & ~groups.spread_over_rows(is_point_excluded, if_dropped=False)
    sample_values = {}
    points: Columns = {}
    for name, column in columns.items():
        if name == "exclude":
            points[name] = np.where(is_point_excluded, column[groups.first_rows], "")
        elif column.dtype.kind == "f":
            sample_values[name] = blank_out(column, is_sample_excluded)
            points[name] = groups.means(sample_values[name])
        elif name in _REMARK_COLUMNS:
            points[name] = groups.joined_remarks(column)
        else:
            points[name] = column[groups.first_rows]
    return Averaging(points, describe_averaging(samples, groups), groups, sample_values, (samples.trace(groups, file),))
