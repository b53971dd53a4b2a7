"""The points that are left out by hand. Each is an [[exclude]] in the rig file; the data files are never changed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pneulab.project.document import Document
from pneulab.project.folder import Folder, without_sheet
from pneulab.project.previews import preview_sheet
from rig.errors import InputError
from rig.rigfile.sheets import Exclusion, parse_sheet_rules
from rig.tables.choice import END_OF_FILE, Spans


@dataclass(frozen=True)
class Exclusions:
    """The [[exclude]] entries of a rig file. A `file` is named as the points name it: "FILE" or "FILE [SHEET]"."""

    folder: Folder

    @property
    def rig(self) -> Document:
        """The rig file."""
        return self.folder.rig

    def count(self) -> int:
        """Count the entries. A rig file that cannot be read has none."""
        try:
            entries = self.rig.get("exclude")
        except InputError:
            return 0
        return len(entries) if isinstance(entries, list) else 0

    def among(self, file: str, lines: Iterable[int]) -> set[int]:
        """Return those of these lines that the rig file leaves out. A mark in the data file itself does not count."""
        spans = [span for entry_spans in self._spans_by_entry(file).values() for span in entry_spans]
        return {line for line in lines if _covers(spans, line)}

    def has(self, file: str, line: int) -> bool:
        """Return whether the rig file leaves this line out."""
        return bool(self.among(file, [line]))

    def add(self, file: str, line: int, reason: str) -> None:
        """Leave a line out. Its cells are saved too, so that the entry follows the row if that moves."""
        entry: dict[str, object] = {"file": file, "line": line}
        if cells := self._cells_by_line(file).get(line):
            entry["cells"] = cells
        if reason.strip():
            entry["reason"] = " ".join(reason.split())
        self.rig.add_entry("exclude", entry)

    def remove(self, file: str, line: int) -> None:
        """Take a line back. An entry that has other lines too keeps those."""
        entries = self._spans_by_entry(file)
        for index in reversed(entries):  # removing an entry renumbers those after it
            if not _covers(entries[index], line):
                continue
            remaining = lines_without(entries[index], line, line)
            if remaining:
                self.rig.change({("exclude", index, "line"): None, ("exclude", index, "lines"): remaining})
            else:
                self.rig.change({("exclude", index): None})

    def remove_last(self) -> None:
        """Remove the last entry."""
        if count := self.count():
            self.rig.change({("exclude", count - 1): None})

    def copy(self, old_file: str, new_file: str) -> None:
        """Give a corrected copy the entries of the file that it replaces. One for a single line follows its row."""
        cells_by_line = self._cells_by_line(old_file)
        for entry, written in zip(self._entries(), self.rig.get("exclude", default=[]), strict=True):
            name = without_sheet(entry.file)
            if name.casefold() != old_file.casefold():
                continue
            copied = {key.casefold(): value for key, value in written.items()}
            copied["file"] = new_file + entry.file.removeprefix(name)
            (first, last), *other_spans = entry.lines
            is_one_line = first == last and not other_spans
            if is_one_line and not entry.cells and first in cells_by_line:
                copied["cells"] = cells_by_line[first]
            self.rig.add_entry("exclude", copied)

    def _entries(self) -> Sequence[Exclusion]:
        return parse_sheet_rules(self.rig.text(), self.rig.path.name).exclusions

    def _cells_by_line(self, file: str) -> dict[int, list[str]]:
        """Return the cells of a file's first rows, as they are written. A file that is missing has none."""
        name = without_sheet(file)
        return dict(preview_sheet(self.folder, name).grid) if name in self.folder.sheets else {}

    def _spans_by_entry(self, file: str) -> dict[int, Spans]:
        """Return the lines that each entry for this file has now, by the entry's index among all entries."""
        name = without_sheet(file)
        names = {file.casefold(), name.casefold()}
        entries = {index: entry for index, entry in enumerate(self._entries()) if entry.file.casefold() in names}
        lines_now = {}
        if any(entry.cells for entry in entries.values()) and name in self.folder.sheets:
            lines_now = {entry.where: entry.lines for entry in preview_sheet(self.folder, name, most=1).exclusions}
        return {index: lines_now.get(entry.where, entry.lines) for index, entry in entries.items()}


def lines_without(spans: Spans, first: int, last: int) -> str:
    """Remove the lines from `first` to `last` from these ranges, and list the rest as a rig file does.

    >>> from rig.tables.choice import parse_lines
    >>> lines_without(parse_lines("3-12, 20-"), 5, 11)
    '3-4, 12, 20-'
    """
    texts = []
    for low, high in spans:
        before = (low, min(high, first - 1))
        after = (max(low, last + 1), high)
        texts += [_range_text(start, end) for start, end in (before, after) if start <= end]
    return ", ".join(texts)


def _range_text(start: int, end: int) -> str:
    if end == END_OF_FILE:
        return f"{start}-"
    if start == end:
        return str(start)
    return f"{start}-{end}"


def _covers(spans: Iterable[tuple[int, int]], line: int) -> bool:
    return any(first <= line <= last for first, last in spans)
