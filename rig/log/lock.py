"""A lock on a file that the operating system holds, so that it ends with its process, however that ends."""

import sys
from typing import IO, Any

_FAR_BYTE = 2**31 - 2  # Windows bars readers from a locked byte, so lock one that no file of ours reaches


def try_lock(file: IO[Any]) -> bool:
    """Hold an open file until it is closed. False if another holds it. The file's position may move."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_FAR_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
