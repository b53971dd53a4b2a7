"""Bytes to whole lines, the same however the bytes were split on their way."""

import re

MAX_LINE = 1024
_TEXT = re.compile(r"(?:[ -~\t\r\n°µμ²³Δ]|(?<!\d)[А-яЁёІіЇїЄєҐґ]{2,}(?!\d))*+")


class Framer:
    """Cuts a stream at its terminator. A line is trusted only if its start and its end were both seen."""

    def __init__(self, terminator: str, at_line_start: bool = False) -> None:
        self._terminator = terminator.encode("ascii")
        self._start_seen, self._overflowed = at_line_start, False
        self.pending = b""

    def feed(self, data: bytes) -> tuple[list[bytes], list[bytes]]:
        """Every piece that these bytes complete, for the record, and the lines to parse."""
        pieces = (self.pending + data).split(self._terminator)
        self.pending = pieces.pop()
        lines = pieces[not self._start_seen :]
        if pieces:
            if self._overflowed and self._start_seen:
                lines[0] = lines[0].ljust(MAX_LINE + 1)  # its start is gone, but it must still be too long
            self._start_seen, self._overflowed = True, False
        if len(self.pending) > MAX_LINE + len(self._terminator):
            # The last bytes stay, as they may be the beginning of the terminator.
            pieces.append(self.pending[: -len(self._terminator)])
            self.pending, self._overflowed = self.pending[-len(self._terminator) :], True
        return pieces, lines


def decode(line: bytes) -> str:
    """A line as text: UTF-8, or else cp1251, which has the degree sign where Latin-1 has it."""
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1251", "replace")


def is_text(line: bytes) -> bool:
    """Whether a line has no stray bytes. Any byte is some letter in cp1251, so only whole words of those count."""
    return bool(_TEXT.fullmatch(decode(line)))


def printable(line: bytes, limit: int = MAX_LINE) -> str:
    """A line with its control characters and stray bytes spelled out."""
    text = line[:limit].decode("utf-8", "backslashreplace")
    spelled = "".join(each if each.isprintable() else each.encode("unicode_escape").decode("ascii") for each in text)
    return spelled + "..." * (len(line) > limit)
