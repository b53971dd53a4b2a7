"""A file lock that the operating system holds, so that it is released however its process ends."""

import sys
from typing import IO, Any

# Windows bars readers from a locked byte, so the lock is put on a byte far beyond the end of any of our files.
_LOCKED_BYTE = 2**31 - 2


def try_lock(file: IO[Any]) -> bool:
    """Lock an open file until it is closed, or return false if it is locked already. Its position may move."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_LOCKED_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
