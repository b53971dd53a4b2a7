"""A sheet's cells as one HTML table, since thousands of NiceGUI elements would make every redraw slow."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import jinja2

from pneulab.app.fields import unit_label, units_like
from pneulab.app.labels import COLUMN_GROUPS, COLUMNS
from pneulab.app.widgets import said
from pneulab.project.sheets import key_of
from pneulab_base.messages import Note
from rig.errors import Fault
from rig.readings.columns import si_unit
from rig.readings.preview import ColumnUse, Preview

REPEAT, NEW_TAP, SCALE = "+", "*tap", "*scale"  # in the menus' values; no reading's name and no unit begins so
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 400, 60, 80
_TEMPLATE = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
    (Path(__file__).with_name("static") / "sheet.html").read_text("utf-8")
)


def _letters(index: int) -> str:
    """As Excel calls a column."""
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _meanings(column: ColumnUse, seen: Preview, taps: Collection[str]) -> dict[str, dict[str, str]]:
    """The groups of a column's menu. Averaging with another column is offered apart, so it is never done unawares."""
    groups: dict[str, dict[str, str]] = {title: dict(group) for title, group in COLUMN_GROUPS.items()}
    groups[Note("A row of taps")] = {tap: Note("pressure at {tap}", tap=tap) for tap in taps}
    groups[Note("A row of taps")][NEW_TAP] = Note("pressure at a new tap…")
    others = dict.fromkeys(key_of(each) for each in seen.columns if each != column and si_unit(each.name or ""))
    groups[Note("A repeat, to be averaged with")] = {REPEAT + key: COLUMNS.get(key, key) for key in others}
    key = key_of(column)
    own = {key: key} if key and key not in (*COLUMNS, *taps) else {}
    return {"": {"": Note("not used"), **own}, **{title: group for title, group in groups.items() if group}}


def lacks_unit(column: ColumnUse) -> bool:
    return not column.unit and si_unit(column.name or "") not in (None, "1") and "_uncertainty" not in str(column.name)


def _units(column: ColumnUse) -> dict[str, str]:
    if not (unit := si_unit(column.name or "")):
        return {}
    stated = {column.unit: unit_label(column.unit) if column.unit else Note("unit?") if lacks_unit(column) else "–"}
    return stated | units_like(unit, ["%"] * (unit == "1")) | {SCALE: Note("a sensor's scale…")}


def sheet_html(seen: Preview, faults: Sequence[Fault], taps: Collection[str], left_out: Collection[int]) -> str:
    """It has the first rows, and any further ones that are at fault."""
    marks: dict[tuple[int | None, int | None], str] = {(f.line, f.column): said(f.text) for f in reversed(faults)}
    faulty = {line for line, _ in marks}
    rows = [row for number, row in enumerate(seen.grid) if number < _MOST_ROWS or row[0] in faulty]
    width = max([len(seen.columns), *(len(cells) for _, cells in rows)])
    facts: dict[str, Any] = {
        "letters": list(map(_letters, range(min(width, _MOST_COLUMNS)))),
        "columns": [
            {
                "key": key_of(each),
                "unit": each.unit,
                "asks": lacks_unit(each),
                "meanings": _meanings(each, seen, taps),
                "units": _units(each),
            }
            for each in seen.columns[:_MOST_COLUMNS]
        ],
        "rows": [(line, [cell[:_LONGEST_CELL] for cell in cells[:_MOST_COLUMNS]]) for line, cells in rows],
        "rest": Note(
            "Shown: {rows} of {all_rows} rows, {columns} of {all_columns} columns. All are read.",
            rows=len(rows),
            all_rows=seen.total_rows,
            columns=min(width, _MOST_COLUMNS),
            all_columns=width,
        )
        if len(rows) < seen.total_rows or width > _MOST_COLUMNS
        else "",
    }
    return _TEMPLATE.render(
        said=said, header=seen.header, read=set(seen.lines), left_out=left_out, marks=marks, **facts
    )
