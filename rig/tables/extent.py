"""A check of how much memory a workbook would take, made before it is opened.

The reader holds a sheet as a full rectangle, so one stray cell in a far corner of a tiny file would ask for gigabytes.
"""

import io
import re
import struct
import zipfile
from xml.parsers import expat

from pneulab_base.messages import Note
from rig import limits
from rig.errors import InputError
from rig.tables.grid import HEAD_ROWS

# The DIMENSIONS record of an xls sheet. The group holds its first and last row and its first and last column.
_XLS_DIMENSIONS = re.compile(rb"\x00\x02\x0e\x00(..\x00\x00..[\x00\x01]\x00.\x00.[\x00\x01])\x00\x00", re.DOTALL)
_XLS_ROWS = 65_536  # the most that the format allows
_XLS_COLUMNS = 256


class _Extent:
    """The size of a workbook's sheets so far. It refuses the file as soon as a filled cell lies too far out."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.cells_of_earlier_sheets = 0
        self.rows = self.columns = 0  # the size of the current sheet
        self.row = self.column = 0  # the cell that the XML has come to

    def start_sheet(self) -> None:
        """Add the current sheet to the total, and begin the next."""
        self.cells_of_earlier_sheets += self.rows * self.columns
        self.rows = self.columns = self.row = self.column = 0

    def include(self, row: int, column: int) -> None:
        """Widen the current sheet to include a filled cell."""
        self.rows = max(self.rows, row)
        self.columns = max(self.columns, column)
        cells = self.cells_of_earlier_sheets + self.rows * self.columns
        if self.rows > limits.ROWS + HEAD_ROWS or cells > limits.CELLS:
            raise InputError(
                Note(
                    "{file} has a sheet that reaches row {row:,} and column {last:,}; the limits are {rows:,} rows and "
                    "{cells:,} cells. Delete stray cells (Ctrl+End goes to the last), or save the table as CSV.",
                    file=self.file,
                    row=self.rows,
                    last=self.columns,
                    rows=limits.ROWS,
                    cells=limits.CELLS,
                )
            )

    def on_xlsx_element(self, tag: str, attributes: dict[str, str]) -> None:
        """Follow the start of one XML element of an xlsx sheet."""
        tag = tag.rpartition(":")[2]
        if tag == "row":
            self.row = int(attributes.get("r", self.row + 1))
            self.column = 0
        elif tag == "c" and attributes.get("r"):
            self.row, self.column = _parse_address(attributes["r"])
        elif tag == "c":
            self.column += 1
        elif tag in ("v", "is"):  # a value, or an inline string
            self.include(self.row, self.column)

    def on_ods_element(self, tag: str, attributes: dict[str, str]) -> None:
        """Follow the start of one XML element of an ods workbook."""
        if tag == "table:table":
            self.start_sheet()
        elif tag == "table:table-row":
            self.row += int(attributes.get("table:number-rows-repeated", 1))
            self.column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            is_filled = any(name.startswith("office:") or name == "table:formula" for name in attributes)
            if is_filled:
                self.include(self.row, self.column)


def _parse_address(address: str) -> tuple[int, int]:
    """Return the row and the column, from 1, of a cell such as AB12."""
    letters = address.rstrip("0123456789")
    column = 0
    for letter in letters.upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(address[len(letters) :]), column


def check_extent(data: bytes, file: str) -> None:
    """Raise an InputError if the workbook in `data` is too large to be opened."""
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_archive(archive, file)
            _check_xml_sheets(archive, file)
    else:
        _check_xls(data, file)


def _check_xls(data: bytes, file: str) -> None:
    extent = _Extent(file)
    for record in _XLS_DIMENSIONS.findall(data):
        _, rows, _, columns = struct.unpack("<IIHH", record)
        extent.start_sheet()
        extent.include(min(rows, _XLS_ROWS), min(columns, _XLS_COLUMNS))


def _check_archive(archive: zipfile.ZipFile, file: str) -> None:
    if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
        raise InputError(
            Note(
                "{file} unpacks to more than the limit of {limit:g} MB. Save the table as CSV.",
                file=file,
                limit=limits.UNPACKED_BYTES / 1e6,
            )
        )
    if "xl/workbook.bin" in archive.namelist():
        raise InputError(
            Note("{file} is a binary workbook (xlsb), which is not read. Save it as xlsx or CSV.", file=file)
        )


def _check_xml_sheets(archive: zipfile.ZipFile, file: str) -> None:
    extent = _Extent(file)
    for member in archive.namelist():
        if member == "content.xml":
            on_element = extent.on_ods_element
        elif re.fullmatch(r"xl/worksheets/[^/]+", member, re.IGNORECASE):
            on_element = extent.on_xlsx_element
        else:
            continue
        extent.start_sheet()
        parser = expat.ParserCreate()
        parser.StartElementHandler = on_element
        with archive.open(member) as stream:
            parser.ParseFile(stream)
