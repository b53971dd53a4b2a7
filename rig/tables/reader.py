"""Opening a file, and choosing one of the tables in it."""

import hashlib
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from pneulab_base.messages import Note, quoted
from rig import limits
from rig.errors import LISTED, InputError
from rig.tables.blocks import Block, find_blocks
from rig.tables.choice import TableChoice
from rig.tables.delimited import parse_text
from rig.tables.grid import Grid
from rig.tables.hidden import handle_hidden_rows
from rig.tables.preambles import without_preambles
from rig.tables.rows import make_table, report_unread_rows
from rig.tables.stored_text import StoredText
from rig.tables.table import Table, list_lines
from rig.tables.text_file import TextFile, decode_in_pieces, decode_whole
from rig.tables.transpose import describe_transposition, suggest_transposition
from rig.tables.workbook import is_workbook, read_workbook
from rig.text.decoding import read_bytes
from rig.text.names import fold_name, split_header

Suits = Callable[[Table], int]
"""A function that scores how well a table suits the caller, with 0 for not at all."""

_RIVAL_SHARE = 0.5  # of the longest suitable table's rows. A shorter table is a summary or a set of conditions.
_DOCUMENT_SIGNATURES = (b"<?xml", b"<html", b"<!doctype", b"{\\rtf", b"%pdf")


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file, or one sheet of a workbook."""

    empty_table: Table
    """A table that describes the file and the sheet, but has no cells yet."""
    grid: Grid
    title: str | None = None


class OpenedFile(NamedTuple):
    """A file's cells, before a table is chosen."""

    sheets: list[Sheet]
    """The sheets in which to look for the table. There is at least one."""
    titles: list[str]
    """The titles of all the sheets of a workbook."""


@dataclass(frozen=True, eq=False)
class _Candidate:
    """One of a file's tables, and where it stands."""

    sheet: Sheet
    grid: Grid
    """The sheet's grid without its preambles."""
    block: Block
    table: Table


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | int | None = None,
    suits: Suits | None = None,
    rows: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    transpose: bool | None = None,
    hidden_rows: str | None = None,
) -> Table:
    """Read delimited text or a workbook, whatever its extension says. The cells stay text.

    Parameters
    ----------
    path
        The file.
    sheet
        A sheet's name, or its number from 1.
    suits
        A function that scores a table. Of several tables, on one sheet or on many, the one that scores best is read.
    rows
        The lines to read, such as "3-12, 15" or "20-".
    header
        The line of the header, or 0 if there is none.
    separator
        A sign, or one of the words comma, semicolon, tab, space, and spaces (for two or more).
    transpose
        Whether each run is a column. Lines and columns then change places, for `rows` and `header` too.
    hidden_rows
        "skip" or "read" the rows that a workbook hides. By default they are read, and a warning names them.

    Raises
    ------
    InputError
        If the file cannot be read, or if it is not clear which of its tables is meant.

    Examples
    --------
    >>> from pneulab.data import dataset
    >>> read_table(dataset("template-readings.csv")).units[2:5]
    ('kg/h', 'mm', 'mm')
    """
    choice = TableChoice(
        sheet=sheet, rows=rows, header=header, separator=separator, transpose=transpose, hidden_rows=hidden_rows
    )
    return choose_table(open_file(path, choice).sheets, choice, suits)


def open_file(path: str | PathLike[str], choice: TableChoice) -> OpenedFile:
    """Read a file, and split it into cells."""
    path = Path(path)
    empty = Table(path, sha256="", headers=(), units=(), cells=(), lines=())
    text_file = decode_in_pieces(path)
    if text_file is None:
        data = read_bytes(path, limits.FILE_BYTES)
        if is_workbook(data):
            return _open_workbook(data, replace(empty, sha256=hashlib.sha256(data).hexdigest()), choice)
        text_file = decode_whole(data, path.name)
        del data  # The memory is needed for the numbers.
    return _open_text(text_file, empty, choice)


def _open_workbook(data: bytes, empty: Table, choice: TableChoice) -> OpenedFile:
    grids, titles = read_workbook(data, empty.path.name, choice)
    if not grids:
        return OpenedFile([Sheet(empty, parse_text(StoredText.from_bytes(b""), empty.path.name))], titles)
    names_sheet = len(grids) > 1 or choice.sheet is not None
    sheets = [Sheet(replace(empty, sheet=title if names_sheet else None), grid, title) for title, grid in grids.items()]
    return OpenedFile(sheets, titles)


def _open_text(text_file: TextFile, empty: Table, choice: TableChoice) -> OpenedFile:
    text = text_file.text
    file = empty.path.name
    if text.read(0, 200).lstrip().lower().startswith(_DOCUMENT_SIGNATURES):
        raise InputError(
            Note("{file} is a document or a web page, not a table. Save the table as CSV or xlsx.", file=file)
        )
    tail = text.read(max(text.size - limits.LINE_LENGTH, 0), limits.LINE_LENGTH)
    unfinished_line = tail.rpartition(b"\n")[2].strip()
    terminated = not unfinished_line or unfinished_line.startswith(b"#")
    empty = replace(empty, sha256=text_file.sha256, terminated=terminated, warnings=tuple(text_file.warnings))
    grid = parse_text(text, file, choice.mark, transpose=bool(choice.transpose))
    return OpenedFile([Sheet(empty, grid)], titles=[])


def choose_table(sheets: list[Sheet], choice: TableChoice, suits: Suits | None, headers: Iterable[str] = ()) -> Table:
    """Return the table that suits best. The `headers` that the caller wants help to tell a header from a title."""
    names = {fold_name(split_header(header)[0]) for header in headers} - {""}
    candidates = _find_candidates(sheets, choice, names)
    plausible = _plausible(candidates, several_sheets=len(sheets) > 1)
    scores = [0] * len(plausible)
    if suits and len(plausible) > 1:
        scores = [int(suits(candidate.table)) for candidate in plausible]
    best_score = max(scores)
    suitable = [candidate for candidate, score in zip(plausible, scores, strict=True) if score == best_score]

    _check_one_sheet(suitable)
    longest = max(reversed(suitable), key=lambda candidate: len(candidate.table.cells))
    if best_score > 0:
        _check_no_rival(longest.table, [candidate.table for candidate in suitable])
    others = [other.block for other in candidates if other.sheet is longest.sheet and other is not longest]
    table = report_unread_rows(longest.table, longest.grid, longest.block, others, choice)
    if choice.transpose:
        return replace(table, warnings=(describe_transposition(table.name), *table.warnings))
    if choice.transpose is None and (suggestion := suggest_transposition(table)):
        return replace(table, warnings=(suggestion, *table.warnings))
    return table


def _find_candidates(sheets: list[Sheet], choice: TableChoice, names: Collection[str]) -> list[_Candidate]:
    """Return every table on every sheet. A sheet that lacks the chosen lines is an error only if they all do."""
    candidates = []
    errors = []
    for sheet in sheets:
        grid = without_preambles(sheet.grid)
        try:
            blocks = find_blocks(grid, choice, names, sheet.empty_table.name)
        except InputError as error:
            errors.append(error)
            continue
        for block in blocks:
            table = handle_hidden_rows(make_table(sheet.empty_table, grid, block), grid.hidden, choice.hidden_rows)
            candidates.append(_Candidate(sheet, grid, block, table))
    if not candidates:
        raise errors[0]
    return candidates


def _plausible(candidates: list[_Candidate], *, several_sheets: bool) -> list[_Candidate]:
    """Drop the tables without rows, and a sheet of notes in one column, as long as any other table is left."""
    with_rows = [candidate for candidate in candidates if candidate.table.cells]
    with_columns = [candidate for candidate in with_rows if len(candidate.table.headers) > 1]
    if several_sheets and with_columns:
        return with_columns
    return with_rows or candidates[:1]


def _check_one_sheet(candidates: list[_Candidate]) -> None:
    titles = list(dict.fromkeys(candidate.sheet.title for candidate in candidates))
    if len(titles) > 1:
        raise InputError(
            Note(
                "{file} has tables on several sheets: {sheets}. Name one with --sheet.",
                file=candidates[0].table.path.name,
                sheets=", ".join(map(quoted, titles[:LISTED])),
            )
        )


def _check_no_rival(longest: Table, tables: list[Table]) -> None:
    rivals = [table for table in tables if len(table.cells) > _RIVAL_SHARE * len(longest.cells)]
    if len(rivals) > 1:
        raise InputError(
            Note(
                "{file} has several tables, on lines {lines}. Choose one with --rows, or with rows under [table].",
                file=longest.name,
                lines="; ".join(list_lines(table.lines) for table in rivals[:LISTED]),
            )
        )
