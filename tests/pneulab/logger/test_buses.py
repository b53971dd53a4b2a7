"""Devices that share a line, adapters and serial servers, through real pyserial."""

import os
import struct
import sys
import time
import tomllib
from types import SimpleNamespace

import pytest
import serial
import serial.rfc2217

from rig.errors import DeviceError
from rig.instruments import Batch, Gap, Station
from rig.instruments.declaration.declare import declare
from rig.instruments.transport import link
from rig.instruments.transport.ports import open_port, read_waiting

HOLDING = {0: 900, 1: 490, 2: 0, 5: 490}


def framed(body):
    """With its checksum, as the Modbus serial line specification computes it."""
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return body + struct.pack("<H", crc)


def words(address, start, count):
    return [HOLDING[register] for register in range(start, start + count)] if address == 1 else None


def play_modbus(device, holds=words, wrap=lambda request, reply, number: reply):
    """`holds` gives registers, an exception's code, or None for silence. Returns the growing list of requests."""
    heard, requests = bytearray(), []

    def serve(_):
        heard.extend(device.read())
        if len(heard) < 8:
            return b""
        request = bytes(heard[:8])
        del heard[:8]
        address, function, start, count = struct.unpack(">BBHH", request[:6])
        requests.append((address, start, count))
        if (held := holds(address, start, count)) is None:
            return b""
        body = [function | 0x80, held] if isinstance(held, int) else [function, 2 * len(held)]
        data = b"" if isinstance(held, int) else struct.pack(f">{len(held)}H", *held)
        return wrap(request, framed(bytes([address, *body]) + data), len(requests))

    device.run(serve, 0.001)
    return requests


def transmitter(device, second=1, **keys):
    fields = {"dp_venturi": {"unit": "Pa", "register": 0}, "dp_pipe": {"unit": "Pa", "register": second}}
    return declare({"port": device.port, "protocol": "modbus", "interval": 0.01, "fields": fields, **keys})


@pytest.fixture
def gather(until):
    """The events of these instruments, until each has given `count` samples or `done` says so."""

    def run(*instruments, count=5, done=None):
        events = []
        with Station(instruments) as station:
            healths = station.health.values()
            finished = done or (lambda _: all(health.accepted >= count for health in healths))
            until(lambda: events.extend(station.events(0.02)) or finished(station))
            events += station.events(0.02)
        rows = [tuple(row) for event in events if isinstance(event, Batch) for row in event.values]
        return SimpleNamespace(rows=rows, health=list(healths), gaps=[e for e in events if isinstance(e, Gap)])

    return run


@pytest.mark.parametrize(
    "wrap",
    [
        lambda request, reply, _: reply,
        lambda request, reply, _: request + reply,
        lambda request, reply, _: b"\x00\x01" + reply + b"\xff",
    ],
    ids=["plain", "echo", "stray bytes"],
)
def test_neighbouring_registers_come_in_one_request_through_any_adapter(gather, device, wrap):
    requests = play_modbus(device, wrap=wrap)
    seen = gather(transmitter(device, status=2, timeout=30))
    assert (set(seen.rows), set(requests), seen.health[0].rejected) == ({(900, 490)}, {(1, 0, 3)}, 0)


@pytest.mark.parametrize("several", [2, [900], None], ids=["refused", "cut short", "ignored"])
def test_a_device_that_gives_one_value_at_a_time_is_asked_that_way(gather, device, several):
    play_modbus(device, lambda address, start, count: words(address, start, count) if count == 1 else several)
    assert set(gather(transmitter(device, timeout=0.3)).rows) == {(900, 490)}


@pytest.mark.parametrize("late", [(3,), (4,), (4, 5), (4, 6)])
def test_a_late_reply_is_never_taken_for_another_register(gather, device, late):
    play_modbus(
        device,
        wrap=lambda _, reply, number: time.sleep(0.25 if number == late[0] else 0.07 if number in late else 0) or reply,
    )
    seen = gather(transmitter(device, second=5, timeout=0.1), count=8)
    assert set(seen.rows) == {(900, 490)}
    assert seen.health[0].rejected


@pytest.mark.parametrize(
    ("holds", "wrap", "trouble"),
    [
        (lambda *_: 4, None, "exception 4: device failure"),
        (lambda *_: [900, 490, 0xF00D], None, "status register 2 holds 0xF00D"),
        (words, lambda request, reply, _: reply[:-1] + bytes([reply[-1] ^ 1]), "no valid frame"),
        (words, lambda request, reply, _: request, "does not answer"),
    ],
)
def test_a_modbus_fault_gives_no_sample_and_is_named(gather, device, holds, wrap, trouble):
    play_modbus(device, holds, *[wrap] * bool(wrap))
    instrument = transmitter(device, status=2, timeout=0.3)
    assert gather(instrument, done=lambda station: trouble in station.health[instrument].trouble).rows == []


def test_a_status_register_may_hold_other_bits(gather, device):
    play_modbus(device, lambda *_: [900, 490, 0x0101])
    assert set(gather(transmitter(device, status={"register": 2, "mask": 0x0F, "good": 1})).rows) == {(900, 490)}


def test_a_dead_neighbour_is_seldom_asked_and_is_read_when_it_comes_back(gather, device):
    def holds(address, start, count):
        return words(1, start, count) if address == 1 or len(requests) > 60 else None

    requests = play_modbus(device, holds)
    fields = {"temperature": {"unit": "K", "register": 1}}
    thermometer = declare({"port": device.port, "protocol": "modbus", "address": 2, "timeout": 0.3, "fields": fields})
    seen = gather(transmitter(device, timeout=30), thermometer, count=1)
    assert set(seen.rows) == {(900, 490), (490,)}
    assert sum(address == 2 for address, _, _ in requests[:60]) < 12


@pytest.mark.parametrize("fault", ["", "echo", "late"])
def test_polled_modules_share_a_line(gather, device, fault):
    replies, heard, held = {b"#030": b">+10.400\r", b"#040": b">+07.840\r"}, bytearray(), []

    def serve(_):
        heard.extend(device.read())
        *requests, heard[:] = bytes(heard).split(b"\r")
        if fault == "late" and requests == [b"#030"] and not held:
            held.append(replies[b"#030"])
            return b""
        late = b"".join(held) if b"#040" in requests else b""  # it comes just as the other module is asked
        held[:] = [b""] if late else held
        return late + b"".join((request + b"\r") * (fault == "echo") + replies[request] for request in requests)

    device.run(serve, 0.001)
    keys = {"port": device.port, "protocol": "poll", "terminator": "\r", "interval": 0.01, "timeout": 0.3}
    modules = [
        declare(keys | {"request": "#030\r", "fields": {"dp_venturi": {"unit": "Pa", "scale": 62.5, "offset": -250}}}),
        declare(keys | {"request": "#040\r", "fields": {"dp_pipe": {"unit": "Pa", "scale": 125, "offset": -500}}}),
    ]
    assert set(gather(*modules).rows) == {(400,), (480,)}


def test_a_serial_server_that_falls_silent_is_opened_anew(gather, new_device, monkeypatch):
    monkeypatch.setattr(link, "_SHORTEST_SILENCE_LIMIT", 0.2)
    monkeypatch.setattr(link, "_TIME_TO_LEARN_PACE", 0.0)
    server, hung = new_device(loopback=True), []
    server.run(lambda _: b"2\n" if len(server.connections) > 1 else b"" if hung else b"1\n")
    instrument = declare({"port": server.port, "fields": {"dp_pipe": "Pa"}})

    def done(station):
        accepted = station.health[instrument].accepted
        if accepted >= 5 and not hung:
            hung.append(accepted)
        return len(server.connections) > 1 and accepted > hung[0] + 50

    seen = gather(instrument, done=done)
    assert [(gap.ended, gap.rezeroed) for gap in seen.gaps[:2]] == [(False, False), (True, True)]
    assert seen.rows[-1] == (2,)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyserial's
def test_an_rfc2217_port_gives_all_that_has_arrived_and_carries_dtr_and_rts(new_device, until):
    server, far_end, managers = new_device(loopback=True), serial.serial_for_url("loop://"), []

    def serve(_):
        data = server.read()
        if server.connections and not managers:
            managers.append(serial.rfc2217.PortManager(far_end, server))
        return b"".join(managers[0].filter(data)) if managers else b""  # it echoes

    server.run(serve, 0.001)
    with open_port(server.port.replace("socket", "rfc2217") + "?timeout=30", 2400, "7E1", dtr=False) as port:
        assert (far_end.dtr, far_end.rts, far_end.baudrate, far_end.parity) == (False, True, 2400, "E")
        port.write(b"400,240\n" * 20)
        until(lambda: port.in_waiting == 160)
        assert read_waiting(port) == b"400,240\n" * 20


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows who has a port open; Windows allows but one")
def test_a_monitor_that_takes_no_lock_is_found(new_device):
    port = new_device(loopback=False).port
    monitor = os.open(port, os.O_RDONLY | os.O_NOCTTY)
    with pytest.raises(DeviceError, match=f"another program has it open .*process {os.getpid()}"):
        open_port(port, 9600, "8N1")
    os.close(monitor)
    open_port(port, 9600, "8N1").close()


def test_the_block_that_ports_prints_logs_the_device_and_nothing_was_sent(cli, device, write_rig, out):
    device.run(b'{"ms":1200,"dh_venturi[mm]":50.0,"dh_pipe[mm]":60.0,"state":"OK"}\r\n')
    printed = cli("ports", device.port).out
    assert device.read() == b""
    block = printed.partition("[[instruments]]\n")[2]
    assert tomllib.loads(block)["port"] == device.port
    (point,) = cli("log", write_rig(block), "--out", out, "--points", 1, "--samples", 3, "--json").json["points"]
    assert point["velocity"] == pytest.approx(22.119, rel=1e-3)
