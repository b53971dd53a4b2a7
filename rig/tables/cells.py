"""Splitting a line into cells, and telling numbers from words."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Literal, NamedTuple, Self

from rig.tables.choice import WIDE_GAPS
from rig.text.names import known_name, split_header
from rig.text.units import kind_of

Row = list[str]

EMPTY = frozenset({"", "nan", "na", "n/a", "#n/a", "#н/д", "null", "none", "-", "--", "–", "—"})
"""What people and programs write for no value, in lower case."""

NO_RESULT = "#FORMULA?"
"""The text of a workbook's cell whose formula has no stored result."""

AWAITING_INPUT = frozenset({"#div/0!", "#n/a", "#дел/0!", "#діл/0!", "#н/д"})
"""The errors that a formula shows in a row that has not been filled in yet, in lower case."""

TO_PLAIN_SIGNS = str.maketrans("−–еЕdD\xa0\u202f\u2009'’", "--eeee     ")
"""Typographic minus signs, Cyrillic and Fortran exponents, and marks between thousands, each with its plain form."""

EXPONENT = r"(?:[eE][+-]?[0-9]+)?"

PLAIN_NUMBER = re.compile(rf"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+){EXPONENT}")
"""A number such as -12, 1.5 or 1,5e3."""

GROUPED_NUMBER = re.compile(
    r"(?P<whole>[+-]?[1-9][0-9]{0,2}(?P<mark>[ .,])[0-9]{3}(?:(?P=mark)[0-9]{3})*)"
    r"(?:(?!(?P=mark))[.,](?P<fraction>[0-9]+))?"
)
"""A number whose thousands are set apart, such as 1 234,5 or 1,234.5."""

_NUMBER_WITH_UNIT = re.compile(r"[+−-]?[0-9][0-9.,]*\s?(?P<unit>[^\W\d].{0,15}|°.|%)")
_DATE_OR_TIME = re.compile(r"[0-9]+(?:[-./:][0-9]+){1,2}[-+0-9:.,TZ ]*(?:[AP]M)?")
_SPREADSHEET_ERROR = re.compile(r"#(?:[A-ZА-ЯІ/0]+[!?]|N/A|Н/Д)")  # such as #DIV/0!
_TOO_NARROW_CELL = re.compile(r"#{3,}[;,\t]\s*[0-9]")  # A spreadsheet shows ##### for a value that does not fit.

# A cell between spaces is either in quotes or bare. A bare one takes in a unit in brackets, or any single spaces.
_CELL_BETWEEN_SPACES = {
    " ": re.compile(r'"([^"]*)"|([^ \t]+(?: [\[(][^\[\]()]*[\])])?)'),
    WIDE_GAPS: re.compile(r'"([^"]*)"|([^ \t]+(?: [^ \t]+)*)'),
}


class FailedCell(str):
    """A workbook's cell that shows an error, or `NO_RESULT`. It never counts as empty, even if it shows #N/A."""

    address: str
    """The cell's name, such as "C4"."""

    @classmethod
    def at(cls, row: int, column: int, error: str) -> Self:
        """Make the cell in this row and column, which are counted from 1."""
        letters = ""
        while column:
            column, letter = divmod(column - 1, 26)
            letters = chr(ord("A") + letter) + letters
        cell = cls(error)
        cell.address = f"{letters}{row}"
        return cell


class UnclosedQuote(ValueError):
    """A quotation mark opens a cell and is never closed, so that the cell would swallow the rows under it."""


def split_line(line: str, separator: str, following: Iterator[str] | None = None) -> Row:
    """Split a line into trimmed cells. While a quotation is open, further lines are taken from `following`.

    Raises
    ------
    UnclosedQuote
        If a quotation runs on past the csv module's limit on the length of a cell.
    """
    if separator in _CELL_BETWEEN_SPACES:
        return [in_quotes.strip() or bare for in_quotes, bare in _CELL_BETWEEN_SPACES[separator].findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    lines = (text + "\n" for text in chain([line], following or ()))
    try:
        row = next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):  # The latter means that the separator is itself a quotation mark.
        raise UnclosedQuote from None
    # Excel puts a whole line in quotes when it has opened the file with another separator.
    is_quoted_whole = len(row) == 1 and row[0].count(separator) > 1 and "\n" not in row[0]
    if is_quoted_whole:
        return split_line(row[0], separator)
    return [cell.strip() for cell in row]


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number in any notation, perhaps followed by a unit."""
    if PLAIN_NUMBER.fullmatch(cell):
        return True
    plain = cell.translate(TO_PLAIN_SIGNS).strip()
    if GROUPED_NUMBER.fullmatch(plain) or PLAIN_NUMBER.fullmatch(plain):
        return True
    match = _NUMBER_WITH_UNIT.fullmatch(cell)
    return bool(match and kind_of(match["unit"]))


def is_comment(text: str) -> bool:
    """Tell whether a line, or its first cell, is a comment rather than a spreadsheet's error such as #DIV/0!."""
    return text.startswith("#") and not _SPREADSHEET_ERROR.match(text) and not _TOO_NARROW_CELL.match(text)


class Shape(NamedTuple):
    """The kinds of a row's cells. Dates, times and marks such as N/A are neither numbers nor words."""

    width: int
    """The number of cells, up to the last that is not empty."""
    numbers: frozenset[int] = frozenset()
    """The columns that hold numbers."""
    words: frozenset[int] = frozenset()
    """The columns that hold words."""
    is_key_value: bool = False
    """Whether the row reads like a line of a preamble: "Range= 5 V", "Operator: Smith" or "b1 = 0.7"."""

    @property
    def is_mostly_numbers(self) -> bool:
        """Whether the row has several numbers, and more of them than words."""
        return len(self.numbers) > max(1, len(self.words))

    def is_key_value_unlike(self, typical: "Shape") -> bool:
        """Tell whether this row reads like a line of a preamble, while the table's typical row does not."""
        return self.is_key_value and not typical.is_key_value


def shape_of(row: Row) -> Shape:
    """Find which of a row's cells are numbers and which are words."""
    kinds = [_kind(cell) for cell in row]
    numbers = frozenset(column for column, kind in enumerate(kinds) if kind == "number")
    words = frozenset(column for column, kind in enumerate(kinds) if kind == "word")
    width = width_of(row)
    return Shape(width, numbers, words, _is_key_value(row, words, width))


@lru_cache(maxsize=4096)
def _kind(cell: str) -> Literal["number", "word", "other"]:
    if is_number(cell):
        return "number"
    if cell.casefold() in EMPTY or _DATE_OR_TIME.fullmatch(cell) or _SPREADSHEET_ERROR.match(cell):
        return "other"
    return "word"


def _is_key_value(row: Row, words: frozenset[int], width: int) -> bool:
    if "=" in row:
        return True
    if 0 not in words:
        return False
    if row[0].endswith(("=", ":")) or ": " in row[0] or " = " in row[0]:
        return True
    # Names may also alternate with their values, as in "Temperature, 20, Pressure, 101".
    alternates = width > 2 and width % 2 == 0 and words == set(range(0, width, 2))
    return alternates and all(known_name(*split_header(row[column].rstrip(":="))) for column in words)


def width_of(row: Sequence[str]) -> int:
    """Count a row's cells, up to the last that is not empty."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def count_filled(row: Sequence[str]) -> int:
    """Count the cells that are not empty."""
    return len(row) - row.count("")


def cell_at(row: Sequence[str], column: int) -> str:
    """Return a row's cell, or "" if the row ends before this column."""
    return row[column] if column < len(row) else ""
