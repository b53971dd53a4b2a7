"""Reading a column as numbers in SI units, with a fault for each cell that cannot be read."""

import re
from collections.abc import Callable

import numpy as np

from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Note, error_text, quoted
from rig.errors import Faults, InputError
from rig.tables.cells import NO_RESULT, FailedCell, is_number
from rig.tables.notation import parse_column
from rig.tables.runs import within
from rig.tables.table import Table
from rig.text.quantity import parse_quantity, written_unit
from rig.text.units import is_signal, kind_of, to_si, usual_unit

_MOST_INVALID_CELLS = 1000  # A column with more is prose, and it is not worth trying the rest as quantities.
_LONGEST_NUMBER = 40  # characters, with its unit
_MONTH = (
    "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|янв|фев|мар|апр|ма[йя]|июн|июл|авг|сен|окт|ноя|дек"
    "|січ|лют|бер|кві|тра|чер|лип|сер|вер|жов|лис|гру)"
)
_DATE = re.compile(rf"\d+([./-])\d+\1\d+(?:[ T][\d:]+)?|\d+[ ./-]{_MONTH}\S*|{_MONTH}\w*[ ./-]+\d+", re.IGNORECASE)


def read_numbers(
    table: Table,
    column: int,
    unit: str | None,
    column_unit: str,
    faults: Faults,
    *,
    needs_unit: bool = False,
    is_difference: bool = False,
    calibrate: Callable[[FloatArray], FloatArray] | None = None,
) -> FloatArray:
    """Return a column's numbers in SI, with NaN for a cell that is empty or invalid.

    Parameters
    ----------
    table, column
        The table, and the index of the column in it.
    unit
        The SI unit to convert to, or None to leave the numbers as they are.
    column_unit
        The unit in which the column is written, or "" if none is given. A cell may also have a unit of its own.
    faults
        Receives a fault for a wrong unit, and for each invalid cell that is not on an excused line.
    needs_unit
        Whether numbers with no unit are a fault. Otherwise they are taken to be in SI.
    is_difference
        Whether the numbers are differences, which take no offset: 1 °C is then 1 K.
    calibrate
        A function that turns a sensor's signal into `column_unit`.
    """
    values, unread = parse_column(table, column)
    if calibrate:
        with np.errstate(over="ignore"):
            values = calibrate(values)

    unit_fault = None
    if unit and column_unit:
        try:
            _convert_in_place(values, column_unit, unit, is_difference)
        except InputError as error:
            unit_fault = _wrong_unit(table, column, column_unit, error)
    elif unit and needs_unit and np.nan_to_num(values).any():
        unit_fault = _no_unit(table, column, unit)
    if unit_fault:
        faults.add(unit_fault)

    invalid = set(np.flatnonzero(np.isinf(values)).tolist())
    for row, cause in unread.items():
        value = None
        if unit and not calibrate and not cause and len(invalid) < _MOST_INVALID_CELLS:
            value = _read_with_own_unit(table.cell(row, column), unit, is_difference)
        if value is None:
            invalid.add(row)
        else:
            values[row] = value

    def describe(row: int) -> Note:
        cell = table.cell(row, column)
        if row in unread:
            cause = unread[row] or _why_not_a_number(cell, unit)
        else:
            cause = Note("{text} is too large a number.", text=quoted(cell))
        return Note("{place}: {cause}", place=table.place(row, column), cause=cause)

    if invalid:
        rows = np.array(sorted(invalid), dtype=np.intp)
        is_excused = within(table.lines, table.excused)[rows]
        faults.add_each(rows[~is_excused], describe)
        values[rows] = np.nan
    if unit_fault:
        values[:] = np.nan
    return values


def read_uncertainties(
    table: Table, column: int, unit: str, column_unit: str, readings: FloatArray | None, faults: Faults
) -> FloatArray:
    """Return a column of standard uncertainties in the SI `unit`. If it is in %, they are shares of the `readings`."""
    if table.units[column] == "%" and readings is not None:
        uncertainties = read_numbers(table, column, "1", column_unit, faults, is_difference=True)
        scale: FloatArray | float = np.abs(readings)
    else:
        uncertainties = read_numbers(table, column, unit, column_unit, faults, is_difference=True)
        scale = 1.0
    faults.add_each(
        np.flatnonzero(uncertainties < 0),
        lambda row: Note("{place}: an uncertainty cannot be negative.", place=table.place(row, column)),
    )
    return uncertainties * scale


def check_labels(table: Table, column: int, faults: Faults) -> None:
    """Add a fault for each cell in a column of text that shows a workbook's error, unless its line is excused."""
    if table.is_long:  # It is not a workbook's.
        return
    is_excused = within(table.lines, table.excused)
    for row, cell in enumerate(table.column(column)):
        if isinstance(cell, FailedCell) and not is_excused[row]:
            faults.add(Note("{place}: {cause}", place=table.place(row, column), cause=_why_failed(cell)))


def _why_failed(cell: FailedCell) -> Note:
    if cell == NO_RESULT:
        return Note(
            "cell {cell} has a formula but no stored result. Open the workbook in Excel or LibreOffice, recalculate "
            "it and save it.",
            cell=cell.address,
        )
    return Note(
        "cell {cell} shows the error {error}. Correct it, or leave its line out.", cell=cell.address, error=str(cell)
    )


def _convert_in_place(values: FloatArray, from_unit: str, si_unit: str, is_difference: bool) -> None:
    scale, offset = to_si(from_unit, si_unit)
    with np.errstate(over="ignore"):
        values *= scale
        if offset and not is_difference:
            values += offset


def _wrong_unit(table: Table, column: int, column_unit: str, error: InputError) -> Note:
    hint = Note(" For a sensor's signal, give its scale and unit under [columns].") if is_signal(column_unit) else ""
    return Note("{place}: {cause}{hint}", place=table.place(column=column), cause=error_text(error), hint=hint)


def _no_unit(table: Table, column: int, unit: str) -> Note:
    place = table.place(column=column)
    if not table.headers[column]:
        return Note("{place}: no unit is given. Write it under [columns] in the rig file.", place=place)
    return Note(
        "{place}: no unit is given. Write it in the header, as in {example}, or under [columns] in the rig file.",
        place=place,
        example=quoted(f"{table.headers[column]} [{usual_unit(unit)}]"),
    )


def _read_with_own_unit(cell: str, unit: str, is_difference: bool) -> float | None:
    """Return the value in SI of a cell such as "12 mm", or None if it is not a number with a fitting unit."""
    try:
        cell_unit = written_unit(cell)
        if not cell_unit or not kind_of(cell_unit):
            return None
        quantity = parse_quantity(cell, unit)
        offset = to_si(cell_unit, unit)[1] if is_difference else 0.0
    except InputError:
        return None
    return None if quantity.uncertainty else quantity.value - offset


def _why_not_a_number(cell: str, unit: str | None) -> Note:
    """Explain why a cell is not a number, and what to do about it."""
    if isinstance(cell, FailedCell):
        return _why_failed(cell)
    text = quoted(cell)
    is_short = len(cell) < _LONGEST_NUMBER
    if is_short and _DATE.fullmatch(cell):
        return Note(
            "{text} is a date. Excel makes one of a number typed with the wrong decimal mark, such as 1.5: "
            "format the column as numbers and type it again.",
            text=text,
        )
    if "±" in cell:
        return Note(
            "{text} holds an uncertainty. Put that in a column of its own, named like this one with "
            "_uncertainty added.",
            text=text,
        )
    if unit and is_short and is_number(cell):
        return Note(
            "{text} cannot be read as a number in {unit}. Write the number alone, with its unit in the header.",
            text=text,
            unit=usual_unit(unit) or "1",
        )
    return Note(
        "{text} is not a number. Correct it or leave its line out, and keep remarks in a column named note.", text=text
    )
