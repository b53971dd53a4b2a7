"""One line's cells, and what kind of thing a cell is."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.tables.choice import WIDE_GAPS, Spans
from rig.text.names import known_name, split_header
from rig.text.units import kind_of

Row = list[str]
Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.signedinteger[Any]]

EMPTY = frozenset({"", "nan", "na", "n/a", "#n/a", "#н/д", "null", "none", "-", "--", "–", "—"})
SIGNS = str.maketrans("−–еЕdD\xa0\u202f\u2009'’", "--eeee     ")
POWER = r"(?:[eE][+-]?[0-9]+)?"
PLAIN = re.compile(rf"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+){POWER}")
GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([ .,])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?")
_STAMP = re.compile(r"[0-9]+(?:[-./:][0-9]+){1,2}[-+0-9:.,TZ ]*(?:[AP]M)?")
_ERROR = re.compile(r"#(?:[A-ZА-ЯІ/0]+[!?]|N/A|Н/Д)")
_BETWEEN_SPACES = {
    " ": re.compile(r'"([^"]*)"|([^ \t]+(?: [\[(][^\[\]()]*[\])])?)'),
    WIDE_GAPS: re.compile(r'"([^"]*)"|([^ \t]+(?: [^ \t]+)*)'),
}


def split_line(line: str, separator: str, following: Iterator[str] | None = None) -> Row:
    """The cells of a row, which takes in `following` lines while a quotation is open."""
    if separator in _BETWEEN_SPACES:
        return [inside.strip() or word for inside, word in _BETWEEN_SPACES[separator].findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    lines = (text + "\n" for text in chain([line], following or ()))
    try:
        row = next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):  # a quotation that runs on past the module's limit on a cell
        return [f"\n0{separator}0"]
    if len(row) == 1 and row[0].count(separator) > 1 and "\n" not in row[0]:
        # Excel quotes a whole line when it has opened the file with another separator.
        return split_line(row[0], separator)
    return [cell.strip() for cell in row]


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any notation, perhaps followed by a unit."""
    if PLAIN.fullmatch(cell) or GROUPED.fullmatch(plain := cell.translate(SIGNS).strip()) or PLAIN.fullmatch(plain):
        return True
    match = re.fullmatch(r"[+−-]?[0-9][0-9.,]*\s?([^\W\d].{0,15}|°.|%)", cell)
    return bool(match and kind_of(match[1]))


def is_comment(text: str) -> bool:
    """Whether a line, or its first cell, is a comment rather than a spreadsheet's error such as #DIV/0!."""
    return text.startswith("#") and not _ERROR.match(text) and not re.match(r"#{3,}[;,\t]\s*[0-9]", text)


class Shape(NamedTuple):
    """Which of a row's cells hold what. Dates, times and marks such as N/A are neither numbers nor words."""

    width: int
    """Up to the last cell that is not empty."""
    numbers: frozenset[int]
    words: frozenset[int]
    tagged: bool
    """It reads like a line of a preamble: "Range= 5 V", "Operator: Smith" or "b1 = 0.7"."""


def shape_of(row: Row) -> Shape:
    kinds = list(map(_kind, row))
    numbers, words = (frozenset(i for i, found in enumerate(kinds) if found == kind) for kind in ("number", "word"))
    tagged = "=" in row or (0 in words and (row[0].endswith(("=", ":")) or ": " in row[0] or " = " in row[0]))
    width = width_of(row)
    if width > 2 and width % 2 == 0 and words == set(range(0, width, 2)):  # "Temperature, 20, Pressure, 101"
        tagged |= all(known_name(*split_header(row[column].rstrip(":="))) for column in words)
    return Shape(width, numbers, words, tagged)


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    if is_number(cell):
        return "number"
    return "" if cell.casefold() in EMPTY or _STAMP.fullmatch(cell) or _ERROR.match(cell) else "word"


def width_of(row: Sequence[str]) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def filled(row: Sequence[str]) -> int:
    return len(row) - row.count("")


def run_starts(values: NDArray[Any]) -> Indices:
    """Where each run of equal values begins. NaN equals NaN here."""
    if values.strides == (0,):  # one value, broadcast
        return np.arange(min(len(values), 1))
    changed = values[1:] != values[:-1]
    if values.dtype.kind == "f":
        changed &= ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
    return np.flatnonzero(np.r_[len(values) > 0, changed])


def map_runs(function: Callable[[Any], Any], values: NDArray[Any], dtype: type = object) -> NDArray[Any]:
    """`function` of every value, called once for each run of equal ones."""
    starts = run_starts(values)
    results: NDArray[Any] = np.array([function(value) for value in values[starts]], dtype=dtype)
    return np.repeat(results, np.diff(np.r_[starts, len(values)]))


def within(lines: Sequence[int] | Indices, spans: Spans) -> Mask:
    """Which of these lines, in rising order, lie in any of the spans."""
    inside, lines = np.zeros(len(lines), dtype=bool), np.asarray(lines)
    for first, last in spans:
        inside[np.searchsorted(lines, first) : np.searchsorted(lines, last, side="right")] = True
    return inside
