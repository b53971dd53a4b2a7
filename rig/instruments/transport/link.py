"""An open port as the readers use it. It never blocks, and it notices a network connection that has died silently."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence

import serial

from rig.instruments.transport.ports import read_waiting

clock = time.perf_counter  # `time.monotonic` ticks only every 16 ms on Windows.
POLL_INTERVAL = 0.004  # seconds between reads of a quiet port; this is also the error of a sample's time

# A serial server that loses power leaves its connection open and silent. So a network port is given up when it has been
# silent for several times its longest silence so far.
_SILENCE_FACTOR = 5
_SHORTEST_SILENCE_LIMIT = 3.0  # seconds; a busy network may hold data back this long
_TIME_TO_LEARN_PACE = 1.0  # seconds over which bytes must have arrived before the longest silence means anything


class WentSilent(OSError):
    """A network connection has been silent for so long that it should be opened again."""


class NoReply(Exception):
    """A device gave no usable answer to a request. `silent` is true if it gave no answer at all."""

    def __init__(self, reason: str, *, silent: bool = False) -> None:
        super().__init__(reason)
        self.silent = silent


class Link:
    """An open port, with what its readers share.

    Parameters
    ----------
    port : serial.Serial
        The open port.
    record : callable
        Writes lines to the raw file.
    stop : threading.Event
        Set when reading should end.
    silence_limit : float
        The seconds for which a network port may be silent, until the pace of its device is known.
    """

    def __init__(
        self,
        port: serial.Serial,
        record: Callable[[Sequence[bytes]], None],
        stop: threading.Event,
        silence_limit: float,
    ) -> None:
        self.record = record
        self.stop = stop
        self.has_unanswered_request = False  # If true, a late reply may still arrive.
        self._port = port
        self._is_remote = "://" in (port.port or "")
        self._silence_limit = silence_limit
        self._first_arrival: float | None = None
        self._last_arrival = clock()
        self._longest_silence = 0.0

    def write(self, data: bytes) -> None:
        """Send bytes to the port."""
        self._port.write(data)

    def read(self) -> bytes:
        """Return the bytes that have arrived since the last call. Raise WentSilent for a dead network port."""
        data = read_waiting(self._port)
        now = clock()
        if data:
            self._note_arrival(now)
        elif self._is_remote and now - self._last_arrival > self._silence_limit:
            raise WentSilent
        return data

    def _note_arrival(self, now: float) -> None:
        if self._first_arrival is None:
            self._first_arrival = now
        else:
            self._longest_silence = max(self._longest_silence, now - self._last_arrival)
        self._last_arrival = now
        if now - self._first_arrival > _TIME_TO_LEARN_PACE:
            self._silence_limit = max(_SILENCE_FACTOR * self._longest_silence, _SHORTEST_SILENCE_LIMIT)

    def listen(self, seconds: float) -> Iterator[tuple[bytes, float]]:
        """Read repeatedly for `seconds`. Yield the new bytes, which may be none, and the length of the silence in s."""
        began = clock()
        while True:
            # The time is checked before the read, so that a reply is not lost if this thread was held up.
            is_last_read = clock() - began > seconds
            data = self.read()
            yield data, clock() - max(self._last_arrival, began)
            if is_last_read or self.stop.wait(POLL_INTERVAL / 2):
                return

    def await_silence(self, seconds: float, timeout: float) -> bytes:
        """Read until nothing has arrived for `seconds`, or for `timeout` longer at most. Return what was read."""
        received = b""
        for data, _ in self.listen(seconds + timeout):
            received += data
            if clock() - self._last_arrival >= seconds:
                break
        return received
