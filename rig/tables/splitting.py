"""Splitting numbered lines of text into rows and comments."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from rig.tables.cells import Row, UnclosedQuote, is_comment, is_number, split_line
from rig.tables.grid import Grid

_TRAILING_SEPARATORS = ";,\t "  # A spreadsheet pads a comment with these when it saves the file.


def read_entry(line: str, separator: str, following: Iterator[str]) -> Row | str | None:
    """Return a row's cells, a comment's text, or None for an empty line.

    While a quotation is open, further lines are taken from `following`. This may raise `UnclosedQuote`.
    """
    trimmed = line.strip()
    if is_comment(trimmed):
        return trimmed.rstrip(_TRAILING_SEPARATORS)
    row = split_line(line, separator, following)
    if not trimmed or not any(row):
        return None
    is_quoted_comment = trimmed[0] == '"' and is_comment(row[0])
    if is_quoted_comment:
        return separator.join(row).rstrip(_TRAILING_SEPARATORS)
    return row


def check_quotes_closed(cells: Row, separator: str) -> None:
    """Raise `UnclosedQuote` if a cell of several lines holds what look like rows of the table."""
    for cell in cells:
        if "\n" not in cell:
            continue
        for line in cell.split("\n"):
            parts = line.split(separator)
            if len(parts) > 1 and any(map(is_number, parts)):
                raise UnclosedQuote


def make_grid(entries: Iterable[tuple[int, Row | str]], separator: str) -> Grid:
    """Make a grid of rows and comments, each given with its line."""
    rows = {}
    comments = {}
    for line, entry in entries:
        if isinstance(entry, str):
            comments[line] = entry
        else:
            rows[line] = entry
    return Grid(
        rows=list(rows.values()),
        lines=np.array(list(rows), dtype=np.intp),
        comments=comments,
        separator=separator[0],
        split=partial(split_line, separator=separator),
    )
