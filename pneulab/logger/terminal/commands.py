"""The keys that take a text. They work alike at the keyboard and in lines that are piped in."""

import re
import sys
from io import BufferedIOBase

from pneulab.logger.control import Logger, engine_of
from pneulab.logger.manual import MAX_LINE, piped_lines
from pneulab_base.messages import Note, error_text
from rig.errors import InputError

PROMPTS = {
    "r": "Reject the last point, or #N. Reason, if any",
    "u": "Restore the point rejected last, or #N",
    "n": "Note on the last point, or #N and the note",
    "s": "Series",
    "m": "Material (empty for clean)",
    "g": "Solids rate, with its unit",
}

_NUMBERED_TEXT = re.compile(r"[#№]\s*(?P<point>[0-9]{1,9})(?:[\s:,]+(?P<text>.*))?")  # such as "#3 bumped the tube"
_QUOTED_CHARACTERS = 80


def _split_point_number(text: str, *, allow_bare_number: bool) -> tuple[int | None, str]:
    """Return the number of the point with which a text begins, or None, and the rest of the text."""
    text = text.strip()
    if allow_bare_number and text.isdecimal():
        text = f"#{text}"
    if match := _NUMBERED_TEXT.fullmatch(text):
        return int(match["point"]), match["text"] or ""
    return None, text


def carry_out(logger: Logger, key: str, text: str) -> None:
    """Act on the text that was typed for one of the keys in PROMPTS."""
    if key == "s":
        logger.set_series(text)
    elif key == "m":
        logger.set_material(text)
    elif key == "g":
        logger.set_solids_rate(text)
    elif key == "n":
        point, note = _split_point_number(text, allow_bare_number=False)  # A number alone may be the note itself.
        logger.annotate(note, point)
    elif key == "r":
        point, reason = _split_point_number(text, allow_bare_number=True)
        logger.reject(point, reason)
    elif key == "u":
        point, rest = _split_point_number(text, allow_bare_number=True)
        if point is None and rest:
            raise InputError(
                Note("`{text}` is not a point's number. Write it like #3.", text=rest[:_QUOTED_CHARACTERS])
            )
        logger.restore(point)


def _carry_out_line(logger: Logger, line: str) -> bool:
    """Act on one piped line. Return false if it says to stop."""
    if len(line) > MAX_LINE:
        raise InputError(Note("the line is longer than {limit} characters.", limit=MAX_LINE))
    words = line.split(maxsplit=1)
    if not words or words[0].startswith("#"):
        return True
    key = words[0]
    text = words[1].strip() if len(words) > 1 else ""
    if key == "q":
        return False
    if key in PROMPTS:
        carry_out(logger, key, text)
    elif key == "z":
        logger.type_readings(text, zero=True)
    else:
        logger.type_readings(line)
    return True


def run_piped(logger: Logger, last_point: float) -> None:
    """Take readings, or a key and its text, from each line of standard input, up to the point `last_point`."""
    stream = getattr(sys.stdin, "buffer", None)
    if not isinstance(stream, BufferedIOBase):  # The program was started without standard input.
        return
    log = engine_of(logger).session.log
    line_number = 1
    try:
        for line in piped_lines(stream):
            goes_on = _carry_out_line(logger, line)
            if not goes_on or log.next_point > last_point:
                return
            line_number += 1
    except InputError as error:
        raise InputError(
            Note(
                "Standard input, line {number}: {fault} The lines before it are in the log.",
                number=line_number,
                fault=error_text(error),
            )
        ) from None
