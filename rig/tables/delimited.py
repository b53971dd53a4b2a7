"""Text to a grid of cells, with whichever separator makes a table of it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from pneulab_base.messages import Note
from rig import limits
from rig.errors import InputError
from rig.tables.blocks import find_blocks
from rig.tables.cells import Row, is_comment, is_number, split_line
from rig.tables.choice import WIDE_GAPS, TableChoice
from rig.tables.grid import SAMPLE, Grid, take
from rig.tables.layout import count_known
from rig.tables.long import count_lines, index_lines
from rig.tables.preambles import without_preambles

LONG = 5_000
"""A text with more lines than this is read by numpy, a column at a time."""

_UNMISTAKABLE = (";", "\t", "|")  # no number, date or plain sentence holds one of these
_SEPARATORS = (";", "\t", ",", "|", " ", WIDE_GAPS)
_HEAD_BYTES = 2_000_000  # room for SAMPLE rows of a wide table, under many lines of comments
_HEAD_LINES = LONG + 1
_JUDGED_ROWS, _JUDGED_COLUMNS = 50, 100
_RIVAL_SHARE = 0.5  # of the digits that the best separator frees: with fewer, a separator has only cut up a preamble
_NUMBERS_IN_A_ROW = re.compile(r"[-+0-9.,eE]*[0-9](?: +[-+]?[0-9][-+0-9.,eE]*)+")


def parse_text(data: bytes, name: str, separator: str | None = None) -> Grid:
    """`data` is UTF-8, whose lines end in LF or CR LF."""
    if (total := count_lines(data)) > limits.ROWS + SAMPLE:
        text = Note("{file} has more than {limit:,} lines, which is the limit. Split it.", file=name, limit=limits.ROWS)
        raise InputError(text)
    head = (
        (data[:_HEAD_BYTES] if total > LONG else data)
        .decode("utf-8", "ignore")
        .replace("\r", "")
        .split("\n", _HEAD_LINES)[:_HEAD_LINES]
    )
    _check_lengths(enumerate(head, 1), name)
    if declared := re.fullmatch(r'"?sep=(.)"?[;,\t ]*', head[0], re.IGNORECASE):
        head[0], data = "", data[len(head[0].encode("utf-8")) :]
    separator = separator or (declared[1] if declared else _choose_separator(head))
    if total > LONG and separator.isascii():
        return _long_grid(data if data.endswith(b"\n") else data + b"\n", separator, head, total, name)
    return _grid(_rows(enumerate(data.decode("utf-8").replace("\r", "").split("\n"), 1), separator, name), separator)


def _check_lengths(lines: Iterable[tuple[int, str]], name: str) -> None:
    if line := next((line for line, text in lines if len(text) > limits.LINE_LENGTH), None):
        raise InputError(
            Note(
                "{file}, line {line}: longer than the limit of {limit:,} characters. A table has one row on each line.",
                file=name,
                line=line,
                limit=limits.LINE_LENGTH,
            )
        )


class _Merit(NamedTuple):
    """What speaks for a separator, weightiest first."""

    header_fits: bool
    unmistakable: bool
    header_exact: bool
    names_known: bool
    digits_in_numbers: int


class _Trial(NamedTuple):
    clean_rows: int
    """Of the body, those that the separator cuts into whole numbers."""
    digits: int
    """In those rows."""
    merit: _Merit


def _choose_separator(lines: list[str]) -> str:
    """The right separator cuts the body's lines into whole numbers. Of several that do, it also fits the header."""
    text = "\n".join(lines)
    trials = {}
    for mark in (mark for mark in _SEPARATORS if mark[0] in text or mark == " "):
        trials[mark] = trial = _trial(lines, mark)
        if trial.clean_rows == _JUDGED_ROWS and trial.merit.header_exact and trial.merit.names_known:
            return mark  # beyond doubt
    most = max(trial.digits for trial in trials.values())
    rivals = [mark for mark, trial in trials.items() if trial.digits >= _RIVAL_SHARE * most]
    return max(rivals, key=lambda mark: trials[mark].merit)


def _trial(lines: list[str], separator: str) -> _Trial:
    numbered = (
        (line, row[:_JUDGED_COLUMNS] if isinstance(row, list) else row)
        for line, row in _rows(enumerate(lines, 1), separator, None)
    )
    counted = count()
    grid = _grid(takewhile(lambda each: isinstance(each[1], str) or next(counted) < SAMPLE, numbered), separator)
    grid = without_preambles(grid)
    block = max(reversed(find_blocks(grid, TableChoice(), (), "")), key=lambda block: len(block.rows))
    layout, rows = block.layout, take(grid.rows, block.rows[:_JUDGED_ROWS])
    width, header = layout.typical.width, layout.header
    body = [row for row in rows if len(row) > 1 or width == 1 == len(header)]
    clean = [row for row in body if any(map(is_number, row)) and not any(_is_glued(cell, separator) for cell in row)]
    merit = _Merit(
        header_fits=len(header) >= width > 1,
        unmistakable=separator in _UNMISTAKABLE and bool(clean) and width > 1,
        header_exact=len(header) == width,
        names_known=count_known(header) > 1,
        digits_in_numbers=_digits(cell for row in body if len(row) > 1 for cell in row if is_number(cell)),
    )
    return _Trial(len(clean), _digits(cell for row in clean for cell in row), merit)


def _digits(cells: Iterable[str]) -> int:
    return sum(map(str.isdigit, "".join(cells)))


def _is_glued(cell: str, separator: str) -> bool:
    """Whether a cell holds numbers that another separator would part."""
    if separator in (" ", WIDE_GAPS) and re.search(r'[0-9][,;]$|^[,;|]|"[,;|]', cell):
        return True
    if is_number(cell):  # thousands are set apart by a space only where the comma is the decimal mark
        return separator == "," and bool(_NUMBERS_IN_A_ROW.fullmatch(cell))
    between = {" ": "[,;|]", WIDE_GAPS: r"[,;|] ?"}.get(separator, r"[;\t|]\s*")
    return bool(_NUMBERS_IN_A_ROW.fullmatch(cell) or re.search(rf"[0-9]{between}[-+.]?[0-9]", cell))


def _rows(lines: Iterator[tuple[int, str]], separator: str, name: str | None) -> Iterator[tuple[int, Row | str]]:
    """Each row's cells, or a comment's text, with its line. Without the file's `name` nothing is raised."""
    cells = 0
    for number, line in lines:
        if not (bare := line.strip()):
            continue
        if bare[0] == "#" and is_comment(bare):
            yield number, bare.rstrip(";,\t ")
            continue
        row = split_line(line, separator, (text for _, text in lines) if '"' in line else None)
        if name and '"' in line and any(_swallowed_rows(cell, separator) for cell in row if "\n" in cell):
            raise InputError(
                Note(
                    '{file}, line {line}: a quotation mark (") opens here and is not closed. Remove it.',
                    file=name,
                    line=number,
                )
            )
        if name and (cells := cells + len(row)) > limits.CELLS:
            raise _too_many_cells(name, limits.CELLS)
        if row and is_comment(row[0]) and bare[0] == '"':  # a comment that a spreadsheet has put in quotes
            yield number, separator.join(row).rstrip(";,\t ")
        elif any(row):
            yield number, row


def _too_many_cells(name: str, limit: int) -> InputError:
    return InputError(
        Note("{file} has more than {limit:,} cells, which is the limit. Remove unused columns.", file=name, limit=limit)
    )


def _swallowed_rows(cell: str, separator: str) -> bool:
    rows = (line.split(separator) for line in cell.split("\n"))
    return any(len(row) > 1 and any(map(is_number, row)) for row in rows)


def _grid(numbered: Iterable[tuple[int, Row | str]], separator: str) -> Grid:
    found = dict(numbered)
    rows = {line: row for line, row in found.items() if not isinstance(row, str)}
    return Grid(
        rows=list(rows.values()),
        lines=np.array(list(rows), dtype=np.intp),
        comments={line: text for line, text in found.items() if isinstance(text, str)},
        separator=separator[0],
        split=partial(split_line, separator=separator),
    )


def _long_grid(data: bytes, separator: str, head: list[str], total: int, name: str) -> Grid:
    """Lines that are plain stay bytes; the others are split as in a short text."""
    width = min(max(len(split_line(line, separator)) for line in head[-SAMPLE:]) or 1, limits.COLUMNS)
    if width * total > limits.TEXT_CELLS:
        raise _too_many_cells(name, limits.TEXT_CELLS)
    rows, irregular = index_lines(data, separator, width, name)
    keep = np.ones(len(rows), dtype=bool)

    def irregular_lines() -> Iterator[tuple[int, str]]:
        """With the lines that follow while a quotation is open."""
        for line in irregular.tolist():
            opened = False
            while line < len(keep) and keep[line]:
                keep[line], text = False, rows.text(line)
                _check_lengths([(line + 1, text)], name)
                yield line + 1, text
                opened = _is_open(text, separator, opened)
                line += opened

    odd = _grid(_rows(irregular_lines(), separator, name), separator)
    keep[odd.lines - 1] = True
    rows.counts[odd.lines - 1] = [min(len(row), limits.COLUMNS + 1) for row in odd.rows]
    ids = rows.ids[keep]
    by_line = dict(zip((odd.lines - 1).tolist(), odd.rows, strict=True))
    return replace(odd, rows=replace(rows, odd=by_line, ids=ids), lines=ids + 1)


def _is_open(line: str, separator: str, opened: bool) -> bool:
    """Whether a quotation is open at the end of a line, given whether one was at its start."""
    if '"' not in line:
        return opened
    return any("\n" in cell for cell in split_line('"' * opened + line, separator, iter(["x"])))
