"""Reading one port: either a device that has the port to itself, or several that are asked in turn."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from pneulab_base.messages import Note, error_text
from rig.instruments.declaration.model import Instrument
from rig.instruments.events import Batch, Gap, Health, Rejection
from rig.instruments.protocols.parser import LineParser
from rig.instruments.quality.intake import Intake
from rig.instruments.transport.lines import MAX_LINE, Framer, printable
from rig.instruments.transport.link import POLL_INTERVAL, Link, NoReply, clock

# While a silent device on a bus is waited for, the others are not read. So it is asked less and less often, and is
# given only about as long as they need. Now and then it gets its whole timeout, in case it is merely slower.
_SHORTEST_TIMEOUT = 0.1  # s
_FIRST_REST = 0.2  # s; it doubles with each silence
_LONGEST_REST = 2.0  # s
_FULL_TIMEOUT_INTERVAL = 60.0  # s

# Requests at a fixed pace may meet a ripple, such as mains hum, always in the same phase, and so bias the mean. At the
# usual interval of 0.1 s, this share either way spreads a request over more than two cycles of the mains.
_PACE_VARIATION = 0.25

_ADAPTER_DELAY = 0.02  # seconds for which a USB adapter may hold bytes back
_REPLY_TIME_MARGIN = 1.5  # a reply may take this many times as long as the device's last one
_QUOTED_BYTES = 40  # of an unfinished line, in a message
_EMPTY_REPLY = Note("its reply was empty")
_FALLEN_SILENT = Note("it has fallen silent; check the device")


def time_to_next_request(interval: float, reply_time: float) -> float:
    """Return the seconds from one request to the next, varied at random. A slow reply sets the pace by itself."""
    by_interval = interval * random.uniform(1 - _PACE_VARIATION, 1 + _PACE_VARIATION)
    by_reply = reply_time * random.uniform(1, 1 + _PACE_VARIATION)
    return max(by_interval, by_reply)


class TextReader:
    """The converter of one instrument's lines into events. It keeps the instrument's `health` up to date."""

    def __init__(self, instrument: Instrument, health: Health) -> None:
        self.intake = Intake(instrument, health)
        self._health = health
        self._parser = LineParser(instrument)
        self._field_count = len(instrument.fields)
        self._echo = instrument.request.encode("ascii").strip()
        self._replies_without_outcome = 0  # They have begun, and have so far given neither a sample nor a loss.

    def begin_reply(self) -> None:
        """Count a reply that has begun. If it gives no sample, one sample is lost."""
        self._replies_without_outcome += 1

    def parse(self, lines: Sequence[bytes]) -> tuple[list[float], list[Rejection]]:
        """Return the numbers in these lines, and the lines that gave none. Echoes of the request are skipped."""
        if self._echo:
            lines = [line for line in lines if line.strip() != self._echo]
        rejected_before = self._parser.rejected
        numbers = self._parser.parse(lines)
        newly_rejected = self._parser.rejected - rejected_before
        if newly_rejected:
            self._health.rejected += newly_rejected
            self._health.trouble = Note("the last line rejected was {reason}", reason=self._parser.reason)
        elif numbers:
            self._health.trouble = _FALLEN_SILENT
        return numbers, self._parser.rejections

    def take(self, time: float, numbers: Sequence[float], rejections: Sequence[Rejection]) -> list[Batch | Gap]:
        """Return the events that follow from what `parse` gave for lines that arrived at this time."""
        settled = len(numbers) // self._field_count + sum(rejection.kind != "chatter" for rejection in rejections)
        self._replies_without_outcome = max(self._replies_without_outcome - settled, 0)
        # The latest reply may have more lines to come, but the one before it is over.
        if self._replies_without_outcome > 1:
            self._replies_without_outcome -= 1
            rejections = [*rejections, Rejection("lost", self._parser.reason or _EMPTY_REPLY)]
        if not numbers and not rejections:
            return []
        return self.intake.take(time, numbers, rejections, self._parser.last_digits)


def _explain_unfinished_line(data: bytes) -> Note:
    if b"\r" in data[:-1] and data.isascii():
        remedy = Note("set {setting}", setting=r'terminator = "\r"')
    else:
        remedy = Note("check the baud, framing and terminator")
    shown = printable(data[-_QUOTED_BYTES:])
    return Note("bytes arrive (`{data}`) but no whole line; {remedy}", data=shown, remedy=remedy)


def read_lines(instrument: Instrument, link: Link, health: Health) -> Iterator[Batch | Gap]:
    """Read a text device that is alone on its port, until the link is stopped. Every line is its own, however late."""
    framer = Framer(instrument.terminator)
    reader = TextReader(instrument, health)
    request = instrument.request.encode("ascii")
    last_request_time = 0.0
    request_delay = 0.0  # from one request to the next: the interval once it is answered, and the timeout until then
    awaits_reply = False
    has_seen_a_line = False
    try:
        while not link.stop.is_set():
            if request and clock() - last_request_time >= request_delay:
                link.write(request)
                last_request_time = clock()
                request_delay = max(instrument.timeout, instrument.interval)
                awaits_reply = True
            data = link.read()
            if not data:
                link.stop.wait(POLL_INTERVAL)
                continue

            arrival_time = clock()
            pieces, lines = framer.feed(data)
            if pieces:
                link.record(pieces)
            if awaits_reply and any(piece.strip() != request.strip() for piece in pieces):  # An echo is not a reply.
                awaits_reply = False
                request_delay = time_to_next_request(instrument.interval, arrival_time - last_request_time)
                if lines:  # The very first line is never parsed, since its start may have been missed.
                    reader.begin_reply()
            if lines:
                has_seen_a_line = True
            if not has_seen_a_line or len(framer.pending) > MAX_LINE // 2:
                health.trouble = _explain_unfinished_line(pieces[-1] if pieces else framer.pending)

            numbers, rejections = reader.parse(lines)
            yield from reader.take(arrival_time, numbers, rejections)
            if not numbers:
                link.stop.wait(POLL_INTERVAL)  # Without a pause, a flood of noise would fill the disk.
    finally:
        if framer.pending:
            link.record([framer.pending])


class _TextResponse:
    """Everything that arrives after one request to a text device on a bus."""

    def __init__(self, instrument: Instrument, link: Link, reader: TextReader) -> None:
        self.numbers: list[float] = []
        self.rejections: list[Rejection] = []
        self.framer = Framer(instrument.terminator, at_line_start=True)
        self._field_count = len(instrument.fields)
        self._link = link
        self._reader = reader

    def add(self, data: bytes) -> None:
        """Record and parse the lines that these bytes complete."""
        pieces, lines = self.framer.feed(data)
        if pieces:
            self._link.record(pieces)
            numbers, rejections = self._reader.parse(lines)
            self.numbers.extend(numbers)
            self.rejections.extend(rejections)

    @property
    def reply_count(self) -> int:
        """The number of replies so far, readable or not."""
        unreadable = sum(rejection.kind != "chatter" for rejection in self.rejections)
        return len(self.numbers) // self._field_count + unreadable


class _TextDevice:
    """A polled text device on a bus. Replies do not say whose they are, so a late one must not be taken for its own."""

    def __init__(self, instrument: Instrument, link: Link, health: Health) -> None:
        self._instrument = instrument
        self._link = link
        self._reader = TextReader(instrument, health)
        self._reply_time = 0.0  # seconds that its last good reply took
        self.intake = self._reader.intake

    def ask(self, timeout: float) -> list[Batch | Gap]:
        """Send the request and return the events from its reply, or raise NoReply."""
        link = self._link
        stale = link.read()
        if stale:
            link.record(stale.splitlines())
        link.write(self._instrument.request.encode("ascii"))
        request_time = clock()

        response = _TextResponse(self._instrument, link, self._reader)
        for data, _ in link.listen(timeout):
            response.add(data)
            if response.reply_count:
                break
        arrival_time = clock()
        if response.reply_count and link.has_unanswered_request:
            # That may have been another device's late reply. If so, this device's own is about to follow.
            for data, _ in link.listen(_REPLY_TIME_MARGIN * self._reply_time + _ADAPTER_DELAY):
                response.add(data)

        self._check(response)
        self._reader.begin_reply()
        if response.numbers:
            self._reply_time = arrival_time - request_time
        return self._reader.take(arrival_time, response.numbers, response.rejections)

    def _check(self, response: _TextResponse) -> None:
        """Raise NoReply if no whole line came, or if more than one reply did."""
        link = self._link
        unfinished = response.framer.pending.strip()
        if unfinished:
            link.record([response.framer.pending])
        if not response.numbers and not response.rejections:
            link.has_unanswered_request = True
            if unfinished:
                raise NoReply(_explain_unfinished_line(unfinished))
            raise NoReply(Note("it does not answer; check its `request`"), silent=True)
        has_second_reply = response.reply_count > 1 or (bool(unfinished) and link.has_unanswered_request)
        if response.numbers and has_second_reply:
            raise NoReply(Note("two replies came to one request; try a longer `timeout`"))


class _ModbusDevice:
    """A Modbus device on a bus."""

    def __init__(self, instrument: Instrument, link: Link, health: Health) -> None:
        from rig.instruments.protocols.modbus import ModbusClient  # pymodbus is slow to import.

        self._client = ModbusClient(instrument, link)
        self._health = health
        self._last_digits = tuple(0.0 if field.type == "float32" else 1.0 for field in instrument.fields)
        self.intake = Intake(instrument, health)

    def ask(self, timeout: float) -> list[Batch | Gap]:
        """Read the registers and return the events from them, or raise NoReply."""
        numbers = self._client.read(timeout)
        self._health.trouble = _FALLEN_SILENT
        return self.intake.take(clock(), numbers, last_digits=self._last_digits)


@dataclass
class _BusMember:
    """A device on a bus, with when it is next asked and how it has been answering."""

    instrument: Instrument
    device: _TextDevice | _ModbusDevice
    due: float = 0.0  # the time of its next request
    reply_time: float = 0.0  # seconds that its last answer took
    silences: int = 0  # requests in a row that it has not answered
    last_full_timeout: float = -math.inf  # when it was last given its whole timeout


def _holds_up_others(member: _BusMember, members: Sequence[_BusMember]) -> bool:
    """Tell whether this device is silent while another one answers."""
    return member.silences > 0 and any(other.silences == 0 for other in members)


def _choose_timeout(member: _BusMember, members: Sequence[_BusMember], now: float) -> float:
    if _holds_up_others(member, members) and now - member.last_full_timeout < _FULL_TIMEOUT_INTERVAL:
        slowest_reply = max(other.reply_time for other in members)
        return min(member.instrument.timeout, max(_SHORTEST_TIMEOUT, 2 * slowest_reply))
    member.last_full_timeout = now
    return member.instrument.timeout


def _rest_after_request(member: _BusMember, members: Sequence[_BusMember]) -> float:
    if not _holds_up_others(member, members):
        return 0.0
    doublings = min(member.silences - 1, 10)  # The limit only keeps the power from overflowing.
    return min(_FIRST_REST * 2**doublings, _LONGEST_REST)


def read_bus(bus: Sequence[Instrument], link: Link, health: Mapping[Instrument, Health]) -> Iterator[Batch | Gap]:
    """Ask the devices on one port in turn, each at its own interval, until the link is stopped."""
    device_class = _ModbusDevice if bus[0].is_modbus else _TextDevice
    members = [_BusMember(instrument, device_class(instrument, link, health[instrument])) for instrument in bus]
    while True:
        member = min(members, key=lambda candidate: candidate.due)
        if link.stop.wait(max(member.due - clock(), POLL_INTERVAL)):
            return
        began = clock()
        try:
            yield from member.device.ask(_choose_timeout(member, members, began))
        except NoReply as error:
            if link.stop.is_set():
                return
            member.silences = member.silences + 1 if error.silent else 0
            # With no sample this gives no event. The loss is counted in the device's next batch.
            member.device.intake.take(clock(), [], [Rejection("lost", error_text(error))])
            health[member.instrument].rejected += 1
            health[member.instrument].trouble = error_text(error)
        else:
            member.silences = 0
            member.reply_time = clock() - began
        paced = began + time_to_next_request(member.instrument.interval, member.reply_time)
        member.due = max(paced, clock() + _rest_after_request(member, members))
