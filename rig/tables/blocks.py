"""The tables that stand one under another in a grid, and the rows that belong to each."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pneulab_base.messages import Note
from rig.errors import InputError
from rig.tables.cells import Indices, within
from rig.tables.choice import TableChoice, parse_lines
from rig.tables.grid import Grid
from rig.tables.layout import Layout, are_units, count_known, count_units, find_layout, under_header, unmarked

_LONGEST_TITLE = 40  # rows of titles and conditions between one table and the header of the next


@dataclass(frozen=True, eq=False)
class Block:
    """One table's place in a grid."""

    layout: Layout
    rows: Indices
    """From its first row of data to its last, remarks included."""
    joints: tuple[int, ...] = ()
    """The lines at which its header stands again, under a caption or a gap."""


def find_blocks(grid: Grid, choice: TableChoice, names: Collection[str], file: str) -> list[Block]:
    """The tables from top to bottom, or the one that `choice` points at. There is always at least one."""
    edges = [0, *_breaks(grid, names), len(grid.rows)]
    layouts = [find_layout(grid, range(start, stop), names) for start, stop in pairwise(edges)]
    blocks = [
        Block(layout, np.arange(layout.start, stop, dtype=np.int32))
        for layout, stop in zip(layouts, edges[1:], strict=True)
    ]
    blocks = _joined(grid, [block for block in blocks[:-1] if _is_table(grid, block)] + blocks[-1:])
    if choice.rows is not None:
        return [_chosen_rows(grid, blocks, choice, file)]
    return blocks if choice.header is None else [_chosen_header(grid, blocks, choice.header, file)]


def _breaks(grid: Grid, names: Collection[str]) -> list[int]:
    """The rows at which the titles or the header of a further table begin."""
    breaks: list[int] = []
    seen: Counter[frozenset[int]] = Counter()  # how the rows of the present table hold their numbers
    last = -1  # its last row with numbers
    for index, below in zip(grid.notable, _numbers_below(grid), strict=True):
        shape = grid.shapes[index]
        if seen and _is_new_header(grid, index, last, below, names):
            typical = max(seen, key=lambda numbers: seen[numbers] * len(numbers) ** 2)
            breaks.append(_top_of_titles(grid, last, typical))
            seen.clear()
        elif shape.numbers:
            seen[shape.numbers] += index - last if index - 1 not in grid.shapes else 1
            last = index
    return breaks


def _numbers_below(grid: Grid) -> list[frozenset[int]]:
    """For each notable row, the columns with numbers in the next row that has any."""
    below: list[frozenset[int]] = [frozenset()]
    for index in reversed(grid.notable):
        below.append(grid.shapes[index].numbers or below[-1])
    return below[-2::-1] if grid.notable else []


def _is_new_header(grid: Grid, index: int, last: int, below: frozenset[int], names: Collection[str]) -> bool:
    """Words over the numbers below, and some sign that they are not a row that failed, such as "leak, off scale"."""
    shape = grid.shapes[index]
    if grid.declared:
        return int(grid.lines[index]) in grid.declared
    if len(shape.words) < 2 or len(shape.words & below) < min(len(below), 2) or not below:
        return False
    row = grid.rows[index]
    if count_known(row, names) > 1:
        return True
    if shape.numbers or shape.tagged or shape.width <= max(below) or are_units(row, sure=False):
        return False
    apart = index > last + 1 or grid.follows_gap(index)
    distinct = len({row[column] for column in shape.words}) > 1
    return distinct and (apart or below != grid.shape(last).numbers or count_units(row) > 0)


def _top_of_titles(grid: Grid, last: int, typical: frozenset[int]) -> int:
    """Titles may hold numbers too, as in "Pipe 2, 25 mm". An empty line parts them from the table above."""
    top = last + 1
    for index in range(last, max(last - _LONGEST_TITLE, 0), -1):
        if (shape := grid.shape(index)).numbers >= typical or not shape.words:
            break
        top = index if grid.follows_gap(index) else top
    return top


def _is_table(grid: Grid, block: Block) -> bool:
    """As against a stretch of a preamble, which has one number a row or words among its numbers."""
    typical = block.layout.typical
    if block.layout.header_line in grid.declared:
        return True
    if len(typical.numbers) < 2 or typical.tagged:
        return False
    return bool(block.layout.header) or len(typical.words) < len(typical.numbers)


def _joined(grid: Grid, blocks: list[Block]) -> list[Block]:
    """Tables with the same header and units are one, as when two files were put end to end."""
    parts: dict[tuple[tuple[str, ...], ...], list[Block]] = {}
    for block in blocks:
        names = (_trimmed(block.layout.header), _trimmed(block.layout.units))
        parts.setdefault(names, []).append(block)

    def joints(same: list[Block]) -> tuple[int, ...]:
        lines = ((later.layout.header_line or 0, grid.lines[block.rows[-1:]]) for block, later in pairwise(same))
        return tuple(line for line, end in lines if (line > end + 1).any() and line not in grid.declared)

    return [Block(same[0].layout, np.concatenate([b.rows for b in same]), joints(same)) for same in parts.values()]


def _trimmed(row: Collection[str]) -> tuple[str, ...]:
    return tuple("\n".join(row).rstrip("\n").split("\n"))


def _chosen_rows(grid: Grid, blocks: list[Block], choice: TableChoice, file: str) -> Block:
    """The lines that were asked for, under the header that was named or else that of the table that they lie in."""
    chosen = within(grid.lines, parse_lines(choice.rows))
    holders = [block for block in blocks if chosen[block.rows].any()] or blocks[-1:]
    if not chosen.any():
        raise InputError(Note("{file} has nothing on lines {lines}.", file=file, lines=choice.rows))
    if len(holders) > 1 and choice.header is None:
        raise InputError(
            Note(
                "{file}: lines {lines} lie in tables with different headers. Choose one table's lines, or name "
                "the header.",
                file=file,
                lines=choice.rows,
            )
        )
    layout = holders[0].layout if choice.header is None else _chosen_header(grid, holders, choice.header, file).layout
    if layout.header_line:
        chosen[np.searchsorted(grid.lines, layout.header_line) : layout.start] = False
    return Block(layout, np.flatnonzero(chosen))


def _chosen_header(grid: Grid, blocks: list[Block], line: int, file: str) -> Block:
    """The rows from under this line to the end of the table that follows it; with line 0, the longest table."""
    if line == 0:
        block = max(blocks, key=lambda block: len(block.rows))
        return replace(block, layout=Layout(block.layout.start, block.layout.typical))
    index = int(np.searchsorted(grid.lines, line))
    following = [block for block in blocks if (block.rows > index).any()] or blocks
    block = min(following, key=lambda block: block.rows[block.rows >= index][:1].tolist())
    typical = block.layout.typical
    if line in grid.declared:
        layout = Layout(index + 1, typical, *grid.declared[line], header_line=line)
    elif line in grid.comments:
        layout = Layout(index, typical, unmarked(grid.split(grid.comments[line]), typical.width), header_line=line)
    elif index < len(grid.lines) and grid.lines[index] == line:
        layout = under_header(grid, index, typical)
    else:
        raise InputError(
            Note("{file}, line {line}: there is no header here, as the line is empty.", file=file, line=line)
        )
    rows = block.rows[block.rows >= layout.start]
    between = np.arange(layout.start, rows[0] if rows.size else layout.start)
    between = between[grid.lines[between] != block.layout.header_line]
    return Block(layout, np.r_[between, rows], tuple(joint for joint in block.joints if joint > line))
