"""Reading a text file into a `StoredText`, as UTF-8."""

import hashlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

from pneulab_base.messages import Message
from rig import limits
from rig.errors import InputError
from rig.tables.stored_text import StoredText, is_large, read_pieces
from rig.text.decoding import as_utf8


class TextFile(NamedTuple):
    """A file's text, with what reading it has shown."""

    text: StoredText
    sha256: str
    """The digest of the file as it is on disk."""
    warnings: list[Message]


class _NotPlainAscii(Exception):
    """A piece of a file cannot be decoded by itself."""


def decode_whole(data: bytes, file: str) -> TextFile:
    """Decode a file whose bytes are in memory."""
    utf8, warnings = as_utf8(data, file)
    return TextFile(StoredText.from_bytes(utf8), hashlib.sha256(data).hexdigest(), warnings)


def decode_in_pieces(path: Path) -> TextFile | None:
    """Decode a large file that is ASCII under its head, as logs are, without ever holding it whole in memory.

    Return None for any other file, and on any error. Reading the file whole will then name the cause.
    """
    with suppress(OSError, InputError, _NotPlainAscii):
        size = path.stat().st_size
        if is_large(size) and size <= limits.FILE_BYTES:
            with path.open("rb") as stream:
                return _decode_stream(stream, path.name)
    return None


def _decode_stream(stream: IO[bytes], file: str) -> TextFile:
    pieces = read_pieces(stream)
    head = next(pieces, b"")
    if b"\0" in head:  # This is UTF-16, or a workbook.
        raise _NotPlainAscii
    digest = hashlib.sha256(head)
    utf8_head, warnings = as_utf8(head, file)

    def body() -> Iterator[bytes]:
        with ThreadPoolExecutor(1) as background:  # Hashing a piece takes as long as checking and storing it.
            for piece in pieces:
                hashing = background.submit(digest.update, piece)
                if not piece.isascii() or b"\0" in piece:
                    raise _NotPlainAscii
                # A lone CR, or an end-of-file mark after the last line, needs the same treatment as in a small file.
                may_have_odd_line_ends = b"\r" in piece or not piece.endswith(b"\n")
                yield as_utf8(piece, file)[0] if may_have_odd_line_ends else piece
                hashing.result()

    text = StoredText(chain([utf8_head], body()), on_disk=True)
    return TextFile(text, digest.hexdigest(), warnings)
