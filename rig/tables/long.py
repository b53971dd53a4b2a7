"""The rows of a long text. Its numbers are held as arrays, and a row's cells are split only when they are asked for.

A line is *plain* if pandas would split it as we do, and it has a number. pandas parses those, a chunk at a time. Every
other line is *irregular*, and is split as in a short text. A plain line is *routine* if it is like the plain line above
it. The search for tables looks only at the *notable* rows: those that are not routine, and their neighbours.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self, overload

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, TextArray
from rig import limits, progress
from rig.tables.cells import Row, cell_at, split_line
from rig.tables.plain_lines import BodyFormat, keep_lines, parse_plain_lines, read_texts, screen_lines
from rig.tables.runs import Indices, as_slice
from rig.tables.stored_text import Chunk, StoredText

PARSED_SHARE = 0.6
"""The share of a whole read that is done when the text has been parsed, for the progress bar."""

_MOST_THREADS = 4  # Each needs several megabytes to work in, and more would mostly wait for each other.
_FEWEST_FOR_PANDAS = 1_000  # rows of a chunk. It is quicker to split fewer one by one than to parse the whole chunk.


class ParsedText:
    """The parsed lines of a long text. The arrays are indexed by line, so item 0 is unused."""

    def __init__(self, text: StoredText, body: BodyFormat) -> None:
        size = text.line_count + 1
        self.text = text
        self.body = body
        # Where each line begins, and where the last ends. 32 bits are enough for `limits.FILE_BYTES`.
        self.offsets = np.full(size + 1, text.size, dtype=np.uint32)
        self.cell_counts = np.zeros(size, dtype=np.int16)
        self.is_plain = np.zeros(size, dtype=bool)
        self.is_routine = np.zeros(size, dtype=bool)  # plain, and like the line above
        self.numbers = {column: np.empty(size) for column in body.number_columns}  # filled by `parse`
        self.constant_labels: dict[Chunk, dict[int, str]] = {}  # the text columns that stand still in a chunk
        self.has_decimal_mark = False  # whether any plain line has one, which might be a mark for thousands
        self.irregular_rows: dict[int, Row] = {}  # by the line on which each begins

    def parse(self, file: str, head_lines: int) -> None:
        """Parse the plain lines. The first `head_lines` hold the titles and the header, and count as irregular."""
        # Each chunk fills its own part of the arrays, and pandas lets other threads run while it parses.
        with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as threads:
            finished = threads.map(partial(self._parse_chunk, head_lines=head_lines), self.text.chunks)
            for done, _ in enumerate(finished, 1):
                progress.report(file, self.text.line_count, PARSED_SHARE * done / len(self.text.chunks))
        irregular_lines = np.flatnonzero(~self.is_plain)
        for values in self.numbers.values():
            values[irregular_lines] = np.nan
        self.is_routine[1:] &= self.is_plain[1:] & self.is_plain[:-1]  # The line above must be plain too.

    def add_irregular_rows(self, rows: dict[int, Row]) -> None:
        """Keep the rows that were split one by one, by their lines."""
        self.irregular_rows = rows
        # A count has 16 bits, and any row beyond the limit of columns is refused alike.
        self.cell_counts[list(rows)] = [min(len(row), limits.COLUMNS + 1) for row in rows.values()]

    def _parse_chunk(self, chunk: Chunk, head_lines: int) -> None:
        data = self.text.read_chunk(chunk)
        starts, cell_counts, is_plain = screen_lines(data, self.body)
        is_plain[: max(head_lines + 1 - chunk.first_line, 0)] = False
        all_lines = slice(chunk.first_line, chunk.first_line + chunk.line_count)
        self.offsets[all_lines] = chunk.offset + starts
        self.cell_counts[all_lines] = cell_counts
        if not is_plain.any():
            return
        try:
            parsed = parse_plain_lines(keep_lines(data, starts, is_plain), self.body)
        except (ValueError, OverflowError):  # pandas has failed, so all these lines stay irregular.
            return
        if len(parsed.has_number) != np.count_nonzero(is_plain):  # pandas saw other lines than we did.
            return
        plain_lines = all_lines if is_plain.all() else chunk.first_line + np.flatnonzero(is_plain)
        self.is_plain[plain_lines] = parsed.has_number  # A line without a number may be empty, a caption or a header.
        self.is_routine[plain_lines] = parsed.is_routine
        self.constant_labels[chunk] = parsed.constant_labels
        for column, values in parsed.numbers.items():
            self.numbers[column][plain_lines] = values
        if self.body.decimal_mark.encode("ascii") in data:
            self.has_decimal_mark = True

    def line_text(self, line: int) -> str:
        """Return a line as it stands in the file, without its line end."""
        start, end = self.offsets[line : line + 2].tolist()
        return self.text.read(start, end - start).decode("utf-8").rstrip("\r\n")

    def row(self, line: int) -> Row:
        """Return the cells of the row that begins on this line."""
        if line in self.irregular_rows:
            return self.irregular_rows[line]
        return split_line(self.line_text(line), self.body.separator)

    def plain_texts(self, chunk: Chunk, lines: Indices, column: int) -> TextArray:
        """Return one column's cells on these plain lines of a chunk, which are given in rising order."""
        if column in self.constant_labels[chunk]:
            return np.broadcast_to(np.array(self.constant_labels[chunk][column], dtype=object), len(lines))
        starts = self.offsets[chunk.first_line : chunk.first_line + chunk.line_count].astype(np.intp) - chunk.offset
        is_wanted = np.zeros(chunk.line_count, dtype=bool)
        is_wanted[lines - chunk.first_line] = True
        return read_texts(keep_lines(self.text.read_chunk(chunk), starts, is_wanted), self.body, column)


@dataclass(frozen=True, eq=False)
class LongRows(Sequence[Row]):
    """Some rows of a long text. They behave as a list of rows does, and can also give a whole column at once."""

    parsed: ParsedText
    lines: Indices
    """The line on which each row begins."""

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        if isinstance(index, slice):
            return replace(self, lines=self.lines[index])
        return self.parsed.row(int(self.lines[index]))

    @cached_property
    def _line_index(self) -> Indices | slice:
        return as_slice(self.lines)

    def take(self, rows: Indices) -> Self:
        """Return only these rows."""
        return replace(self, lines=self.lines[as_slice(rows)])

    @property
    def cell_counts(self) -> Indices:
        """The number of cells in each row."""
        return self.parsed.cell_counts[self._line_index]

    def notable_rows(self) -> Indices:
        """Return the rows that may be anything but further rows of numbers, together with their neighbours."""
        is_notable = ~self.parsed.is_routine[self._line_index]
        follows_gap = np.diff(self.lines) > 1
        is_notable[1:] |= follows_gap
        is_notable[-1:] = True
        return np.flatnonzero(is_notable | np.roll(is_notable, 1) | np.roll(is_notable, -1))

    def numbers(self, column: int) -> FloatArray:
        """Return a column as pandas has parsed it. Where the result is NaN, only the text can tell what a cell is."""
        if column not in self.parsed.numbers:
            return np.full(len(self), np.nan)
        return self.parsed.numbers[column][self._line_index].copy()

    def texts(self, column: int) -> TextArray:
        """Return a column as text."""
        texts = np.empty(len(self), dtype=object)
        is_done = np.zeros(len(self), dtype=bool)
        is_rising = (self.lines[1:] > self.lines[:-1]).all()
        if column < self.parsed.body.width and is_rising:
            chunks = self.parsed.text.chunks
            first_rows = np.searchsorted(self.lines, [chunk.first_line for chunk in chunks]).tolist()
            for chunk, start, stop in zip(chunks, first_rows, [*first_rows[1:], len(self)], strict=True):
                rows = start + np.flatnonzero(self.parsed.is_plain[as_slice(self.lines[start:stop])])
                if len(rows) >= _FEWEST_FOR_PANDAS:
                    texts[as_slice(rows)] = self.parsed.plain_texts(chunk, self.lines[rows], column)
                    is_done[as_slice(rows)] = True
        ends_before = self.cell_counts <= column
        texts[ends_before] = ""
        for row in np.flatnonzero(~is_done & ~ends_before).tolist():
            texts[row] = cell_at(self[row], column)
        return texts

    def blank(self, column: int) -> BoolArray:
        """Tell which cells of a column are empty."""
        if column not in self.parsed.numbers:
            return self.texts(column) == ""
        is_blank = np.isnan(self.parsed.numbers[column][self._line_index])
        not_numbers = np.flatnonzero(is_blank)
        is_blank[not_numbers] = self.take(not_numbers).texts(column) == ""
        return is_blank
