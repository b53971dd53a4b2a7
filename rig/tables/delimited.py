"""Turning delimited text into a grid of cells."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pneulab_base.arrays import BoolArray
from pneulab_base.messages import Note
from rig import limits
from rig.errors import InputError
from rig.tables.cells import Row, UnclosedQuote, is_comment, split_line
from rig.tables.choice import SEPARATORS
from rig.tables.grid import HEAD_ROWS, Grid
from rig.tables.long import LongRows, ParsedText
from rig.tables.plain_lines import find_format
from rig.tables.separators import find_separator, find_unmistakable_separator
from rig.tables.splitting import check_quotes_closed, make_grid, read_entry
from rig.tables.stored_text import StoredText
from rig.tables.transpose import transpose_text

LONG_TEXT_LINES = 5_000
"""A text with more lines than this is parsed by pandas. A shorter one is split before pandas would load."""

_HEAD_LINES = LONG_TEXT_LINES + 1  # room for HEAD_ROWS rows under many lines of comments
_HEAD_BYTES = 2_000_000  # room for HEAD_ROWS rows of a wide table
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[;,\t ]*', re.IGNORECASE)  # Excel's first line


def parse_text(text: StoredText, file: str, separator: str | None = None, *, transpose: bool = False) -> Grid:
    """Split a text into rows of cells. Unless it is given, the separator is found from the first lines."""
    if text.line_count > limits.ROWS + HEAD_ROWS:
        raise InputError(
            Note("{file} has more than {limit:,} lines, which is the limit. Split it.", file=file, limit=limits.ROWS)
        )
    is_long = text.line_count > LONG_TEXT_LINES
    head = _lines(text.read(0, _HEAD_BYTES if is_long else text.size), most=_HEAD_LINES)
    for number, line in enumerate(head, 1):
        _check_length(line, number, file)

    first_line = 1
    if declared := _DECLARED_SEPARATOR.fullmatch(head[0]):
        separator = separator or declared[1]
        first_line = 2
    if transpose:  # `find_separator` would look for the table the wrong way round.
        separator = separator or find_unmistakable_separator(head)
    separator = separator or find_separator(head)
    if is_long and separator in SEPARATORS:  # A "sep=" line may name any other sign.
        grid = _long_grid(text, head, first_line, separator, file)
    else:
        lines = _lines(text.read(0, text.size))[first_line - 1 :]
        grid = make_grid(_entries(enumerate(lines, first_line), separator, file), separator)
    return transpose_text(grid, file) if transpose else grid


def _lines(data: bytes, most: int | None = None) -> list[str]:
    text = data.decode("utf-8", "ignore")  # The head may end in the middle of a character.
    return [line.rstrip("\r") for line in text.split("\n", most or -1)[:most]]


def _check_length(line: str, number: int, file: str) -> None:
    if len(line) > limits.LINE_LENGTH:
        raise InputError(
            Note(
                "{file}, line {line}: longer than the limit of {limit:,} characters. A table has one row on each line.",
                file=file,
                line=number,
                limit=limits.LINE_LENGTH,
            )
        )


def _entries(
    numbered_lines: Iterator[tuple[int, str]], separator: str, file: str, following: Iterator[str] | None = None
) -> Iterator[tuple[int, Row | str]]:
    """Yield each row's cells, or a comment's text, with its line.

    A cell of several lines takes the rest of its lines from `following`, or else from `numbered_lines`.
    """
    following = following or (line for _, line in numbered_lines)
    cell_count = 0
    for number, line in numbered_lines:
        try:
            entry = read_entry(line, separator, following)
            if entry and '"' in line:
                check_quotes_closed([entry] if isinstance(entry, str) else entry, separator)
        except UnclosedQuote:
            raise InputError(
                Note(
                    '{file}, line {line}: a quotation mark (") opens here and is not closed. Remove it.',
                    file=file,
                    line=number,
                )
            ) from None
        if isinstance(entry, list):
            cell_count += len(entry)
            _check_cell_count(cell_count, limits.CELLS, file)
        if entry is not None:
            yield number, entry


def _check_cell_count(count: int, limit: int, file: str) -> None:
    if count > limit:
        raise InputError(
            Note(
                "{file} has more than {limit:,} cells, which is the limit. Remove unused columns.",
                file=file,
                limit=limit,
            )
        )


def _long_grid(text: StoredText, head: list[str], first_line: int, separator: str, file: str) -> Grid:
    """Let pandas parse the plain lines, and split the others as in a short text."""
    # The end of the head lies past any preamble, so its rows show the format of the body.
    sample_rows = [split_line(line, separator) for line in head[-HEAD_ROWS:] if not is_comment(line)]
    body = find_format(sample_rows, separator)
    _check_cell_count(body.width * text.line_count, limits.TEXT_CELLS, file)
    parsed = ParsedText(text, body)
    parsed.parse(file, head_lines=max(min(HEAD_ROWS, LONG_TEXT_LINES), first_line - 1))

    irregular = _IrregularLines(parsed, first_line, file)
    grid = make_grid(_entries(irregular.starts(), separator, file, irregular.continuations()), separator)
    parsed.add_irregular_rows(dict(zip(grid.lines.tolist(), grid.rows, strict=True)))

    begins_row = parsed.is_plain & ~irregular.is_read
    begins_row[grid.lines] = True
    lines = np.flatnonzero(begins_row).astype(np.int32)
    return replace(grid, rows=LongRows(parsed, lines), lines=lines)


class _IrregularLines:
    """A reader of the lines of a long text that pandas has not parsed, from top to bottom."""

    def __init__(self, parsed: ParsedText, first_line: int, file: str) -> None:
        self._parsed = parsed
        self._file = file
        self._last_read = first_line - 1
        self.is_read: BoolArray = np.zeros(len(parsed.is_plain), dtype=bool)

    def starts(self) -> Iterator[tuple[int, str]]:
        """Yield each irregular line with its number, unless it has been read as a part of a quoted cell."""
        for number in np.flatnonzero(~self._parsed.is_plain).tolist():
            if number > self._last_read:
                yield number, self._read(number)

    def continuations(self) -> Iterator[str]:
        """Yield the line after the last that was read, plain or not, as often as it is asked for."""
        while self._last_read < self._parsed.text.line_count:
            yield self._read(self._last_read + 1)

    def _read(self, number: int) -> str:
        line = self._parsed.line_text(number)
        _check_length(line, number, self._file)
        self._last_read = number
        self.is_read[number] = True
        return line
