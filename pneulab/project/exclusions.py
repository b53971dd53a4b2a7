"""The points that are left out by hand. Each is an [[exclude]] in the rig file; the data files are never changed."""

from collections.abc import Iterable
from dataclasses import dataclass

from pneulab.project.document import Document
from pneulab.project.folder import without_sheet
from rig.errors import InputError
from rig.rigfile.sheets import parse_sheet_rules
from rig.tables.choice import Spans, parse_lines

# `parse_lines` ends an open range, such as "20-", at a line beyond any file. This is that line.
_, _OPEN_END = parse_lines("1-")[0]


@dataclass(frozen=True)
class Exclusions:
    """The [[exclude]] entries of a rig file. A `file` is named as the points name it: "FILE" or "FILE [SHEET]"."""

    rig: Document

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
        """Leave a line out."""
        entry: dict[str, object] = {"file": file, "line": line}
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
        """Undo the latest entry."""
        if count := self.count():
            self.rig.change({("exclude", count - 1): None})

    def _spans_by_entry(self, file: str) -> dict[int, Spans]:
        """Return the lines of each entry for this file, by the entry's index among all entries."""
        names = {file.casefold(), without_sheet(file).casefold()}
        entries = parse_sheet_rules(self.rig.text(), self.rig.path.name).exclusions
        return {index: entry.lines for index, entry in enumerate(entries) if entry.file.casefold() in names}


def lines_without(spans: Spans, first: int, last: int) -> str:
    """Remove the lines from `first` to `last` from these ranges, and list the rest as a rig file does.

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
    if end == _OPEN_END:
        return f"{start}-"
    if start == end:
        return str(start)
    return f"{start}-{end}"


def _covers(spans: Iterable[tuple[int, int]], line: int) -> bool:
    return any(first <= line <= last for first, last in spans)
