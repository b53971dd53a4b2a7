"""The answers of emulated Modbus devices."""

from collections.abc import Callable, Sequence

from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

from rig.instruments.declaration.model import READ_HOLDING_REGISTERS, Field, Instrument
from rig.instruments.protocols.modbus_frames import framer_of
from rig.instruments.protocols.registers import to_registers

_ILLEGAL_ADDRESS = 2  # the code of the refusal


def answer(bus: Sequence[Instrument], received: bytes, number_of: Callable[[Field], float]) -> tuple[bytes, bytes]:
    """Return the reply to the first request among the bytes received, and the bytes that are left over.

    `number_of` gives the number that a field holds now. The reply is empty if no device on the bus was asked.
    """
    framer = framer_of(bus[0].protocol, is_server=True)
    try:
        used, request = framer.handleFrame(received, 0, 0)
    except ModbusException:
        return b"", b""
    left_over = received[used:]
    if request is None:
        return b"", left_over
    devices = [device for device in bus if device.address == request.dev_id]
    if not devices:
        return b"", left_over
    reply = _reply_to(request, devices, number_of)
    reply.dev_id = request.dev_id
    reply.transaction_id = request.transaction_id
    return framer.buildFrame(reply), left_over


def _reply_to(request: ModbusPDU, devices: Sequence[Instrument], number_of: Callable[[Field], float]) -> ModbusPDU:
    function = request.function_code
    asked = range(request.address, request.address + request.count)
    values: dict[int, int] = {}
    for device in devices:
        for status in device.status:
            if status.function == function:
                values[status.register] = int(status.good[0])
        for field in device.fields:
            if field.function == function and field.register in asked:
                values.update(enumerate(to_registers(field, number_of(field)), start=field.register))
    if not asked or any(register not in values for register in asked):
        return ExceptionResponse(function, _ILLEGAL_ADDRESS)
    registers = [values[register] for register in asked]
    if function == READ_HOLDING_REGISTERS:
        return ReadHoldingRegistersResponse(registers=registers)
    return ReadInputRegistersResponse(registers=registers)
