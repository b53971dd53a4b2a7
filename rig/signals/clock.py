"""The column of times by which a data logger's table gives itself away."""

import math
import re
from collections.abc import Collection

import numpy as np

from rig.tables.cells import PLAIN, Array, Indices
from rig.tables.table import Table
from rig.text.names import key, known_name
from rig.text.units import kind_of, to_si

_LEADING_COLUMNS = 4  # a logger puts its clock in front, perhaps after a date and a counter
_JUDGED_ROWS = 200
_SLOWEST = 10.0  # s from row to row; rows further apart may well have been taken by hand
_JITTER, _PUNCTUAL = 0.5, 0.8  # this share of a logger's steps are within that share of its usual one
_BARE_ROWS, _BARE_JITTER = 20, 0.2
_TIME_OF_DAY = re.compile(
    r"(?:.*[ T])?(?:([0-9]{1,3}):)?([0-9]{1,2}):([0-9]{2}(?:[.,][0-9]+)?) ?(?:[AP]M|Z|[+-][0-9:]+)?"
)
_CLOCK_WORDS = re.compile(r"time|elapsed|millis|^t$|^x.?value|^sec|^ms$|врем|^час", re.IGNORECASE)
_DAY = 86_400.0


def find_clock(table: Table, taken: Collection[int] = ()) -> int | None:
    """The column, outside those `taken`, in which time passes at a logger's even and quick pace."""
    rows = np.arange(min(len(table.cells), _JUDGED_ROWS))
    for column, header in enumerate(table.headers):
        named = known_name(header, table.units[column]) == "time" or _CLOCK_WORDS.search(header.strip())
        if column in taken or len(rows) < 3 or not (named or column < _LEADING_COLUMNS):
            continue
        times = seconds(table, column, rows)
        stamped = ":" in table.cell(0, column)
        if (named or stamped or (not key(header) and _is_bare_clock(times))) and _ticks(
            times, in_seconds=stamped or kind_of(table.units[column] or "?") == "s"
        ):
            return column
    return None


def _is_bare_clock(times: Array) -> bool:
    """With no header to go by, it takes many steps that are all but equal, and that do not just count the rows."""
    steps = np.diff(times)
    return len(steps) >= _BARE_ROWS and bool(
        np.ptp(steps) < _BARE_JITTER * steps[0] and (times != np.round(times)).any()
    )


def _ticks(times: Array, *, in_seconds: bool) -> bool:
    """A clock of whole seconds stands still for several rows of a quicker logger."""
    steps = np.diff(times)
    if np.isnan(steps).mean() > 1 - _PUNCTUAL or not (moving := steps[steps != 0]).size:
        return False
    usual = np.nanmedian(moving)
    even = np.mean(np.abs(moving - usual) <= _JITTER * usual) >= _PUNCTUAL
    return bool(usual > 0 and even and not (in_seconds and usual > _SLOWEST))


def seconds(table: Table, column: int, rows: Indices) -> Array:
    """The times of these rows since the first of them, with NaN for a cell that is no time."""
    unit = table.units[column]
    scale = to_si(unit, "s")[0] if kind_of(unit or "?") == "s" else 1.0
    cells = table.select(rows).column(column)
    times = np.array([_seconds(cell, scale) for cell in cells])
    if ":" in cells[0]:
        times += _DAY * np.cumsum(np.r_[False, np.diff(times) < -_DAY / 2])  # past midnight
    return times - times[np.argmax(~np.isnan(times))]


def _seconds(cell: str, scale: float) -> float:
    if PLAIN.fullmatch(cell):
        return scale * value if math.isfinite(value := float(cell.replace(",", "."))) else np.nan
    if match := _TIME_OF_DAY.fullmatch(cell):
        return 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", "."))
    return np.nan
