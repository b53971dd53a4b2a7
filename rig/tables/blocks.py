"""The tables that stand one under another in a grid, and the rows that belong to each."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rig import limits
from rig.errors import InputError, quoted
from rig.messages import Message, Note
from rig.tables.cells import EMPTY, Indices, Row, Shape, filled, is_number, within
from rig.tables.choice import TableChoice, parse_lines
from rig.tables.grid import SAMPLE, Grid, lengths, take
from rig.tables.layout import Layout, are_units, count_known, count_units, find_layout, under_header, unmarked
from rig.tables.long import LongRows
from rig.tables.table import Table, lines_of
from rig.text.names import key, split_header
from rig.text.units import kind_of, to_si

_TOTAL_WORDS = (
    "total totals sum mean average avg median std stdev std_dev standard_deviation "
    "итого всего сумма среднее ско разом усього середнє"
)
_TOTALS = set(map(key, _TOTAL_WORDS.split()))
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


def fill(blank: Table, grid: Grid, block: Block) -> Table:
    """`blank`, which names the file, with the block's rows of data."""
    layout, inside = block.layout, np.zeros(len(grid.rows), dtype=bool)
    inside[block.rows] = True
    notable = [index for index in grid.notable if inside[index]]
    last = max((index for index in notable if grid.shapes[index].numbers), default=-1)
    footer = next((index for index in notable if index > last and grid.follows_gap(index)), len(grid.rows))
    passed = []
    for index in notable:
        shape = grid.shapes[index]
        if shape.numbers and not shape.words:
            continue
        if (row := grid.rows[index]) in (layout.header, layout.units):
            inside[index] = False
        elif index >= footer or _is_remark(row, shape, layout):
            inside[index] = False
            passed.append(int(grid.lines[index]))
    rows = block.rows[inside[block.rows]]
    cells = take(grid.rows, rows)
    if lengths(cells).max(initial=len(layout.header)) > limits.COLUMNS:
        text = Note(
            "{file} has more than {limit:,} columns, which is the limit.", file=blank.name, limit=limits.COLUMNS
        )
        raise InputError(text)
    widths = Counter(lengths(cells[:SAMPLE]).tolist())
    headers, units = _headers(layout, len(layout.header) or max(widths, key=widths.__getitem__, default=0), blank.name)
    return replace(
        blank,
        headers=headers,
        units=units,
        cells=cells,
        lines=grid.lines[rows] if isinstance(cells, LongRows) else grid.lines[rows].tolist(),  # type: ignore[arg-type]
        comments=tuple(grid.comments.values()),
        separator=grid.separator,
        header_line=layout.header_line,
        passed_over=tuple(passed),
        merged=grid.merged,
        logged=bool(grid.declared),
    )


def _is_remark(row: Row, shape: Shape, layout: Layout) -> bool:
    """A caption, a row of totals, or one more row of the header such as "Avg, Avg, Smp"."""
    first, typical = row[0] or next(filter(None, row)), layout.typical
    if first[0].isdigit() and filled(row) > 1:
        return False
    if shape.tagged > typical.tagged and not shape.numbers >= typical.numbers:
        return True
    return (len(typical.numbers) > 1 and filled(row) == 1 and not is_number(first)) or key(first) in _TOTALS


def _headers(layout: Layout, width: int, file: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    headers, units = [], []
    for index in range(width):
        header, unit = split_header(layout.header[index]) if index < len(layout.header) else ("", "")
        below = layout.units[index] if index < len(layout.units) else ""
        below = below[1:-1].strip() if below[:1] + below[-1:] in ("[]", "()") else below
        unit, below = ("" if text.casefold() in EMPTY else text for text in (unit, below))
        if kind_of(unit or "?") and kind_of(below or "?") and to_si(unit, None) != to_si(below, None):
            raise InputError(
                Note(
                    "{file}, column {column}: the header says {unit} but the row under it says {other}. Keep "
                    "the right one.",
                    file=file,
                    column=index + 1,
                    unit=quoted(unit),
                    other=quoted(below),
                )
            )
        headers.append(header)
        units.append(unit or below)
    return tuple(headers), tuple(units)


def account_for_rows(table: Table, grid: Grid, block: Block, others: list[Block], choice: TableChoice) -> Table:
    """The table with a message for every row of numbers in the grid that is not among its rows."""
    messages = list(table.warnings)
    passed = list(table.passed_over)
    if choice.rows is not None:
        place = lines_of(table.name, table.lines)
        messages += [Message.note("rows-chosen", "{place}: only these were read, as chosen.", place=place)] * bool(
            table.cells
        )
    else:
        passed += _stray_lines(grid, block, others)
    if passed:
        messages.append(
            Message.warning(
                "rows-passed-over",
                "{place}: passed over as remarks or totals, and not among the points.",
                place=lines_of(table.name, sorted(passed)),
            )
        )
    messages += [
        Message.warning(
            "other-table",
            "{place}: passed over, as another table. To read it instead, give these lines as rows.",
            place=lines_of(table.name, grid.lines[other.rows]),
        )
        for other in others[:SAMPLE]
        if other.rows.size
    ]
    if block.joints:
        messages.append(
            Message.warning(
                "tables-joined",
                "{place}: the header stands here again, and the rows under it were read as the same table. "
                "If they are of another pipe or rig, choose one table's rows.",
                place=lines_of(table.name, block.joints),
            )
        )
    return replace(table, warnings=tuple(messages))


def _stray_lines(grid: Grid, block: Block, others: list[Block]) -> list[int]:
    """The lines outside every table that look like rows of this one, those switched off by a # included."""
    layout, owned = block.layout, np.zeros(len(grid.rows), dtype=bool)
    for each in (block, *others):
        owned[each.rows] = True
    headers = {each.layout.header_line for each in (block, *others)}
    outside = [index for index in np.flatnonzero(~owned).tolist() if grid.lines[index] not in headers]
    lines = [int(grid.lines[index]) for index in outside if _is_stray(grid.shape(index), layout)]
    return lines + [line for line, text in grid.comments.items() if _is_hidden_row(grid.split(text), layout.typical)]


def _is_stray(shape: Shape, layout: Layout) -> bool:
    if shape.tagged > layout.typical.tagged:
        return False
    like_row = shape.numbers >= layout.typical.numbers and shape.width == layout.typical.width
    mostly_numbers = len(shape.numbers) > max(1, len(shape.words))
    return mostly_numbers or (bool(shape.numbers & layout.typical.numbers) and (like_row or not layout.header))


def _is_hidden_row(row: Row, typical: Shape) -> bool:
    """Whether a comment is a row of the table, switched off or in a series named like "#1"."""
    row = [row[0].lstrip("# "), *row[1:]]
    numbers = [index < len(row) and is_number(row[index]) for index in typical.numbers]
    return len(numbers) > 1 and all(numbers) and ": " not in row[0]
