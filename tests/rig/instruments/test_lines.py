"""Framing and parsing, without a port."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.instruments.declaration.declare import declare
from rig.instruments.protocols.parser import LineParser
from rig.instruments.transport.lines import MAX_LINE, Framer

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)

TWO = {"fields": {"dh_venturi": "mm", "dh_pipe": "mm"}}
ONE = {"fields": {"dp_pipe": "Pa"}}
BALANCE = {"fields": {"mass": "g"}}
POLLED = {"protocol": "poll", "request": ":SENS:PRES?\r\n", "fields": {"pressure": "hPa"}}


def labelled(**fields):
    return {"fields": {name: {"label": label, "unit": unit} for name, (label, unit) in fields.items()}}


def parse(table, *lines):
    return LineParser(declare(table)).parse([line.encode() if isinstance(line, str) else line for line in lines])


def stream(table, chunks):
    instrument = declare(table)
    framer, parser = Framer(instrument.terminator), LineParser(instrument)
    return [number for chunk in chunks for number in parser.parse(framer.feed(chunk)[1])]


SENSIRION = labelled(dp_pipe=("DifferentialPressure", "Pa"), temperature=("Temperature", "degC"))
NESTED = labelled(pressure=("Pressure", "kPa"), dp_venturi=("Dynamic Pressure", "Pa"))
READABLE = [
    (TWO, "12.3,45.6", [12.3, 45.6]),
    (TWO, "  -12.3\t+4.56e1 \r", [-12.3, 45.6]),
    (TWO, "12.3 mm; 45.6 mm;", [12.3, 45.6]),
    (TWO, "dh_venturi:12.3 dh_pipe:45.6", [12.3, 45.6]),
    (TWO, "millis=1200, dh_pipe = 45.6, DH_VENTURI = 12.3", [12.3, 45.6]),
    (TWO | {"decimal": ","}, "12,3;45,6", [12.3, 45.6]),
    (SENSIRION, "DifferentialPressure[Pa]:12.35\tTemperature[°C]:23.41", [12.35, 23.41]),
    (SENSIRION, b"DifferentialPressure[Pa]:12.35\tTemperature[\xb0C]:23.41", [12.35, 23.41]),
    (
        labelled(dp_pipe=("Differential pressure", "Pa"), temperature=("Temp", "°C")),
        "Differential pressure: 12.35Pa | Temp: 23.41C",
        [12.35, 23.41],
    ),
    (NESTED, "Pressure: 0.100 kPa, Dynamic Pressure: 100.000 Pa", [0.1, 100]),
    (NESTED, "Dynamic Pressure: 100.000 Pa Pressure: 0.100 kPa", [0.1, 100]),
    (NESTED, "Pressure: 0.100 Dynamic Pressure: 100.000", [0.1, 100]),
    (labelled(dp_pipe=("Перепад", "Па")), "Перепад: 7.5 Па".encode("cp1251"), [7.5]),
    (POLLED, ":SENS:PRES 1014.25", [1014.25]),
    (POLLED, "1014.25", [1014.25]),
    (BALANCE, "S D 100.00 g", [100]),
    (BALANCE, "S S     -0.52 g", [-0.52]),
    (BALANCE, "N     -   123.45 g", [-123.45]),
    (BALANCE, "US,+00123.45  g", [123.45]),
    (BALANCE, "ST,-00123.45  g", [-123.45]),
    ({"columns": 4, "fields": {"dp_pipe": {"unit": "Pa", "column": 3}}}, "1200,nan,7.5,8", [7.5]),
    ({"fields": {"dp_pipe": {"unit": "Pa", "scale": 250, "suffix": "V"}}}, "2.5 V", [2.5]),
    (ONE | {"pattern": r"\$P(?P<dp_pipe>\S+)\*\w\w"}, "$P-7.5*3F", [-7.5]),
]


@pytest.mark.parametrize(("table", "line", "numbers"), READABLE)
def test_a_line_is_read_the_first_time_and_again(table, line, numbers):
    assert parse(table, line, line) == numbers * 2


@pytest.mark.parametrize(
    ("table", "line"),
    [
        *(
            (ONE, line)
            for line in (b"12\xb34.5", b"12\x004.5", "12³4.5", "12 4.5", "12,5", "1_000", "１２", "0x1F", "12a")
        ),
        *((ONE, line) for line in ("Error in read, ret = 2", "nan", "inf", "-inf", "ovf", "1.2.3", "- 5", "Error 2")),
        (ONE, b"rl\x00l\x9c\x9e|\x00\x8cl\xe0|\x02\x0c 12"),
        (ONE, "ets Jan  8 2013,rst cause:2, boot mode:(3,6)"),
        (ONE, "dp_pipe:12,5"),
        (ONE, "dp_pipe:12 4.5 other:3"),
        (ONE, "dp_pipe:1 dp_pipe:2"),
        (ONE, "dp_pipe: 0.1 kPa"),
        (ONE, "dp_pipe[kPa]: 0.1"),
        (ONE, "1" * (MAX_LINE + 1)),
        (ONE | {"pattern": r"P=(?P<dp_pipe>[\d.]+)"}, b"P=12\xb34.5"),
        (ONE | {"pattern": r"P=(?P<dp_pipe>\S+)"}, "P=ovf"),
        *(
            (TWO, line)
            for line in ("12.3", "12.3,nan", "12.3,,45.6", "12.3,45.612.3,45.6", "12.3-45.6", "dh_pipe:45.6")
        ),
        (labelled(pressure=("Pressure", "Pa")), "Dynamic Pressure: 100.000 Pa"),
        (POLLED, ":SYST:ERR -113"),
        *(
            (BALANCE, line)
            for line in ("S +", "S I", "ES", "OL,+9999999E+19", "Stat     Err 54", "S D 0.1 kg", "T 5.0 g")
        ),
    ],
)
def test_a_line_that_is_no_reading_is_rejected_and_counted(table, line):
    parser = LineParser(declare(table))
    assert parser.parse([line if isinstance(line, bytes) else line.encode()]) == []
    assert parser.rejected == 1


def test_unknown_labels_are_listed():
    parser = LineParser(declare(ONE))
    parser.parse([b"Differential pressure: 12.35Pa | Temp: 23.41C"])
    assert "Differential pressure, Temp" in parser.reason


def test_a_sample_may_span_lines_but_is_not_made_of_two_cycles():
    lines = [
        "dh_pipe: 9",
        "dh_venturi: 1",
        "dh_pipe: 2",
        "dh_venturi: 3",
        "dh_pipe: ovf",
        "dh_venturi: 5",
        "dh_pipe: 6",
    ]
    assert parse(TWO | {"multiline": True}, *lines) == [1, 2, 5, 6]


def test_only_a_line_with_both_its_ends_is_read():
    assert stream(ONE, [b"4.5\r\n123", b"", b"4.5\r\n", b"77"]) == [1234.5]


@pytest.mark.parametrize("damaged", [b"12\xb3\n.3,45.6\r\n", b"12.3,4\n\xb35.6\r\n", b"12.3,4\n5.6\r\n"])
def test_noise_with_a_line_end_in_it_leaves_no_half_line_to_read(damaged):
    assert stream(TWO, [b"\n12.3,45.6\r\n", damaged, b"12.4,45.7\r\n1,2\r\n"]) == [12.3, 45.6, 12.4, 45.7, 1, 2]


def test_endless_bytes_take_little_memory_and_their_tail_is_no_reading():
    framer = Framer("\n")
    framer.feed(b"\n")
    kept = sum(len(b"".join(framer.feed(b"7" * 5000)[0])) for _ in range(1000))
    assert len(framer.pending) <= MAX_LINE
    assert kept + len(framer.pending) == 5_000_000
    assert parse(ONE, *framer.feed(b"7\n8\n")[1]) == [8]


numbers = st.integers(-(10**7), 10**7).map(lambda whole: whole / 100)
shapes = st.sampled_from(
    ["{},{}", "{} {}", "{:>12};{:>12}", "dh_venturi:{} dh_pipe:{}", "dh_venturi = {} mm | dh_pipe = {}mm"]
)
good = st.builds(lambda shape, a, b: shape.format(a, b).encode(), shapes, numbers, numbers)
junk = st.binary(max_size=30) | st.integers(MAX_LINE - 8, MAX_LINE + 8).map(lambda size: b"1,2".rjust(size))


@seeded
@given(st.lists(good | junk, max_size=12), st.sampled_from(["\n", "\r", "\r\n"]), st.data())
def test_bytes_split_anywhere_give_the_same_samples(lines, terminator, data):
    whole = b"".join(line + terminator.encode() for line in lines)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(whole)), max_size=30)))
    table = TWO | {"terminator": terminator}
    expected = stream(table, [whole])
    assert stream(table, [whole[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]) == expected
    assert stream(table, [whole[at : at + 1] for at in range(len(whole))]) == expected


@seeded
@given(shapes, st.lists(st.tuples(numbers, numbers), max_size=10))
def test_what_is_printed_is_read_back(shape, pairs):
    assert parse(TWO, *(shape.format(*pair) for pair in pairs)) == [number for pair in pairs for number in pair]


stray = st.sampled_from([byte for byte in range(256) if not 32 <= byte < 127 and byte not in b"\t\r\n"])


@settings(seeded, max_examples=600)
@given(st.sampled_from(READABLE), st.lists(stray, min_size=1, max_size=3).map(bytes), st.booleans(), st.data())
def test_noise_never_becomes_a_number(case, noise, overwrites, data):
    table, line, sent = case
    line = line if isinstance(line, bytes) else line.encode()
    at = data.draw(st.integers(0, len(line)))
    assert parse(table, line, line[:at] + noise + line[at + overwrites :]) in (sent, sent * 2)


@seeded
@given(st.sampled_from(READABLE), st.text("0123456789.,;:=+-eE \tmPanf", max_size=3), st.integers(0, 3), st.data())
def test_a_line_reads_the_same_whatever_came_before_it(case, inserted, removed, data):
    table, line, sent = case
    line = line if isinstance(line, bytes) else line.encode()
    at = data.draw(st.integers(0, len(line)))
    line = line.rstrip()
    changed = line[:at] + inserted.encode() + line[at + removed :]
    assert parse(table, line, changed) == sent + parse(table, changed)
