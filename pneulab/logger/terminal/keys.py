"""Keys as they are pressed, without waiting for them, on Windows and elsewhere."""

import codecs
import os
import re
import signal
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

CTRL_Z = "\x1a"
# A Windows console's INPUT_RECORD for a key: its kind, down or up, repeats, virtual key, scan code and character.
_RECORD = struct.Struct("<HxxiHHH2sxxxx")
_KEY_EVENT, _ALT = 1, 0x12


def characters(records: bytes) -> str:
    """What a Windows console's input records typed. An arrow or a function key has no character."""
    typed = (
        character * max(repeats, 1)
        for kind, down, repeats, key, _, character in _RECORD.iter_unpack(records)
        if kind == _KEY_EVENT and (down or key == _ALT)  # Alt and a number gives its character when Alt is let go
    )
    return b"".join(typed).decode("utf-16-le", "ignore").replace("\0", "")


if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes import wintypes

    @contextmanager
    def keyboard() -> Iterator[Callable[[], str]]:
        """Yields a function that returns what has been typed since its last call."""
        # msvcrt.getwch() would do, but gives the same code for `à` as for the first half of an arrow.
        system, console = ctypes.WinDLL("kernel32"), wintypes.HANDLE(msvcrt.get_osfhandle(sys.stdin.fileno()))

        def typed() -> str:
            count = wintypes.DWORD()
            if not system.GetNumberOfConsoleInputEvents(console, ctypes.byref(count)) or not count.value:
                return ""
            records = ctypes.create_string_buffer(count.value * _RECORD.size)
            system.ReadConsoleInputW(console, records, count.value, ctypes.byref(count))
            return characters(records.raw[: count.value * _RECORD.size])

        yield typed

    def suspend() -> None:
        """Windows has no such thing."""

else:
    import select
    import termios
    import tty

    @contextmanager
    def keyboard() -> Iterator[Callable[[], str]]:
        """Yields a function that returns what has been typed since its last call. Ctrl-Z comes as a key."""
        terminal = sys.stdin.fileno()
        decoder = codecs.getincrementaldecoder(sys.stdin.encoding)("ignore")
        signalled: list[str] = []

        def typed() -> str:
            if signalled:
                return signalled.pop()
            try:
                if termios.tcgetattr(terminal)[tty.LFLAG] & termios.ICANON:  # a shell has had it meanwhile
                    tty.setcbreak(terminal, termios.TCSANOW)
            except termios.error:
                raise KeyboardInterrupt from None  # the terminal is gone
            if not select.select([terminal], [], [], 0)[0]:
                return ""
            if not (data := os.read(terminal, 4096)):
                raise KeyboardInterrupt
            return re.sub(r"\x1b(\[[0-9;]*[ -~]|O[A-Z])", "", decoder.decode(data))  # arrows and function keys

        mode = termios.tcgetattr(terminal)
        handler = signal.signal(signal.SIGTSTP, lambda *_: signalled.append(CTRL_Z))
        try:
            tty.setcbreak(terminal, termios.TCSANOW)
            yield typed
        finally:
            signal.signal(signal.SIGTSTP, handler)
            with suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSANOW, mode)

    def suspend() -> None:
        """Hand the terminal to the shell, and return when `fg` hands it back."""
        signal.raise_signal(signal.SIGTSTP)
