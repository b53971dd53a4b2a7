"""Parsing the plain lines of a long text with pandas.

A line is plain if pandas is sure to split it as `split_line` would. That rules out comments, lines with more cells than
the table has columns, and quotation marks that do anything but enclose a whole cell. pandas never sees such lines.
"""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pneulab_base.arrays import BoolArray, FloatArray, IntArray, TextArray
from rig import limits
from rig.tables.cells import EMPTY, PLAIN_NUMBER, Row, cell_at
from rig.tables.choice import WIDE_GAPS

if TYPE_CHECKING:
    import pandas as pd

ByteArray = NDArray[np.uint8]

_LINE_FEED, _RETURN, _TAB, _SPACE, _QUOTE = b'\n\r\t "'  # Unpacking gives each byte's number, as numpy needs it.
_INNER_SPACE = "\x1f"  # Between wide gaps, this stands in for a single space, at which pandas would split the cell.
# A line with one of these signs is not plain. Between single spaces, a unit in brackets belongs to the cell before it.
# Between wide gaps, the stand-in for a space must mean nothing else.
_SPECIAL_SIGNS = {" ": b"[(", WIDE_GAPS: _INNER_SPACE.encode("ascii")}
_LABEL_BYTES = 32  # Only so many bytes of a label are compared. This is longer than any word for a total.
_EMPTY_SPELLINGS = sorted({*EMPTY, *(word.upper() for word in EMPTY), "NaN"})


@dataclass(frozen=True)
class BodyFormat:
    """The format of the body of a long text, as its first rows show it."""

    separator: str
    width: int
    """The number of columns."""
    decimal_mark: str
    text_columns: frozenset[int]
    """The columns of labels, dates and times. All the others are parsed as numbers."""

    @property
    def is_spaced(self) -> bool:
        """Whether the cells stand between runs of spaces and tabs."""
        return self.separator in (" ", WIDE_GAPS)

    @property
    def number_columns(self) -> list[int]:
        """The columns that are parsed as numbers."""
        return [column for column in range(self.width) if column not in self.text_columns]


def find_format(rows: Sequence[Row], separator: str) -> BodyFormat:
    """Find the format of a body from some of its rows. A wrong guess costs time, but changes no value."""
    width = min(max([1, *map(len, rows)]), limits.COLUMNS)
    text_columns = set()
    numbers: list[str] = []
    for column in range(width):
        cells = [cell_at(row, column) for row in rows]
        filled = [cell for cell in cells if cell.casefold() not in EMPTY]
        column_numbers = [cell for cell in filled if PLAIN_NUMBER.fullmatch(cell)]
        if len(column_numbers) < len(filled) / 2:
            text_columns.add(column)
        numbers += column_numbers
    all_numbers = "".join(numbers)
    has_decimal_commas = separator != "," and all_numbers.count(",") > all_numbers.count(".")
    return BodyFormat(separator, width, "," if has_decimal_commas else ".", frozenset(text_columns))


class Screening(NamedTuple):
    """The facts about each line of a chunk that are known before it is parsed."""

    starts: IntArray
    """Where the line begins in the chunk, in bytes."""
    cell_counts: IntArray
    is_plain: BoolArray


def screen_lines(chunk: bytes, body: BodyFormat) -> Screening:
    """Find the lines of a chunk, count their cells, and decide which of them are plain."""
    characters = np.frombuffer(_protect_inner_spaces(chunk, body), dtype=np.uint8)
    is_line_end = characters == _LINE_FEED
    if body.is_spaced:
        is_gap = is_line_end | (characters == _SPACE)
        for blank in (_TAB, _RETURN):
            if blank in chunk:
                is_gap |= characters == blank
        is_counted = ~is_gap
        is_counted[1:] &= is_gap[:-1]
        is_counted |= is_line_end
    else:
        is_gap = is_counted = is_line_end | (characters == ord(body.separator))
    # The counted bytes are each line's end, and each separator or, between spaces, each cell's first byte.
    counted_bytes = np.flatnonzero(is_counted)
    ends, counts_by_line = _count_by_line(counted_bytes, is_line_end)
    starts = np.append(0, ends[:-1] + 1)
    cell_counts = counts_by_line - 1 if body.is_spaced else counts_by_line

    fewest_cells = min(body.width, 2)  # A lone cell is mostly a caption, which would slow pandas on the whole column.
    is_plain = (cell_counts >= fewest_cells) & (cell_counts <= body.width) & (ends - starts < limits.LINE_LENGTH)
    if b"#" in chunk:
        is_plain &= ~_may_be_comments(characters, starts)
    if b'"' in chunk:
        is_plain[np.searchsorted(ends, _stray_quotes(characters, is_gap))] = False
    for special in _SPECIAL_SIGNS.get(body.separator, b""):
        if special in chunk:
            positions = np.flatnonzero(np.frombuffer(chunk, dtype=np.uint8) == special)
            is_plain[np.searchsorted(ends, positions)] = False
    return Screening(starts, cell_counts, is_plain)


def _count_by_line(counted_bytes: IntArray, is_line_end: BoolArray) -> tuple[IntArray, IntArray]:
    """Return where each line ends, and how many of the counted bytes it has. The last of them is its end."""
    line_count = np.count_nonzero(is_line_end)
    per_line, remainder = divmod(len(counted_bytes), line_count)
    ends = counted_bytes[per_line - 1 :: per_line].copy()
    if not remainder and is_line_end[ends].all():  # Nearly always, every line has the same count.
        return ends, np.full(line_count, per_line)
    last_of_line = np.flatnonzero(is_line_end[counted_bytes])
    return counted_bytes[last_of_line], np.diff(last_of_line, prepend=-1)


def _protect_inner_spaces(chunk: bytes, body: BodyFormat) -> bytes:
    """Between wide gaps, replace each single space inside a cell by its stand-in."""
    if body.separator != WIDE_GAPS:
        return chunk
    characters = np.frombuffer(chunk, dtype=np.uint8).copy()
    is_ink = ~np.isin(characters, [_SPACE, _TAB, _RETURN, _LINE_FEED])
    characters[(characters == _SPACE) & np.roll(is_ink, 1) & np.roll(is_ink, -1)] = ord(_INNER_SPACE)
    return characters.tobytes()


def _may_be_comments(characters: ByteArray, starts: IntArray) -> BoolArray:
    """Mark the lines that have a # and do not begin with a letter or a digit."""
    has_hash = np.logical_or.reduceat(characters == ord("#"), starts)
    return has_hash & ~np.strings.isalnum(characters[starts].view("S1"))


def _stray_quotes(characters: ByteArray, is_gap: BoolArray) -> IntArray:
    """Return the positions of the quotation marks, except the pairs around a whole cell that has no separator in it."""
    quotes = np.flatnonzero(characters == _QUOTE)
    opens_cell = is_gap[quotes - 1]  # Index -1 is the line end that closes the chunk.
    closes_cell = is_gap[quotes + 1] | (characters[quotes + 1] == _RETURN)
    cell_numbers = np.searchsorted(np.flatnonzero(is_gap), quotes)
    pairs = np.flatnonzero(opens_cell[:-1] & closes_cell[1:] & (cell_numbers[:-1] == cell_numbers[1:]))
    is_stray = np.ones(len(quotes), dtype=bool)
    is_stray[pairs] = is_stray[pairs + 1] = False
    return quotes[is_stray]


def keep_lines(chunk: bytes, starts: NDArray[Any], is_kept: BoolArray) -> bytes:
    """Return a chunk with only some of its lines. `starts` says where each line begins in it."""
    if is_kept.all():
        return chunk
    lengths = np.diff(starts, append=len(chunk))
    return np.frombuffer(chunk, dtype=np.uint8)[np.repeat(is_kept, lengths)].tobytes()


class ParsedLines(NamedTuple):
    """The result of parsing some plain lines."""

    numbers: dict[int, FloatArray]
    """The values of each column of numbers, with NaN for a cell that is not a plain, finite number."""
    has_number: BoolArray
    """Whether any of the line's cells is such a number."""
    is_routine: BoolArray
    """Whether the line is like the one above: with words in the same columns, and with no new label such as "Total"."""
    constant_labels: dict[int, str]
    """The label of each column of text that has the same one on all the lines, as a log's series mostly has."""


def parse_plain_lines(lines: bytes, body: BodyFormat) -> ParsedLines:
    """Parse plain lines. Only the cells that both pandas and `float` read alike become numbers."""
    label_types = dict.fromkeys(body.text_columns, f"S{_LABEL_BYTES}")
    empty_words = dict.fromkeys(body.number_columns, _EMPTY_SPELLINGS)
    frame = _read_csv(lines, body, dtype=label_types, na_values=empty_words, decimal=body.decimal_mark)
    numbers = {}
    constant_labels = {}
    has_number = np.zeros(len(frame), dtype=bool)
    is_routine = np.ones(len(frame), dtype=bool)
    is_empty_so_far = np.ones(len(frame), dtype=bool)
    for column in range(body.width):
        if column in body.text_columns:
            labels = np.asarray(frame[column], dtype=label_types[column])
            is_not_truncated = len(labels[0]) < _LABEL_BYTES
            may_be_constant = is_not_truncated and labels[0] == labels[-1]  # This spares most columns a full pass.
            if may_be_constant and (labels == labels[0]).all():
                constant_labels[column] = _as_cell(labels[0].decode("utf-8"), body)
            if is_empty_so_far.any():
                is_routine &= ~(is_empty_so_far & _are_new_labels(labels))
                is_empty_so_far &= (labels == b"") | np.strings.isspace(labels)
            continue
        if frame[column].dtype.kind in "if":
            values = frame[column].to_numpy(dtype=float)
            is_word = np.isinf(values)  # pandas takes the words "inf" and "infinity" for numbers.
        else:  # It has words, or pandas has taken it for True and False.
            values, is_word = _parse_mixed(read_texts(lines, body, column), body.decimal_mark)
        if is_word.any():
            values = np.where(is_word, np.nan, values)
            is_routine &= is_word == np.roll(is_word, 1)
            is_routine &= ~(is_word & is_empty_so_far)
        numbers[column] = values
        is_number = ~np.isnan(values)
        has_number |= is_number
        is_empty_so_far &= ~is_number
    is_routine[:1] = False  # The first line has none above it to be like.
    return ParsedLines(numbers, has_number, is_routine, constant_labels)


def _are_new_labels(labels: NDArray[np.bytes_]) -> BoolArray:
    """Mark the labels that differ from the one above, unless both have digits, as times and numbered runs do."""
    characters = labels.view(np.uint8).reshape(len(labels), -1)
    if _are_digits(characters[:, 0]).all():  # This is the quick way out for a column of times.
        return np.zeros(len(labels), dtype=bool)
    has_digit = np.asarray(_are_digits(characters).any(axis=1))
    return (labels != np.roll(labels, 1)) & ~(has_digit & np.roll(has_digit, 1))


def _are_digits(characters: ByteArray) -> BoolArray:
    return (characters >= ord("0")) & (characters <= ord("9"))


def _parse_mixed(cells: TextArray, decimal_mark: str) -> tuple[FloatArray, BoolArray]:
    """Return the plain numbers of a column that has other things too, and which of its cells are words."""
    other_mark = "," if decimal_mark == "." else "."
    values = np.full(len(cells), np.nan)
    is_word = np.zeros(len(cells), dtype=bool)
    for row in np.flatnonzero(cells != "").tolist():
        cell = cells[row]
        if not PLAIN_NUMBER.fullmatch(cell):
            is_word[row] = cell.casefold() not in EMPTY
        elif other_mark not in cell:  # A number with the other mark stays NaN, for `notation` to settle.
            values[row] = float(cell.replace(",", "."))
    return values, is_word | np.isinf(values)


def read_texts(lines: bytes, body: BodyFormat, column: int) -> TextArray:
    """Return one column of plain lines as trimmed text."""
    # pandas refuses to pick a column that none of the lines reaches, so a line of the full width is put in front.
    full_line = body.separator.join(["x"] * body.width).encode("ascii") + b"\n"
    cells = _read_csv(full_line + lines, body, usecols=[column], dtype="category", na_filter=False)[column].array
    distinct = np.array([_as_cell(text, body) for text in cells.categories.tolist()], dtype=object)
    return distinct[cells.codes[1:]]


def _as_cell(text: str, body: BodyFormat) -> str:
    """Return a cell as `split_line` gives it: trimmed, and with its inner spaces restored."""
    if body.separator == WIDE_GAPS:
        text = text.replace(_INNER_SPACE, " ")
    return text.strip()


def _read_csv(lines: bytes, body: BodyFormat, **options: Any) -> "pd.DataFrame":
    """Return a frame with one row for each line, and with columns numbered from 0."""
    import pandas as pd

    separator = body.separator
    if body.is_spaced:
        separator = " " if body.separator == " " and _has_only_single_spaces(lines) else r"\s+"  # " " is the quicker.
    return pd.read_csv(
        io.BytesIO(_protect_inner_spaces(lines, body)),
        sep=separator,
        header=None,
        names=range(body.width),
        index_col=False,
        skip_blank_lines=False,
        keep_default_na=False,
        low_memory=False,
        encoding="utf-8",
        engine="c",
        **_exact_floats(pd.__version__),
        **options,
    )


def _has_only_single_spaces(lines: bytes) -> bool:
    """Tell whether the cells are parted by one space each, with none at either end of a line."""
    is_blank = np.frombuffer(lines, dtype=np.uint8) <= _SPACE
    return not (b"\t" in lines or is_blank[0] or (is_blank[1:] & is_blank[:-1]).any())


def _exact_floats(pandas_version: str) -> Mapping[str, str]:
    """Return the option that makes pandas round as `float` does. From version 3.1 on, it is deprecated."""
    major, minor = map(int, re.findall(r"[0-9]+", pandas_version)[:2])
    return {"float_precision": "round_trip"} if (major, minor) < (3, 1) else {}
