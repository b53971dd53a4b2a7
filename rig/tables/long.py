"""The rows of a long text, kept as its bytes and the offsets of its cells, and read a column at a time by numpy.

Only lines that are plainly numbers between separators are kept so. Every other line is split as in a short file.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, overload

import numpy as np
from numpy.typing import NDArray

from rig import limits, progress
from rig.tables.cells import Array, Indices, Mask, Row, split_line
from rig.tables.choice import WIDE_GAPS
from rig.tables.digits import Bytes, parse_cells

_CHUNK_BYTES = 1 << 18  # small enough for the processor's cache, and for the peak of memory not to notice
_CHUNK_ROWS = 1 << 15
_WIDEST = 48  # bytes: one longer cell would widen its whole column, so it is read alone
_NEWLINE, _RETURN, _TAB, _SPACE, _QUOTE, _HASH = b'\n\r\t "#'
INDEXED = 0.4
"""The share of a whole read that finding the cells takes."""


def _among(characters: bytes) -> Mask:
    return np.isin(np.arange(256), list(characters))


_FIGURE_START = _among(b"0123456789+-.,")
_PADDING = _among(b' \t"')
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], dtype="<u8")
_DIGIT = _among(b"0123456789")


@dataclass(frozen=True, eq=False)
class LongRows(Sequence[Row]):
    data: bytes = field(repr=False)
    separator: str
    starts: NDArray[np.uint32]
    """Of each line in `data`, and the end of the last."""
    bounds: NDArray[np.uint16]
    """Where each line's cells begin, from the line's start. Each ends one byte before the next begins."""
    counts: NDArray[np.int16]
    routine: Mask
    """The lines that hold numbers in the same way as the line before."""
    odd: dict[int, Row]
    """The lines that `bounds` does not describe."""
    ids: Indices
    """The lines that are rows, from 0."""

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        if isinstance(index, slice):
            return replace(self, ids=self.ids[index])
        line = int(self.ids[index])
        return self.odd[line] if line in self.odd else split_line(self.text(line), self.separator)

    def text(self, line: int) -> str:
        return self.data[self.starts[line] : self.starts[line + 1] - 1].decode("utf-8").rstrip("\r")

    def take(self, rows: Indices) -> Self:
        return replace(self, ids=self.ids[rows])

    @property
    def lengths(self) -> NDArray[np.int16]:
        return self.counts[self.ids]

    def notable(self) -> Indices:
        """The rows that may be anything but further rows of numbers, and their neighbours."""
        marked = ~self.routine[self.ids]
        marked[1:] |= np.diff(self.ids) > 1
        marked[-1:] = True
        return np.flatnonzero(marked | np.roll(marked, 1) | np.roll(marked, -1))

    def cell(self, row: int, column: int) -> str:
        cells = self[row]
        return cells[column] if column < len(cells) else ""

    def texts(self, column: int) -> NDArray[Any]:
        """A column of strings. A run of equal cells is decoded once."""
        texts = np.empty(len(self), dtype=object)
        for rows, cells, alone in self._chunks(column):
            raw = _as_strings(cells)
            firsts = np.flatnonzero(np.r_[True, raw[1:] != raw[:-1]])
            words = np.array([_unquoted(cell.decode("utf-8")) for cell in raw[firsts].tolist()], dtype=object)
            texts[rows] = np.repeat(words, np.diff(np.r_[firsts, len(raw)]))
            texts[alone] = [self.cell(row, column) for row in alone]
        return texts

    def blank(self, column: int) -> Mask:
        """Only a cell that has no bytes, or begins with padding, needs more than a glance."""
        buffer, blank = np.frombuffer(self.data, dtype=np.uint8), np.zeros(len(self), dtype=bool)
        for start, begin, size, alone in self._spans(column):
            doubtful = np.flatnonzero((size <= 0) | (buffer.take(begin) <= _QUOTE))
            cells = _gather(buffer, begin[doubtful], size[doubtful])
            blank[start + doubtful] = (_PADDING[cells] | (cells == 0)).all(axis=1)
            blank[alone] = [not self.cell(row, column) for row in alone]
        return blank

    def numbers(self, column: int, mark: str) -> tuple[Array, Indices]:
        """The cells that are plain numbers with this decimal mark, and the rows of those that need a closer look."""
        values, left = np.full(len(self), np.nan), [np.empty(0, dtype=np.intp)]
        for rows, cells, alone in self._chunks(column):
            values[rows], unread = parse_cells(cells, mark)
            left += [rows.start + unread, alone]
        return values, np.unique(np.concatenate(left))

    def _chunks(self, column: int) -> Iterator[tuple[slice, Bytes, Indices]]:
        """Some rows, their cells as bytes padded with zeros, and those rows whose cells must be read one by one."""
        buffer = np.frombuffer(self.data, dtype=np.uint8)
        for start, begin, size, alone in self._spans(column):
            yield slice(start, start + len(begin)), _gather(buffer, begin, size), alone

    def _spans(self, column: int) -> Iterator[tuple[int, Indices, Indices, Indices]]:
        """For some rows at a time: the first, where their cells begin, their sizes, and the rows to be read alone."""
        last = self.bounds.shape[1] - 1
        is_odd = np.zeros(len(self.counts), dtype=bool)
        is_odd[list(self.odd)] = True
        for start in range(0, len(self), _CHUNK_ROWS):
            lines: Any = self.ids[start : start + _CHUNK_ROWS]
            if lines[-1] - lines[0] == len(lines) - 1:  # as nearly always; a slice is much the quicker index
                lines = slice(lines[0], lines[-1] + 1)
            begin = self.bounds[lines, min(column, last)].astype(np.intp)
            size = self.bounds[lines, min(column + 1, last)] - begin - 1
            begin += self.starts[lines]
            alone = np.flatnonzero(is_odd[lines] | (size > _WIDEST) | (begin + _WIDEST > len(self.data)))
            size[alone], begin[alone] = 0, 0
            yield start, begin, size, start + alone


def _gather(buffer: Bytes, begin: Indices, size: Indices) -> Bytes:
    """The cells as rows of bytes, padded with zeros. They are fetched eight bytes at a time."""
    buffer = buffer if len(buffer) >= _WIDEST else np.r_[buffer, np.zeros(_WIDEST, np.uint8)]
    eights = np.ndarray(len(buffer) - 7, "<u8", buffer, strides=(1,))
    width = max(int(size.max(initial=0)), 1)
    words = [eights[begin + at] & _FIRST_BYTES.take(size - at, mode="clip") for at in range(0, width, 8)]
    return np.stack(words, axis=1).view(np.uint8)


def _as_strings(cells: Bytes) -> NDArray[np.bytes_]:
    return cells.view(f"S{cells.shape[1]}")[:, 0]


def _unquoted(cell: str) -> str:
    return cell.strip().strip('"').strip()


def count_lines(data: bytes) -> int:
    """Several times as quick as `bytes.count`."""
    buffer = np.frombuffer(data, dtype=np.uint8)
    chunks = (buffer[at : at + _CHUNK_BYTES] for at in range(0, len(data), _CHUNK_BYTES))
    return sum(int(np.count_nonzero(chunk == _NEWLINE)) for chunk in chunks)


def index_lines(data: bytes, separator: str, width: int, name: str) -> tuple[LongRows, Indices]:
    """Each line of UTF-8 text, which ends with a line end, as a row; and the lines that `bounds` cannot describe."""
    total, buffer = count_lines(data), np.frombuffer(data, dtype=np.uint8)
    starts, counts = np.full(total + 1, len(data), dtype=np.uint32), np.empty(total, dtype=np.int16)
    bounds = np.empty((total, width + 1), dtype=np.uint16)
    regular, routine = np.empty(total, dtype=bool), np.empty(total, dtype=bool)
    position = line = 0
    while position < len(data):
        progress.report(name, total, INDEXED * position / len(data))
        chunk = buffer[position : data.find(b"\n", position + _CHUNK_BYTES) + 1 or len(data)]
        ends = np.flatnonzero(chunk == _NEWLINE)[: _CHUNK_BYTES // width]
        chunk, firsts, here = chunk[: ends[-1] + 1], np.r_[0, ends[:-1] + 1], slice(line, line + len(ends))
        ends = ends - (chunk[ends - 1] == _RETURN)
        cells, found = _cell_starts(chunk, firsts, ends, separator, width)
        starts[here], bounds[here], counts[here] = position + firsts, (cells - firsts).T, np.minimum(found, width)
        initials = _initials(chunk, cells)
        regular[here] = (found <= width) & (ends - firsts <= limits.LINE_LENGTH) & (initials[0] != _HASH)
        regular[here] &= _FIGURE_START.take(initials).any(axis=0) & _plainly_split(chunk, cells, ends, separator)
        routine[here] = _like_line_before(chunk, cells, initials)
        position, line = position + len(chunk), here.stop
    ids = np.arange(total, dtype=np.int32)
    routine &= regular & np.roll(regular, 1)
    return LongRows(data, separator, starts, bounds, counts, routine, {}, ids), np.flatnonzero(~regular)


def _cell_starts(chunk: Bytes, firsts: Indices, ends: Indices, separator: str, width: int) -> tuple[Indices, Indices]:
    """Where each cell begins, column by column, with the line's end for those that it lacks; and each line's count."""
    before = np.roll(chunk, 1)  # the chunk ends with a line end
    if separator not in (" ", WIDE_GAPS):
        begins = (before == _NEWLINE) | (before == ord(separator))
    else:
        gap = (before == _NEWLINE) | (before == _TAB) | (before == _SPACE)
        if separator == WIDE_GAPS:
            gap &= (before != _SPACE) | np.r_[True, gap[:-1]]
        begins = gap & (chunk != _NEWLINE) & (chunk != _RETURN) & (chunk != _TAB) & (chunk != _SPACE)
    marks = np.flatnonzero(np.append(begins, True))
    if np.array_equal(marks[:-1:width], firsts) and len(marks) == len(firsts) * width + 1:  # no line lacks a cell
        cells = np.empty((width + 1, len(ends)), dtype=np.intp)
        cells[:-1], cells[-1] = marks[:-1].reshape(-1, width).T, ends + 1
        return cells, np.full(len(ends), width)
    first = np.searchsorted(marks, firsts)
    cells = marks.take(first + np.arange(width + 1)[:, None], mode="clip")
    return np.minimum(cells, ends + 1), np.diff(np.r_[first, len(marks) - 1])


def _initials(chunk: Bytes, cells: Indices) -> Bytes:
    """The first byte of each cell that is no padding or quotation mark, or 0."""
    at, ends = cells[:-1].flatten(), cells[1:].ravel() - 1
    initials = chunk.take(at, mode="clip") * (at < ends)
    padded = np.flatnonzero(_PADDING.take(initials))
    while padded.size:
        at[padded] += 1
        initials[padded] = chunk[at[padded]] * (at[padded] < ends[padded])
        padded = padded[_PADDING[initials[padded]]]
    return initials.reshape(len(cells) - 1, -1)


def _plainly_split(chunk: Bytes, cells: Indices, ends: Indices, separator: str) -> Mask:
    """The lines whose quotation marks only wrap whole cells, and which have no unit in brackets between spaces."""

    def count(marked: Mask) -> Indices:
        return np.diff(np.r_[0, np.searchsorted(np.flatnonzero(marked), ends)])

    plain = np.ones(len(ends), dtype=bool)
    if separator == " " and (brackets := (chunk == ord("[")) | (chunk == ord("("))).any():
        plain &= count(brackets) == 0
    if (quotes := chunk == _QUOTE).any():
        opened, closed = quotes.take(cells[:-1], mode="clip"), quotes.take(cells[1:] - 2, mode="clip")
        wrapped = opened & closed & (np.diff(cells, axis=0) > 2)
        plain &= count(quotes) == 2 * wrapped.sum(axis=0)
    return plain


def _like_line_before(chunk: Bytes, cells: Indices, initials: Bytes) -> Mask:
    """The lines with words in the same columns as the one before, and with no new label, such as "Total", in front."""
    words = (initials > 0) & ~_FIGURE_START.take(initials)
    alike = np.r_[False, (words[:, 1:] == words[:, :-1]).all(axis=0)]
    if not (words[0] | (initials[0] == 0)).any():
        return alike
    lead, lines = (initials > 0).argmax(axis=0), np.arange(cells.shape[1])
    if (labelled := words[lead, lines]).any():
        begin, end = cells[lead, lines], cells[lead + 1, lines] - 1
        labels = _as_strings(
            _gather(np.r_[chunk, np.zeros(_WIDEST, np.uint8)], begin, np.clip(end - begin, 0, _WIDEST))
        )
        alike[1:] &= (~labelled | _DIGIT[chunk[end - 1]])[1:] | (labels[1:] == labels[:-1])
    return alike
