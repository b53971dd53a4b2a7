"""Rows of a table of points: selecting them, naming them to the user, and deciding which a fit may use.

The rows that are left out are kept as an array of reasons, with one `Note` for each such row and "" for a row in use.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from correlations.quantities import QUANTITIES
from correlations.scope import count
from fitting.errors import FitError
from fitting.uncertainty import Points, Shift
from pneulab_base.arrays import BoolArray, FloatArray, IntArray, TextArray
from pneulab_base.messages import Message, Note, join, level_of

Rows = IntArray | BoolArray
"""A selection of rows: their indices, or a mask."""

_MOST_NAMED = 15  # rows that one message lists; more would not be read


def take(points: Points, rows: Rows) -> dict[str, Any]:
    """Return these rows of each column. A value that all rows share stays as it is."""
    row_count = count(points)
    selected = dict(points)
    for name, column in points.items():
        if np.shape(column)[-1:] == (row_count,):
            selected[name] = np.asarray(column)[..., rows]
    return selected


def take_shifts(shifts: Iterable[Shift], rows: Rows) -> list[Shift]:
    """Return the shifts that belong to `take(points, rows)`."""
    selected = []
    for shift in shifts:
        columns = {name: change[rows] if np.ndim(change) else change for name, change in shift.columns.items()}
        selected.append(replace(shift, columns=columns))
    return selected


def places(points: Points, rows: IntArray, details: Mapping[int, str] | None = None) -> Note:
    """Say where these rows stand in the user's files, as in "run.csv line 8, line 9".

    `details` gives a text to show in brackets after each row, by its index.
    """
    items: list[str] = []
    previous_file = None
    for row in rows[:_MOST_NAMED]:
        if "line" in points:
            place = Note("line {number}", number=int(np.asarray(points["line"])[row]))
        else:
            place = Note("row {number}", number=row + 1)
        file = np.asarray(points["file"])[row] if "file" in points else None
        if file is not None and file != previous_file:
            place = Note("{file} {place}", file=PurePath(file).name, place=place)
            previous_file = file
        if details:
            place = Note("{place} ({detail})", place=place, detail=details[row])
        items.append(place)
    if len(rows) > _MOST_NAMED:
        items.append(Note("and {count} more", count=len(rows) - _MOST_NAMED))
    return join(items)


def left_out_notes(points: Points, reasons: TextArray) -> list[Message]:
    """Return one message for each distinct reason, with its rows. It is a warning, unless the reason is a note."""
    warnings = []
    for reason in dict.fromkeys(reasons[reasons != ""]):
        where = places(points, np.flatnonzero(reasons == reason))
        level = level_of(reason)
        warnings.append(
            Message.of(level, "rows-left-out", "Left out ({reason}): {places}.", reason=reason, places=where)
        )
    return warnings


def mark(reasons: TextArray, where: BoolArray, reason: Note) -> None:
    """Leave out the selected rows for this reason, in place. A row that already has a reason keeps it."""
    holder = np.empty((), dtype=object)  # A plain assignment would turn the Note into a bare string.
    holder[()] = reason
    reasons[where & (reasons == "")] = holder


def unusable(points: Points, needed: Iterable[str]) -> TextArray:
    """Return for each row why it cannot be used, or "": it is marked `exclude`, or lacks a `needed` value.

    Raise `FitError` for an impossible value, such as a negative bore, in any other row.
    """
    row_count = count(points)
    reasons = np.full(row_count, "", dtype=object)
    if "exclude" in points:
        mark(reasons, _marked_rows(np.asarray(points["exclude"])), Message.note("excluded", "marked exclude"))
    for name in needed:
        column = np.broadcast_to(points[name], row_count)
        if column.dtype.kind == "f":
            mark(reasons, ~np.isfinite(column), Note("no value for {name}", name=name))
            _refuse_impossible(points, name, column, in_use=reasons == "")
    return reasons


def _marked_rows(cells: np.ndarray) -> BoolArray:
    if cells.dtype.kind in "OU":
        return np.array([_is_marked(cell) for cell in cells.flat], dtype=bool)
    return cells > 0


def _is_marked(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(cell.strip())
    if isinstance(cell, int | float | np.number | np.bool_):
        return bool(cell > 0)
    return False  # pandas holds an empty cell among texts as None or NA.


def _refuse_impossible(points: Points, name: str, column: FloatArray, in_use: BoolArray) -> None:
    if name not in QUANTITIES:
        return
    quantity = QUANTITIES[name]
    rows = np.flatnonzero(quantity.impossible(column) & in_use)
    if rows.size:
        values = {int(row): f"{column[row]:g}" for row in rows[:_MOST_NAMED]}
        raise FitError(
            Note(
                "{places}: {name} must be {demand}. Correct it, or mark the row in a column `exclude`.",
                places=places(points, rows, values),
                name=name,
                demand=quantity.demand,
            )
        )
