"""Filling the empty cells of a reading that was typed once for several rows."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from pneulab_base.arrays import BoolArray
from pneulab_base.messages import Note, quoted
from rig.errors import Faults
from rig.readings.columns import RATE_OF_AMOUNT, ColumnMap, find_named_column, is_measured, list_headers
from rig.rigfile.sheets import Place
from rig.tables.cells import Row
from rig.tables.table import Table


def fill_readings_down(column_map: ColumnMap, places: Iterable[Place], faults: Faults) -> Table:
    """Return the table in which each empty cell of these columns repeats the value above it.

    The rows that share a flow or a pressure are then repeats of one setting, as if the cell had been merged down them.
    """
    table = column_map.table
    columns: set[int] = set()
    for place in places:
        indices = find_named_column(column_map, place)
        columns.update(indices)
        if not indices:
            cause = Note(
                "{file} has no column {asked} to fill down.{hint}",
                file=table.name,
                asked=quoted(place),
                hint=list_headers(table),
            )
            faults.add(cause)

    # One volume or mass may well serve every setting.
    amounts = {index for name in RATE_OF_AMOUNT for index in column_map.indices.get(name, ())}
    is_in_use = _have_own_reading(column_map, columns)
    rows = [[*row, *[""] * (len(table.headers) - len(row))] for row in table.cells]
    merged = dict(table.merged)
    for column in sorted(columns):
        spans = _fill_column(table, rows, column, is_in_use, faults)
        if column not in amounts:
            merged[column] = [*merged.get(column, ()), *spans]
    return replace(table.with_rows(rows, np.asarray(table.lines)), merged=merged)


def _have_own_reading(column_map: ColumnMap, filled: Collection[int]) -> BoolArray:
    """Tell which rows have been filled in at all. One that was only laid out in advance must not become a point."""
    table = column_map.table
    readings = {
        index
        for name, indices in column_map.indices.items()
        if is_measured(name) or name == "duration"
        for index in indices
    }
    columns = readings | set(filled) if readings else range(len(table.headers))
    return np.asarray(np.any([~table.unfilled(index) for index in columns], axis=0))


def _fill_column(
    table: Table, rows: list[Row], column: int, is_in_use: BoolArray, faults: Faults
) -> list[tuple[int, int]]:
    """Fill one column of `rows`, and return the first and the last line of each value that was repeated."""
    last_lines: dict[int, int] = {}
    value, first_line = "", 0
    for row, (cells, line) in enumerate(zip(rows, map(int, table.lines), strict=True)):
        if cells[column]:
            value, first_line = cells[column], line
        elif value and is_in_use[row]:
            if any(first_line < skipped < line for skipped in table.skipped):
                cause = Note("this cell is empty, and the value for it may be in a hidden row. Fill it in.")
                faults.add(Note("{place}: {cause}", place=table.place(row, column), cause=cause))
            cells[column] = value
            last_lines[first_line] = line
    return list(last_lines.items())
