"""Reading a Modbus RTU device. pymodbus builds the requests; this module finds the replies.

A reply may be mixed with the echo of its request, with stray bytes, and with late replies to earlier requests.
It consists of the address, the function, the count of data bytes, the data, and a checksum of two bytes.
A refusal (an "exception" in the standard) has its code in place of the count, and no data.
"""

import logging
import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from pneulab_base.messages import Note
from rig.instruments.declaration.model import READ_FUNCTIONS, Instrument
from rig.instruments.protocols.registers import from_registers, register_count
from rig.instruments.transport.link import Link, NoReply

_REFUSAL_BIT = 0x80  # set in the function's code of a refusal
_MOST_REGISTERS = 125  # in one request, by the standard
_CHECKSUM_BYTES = 2
_HEADER_BYTES = 3  # before the data of a reply: the address, the function and the count
_OVERHEAD_BYTES = _HEADER_BYTES + _CHECKSUM_BYTES
_MOST_SEARCHED_BYTES = 1024  # room for several replies, of which the longest has 255 bytes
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

# Without a handler, pymodbus's own warnings would be printed over the live view.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())

_RegisterValues = dict[tuple[int, int], int]  # by function and register


class _Block(NamedTuple):
    """The consecutive registers that one request asks for."""

    function: int
    start: int
    size: int

    @property
    def reply_length(self) -> int:
        """The number of bytes in a reply that gives these registers."""
        return _OVERHEAD_BYTES + 2 * self.size


class _Reply(NamedTuple):
    """A frame whose checksum is right."""

    function: int
    count_or_code: int  # the number of data bytes, or the code of a refusal
    data: bytes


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


def _reply_at(received: bytes, start: int) -> _Reply | None:
    """Return the reply that begins at this position, or None if no whole and valid one does."""
    function, count_or_code = received[start + 1 : start + _HEADER_BYTES]
    data_length = 0 if function & _REFUSAL_BIT else count_or_code
    end = start + _OVERHEAD_BYTES + data_length
    if (function & ~_REFUSAL_BIT) not in READ_FUNCTIONS or end > len(received):
        return None
    frame = received[start : end - _CHECKSUM_BYTES]
    checksum = int.from_bytes(received[end - _CHECKSUM_BYTES : end], "big")
    if not FramerRTU.check_CRC(frame, checksum):
        return None
    return _Reply(function, count_or_code, data=frame[_HEADER_BYTES:])


def _find_replies(received: bytes, address: int) -> list[_Reply]:
    """Return the valid replies from the device with this address, wherever they stand among the bytes."""
    replies = []
    start = received.find(address)
    while 0 <= start <= len(received) - _OVERHEAD_BYTES:
        reply = _reply_at(received, start)
        if reply is None:
            start = received.find(address, start + 1)
        else:
            replies.append(reply)
            start = received.find(address, start + _OVERHEAD_BYTES + len(reply.data))
    return replies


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
        self._framer = FramerRTU(DecodePDU(is_server=False))

        blocks = [_Block(field.function, field.register, register_count(field)) for field in instrument.fields]
        blocks += [_Block(status.function, status.register, 1) for status in instrument.status]
        self._single_blocks = sorted(set(blocks))
        self._blocks = _merge_neighbours(blocks)  # the requests in use
        self._fallback_blocks: list[_Block] | None = self._single_blocks  # None once one way is settled on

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
            for block in self._blocks:
                for register, word in enumerate(self._read_block(block, timeout), start=block.start):
                    values[block.function, register] = word
        except _Refused:
            if self._fallback_blocks is None or self._blocks == self._single_blocks:
                raise
            self._blocks, self._fallback_blocks = self._single_blocks, None
            return self._read_registers(timeout)
        except NoReply as error:
            if error.silent and self._fallback_blocks is not None:
                # The device may be ignoring these requests, or may be switched off. So the two ways take turns.
                self._blocks, self._fallback_blocks = self._fallback_blocks, self._blocks
            raise
        self._fallback_blocks = None
        return values

    def _read_block(self, block: _Block, timeout: float) -> Sequence[int]:
        reply = self._exchange(block, timeout)
        if reply.function == block.function | _REFUSAL_BIT:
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

    def _exchange(self, block: _Block, timeout: float) -> _Reply:
        """Send one request and return its reply, or raise NoReply."""
        late_bytes = self._link.read()
        self._record("<", late_bytes)
        self._match_replies(late_bytes)

        request = self._send_request(block)
        # A reply does not name its registers. So while another block's reply is owed, the two could be confused.
        is_ambiguous = len(self._unanswered_blocks) > 1
        received = self._await_reply(block, request, timeout)
        replies = self._match_replies(received)
        if not received:
            raise NoReply(
                Note("{device} does not answer; check its address, baud and framing", device=self._name), silent=True
            )
        if not replies:
            if block.reply_length <= len(received) < block.reply_length + _OVERHEAD_BYTES:
                self._replies_owed -= 1  # These bytes are as long as the reply, so it has come, though damaged.
            raise NoReply(
                Note(
                    "bytes arrive (`{data}`) but are no valid frame from {device}; "
                    "check the baud, the framing, the wiring and that no other device has its address",
                    data=received[:_QUOTED_BYTES].hex(" "),
                    device=self._name,
                )
            )
        if is_ambiguous:
            self._discard_late_replies()
            raise NoReply(Note("{device} answered too late; try a longer `timeout`", device=self._name))
        return replies[-1]

    def _send_request(self, block: _Block) -> bytes:
        payload = struct.pack(">BHH", block.function, block.start, block.size)
        request = self._framer.encode(payload, self._instrument.address, 0)
        self._record(">", request)
        self._link.write(request)
        self._replies_owed += 1
        self._unanswered_blocks.add(block)
        return request

    def _await_reply(self, block: _Block, request: bytes, timeout: float) -> bytes:
        """Listen until a valid or a damaged reply has arrived, or the time is up. Return the bytes without the echo."""
        with_echo = received = b""
        for data, silence in self._link.listen(timeout):
            with_echo = (with_echo + data)[-_MOST_SEARCHED_BYTES:]
            received = _without_echo(with_echo, request)
            if data and _find_replies(received, self._instrument.address):
                break
            if len(received) >= block.reply_length and silence > _END_OF_FRAME:
                break
        self._record("<", with_echo)
        return received

    def _record(self, direction: str, data: bytes) -> None:
        if data:
            self._link.record([f"{direction} {data.hex(' ')}".encode("ascii")])

    def _match_replies(self, received: bytes) -> list[_Reply]:
        """Return the replies among these bytes, and take them off the count of those owed."""
        replies = _find_replies(received[-_MOST_SEARCHED_BYTES:], self._instrument.address)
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
                if data and len(_find_replies(received, self._instrument.address)) >= self._replies_owed:
                    break
            self._record("<", received)
            if not self._match_replies(received):
                self._replies_owed = 0
        self._unanswered_blocks.clear()
