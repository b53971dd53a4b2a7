"""The sheets of an xlsx, xls or ods workbook as grids of cells."""

import io
from typing import Any

import numpy as np

from pneulab_base.messages import Note, did_you_mean, quoted
from rig.errors import InputError
from rig.tables.cells import Row, is_comment
from rig.tables.choice import TableChoice
from rig.tables.delimited import parse_text
from rig.tables.extent import check_extent
from rig.tables.grid import Grid, Merges
from rig.text.names import known_name, split_header


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, name: str, choice: TableChoice) -> tuple[dict[str, Grid], list[str]]:
    """The sheet asked for, or else every visible sheet that is not empty; and the titles of all the sheets."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        check_extent(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
        titles = [entry.name for entry in sheets]
        if choice.sheet is None:
            wanted = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
        else:
            wanted = [_pick(titles, str(choice.sheet), name)]
        grids = {title: _grid(book.get_sheet_by_name(title), name, choice.mark) for title in wanted}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(
            Note(
                "{file} cannot be read as a workbook: {cause}. It may be damaged or have a password; "
                "open it and save it again as xlsx or CSV.",
                file=name,
                cause=quoted(error),
            )
        ) from None
    return {title: grid for title, grid in grids.items() if grid.rows}, titles


def _pick(titles: list[str], sheet: str, name: str) -> str:
    choices = {str(number): title for number, title in enumerate(titles, 1)}
    choices |= {title.strip().casefold(): title for title in titles}
    if (title := choices.get(sheet.strip().casefold())) is None:
        facts = {"sheet": quoted(sheet), "sheets": ", ".join(map(quoted, titles)), "hint": did_you_mean(sheet, titles)}
        raise InputError(Note("{file} has no sheet {sheet}. Its sheets are {sheets}.{hint}", file=name, **facts))
    return title


def _grid(sheet: Any, name: str, separator: str | None) -> Grid:
    rows = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    if rows and len(rows[0]) == 1:  # a CSV that Excel opened with the wrong separator
        return parse_text("\n".join(row[0] for row in rows).encode("utf-8"), name, separator)
    merged = _spread_merged(sheet, rows)
    comments = {line: ", ".join(row).rstrip(", ") for line, row in enumerate(rows, 1) if is_comment(row[0])}
    lines = [line for line, row in enumerate(rows, 1) if any(row) and line not in comments]
    return Grid([rows[line - 1] for line in lines], np.array(lines, dtype=np.intp), comments, merged=merged)


def _spread_merged(sheet: Any, rows: list[Row]) -> Merges:
    """Give a cell that is merged down several rows, such as a series' material, to each of them."""
    merged: Merges = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]) and not known_name(*split_header(rows[top][left])):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
            merged.setdefault(left, []).append((top + 1, bottom + 1))
    return merged


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could pass for a thousand
    return str(cell).strip()
