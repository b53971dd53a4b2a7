"""A rig's instruments, played over real ports from a simulation, with faults on request."""

import math
import random
import threading
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from typing import Self

from pneulab.logger.emulation.layouts import LAYOUTS, lines_of
from pneulab.logger.emulation.simulation import Simulation
from pneulab.logger.emulation.wires import Wire, new_wire
from pneulab_base.messages import did_you_mean
from rig.errors import InputError
from rig.instruments.declaration.model import Field, Instrument, buses
from rig.instruments.transport.link import clock

FAULTS = ("garbage", "no-value", "split", "echo", "unplug", "restart")
_FAULT_SHARE = 0.03
_AWAY = 1.0  # seconds for which a device is unplugged or restarts, once in every third step
_BOOT_TEXT = b"rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"  # an ESP32's


class Emulator:
    """Runs in the background while it is entered. `ports` then has one name for each port of the rig."""

    def __init__(
        self,
        instruments: Sequence[Instrument],
        simulation: Simulation,
        *,
        rate: float = 20.0,
        faults: Collection[str] = (),
        loopback: bool = False,
        layout: str = "plain",
    ) -> None:
        for fault in set(faults) - set(FAULTS):
            raise InputError(f"--fault {fault} is not one of {', '.join(FAULTS)}.{did_you_mean(fault, FAULTS)}")
        if layout not in LAYOUTS:
            raise InputError(f"--lines {layout} is not one of {', '.join(LAYOUTS)}.{did_you_mean(layout, LAYOUTS)}")
        if any(instrument.pattern for instrument in instruments):
            raise InputError("A line cannot be made up from a `pattern`. Emulate a copy of the rig file without it.")
        self._buses, self._layout = buses(instruments), layout
        self._simulation, self._rate, self._faults, self._loopback = simulation, rate, faults, loopback
        self._random = random.Random(simulation.scenario.seed)
        self._stop = threading.Event()
        self.ports: list[str] = []

    def __enter__(self) -> Self:
        self._started = clock()
        with ExitStack() as stack:
            for bus in self._buses:
                wire = new_wire(self._loopback)
                stack.callback(wire.close)
                thread = threading.Thread(target=self._play, args=(bus, wire), daemon=True)
                thread.start()
                stack.callback(thread.join)
                stack.callback(self._stop.set)
                self.ports.append(wire.port)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _strikes(self, fault: str) -> bool:
        return fault in self._faults and self._random.random() < _FAULT_SHARE

    def _play(self, bus: list[Instrument], wire: Wire) -> None:
        first, heard, due = bus[0], b"", clock()
        hold = self._simulation.scenario.hold
        away_at = self._started + 1.5 * hold
        while not self._stop.wait(0.002):
            if clock() > away_at:
                due += self._go_away(first, wire)
                away_at += 3 * max(hold, _AWAY)
            received = wire.receive()
            heard = (heard + received)[-256:]
            if first.protocol == "stream":
                count = int(max((clock() - due) * self._rate, 0))
                due += count / self._rate
                message = b"".join(self._line(first) for _ in range(min(count, 200)))
            else:
                message, heard = self._modbus(bus, heard) if first.protocol == "modbus" else self._reply(bus, heard)
                message = received * ("echo" in self._faults) + message
            if message and self._strikes("split"):
                cut = self._random.randrange(len(message))
                wire.send(message[:cut])
                self._stop.wait(0.05)
                message = message[cut:]
            wire.send(message)

    def _go_away(self, instrument: Instrument, wire: Wire) -> float:
        """Unplug or restart, if either was asked for. Returns the seconds that this took."""
        began = clock()
        if "unplug" in self._faults:
            wire.unplug()
            self._stop.wait(_AWAY)
            wire.plug()
        if "restart" in self._faults and instrument.protocol == "stream":
            self._stop.wait(_AWAY)
            wire.send(_BOOT_TEXT)
        return clock() - began

    def _reply(self, bus: list[Instrument], heard: bytes) -> tuple[bytes, bytes]:
        """The answer of whichever module was asked, and the bytes left over. One request may end another."""
        for instrument in sorted(bus, key=lambda each: -len(each.request)):
            _, request, rest = heard.rpartition(instrument.request.encode("ascii"))
            if request:
                return self._line(instrument), rest
        return b"", heard

    def _garbled(self, message: bytes) -> bytes:
        if not self._strikes("garbage"):
            return message
        cut = self._random.randrange(len(message))
        return message[:cut] + b"\xb3\x00" + message[cut:]

    def _line(self, instrument: Instrument) -> bytes:
        values = [self._simulation.sent(field) for field in instrument.fields]
        if self._strikes("no-value"):
            values[0] = (*instrument.fields[0].no_value, math.nan)[0]
        lines = lines_of(instrument, values, self._layout)
        end = b"\r\n" if instrument.terminator == "\n" else instrument.terminator.encode("ascii")
        return b"".join(self._garbled(line.encode("utf-8")) + end for line in lines)

    def _modbus(self, bus: list[Instrument], heard: bytes) -> tuple[bytes, bytes]:
        from pneulab.logger.emulation.modbus import answer

        def value(field: Field) -> float:
            if field.no_value and self._strikes("no-value"):
                return field.no_value[0]
            return self._simulation.sent(field)

        reply, heard = answer(bus, heard, value)
        return reply and self._garbled(reply), heard
