"""Cutting a stream of bytes into lines, with the same result however the bytes were split on their way."""

import re
from typing import NamedTuple

MAX_LINE = 1024  # bytes; a longer line is noise, or its terminator is set wrongly

# Text is printable ASCII, the symbols of units, and Cyrillic words. Every stray byte is some letter in cp1251, so a
# Cyrillic letter counts only in a word of at least two that touches no digit.
_TEXT = re.compile(r"(?:[ -~\t\r\n°µμ²³Δ]|(?<!\d)[А-яЁёІіЇїЄєҐґ]{2,}(?!\d))*+")

# A CAS indicator sends two raw bytes before its weight: its own number, and its lamps with the top bit always set.
_CAS_RAW_BYTES = re.compile(rb"^((?:ST|US|OL),(?:GS|NT),)[\x00-\xff][\x80-\xff],")


class Framed(NamedTuple):
    """The lines and fragments that some new bytes have completed."""

    pieces: list[bytes]  # everything, fragments included, for the raw file
    lines: list[bytes]  # the lines to parse


class Framer:
    """A splitter of one stream at its terminator. It gives a line only if both its start and its end were seen."""

    def __init__(self, terminator: str, at_line_start: bool = False) -> None:
        self.pending = b""  # the bytes since the last terminator
        self._terminator = terminator.encode("ascii")
        self._start_seen = at_line_start
        self._overflowed = False  # true if the start of the pending line was dropped because the line is too long

    def feed(self, data: bytes) -> Framed:
        """Add the bytes that have arrived, and return what they complete."""
        pieces = (self.pending + data).split(self._terminator)
        self.pending = pieces.pop()
        lines = pieces.copy() if self._start_seen else pieces[1:]
        if pieces:
            if self._overflowed and self._start_seen:
                # Only the end of this line is left. Padding makes sure that the parser still rejects it as too long.
                lines[0] = lines[0].ljust(MAX_LINE + 1)
            self._start_seen = True
            self._overflowed = False

        kept = len(self._terminator)  # The last bytes are kept, because they may be the beginning of a terminator.
        if len(self.pending) > MAX_LINE + kept:
            pieces.append(self.pending[:-kept])
            self.pending = self.pending[-kept:]
            self._overflowed = True
        return Framed(pieces, lines)


def decode(line: bytes) -> str:
    """Decode a line as UTF-8, or else as cp1251, which also reads the degree sign of Latin-1."""
    line = _CAS_RAW_BYTES.sub(rb"\1", line)
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1251", "replace")


def is_text(line: bytes) -> bool:
    """Tell whether a line is free of stray bytes."""
    return bool(_TEXT.fullmatch(decode(line)))


def printable(line: bytes, limit: int = MAX_LINE) -> str:
    """Return up to `limit` bytes of a line for display, with control characters and stray bytes written as escapes."""
    shown = []
    for character in line[:limit].decode("utf-8", "backslashreplace"):
        if character.isprintable():
            shown.append(character)
        else:
            shown.append(character.encode("unicode_escape").decode("ascii"))
    if len(line) > limit:
        shown.append("...")
    return "".join(shown)
