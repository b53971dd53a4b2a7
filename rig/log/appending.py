"""Opening and writing the logger's files, which only grow."""

import io
import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pneulab_base.messages import Note
from rig.errors import DeviceError, InputError


def timestamp(precision: str = "seconds") -> str:
    """Return the local time in ISO 8601, with its offset from UTC."""
    return datetime.now().astimezone().isoformat(timespec=precision)


def open_for_appending(path: Path) -> io.FileIO:
    """Open a file for reading and for unbuffered appending. The file and its folder are created if need be."""
    if path.exists() and not path.is_file():
        raise InputError(Note("{path} is not an ordinary file. Give the log another name.", path=path))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("a+b", buffering=0)
    except (FileExistsError, NotADirectoryError):
        raise InputError(Note("{path} is not a folder. Give the log another name.", path=path.parent)) from None
    except OSError as error:
        text = Note("{path} could not be opened for writing: {cause}.", path=path, cause=error.strerror)
        if isinstance(error, PermissionError):
            text = Note("{failure} If Excel has it open, close it there.", failure=text)
        raise DeviceError(text) from error


def write_all(file: io.FileIO, data: bytes) -> None:
    """Write all the bytes. One unbuffered write may take only some of them."""
    while data:
        written = file.write(data)
        data = data[written:]


def sync_folder(folder: Path) -> None:
    """Make a new file's entry in its folder survive a power cut. Windows cannot open a folder, and is skipped."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
