"""The three ways in which Modbus wraps a message: RTU, ASCII and TCP. pymodbus's framers do the wrapping.

A reply consists of the function, the count of data bytes, and the data. A refusal (an "exception" in the standard) has
its code in place of the count, and no data.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from rig.instruments.declaration.model import MODBUS_ASCII, MODBUS_RTU, MODBUS_TCP, READ_FUNCTIONS

REFUSAL_BIT = 0x80
"""This bit is set in the function's code of a refusal."""

_FRAMERS: dict[str, type[FramerBase]] = {MODBUS_RTU: FramerRTU, MODBUS_ASCII: FramerAscii, MODBUS_TCP: FramerSocket}
_RTU_HEADER_BYTES = 3  # the address, the function and the count
_RTU_CHECKSUM_BYTES = 2

# Without a handler, pymodbus's own warnings would be printed over the live view.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class Reply(NamedTuple):
    """The contents of a whole and valid frame."""

    function: int
    count_or_code: int  # the number of data bytes, or the code of a refusal
    data: bytes
    transaction: int = 0  # the number of the request that it answers; only Modbus TCP numbers its requests


def framer_of(protocol: str, *, is_server: bool = False) -> FramerBase:
    """Return pymodbus's framer for one of the Modbus protocols."""
    return _FRAMERS[protocol](DecodePDU(is_server=is_server))


def reply_length(framer: FramerBase, registers: int) -> int:
    """Return the number of bytes in the frame of a reply that gives so many registers."""
    function_and_count = bytes(2)
    return len(framer.encode(function_and_count + bytes(2 * registers), 1, 0))


def find_replies(framer: FramerBase, received: bytes, address: int) -> list[Reply]:
    """Return the valid replies from the device with this address, in the order in which they came."""
    if isinstance(framer, FramerRTU):
        return list(_rtu_replies(received, address))
    return list(_delimited_replies(framer, received, address))


def _data_length(function: int, count_or_code: int) -> int | None:
    """Return the number of data bytes in a reply that begins so, or None if no reply to a read does."""
    if (function & ~REFUSAL_BIT) not in READ_FUNCTIONS:
        return None
    return 0 if function & REFUSAL_BIT else count_or_code


def _delimited_replies(framer: FramerBase, received: bytes, address: int) -> Iterator[Reply]:
    """Yield the replies in ASCII or TCP frames, whose ends the framer can find."""
    while True:
        used, sender, transaction, message = framer.decode(received)
        if not used:
            return
        received = received[used:]
        if sender == address and len(message) >= 2:
            function, count_or_code, data = message[0], message[1], message[2:]
            if len(data) == _data_length(function, count_or_code):
                yield Reply(function, count_or_code, data, transaction)


def _rtu_replies(received: bytes, address: int) -> Iterator[Reply]:
    """Yield the replies in RTU frames. No byte marks a frame's start, so each byte that equals the address is tried."""
    shortest_frame = _RTU_HEADER_BYTES + _RTU_CHECKSUM_BYTES
    start = received.find(address)
    while 0 <= start <= len(received) - shortest_frame:
        reply = _rtu_reply_at(received, start)
        if reply is None:
            start = received.find(address, start + 1)
        else:
            yield reply
            start = received.find(address, start + shortest_frame + len(reply.data))


def _rtu_reply_at(received: bytes, start: int) -> Reply | None:
    """Return the reply that begins at this position, or None if no whole and valid one does."""
    function, count_or_code = received[start + 1 : start + _RTU_HEADER_BYTES]
    data_length = _data_length(function, count_or_code)
    if data_length is None:
        return None
    end = start + _RTU_HEADER_BYTES + data_length
    frame, checksum = received[start:end], received[end : end + _RTU_CHECKSUM_BYTES]
    if len(checksum) < _RTU_CHECKSUM_BYTES or not FramerRTU.check_CRC(frame, int.from_bytes(checksum, "big")):
        return None
    return Reply(function, count_or_code, data=frame[_RTU_HEADER_BYTES:])
