"""Files of readings: adding one, and what the user says about it under [table."FILE"] and [columns."FILE"]."""

import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from pneulab.project.document import Document
from pneulab.project.exclusions import lines_without
from pneulab.project.folder import Folder, original_name
from pneulab.project.history import one_action
from pneulab.project.previews import preview_sheet
from pneulab.project.project import Project
from pneulab_base.messages import Note
from rig.draft import draft_rig
from rig.errors import InputError
from rig.needs import place_of
from rig.readings.preview import ColumnUse, Preview
from rig.tables.choice import parse_lines
from rig.text.names import TAP
from rig.text.toml import Keys


class AddedSheet(NamedTuple):
    """The outcome of adding a file of readings."""

    name: str  # under which the folder has it
    remarks: list[Note]  # on what else was done


@one_action()
def add_sheet(project: Project, given_name: str, content: bytes) -> AddedSheet:
    """Save a dropped file, use it in place of an earlier file of that name, and make a first guess at its columns."""
    earlier_names = project.folder.sheets
    name = project.folder.add_sheet(given_name, content)
    if name in earlier_names:
        return AddedSheet(name, [Note("The folder already has this file, as {name}.", name=name)])
    remarks = []
    with suppress(InputError):  # the screen will show what is wrong with the sheet, or with the rig file
        for older in project.readings:
            if older != name and original_name(older).casefold() == original_name(name).casefold():
                project.set_used(older, False)  # most likely the same readings, corrected: they must not count twice
                remarks.append(Note("{new} is used in place of {old}. Tick both to use both.", new=name, old=older))
                _inherit_choices(project, older, name)
        if guessed := _guess_columns(project.folder, name):
            headers = ", ".join(guessed)
            remarks.append(Note("These columns were guessed from their units; check them: {names}.", names=headers))
    return AddedSheet(name, remarks)


def _inherit_choices(project: Project, old_name: str, new_name: str) -> None:
    """Give a corrected copy the table, the columns and the left-out points of the file that it replaces."""
    rig_file = project.folder.rig
    changes: dict[Keys, Any] = {}
    for section in ("table", "columns"):
        for key, value in rig_file.get(section, old_name, default={}).items():
            changes[section, new_name, key] = value
    rig_file.change(changes)
    project.exclusions.copy(old_name, new_name)


def _guess_columns(folder: Folder, name: str) -> list[str]:
    """Save what `pneulab init` would draft for a sheet that cannot be read as it is. Return the guessed headers."""
    sheet = preview_sheet(folder, name, most=1)
    if sheet.columns and not sheet.missing:
        return []
    draft = draft_rig(folder.inside(name))
    drafted = tomllib.loads(draft.text)
    changes: dict[Keys, Any] = {}
    for section in ("table", "columns"):
        for key, value in drafted.get(section, {}).items():
            if folder.rig.get(section, name, key) is None:  # A choice that was inherited beats a guess.
                changes[section, name, key] = value
    folder.rig.change(changes)
    return [guess.header for guess in draft.guesses]


def key_of(column: ColumnUse) -> str:
    """Return a column's key under [columns]: the name of its reading or of its tap, or "" if it is not read."""
    name = column.name or ""
    for prefix in (f"dp_{TAP}", f"dh_{TAP}"):
        if name.startswith(prefix):
            return name.removeprefix(prefix)
    return name


@dataclass(frozen=True)
class SheetEditor:
    """Saves the user's choices about one file of readings in the rig file. Columns are given by their index."""

    rig: Document
    file: str
    sheet: Preview  # the file as it was read before these changes

    @property
    def label(self) -> str:
        """The name that the points and [[exclude]] use: "FILE [SHEET]" if a sheet is chosen or there are several."""
        if self.sheet.sheet and (len(self.sheet.sheets) > 1 or self.choice("sheet") is not None):
            return f"{self.file} [{self.sheet.sheet}]"
        return self.file

    def choice(self, key: str) -> Any:
        """Return a key of [table] for this file, or else for all files, or else None."""
        return self._setting("table", key)

    def choose(self, **choices: Any) -> None:
        """Set keys of [table] for this file. None leaves a key for the reader to work out."""
        self.rig.change({("table", self.file, key): value for key, value in choices.items()})

    def choose_rows(self, text: str) -> None:
        """Set the table's lines from a text such as "3-12, 15". A blank text leaves them to be found."""
        rows = text.strip()
        if rows:
            parse_lines(rows)  # what cannot be read is not saved
        self.choose(rows=rows or None)

    def choose_header(self, text: str) -> None:
        """Set the header's line from what the user has typed. A blank text leaves it to be found."""
        line = text.strip()
        if line and not line.isdecimal():
            raise InputError(Note("The header is given by the number of its line, or by 0 if there is none."))
        self.choose(header=int(line) if line else None)

    def transpose(self, is_transposed: bool) -> None:
        """Say whether each run is a column. The chosen lines and columns are forgotten, as their meaning changes."""
        self.start_over(self.choice("sheet"))
        self.choose(transpose=is_transposed)

    def start_over(self, sheet: str | None = None) -> None:
        """Forget all choices for this file, and choose this sheet of a workbook if one is named."""
        self.rig.change({("table", self.file): None, ("columns", self.file): None})
        self.choose(sheet=sheet)

    def skip(self, first: int, last: int) -> None:
        """Take the lines from `first` to `last` out of the table."""
        if not self.sheet.span:
            return
        start, end = self.sheet.span
        if chosen := self.choice("rows"):
            rows = str(chosen).strip("[]")  # the rig file may have them as an array of numbers
        elif any(table_start > end for _, table_start, _ in self.sheet.tables):
            rows = f"{start}-{end}"
        else:
            rows = f"{start}-"  # no other table follows, so rows that are added later should be read too
        remaining = lines_without(parse_lines(rows), first, last)
        if not remaining:
            raise InputError(Note("That would leave no rows. To do without this file, untick it."))
        self.choose(rows=remaining, header=self.sheet.header or 0)

    def conversion(self, key: str) -> dict[str, Any]:
        """Return what the rig file says about a reading besides its place: its unit and its sensor's scale."""
        entry = self._setting("columns", key)
        if not isinstance(entry, dict):
            return {}
        return {name: value for name, value in entry.items() if name not in ("column", "columns")}

    def set_conversion(self, index: int, conversion: Mapping[str, Any]) -> None:
        """Set a column's unit, and its sensor's scale if it has one."""
        if key := key_of(self.sheet.columns[index]):
            self._write_columns({key: self._entry(self._columns_of(key), conversion)})

    def set_unit(self, index: int, unit: str) -> None:
        """Set a column's unit, and keep its scale."""
        self.set_conversion(index, self.conversion(key_of(self.sheet.columns[index])) | {"unit": unit})

    def assign(self, index: int, key: str, *, repeat: bool = False) -> None:
        """Say which reading a column holds, or with the key "" that it is not to be read.

        Other columns with that reading are no longer read, unless this one is a `repeat`, to be averaged with them.
        """
        column = self.sheet.columns[index]
        entries: dict[str, Any] = {}
        ignored = {other.index for other in self.sheet.columns if other.ignored and other.index != index}
        if old_key := key_of(column):  # the column's former reading keeps its other columns, if it has any
            staying = [other for other in self._columns_of(old_key) if other != column]
            entries[old_key] = self._entry(staying, self.conversion(old_key))
        others = [other for other in self._columns_of(key) if other != column]
        if not key:
            ignored.add(index)
        elif repeat:
            entries[key] = self._entry([*others, column], self.conversion(key))
        else:
            entries[key] = self._entry([column], {})
            ignored.update(other.index for other in others)
        ignored_places = [place_of(self.sheet.columns[other], self.sheet) for other in sorted(ignored)]
        entries["ignore"] = ignored_places or None
        self._write_columns(entries)

    def add_tap(self, index: int, distance: str) -> None:
        """Add a tap at this distance from the inlet to the rig, and say that a column holds its pressure."""
        taken = {name.casefold() for name in self.rig.get("taps", default={})}
        number = 1
        while f"tap{number}" in taken:
            number += 1
        self.rig.change({("taps", f"tap{number}"): distance})
        self.assign(index, f"tap{number}")

    def _setting(self, section: str, key: str) -> Any:
        return self.rig.get(section, self.file, key, default=self.rig.get(section, key))

    def _columns_of(self, key: str) -> list[ColumnUse]:
        return [column for column in self.sheet.columns if key and key_of(column) == key]

    def _entry(self, columns: Sequence[ColumnUse], conversion: Mapping[str, Any]) -> dict[str, Any] | None:
        """Return the entry under [columns] for a reading in these columns, or None if there are none."""
        if not columns:
            return None
        places = [place_of(column, self.sheet) for column in columns]
        entry: dict[str, Any] = {"column": places[0]} if len(places) == 1 else {"columns": places}
        return entry | {name: value for name, value in conversion.items() if value != ""}

    def _write_columns(self, entries: Mapping[str, Any]) -> None:
        self.rig.change({("columns", self.file, key): entry for key, entry in entries.items()})
