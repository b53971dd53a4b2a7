"""Headers of several rows: a group's name over the names of its columns, and a row of units under both.

    run | velocity | pipe's manometer
        |          | left  | right
        | m/s      | mm    | mm

Such cells are merged in a workbook, and empty in a text that was saved from it.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rig.tables.cells import EMPTY, Row, Shape, cell_at, count_filled, is_number, width_of
from rig.tables.grid import Grid
from rig.text.names import known_name, split_header
from rig.text.units import is_signal, kind_of

_UNIT_SHARE = 0.6  # of a row's cells. With fewer units, the row may be one of labels that only look like units.
_MOST_ROWS = 4  # a group, a name, a symbol and a unit


class Header(NamedTuple):
    """A table's header, with the rows of the grid that it takes."""

    rows: range
    names: Row
    units: Row
    """The cells of the row of units, if there is one."""


def read_header(grid: Grid, index: int, typical: Shape, *, may_begin_above: bool) -> Header:
    """Read the header to which this row belongs. `typical` is the shape of the rows of data under it."""
    if may_begin_above and _is_units_under_groups(grid, index, typical):
        index -= 1
    top = _top_row(grid, index, typical) if may_begin_above else index
    candidates = [without_marker(grid.rows[top], typical.width)]
    candidates += [_own_cells(grid, row, typical) for row in range(top + 1, min(top + _MOST_ROWS, len(grid.rows)))]

    # The header has at least the rows down to the given one. It takes more while they continue it, and then any units.
    main_row = index - top
    rows, below = candidates[: main_row + 1], candidates[main_row + 1 :]
    while below and _continues_below(grid, top + len(rows) - 1, rows, below, typical):
        rows.append(below.pop(0))
    has_units = len(rows) > 1 and _holds_only_units(rows[-1])
    if below and are_units(below[0], under_header=not has_units):
        rows.append(below[0])
        has_units = True

    extent = range(top, top + len(rows))
    units = rows.pop() if has_units else []
    return Header(extent, _join_names(rows, main=min(main_row, len(rows) - 1)), units)


def _top_row(grid: Grid, index: int, typical: Shape) -> int:
    """Return the first row of the header to which this row belongs."""
    top = index
    while index - top < _MOST_ROWS - 1 and _continues_above(grid, top, typical):
        top -= 1
    return top


def _holds_only_units(row: Row) -> bool:
    """Tell whether a header's lowest row is one of units, and not of names such as "h1 [mm]"."""
    has_named_unit = any(all(split_header(cell)) for cell in row if cell and not _is_unit(cell))
    return are_units(row, under_header=not has_named_unit)


def _own_cells(grid: Grid, index: int, typical: Shape) -> Row:
    """Return a row without the words that it only shares with the row above, through a merged cell."""
    row = without_marker(grid.rows[index], typical.width)
    shared = _columns_merged_below(grid, index - 1)
    return ["" if column in shared and not is_number(cell) else cell for column, cell in enumerate(row)]


def _columns_merged_below(grid: Grid, index: int) -> set[int]:
    """Return the columns in which one merged cell covers this row and the next."""
    upper, lower = grid.lines[index], grid.lines[index + 1]
    return {column for column, spans in grid.merged.items() if any(top <= upper and lower <= end for top, end in spans)}


def _is_merged_with_next(grid: Grid, index: int, typical: Shape) -> bool:
    """Tell whether the name of a column of numbers is merged down from this row into the next."""
    columns = _columns_merged_below(grid, index) & typical.numbers
    return bool(columns - grid.shape(index).numbers - grid.shape(index + 1).numbers) and bool(grid.shape(index).words)


def _is_units_under_groups(grid: Grid, index: int, typical: Shape) -> bool:
    """Tell whether a row that was taken for the header only holds the units of two rows of names above it."""
    if index < 2 or grid.follows_gap(index) or grid.shape(index - 1).numbers:
        return False
    return are_units(grid.rows[index]) and _continues_above(grid, index - 1, typical)


def _continues_above(grid: Grid, index: int, typical: Shape) -> bool:
    """Tell whether the row above this one is a part of the same header, and not a title."""
    if index == 0:
        return False
    if _is_merged_with_next(grid, index - 1, typical):
        return True
    upper, lower = grid.rows[index - 1], grid.rows[index]
    shape = grid.shape(index - 1)
    if grid.follows_gap(index) or grid.separator == " " or shape.numbers or shape.is_key_value:
        return False
    if count_filled(upper) < 2 or len(upper) < width_of(lower):
        return False
    below = grid.rows[index + 1] if index + 1 < len(grid.rows) else []
    units = below if are_units(below) else []
    for column in typical.numbers & shape.words:
        name, unit = split_header(cell_at(lower, column))
        has_unit = bool(unit or split_header(upper[column])[1] or cell_at(units, column))
        if has_unit and (not name or lower.count(lower[column]) > 1):  # The lower row alone does not name this column.
            return True
    return False


def _continues_below(grid: Grid, index: int, header: Sequence[Row], below: Sequence[Row], typical: Shape) -> bool:
    """Tell whether the first of the rows `below` holds more names, and not the units or a failed reading."""
    if _is_merged_with_next(grid, index, typical):
        return True
    row = below[0]
    if any(map(is_number, row)) or are_units(row) or (len(header) > 1 and are_units(header[-1])):
        return False
    if len(below) > 1 and are_units(below[1]):
        return True
    shape = grid.shape(index + 1)
    if len(shape.words) < count_filled(row):  # It has a date or a time, as a title has.
        return False
    words = shape.words & typical.numbers
    fills_gap = any(not any(cell_at(upper, column) for upper in header) for column in words)
    return fills_gap and len(words) > 1 and grid.separator != " "


def _join_names(rows: Sequence[Row], main: int) -> Row:
    """Give each column one name. Its cell in the `main` row serves if that tells it from the other columns."""
    if len(rows) == 1:
        return rows[0]
    width = max(map(len, rows))
    rows = [[cell_at(row, column) for column in range(width)] for row in rows]
    for level in reversed(range(len(rows) - 1)):
        _spread_groups(rows[level], rows[level + 1 :])
    counts = Counter(rows[main])
    names = []
    for cells in zip(*rows, strict=True):
        is_enough = split_header(cells[main])[0] and counts[cells[main]] == 1
        names.append(_column_name([cell for cell in cells if cell], cells[main] if is_enough else ""))
    return names


def _spread_groups(row: Row, below: Sequence[Row]) -> None:
    """Copy a group's name over the empty cells to its right, as far as the columns have names under it."""
    has_name_below = [any(cells) for cells in zip(*below, strict=True)]
    for column in range(1, len(row)):
        if not row[column] and has_name_below[column] and has_name_below[column - 1]:
            row[column] = row[column - 1]


def _column_name(cells: Sequence[str], sufficient: str) -> str:
    """Make a header of a column's cells, from the top down. `sufficient` is one that can stand alone, or ""."""
    parts = [split_header(cell) for cell in cells]
    unit = next((unit for _, unit in reversed(parts) if unit), "")
    words = [name for name, _ in parts if name]
    if sufficient:
        name = split_header(sufficient)[0]
    elif words and known_name(words[-1], unit) and not known_name(" ".join(words), unit):
        name = words[-1]
    else:
        name = " ".join(dict.fromkeys(words))
    return f"{name} [{unit}]" if unit else name


def without_marker(header: Row, width: int) -> Row:
    """Remove the `%`, `#` or `Data:` in front of the header of a table that has `width` columns."""
    first = header[0] if header else ""
    is_marker = first in ("#", "%", "//") or first.endswith(":")
    if is_marker and width_of(header) == width + 1:
        return header[1:]
    return [first.lstrip("#% ") or first, *header[1:]]


def are_units(row: Row, *, under_header: bool = False) -> bool:
    """Tell whether a row holds units. Right under what is known to be the header, one unit is proof enough."""
    cells = [cell for cell in row if cell.casefold() not in EMPTY and cell != "1"]  # 1 is the unit of a pure number.
    if "1" in row and all(len(cell) == 1 for cell in cells):  # Ones beside a label such as C are data.
        return False
    if not cells:
        return under_header
    if any(map(is_number, cells)):
        return False
    unit_count = sum(map(_is_unit, cells))
    return unit_count >= (1 if under_header else _UNIT_SHARE * len(cells))


def _is_unit(cell: str) -> bool:
    is_numbered_symbol = cell[-1] == "1" and cell[:-1].isalpha()  # h1 is a height, and not hours to the power 1.
    return cell[0] in "[(" or is_signal(cell) or (kind_of(cell) is not None and not is_numbered_symbol)
