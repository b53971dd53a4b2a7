"""From a path to a table."""

import hashlib
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from pneulab_base.messages import Note, quoted
from rig import limits
from rig.errors import LISTED, InputError
from rig.tables.blocks import Block, find_blocks
from rig.tables.choice import TableChoice
from rig.tables.delimited import parse_text
from rig.tables.grid import Grid
from rig.tables.preambles import without_preambles
from rig.tables.rows import account_for_rows, fill
from rig.tables.table import Table, list_lines
from rig.tables.workbook import is_workbook, read_sheets
from rig.text.decoding import as_utf8, read_bytes
from rig.text.names import key, split_header

Suits = Callable[[Table], int]
"""How well a table suits the caller: 0 if not at all."""

_RIVAL_SHARE = 0.5  # of the longest suitable table's rows: a shorter one beside it is a summary or a set of conditions


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file, or one sheet of a workbook."""

    blank: Table
    """Names the file, and has no cells yet."""
    grid: Grid
    title: str | None = None


@dataclass(frozen=True, eq=False)
class _Candidate:
    sheet: Sheet
    grid: Grid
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
) -> Table:
    """Read delimited text or a workbook, whatever its extension says. The cells stay text.

    Of several tables, on one sheet or on many, the one that `suits` the caller is read. Else say which: by `sheet` (a
    name, or a number from 1), by its `rows` (lines such as "3-12, 15"), or by the line of its `header` (0 for none).

    >>> from pneulab.data import dataset
    >>> read_table(dataset("template-readings.csv")).units[2:5]
    ('kg/h', 'mm', 'mm')
    """
    choice = TableChoice(sheet=sheet, rows=rows, header=header, separator=separator)
    return choose_table(open_sheets(path, choice)[0], choice, suits)


def open_sheets(path: str | PathLike[str], choice: TableChoice) -> tuple[list[Sheet], list[str]]:
    """The sheets in which to look for the table, at least one, and the titles of all that a workbook has."""
    path = Path(path)
    data = read_bytes(path, limits.FILE_BYTES)
    with ThreadPoolExecutor(1) as beside:  # hashing a long file takes as long as finding its lines
        digest = beside.submit(hashlib.sha256, data)
        sheets, titles = _parse(data, Table(path, "", headers=(), units=(), cells=(), lines=()), choice)
    sha256 = digest.result().hexdigest()
    return [replace(sheet, blank=replace(sheet.blank, sha256=sha256)) for sheet in sheets], titles


def _parse(data: bytes, blank: Table, choice: TableChoice) -> tuple[list[Sheet], list[str]]:
    path = blank.path
    if is_workbook(data):
        grids, titles = read_sheets(data, path.name, choice)
        named = len(grids) > 1 or choice.sheet is not None
        sheets = [Sheet(replace(blank, sheet=title if named else None), grid, title) for title, grid in grids.items()]
        return sheets or [Sheet(blank, parse_text(b"", path.name))], titles
    data, warnings = as_utf8(data, path.name)
    if data[:200].lstrip().lower().startswith((b"<?xml", b"<html", b"<!doctype", b"{\\rtf", b"%pdf")):
        raise InputError(
            Note("{file} is a document or a web page, not a table. Save the table as CSV or xlsx.", file=path.name)
        )
    last = data[data.rfind(b"\n") + 1 :].strip()
    blank = replace(blank, terminated=not last or last.startswith(b"#"), warnings=tuple(warnings))
    return [Sheet(blank, parse_text(data, path.name, choice.mark))], []


def choose_table(sheets: list[Sheet], choice: TableChoice, suits: Suits | None, headers: Iterable[str] = ()) -> Table:
    """The one table that suits best. `headers` that the caller will ask for help to tell the header from a title."""
    candidates = _candidates(sheets, choice, {key(split_header(header)[0]) for header in headers} - {""})
    filled = [each for each in candidates if each.table.cells]
    filled = [each for each in filled if len(each.table.headers) > 1 or len(sheets) == 1] or filled or candidates[:1]
    scores = [int(suits(each.table)) if suits and len(filled) > 1 else 0 for each in filled]
    fitting = [each for each, score in zip(filled, scores, strict=True) if score == max(scores)]
    if len(titles := dict.fromkeys(each.sheet.title for each in fitting)) > 1:
        raise InputError(
            Note(
                "{file} has tables on several sheets: {sheets}. Name one with --sheet.",
                file=sheets[0].blank.path.name,
                sheets=", ".join(map(quoted, list(titles)[:LISTED])),
            )
        )
    best = max(reversed(fitting), key=lambda each: len(each.table.cells))
    rivals = [each.table for each in fitting if len(each.table.cells) > _RIVAL_SHARE * len(best.table.cells)]
    if len(rivals) > 1 and max(scores) > 0:
        raise InputError(
            Note(
                "{file} has several tables, on lines {lines}. Choose one with --rows, or with rows under [table].",
                file=best.table.name,
                lines="; ".join(list_lines(table.lines) for table in rivals[:LISTED]),
            )
        )
    others = [each.block for each in candidates if each.sheet is best.sheet and each is not best]
    return account_for_rows(best.table, best.grid, best.block, others, choice)


def _candidates(sheets: list[Sheet], choice: TableChoice, names: Collection[str]) -> list[_Candidate]:
    """Every table on every sheet. A sheet that lacks the chosen lines is a fault only if they all do."""
    candidates, errors = [], []
    for sheet in sheets:
        grid = without_preambles(sheet.grid)
        try:
            blocks = find_blocks(grid, choice, names, sheet.blank.name)
        except InputError as error:
            errors.append(error)
            continue
        candidates += [_Candidate(sheet, grid, block, fill(sheet.blank, grid, block)) for block in blocks]
    if not candidates:
        raise errors[0]
    return candidates
