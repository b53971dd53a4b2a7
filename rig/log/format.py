"""Recognising a log, and turning a log that has been read as a table into plain readings."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pneulab_base.messages import Message, Note, quoted
from rig.errors import InputError
from rig.log.remarks import Remarks, flatten_settings, unescape
from rig.rigfile.records import Rig
from rig.tables.table import Table, lines_of, reason

__all__ = ["apply_log_remarks", "settle"]

VERSION = 1
TITLE = f"# pneulab log, format {VERSION}"
ZERO_SERIES = "zero"  # the series of the rows that were taken at no flow
TORN = "torn"
"""The flag of a row that was cut short while it was being written."""

_EDITED_COLUMNS = ("note", "exclude", "flags")  # added to a table that lacks them
_ESCAPED_COLUMNS = ("series", "material", "exclude")
_POINT_NUMBER = re.compile(r"([0-9]{1,9})(?:[.,]0*)?")  # A spreadsheet may save 3 as 3.0 or 3,00.
_PORT_KEY = re.compile(r"instruments\.\d+\.port")


def is_log_title(line: str, file: str) -> bool:
    """Tell whether this is the first line of a log, however a spreadsheet has saved it. Refuse a newer format."""
    match = re.match(r"[\W_]*pneulab log\W+format (\d{1,9})", line)
    if match and int(match[1]) > VERSION:
        raise InputError(
            Note(
                "{file}, line {line}: the log has format {version}, but this pneulab reads format {known}. "
                "Update pneulab.",
                file=file,
                line=1,
                version=match[1],
                known=VERSION,
            )
        )
    return bool(match)


def _base_letter(character: str) -> str:
    return unicodedata.normalize("NFKD", character)[0]


def _is_same_text(logged: str, current: str) -> bool:
    """Compare texts, allowing that a code page turns a character that it lacks into `?` or a similar letter."""
    if len(logged) != len(current):
        return False
    return all(old == "?" or _base_letter(old) == _base_letter(new) for old, new in zip(logged, current, strict=True))


def _current_spelling(logged_key: str, current: Mapping[str, str]) -> str:
    if logged_key in current:
        return logged_key
    return next((key for key in current if _is_same_text(logged_key, key)), logged_key)


def _rig_changes(logged_settings: Mapping[str, str], rig: Rig, file: str) -> list[Message]:
    """Return a warning for each setting of the rig that differs from its copy in the log."""
    current = flatten_settings(rig.settings)
    logged = {_current_spelling(key, current): value for key, value in logged_settings.items()}
    warnings = []
    for key in logged | current:
        if _PORT_KEY.fullmatch(key):
            continue  # A port's name has no effect on the readings.
        if key in logged and key in current and _is_same_text(logged[key], current[key]):
            continue
        if key.startswith("instruments."):
            outcome = Note("The readings stay as they were logged.")
        else:
            outcome = Note("The results follow the rig file as it is now.")
        warnings.append(
            Message.warning(
                "rig-changed-since-log",
                "The rig file has changed since {file} was logged: {key} was {old} and is now {new}. {outcome}",
                file=file,
                key=key,
                old=logged.get(key, "—"),
                new=current.get(key, "—"),
                outcome=outcome,
            )
        )
    return warnings


class _RowEditor:
    """The editor that writes a log's remarks into the rows that they are about."""

    def __init__(self, table: Table, remarks: Remarks) -> None:
        headers = [header.casefold() for header in table.headers]
        self.added_columns = tuple(name for name in _EDITED_COLUMNS if name not in headers)
        self.has_simulated_rows = False
        headers.extend(self.added_columns)
        self._column = {name: headers.index(name) for name in headers}
        self._table = table
        self._remarks = remarks
        self._rejected_points_seen: set[int] = set()

    def widen(self, cells: Sequence[str]) -> list[str]:
        """Return a row with a cell for each column, the added ones included. Surplus cells stay at its end."""
        width = len(self._table.headers)
        missing_count = max(width - len(cells), 0) + len(self.added_columns)
        return [*cells[:width], *[""] * missing_count, *cells[width:]]

    def _point_cell(self, row: Sequence[str]) -> str:
        return row[self._column["point"]] if "point" in self._column else ""

    def is_torn(self, row: Sequence[str], line: int) -> bool:
        """Tell whether a row was cut short while it was being written."""
        if TORN in row[self._column["flags"]].split():
            return True
        if line != self._table.lines[-1]:
            return False
        # A spreadsheet gives a torn row a line end, but not the count of samples that follows all its readings.
        lacks_samples = "samples" in self._column and not row[self._column["samples"]]
        return not self._table.terminated or (lacks_samples and bool(self._point_cell(row)))

    def edit(self, row: list[str], line: int) -> None:
        """Unescape a row's texts, put its rejection and its notes into it, and remove the flag `simulated`."""
        column = self._column
        for name in _ESCAPED_COLUMNS:
            if name in column:
                row[column[name]] = unescape(row[column[name]])

        point = self._point_number(row, line)
        if point in self._remarks.rejections:
            self._refuse_second_row(point, line)
            # A reason such as "no" would be read as not excluding the point.
            row[column["exclude"]] = reason(self._remarks.rejections[point]) or "rejected"
        else:
            row[column["exclude"]] = self._remarks.exclusion(point, row[column["exclude"]])

        notes = [row[column["note"]], *self._remarks.notes.get(point, ())]
        row[column["note"]] = "; ".join(note for note in notes if note)

        flags = row[column["flags"]].split()
        if "simulated" in flags:
            self.has_simulated_rows = True
        row[column["flags"]] = " ".join(flag for flag in flags if flag != "simulated")

    def _point_number(self, row: Sequence[str], line: int) -> int:
        """Return the number of a row's point, or 0 if it has none. A damaged number could hide a rejection."""
        cell = self._point_cell(row)
        if match := _POINT_NUMBER.fullmatch(cell):
            return int(match[1])
        if cell and self._remarks.rejections:
            raise InputError(
                Note(
                    "{file}, line {line}: {cell} is not a point's number. Restore it.",
                    file=self._table.name,
                    line=line,
                    cell=quoted(cell),
                )
            )
        return 0

    def _refuse_second_row(self, rejected_point: int, line: int) -> None:
        if rejected_point in self._rejected_points_seen:
            raise InputError(
                Note(
                    "{file}, line {line}: two points have the number {point}, and one is rejected. "
                    "Keep each log in a file of its own; `analyze` takes several.",
                    file=self._table.name,
                    line=line,
                    point=rejected_point,
                )
            )
        self._rejected_points_seen.add(rejected_point)


def apply_log_remarks(table: Table, rig: Rig) -> tuple[Table, list[Message]]:
    """Turn a log into plain readings: put its rejections and notes into their rows, and drop rows that are torn.

    Parameters
    ----------
    table : Table
        Any table of readings. One that is not a log is returned unchanged.
    rig : Rig
        The rig as it is now, which is compared with the copies of its settings in the log.

    Returns
    -------
    table : Table
        The readings, with the columns `note`, `exclude` and `flags`.
    warnings : list of Message
        They tell of changed settings, simulated readings and torn rows.
    """
    has_title = any(is_log_title(comment, table.name) for comment in table.comments)
    has_point_column = any(header.casefold() == "point" for header in table.headers)
    remarks = Remarks(table.comments)
    is_log = has_title or (bool(remarks.rejections) and has_point_column)  # The title may have been deleted.
    if not is_log:
        return table, []
    if remarks.rejections and not has_point_column:
        raise InputError(
            Note(
                "{file} has rejected points but no column `point` to find them by. Restore that column.",
                file=table.name,
            )
        )

    editor = _RowEditor(table, remarks)
    rows = []
    lines = []
    torn_lines = []
    for cells, line in zip(table.cells, table.lines, strict=True):
        row = editor.widen(cells)
        if editor.is_torn(row, line):
            torn_lines.append(line)
        else:
            editor.edit(row, line)
            rows.append(row)
            lines.append(line)

    readings = replace(
        table,
        headers=(*table.headers, *editor.added_columns),
        units=(*table.units, *("" for _ in editor.added_columns)),
        cells=rows,
        lines=lines,
        terminated=True,
    )
    return readings, _warnings(table.name, rig, remarks, editor.has_simulated_rows, torn_lines)


def _warnings(file: str, rig: Rig, remarks: Remarks, is_simulated: bool, torn_lines: Sequence[int]) -> list[Message]:
    changes = [warning for settings in remarks.settings for warning in _rig_changes(settings, rig, file)]
    warnings = list(dict.fromkeys(changes))
    if is_simulated:
        warnings.append(
            Message.warning("simulated-log", "{file} holds simulated readings, from the emulator.", file=file)
        )
    if torn_lines:
        place = lines_of(file, torn_lines)
        warnings.append(
            Message.warning("torn-row", "{place}: cut short while being written, and set aside.", place=place)
        )
    return warnings


settle = apply_log_remarks  # the name under which it was released
