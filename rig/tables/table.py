"""A table's cells as text, and the place in the file that each came from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np

from pneulab_base.arrays import BoolArray, TextArray
from pneulab_base.messages import Message, Note, quoted
from rig.errors import Faults, InputError
from rig.tables.cells import AWAITING_INPUT, cell_at
from rig.tables.choice import Spans
from rig.tables.grid import Merges, cell_counts, take_rows
from rig.tables.long import LongRows
from rig.tables.runs import Indices, as_slice, map_runs, spans_of, within
from rig.text.names import known_name

_LISTED_SPANS = 12  # More would not fit in a message.
_SAMPLED_ROWS = 2_000  # of a long table. They are enough to show how its numbers are written.
_FORMULA_GUARD = re.compile(r"(^|[;\t\n])'(?=\s*[=+\-@])")
_REMARK_COLUMNS = ("note", "exclude", "flags")
_WORDS_FOR_NO = {"", "0", "0.0", "-", "–", "—", "n", "no", "false", "nan", "нет", "ні", "ложь", "хибність"}


@dataclass(frozen=True)
class Table:
    """The cells of a file's table as text, under their headers and units, as `read_table` gives them.

    Rows and columns are counted from 0, and the lines of the file from 1.
    """

    path: Path
    sha256: str
    """The digest of the whole file."""
    headers: tuple[str, ...]
    """Each column's header without its unit, or "" if it has none."""
    units: tuple[str, ...]
    """Each column's unit as it is written, or ""."""
    cells: Sequence[Sequence[str]]
    """The trimmed cells, row by row. A row may be shorter or longer than `headers` until `check_widths` has passed."""
    lines: Sequence[int]
    """The line of each row in the file, or its row in the sheet."""
    comments: tuple[str, ...] = ()
    """The lines that start with `#`, that sign included."""
    terminated: bool = True
    """Whether the last row has its line end."""
    separator: str = ""
    """The sign between cells. A space stands for any white space, and a workbook has none."""
    sheet: str | None = None
    """The sheet's title, if one was chosen or the workbook has several."""
    warnings: tuple[Message, ...] = ()
    header_line: int | None = None
    passed_over: tuple[int, ...] = ()
    """The lines of captions and totals among the rows."""
    merged: Merges = field(default_factory=dict)
    """The cells of a workbook that are merged downwards."""
    logged: bool = False
    """Whether the file has a data logger's preamble."""
    excused: Spans = ()
    """The lines that the user has left out. Invalid cells on them cause no error."""
    skipped: tuple[int, ...] = ()
    """The lines of hidden rows that were skipped."""

    @property
    def name(self) -> str:
        """The name of the file, and of the sheet if there is one, for messages."""
        return self.path.name if self.sheet is None else f"{self.path.name} [{self.sheet}]"

    @property
    def is_long(self) -> bool:
        """Whether the rows are those of a long text, which are split only when they are asked for."""
        return isinstance(self.cells, LongRows)

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Name a row, a column or a cell for a message, as in "readings.csv, line 7, column 4 ('dh_pipe')"."""
        if column is None:
            return self.name if row is None else lines_of(self.name, [self.lines[row]])
        header = f" ({quoted(self.headers[column])})" if self.headers[column] else ""
        if row is None:
            return Note("{file}, column {column}{header}", file=self.name, column=column + 1, header=header)
        return Note(
            "{file}, line {line}, column {column}{header}",
            file=self.name,
            line=int(self.lines[row]),
            column=column + 1,
            header=header,
        )

    def cell(self, row: int, column: int) -> str:
        """Return one cell, or "" if its row ends before it."""
        return cell_at(self.cells[row], column)

    def column(self, index: int) -> list[str]:
        """Return the cells of a column as they are written."""
        if isinstance(self.cells, LongRows):
            return self.cells.texts(index).tolist()
        return [cell_at(row, index) for row in self.cells]

    def blank(self, index: int) -> BoolArray:
        """Tell which cells of a column are empty."""
        if isinstance(self.cells, LongRows):
            return self.cells.blank(index)
        return np.array([not cell for cell in self.column(index)], dtype=bool)

    def unfilled(self, index: int) -> BoolArray:
        """Tell which cells of a column are empty, or show the error of a formula whose inputs are empty."""
        if self.is_long:
            return self.blank(index)
        return np.array([not cell or cell.casefold() in AWAITING_INPUT for cell in self.column(index)], dtype=bool)

    def labels(self, index: int) -> TextArray:
        """Return a column of text, without the apostrophe that keeps a spreadsheet from running a cell as a formula."""
        cells = self.cells.texts(index) if isinstance(self.cells, LongRows) else np.array(self.column(index), object)
        return map_runs(_without_formula_guard, cells)

    def texts(self, index: int) -> list[str]:
        """Return `labels` as a list."""
        return self.labels(index).tolist()

    def select(self, rows: Iterable[int] | Indices) -> Self:
        """Return the same table with only these rows."""
        indices = _as_indices(rows)
        return self.with_rows(take_rows(self.cells, indices), np.asarray(self.lines)[as_slice(indices)])

    def with_rows(self, cells: Sequence[Sequence[str]], lines: Indices) -> Self:
        """Return the same table with other rows. The lines of a long table stay an array, to save memory."""
        stored_lines = cells.lines if isinstance(cells, LongRows) else lines.tolist()
        return replace(self, cells=cells, lines=stored_lines)  # type: ignore[arg-type]

    @cached_property
    def sample(self) -> Sequence[Sequence[str]]:
        """Every row of a short table, or rows from all over a long one."""
        if not self.is_long:
            return self.cells
        return list(self.cells[:: len(self.cells) // _SAMPLED_ROWS + 1])

    @cached_property
    def all_cells(self) -> str:
        """Every cell of `sample` on a line of its own, for a search of the whole table."""
        return "\n".join("\n".join(row) for row in self.sample)

    def check_widths(self, faults: Faults) -> Self:
        """Return the table without the rows whose cells cannot be matched to its columns. Each of those is a fault."""
        is_wrong = self._rows_too_short() | self._rows_too_long()
        if not is_wrong.any():
            return self
        remedy = {
            ",": Note("If the numbers have decimal commas, save the file with semicolons, or use decimal points."),
            " ": Note("Between spaces, write - for an empty cell and put quotes around text with spaces."),
        }.get(self.separator, Note("Give every row one cell for each column."))

        def describe(row: int) -> Note:
            return Note(
                "{place}: {count} cells in a table of {width} columns. {mend}",
                place=self.place(row),
                count=len(self.cells[row]),
                width=len(self.headers),
                mend=remedy,
            )

        faults.add_each(np.flatnonzero(is_wrong & ~within(self.lines, self.excused)), describe)
        return self.select(np.flatnonzero(~is_wrong))

    def _rows_too_short(self) -> BoolArray:
        """Mark the rows that lack more than remarks, where nothing shows which cell is the missing one."""
        if self.separator != " " and any(self.headers):
            return np.zeros(len(self.cells), dtype=bool)
        needed = [index for index, header in enumerate(self.headers) if known_name(header) not in _REMARK_COLUMNS]
        return cell_counts(self.cells) <= max(needed, default=-1)

    def _rows_too_long(self) -> BoolArray:
        """Mark the rows that have more cells than the header, unless all after the last named column are empty."""
        counts = cell_counts(self.cells)
        is_too_long = counts > len(self.headers)
        if is_too_long.any():
            named = [index for index, header in enumerate(self.headers) if header]
            first_surplus = named[-1] + 1 if named else len(self.headers)
            longer = self.select(np.flatnonzero(is_too_long))
            are_blank = [longer.blank(index) for index in range(first_surplus, counts.max())]
            is_too_long[np.flatnonzero(is_too_long)] = ~np.all(are_blank, axis=0)
        return is_too_long

    def check_rows(self) -> None:
        """Raise an InputError if the table has no rows."""
        if not self.cells:
            raise InputError(
                Note(
                    "{file} has no rows of numbers. Fill in the table, one row for each point.{hint}",
                    file=self.name,
                    hint=Note(" A line that starts with # is a comment.") if self.comments else "",
                )
            )


def _without_formula_guard(cell: str) -> str:
    return _FORMULA_GUARD.sub(r"\1", cell) if "'" in cell else cell


def _as_indices(numbers: Iterable[int] | Indices) -> Indices:
    return numbers if isinstance(numbers, np.ndarray) else np.array(list(numbers), dtype=np.intp)


def reason(cell: str) -> str:
    """Return the reason in a cell of the column `exclude`, or "" if the cell only says no."""
    return "" if cell.casefold() in _WORDS_FOR_NO else cell


def lines_of(file: str, lines: Sequence[int] | Indices) -> Note:
    """Name lines of a file for a message, as in "readings.csv, lines 3, 7–12"."""
    if len(lines) == 1:
        return Note("{file}, line {line}", file=file, line=int(lines[0]))
    return Note("{file}, lines {lines}", file=file, lines=list_lines(lines))


def list_lines(lines: Iterable[int] | Indices) -> str:
    """List the first few runs of lines, as in "3, 7–12"."""
    return list_spans(spans_of(_as_indices(lines)))


def list_spans(spans: Iterable[tuple[int, int]]) -> str:
    """List the first few spans of lines, as in "3, 7–12"."""
    listed = [f"{first}–{last}" if last > first else f"{first}" for first, last in islice(spans, _LISTED_SPANS + 1)]
    if len(listed) > _LISTED_SPANS:
        listed[-1] = "…"
    return ", ".join(listed)


def format_version(table: Table, kind: str) -> int | None:
    """Return the N of a first comment "# pneulab <kind>, format N", or None if the file has no such comment."""
    if not table.comments:
        return None
    match = re.match(rf"#\s*pneulab {kind}\W+format (\d{{1,6}})", table.comments[0])
    return int(match[1]) if match else None
