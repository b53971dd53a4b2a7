"""Reading the sheets of an xlsx, xls or ods workbook as grids of cells."""

import io
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pneulab_base.messages import Note, did_you_mean, quoted
from rig.errors import InputError
from rig.tables.cells import Row, is_comment
from rig.tables.choice import TableChoice
from rig.tables.delimited import parse_text
from rig.tables.extent import check_extent
from rig.tables.grid import Grid, Merges
from rig.tables.stored_text import StoredText
from rig.text.names import known_name, split_header

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ZIP_SIGNATURE = b"PK\x03\x04"  # xlsx and ods
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


class Workbook(NamedTuple):
    """The content of a workbook."""

    grids: dict[str, Grid]
    """The sheets that were read and are not empty, by their titles."""
    titles: list[str]
    """The titles of all its sheets."""


def is_workbook(data: bytes) -> bool:
    """Tell from a file's first bytes whether it is a workbook."""
    return data.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def read_workbook(data: bytes, file: str, choice: TableChoice) -> Workbook:
    """Read the sheet that was chosen, or else every visible sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        check_extent(data, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        titles = [sheet.name for sheet in sheets]
        if choice.sheet is None:
            wanted = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            wanted = [_find_title(titles, str(choice.sheet), file)]
        grids = {title: _as_grid(book.get_sheet_by_name(title), file, choice.mark) for title in wanted}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InputError(
            Note(
                "{file} cannot be read as a workbook: {cause}. It may be damaged or have a password; "
                "open it and save it again as xlsx or CSV.",
                file=file,
                cause=quoted(error),
            )
        ) from None
    return Workbook({title: grid for title, grid in grids.items() if grid.rows}, titles)


def _find_title(titles: list[str], sheet: str, file: str) -> str:
    """Return the title of the sheet with this name in any letter case, or else with this number."""
    by_number = {str(number): title for number, title in enumerate(titles, 1)}
    by_name = {title.strip().casefold(): title for title in titles}
    title = (by_number | by_name).get(sheet.strip().casefold())
    if title is None:
        raise InputError(
            Note(
                "{file} has no sheet {sheet}. Its sheets are {sheets}.{hint}",
                file=file,
                sheet=quoted(sheet),
                sheets=", ".join(map(quoted, titles)),
                hint=did_you_mean(sheet, titles),
            )
        )
    return title


def _as_grid(sheet: "CalamineSheet", file: str, separator: str | None) -> Grid:
    rows = [[_as_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    if rows and len(rows[0]) == 1:  # This is a CSV file that Excel has opened with the wrong separator.
        text = "\n".join(row[0] for row in rows).replace("\r", "")
        return parse_text(StoredText.from_bytes(text.encode("utf-8")), file, separator)
    merged = _fill_merged_cells(sheet, rows)
    comments = {line: ", ".join(row).rstrip(", ") for line, row in enumerate(rows, 1) if is_comment(row[0])}
    lines = [line for line, row in enumerate(rows, 1) if any(row) and line not in comments]
    return Grid([rows[line - 1] for line in lines], np.array(lines, dtype=np.intp), comments, merged=merged)


def _fill_merged_cells(sheet: "CalamineSheet", rows: list[Row]) -> Merges:
    """Copy a cell that is merged down several rows, such as a series' material, to each of them. Leave headers."""
    merged: Merges = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top >= len(rows) or left >= len(rows[top]):
            continue
        cell = rows[top][left]
        if known_name(*split_header(cell)):
            continue
        for row in rows[top + 1 : bottom + 1]:
            row[left] = cell
        merged.setdefault(left, []).append((top + 1, bottom + 1))
    return merged


def _as_text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell).strip()
    text = repr(cell).removesuffix(".0")
    has_three_decimals = text[-4:-3] == "." and "e" not in text
    return text + "0" if has_three_decimals else text  # 1.234 could pass for a thousand, but 1.2340 cannot.
