"""The keys that take a text, alike at the keyboard and in piped lines."""

import re
import sys
from io import BufferedIOBase
from typing import cast

from pneulab.logger.control import Logger
from pneulab.logger.manual import MAX_LINE, piped_lines
from rig.errors import InputError

QUESTIONS = {
    "r": "Reject the last point, or #N. Reason, if any",
    "u": "Restore the point rejected last, or #N",
    "n": "Note on the last point, or #N and the note",
    "s": "Series",
    "m": "Material (empty for clean)",
    "g": "Solids rate, with its unit",
}


def carry_out(logger: Logger, key: str, text: str) -> None:
    """Act on the answer to one of `QUESTIONS`."""
    if change := {"s": logger.set_series, "m": logger.set_material, "g": logger.set_solids_rate}.get(key):
        return change(text)
    text = text.strip()
    if key != "n" and text.isdecimal():  # a number alone is no reason
        text = f"#{text}"
    numbered = re.fullmatch(r"[#№]\s*([0-9]{1,9})(?:[\s:,]+(.*))?", text)
    point, text = (int(numbered[1]), numbered[2] or "") if numbered else (None, text)
    if key == "r":
        logger.reject(point, text)
    elif key == "n":
        logger.annotate(text, point)
    elif text and point is None:
        raise InputError(f"`{text[:80]}` is not a point's number. Write it like #3.")
    else:
        logger.restore(point)


def run_piped(logger: Logger, last_point: float) -> None:
    """Take readings, or a key followed by its text, from each line of standard input."""
    number = 0
    try:
        for line in piped_lines(cast(BufferedIOBase, sys.stdin.buffer)) if sys.stdin else ():
            key, text = [*line.split(maxsplit=1), "", ""][:2]
            if len(line) > MAX_LINE:
                raise InputError(f"the line is longer than {MAX_LINE} characters.")
            if key in QUESTIONS:
                carry_out(logger, key, text.strip())
            elif key == "z":
                logger.type_readings(text, zero=True)
            elif key not in ("", "q") and not key.startswith("#"):
                logger.type_readings(line)
            if key == "q" or logger.session.log.next_point > last_point:
                return
            number += 1
    except InputError as error:
        raise InputError(f"Standard input, line {number + 1}: {error} The lines before it are in the log.") from None
