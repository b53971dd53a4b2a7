"""Faults that once put a wrong number in the log with no flag, and the lines of more devices."""

import tomllib

import numpy as np
import pytest
from simulated_devices import window

from rig.instruments.declaration.declare import declare
from rig.instruments.discovery.listening import Heard
from rig.instruments.discovery.suggestion import suggest
from rig.instruments.protocols.parser import LineParser
from rig.instruments.readers import time_to_next_request

TIMES = np.arange(-1, 5, 0.1)
ALICAT = {"protocol": "poll", "request": "A\r", "terminator": "\r", "columns": 4}
ALICAT["fields"] = {"flow_rate": {"unit": "L/min", "column": 3}}


@pytest.mark.parametrize(
    ("table", "line"),
    [
        ({"columns": 4, "fields": {"dp_pipe": {"unit": "Pa", "column": 3}}}, b"DATA,12:30:01,500.2,OL"),
        ({"fields": {"dp_pipe": "Pa"}}, b"dp_pipe:90.0 state:OVERRANGE"),
        ({"fields": {"dp_pipe": "Pa"}}, b'{"dp_pipe": 90.0, "state": "overload"}'),
        ({"fields": {"dp_pipe": "Pa"}, "pattern": r"(?P<dp_pipe>\S+) \w+"}, b"90.0 OL"),
        (ALICAT, b"A +14.700 +24.50 +1003.00 +1003.00 Air MOV"),
        (ALICAT | {"columns": 5}, b"A +14.700 +24.50 +1003.00 +1003.00 Air MOV"),
    ],
)
def test_an_overload_word_counts_wherever_it_stands(table, line):
    parser = LineParser(declare(table))
    assert parser.parse([line]) == []
    assert [rejection.kind for rejection in parser.rejections] == ["over-range"]


def test_an_overload_of_a_spare_channel_can_be_declared_harmless():
    instrument = declare({"fields": {"dp_pipe": "Pa"}, "status": {"label": "spare", "good": "ovf"}})
    assert LineParser(instrument).parse([b"dp_pipe:90.0 spare:ovf"]) == [90.0]


@pytest.mark.parametrize(("word", "flag"), [("MOV", "saturated"), ("LCK HLD", "lost")])
def test_a_reply_without_a_sample_is_lost_whatever_it_looks_like(word, flag):
    flows = np.random.default_rng(0).normal(1000, 40, len(TIMES))
    replies = [f"A +14.700 +24.50 +{flow:07.2f} +{flow:07.2f} Air{f' {word}' * int(flow > 1000)}\r" for flow in flows]
    assert flag in window(declare(ALICAT), zip(TIMES, replies, strict=True), end=5).flags


def test_a_reply_of_a_heading_and_a_sample_loses_nothing():
    values = np.random.default_rng(0).normal(60, 0.3, len(TIMES))
    instrument = declare({"protocol": "poll", "request": "P\n", "fields": {"dp_pipe": "Pa"}})
    replies = [f"Reading now\n{value:.2f}\n" for value in values]
    assert window(instrument, zip(TIMES, replies, strict=True), end=5).measurement.lost == 0


@pytest.mark.parametrize("count", [*(2**bits - 1 for bits in range(8, 25)), -32768, -8388608])
def test_a_sensor_stuck_at_a_converters_last_count_is_saturated(count):
    instrument = declare({"fields": {"dp_pipe": {"unit": "Pa", "scale": 1000 / abs(count)}}})
    assert window(instrument, ((time, f"{count}\n") for time in TIMES), end=5).flags == {"saturated"}


@pytest.mark.parametrize(("field", "counts"), [({"scale": 5, "offset": -2560}, [511, 511]), ({}, [255, 255, 256])])
def test_a_count_that_is_no_end_of_the_range_is_not_saturated(field, counts):
    instrument = declare({"fields": {"dp_pipe": {"unit": "Pa", **field}}})
    lines = [f"{counts[index % len(counts)]}\n" for index in range(len(TIMES))]
    assert window(instrument, zip(TIMES, lines, strict=True), end=5).flags == set()


@pytest.mark.parametrize("reply_time", [0.0, 0.1])
@pytest.mark.parametrize("hertz", [50, 60, 100])
def test_the_pace_of_requests_cannot_lock_to_a_ripple(hertz, reply_time):
    """A locked ripple has a mean of 1 in this measure, and n independent phases give about 1/√n."""
    times = np.cumsum([time_to_next_request(0.1 - reply_time, reply_time) for _ in range(5000)])
    assert abs(np.mean(np.exp(2j * np.pi * hertz * times))) < 0.1


@pytest.mark.parametrize(
    ("unit", "line", "mass"),
    [
        ("g", b"+ 194.99 G U\r", 194.99),
        ("g", b"-   4.99 GHS\r", -4.99),
        ("kg", b"US,GS,\x01\xa4,   0.100 kg\r", 0.1),
        ("g", b"N     +  100.0[7]g  \r", 100.07),
    ],
)
def test_the_lines_of_kern_cas_and_sartorius(unit, line, mass):
    assert LineParser(declare({"fields": {"mass": unit}})).parse([line]) == [mass]
    assert offered((line + b"\n") * 6)["fields"] == {"mass": {"unit": unit}}


@pytest.mark.parametrize("line", [b"+ 194.99 G E\r", b"+ 194.99 GTS\r", b"OL,GS,\x01\xa4,   0.100 kg\r"])
def test_a_balances_error_total_or_overload_is_no_weight(line):
    assert LineParser(declare({"fields": {"mass": "kg" if b"kg" in line else "g"}})).parse([line]) == []


def offered(data, request=""):
    return tomllib.loads(suggest("COM3", Heard(data, 9600, "8N1"), request).block)["instruments"][0]


def test_ports_offers_a_block_for_each_line_that_can_be_logged():
    assert offered(b"A +14.700 +24.50 +0900.00 +0905.00 Air\r" * 3, "A\r")["columns"] == 4
    volts = offered(b"+4.00000000E+00 VDC,+6.00000000E-01 VDC\r\n" * 3, "READ?\n")["fields"]
    assert [field["suffix"] for field in volts.values()] == ["VDC", "VDC"]
    assert offered(b"Flow: 200.00 slm\r\n" * 4)["fields"]["mass_flow"]["suffix"] == "slm"
    assert offered(b"Head: 200.00 units\r\n" * 4)["fields"]["dp_venturi"]["suffix"] == "units"


def test_ports_takes_what_a_label_says():
    assert offered(b"mBar:\t4.00\r\n" * 4)["fields"]["dp_venturi"]["unit"] == "mBar"
    assert offered(b"aFlow: 200.00\taTemperature: 24.00\r\n" * 4)["fields"]["temperature"]["label"] == "aTemperature"


@pytest.mark.parametrize(("rate", "frequencies"), [(10, "50, 60"), (20.01, "60"), (25, "50"), (13.7, None)])
def test_ports_says_when_a_rate_could_lock_to_the_mains(rate, frequencies):
    warnings = suggest("COM3", Heard(b"dp_pipe:60.0 Pa\r\n" * 9, 9600, "8N1", line_rate=rate)).warnings
    assert [f"hum of {frequencies} Hz" in warning for warning in warnings] == ([True] if frequencies else [])
