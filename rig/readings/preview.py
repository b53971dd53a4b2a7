"""A data file as it stands, beside what the reader makes of it, for a person to check or to correct."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from pneulab_base.messages import Message
from rig.errors import Fault, Faults, InputError
from rig.readings.column_checks import still_needed
from rig.readings.columns import ColumnMap, find_columns, holds_numbers
from rig.readings.exclusions import exclusions_for, follow_rows
from rig.readings.files import find_table, read_table_points, rules_for
from rig.rigfile.records import Rig
from rig.rigfile.sheets import Exclusion, SheetRules
from rig.signals.trace import Trace
from rig.tables.blocks import find_blocks
from rig.tables.choice import TableChoice
from rig.tables.preambles import without_preambles
from rig.tables.reader import Sheet, open_file
from rig.tables.table import Table
from rig.text.names import PASSED_OVER, known_name


@dataclass(frozen=True)
class ColumnUse:
    """One column of a table, and what it is taken for."""

    index: int
    """The column's number, from 0."""
    header: str
    unit: str
    name: str | None
    """The reading or the label that it is taken for, or None."""
    ignored: bool
    """Whether the rig file says to ignore it."""
    numeric: bool
    """Whether it holds any number."""


class TableLines(NamedTuple):
    """The lines on which one of a sheet's tables stands."""

    header: int | None
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Preview:
    """The first rows of a file, and how the file would be read."""

    sheets: tuple[str, ...] = ()
    """The titles of all the sheets of a workbook."""
    sheet: str | None = None
    """The title of the sheet that is shown."""
    separator: str = ""
    grid: tuple[tuple[int, list[str]], ...] = ()
    """The first rows that are not empty, each with its line. A comment is a row of one cell."""
    total_rows: int = 0
    """The number of rows and comments on the whole sheet."""
    tables: tuple[TableLines, ...] = ()
    """Every table on the sheet."""
    header: int | None = None
    """The line of the header that is read."""
    span: tuple[int, int] | None = None
    """The first and the last line that are read."""
    lines: tuple[int, ...] = ()
    """The lines of the rows that are read, as far as `grid` goes."""
    columns: tuple[ColumnUse, ...] = ()
    missing: str | None = None
    """The columns of which one more is needed."""
    materials: tuple[str, ...] = ()
    """The names in the column `material`."""
    points: int = 0
    """The number of points, after any samples have been averaged."""
    faults: tuple[Fault, ...] = ()
    messages: tuple[Message, ...] = ()
    traces: tuple[Trace, ...] = ()
    """The samples for drawing, if any were averaged."""
    constants: tuple[str, ...] = ()
    """The readings that the rig file gives one value, in place of a column."""
    exclusions: tuple[Exclusion, ...] = ()
    """The rig file's exclusions for this file, with the lines that their rows have now."""

    @property
    def names(self) -> set[str]:
        """The readings and labels that the file has, by a column or by a constant."""
        return {*self.constants, *(column.name for column in self.columns if column.name)}


def preview(
    path: str | PathLike[str],
    rig: Rig | SheetRules | None = None,
    *,
    choice: TableChoice | None = None,
    most: int = 2000,
) -> Preview:
    """Show at most `most` rows of a file, and how it would be read with this rig and this choice of table.

    Whatever is wrong in the file is among the result's `faults`. Only a file with no cells raises an InputError.
    """
    rules = rules_for(rig or SheetRules(), Path(path), choice or TableChoice())
    sheets, titles = open_file(path, rules.table)
    try:
        table = find_table(sheets, rules)
    except InputError as error:
        return replace(_show_cells(sheets[0], titles, most), faults=error.faults)
    sheet = next(sheet for sheet in sheets if sheet.empty_table.sheet == table.sheet)
    shown = _show_cells(sheet, titles, most)
    shown = _with_rows(shown, table, most)
    whole_rig = rig if isinstance(rig, Rig) else None
    shown = _with_columns(shown, table, rules, whole_rig)
    exclusions = follow_rows(exclusions_for(rules.exclusions, table, table.name), table, [])
    return _with_points(replace(shown, exclusions=tuple(exclusions)), table, rules, whole_rig)


def _show_cells(sheet: Sheet, titles: list[str], most: int) -> Preview:
    grid = sheet.grid
    rows = dict(zip(grid.lines[:most].tolist(), grid.rows[:most], strict=True))
    rows |= {line: [text] for line, text in grid.comments.items()}
    return Preview(
        sheets=tuple(titles),
        sheet=sheet.title,
        separator=grid.separator,
        grid=tuple(sorted(rows.items())[:most]),
        total_rows=len(grid.rows) + len(grid.comments),
        tables=_all_tables(sheet),
    )


def _all_tables(sheet: Sheet) -> tuple[TableLines, ...]:
    grid = without_preambles(sheet.grid)
    tables = []
    for block in find_blocks(grid, TableChoice(), names=(), file=sheet.empty_table.name):
        if block.rows.size:
            first, last = grid.lines[block.rows[[0, -1]]].tolist()
            tables.append(TableLines(block.layout.header_line, first, last))
    return tuple(tables)


def _with_rows(shown: Preview, table: Table, most: int) -> Preview:
    last_shown_line = shown.grid[-1][0] if shown.grid else 0
    return replace(
        shown,
        header=table.header_line,
        span=(int(table.lines[0]), int(table.lines[-1])) if table.cells else None,
        lines=tuple(int(line) for line in table.lines[:most] if line <= last_shown_line),
    )


def _with_columns(shown: Preview, table: Table, rules: SheetRules, rig: Rig | None) -> Preview:
    column_map = find_columns(rules, table, Faults(), [])
    names = _names_by_column(table, column_map)
    columns = [
        ColumnUse(
            index=index,
            header=header,
            unit=column_map.table.units[index],
            name=names.get(index),
            ignored=index in column_map.ignored,
            numeric=holds_numbers(table, index),
        )
        for index, header in enumerate(table.headers)
    ]
    materials = [cell for index in column_map.indices.get("material", ()) for cell in table.labels(index) if cell]
    return replace(
        shown,
        columns=tuple(columns),
        constants=tuple(column_map.constants),
        missing=still_needed(column_map, rig),
        materials=tuple(dict.fromkeys(materials)),
    )


def _names_by_column(table: Table, column_map: ColumnMap) -> dict[int, str]:
    """Name the columns that are read, the clock, and those that we know and pass over."""
    names = {}
    for index, header in enumerate(table.headers):
        name = known_name(header, table.units[index])
        if name and name in PASSED_OVER and index not in column_map.ignored:
            names[index] = name
    if column_map.clock is not None:
        names[column_map.clock] = "time"
    for name, indices in column_map.indices.items():
        names |= dict.fromkeys(indices, name)
    return names


def _with_points(shown: Preview, table: Table, rules: SheetRules, rig: Rig | None) -> Preview:
    faults = Faults()
    warnings: list[Message] = []
    try:
        points = read_table_points(table, rules, rig, table.name, faults, warnings)
        shown = replace(shown, points=len(points.columns.get("line", ())), traces=points.traces)
    except InputError as error:
        faults.take(error)
    return replace(shown, faults=tuple(faults.listed), messages=tuple(warnings))
