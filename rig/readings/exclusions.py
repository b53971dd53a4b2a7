"""Leaving out the points that the rig file lists, so that the data file can stay as it was written."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from pneulab_base.messages import Message, quoted
from rig.readings.records import Columns
from rig.rigfile.sheets import Exclusion
from rig.tables.cells import PLAIN_NUMBER
from rig.tables.runs import within
from rig.tables.table import Table
from rig.text.toml import as_toml

_DEFAULT_REASON = "left out in the rig file"


def exclusions_for(exclusions: Iterable[Exclusion], table: Table, label: str) -> list[Exclusion]:
    """Return the exclusions that name this table's file, in any letter case.

    `label` is the file's name in the points. It is the file's path if an earlier file has the same name.
    """
    names = {label.casefold()}
    if label == table.name:
        names.add(table.path.name.casefold())  # The sheet need not be named.
    table_parts = [part.casefold() for part in table.path.resolve().parts]

    def names_table(file: str) -> bool:
        parts = [part.casefold() for part in PureWindowsPath(file).parts]  # A Windows path takes either slash.
        is_end_of_path = len(parts) > 1 and table_parts[-len(parts) :] == parts
        return is_end_of_path or file.casefold() in names

    return [exclusion for exclusion in exclusions if names_table(exclusion.file)]


def follow_rows(exclusions: Iterable[Exclusion], table: Table, warnings: list[Message]) -> list[Exclusion]:
    """Return the exclusions with the lines that their rows have now. One whose row is gone is left with no lines."""
    followed = []
    taken: set[int] = set()  # Of equal rows, each entry takes another.
    for exclusion in exclusions:
        if not exclusion.cells:
            warnings += _suggest_cells(exclusion, table)
            followed.append(exclusion)
            continue
        old_line = exclusion.lines[0][0]
        line = _find_row(table, exclusion.cells, old_line, taken)
        values = {"where": exclusion.where, "file": table.name, "old": old_line}
        if line is None:
            warnings.append(
                Message.danger(
                    "excluded-row-gone",
                    "{where}: {file} no longer has the row {cells}, which was left out on line {old}. No other row was "
                    "left out for it. If it was corrected, remove this entry.",
                    cells=quoted(" | ".join(exclusion.cells)),
                    **values,
                )
            )
            followed.append(replace(exclusion, lines=()))
            continue
        if line != old_line:
            warnings.append(
                Message.note(
                    "excluded-row-moved",
                    "{where}: the row of {file} that is left out has moved from line {old} to line {new}.",
                    new=line,
                    **values,
                )
            )
        taken.add(line)
        followed.append(replace(exclusion, lines=((line, line),)))
    return followed


def _suggest_cells(exclusion: Exclusion, table: Table) -> Iterator[Message]:
    """Show the row that an entry leaves out by its number alone, since nothing tells whether it is still the same."""
    rows = np.flatnonzero(within(table.lines, exclusion.lines))
    if len(rows) == 1:
        yield Message.note(
            "excluded-by-line",
            "{where}: {place} is left out by its number alone. To keep to this row if lines are added, write "
            "cells = {cells} there.",
            where=exclusion.where,
            place=table.place(int(rows[0])),
            cells=as_toml([str(cell) for cell in table.cells[int(rows[0])] if cell]),
        )


def _find_row(table: Table, cells: Sequence[str], old_line: int, taken: set[int]) -> int | None:
    """Return the line nearest to the old one that has these cells: just these, or else among new columns."""
    wanted = _comparable(cells)
    if not wanted:
        return None
    lines = np.asarray(table.lines)
    with_more_columns = []
    for row in np.argsort(np.abs(lines - old_line), kind="stable").tolist():
        line = int(lines[row])
        if line in taken:
            continue
        row_cells = _comparable(table.cells[row])
        if row_cells == wanted:
            return line
        if _has_in_order(row_cells, wanted):
            with_more_columns.append(line)
    return with_more_columns[0] if len(with_more_columns) == 1 else None


def _comparable(cells: Iterable[str]) -> list[str | float]:
    """Return the filled cells, with numbers as numbers: a spreadsheet may save 22.0 as 22, or with a comma."""
    return [float(cell.replace(",", ".")) if PLAIN_NUMBER.fullmatch(cell) else cell for cell in cells if cell]


def _has_in_order(cells: list[str | float], wanted: list[str | float]) -> bool:
    remaining = iter(cells)  # Each search goes on from where the last one ended.
    return all(cell in remaining for cell in wanted)


def exclude_rows(columns: Columns, exclusions: Iterable[Exclusion], warnings: list[Message]) -> Columns:
    """Write each exclusion's reason into the column `exclude` of its rows."""
    reasons = columns["exclude"]
    for exclusion in exclusions:
        is_named = within(columns["line"], exclusion.lines)
        reasons = np.where(is_named, exclusion.reason or _DEFAULT_REASON, reasons)
        if exclusion.lines and not is_named.any():
            warnings.append(
                Message.warning(
                    "exclusion-finds-no-row",
                    "{where}: {file} has no readings on the lines to be left out. If it has changed, check "
                    "their numbers.",
                    where=exclusion.where,
                    file=exclusion.file,
                )
            )
    return columns | {"exclude": reasons}


def exclude_averaged_points(points: Columns, exclusions: Iterable[Exclusion]) -> Columns:
    """Leave out each averaged point whose first line is named by itself. A range of lines leaves out only samples."""
    reasons = points["exclude"]
    for exclusion in exclusions:
        single_lines = [first for first, last in exclusion.lines if first == last]
        reasons = np.where(np.isin(points["line"], single_lines), exclusion.reason or _DEFAULT_REASON, reasons)
    return points | {"exclude": reasons}


def warn_of_unknown_files(
    exclusions: Iterable[Exclusion], applied: Sequence[Exclusion], folders: Iterable[Path]
) -> Iterator[Message]:
    """Warn of each exclusion whose file is in none of the folders: its name is misspelt, and its point stays in.

    A file that exists but was not read is no cause for a warning, since one rig file serves many files.
    """
    existing = {entry.name.casefold() for folder in set(folders) for entry in folder.glob("*")}
    for exclusion in exclusions:
        without_sheet = exclusion.file.partition(" [")[0]
        if exclusion not in applied and PureWindowsPath(without_sheet).name.casefold() not in existing:
            yield Message.warning(
                "exclusion-finds-no-file",
                "{where}: there is no file {file} among the readings or beside them, so nothing was left out.",
                where=exclusion.where,
                file=exclusion.file,
            )
