"""The preambles that data loggers write above their samples, in LabVIEW's measurement files and LabChart's text."""

from dataclasses import replace

import numpy as np

from rig.tables.cells import Row, count_filled
from rig.tables.grid import HEAD_ROWS, DeclaredHeader, Grid

_LABVIEW_END = "***End_of_Header***"
_LABVIEW_NAMES = "X_Value"
_LABVIEW_UNITS = "Y_Unit_Label"
_LABVIEW_SECTION_ENDS = {
    "LabVIEW Measurement": _LABVIEW_END,
    "Channels": _LABVIEW_END,
    "***Start_Special***": "***End_Special***",
}
_LABCHART_NAMES = "ChannelTitle="
_LABCHART_UNITS = "UnitName="


def without_preambles(grid: Grid) -> Grid:
    """Remove any preamble of a known format from the grid, and keep the header and the units that it declares."""
    first_cells = {row[0] for row in grid.rows[:HEAD_ROWS]}
    if first_cells >= {_LABVIEW_END, _LABVIEW_NAMES}:
        return _without_labview_preambles(grid)
    if first_cells >= {"Interval=", _LABCHART_NAMES}:
        return _without_labchart_preambles(grid)
    return grid


def _without_labview_preambles(grid: Grid) -> Grid:
    """Remove the section that opens the file, and the one that may open each segment of samples."""
    is_kept = np.ones(len(grid.rows), dtype=bool)
    declared = {}
    units: Row = []
    section_start = 0
    section_end: str | None = _LABVIEW_END  # the word that will close the current section; None between sections
    for index in grid.notable_rows:
        row = grid.rows[index]
        if row[0] == _LABVIEW_UNITS:
            units = ["", *row[1:]]  # Each unit stands over its column, and the first column is the time.
        if row[0] == section_end:
            for member in range(section_start, index + 1):
                # A row that begins with a number is data, even if a damaged header encloses it.
                is_kept[member] = section_end == _LABVIEW_END and 0 not in grid.shape(member).words
            section_end = None
        elif section_end is None and row[0] in _LABVIEW_SECTION_ENDS:
            section_start = index
            section_end = _LABVIEW_SECTION_ENDS[row[0]]
        elif section_end is None and row[0] == _LABVIEW_NAMES:
            declared[int(grid.lines[index])] = DeclaredHeader(row, units)
    return replace(grid.take(np.flatnonzero(is_kept)), declared=declared)


def _without_labchart_preambles(grid: Grid) -> Grid:
    """Remove the rows that open each block of samples. Their first cells are keys that end in "="."""
    is_kept = np.ones(len(grid.rows), dtype=bool)
    declared = {}
    index_of_key: dict[str, int] = {}
    for index in grid.notable_rows:
        first_cell = grid.rows[index][0]
        if first_cell.endswith("="):
            is_kept[index] = first_cell == _LABCHART_NAMES
            index_of_key[first_cell] = index
        elif _LABCHART_NAMES in index_of_key:  # This is the block's first row of samples.
            names_index = index_of_key[_LABCHART_NAMES]
            names = grid.rows[names_index][1:]
            units = grid.rows[index_of_key[_LABCHART_UNITS]][1:] if _LABCHART_UNITS in index_of_key else []
            has_time_column = len(grid.shape(index).numbers) > count_filled(names)  # LabChart gives it no title.
            if has_time_column:
                names, units = ["time", *names], ["", *units]
            declared[int(grid.lines[names_index])] = DeclaredHeader(names, units)
            index_of_key = {}
    return replace(grid.take(np.flatnonzero(is_kept)), declared=declared)
