"""The options with which a user says where a file's table is, if it is not found automatically."""

import re
from dataclasses import dataclass, replace
from typing import Self

from pneulab_base.messages import Note, did_you_mean, quoted
from rig import limits
from rig.errors import InputError

WIDE_GAPS = "  "
"""The separator of columns that are lined up by spaces, where a single space stays inside its cell."""
SAMPLE_MODES = ("auto", "plateaus", "points")
HIDDEN_ROW_MODES = ("skip", "read")
_SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "spaces": WIDE_GAPS}
SEPARATORS = (*",;\t|:~^&/!@ ", WIDE_GAPS)
_SPAN = re.compile(r"\s*(?P<first>[0-9]{1,9})\s*(?:(?P<dash>-|–|—|:|\.\.)\s*(?P<last>[0-9]{1,9})?\s*)?")
END_OF_FILE = 10 * limits.ROWS  # a line beyond the last of any file that can be read

Spans = tuple[tuple[int, int], ...]
"""Stretches of a file, each given by its first and its last line."""


@dataclass(frozen=True)
class TableChoice:
    """The user's choice of a table in a file. Whatever is None is found from the file."""

    sheet: str | int | None = None
    """A sheet's name, or its number from 1."""
    rows: str | None = None
    """Lines of the file or the sheet, such as "3-12, 15" or "20-"."""
    header: int | None = None
    """The header's line; 0 if there is none."""
    separator: str | None = None
    """The sign itself, or one of the words comma, semicolon, tab, space, and spaces (for two or more)."""
    samples: str | None = None
    """What the rows are: "plateaus" for a logger's samples, "points" if each is a point, or "auto"."""
    transpose: bool | None = None
    """Whether the quantities run down the first column, and each run is a column."""
    fill_down: tuple[str | int, ...] | None = None
    """The columns in which an empty cell repeats the value above it: by a reading's name, a header or a number."""
    hidden_rows: str | None = None
    """What to do with a workbook's hidden and filtered rows: "skip" or "read". With None they are read and named."""

    def __post_init__(self) -> None:
        if self.hidden_rows not in (None, *HIDDEN_ROW_MODES):
            raise InputError(Note("{text} is not skip or read.", text=quoted(self.hidden_rows)))
        if self.rows is not None:
            parse_lines(self.rows)
        if self.header is not None and (type(self.header) is not int or self.header < 0):
            raise InputError(Note("The header is given by the number of its line, or by 0 if there is none."))
        if self.separator is not None and self.mark not in SEPARATORS:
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
        if self.separator is None:
            return None
        return _SEPARATOR_NAMES.get(str(self.separator).lower(), self.separator)

    def over(self, other: "TableChoice") -> Self:
        """Return this choice, with whatever it leaves open taken from `other`."""
        left_open = {name: value for name, value in vars(other).items() if getattr(self, name) is None}
        return replace(self, **left_open)


def parse_lines(text: object) -> Spans:
    """Parse a list of lines, in which "20-" means from line 20 to the end of the file.

    >>> parse_lines("3-12, 15")
    ((3, 12), (15, 15))
    """
    spans = []
    for part in re.split(r"[,;]", str(text)):
        first, last = _parse_span(part)
        if not 0 < first <= last:
            raise InputError(Note('{text} is not a list of lines such as "3-12, 15".', text=quoted(text)))
        spans.append((first, last))
    return tuple(spans)


def _parse_span(text: str) -> tuple[int, int]:
    """Return a span's first and last line, or (0, 0) if the text is not a span."""
    match = _SPAN.fullmatch(text)
    if not match:
        return 0, 0
    first = int(match["first"])
    if not match["dash"]:
        return first, first
    return first, int(match["last"] or END_OF_FILE)
