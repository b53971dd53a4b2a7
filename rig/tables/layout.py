"""Finding the table in a grid of cells: past titles and preambles, under its header and its row of units."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from rig import limits
from rig.errors import InputError, quoted
from rig.messages import Message
from rig.tables.numbers import EMPTY, is_number
from rig.tables.table import Table, lines_of
from rig.text.names import key, known_name, split_header
from rig.text.units import kind_of, to_si

SAMPLE = 400
"""A table has to begin within this many rows that are not empty."""

Row = list[str]
_TOTAL_WORDS = "total totals sum mean average avg итого всего сумма среднее разом усього середнє"
_TOTALS = set(map(key, _TOTAL_WORDS.split()))
_UNIT_SHARE = 0.6  # of the cells under a header that we do not know: fewer may be labels that look like units


@dataclass
class Grid:
    """The rows of a file that are not empty, each with its line, and its comments by line."""

    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    comments: dict[int, str] = field(default_factory=dict)
    separator: str = ""
    split: Callable[[str], Row] = lambda text: [cell.strip() for cell in text.split(",")]


@dataclass(frozen=True)
class Layout:
    header: Row
    units: Row
    start: int
    """The index of the first row of data."""
    width: int
    numeric: tuple[int, ...]
    """The columns that hold numbers in a typical row."""

    @property
    def known(self) -> int:
        return _known(self.header)


def find_layout(grid: Grid) -> Layout:
    rows = grid.rows[:SAMPLE]
    shapes = [(_width(row), tuple(i for i, cell in enumerate(row) if is_number(cell))) for row in rows]
    start, width, numeric = _first_data(shapes)
    above = [row for row in range(start) if _filled(rows[row]) > 1 or width == 1]
    best = max(reversed(above), key=lambda row: _known(rows[row]), default=None)
    if best is None or _known(rows[best]) < 2:
        # With no names that we know, position alone tells: the header is what stands right above the numbers.
        while start and _like_data(shapes[start - 1], width, numeric) and not _known(rows[start - 1]):
            start -= 1
        above = [row for row in above if row < start]
        best = above[-1] if above else None
        if len(above) > 1 and _are_units(rows[above[-1]], sure=False) and shapes[above[-2]][0] >= shapes[above[-1]][0]:
            best = above[-2]
    commented = _commented(grid, start, width, numeric)
    if best is None:
        return commented
    header = _unmarked(rows[best], width)
    if _known(header) < 2 and (commented.known > 1 or (grid.separator == " " and len(header) != width)):
        return commented
    units = _unmarked(rows[best + 1], width) if rows[best + 1 :] and _are_units(rows[best + 1], sure=True) else []
    return Layout(header, units, best + 1 + bool(units), width, numeric)


def _commented(grid: Grid, start: int, width: int, numeric: tuple[int, ...]) -> Layout:
    """The layout when the header is written as a comment, as numpy and gnuplot write it, or there is none."""
    first = grid.lines[start] if start < len(grid.lines) else 0
    rows = [
        _unmarked(grid.split(grid.comments[line]), width) for line in (first - 2, first - 1) if line in grid.comments
    ]
    rows = [row for row in rows if (_width(row) == width or _known(row) > 1) and not any(map(is_number, row))]
    if len(rows) == 2 and _are_units(rows[1], sure=False):
        return Layout(rows[0], rows[1], start, width, numeric)
    return Layout(rows[-1] if rows else [], [], start, width, numeric)


def fill(blank: Table, grid: Grid) -> Table:
    """`blank`, which names the file, with the table that the grid holds."""
    if max(map(len, grid.rows), default=0) > limits.COLUMNS:
        raise InputError(f"{blank.name} has more than {limits.COLUMNS:,} columns, which is the limit. Remove some.")
    layout = find_layout(grid)
    lengths = Counter(map(len, grid.rows[layout.start :][:SAMPLE]))
    width = len(layout.header) or max(lengths, key=lengths.__getitem__, default=0)
    headers, units = _headers(layout, width, blank.name)
    cells, lines = [], []
    passed = [line for line, text in grid.comments.items() if _is_hidden_row(grid.split(text), layout)]
    if layout.known > 1:  # a smaller table above this one
        passed += [grid.lines[index] for index, row in enumerate(grid.rows[: layout.start]) if _mostly_numbers(row)]
    for row, line in zip(grid.rows[layout.start :], grid.lines[layout.start :], strict=True):
        if row in (layout.header, layout.units):  # two files joined into one
            continue
        if _is_remark(row, layout):
            passed.append(line)
        else:
            cells.append(row)
            lines.append(line)
    warnings = blank.warnings + ((_passed_over(lines_of(blank.name, sorted(passed))),) if passed else ())
    table = replace(blank, headers=headers, units=units, cells=cells, lines=lines, separator=grid.separator)
    return replace(table, comments=tuple(grid.comments.values()), warnings=warnings)


def _passed_over(place: str) -> Message:
    return Message.warning(
        "rows-passed-over", "{place}: passed over as remarks or totals, and not among the points.", place=place
    )


def is_comment(text: str) -> bool:
    """Whether a line, or its first cell, is a comment rather than a spreadsheet's error such as #DIV/0!."""
    return text.startswith("#") and not re.match(r"#(?:[A-ZА-ЯІ/0]+[!?]|N/A|Н/Д)|#{3,}[;,\t]\s*[0-9]", text)


def _mostly_numbers(row: Row) -> bool:
    return sum(map(is_number, row)) > max(1, _filled(row) / 2)


def _first_data(shapes: Sequence[tuple[int, tuple[int, ...]]]) -> tuple[int, int, tuple[int, ...]]:
    """Where the first row like those of the main block of numbers is, its width, and its numeric columns."""
    weights: Counter[tuple[int, tuple[int, ...]]] = Counter()
    for (width, numeric), run in groupby(shapes):
        if numeric:
            weights[width, numeric] += len(list(run)) ** 2 * len(numeric) ** 2 * 1000 // width
    if not weights:
        return len(shapes), max((width for width, _ in shapes), default=0), ()
    width, numeric = max(reversed(weights), key=weights.__getitem__)
    start = next(row for row, shape in enumerate(shapes) if set(shape[1]) >= set(numeric) and shape[0] <= width + 1)
    return start, width, numeric


def _like_data(shape: tuple[int, tuple[int, ...]], width: int, numeric: tuple[int, ...]) -> bool:
    shared = len(set(shape[1]) & set(numeric))
    return shared > 0 and (shape[0] == width or shared > len(numeric) / 2 or len(shape[1]) == shape[0])


def _width(row: Row) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _known(row: Row) -> int:
    return sum(known_name(*split_header(cell)) is not None for cell in row[:200] if cell)


def _unmarked(header: Row, width: int) -> Row:
    """A header without the `%`, `#` or `Data:` in front of it."""
    first = header[0] if header else ""
    if _width(header) == width + 1 and (first in ("#", "%", "//") or first.endswith(":")):
        return header[1:]
    return [first.lstrip("#% ") or first, *header[1:]]


def _are_units(row: Row, *, sure: bool) -> bool:
    """Whether a row holds units. Right under a header that we are `sure` of, one unit is proof enough."""
    cells = [cell for cell in row if cell.casefold() not in EMPTY and cell != "1"]
    units = sum(cell[0] in "[(" or kind_of(cell) is not None for cell in cells)
    if "1" in row and all(len(cell) == 1 for cell in cells):  # ones beside a label such as C are data
        return False
    if not cells:
        return sure
    return not any(map(is_number, cells)) and units >= (1 if sure else len(cells) * _UNIT_SHARE)


def _headers(layout: Layout, width: int, name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    headers, units = [], []
    for index in range(width):
        header, unit = split_header(layout.header[index]) if index < len(layout.header) else ("", "")
        below = layout.units[index] if index < len(layout.units) else ""
        below = below[1:-1].strip() if below[:1] + below[-1:] in ("[]", "()") else below
        unit, below = ("" if text.casefold() in EMPTY else text for text in (unit, below))
        if kind_of(unit or "?") and kind_of(below or "?") and to_si(unit, None) != to_si(below, None):
            raise InputError(
                f"{name}, column {index + 1}: the header says {quoted(unit)} but the row under it says "
                f"{quoted(below)}. Keep the right one."
            )
        headers.append(header)
        units.append(unit or below)
    return tuple(headers), tuple(units)


def _is_remark(row: Row, layout: Layout) -> bool:
    """A caption, a footer or a row of totals."""
    first = row[0] or next(filter(None, row))
    if first[0].isdigit() and _filled(row) > 1:
        return False
    return (len(layout.numeric) > 1 and _filled(row) == 1 and not is_number(first)) or key(first) in _TOTALS


def _is_hidden_row(row: Row, layout: Layout) -> bool:
    """Whether a comment is a row of the table, switched off or in a series named like "#1"."""
    row = [row[0].lstrip("# "), *row[1:]]
    numbers = [index < len(row) and is_number(row[index]) for index in layout.numeric]
    return len(numbers) > 1 and all(numbers) and ": " not in row[0]
