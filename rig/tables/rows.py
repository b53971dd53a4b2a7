"""Making a table of a block's rows, and reporting every row of numbers that is not among them."""

from collections import Counter
from dataclasses import replace

import numpy as np

from pneulab_base.messages import Message, Note, quoted
from rig import limits
from rig.errors import InputError
from rig.tables.blocks import Block
from rig.tables.cells import EMPTY, Row, Shape, cell_at, count_filled, is_number
from rig.tables.choice import TableChoice
from rig.tables.grid import HEAD_ROWS, Grid, cell_counts, take_rows
from rig.tables.layout import Layout
from rig.tables.runs import Indices, as_slice
from rig.tables.table import Table, lines_of
from rig.text.names import fold_name, split_header
from rig.text.units import kind_of, to_si

_WORDS_FOR_TOTALS = (
    "total totals sum mean average avg median std stdev std_dev standard_deviation "
    "итого всего сумма среднее ско разом усього середнє"
)
_TOTALS = {fold_name(word) for word in _WORDS_FOR_TOTALS.split()}
_MOST_OTHER_TABLES = 400  # Each gets a warning, and a damaged file may fall into thousands.


def make_table(empty: Table, grid: Grid, block: Block) -> Table:
    """Fill the table `empty`, which only names the file, with the header and the rows of data of a block."""
    layout = block.layout
    data_rows, remark_lines = _separate_remarks(grid, block)
    cells = take_rows(grid.rows, data_rows)
    if cell_counts(cells).max(initial=len(layout.header)) > limits.COLUMNS:
        raise InputError(
            Note("{file} has more than {limit:,} columns, which is the limit.", file=empty.name, limit=limits.COLUMNS)
        )
    widths = Counter(cell_counts(cells[:HEAD_ROWS]).tolist())
    commonest_width = max(widths, key=lambda width: widths[width], default=0)
    columns = [_header_and_unit(layout, index, empty.name) for index in range(len(layout.header) or commonest_width)]
    return replace(
        empty.with_rows(cells, grid.lines[as_slice(data_rows)]),
        headers=tuple(header for header, _ in columns),
        units=tuple(unit for _, unit in columns),
        comments=tuple(grid.comments.values()),
        separator=grid.separator,
        header_line=layout.header_line,
        passed_over=tuple(remark_lines),
        merged=grid.merged,
        logged=bool(grid.declared),
    )


def _separate_remarks(grid: Grid, block: Block) -> tuple[Indices, list[int]]:
    """Return the block's rows of data, and the lines of its remarks. A repeat of the header is neither."""
    layout = block.layout
    is_data = np.zeros(len(grid.rows), dtype=bool)
    is_data[as_slice(block.rows)] = True
    notable = [index for index in grid.notable_rows if is_data[index]]
    # The footer is whatever follows a gap under the last row of numbers.
    last_numbers = max((index for index in notable if grid.shapes[index].numbers), default=-1)
    after_gaps = [index for index in notable if index > last_numbers and grid.follows_gap(index)]
    footer_start = min(after_gaps, default=len(grid.rows))

    remark_lines = []
    for index in notable:
        shape = grid.shapes[index]
        if shape.numbers and not shape.words:
            continue
        row = grid.rows[index]
        if row in (layout.header, layout.units):
            is_data[index] = False
        elif index >= footer_start or _is_remark(row, shape, layout.typical):
            is_data[index] = False
            remark_lines.append(int(grid.lines[index]))
    return block.rows[is_data[as_slice(block.rows)]], remark_lines


def _is_remark(row: Row, shape: Shape, typical: Shape) -> bool:
    """Tell whether a row is a caption, a row of totals, or one more row of the header such as "Avg, Avg, Smp"."""
    first_cell = next(cell for cell in row if cell)
    if first_cell[0].isdigit() and count_filled(row) > 1:
        return False
    if shape.is_key_value_unlike(typical) and not shape.numbers >= typical.numbers:
        return True
    is_caption = len(typical.numbers) > 1 and count_filled(row) == 1 and not is_number(first_cell)
    return is_caption or fold_name(first_cell) in _TOTALS


def _header_and_unit(layout: Layout, index: int, file: str) -> tuple[str, str]:
    """Return a column's name and its unit, which may stand in the header or in the row under it."""
    header, unit = split_header(layout.header[index]) if layout.header else ("", "")
    unit_below = cell_at(layout.units, index)
    if unit_below[:1] + unit_below[-1:] in ("[]", "()"):
        unit_below = unit_below[1:-1].strip()
    if unit.casefold() in EMPTY:
        unit = ""
    if unit_below.casefold() in EMPTY:
        unit_below = ""
    are_both_units = unit and unit_below and kind_of(unit) and kind_of(unit_below)
    if are_both_units and to_si(unit, None) != to_si(unit_below, None):
        raise InputError(
            Note(
                "{file}, column {column}: the header says {unit} but the row under it says {other}. Keep "
                "the right one.",
                file=file,
                column=index + 1,
                unit=quoted(unit),
                other=quoted(unit_below),
            )
        )
    return header, unit or unit_below


def report_unread_rows(table: Table, grid: Grid, block: Block, others: list[Block], choice: TableChoice) -> Table:
    """Add a message to the table for every row of numbers in the grid that is not among its rows.

    `block` is the table's own place in the grid, and `others` are the other tables there.
    """
    messages = list(table.warnings)
    passed_over = list(table.passed_over)
    if choice.rows is None:
        passed_over += _stray_lines(grid, block, others)
    elif table.cells:
        place = lines_of(table.name, table.lines)
        messages.append(Message.note("rows-chosen", "{place}: only these were read, as chosen.", place=place))
    if passed_over:
        messages.append(
            Message.warning(
                "rows-passed-over",
                "{place}: passed over as remarks or totals, and not among the points.",
                place=lines_of(table.name, sorted(passed_over)),
            )
        )
    for other in others[:_MOST_OTHER_TABLES]:
        if other.rows.size:
            messages.append(
                Message.warning(
                    "other-table",
                    "{place}: passed over, as another table. To read it instead, give these lines as rows.",
                    place=lines_of(table.name, grid.lines[other.rows]),
                )
            )
    if block.repeated_headers:
        messages.append(
            Message.warning(
                "tables-joined",
                "{place}: the header stands here again, and the rows under it were read as the same table. "
                "If they are of another pipe or rig, choose one table's rows.",
                place=lines_of(table.name, block.repeated_headers),
            )
        )
    return replace(table, warnings=tuple(messages))


def _stray_lines(grid: Grid, block: Block, others: list[Block]) -> list[int]:
    """Return the lines outside every table that look like rows of this one, even if a # has switched them off."""
    is_outside = np.ones(len(grid.rows), dtype=bool)
    for any_block in (block, *others):
        is_outside[as_slice(any_block.rows)] = False
        if any_block.layout.header_line:
            is_outside[np.searchsorted(grid.lines, any_block.layout.header_line) : any_block.layout.start] = False
    lines = []
    for index in np.flatnonzero(is_outside).tolist():
        if _looks_like_data(grid.shape(index), block.layout):
            lines.append(int(grid.lines[index]))
    for line, comment in grid.comments.items():
        if _is_commented_row(grid.split(comment), block.layout.typical):
            lines.append(line)
    return lines


def _looks_like_data(shape: Shape, layout: Layout) -> bool:
    typical = layout.typical
    if shape.is_key_value_unlike(typical):
        return False
    if shape.is_mostly_numbers:
        return True
    if not shape.numbers & typical.numbers:
        return False
    is_like_typical = shape.numbers >= typical.numbers and shape.width == typical.width
    return is_like_typical or not layout.header


def _is_commented_row(row: Row, typical: Shape) -> bool:
    """Tell whether a comment is a row of the table, switched off or in a series with a name like "#1"."""
    row = [row[0].lstrip("# "), *row[1:]]
    if len(typical.numbers) < 2 or ": " in row[0]:
        return False
    return all(is_number(cell_at(row, column)) for column in typical.numbers)
