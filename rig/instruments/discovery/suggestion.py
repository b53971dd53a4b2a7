"""Writing the `[[instruments]]` block that reads the lines which a device was heard to send."""

import math
import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pneulab_base.messages import Message, join
from rig.errors import InputError
from rig.instruments.declaration.declare import declare
from rig.instruments.declaration.model import Instrument
from rig.instruments.discovery.listening import Heard
from rig.instruments.discovery.naming import Column, field_lines
from rig.instruments.protocols.formats import Line, Splitter, Unreadable, command_of
from rig.instruments.protocols.parser import LineParser
from rig.instruments.transport.lines import decode
from rig.text.toml import as_toml
from rig.text.units import kind_of

_MAINS_FREQUENCIES = (50, 60)  # Hz
# Sampled hum appears as a slow beat. A window of 5 s averages out a beat of 0.5 Hz; the rest allows for the drift of
# the mains and for the error of the measured rate.
_SLOWEST_SAFE_BEAT = 0.8  # Hz

_REPEATED_SCPI_COMMAND = re.compile(r"^(:[A-Z]+[0-9]?)+ +")
_LONE_NUMBER = re.compile(r"[-+]?[\d.,]+ *[a-z]*")

# A comma is a decimal mark if something else separates the numbers, or if a label or a unit leaves it no other role.
_DECIMAL_COMMA = re.compile(
    rb"\d,\d+ *[;|\t]"  # 12,5;
    rb"|[;|\t] *-?\d+,\d"  # ;12,5
    rb"|[:=] *-?\d+,\d"  # dp: 12,5
    rb"|\d,\d+ +[a-z]*g\b"  # 12,5 kg
    rb"|\n *-?\d+,\d+ +[^\s\d]+\r?\n"  # 12,5 Pa, alone in its line
)
_DECIMAL_POINT = re.compile(rb"\d\.\d+ *[;|\t\r\n]")


@dataclass(frozen=True)
class Suggestion:
    """A declaration of a device, for the user to paste into the rig file."""

    layout: str  # the name of the layout of its lines
    block: str  # TOML
    warnings: tuple[Message, ...]


class _Shape(NamedTuple):
    """The features that lines of one kind have in common."""

    is_json: bool
    labels: tuple[str | None, ...]  # of each cell; None for a cell that has none

    @property
    def is_labelled(self) -> bool:
        """True if every cell has a label."""
        return None not in self.labels


def _shape(line: Line) -> _Shape:
    return _Shape(line.layout == "JSON", tuple(cell.labels[0] if cell.labels else None for cell in line.cells))


def _whole_lines(data: bytes, terminator: str, request: str) -> list[bytes]:
    """Return the lines whose start and end were both heard, without echoes of the request."""
    lines = data.split(terminator.encode("ascii"))[:-1]
    if not request:
        return lines[1:]  # The listening began somewhere inside the first line of a stream.
    echo = request.strip().encode("utf-8")
    return [line for line in lines if line.strip() != echo]


def _split(raw: bytes, splitter: Splitter) -> Line | None:
    """Cut a line into cells. Return None if it cannot be cut, or holds no number."""
    text = _REPEATED_SCPI_COMMAND.sub("", decode(raw).strip())
    try:
        line = splitter.split(text)
    except Unreadable:
        return None
    if not any(splitter.number.fullmatch(cell.text) for cell in line.cells):
        return None
    # A number without a balance's marks is a weight only if it has a unit of mass.
    if line.layout == "balance" and _LONE_NUMBER.fullmatch(text) and kind_of(line.cells[0].units[0]) != "kg":
        return line._replace(layout="bare numbers")
    return line


def _lines_with_numbers(raw_lines: Sequence[bytes], splitter: Splitter) -> list[Line]:
    """Return the lines that hold numbers. If a heading comes early, start there, because a sample begins with it."""
    lines = [_split(raw, splitter) for raw in raw_lines]
    if None in lines[: len(lines) // 2]:
        lines = lines[lines.index(None) :]
    return [line for line in lines if line is not None]


def _group_by_shape(lines: Sequence[Line]) -> list[list[Line]]:
    """Group the lines that make up samples: those of the commonest shape, or labelled shapes that come in turn."""
    counts = Counter(_shape(line) for line in lines)
    commonest, highest_count = counts.most_common(1)[0]
    # Shapes that come in turn are equally common, except that the listening may have ended within a sample.
    least_count = max(highest_count - 1, 2)
    in_turn = [shape for shape, count in counts.items() if count >= least_count and shape.is_labelled]
    shapes = in_turn if commonest in in_turn else [commonest]
    return [[line for line in lines if _shape(line) == shape] for shape in shapes]


def _columns(groups: Sequence[Sequence[Line]]) -> list[Column]:
    columns = []
    for lines in groups:
        for index in range(len(lines[0].cells)):
            columns.append(Column(position=index + 1, cells=[line.cells[index] for line in lines]))
    return columns


def _port_settings(port: str, heard: Heard, request: str, terminator: str, decimal: str) -> dict[str, object]:
    """Return the keys for the port and its lines, without those that have their default values."""
    settings: dict[str, object] = {}
    if port:
        settings["port"] = port
    if not port.startswith("socket://"):
        settings["baud"] = heard.baud
    if heard.framing != "8N1":
        settings["framing"] = heard.framing
    if request:
        settings["protocol"] = "poll"
        settings["request"] = request
    if terminator != "\n":
        settings["terminator"] = terminator
    if decimal != ".":
        settings["decimal"] = decimal
    return settings


def _instrument_that_reads(block: str, raw_lines: Sequence[bytes]) -> Instrument | None:
    """Return the instrument that a block declares, or None if the block is not valid or reads none of the lines."""
    try:
        instrument = declare(tomllib.loads(block)["instruments"][0])
    except InputError:
        return None
    return instrument if LineParser(instrument).parse(raw_lines) else None


def _check_mains_lock(sample_rate: float) -> Message | None:
    """Warn if samples at this rate, in Hz, meet the mains' hum in nearly the same phase each time."""
    locking = [mains for mains in _MAINS_FREQUENCIES if abs(math.remainder(mains, sample_rate)) < _SLOWEST_SAFE_BEAT]
    if not locking:
        return None
    return Message.warning(
        "port-rate-locks-to-mains",
        "The device sends {rate:.3g} samples a second, which can lock to mains hum of {frequencies} Hz. A ripple would "
        "then shift every point, and no flag would show it. Check that the device averages or filters its readings.",
        rate=sample_rate,
        frequencies=join(map(str, locking)),
    )


def _suggest_with_decimal(port: str, heard: Heard, request: str, decimal: str) -> Suggestion | None:
    terminator = "\n" if b"\n" in heard.data else "\r"
    raw_lines = _whole_lines(heard.data, terminator, request)
    splitter = Splitter(decimal, weighs=True, headers=(command_of(request),) if request else ())
    lines = _lines_with_numbers(raw_lines, splitter)
    if not lines:
        return None

    groups = _group_by_shape(lines)
    first_line = groups[0][0]
    columns = _columns(groups)
    is_balance = first_line.layout == "balance"
    by_position = not first_line.cells[0].labels and len(columns) > 1
    readings = [column for column in columns if is_balance or column.is_reading(splitter)]
    fields = field_lines(readings, is_balance, by_position)

    settings = _port_settings(port, heard, request, terminator, decimal)
    if by_position:
        settings["columns"] = len(columns)
    if len(groups) > 1:
        settings["multiline"] = True
    block = "[[instruments]]\n"
    block += "".join(f"{key} = {as_toml(value)}\n" for key, value in settings.items())
    block += "".join(f"{field.text}\n" for field in fields)
    instrument = _instrument_that_reads(block, raw_lines)
    if instrument is None:
        return None

    warnings = []
    if any(field.is_guess for field in fields):
        warnings.append(
            Message.warning(
                "port-fields-guessed",
                "The lines do not say all that their numbers are. Put right each name and unit that is marked `check`.",
            )
        )
    # A polled device is asked at a varying pace, which no ripple can follow.
    streams_flow = not request and any(field.shows_flow for field in instrument.fields)
    if streams_flow and heard.line_rate:
        lines_per_sample = round(len(raw_lines) / len(groups[0]))
        if lock_warning := _check_mains_lock(heard.line_rate / lines_per_sample):
            warnings.append(lock_warning)
    return Suggestion(first_line.layout, block, tuple(warnings))


def suggest(port: str, heard: Heard, request: str = "") -> Suggestion | None:
    """Return a block that has been checked to read the lines heard, or None if they fit no known layout."""
    if not heard.is_readable:
        return None
    prefers_comma = _DECIMAL_COMMA.search(heard.data) and not _DECIMAL_POINT.search(heard.data)
    decimal_marks = (",", ".") if prefers_comma else (".", ",")
    for decimal in decimal_marks:
        suggestion = _suggest_with_decimal(port, heard, request, decimal)
        if suggestion:
            return suggestion
    return None
