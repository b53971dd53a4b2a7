"""What a user may say about where a file's table is, when it is not found by itself."""

import re
from dataclasses import dataclass, replace
from typing import Self

from pneulab_base.messages import Note, did_you_mean, quoted
from rig import limits
from rig.errors import InputError

WIDE_GAPS = "  "
"""The separator of columns that are lined up by spaces, where a single space stays inside its cell."""
SAMPLE_MODES = ("auto", "plateaus", "points")
_SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "spaces": WIDE_GAPS}
_SEPARATORS = (*",;\t|:~^&/!@ ", WIDE_GAPS)

Spans = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class TableChoice:
    """Whatever is None is found from the file."""

    sheet: str | int | None = None
    rows: str | None = None
    """Lines of the file or the sheet, such as "3-12, 15" or "20-"."""
    header: int | None = None
    """The header's line; 0 if there is none."""
    separator: str | None = None
    """The sign itself, or comma, semicolon, tab, space, or spaces for two or more."""
    samples: str | None = None
    """"plateaus" if the rows are a logger's samples, "points" if each is a point, or "auto"."""

    def __post_init__(self) -> None:
        if self.rows is not None:
            parse_lines(self.rows)
        if self.header is not None and (type(self.header) is not int or self.header < 0):
            raise InputError(Note("The header is given by the number of its line, or by 0 if there is none."))
        if self.separator is not None and self.mark not in _SEPARATORS:
            raise InputError(
                Note(
                    "{text} is not a separator. Give one sign, or comma, semicolon, tab, space or spaces.",
                    text=quoted(self.separator),
                )
            )
        if self.samples not in (None, *SAMPLE_MODES):
            hint = did_you_mean(str(self.samples), SAMPLE_MODES)
            raise InputError(
                Note("{text} is not auto, plateaus or points.{hint}", text=quoted(self.samples), hint=hint)
            )

    @property
    def mark(self) -> str | None:
        """The separator as it stands in a file."""
        return None if self.separator is None else _SEPARATOR_NAMES.get(str(self.separator).lower(), self.separator)

    def over(self, other: "TableChoice") -> Self:
        """This choice, with what it leaves open taken from `other`."""
        return replace(self, **{name: value for name, value in vars(other).items() if getattr(self, name) is None})


def parse_lines(text: object) -> Spans:
    """The first and last line of each part of "3-12, 15, 20-"."""
    spans = []
    for part in re.split(r"[,;]", str(text)):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:(-|–|—|:|\.\.)\s*([0-9]{1,9})?\s*)?", part)
        first = int(match[1]) if match else 0
        last = int(match[3] or (10 * limits.ROWS if match[2] else first)) if match else 0
        if not 0 < first <= last:
            raise InputError(Note('{text} is not a list of lines such as "3-12, 15".', text=quoted(text)))
        spans.append((first, last))
    return tuple(spans)
