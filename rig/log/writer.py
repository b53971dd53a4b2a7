"""Writing a log, and resuming one. A log only grows, and each line is on the disk before the call returns."""

import io
import itertools
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from pneulab_base.messages import Message, Note, join
from rig.errors import DeviceError, InputError
from rig.instruments.quality.means import Mean
from rig.log.appending import open_for_appending, sync_folder, timestamp, write_all
from rig.log.format import TITLE, TORN, ZERO_SERIES, is_log_title
from rig.log.lock import try_lock
from rig.log.remarks import Remarks, escape, remark, settings_lines, unescape

_BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel shows Cyrillic as rubbish.
_TITLE_BYTES = 200  # enough for the title, however a spreadsheet has padded it
_VALUE_DIGITS = 9  # more than any instrument gives
_ERROR_DIGITS = 4

_LABEL_TOPICS = ("series", "material", "solids rate")  # of the remarks that `relabel` writes, in this order
_POINT_OTHER_THAN_ZERO = re.compile(r"\d+,[^,]*,(?!zero,)")  # a row's number and time, and then its series
_ZERO_LOST = re.compile(r"# zero lost: before point (\d{1,9})")

# One of these completes any UTF-8 character that was cut after its first, second or third byte.
_CHARACTER_ENDINGS = (b"\xa0", b"\x80", b"\xa0\x80", b"\x80\x80", b"\x90\x80\x80")


@dataclass(frozen=True)
class Row:
    """A point as the log holds it."""

    point: int  # its number, counted from 1
    time: str  # in ISO 8601
    series: str
    material: str
    means: Mapping[str, Mean]  # each reading and `solids_rate`, in the units of the header
    samples: int
    exclude: str = ""  # why it is left out of the analysis
    flags: tuple[str, ...] = ()


class LabelTexts(NamedTuple):
    """The labels of a point, as the operator would type them."""

    series: str
    material: str
    solids_rate: str


def _number_cell(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}g}"


def _character_ending(data: bytes) -> bytes:
    """Return the bytes that make valid UTF-8 of a text that was cut inside a character; none if it was not."""
    for ending in (b"", *_CHARACTER_ENDINGS):
        with suppress(UnicodeDecodeError):
            (data + ending).decode("utf-8")
            return ending
    return b""


def _pending_labels(lines: Sequence[str]) -> LabelTexts | None:
    """Return the labels that `LogFile.relabel` wrote last, unless a point other than a zero has followed them."""
    count = len(_LABEL_TOPICS)
    wanted_topics = [f"# {topic}" for topic in _LABEL_TOPICS]
    for start in reversed(range(len(lines) - count + 1)):
        group = lines[start : start + count]
        if _POINT_OTHER_THAN_ZERO.match(group[-1]):
            return None
        if [line.partition(":")[0] for line in group] == wanted_topics:
            return LabelTexts(*(unescape(line.partition(":")[2].strip()) for line in group))
    return None


def _open_locked(path: Path) -> io.FileIO:
    file = open_for_appending(path)
    if not try_lock(file):
        file.close()
        raise InputError(Note("Another logger is writing to {path}. Stop it, or give the log another name.", path=path))
    return file


def _unused_path(path: Path) -> Path:
    """Return the first of log-2.csv, log-3.csv and so on that does not exist."""
    candidates = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(candidate for candidate in candidates if not os.path.lexists(candidate))


class LogFile:
    """A new or resumed log that is open for appending. No other logger can open it meanwhile.

    If another program changes or removes the file, the log goes on in a new file beside it, and `path` changes.

    Parameters
    ----------
    path : Path
        The file.
    units : mapping of str to str
        The unit of each reading and of `solids_rate`, in the order of the columns.
    settings : mapping
        The rig's settings, of which the log keeps a copy.

    Attributes
    ----------
    rows : list of Row
        All its points, including those of earlier runs.
    notes : dict of int to list of str
        The notes on each point.
    rejected : list of int
        The points that the operator has rejected, the latest last.
    pending_labels : LabelTexts or None
        Labels that an earlier run set after its last point.
    zero_lost_before : int
        The last point before which a device was seen to restart, or 0.
    warnings : list of Message
        What was found on resuming it.
    warn : callable
        Called with the warning that the log has moved to a new file. By default it adds to `warnings`.
    """

    def __init__(self, path: Path, units: Mapping[str, str], settings: Mapping[str, Any]) -> None:
        self.path = path
        self.units = dict(units)
        self.rows: list[Row] = []
        self.next_point = 1
        self.notes: dict[int, list[str]] = {}
        self.rejected: list[int] = []
        self.pending_labels: LabelTexts | None = None
        self.zero_lost_before = 0
        self.warnings: list[Message] = []
        self.warn: Callable[[Message], None] = self.warnings.append
        self._exclude_cells: dict[int, str] = {}  # as each row was written, before any rejection or restoration

        self._header = ["point", "time", "series", "material"]
        for suffix in ("", "_uncertainty", "_scatter"):
            self._header += [f"{name}{suffix} [{unit}]" for name, unit in units.items()]
        self._header += ["samples", "exclude", "flags"]

        self._settings = settings_lines(settings)
        self._contents = bytearray()  # what the file holds, unless another program has changed it
        self._points_left_behind: set[int] = set()  # These are only in a file that the log has left.

        self._file = _open_locked(path)
        try:
            self._start_or_resume()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    # Opening

    def _start_or_resume(self) -> None:
        lines, repair = self._read_existing()
        remarks = Remarks(line for line in lines if line.startswith("#"))
        table = [line.split(",") for line in lines if line and not line.startswith("#")]
        header = table[0] if table else []
        rows = table[1:]
        if header == self._header:
            self._mark_resumed(remarks, repair, has_points=bool(rows))
            self._load(lines, rows, remarks)
        elif rows or remarks.notes:
            raise InputError(
                Note(
                    "{path} has the columns {existing}; this run would write {new}. "
                    "Give the log another name. `analyze` takes several files.",
                    path=self.path,
                    existing=join(header),
                    new=join(self._header),
                )
            )
        else:  # The file is new, or is a log with nothing in it yet.
            self._start_file()

    def _start_file(self) -> None:
        self._file.truncate(0)
        self._contents = bytearray()
        self._write(_BYTE_ORDER_MARK + TITLE, remark("started", timestamp()), *self._settings, ",".join(self._header))
        sync_folder(self.path.parent)

    def _read_existing(self) -> tuple[list[str], bytes]:
        """Return the lines in the file, and the bytes that must be appended to finish the last of them."""
        self._file.seek(0)
        beginning = self._file.read(_TITLE_BYTES)
        if f"{_BYTE_ORDER_MARK}{TITLE}\n".encode().startswith(beginning):
            return [], b""  # The file is empty, or holds no more than its title.
        first_line = beginning.decode("utf-8-sig", "replace").partition("\n")[0]
        if not is_log_title(first_line, str(self.path)):
            raise InputError(
                Note(
                    "{path} exists and is not a pneulab log, so it is left alone. Give the log another name.",
                    path=self.path,
                )
            )

        stored = beginning + self._file.readall()
        data = stored.rstrip(b"\0")  # A power cut leaves zeros in the place of bytes that were not yet written.
        repair = self._repair_last_line(data)
        try:
            lines = re.split("\r?\n", (data + repair).decode("utf-8-sig"))
        except UnicodeDecodeError:
            lines = []
        if not lines or lines[0] != TITLE:
            raise InputError(
                Note(
                    "{path} has been saved by another program, so it cannot be resumed. Give the log another name. "
                    "`analyze` still reads it, and takes several files.",
                    path=self.path,
                )
            )
        if len(data) < len(stored):
            self._file.truncate(len(data))
        self._contents = bytearray(data)
        return lines, repair

    def _repair_last_line(self, data: bytes) -> bytes:
        """Return the bytes that finish a last line which was cut short. A row gets its missing cells and a flag."""
        unfinished = data.rpartition(b"\n")[2]
        if not unfinished:
            return b""
        self.warnings.append(
            Message.warning(
                "torn-row",
                "The last line of {file} was cut short and never confirmed. It is set aside.",
                file=self.path,
            )
        )
        repair = _character_ending(unfinished)
        if not unfinished.startswith(b"#"):
            missing_commas = len(self._header) - 1 - unfinished.count(b",")
            repair += b"," * missing_commas + f" {TORN}".encode()
        return repair + b"\n"

    def _mark_resumed(self, remarks: Remarks, repair: bytes, has_points: bool) -> None:
        """Append the time of resuming, and a new copy of the rig's settings if they have changed."""
        new_lines = [remark("resumed", timestamp())]
        # The current settings are read back as remarks too, so that both copies have been through the same escaping.
        rig_has_changed = remarks.settings[-1:] != Remarks(self._settings).settings
        if rig_has_changed:
            new_lines += self._settings
        self._write(*new_lines, prefix=repair)
        if rig_has_changed and has_points:
            self.warnings.append(
                Message.warning(
                    "rig-changed-on-resume",
                    "The rig file has changed since {file} was last written. The log has both versions.",
                    file=self.path,
                )
            )

    def _load(self, lines: Sequence[str], rows: Sequence[list[str]], remarks: Remarks) -> None:
        self.notes = remarks.notes
        self.rejected = list(remarks.rejections)
        self.pending_labels = _pending_labels(lines)
        for line in lines:
            if match := _ZERO_LOST.fullmatch(line):
                self.zero_lost_before = max(self.zero_lost_before, int(match[1]))
        for cells in rows:
            try:
                self.next_point = max(self.next_point, int(cells[0]) + 1)  # Even a torn row keeps its number.
                row = self._parse_row(cells)
            except ValueError:  # The row is torn, or was edited by hand.
                continue
            self._exclude_cells[row.point] = row.exclude
            if TORN not in row.flags:
                self.rows.append(replace(row, exclude=remarks.exclusion(row.point, row.exclude)))

    def _parse_row(self, cells: list[str]) -> Row:
        point, time, series, material, *number_cells, samples, exclude, flags = cells
        numbers = [float(cell or "nan") for cell in number_cells]
        count = len(self.units)
        values, errors, scatters = numbers[:count], numbers[count : 2 * count], numbers[2 * count :]
        means = {}
        for name, value, error, scatter in zip(self.units, values, errors, scatters, strict=True):
            means[name] = Mean(value, scatter, error)
        return Row(
            point=int(point),
            time=time,
            series=unescape(series),
            material=unescape(material),
            means=means,
            samples=int(samples),
            exclude=unescape(exclude),
            flags=tuple(flags.split()),
        )

    # Appending

    def _append(self, *lines: str) -> None:
        self._switch_file_if_changed()
        self._write(*lines)

    def _is_unchanged(self) -> bool:
        """Tell whether `path` still names the open file, and whether that holds just what was written to it."""
        try:
            if not os.path.samestat(self.path.stat(), os.fstat(self._file.fileno())):
                return False
            self._file.seek(0)
            return self._file.readall() == self._contents
        except OSError:
            return False

    def _switch_file_if_changed(self) -> None:
        """Go on in a new file if another program has changed this one. Rows added to it might never be read."""
        if self._is_unchanged():
            return
        old_path, new_path = self.path, _unused_path(self.path)
        new_file = _open_locked(new_path)
        self._file.close()
        self._file, self.path = new_file, new_path
        self._points_left_behind = {row.point for row in self.rows}
        self._start_file()
        zeros = [row for row in self.rows if row.series == ZERO_SERIES and not row.exclude]
        if zeros:  # The points to come need the current zero.
            self._write(self._format_row(zeros[-1]))
            self._points_left_behind.remove(zeros[-1].point)
        if self.zero_lost_before:
            self._write(self._zero_lost_remark())
        self.warn(
            Message.warning(
                "log-changed",
                "Another program has changed or removed {old}, so the log goes on in {new}. Analyse both files.",
                old=old_path,
                new=new_path,
            )
        )

    def _append_about(self, point: int, *lines: str) -> None:
        """Append remarks on a point. They have no effect unless the point is in the same file."""
        self._switch_file_if_changed()
        if point in self._points_left_behind:
            raise InputError(
                Note("Point {point} is in the file that another program has changed. Edit it there.", point=point)
            )
        self._write(*lines)

    def _write(self, *lines: str, prefix: bytes = b"") -> None:
        """Write lines and flush them to the disk. If that fails, leave none of them in the file."""
        data = prefix + "".join(f"{line}\n" for line in lines).encode("utf-8", "replace")
        size_before = self._file.seek(0, os.SEEK_END)
        try:
            write_all(self._file, data)
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(size_before)
            raise DeviceError(
                Note(
                    "{path} could not be written: {cause}. All that was confirmed is in it. Make room on "
                    "the disk, then run the same command to go on. This line was not saved: {text}",
                    path=self.path,
                    cause=error.strerror,
                    text=lines[0],
                )
            ) from error
        self._contents += data

    def _format_row(self, row: Row) -> str:
        means = [row.means[name] for name in self.units]
        cells = [str(row.point), row.time, escape(row.series), escape(row.material)]
        cells += [_number_cell(mean.value, _VALUE_DIGITS) for mean in means]
        cells += [_number_cell(mean.error, _ERROR_DIGITS) for mean in means]
        cells += [_number_cell(mean.scatter, _ERROR_DIGITS) for mean in means]
        cells += [str(row.samples), escape(row.exclude), " ".join(row.flags)]
        return ",".join(cells)

    def add(self, row: Row, notes: Sequence[str] = ()) -> None:
        """Save a point together with its notes."""
        note_lines = [remark(f"note on point {row.point}", note) for note in notes]
        self._append(self._format_row(row), *note_lines)
        self.rows.append(row)
        self.notes.setdefault(row.point, []).extend(notes)
        self._exclude_cells[row.point] = row.exclude
        self.next_point = row.point + 1

    def reject(self, point: int, reason: str) -> None:
        """Record that the operator has rejected a point."""
        self._append_about(point, remark(f"rejected point {point}", reason))
        self._set_exclusion(point, reason)
        self.rejected.append(point)

    def restore(self, row: Row) -> None:
        """Let a point count again. This lifts both the logger's reason in its row and the operator's rejection."""
        reasons = dict.fromkeys([self._exclude_cells.get(row.point, ""), row.exclude])
        lines = [remark(f"restored point {row.point}", f"was {reason}") for reason in reasons if reason]
        self._append_about(row.point, *lines)
        self._set_exclusion(row.point, "")

    def _set_exclusion(self, point: int, reason: str) -> None:
        self.rows = [replace(row, exclude=reason) if row.point == point else row for row in self.rows]
        self.rejected = [other for other in self.rejected if other != point]

    def note(self, point: int, text: str) -> None:
        """Add a note to a point."""
        self._append_about(point, remark(f"note on point {point}", text))
        self.notes.setdefault(point, []).append(text)

    def relabel(self, labels: LabelTexts) -> None:
        """Record the labels of the next points, for a run that resumes this log."""
        self._append(*(remark(topic, text) for topic, text in zip(_LABEL_TOPICS, labels, strict=True)))

    def record_lost_zero(self) -> None:
        """Record that a device may have zeroed itself, for a run that resumes this log."""
        self.zero_lost_before = self.next_point
        self._append(self._zero_lost_remark())

    def _zero_lost_remark(self) -> str:
        return remark("zero lost", f"before point {self.zero_lost_before}")

    def mark(self, event: str, text: str) -> None:
        """Record something that happened between points, with its time."""
        self._append(remark(event, f"{timestamp()} {text}"))
