"""All of a rig's instruments at once: a thread for each port, one clock, and one queue of what happened."""

import queue
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Self

import serial

from pneulab_base.messages import Note
from rig.errors import DeviceError
from rig.instruments.declaration.model import Instrument, buses
from rig.instruments.events import Batch as Batch
from rig.instruments.events import Gap as Gap
from rig.instruments.events import Health as Health
from rig.instruments.readers import read_bus, read_lines
from rig.instruments.transport.link import IDLE, Link, WentSilent
from rig.instruments.transport.link import clock as clock
from rig.instruments.transport.ports import PORT_ERRORS, open_port

_RETRY = 0.5  # seconds between attempts to open a port that was lost
_MOST_QUEUED = 50_000  # samples; a flood beyond this waits in the port, so that memory does not grow with it
_FIRST_PATIENCE = 15.0  # seconds for a network port's first bytes; doubled at each silence, for the slowest devices

Recorder = Callable[[str, Sequence[bytes]], None]


def _open(instrument: Instrument) -> serial.Serial:
    return open_port(instrument.port, instrument.baud, instrument.framing, dtr=instrument.dtr, rts=instrument.rts)


class Station:
    """Reads instruments in the background while it is entered. `record` is given every raw line, with its port.

    pyserial's `loop://` is a port with nothing on it:

    >>> from rig.instruments import Field
    >>> with Station([Instrument("loop://", (Field("dp_pipe", "Pa", column=1),), columns=1)]) as station:
    ...     station.events(wait=0.01)
    []
    """

    def __init__(self, instruments: Sequence[Instrument], record: Recorder = lambda port, lines: None) -> None:
        self.instruments = tuple(instruments)
        self.health = {instrument: Health() for instrument in instruments}
        self._record = record
        self._events: queue.Queue[Batch | Gap | Exception] = queue.Queue(10_000)
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            for bus in buses(self.instruments):
                port = opened.enter_context(_open(bus[0]))
                self._threads.append(threading.Thread(target=self._serve, args=(bus, port), daemon=True))
            opened.pop_all()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join(3)

    def events(self, wait: float) -> list[Batch | Gap]:
        """What has happened since the last call, waiting up to `wait` seconds for the first of it."""
        events = []
        with suppress(queue.Empty):
            for _ in range(max(1, self._events.qsize())):
                if isinstance(event := self._events.get(timeout=wait), Exception):
                    raise event
                events.append(event)
        return events

    def _put(self, event: Batch | Gap | Exception) -> None:
        samples = len(event.values) if isinstance(event, Batch) else 0
        while not self._stop.is_set():
            if self._events.qsize() * samples > _MOST_QUEUED:
                self._stop.wait(IDLE)
                continue
            with suppress(queue.Full):
                return self._events.put(event, timeout=0.1)

    def _serve(self, bus: list[Instrument], port: serial.Serial | None) -> None:
        patience = _FIRST_PATIENCE + 2 * max(instrument.interval + instrument.timeout for instrument in bus)
        while port:
            try:
                with port:
                    return self._read(bus, port, patience)
            except WentSilent:
                patience *= 2
                self._put(Gap(bus[0].port, clock(), ended=False, cause=Note("fell silent, and is opened anew")))
            except PORT_ERRORS:
                self._put(Gap(bus[0].port, clock(), ended=False, cause=Note("was lost")))
                for instrument in bus:
                    self.health[instrument].trouble = "it was unplugged or has failed; check the cable"
            except Exception as error:  # a fault of ours must reach the user, not end this thread in silence
                return self._put(error)
            port = self._reopen(bus)

    def _read(self, bus: list[Instrument], port: serial.Serial, patience: float) -> None:
        first = bus[0]
        link = Link(port, lambda lines: self._record(first.port, lines), self._stop, patience)
        is_bus = first.protocol == "modbus" or len(bus) > 1
        for event in read_bus(bus, link, self.health) if is_bus else read_lines(first, link, self.health[first]):
            self._put(event)

    def _reopen(self, bus: list[Instrument]) -> serial.Serial | None:
        """The port, once it opens; None if the station is stopped first."""
        while not self._stop.wait(_RETRY):
            with suppress(DeviceError):
                port = _open(bus[0])
                rezeroed = any(instrument.may_rezero for instrument in bus)
                self._put(Gap(bus[0].port, clock(), ended=True, cause=Note("is back"), rezeroed=rezeroed))
                return port
        return None
