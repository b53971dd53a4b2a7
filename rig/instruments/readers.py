"""Reading one port: a device that has it to itself, or several that are asked in turn."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from rig.instruments.declaration.model import Instrument
from rig.instruments.events import Batch, Gap, Health, Miss
from rig.instruments.protocols.parser import LineParser
from rig.instruments.quality.intake import Intake
from rig.instruments.transport.lines import MAX_LINE, Framer, printable
from rig.instruments.transport.link import IDLE, Link, NoReply, clock

# While a silent device is waited for, its neighbours are not read. So it is asked ever more seldom, and given only
# as long as they need; but now and then its whole timeout, in case it is merely slower than they are.
_SHORTEST_WAIT, _LONGEST_REST, _FULL_WAIT_EVERY = 0.1, 2.0, 60.0  # seconds
_ADAPTER_DELAY = 0.02  # seconds for which a USB adapter may hold bytes back
_FALLEN_SILENT = "it has fallen silent; check the device"

Events = Iterator[Batch | Gap]


class TextReader:
    """Turns the lines of one instrument into events."""

    def __init__(self, instrument: Instrument, health: Health) -> None:
        self._health, self._echo = health, instrument.request.encode("ascii").strip()
        self._parser, self.intake = LineParser(instrument), Intake(instrument, health)

    def parse(self, lines: Sequence[bytes]) -> tuple[list[float], list[Miss]]:
        if self._echo:
            lines = [line for line in lines if line.strip() != self._echo]
        before = self._parser.rejected
        numbers = self._parser.parse(lines)
        if self._parser.rejected > before:
            self._health.rejected += self._parser.rejected - before
            self._health.trouble = f"the last line rejected was {self._parser.reason}"
        elif numbers:
            self._health.trouble = _FALLEN_SILENT
        return numbers, self._parser.misses

    def take(self, time: float, numbers: Sequence[float], misses: Sequence[Miss]) -> list[Batch | Gap]:
        return self.intake.take(time, numbers, misses, self._parser.last_digits) if numbers or misses else []


def _endless(data: bytes) -> str:
    mend = (
        'set terminator = "\\r"' if b"\r" in data[:-1] and data.isascii() else "check the baud, framing and terminator"
    )
    return f"bytes arrive (`{printable(data[-40:])}`) but no whole line; {mend}"


def read_lines(instrument: Instrument, link: Link, health: Health) -> Events:
    """A text device that is alone on its port, so that every line is its own, whenever it comes."""
    framer, reader = Framer(instrument.terminator), TextReader(instrument, health)
    request = instrument.request.encode("ascii")
    asked, wait, framed = 0.0, 0.0, False
    try:
        while not link.stop.is_set():
            if request and clock() - asked >= wait:
                link.write(request)
                asked, wait = clock(), max(instrument.timeout, instrument.interval)
            if not (data := link.read()):
                link.stop.wait(IDLE)
                continue
            arrived = clock()
            pieces, lines = framer.feed(data)
            if pieces:
                link.record(pieces)
                if any(piece.strip() != request.strip() for piece in pieces):  # an echo is no reply
                    wait = instrument.interval
            framed |= bool(lines)
            if not framed or len(framer.pending) > MAX_LINE // 2:
                health.trouble = _endless(pieces[-1] if pieces else framer.pending)
            numbers, misses = reader.parse(lines)
            yield from reader.take(arrived, numbers, misses)
            if not numbers:
                link.stop.wait(IDLE)  # or a flood of noise would fill the disk
    finally:
        if framer.pending:
            link.record([framer.pending])


class _TextModule:
    """A polled text device among others. Its replies do not say whose they are."""

    def __init__(self, instrument: Instrument, link: Link, health: Health) -> None:
        self._instrument, self._link, self._reader = instrument, link, TextReader(instrument, health)
        self._delay = 0.0  # of its last sound reply
        self.intake = self._reader.intake

    def ask(self, timeout: float) -> list[Batch | Gap]:
        link, framer = self._link, Framer(self._instrument.terminator, at_line_start=True)
        if stale := link.read():
            link.record(stale.splitlines())
        link.write(self._instrument.request.encode("ascii"))
        asked, numbers, misses = clock(), list[float](), list[Miss]()

        def hear(data: bytes) -> int:
            """How many replies there have been."""
            pieces, lines = framer.feed(data)
            if pieces:
                link.record(pieces)
                more_numbers, more_misses = self._reader.parse(lines)
                numbers.extend(more_numbers)
                misses.extend(more_misses)
            return len(numbers) // len(self._instrument.fields) + sum(miss.kind != "chatter" for miss in misses)

        replied = any(hear(data) for data, _ in link.listen(timeout))
        arrived = clock()
        if replied and link.unanswered:  # if that was a neighbour's late reply, this one's is about to follow
            for data, _ in link.listen(1.5 * self._delay + _ADAPTER_DELAY):
                hear(data)
        if rest := framer.pending.strip():
            link.record([framer.pending])
        if not (replied or misses):
            link.unanswered = True
            raise NoReply(_endless(rest) if rest else "it does not answer; check its `request`", silent=not rest)
        if numbers and (hear(b"") > 1 or (rest and link.unanswered)):
            raise NoReply("two replies came to one request; try a longer `timeout`")
        self._delay = arrived - asked if numbers else self._delay
        return self._reader.take(arrived, numbers, misses)


class _ModbusDevice:
    def __init__(self, instrument: Instrument, link: Link, health: Health) -> None:
        from rig.instruments.protocols.modbus import Registers

        self._registers, self._health = Registers(instrument, link), health
        self._last_digits = tuple(float(field.type != "float32") for field in instrument.fields)
        self.intake = Intake(instrument, health)

    def ask(self, timeout: float) -> list[Batch | Gap]:
        numbers = self._registers.read(timeout)
        self._health.trouble = _FALLEN_SILENT
        return self.intake.take(clock(), numbers, last_digits=self._last_digits)


@dataclass
class _Turn:
    """When a device on a bus is next asked, and how it has been answering."""

    instrument: Instrument
    device: _TextModule | _ModbusDevice
    due: float = 0.0
    took: float = 0.0  # seconds, when it last answered
    silences: int = 0  # in a row
    last_full_wait: float = -math.inf


def read_bus(bus: Sequence[Instrument], link: Link, health: Mapping[Instrument, Health]) -> Events:
    """Devices that answer requests, each asked at its own interval and only one at a time."""
    kind = _ModbusDevice if bus[0].protocol == "modbus" else _TextModule
    turns = [_Turn(instrument, kind(instrument, link, health[instrument])) for instrument in bus]
    while not link.stop.wait(max(min(turn.due for turn in turns) - clock(), IDLE)):
        turn, began = min(turns, key=lambda turn: turn.due), clock()
        instrument, timeout = turn.instrument, turn.instrument.timeout
        others_answer = any(other is not turn and not other.silences for other in turns)
        if turn.silences and others_answer and began - turn.last_full_wait < _FULL_WAIT_EVERY:
            timeout = min(timeout, max(_SHORTEST_WAIT, *(2 * other.took for other in turns)))
        else:
            turn.last_full_wait = began
        try:
            yield from turn.device.ask(timeout)
        except NoReply as error:
            if link.stop.is_set():
                return
            turn.silences = turn.silences + 1 if error.silent else 0
            turn.device.intake.take(clock(), [], [Miss("lost", str(error))])
            health[instrument].rejected += 1
            health[instrument].trouble = str(error)
        else:
            turn.silences, turn.took = 0, clock() - began
        rest = (
            min(_SHORTEST_WAIT * 2 ** min(turn.silences, 10), _LONGEST_REST) if turn.silences and others_answer else 0
        )
        turn.due = max(began + instrument.interval, clock() + rest)
