"""A text's or a sheet's cells as they stand, before any table is looked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from rig.tables.cells import Indices, Row, Shape, shape_of
from rig.tables.long import LongRows

SAMPLE = 400
"""A table has to begin within this many rows that are not empty."""

Merges = dict[int, list[tuple[int, int]]]


@dataclass(eq=False)
class Grid:
    """The rows that are not empty, each with its line, and the comments by line."""

    rows: Sequence[Row]
    lines: Indices
    comments: dict[int, str] = field(default_factory=dict)
    separator: str = ""
    split: Callable[[str], Row] = lambda text: [cell.strip() for cell in text.split(",")]
    merged: Merges = field(default_factory=dict)
    """By column, the first and last line of each cell that is merged downwards."""
    declared: dict[int, tuple[Row, Row]] = field(default_factory=dict)
    """By line, the header and units that a data logger's preamble states."""

    def take(self, rows: Indices) -> Self:
        return replace(self, rows=take(self.rows, rows), lines=self.lines[rows])

    @cached_property
    def notable(self) -> list[int]:
        """The rows that need a look. Any other is a row of numbers like the one before it."""
        if isinstance(self.rows, LongRows):
            return np.union1d(self.rows.notable(), np.arange(min(SAMPLE, len(self.rows)))).tolist()
        return list(range(len(self.rows)))

    @cached_property
    def shapes(self) -> dict[int, Shape]:
        """Of the notable rows. Equal shapes are one object, so that a long sheet needs little memory for them."""
        seen: dict[Shape, Shape] = {}
        return {index: seen.setdefault(shape := shape_of(self.rows[index]), shape) for index in self.notable}

    def shape(self, index: int) -> Shape:
        return self.shapes.get(index) or shape_of(self.rows[index])

    def follows_gap(self, index: int) -> bool:
        """Whether an empty line or a comment stands right above this row."""
        return index > 0 and bool(self.lines[index] > self.lines[index - 1] + 1)


def take(cells: Sequence[Sequence[str]], rows: Indices) -> Sequence[Row]:
    return cells.take(rows) if isinstance(cells, LongRows) else [list(cells[row]) for row in rows.tolist()]


def lengths(cells: Sequence[Sequence[str]]) -> Indices:
    return cells.lengths if isinstance(cells, LongRows) else np.array(list(map(len, cells)), np.intp)
