"""A data file as it stands, beside what the reader makes of it, for a person to check or to correct."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from pneulab_base.messages import Message
from rig.errors import Fault, Faults, InputError
from rig.readings.column_checks import holds_numbers, lacking
from rig.readings.columns import find_columns
from rig.readings.files import find_table, read_rows, rules_for
from rig.rigfile.records import Rig
from rig.rigfile.sheets import SheetRules
from rig.signals.samples import Trace
from rig.tables import Table
from rig.tables.blocks import find_blocks
from rig.tables.choice import TableChoice
from rig.tables.preambles import without_preambles
from rig.tables.reader import Sheet, open_sheets
from rig.text.names import PASSED_OVER, known_name


@dataclass(frozen=True)
class ColumnUse:
    index: int
    """From 0."""
    header: str
    unit: str
    name: str | None
    """The reading or the label that it is taken for."""
    ignored: bool
    numeric: bool


@dataclass(frozen=True, eq=False)
class Preview:
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    separator: str = ""
    grid: tuple[tuple[int, list[str]], ...] = ()
    """The first rows that are not empty, each with its line. A comment is a row of one cell."""
    total_rows: int = 0
    tables: tuple[tuple[int | None, int, int], ...] = ()
    """Each table on the sheet: its header's line, and its first and last line."""
    header: int | None = None
    span: tuple[int, int] | None = None
    """The first and the last line that are read."""
    lines: tuple[int, ...] = ()
    """Of the rows that are read, as far as `grid` goes."""
    columns: tuple[ColumnUse, ...] = ()
    missing: str | None = None
    """The columns of which one more is needed."""
    materials: tuple[str, ...] = ()
    points: int = 0
    faults: tuple[Fault, ...] = ()
    messages: tuple[Message, ...] = ()
    traces: tuple[Trace, ...] = ()


def preview(
    path: str | PathLike[str],
    rig: Rig | SheetRules | None = None,
    *,
    choice: TableChoice | None = None,
    most: int = 2000,
) -> Preview:
    """What is wrong in the file is among `faults`; only a file with no cells to show raises an InputError."""
    rules = rules_for(rig or SheetRules(), Path(path), choice or TableChoice())
    sheets, titles = open_sheets(path, rules.table)
    try:
        table = find_table(sheets, rules)
    except InputError as error:
        return replace(_as_it_stands(sheets[0], titles, most), faults=error.faults)
    sheet = next(sheet for sheet in sheets if sheet.blank.sheet == table.sheet)
    shown, faults = _as_it_stands(sheet, titles, most), Faults()
    warnings: list[Message] = []
    try:
        read = read_rows(table, rules, rig if isinstance(rig, Rig) else None, table.name, faults, warnings)
        shown = replace(shown, points=len(read.columns.get("line", ())), traces=read.traces)
    except InputError as error:
        faults.take(error)
    last = shown.grid[-1][0] if shown.grid else 0
    return replace(
        _with_columns(shown, table, rules),
        header=table.header_line,
        span=(int(table.lines[0]), int(table.lines[-1])) if table.cells else None,
        lines=tuple(int(line) for line in table.lines[:most] if line <= last),
        faults=tuple(faults.listed),
        messages=tuple(warnings),
    )


def _as_it_stands(sheet: Sheet, titles: list[str], most: int) -> Preview:
    grid, bare = sheet.grid, without_preambles(sheet.grid)
    rows = dict(zip(grid.lines[:most].tolist(), grid.rows[:most], strict=True))
    rows |= {line: [text] for line, text in grid.comments.items()}
    blocks = [block for block in find_blocks(bare, TableChoice(), (), sheet.blank.name) if block.rows.size]
    return Preview(
        sheets=tuple(titles),
        sheet=sheet.title,
        separator=grid.separator,
        grid=tuple(sorted(rows.items())[:most]),
        total_rows=len(grid.rows) + len(grid.comments),
        tables=tuple((b.layout.header_line, int(bare.lines[b.rows[0]]), int(bare.lines[b.rows[-1]])) for b in blocks),
    )


def _with_columns(shown: Preview, table: Table, rules: SheetRules) -> Preview:
    found = find_columns(rules, table, Faults(), [])
    names = {index: known_name(*column) for index, column in enumerate(zip(table.headers, table.units, strict=True))}
    names = {index: name for index, name in names.items() if name in PASSED_OVER and index not in found.ignored}
    names |= {} if found.clock is None else {found.clock: "time"}
    names |= {index: name for name, indices in found.columns.items() for index in indices}
    columns = (
        ColumnUse(
            index,
            header,
            found.table.units[index],
            names.get(index),
            index in found.ignored,
            holds_numbers(table, index),
        )
        for index, header in enumerate(table.headers)
    )
    materials = dict.fromkeys(cell for index in found.columns.get("material", ()) for cell in table.labels(index))
    return replace(shown, columns=tuple(columns), missing=lacking(found), materials=tuple(filter(None, materials)))
