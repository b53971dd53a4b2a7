"""Converting between numbers and the 16-bit registers in which Modbus devices hold them."""

import struct
from collections.abc import Sequence
from dataclasses import replace

from rig.instruments.declaration.model import BYTE_ORDERS, REGISTER_TYPES, Field


def _struct_format(field: Field) -> str:
    return ">" + REGISTER_TYPES[field.type]


def register_count(field: Field) -> int:
    """Return the number of registers that hold the field: 1 or 2."""
    return struct.calcsize(_struct_format(field)) // 2


def integer_range(field: Field) -> tuple[int, int]:
    """Return the lowest and the highest number of the field's integer type."""
    size = 2 ** (16 * register_count(field))
    is_unsigned = field.type.startswith("u")
    lowest = 0 if is_unsigned else -size // 2
    return lowest, lowest + size - 1


def _reorder(data: bytes, order: str) -> bytes:
    """Convert bytes from the device's order to big-endian, or back. Each of the four orders is its own inverse."""
    positions = ["ABCD".index(letter) for letter in order]
    return bytes(data[position] for position in positions if position < len(data))


def from_registers(field: Field, registers: Sequence[int]) -> float:
    """Return the number that the field's registers hold."""
    as_sent = struct.pack(f">{len(registers)}H", *registers)
    (number,) = struct.unpack(_struct_format(field), _reorder(as_sent, field.order))
    return float(number)


def to_registers(field: Field, number: float) -> tuple[int, ...]:
    """Return the registers in which a transmitter would hold a number. An integer stops at the ends of its range."""
    if field.type != "float32":
        lowest, highest = integer_range(field)
        number = min(max(round(number), lowest), highest)
    as_sent = _reorder(struct.pack(_struct_format(field), number), field.order)
    return struct.unpack(f">{register_count(field)}H", as_sent)


def in_other_orders(field: Field, number: float) -> dict[str, float]:
    """Return what the registers that gave this number would give in each of the other byte orders."""
    registers = to_registers(field, number)
    other_orders = [order for order in BYTE_ORDERS if order != field.order]
    return {order: from_registers(replace(field, order=order), registers) for order in other_orders}
