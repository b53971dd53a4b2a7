"""The layout of one table: where its numbers begin, and which rows above them are its header and its units."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from rig.tables.cells import EMPTY, Row, Shape, filled, is_number, shape_of, width_of
from rig.tables.grid import SAMPLE, Grid
from rig.text.names import key, known_name, split_header
from rig.text.units import is_signal, kind_of

_UNIT_SHARE = 0.6  # of the cells under a header that we do not know: fewer may be labels that look like units
_WIDEST_HEADER = 200  # cells that are looked up; a table's own names show long before that


@dataclass(frozen=True)
class Layout:
    start: int
    """The grid's first row of data."""
    typical: Shape
    """Of the main block of numbers."""
    header: Sequence[str] = ()
    units: Sequence[str] = ()
    header_line: int | None = None


def find_layout(grid: Grid, rows: range, names: Collection[str] = ()) -> Layout:
    """The layout of the table in these rows. `names` are the keys of headers that the caller is looking for."""
    rows = rows[:SAMPLE]
    first, typical = _first_data(grid, rows)
    above = range(rows.start, first)
    if declared := [index for index in above if grid.lines[index] in grid.declared]:
        line = int(grid.lines[declared[-1]])
        return Layout(declared[-1] + 1, typical, *grid.declared[line], header_line=line)
    bare = _commented(grid, Layout(_top_of_data(grid, above, typical), typical))
    if (index := _header_row(grid, above, typical, names)) is None:
        return bare
    layout = under_header(grid, index, typical)
    cut_title = grid.separator == " " and len(layout.header) != typical.width
    # Between commas, a header that is too short is rather a sign of decimal commas, which must be refused.
    misfit = cut_title or (grid.separator != "," and width_of(layout.header) <= max(typical.numbers, default=-1))
    known = count_known(layout.header, names)
    named = known > 1 and not (cut_title and _is_sentence(layout.header, known, typical))
    return bare if not named and (count_known(bare.header) > 1 or misfit) else layout


def under_header(grid: Grid, index: int, typical: Shape) -> Layout:
    """The layout when this row is the header."""
    below = grid.rows[index + 1] if index + 1 < len(grid.rows) else []
    units = unmarked(below, typical.width) if below and are_units(below, sure=True) else []
    header = unmarked(grid.rows[index], typical.width)
    return Layout(index + 1 + bool(units), typical, header, units, int(grid.lines[index]))


def _first_data(grid: Grid, rows: range) -> tuple[int, Shape]:
    """The first row like those of the main block of numbers, and that block's shape."""
    shapes = [grid.shape(index) for index in rows]
    weights: Counter[tuple[int, frozenset[int]]] = Counter()
    for (width, numbers), run in groupby(shapes, key=lambda shape: shape[:2]):
        if numbers:  # long runs of many numbers are a table, and scattered ones a preamble
            weights[width, numbers] += len(list(run)) ** 2 * len(numbers) ** 2 * 1000 // width
    if not weights:
        return rows.stop, shape_of([])._replace(width=max((shape.width for shape in shapes), default=0))
    main = max(reversed(weights), key=weights.__getitem__)
    typical = next(shape for shape in reversed(shapes) if shape[:2] == main)
    fits = (
        index
        for index, shape in zip(rows, shapes, strict=True)
        if shape.numbers >= typical.numbers
        and shape.width <= typical.width + 1
        and not _is_setting(grid, index, typical)
    )
    return next(fits), typical


def _is_setting(grid: Grid, index: int, typical: Shape) -> bool:
    """Whether a row reads like "Rate, 100" or "Range= 5 V" where the table's own rows do not."""
    shape = grid.shape(index)
    label = 0 in shape.words - typical.words and not any(map(str.isdigit, grid.rows[index][0]))
    return label or shape.tagged > typical.tagged


def _header_row(grid: Grid, above: range, typical: Shape, names: Collection[str]) -> int | None:
    """A header has words where the table has numbers. A row with numbers there is data, unless we know its names."""
    rows, numeric = grid.rows, typical.numbers
    candidates = [index for index in above if filled(rows[index]) > 1 or typical.width == 1]
    wordy = [index for index in candidates if _is_wordy(unmarked(rows[index], typical.width), typical)]
    lowest = max((index for index in wordy if not are_units(rows[index], sure=False)), default=-1)
    numbered = [index for index in candidates if index > lowest and not grid.shape(index).tagged]
    known = {index: count_known(rows[index], names) for index in sorted({*wordy, *numbered})}
    known = {index: count for index, count in known.items() if not _is_sentence(rows[index], count, typical)}
    best = max(reversed(known), key=known.__getitem__, default=None)
    if best is not None and known[best] > 1:
        return best
    if not wordy:  # "flow, 1, 2, 3" heads numbered repeats
        shape = grid.shape(above[-1]) if above else typical
        heads = known.get(above.stop - 1) and shape.words & numeric and shape.width >= typical.width
        return above.stop - 1 if heads else None
    best = wordy[-1]
    for index in (best, best - 1):  # units may have one more row under them, such as "Avg, Smp"
        if index - 1 in wordy and index in wordy and _heads(rows[index - 1], rows[index]):
            return index - 1
    between = [grid.shape(index) for index in range(best + 1, above.stop)]
    interrupted = any(shape.numbers and shape.words - typical.words for shape in between)  # as by "Rate, 100"
    return None if interrupted and grid.shape(best).width <= max(numeric) else best


def _is_sentence(row: Sequence[str], known: int, typical: Shape) -> bool:
    """Such as "Flow and pressure of the second rig", which names columns but is too long to head them."""
    return filled(row) > max(2 * known, typical.width + 1)


def _is_wordy(row: Row, typical: Shape) -> bool:
    shape = shape_of(row)
    if shape.tagged and len(shape.words) < max(typical.width, filled(row)):
        return False
    return not typical.numbers or (bool(shape.words & typical.numbers) and not shape.numbers & typical.numbers)


def _heads(upper: Row, lower: Row) -> bool:
    """Whether of two rows of words the upper is the header: the lower holds its units, or only the upper has any."""
    return width_of(upper) >= width_of(lower) and (
        are_units(lower, sure=False) or (count_units(upper) > 1 and not count_units(lower))
    )


def _top_of_data(grid: Grid, above: range, typical: Shape) -> int:
    """With no header, rows above the first typical one are data as far as they look like it."""
    start = above.stop
    while (
        start > above.start and _like_data(grid.shape(start - 1), typical) and not _is_setting(grid, start - 1, typical)
    ):
        start -= 1
    return start


def _like_data(shape: Shape, typical: Shape) -> bool:
    shared = len(shape.numbers & typical.numbers)
    return shared > 0 and (shape.width == typical.width or shared > len(typical.numbers) / 2 or not shape.words)


def _commented(grid: Grid, bare: Layout) -> Layout:
    """The layout with its header if that is written as a comment, as numpy and gnuplot write it."""
    first, width = int(grid.lines[bare.start]) if bare.start < len(grid.lines) else 0, bare.typical.width
    lines = [line for line in (first - 2, first - 1) if line in grid.comments]
    rows = {line: unmarked(grid.split(grid.comments[line]), width) for line in lines}
    lines = [at for at, row in rows.items() if (width_of(row) == width or count_known(row) > 1)]
    lines = [line for line in lines if not any(map(is_number, rows[line]))]
    if len(lines) == 2 and are_units(rows[lines[1]], sure=False):
        return replace(bare, header=rows[lines[0]], units=rows[lines[1]], header_line=lines[0])
    return replace(bare, header=rows[lines[-1]], header_line=lines[-1]) if lines else bare


def count_known(row: Sequence[str], names: Collection[str] = ()) -> int:
    """How many cells name a column. A date and a time do not count, since every preamble has them."""
    headers = [split_header(cell) for cell in row[:_WIDEST_HEADER] if cell and not is_number(cell)]
    return sum(known_name(*header) not in (None, "date", "time") or key(header[0]) in names for header in headers)


def count_units(row: Row) -> int:
    return sum(bool(split_header(cell)[1]) for cell in row[:_WIDEST_HEADER])


def unmarked(header: Row, width: int) -> Row:
    """A header without the `%`, `#` or `Data:` in front of it."""
    first = header[0] if header else ""
    if width_of(header) == width + 1 and (first in ("#", "%", "//") or first.endswith(":")):
        return header[1:]
    return [first.lstrip("#% ") or first, *header[1:]]


def are_units(row: Row, *, sure: bool) -> bool:
    """Whether a row holds units. Right under a header that we are `sure` of, one unit is proof enough."""
    cells = [cell for cell in row if cell.casefold() not in EMPTY and cell != "1"]
    units = sum(cell[0] in "[(" or kind_of(cell) is not None or is_signal(cell) for cell in cells)
    if "1" in row and all(len(cell) == 1 for cell in cells):  # ones beside a label such as C are data
        return False
    if not cells:
        return sure
    return not any(map(is_number, cells)) and units >= (1 if sure else len(cells) * _UNIT_SHARE)
