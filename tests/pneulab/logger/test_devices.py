"""Instruments through real pyserial, on pseudo-terminals or loopback sockets."""

import asyncio
import errno
import sys
import threading
import time
from types import SimpleNamespace

import pandas as pd
import pytest
import serial

from rig.errors import DeviceError
from rig.instruments import Station
from rig.instruments.declaration.declare import declare
from rig.instruments.transport.ports import open_port


def table(path):
    return pd.read_csv(path, comment="#")


@pytest.fixture
def log(cli, out):
    def run(rig, *devices, points=1, samples=3, options=()):
        ports = [word for device in devices for word in ("--port", device.port)]
        return cli("log", rig, "--out", out, *ports, "--points", points, "--samples", samples, "--json", *options)

    return run


@pytest.mark.parametrize(("lines", "pause"), [(1, 0.1), (1, 0.001), (3000, 0)])
def test_a_stream_at_any_rate_gives_the_papers_check_values(log, rig_file, device, out, lines, pause):
    result = log(rig_file, device.run(b"50,60\r\n" * lines, pause), points=2).json
    assert not result["simulated"]
    assert [point["samples"] for point in result["points"]] == [3, 3]
    for point in result["points"]:
        assert point["velocity"] == pytest.approx(22.119, rel=1e-3)
        assert point["pressure_gradient"] == pytest.approx(293.67, rel=1e-3)
        assert point["readings"]["dh_pipe"] == pytest.approx(0.060)
    assert table(out)["dh_venturi [mm]"].tolist() == [50, 50]


def test_points_in_a_row_use_each_sample_once(log, rig_file, device, out):
    device.run(lambda count: b"".join(b"%d,60\n" % (7 * count + each) for each in range(7)))
    assert log(rig_file, device, points=6, samples=5).code == 0
    assert table(out)["dh_venturi [mm]"].diff().dropna().tolist() == [5] * 5
    assert table(out)["dh_venturi_scatter [mm]"].tolist() == pytest.approx([2.5**0.5] * 6, rel=1e-3)


def test_old_lines_and_the_first_fragment_are_dropped_and_a_pause_splits_nothing(device, until):
    instrument = declare(
        {"port": device.port, "timeout": 0.05, "protocol": "poll", "request": "?", "fields": {"dp_pipe": "Pa"}}
    )
    device.write(b"1\r\n2\r\n3\r\n4")
    time.sleep(0.1)
    with Station([instrument]) as station:
        device.write(b"5\r\n123")
        time.sleep(0.3)
        device.write(b"4.5\r\n")
        (batch,) = until(lambda: station.events(0.1))
    assert batch.values.tolist() == [[1234.5]]


def test_noise_is_counted_and_kept_raw_and_codes_are_no_readings(log, write_rig, device, out):
    rig = write_rig(
        'fields = { dh_venturi = { unit = "mm", scale = 0.5, offset = -5, no_value = -999 }, dh_pipe = "mm" }'
    )
    noise = b"12\xb34.5,60\nError in read, ret = 2\nnan,60\n110,ovf\n-999,60\n9.9E37,60\n1e999,60\n"
    result = log(rig, device.run(noise + b"110,60\n"), samples=5).json
    assert table(out)[["dh_venturi [mm]", "dh_pipe [mm]"]].to_numpy().tolist() == [[50, 60]]
    assert result["instruments"][0]["rejected"] >= 4 * 7
    assert f"\t{device.port}\t".encode() + b"12\xb34.5,60\n" in out.with_name("series.csv.raw").read_bytes()


def test_a_saturated_point_is_kept_but_excluded(log, write_rig, device, out):
    rig = write_rig('fields = { dp_venturi = "Pa", dp_pipe = { unit = "Pa", saturation = [-500, 500] } }')
    (point,) = log(rig, device.run(b"400,499\n400,500\n")).json["points"]
    assert point["flags"] == ["saturated"]
    assert table(out)["exclude"].tolist() == ["a sensor was at its limit"]


@pytest.mark.parametrize(
    ("sent", "hint"),
    [
        (b"50,60\r", 'terminator = "\\r"'),
        (b"\xf8\x80\x00" * 50, "baud"),
        (b"", "nothing has arrived"),
        (b"1,2,3\n", "3 values"),
    ],
)
@pytest.mark.slow
def test_a_device_that_gives_no_reading_meets_a_deadline_and_a_hint(log, rig_file, device, sent, hint):
    outcome = log(rig_file, device.run(sent), options=("--timeout", 1))
    assert (outcome.code, outcome.out) == (1, "")
    assert hint in outcome.err


@pytest.mark.slow
def test_a_polled_gauge_a_stream_and_a_refilled_hopper_make_one_point(log, write_rig, new_device, out):
    rig = write_rig(
        'port = "a"\nterminator = "\\r"\nfields = { dh_venturi = "mm", dh_pipe = "mm" }',
        'port = "b"\nprotocol = "poll"\nrequest = ":SENS:PRES?\\r\\n"\nfields = { pressure = "hPa" }',
        'port = "c"\nbaud = 2400\nframing = "7E1"\nfields = { mass = "g" }',
    )
    manometers, gauge, balance = new_device(), new_device(), new_device()
    manometers.run(b"48,131\r", 0.02)
    gauge.run(lambda _: b":SENS:PRES 1014.25\r\n" * gauge.read().count(b":SENS:PRES?\r\n"))
    balance.run(lambda count: b"US,%+09.2f  g\r\n" % (-25 * (time.perf_counter() % 3.1)), 0.04)
    for _ in range(2):  # the second run opens the 7E1 port again
        (point,) = log(rig, manometers, gauge, balance, samples=80, options=("--material", "sand")).json["points"]
        assert point["readings"]["solids_rate"] == pytest.approx(0.025, rel=0.1)
        assert point["readings"]["pressure"] == pytest.approx(101_425)
    assert table(out)["series"].tolist() == ["sand", "sand"]


@pytest.fixture
def modbus():
    """The port of a line with pymodbus's own server at its other end."""
    from pymodbus.framer import FramerType
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    def registers(address, holding, inputs):
        bits = [SimData(0, count=16, values=False, datatype=DataType.BITS)]
        blocks = [[SimData(0, values=values, datatype=DataType.REGISTERS)] for values in (holding, inputs)]
        return SimDevice(address, simdata=(bits, list(bits), *blocks))

    # 123.456 is 42 F6 E9 79 as a float32, and -250 is FF 06 as an int16.
    holding = [0x42F6, 0xE979, 0xE979, 0x42F6, 0xF642, 0x79E9, 0x79E9, 0xF642, 0x8000]
    loop, servers = asyncio.new_event_loop(), []

    async def serve():
        devices = [registers(1, holding, [0xFF06]), registers(7, [0xFFFF, 0xFF06], [0])]
        servers.append(ModbusTcpServer(devices, framer=FramerType.RTU, address=("127.0.0.1", 0)))
        await servers[0].serve_forever(background=True)

    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    asyncio.run_coroutine_threadsafe(serve(), loop).result(60)
    yield SimpleNamespace(port=f"socket://127.0.0.1:{servers[0].transport.sockets[0].getsockname()[1]}")
    asyncio.run_coroutine_threadsafe(servers[0].shutdown(), loop).result(60)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


def test_modbus_registers_in_every_order_from_two_devices_on_one_line(log, write_rig, modbus, out):
    names, orders = ("h1_venturi", "h2_venturi", "h1_pipe", "h2_pipe"), ("ABCD", "CDAB", "BADC", "DCBA")
    floats = "".join(
        f'fields.{name} = {{ unit = "mm", register = {2 * at}, type = "float32", order = "{order}" }}\n'
        for at, (name, order) in enumerate(zip(names, orders, strict=True))
    )
    rig = write_rig(
        f'protocol = "modbus"\n{floats}fields.temperature = {{ unit = "degC", register = 0, '
        "function = 4, scale = 0.1 }",
        'protocol = "modbus"\naddress = 7\n'
        'fields.pressure = { unit = "Pa", register = 0, type = "int32", offset = 1e5 }',
    )
    assert log(rig, modbus, samples=2).code == 0
    row = table(out).iloc[0]
    assert [row[f"{name} [mm]"] for name in names] == pytest.approx([123.456] * 4)
    assert (row["temperature [degC]"], row["pressure [Pa]"]) == (-25, 99_750)
    assert b"> 01 03 00 00 00 08 44 0c" in out.with_name("series.csv.raw").read_bytes()


@pytest.mark.parametrize(
    ("address", "register", "hint"), [(1, 8, "no value"), (1, 900, "refuses register 900"), (9, 0, "Modbus device 9")]
)
@pytest.mark.slow
def test_modbus_faults_are_named(log, write_rig, modbus, address, register, hint):
    rig = write_rig(
        f'protocol = "modbus"\naddress = {address}\nfields.dp_pipe = {{ unit = "Pa", register = {register} }}'
    )
    outcome = log(rig, modbus, options=("--timeout", 1.6))
    assert outcome.code == 1
    assert hint in outcome.err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows itself gives a port to one program only")
def test_a_port_has_one_reader(new_device):
    device = new_device(loopback=False)
    with open_port(device.port, 9600, "8N1"), pytest.raises(DeviceError, match="another program has it open"):
        open_port(device.port, 9600, "8N1")


@pytest.mark.parametrize(
    ("error", "mend"),
    [
        (serial.SerialException(errno.EACCES, "Permission denied"), "usermod -aG"),
        (
            serial.SerialException("could not open port 'COM3': PermissionError(13, 'Access is denied.', None, 5)"),
            "Close",
        ),
        (
            serial.SerialException("could not open port 'COM3': FileNotFoundError(2, 'Не удается найти', None, 2)"),
            "lists",
        ),
    ],
)
def test_a_port_that_will_not_open_says_what_to_do(monkeypatch, error, mend):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(DeviceError, match=mend):
        open_port("COM3", 9600, "8N1")


def test_a_missing_port_is_a_device_failure(cli, rig_file, out, tmp_path):
    outcome = cli("log", rig_file, "--out", out, "--port", tmp_path / "absent", "--points", 1)
    assert outcome.code == 1
    assert "no such port" in outcome.err


def test_ports_lists_and_listens(cli, device):
    assert isinstance(cli("ports", "--json").json["ports"], list)
    result = cli("ports", device.run(b"\x1b[2J12\xb3.5,45.6\r").port, "--seconds", 1, "--json").json
    assert r"\x1b[2J12\xb3.5,45.6\r" in result["lines"]
    assert "terminator" in result["warnings"][0]


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        ('buad = 9600\nframing = "9X1"\nfields = { dh_pipe = "mm" }', ["line 23", "'baud'", "line 24", "7E1"]),
        ('fields = { dh_pip = "mm", dp_venturi = "mm" }', ["'dh_pipe'", "a pressure"]),
        ("baud = 9600", ["`fields` is missing"]),
        ('protocol = "poll"\nfields = { dh_pipe = "mm" }', ["`request` is missing"]),
        ('protocol = "modbus"\nfields = { dh_pipe = "mm" }', ["`register` is missing"]),
        ('fields.dh_pipe = { unit = "mm", register = 1, scale = 0 }', ["does nothing", "other than 0"]),
        ("pattern = '(\\d+'\nfields = { dh_pipe = 'mm' }", ["not a regular expression"]),
        ("pattern = '(\\d+)'\nfields = { dh_pipe = 'mm' }", ["(?P<dh_pipe>"]),
        ("terminator = '\\r'\nfields = { dh_pipe = 'mm' }", ["double quotes"]),
        ('fields = { dh_venturi = "mm", dh_pipe = { unit = "mm", column = 1 } }', ["`column` of its own"]),
        ('fields = { mass = "g", solids_rate = "kg/h" }', ["measured twice"]),
        ('fields = { dh_pipe = "mm" }\n[[instruments]]\nfields = { dh_venturi = "mm" }', ["port of its own"]),
        ('fields = { dh_pipe = "mm" }', ["has no `port`"]),
    ],
)
def test_faults_in_a_declaration_are_all_named(log, write_rig, out, text, causes):
    outcome = log(write_rig(text))
    assert outcome.code == 2
    assert [cause for cause in causes if cause not in outcome.err] == []
    assert not out.exists()
