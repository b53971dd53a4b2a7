"""The sheets of an xlsx, xls or ods workbook as grids of cells."""

import io
from collections.abc import Iterator
from typing import Any

from rig.errors import InputError, nearest, quoted
from rig.tables.delimited import parse_text
from rig.tables.extent import check_extent
from rig.tables.layout import Grid, is_comment
from rig.text.names import known_name, split_header


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, name: str, sheet: str | int | None) -> dict[str, Grid]:
    """The sheet asked for, by name or by number from 1, or else every visible sheet that is not empty."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        check_extent(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            titles = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
        else:
            titles = [_pick([entry.name for entry in sheets], str(sheet), name)]
        grids = {title: _grid(book.get_sheet_by_name(title), name) for title in titles}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(
            f"{name} cannot be read as a workbook: {quoted(error)}. It may be damaged or have a password; "
            "open it and save it again as xlsx or CSV."
        ) from None
    return {title: grid for title, grid in grids.items() if grid.rows}


def _pick(titles: list[str], sheet: str, name: str) -> str:
    choices = {str(number): title for number, title in enumerate(titles, 1)}
    choices |= {title.strip().casefold(): title for title in titles}
    if (title := choices.get(sheet.strip().casefold())) is None:
        listed = ", ".join(map(quoted, titles))
        raise InputError(f"{name} has no sheet {quoted(sheet)}. Its sheets are {listed}.{nearest(sheet, titles)}")
    return title


def _grid(sheet: Any, name: str) -> Grid:
    rows = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    if rows and len(rows[0]) == 1:  # a CSV that Excel opened with the wrong separator
        return parse_text("\n".join(row[0] for row in rows), name)
    for row, column, text in _merged(sheet, rows):
        rows[row][column] = text
    grid = Grid()
    for line, cells in enumerate(rows, 1):
        if is_comment(cells[0]):
            grid.comments[line] = ", ".join(cells).rstrip(", ")
        elif any(cells):
            grid.rows.append(cells)
            grid.lines.append(line)
    return grid


def _merged(sheet: Any, rows: list[list[str]]) -> Iterator[tuple[int, int, str]]:
    """A cell merged down several rows, such as a series' material, belongs to each of them."""
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]) and not known_name(*split_header(rows[top][left])):
            yield from ((row, left, rows[top][left]) for row in range(top + 1, min(bottom + 1, len(rows))))


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could pass for a thousand
    return str(cell).strip()
