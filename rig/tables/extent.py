"""How much memory a workbook would take, found before it is opened.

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
from rig.tables.grid import SAMPLE

_XLS_DIMENSIONS = re.compile(rb"\x00\x02\x0e\x00(..\x00\x00..[\x00\x01]\x00.\x00.[\x00\x01])\x00\x00", re.DOTALL)


class _Extent:
    """Follows the cursor through the XML of xlsx or ods sheets, and refuses as soon as a filled cell lies too far."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.earlier = self.rows = self.columns = self.row = self.column = 0

    def new_sheet(self) -> None:
        self.earlier += self.rows * self.columns
        self.rows = self.columns = self.row = self.column = 0

    def reach(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)
        if self.rows > limits.ROWS + SAMPLE or self.earlier + self.rows * self.columns > limits.CELLS:
            raise InputError(
                Note(
                    "{file} has a sheet that reaches row {row:,} and column {last:,}; the limits are {rows:,} rows and "
                    "{cells:,} cells. Delete stray cells (Ctrl+End goes to the last), or save the table as CSV.",
                    file=self.name,
                    row=self.rows,
                    last=self.columns,
                    rows=limits.ROWS,
                    cells=limits.CELLS,
                )
            )

    def xlsx(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            if address := attributes.get("r"):
                letters = address.rstrip("0123456789")
                self.row, self.column = int(address[len(letters) :]), 0
                for letter in letters.upper():
                    self.column = self.column * 26 + ord(letter) - 64
            else:
                self.column += 1
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag in ("v", "is"):
            self.reach(self.row, self.column)

    def ods(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.new_sheet()
        elif tag == "table:table-row":
            self.row, self.column = self.row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self.reach(self.row, self.column)


def check_extent(data: bytes, name: str) -> None:
    extent = _Extent(name)
    if not data.startswith(b"PK"):
        for record in _XLS_DIMENSIONS.findall(data):  # each sheet of an xls file declares its size
            _, rows, _, columns = struct.unpack("<IIHH", record)
            extent.new_sheet()
            extent.reach(min(rows, 65536), min(columns, 256))
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
            raise InputError(
                Note(
                    "{file} unpacks to more than the limit of {limit:g} MB. Save the table as CSV.",
                    file=name,
                    limit=limits.UNPACKED_BYTES / 1e6,
                )
            )
        members = archive.namelist()
        if "xl/workbook.bin" in members:
            raise InputError(
                Note("{file} is a binary workbook (xlsb), which is not read. Save it as xlsx or CSV.", file=name)
            )
        for member in members:
            if member == "content.xml" or re.fullmatch(r"xl/worksheets/[^/]+", member, re.IGNORECASE):
                extent.new_sheet()
                parser = expat.ParserCreate()
                parser.StartElementHandler = extent.ods if member == "content.xml" else extent.xlsx
                with archive.open(member) as stream:
                    parser.ParseFile(stream)
