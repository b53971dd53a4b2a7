"""Cells to numbers. A cell that could be read in two ways is refused, never guessed."""

import math
import re
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from rig.errors import Faults, InputError, quoted
from rig.tables.table import Table
from rig.text.quantity import parse_quantity, written_unit
from rig.text.units import kind_of, to_si, usual

Array = NDArray[np.float64]

_MOST_ODD = 1000  # a column with more cells that are no numbers is prose, and not worth parsing to its end
EMPTY = frozenset({"", "nan", "na", "n/a", "#n/a", "#н/д", "null", "none", "-", "--", "–", "—"})
_SIGNS = str.maketrans("−–еЕdD\xa0\u202f\u2009'’", "--eeee     ")
_POWER = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN = re.compile(rf"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+){_POWER}")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([ .,])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?")
_TWO_WAYS = re.compile(r"^[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}$", re.MULTILINE)
_DECIMAL = {
    mark: re.compile(rf"^(?![+-]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$)[+-]?[0-9]*[{mark}][0-9]+{_POWER}$", re.MULTILINE)
    for mark in ".,"
}
_THOUSANDS = {mark: re.compile(rf"^[+-]?[0-9]{{1,3}}[{mark}][0-9]{{3}}[.,][0-9.,]+$", re.MULTILINE) for mark in ".,"}
_MONTH = (
    "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|янв|фев|мар|апр|ма[йя]|июн|июл|авг|сен|окт|ноя|дек"
    "|січ|лют|бер|кві|тра|чер|лип|сер|вер|жов|лис|гру)"
)
_DATE = re.compile(rf"\d+([./-])\d+\1\d+(?:[ T][\d:]+)?|\d+[ ./-]{_MONTH}\S*|{_MONTH}\w*[ ./-]+\d+", re.IGNORECASE)


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any notation, perhaps followed by a unit."""
    if _PLAIN.fullmatch(cell) or _GROUPED.fullmatch(plain := cell.translate(_SIGNS).strip()) or _PLAIN.fullmatch(plain):
        return True
    match = re.fullmatch(r"[+−-]?[0-9][0-9.,]*\s?([^\W\d].{0,15}|°.|%)", cell)
    return bool(match and kind_of(match[1]))


def read_numbers(
    table: Table,
    column: int,
    unit: str | None,
    written: str,
    faults: Faults,
    *,
    bare: bool = True,
    difference: bool = False,
) -> Array:
    """A column in the SI `unit`, from the unit `written` for it. An empty or faulty cell is NaN.

    With `unit` None the numbers stay as they are. Unless `bare`, numbers with no unit anywhere are a fault.
    A `difference` takes no offset: 1 °C is then 1 K.
    """
    cells = table.column(column)
    values, odd = _plain_numbers(table, cells)
    refused = False
    try:
        scale, offset = to_si(written, unit) if unit and written else (1.0, 0.0)
    except InputError as error:
        faults.add(f"{table.place(column=column)}: {error}")
        scale, offset, refused = 1.0, 0.0, True
    if unit and not written and not bare and np.nan_to_num(values).any():
        example = f"{table.headers[column]} [{usual(unit)}]" if table.headers[column] else ""
        mend = f"Write it in the header, as in {quoted(example)}, or" if example else "Write it"
        faults.add(f"{table.place(column=column)}: no unit is given. {mend} under [columns] in the rig file.")
        refused = True
    with np.errstate(over="ignore"):
        values = values * scale + (0.0 if difference else offset)
    causes = {int(row): "is too large a number." for row in np.flatnonzero(np.isinf(values))}
    for row, cause in odd.items():
        if unit and not cause and len(causes) < _MOST_ODD:
            with suppress(InputError):
                values[row] = _with_unit(cells[row], unit, difference)
                continue
        causes[row] = cause or _why_not(cells[row], unit)
    faults.each(sorted(causes), lambda row: f"{table.place(row, column)}: {quoted(cells[row])} {causes[row]}")
    values[slice(None) if refused else list(causes)] = np.nan
    return values


def _with_unit(cell: str, unit: str, difference: bool) -> float:
    written = written_unit(cell)
    if not kind_of(written or "?") or (quantity := parse_quantity(cell, unit)).uncertainty:
        raise InputError(cell)
    return quantity.value - (to_si(written, unit)[1] if difference else 0.0)


def _why_not(cell: str, unit: str | None) -> str:
    if len(cell) < 40 and _DATE.fullmatch(cell):
        return (
            "is a date. Excel makes one of a number typed with the wrong decimal mark, such as 1.5: "
            "format the column as numbers and type it again."
        )
    if "±" in cell:
        return "holds an uncertainty. Put that in a column of its own, named like this one with _uncertainty added."
    if unit and len(cell) < 40 and is_number(cell):
        return f"cannot be read as a number in {usual(unit)}. Write the number alone, with its unit in the header."
    return "is not a number. Correct it, and keep remarks in a column named note."


def _plain_numbers(table: Table, cells: list[str]) -> tuple[Array, dict[int, str]]:
    """The cells that are numbers alone, and the rows of the others that are not empty, with the cause if known."""
    joined = "\n".join(cells)
    doubtful = {mark: _meaning(mark, joined, table) for mark in set(_TWO_WAYS.findall(joined))}
    if set(doubtful.values()) <= {"decimal"} and not re.search(r"[^0-9eE.,+\n-]", joined):
        with suppress(ValueError):
            plain = [cell.replace(",", ".") for cell in cells] if "," in joined else cells
            return np.array([float(cell) if cell else math.nan for cell in plain], dtype=float), {}
    values, odd = np.full(len(cells), np.nan), {}
    for row, cell in enumerate(cells):
        text = cell.translate(_SIGNS).strip()
        two_ways = _TWO_WAYS.fullmatch(text)
        meaning = doubtful.get(two_ways[1]) if two_ways else "decimal"
        if meaning is None:
            odd[row] = f"could be {text.replace(',', '.')}0 or {re.sub('[.,]', '', text)}. Write the one that you mean."
        elif meaning == "decimal" and _PLAIN.fullmatch(text):
            values[row] = float(text.replace(",", "."))
        elif grouped := _GROUPED.fullmatch(text):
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
