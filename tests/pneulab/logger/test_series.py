"""A series through scripts: resuming it, changing one's mind, doubtful zeros, and text as Windows pipes it."""

import io
import random

import pytest

from pneulab.logger.manual import piped_lines
from rig import load_rig, read_readings, reduce

AIR = 'name = "air"\ntemperature = "20 degC"'
SAND = "m sand\ng 60 ± 2 kg/h\n48 131\n"


def labels(outcome):
    point = outcome.json["points"][-1]
    return point["series"], point["material"], round(point["readings"]["solids_rate"] * 3600, 6)


def codes(outcome):
    return {message["code"] for message in outcome.json["messages"]}


@pytest.fixture
def columns(rig_file, out):
    return lambda: {name: each.tolist() for name, each in read_readings(load_rig(rig_file), out).columns.items()}


@pytest.mark.parametrize(
    ("before", "options", "expected"),
    [
        (SAND, (), ("sand-60", "sand", 60)),
        (SAND + "z 0 0\n", (), ("sand-60", "sand", 60)),
        (SAND + "g 80 kg/h\nz 0 0\n", (), ("sand-80", "sand", 80)),
        (SAND + "m\n", (), ("clean", "", 0)),
        ("s run, 1\n" + SAND, (), ("run, 1", "sand", 60)),
        (SAND + "s run, 2\n", (), ("run, 2", "sand", 60)),
        (SAND, ("--material", "clean"), ("clean", "", 0)),
        (SAND, ("--material", "sand"), ("sand-60", "sand", 60)),
        (SAND, ("--solids-rate", "90 kg/h"), ("sand-90", "sand", 90)),
        (SAND, ("--series", "other"), ("other", "", 0)),
        (SAND + "m\n50 60\n", ("--series", "sand-60"), ("sand-60", "sand", 60)),
    ],
)
def test_a_resumed_log_goes_on_with_its_labels_unless_others_are_given(typed, before, options, expected):
    typed(before)
    outcome = typed("48 131\n", *options)
    assert labels(outcome) == expected
    assert ("material-restored" in codes(outcome)) == (bool(expected[1]) and "--material" not in options)


def test_a_resumed_rate_keeps_its_uncertainty_and_a_new_rate_its_own_series(typed):
    typed(SAND)
    first, second = typed("48 131\ng 80 kg/h\n48 150\n").json["points"]
    assert first["readings"]["solids_rate_uncertainty"] == pytest.approx(2 / 3600)
    assert second["series"] == "sand-80"


def test_labels_cut_short_by_a_crash_give_no_wrong_rate(typed, out):
    typed(SAND + "g 85 kg/h\n")
    whole = out.read_bytes()
    for size in range(whole.rindex(b"# series"), len(whole), 3):
        out.write_bytes(whole[:size])
        outcome = typed("48 131\n")
        assert "no solids rate" in outcome.err if outcome.code else labels(outcome)[2] in (60, 85), whole[:size]


def test_any_point_is_rejected_restored_and_annotated_across_runs(typed, columns):
    typed("10 14,67\n20 26,91\n40 49,36\nr #1 bumped\nr 2\nn #1 tube\n")
    assert columns()["exclude"] == ["bumped", "rejected by the operator", ""]
    typed("u\nr 3 mm off\n")
    assert columns()["exclude"] == ["bumped", "", "3 mm off"]
    typed("u #1\nu 3\nr #1 again\n")
    assert (columns()["exclude"], columns()["note"]) == (["again", "", ""], ["tube", "", ""])
    assert "counts already" in typed("u 2\n").err


def test_a_restoration_lifts_the_logger_s_exclusion_but_not_one_typed_later(typed, columns, out):
    typed("z 0 0\nz 50 60\nr\nu 2\n")
    assert columns()["exclude"] == ["", ""]
    out.write_bytes(out.read_bytes().replace(b",a doubtful zero that nobody confirmed,", b",fan on,"))
    assert columns()["exclude"] == ["", "fan on"]


def test_a_piped_zero_under_flow_leaves_the_true_one_in_force(typed, rig_file, out):
    outcome = typed("z 1 2\nz 21 29\n51 62\n")
    assert outcome.json["points"][1]["flags"] == ["queried"]
    assert "zero-under-flow" in codes(outcome)
    rig = load_rig(rig_file)
    assert reduce(rig, read_readings(rig, out)).points["pressure_gradient"].iloc[-1] == pytest.approx(293.67, rel=1e-3)


@pytest.mark.parametrize(
    ("lines", "code"),
    [
        ("z 20 27", "zero-under-flow"),
        ("z 0 0\n50 60\nz 20 0", "zero-moved"),
        ("z 0 0\n50 60\nz 0 -15", "zero-moved"),
        ("z -7 9", None),  # two sensors' offsets
        ("z 6 0,1", None),
        ("z 0 0\n50 60\nz 0,5 1", None),
    ],
)
def test_a_zero_is_doubted_only_with_reason(typed, lines, code):
    assert codes(typed(lines + "\n")) - {"point-excluded"} == ({code} if code else set())


@pytest.mark.parametrize(("sent", "code"), [(b"50,0.06\n", "result-implausible"), (b"-50,60\n", "no-flow")])
def test_a_result_that_no_rig_gives_is_excluded_with_its_cause(cli, rig_file, device, out, columns, sent, code):
    outcome = cli(
        "log", rig_file, "--out", out, "--port", device.run(sent).port, "--points", 1, "--samples", 3, "--json"
    )
    assert code in codes(outcome)
    assert (columns()["flags"], bool(columns()["exclude"][0])) == (["implausible"], True)
    assert "heck" in columns()["note"][0]


@pytest.mark.parametrize("encoding", ["cp866", "cp1251", "utf-16", "utf-16-le", "utf-16-be", "utf-8-sig"])
def test_piped_text_is_read_in_the_encodings_of_windows(typed, columns, encoding):
    text = "m песок\r\ng 95 кг/ч\r\ns сад\r\n48,5 131\r\nn тут шум\r\n"
    assert labels(typed(text.encode(encoding))) == ("сад", "песок", 95)
    assert columns()["note"] == ["тут шум"]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8", "cp866"])
def test_a_line_is_given_as_soon_as_it_is_whole_however_its_bytes_are_split(encoding):
    class Drip(io.BytesIO):
        def read1(self, _):
            return self.read(1)

    stream = Drip("n клапан открыт\r\n50 60\r\n".encode(encoding))
    lines = piped_lines(stream)
    assert next(lines).strip() == "n клапан открыт"
    assert stream.tell() < len(stream.getvalue())
    assert next(lines) == "50 60"


def test_a_flow_meter_alone_is_logged(typed):
    zero, point = typed("z 1\n51\n", "--reading", "dh_venturi=mm").json["points"]
    assert (zero["flags"], point["friction_factor"]) == ([], None)
    assert point["velocity"] == pytest.approx(22.119, rel=1e-3)


def test_points_go_on_without_a_silent_thermometer(cli, write_rig, new_device, out):
    path = write_rig(
        'port = "a"\nfields = { dh_venturi = "mm", dh_pipe = "mm" }', 'port = "b"\nfields = { temperature = "degC" }'
    )
    text = path.read_text("utf-8").replace('density = "1.2 kg/m^3"\nkinematic_viscosity = "1.5e-5 m^2/s"', AIR)
    path.write_text(text, "utf-8")
    ports = ("--port", new_device().run(b"50,60\n").port, "--port", new_device().port)
    (point,) = cli("log", path, "--out", out, *ports, "--points", 1, "--samples", 3, "--timeout", 2, "--json").json[
        "points"
    ]
    (reduced,) = cli("reduce", path, out, "--json").json["points"]
    assert point["flags"] == ["missing"]
    assert point["velocity"] == pytest.approx(reduced["velocity"]) == pytest.approx(22.1, rel=0.01)


def test_a_sensor_that_was_dead_from_the_start_shows_when_the_flow_changes(cli, rig_file, device, out):
    chance, level, flags = random.Random(0), [0], []
    device.run(lambda _: b"%.2f,60.1\n" % chance.gauss(level[0], 0.1))
    for value in (50, 50, 30):
        level[0] = value
        options = ("--port", device.port, "--points", 1, "--samples", 10, "--json")
        flags.append("frozen" in cli("log", rig_file, "--out", out, *options).json["points"][0]["flags"])
    assert flags == [False, False, True]
