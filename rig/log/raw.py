"""The raw file beside a log, which keeps every line that arrived from the instruments."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from pneulab_base.messages import Message, Note
from rig.errors import InputError
from rig.log.appending import open_for_appending, timestamp, write_all

_TITLE = b"# pneulab raw lines, format 1: time of arrival, port and bytes, separated by tabs\n"


class RawFile:
    """The open raw file of the log at the path `log`. Several threads may write to it.

    A failure to write does not stop the logging. It is kept as a warning in `failure`.
    """

    def __init__(self, log: Path) -> None:
        self.path = log.with_name(log.name + ".raw")
        self.failure: Message | None = None
        self._lock = threading.Lock()
        self._file = open_for_appending(self.path)
        self._file.seek(0)
        beginning = self._file.read(len(_TITLE))
        if beginning == _TITLE:
            self._write(b"\n")  # The last run may have stopped inside a line.
        elif _TITLE.startswith(beginning):
            self._write(_TITLE[len(beginning) :])
        else:
            self._file.close()
            raise InputError(
                Note(
                    "{path} exists and is not a pneulab raw file, so it is left alone. Give the log another name.",
                    path=self.path,
                )
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._file.close()

    def record(self, port: str, lines: Sequence[bytes]) -> None:
        """Append lines that have just arrived, each with the time and the port."""
        prefix = f"{timestamp('milliseconds')}\t{port}\t".encode("utf-8", "replace")
        # A line may itself hold a line feed, if the device ends its lines otherwise. That too gets the prefix.
        text = b"\n".join(lines).replace(b"\n", b"\n" + prefix)
        self._write(prefix + text + b"\n")

    def _write(self, data: bytes) -> None:
        with self._lock:
            if self.failure or self._file.closed:
                return
            try:
                write_all(self._file, data)
            except OSError as error:
                self.failure = Message.warning(
                    "raw-file-failed",
                    "{file} could not be written: {cause}. Raw lines are no longer kept.",
                    file=self.path,
                    cause=error.strerror,
                )
