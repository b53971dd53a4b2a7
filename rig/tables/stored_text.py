"""A file's text, kept so that any of its lines can be fetched again. A large text is kept on disk, not in memory."""

import io
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, NamedTuple, Self

import numpy as np

_MOST_IN_MEMORY = 4_000_000  # bytes. A larger text would take more memory than the numbers in it.
# Smaller chunks cost more calls of pandas, and larger ones no longer fit the processor's cache.
_CHUNK_BYTES = 1_000_000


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

    def __init__(self, pieces: Iterable[bytes], *, on_disk: bool) -> None:
        """Store pieces of whole lines. On disk they go to a nameless temporary file, since the original may change."""
        self._file: IO[bytes] = tempfile.TemporaryFile() if on_disk else io.BytesIO()  # noqa: SIM115
        weakref.finalize(self, _close, self._file)
        self._lock = threading.Lock()  # The threads that parse must not come between another's seek and read.
        self.chunks: list[Chunk] = []
        self.size = 0
        self.line_count = 0
        for piece in filter(None, pieces):
            chunk = Chunk(self.line_count + 1, _count_lines(piece), self.size, len(piece))
            self._file.write(piece)
            self.chunks.append(chunk)
            self.size += chunk.size
            self.line_count += chunk.line_count
        self._file.flush()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Store a text that is in memory."""
        try:
            return cls(read_pieces(io.BytesIO(data)), on_disk=is_large(len(data)))
        except OSError:  # The disk is full or locked, so the text stays in memory.
            return cls(read_pieces(io.BytesIO(data)), on_disk=False)

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[list[bytes]]]:
        """Let a long table be pickled and copied, though its open file cannot be."""
        pieces = [self.read(chunk.offset, chunk.size) for chunk in self.chunks]
        return partial(type(self), on_disk=False), (pieces,)

    def read(self, offset: int, size: int) -> bytes:
        """Return `size` bytes from `offset` on, or fewer at the end of the text."""
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)

    def read_chunk(self, chunk: Chunk) -> bytes:
        """Return a chunk's bytes. They end with a line end, even if the file does not."""
        data = self.read(chunk.offset, chunk.size)
        return data if data.endswith(b"\n") else data + b"\n"


def is_large(size: int) -> bool:
    """Tell whether a text of this many bytes is kept on disk."""
    return size > _MOST_IN_MEMORY


def read_pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield a stream's bytes in pieces of whole lines, each about the size of a chunk."""
    while True:
        piece = stream.read(_CHUNK_BYTES) + stream.readline()
        if not piece:
            return
        yield piece


def _count_lines(piece: bytes) -> int:
    # The last byte ends a line whatever it is. numpy counts several times as fast as `bytes.count`.
    return 1 + int(np.count_nonzero(np.frombuffer(piece, dtype=np.uint8)[:-1] == ord("\n")))


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):  # On a full disk, closing fails again as the writing did.
        file.close()
