"""Finding and opening serial ports, and saying what to do when that fails."""

import errno
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from rig.errors import DeviceError

FRAMING = "[5-8][NEOMS][12]"
_MOST_AT_ONCE = 8192  # bytes

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import fcntl
    import termios

    PORT_ERRORS = (OSError, termios.error)  # pyserial lets the second through when a device is unplugged
_OPENING_ERRORS: tuple[type[Exception], ...] = (*PORT_ERRORS, ValueError, TypeError, KeyError)  # or a malformed URL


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
        group = "dialout"
        if sys.platform != "win32":
            with suppress(OSError, KeyError):
                group = Path(name).group()
        return f"permission denied. Join the group that owns it (sudo usermod -aG {group} $USER), then log in again."
    if code == errno.ENOENT or "FileNotFoundError(" in str(error):
        return "there is no such port. Check the cable; `pneulab ports` lists the ports."
    return f"{str(error).rstrip('.')}. Check the port's name, baud and framing."


def _is_pseudo_terminal(name: str) -> bool:
    return name.startswith("/") and os.path.realpath(name).startswith("/dev/pts/")


def _other_reader(name: str) -> str | None:
    """A program that has the port open, as far as Linux shows. Unless it took a lock, both would get half the bytes."""
    device = os.path.realpath(name)
    for descriptors in Path("/proc").glob("[0-9]*/fd") if device.startswith("/dev/") else ():
        with suppress(OSError):  # another user's program, or one that has just ended
            for descriptor in descriptors.iterdir():
                with suppress(OSError):
                    # The program that plays a pseudo-terminal's device holds this end too, but for writing as well.
                    if str(descriptor.readlink()) == device and not (
                        _is_pseudo_terminal(name) and descriptor.lstat().st_mode & stat.S_IWUSR
                    ):
                        program = (descriptors.parent / "comm").read_text("utf-8", "replace").strip()
                        return f"{program}, process {descriptors.parent.name}"
    return None


def set_framing(port: serial.Serial, framing: str) -> None:
    if not _is_pseudo_terminal(port.port or ""):  # which has none, and on Linux refuses any but 8N1
        port.bytesize, port.parity, port.stopbits = int(framing[0]), framing[1], int(framing[2])


def open_port(name: str, baud: int, framing: str, *, dtr: bool = True, rts: bool = True) -> serial.Serial:
    """Open a port for this program alone, and discard what was waiting in it. Reads return at once."""
    if sys.platform == "linux" and (reader := _other_reader(name)):
        raise DeviceError(f"{name} could not be opened: another program has it open ({reader}). Close it.")
    try:
        port = serial.serial_for_url(
            name,
            baudrate=baud,
            timeout=0,
            write_timeout=None if name.startswith("rfc2217://") else 2,
            exclusive=True,
            do_not_open=True,
        )
        set_framing(port, framing)
        port.dtr, port.rts = dtr, rts
        port.open()
    except _OPENING_ERRORS as error:
        raise DeviceError(f"{name} could not be opened: {_mend(name, error)}") from error
    if sys.platform != "win32" and "://" not in name and not _is_pseudo_terminal(name):
        with suppress(*PORT_ERRORS):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)  # keeps out later programs that take no lock
    return port


def read_waiting(port: serial.Serial) -> bytes:
    """The bytes that have arrived. With no timeout, pyserial's rfc2217:// gives but one at a time."""
    data = port.read(_MOST_AT_ONCE)
    if len(data) == 1 and (port.port or "").startswith("rfc2217://"):
        data += b"".join(port.read(1) for _ in range(min(port.in_waiting, _MOST_AT_ONCE)))
    return data
