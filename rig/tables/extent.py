"""A check of how much memory a workbook would take, made before it is opened.

The reader holds a sheet as a full rectangle, so one stray cell in a far corner of a tiny file would ask for gigabytes.
"""

import re
import struct
import zipfile

from pneulab_base.messages import Note
from rig import limits
from rig.errors import InputError
from rig.tables.grid import HEAD_ROWS

# The DIMENSIONS record of an xls sheet. The group holds its first and last row and its first and last column.
_XLS_DIMENSIONS = re.compile(rb"\x00\x02\x0e\x00(..\x00\x00..[\x00\x01]\x00.\x00.[\x00\x01])\x00\x00", re.DOTALL)
_XLS_ROWS = 65_536  # the most that the format allows
_XLS_COLUMNS = 256


class Extent:
    """The size of a workbook's sheets so far. It refuses the file as soon as a filled cell lies too far out."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.cells_of_earlier_sheets = 0
        self.rows = self.columns = 0  # the size of the current sheet

    def start_sheet(self) -> None:
        """Add the current sheet to the total, and begin the next."""
        self.cells_of_earlier_sheets += self.rows * self.columns
        self.rows = self.columns = 0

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


def check_xls(data: bytes, file: str) -> None:
    """Raise an InputError if the xls workbook in `data` is too large to be opened."""
    extent = Extent(file)
    for record in _XLS_DIMENSIONS.findall(data):
        _, rows, _, columns = struct.unpack("<IIHH", record)
        extent.start_sheet()
        extent.include(min(rows, _XLS_ROWS), min(columns, _XLS_COLUMNS))


def check_archive(archive: zipfile.ZipFile, file: str) -> None:
    """Raise an InputError if a zipped workbook is too large to be unpacked, or if its sheets cannot be measured."""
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
