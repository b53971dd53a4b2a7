"""Reading the sheets of an xlsx, xls or ods workbook as grids of cells."""

import io
import zipfile
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pneulab_base.messages import Note, did_you_mean, quoted
from rig.errors import InputError
from rig.tables.cells import FailedCell, Row, is_comment
from rig.tables.choice import TableChoice
from rig.tables.delimited import parse_text
from rig.tables.extent import Extent, check_archive, check_xls
from rig.tables.grid import Grid, Merges
from rig.tables.markup import CellRange, Markup, scan_archive
from rig.tables.stored_text import StoredText
from rig.tables.transpose import transpose_rows
from rig.tables.xls import scan_xls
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
        markups = _scan(data, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        markup_of = dict(zip(book.sheet_names, markups, strict=False))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        titles = [sheet.name for sheet in sheets]
        if choice.sheet is None:
            wanted = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            wanted = [_find_title(titles, str(choice.sheet), file)]
        grids = {
            title: _as_grid(book.get_sheet_by_name(title), markup_of.get(title, Markup()), file, choice)
            for title in wanted
        }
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


def _scan(data: bytes, file: str) -> list[Markup]:
    """Return the markup of each sheet, or raise an InputError if the workbook is too large to be opened."""
    if data.startswith(_XLS_SIGNATURE):
        check_xls(data, file)
        return scan_xls(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_archive(archive, file)
        return scan_archive(archive, Extent(file))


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


def _as_grid(sheet: "CalamineSheet", markup: Markup, file: str, choice: TableChoice) -> Grid:
    rows = [[_as_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    _put_failed_cells(rows, markup)
    if rows and len(rows[0]) == 1:  # This is a CSV file that Excel has opened with the wrong separator.
        text = "\n".join(row[0] for row in rows).replace("\r", "")
        grid = parse_text(
            StoredText.from_bytes(text.encode("utf-8")), file, choice.mark, transpose=bool(choice.transpose)
        )
        return grid if choice.transpose else replace(grid, hidden=tuple(markup.hidden_rows))

    ranges = list(markup.merged)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        ranges.append(CellRange(top + 1, left + 1, bottom + 1, right + 1))
    hidden = markup.hidden_rows
    if choice.transpose:
        rows = transpose_rows([[""] * len(row) if is_comment(row[0]) else row for row in rows], file)
        ranges = [CellRange(cells.left, cells.top, cells.right, cells.bottom) for cells in ranges]
        hidden = markup.hidden_columns
    merged = _fill_merged_cells(rows, ranges)
    comments = {line: ", ".join(row).rstrip(", ") for line, row in enumerate(rows, 1) if is_comment(row[0])}
    lines = [line for line, row in enumerate(rows, 1) if any(row) and line not in comments]
    return Grid(
        [rows[line - 1] for line in lines],
        np.array(lines, dtype=np.intp),
        comments,
        merged=merged,
        hidden=tuple(hidden),
    )


def _put_failed_cells(rows: list[Row], markup: Markup) -> None:
    """Write each error into its cell. The rows grow if it lies beyond the last cell that has a value."""
    if not markup.failed:
        return
    height = max(row for row, _ in markup.failed)
    width = max(len(rows[0]) if rows else 0, *(column for _, column in markup.failed))
    rows.extend([] for _ in range(len(rows), height))
    for cells in rows:
        cells.extend([""] * (width - len(cells)))
    for (row, column), error in markup.failed.items():
        rows[row - 1][column - 1] = FailedCell.at(row, column, error)


def _fill_merged_cells(rows: list[Row], ranges: list[CellRange]) -> Merges:
    """Copy a cell that is merged down several rows, such as a series' material, to each of them. Leave headers."""
    merged: Merges = {}
    for top, left, bottom, _ in ranges:
        if top > len(rows) or left > len(rows[0]):
            continue
        cell = rows[top - 1][left - 1]
        if not known_name(*split_header(cell)):
            for row in rows[top:bottom]:
                row[left - 1] = cell
        merged.setdefault(left - 1, []).append((top, bottom))
    return merged


def _as_text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell).strip()
    text = repr(cell).removesuffix(".0")
    has_three_decimals = text[-4:-3] == "." and "e" not in text
    return text + "0" if has_three_decimals else text  # 1.234 could pass for a thousand, but 1.2340 cannot.
