"""Reading a file, and decoding its text whichever program saved it."""

import codecs
import re
from pathlib import Path

from pneulab_base.messages import Message, Note, did_you_mean
from rig.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_HEAD_BYTES = 100_000  # enough for any titles and header, which is where a data file has its words
_CHUNK_BYTES = 100_000  # a long file is scanned in pieces, so that no temporary array is as large as the file
_UTF16_SAMPLE_BYTES = 4096  # a few dozen lines show the pattern of zero bytes
_DAMAGE_SAMPLE_BYTES = 1_000_000  # enough to tell damaged UTF-8 from a code page, and still quick to search

_USUAL_CODE_PAGES = ("cp1251", "cp1252", "cp866", "mac_roman")
_MAX_UNNATURAL_FRACTION = 0.2  # of the characters beyond ASCII; the right code page leaves few that look unnatural
_WORD_BYTES = 10  # about one word, so that a sample holds the letters before its first accent
_CYRILLIC = "А-яЁёІіЇїЄєҐґ"
_ACCENTED = "À-ÖØ-öø-ÿ"
# What text beyond ASCII looks like when its code page is right. A wrong page mixes alphabets or gives rare signs.
_NATURAL_TEXT = re.compile(
    "|".join(
        (
            r"(?<=[0-9 (\[,;\t])°|°(?=[CС])|µ(?=m)",  # a degree sign or a µ where a unit would have it
            r"[±²³·×№«»“”„‘’–—…\xa0]",  # common signs
            rf"(?<![^\W\d_])[{_CYRILLIC}]+(?![^\W\d_])",  # a word that is all Cyrillic
            rf"(?<=[A-Za-z])[{_ACCENTED}]{{1,2}}(?![^\x00-\x7f])",  # accents inside a Latin word
            rf"(?<![^\x00-\x7f])[{_ACCENTED}](?=[A-Za-z]{{2}})",  # an accent that begins a Latin word
        )
    )
)
_NON_ASCII_BYTE = re.compile(rb"[\x80-\xff]")


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content. Raise an InputError if it cannot be read or has more than `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(Note("{file} is a folder. Name a file in it.", file=str(path)))
        with path.open("rb") as file:
            size = path.stat().st_size
            if size > limit:
                raise _too_large(path, limit)
            data = file.read(size or limit + 1)  # A pipe reports a size of 0.
    except FileNotFoundError:
        hint = did_you_mean(path.name, (sibling.name for sibling in path.parent.glob("*")))
        raise InputError(Note("{file} does not exist.{hint}", file=str(path), hint=hint)) from None
    except OSError as error:
        hint = Note(" If another program has it open, close it there.") if isinstance(error, PermissionError) else ""
        message = Note("{file} cannot be read: {cause}.{hint}", file=str(path), cause=error.strerror, hint=hint)
        raise InputError(message) from None
    if len(data) > limit:
        raise _too_large(path, limit)
    return data


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(
        Note(
            "{file} is larger than the limit of {limit:g} MB. Is it the right file? If so, split it.",
            file=str(path),
            limit=limit / 1e6,
        )
    )


def decode(data: bytes, name: str) -> tuple[str, list[Message]]:
    r"""Return the text of the file `name` with "\n" line ends, and a warning if its encoding had to be guessed."""
    warnings: list[Message] = []
    encoding = _evident_encoding(data)
    if encoding in (None, "utf-8-sig"):
        data = data.rstrip(b"\0")  # A power cut may leave zero bytes after half a character.
    try:
        text = _decode_unicode(data, encoding)
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(data):
            raise _damaged_text(name, line=data.count(b"\n", 0, error.start) + 1) from None
        code_page, warnings = _guess_code_page(data, name)
        text = data.decode(code_page, "replace")
    text = text.rstrip("\0\x1a")  # A power cut leaves zero bytes at the end, and DOS its end-of-file mark.
    if "\0" in text:
        raise InputError(Note("{file} is not a text file or a workbook. Save it as CSV, xlsx, xls or ods.", file=name))
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", ""), warnings  # Files that were joined have a byte-order mark at each joint.


def _decode_unicode(data: bytes, encoding: str | None) -> str:
    """Decode the data, as UTF-8 if `encoding` is None. A file that was cut short may end in half a character."""
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    text = decoder.decode(data)
    left_over, _ = decoder.getstate()
    if left_over and encoding is None and text.isascii():
        # Nothing else shows that this is UTF-8, so the last byte is more likely a letter of some code page.
        raise UnicodeDecodeError("utf-8", data, len(text), len(data), "unexpected end of data")
    return text


def _is_mostly_utf8(data: bytes) -> bool:
    sample = data[:_DAMAGE_SAMPLE_BYTES].decode("utf-8", "replace")
    valid_characters = len(re.findall(r"[^\x00-\x7f\ufffd]", sample))
    return valid_characters > sample.count("\ufffd")


def _damaged_text(file: str, line: int) -> InputError:
    return InputError(
        Note(
            "{file}, line {line}: the text is damaged, or mixes two encodings. Retype the line and save as UTF-8.",
            file=file,
            line=line,
        )
    )


def as_utf8(data: bytes, name: str) -> tuple[bytes, list[Message]]:
    """Return what `decode` does, but encoded as UTF-8.

    A long file is usually plain ASCII below its header. Then only its head is decoded, to save time and memory, and
    its lines may still end in CR LF.
    """
    body_start = data.find(b"\n", _HEAD_BYTES) + 1
    is_long = body_start > 0
    is_utf16_or_32 = _evident_encoding(data) not in (None, "utf-8-sig")
    has_ascii_body = is_long and not is_utf16_or_32 and _is_plain_ascii(data, body_start)
    if not has_ascii_body:
        text, warnings = decode(data, name)
        return text.encode("utf-8"), warnings
    head_text, warnings = decode(data[:body_start], name)
    head = head_text.encode("utf-8")
    if head == data[:body_start].replace(b"\r\n", b"\n"):
        return data, warnings
    return b"".join([head, memoryview(data)[body_start:]]), warnings


def _is_plain_ascii(data: bytes, start: int) -> bool:
    """Tell whether the data from `start` on is ASCII, with no zero byte and with CR only before LF."""
    import numpy as np

    signed_bytes = np.frombuffer(data, dtype=np.int8)  # Bytes beyond ASCII are negative here.
    has_carriage_returns = data.find(b"\r", start) >= 0
    for position in range(start, len(data), _CHUNK_BYTES):
        chunk = signed_bytes[position : position + _CHUNK_BYTES + 1]  # The overlap keeps each CR beside its LF.
        if chunk.min() <= 0:
            return False
        if has_carriage_returns and np.any((chunk[:-1] == ord("\r")) & (chunk[1:] != ord("\n"))):
            return False
    return not data.endswith((b"\x1a", b"\r"))


def _evident_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or that the zero bytes of UTF-16 show without a mark."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 each ASCII character has a zero byte, always on the same side. A binary file has them on both sides.
    head = data[:_UTF16_SAMPLE_BYTES].rstrip(b"\0")
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    are_common = more > len(head) / 20  # Even a Cyrillic text has this many digits, spaces and line ends.
    are_on_one_side = fewer < more / 10  # A few rare characters have their zero on the other side.
    if are_common and are_on_one_side:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _guess_code_page(data: bytes, name: str) -> tuple[str, list[Message]]:
    """Return the likeliest code page, with a warning if none of the usual ones gives natural text.

    A general detector goes astray on a few words among many numbers, so it is asked only after the usual pages.
    """
    sample = _sample_with_words(data)
    unnatural_counts = {code_page: _count_unnatural(sample, code_page) for code_page in _USUAL_CODE_PAGES}
    best = min(unnatural_counts, key=unnatural_counts.__getitem__)
    if unnatural_counts[best] <= _MAX_UNNATURAL_FRACTION * len(_NON_ASCII_BYTE.findall(sample)):
        return best, []

    from charset_normalizer import from_bytes

    detected = from_bytes(sample).best()
    if detected and not detected.encoding.startswith("utf"):
        best = detected.encoding
    warning = Message.warning(
        "encoding-guessed",
        "{file} does not say what its encoding is, and was read as {encoding}. If names look wrong, save it as UTF-8.",
        file=name,
        encoding=best,
    )
    return best, [warning]


def _sample_with_words(data: bytes) -> bytes:
    """Return a piece of the data that starts a word's length before the first byte beyond ASCII."""
    first = _NON_ASCII_BYTE.search(data)
    start = max(first.start() - _WORD_BYTES, 0) if first else 0
    sample = data[start : start + _HEAD_BYTES]
    return re.sub(rb"%[0-9A-F]{2}", b" ", sample)  # The escapes in our own log would pass for mixed alphabets.


def _count_unnatural(sample: bytes, code_page: str) -> int:
    remainder = _NATURAL_TEXT.sub("", sample.decode(code_page, "replace"))
    return len(re.findall(r"[^\x00-\x7f]", remainder))
