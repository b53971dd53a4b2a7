"""Playing a rig's instruments over real ports, with readings from a simulation and with faults on request."""

import math
import random
import threading
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from typing import Self

from pneulab.logger.emulation.layouts import LAYOUTS, sample_lines
from pneulab.logger.emulation.simulation import Simulation
from pneulab.logger.emulation.wires import Wire, new_wire
from pneulab_base.messages import Note, did_you_mean, join
from rig.errors import InputError
from rig.instruments.declaration.model import Field, Instrument, buses
from rig.instruments.transport.link import clock

FAULTS = ("garbage", "no-value", "split", "echo", "unplug", "restart")

_FAULT_CHANCE = 0.03  # for each message; often enough to be seen, but below the loss that flags a point
_GARBAGE = b"\xb3\x00"
_SPLIT_PAUSE = 0.05  # seconds inside a message that is split
_BOOT_TEXT = b"rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"  # as an ESP32 sends it

# A device is unplugged or restarts in the middle of the second plateau, and then in every third one.
_OUTAGE = 1.0  # s
_PLATEAUS_BEFORE_FIRST_OUTAGE = 1.5
_PLATEAUS_BETWEEN_OUTAGES = 3

_TICK = 0.002  # seconds between two turns of a port's thread
_MOST_LINES_PER_TICK = 200  # a thread that was held up does not make up for more
_LONGEST_REQUEST = 256  # bytes: the longest Modbus frame


def _refuse_unknown(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(
            Note(
                "{option} {value} is not one of {choices}.{hint}",
                option=option,
                value=value,
                choices=join(choices),
                hint=did_you_mean(value, choices),
            )
        )


class Emulator:
    """Emulated instruments, which run in the background inside a `with` block.

    Parameters
    ----------
    instruments : sequence of Instrument
        The devices to play.
    simulation : Simulation
        The source of their readings.
    rate : float
        The number of samples that a streaming device sends in a second.
    faults : collection of str
        Any of FAULTS.
    loopback : bool
        If true, sockets are used even where there are pseudo-terminals.
    layout : str
        One of LAYOUTS.

    Attributes
    ----------
    ports : list of str
        Inside the block, the name to open in place of each of the rig's ports.
    """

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
        for fault in faults:
            _refuse_unknown("--fault", fault, FAULTS)
        _refuse_unknown("--lines", layout, LAYOUTS)
        if any(instrument.pattern for instrument in instruments):
            raise InputError(
                Note("A line cannot be made up from a `pattern`. Emulate a copy of the rig file without it.")
            )
        self.ports: list[str] = []
        self._buses = buses(instruments)
        self._simulation = simulation
        self._rate = rate
        self._faults = faults
        self._loopback = loopback
        self._layout = layout
        self._random = random.Random(simulation.scenario.seed)
        self._stop = threading.Event()
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            for bus in self._buses:
                wire = new_wire(self._loopback)
                resources.callback(wire.close)
                thread = threading.Thread(target=self._play, args=(bus, wire), daemon=True)
                thread.start()
                # The callbacks run in reverse order: the thread is told to stop, is joined, and its wire is closed.
                resources.callback(thread.join)
                resources.callback(self._stop.set)
                self.ports.append(wire.port)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def _play(self, bus: list[Instrument], wire: Wire) -> None:
        """Play the devices on one port until the emulator is stopped."""
        first = bus[0]
        plateau = self._simulation.scenario.hold
        next_outage = clock() + _PLATEAUS_BEFORE_FIRST_OUTAGE * plateau
        streamed_until = clock()
        unanswered = b""
        while not self._stop.wait(_TICK):
            if clock() > next_outage:
                streamed_until += self._play_outage(first, wire)
                next_outage += _PLATEAUS_BETWEEN_OUTAGES * max(plateau, _OUTAGE)
            received = wire.receive()
            if first.protocol == "stream":
                samples_due = int(max((clock() - streamed_until) * self._rate, 0))
                streamed_until += samples_due / self._rate
                message = b"".join(self._sample(first) for _ in range(min(samples_due, _MOST_LINES_PER_TICK)))
            else:
                message, unanswered = self._answer(bus, (unanswered + received)[-_LONGEST_REQUEST:])
                if "echo" in self._faults:
                    message = received + message
            self._send(wire, message)

    def _play_outage(self, instrument: Instrument, wire: Wire) -> float:
        """Unplug or restart the device, if either fault was asked for. Return the seconds that this took."""
        began = clock()
        if "unplug" in self._faults:
            wire.unplug()
            self._stop.wait(_OUTAGE)
            wire.plug()
        if "restart" in self._faults and instrument.protocol == "stream":
            self._stop.wait(_OUTAGE)
            wire.send(_BOOT_TEXT)
        return clock() - began

    def _happens_now(self, fault: str) -> bool:
        return fault in self._faults and self._random.random() < _FAULT_CHANCE

    def _send(self, wire: Wire, message: bytes) -> None:
        if message and self._happens_now("split"):
            cut = self._random.randrange(len(message))
            wire.send(message[:cut])
            self._stop.wait(_SPLIT_PAUSE)
            message = message[cut:]
        wire.send(message)

    def _maybe_garble(self, message: bytes) -> bytes:
        if not message or not self._happens_now("garbage"):
            return message
        cut = self._random.randrange(len(message))
        return message[:cut] + _GARBAGE + message[cut:]

    def _sample(self, instrument: Instrument) -> bytes:
        """Return the line or lines of a text device's next sample."""
        numbers = [self._simulation.number_sent(field) for field in instrument.fields]
        if self._happens_now("no-value"):
            codes = instrument.fields[0].no_value
            numbers[0] = codes[0] if codes else math.nan
        line_end = b"\r\n" if instrument.terminator == "\n" else instrument.terminator.encode("ascii")
        lines = sample_lines(instrument, numbers, self._layout)
        return b"".join(self._maybe_garble(line.encode("utf-8")) + line_end for line in lines)

    def _answer(self, bus: list[Instrument], received: bytes) -> tuple[bytes, bytes]:
        """Return the reply of whichever device was asked, and the received bytes that are left over."""
        if bus[0].is_modbus:
            from pneulab.logger.emulation.modbus import answer  # pymodbus is slow to import.

            reply, left_over = answer(bus, received, self._register_number)
            return self._maybe_garble(reply), left_over
        # One device's request may be the end of another's, so the longest is tried first.
        for instrument in sorted(bus, key=lambda device: len(device.request), reverse=True):
            _, request, left_over = received.rpartition(instrument.request.encode("ascii"))
            if request:
                return self._sample(instrument), left_over
        return b"", received

    def _register_number(self, field: Field) -> float:
        if field.no_value and self._happens_now("no-value"):
            return field.no_value[0]
        return self._simulation.number_sent(field)
