"""From a path to text, whichever program saved the file."""

import codecs
import re
from pathlib import Path

from pneulab_base.messages import Message, Note, did_you_mean
from rig.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1251", "cp1252", "cp866", "mac_roman")
_ODD_SHARE = 0.2  # of the letters beyond ASCII: the right code page leaves few that look unnatural
_HEAD_BYTES = 100_000  # holds any titles and header
_CYRILLIC = "А-яЁёІіЇїЄєҐґ"
_ACCENTED = "À-ÖØ-öø-ÿ"
# What text beyond ASCII looks like when its code page is right. A wrong page mixes scripts or gives rare signs.
_NATURAL = re.compile(
    rf"(?<=[0-9 (\[,;\t])°|°(?=[CС])|µ(?=m)|[±²³·×№«»“”„‘’–—…\xa0]"
    rf"|(?<![^\W\d_])[{_CYRILLIC}]+(?![^\W\d_])"
    rf"|(?<=[A-Za-z])[{_ACCENTED}]{{1,2}}(?![^\x00-\x7f])|(?<![^\x00-\x7f])[{_ACCENTED}](?=[A-Za-z]{{2}})"
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The whole file, unless it is larger than `limit`."""
    try:
        if path.is_dir():
            raise InputError(Note("{file} is a folder. Name a file in it.", file=str(path)))
        with path.open("rb") as file:
            size = path.stat().st_size
            data = b"" if size > limit else file.read(size or limit + 1)  # a pipe has no size
    except FileNotFoundError:
        siblings = (entry.name for entry in path.parent.glob("*"))
        raise InputError(
            Note("{file} does not exist.{hint}", file=str(path), hint=did_you_mean(path.name, siblings))
        ) from None
    except OSError as error:
        hint = Note(" If another program has it open, close it there.") if isinstance(error, PermissionError) else ""
        raise InputError(
            Note("{file} cannot be read: {cause}.{hint}", file=str(path), cause=error.strerror, hint=hint)
        ) from None
    if max(size, len(data)) > limit:
        raise InputError(
            Note(
                "{file} is larger than the limit of {limit:g} MB. Is it the right file? If so, split it.",
                file=str(path),
                limit=limit / 1e6,
            )
        )
    return data


def decode(data: bytes, name: str) -> tuple[str, list[Message]]:
    """The text with "\\n" line ends, and a warning if its encoding had to be guessed."""
    warnings: list[Message] = []
    encoding = _marked(data)
    if encoding in (None, "utf-8-sig"):
        data = data.rstrip(b"\0")  # a power cut may leave these after half a character
    try:
        # Not final: a file cut short may end in the middle of a character.
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
        text = decoder.decode(data)
        if not encoding and decoder.getstate()[0] and text.isascii():
            data.decode("utf-8")
    except UnicodeDecodeError as error:
        sample = data[:1_000_000].decode("utf-8", "replace")
        if encoding or len(re.findall(r"[^\x00-\x7f\ufffd]", sample)) > sample.count("\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                Note(
                    "{file}, line {line}: the text is damaged, or mixes two encodings. Retype the line and "
                    "save as UTF-8.",
                    file=name,
                    line=line,
                )
            ) from None
        encoding = _code_page(data, name, warnings)
        text = data.decode(encoding, "replace")
    text = text.rstrip("\0\x1a")  # what a power cut, or DOS, leaves at the end
    if "\0" in text:
        raise InputError(Note("{file} is not a text file or a workbook. Save it as CSV, xlsx, xls or ods.", file=name))
    if "\n" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    return text.replace("\r", "\n").replace("\ufeff", ""), warnings


def as_utf8(data: bytes, name: str) -> tuple[bytes, list[Message]]:
    """Like `decode`, as UTF-8. A long file that is ASCII under its header is not copied, and may keep its CR LF."""
    cut = data.find(b"\n", _HEAD_BYTES) + 1
    if not cut or _marked(data) not in (None, "utf-8-sig") or not _is_plain(data, cut):
        text, warnings = decode(data, name)
        return text.encode("utf-8"), warnings
    text, warnings = decode(data[:cut], name)
    if (head := text.encode("utf-8")) == data[:cut].replace(b"\r\n", b"\n"):
        return data, warnings
    return b"".join([head, memoryview(data)[cut:]]), warnings


def _is_plain(data: bytes, start: int) -> bool:
    """Whether the rest is ASCII with no zero byte, and has CR only before LF."""
    import numpy as np

    signed, has_returns = np.frombuffer(data, dtype=np.int8), data.find(b"\r", start) >= 0
    for part in (signed[at : at + _HEAD_BYTES + 1] for at in range(start, len(data), _HEAD_BYTES)):
        if part.min() <= 0 or (has_returns and ((part[:-1] == ord("\r")) & (part[1:] != ord("\n"))).any()):
            return False
    return not data.endswith((b"\x1a", b"\r"))


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 20 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes, name: str, warnings: list[Message]) -> str:
    """General detectors go astray on a few words among numbers, so our users' own code pages are tried first."""
    start = re.search(rb"[\x80-\xff]", data)
    sample = data[max(start.start() - 10, 0) if start else 0 :][:100_000]
    sample = re.sub(rb"%[0-9A-F]{2}", b" ", sample)  # our log's escapes, which would pass for mixed scripts

    def oddities(encoding: str) -> int:
        return len(re.findall(r"[^\x00-\x7f]", _NATURAL.sub("", sample.decode(encoding, "replace"))))

    best = min(_CODE_PAGES, key=oddities)
    if oddities(best) > _ODD_SHARE * len(re.findall(rb"[\x80-\xff]", sample)):
        from charset_normalizer import from_bytes

        guess = from_bytes(sample).best()
        best = guess.encoding if guess and not guess.encoding.startswith("utf") else best
        warnings.append(
            Message.warning(
                "encoding-guessed",
                "{file} does not say what its encoding is, and was read as {encoding}. "
                "If names look wrong, save it as UTF-8.",
                file=name,
                encoding=best,
            )
        )
    return best
