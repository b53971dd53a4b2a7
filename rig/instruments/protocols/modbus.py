"""Modbus RTU. pymodbus builds the frames; we find the replies, among echoes, stray bytes and late answers."""

import logging
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

from rig.instruments.declaration.model import Field, Instrument
from rig.instruments.protocols.registers import from_registers, to_registers, width
from rig.instruments.transport.link import Link, NoReply

_MOST_REGISTERS = 125  # in one request, by the standard
_REFUSAL = 0x80  # added to the function's code in an exception
_FRAME_BYTES = 5  # around the data of a reply: address, function, count and checksum
_MOST_HEARD = 1024  # bytes searched for a reply: the longest is 255
_END_OF_FRAME = 0.1  # seconds of quiet after which a damaged reply is over, whatever a USB adapter holds back
_ILLEGAL_ADDRESS = 2
_EXCEPTIONS = {
    1: "illegal function; check `function`",
    2: "illegal data address; check `function`, and count `register` from 0",
    3: "illegal data value; check `type`, and count `register` from 0",
    4: "device failure; check the device and its sensor",
    5: "acknowledge; it is still working on a request",
    6: "device busy; try a longer `interval`",
    8: "memory parity error; check the device",
    10: "gateway path unavailable; check the gateway's settings",
    11: "gateway target device failed to respond; check `address` and the line behind the gateway",
}

logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class _Block(NamedTuple):
    """The registers that one request asks for."""

    function: int
    start: int
    size: int


class _Refused(NoReply):
    """The device understood a request, and did not give what it asked for."""


def _joined(blocks: Iterable[_Block]) -> list[_Block]:
    """Neighbours as one block. Registers between fields are left alone: a device may refuse them, or act on a read."""
    joined: list[_Block] = []
    for block in sorted(blocks):
        last = joined[-1] if joined else _Block(0, 0, 0)
        size = max(block.start + block.size - last.start, last.size)
        if block.function == last.function and block.start <= last.start + last.size and size <= _MOST_REGISTERS:
            joined[-1] = last._replace(size=size)
        else:
            joined.append(block)
    return joined


def _replies(heard: bytes, address: int) -> list[bytes]:
    """The frames from this device that have a right checksum, without it."""
    frames, start = [], heard.find(address)
    while 0 <= start <= len(heard) - _FRAME_BYTES:
        function, count = heard[start + 1 : start + 3]
        end = start + _FRAME_BYTES + (0 if function & _REFUSAL else count)
        frame, checksum = heard[start : end - 2], int.from_bytes(heard[end - 2 : end], "big")
        if whole := function & ~_REFUSAL in (3, 4) and end <= len(heard) and FramerRTU.check_CRC(frame, checksum):
            frames.append(frame)
        start = heard.find(address, end if whole else start + 1)
    return frames


class Registers:
    """Reads the fields of one device."""

    def __init__(self, instrument: Instrument, link: Link) -> None:
        self._instrument, self._link = instrument, link
        self._name = f"Modbus device {instrument.address}"
        self._framer = FramerRTU(DecodePDU(False))
        singly = [_Block(field.function, field.register, width(field)) for field in instrument.fields]
        singly += [_Block(status.function, status.register, 1) for status in instrument.status]
        self._singly = sorted(set(singly))
        self._plans = [_joined(singly), self._singly]  # the first is in use; the other goes once that has worked
        self._owed = 0  # replies
        self._unanswered: set[_Block] = set()

    def read(self, timeout: float) -> list[float]:
        """One number for each field."""
        words = self._read_words(timeout)
        for status in self._instrument.status:
            if not status.accepts((word := words[status.function, status.register]) & status.mask):
                raise NoReply(f"{self._name} reports a fault: status register {status.register} holds 0x{word:04X}")
        return [
            from_registers(field, [words[field.function, field.register + at] for at in range(width(field))])
            for field in self._instrument.fields
        ]

    def _read_words(self, timeout: float) -> dict[tuple[int, int], int]:
        """Some devices refuse a request for several values, and some ignore it. Those are asked for one at a time."""
        plan = self._plans[0]
        try:
            words = {
                (block.function, register): word
                for block in plan
                for register, word in enumerate(self._ask(block, timeout), block.start)
            }
        except _Refused:
            if len(self._plans) == 1 or plan == self._singly:
                raise
            self._plans = [self._singly]
            return self._read_words(timeout)
        except NoReply as error:
            if error.silent:
                self._plans.reverse()
            raise
        self._plans = [plan]
        return words

    def _ask(self, block: _Block, timeout: float) -> Sequence[int]:
        reply = self._exchange(block, timeout)
        if reply[1] == block.function | _REFUSAL:
            meaning = _EXCEPTIONS.get(reply[2], "see its manual")
            raise _Refused(f"{self._name} refuses register {block.start} with exception {reply[2]}: {meaning}")
        if reply[1] != block.function or reply[2] != 2 * block.size:
            raise _Refused(f"{self._name} answered another question; check `type`")
        return struct.unpack(f">{block.size}H", reply[3:])

    def _exchange(self, block: _Block, timeout: float) -> bytes:
        address = self._instrument.address
        request = self._framer.encode(struct.pack(">BHH", *block), address, 0)
        self._settle(self._link.read())
        self._link.record([b"> " + request.hex(" ").encode("ascii")])
        self._link.write(request)
        self._owed += 1
        self._unanswered.add(block)
        is_ambiguous = len(self._unanswered) > 1
        heard = body = b""
        for data, quiet in self._link.listen(timeout):
            heard = (heard + data)[-_MOST_HEARD:]
            body = b"" if request.startswith(heard) else heard.replace(request, b"", 1)  # some adapters echo
            is_damaged = len(body) >= _FRAME_BYTES + 2 * block.size and quiet > _END_OF_FRAME
            if (data and _replies(body, address)) or is_damaged:
                break
        replies = self._settle(body, heard)
        if not body:
            raise NoReply(f"{self._name} does not answer; check its address, baud and framing", silent=True)
        if not replies:
            self._owed -= 0 <= len(body) - 2 * block.size - _FRAME_BYTES < _FRAME_BYTES  # it came, though damaged
            raise NoReply(
                f"bytes arrive (`{body[:12].hex(' ')}`) but are no valid frame from {self._name}; "
                "check the baud, the framing, the wiring and that no other device has its address"
            )
        if is_ambiguous:
            self._let_late_replies_pass()
            raise NoReply(f"{self._name} answered too late; try a longer `timeout`")
        return replies[-1]

    def _settle(self, body: bytes, heard: bytes = b"") -> list[bytes]:
        """Record what was heard, and set the replies in it against those owed."""
        if heard or body:
            self._link.record([b"< " + (heard or body).hex(" ").encode("ascii")])
        replies = _replies(body[-_MOST_HEARD:], self._instrument.address)
        self._owed = max(self._owed - len(replies), 0)
        if not self._owed:
            self._unanswered.clear()
        return replies

    def _let_late_replies_pass(self) -> None:
        """A reply names no register, so none can be trusted until all that are owed have come or been given up."""
        while self._owed:
            heard = b""
            for data, _ in self._link.listen(self._instrument.timeout):
                heard = (heard + data)[-_MOST_HEARD:]
                if data and len(_replies(heard, self._instrument.address)) >= self._owed:
                    break
            if not self._settle(heard):
                self._owed = 0
        self._unanswered.clear()


def answer(bus: Sequence[Instrument], heard: bytes, value: Callable[[Field], float]) -> tuple[bytes, bytes]:
    """The reply of simulated devices to the first request in what they have heard, and the bytes left over."""
    framer = FramerRTU(DecodePDU(True))
    try:
        used, request = framer.handleFrame(heard, 0, 0)
    except ModbusException:
        return b"", b""
    devices = [device for device in bus if request and device.address == request.dev_id]
    if not request or not devices:
        return b"", heard[used:]
    asked, words = range(request.address, request.address + request.count), dict[int, int]()
    for device in devices:
        words |= {s.register: int(s.good[0]) for s in device.status if s.function == request.function_code}
        for field in device.fields:
            if field.function == request.function_code and field.register in asked:
                words |= dict(enumerate(to_registers(field, value(field)), field.register))
    reply: ModbusPDU = ExceptionResponse(request.function_code, _ILLEGAL_ADDRESS)
    if asked and all(register in words for register in asked):
        kind = ReadHoldingRegistersResponse if request.function_code == 3 else ReadInputRegistersResponse
        reply = kind(registers=[words[register] for register in asked])
    reply.dev_id = request.dev_id
    return framer.buildFrame(reply), heard[used:]
