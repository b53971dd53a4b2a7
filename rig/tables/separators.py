"""Finding the separator of a text, by trying each on its first lines."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rig.tables.blocks import find_blocks
from rig.tables.cells import Row, UnclosedQuote, is_comment, is_number
from rig.tables.choice import WIDE_GAPS, TableChoice
from rig.tables.grid import HEAD_ROWS, take_rows
from rig.tables.layout import count_known_names
from rig.tables.preambles import without_preambles
from rig.tables.splitting import make_grid, read_entry

_SEPARATORS_TO_TRY = (";", "\t", ",", "|", " ", WIDE_GAPS)
_UNMISTAKABLE = (";", "\t", "|")  # No number, date or plain sentence holds one of these.
_JUDGED_ROWS = 50  # More rows or columns would take longer and tell no more.
_JUDGED_COLUMNS = 100
_RIVAL_SHARE = 0.5  # of the digits in the best separator's clean rows. With fewer, only a preamble has been cut up.

_NUMBERS_BETWEEN_SPACES = re.compile(r"[-+0-9.,eE]*[0-9](?: +[-+]?[0-9][-+0-9.,eE]*)+")
_SEPARATOR_AT_EDGE = re.compile(r'[0-9][,;]$|^[,;|]|"[,;|]')


class _Merit(NamedTuple):
    """The evidence for a separator. Merits are compared as tuples, so the weightiest field comes first."""

    header_covers_columns: bool
    is_unmistakable: bool
    header_matches_width: bool
    names_are_known: bool
    digits_in_numbers: int


class _Trial(NamedTuple):
    """The outcome of splitting the first lines at one separator."""

    clean_rows: int
    """How many rows of data have a number, and no cell that another separator would split into numbers."""
    digits_in_clean_rows: int
    merit: _Merit

    @property
    def is_beyond_doubt(self) -> bool:
        """Whether no other separator needs to be tried."""
        return self.clean_rows == _JUDGED_ROWS and self.merit.header_matches_width and self.merit.names_are_known


def find_separator(lines: list[str]) -> str:
    """Return the separator that cuts the rows of data into whole numbers. Of several, the one that fits the header."""
    text = "\n".join(lines)
    trials = {}
    for separator in _SEPARATORS_TO_TRY:
        if separator[0] not in text and separator != " ":  # The space is always tried, for a single column.
            continue
        trials[separator] = _try_separator(lines, separator)
        if trials[separator].is_beyond_doubt:
            return separator
    most_digits = max(trial.digits_in_clean_rows for trial in trials.values())
    rivals = [sign for sign, trial in trials.items() if trial.digits_in_clean_rows >= _RIVAL_SHARE * most_digits]
    return max(rivals, key=lambda separator: trials[separator].merit)


def find_unmistakable_separator(lines: list[str]) -> str | None:
    """Return a sign that can only be a separator, if it is in most lines. It needs no table to be found under it."""
    rows = [line for line in lines if line.strip() and not is_comment(line)]
    for separator in _UNMISTAKABLE:
        if 2 * sum(separator in row for row in rows) > len(rows):
            return separator
    return None


def _try_separator(lines: list[str], separator: str) -> _Trial:
    grid = without_preambles(make_grid(_first_entries(lines, separator), separator))
    blocks = find_blocks(grid, TableChoice(), names=(), file="")
    longest = max(reversed(blocks), key=lambda block: len(block.rows))
    header = longest.layout.header
    width = longest.layout.typical.width

    rows = take_rows(grid.rows, longest.rows[:_JUDGED_ROWS])
    split_rows = [row for row in rows if len(row) > 1]
    is_single_column = width == len(header) == 1
    clean_rows = [row for row in (rows if is_single_column else split_rows) if _is_clean(row, separator)]
    merit = _Merit(
        header_covers_columns=len(header) >= width > 1,
        is_unmistakable=separator in _UNMISTAKABLE and bool(clean_rows) and width > 1,
        header_matches_width=len(header) == width,
        names_are_known=count_known_names(header) > 1,
        digits_in_numbers=_count_digits(cell for row in split_rows for cell in row if is_number(cell)),
    )
    return _Trial(len(clean_rows), _count_digits(cell for row in clean_rows for cell in row), merit)


def _first_entries(lines: list[str], separator: str) -> Iterator[tuple[int, Row | str]]:
    """Yield the first `HEAD_ROWS` rows and the comments among them. A wrong separator must raise no error here."""
    numbered = enumerate(lines, 1)
    following = (text for _, text in numbered)
    row_count = 0
    for number, line in numbered:
        try:
            entry = read_entry(line, separator, following)
        except UnclosedQuote:
            continue
        if isinstance(entry, str):
            yield number, entry
        elif entry is not None:
            row_count += 1
            if row_count > HEAD_ROWS:
                return
            yield number, entry[:_JUDGED_COLUMNS]


def _count_digits(cells: Iterable[str]) -> int:
    return sum(map(str.isdigit, "".join(cells)))


def _is_clean(row: Row, separator: str) -> bool:
    return any(map(is_number, row)) and not any(_holds_several_numbers(cell, separator) for cell in row)


def _holds_several_numbers(cell: str, separator: str) -> bool:
    """Tell whether another separator would split this cell into numbers."""
    if separator in (" ", WIDE_GAPS) and _SEPARATOR_AT_EDGE.search(cell):
        return True
    has_spaced_numbers = bool(_NUMBERS_BETWEEN_SPACES.fullmatch(cell))
    if is_number(cell):
        # Thousands are set apart by a space only where the comma is the decimal mark, and so not the separator.
        return separator == "," and has_spaced_numbers
    other_separators = {" ": "[,;|]", WIDE_GAPS: r"[,;|] ?"}.get(separator, r"[;\t|]\s*")
    return has_spaced_numbers or bool(re.search(rf"[0-9]{other_separators}[-+.]?[0-9]", cell))
