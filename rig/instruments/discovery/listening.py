"""Listening to a port to learn its baud rate and framing. Nothing is sent but a request that the caller gives."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import serial

from pneulab_base.messages import Message
from rig.errors import DeviceError, InputError
from rig.instruments.transport.lines import is_text
from rig.instruments.transport.ports import FRAMING, PORT_ERRORS, open_port, read_waiting

BAUDS = (9600, 115200, 57600, 38400, 19200, 4800, 2400, 1200, 230400, 250000, 460800, 921600)  # commonest first
_ENOUGH = 2000  # bytes to look at
_ENOUGH_TO_JUDGE = 40  # bytes by which a baud is seen to be right or wrong
_NOT_TEXT = 0.25  # a greater share of stray bytes is more than a boot loader and a little noise would give
_GLANCE = 0.15  # of the listening time, for each other baud of a port that has been silent


@dataclass(frozen=True)
class Heard:
    """What a port sent, with any parity bits taken off, and the settings that make it readable."""

    data: bytes
    baud: int
    framing: str
    warnings: tuple[Message, ...] = ()

    @property
    def is_readable(self) -> bool:
        return _looks_like_text(self.data)


def _looks_like_text(data: bytes) -> bool:
    recent = data[len(data) // 2 if len(data) > 4 * _ENOUGH_TO_JUDGE else 0 :]  # after what a board says as it starts
    doubtful = b"".join(line for line in recent.splitlines() if not is_text(line))
    return bool(data) and sum(not 32 <= byte < 127 for byte in doubtful) <= _NOT_TEXT * len(recent)


def _has_readings(data: bytes) -> bool:
    """A wrong baud gives printable characters by chance, but not whole lines of them with digits."""
    whole = re.split(rb"[\r\n]+", data)[1:-1]
    return _looks_like_text(data) and any(is_text(line) and re.search(rb"\d", line) for line in whole)


def _needs_no_search(data: bytes) -> bool:
    """Whether the first baud has given a word or a number, and a line end. A slow device may have sent no more."""
    return _has_readings(data) or (_looks_like_text(data) and bool(re.search(rb"[\w.]{4}[ -~]*[\r\n]", data)))


def _without_parity(data: bytes) -> tuple[bytes, str]:
    """Seven data bits read as eight leave the parity, or a second stop bit, as the top bit of each byte."""
    stripped, settled = bytes(byte & 0x7F for byte in data), data[len(data) // 4 :]
    if not settled.isascii() and _has_readings(stripped):
        shares = {
            "7E1": sum(byte.bit_count() % 2 == 0 for byte in settled),
            "7O1": sum(byte.bit_count() % 2 == 1 for byte in settled),
            "7N2": sum(byte >= 0x80 for byte in settled),
        }
        for framing in (name for name, count in shares.items() if count >= 0.98 * len(settled)):
            return stripped, framing
    return data, "8N1"


class _Listener:
    def __init__(self, port: serial.Serial, framing: str | None, request: bytes) -> None:
        self._port, self._framing, self._request = port, framing, request
        self.data = b""  # at the latest baud

    def tune(self, baud: int) -> bool:
        """The port stays open, for each opening would restart an Arduino. False if it cannot run at this baud."""
        with suppress(ValueError, serial.SerialException):
            self._port.baudrate = baud
            time.sleep(0.05)  # an adapter still holds bytes that it took in at the old baud
            self._port.reset_input_buffer()
            self.data = b""
            return True
        return False

    def listen(self, seconds: float, enough: int = _ENOUGH) -> None:
        start, asked = time.monotonic(), 0
        while (elapsed := time.monotonic() - start) < seconds and len(self.data) < enough:
            if self._request and elapsed >= asked:
                asked += 1
                self._port.write(self._request)
            time.sleep(0.01)
            self.data = (self.data + read_waiting(self._port))[:_ENOUGH]

    def heard(self) -> Heard:
        data, framing = (self.data, self._framing) if self._framing else _without_parity(self.data)
        return Heard(data=data, baud=self._port.baudrate, framing=framing)

    def search(self, seconds: float) -> Heard:
        """What is heard at the baud that gives readings; failing that, at the first."""
        first = self.heard()
        for baud in BAUDS[1:]:
            if not self.tune(baud):
                continue
            self.listen(seconds if first.data else _GLANCE * seconds, _ENOUGH_TO_JUDGE)
            if self.data and (self.heard().is_readable or _looks_like_text(bytes(b & 0x7F for b in self.data))):
                self.listen(seconds)
                if _has_readings(self.heard().data):
                    return self.heard()
        return first


def _hints(heard: Heard, searched: bool) -> list[Message]:
    if not heard.data:
        hint = Message.warning(
            "port-silent", "Nothing arrived. Check the cable and the baud; a polled device must be asked, with --send."
        )
    elif not heard.is_readable and searched:
        hint = Message.warning(
            "port-no-baud",
            "No usual baud gives text. The device may speak Modbus or another binary protocol; see its manual.",
        )
    elif not heard.is_readable:
        hint = Message.warning(
            "port-not-text",
            "This does not look like text. Try another --baud (115200, 9600, 2400) or --framing (8N1, 7E1).",
        )
    elif b"\n" not in heard.data and b"\r" in heard.data:
        hint = Message.warning("port-cr-only", 'The lines end in CR alone: set terminator = "\\r" for this instrument.')
    else:
        return []
    return [hint]


def discover(name: str, baud: int | None, framing: str | None, seconds: float, request: bytes = b"") -> Heard:
    """Listen to a port for `seconds`. A baud or a framing that is None is found from what arrives."""
    if framing and not re.fullmatch(FRAMING, framing):
        raise InputError(f"The framing `{framing}` is not data bits, parity and stop bits, such as 8N1 or 7E1.")
    warnings, found = [], None
    with open_port(name, baud or BAUDS[0], framing or "8N1") as port:
        listener = _Listener(port, framing, request)
        try:
            listener.listen(seconds)
            has_a_baud = not name.startswith("socket://")
            if not baud and has_a_baud and not _needs_no_search(listener.heard().data):
                found = listener.search(seconds)
        except KeyboardInterrupt:
            pass
        except PORT_ERRORS as error:
            if not listener.data:
                raise DeviceError(f"{name} was unplugged or has failed: {error}.") from error
            warnings.append(Message.warning("port-lost", "{port} was unplugged or has failed.", port=name))
        heard = found or listener.heard()
    return replace(heard, warnings=(*warnings, *_hints(heard, searched=bool(found))))
