"""Reading a column's cells as numbers, with whichever decimal mark and mark for thousands they use.

A cell that could be read in two ways, such as 1.234 among decimal commas, is refused and never guessed.
"""

import math
import re
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.tables.cells import EMPTY, EXPONENT, GROUPED_NUMBER, PLAIN_NUMBER, TO_PLAIN_SIGNS, FailedCell, cell_at
from rig.tables.long import LongRows
from rig.tables.table import Table
from rig.text.quantity import ambiguous

_Meaning = Literal["decimal", "thousands", "unclear"]

# These patterns search a text that has one cell on each line.
_AMBIGUOUS = re.compile(r"^[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}$", re.MULTILINE)  # 1.234 or 1,234
_SURELY_DECIMAL = {  # 1.25 or 0.125, but not 1.234
    mark: re.compile(
        rf"^(?![+-]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$)[+-]?[0-9]*[{mark}][0-9]+{EXPONENT}$", re.MULTILINE
    )
    for mark in ".,"
}
_SURELY_THOUSANDS = {  # 1.234,5 or 1.234.567
    mark: re.compile(rf"^[+-]?[0-9]{{1,3}}[{mark}][0-9]{{3}}[.,][0-9.,]+$", re.MULTILINE) for mark in ".,"
}
_HUNDREDS = re.compile(r"^[+-]?[1-9][0-9]{2}$", re.MULTILINE)
_NOT_PLAIN = re.compile(r"[^0-9eE.,+\n-]")


class ParsedColumn(NamedTuple):
    """The cells of a column that are numbers alone, without a unit."""

    values: FloatArray
    """The numbers, with NaN for any other cell."""
    unread: dict[int, str]
    """The rows whose cells are neither numbers nor empty. Each has the cause if it is ambiguity, and otherwise ""."""


def parse_column(table: Table, column: int) -> ParsedColumn:
    """Parse a column's cells as numbers."""
    if isinstance(table.cells, LongRows):
        parsed = _complete_long_column(table, table.cells, column)
        if parsed is not None:
            return parsed
    cells = table.column(column)
    return _parse_cells(cells, "\n".join(cells), table)


def _complete_long_column(table: Table, rows: LongRows, column: int) -> ParsedColumn | None:
    """Take the numbers that pandas has parsed, and parse the rest. Return None if its decimal mark may be wrong."""
    values = rows.numbers(column)
    other_rows = np.flatnonzero(np.isnan(values))
    other_cells = rows.take(other_rows).texts(column).tolist()
    context = "\n".join(other_cells)  # The first rows of the file are among these.
    mark = rows.parsed.body.decimal_mark
    if not _is_used_as_decimal(mark, context):
        context += "".join("\n" + cell_at(row, column) for row in table.sample)
    if rows.parsed.has_decimal_mark and _meaning_of(mark, context, table) != "decimal":
        return None
    rest = _parse_cells(other_cells, context, table)
    values[other_rows] = rest.values
    return ParsedColumn(values, {int(other_rows[index]): cause for index, cause in rest.unread.items()})


def _parse_cells(cells: list[str], context: str, table: Table) -> ParsedColumn:
    """Parse some cells. `context` has them, and perhaps others of their column, each on a line."""
    meanings = {mark: _meaning_of(mark, context, table) for mark in set(_AMBIGUOUS.findall(context))}
    if set(meanings.values()) <= {"decimal"} and not _NOT_PLAIN.search(context):
        with suppress(ValueError):  # Nearly every column is this simple. Any other is read cell by cell below.
            numbers = [float(cell.replace(",", ".")) if cell else math.nan for cell in cells]
            return ParsedColumn(np.array(numbers, dtype=float), {})

    values = np.full(len(cells), np.nan)
    unread: dict[int, str] = {}
    for row, cell in enumerate(cells):
        if cell.casefold() in EMPTY and not isinstance(cell, FailedCell):
            continue
        text = cell.translate(TO_PLAIN_SIGNS).strip()
        meaning: _Meaning = "decimal"
        if match := _AMBIGUOUS.fullmatch(text):
            meaning = meanings.get(match[1], "unclear")
        if meaning == "unclear":
            as_decimal = text.replace(",", ".") + "0"
            as_thousands = re.sub("[.,]", "", text)
            unread[row] = ambiguous(cell, as_decimal, as_thousands)
        elif meaning == "decimal" and PLAIN_NUMBER.fullmatch(text):
            values[row] = float(text.replace(",", "."))
        elif match := GROUPED_NUMBER.fullmatch(text):
            whole = match["whole"].replace(match["mark"], "")
            values[row] = float(f"{whole}.{match['fraction'] or 0}")
        else:
            unread[row] = ""
    return ParsedColumn(values, unread)


def _meaning_of(mark: str, column: str, table: Table) -> _Meaning:
    """Decide what the mark in 1,234 or 1.234 means: by the rest of the column, else by the table, else by custom."""
    other_mark = "," if mark == "." else "."
    is_customary = mark == "." or table.separator == ";"
    # Beside other decimal marks, the separator inside a quoted cell can only set thousands apart.
    beside_other_mark: _Meaning = "thousands" if mark == table.separator else "unclear"

    if _is_used_as_decimal(mark, column):
        return "unclear" if _is_used_as_decimal(other_mark, column) else "decimal"
    if _SURELY_THOUSANDS[mark].search(column):
        return "thousands"
    if _is_used_as_decimal(other_mark, column):
        return beside_other_mark

    if _is_used_as_decimal(mark, table.all_cells):
        return "decimal" if is_customary or not _is_used_as_decimal(other_mark, table.all_cells) else "unclear"
    if _is_used_as_decimal(other_mark, table.all_cells):
        return beside_other_mark

    # Only custom is left to go by. Even so, beside 980, the cell 1.020 looks more like a thousand than like one.
    if _HUNDREDS.search(column) and (mark == "," or table.separator == ";"):
        return "unclear"
    return "decimal" if is_customary else "unclear"


def _is_used_as_decimal(mark: str, cells: str) -> bool:
    return mark in cells and _SURELY_DECIMAL[mark].search(cells) is not None
