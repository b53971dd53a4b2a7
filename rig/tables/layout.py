"""The layout of one table: where its numbers begin, and which rows above them are its header and its units.

The main block of numbers is found first. Each row above it is then scored once, and the best is the header.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from rig.tables.cells import Row, Shape, count_filled, is_number, shape_of, width_of
from rig.tables.grid import HEAD_ROWS, Grid
from rig.tables.headers import are_units, read_header, without_marker
from rig.text.names import fold_name, known_name, split_header

FEWEST_NAMES = 2
"""A row that names this many known columns is a header. A title may well hold one such word."""

_MOST_NAMES = 200  # Only so many cells of a row are looked up. A table's own names show long before that.


@dataclass(frozen=True)
class Layout:
    """The header of a table, and the place where its data begin."""

    start: int
    """The index in the grid of the first row of data."""
    typical: Shape
    """The shape of the rows in the main block of numbers."""
    header: Sequence[str] = ()
    units: Sequence[str] = ()
    """The cells of the row of units under the header, if there is one."""
    header_line: int | None = None
    """The header's first line."""


def find_layout(grid: Grid, rows: range, names: Collection[str] = ()) -> Layout:
    """Find the layout of the table in these rows. `names` are the keys of the headers that the caller wants."""
    rows = rows[:HEAD_ROWS]
    typical = _typical_shape(grid, rows)
    above_data = range(rows.start, _first_typical_row(grid, rows, typical))
    for index in reversed(above_data):
        if grid.lines[index] in grid.declared:
            return declared_layout(grid, index, typical)

    without_header = _with_commented_header(grid, Layout(_top_of_data(grid, above_data, typical), typical))
    header_index = _find_header(grid, above_data, typical, names)
    if header_index is None:
        return without_header
    layout = layout_under(grid, header_index, typical, may_begin_above=True)
    if _is_convincing(grid, layout, names):
        return layout
    if count_known_names(without_header.header) >= FEWEST_NAMES or _misfits_data(grid, layout):
        return without_header
    return layout


def layout_under(grid: Grid, index: int, typical: Shape, *, may_begin_above: bool = False) -> Layout:
    """Return the layout in which this row is the header, or the main row of a header that has several."""
    header = read_header(grid, index, typical, may_begin_above=may_begin_above)
    return Layout(header.rows.stop, typical, header.names, header.units, int(grid.lines[header.rows.start]))


def declared_layout(grid: Grid, index: int, typical: Shape) -> Layout:
    """Return the layout under the header that a logger's preamble declares on this row."""
    line = int(grid.lines[index])
    declared = grid.declared[line]
    return Layout(index + 1, typical, declared.names, declared.units, line)


def _typical_shape(grid: Grid, rows: range) -> Shape:
    """Return the shape of the main block of numbers.

    Long runs of rows with many numbers are a table, whereas scattered numbers are a preamble. So each run of like rows
    weighs the square of the count of its numbers, divided by its width. Of equal weights, the later wins.
    """
    shapes = [grid.shape(index) for index in rows]
    weights: Counter[tuple[int, frozenset[int]]] = Counter()
    last_shapes = {}
    for (width, numbers), group in groupby(shapes, key=lambda shape: (shape.width, shape.numbers)):
        run = list(group)
        if numbers:
            weights[width, numbers] += (len(run) * len(numbers)) ** 2
            last_shapes[width, numbers] = run[-1]
    if not weights:
        return Shape(width=max((shape.width for shape in shapes), default=0))
    heaviest = max(reversed(weights), key=lambda kind: weights[kind] / last_shapes[kind].width)
    return last_shapes[heaviest]


def _first_typical_row(grid: Grid, rows: range, typical: Shape) -> int:
    """Return the first row that has all the typical numbers and at most one more cell, or the end of the rows."""
    if typical.numbers:
        for index in rows:
            shape = grid.shape(index)
            fits = shape.numbers >= typical.numbers and shape.width <= typical.width + 1
            if fits and not _is_preamble_row(grid, index, typical):
                return index
    return rows.stop


def _is_preamble_row(grid: Grid, index: int, typical: Shape) -> bool:
    """Tell whether a row reads like "Rate, 100" or "Range= 5 V", while the table's own rows do not."""
    shape = grid.shape(index)
    begins_with_name = 0 in shape.words - typical.words and not any(map(str.isdigit, grid.rows[index][0]))
    return begins_with_name or shape.is_key_value_unlike(typical)


def _top_of_data(grid: Grid, above_data: range, typical: Shape) -> int:
    """Return where data without a header begin. Rows above the first typical one count while they resemble it."""
    for index in reversed(above_data):
        if not _resembles_data(grid.shape(index), typical) or _is_preamble_row(grid, index, typical):
            return index + 1
    return above_data.start


def _resembles_data(shape: Shape, typical: Shape) -> bool:
    shared_numbers = len(shape.numbers & typical.numbers)
    if not shared_numbers:
        return False
    return shape.width == typical.width or shared_numbers > len(typical.numbers) / 2 or not shape.words


class _HeaderScore(NamedTuple):
    """The score of a row as the header. Scores are compared as tuples, so the weightiest field comes first."""

    known_names: int
    """How many known columns it names, or 0 if they are fewer than `FEWEST_NAMES`."""
    has_words: bool
    """Whether it has words, and no numbers, where the data have numbers."""
    bottom: int
    """The last row that belongs to it, its units included. The nearer to the data, the better."""
    has_units_below: bool
    row: int


def _find_header(grid: Grid, above_data: range, typical: Shape, names: Collection[str]) -> int | None:
    """Return the index of the row that scores best as the header, or None if no row can be one."""
    candidates = [index for index in above_data if count_filled(grid.rows[index]) > 1 or typical.width == 1]
    word_rows = {index for index in candidates if _has_words_over_numbers(grid.rows[index], typical)}
    # A row with numbers can be a header only if it stands under every row of words that is not one of units.
    last_words = max((index for index in word_rows if not are_units(grid.rows[index])), default=-1)

    scores = []
    for index in candidates:
        row = grid.rows[index]
        has_words = index in word_rows
        if not has_words and (index < last_words or grid.shape(index).is_key_value):
            continue
        known_names = count_known_names(row, names)
        if _is_sentence(row, known_names, typical):
            known_names = 0
        if known_names >= FEWEST_NAMES:
            scores.append(_HeaderScore(known_names, True, index, False, index))
        elif has_words:
            bottom = _bottom_of_header(grid, index, word_rows)
            scores.append(_HeaderScore(0, True, bottom, bottom > index, index))
        elif known_names and index == above_data[-1] and _heads_numbered_repeats(grid.shape(index), typical):
            scores.append(_HeaderScore(0, False, index, False, index))
    if not scores:
        return None
    best = max(scores)
    rests_on_position_alone = best.has_words and not best.known_names and not best.has_units_below
    if rests_on_position_alone and _is_part_of_preamble(grid, best.row, above_data, typical):
        return None
    return best.row


def _has_words_over_numbers(row: Row, typical: Shape) -> bool:
    row = without_marker(row, typical.width)
    shape = shape_of(row)
    if shape.is_key_value and len(shape.words) < max(typical.width, count_filled(row)):
        return False
    if not typical.numbers:
        return True
    return bool(shape.words & typical.numbers) and not shape.numbers & typical.numbers


def _is_sentence(row: Sequence[str], known_names: int, typical: Shape) -> bool:
    """Tell whether a row names columns but is too long to head them, as "Flow and pressure of the second rig" is."""
    return count_filled(row) > max(2 * known_names, typical.width + 1)


def _bottom_of_header(grid: Grid, index: int, word_rows: Collection[int]) -> int:
    """Return the last row of a header that may have units under it, and then one more row such as "Avg, Smp"."""
    if index + 1 not in word_rows:
        return index
    upper, lower = grid.rows[index], grid.rows[index + 1]
    only_upper_has_units = count_units(upper) > 1 and not count_units(lower)
    if width_of(upper) < width_of(lower) or not (are_units(lower) or only_upper_has_units):
        return index
    return index + 2 if index + 2 in word_rows else index + 1


def _heads_numbered_repeats(shape: Shape, typical: Shape) -> bool:
    """Tell whether a row with numbers has the shape of a header such as "flow, 1, 2, 3"."""
    return bool(shape.words & typical.numbers) and shape.width >= typical.width


def _is_part_of_preamble(grid: Grid, index: int, above_data: range, typical: Shape) -> bool:
    """Tell whether a row is too short to head the numbers, and has a row such as "Rate, 100" between it and them."""
    between = [grid.shape(row) for row in range(index + 1, above_data.stop)]
    is_interrupted = any(shape.numbers and shape.words - typical.words for shape in between)
    return is_interrupted and grid.shape(index).width <= max(typical.numbers)


def _is_title_cut_at_spaces(grid: Grid, layout: Layout) -> bool:
    return grid.separator == " " and len(layout.header) != layout.typical.width


def _is_convincing(grid: Grid, layout: Layout, names: Collection[str]) -> bool:
    """Tell whether a header names enough known columns to be believed, however badly it fits the data."""
    known_names = count_known_names(layout.header, names)
    if _is_title_cut_at_spaces(grid, layout) and _is_sentence(layout.header, known_names, layout.typical):
        return False
    return known_names >= FEWEST_NAMES


def _misfits_data(grid: Grid, layout: Layout) -> bool:
    if _is_title_cut_at_spaces(grid, layout):
        return True
    # Between commas, a header that is too short is rather a sign of decimal commas, which must be refused later.
    return grid.separator != "," and width_of(layout.header) <= max(layout.typical.numbers, default=-1)


def _with_commented_header(grid: Grid, layout: Layout) -> Layout:
    """Add the header if it is written as a comment right above the data, as numpy and gnuplot write it."""
    if layout.start >= len(grid.lines):
        return layout
    first_data_line = int(grid.lines[layout.start])
    width = layout.typical.width
    headers = {}
    for line in (first_data_line - 2, first_data_line - 1):
        if line in grid.comments:
            row = without_marker(grid.split(grid.comments[line]), width)
            fits = width_of(row) == width or count_known_names(row) >= FEWEST_NAMES
            if fits and not any(map(is_number, row)):
                headers[line] = row
    if not headers:
        return layout
    upper, lower = min(headers), max(headers)
    if upper < lower and are_units(headers[lower]):
        return replace(layout, header=headers[upper], units=headers[lower], header_line=upper)
    return replace(layout, header=headers[lower], header_line=lower)


def count_known_names(row: Sequence[str], names: Collection[str] = ()) -> int:
    """Count the cells that name a known column or one of `names`. A date or a time, as in any preamble, is none."""
    count = 0
    for cell in row[:_MOST_NAMES]:
        if cell and not is_number(cell):
            header, unit = split_header(cell)
            if known_name(header, unit) not in (None, "date", "time") or fold_name(header) in names:
                count += 1
    return count


def count_units(row: Row) -> int:
    """Count the cells that have a unit after a name, as "flow [L/min]" has."""
    return sum(bool(split_header(cell)[1]) for cell in row[:_MOST_NAMES])
