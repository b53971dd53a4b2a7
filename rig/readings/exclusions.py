"""Leaving out the points that the rig file lists, so that the data file can stay as it was written."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from pneulab_base.messages import Message
from rig.readings.records import Columns
from rig.rigfile.sheets import Exclusion
from rig.tables.runs import within
from rig.tables.table import Table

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


def exclude_rows(columns: Columns, exclusions: Iterable[Exclusion], warnings: list[Message]) -> Columns:
    """Write each exclusion's reason into the column `exclude` of its rows."""
    reasons = columns["exclude"]
    for exclusion in exclusions:
        is_named = within(columns["line"], exclusion.lines)
        reasons = np.where(is_named, exclusion.reason or _DEFAULT_REASON, reasons)
        if not is_named.any():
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
