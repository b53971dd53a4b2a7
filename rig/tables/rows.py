"""A block's rows as a table, and an account of every row of numbers that is not among them."""

from collections import Counter
from dataclasses import replace

import numpy as np

from pneulab_base.messages import Message, Note, quoted
from rig import limits
from rig.errors import InputError
from rig.tables.blocks import Block
from rig.tables.cells import EMPTY, Row, Shape, filled, is_number
from rig.tables.choice import TableChoice
from rig.tables.grid import SAMPLE, Grid, lengths, take
from rig.tables.layout import Layout
from rig.tables.long import LongRows
from rig.tables.table import Table, lines_of
from rig.text.names import key, split_header
from rig.text.units import kind_of, to_si

_TOTAL_WORDS = (
    "total totals sum mean average avg median std stdev std_dev standard_deviation "
    "итого всего сумма среднее ско разом усього середнє"
)
_TOTALS = set(map(key, _TOTAL_WORDS.split()))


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
