"""Rows of a table of points: taking some, naming them, and deciding which a fit may use."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from correlations.published.friction import laminar, prandtl
from correlations.quantities import LAMINAR, QUANTITIES, TURBULENT, Array
from correlations.scope import count
from fitting.errors import FitError
from fitting.uncertainty import Points, Shift
from pneulab_base.messages import Message, Note, join

_MOST_NAMED = 15
_LATE = 12000.0  # the Reynolds number up to which a low λ is put down to a late transition
_ON_LAMINAR_LINE = 0.2  # relative distance from 64/Re: a slow point's reading error
_STILL_LAMINAR, _IN_TRANSITION = 0.6, 0.8  # shares of the turbulent λ that no reading error explains


def take(points: Points, rows: Array) -> dict[str, Any]:
    """These rows of each column; a value that all rows share stays as it is."""
    size = count(points)
    return {
        name: np.asarray(column)[..., rows] if np.shape(column)[-1:] == (size,) else column
        for name, column in points.items()
    }


def take_shifts(shifts: Iterable[Shift], rows: Array) -> list[Shift]:
    return [
        replace(shift, columns={name: by[rows] if np.ndim(by) else by for name, by in shift.columns.items()})
        for shift in shifts
    ]


def places(points: Points, rows: Array, details: Mapping[int, str] | None = None) -> Note:
    """Where these rows stand in the user's files."""
    lines = np.asarray(points["line"]) if "line" in points else None
    files = np.asarray(points["file"]) if "file" in points else None
    items: list[str] = []
    file = None
    for row in rows[:_MOST_NAMED]:
        item = Note("row {number}", number=row + 1) if lines is None else Note("line {number}", number=int(lines[row]))
        if files is not None and files[row] != file:
            file = files[row]
            item = Note("{file} {place}", file=PurePath(file).name, place=item)
        items.append(Note("{place} ({detail})", place=item, detail=details[row]) if details else item)
    if len(rows) > _MOST_NAMED:
        items.append(Note("and {count} more", count=len(rows) - _MOST_NAMED))
    return join(items)


def left_out_notes(points: Points, reasons: Array) -> list[Message]:
    """One sentence for each reason why rows were left out; `reasons` is "" for a row in use."""
    found = dict.fromkeys(reasons[reasons != ""])
    return [
        Message.warning(
            "rows-left-out",
            "Left out ({reason}): {places}.",
            reason=reason,
            places=places(points, np.flatnonzero(reasons == reason)),
        )
        for reason in found
    ]


def mark(reasons: Array, where: Array, reason: Note) -> None:
    """Give a reason to those of the rows that have none yet."""
    holder = np.empty((), dtype=object)  # a plain assignment would turn the Note into a bare string
    holder[()] = reason
    reasons[where & (reasons == "")] = holder


def _is_mark(cell: Any) -> bool:
    """pandas holds an empty cell among texts as None, NaN or NA."""
    return (
        bool(cell.strip())
        if isinstance(cell, str)
        else isinstance(cell, int | float | np.number | np.bool_) and bool(cell > 0)
    )


def unusable(points: Points, needed: Iterable[str]) -> Array:
    """For each row, why it cannot be used, or "". An impossible value is an error."""
    size = count(points)
    reasons = np.full(size, "", dtype=object)
    if "exclude" in points:
        flags = np.asarray(points["exclude"])
        flagged = np.array([*map(_is_mark, flags.flat)], dtype=bool) if flags.dtype.kind in "OU" else flags > 0
        mark(reasons, flagged, Note("marked exclude"))
    for name in needed:
        column = np.broadcast_to(points[name], size)
        if column.dtype.kind != "f":
            continue
        mark(reasons, ~np.isfinite(column), Note("no value for {name}", name=name))
        term = QUANTITIES.get(name)
        if term and (wrong := np.flatnonzero(term.impossible(column) & (reasons == ""))).size:
            where = places(points, wrong, {row: f"{column[row]:g}" for row in wrong[:_MOST_NAMED]})
            raise FitError(f"{where}: {name} must be {term.demand}. Correct it, or mark the row in a column `exclude`.")
    return reasons


def mark_regimes(
    reasons: Array, reynolds: Array, friction_factor: Array, for_laminar_law: bool = False
) -> list[Message]:
    """Leave out the rows whose flow is not of the law's kind, unless all are such; then say that instead."""
    usable = reasons == ""
    foreign = reynolds > LAMINAR if for_laminar_law else reynolds < TURBULENT
    if np.all(foreign[usable]):
        return [
            Message.warning(
                "no-point-in-regime",
                "No point lies in the range of Reynolds numbers that this law is for; all were used anyway.",
            )
        ]
    if for_laminar_law:
        mark(reasons, foreign, Note("not laminar, Re > 2040"))
        return []
    mark(reasons, reynolds <= LAMINAR, Note("laminar, Re ≤ 2040"))
    mark(reasons, foreign, Note("transitional, Re < 4000"))
    # A calm inlet puts the transition off, far beyond the usual limit. The fastest points set the level to expect,
    # so that a wrong calibration, or another definition of λ, is not taken for that.
    level = friction_factor / prandtl(reynolds)
    rest = np.flatnonzero(reasons == "")
    expected = min(float(np.median(level[rest[np.argsort(reynolds[rest])[-3:]]])), 1.0)
    on_line = np.abs(friction_factor / laminar(reynolds) - 1) < _ON_LAMINAR_LINE
    mark(reasons, on_line & (level < _STILL_LAMINAR * expected), Note("still laminar, λ ≈ 64/Re"))
    late = (reynolds < _LATE) & (level < _IN_TRANSITION * expected)
    mark(reasons, late, Note("under the turbulent law, as in a late transition"))
    return []
