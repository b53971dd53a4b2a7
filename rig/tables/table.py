"""A table's cells as text, and where each came from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from rig.errors import Faults, InputError, quoted
from rig.messages import Note
from rig.text.names import known_name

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

    @property
    def name(self) -> str:
        return self.path.name if self.sheet is None else f"{self.path.name} [{self.sheet}]"

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Such as "readings.csv, line 7, column 4 ('dh_pipe')", from indices that start at 0."""
        place = self.name if row is None else f"{self.name}, line {self.lines[row]}"
        if column is None:
            return place
        return f"{place}, column {column + 1}" + (f" ({quoted(self.headers[column])})" if self.headers[column] else "")

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.cells]

    def texts(self, index: int) -> list[str]:
        """A column of text, without the apostrophe that keeps a spreadsheet from running a cell as a formula."""
        return [_GUARD.sub(r"\1", cell) if "'" in cell else cell for cell in self.column(index)]

    def select(self, rows: Iterable[int]) -> Self:
        """The same table with only these rows."""
        kept = list(rows)
        return replace(self, cells=[self.cells[row] for row in kept], lines=[self.lines[row] for row in kept])

    @cached_property
    def all_cells(self) -> str:
        """Every cell on a line of its own, for a search of the whole table."""
        return "\n".join(map("\n".join, self.cells))

    def check_widths(self, faults: Faults) -> Self:
        """The table without the rows whose cells cannot be matched to its columns. Each of those is a fault."""
        width = len(self.headers)
        named = max((index + 1 for index, header in enumerate(self.headers) if header), default=width)
        # Between spaces, or with no header, nothing shows which cell is missing, unless only remarks can be.
        exact = self.separator == " " or not any(self.headers)
        needed = max((i + 1 for i, name in enumerate(self.headers) if known_name(name) not in _REMARKS), default=0)
        wrong = [
            index
            for index, row in enumerate(self.cells)
            if (len(row) > width and any(row[named:])) or (len(row) < needed and exact)
        ]
        mend = {
            ",": "If the numbers have decimal commas, save the file with semicolons, or use decimal points.",
            " ": "Between spaces, write - for an empty cell and put quotes around text with spaces.",
        }.get(self.separator, "Give every row one cell for each column.")
        faults.each(
            wrong, lambda row: f"{self.place(row)}: {len(self.cells[row])} cells in a table of {width} columns. {mend}"
        )
        return self.select(sorted(set(range(len(self.cells))) - set(wrong))) if wrong else self

    def check_rows(self) -> None:
        if not self.cells:
            hint = " A line that starts with # is a comment." if self.comments else ""
            raise InputError(f"{self.name} has no rows of numbers. Fill in the table, one row for each point.{hint}")


def reason(cell: str) -> str:
    """A cell of `exclude`, or "" if it only says no."""
    return "" if cell.casefold() in _UNSET else cell


def lines_of(file: str, lines: Sequence[int]) -> Note:
    """Such as "readings.csv, lines 3, 7–12", the place of a warning."""
    if len(lines) == 1:
        return Note("{file}, line {line}", file=file, line=lines[0])
    return Note("{file}, lines {lines}", file=file, lines=list_lines(lines))


def list_lines(lines: Iterable[int]) -> str:
    """Such as "3, 7–12": the first few runs of lines."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][1] + 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    return ", ".join(f"{a}–{b}" if b > a else f"{a}" for a, b in runs[:12]) + (", …" if runs[12:] else "")


def format_version(table: Table, kind: str) -> int | None:
    """The N of a first comment "# pneulab <kind>, format N"."""
    match = re.match(rf"#\s*pneulab {kind}\W+format (\d{{1,6}})", table.comments[0]) if table.comments else None
    return int(match[1]) if match else None
