"""Numbers as Modbus devices hold them, in 16-bit registers."""

import struct
from collections.abc import Sequence
from dataclasses import replace

from rig.instruments.declaration.model import REGISTER_TYPES, Field

ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")


def width(field: Field) -> int:
    """How many registers hold the field."""
    return struct.calcsize(">" + REGISTER_TYPES[field.type]) // 2


def integer_range(field: Field) -> tuple[int, int]:
    span = 1 << 16 * width(field)
    low = 0 if field.type.startswith("u") else -span // 2
    return low, low + span - 1


def _reorder(data: bytes, order: str) -> bytes:
    """From the order on the wire to big-endian, or back: each of the four orders is its own inverse."""
    return bytes(data[index] for index in map("ABCD".index, order) if index < len(data))


def from_registers(field: Field, registers: Sequence[int]) -> float:
    data = _reorder(struct.pack(f">{len(registers)}H", *registers), field.order)
    return float(struct.unpack(">" + REGISTER_TYPES[field.type], data)[0])


def to_registers(field: Field, value: float) -> tuple[int, ...]:
    """What a transmitter would hold for a value; an integer stops at the end of its range."""
    if field.type != "float32":
        low, high = integer_range(field)
        value = min(max(round(value), low), high)
    return struct.unpack(
        f">{width(field)}H", _reorder(struct.pack(">" + REGISTER_TYPES[field.type], value), field.order)
    )


def in_other_orders(field: Field, number: float) -> dict[str, float]:
    """What the registers that gave this number would give in each other order of their bytes."""
    registers = to_registers(field, number)
    return {order: from_registers(replace(field, order=order), registers) for order in ORDERS if order != field.order}
