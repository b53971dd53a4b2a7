"""Finding the tables that stand one under another in a grid, and the rows that belong to each."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pneulab_base.arrays import BoolArray
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.tables.choice import TableChoice, parse_lines
from rig.tables.grid import Grid
from rig.tables.headers import are_units, without_marker
from rig.tables.layout import (
    FEWEST_NAMES,
    Layout,
    count_known_names,
    count_units,
    declared_layout,
    find_layout,
    layout_under,
)
from rig.tables.runs import Indices, within

_MOST_TITLE_ROWS = 40  # Nobody writes more rows of titles and conditions between one table and the next.


@dataclass(frozen=True, eq=False)
class Block:
    """The place of one table in a grid."""

    layout: Layout
    rows: Indices
    """The indices of its rows, from the first row of data to the last, remarks included."""
    repeated_headers: tuple[int, ...] = ()
    """The lines on which its header stands again, under a caption or a gap."""


def find_blocks(grid: Grid, choice: TableChoice, names: Collection[str], file: str) -> list[Block]:
    """Return the tables from top to bottom, or only the one that `choice` points at. There is always at least one.

    `names` are the keys of the headers that the caller is looking for, and `file` is the name to use in errors.
    """
    blocks = []
    for start, stop in pairwise([0, *_starts_of_further_tables(grid, names), len(grid.rows)]):
        layout = find_layout(grid, range(start, stop), names)
        is_last = stop == len(grid.rows)
        if is_last or _is_table(grid, layout):
            blocks.append(Block(layout, np.arange(layout.start, stop, dtype=np.int32)))
    blocks = _join_equal_headers(grid, blocks)
    if choice.rows is not None:
        return [_block_of_chosen_rows(grid, blocks, choice, names, file)]
    if choice.header is not None:
        return [_block_under_chosen_header(grid, blocks, choice.header, file)]
    return blocks


def _starts_of_further_tables(grid: Grid, names: Collection[str]) -> list[int]:
    """Return the rows at which the titles or the header of each table after the first begin."""
    starts = []
    row_counts: Counter[frozenset[int]] = Counter()  # the current table's rows, by the columns of their numbers
    last_numbers = -1  # the current table's last row with numbers
    for index, numbers_below in zip(grid.notable_rows, _number_columns_below(grid), strict=True):
        shape = grid.shapes[index]
        if row_counts and _is_new_header(grid, index, last_numbers, numbers_below, names):
            typical = max(row_counts, key=lambda columns: row_counts[columns] * len(columns) ** 2)
            starts.append(_top_of_titles(grid, last_numbers, typical))
            row_counts.clear()
        elif shape.numbers:
            follows_routine_rows = index - 1 not in grid.shapes  # They are like this row, and count with it.
            row_counts[shape.numbers] += index - last_numbers if follows_routine_rows else 1
            last_numbers = index
    return starts


def _number_columns_below(grid: Grid) -> list[frozenset[int]]:
    """Return, for each notable row, the columns with numbers in the nearest row under it that has any."""
    from_bottom = []
    nearest: frozenset[int] = frozenset()
    for index in reversed(grid.notable_rows):
        from_bottom.append(nearest)
        nearest = grid.shapes[index].numbers or nearest
    return from_bottom[::-1]


def _is_new_header(
    grid: Grid, index: int, last_numbers: int, numbers_below: frozenset[int], names: Collection[str]
) -> bool:
    """Tell whether a row among numbers heads a new table, and is not a failed reading such as "leak, off scale"."""
    if grid.declared:
        return int(grid.lines[index]) in grid.declared
    shape = grid.shapes[index]
    if len(shape.words) < 2 or not numbers_below:
        return False
    if len(shape.words & numbers_below) < min(len(numbers_below), 2):
        return False
    row = grid.rows[index]
    if count_known_names(row, names) >= FEWEST_NAMES:
        return True
    if shape.numbers or shape.is_key_value or shape.width <= max(numbers_below) or are_units(row):
        return False
    repeats_one_word = len({row[column] for column in shape.words}) == 1
    if repeats_one_word:
        return False
    stands_apart = index > last_numbers + 1 or grid.follows_gap(index)
    columns_change = numbers_below != grid.shape(last_numbers).numbers
    return stands_apart or columns_change or count_units(row) > 0


def _top_of_titles(grid: Grid, last_numbers: int, typical: frozenset[int]) -> int:
    """Return the row at which the titles of the next table begin.

    Titles may hold numbers too, as in "Pipe 2, 25 mm". Then an empty line parts them from the table above.
    """
    top = last_numbers + 1
    for index in range(last_numbers, max(last_numbers - _MOST_TITLE_ROWS, 0), -1):
        shape = grid.shape(index)
        if shape.numbers >= typical or not shape.words:
            break
        if grid.follows_gap(index):
            top = index
    return top


def _is_table(grid: Grid, layout: Layout) -> bool:
    """Tell a table from a stretch of a preamble, which has one number in each row, or words among its numbers."""
    if layout.header_line in grid.declared:
        return True
    typical = layout.typical
    if len(typical.numbers) < 2 or typical.is_key_value:
        return False
    return bool(layout.header) or len(typical.words) < len(typical.numbers)


def _join_equal_headers(grid: Grid, blocks: list[Block]) -> list[Block]:
    """Make one table of those with the same header and units, as when two files were put end to end."""
    by_header: dict[tuple[str, str], list[Block]] = {}
    for block in blocks:
        by_header.setdefault((_as_key(block.layout.header), _as_key(block.layout.units)), []).append(block)
    return [_join(grid, parts) for parts in by_header.values()]


def _as_key(row: Sequence[str]) -> str:
    """Return a text that is the same for rows that differ only in empty cells at their ends."""
    return "\n".join(row).rstrip("\n")


def _join(grid: Grid, parts: list[Block]) -> Block:
    if len(parts) == 1:
        return parts[0]
    repeated_headers = []
    for upper, lower in pairwise(parts):
        line = lower.layout.header_line
        if line is None or line in grid.declared or not upper.rows.size:
            continue
        if line > grid.lines[upper.rows[-1]] + 1:
            repeated_headers.append(line)
    return Block(parts[0].layout, np.concatenate([part.rows for part in parts]), tuple(repeated_headers))


def _block_of_chosen_rows(
    grid: Grid, blocks: list[Block], choice: TableChoice, names: Collection[str], file: str
) -> Block:
    """Return the chosen lines, under the chosen header or else under that of the table in which they lie."""
    is_chosen = within(grid.lines, parse_lines(choice.rows))
    if not is_chosen.any():
        raise InputError(Note("{file} has nothing on lines {lines}.", file=file, lines=choice.rows))
    touched = [block for block in blocks if is_chosen[block.rows].any()]
    layout: Layout | None = None
    if choice.header is not None:
        layout = _block_under_chosen_header(grid, touched or blocks[-1:], choice.header, file).layout
    elif not touched:
        layout = _layout_of_stray_rows(grid, blocks, np.flatnonzero(is_chosen), names)
    elif len(touched) == 1:
        layout = touched[0].layout
    if layout is None or (choice.header is None and _has_data_above_header(grid, is_chosen, layout)):
        raise InputError(
            Note(
                "{file}: lines {lines} lie in tables with different headers. Choose one table's lines, or name "
                "the header.",
                file=file,
                lines=choice.rows,
            )
        )
    if layout.header_line:  # The header and the units are no data, even if their lines were chosen.
        is_chosen[np.searchsorted(grid.lines, layout.header_line) : layout.start] = False
    return Block(layout, np.flatnonzero(is_chosen))


def _layout_of_stray_rows(grid: Grid, blocks: list[Block], chosen: Indices, names: Collection[str]) -> Layout:
    """Return the layout of rows that belong to no table that was found. Nothing under them is looked at."""
    start = max(int(block.rows[block.rows < chosen[0]].max(initial=-1)) for block in blocks) + 1
    return find_layout(grid, range(start, int(chosen[-1]) + 1), names)


def _has_data_above_header(grid: Grid, is_chosen: BoolArray, layout: Layout) -> bool:
    """Tell whether a chosen row that is mostly numbers stands above the header, which then cannot be its own."""
    above_header = np.flatnonzero(is_chosen[: np.searchsorted(grid.lines, layout.header_line or 0)])
    return any(grid.shape(index).is_mostly_numbers for index in above_header.tolist())


def _block_under_chosen_header(grid: Grid, blocks: list[Block], line: int, file: str) -> Block:
    """Return the rows from under this line to the end of the next table. With line 0, return the longest table."""
    if line == 0:
        longest = max(blocks, key=lambda block: len(block.rows))
        return replace(longest, layout=Layout(longest.layout.start, longest.layout.typical))
    index = int(np.searchsorted(grid.lines, line))
    block = _next_block(blocks, index)
    typical = block.layout.typical
    if line in grid.declared:
        layout = declared_layout(grid, index, typical)
    elif line in grid.comments:
        header = without_marker(grid.split(grid.comments[line]), typical.width)
        layout = Layout(index, typical, header, header_line=line)
    elif index < len(grid.lines) and grid.lines[index] == line:
        layout = layout_under(grid, index, typical)
    else:
        raise InputError(
            Note("{file}, line {line}: there is no header here, as the line is empty.", file=file, line=line)
        )
    rows = block.rows[block.rows >= layout.start]
    # The rows between the chosen header and the table are data too, except the header that would have been found.
    between = np.arange(layout.start, rows[0] if rows.size else layout.start)
    between = between[grid.lines[between] != block.layout.header_line]
    repeated_headers = tuple(repeat for repeat in block.repeated_headers if repeat > line)
    return Block(layout, np.concatenate([between, rows]), repeated_headers)


def _next_block(blocks: list[Block], index: int) -> Block:
    """Return the table whose rows come first from this row on."""

    def first_row_from_here(block: Block) -> list[int]:
        return block.rows[block.rows >= index][:1].tolist()

    reaching_below = [block for block in blocks if (block.rows > index).any()]
    return min(reaching_below or blocks, key=first_row_from_here)
