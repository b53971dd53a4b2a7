"""Points that the rig file leaves out, so that the data file can stay as it was written."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from pneulab_base.messages import Message
from rig.readings.records import Columns
from rig.rigfile.sheets import Exclusion
from rig.tables import Table
from rig.tables.cells import within

_NO_REASON = "left out in the rig file"


def exclusions_for(exclusions: Iterable[Exclusion], table: Table, label: str) -> list[Exclusion]:
    """`label` is the file's name in the points, which is its path if another file has the same name."""
    names = {label, table.path.name} if label == table.name else {label}
    own = tuple(part.casefold() for part in table.path.resolve().parts)

    def applies(file: str) -> bool:
        parts = tuple(part.casefold() for part in PureWindowsPath(file).parts)  # which takes either slash
        return file.casefold() in map(str.casefold, names) or (len(parts) > 1 and own[-len(parts) :] == parts)

    return [exclusion for exclusion in exclusions if applies(exclusion.file)]


def leave_out_rows(columns: Columns, exclusions: Iterable[Exclusion], warnings: list[Message]) -> Columns:
    exclude = columns["exclude"]
    for exclusion in exclusions:
        rows = within(columns["line"], exclusion.lines)
        exclude = np.where(rows, exclusion.reason or _NO_REASON, exclude)
        if not rows.any():
            warnings.append(
                Message.warning(
                    "exclusion-finds-no-row",
                    "{where}: {file} has no readings on the lines to be left out. If it has changed, check "
                    "their numbers.",
                    where=exclusion.where,
                    file=exclusion.file,
                )
            )
    return columns | {"exclude": exclude}


def leave_out_points(points: Columns, exclusions: Iterable[Exclusion]) -> Columns:
    """A point goes by its first line, so naming that line alone leaves out all its samples."""
    exclude = points["exclude"]
    for exclusion in exclusions:
        single = [first for first, last in exclusion.lines if first == last]
        exclude = np.where(np.isin(points["line"], single), exclusion.reason or _NO_REASON, exclude)
    return points | {"exclude": exclude}


def unknown_files(
    exclusions: Iterable[Exclusion], applied: Sequence[Exclusion], folders: Iterable[Path]
) -> Iterator[Message]:
    """One rig file serves many files, but a name that no folder has is misspelt, and its point would stay in."""
    names = {entry.name.casefold() for folder in set(folders) for entry in folder.glob("*")}
    for exclusion in exclusions:
        name = PureWindowsPath(exclusion.file.partition(" [")[0]).name.casefold()
        if exclusion not in applied and name not in names:
            yield Message.warning(
                "exclusion-finds-no-file",
                "{where}: there is no file {file} among the readings or beside them, so nothing was left out.",
                where=exclusion.where,
                file=exclusion.file,
            )
