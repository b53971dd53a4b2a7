"""Tables as CSV and xlsx files, with units in their headers and no text that a spreadsheet would run."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import pandas as pd

from correlations.quantities import UNITS
from pneulab.plots.spec import COLOURS
from pneulab.text.labels import header
from pneulab.text.xml_text import fit_for_xml

FORMAT = 1
_NARROWEST_COLUMN = 16  # characters: room for a number with an exponent
_CHART_SIZE = (8_640_000, 5_400_000)  # 24 by 15 cm, in the workbook's units
# The places where a spreadsheet could start a formula. Some locales also split a CSV cell at a semicolon.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=\s*[=+\-@])")


def _keep_as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return _FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell


def to_csv(table: pd.DataFrame, kind: str, units: Mapping[str, str] = UNITS) -> str:
    """Return CSV text whose first line is `# pneulab KIND, format 1`. A byte-order mark tells Excel it is UTF-8."""
    texts = {name: table[name].map(_keep_as_text) for name in table if not pd.api.types.is_numeric_dtype(table[name])}
    safe_table = table.assign(**texts).rename(columns=lambda name: header(name, units))
    return f"\ufeff# pneulab {kind}, format {FORMAT}\n" + safe_table.to_csv(index=False, lineterminator="\n")


class Sheet(NamedTuple):
    """One sheet of a workbook."""

    title: str
    header_rows: Sequence[Sequence[str]]
    rows: Iterable[Sequence[Any]]


class ChartSeries(NamedTuple):
    """Neighbouring rows of the first sheet, which a chart shows with one symbol. Rows are counted from 1."""

    name: str
    first_row: int
    last_row: int


class Chart(NamedTuple):
    """A scatter chart of two columns of the first sheet, on a sheet of its own. Columns are counted from 1."""

    title: str
    x_title: str
    y_title: str
    x_column: int
    y_column: int
    series: Sequence[ChartSeries]
    log_limits: tuple[tuple[float, float], tuple[float, float]] | None = None
    """The ends of the x and the y axis, if the axes are logarithmic."""


def to_xlsx(sheets: Sequence[Sheet], chart: Chart | None = None) -> bytes:
    """Return an xlsx workbook with these sheets, and then the chart."""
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
        text = WriteOnlyCell(sheet, fit_for_xml(value))
        text.data_type = "s"  # or openpyxl would store "=…" as a formula
        if bold:
            text.font = Font(bold=True)
        return text

    for title, header_rows, rows in sheets:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = f"A{len(header_rows) + 1}"
        for number, text in enumerate(header_rows[0], 1):
            sheet.column_dimensions[get_column_letter(number)].width = max(len(text) + 3, _NARROWEST_COLUMN)
        for headers in header_rows:
            sheet.append([cell(sheet, text, bold=True) for text in headers])
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    if chart:
        scatter = _scatter_chart(chart, book.worksheets[0])
        book.create_chartsheet(chart.title).add_chart(scatter)
        scatter.anchor.ext.cx, scatter.anchor.ext.cy = _CHART_SIZE  # LibreOffice does not stretch it to the sheet
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _scatter_chart(chart: Chart, sheet: Any) -> Any:
    """Make a native chart that refers to the sheet's cells, and so follows any change to them."""
    from openpyxl.chart import Reference, ScatterChart, Series
    from openpyxl.chart.axis import ChartLines

    scatter = ScatterChart(scatterStyle="lineMarker", varyColors=False)
    for (name, first_row, last_row), colour in zip(chart.series, cycle(COLOURS)):
        x, y = (Reference(sheet, column, first_row, column, last_row) for column in (chart.x_column, chart.y_column))
        series = Series(y, x, title=fit_for_xml(name))
        series.graphicalProperties.line.noFill = True
        series.marker.symbol = "circle"
        series.marker.graphicalProperties.solidFill = colour.removeprefix("#")
        scatter.series.append(series)
    axes = (scatter.x_axis, scatter.y_axis)
    for axis, title in zip(axes, (chart.x_title, chart.y_title), strict=True):
        axis.title = title
        axis.title.overlay = False
        axis.delete = False  # or Excel would hide the axis
        axis.crosses = "min"
    for axis, ends in zip(axes, chart.log_limits or (), strict=False):
        axis.scaling.logBase = 10
        axis.minorGridlines = ChartLines()
        axis.scaling.min, axis.scaling.max = ends
    return scatter
