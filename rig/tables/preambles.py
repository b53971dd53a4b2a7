"""What data loggers write above their samples: LabVIEW's measurement files (.lvm) and LabChart's text."""

from dataclasses import replace

import numpy as np

from rig.tables.cells import Row
from rig.tables.grid import SAMPLE, Grid

_LVM_END = "***End_of_Header***"
_LVM_BLOCKS = {"LabVIEW Measurement": _LVM_END, "Channels": _LVM_END, "***Start_Special***": "***End_Special***"}
_LABCHART_TITLES, _LABCHART_UNITS = "ChannelTitle=", "UnitName="


def without_preambles(grid: Grid) -> Grid:
    """The grid with only the header and the units left of any preamble that we know."""
    tags = {row[0] for row in grid.rows[:SAMPLE]}
    if tags >= {_LVM_END, "X_Value"}:
        return _labview(grid)
    return _labchart(grid) if tags >= {"Interval=", _LABCHART_TITLES} else grid


def _labview(grid: Grid) -> Grid:
    """The file has a header, and so may each segment. A segment's tags stand over the columns that they describe."""
    keep, declared = np.ones(len(grid.rows), dtype=bool), {}
    units: Row = []
    closing, opened = _LVM_END, 0
    for index in grid.notable:
        row = grid.rows[index]
        if row[0] == "Y_Unit_Label":
            units = ["", *row[1:]]
        if closing and row[0] == closing:
            tagged = [closing != _LVM_END or 0 in grid.shape(at).words for at in range(opened, index + 1)]
            keep[opened : index + 1], closing = np.logical_not(tagged), ""  # a row of numbers is never a tag
        elif not closing and row[0] in _LVM_BLOCKS:
            closing, opened = _LVM_BLOCKS[row[0]], index
        elif not closing and row[0] == "X_Value":
            declared[int(grid.lines[index])] = (row, units)
    return replace(grid.take(np.flatnonzero(keep)), declared=declared)


def _labchart(grid: Grid) -> Grid:
    """Each block opens with tags that end in "=". The column of times, if it was exported, has no title."""
    keep, declared = np.ones(len(grid.rows), dtype=bool), {}
    tags: dict[str, int] = {}
    for index in grid.notable:
        row = grid.rows[index]
        if row[0].endswith("="):
            keep[index], tags[row[0]] = row[0] == _LABCHART_TITLES, index
        elif _LABCHART_TITLES in tags:
            titles = grid.rows[tags[_LABCHART_TITLES]][1:]
            units = grid.rows[tags[_LABCHART_UNITS]][1:] if _LABCHART_UNITS in tags else []
            clock = ["time"] * (len(grid.shape(index).numbers) > len(list(filter(None, titles))))
            declared[int(grid.lines[tags[_LABCHART_TITLES]])] = (clock + titles, [""] * len(clock) + units)
            tags = {}
    return replace(grid.take(np.flatnonzero(keep)), declared=declared)
