"""Reading all of a rig's instruments at once, with a thread for each port, one clock and one queue of events."""

import queue
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Self

import serial

from pneulab_base.messages import Note
from rig.errors import DeviceError
from rig.instruments.declaration.model import Instrument, buses
from rig.instruments.events import Batch, Gap, Health
from rig.instruments.readers import read_bus, read_lines
from rig.instruments.transport.link import POLL_INTERVAL, Link, WentSilent, clock
from rig.instruments.transport.ports import PORT_ERRORS, open_port

_RETRY_INTERVAL = 0.5  # seconds between attempts to open a port that was lost
_JOIN_TIMEOUT = 3.0  # seconds for a thread to end; longer than a write to its port may take
# Anything beyond these waits in the port, so that a flood of samples does not fill the memory.
_MOST_QUEUED_SAMPLES = 50_000
_MOST_QUEUED_EVENTS = 10_000
# A network port gets this many seconds to send its first bytes. The time doubles at each silence, for slow devices.
_FIRST_SILENCE_LIMIT = 15.0


def _open(instrument: Instrument) -> serial.Serial:
    return open_port(instrument.port, instrument.baud, instrument.framing, dtr=instrument.dtr, rts=instrument.rts)


class Station:
    """A reader of instruments that runs in the background inside a `with` block. It reopens a port that is lost.

    Parameters
    ----------
    instruments : sequence of Instrument
        The devices to read, from `instruments_of`.
    record : callable, optional
        Called from the reading threads as `record(port, lines)` with every raw line, readable or not.

    Attributes
    ----------
    health : dict of Instrument to Health
        Each instrument's counts of `accepted` and `rejected` samples, and its likeliest `trouble`.

    Examples
    --------
    pyserial's `loop://` is a port with nothing on it:

    >>> from rig.instruments import Field
    >>> with Station([Instrument("loop://", (Field("dp_pipe", "Pa", column=1),), columns=1)]) as station:
    ...     station.events(wait=0.01)
    []
    """

    def __init__(
        self,
        instruments: Sequence[Instrument],
        record: Callable[[str, Sequence[bytes]], None] = lambda port, lines: None,
    ) -> None:
        self.instruments = tuple(instruments)
        self.health = {instrument: Health() for instrument in instruments}
        self._record = record
        self._events: queue.Queue[Batch | Gap | Exception] = queue.Queue(_MOST_QUEUED_EVENTS)
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        with ExitStack() as opened_ports:  # If one port cannot be opened, this closes the others.
            for bus in buses(self.instruments):
                port = opened_ports.enter_context(_open(bus[0]))
                self._threads.append(threading.Thread(target=self._serve_port, args=(bus, port), daemon=True))
            opened_ports.pop_all()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join(_JOIN_TIMEOUT)

    def events(self, wait: float) -> list[Batch | Gap]:
        """Return what has happened since the last call, oldest first. If nothing has, wait up to `wait` seconds."""
        events = []
        with suppress(queue.Empty):
            for _ in range(max(1, self._events.qsize())):
                event = self._events.get(timeout=wait)
                if isinstance(event, Exception):
                    raise event
                events.append(event)
        return events

    def _put(self, event: Batch | Gap | Exception) -> None:
        """Add an event to the queue as soon as there is room, unless the station is stopped first."""
        batch_size = len(event.values) if isinstance(event, Batch) else 0
        while not self._stop.is_set():
            estimated_samples = self._events.qsize() * batch_size
            if estimated_samples > _MOST_QUEUED_SAMPLES:
                self._stop.wait(POLL_INTERVAL)
                continue
            with suppress(queue.Full):
                self._events.put(event, timeout=0.1)
                return

    def _serve_port(self, bus: list[Instrument], port: serial.Serial | None) -> None:
        """Read one port until the station is stopped, and reopen the port whenever it is lost."""
        name = bus[0].port
        slowest_cycle = max(instrument.interval + instrument.timeout for instrument in bus)
        silence_limit = _FIRST_SILENCE_LIMIT + 2 * slowest_cycle
        while port is not None:
            try:
                with port:
                    self._read(bus, Link(port, partial(self._record, name), self._stop, silence_limit))
                return
            except WentSilent:
                silence_limit *= 2
                self._put(Gap(name, clock(), ended=False, cause=Note("fell silent, and is opened anew")))
            except PORT_ERRORS:
                self._put(Gap(name, clock(), ended=False, cause=Note("was lost")))
                for instrument in bus:
                    self.health[instrument].trouble = Note("it was unplugged or has failed; check the cable")
            except Exception as error:  # A bug must reach the user, and not end this thread unnoticed.
                self._put(error)
                return
            port = self._reopen(bus)

    def _read(self, bus: list[Instrument], link: Link) -> None:
        first = bus[0]
        if first.is_modbus or len(bus) > 1:
            events = read_bus(bus, link, self.health)
        else:
            events = read_lines(first, link, self.health[first])
        for event in events:
            self._put(event)

    def _reopen(self, bus: list[Instrument]) -> serial.Serial | None:
        """Try to open a lost port until that works. Return None if the station is stopped first."""
        while not self._stop.wait(_RETRY_INTERVAL):
            try:
                port = _open(bus[0])
            except DeviceError:
                continue
            rezeroed = any(instrument.may_rezero for instrument in bus)
            self._put(Gap(bus[0].port, clock(), ended=True, cause=Note("is back"), rezeroed=rezeroed))
            return port
        return None
