"""All of a rig's instruments at once: a thread for each port, one clock, and one queue of what happened."""

import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Self

import numpy as np
import serial

from rig.errors import DeviceError
from rig.instruments.lines import MAX_LINE, Framer, printable
from rig.instruments.model import Instrument, buses
from rig.instruments.parser import LineParser
from rig.instruments.ports import PORT_ERRORS, open_port
from rig.instruments.statistics import Array

clock = time.perf_counter  # `monotonic` ticks only every 16 ms on Windows
_OVERLOAD = 1e30  # SCPI instruments send 9.9e37 for an overload and 9.91e37 for "not a number"
_IDLE = 0.004  # seconds between looks at a quiet port, and so the error of a sample's time
_RETRY = 0.5  # seconds between attempts to open a port that was lost

Recorder = Callable[[str, Sequence[bytes]], None]


@dataclass(frozen=True)
class Batch:
    """Samples that arrived together: a row for each sample, a column for each field, in the fields' units."""

    instrument: Instrument
    time: float
    values: Array


@dataclass(frozen=True)
class Gap:
    """A port was lost, or has come back."""

    port: str
    time: float
    ended: bool


@dataclass
class Health:
    """How an instrument is doing. `trouble` is the likeliest reason for a lack of readings."""

    accepted: int = 0
    rejected: int = 0
    trouble: str = "nothing has arrived; check the cable, the port and the baud"


class Station:
    """Reads instruments in the background while it is entered. `record` is given every raw line, with its port."""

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
                port = opened.enter_context(open_port(bus[0].port, bus[0].baud, bus[0].framing))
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
        while not self._stop.is_set():
            with suppress(queue.Full):
                return self._events.put(event, timeout=0.1)

    def _serve(self, bus: list[Instrument], port: serial.Serial | None) -> None:
        first = bus[0]
        while port:
            try:
                with port:
                    return self._read_modbus(bus, port) if first.protocol == "modbus" else self._read_text(first, port)
            except PORT_ERRORS:
                self._put(Gap(first.port, clock(), ended=False))
            except Exception as error:  # a fault of ours must reach the user, not end this thread in silence
                return self._put(error)
            for instrument in bus:
                self.health[instrument].trouble = "it was unplugged or has failed; check the cable"
            port = None
            while not port and not self._stop.wait(_RETRY):
                with suppress(DeviceError):
                    port = open_port(first.port, first.baud, first.framing)
                    self._put(Gap(first.port, clock(), ended=True))

    def _deliver(self, instrument: Instrument, arrived: float, numbers: list[float]) -> None:
        fields, health = instrument.fields, self.health[instrument]
        sent = np.array(numbers).reshape(-1, len(fields))
        valid = np.abs(sent) < _OVERLOAD
        for column, field in enumerate(fields):
            for code in field.no_value:
                valid[:, column] &= sent[:, column] != (np.float32(code) if field.type == "float32" else code)
        if not valid.all():
            health.rejected += int((~valid.all(axis=1)).sum())
            health.trouble = f"it sends its code for no value in place of {fields[valid.all(axis=0).argmin()].name}"
            sent = sent[valid.all(axis=1)]
        if len(sent):
            health.accepted += len(sent)
            self._put(Batch(instrument, arrived, sent * [f.scale for f in fields] + [f.offset for f in fields]))

    def _read_text(self, instrument: Instrument, port: serial.Serial) -> None:
        framer, parser, health = Framer(instrument.terminator), LineParser(instrument), self.health[instrument]
        request = instrument.request.encode("ascii")
        asked, wait, framed = 0.0, 0.0, False
        try:
            while not self._stop.is_set():
                if request and clock() - asked >= wait:
                    port.write(request)
                    asked, wait = clock(), max(instrument.timeout, instrument.interval)
                if not (data := port.read(8192)):
                    time.sleep(_IDLE)
                    continue
                arrived = clock()
                pieces, lines = framer.feed(data)
                if pieces:
                    self._record(instrument.port, pieces)
                    wait = instrument.interval
                framed |= bool(lines)
                if not framed or len(framer.pending) > MAX_LINE // 2:
                    health.trouble = _endless(pieces[-1] if pieces else framer.pending)
                if request:
                    lines = [line for line in lines if line.strip() != request.strip()]  # some devices echo
                before = parser.rejected
                numbers = parser.parse(lines)
                if parser.rejected > before:
                    health.rejected += parser.rejected - before
                    health.trouble = f"the last line rejected was {parser.reason}"
                elif numbers:
                    health.trouble = "it has fallen silent; check the device"
                if numbers:
                    self._deliver(instrument, arrived, numbers)
                else:
                    time.sleep(_IDLE)  # or a flood of noise would fill the disk
        finally:
            if framer.pending:
                self._record(instrument.port, [framer.pending])

    def _read_modbus(self, bus: list[Instrument], port: serial.Serial) -> None:
        from rig.instruments.modbus import NoReply, Registers

        devices = {each: Registers(each, port, lambda frame: self._record(bus[0].port, [frame])) for each in bus}
        due = dict.fromkeys(bus, clock())
        while not self._stop.wait(max(min(due.values()) - clock(), _IDLE)):
            instrument = min(due, key=due.__getitem__)
            due[instrument] = clock() + instrument.interval
            try:
                numbers = devices[instrument].read()
            except NoReply as error:
                self.health[instrument].rejected += 1
                self.health[instrument].trouble = str(error)
                # A reply names no register, so a late one must pass before the next question is put.
                self._stop.wait(instrument.timeout)
            else:
                self._deliver(instrument, clock(), numbers)


def _endless(data: bytes) -> str:
    mend = (
        'set terminator = "\\r"' if b"\r" in data[:-1] and data.isascii() else "check the baud, framing and terminator"
    )
    return f"bytes arrive (`{printable(data[-40:])}`) but no whole line; {mend}"
