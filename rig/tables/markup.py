"""What a workbook says of its cells besides their values: errors, formulas without a result, and what is hidden.

python-calamine gives an error as an empty cell, and does not tell which rows are hidden. So the XML of xlsx and ods
files is scanned here, in the same pass that measures the sheets. `rig.tables.xls` does the like for the old format.
"""

import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from pathlib import PurePosixPath
from typing import NamedTuple
from xml.parsers import expat

from rig.tables.cells import NO_RESULT
from rig.tables.extent import Extent

_Attributes = dict[str, str]
_TRUE = ("1", "true")
_SOME_ERROR = "#VALUE!"  # It stands for an error that has no usual name, such as LibreOffice's Err:502.


class CellRange(NamedTuple):
    """A rectangle of cells. Rows and columns are counted from 1, and both ends belong to it."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Markup:
    """The markup of one sheet. Rows and columns are counted from 1."""

    failed: dict[tuple[int, int], str] = field(default_factory=dict)
    """The error of each cell that has no value, by its row and column: "#REF!", for instance, or `NO_RESULT`."""
    hidden_rows: list[tuple[int, int]] = field(default_factory=list)
    """The first and the last row of each stretch that is hidden or filtered out."""
    hidden_columns: list[tuple[int, int]] = field(default_factory=list)
    merged: list[CellRange] = field(default_factory=list)
    """The merged cells of an ods sheet. python-calamine gives those of the other formats."""


def scan_archive(archive: zipfile.ZipFile, extent: Extent) -> list[Markup]:
    """Return the markup of each sheet of an xlsx or ods workbook, in order, and add the sheets' sizes to `extent`."""
    if "content.xml" in archive.namelist():
        ods = _OdsScanner(extent)
        _parse(archive, "content.xml", ods.on_element, ods.text.append)
        ods.finish_cell()
        return ods.sheets

    index = _XlsxIndex()
    for member in archive.namelist():
        if member.lower() in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels"):
            _parse(archive, member, index.on_element)
    by_file_name = {}
    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+", member, re.IGNORECASE):
            extent.start_sheet()
            sheet = _XlsxScanner(extent, index.was_never_calculated)
            _parse(archive, member, sheet.on_element, sheet.text.append)
            sheet.finish_cell()
            by_file_name[_file_name(member)] = sheet.markup
    return [by_file_name.get(index.file_names.get(sheet_id, ""), Markup()) for sheet_id in index.sheet_ids]


def _parse(
    archive: zipfile.ZipFile,
    member: str,
    on_element: Callable[[str, _Attributes], None],
    on_text: Callable[[str], None] | None = None,
) -> None:
    parser = expat.ParserCreate()
    parser.StartElementHandler = on_element
    parser.CharacterDataHandler = on_text
    with archive.open(member) as stream:
        parser.ParseFile(stream)


def _file_name(member: str) -> str:
    return PurePosixPath(member).name.lower()


def _as_error(text: str) -> str:
    return text if text.startswith("#") else _SOME_ERROR


class _XlsxIndex:
    """The list of an xlsx workbook's sheets, and the files that hold them."""

    def __init__(self) -> None:
        self.sheet_ids: list[str] = []
        self.file_names: dict[str, str] = {}
        self.was_never_calculated = False  # A script that writes formulas asks Excel to calculate them on opening.

    def on_element(self, tag: str, attributes: _Attributes) -> None:
        """Follow the start of one XML element."""
        tag = tag.rpartition(":")[2]
        if tag == "sheet":
            self.sheet_ids.append(next((value for name, value in attributes.items() if name.endswith(":id")), ""))
        elif tag == "Relationship":
            self.file_names[attributes["Id"]] = _file_name(attributes["Target"])
        elif tag == "calcPr":
            self.was_never_calculated = attributes.get("fullCalcOnLoad") in _TRUE


class _XlsxScanner:
    """A reader of the XML of one xlsx sheet."""

    def __init__(self, extent: Extent, was_never_calculated: bool) -> None:
        self.markup = Markup()
        self.text: list[str] = []  # the pieces of text since the current cell's value began
        self._extent = extent
        self._was_never_calculated = was_never_calculated
        self._row = self._column = 0
        self._type: str | None = None
        self._has_formula = self._has_value = False

    def on_element(self, tag: str, attributes: _Attributes) -> None:
        """Follow the start of one XML element."""
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self.finish_cell()
            address = attributes.get("r")
            self._row, self._column = _parse_address(address) if address else (self._row, self._column + 1)
            self._type = attributes.get("t")
        elif tag in ("v", "is"):  # a value, or an inline string
            self._extent.include(self._row, self._column)
            self._has_value = True
            self.text.clear()
        elif tag == "f":
            self._has_formula = True
        elif tag == "row":
            self.finish_cell()
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            if attributes.get("hidden") in _TRUE or attributes.get("ht") == "0":
                self.markup.hidden_rows.append((self._row, self._row))
        else:
            if self._type != "inlineStr":  # The cells have ended. What follows them may have formulas too.
                self.finish_cell()
                self._column = 0
            if tag == "col" and attributes.get("hidden") in _TRUE:
                self.markup.hidden_columns.append((int(attributes["min"]), int(attributes["max"])))

    def finish_cell(self) -> None:
        """Record the current cell if it has no value."""
        if self._column and (self._has_formula or self._type == "e"):
            value = "".join(self.text).strip() if self._has_value else ""
            is_empty_text = self._type in ("str", "inlineStr") and self._has_value  # as from =IF(A1, B1, "")
            is_placeholder = value == "0" and self._was_never_calculated  # XlsxWriter stores 0 for every formula.
            if self._type == "e":
                self._record(_as_error(value))
            elif is_placeholder or not (value or is_empty_text):
                self._record(NO_RESULT)
        self._type = None
        self._has_formula = self._has_value = False

    def _record(self, error: str) -> None:
        self._extent.include(self._row, self._column)
        self.markup.failed[self._row, self._column] = error


def _parse_address(address: str) -> tuple[int, int]:
    """Return the row and the column, from 1, of a cell such as AB12."""
    letters = address.rstrip("0123456789")
    column = 0
    for letter in letters.upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(address[len(letters) :]), column


class _OdsScanner:
    """A reader of the XML of an ods workbook. One element may stand for a run of equal rows, columns or cells."""

    def __init__(self, extent: Extent) -> None:
        self.sheets: list[Markup] = []
        self.text: list[str] = []  # the pieces of text since the current cell's paragraph began
        self._extent = extent
        self._rows = self._columns = range(1, 1)  # those of the current element
        self._cell: _Attributes = {}
        self._has_text = False

    def on_element(self, tag: str, attributes: _Attributes) -> None:
        """Follow the start of one XML element."""
        if tag == "text:p":
            self._has_text = True
            self.text.clear()
        elif tag.startswith("table:"):
            self.finish_cell()
            self._on_table_element(tag, attributes)

    def _on_table_element(self, tag: str, attributes: _Attributes) -> None:
        is_hidden = attributes.get("table:visibility") in ("collapse", "filter")
        if tag == "table:table":
            self._extent.start_sheet()
            self.sheets.append(Markup())
            self._rows = self._columns = range(1, 1)
        elif tag == "table:table-row":
            self._rows = _following(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(1, 1)
            if is_hidden:
                self.sheets[-1].hidden_rows.append((self._rows[0], self._rows[-1]))
        elif tag == "table:table-column":
            self._columns = _following(self._columns, attributes.get("table:number-columns-repeated"))
            if is_hidden:
                self.sheets[-1].hidden_columns.append((self._columns[0], self._columns[-1]))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._columns = _following(self._columns, attributes.get("table:number-columns-repeated"))
            self._start_cell(attributes)

    def _start_cell(self, attributes: _Attributes) -> None:
        self._cell = attributes
        if any(name.startswith("office:") or name == "table:formula" for name in attributes):
            self._extent.include(self._rows[-1], self._columns[-1])
        if "table:number-rows-spanned" in attributes or "table:number-columns-spanned" in attributes:
            top, left = self._rows[0], self._columns[0]
            height = int(attributes.get("table:number-rows-spanned", 1))
            width = int(attributes.get("table:number-columns-spanned", 1))
            self.sheets[-1].merged.append(CellRange(top, left, top + height - 1, left + width - 1))

    def finish_cell(self) -> None:
        """Record the current cell if it has no value."""
        value_types = {self._cell.get("office:value-type"), self._cell.get("calcext:value-type")} - {None}
        error = None
        if "error" in value_types:
            error = _as_error("".join(self.text).strip() if self._has_text else "")
        elif "table:formula" in self._cell and not value_types and not self._has_text:
            error = NO_RESULT
        if error:
            self._extent.include(self._rows[-1], self._columns[-1])
            self.sheets[-1].failed |= dict.fromkeys(product(self._rows, self._columns), error)
        self._cell = {}
        self._has_text = False


def _following(previous: range, repeats: str | None) -> range:
    return range(previous.stop, previous.stop + max(int(repeats or 1), 1))
