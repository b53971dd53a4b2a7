"""Finding a device's baud, framing and format, through a simulated receiver that samples the line as a UART does."""

import itertools
import tomllib
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from rig.instruments.declaration.declare import declare
from rig.instruments.discovery import listening
from rig.instruments.discovery.listening import Heard, discover
from rig.instruments.discovery.suggestion import suggest
from rig.instruments.protocols.parser import LineParser


def on_the_wire(message, framing):
    bits = []
    for byte in message:
        data = [byte >> at & 1 for at in range(int(framing[0]))]
        parity = {"N": [], "E": [sum(data) % 2], "O": [1 - sum(data) % 2]}[framing[1]]
        bits += [0, *data, *parity, *[1] * int(framing[2])]
    return [1] * 300 + bits + [1] * 300


def received(bits, ratio):
    """What a receiver at 8N1 makes of bits that each last `ratio` of its own."""
    data, time = bytearray(), 0.0
    for edge in (at for at in range(1, len(bits) - 200) if bits[at - 1] > bits[at]):
        if edge >= time and not bits[min(int(edge + 0.5 / ratio), len(bits) - 1)]:
            data.append(sum(bits[min(int(edge + (1.5 + at) / ratio), len(bits) - 1)] << at for at in range(8)))
            time = edge + 9.5 / ratio
    return bytes(data)


@pytest.fixture
def wire(monkeypatch):
    def connect(message, baud, framing):
        bits, ticks = on_the_wire(message, framing), itertools.count()
        port = SimpleNamespace(port="COM3", baudrate=9600, written=[], reset_input_buffer=lambda: None)
        port.read, port.write = lambda _: received(bits, port.baudrate / baud), port.written.append
        monkeypatch.setattr(listening, "open_port", lambda *_: nullcontext(port))
        monkeypatch.setattr(listening, "time", SimpleNamespace(sleep=lambda _: None, monotonic=lambda: next(ticks) / 4))
        return port

    return connect


@pytest.mark.parametrize("baud", listening.BAUDS)
@pytest.mark.parametrize("framing", ["8N1", "7E1", "7O1", "7N2"])
@pytest.mark.parametrize("line", [b"US,+00123.45  g\r\n", b"412.3,243.1\r\n"])
def test_the_baud_and_framing_are_found_without_a_byte_being_sent(wire, baud, framing, line):
    port = wire(line, baud, framing)
    heard = discover("COM3", None, None, 4)
    assert (heard.baud, heard.framing, heard.warnings, port.written) == (baud, framing, (), [])
    assert heard.data.startswith(line * 3)


def test_a_binary_protocol_gets_no_block(wire):
    wire(bytes.fromhex("0103020384b8d7"), 19200, "8N1")
    heard = discover("COM3", None, None, 4)
    assert [warning.code for warning in heard.warnings] == ["port-no-baud"]
    assert suggest("COM3", heard) is None


@pytest.mark.parametrize(
    ("line", "request_text", "read", "is_guess"),
    [
        ("dp_venturi:400.2 Pa dp_pipe:240.1 Pa\r\n", "", {"dp_venturi": 400.2, "dp_pipe": 240.1}, False),
        ("400.2,240.1\r\n", "", {"dp_venturi": 400.2, "dp_pipe": 240.1}, True),
        ("{n}00,400.2,240.1,OK\n", "", {"dp_venturi": 400.2, "dp_pipe": 240.1}, True),
        ("400,2;240,1\r", "", {"dp_venturi": 400.2, "dp_pipe": 240.1}, True),
        ("400,240\n", "", {"dp_venturi": 400, "dp_pipe": 240}, True),
        ('{{"ms":{n},"dp_pipe":240.1,"throat":400.2}}\n', "", {"dp_pipe": 240.1, "dp_venturi": 400.2}, True),
        ("Line drop: 0.24kPa | Temp: 22.50C | RH: 40%\n", "", {"dp_venturi": 240, "temperature": 295.65}, True),
        ("Pressure[hPa]:1013.2\tTemperature[°C]:20\n", "", {"pressure": 101320, "temperature": 293.15}, False),
        ("Throat: 40 mm\r\nLine: 24 mm\r\n----\r\n", "", {"dh_venturi": 0.04, "dh_pipe": 0.024}, True),
        ("Перепад: 7.5 Па\r\n", "", {"dp_venturi": 7.5}, True),
        ("Pressure: 0.100 kPa\r\n", "", {"dp_venturi": 100}, True),
        (
            "T = 20 *C\r\nPressure = 1003 hPa\r\nAltitude = 85 m\r\n\r\n",
            "",
            {"temperature": 293.15, "pressure": 100300},
            False,
        ),
        ("12,5 г\r\n", "", {"mass": 0.0125}, False),
        ("A0: 2.5 V\r\n", "", {"dp_venturi": 2.5}, True),
        ("     12.73     g ?  \r\n", "", {"mass": 0.01273}, False),
        ("S D      1.250 kg\r\n", "SI\r\n", {"mass": 1.25}, False),
        ("#03\r>+10.400+07.840+00.000\r", "#03\r", {"dp_venturi": 10.4, "dp_pipe": 7.84}, True),
        (":SENS:PRES 1014.25\r\n", ":SENS:PRES?\r\n", {"dp_venturi": 1014.25}, True),
    ],
)
def test_the_suggested_block_reads_the_device_and_marks_its_guesses(line, request_text, read, is_guess):
    data = "".join(line.format(n=n) for n in range(1, 9)).encode()
    suggestion = suggest(r"\\.\COM12", Heard(data, 2400, "7E1"), request_text)
    instrument = declare(tomllib.loads(suggestion.block)["instruments"][0])
    assert (instrument.port, instrument.baud, instrument.framing) == (r"\\.\COM12", 2400, "7E1")
    numbers = LineParser(instrument).parse(data.split(instrument.terminator.encode()))[-len(read) :]
    in_si = {f.name: number * f.si[0] + f.si[1] for f, number in zip(instrument.fields, numbers, strict=True)}
    assert in_si == pytest.approx(read)
    assert ("# check" in suggestion.block, bool(suggestion.warnings)) == (is_guess, is_guess)
