"""The cells of a text or a sheet as they stand, before any table is looked for in them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rig.tables.cells import Row, Shape, shape_of
from rig.tables.choice import Spans
from rig.tables.long import LongRows
from rig.tables.runs import Indices, as_slice

HEAD_ROWS = 400
"""A table has to begin within this many rows that are not empty. No logger's preamble is longer."""

Merges = dict[int, list[tuple[int, int]]]
"""For each column, the first and the last line of each cell that is merged downwards."""


class DeclaredHeader(NamedTuple):
    """The names and the units of the columns, as a data logger's preamble states them."""

    names: Row
    units: Row


def _split_at_commas(text: str) -> Row:
    return [cell.strip() for cell in text.split(",")]


@dataclass(eq=False)
class Grid:
    """The rows of a text or a sheet that are not empty, and its comments. An "index" counts these rows from 0."""

    rows: Sequence[Row]
    lines: Indices
    """The line of each row, from 1."""
    comments: dict[int, str] = field(default_factory=dict)
    """The text of each comment, by its line."""
    separator: str = ""
    split: Callable[[str], Row] = _split_at_commas
    """The function that splits a comment into cells, to see whether it is a header or a row."""
    merged: Merges = field(default_factory=dict)
    declared: dict[int, DeclaredHeader] = field(default_factory=dict)
    """The headers that a data logger's preambles state, by their lines."""
    hidden: Spans = ()
    """The lines that a workbook hides or filters out."""

    def take(self, indices: Indices) -> Self:
        """Return the grid with only these rows."""
        return replace(self, rows=take_rows(self.rows, indices), lines=self.lines[as_slice(indices)])

    @cached_property
    def notable_rows(self) -> list[int]:
        """The indices of the rows that must be looked at. Any other is a row of numbers like the one above it."""
        if isinstance(self.rows, LongRows):
            head = np.arange(min(HEAD_ROWS, len(self.rows)))
            return np.union1d(head, self.rows.notable_rows()).tolist()
        return list(range(len(self.rows)))

    @cached_property
    def shapes(self) -> dict[int, Shape]:
        """The shape of each notable row, by its index."""
        distinct: dict[Shape, Shape] = {}  # Equal shapes share one object, which saves memory in a long sheet.
        shapes = {}
        for index in self.notable_rows:
            shape = shape_of(self.rows[index])
            shapes[index] = distinct.setdefault(shape, shape)
        return shapes

    def shape(self, index: int) -> Shape:
        """Return the shape of any row."""
        return self.shapes.get(index) or shape_of(self.rows[index])

    def follows_gap(self, index: int) -> bool:
        """Tell whether an empty line or a comment stands right above this row."""
        return index > 0 and bool(self.lines[index] > self.lines[index - 1] + 1)


def take_rows(rows: Sequence[Sequence[str]], indices: Indices) -> Sequence[Row]:
    """Return some of the rows of a short or a long table."""
    if isinstance(rows, LongRows):
        return rows.take(indices)
    return [list(rows[index]) for index in indices.tolist()]


def cell_counts(rows: Sequence[Sequence[str]]) -> Indices:
    """Count the cells in each row of a short or a long table."""
    if isinstance(rows, LongRows):
        return rows.cell_counts
    return np.array([len(row) for row in rows], dtype=np.intp)
