"""Finding and reading the column of times that shows a table to be a data logger's."""

import math
import re
from collections.abc import Collection

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.tables.cells import PLAIN_NUMBER
from rig.tables.long import LongRows
from rig.tables.runs import Indices
from rig.tables.table import Table
from rig.text.names import fold_name, known_name
from rig.text.units import kind_of, to_si

_LEADING_COLUMNS = 4  # A logger puts its clock in front, perhaps after a date and a counter.
_FEWEST_ROWS = 3  # Two steps are the fewest that can be compared.
_JUDGED_ROWS = 200  # They show the pace as well as a million would.
_LONGEST_STEP = 10.0  # s. Rows that are further apart may well have been taken by hand.
_JITTER = 0.5  # of the usual step. A busy computer delays a sample by so much.
_EVEN_SHARE = 0.8  # of the steps must be even. The others may be pauses and lost lines.
_UNNAMED_STEPS = 20  # A column without a header must prove itself over this many steps,
_UNNAMED_JITTER = 0.2  # and they must all agree to within this share.
_DAY = 86_400.0  # s

_TIME_OF_DAY = re.compile(
    r"(?:.*[ T])?(?:(?P<hours>[0-9]{1,3}):)?(?P<minutes>[0-9]{1,2}):(?P<seconds>[0-9]{2}(?:[.,][0-9]+)?)"
    r" ?(?:[AP]M|Z|[+-][0-9:]+)?"
)
_CLOCK_WORDS = re.compile(r"time|elapsed|millis|^t$|^x.?value|^sec|^ms$|врем|^час", re.IGNORECASE)


def find_clock(table: Table, taken: Collection[int] = ()) -> int | None:
    """Return the first column, except those `taken`, in which time passes at a logger's even and quick pace."""
    if len(table.cells) < _FEWEST_ROWS:
        return None
    for column in range(len(table.headers)):
        if column not in taken and _is_clock(table, column):
            return column
    return None


def keeps_logger_pace(table: Table, column: int) -> bool:
    """Tell whether a column that is known to hold times is a logger's clock, whatever its header says."""
    if len(table.cells) < _FEWEST_ROWS:
        return False
    is_in_seconds = _has_times_of_day(table, column) or _is_unit_of_time(table.units[column])
    return _has_even_steps(_first_times(table, column), longest_step=_LONGEST_STEP if is_in_seconds else math.inf)


def _is_clock(table: Table, column: int) -> bool:
    header, unit = table.headers[column], table.units[column]
    is_named = known_name(header, unit) == "time" or bool(_CLOCK_WORDS.search(header.strip()))
    if not is_named and column >= _LEADING_COLUMNS:
        return False
    is_unnamed_clock = not fold_name(header) and _rises_like_clock(_first_times(table, column))
    return (is_named or is_unnamed_clock or _has_times_of_day(table, column)) and keeps_logger_pace(table, column)


def _first_times(table: Table, column: int) -> FloatArray:
    return elapsed_seconds(table, column, np.arange(min(len(table.cells), _JUDGED_ROWS)))


def _has_times_of_day(table: Table, column: int) -> bool:
    return ":" in table.cell(0, column)


def _is_unit_of_time(unit: str) -> bool:
    return bool(unit) and kind_of(unit) == "s"


def _rises_like_clock(times: FloatArray) -> bool:
    """Tell whether there are many steps that are all but equal, and that do not merely count the rows."""
    steps = np.diff(times)
    if len(steps) < _UNNAMED_STEPS:
        return False
    has_fractions = (times != np.round(times)).any()
    return bool(has_fractions and np.ptp(steps) < _UNNAMED_JITTER * steps[0])


def _has_even_steps(times: FloatArray, longest_step: float) -> bool:
    steps = np.diff(times)
    if np.isnan(steps).mean() > 1 - _EVEN_SHARE:
        return False
    ticks = steps[steps != 0]  # A clock of whole seconds stands still for several rows of a quicker logger.
    if np.isnan(ticks).all():
        return False
    usual = np.nanmedian(ticks)
    is_even = np.abs(ticks - usual) <= _JITTER * usual
    return bool(0 < usual <= longest_step and is_even.mean() >= _EVEN_SHARE)


def elapsed_seconds(table: Table, column: int, rows: Indices) -> FloatArray:
    """Return the time in s of each of these rows since the first of them, with NaN for a cell that is not a time."""
    unit = table.units[column]
    seconds_per_unit = to_si(unit, "s")[0] if _is_unit_of_time(unit) else 1.0
    chosen = table.select(rows)
    times = np.full(len(rows), np.nan)
    if isinstance(chosen.cells, LongRows):  # Its plain numbers have been parsed already.
        times = seconds_per_unit * chosen.cells.numbers(column)
    unparsed = np.flatnonzero(np.isnan(times))
    times[unparsed] = [_parse_time(cell, seconds_per_unit) for cell in chosen.select(unparsed).column(column)]
    if ":" in chosen.cell(0, column):
        passes_midnight = np.append(False, np.diff(times) < -_DAY / 2)
        times += _DAY * np.cumsum(passes_midnight)
    first_known = np.argmax(~np.isnan(times))
    return times - times[first_known]


def _parse_time(cell: str, seconds_per_unit: float) -> float:
    if PLAIN_NUMBER.fullmatch(cell):
        value = float(cell.replace(",", "."))
        return seconds_per_unit * value if math.isfinite(value) else math.nan
    if match := _TIME_OF_DAY.fullmatch(cell):
        return 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"]) + float(match["seconds"].replace(",", "."))
    return math.nan
