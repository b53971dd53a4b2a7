"""Listing and opening serial ports, and explaining why one cannot be opened."""

import errno
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from pneulab_base.messages import Note, error_text
from rig.errors import DeviceError

FRAMING = "[5-8][NEOMS][12]"
"""The pattern of a framing such as 8N1: data bits, parity and stop bits."""

_MOST_BYTES_PER_READ = 8192  # twice the input buffer of a port on Linux
_WRITE_TIMEOUT = 2  # seconds; a request of a few bytes that takes longer will never be sent

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import fcntl
    import termios

    PORT_ERRORS = (OSError, termios.error)  # pyserial lets termios.error through when a device is unplugged.

# pyserial raises the last three for a malformed URL.
_OPENING_ERRORS: tuple[type[Exception], ...] = (*PORT_ERRORS, ValueError, TypeError, KeyError)


def available_ports() -> list[dict[str, str | None]]:
    """List this computer's serial ports as `pneulab ports --json` does: `port`, `description` and `serial_number`."""
    return [
        {"port": port.device, "description": port.description, "serial_number": port.serial_number}
        for port in sorted(list_ports.comports())
    ]


def _owning_group(name: str) -> str:
    if sys.platform != "win32":
        with suppress(OSError, KeyError):
            return Path(name).group()
    return "dialout"


def _explain_failure(name: str, error: Exception) -> Note:
    """Say why a port could not be opened, and what to do about it."""
    code = getattr(error, "errno", None)
    # On Windows pyserial drops the error's number and keeps only its repr, so the name of its class is all there is.
    system_text = str(error)
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(" in system_text:
        return Note(
            "another program has it open. Close the Arduino IDE's Serial Monitor, a terminal or another pneulab."
        )
    if code == errno.EACCES:
        return Note(
            "permission denied. Join the group that owns it (sudo usermod -aG {group} $USER), then log in again.",
            group=_owning_group(name),
        )
    if code == errno.ENOENT or "FileNotFoundError(" in system_text:
        return Note("there is no such port. Check the cable; `pneulab ports` lists the ports.")
    return Note("{cause}. Check the port's name, baud and framing.", cause=error_text(error).rstrip("."))


def _cannot_open(name: str, cause: Note) -> DeviceError:
    return DeviceError(Note("{port} could not be opened: {cause}", port=name, cause=cause))


def _is_pseudo_terminal(name: str) -> bool:
    return name.startswith("/") and os.path.realpath(name).startswith("/dev/pts/")


def _is_reading(descriptor: Path, device: str) -> bool:
    """Tell whether a file descriptor under /proc belongs to a program that reads this device."""
    try:
        if str(descriptor.readlink()) != device:
            return False
        # The program that plays the device behind a pseudo-terminal holds this end too, and holds it for writing.
        is_writable = bool(descriptor.lstat().st_mode & stat.S_IWUSR)
        return not (is_writable and _is_pseudo_terminal(device))
    except OSError:  # It has just been closed.
        return False


def _refuse_if_in_use(name: str) -> None:
    """Raise DeviceError if Linux shows that a program reads the port. Without a lock, each would get half the bytes."""
    device = os.path.realpath(name)
    if not device.startswith("/dev/"):
        return
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if not any(_is_reading(descriptor, device) for descriptor in (process / "fd").iterdir()):
                continue
            program = (process / "comm").read_text("utf-8", "replace").strip()
        except OSError:  # The process belongs to another user, or has just ended.
            continue
        cause = Note(
            "another program has it open ({program}, process {number}). Close it.", program=program, number=process.name
        )
        raise _cannot_open(name, cause)


def _set_framing(port: serial.Serial, framing: str) -> None:
    if _is_pseudo_terminal(port.port or ""):
        return  # A pseudo-terminal has no framing, and on Linux it refuses any but 8N1.
    port.bytesize = int(framing[0])
    port.parity = framing[1]
    port.stopbits = int(framing[2])


def open_port(name: str, baud: int, framing: str, *, dtr: bool = True, rts: bool = True) -> serial.Serial:
    """Open a port for this program alone, and discard what was waiting in it. Reads from it return at once."""
    if sys.platform == "linux":
        _refuse_if_in_use(name)
    write_timeout = None if name.startswith("rfc2217://") else _WRITE_TIMEOUT  # pyserial's rfc2217 supports none.
    try:
        port = serial.serial_for_url(
            name, baudrate=baud, timeout=0, write_timeout=write_timeout, exclusive=True, do_not_open=True
        )
        _set_framing(port, framing)
        port.dtr = dtr
        port.rts = rts
        port.open()
    except _OPENING_ERRORS as error:
        raise _cannot_open(name, _explain_failure(name, error)) from error
    if sys.platform != "win32" and "://" not in name and not _is_pseudo_terminal(name):
        with suppress(*PORT_ERRORS):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)  # This also keeps out programs that take no lock.
    return port


def read_waiting(port: serial.Serial) -> bytes:
    """Return the bytes that have arrived, without waiting for more."""
    data = port.read(_MOST_BYTES_PER_READ)
    if len(data) == 1 and (port.port or "").startswith("rfc2217://"):
        # With a timeout of zero, pyserial's rfc2217 gives only one byte for each read.
        waiting = min(port.in_waiting, _MOST_BYTES_PER_READ)
        data += b"".join(port.read(1) for _ in range(waiting))
    return data
