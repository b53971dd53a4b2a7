"""What the user says about a sheet, kept under [table."FILE"] and [columns."FILE"] in the rig file."""

import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from pneulab.app.workspace import Workspace, lines_without
from pneulab.project.document import Document
from pneulab.project.folder import safe_name
from pneulab_base.messages import Note
from rig import load_rig
from rig.draft import draft_rig, place_of
from rig.errors import InputError
from rig.readings.preview import ColumnUse, Preview, preview
from rig.rigfile.sheets import parse_sheet_rules
from rig.tables.choice import parse_lines
from rig.text.names import TAP


def look(workspace: Workspace, name: str, most: int = 2000) -> Preview:
    """The sheet as the rig file has it read, even if the rest of that file is unfinished."""
    document = workspace.folder.rig
    rules: Any = parse_sheet_rules(document.text(), document.path.name)
    with suppress(InputError):
        rules = load_rig(document.path)
    return preview(workspace.folder.inside(name), rules, most=most)


def add_sheet(workspace: Workspace, given_name: str, content: bytes) -> tuple[str, list[Note]]:
    """Keep a dropped file, and make a first guess at it. Gives its name, and what else was done."""
    folder, remarks = workspace.folder, []
    earlier = folder.sheets
    name = folder.add_sheet(given_name, content)
    if name in earlier:
        return name, [Note("The folder already has this file, as {name}.", name=name)]
    with suppress(InputError):  # the screen will show what is wrong with the sheet, or with the rig file
        wanted = safe_name(PureWindowsPath(given_name)).casefold()
        for older in workspace.readings:
            stem, _, suffix = older.casefold().rpartition(".")
            if older != name and wanted in (older.casefold(), f"{stem.rpartition('~')[0]}.{suffix}"):
                workspace.use(older, False)  # most likely the same readings, corrected: they must not count twice
                remarks.append(Note("{new} is used in place of {old}. Tick both to use both.", new=name, old=older))
        if guessed := _guess(workspace, name):
            remarks.append(Note("These columns were guessed from their units; check them: {names}.", names=guessed))
    return name, remarks


def _guess(workspace: Workspace, name: str) -> str:
    seen = look(workspace, name, most=1)
    if seen.columns and not seen.missing:
        return ""
    draft = draft_rig(workspace.folder.inside(name))
    drafted = tomllib.loads(draft.text)
    entries = {
        (part, name, key): value for part in ("table", "columns") for key, value in drafted.get(part, {}).items()
    }
    workspace.folder.rig.change(entries)  # type: ignore[arg-type]
    return ", ".join(guess.header for guess in draft.guesses)


def key_of(column: ColumnUse) -> str:
    """The column's key under [columns]: its reading's name, or its tap's."""
    name = column.name or ""
    return name[len(TAP) + 3 :] if name[3:].startswith(TAP) else name


@dataclass(frozen=True)
class SheetEditor:
    rig: Document
    file: str
    seen: Preview

    def choice(self, key: str) -> Any:
        return self.rig.get("table", self.file, key, default=self.rig.get("table", key))

    def choose(self, **choices: Any) -> None:
        """Keys of [table]. None leaves one to the reader."""
        self.rig.change({("table", self.file, key): value for key, value in choices.items()})

    def choose_rows(self, text: str) -> None:
        if text.strip():
            parse_lines(text)  # what cannot be read is not saved
        self.choose(rows=text.strip() or None)

    def start_over(self, sheet: str | None = None) -> None:
        self.rig.change({("table", self.file): None, ("columns", self.file): None})
        self.choose(sheet=sheet)

    def skip(self, first: int, last: int) -> None:
        """Take these lines out of the table."""
        if self.seen.span:
            chosen = self.choice("rows")
            start, end = self.seen.span
            has_later_table = any(begins > end for _, begins, _ in self.seen.tables)  # or else rows may yet be added
            spans = parse_lines(str(chosen).strip("[]") if chosen else f"{start}-{end if has_later_table else ''}")
            self.choose(rows=lines_without(spans, first, last) or None, header=self.seen.header or 0)

    def entry(self, key: str) -> dict[str, Any]:
        """What the rig file says about a reading, besides where it is: its unit and its scale."""
        written = self.rig.get("columns", self.file, key, default=self.rig.get("columns", key))
        return {k: v for k, v in written.items() if k not in ("column", "columns")} if isinstance(written, dict) else {}

    def assign(self, index: int, key: str, *, repeat: bool = False) -> None:
        """Say what a column is; "" if it is not to be read. Unless it is a repeat, it displaces any other."""
        column, old = self.seen.columns[index], key_of(self.seen.columns[index])
        changes: dict[str, Any] = {}
        ignored = {each.index for each in self.seen.columns if each.ignored} - {index}
        if old:
            changes[old] = self._pointing([each for each in self._holding(old) if each != column], self.entry(old))
        others = [each for each in self._holding(key) if each != column]
        if key and repeat:
            changes[key] = self._pointing([*others, column], self.entry(key))
        elif key:
            changes[key] = self._pointing([column], {})
            ignored |= {each.index for each in others}
        else:
            ignored.add(index)
        changes["ignore"] = [place_of(self.seen.columns[each], self.seen) for each in sorted(ignored)] or None
        self._write(changes)

    def describe(self, index: int, facts: Mapping[str, Any]) -> None:
        """Give a column's unit, and its sensor's scale if it has one."""
        if key := key_of(self.seen.columns[index]):
            self._write({key: self._pointing(self._holding(key), facts)})

    def add_tap(self, index: int, distance: str) -> None:
        taken = {name.casefold() for name in self.rig.get("taps", default={})}
        key = next(name for number in range(1, len(taken) + 2) if (name := f"tap{number}") not in taken)
        self.rig.change({("taps", key): distance})
        self.assign(index, key)

    def _holding(self, key: str) -> list[ColumnUse]:
        return [column for column in self.seen.columns if key and key_of(column) == key]

    def _pointing(self, columns: Sequence[ColumnUse], facts: Mapping[str, Any]) -> dict[str, Any] | None:
        places = [place_of(column, self.seen) for column in columns]
        where = {"column": places[0]} if len(places) == 1 else {"columns": places}
        return where | {key: value for key, value in facts.items() if value != ""} if places else None

    def _write(self, entries: Mapping[str, Any]) -> None:
        self.rig.change({("columns", self.file, key): value for key, value in entries.items()})
