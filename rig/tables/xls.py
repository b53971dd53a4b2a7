"""The markup of an xls workbook, from the records of its stream "Workbook".

The file is a compound file (Microsoft's specification MS-CFB), and the records are those of MS-XLS.
"""

import struct
from collections.abc import Iterator, Sequence

from rig.tables.markup import Markup

_BOUND_SHEET, _END = 0x85, 0x0A
_ROW, _COLUMNS, _FORMULA, _BOOL_OR_ERROR = 0x208, 0x7D, 0x06, 0x205
_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"}
_ROW_IS_HIDDEN, _COLUMN_IS_HIDDEN = 0x20, 0x01

_STREAM_NAMES = ("workbook", "book")  # of Excel 97 and later, and of Excel 5
_ENTRY_BYTES = 128
_MINI_SECTOR_BYTES = 64
_MINI_STREAM_BYTES = 4096  # A shorter stream is kept in mini sectors.


def scan_xls(data: bytes) -> list[Markup]:
    """Return the markup of each sheet, in order."""
    stream = _workbook_stream(data)
    starts = [int.from_bytes(body[:4], "little") for kind, body in _records(stream, 0) if kind == _BOUND_SHEET]
    return [_scan_sheet(stream, start) for start in starts]


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and the body of each record, up to the end of this part of the stream."""
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        if kind == _END:
            return
        yield kind, stream[position + 4 : position + 4 + size]
        position += 4 + size


def _scan_sheet(stream: bytes, start: int) -> Markup:
    """Read a sheet's records. Each begins with its row or its columns; a row has its flags in byte 12, columns in 8."""
    markup = Markup()
    for kind, body in _records(stream, start):
        code = _error_code(kind, body)
        if kind == _ROW and body[12] & _ROW_IS_HIDDEN:
            row = int.from_bytes(body[:2], "little") + 1
            markup.hidden_rows.append((row, row))
        elif kind == _COLUMNS and body[8] & _COLUMN_IS_HIDDEN:
            first, last = struct.unpack_from("<HH", body)
            markup.hidden_columns.append((first + 1, last + 1))
        elif code is not None:
            row, column = struct.unpack_from("<HH", body)
            markup.failed[row + 1, column + 1] = _ERRORS.get(code, "#VALUE!")
    return markup


def _error_code(kind: int, body: bytes) -> int | None:
    """Return the code of the error that a record holds, or None if it holds none.

    A cell's value begins at byte 6. A constant is a code and a flag for an error. A formula's result that is no number
    ends in FFFF, and has its type (2 for an error) in its first byte and its code in its third.
    """
    if kind == _BOOL_OR_ERROR and body[7]:
        return body[6]
    if kind == _FORMULA and body[12:14] == b"\xff\xff" and body[6] == 2:
        return body[8]
    return None


def _workbook_stream(data: bytes) -> bytes:
    """Put together the stream of records, which lies in a chain of sectors anywhere in the file."""
    # The header has the sector's size as a power of 2 at byte 30, the starts of chains from 48, and sectors from 76.
    sector_bytes = 1 << int.from_bytes(data[30:32], "little")
    sectors = _cut(data, sector_bytes)[1:]  # The header comes before sector 0.
    directory_start, _, _, mini_table_start, _, index_sector = struct.unpack_from("<6I", data, 48)

    table_sectors = _integers(data[76:512])  # the sectors of the table that tells which sector follows which
    while index_sector < len(sectors) and len(table_sectors) < len(sectors):
        *more, index_sector = _integers(sectors[index_sector])
        table_sectors += more
    table = _integers(b"".join(sectors[number] for number in table_sectors if number < len(sectors)))

    entries = _cut(_chain(sectors, table, directory_start), _ENTRY_BYTES)
    for entry in entries:
        name = entry[:64].decode("utf-16-le", "replace").partition("\0")[0]
        if name.lower() in _STREAM_NAMES:
            start, size = struct.unpack_from("<II", entry, 116)  # the last two fields of an entry
            if size >= _MINI_STREAM_BYTES:
                return _chain(sectors, table, start)[:size]
            mini_stream = _chain(sectors, table, int.from_bytes(entries[0][116:120], "little"))
            mini_table = _integers(_chain(sectors, table, mini_table_start))
            return _chain(_cut(mini_stream, _MINI_SECTOR_BYTES), mini_table, start)[:size]
    return b""


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def _integers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))


def _chain(sectors: Sequence[bytes], table: Sequence[int], number: int) -> bytes:
    """Join the sectors that follow from this one. In a damaged file they may form a loop, so their count is bounded."""
    chain: list[bytes] = []
    while number < len(sectors) and len(chain) < len(sectors):
        chain.append(sectors[number])
        number = table[number]
    return b"".join(chain)
