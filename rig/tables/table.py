"""A table's cells as text, and where each came from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pneulab_base.messages import Note, quoted
from rig.errors import Faults, InputError
from rig.tables.cells import Indices, Mask, map_runs, within
from rig.tables.choice import Spans
from rig.tables.grid import Merges, lengths, take
from rig.tables.long import LongRows
from rig.text.names import known_name

_LISTED_RUNS = 12
_SAMPLED_ROWS = 2_000  # of a long table: enough to show how its numbers are written
_GUARD = re.compile(r"(^|[;\t\n])'(?=\s*[=+\-@])")
_REMARKS = ("note", "exclude", "flags")
_UNSET = {"", "0", "0.0", "-", "–", "—", "n", "no", "false", "nan", "нет", "ні", "ложь", "хибність"}


@dataclass(frozen=True)
class Table:
    """The cells of a file's table as text, under their headers and units, as `read_table` gives them."""

    path: Path
    sha256: str
    headers: tuple[str, ...]
    """One a column, without the unit; "" for a column that has none."""
    units: tuple[str, ...]
    cells: Sequence[Sequence[str]]
    """Row by row, trimmed. A row may be shorter or longer than `headers` until `check_widths` has passed."""
    lines: Sequence[int]
    """The line of each row in the file, or its row in the sheet, counted from 1."""
    comments: tuple[str, ...] = ()
    """The lines that start with `#`, that sign included."""
    terminated: bool = True
    """Whether the last row has its line end."""
    separator: str = ""
    """A space stands for any white space; a workbook has none."""
    sheet: str | None = None
    warnings: tuple[Note, ...] = ()
    header_line: int | None = None
    passed_over: tuple[int, ...] = ()
    """The lines of captions and totals among its rows."""
    merged: Merges = field(default_factory=dict)
    logged: bool = False
    """Whether its preamble is a data logger's."""
    excused: Spans = ()
    """Lines that the user has left out, so that their faults do not count."""

    @property
    def name(self) -> str:
        return self.path.name if self.sheet is None else f"{self.path.name} [{self.sheet}]"

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Such as "readings.csv, line 7, column 4 ('dh_pipe')", from indices that start at 0."""
        if column is None:
            return self.name if row is None else lines_of(self.name, [self.lines[row]])
        facts = {"column": column + 1, "header": f" ({quoted(self.headers[column])})" if self.headers[column] else ""}
        if row is None:
            return Note("{file}, column {column}{header}", file=self.name, **facts)
        return Note("{file}, line {line}, column {column}{header}", file=self.name, line=int(self.lines[row]), **facts)

    def column(self, index: int) -> list[str]:
        if isinstance(self.cells, LongRows):
            return self.cells.texts(index).tolist()
        return [row[index] if index < len(row) else "" for row in self.cells]

    def cell(self, row: int, column: int) -> str:
        cells = self.cells[row]
        return cells[column] if column < len(cells) else ""

    def blank(self, index: int) -> Mask:
        if isinstance(self.cells, LongRows):
            return self.cells.blank(index)
        return np.array([not cell for cell in self.column(index)], dtype=bool)

    def texts(self, index: int) -> list[str]:
        """A column of text, without the apostrophe that keeps a spreadsheet from running a cell as a formula."""
        return self.labels(index).tolist()

    def labels(self, index: int) -> NDArray[Any]:
        """`texts` as an array."""
        cells = self.cells.texts(index) if isinstance(self.cells, LongRows) else np.array(self.column(index), object)
        return map_runs(lambda cell: _GUARD.sub(r"\1", cell) if "'" in cell else cell, cells)

    def select(self, rows: Iterable[int] | Indices) -> Self:
        """The same table with only these rows."""
        kept = rows if isinstance(rows, np.ndarray) else np.array(list(rows), dtype=np.intp)
        lines = np.asarray(self.lines)[kept]
        return replace(self, cells=take(self.cells, kept), lines=lines if self.is_long else lines.tolist())  # type: ignore[arg-type]

    @property
    def is_long(self) -> bool:
        return isinstance(self.cells, LongRows)

    @cached_property
    def sample(self) -> Sequence[Sequence[str]]:
        """Every row, or rows from all over a long table."""
        return list(self.cells[:: len(self.cells) // _SAMPLED_ROWS + 1]) if self.is_long else self.cells

    @cached_property
    def all_cells(self) -> str:
        """Every cell of `sample` on a line of its own, for a search of the whole table."""
        return "\n".join(map("\n".join, self.sample))

    def check_widths(self, faults: Faults) -> Self:
        """The table without the rows whose cells cannot be matched to its columns. Each of those is a fault."""
        width, counts = len(self.headers), lengths(self.cells)
        named = max((index + 1 for index, header in enumerate(self.headers) if header), default=width)
        # Between spaces, or with no header, nothing shows which cell is missing, unless only remarks can be.
        exact = self.separator == " " or not any(self.headers)
        needed = max((i + 1 for i, name in enumerate(self.headers) if known_name(name) not in _REMARKS), default=0)
        wrong, longer = (counts < needed) & exact, np.flatnonzero(counts > width)
        if longer.size:
            surplus = self.select(longer)
            wrong[longer] = ~np.all([surplus.blank(index) for index in range(named, counts.max())], axis=0)
        if not wrong.any():
            return self
        mend = {
            ",": Note("If the numbers have decimal commas, save the file with semicolons, or use decimal points."),
            " ": Note("Between spaces, write - for an empty cell and put quotes around text with spaces."),
        }.get(self.separator, Note("Give every row one cell for each column."))
        faults.each(
            np.flatnonzero(wrong & ~within(self.lines, self.excused)),
            lambda row: Note(
                "{place}: {count} cells in a table of {width} columns. {mend}",
                place=self.place(row),
                count=len(self.cells[row]),
                width=width,
                mend=mend,
            ),
        )
        return self.select(np.flatnonzero(~wrong))

    def check_rows(self) -> None:
        if not self.cells:
            raise InputError(
                Note(
                    "{file} has no rows of numbers. Fill in the table, one row for each point.{hint}",
                    file=self.name,
                    hint=Note(" A line that starts with # is a comment.") if self.comments else "",
                )
            )


def reason(cell: str) -> str:
    """A cell of `exclude`, or "" if it only says no."""
    return "" if cell.casefold() in _UNSET else cell


def lines_of(file: str, lines: Sequence[int] | Indices) -> Note:
    """Such as "readings.csv, lines 3, 7–12", the place of a warning."""
    if len(lines) == 1:
        return Note("{file}, line {line}", file=file, line=int(lines[0]))
    return Note("{file}, lines {lines}", file=file, lines=list_lines(lines))


def list_lines(lines: Iterable[int] | Indices) -> str:
    """Such as "3, 7–12": the first few runs of lines."""
    return list_spans(spans_of(lines if isinstance(lines, np.ndarray) else np.array(list(lines), dtype=np.intp)))


def spans_of(lines: Indices) -> Spans:
    """The first and last line of each run."""
    if not lines.size:
        return ()
    gaps = np.flatnonzero(np.diff(lines) != 1)
    return tuple(zip(lines[np.r_[0, gaps + 1]].tolist(), lines[np.r_[gaps, -1]].tolist(), strict=True))


def list_spans(spans: Iterable[tuple[int, int]]) -> str:
    listed = [f"{first}–{last}" if last > first else f"{first}" for first, last in islice(spans, _LISTED_RUNS + 1)]
    return ", ".join(listed[:_LISTED_RUNS] + ["…"] * (len(listed) > _LISTED_RUNS))


def format_version(table: Table, kind: str) -> int | None:
    """The N of a first comment "# pneulab <kind>, format N"."""
    match = re.match(rf"#\s*pneulab {kind}\W+format (\d{{1,6}})", table.comments[0]) if table.comments else None
    return int(match[1]) if match else None
