"""Tables in which the quantities run down the first column, and each run is a column."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from pneulab_base.messages import Message, Note, Remedy
from rig import limits
from rig.errors import InputError
from rig.tables.cells import Row, is_number
from rig.tables.grid import HEAD_ROWS, Grid
from rig.tables.layout import FEWEST_NAMES, count_known_names
from rig.tables.table import Table

_SIGNS_INSIDE_CELLS = (",", " ")  # These separators may also be a decimal mark, or part of a name.
_KEY_AND_VALUE = 2  # cells. A row with no more is a title or a condition, and may be shorter than the table.


def transpose_rows(rows: Sequence[Row], file: str) -> list[Row]:
    """Return the columns as rows."""
    _check_height(len(rows), file)
    return [list(column) for column in zip_longest(*rows, fillvalue="")]


def transpose_text(grid: Grid, file: str) -> Grid:
    """Return the grid in which line n is the text's column n, and column n is its line n. Comments are dropped."""
    if not grid.rows:
        return grid
    _check_height(int(grid.lines[-1]), file)
    row_of_line = dict(zip(grid.lines.tolist(), grid.rows, strict=True))
    if grid.separator in _SIGNS_INSIDE_CELLS:
        _check_equal_lengths(row_of_line, file)
    rows = transpose_rows([row_of_line.get(line, []) for line in range(1, max(row_of_line) + 1)], file)
    lines = [line for line, row in enumerate(rows, 1) if any(row)]
    return replace(grid, rows=[rows[line - 1] for line in lines], lines=np.array(lines, dtype=np.intp), comments={})


def _check_height(line_count: int, file: str) -> None:
    if line_count > limits.COLUMNS:
        raise InputError(
            Note(
                "{file} has more than {limit:,} lines, which is the limit for a table with one run in each column.",
                file=file,
                limit=limits.COLUMNS,
            )
        )


def _check_equal_lengths(row_of_line: dict[int, Row], file: str) -> None:
    """Refuse rows of unequal length, since a cell that was cut in two would shift all the runs after it."""
    lengths = {line: len(row) for line, row in row_of_line.items() if len(row) > _KEY_AND_VALUE}
    if len(set(lengths.values())) < 2:
        return
    usual = statistics.mode(lengths.values())
    line = next(line for line, length in lengths.items() if length != usual)
    raise InputError(
        Note(
            "{file}, line {line}: {count} cells, where another line has {usual}. Give every line one cell "
            "for each run, and begin a title with #.",
            file=file,
            line=line,
            count=lengths[line],
            usual=usual,
        )
    )


def describe_transposition(file: str) -> Message:
    """Say how lines and columns are counted in a table that was transposed."""
    return Message.note(
        "table-transposed",
        "{file} was read with one run in each column. In messages and results, line 2 means its second column (B), "
        "and column 2 means its second line.",
        file=file,
    )


def suggest_transposition(table: Table) -> Message | None:
    """Return a warning if a table's first column names readings, as its header does not."""
    if count_known_names(table.headers) >= FEWEST_NAMES:
        return None
    first_cells = {row[0] for row in table.cells[:HEAD_ROWS] if any(map(is_number, row[1:]))}
    if count_known_names(list(first_cells)) < FEWEST_NAMES:
        return None
    message = Message.warning(
        "looks-transposed", "{file} seems to have one run in each column: its rows name readings.", file=table.name
    )
    return message.with_remedy(Remedy(Note("Read each column as a run"), "table.transpose", True))
