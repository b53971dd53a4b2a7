"""Readings typed by someone who looks at liquid manometers, or piped in."""

import codecs
import re
from collections.abc import Iterator
from io import BufferedIOBase
from itertools import chain

from pneulab.logger.session import Session
from pneulab.logger.state import what_to_type
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.instruments.quality.window import Mean, Measurement
from rig.text.decoding import decode

MAX_LINE = 2000  # characters
_CHUNK = 65536
_EVIDENCE = 20_000  # bytes of text in a code page, from which the page is guessed


def read_typed(session: Session, text: str) -> Measurement:
    """Numbers parted by spaces or semicolons. A comma between digits is a decimal comma, unless dots are used."""
    words = re.split(
        r"[\s;,]+" if text.count(".") > 1 else r",?\s+|\s*;\s*", text.replace("−", "-").strip().rstrip(";")
    )
    words = [word for word in words if word]
    if len(words) != len(session.fields) or not all(re.fullmatch(r"[-+]?[0-9]{0,9}[.,]?[0-9]{1,9}", w) for w in words):
        facts = {"text": text.strip()[:80], "count": len(session.fields), "hint": what_to_type(session)}
        raise InputError(Note("`{text}` is not {count} number(s). {hint}", **facts))
    return Measurement(
        {name: Mean(float(w.replace(",", "."))) for name, w in zip(session.fields, words, strict=True)}, 1
    )


def _chunks(stream: BufferedIOBase) -> Iterator[bytes]:
    """The bytes as they arrive; UTF-16, which PowerShell and Notepad write, is made UTF-8."""
    chunks, start = iter(lambda: stream.read1(_CHUNK), b""), b""
    while len(start) < 2 and (more := next(chunks, b"")):
        start += more
    big_end = start.startswith((codecs.BOM_UTF16_BE, b"\0"))
    if not (big_end or start.startswith(codecs.BOM_UTF16_LE) or start[1:2] == b"\0"):
        return chain([start], chunks)
    texts = codecs.iterdecode(chain([start], chunks), "utf-16-be" if big_end else "utf-16-le", "replace")
    return (text.encode("utf-8") for text in texts)


def _is_utf8(line: bytes) -> bool:
    return line.decode("utf-8", "ignore").encode("utf-8") == line


def piped_lines(stream: BufferedIOBase) -> Iterator[str]:
    """Each line as soon as it is whole, in UTF-8, UTF-16, cp1251, or the cp866 of a Windows console's `echo`."""
    pending = evidence = b""
    for chunk in chain(_chunks(stream), [b"\n"]):
        *lines, pending = re.split(rb"\r*\n|\r(?=[^\r\n])", pending + chunk)
        if len(pending) > 4 * MAX_LINE:
            lines, pending = [*lines, pending], b""
        # One short word may fit two code pages, so every line that has arrived has a say.
        evidence = b"\n".join([evidence, *(line for line in lines if not _is_utf8(line))])[:_EVIDENCE].strip(b"\n")
        for line in lines:
            if evidence and not line.isascii() and not re.search("[А-я]", line.decode("utf-8", "ignore")):
                yield decode(evidence + b"\n" + line + b" ", "The text")[0].rpartition("\n")[2]
            else:
                yield line.decode("utf-8", "replace").strip("\ufeff\x1a")
