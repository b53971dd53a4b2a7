"""Cells to numbers. A cell that could be read in two ways is refused, never guessed."""

import math
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pneulab_base.messages import Note, quoted
from rig.errors import Faults, InputError, cause_of
from rig.tables.cells import EMPTY, GROUPED, PLAIN, POWER, SIGNS, Array, is_number, within
from rig.tables.long import LongRows
from rig.tables.table import Table
from rig.text.quantity import ambiguous, parse_quantity, written_unit
from rig.text.units import is_signal, kind_of, to_si, usual

_MOST_ODD = 1000  # a column with more cells that are no numbers is prose, and not worth parsing to its end
_LONGEST_NUMBER = 40  # characters, with its unit
_TWO_WAYS = re.compile(r"^[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}$", re.MULTILINE)
_DECIMAL = {
    mark: re.compile(rf"^(?![+-]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$)[+-]?[0-9]*[{mark}][0-9]+{POWER}$", re.MULTILINE)
    for mark in ".,"
}
_THOUSANDS = {mark: re.compile(rf"^[+-]?[0-9]{{1,3}}[{mark}][0-9]{{3}}[.,][0-9.,]+$", re.MULTILINE) for mark in ".,"}
_MONTH = (
    "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|янв|фев|мар|апр|ма[йя]|июн|июл|авг|сен|окт|ноя|дек"
    "|січ|лют|бер|кві|тра|чер|лип|сер|вер|жов|лис|гру)"
)
_DATE = re.compile(rf"\d+([./-])\d+\1\d+(?:[ T][\d:]+)?|\d+[ ./-]{_MONTH}\S*|{_MONTH}\w*[ ./-]+\d+", re.IGNORECASE)


def read_numbers(
    table: Table,
    column: int,
    unit: str | None,
    written: str,
    faults: Faults,
    *,
    bare: bool = True,
    difference: bool = False,
    scaled: Callable[[Array], Array] | None = None,
) -> Array:
    """A column in the SI `unit`, from the unit `written` for it. An empty or faulty cell is NaN.

    With `unit` None the numbers stay as they are. Unless `bare`, numbers with no unit anywhere are a fault.
    A `difference` takes no offset: 1 °C is then 1 K. `scaled` turns a sensor's signal into the unit written.
    """
    values, odd = _column_numbers(table, column)
    refused = False
    if scaled:
        with np.errstate(over="ignore"):
            values = scaled(values)
    try:
        scale, offset = to_si(written, unit) if unit and written else (1.0, 0.0)
    except InputError as error:
        hint = Note(" For a sensor's signal, give its scale and unit under [columns].") if is_signal(written) else ""
        faults.add(Note("{place}: {cause}{hint}", place=table.place(column=column), cause=cause_of(error), hint=hint))
        scale, offset, refused = 1.0, 0.0, True
    if unit and not written and not bare and np.nan_to_num(values).any():
        faults.add(_no_unit(table, column, unit))
        refused = True
    with np.errstate(over="ignore"):
        values *= scale
        values += 0.0 if difference else offset
    wrong = set(np.flatnonzero(np.isinf(values)).tolist())
    for row in odd:
        if unit and not scaled and not odd[row] and len(wrong) < _MOST_ODD:
            with suppress(InputError):
                values[row] = _with_unit(table.cell(row, column), unit, difference)
                continue
        wrong.add(row)

    def fault(row: int) -> Note:
        cell = table.cell(row, column)
        cause = Note("{text} is too large a number.", text=quoted(cell)) if row not in odd else odd[row]
        return Note("{place}: {cause}", place=table.place(row, column), cause=cause or _why_not(cell, unit))

    rows = np.array(sorted(wrong), dtype=np.intp)
    faults.each(rows[~within(table.lines, table.excused)[rows]] if wrong else rows, fault)
    values[slice(None) if refused else rows] = np.nan
    return values


def _no_unit(table: Table, column: int, unit: str) -> Note:
    place = table.place(column=column)
    if not table.headers[column]:
        return Note("{place}: no unit is given. Write it under [columns] in the rig file.", place=place)
    return Note(
        "{place}: no unit is given. Write it in the header, as in {example}, or under [columns] in the rig file.",
        place=place,
        example=quoted(f"{table.headers[column]} [{usual(unit)}]"),
    )


def _with_unit(cell: str, unit: str, difference: bool) -> float:
    written = written_unit(cell)
    if not kind_of(written or "?") or (quantity := parse_quantity(cell, unit)).uncertainty:
        raise InputError(cell)
    return quantity.value - (to_si(written, unit)[1] if difference else 0.0)


def _why_not(cell: str, unit: str | None) -> Note:
    text, short = quoted(cell), len(cell) < _LONGEST_NUMBER
    if short and _DATE.fullmatch(cell):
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
    if unit and short and is_number(cell):
        return Note(
            "{text} cannot be read as a number in {unit}. Write the number alone, with its unit in the header.",
            text=text,
            unit=usual(unit) or "1",
        )
    return Note(
        "{text} is not a number. Correct it or leave its line out, and keep remarks in a column named note.", text=text
    )


def _column_numbers(table: Table, column: int) -> tuple[Array, dict[int, str]]:
    """The cells that are numbers alone, and the rows of the others that are not empty, with the cause if known."""
    if isinstance(table.cells, LongRows):
        sample = "\n".join(row[column] for row in table.sample if column < len(row))
        mark = "," if "," in sample else "."
        values, rows = table.cells.numbers(column, mark)
        cells = table.cells.take(rows).texts(column).tolist()
        context = "\n".join([sample, *cells])
        if mark not in context or _meaning(mark, context, table) == "decimal":
            values[rows], odd = _plain_numbers(table, cells, context)
            return values, {int(rows[index]): cause for index, cause in odd.items()}
    cells = table.column(column)
    return _plain_numbers(table, cells, "\n".join(cells))


def _plain_numbers(table: Table, cells: list[str], joined: str) -> tuple[Array, dict[int, str]]:
    """`joined` has these cells, and perhaps others of their column, each on a line."""
    doubtful = {mark: _meaning(mark, joined, table) for mark in set(_TWO_WAYS.findall(joined))}
    if set(doubtful.values()) <= {"decimal"} and not re.search(r"[^0-9eE.,+\n-]", joined):
        with suppress(ValueError):
            plain = [cell.replace(",", ".") for cell in cells] if "," in joined else cells
            return np.array([float(cell) if cell else math.nan for cell in plain], dtype=float), {}
    values = np.full(len(cells), np.nan)
    odd: dict[int, str] = {}
    for row, cell in enumerate(cells):
        text = cell.translate(SIGNS).strip()
        two_ways = _TWO_WAYS.fullmatch(text)
        meaning = doubtful.get(two_ways[1]) if two_ways else "decimal"
        if meaning is None:
            odd[row] = ambiguous(cell, text.replace(",", ".") + "0", re.sub("[.,]", "", text))
        elif meaning == "decimal" and PLAIN.fullmatch(text):
            values[row] = float(text.replace(",", "."))
        elif grouped := GROUPED.fullmatch(text):
            values[row] = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
        elif cell.casefold() not in EMPTY:
            odd[row] = ""
    return values, odd


def _meaning(mark: str, column: str, table: Table) -> str | None:
    """What the mark in 1,234 or 1.234 is, going by the column and then by the table: "decimal", "thousands" or None."""
    other = "," if mark == "." else "."
    habitual = mark == "." or table.separator == ";"
    for whole in (False, True):
        cells = table.all_cells if whole else column
        mine, others = mark in cells and _DECIMAL[mark].search(cells), other in cells and _DECIMAL[other].search(cells)
        if not mine and _THOUSANDS[mark].search(cells) and not whole:
            return "thousands"
        if others and not (mine and whole and habitual):
            return "thousands" if mark == table.separator and not mine else None
        if mine:
            return "decimal"
    # Nothing to go by but habit. Still, 980 beside 1.020 looks more like a thousand than like one.
    if re.search(r"^[+-]?[1-9][0-9]{2}$", column, re.MULTILINE) and (mark == "," or table.separator == ";"):
        return None
    return "decimal" if habitual else None
