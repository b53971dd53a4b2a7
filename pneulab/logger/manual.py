"""Readings that are typed by someone who looks at liquid manometers, or that are piped in."""

import codecs
import re
from collections.abc import Iterator
from io import BufferedIOBase
from itertools import chain

from pneulab.logger.session import Session
from pneulab.logger.state import what_to_type
from pneulab_base.messages import Note, Plural
from rig.errors import InputError
from rig.instruments.quality.means import Mean
from rig.instruments.quality.window import Measurement
from rig.text.decoding import decode

MAX_LINE = 2000  # characters in a piped line: four times the longest note
_MOST_LINE_BYTES = 4 * MAX_LINE  # a character takes up to four bytes
_QUOTED_CHARACTERS = 80
_CHUNK_BYTES = 65536
_MOST_EVIDENCE = 20_000  # bytes of text from which a code page is guessed; more would only be slower

_TYPED_NUMBER = re.compile(r"[-+]?[0-9]{0,9}[.,]?[0-9]{1,9}")
# A CR at the end of the data so far is not yet a line end, because an LF may follow it.
_LINE_END = re.compile(rb"\r*\n|\r(?=[^\r\n])")
_BYTE_ORDER_MARK = "\ufeff"
_WINDOWS_END_OF_FILE = "\x1a"


def _split_numbers(text: str) -> list[str]:
    """Split at spaces and semicolons. A comma between digits is a decimal comma, unless decimal points are used."""
    text = text.replace("−", "-").strip().rstrip(";")
    uses_decimal_points = text.count(".") > 1
    separator = r"[\s;,]+" if uses_decimal_points else r",?\s+|\s*;\s*"
    return [word for word in re.split(separator, text) if word]


def read_typed(session: Session, text: str) -> Measurement:
    """Read one number for each of the session's fields from a text such as "50,5 60"."""
    words = _split_numbers(text)
    if len(words) != len(session.fields) or not all(_TYPED_NUMBER.fullmatch(word) for word in words):
        raise InputError(
            Note(
                Plural("`{text}` is not {count} number. {hint}", "`{text}` is not {count} numbers. {hint}"),
                text=text.strip()[:_QUOTED_CHARACTERS],
                count=len(session.fields),
                hint=what_to_type(session),
            )
        )
    means = {name: Mean(float(word.replace(",", "."))) for name, word in zip(session.fields, words, strict=True)}
    return Measurement(means, samples=1)


def _utf16_codec(beginning: bytes) -> str | None:
    """Recognise UTF-16 by its byte-order mark, or by the zero byte of an ASCII character."""
    if beginning.startswith((codecs.BOM_UTF16_BE, b"\0")):
        return "utf-16-be"
    if beginning.startswith(codecs.BOM_UTF16_LE) or beginning[1:2] == b"\0":
        return "utf-16-le"
    return None


def _read_chunks(stream: BufferedIOBase) -> Iterator[bytes]:
    """Return the bytes as they arrive. UTF-16, which PowerShell and Notepad write, is converted to UTF-8."""
    later_chunks = iter(lambda: stream.read1(_CHUNK_BYTES), b"")
    beginning = b""
    for chunk in later_chunks:
        beginning += chunk
        if len(beginning) >= 2:
            break
    chunks = chain([beginning], later_chunks)
    codec = _utf16_codec(beginning)
    if codec is None:
        return chunks
    return (text.encode("utf-8") for text in codecs.iterdecode(chunks, codec, "replace"))


def _is_utf8(line: bytes) -> bool:
    try:
        line.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _decode_line(line: bytes, evidence: bytes) -> str:
    """Decode a line as UTF-8, or in the code page of the `evidence`: all the lines so far that were not UTF-8."""
    is_cyrillic_in_utf8 = re.search("[А-я]", line.decode("utf-8", "ignore"))
    if not evidence or line.isascii() or is_cyrillic_in_utf8:
        return line.decode("utf-8", "replace").strip(_BYTE_ORDER_MARK + _WINDOWS_END_OF_FILE)
    # One short word may fit two code pages, so the line is decoded together with the evidence. The final space keeps
    # its last letter from being taken for a character that was cut short.
    text, _ = decode(evidence + b"\n" + line + b" ", Note("The text"))
    return text.rpartition("\n")[2]


def piped_lines(stream: BufferedIOBase) -> Iterator[str]:
    """Yield each line as soon as it is whole. It may be in UTF-8, UTF-16, cp1251, or a Windows console's cp866."""
    unfinished = b""
    evidence = b""
    for chunk in chain(_read_chunks(stream), [b"\n"]):  # The added line end finishes a last line that has none.
        *lines, unfinished = _LINE_END.split(unfinished + chunk)
        if len(unfinished) > _MOST_LINE_BYTES:  # The caller will refuse it, so there is no need to wait for its end.
            lines.append(unfinished)
            unfinished = b""
        new_evidence = [line for line in lines if not _is_utf8(line)]
        evidence = b"\n".join([evidence, *new_evidence])[:_MOST_EVIDENCE].strip(b"\n")
        for line in lines:
            yield _decode_line(line, evidence)
