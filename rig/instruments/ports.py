"""Finding and opening serial ports, and saying what to do when that fails."""

import errno
import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from rig.errors import DeviceError, InputError
from rig.instruments.lines import printable
from rig.messages import Message

FRAMING = "[5-8][NEOMS][12]"
_ENOUGH = 2000  # bytes to look at
_NOT_TEXT = 0.25  # a greater share of stray bytes is more than a few labels in another alphabet would give

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)  # pyserial lets the second through when a device is unplugged


def available_ports() -> list[dict[str, str | None]]:
    """The serial ports of this computer."""
    return [
        {"port": port.device, "description": port.description, "serial_number": port.serial_number}
        for port in sorted(list_ports.comports())
    ]


def _mend(name: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    # On Windows pyserial keeps only the repr of the error, whose text is in the language of the system.
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(" in str(error):
        return "another program has it open. Close the Arduino IDE's Serial Monitor, a terminal or another pneulab."
    if code == errno.EACCES:
        try:
            group = Path(name).group()
        except (OSError, KeyError, NotImplementedError):
            group = "dialout"
        return f"permission denied. Join the group that owns it (sudo usermod -aG {group} $USER), then log in again."
    if code == errno.ENOENT or "FileNotFoundError(" in str(error):
        return "there is no such port. Check the cable; `pneulab ports` lists the ports."
    return f"{str(error).rstrip('.')}. Check the port's name, baud and framing."


def open_port(name: str, baud: int, framing: str) -> serial.Serial:
    """Open a port for this program alone, and discard what was waiting in it. Reads return at once."""
    # A pseudo-terminal has no framing, and Linux refuses a second attempt to give it any but this one.
    bits, parity, stops = tuple("8N1" if name[:1] == "/" and os.path.realpath(name)[:9] == "/dev/pts/" else framing)
    try:
        return serial.serial_for_url(
            name,
            baudrate=baud,
            bytesize=int(bits),
            parity=parity,
            stopbits=int(stops),
            timeout=0,
            write_timeout=None if name.startswith("rfc2217://") else 2,
            exclusive=True,
        )
    except (*PORT_ERRORS, ValueError, TypeError, KeyError) as error:  # the last three come from a malformed URL
        raise DeviceError(f"{name} could not be opened: {_mend(name, error)}") from error


def _hints(data: bytes) -> list[Message]:
    if not data:
        hint = Message.warning(
            "port-silent", "Nothing arrived. Check the cable and the baud; a polled device must be asked, with --send."
        )
    elif sum(not (32 <= byte < 127 or byte in b"\t\r\n") for byte in data) > _NOT_TEXT * len(data):
        hint = Message.warning(
            "port-not-text",
            "This does not look like text. Try another --baud (115200, 9600, 2400) or --framing (8N1, 7E1).",
        )
    elif b"\n" not in data and b"\r" in data:
        hint = Message.warning("port-cr-only", 'The lines end in CR alone: set terminator = "\\r" for this instrument.')
    else:
        return []
    return [hint]


def listen(name: str, baud: int, framing: str, seconds: float, request: bytes = b"") -> tuple[list[str], list[Message]]:
    """The first lines that a port sends, with their line ends and stray bytes spelled out, and hints about them."""
    if not re.fullmatch(FRAMING, framing):
        raise InputError(f"The framing `{framing}` is not data bits, parity and stop bits, such as 8N1 or 7E1.")
    data, hints, asked = b"", [], 0
    with open_port(name, baud, framing) as port, suppress(KeyboardInterrupt):
        start = time.monotonic()
        try:
            while (elapsed := time.monotonic() - start) < seconds and len(data) < _ENOUGH:
                if request and elapsed >= asked:
                    asked += 1
                    port.write(request)
                data += port.read(_ENOUGH - len(data))
                time.sleep(0.01)
        except PORT_ERRORS as error:
            if not data:
                raise DeviceError(f"{name} was unplugged or has failed: {error}.") from error
            hints.append(Message.warning("port-lost", "{port} was unplugged or has failed.", port=name))
    return [printable(line, 200) for line in data.splitlines(keepends=True)], hints + _hints(data)
