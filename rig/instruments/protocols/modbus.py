"""Reading a Modbus device's registers.

A reply may be mixed with the echo of its request, with stray bytes, and with late replies to earlier requests.
"""

import itertools
import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pneulab_base.messages import Note
from rig.instruments.declaration.model import MODBUS_ASCII, MODBUS_RTU, MODBUS_TCP, Instrument
from rig.instruments.protocols.modbus_frames import REFUSAL_BIT, Reply, find_replies, framer_of, reply_length
from rig.instruments.protocols.registers import from_registers, register_count
from rig.instruments.transport.link import Link, NoReply

# The Modbus serial line specification (2.5.1.1) parts RTU frames by a silence of 3.5 characters of 11 bits each.
# Above 19,200 baud it fixes the silence instead.
_GAP_BITS = 3.5 * 11
_SHORTEST_GAP = 0.00175  # s

_MOST_REGISTERS = 125  # in one request, by the standard
_TRANSACTIONS = range(1, 0x10000)  # the numbers that Modbus TCP gives its requests, in turn
_MOST_SEARCHED_BYTES = 1024  # room for several replies, of which the longest has 255 bytes, or 511 in ASCII
_END_OF_FRAME = 0.1  # seconds of silence that end a damaged reply; longer than a USB adapter holds bytes back
_QUOTED_BYTES = 12  # of a damaged reply, in a message

_REFUSAL_MEANINGS = {
    1: Note("illegal function; check `function`"),
    2: Note("illegal data address; check `function`, and count `register` from 0"),
    3: Note("illegal data value; check `type`, and count `register` from 0"),
    4: Note("device failure; check the device and its sensor"),
    5: Note("acknowledge; it is still working on a request"),
    6: Note("device busy; try a longer `interval`"),
    8: Note("memory parity error; check the device"),
    10: Note("gateway path unavailable; check the gateway's settings"),
    11: Note("gateway target device failed to respond; check `address` and the line behind the gateway"),
}

# What to check if a device is silent. A gateway either passes a serial line's bytes on, or translates from Modbus TCP.
_SILENCE_HINTS = {
    MODBUS_RTU: Note("check its address, baud and framing, and whether it is set to Modbus RTU or ASCII"),
    MODBUS_ASCII: Note("check its address, baud and framing (often 7E1), and whether it is set to Modbus ASCII or RTU"),
    MODBUS_TCP: Note(
        "check its address and the gateway's mode: a gateway in its transparent mode needs the protocol {protocol}",
        protocol=f'"{MODBUS_RTU}"',
    ),
}

_RegisterValues = dict[tuple[int, int], int]  # by function and register


class _Block(NamedTuple):
    """The consecutive registers that one request asks for."""

    function: int
    start: int
    size: int


class _Refused(NoReply):
    """The device answered a request, but did not give the registers that it asked for."""


def _merge_neighbours(blocks: Iterable[_Block]) -> list[_Block]:
    """Merge blocks that touch. Registers between blocks are never read: a device may refuse them, or act on a read."""
    merged: list[_Block] = []
    for block in sorted(blocks):
        if merged:
            last = merged[-1]
            touches = block.function == last.function and block.start <= last.start + last.size
            merged_size = max(block.start + block.size - last.start, last.size)
            if touches and merged_size <= _MOST_REGISTERS:
                merged[-1] = last._replace(size=merged_size)
                continue
        merged.append(block)
    return merged


def _frame_gap(instrument: Instrument) -> float:
    """Return the silence that must come before each request, in s."""
    if instrument.frame_gap is not None:
        return instrument.frame_gap
    if instrument.protocol == MODBUS_RTU:
        return max(_GAP_BITS / instrument.baud, _SHORTEST_GAP)
    return 0.0


def _silence_hint(instrument: Instrument) -> Note:
    hint = _SILENCE_HINTS[instrument.protocol]
    if instrument.protocol == MODBUS_TCP or "://" not in instrument.port:
        return hint
    return Note(
        "{hint}; a gateway must be in its transparent mode, and one that speaks Modbus TCP needs the protocol {other}",
        hint=hint,
        other=f'"{MODBUS_TCP}"',
    )


def _without_echo(received: bytes, request: bytes) -> bytes:
    """Remove the echo of a request, which some RS-485 adapters send back. The echo may still be incomplete."""
    if request.startswith(received):
        return b""
    return received.replace(request, b"", 1)


class ModbusClient:
    """The reader of one Modbus device's fields.

    Neighbouring registers are asked for in one request. Some devices refuse such a request and some ignore it, so the
    client falls back to one request for each value, and keeps to whichever way works first.
    """

    def __init__(self, instrument: Instrument, link: Link) -> None:
        self._instrument = instrument
        self._link = link
        self._name = Note("Modbus device {address}", address=instrument.address)
        self._framer = framer_of(instrument.protocol)
        self._transactions = itertools.cycle(_TRANSACTIONS if instrument.protocol == MODBUS_TCP else [0])
        self._transaction = 0  # the number of the latest request

        blocks = [_Block(field.function, field.register, register_count(field)) for field in instrument.fields]
        blocks += [_Block(status.function, status.register, 1) for status in instrument.status]
        self._single_blocks = sorted(set(blocks))
        self._merged_blocks = _merge_neighbours(blocks)
        self._asks_singly = False
        self._is_settled = False  # true once one of the two ways has been chosen for good

        self._replies_owed = 0
        self._unanswered_blocks: set[_Block] = set()

    def read(self, timeout: float) -> list[float]:
        """Return one number for each field, or raise NoReply. `timeout` is the wait for each reply, in s."""
        values = self._read_registers(timeout)
        for status in self._instrument.status:
            word = values[status.function, status.register]
            if not status.accepts(word & status.mask):
                raise NoReply(
                    Note(
                        "{device} reports a fault: status register {register} holds {word}",
                        device=self._name,
                        register=status.register,
                        word=f"0x{word:04X}",
                    )
                )
        numbers = []
        for field in self._instrument.fields:
            registers = range(field.register, field.register + register_count(field))
            numbers.append(from_registers(field, [values[field.function, register] for register in registers]))
        return numbers

    def _read_registers(self, timeout: float) -> _RegisterValues:
        values: _RegisterValues = {}
        try:
            for block in self._single_blocks if self._asks_singly else self._merged_blocks:
                for register, word in enumerate(self._read_block(block, timeout), start=block.start):
                    values[block.function, register] = word
        except _Refused:
            if self._is_settled or self._asks_singly or self._merged_blocks == self._single_blocks:
                raise
            self._asks_singly = self._is_settled = True
            return self._read_registers(timeout)
        except NoReply as error:
            if error.silent and not self._is_settled:
                # The device may be ignoring these requests, or may be switched off. So the two ways take turns.
                self._asks_singly = not self._asks_singly
            raise
        self._is_settled = True
        return values

    def _read_block(self, block: _Block, timeout: float) -> Sequence[int]:
        reply = self._exchange(block, timeout)
        if reply.function == block.function | REFUSAL_BIT:
            raise _Refused(
                Note(
                    "{device} refuses register {register} with exception {code}: {meaning}",
                    device=self._name,
                    register=block.start,
                    code=reply.count_or_code,
                    meaning=_REFUSAL_MEANINGS.get(reply.count_or_code, Note("see its manual")),
                )
            )
        if reply.function != block.function or len(reply.data) != 2 * block.size:
            raise _Refused(Note("{device} answered another question; check `type`", device=self._name))
        return struct.unpack(f">{block.size}H", reply.data)

    def _exchange(self, block: _Block, timeout: float) -> Reply:
        """Send one request and return its reply, or raise NoReply."""
        late_bytes = self._link.await_silence(_frame_gap(self._instrument), timeout)
        self._record("<", late_bytes)
        self._match_replies(late_bytes)

        request = self._send_request(block)
        # A reply does not name its registers. So while another block's reply is owed, the two could be confused.
        is_ambiguous = len(self._unanswered_blocks) > 1
        received = self._await_reply(block, request, timeout)
        replies = self._match_replies(received)
        if not received:
            hint = _silence_hint(self._instrument)
            raise NoReply(Note("{device} does not answer; {hint}", device=self._name, hint=hint), silent=True)
        if not replies:
            expected_length = reply_length(self._framer, block.size)
            shortest_reply = reply_length(self._framer, registers=0)
            if expected_length <= len(received) < expected_length + shortest_reply:
                self._replies_owed -= 1  # These bytes are as long as the reply, so it has come, though damaged.
            raise NoReply(
                Note(
                    "bytes arrive (`{data}`) but are no valid frame from {device}; "
                    "check the baud, the framing, the wiring and that no other device has its address",
                    data=received[:_QUOTED_BYTES].hex(" "),
                    device=self._name,
                )
            )
        if is_ambiguous or replies[-1].transaction != self._transaction:
            self._discard_late_replies()
            raise NoReply(Note("{device} answered too late; try a longer `timeout`", device=self._name))
        return replies[-1]

    def _send_request(self, block: _Block) -> bytes:
        payload = struct.pack(">BHH", block.function, block.start, block.size)
        self._transaction = next(self._transactions)
        request = self._framer.encode(payload, self._instrument.address, self._transaction)
        self._record(">", request)
        self._link.write(request)
        self._replies_owed += 1
        self._unanswered_blocks.add(block)
        return request

    def _await_reply(self, block: _Block, request: bytes, timeout: float) -> bytes:
        """Listen until a valid or a damaged reply has arrived, or the time is up. Return the bytes without the echo."""
        with_echo = received = b""
        expected_length = reply_length(self._framer, block.size)
        for data, silence in self._link.listen(timeout):
            with_echo = (with_echo + data)[-_MOST_SEARCHED_BYTES:]
            received = _without_echo(with_echo, request)
            if data and any(reply.transaction == self._transaction for reply in self._replies_in(received)):
                break
            if len(received) >= expected_length and silence > _END_OF_FRAME:
                break
        self._record("<", with_echo)
        return received

    def _record(self, direction: str, data: bytes) -> None:
        if data:
            self._link.record([f"{direction} {data.hex(' ')}".encode("ascii")])

    def _replies_in(self, received: bytes) -> list[Reply]:
        return find_replies(self._framer, received[-_MOST_SEARCHED_BYTES:], self._instrument.address)

    def _match_replies(self, received: bytes) -> list[Reply]:
        """Return the replies among these bytes, and take them off the count of those owed."""
        replies = self._replies_in(received)
        self._replies_owed = max(self._replies_owed - len(replies), 0)
        if self._replies_owed == 0:
            self._unanswered_blocks.clear()
        return replies

    def _discard_late_replies(self) -> None:
        """Wait for all replies that are owed. Give them up when a whole timeout passes with none."""
        while self._replies_owed:
            received = b""
            for data, _ in self._link.listen(self._instrument.timeout):
                received = (received + data)[-_MOST_SEARCHED_BYTES:]
                if data and len(self._replies_in(received)) >= self._replies_owed:
                    break
            self._record("<", received)
            if not self._match_replies(received):
                self._replies_owed = 0
        self._unanswered_blocks.clear()
