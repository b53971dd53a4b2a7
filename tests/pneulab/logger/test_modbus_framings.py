"""Modbus TCP and ASCII against pymodbus's own server on loopback, and the silence between RTU frames."""

import asyncio
import struct
import threading
import time
from contextlib import contextmanager

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from pneulab import Logger, Setup
from rig import DeviceError, InputError
from rig.instruments import Batch, Station
from rig.instruments.declaration.declare import declare

FIELDS = {
    "dp_venturi": {"unit": "Pa", "register": 0, "type": "float32"},
    "dp_pipe": {"unit": "Pa", "register": 10, "type": "float32"},
}


@contextmanager
def pymodbus_server(framer):
    """Serve 400 and 60 Pa from device 1, and give the port's name."""
    registers = [SimData(at, values=value, datatype=DataType.FLOAT32) for at, value in ((0, 400.0), (10, 60.0))]

    async def start():
        server = ModbusTcpServer(SimDevice(1, registers), framer=framer, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    server = asyncio.run_coroutine_threadsafe(start(), loop).result()
    try:
        yield f"socket://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def first_samples(until, instrument, count=5):
    samples = []
    with Station([instrument]) as station:

        def has_enough():
            samples.extend(event.values[0].tolist() for event in station.events(0.01) if isinstance(event, Batch))
            return len(samples) >= count

        until(has_enough)
    return samples[:count]


@pytest.mark.parametrize(
    ("protocol", "framer"),
    [("modbus-tcp", FramerType.SOCKET), ("modbus-ascii", FramerType.ASCII), ("modbus", FramerType.RTU)],
)
def test_each_framing_reads_pymodbuss_server(until, protocol, framer):
    with pymodbus_server(framer) as port:
        instrument = declare({"port": port, "protocol": protocol, "interval": 0.01, "fields": FIELDS})
        assert first_samples(until, instrument) == [[400, 60]] * 5


def test_a_tcp_reply_to_an_earlier_request_is_not_taken(new_device, until):
    device = new_device(loopback=True)

    def reply(transaction, value):
        return struct.pack(">HHHBBBf", transaction, 0, 7, 255, 3, 4, value)

    def serve(_):
        request = device.read()
        number = int.from_bytes(request[:2], "big")
        return reply(number - 1 if number % 2 else number, 999 if number % 2 else 400) if request else b""

    device.run(serve, 0.001)
    table = {"port": device.port, "protocol": "modbus-tcp", "address": 255, "interval": 0.01, "timeout": 0.2}
    instrument = declare(table | {"fields": {"dp_venturi": FIELDS["dp_venturi"]}})
    assert first_samples(until, instrument, 3) == [[400]] * 3


@pytest.mark.parametrize(("keys", "silence"), [({"baud": 1200}, 3.5 * 11 / 1200), ({"frame_gap": 0.06}, 0.06)])
def test_rtu_keeps_its_silence_before_each_request(device, until, keys, silence):
    replied_at, gaps = [], []

    def serve(_):
        if not device.read():
            return b""
        gaps.extend(time.perf_counter() - moment for moment in replied_at[-1:])
        replied_at.append(time.perf_counter())
        return bytes.fromhex("01 03 04 00 00 00 00 fa 33")

    device.run(serve, 0.001)
    first_samples(until, declare({"port": device.port, "protocol": "modbus", "fields": FIELDS, **keys}), 3)
    assert min(gaps) >= silence


def test_a_silent_gateway_gets_a_hint_about_its_mode(new_device, write_rig, out):
    device = new_device(loopback=True).run(b"")
    rig = write_rig(
        f'port = "{device.port}"\nprotocol = "modbus"\ntimeout = 0.05\nfields.dp_pipe = {{ unit = "Pa", register = 0 }}'
    )
    with Logger(Setup(rig=rig, out=out, timeout=1)) as logger:
        logger.take_point()
        with pytest.raises(DeviceError, match=r'transparent mode.*"modbus-tcp"'):
            logger.wait()


@pytest.mark.parametrize("port", ["COM3", "192.168.1.20", "socket://192.168.1.20"])
def test_no_host_or_port_number_is_guessed(port):
    with pytest.raises(InputError, match="host and port"):
        declare({"port": port, "protocol": "modbus-tcp", "fields": FIELDS})
