"""A file's text, kept so that any of its lines can be fetched again. A large text is kept on disk, not in memory."""

import io
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, NamedTuple

import numpy as np

_MOST_IN_MEMORY = 4_000_000  # bytes. A larger text would take more memory than the numbers in it.
_CHUNK_BYTES = (
    1_000_000  # Smaller chunks cost more calls of pandas, and larger ones no longer fit the processor's cache.
)


class Chunk(NamedTuple):
    """A stretch of whole lines."""

    first_line: int
    """The number of its first line, from 1."""
    line_count: int
    offset: int
    """Where it begins in the text, in bytes."""
    size: int
    """Its length in bytes."""


class StoredText:
    """UTF-8 text whose lines end in LF or CR LF, divided into chunks of whole lines."""

    def __init__(self, data: bytes) -> None:
        self.size = len(data)
        self.chunks = list(_divide(data))
        self.line_count = sum(chunk.line_count for chunk in self.chunks)
        self._file = _store(data)
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def read(self, offset: int, size: int) -> bytes:
        """Return `size` bytes from `offset` on, or fewer at the end of the text."""
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)

    def read_chunk(self, chunk: Chunk) -> bytes:
        """Return a chunk's bytes. They end with a line end, even if the file does not."""
        data = self.read(chunk.offset, chunk.size)
        return data if data.endswith(b"\n") else data + b"\n"


def _divide(data: bytes) -> Iterator[Chunk]:
    characters = np.frombuffer(data, dtype=np.uint8)
    offset = 0
    first_line = 1
    while offset < len(data):
        line_end = data.find(b"\n", offset + _CHUNK_BYTES)
        end = len(data) if line_end < 0 else line_end + 1
        # The last byte ends a line whatever it is. numpy counts several times as fast as `bytes.count`.
        line_count = 1 + int(np.count_nonzero(characters[offset : end - 1] == ord("\n")))
        yield Chunk(first_line, line_count, offset, end - offset)
        offset = end
        first_line += line_count


def _store(data: bytes) -> IO[bytes]:
    """Copy a large text to a nameless temporary file. The original will not do, since it may change or go."""
    if len(data) > _MOST_IN_MEMORY:
        with suppress(OSError):  # If the disk is full or locked, the text stays in memory.
            file = tempfile.TemporaryFile()  # noqa: SIM115
            file.write(data)
            file.flush()
            return file
    return io.BytesIO(data)
