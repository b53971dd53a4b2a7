"""Listening to a port to learn its baud rate and framing. Nothing is sent except a request that the caller gives."""

import re
import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import serial

from pneulab_base.messages import Message, Note, error_text
from rig.errors import DeviceError, InputError
from rig.instruments.transport.lines import is_text
from rig.instruments.transport.ports import FRAMING, PORT_ERRORS, open_port, read_waiting

BAUDS = (9600, 115200, 57600, 38400, 19200, 4800, 2400, 1200, 230400, 250000, 460800, 921600)  # the commonest first

_MOST_BYTES = 2000  # that are collected: dozens of lines
_BYTES_TO_JUDGE_BAUD = 40  # a few lines, which show whether a baud is right
_BYTES_TO_SKIP_GREETING = 160  # with more bytes than this, only the later half is judged
_LARGEST_STRAY_SHARE = 0.25  # of the bytes; a boot loader and a little noise give no more
_LEAST_PARITY_SHARE = 0.98  # of the bytes must fit a framing; the rest may be noise
_SHARE_OF_TIME_IF_SILENT = 0.15  # of the listening time is spent on each other baud, if the first gave nothing
_ADAPTER_DRAIN_TIME = 0.05  # seconds in which an adapter hands over the bytes that it took in at the old baud
_READ_INTERVAL = 0.01  # s


@dataclass(frozen=True)
class Heard:
    """The bytes that a port sent, and the settings at which they were received."""

    data: bytes  # with any parity bits removed
    baud: int
    framing: str
    warnings: tuple[Message, ...] = ()
    line_rate: float | None = None  # lines a second, if enough came to time them

    @property
    def is_readable(self) -> bool:
        """True if the data look like text."""
        return _looks_like_text(self.data)


def _looks_like_text(data: bytes) -> bool:
    if not data:
        return False
    if len(data) > _BYTES_TO_SKIP_GREETING:
        data = data[len(data) // 2 :]  # A board that is starting may speak at another baud.
    damaged_lines = [line for line in data.splitlines() if not is_text(line)]
    stray_bytes = re.findall(rb"[^ -~]", b"".join(damaged_lines))
    return len(stray_bytes) <= _LARGEST_STRAY_SHARE * len(data)


def _has_readings(data: bytes) -> bool:
    """Tell whether there is a whole line of text with a digit. A wrong baud gives only some characters by chance."""
    whole_lines = re.split(rb"[\r\n]+", data)[1:-1]
    return _looks_like_text(data) and any(is_text(line) and re.search(rb"\d", line) for line in whole_lines)


def _is_right_baud(data: bytes) -> bool:
    """Tell whether there is at least a word or a number, and a line end. A slow device may have sent no more."""
    has_line_end = bool(re.search(rb"[\w.]{4}[ -~]*[\r\n]", data))
    return _has_readings(data) or (_looks_like_text(data) and has_line_end)


def _low_seven_bits(data: bytes) -> bytes:
    return bytes(byte & 0x7F for byte in data)


def _detect_framing(data: bytes) -> tuple[bytes, str]:
    """Return the data without parity bits, and the framing that bytes received as 8N1 were really sent with.

    If a device sends seven data bits, its parity bit or its second stop bit arrives as the top bit of each byte.
    """
    stripped = _low_seven_bits(data)
    after_greeting = data[len(data) // 4 :]
    if after_greeting.isascii() or not _has_readings(stripped):
        return data, "8N1"
    fitting_bytes = {
        "7E1": sum(byte.bit_count() % 2 == 0 for byte in after_greeting),
        "7O1": sum(byte.bit_count() % 2 == 1 for byte in after_greeting),
        "7N2": sum(byte >= 0x80 for byte in after_greeting),
    }
    for framing, count in fitting_bytes.items():
        if count >= _LEAST_PARITY_SHARE * len(after_greeting):
            return stripped, framing
    return data, "8N1"


class _Arrival(NamedTuple):
    """A moment at which bytes were read, and how many had been received by then."""

    time: float
    byte_count: int


def _line_rate(data: bytes, arrivals: Sequence[_Arrival]) -> float | None:
    """Return the lines a second, from the reads that completed a line. The first is skipped: it may be a greeting."""
    line_end = b"\n" if b"\n" in data else b"\r"
    time_by_line_count: dict[int, float] = {}
    for arrival in arrivals:
        time_by_line_count.setdefault(data.count(line_end, 0, arrival.byte_count), arrival.time)
    timed_lines = [(count, time) for count, time in time_by_line_count.items() if count > 1]
    if len(timed_lines) < 2:
        return None
    counts, times = zip(*timed_lines, strict=True)
    seconds_per_line = statistics.linear_regression(counts, times).slope
    return 1 / seconds_per_line if seconds_per_line > 0 else None


class _Listener:
    """A collector of bytes from an open port. The port stays open throughout, as each opening restarts an Arduino."""

    def __init__(self, port: serial.Serial, framing: str | None, request: bytes) -> None:
        self.data = b""  # received at the current baud
        self._arrivals: list[_Arrival] = []
        self._port = port
        self._framing = framing
        self._request = request

    def listen(self, seconds: float, enough: int = _MOST_BYTES) -> None:
        """Collect bytes for `seconds`, or until there are `enough`. The request, if any, is sent once a second."""
        start = time.monotonic()
        requests_sent = 0
        while True:
            elapsed = time.monotonic() - start
            if elapsed >= seconds or len(self.data) >= enough:
                return
            if self._request and elapsed >= requests_sent:
                self._port.write(self._request)
                requests_sent += 1
            time.sleep(_READ_INTERVAL)
            if new_data := read_waiting(self._port):
                self.data = (self.data + new_data)[:_MOST_BYTES]
                self._arrivals.append(_Arrival(time.monotonic(), len(self.data)))

    def heard(self) -> Heard:
        """Return what has been received at the current baud."""
        data, framing = (self.data, self._framing) if self._framing else _detect_framing(self.data)
        return Heard(data, self._port.baudrate, framing, line_rate=_line_rate(data, self._arrivals))

    def search_bauds(self, seconds: float) -> Heard:
        """Try the other bauds, and return what is heard at the one that gives readings, or else at the first."""
        at_first_baud = self.heard()
        trial_time = seconds if at_first_baud.data else _SHARE_OF_TIME_IF_SILENT * seconds
        for baud in BAUDS[1:]:
            if not self._switch_to(baud):
                continue
            self.listen(trial_time, enough=_BYTES_TO_JUDGE_BAUD)
            if self.heard().is_readable or _looks_like_text(_low_seven_bits(self.data)):
                self.listen(seconds)
                if _has_readings(self.heard().data):
                    return self.heard()
        return at_first_baud

    def _switch_to(self, baud: int) -> bool:
        """Change the baud and forget the data. Return false if the port cannot run at this baud."""
        try:
            self._port.baudrate = baud
            time.sleep(_ADAPTER_DRAIN_TIME)
            self._port.reset_input_buffer()
        except (ValueError, serial.SerialException):
            return False
        self.data = b""
        self._arrivals = []
        return True


def _advice(heard: Heard, searched: bool) -> Message | None:
    """Say what to try next, if the data cannot be read as they are."""
    if not heard.data:
        return Message.warning(
            "port-silent", "Nothing arrived. Check the cable and the baud; a polled device must be asked, with --send."
        )
    if not heard.is_readable and searched:
        return Message.warning(
            "port-no-baud",
            "No usual baud gives text. The device may speak Modbus or another binary protocol; see its manual.",
        )
    if not heard.is_readable:
        return Message.warning(
            "port-not-text",
            "This does not look like text. Try another --baud (115200, 9600, 2400) or --framing (8N1, 7E1).",
        )
    if b"\n" not in heard.data and b"\r" in heard.data:
        return Message.warning("port-cr-only", 'The lines end in CR alone: set terminator = "\\r" for this instrument.')
    return None


def discover(name: str, baud: int | None, framing: str | None, seconds: float, request: bytes = b"") -> Heard:
    """Listen to a port, and find the settings that were not given. Ctrl-C ends the listening early.

    Parameters
    ----------
    name : str
        The port.
    baud : int or None
        Its speed, or None to try the usual ones.
    framing : str or None
        Its framing, such as "8N1", or None to find it from the data.
    seconds : float
        How long to listen at one baud.
    request : bytes
        What to send once a second, for a device that must be asked.
    """
    if framing and not re.fullmatch(FRAMING, framing):
        raise InputError(
            Note("The framing `{framing}` is not data bits, parity and stop bits, such as 8N1 or 7E1.", framing=framing)
        )
    may_search = not baud and not name.startswith("socket://")  # A plain socket has no baud.
    warnings = []
    search_result = None
    with open_port(name, baud or BAUDS[0], framing or "8N1") as port:
        listener = _Listener(port, framing, request)
        try:
            listener.listen(seconds)
            if may_search and not _is_right_baud(listener.heard().data):
                search_result = listener.search_bauds(seconds)
        except KeyboardInterrupt:
            pass
        except PORT_ERRORS as error:
            if not listener.data:
                raise DeviceError(
                    Note("{port} was unplugged or has failed: {cause}.", port=name, cause=error_text(error))
                ) from error
            warnings.append(Message.warning("port-lost", "{port} was unplugged or has failed.", port=name))
        heard = search_result or listener.heard()
    advice = _advice(heard, searched=search_result is not None)
    if advice:
        warnings.append(advice)
    return replace(heard, warnings=tuple(warnings))
