"""The log's format, and how a log that has been read as a table becomes plain readings."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

from pneulab_base.messages import Message, Note, quoted
from rig.errors import InputError
from rig.rigfile.records import Rig
from rig.tables.table import Table, lines_of, reason

__all__ = ["settle"]

VERSION = 1
TITLE = f"# pneulab log, format {VERSION}"
TORN = "torn"

# A log has no quotes and no semicolons, and in a row no comma but those between cells. So whichever way a spreadsheet
# cuts its lines, they can be put together again, and no cell begins like a formula.
_UNSAFE = r'[";\x00-\x1f\x7f-\x9f\u2028\u2029]|%(?=[0-9A-Fa-f]{2})'
_IN_CELL = re.compile(rf"{_UNSAFE}|[,#]|^[ =+\-@]")
_IN_REMARK = re.compile(rf"{_UNSAFE}|,(?! [^\W\d])")


def _percent(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode("utf-8"))


def escape(text: str) -> str:
    """A user's text as a cell."""
    return _IN_CELL.sub(_percent, text)


unescape = unquote


def remark(topic: str, text: str) -> str:
    """A comment line."""
    return f"# {topic}: {_IN_REMARK.sub(_percent, text)}"


def _flatten(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flatten(item, f"{path}.{key}" if path else str(key))
    else:
        text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
        yield path, "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text).strip()


def settings_lines(settings: Mapping[str, Any]) -> list[str]:
    """A copy of the rig's settings as comment lines."""
    return [remark("rig", f"{key} = {value}") for key, value in _flatten(settings)]


def check_version(line: str, name: str) -> bool:
    """Whether this is the first line of a log, however a spreadsheet has saved it. A newer format is refused."""
    match = re.match(r"[\W_]*pneulab log\W+format (\d{1,9})", line)
    if match and int(match[1]) > VERSION:
        raise InputError(
            f"{name}, line 1: the log has format {match[1]}, but this pneulab reads format {VERSION}. Update pneulab."
        )
    return bool(match)


class Remarks:
    """What a log's comment lines say. `settings` holds each copy of the rig's settings, oldest first."""

    def __init__(self, comments: Iterable[str]) -> None:
        self.rejections: dict[int, str] = {}
        self.restorations: dict[int, list[str]] = {}  # each with the reason that it lifted
        self.notes: dict[int, list[str]] = {}
        self.settings: list[dict[str, str]] = []
        previous = ""
        for comment in comments:
            # A spreadsheet pads a line, may quote it, and may turn its commas into semicolons or tabs.
            line = re.sub(r"[,;\t] *", ", ", comment.replace('"', "")).lstrip("# ").rstrip(", \r\n")
            topic, colon, text = line.partition(":")
            text = unescape(text.strip())
            if topic == "rig" and " =" in text:
                if previous != "rig":
                    self.settings.append({})
                key, _, value = text.partition(" =")
                self.settings[-1][key] = value.strip()
            elif colon and (about := re.fullmatch(r"(rejected|restored|note on) point (\d{1,9})", topic)):
                self._about(int(about[2]), about[1], text)
            previous = topic

    def _about(self, point: int, verb: str, text: str) -> None:
        if verb == "note on":
            self.notes.setdefault(point, []).append(text)
            return
        self.rejections.pop(point, None)  # so that the latest is last
        if verb == "rejected":
            self.rejections[point] = text or "rejected"
        else:
            self.restorations.setdefault(point, []).append(text.removeprefix("was "))

    def exclusion(self, point: int, cell: str) -> str:
        """Why a point is out, given its `exclude` cell. A reason typed there later is not lifted by a restoration."""
        return self.rejections.get(point) or ("" if cell in self.restorations.get(point, ()) else cell)


def _same(logged: str, current: str) -> bool:
    """Saved in a code page, a character that the page lacks becomes `?` or a lookalike."""
    return len(logged) == len(current) and all(
        a == b or a == "?" or unicodedata.normalize("NFKD", a)[0] == unicodedata.normalize("NFKD", b)[0]
        for a, b in zip(logged, current, strict=True)
    )


def _changes(logged: Mapping[str, str], rig: Rig, file: str) -> Iterator[Message]:
    current = dict(_flatten(rig.settings))
    then = {key if key in current else next((k for k in current if _same(key, k)), key): v for key, v in logged.items()}
    for key in then | current:
        if re.fullmatch(r"instruments\.\d+\.port", key) or _same(then.get(key, "\0"), current.get(key, "\0")):
            continue
        facts = {"file": file, "key": key, "old": then.get(key, "—"), "new": current.get(key, "—")}
        if key.startswith("instruments."):
            outcome = Note("The readings stay as they were logged.")
        else:
            outcome = Note("The results follow the rig file as it is now.")
        yield Message.warning(
            "rig-changed-since-log",
            "The rig file has changed since {file} was logged: {key} was {old} and is now {new}. {outcome}",
            **facts,
            outcome=outcome,
        )


def settle(table: Table, rig: Rig) -> tuple[Table, list[Message]]:
    """A log as plain readings: rejections and notes in their rows, and torn rows gone. Any other table is unchanged."""
    titled = any(check_version(comment, table.name) for comment in table.comments)
    remarks, headers = Remarks(table.comments), [header.casefold() for header in table.headers]
    if not titled and not (remarks.rejections and "point" in headers):
        return table, []
    if remarks.rejections and "point" not in headers:
        raise InputError(
            f"{table.name} has rejected points but no column `point` to find them by. Restore that column."
        )
    added = tuple(name for name in ("note", "exclude", "flags") if name not in headers)
    width, headers = len(headers), [*headers, *added]
    at = {name: headers.index(name) for name in headers}
    cells, lines, torn, simulated, seen = [], [], [], False, set()
    for original, line in zip(table.cells, table.lines, strict=True):
        row = [*original[:width], *[""] * (len(headers) - min(len(original), width)), *original[width:]]
        flags = row[at["flags"]].split()
        number = row[at["point"]] if "point" in at else ""
        # A spreadsheet gives a torn row a line end, but not the count that stands after all its readings.
        cut = not table.terminated or (number and "samples" in at and not row[at["samples"]])
        if TORN in flags or (line == table.lines[-1] and cut):
            torn.append(line)
            continue
        for name in at.keys() & {"series", "material", "exclude"}:
            row[at[name]] = unescape(row[at[name]])
        whole = re.fullmatch(r"([0-9]{1,9})(?:[.,]0*)?", number)
        if number and not whole and remarks.rejections:
            raise InputError(f"{table.name}, line {line}: {quoted(number)} is not a point's number. Restore it.")
        if (point := int(whole[1]) if whole else 0) in remarks.rejections:
            if point in seen:
                raise InputError(
                    f"{table.name}, line {line}: two points have the number {point}, and one is rejected. "
                    "Keep each log in a file of its own; `analyze` takes several."
                )
            seen.add(point)
            row[at["exclude"]] = reason(remarks.rejections[point]) or "rejected"
        else:
            row[at["exclude"]] = remarks.exclusion(point, row[at["exclude"]])
        row[at["note"]] = "; ".join(filter(None, [row[at["note"]], *remarks.notes.get(point, ())]))
        simulated |= "simulated" in flags
        row[at["flags"]] = " ".join(flag for flag in flags if flag != "simulated")
        cells.append(row)
        lines.append(line)

    notes = list(dict.fromkeys(note for copy in remarks.settings for note in _changes(copy, rig, table.name)))
    if simulated:
        notes.append(
            Message.warning("simulated-log", "{file} holds simulated readings, from the emulator.", file=table.name)
        )
    if torn:
        notes.append(
            Message.warning(
                "torn-row", "{place}: cut short while being written, and set aside.", place=lines_of(table.name, torn)
            )
        )
    units = (*table.units, *[""] * len(added))
    return replace(
        table, headers=(*table.headers, *added), units=units, cells=cells, lines=lines, terminated=True
    ), notes
