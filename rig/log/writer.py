"""Writing a log and its raw file. Both only grow, and a line of the log is on the disk before its call returns."""

import io
import os
import re
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from pneulab_base.messages import Message
from rig.errors import DeviceError, InputError
from rig.instruments.quality.window import Mean
from rig.log.format import TITLE, TORN, Remarks, check_version, escape, remark, settings_lines, unescape
from rig.log.lock import try_lock

_BOM = "\ufeff"  # without it Excel shows Cyrillic as rubbish
_RAW_TITLE = b"# pneulab raw lines, format 1: time of arrival, port and bytes, separated by tabs\n"
_LABELS = ("series", "material", "solids rate")
_ELSEWHERE = "Give --out another name."


@dataclass(frozen=True)
class Row:
    """A point as the log holds it. `means` has each reading and `solids_rate`, in the units of the header."""

    point: int
    time: str
    series: str
    material: str
    means: Mapping[str, Mean]
    samples: int
    exclude: str = ""
    flags: tuple[str, ...] = ()


def now(precision: str = "seconds") -> str:
    return datetime.now().astimezone().isoformat(timespec=precision)


def _number(value: float, digits: int) -> str:
    return f"{value:.{digits}g}" if value == value else ""


def _open(path: Path) -> io.FileIO:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. {_ELSEWHERE}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("a+b", buffering=0)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path.parent} is not a folder. {_ELSEWHERE}") from None
    except OSError as error:
        hint = " If Excel has it open, close it there." if isinstance(error, PermissionError) else ""
        raise DeviceError(f"{path} could not be opened for writing: {error.strerror}.{hint}") from error


def _write(file: io.FileIO, data: bytes) -> None:
    while data:
        data = data[file.write(data) :]


def _finish_character(data: bytes) -> bytes:
    """The bytes that make UTF-8 of a text that was cut inside a character."""
    for ending in (b"", b"\xa0", b"\x80", b"\xa0\x80", b"\x80\x80", b"\x90\x80\x80"):
        with suppress(UnicodeDecodeError):
            (data + ending).decode("utf-8")
            return ending
    return b""


def _last_labels(lines: Sequence[str]) -> tuple[str, ...]:
    """The labels that `LogFile.relabel` last wrote, unless a point other than a zero has followed."""
    for end in range(len(lines), 2, -1):
        if re.match(r"\d+,[^,]*,(?!zero,)", lines[end - 1]):
            break
        topics, _, texts = zip(*(line.partition(":") for line in lines[end - 3 : end]), strict=True)
        if topics == tuple(f"# {topic}" for topic in _LABELS):
            return tuple(unescape(text.strip()) for text in texts)
    return ()


class LogFile:
    """A log, new or resumed, that is open for appending. `units` names its readings and `solids_rate`."""

    def __init__(self, path: Path, units: Mapping[str, str], settings: Mapping[str, Any]) -> None:
        self.path, self.units = path, dict(units)
        self.rows: list[Row] = []
        self.warnings: list[Message] = []
        self.next_point = 1
        self.notes: dict[int, list[str]] = {}
        self.rejected: list[int] = []  # by the operator, the latest last
        self.labels: tuple[str, ...] = ()  # series, material and solids rate, if they were set after the last point
        self.zero_lost_before = 0  # a point before which an earlier run saw a device restart
        self._written_reasons: dict[int, str] = {}  # each row's `exclude` cell
        readings = [
            f"{name}{kind} [{unit}]" for kind in ("", "_uncertainty", "_scatter") for name, unit in units.items()
        ]
        self._header = ["point", "time", "series", "material", *readings, "samples", "exclude", "flags"]
        self._file = _open(path)
        try:
            if not try_lock(self._file):
                raise InputError(f"Another logger is writing to {path}. Stop it, or give --out another name.")
            self._begin(settings_lines(settings))
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def _begin(self, settings: list[str]) -> None:
        lines, mend = self._existing()
        remarks = Remarks([line for line in lines if line.startswith("#")])
        header, *rows = [line.split(",") for line in lines if line and not line.startswith("#")] or [[]]
        if header != self._header and (rows or remarks.notes):
            raise InputError(
                f"{self.path} has the columns {', '.join(header)}; this run would write "
                f"{', '.join(self._header)}. {_ELSEWHERE} `analyze` takes several files."
            )
        if header != self._header:
            self._file.truncate(0)  # new, or ours with nothing in it yet
            self._append(_BOM + TITLE, remark("started", now()), *settings, ",".join(self._header))
            with suppress(OSError):  # a new file is durable once its folder is; Windows cannot open a folder
                folder = os.open(self.path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)
            return
        changed = remarks.settings[-1:] != Remarks(settings).settings
        self._append(remark("resumed", now()), *(settings if changed else ()), before=mend)
        if changed and rows:
            self.warnings.append(
                Message.warning(
                    "rig-changed-on-resume",
                    "The rig file has changed since {file} was last written. The log has both versions.",
                    file=self.path,
                )
            )
        self.notes, self.rejected, self.labels = remarks.notes, list(remarks.rejections), _last_labels(lines)
        losses = (re.fullmatch(r"# zero lost: before point (\d{1,9})", line) for line in lines)
        self.zero_lost_before = max((int(loss[1]) for loss in losses if loss), default=0)
        for cells in rows:
            with suppress(ValueError):
                self.next_point = max(self.next_point, int(cells[0]) + 1)
                row = self._row(cells)
                self._written_reasons[row.point] = row.exclude
                if TORN not in row.flags:
                    self.rows.append(replace(row, exclude=remarks.exclusion(row.point, row.exclude)))

    def _existing(self) -> tuple[list[str], bytes]:
        """The lines already there, and the bytes that must be appended to finish the last of them."""
        self._file.seek(0)
        start, title = self._file.read(200), (_BOM + TITLE + "\n").encode("utf-8")
        if title.startswith(start):
            return [], b""
        ours = check_version(start.decode("utf-8-sig", "replace").partition("\n")[0], str(self.path))
        if not ours:
            raise InputError(f"{self.path} exists and is not a pneulab log, so it is left alone. {_ELSEWHERE}")
        data, mend = (start + self._file.readall()).rstrip(b"\0"), b""
        if tail := data.rpartition(b"\n")[2]:
            padding = b"," * (len(self._header) - 1 - tail.count(b","))
            mend = _finish_character(tail) + (b"" if tail.startswith(b"#") else padding + f" {TORN}".encode()) + b"\n"
            self.warnings.append(
                Message.warning(
                    "torn-row",
                    "The last line of {file} was cut short and never confirmed. It is set aside.",
                    file=self.path,
                )
            )
        with suppress(UnicodeDecodeError):
            lines = re.split("\r?\n", (data + mend).decode("utf-8-sig"))
            if lines[0] == TITLE:
                if len(data) < self._file.tell():
                    self._file.truncate(len(data))  # the zeros that a power cut leaves in place of unwritten bytes
                return lines, mend
        raise InputError(
            f"{self.path} has been saved by another program, so it cannot be resumed. {_ELSEWHERE} "
            "`analyze` still reads it, and takes several files."
        )

    def _row(self, cells: list[str]) -> Row:
        point, time, series, material, *numbers, samples, exclude, flags = cells
        values, size = [float(cell or "nan") for cell in numbers], len(self.units)
        columns = zip(self.units, values[:size], values[size : 2 * size], values[2 * size :], strict=True)
        means = {name: Mean(value, scatter, error) for name, value, error, scatter in columns}
        labels = {"series": unescape(series), "material": unescape(material), "exclude": unescape(exclude)}
        return Row(point=int(point), time=time, means=means, samples=int(samples), flags=tuple(flags.split()), **labels)

    def _append(self, *lines: str, before: bytes = b"") -> None:
        size = self._file.seek(0, os.SEEK_END)
        try:
            _write(self._file, before + "".join(f"{line}\n" for line in lines).encode("utf-8", "replace"))
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(size)
            raise DeviceError(
                f"{self.path} could not be written: {error.strerror}. All that was confirmed is in it. Make room on "
                f"the disk, then run the same command to go on. This line was not saved: {lines[0]}"
            ) from error

    def add(self, row: Row, notes: Sequence[str] = ()) -> None:
        means = [row.means[name] for name in self.units]
        cells = [str(row.point), row.time, escape(row.series), escape(row.material)]
        cells += [_number(mean.value, 9) for mean in means]
        cells += [_number(mean.error, 4) for mean in means] + [_number(mean.scatter, 4) for mean in means]
        line = ",".join([*cells, str(row.samples), escape(row.exclude), " ".join(row.flags)])
        self._append(line, *(remark(f"note on point {row.point}", note) for note in notes))
        self.notes.setdefault(row.point, []).extend(notes)
        self.rows.append(row)
        self._written_reasons[row.point] = row.exclude
        self.next_point = row.point + 1

    def reject(self, point: int, reason: str) -> None:
        self._append(remark(f"rejected point {point}", reason))
        self._exclude(point, reason)
        self.rejected.append(point)

    def restore(self, row: Row) -> None:
        """Let a point count again, whether the operator or the logger had left it out."""
        reasons = dict.fromkeys(filter(None, [self._written_reasons.get(row.point), row.exclude]))
        self._append(*(remark(f"restored point {row.point}", f"was {reason}") for reason in reasons))
        self._exclude(row.point, "")

    def _exclude(self, point: int, reason: str) -> None:
        self.rows = [replace(row, exclude=reason) if row.point == point else row for row in self.rows]
        self.rejected = [each for each in self.rejected if each != point]

    def note(self, point: int, text: str) -> None:
        self._append(remark(f"note on point {point}", text))
        self.notes.setdefault(point, []).append(text)

    def relabel(self, labels: Sequence[str]) -> None:
        """Record the series, material and solids rate of the points to come, for a run that resumes this log."""
        self._append(*map(remark, _LABELS, labels))

    def lose_zero(self) -> None:
        """Record that a device may have zeroed itself, for a run that resumes this log."""
        self._append(remark("zero lost", f"before point {self.next_point}"))

    def mark(self, event: str, text: str) -> None:
        """Record something that happened between points, with its time."""
        self._append(remark(event, f"{now()} {text}"))


class RawFile:
    """Every line that arrived, readable or not. A failure here is kept in `failure` and does not stop the points."""

    def __init__(self, log: Path) -> None:
        self.path = log.with_name(log.name + ".raw")
        self.failure = ""
        self._guard = threading.Lock()
        self._file = _open(self.path)
        self._file.seek(0)
        start = self._file.read(len(_RAW_TITLE))
        if not _RAW_TITLE.startswith(start):
            self._file.close()
            raise InputError(f"{self.path} exists and is not a pneulab raw file, so it is left alone. {_ELSEWHERE}")
        self._put(_RAW_TITLE[len(start) :] or b"\n")  # the last run may have stopped inside a line

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._guard:
            self._file.close()

    def _put(self, data: bytes) -> None:
        with self._guard:
            try:
                if not (self.failure or self._file.closed):
                    _write(self._file, data)
            except OSError as error:
                self.failure = Message.warning(
                    "raw-file-failed",
                    "{file} could not be written: {cause}. Raw lines are no longer kept.",
                    file=self.path,
                    cause=error.strerror,
                )

    def record(self, port: str, lines: Sequence[bytes]) -> None:
        lead = f"{now('milliseconds')}\t{port}\t".encode("utf-8", "replace")
        self._put(lead + b"\n".join(lines).replace(b"\n", b"\n" + lead) + b"\n")
