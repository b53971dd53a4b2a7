"""Reading keys as they are pressed, without waiting for them, on Windows and on other systems."""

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
_INPUT_RECORD = struct.Struct("<HxxiHHH2sxxxx")
_KEY_EVENT = 1
_ALT_KEY = 0x12

_ESCAPE_SEQUENCE = re.compile(r"\x1b(\[[0-9;]*[ -~]|O[A-Z])")  # what a terminal sends for an arrow or a function key
_MOST_BYTES_PER_READ = 4096  # the size of a terminal's input buffer


def characters(records: bytes) -> str:
    """Return the text that a Windows console's input records typed. An arrow or a function key types nothing."""
    typed = b""
    for kind, is_down, repeats, virtual_key, _, character in _INPUT_RECORD.iter_unpack(records):
        # A character that is entered as Alt and a number arrives when Alt is released.
        if kind == _KEY_EVENT and (is_down or virtual_key == _ALT_KEY):
            typed += character * max(repeats, 1)
    return typed.decode("utf-16-le", "ignore").replace("\0", "")


if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes import wintypes

    @contextmanager
    def keyboard() -> Iterator[Callable[[], str]]:
        """Provide a function that returns what has been typed since its last call."""
        # msvcrt.getwch() is simpler, but it gives the same code for `à` as for the first half of an arrow key.
        kernel = ctypes.WinDLL("kernel32")
        console = wintypes.HANDLE(msvcrt.get_osfhandle(sys.stdin.fileno()))

        def read_keys() -> str:
            count = wintypes.DWORD()
            succeeded = kernel.GetNumberOfConsoleInputEvents(console, ctypes.byref(count))
            if not succeeded or count.value == 0:
                return ""
            records = ctypes.create_string_buffer(count.value * _INPUT_RECORD.size)
            kernel.ReadConsoleInputW(console, records, count.value, ctypes.byref(count))
            return characters(records.raw[: count.value * _INPUT_RECORD.size])

        yield read_keys

    def suspend() -> None:
        """Do nothing, because Windows cannot suspend a program."""

else:
    import select
    import termios
    import tty

    def _keep_unbuffered(terminal: int) -> None:
        """Make the terminal pass on each key at once, in case a shell has set it back to whole lines."""
        try:
            if termios.tcgetattr(terminal)[tty.LFLAG] & termios.ICANON:
                tty.setcbreak(terminal, termios.TCSANOW)
        except termios.error:
            raise KeyboardInterrupt from None  # The terminal is gone, so the run ends as for Ctrl-C.

    @contextmanager
    def keyboard() -> Iterator[Callable[[], str]]:
        """Provide a function that returns what has been typed since its last call. Ctrl-Z arrives as a key."""
        terminal = sys.stdin.fileno()
        decoder = codecs.getincrementaldecoder(sys.stdin.encoding)("ignore")
        keys_from_signals: list[str] = []

        def read_keys() -> str:
            if keys_from_signals:
                return keys_from_signals.pop()
            _keep_unbuffered(terminal)
            readable, _, _ = select.select([terminal], [], [], 0)
            if not readable:
                return ""
            data = os.read(terminal, _MOST_BYTES_PER_READ)
            if not data:
                raise KeyboardInterrupt  # The terminal has been closed.
            return _ESCAPE_SEQUENCE.sub("", decoder.decode(data))

        old_mode = termios.tcgetattr(terminal)
        old_handler = signal.signal(signal.SIGTSTP, lambda *_: keys_from_signals.append(CTRL_Z))
        try:
            tty.setcbreak(terminal, termios.TCSANOW)
            yield read_keys
        finally:
            signal.signal(signal.SIGTSTP, old_handler)
            with suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSANOW, old_mode)

    def suspend() -> None:
        """Hand the terminal to the shell, and return when `fg` hands it back."""
        signal.raise_signal(signal.SIGTSTP)
