"""An open port, as the readers use it: it never blocks, and it notices a connection that has died in silence."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence

import serial

from rig.instruments.transport.ports import read_waiting

clock = time.perf_counter  # `monotonic` ticks only every 16 ms on Windows
IDLE = 0.004  # seconds between looks at a quiet port, and so the error of a sample's time

# A serial server that loses power leaves its connection open and silent. It is given up after this many times the
# longest silence so far, but not within the seconds that a busy network may take.
_SILENCES, _LEAST_PATIENCE = 5, 3.0
_ARRIVALS_TO_KNOW = 1.0  # seconds over which bytes must have come before the device's pace is known


class WentSilent(OSError):
    """A connection that should be opened anew."""


class NoReply(Exception):
    """The device gave no usable answer. It was `silent` if it gave none at all."""

    def __init__(self, reason: str, *, silent: bool = False) -> None:
        super().__init__(reason)
        self.silent = silent


class Link:
    """`patience` is the silence, in seconds, that a network port is allowed until its device's pace is known."""

    def __init__(
        self, port: serial.Serial, record: Callable[[Sequence[bytes]], None], stop: threading.Event, patience: float
    ) -> None:
        self.record, self.stop = record, stop
        self._port, self._patience = port, patience
        self._is_remote = "://" in (port.port or "")
        self._first_heard: float | None = None
        self._heard, self._longest_silence = clock(), 0.0
        self.unanswered = False  # whether a reply has failed to come, and so may yet come late

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read(self) -> bytes:
        """What has arrived since the last call."""
        data, now = read_waiting(self._port), clock()
        if data:
            if self._first_heard is None:
                self._first_heard = self._heard = now
            self._longest_silence, self._heard = max(self._longest_silence, now - self._heard), now
            if now - self._first_heard > _ARRIVALS_TO_KNOW:
                self._patience = max(_SILENCES * self._longest_silence, _LEAST_PATIENCE)
        elif self._is_remote and now - self._heard > self._patience:
            raise WentSilent
        return data

    def listen(self, seconds: float) -> Iterator[tuple[bytes, float]]:
        """Again and again for this long: the new bytes, and the seconds since any last came or the listening began."""
        began = clock()
        while True:
            is_last = clock() - began > seconds  # asked before the read, so that a stall of ours loses no reply
            yield self.read(), clock() - max(self._heard, began)
            if is_last or self.stop.wait(IDLE / 2):
                return
