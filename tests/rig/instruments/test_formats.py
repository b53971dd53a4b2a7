"""The lines of devices that need no `pattern`, and the numbers that need no code."""

import pytest

from rig.errors import InputError
from rig.instruments.declaration.declare import declare
from rig.instruments.protocols.parser import LineParser

TWO = {"fields": {"dp_venturi": "Pa", "dp_pipe": "Pa"}}
BALANCE = {"fields": {"mass": "g"}}
STATE = TWO | {"status": {"label": "state", "good": ["OK", "idle"]}}


def fields(**keys):
    return {
        "fields": {
            name: {"unit": "Pa", key: value}
            for key, both in keys.items()
            for name, value in zip(TWO["fields"], both, strict=True)
        }
    }


def parse(table, *lines):
    return LineParser(declare(table)).parse([line.encode() for line in lines])


@pytest.mark.parametrize(
    ("table", "line"),
    [
        (TWO, '{"dp_venturi":400.2,"dp_pipe":240.1}'),
        (TWO, '{"t": "12:00:01", "ok": true, "dp_pipe": "240.1", "rh": null, "dp_venturi": 4.002e2}'),
        (TWO, '{"air": {"dp_venturi [Pa]": 400.2, "dp_pipe": {"value": 240.1, "unit": "Pa"}}}'),
        (fields(label=("a.dp", "b.dp")), '{"b": {"dp": 240.1}, "a": {"dp": 400.2}}'),
        (fields(label=("dp.1", "dp.2")), '{"dp": [400.2, 240.1, 7]}'),
        (TWO, "[400.2, 240.1]"),
        ({"fields": {"dp_meter": "Pa", "dp_pipe": "Pa"}}, "dp_meter:400.2 dp_pipe:240.1"),
        ({"fields": {"dp_meter": "Pa", "dp_pipe": "Pa"}, "pattern": "(?P<dp_meter>.+)/(?P<dp_pipe>.+)"}, "400.2/240.1"),
        (TWO, "dp_venturi=400.2 dp_pipe=240.1 state=OK"),
        (TWO, 'id=0x1F, time=12:30:01, dp_venturi=400.2, name="fan 2", dp_pipe=240.1, mode=info'),
        (TWO, "Fan state: on | dp_venturi: 400.2 Pa | dp_pipe: 240.1 Pa"),
        (TWO, "12:30:01.250 -> dp_venturi:400.2 dp_pipe:240.1"),
        (TWO, "[12:30:01] dp_venturi:400.2 dp_pipe:240.1"),
        (TWO | {"columns": 3}, "400.2,240.1,OK"),
        (fields(column=(3, 4)), "DATA,12:30:01,400.2,240.1"),
        (fields(column=(3, 4)), "2026-03-02 12:30:01 400.2 240.1"),
        (fields(column=(2, 3)) | {"decimal": ","}, "02.03.2026;400,2;240,1"),
        (TWO, "+400.2+240.1"),
        (TWO, ">+400.20+240.10+000.00+9999"),
        (fields(column=(3, 1)), ">+240.10-001.00+400.20+000.00"),
        (STATE, "dp_venturi=400.2 dp_pipe=240.1 state=ok"),
        (STATE, '{"dp_venturi":400.2,"dp_pipe":240.1,"state":"idle","last":"error"}'),
        (TWO | {"status": {"column": 3, "good": 0}}, "400.2,240.1,0"),
    ],
)
def test_two_pressures_are_read(table, line):
    assert parse(table, line, line) == [400.2, 240.1] * 2


@pytest.mark.parametrize(
    ("table", "line", "kind"),
    [
        (TWO, '{"dp_venturi":400.2,"dp_pipe":24', "lost"),
        (TWO, '{"dp_venturi":400.2,"dp_pipe":null}', "lost"),
        (TWO, '{"dp_venturi":400.2,"dp_pipe":true}', "lost"),
        (TWO, '{"dp_venturi":400.2,"dp_pipe":Infinity}', "over-range"),
        (TWO, '{"dp_venturi":400.2,"dp_pipe":1,"dp_pipe":2}', "lost"),
        (TWO, '{"dp_venturi":400.2,"dp_pipe":{"value":0.24,"unit":"kPa"}}', "lost"),
        (TWO, '{"event":"wifi up"}', "chatter"),
        (TWO, "{}", "chatter"),
        (TWO, "[" * 1000, "chatter"),
        (TWO, "dp_venturi=400.2 dp_pipe=240.1 state=FAULT", "lost"),
        (TWO, "dp_venturi=400.2 dp_pipe=off", "lost"),
        (TWO, "400.2,240.1,OK", "lost"),
        (TWO, ">+400.20+9999+000.00", "over-range"),
        (TWO, ">+400.20+24.10+000.00", "lost"),
        (TWO, "+400.2+240.1+0.0", "lost"),
        ({"fields": {"dp_pipe": {"unit": "Pa", "column": 2}}}, "Version 2", "chatter"),
        ({"fields": {"dp_pipe": {"unit": "Pa", "column": 2}}}, "Error,2", "lost"),
        (STATE, "dp_venturi=400.2 dp_pipe=240.1 state=warming", "lost"),
        (STATE, "dp_venturi=400.2 dp_pipe=240.1", "lost"),
        *((BALANCE, line, "over-range") for line in ("S +", "OL,+9999999E+19", "       H      ")),
        *((BALANCE, line, "lost") for line in ("  207.80 g TOTAL", "  207.80 g T", "  0.85 oz ?")),
    ],
)
def test_what_is_no_reading_is_rejected_for_what_it_is(table, line, kind):
    parser = LineParser(declare(table))
    assert parser.parse([line.encode()]) == []
    assert [miss.kind for miss in parser.rejections] == [kind]


def test_a_field_may_be_any_meters_or_a_taps():
    fields = declare({"fields": {"dp_meter": "Pa", "p1": "kPa", "p2": "mm"}}, taps=("p1", "p2")).fields
    assert [(f.name, f.si[0], f.shows_flow) for f in fields] == [
        ("dp_venturi", 1, True),
        ("p1", 1e3, True),
        ("p2", 1e-3, True),
    ]


def test_a_status_is_checked_on_every_line_and_not_only_the_first():
    assert parse(TWO | {"status": {"column": 3, "good": 0}}, "1,2,0", "3,4,1", "5,6,0") == [1, 2, 5, 6]


@pytest.mark.parametrize(
    "line",
    [
        "     -12.73     g ?  ",
        "     -12.73     g    N",
        "-   12.73 g    ?NET",
        "     -12.73 g ? 00:00:15",
        "N     -    12.73    ",
        "US,NT,-  12.73,g",
        "SD     -12.73 g",
    ],
)
def test_a_balance_is_read_whether_or_not_it_is_stable(line):
    assert parse(BALANCE, line) == [-12.73]


def test_lines_that_no_field_wants_may_stand_within_a_sample():
    parser = LineParser(declare(fields(label=("Throat", "Line")) | {"multiline": True}))
    cycle = [b"Throat: 400.2 Pa", b"Chip: 23.4", b"-----", b"Line: 240.1 Pa"]
    assert parser.parse(cycle) == [400.2, 240.1]
    before = parser.rejected
    assert (parser.parse(cycle), parser.rejected) == ([400.2, 240.1], before)


@pytest.mark.parametrize(
    ("keys", "sent", "value"),
    [
        ({"scale": 0.0625, "offset": -0.25, "power": 2, "factor": 1000}, 4 + 16 * 0.4**0.5, 400),
        ({"scale": 0.0625, "offset": -0.25, "power": 2, "factor": 1000}, 3.84, -0.1),
        ({"table": [[4, 0], [12, 400], [20, 1000]]}, 16, 700),
        ({"table": [[4, 0], [12, 400], [20, 1000]]}, 3.9, -5),
        ({"table": [[4.5, 0], [2.5, 100], [0.5, 500]]}, 1, 400),
        ({"table": [[0, 100], [10, 0]]}, 2, 80),
    ],
)
def test_square_root_outputs_and_calibration_tables(keys, sent, value):
    (field,) = declare({"fields": {"dp_venturi": {"unit": "Pa", **keys}}}).fields
    assert (field.value(sent), field.sent(value)) == pytest.approx((value, sent))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fields": {"dp_pipe": {"unit": "Pa", "table": [[4, 0], [4, 5]]}}}, "rising or falling"),
        ({"fields": {"dp_pipe": {"unit": "Pa", "table": [[4, 0], [8, 9], [12, 5]]}}}, "rising or falling"),
        ({"fields": {"dp_pipe": {"unit": "Pa", "table": [[4, 0], [8, 9]], "scale": 2}}}, "Remove `scale`"),
        ({"fields": {"dp_pipe": {"unit": "Pa", "power": 0}}}, "square-root"),
        (TWO | {"status": 8}, "does nothing"),
        (TWO | {"status": {"label": "state"}}, "`good` is missing"),
        (TWO | {"status": {"column": 2, "good": 0}}, "`column` of its own"),
        (fields(register=(0, 1)) | {"protocol": "modbus", "status": {"register": 8, "good": "OK"}}, "whole number"),
        (TWO | {"dtr": "off"}, "true or false"),
    ],
)
def test_a_declaration_that_cannot_work_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        declare(keys)
