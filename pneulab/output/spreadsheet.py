"""Tables as CSV and xlsx files, with units in their headers and no text that a spreadsheet would run."""

import io
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from correlations.quantities import UNITS
from pneulab.text.labels import header

FORMAT = 1
_NARROWEST_COLUMN = 16  # characters: room for a number with an exponent
# The places where a spreadsheet could start a formula. Some locales also split a CSV cell at a semicolon.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=\s*[=+\-@])")
_FORBIDDEN_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _keep_as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return _FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell


def to_csv(table: pd.DataFrame, kind: str, units: Mapping[str, str] = UNITS) -> str:
    """Return CSV text whose first line is `# pneulab KIND, format 1`. A byte-order mark tells Excel it is UTF-8."""
    texts = {name: table[name].map(_keep_as_text) for name in table if not pd.api.types.is_numeric_dtype(table[name])}
    safe_table = table.assign(**texts).rename(columns=lambda name: header(name, units))
    return f"\ufeff# pneulab {kind}, format {FORMAT}\n" + safe_table.to_csv(index=False, lineterminator="\n")


def to_xlsx(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Return an xlsx workbook with a sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    book.properties.creator = "pneulab"
    book.properties.version = str(FORMAT)

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        if not value:
            return None
        text = WriteOnlyCell(sheet, _FORBIDDEN_IN_XML.sub("?", value))
        text.data_type = "s"  # or openpyxl would store "=…" as a formula
        if bold:
            text.font = Font(bold=True)
        return text

    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        headers = [header(name) for name in table]
        sheet.freeze_panes = "A2"
        for number, text in enumerate(headers, 1):
            sheet.column_dimensions[get_column_letter(number)].width = max(len(text) + 3, _NARROWEST_COLUMN)
        sheet.append([cell(sheet, text, bold=True) for text in headers])
        for row in table.itertuples(index=False, name=None):
            sheet.append([cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
