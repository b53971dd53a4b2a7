"""A sheet's cells as one HTML table, since thousands of NiceGUI elements would make every redraw slow."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from pneulab.app.fields import unit_label, units_like
from pneulab.app.labels import COLUMN_GROUPS, COLUMNS
from pneulab.app.widgets import translated
from pneulab.project.sheets import key_of
from pneulab_base.messages import Note
from rig.errors import Fault
from rig.readings.columns import si_unit
from rig.readings.preview import ColumnUse, Preview

# An option of an HTML menu has only a string for its value. No reading's name and no unit begins as these do.
REPEAT = "+"  # before a reading's name: the column is to be averaged with the others of that reading
NEW_TAP = "*tap"  # asks for a tap's distance
SCALE = "*scale"  # asks for a sensor's scale

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 400, 60, 80  # a browser lays out a table of this size without a pause
_TEMPLATE = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
    (Path(__file__).with_name("static") / "sheet.html").read_text("utf-8")
)


@dataclass(frozen=True)
class _ColumnMenus:
    """The two menus above a column. Their options are given as values with labels."""

    key: str  # the chosen meaning
    meanings: dict[str, dict[str, str]]  # by the title of their group
    unit: str  # the chosen one
    units: dict[str, str]
    lacks_unit: bool


def sheet_html(sheet: Preview, faults: Sequence[Fault], taps: Collection[str], left_out: Collection[int]) -> str:
    """Return a table of the sheet's first rows, and of any later ones with a fault. `left_out` lines are struck out."""
    fault_texts: dict[tuple[int | None, int | None], str] = {}
    for fault in faults:
        fault_texts.setdefault((fault.line, fault.column), translated(fault.text))
    faulty_lines = {fault.line for fault in faults}
    rows = []
    width = len(sheet.columns)
    for position, (line, cells) in enumerate(sheet.grid):
        if position < _MOST_ROWS or line in faulty_lines:
            rows.append((line, [cell[:_LONGEST_CELL] for cell in cells[:_MOST_COLUMNS]]))
            width = max(width, len(cells))
    shown_width = min(width, _MOST_COLUMNS)
    footnote = ""
    if len(rows) < sheet.total_rows or shown_width < width:
        footnote = Note(
            "Shown: {rows} of {all_rows} rows, {columns} of {all_columns} columns. All are read.",
            rows=len(rows),
            all_rows=sheet.total_rows,
            columns=shown_width,
            all_columns=width,
        )
    return _TEMPLATE.render(
        translated=translated,
        letters=[_column_letters(index) for index in range(shown_width)],
        columns=[_menus(column, sheet, taps) for column in sheet.columns[:_MOST_COLUMNS]],
        rows=rows,
        header=sheet.header,
        read=set(sheet.lines),
        left_out=left_out,
        faults=fault_texts,
        footnote=footnote,
    )


def lacks_unit(column: ColumnUse) -> bool:
    """Return whether a column that is read needs a unit and has none. An uncertainty has the unit of its reading."""
    if column.unit or not column.name or "_uncertainty" in column.name:
        return False
    return si_unit(column.name) not in (None, "1")


def _column_letters(index: int) -> str:
    """Name a column as Excel does: A to Z, then AA, AB and so on."""
    before, last = divmod(index, 26)
    letter = chr(ord("A") + last)
    return _column_letters(before - 1) + letter if before else letter


def _menus(column: ColumnUse, sheet: Preview, taps: Collection[str]) -> _ColumnMenus:
    return _ColumnMenus(key_of(column), _meanings(column, sheet, taps), column.unit, _units(column), lacks_unit(column))


def _meanings(column: ColumnUse, sheet: Preview, taps: Collection[str]) -> dict[str, dict[str, str]]:
    """List what a column may be. Averaging with another column is a group apart, so that it is never done unawares."""
    ungrouped: dict[str, str] = {"": Note("not used")}
    key = key_of(column)
    if key and key not in COLUMNS and key not in taps:
        ungrouped[key] = key
    groups: dict[str, dict[str, str]] = {"": ungrouped}
    for title, labels in COLUMN_GROUPS.items():
        groups[title] = dict(labels)
    groups[Note("A row of taps")] = {
        **{tap: Note("pressure at {tap}", tap=tap) for tap in taps},
        NEW_TAP: Note("pressure at a new tap…"),
    }
    other_keys = [key_of(other) for other in sheet.columns if other != column and si_unit(other.name or "")]
    if other_keys:
        groups[Note("A repeat, to be averaged with")] = {REPEAT + key: COLUMNS.get(key, key) for key in other_keys}
    return groups


def _units(column: ColumnUse) -> dict[str, str]:
    """List a column's possible units, with the present one first. A column that holds no quantity has none."""
    unit = si_unit(column.name or "")
    if not unit:
        return {}
    if column.unit:
        present = unit_label(column.unit)
    elif lacks_unit(column):
        present = Note("unit?")
    else:
        present = "–"
    usual = ["%"] if unit == "1" else []
    return {column.unit: present, **units_like(unit, usual), SCALE: Note("a sensor's scale…")}
