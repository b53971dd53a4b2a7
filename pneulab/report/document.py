"""The description of a report: a list of blocks, from which both the page and the Word file are made.

A text that is a `Note` or a `Numeral` is translated by the writer. Any other text is the user's, and stays as it is.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

from pneulab.report.summary import Answer
from pneulab.report.tables import Grid
from pneulab_base.messages import Level
from rig.reduction.worked import Step


@dataclass(frozen=True)
class Heading:
    """The title of a section (level 1) or of a part of one (level 2)."""

    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Paragraph:
    """Running text. An aside is in small print, and a pointer draws the eye."""

    text: str
    style: Literal["plain", "aside", "pointer"] = "plain"


@dataclass(frozen=True)
class Formula:
    """A method's formula, written as one line of plain text."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    items: Sequence[str]
    style: Literal["plain", "aside"] = "plain"


@dataclass(frozen=True)
class Messages:
    """The messages of one level, in a box."""

    level: Level
    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """A table with its caption. `numbered` gives it its number."""

    grid: Grid
    caption: str
    number: int = 0


@dataclass(frozen=True)
class Picture:
    """A figure, by the name of its files, with its caption. `numbered` gives it its number."""

    name: str
    caption: str
    number: int = 0


@dataclass(frozen=True)
class Equation:
    """One step of the worked calculation."""

    step: Step


@dataclass(frozen=True)
class Listing:
    """The text of a file, line for line."""

    text: str


@dataclass(frozen=True)
class Fold:
    """A part that the page shows at a click. The Word file has it in full."""

    title: str
    blocks: Sequence["Block"]


Block = Heading | Paragraph | Formula | Bullets | Answer | Messages | Table | Picture | Equation | Listing | Fold


@dataclass(frozen=True, kw_only=True)
class Document:
    """A whole report. Its first page is enough to act on."""

    title: str
    author: str
    date: str
    first_page: Sequence[Block]
    body: Sequence[Block]

    @property
    def byline(self) -> str:
        """The author and the date, as far as they are given."""
        return " · ".join(text for text in (self.author, self.date) if text)


def numbered(document: Document) -> Document:
    """Number the tables and the figures in the order in which they appear."""
    numbers = {Table: count(1), Picture: count(1)}

    def with_numbers(blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            if isinstance(block, Table | Picture):
                yield replace(block, number=next(numbers[type(block)]))
            elif isinstance(block, Fold):
                yield replace(block, blocks=list(with_numbers(block.blocks)))
            else:
                yield block

    return replace(document, first_page=list(with_numbers(document.first_page)), body=list(with_numbers(document.body)))
